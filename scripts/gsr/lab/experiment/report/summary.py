"""What a run comes to, in a few sentences of plain text."""
from collections.abc import Iterator

from gsr.lab.experiment.format import Run
from gsr.lab.experiment.report.wording import Labels, count, duration, moment, rate, share

PROTOCOLS = {"dv": "distance vector", "ls": "link state"}


def cautions(run: Run) -> list[str]:
    interrupted = (f"The run was interrupted at {moment(run['duration_s'])}. "
                   "The results cover only the time until then.")
    return [interrupted] * run["interrupted"] + [f"Warning: {text}" for text in run["warnings"]]


def _changes(run: Run) -> Iterator[str]:
    if start := run["cold_start"]:
        first = start["converged_after_s"]
        yield ("Routes had not converged from the cold start by the first change or the end."
               if first is None else f"From a cold start, routes converged in {duration(first)}.")
    changes = run["changes"]
    times = [(after, change) for change in changes
             if (after := change["converged_after_s"]) is not None]
    unsettled = [change for change in changes if change["converged_after_s"] is None]
    if times:
        after, slowest = max(times, key=lambda each: each[0])
        simulated = slowest["simulated_after_s"]
        which = f"“{slowest['text']}” at {moment(slowest['time_s'])}"
        beside = "" if simulated is None else f"; the simulator took {duration(simulated)}"
        yield (f"Routes converged {duration(after)} after {which}{beside}." if len(times) == 1 else
               f"The slowest convergence took {duration(after)}, after {which}{beside}.")
    if unsettled:
        others = f", nor after {count(len(unsettled) - 1, 'other change')}" * (len(unsettled) > 1)
        yield (f"Routes did not converge after “{unsettled[0]['text']}” "
               f"at {moment(unsettled[0]['time_s'])}{others}, before the next change or the end.")


def _flows(run: Run, labels: Labels) -> Iterator[str]:
    flows = run["flows"]
    if not flows:
        yield "There were no flows."
        return
    counted = [flow for flow in flows if flow["sent"] and flow["lost"] is not None]
    if counted:
        sent, lost = (sum(flow["sent"] or 0 for flow in counted),
                      sum(flow["lost"] or 0 for flow in counted))
        who = "The UDP flow" if len(counted) == 1 else f"The {len(counted)} UDP flows"
        yield (f"{who} lost {lost:,} of {count(sent, 'packet')} ({share(lost / sent)})." if lost
               else f"{who} lost none of {count(sent, 'packet')}.")
    if streams := [flow["received_bps"] for flow in flows if flow["protocol"] == "tcp"]:
        yield (f"The TCP flow carried {rate(streams[0])}." if len(streams) == 1 else
               f"The {len(streams)} TCP flows carried from {rate(min(streams))} "
               f"to {rate(max(streams))} each.")
    label, worst = max(zip(labels.flows, flows), key=lambda each: each[1]["longest_outage_s"])
    if worst["longest_outage_s"] and worst["outage_began_s"] is not None:
        yield (f"The longest outage was that of {label}: {duration(worst['longest_outage_s'])}, "
               f"from {moment(worst['outage_began_s'])}.")


def _links(run: Run, labels: Labels) -> Iterator[str]:
    if run["flows"] and run["links"]:
        label, link = max(zip(labels.links, run["links"]), key=lambda each: each[1]["peak_bps"])
        yield f"The busiest link, {label}, peaked at {rate(link['peak_bps'])}."
    if drops := sum(link["queue_drops"] for link in run["links"]):
        yield f"Full queues dropped {count(drops, 'frame')}."


def _packets(run: Run) -> Iterator[str]:
    if packets := run["packets"]:
        delivered = sum(packet["fate"] == "delivered" for packet in packets)
        alike = sum((packet["fate"], packet["path"])
                    == (packet["simulated_fate"], packet["simulated_path"]) for packet in packets)
        compared = f", and {alike:,} fared as simulated" if packets[0]["simulated_fate"] else ""
        yield f"Of {count(len(packets), 'xmit packet')}, {delivered:,} arrived{compared}."


def sentences(run: Run, labels: Labels) -> list[str]:
    protocol = PROTOCOLS.get(run["protocol"], run["protocol"])
    changes = count(len(run["changes"]), "change") if run["changes"] else "no change"
    speed = (f"Times are on the scenario's clock, which ran at {run['speed']:g} times real time; "
             "rates and delays are real.")
    failed = sum(bool(command["status"]) for command in run["commands"])
    return [f"{count(len(run['routers']), 'router')} with {count(len(run['links']), 'link')} ran "
            f"{protocol} routing for {duration(run['duration_s'])}, with {changes} to the network.",
            *_changes(run), *_flows(run, labels), *_packets(run), *_links(run, labels),
            *[speed] * (run["speed"] != 1),
            *[f"{failed} of {count(len(run['commands']), 'command')} failed."] * bool(failed)]
