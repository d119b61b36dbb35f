"""What the page's scripts read. Long lists are rows without keys, which keeps the page small."""
import collections
import json

from gsr.lab.experiment.format import Run
from gsr.lab.experiment.report.layout import Layout
from gsr.lab.experiment.report.wording import Labels

Hops = list[tuple[int, int]]  # each next hop with its link


def _routes(run: Run) -> dict[int, dict[int, list[tuple[float, Hops]]]]:
    """By destination and then router. A change of cost alone moves no path, and is left out."""
    routes: dict[int, dict[int, list[tuple[float, Hops]]]] = collections.defaultdict(dict)
    for change in sorted(run["route_changes"], key=lambda each: each["time_s"]):
        history = routes[change["destination"]].setdefault(change["router"], [])
        hops = sorted(zip(change["next_hops"], change["links"]))
        if not history or history[-1][1] != hops:
            history.append((change["time_s"], hops))
    return routes


def as_json(run: Run, labels: Labels, layout: Layout) -> str:
    """It has no "<", so nothing in it can end the script element that holds it."""
    events = sorted(run["events"], key=lambda each: each["time_s"])
    return json.dumps({
        # An event that was played late can fall after the end.
        "duration": max([run["duration_s"], *(event["time_s"] for event in events)]),
        "speed": run["speed"],
        "routers": [{"id": node, "label": labels.router(node), "x": round(point.real, 5),
                     "y": round(point.imag, 5)} for node, point in sorted(layout.points.items())],
        "links": [{"a": link["a"], "b": link["b"], "label": label, "rate": link["rate_bps"],
                   "mean": link["mean_bps"], "peak": link["peak_bps"],
                   "series": [(each["time_s"], round(each["a_to_b_bps"]), round(each["b_to_a_bps"]))
                              for each in link["series"]]}
                  for label, link in zip(labels.links, run["links"])],
        "flows": [{"source": flow["source"], "destination": flow["destination"], "label": label,
                   "start": flow["start_s"], "end": flow["start_s"] + flow["duration_s"],
                   "series": [(each["time_s"], round(each["received_bps"]), each["lost"],
                               each["delay_ms"]) for each in flow["series"]]}
                  for label, flow in zip(labels.flows, run["flows"])],
        "events": events,
        "changes": [(change["time_s"], change["text"]) for change in run["changes"]],
        "routes": _routes(run),
        "logs": [(line["time_s"], line["router"], line["level"], line["text"])
                 for line in run["logs"]],
    }, separators=(",", ":")).replace("<", "\\u003c")
