"""The JSON that every run of gsr-bench writes. docs/benchmarking.md says what it means."""
from collections.abc import Mapping, Sequence
from typing import NotRequired, TypedDict

FORMAT_VERSION = 1

# Each kind of row has a type of its own beside the code that makes it. Tables take any of them.
Row = Mapping[str, object]

Latency = TypedDict("Latency", {"min": float, "p50": float, "p90": float, "p99": float,
                                "p99.9": float, "max": float})


class Plot(TypedDict):
    """Each value names columns of the section's rows."""
    by: list[str]  # they label the bars
    value: str  # it gives their length
    beside: NotRequired[str]  # it gives the length of a second bar
    against_size: NotRequired[list[str]]  # they are drawn against the frame size


class Curve(TypedDict):
    """Latency percentiles. Curves of one group, or else of one frame size, share a chart."""
    label: str
    us: Latency
    group: NotRequired[str]
    size: NotRequired[int | str]


class Section(TypedDict):
    title: str
    note: str
    rows: Sequence[Row]
    plot: Plot | None
    spreads: NotRequired[list[dict[str, list[float]]]]  # for each row, by column: low and high
    curves: NotRequired[list[Curve]]
    subject: NotRequired[str]  # a trend compares only sections of one subject


class Machine(TypedDict):
    cpu: str | None
    cpus: int
    kernel: str
    huge_pages: bool
    dpdk: str | None


class Result(TypedDict):
    format_version: int
    date: str
    version: str
    commit: str | None
    machine: Machine
    sections: dict[str, Section]
    quick: NotRequired[bool]
    interrupted: NotRequired[bool]  # the run did not reach its end
    error: NotRequired[str]  # why it did not
