"""A history as series, one for each machine and figure, and their lasting changes."""
import json
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field

from gsr.bench.regressions import changes
from gsr.bench.reporting import wording
from gsr.bench.results import Json

SAME_CHANGE = 2  # results by which a change's place may move as more come


@dataclass
class Series:
    machine: str
    title: str
    label: str
    column: str
    places: list[int] = field(default_factory=list)  # in the history
    values: list[float] = field(default_factory=list)

    def is_worse(self, change: changes.Change) -> bool:
        return (change.ratio > 1) == wording.is_lower_better(self.column)


def name_of(result: Json) -> str:
    """A device's result has the tester's commit, which says nothing about the device."""
    if "device" in result["sections"]:
        return str(result["date"][:16].replace("T", " "))
    return str(result.get("commit") or result["date"][:10])


def _is_testers(row: Json, column: str) -> bool:
    """Whether the figure is the tester's limit, and not that of what it tested."""
    limited = row.get("tester_limited")
    return isinstance(limited, list) and column.removesuffix("_pps").replace("_", "-") in limited


def _figures(result: Json) -> Iterator[tuple[str, str, str, float]]:
    """Absolute rates drift with the machine, so a ratio is taken wherever a part has one."""
    for section in result["sections"].values():
        plot, title = section["plot"], section["title"]
        title += f": {section['subject']}" if section.get("subject") else ""
        title += " (quick runs)" if result.get("quick") else ""
        for row in section["rows"] if plot else []:
            first = next((key for key in ("gsrd_ratio", "ratio", "speedup", plot["value"])
                          if key in row), "")
            for column in plot.get("against_size", [first]):  # all of a device's rates
                value = row.get(column)
                # An older result may have other columns.
                if isinstance(value, (int, float)) and math.isfinite(value) and (
                        row.keys() >= set(plot["by"]) and not _is_testers(row, column)):
                    yield title, wording.row_label(row, plot["by"]), column, value


def series_of(history: list[Json]) -> list[Series]:
    found: dict[tuple[str, ...], Series] = {}
    for place, result in enumerate(history):
        machine = result.get("machine")
        for title, label, column, value in _figures(result):
            series = found.setdefault((json.dumps(machine, sort_keys=True), title, label, column),
                                      Series(wording.machine(machine), title, label, column))
            series.places.append(place)
            series.values.append(value)
    return list(found.values())


def changes_in(series: Series, tolerance: float, count: int | None = None) -> list[changes.Change]:
    """Of its first so many values. A figure of 0 counts as a hundredth of the highest."""
    floor = max(series.values) / 100 or 1
    return changes.find([value if value > 0 else floor for value in series.values[:count]],
                        tolerance)


def lasting_changes(history: list[Json], tolerance: float, new_results: int = 1) -> list[Json]:
    """A change is new if the history without its last results does not show it."""
    rows = []
    for series in series_of(history):
        found = changes_in(series, tolerance)
        old_count = sum(place < len(history) - new_results for place in series.places)
        known = changes_in(series, tolerance, old_count) if found else []
        for change in found:
            is_new = not any(abs(change.place - old.place) <= SAME_CHANGE for old in known)
            rows.append({"commit": name_of(history[series.places[change.place]]),
                         "part": series.title, "case": series.label,
                         "figure": wording.title(series.column),
                         "change_percent": round(100 * (change.ratio - 1), 1),
                         "regression": series.is_worse(change), "new": is_new,
                         "machine": series.machine})
    return rows


def calibrate(tries: int, tolerance: float) -> Iterator[Json]:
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
