"""The files that keep results."""
import codecs
import contextlib
import json
import os
import re
from pathlib import Path
from typing import Any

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


def _is_section(part: Any) -> bool:
    try:
        plot = part["plot"]
        return isinstance(part["title"], str) and (plot is None or all(
            {*plot["by"], plot["value"]} <= row.keys() for row in part["rows"]))
    except (TypeError, KeyError, AttributeError):
        return False


def _is_result(value: object) -> bool:
    return (isinstance(value, dict) and isinstance(value.get("format_version"), int)
            and isinstance(value.get("date"), str) and isinstance(value.get("sections"), dict)
            and all(map(_is_section, value["sections"].values())))


def read_history(path: Path) -> list[Result]:
    """Results one after another, however they are laid out: results.json is a history of one."""
    text, decoder = re.sub(r"\r\n?", "\n", _read(path)[0]), json.JSONDecoder()
    results, end = [], 0
    while start := re.compile(r"[^\s\ufeff\x1a]").search(text, end):
        try:
            result, end = decoder.raw_decode(text, start.start())
        except (ValueError, RecursionError):
            result = None
        if _is_result(result) and result["format_version"] <= FORMAT_VERSION:
            results.append(result)
            continue
        line = text.count("\n", 0, start.start()) + 1
        raise BadInput(f"{path}:{line}: " + (
            "written by a newer gsr-bench; use that one" if _is_result(result)
            else "not a result of gsr-bench; mend or remove the line"))
    return results


def read_results(path: Path) -> list[Result]:
    """A history that must not be empty."""
    if history := read_history(path):
        return history
    raise BadInput(f"{path} has no results; add some with --history")
