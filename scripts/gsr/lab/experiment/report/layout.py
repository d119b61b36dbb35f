"""Where the map draws each router. A point is x + yj, with y growing downwards."""
import cmath
import math
from dataclasses import dataclass

from gsr.command import Failure
from gsr.lab.experiment.format import Run
from gsr.lab.places import Points, by_place, fitted, make_a_map
from gsr.programs import output_of, system

MOST_FOR_NEATO = 500  # routers; its time grows faster than their square
MOST_AT_FULL_SPACING = 70  # routers; more would push each other far from their places


@dataclass
class Layout:
    points: Points
    caption: str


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
    if make_a_map(places):
        rest = "" if len(places) == len(routers) else ", or else near their neighbours"
        links = [(link["a"], link["b"]) for link in run["links"]]
        points = by_place([router["id"] for router in routers], links, places,
                          spacing=min(1, MOST_AT_FULL_SPACING / len(routers)))
        return Layout(fitted(points), f"Routers are placed by latitude and longitude{rest}.")
    try:
        return Layout(fitted(_by_graphviz(run)), "Routers are placed by Graphviz.")
    except Failure:
        circle = {router["id"]: cmath.rect(1, math.tau * index / len(routers))
                  for index, router in enumerate(routers)}
        return Layout(fitted(circle), "Routers are placed on a circle. For a better layout, "
                      "install Graphviz and run “gsr-lab report” on run.json.")
