"""What a run of gsr-bench produces, and the files that keep it."""
import datetime
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gsr import VERSION
from gsr.command import BadInput, Failure
from gsr.programs import SOURCE_ROOT, output_of

FORMAT_VERSION = 1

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


def section(title: str, note: str, rows: list[Json], plot: Json | None = None) -> Json:
    """A plot names the columns that label its bars ("by") and give their length ("value")."""
    return {"title": title, "note": note, "rows": rows, "plot": plot}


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


def append_to_history(path: Path, result: Json) -> None:
    """A history is one result on each line."""
    unfinished = path.exists() and path.read_bytes()[-1:] not in (b"", b"\n")
    with path.open("a") as history:
        history.write("\n" * unfinished + json.dumps(result) + "\n")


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
    try:
        raw = path.read_bytes()
        text = raw.decode(json.detect_encoding(raw))
    except (OSError, UnicodeError) as cause:
        raise BadInput(f"{path}: {getattr(cause, 'strerror', 'not UTF-8')}; name a history, as "
                       "gsr-bench wrote it") from cause
    results = []
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if not line.strip():
            continue
        try:
            result = json.loads(line)
        except ValueError:
            result = None
        if not _is_result(result):
            raise BadInput(f"{path}:{number}: not a result of gsr-bench; mend or remove the line")
        if result["format_version"] > FORMAT_VERSION:
            raise BadInput(f"{path}:{number}: written by a newer gsr-bench; use that one")
        results.append(result)
    return results
