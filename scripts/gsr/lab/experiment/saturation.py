"""Whether the machine had CPU time to spare. Without any, the figures are partly the machine's."""
import os
from collections.abc import Iterator
from pathlib import Path

LEAST_IDLE_SHARE = 0.05
TICK_COLUMNS, IDLE_COLUMNS = slice(0, 8), slice(3, 5)


def _ticks() -> tuple[int, int]:
    """The idle ticks and the total ticks of the CPUs that the lab may use."""
    ours = {f"cpu{cpu}" for cpu in os.sched_getaffinity(0)}
    rows = [list(map(int, counts)) for line in Path("/proc/stat").read_text().splitlines()
            for name, *counts in [line.split()] if name in ours]
    return sum(sum(row[IDLE_COLUMNS]) for row in rows), sum(sum(row[TICK_COLUMNS]) for row in rows)


class Saturation:
    def __init__(self) -> None:
        self.first = self.last = (0, 0)

    def start(self) -> None:
        self.first = _ticks()

    def stop(self) -> None:
        self.last = _ticks()

    def warnings(self) -> Iterator[str]:
        idle, total = (last - first for first, last in zip(self.first, self.last))
        if idle < LEAST_IDLE_SHARE * total:
            yield (f"the CPUs were busy for {1 - idle / total:.0%} of the run, so the figures show "
                   "the machine's limits too; lower the traffic, or use an idle machine")
