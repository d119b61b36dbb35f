"""Where a series of measurements changed for good.

Binary segmentation finds candidates in the logarithms, after lone spikes are smoothed away. Then
the weakest is dropped until each passes a t-test between the stretches on its two sides, at a level
that allows for every place that could have been chosen.
"""
import heapq
import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

SHORTEST_RUN = 3  # results on each side; fewer are not lasting
FALSE_ALARMS = 0.002  # for each series without a change
SPIKE_DEVIATIONS = 4
LONG_STRETCH = 100
LEAST_NOISE = 0.002  # figures are rounded, so a flat series is not exact


@dataclass(frozen=True)
class Change:
    place: int  # of the first value after it
    ratio: float  # of the medians after and before


def _without_spikes(values: list[float]) -> list[float]:
    """A Hampel filter over five values, so that it also removes two in a row."""
    # 1.05 turns the median step of normal noise into its standard deviation.
    noise = max(1.05 * statistics.median(abs(b - a) for a, b in itertools.pairwise(values)),
                LEAST_NOISE)
    starts = (max(min(place - 2, len(values) - 5), 0) for place in range(len(values)))
    medians = (statistics.median(values[start:start + 5]) for start in starts)
    return [median if abs(value - median) > SPIKE_DEVIATIONS * noise else value
            for value, median in zip(values, medians)]


class _Series:
    def __init__(self, values: list[float]) -> None:
        self.sums = [0, *itertools.accumulate(values)]
        self.squares = [0, *itertools.accumulate(value * value for value in values)]

    def error(self, start: int, end: int) -> float:
        return (self.squares[end] - self.squares[start]
                - (self.sums[end] - self.sums[start]) ** 2 / (end - start))

    def strength(self, start: int, place: int, end: int) -> float:
        """The t statistic as a normal deviate, by Wallace's approximation."""
        freedom = end - start - 2
        apart = self.error(start, place) + self.error(place, end)
        gain = max(self.error(start, end) - apart, 0)
        return math.sqrt((freedom - 0.5) * math.log1p(gain / max(apart, freedom * LEAST_NOISE**2)))

    def best_split(self, start: int, end: int) -> int:
        return min(range(start + SHORTEST_RUN, end - SHORTEST_RUN + 1),
                   key=lambda place: self.error(start, place) + self.error(place, end))

    def candidates(self, length: int) -> list[int]:
        """It goes on past a weak split, since a dip hides behind one."""
        found, stretches = [], [(0, length)]
        while stretches:
            start, end = stretches.pop()
            if end - start >= 2 * SHORTEST_RUN:
                places = [self.best_split(start, end)]
                # Noise is often best split near an end, which alone would take quadratic time.
                middle = (start + end) // 2
                if end - start > LONG_STRETCH and abs(places[0] - middle) > (end - start) // 4:
                    places.append(middle)
                found += places
                stretches += itertools.pairwise(sorted([start, *places, end]))
        return sorted(found)

    def without_weak(self, bounds: list[int], needed: float) -> list[int]:
        """Drops the weakest of the inner bounds, until each has the strength that is needed."""
        before, after = dict(zip(bounds[1:], bounds)), dict(zip(bounds, bounds[1:]))
        heap: list[tuple[float, int, int, int]] = []

        def weigh(place: int) -> None:
            if place in before and place in after:
                heapq.heappush(heap, (self.strength(before[place], place, after[place]), place,
                                      before[place], after[place]))

        for place in bounds:
            weigh(place)
        while heap and heap[0][0] < needed:
            _, place, start, end = heapq.heappop(heap)
            if (before.get(place), after.get(place)) == (start, end):  # or it was weighed again
                del before[place], after[place]
                after[start], before[end] = end, start
                weigh(start)
                weigh(end)
        return [bounds[0], *sorted(before)]


def find(values: Sequence[float], tolerance: float) -> list[Change]:
    """The values are above 0. Changes by less than the tolerance, a share, are left out."""
    if len(values) < 2 * SHORTEST_RUN:
        return []
    series = _Series(_without_spikes([math.log(value / values[0]) for value in values]))
    needed = statistics.NormalDist().inv_cdf(1 - FALSE_ALARMS / (2 * len(values)))
    bounds = series.without_weak([0, *series.candidates(len(values)), len(values)], needed)
    for index in range(1, len(bounds) - 1):
        bounds[index] = series.best_split(bounds[index - 1], bounds[index + 1])
    levels = [statistics.median(values[start:end]) for start, end in itertools.pairwise(bounds)]
    return [Change(place, after / before)
            for place, before, after in zip(bounds[1:], levels, levels[1:])
            if abs(after / before - 1) > tolerance]
