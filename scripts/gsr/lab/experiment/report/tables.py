"""The report's tables and its commands' output, as HTML that needs no script."""
from collections.abc import Iterable
from html import escape

from gsr.lab.experiment.format import Flow, Run
from gsr.lab.experiment.report.wording import (UNKNOWN, Labels, amount, delay, duration, moment,
                                               rate, share)


def _table(headings: list[str], rows: Iterable[list[str]], if_empty: str) -> str:
    """The cells are HTML. The first of a row names it."""
    body = "".join(f"<tr><th scope=row>{name}<td>{'<td>'.join(cells)}" for name, *cells in rows)
    if not body:
        return f"<p class=note>{if_empty}</p>"
    return (f"<div class=scroll tabindex=0><table><thead><tr><th>{'<th>'.join(headings)}"
            f"<tbody>{body}</table></div>")


def _seek(seconds: float) -> str:
    return (f'<button class=seek data-time="{seconds}" title="Show this moment on the map">'
            f"{moment(seconds)}</button>")


def _flow_cells(flow: Flow) -> dict[str, str]:
    protocol = f"{flow['protocol'].upper()} {flow['congestion_control'] or ''}"
    return {
        "Protocol": escape(protocol.strip()),
        "Start": _seek(flow["start_s"]), "Length": duration(flow["duration_s"]),
        "Offered": rate(flow["offered_bps"]), "Received": rate(flow["received_bps"]),
        "Packets lost": amount(flow["lost"]), "Loss": share(flow["loss_ratio"]),
        "Median delay": delay(flow["delay_ms"]), "Highest delay": delay(flow["max_delay_ms"]),
        "Round trip": delay(flow["round_trip_ms"]), "Sent again": amount(flow["retransmissions"]),
        "Longest outage": duration(flow["longest_outage_s"]),
        "Outage began": UNKNOWN if (began := flow["outage_began_s"]) is None else _seek(began)}


def flows(run: Run, labels: Labels) -> str:
    """UDP and TCP have different figures, and a column that no flow has is left out."""
    rows = [_flow_cells(flow) for flow in run["flows"]]
    columns = [key for first in rows[:1] for key in first
               if any(row[key] != UNKNOWN for row in rows)]
    return _table(
        ["Flow", *columns],
        ([f"<i class=swatch data-flow={index}></i>{escape(labels.flows[index])}",
          *(row[key] for key in columns)] for index, row in enumerate(rows)),
        "No flow was played.")


def changes(run: Run) -> str:
    named = [(f"<b class=mark>{number}</b>{escape(change['text'])}", change)
             for number, change in enumerate(run["changes"], 1)]
    if start := run["cold_start"]:
        named.insert(0, ("Cold start", start))
    return _table(
        ["Change", "Time", "Converged after, live", "Simulated"],
        ([name, _seek(change["time_s"]),
          "did not converge" if change["converged_after_s"] is None else
          duration(change["converged_after_s"]), duration(change["simulated_after_s"])]
         for name, change in named),
        "No event changed the network.")


def packets(run: Run, labels: Labels) -> str:
    """A whole section, since only a scenario with xmit events has one."""
    def trip(fate: str | None, path: list[int] | None) -> str:
        way = " → ".join(map(labels.router, path or []))
        return UNKNOWN if fate is None else escape(f"{fate.replace('_', ' ')}: {way}")

    table = _table(
        ["Packet", "Time", "Live", "Simulated"],
        ([escape(f"{labels.router(each['source'])} → {labels.router(each['destination'])}"),
          _seek(each["time_s"]), live, "the same" if live == simulated else simulated]
         for each in run["packets"] for live, simulated in [
             (trip(each["fate"], each["path"]),
              trip(each["simulated_fate"], each["simulated_path"]))]), "")
    return f"<section id=packets><h2>Packets</h2>{table}</section>" * bool(run["packets"])


def links(run: Run, labels: Labels) -> str:
    busiest_first = sorted(zip(labels.links, run["links"]), key=lambda each: -each[1]["mean_bps"])
    return _table(
        ["Link", "Delay", "Rate", "Mean load", "Peak load", "Queue drops"],
        ([escape(label), duration(link["delay_s"]),
          rate(link["rate_bps"]) if link["rate_bps"] else "unlimited", rate(link["mean_bps"]),
          rate(link["peak_bps"]), amount(link["queue_drops"])] for label, link in busiest_first),
        "The network has no links.")


def commands(run: Run, labels: Labels) -> str:
    parts = []
    for command in run["commands"]:
        status = command["status"]
        ending = "still running at the end" if status is None else f"exit status {status}"
        # A browser drops the first line break of a pre element.
        parts.append(
            f"<details{' open' * (len(run['commands']) <= 5)}><summary>"
            f"<code>{escape(command['command'])}</code> <span class=note>at "
            f"{escape(labels.place(command['router'], command['host']))}, "
            f"{moment(command['time_s'])}, "
            f"<span{' class=bad' * bool(status)}>{ending}</span></span></summary>"
            f"<pre>\n{escape(command['output']) or '(no output)'}</pre></details>")
    return "\n".join(parts) or "<p class=note>No command was run.</p>"
