"""How long a run measures, and what its result says of the machine and the commit."""
import datetime
import os
import re
from dataclasses import dataclass
from pathlib import Path

from gsr import VERSION
from gsr.bench.results.format import FORMAT_VERSION, Result
from gsr.command import Failure
from gsr.programs import SOURCE_ROOT, output_of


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


def _answer(*command: str | Path) -> str | None:
    try:
        return output_of(*command).strip()
    except (Failure, OSError):
        return None


def new_result(huge_pages: bool) -> Result:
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
