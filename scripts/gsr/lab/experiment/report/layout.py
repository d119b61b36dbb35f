"""Where the map draws each router. A point is x + yj, with y growing downwards."""
import cmath
import collections
import itertools
import math
from dataclasses import dataclass

from gsr.command import Failure
from gsr.lab.experiment.format import Run
from gsr.programs import output_of, system

GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))

# As shares of the map's longer side.
LEAST_GAP = 0.012  # between routers in one city
NEIGHBOR_GAP = 0.1  # around a router without a place

MOST_FOR_NEATO = 500  # routers; its time grows faster than their square

Points = dict[int, complex]


@dataclass
class Layout:
    points: Points
    caption: str


def _fitted(points: Points) -> Points:
    """Scaled so that the longer side goes from 0 to 1."""
    xs, ys = [each.real for each in points.values()], [each.imag for each in points.values()]
    size = max(max(xs) - min(xs), max(ys) - min(ys)) or 1
    return {node: (point - complex(min(xs), min(ys))) / size for node, point in points.items()}


def _projected(places: dict[int, tuple[float, float]]) -> Points:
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


def _by_place(run: Run, places: dict[int, tuple[float, float]]) -> Points:
    neighbors: dict[int, list[int]] = {router["id"]: [] for router in run["routers"]}
    for link in run["links"]:
        neighbors[link["a"]].append(link["b"])
        neighbors[link["b"]].append(link["a"])
    points: Points = {}
    for node, point in _fitted(_projected(places)).items():
        points[node] = _free_point(point, LEAST_GAP, points)
    gap = min(NEIGHBOR_GAP, 0.5 / math.sqrt(len(neighbors)))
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


def _by_graphviz(run: Run) -> Points:
    lines = [*(str(router["id"]) for router in run["routers"]),
             *(f"{link['a']} -- {link['b']}" for link in run["links"])]
    engine = "neato" if len(run["routers"]) <= MOST_FOR_NEATO else "sfdp"
    plain = output_of(system(engine), "-Tplain", "-Nshape=point", "-Gpack=true",
                      feed="strict graph {\n" + "\n".join(lines) + "\n}")
    points = {int(words[1]): complex(float(words[2]), -float(words[3]))
              for words in map(str.split, plain.splitlines()) if words[0] == "node"}
    # Turning the principal axis level makes the best use of a wide page.
    center = sum(points.values()) / len(points)
    tilt = cmath.phase(sum((point - center) ** 2 for point in points.values())) / 2
    return {node: point * cmath.rect(1, -tilt) for node, point in points.items()}


def lay_out(run: Run) -> Layout:
    routers = run["routers"]
    places = {router["id"]: (router["latitude"], router["longitude"]) for router in routers
              if router["latitude"] is not None and router["longitude"] is not None}
    if len(set(places.values())) > 1:  # one place alone gives a map no scale
        rest = "" if len(places) == len(routers) else ", or else near their neighbours"
        return Layout(_fitted(_by_place(run, places)),
                      f"Routers are placed by latitude and longitude{rest}.")
    try:
        return Layout(_fitted(_by_graphviz(run)), "Routers are placed by Graphviz.")
    except Failure:
        circle = {router["id"]: cmath.rect(1, math.tau * index / len(routers))
                  for index, router in enumerate(routers)}
        return Layout(_fitted(circle), "Routers are placed on a circle. For a better layout, "
                      "install Graphviz and run “gsr-lab report” on run.json.")
