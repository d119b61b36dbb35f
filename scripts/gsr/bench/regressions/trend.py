"""The lasting changes in a history, each with the results between which it came."""
import bisect
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gsr.bench.regressions import changes
from gsr.bench.regressions.format import LastingChange
from gsr.bench.regressions.series import Point, Series, is_spoilt, series_of
from gsr.bench.reporting import wording
from gsr.bench.results import Result, Row

__all__ = ["Series", "series_of"]  # programs written for 0.2.0 look for them here

SAME_CHANGE = 2  # results by which a change's place may move as more come


class Step(NamedTuple):
    change: changes.Change  # its place is among all of the series' points
    before: Point
    after: Point


@dataclass
class Analysis:
    history: Sequence[Result]
    series: list[tuple[Series, list[Step]]] = field(default_factory=list)
    changes: list[LastingChange] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def _minute(date: str) -> str:
    return date[:16].replace("T", " ")


def name_of(result: Result) -> str:
    """A device's result has the tester's commit, which says nothing about the device."""
    if "device" in result["sections"]:
        return str(result.get("revision") or _minute(result["date"]))
    return str(result.get("commit") or result["date"][:10])


def _steps(series: Series, tolerance: float, count: int | None = None) -> list[Step]:
    """Of its first so many values. A figure of 0 counts as a hundredth of the highest."""
    points = [] if series.belongs_to_peer else series.informative_points(tolerance, count)
    floor = max([0, *(point.value for point in points)]) / 100 or 1
    steps, places = [], series.places
    for change in changes.find([point.value if point.value > 0 else floor for point in points],
                               tolerance):
        at, run = change.place, changes.SHORTEST_RUN
        # If the worse side of a change is mostly bounds, the tester changed and not the router.
        worse = points[at:at + run] if series.is_worse(change) else points[at - run:at]
        if 2 * sum(point.is_bound for point in worse) < len(worse):
            place = bisect.bisect_left(places, points[at].place)
            steps.append(Step(changes.Change(place, change.ratio), points[at - 1], points[at]))
    return steps


def changes_in(series: Series, tolerance: float, count: int | None = None) -> list[changes.Change]:
    return [step.change for step in _steps(series, tolerance, count)]


def _notes(analysis: Analysis) -> Iterator[str]:
    if bounds := sum(point.is_bound for series, _ in analysis.series for point in series.points):
        yield f"Figures that the tester limited, and that cannot count as a fall: {bounds}."
    if spoilt := sum(map(is_spoilt, analysis.history)):
        yield f"Results left out because frames were misrouted: {spoilt}."
    for commit in dict.fromkeys(row["commit"] for row in analysis.changes
                                if row["last_good"] == row["first_bad"]):
        yield (f"{wording.value(commit)} is on both sides of a change, so look for the cause in "
               "the machine, or in uncommitted changes.")


def analyse(history: Sequence[Result], tolerance: float, new_results: int = 1) -> Analysis:
    """A change is new if the history without its last results does not show it."""
    analysis = Analysis(history)
    for series in series_of(history):
        steps = _steps(series, tolerance)
        analysis.series.append((series, steps))
        old_count = sum(place < len(history) - new_results for place in series.places)
        known = {(old.place + shift, old.ratio > 1)
                 for old in (changes_in(series, tolerance, old_count) if steps else [])
                 for shift in range(-SAME_CHANGE, SAME_CHANGE + 1)}
        for change, before, after in steps:
            good, bad = history[before.place], history[after.place]
            analysis.changes.append(LastingChange(
                commit=name_of(bad), part=series.title, case=series.label,
                figure=wording.title(series.column),
                change_percent=round(100 * (change.ratio - 1), 1),
                regression=series.is_worse(change),
                new=(change.place, change.ratio > 1) not in known, machine=series.machine,
                last_good=name_of(good), last_good_date=good["date"], first_bad=name_of(bad),
                first_bad_date=bad["date"]))
    analysis.notes = list(_notes(analysis))
    return analysis


def lasting_changes(history: Sequence[Result], tolerance: float,
                    new_results: int = 1) -> list[LastingChange]:
    return analyse(history, tolerance, new_results).changes


def table_row(change: LastingChange) -> Row:
    def dated(name: str, date: str) -> str:
        return _minute(date) if _minute(date).startswith(name) else f"{name} ({date[:10]})"

    return {"last_good": dated(change["last_good"], change["last_good_date"]),
            "first_bad": dated(change["first_bad"], change["first_bad_date"]),
            "change_percent": change["change_percent"], "regression": change["regression"],
            "new": change["new"], "case": change["case"], "figure": change["figure"],
            "part": change["part"], "machine": change["machine"]}


def calibrate(tries: int, tolerance: float) -> Iterator[Row]:
    """Series of 30 results, with normal noise and one result in 30 that is 30% too low."""
    dice = random.Random(1)
    for noise, step, after in ((0.01, 0, 10), (0.03, 0, 10), (0.01, 0.05, 10), (0.01, 0.05, 3),
                               (0.03, 0.1, 10), (0.03, 0.1, 3)):
        verdicts = [changes.find(
            [dice.gauss(1, noise) * (1 - step * (place >= 30 - after))
             * (0.7 if dice.random() < 1 / 30 else 1) for place in range(30)], tolerance)
            for _ in range(tries)]
        offsets = [[abs(change.place - 30 + after) for change in found] for found in verdicts]
        yield {"noise_percent": 100 * noise, "step_percent": 100 * step,
               "results_since": after if step else None, "tries": tries,
               "marked": sum(map(bool, verdicts)),
               "at_the_commit": sum(0 in each for each in offsets) if step else None}
