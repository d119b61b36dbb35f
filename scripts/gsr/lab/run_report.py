"""What gsr-lab run prints."""
from gsr import terminal
from gsr.lab import rates
from gsr.lab.experiment.format import Flow, Run
from gsr.lab.names import Names
from gsr.lab.plan import FORMAT_VERSION, Json

MOST_HOPS_SHOWN = 12
MOST_LINES_SHOWN = 40  # of a command's output


def print_json(_names: Names, probes: list[Json], tables: list[Json], run: Run | None) -> None:
    figures = {} if run is None else {
        "interrupted": run["interrupted"], "warnings": run["warnings"], "flows": run["flows"],
        "changes": run["changes"], "commands": run["commands"]}
    terminal.print_json({"format_version": FORMAT_VERSION, "data": probes, "tables": tables,
                         **figures})


def _outcome(names: Names, trip: Json | None) -> str | None:
    if not trip:
        return None
    hops = [names.label(node) for node in trip["path"][:MOST_HOPS_SHOWN]]
    route = (", " if names.by_id else " ").join(hops + ["..."] * (len(trip["path"]) > len(hops)))
    return f"{trip['reason'] or trip['fate']}: {route}"


def _rate(bps: float | None) -> str | None:
    return None if bps is None else rates.text(round(float(f"{bps:.3g}"))) if bps else "0"


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)


def _flow(names: Names, flow: Flow) -> Json:
    loss = flow["loss_ratio"]
    return {"time": round(flow["start_s"], 2),
            "source": flow["source_host"] or names.label(flow["source"]),
            "destination": flow["destination_host"] or names.label(flow["destination"]),
            "offered": _rate(flow["offered_bps"]) or "tcp", "received": _rate(flow["received_bps"]),
            "lost": flow["lost"], "loss": None if loss is None else f"{100 * loss:.4g}%",
            "delay_ms": flow["delay_ms"], "longest_outage_s": _rounded(flow["longest_outage_s"])}


def _print_figures(names: Names, run: Run) -> None:
    for command in run["commands"]:
        status, lines = command["status"], command["output"].splitlines()
        print(terminal.printable(
            f"{command['command']} at {command['host'] or names.label(command['router'])}, time "
            f"{command['time_s']:.2f}: {'still running' if status is None else f'exit {status}'}"))
        if len(lines) > MOST_LINES_SHOWN:
            lines[:-MOST_LINES_SHOWN] = ["... (--json and --output have the earlier lines)"]
        print(*(f"  {terminal.printable(line.expandtabs())}".rstrip() + "\n" for line in lines),
              sep="")
    changes = [{"time": round(change["time_s"], 2), "change": change["text"],
                "converged_after_s": _rounded(change["converged_after_s"]),
                "simulated_after_s": _rounded(change["simulated_after_s"]),
                "took_s": _rounded(change["took_s"])}
               for change in [run["cold_start"], *run["changes"]] if change]
    for rows in ([_flow(names, flow) for flow in run["flows"]], changes):
        if rows:
            terminal.print_table(rows)
            print()


def _print_probes(names: Names, probes: list[Json]) -> None:
    terminal.print_table([row | {end: names.label(row[end]) for end in ("source", "destination")}
                          | {side: _outcome(names, row[side]) for side in ("live", "simulated")}
                          for row in probes])
    print(f"\n{sum(row['same'] for row in probes)} of {len(probes)} packets fared as simulated.")


def _route(names: Names, route: Json) -> Json:
    """gsrd gives an alternate, and each of several equal paths, as a next hop and a port."""
    def way(hop: Json) -> str:
        return f"{names.label(hop['next_hop'])} on port {hop['port']}"

    row = route | {key: names.label(route[key]) for key in ("destination", "next_hop")
                   if route.get(key) is not None}
    if route.get("alternate"):
        row["alternate"] = way(route["alternate"])
    if route.get("paths"):
        row["paths"] = ", ".join(map(way, route["paths"]))
    return row


def print_tables(names: Names, probes: list[Json], tables: list[Json], run: Run | None) -> None:
    for table in tables:
        print(terminal.printable(f"Routes of router {names.label(table['node'])} at "
                                 f"{table['time']:g}"))
        terminal.print_table([_route(names, route) for route in table["routes"]])
        print()
    if run:
        _print_figures(names, run)
    if probes or not run:
        _print_probes(names, probes)
