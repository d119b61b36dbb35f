"""The flow and exec events of a run, from their preparation to their figures."""
import collections
import os
import time
from collections.abc import Iterator

from gsr.command import BadInput, Failure
from gsr.lab.experiment.execs import ExecEvent
from gsr.lab.experiment.flows import FlowEvent, longest_trip_s
from gsr.lab.experiment.format import Command, Flow
from gsr.lab.experiment.timeline import Played, Timeline
from gsr.lab.lab import Lab
from gsr.lab.plan import Json, Plan
from gsr.lab.play import end_of, events_of
from gsr.programs import built

KINDS = ("flow", "exec")
LEAD_S = 3  # real seconds by which a program is started ahead of its event
GRACE_S = 2  # real seconds after the end, for commands to finish


def traffic_of(plan: Plan) -> list[Json]:
    return [event for event in events_of(plan.scenario) if event["type"] in KINDS]


def check_flows(plan: Plan) -> None:
    """Refuses, before any lab is built, flows that could carry nothing."""
    for event in traffic_of(plan):
        if event["type"] != "flow":
            continue
        built("gsr-flow")
        if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
            raise Failure("flows need IP, and so access to /dev/net/tun; use sudo")
        for node in (event["source"], event["destination"]):
            if node in plan.members:
                raise BadInput(f'"{event["text"]}": {plan.as_member(node)}, and carries no IP; let '
                               "the flow pass through it, between gsrd routers")
            if not plan.has_ip(node):
                raise BadInput(f'"{event["text"]}" needs the host interface of router '
                               f"{plan.names.label(node)}; leave out host=none")


class Traffic:
    def __init__(self, lab: Lab, timeline: Timeline, interval_s: float) -> None:
        self.lab = lab
        self.timeline = timeline
        self.interval_s = interval_s
        self.end_s = end_of(lab.plan.scenario)
        self.linger_s = longest_trip_s(lab.plan)
        self.namespaces = lab.keeper.ask("status")["namespaces"]
        self.coming = collections.deque(traffic_of(lab.plan))
        self.prepared: collections.deque[FlowEvent | ExecEvent] = collections.deque()
        self.flows: list[FlowEvent] = []
        self.execs: list[tuple[Played, ExecEvent]] = []

    def _prepare_next(self) -> None:
        event = self.coming.popleft()
        if event["type"] == "exec":
            self.prepared.append(ExecEvent(self.lab, event))
            return
        seconds = min(event["duration"], self.end_s - event["time"]) / self.timeline.speed
        self.prepared.append(FlowEvent(self.lab, self.namespaces, event, seconds, self.interval_s,
                                       self.linger_s))

    def prepare(self, now_s: float) -> None:
        while self.coming and self.coming[0]["time"] <= now_s + LEAD_S * self.timeline.speed:
            self._prepare_next()

    def wait_until_ready(self) -> None:
        for each in self.prepared:
            each.program.wait_until_ready(each.event["text"])

    def launch(self, played: Played) -> None:
        if not self.prepared:
            self._prepare_next()
        self.prepared[0].program.wait_until_ready(played.event["text"])
        if isinstance(launched := self.prepared.popleft(), FlowEvent):
            self.flows.append(launched)
        else:
            self.execs.append((played, launched))
        played.began = time.time()
        launched.program.release()

    def cut_short(self) -> None:
        for each in self.prepared:
            each.program.close_input()
        for flow in self.flows:
            flow.program.close_input()

    def finish(self, is_early: bool) -> None:
        deadline = time.monotonic() + (0 if is_early else GRACE_S)
        for flow in self.flows:
            flow.collect()
        for _, command in self.execs:
            command.collect(deadline)

    def flow_records(self) -> list[Flow]:
        return [flow.record(self.timeline) for flow in self.flows if flow.figures]

    def command_records(self) -> list[Command]:
        return [command.record(self.timeline.time_of(played.began))
                for played, command in self.execs if played.began]

    def warnings(self) -> Iterator[str]:
        for event in self.lab.plan.scenario["events"]:
            if event["type"] in KINDS and round(event["time"] + event.get("duration", 0),
                                                3) > self.end_s:
                yield (f'"{event["text"]}" at {event["time"]:g} '
                       f"{'comes' if event['time'] > self.end_s else 'lasts until'} after the end "
                       f"at {self.end_s:g}, which cuts it off; move the end")
        for flow in self.flows:
            yield from flow.warnings()
        for _, command in self.execs:
            yield from command.warnings()
