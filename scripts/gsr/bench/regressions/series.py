"""A history as series: one for each machine and figure, of the values that can be trusted."""
import json
import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from gsr.bench.regressions import changes
from gsr.bench.reporting import wording
from gsr.bench.results import Plot, Result, Row

RATIOS = ("gsrd_ratio", "ratio", "speedup")
NAMED_RATES = ("full_load", "ndr", "pdr")  # a row's tester_limited lists these by name


class Point(NamedTuple):
    place: int  # in the history
    value: float
    is_bound: bool  # the tester was the limit, so the true figure is at least this good


@dataclass
class Series:
    machine: str
    title: str
    label: str
    column: str
    belongs_to_peer: bool = False  # no commit of ours changes another program's own figure
    points: list[Point] = field(default_factory=list)

    @property
    def places(self) -> list[int]:
        return [point.place for point in self.points]

    @property
    def values(self) -> list[float]:
        return [point.value for point in self.points]

    def is_worse(self, change: changes.Change) -> bool:
        return (change.ratio > 1) == wording.is_lower_better(self.column)

    def informative_points(self, tolerance: float, count: int | None = None) -> list[Point]:
        """Returns those of the first `count` points that say something about the router.

        A point that the tester limited is only a bound. It is kept only if it is better than the
        next exact points. That reveals a router that used to be faster than the tester, and no
        longer is.
        """
        kept, following = [], list[float]()
        sign = -1 if wording.is_lower_better(self.column) else 1
        for point in reversed(self.points[:count]):
            if not point.is_bound:
                following = [point.value, *following[:changes.SHORTEST_RUN - 1]]
            if not point.is_bound or following and sign * (
                    point.value - statistics.median(following)) > tolerance * point.value:
                kept.append(point)
        return kept[::-1]


def _is_bound(row: Row, column: str) -> bool:
    limited, name = row.get("tester_limited"), column.rpartition("_")[0]
    if isinstance(limited, list) and name in NAMED_RATES:
        return any(str(each).replace("-", "_") in (name, column) for each in limited)
    return bool(limited) or "generator" in (row.get("gsrd_limited_by"), row.get("limited_by"))


def _columns(plot: Plot, row: Row) -> list[str]:
    """Absolute rates drift with the machine, so a ratio is taken wherever a part has one."""
    # A ratio to a peer that the generator held back would fall as the generator got faster.
    ratios = () if row.get("testpmd_limited_by") == "generator" else RATIOS
    first = next((key for key in (*ratios, plot["value"]) if key in row), "")
    return plot.get("against_size", [first])  # all of a device's rates


def is_spoilt(result: Result) -> bool:
    """0.2.0 let a device that misrouted into a history."""
    return any(isinstance(row, Mapping) and row.get("misrouted")
               for section in result["sections"].values() for row in section.get("rows", []))


def _figures(result: Result) -> Iterator[tuple[str, str, str, Row, float]]:
    for section in result["sections"].values():
        plot, title = section["plot"], section["title"]
        if not plot:
            continue
        title += f": {section['subject']}" if section.get("subject") else ""
        title += " (quick runs)" if result.get("quick") else ""
        # An older result may have other columns.
        for row in (row for row in section["rows"] if row.keys() >= set(plot["by"])):
            for column in _columns(plot, row):
                value = row.get(column)
                # A run that broke off has nothing, or 0, for the figures that it did not reach.
                if isinstance(value, (int, float)) and math.isfinite(value) and (
                        value or not result.get("interrupted")):
                    yield title, wording.row_label(row, plot["by"]), column, row, value


def series_of(history: Sequence[Result]) -> list[Series]:
    found: dict[tuple[str, ...], Series] = {}
    for place, result in enumerate(history):
        machine = json.dumps(result.get("machine"), sort_keys=True)
        for title, label, column, row, value in () if is_spoilt(result) else _figures(result):
            key = (machine, title, label, column)
            if key not in found:
                belongs_to_peer = column not in RATIOS and row.get("program", "gsrd") != "gsrd"
                found[key] = Series(wording.machine(result.get("machine")), title, label, column,
                                    belongs_to_peer)
            found[key].points.append(Point(place, value, _is_bound(row, column)))
    return list(found.values())
