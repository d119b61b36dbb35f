"""What a run of gsr-bench produces, and the files that keep it."""
import codecs
import contextlib
import datetime
import json
import os
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gsr import VERSION
from gsr.command import BadInput, Failure
from gsr.programs import SOURCE_ROOT, output_of

FORMAT_VERSION = 1
MAX_HISTORY_MB = 256

Json = dict[str, Any]


@dataclass(frozen=True)
class Effort:
    """How long to measure, and with what."""
    starts: int  # of each program on the ideal NIC
    turns: int  # in each start
    trial_s: float  # on real ports
    votes: int  # trials that judge one rate
    resolution: float  # of a rate search
    huge_pages: bool = False
    bursts: int = 4  # sizes that a peer is tried with


class Figure(float):
    """A measured number that knows its spread: the range that other trials gave, or could give."""
    spread: tuple[float, float]

    def __new__(cls, value: float, spread: tuple[float, float]) -> "Figure":
        figure = super().__new__(cls, value)
        figure.spread = spread
        return figure

    def rounded(self, digits: int = 0, scale: float = 1) -> "Figure":
        value, low, high = (round(each * scale, digits) for each in (self, *self.spread))
        return Figure(value, (low, high))


def median_of(values: Sequence[float], digits: int) -> Figure:
    """Its spread is from the 10th percentile to the 90th."""
    ordered, cut = sorted(values), len(values) // 10
    return Figure(statistics.median(ordered), (ordered[cut], ordered[-1 - cut])).rounded(digits)


def section(title: str, note: str, rows: list[Json], plot: Json | None = None) -> Json:
    """A plot names the columns that label its bars ("by") and give their length ("value")."""
    spreads = [{key: list(value.spread) for key, value in row.items() if isinstance(value, Figure)}
               for row in rows]
    return {"title": title, "note": note, "rows": rows, "plot": plot} | (
        {"spreads": spreads} if any(spreads) else {})


def _answer(*command: str | Path) -> str | None:
    try:
        return output_of(*command).strip()
    except (Failure, OSError):
        return None


def new_result(huge_pages: bool) -> Json:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    in_checkout = (SOURCE_ROOT / ".git").exists()
    return {
        "format_version": FORMAT_VERSION,
        "date": datetime.datetime.now(datetime.timezone.utc).isoformat(timespec="seconds"),
        "version": VERSION,
        "commit": _answer("git", "-C", SOURCE_ROOT, "describe", "--always", "--dirty",
                          "--abbrev=12") if in_checkout else None,
        "machine": {"cpu": model[1] if model else None, "cpus": len(os.sched_getaffinity(0)),
                    "kernel": os.uname().release, "huge_pages": huge_pages,
                    "dpdk": _answer("pkg-config", "--modversion", "libdpdk")},
        "sections": {},
    }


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


def append_to_history(path: Path, result: Json) -> None:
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


def _is_result(value: Any) -> bool:
    return (isinstance(value, dict) and isinstance(value.get("format_version"), int)
            and isinstance(value.get("date"), str) and isinstance(value.get("sections"), dict)
            and all(map(_is_section, value["sections"].values())))


def read_history(path: Path) -> list[Json]:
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
