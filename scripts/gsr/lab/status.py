"""What "gsr-lab status" shows."""
from gsr import terminal
from gsr.lab import rates
from gsr.lab.plan import FORMAT_VERSION, Json, Plan
from gsr.lab.survey import Survey, directions

# A table has these columns only if some row has a value in them.
RARE_COLUMNS = {"name", "drained", "jitter", "queue", "weight", "number", "command"}


def _router(survey: Survey, node: int) -> Json:
    view = survey.views.get(node)
    return {"id": node, "name": survey.plan.names.by_id.get(node), "state": survey.state(node),
            "drained": view.is_draining if view else None,
            "address": None if node in survey.plan.members else survey.plan.address(node),
            "neighbors": [each["id"] for each in view.all_neighbors] if view else None,
            "routes": len(view.routes) if view else None,
            **({"command": survey.plan.members[node]} if node in survey.plan.members else {})}


def _link_state(survey: Survey, link: Json) -> str:
    dead = [way["dead"] for way in directions(link)]
    if any(dead):
        return "no carrier" if not link["carrier"] else "down" if all(dead) else "one way"
    return "disabled" if survey.is_disabled(link) else "up"


def _direction(way: Json) -> Json:
    return {"dead": way["dead"], "delay": way["delay"], "loss": way["loss"],
            "rate": way.get("rate") or None, "jitter": way.get("jitter", 0),
            "queue": way.get("queue") or None, "weight": way.get("weight") or None}


def _links(survey: Survey) -> list[Json]:
    rows = []
    for index, link in enumerate(survey.links):
        if not link.get("removed"):
            parallel = [each for each, far in survey.plan.ports[link["a"]].values()
                        if far == link["b"]]
            forth, back = map(_direction, directions(link))
            rows.append({"a": link["a"], "b": link["b"], "number": parallel.index(index) + 1,
                         "state": _link_state(survey, link), **forth,
                         **{f"interface_at_{side}": f"eth{link[side + '_port']}" for side in "ab"},
                         "cost_at_a": survey.cost(link, "a"), "cost_at_b": survey.cost(link, "b"),
                         "queue_drops": sum(way.get("queue_drops", 0)
                                            for way in (link, link.get("back", {}))),
                         "back": back})
    return rows


def _hosts(plan: Plan) -> list[Json]:
    return [{"name": host["name"], "router": host["router"],
             "address": plan.host_address(host["name"]), "subnet": host["subnet"]}
            for host in plan.hosts]


def _outside(plan: Plan) -> list[Json]:
    return [{"interface": joint["interface"], "router": joint["router"],
             "subnet": joint.get("subnet")} for joint in plan.outside]


def report(name: str, survey: Survey) -> Json:
    shortcoming = next(survey.shortcomings(), None)
    return {"format_version": FORMAT_VERSION, "name": name, "converged": shortcoming is None,
            "shortcoming": shortcoming,
            "complaints": [{"router": each.node, "text": each.text} for each in survey.complaints],
            "routers": [_router(survey, node) for node in survey.plan.nodes],
            "links": _links(survey), "hosts": _hosts(survey.plan),
            "outside": _outside(survey.plan)}


def _both_ways(link: Json, key: str) -> str | None:
    """Two values that differ are shown as from a to b, and back."""
    values = list(dict.fromkeys(way[key] for way in (link, link["back"])))
    if key in RARE_COLUMNS and not any(values):
        return None
    return "/".join("-" if value is None else rates.text(value) if key == "rate"
                    else f"{value:.6f}".rstrip("0").rstrip(".") for value in values)


def _link_row(plan: Plan, link: Json, has_parallel_links: bool) -> Json:
    a, b = (plan.names.label(link[side]) for side in "ab")
    state = link["state"]
    if state == "one way":
        state = f"down from {a if link['dead'] else b}"
    return {"a": a, "b": b, "number": link["number"] if has_parallel_links else None,
            "state": state, **{key: _both_ways(link, key) for key in ("delay", "jitter", "loss")},
            "cost_at_a": link["cost_at_a"], "cost_at_b": link["cost_at_b"],
            **{key: _both_ways(link, key) for key in ("weight", "rate", "queue")},
            "queue_drops": link["queue_drops"],
            "interfaces": f"{link['interface_at_a']}/{link['interface_at_b']}"}


def _print_table(rows: list[Json]) -> None:
    unused = {key for key in RARE_COLUMNS if not any(row.get(key) for row in rows)}
    print()
    terminal.print_table([{key: row[key] for key in row if key not in unused} for row in rows])


def print_report(plan: Plan, found: Json) -> None:
    verdict = "converged" if found["converged"] else f"not converged: {found['shortcoming']}"
    print(terminal.printable(f'Lab "{found["name"]}" runs {plan.protocol.upper()} on '
                             f"{plan.driver}; routes have {verdict}."))
    for complaint in found["complaints"][1:]:
        print(terminal.printable(f"Also, {complaint['text']}."))
    separator = ", " if plan.names.by_id else " "
    _print_table([router | {"neighbors": router["neighbors"] and separator.join(
        map(plan.names.label, router["neighbors"]))} for router in found["routers"]])
    has_parallel_links = any(link["number"] > 1 for link in found["links"])
    _print_table([_link_row(plan, link, has_parallel_links) for link in found["links"]])
    hosts = [{"host": host["name"], **host, "name": None} for host in found["hosts"]]
    for rows in filter(None, (hosts, found["outside"])):
        _print_table([row | {"router": plan.names.label(row["router"])} for row in rows])
