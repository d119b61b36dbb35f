"""The files that keep results."""
import codecs
import contextlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

from gsr.bench.results.format import FORMAT_VERSION, Result
from gsr.command import BadInput

MAX_HISTORY_MB = 256


def _read(path: Path) -> tuple[str, str]:
    """Returns the text, and the encoding in which more can be added to it."""
    try:
        with path.open("rb") as history:
            raw = history.read((MAX_HISTORY_MB << 20) + 1)
    except OSError as cause:
        raise BadInput(f"{path}: {cause.strerror}; name a history that gsr-bench wrote") from cause
    if len(raw) > MAX_HISTORY_MB << 20:
        raise BadInput(f"{path}: larger than the limit of {MAX_HISTORY_MB} MB; move its older "
                       "lines to another file")
    encoding = json.detect_encoding(raw).removesuffix("-sig")
    if encoding in ("utf-16", "utf-32"):
        encoding += "-le" if raw.startswith(codecs.BOM_UTF16_LE) else "-be"
    for candidate in [encoding] + ["cp1252"] * (encoding == "utf-8"):
        with contextlib.suppress(UnicodeError):
            return raw.decode(candidate).lstrip("\ufeff").rstrip("\x1a"), candidate
    raise BadInput(f"{path}: not UTF-8; name a history, as gsr-bench wrote it")


def append_to_history(path: Path, result: Result) -> None:
    """A history is one result on each line."""
    text, encoding = _read(path) if path.exists() else ("", "utf-8")
    with path.open("a", encoding=encoding) as history:
        history.write("\n" * (text[-1:] not in ("", "\n")) + json.dumps(result) + "\n")


def check_history(path: Path | None) -> None:
    """Before a run, so that a history which cannot take its result costs no time."""
    if path and path.exists():
        read_history(path)
    elif path and not os.access(path.parent, os.W_OK):
        raise BadInput(f"{path}: its directory is missing or cannot be written; name another")


def _section_faults(part: object) -> Iterator[str]:
    if not isinstance(part, dict) or not isinstance(part.get("title"), str):
        yield 'has no "title"'
        return
    rows, plot = part.get("rows"), part.get("plot", {})
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        yield 'has no list of "rows"'
    elif plot is not None:
        try:
            for row in rows:
                yield from (f'has a row without "{key}"' for key in (*plot["by"], plot["value"])
                            if key not in row)
                if not isinstance(value := row.get(plot["value"]), int | float | None):
                    yield f'has a "{plot["value"]}" of {json.dumps(value)}, which is no number'
        except (TypeError, KeyError):
            yield 'has no "plot" that names its columns'


def _faults(result: object) -> Iterator[str]:
    if not isinstance(result, dict):
        yield "it is no JSON object"
        return
    for key, kind, name in (("format_version", int, "a whole number"), ("date", str, "text"),
                            ("sections", dict, "an object")):
        if not isinstance(result.get(key), kind):
            yield f'"{key}" is missing, or is not {name}'
            return
    for name, part in result["sections"].items():
        yield from (f'section "{name}" {fault}' for fault in _section_faults(part))


def _is_newer(result: object) -> bool:
    version = result.get("format_version") if isinstance(result, dict) else None
    return isinstance(version, int) and version > FORMAT_VERSION


def read_history(path: Path) -> list[Result]:
    """Results one after another, or in an array: results.json is a history of one."""
    text, decoder = re.sub(r"\r\n?", "\n", _read(path)[0]), json.JSONDecoder()

    def refusal(place: int, message: str) -> BadInput:
        line = text.count("\n", 0, place) + 1
        return BadInput(f"{path}:{line}: {message}")

    def damage(place: int, fault: str) -> BadInput:
        return refusal(place, f"not a result of gsr-bench ({fault}); mend or remove the line")

    results, end = [], 0
    while start := re.compile(r"[^\s\ufeff\x1a]").search(text, end):
        try:
            value, end = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as cause:
            # If a one-line result is cut short, the parser only fails on the next line. So report
            # where that result starts, and not where the parser failed.
            is_indented = text[start.end():start.end() + 1] == "\n"
            raise damage(cause.pos if is_indented else start.start(), cause.msg) from cause
        except (ValueError, RecursionError) as cause:
            raise damage(start.start(), "it is too deep, or a number is too long") from cause
        for result in value if isinstance(value, list) and value else [value]:
            if _is_newer(result):
                raise refusal(start.start(), "written by a newer gsr-bench; use that one")
            if fault := next(_faults(result), None):
                raise damage(start.start(), fault)
            results.append(result)
    return results


def read_results(path: Path) -> list[Result]:
    """A history that must not be empty."""
    if history := read_history(path):
        return history
    raise BadInput(f"{path} has no results; add some with --history")
