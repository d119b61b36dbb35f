"""The report's tables and its commands' output, as HTML that needs no script."""
from collections.abc import Iterable
from html import escape

from gsr.lab.experiment.format import Run
from gsr.lab.experiment.report.wording import (UNKNOWN, Labels, delay, duration, moment, rate,
                                               share)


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


def flows(run: Run, labels: Labels) -> str:
    return _table(
        ["Flow", "Protocol", "Start", "Length", "Offered", "Received", "Packets lost", "Loss",
         "Median delay", "Highest delay", "Longest outage", "Outage began"],
        ([f"<i class=swatch data-flow={index}></i>{escape(labels.flows[index])}",
          escape(flow["protocol"].upper()), _seek(flow["start_s"]), duration(flow["duration_s"]),
          rate(flow["offered_bps"]), rate(flow["received_bps"]),
          UNKNOWN if flow["lost"] is None else f"{flow['lost']:,}", share(flow["loss_ratio"]),
          delay(flow["delay_ms"]), delay(flow["max_delay_ms"]), duration(flow["longest_outage_s"]),
          UNKNOWN if flow["outage_began_s"] is None else _seek(flow["outage_began_s"])]
         for index, flow in enumerate(run["flows"])),
        "The scenario has no flow events.")


def changes(run: Run) -> str:
    return _table(
        ["Change", "Time", "Converged after, live", "Simulated"],
        ([f"<b class=mark>{number}</b>{escape(change['text'])}", _seek(change["time_s"]),
          "did not converge" if change["converged_after_s"] is None else
          duration(change["converged_after_s"]), duration(change["simulated_after_s"])]
         for number, change in enumerate(run["changes"], 1)),
        "No event changed the network.")


def links(run: Run, labels: Labels) -> str:
    busiest_first = sorted(zip(labels.links, run["links"]), key=lambda each: -each[1]["mean_bps"])
    return _table(
        ["Link", "Delay", "Rate", "Mean load", "Peak load", "Queue drops"],
        ([escape(label), duration(link["delay_s"]),
          rate(link["rate_bps"]) if link["rate_bps"] else "unlimited", rate(link["mean_bps"]),
          rate(link["peak_bps"]), f"{link['queue_drops']:,}"] for label, link in busiest_first),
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
            f"{escape(labels.router(command['router']))}, {moment(command['time_s'])}, "
            f"<span{' class=bad' * bool(status)}>{ending}</span></span></summary>"
            f"<pre>\n{escape(command['output']) or '(no output)'}</pre></details>")
    return "\n".join(parts) or "<p class=note>The scenario has no exec events.</p>"
