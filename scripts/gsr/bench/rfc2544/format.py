"""The JSON that gsr-bench device writes. docs/device-tests.md says what each key means."""
from collections.abc import Mapping
from typing import Literal, NotRequired, TypedDict

from gsr.bench.harness.pktgen import Port
from gsr.bench.results import Figure, Latency, Result

# Why a figure may be further from the truth than its resolution.
Mark = Literal["tester", "buffered", "unsteady", "lossy", "slow_burst", "unfinished"]
MARK_MEANINGS: dict[Mark, str] = {
    "tester": "The tester was the limit, so the device may do better.",
    "buffered": "The device stores too many frames, or too much credit, for trials this short. "
                "Raise --trial-seconds.",
    "unsteady": "Repeated trials disagreed by more than the resolution, because the device or the "
                "machine is noisy or changed during the run.",
    "lossy": "The device lost frames when it was not overloaded, so the figure depends on chance "
             "and on the length of a trial.",
    "slow_burst": "The tester could not send bursts at full speed, so the device may lose frames "
                  "of a shorter burst.",
    "unfinished": "Frames were still being lost when the trial ended, so the true time is longer."}

RateName = Literal["full_load", "ndr", "pdr"]
RATE_NAMES: tuple[RateName, ...] = ("full_load", "pdr", "ndr")
PpsKey = Literal["full_load_pps", "ndr_pps", "pdr_pps"]
ShareKey = Literal["full_load_share", "ndr_share", "pdr_share"]
GbpsKey = Literal["full_load_gbps", "ndr_gbps", "pdr_gbps"]
RATE_KEYS: dict[RateName, tuple[PpsKey, ShareKey, GbpsKey]] = {
    "full_load": ("full_load_pps", "full_load_share", "full_load_gbps"),
    "ndr": ("ndr_pps", "ndr_share", "ndr_gbps"),
    "pdr": ("pdr_pps", "pdr_share", "pdr_gbps")}


class TrialRecord(TypedDict):
    test: str
    rate: float | str
    seconds: float
    sent: int
    refused: int
    late: int
    received: int
    lost: int
    missed_by_sink: int
    rx_pps: float
    paused_ms: float
    latency_us: Latency | None


class LossPoint(TypedDict):
    load_percent: float
    offered_percent: float
    offered_pps: int
    loss_percent: float
    tester_limited: bool


class Bursts(TypedDict):
    """The statistics over repeats that RFC 9004 asks for."""
    repeats: int
    least: int
    most: int
    deviation: float
    pps: int  # at which they were sent
    lasted_a_trial: bool


class Reset(TypedDict):
    command: str
    seconds: float


class SizeRow(TypedDict):
    """A figure is None until it is measured, and where it has no meaning."""
    size: int | str
    full_load_pps: Figure | None
    ndr_pps: Figure | None
    pdr_pps: Figure | None
    full_load_share: float | None
    ndr_share: float | None
    pdr_share: float | None
    full_load_gbps: float | None
    ndr_gbps: float | None
    pdr_gbps: float | None
    credit_pps: int
    latency_us: dict[str, Latency | None]
    latency_at_ndr_us: Latency | None
    frame_loss: list[LossPoint]
    burst_frames: int | None
    bursts: Bursts | None
    buffer_frames: int | None
    buffer_time_s: float | None
    recovery_s: float | None
    resets: list[Reset]
    line_rate_pps: int | None
    tester_pps: int | None
    marks: dict[str, list[Mark]]
    tester_limited: list[str]
    trials: int
    pauses: int
    longest_pause_ms: float
    duplicated: int
    reordered: int
    misrouted: int
    trial_log: list[TrialRecord]


class Check(TypedDict):
    """One threshold, held against one figure."""
    size: int | str
    figure: str
    limit: str
    measured: str
    verdict: Literal["passed", "failed", "inconclusive"]
    marks: list[Mark]


class DeviceResult(Result):
    label: str | None
    revision: str | None
    command: str
    settings: dict[str, object]
    departures: list[str]
    sizes: list[SizeRow]
    checks: list[Check]
    ports: NotRequired[list[Port]]


def new_row(size: str, line_pps: float | None, tester_pps: float | None) -> SizeRow:
    return SizeRow(
        size=size if size == "imix" else int(size), full_load_pps=None, ndr_pps=None, pdr_pps=None,
        full_load_share=None, ndr_share=None, pdr_share=None, full_load_gbps=None, ndr_gbps=None,
        pdr_gbps=None, credit_pps=0, latency_us={}, latency_at_ndr_us=None, frame_loss=[],
        burst_frames=None, bursts=None, buffer_frames=None, buffer_time_s=None, recovery_s=None,
        resets=[], line_rate_pps=round(line_pps) if line_pps else None,
        tester_pps=round(tester_pps) if tester_pps else None, marks={}, tester_limited=[],
        trials=0, pauses=0, longest_pause_ms=0, duplicated=0, reordered=0, misrouted=0,
        trial_log=[])


def marks_text(by_figure: Mapping[str, list[Mark]]) -> str | None:
    """For a table, as in "ndr: lossy, unsteady; pdr: tester". A lone figure is not named."""
    return "; ".join(f"{figure}: " * (len(by_figure) > 1) + ", ".join(marks)
                     for figure, marks in by_figure.items() if marks).replace("_", "-") or None


def add_marks(row: SizeRow, figure: str, *marks: Mark) -> None:
    if marks:
        row["marks"][figure] = list(dict.fromkeys([*row["marks"].get(figure, []), *marks]))
    if "tester" in marks and figure not in row["tester_limited"]:
        row["tester_limited"].append(figure)
