"""The live topology as SVG."""
import html
import math

from gsr.lab import rates
from gsr.lab.places import Points, by_place, make_a_map
from gsr.lab.plan import Json
from gsr.lab.survey import Survey, directions
from gsr.programs import output_of, system

ALIVE, DEAD = "#1f6feb", "#cf222e"

# Routing curves around the routers takes cubic time, and neato's own layout more than square.
MOST_CURVED_LINKS = 80
MAP_POINTS_PER_ROUTER = 300  # A map's longer side is this times the root of their number.


def _both_ways(texts: list[str]) -> str:
    return "/".join(dict.fromkeys(texts))


def _edge(survey: Survey, link: Json) -> str:
    costs = [survey.cost(link, side) for side in "ab"]
    label = _both_ways(["?" if cost is None else str(cost) for cost in costs])
    ways = directions(link)
    if any(way["loss"] for way in ways):
        label += "\\n" + _both_ways([f"{way['loss']:.0%}" for way in ways]) + " loss"
    if any(way.get("rate") for way in ways):
        label += "\\n" + _both_ways([rates.text(way["rate"]) if way.get("rate") else "-"
                                     for way in ways]) + "bit/s"
    style = f'label="  {label}  "'
    dead = [way["dead"] for way in ways]
    if any(dead) or survey.is_disabled(link):
        word = "down" if any(dead) else "disabled"
        style = f'label="  {word}  ", style=dashed, color="{DEAD}", fontcolor="{DEAD}"'
    if dead[0] != dead[1]:
        style += ", dir=forward" if dead[0] else ", dir=back"
    return f"{link['a']} -- {link['b']} [{style}]"


def _node(survey: Survey, node: int, point: complex | None) -> str:
    view = survey.views.get(node)
    note = (survey.state(node) if not view else "drained" if view.is_draining
            else "own program" if view.is_member else survey.plan.address(node))
    # Graphviz would replace \N and the like, even in HTML.
    name = html.escape(survey.plan.names.label(node)).replace("\\", "\\\\")
    position = "" if point is None else f', pos="{point.real:.1f},{-point.imag:.1f}"'
    return (f'{node} [label=<<b>{name}</b><br/><font point-size="9">{note}</font>>, '
            f'color="{ALIVE if view else DEAD}"{position}]')


def _map(survey: Survey) -> Points:
    """It is empty if the routers have no places."""
    nodes = survey.plan.nodes
    places = {router["id"]: (router["latitude"], router["longitude"])
              for router in survey.plan.scenario.get("routers", [])
              if "latitude" in router and "longitude" in router}
    if not make_a_map(places):
        return {}
    points = by_place(nodes, [(link["a"], link["b"]) for link in survey.present_links], places)
    return {node: point * MAP_POINTS_PER_ROUTER * math.sqrt(len(nodes))
            for node, point in points.items()}


def svg(survey: Survey) -> str:
    is_small = max(len(survey.links), len(survey.plan.nodes)) <= MOST_CURVED_LINKS
    points = _map(survey)
    lines = ['bgcolor=white; pad=0.2; fontname=sans; fontsize=10',
             'splines=true' if is_small else 'outputorder=edgesfirst',
             # On a map, only the routers that would cover each other are moved.
             'overlap=vpsc; sep="+12"' if points else
             'overlap=scale' if is_small else 'layout=sfdp; overlap=scale',
             'label="\\nCosts as the routers measure them"',
             'node [shape=box, style="rounded,filled", fillcolor=white, penwidth=2, fontname=sans]',
             'edge [len=1.9, penwidth=1.5, color=gray40, fontname=sans, fontsize=11]',
             *(_node(survey, node, points.get(node)) for node in survey.plan.nodes),
             *(_edge(survey, link) for link in survey.present_links)]
    return output_of(system("neato"), "-Tsvg", *["-n"] * bool(points),
                     feed="graph lab {\n" + "\n".join(lines) + "\n}")
