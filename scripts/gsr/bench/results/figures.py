"""Measured numbers with their spreads, and the tables that hold them."""
import statistics
from collections.abc import Sequence

from gsr.bench.results.format import Plot, Row, Section
from gsr.command import Failure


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


def median_ratio(ours: Sequence[float], theirs: Sequence[float]) -> float:
    """Of turns that were taken within a moment of each other."""
    if not (ratios := [a / b for a, b in zip(ours, theirs) if b > 0]):
        raise Failure("a program forwarded nothing in any turn, so there is no ratio to it")
    return statistics.median(ratios)


def section(title: str, note: str, rows: Sequence[Row], plot: Plot | None = None) -> Section:
    made = Section(title=title, note=note, rows=rows, plot=plot)
    spreads = [{key: list(value.spread) for key, value in row.items() if isinstance(value, Figure)}
               for row in rows]
    if any(spreads):
        made["spreads"] = spreads
    return made
