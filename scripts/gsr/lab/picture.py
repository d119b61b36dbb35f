"""The live topology as SVG."""
from gsr.lab import rates
from gsr.lab.plan import Json
from gsr.lab.survey import Survey
from gsr.programs import output_of, system

ALIVE, DEAD = "#1f6feb", "#cf222e"

# Routing curves around the routers takes cubic time, and neato's own layout more than square.
MOST_CURVED_LINKS = 80


def _edge(survey: Survey, link: Json) -> str:
    costs = [survey.cost(link, side) for side in "ab"]
    label = "/".join(dict.fromkeys("?" if cost is None else str(cost) for cost in costs))
    if link["loss"]:
        label += f"\\n{link['loss']:.0%} loss"
    if link.get("rate"):
        label += f"\\n{rates.text(link['rate'])}bit/s"
    style = f'label="  {label}  "'
    if link["dead"]:
        style = f'label="  down  ", style=dashed, color="{DEAD}", fontcolor="{DEAD}"'
    return f"{link['a']} -- {link['b']} [{style}]"


def _node(survey: Survey, node: int) -> str:
    running = node in survey.views
    note = survey.plan.address(node) if running else survey.state(node)
    return (f'{node} [label=<<b>{node}</b><br/><font point-size="9">{note}</font>>, '
            f'color="{ALIVE if running else DEAD}"]')


def svg(survey: Survey) -> str:
    is_small = max(len(survey.links), len(survey.plan.nodes)) <= MOST_CURVED_LINKS
    lines = ['bgcolor=white; pad=0.2; fontname=sans; fontsize=10',
             'overlap=scale; splines=true' if is_small else
             'layout=sfdp; overlap=scale; outputorder=edgesfirst',
             'label="\\nCosts as the routers measure them"',
             'node [shape=box, style="rounded,filled", fillcolor=white, penwidth=2, fontname=sans]',
             'edge [len=1.9, penwidth=1.5, color=gray40, fontname=sans, fontsize=11]',
             *(_node(survey, node) for node in survey.plan.nodes),
             *(_edge(survey, link) for link in survey.present_links)]
    return output_of(system("neato"), "-Tsvg", feed="graph lab {\n" + "\n".join(lines) + "\n}")
