"""Limits that a device's figures must keep to, and the verdict on each."""
import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from gsr.bench.reporting import wording
from gsr.bench.rfc2544.format import RATE_KEYS, Check, Mark, RateName, SizeRow
from gsr.bench.rfc2544.method import FEWEST_CHECKS, mean_size, parse_size
from gsr.command import BadInput

NUMBER = r"(\d+\.?\d*|\.\d+) *"
PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9}
TIME_UNITS = {"s": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
CLEAR_LOSS_PERCENT = 10

Unit = Literal["frames", "bits", "percent", "seconds"]


@dataclass(frozen=True)
class Threshold:
    figure: str
    size: str | None  # None: each size
    amount: float
    unit: Unit
    text: str


def _rate(text: str) -> tuple[float, Unit]:
    if found := re.fullmatch(NUMBER + "%", text):
        return float(found[1]), "percent"
    if found := re.fullmatch(NUMBER + r"([kmgKMG]?)(pps|fps|bps|bit/s|bit|)", text):
        return (float(found[1]) * PREFIXES[found[2].lower()],
                "bits" if found[3].startswith("b") else "frames")
    raise ArgumentTypeError(f'"{text}" is not a rate; write frames a second as in 1.5M, bits as in '
                            "2Gbps, or a share of line rate as in 90%")


def _frames(text: str) -> tuple[float, Unit]:
    if found := re.fullmatch(NUMBER + "([kmgKMG]?)", text):
        return float(found[1]) * PREFIXES[found[2].lower()], "frames"
    raise ArgumentTypeError(f'"{text}" is not a number of frames, as in 2000 or 2k')


def _time(text: str) -> tuple[float, Unit]:
    if found := re.fullmatch(NUMBER + f"({'|'.join(TIME_UNITS)})", text):
        return float(found[1]) * TIME_UNITS[found[2]], "seconds"
    raise ArgumentTypeError(f'"{text}" is not a time with its unit, as in 50us, 20ms or 3s')


# Each flag has its figure, the reader of its value, and its help.
FLAGS: dict[str, tuple[str, Callable[[str], tuple[float, Unit]], str]] = {
    "min-ndr": ("ndr", _rate,
                "frames a second (1.5M), bits a second (2Gbps) or a share of line rate (90%%)"),
    "min-pdr": ("pdr", _rate, "a rate, as for --min-ndr"),
    "min-full-load": ("full_load", _rate, "a rate, as for --min-ndr"),
    "min-burst": ("burst", _frames, "in frames"),
    "max-latency": ("latency", _time, "the median at NDR, as in 50us"),
    "max-recovery": ("recovery", _time, "as in 20ms"),
    "max-reset": ("reset", _time, "as in 3s")}


def reader(flag: str) -> Callable[[str], Threshold]:
    """An argparse type for [SIZE:]VALUE."""
    def parse(text: str) -> Threshold:
        figure, read, _ = FLAGS[flag]
        size, _, value = text.rpartition(":")
        return Threshold(figure, parse_size(size) if size else None, *read(value), value)
    return parse


def check_usable(thresholds: Sequence[Threshold], sizes: Sequence[str],
                 reset_size: str | None) -> None:
    """Refuses a threshold that applies to no measurement, because it could never fail."""
    for each in thresholds:
        if each.size and each.size not in sizes:
            raise BadInput(f"the threshold {each.size}:{each.text} is for a size that is not "
                           "measured; add it to --size")
        if each.figure == "reset" and not reset_size:
            raise BadInput("--max-reset needs --reset, with the command that resets the device")
        if each.figure == "reset" and each.size not in (None, reset_size):
            raise BadInput(f"--max-reset: the reset is measured only with size {reset_size}; "
                           "leave the size out")


def _rate_limit(threshold: Threshold, row: SizeRow) -> float:
    if threshold.unit == "percent":
        return threshold.amount / 100 * (row["line_rate_pps"] or 0)
    return threshold.amount / (8 * mean_size(row["size"]) if threshold.unit == "bits" else 1)


def _at_the_end(row: SizeRow, rate: float) -> float:
    """The most that a rate can still be, if the device slowed down after it was measured."""
    last = [trial["rx_pps"] for trial in row["trial_log"]
            if trial["test"] == "full_load"][-FEWEST_CHECKS:]
    if "unsteady" not in row["marks"].get("full_load", []) or not row["full_load_pps"]:
        return rate
    return max(last) * max(rate / row["full_load_pps"], 1)


def _overloaded_by(row: SizeRow, name: RateName, rate: float) -> bool:
    """Whether the device lost far too much at that rate or less, which no slow tester explains."""
    return name != "full_load" and any(
        point["offered_pps"] <= rate and point["loss_percent"] > CLEAR_LOSS_PERCENT
        for point in row["frame_loss"])


def _reach(threshold: Threshold, row: SizeRow, marks: list[Mark]) -> tuple[str, bool, bool]:
    """Returns the figure as text, whether it surely meets the threshold, and whether it might."""
    names: dict[str, RateName] = {name: name for name in RATE_KEYS}
    if name := names.get(threshold.figure):
        rate, limit = row[RATE_KEYS[name][0]] or 0.0, _rate_limit(threshold, row)
        return (wording.rate(rate), min(rate, _at_the_end(row, rate)) - row["credit_pps"] >= limit,
                rate >= limit or "tester" in marks and not _overloaded_by(row, name, limit))
    if threshold.figure == "burst":
        frames = row["burst_frames"] or 0
        is_endless = bool(row["bursts"] and row["bursts"]["lasted_a_trial"])
        return (f"{frames:,} frames", frames >= threshold.amount and "slow_burst" not in marks,
                frames >= threshold.amount or "tester" in marks or is_endless)
    latency = row["latency_at_ndr_us"]
    seconds = {"latency": latency["p50"] / 1e6 if latency else None, "recovery": row["recovery_s"],
               "reset": max((each["seconds"] for each in row["resets"]), default=None)
               }[threshold.figure]
    if seconds is None:
        # A device that line rate cannot overload has nothing to recover from.
        return "not measured", threshold.figure == "recovery" and _keeps_up(row), True
    if threshold.figure == "recovery" and "lossy" in marks:  # it may be a loss by chance
        return wording.duration(seconds), False, True
    is_kept = seconds <= threshold.amount
    return wording.duration(seconds), is_kept and "unfinished" not in marks, is_kept


def _keeps_up(row: SizeRow) -> bool:
    return bool(row["line_rate_pps"] and row["frame_loss"]
                and "buffered" not in row["marks"].get("ndr", [])
                and not row["frame_loss"][0]["loss_percent"]
                and not row["frame_loss"][0]["tester_limited"])


def judge(thresholds: Sequence[Threshold], rows: Sequence[SizeRow]) -> Iterator[Check]:
    """Yields each verdict. A threshold for one size overrides the general one, for that size."""
    for row in rows:
        own = {each.figure: each for size in (None, str(row["size"]))
               for each in thresholds if each.size == size}
        for figure, threshold in own.items():
            if figure == "reset" and not row["resets"]:
                continue
            marks = row["marks"].get(figure, [])
            measured, surely, possibly = _reach(threshold, row, marks)
            side = "at most" if threshold.unit == "seconds" else "at least"
            yield Check(size=row["size"], figure=figure, limit=f"{side} {threshold.text}",
                        measured=measured, marks=marks,
                        verdict="passed" if surely else "inconclusive" if possibly else "failed")
