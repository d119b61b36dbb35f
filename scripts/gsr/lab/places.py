"""Routers on a map, by latitude and longitude. A point is x + yj, with y growing downwards."""
import cmath
import collections
import itertools
import math
from collections.abc import Iterable

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))

# As shares of the map's longer side.
LEAST_GAP = 0.012  # between routers in one city
NEIGHBOR_GAP = 0.1  # around a router without a place

Points = dict[int, complex]
Places = dict[int, tuple[float, float]]  # each router's latitude and longitude


def make_a_map(places: Places) -> bool:
    """One place alone gives a map no scale."""
    return len(set(places.values())) > 1


def fitted(points: Points) -> Points:
    """Scaled so that the longer side goes from 0 to 1."""
    xs, ys = [each.real for each in points.values()], [each.imag for each in points.values()]
    size = max(max(xs) - min(xs), max(ys) - min(ys)) or 1
    return {node: (point - complex(min(xs), min(ys))) / size for node, point in points.items()}


def _projected(places: Places) -> Points:
    """An equirectangular projection, cut at the widest span of longitude that has no router."""
    longitudes = sorted(longitude % 360 for _, longitude in places.values())
    _, west = max(itertools.pairwise([longitudes[-1] - 360, *longitudes]),
                  key=lambda pair: pair[1] - pair[0])
    latitudes = [latitude for latitude, _ in places.values()]
    narrowing = max(math.cos(math.radians((min(latitudes) + max(latitudes)) / 2)), 0.2)
    return {node: complex((longitude % 360 - west) % 360 * narrowing, -latitude)
            for node, (latitude, longitude) in places.items()}


def _free_point(near: complex, gap: float, taken: Points) -> complex:
    """The first point of Vogel's spiral that keeps its distance from all that are taken."""
    spiral = (near + cmath.rect(gap * math.sqrt(turn), turn * GOLDEN_ANGLE)
              for turn in itertools.count())
    return next(point for point in spiral
                if all(abs(point - other) >= 0.99 * gap for other in taken.values()))


def by_place(nodes: Iterable[int], links: Iterable[tuple[int, int]], places: Places,
             spacing: float = 1) -> Points:
    """A router without a place goes near its neighbours. `spacing` scales the gaps."""
    neighbors: dict[int, list[int]] = {node: [] for node in nodes}
    for a, b in links:
        neighbors[a].append(b)
        neighbors[b].append(a)
    points: Points = {}
    for node, point in fitted(_projected(places)).items():
        points[node] = _free_point(point, spacing * LEAST_GAP, points)
    gap = spacing * min(NEIGHBOR_GAP, 0.5 / math.sqrt(len(neighbors)))
    frontier = collections.deque(points)
    while len(points) < len(neighbors):
        # Routers that no link joins to those with a place start from the map's corner.
        for node in (neighbors[frontier.popleft()] if frontier else
                     [next(node for node in neighbors if node not in points)]):
            if node not in points:
                around = [points[other] for other in neighbors[node] if other in points]
                points[node] = _free_point(sum(around) / max(len(around), 1), gap, points)
                frontier.append(node)
    return points
