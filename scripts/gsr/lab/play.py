"""Plays a scenario's events on a live lab, each at its time.

A router takes a while to stop or start. Its events therefore go to a thread of its own, where they
wait for each other. The only other event that waits is an xmit, for routers that are stopping.
"""
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Protocol

from gsr.command import Failure
from gsr.lab.experiment.timeline import Played, Timeline
from gsr.lab.lab import Lab
from gsr.lab.plan import Json
from gsr.lab.probes import Outages, Probes
from gsr.waiting import wait_for

TAIL_S = 5  # after the last event of a scenario that has no end
LINK_VALUES = ("delay", "loss", "rate", "jitter", "queue")


class Audience(Protocol):
    """The player tells this what happens, and leaves the flow and exec events to it."""

    def router_has_started(self, node: int) -> None: ...

    def router_will_stop(self, node: int) -> None: ...

    def look_ahead(self, seconds: float) -> None:
        """Is called often, with the scenario's time."""

    def launch(self, played: Played) -> None:
        """Plays a flow or an exec event."""


def end_of(scenario: Json) -> float:
    if scenario["end"] is not None:
        return float(scenario["end"])
    return float(max((event["time"] + event.get("duration", 0) for event in scenario["events"]),
                     default=0) + TAIL_S)


def events_of(scenario: Json) -> list[Json]:
    """The events up to the end, in the order in which they are played."""
    end = end_of(scenario)
    return sorted((event for event in scenario["events"] if event["time"] <= end),
                  key=lambda event: float(event["time"]))


class Player:
    def __init__(self, lab: Lab, timeline: Timeline, audience: Audience | None) -> None:
        self.lab = lab
        self.timeline = timeline
        self.audience = audience
        self.events = events_of(lab.plan.scenario)
        self.outages = Outages()
        self.probes = Probes(lab, self.outages,
                             any(event["type"] == "xmit" for event in self.events))
        self._tables: dict[tuple[int, int], Json] = {}  # by event and router
        # These routers tell their neighbours when they get SIGTERM. A simulated router stops
        # without telling them, so these get SIGKILL.
        self._says_goodbye: set[int] = set()
        self._threads: dict[int, ThreadPoolExecutor] = {}
        self._under_way: list[tuple[int, Future[None]]] = []  # each with its router
        self._stops: list[Future[None]] = []

    @property
    def tables(self) -> list[Json]:
        """What the dumproutes events found."""
        return [self._tables[key] for key in sorted(self._tables)]

    def prepare(self) -> None:
        self.probes.prepare()
        for node in self.lab.plan.nodes:
            if (node in self.lab.plan.members  # for all we know
                    or self.lab.router(node).show("settings")["extensions"]):
                self._says_goodbye.add(node)
            self._watch(node)

    def _watch(self, node: int) -> None:
        if self.audience:
            self.audience.router_has_started(node)
        self.probes.watch(node)

    def _change_link(self, event: Json) -> None:
        kind, index, oneway = event["type"], event["link"], event.get("oneway", False)
        changes = {key: event[key] for key in LINK_VALUES if key in event}
        if kind != "changedelay":
            changes["dead"] = kind == "linkdying"
        if kind == "linkcomingup" or event.get("carrier"):
            changes["carrier"] = kind == "linkcomingup"
        directions = [(index, side) for side in "ab"
                      if not oneway or self.lab.plan.links[index][side] == event["a"]]
        for direction in directions if kind == "linkdying" else []:
            self.outages.begin(direction)
        self.lab.change_link(event["a"], event["b"], index=index, oneway=oneway, **changes)
        for direction in directions if kind == "linkcomingup" else []:
            self.outages.end(direction)

    def _is_running(self, node: int) -> bool:
        return node in self.lab.keeper.ask("status")["running"]

    def _stop(self, node: int) -> None:
        self.outages.begin(node)
        if self.audience:
            self.audience.router_will_stop(node)
        self.lab.keeper.ask("begin-kill" if node in self._says_goodbye else "begin-stop", node)
        wait_for(lambda: not self._is_running(node), f"router {node} to stop", interval=0.01)

    def _start(self, node: int) -> None:
        """Starting a running router restarts it."""
        self._stop(node)
        if node not in self.lab.plan.members:
            self.lab.keeper.ask("begin-start", node)
            wait_for(lambda: self.lab.router(node).answers() or not self._is_running(node),
                     f"router {node} to start", 120, interval=0.005)
        self.lab.start(node)  # if the router has ended, this says why
        self._watch(node)
        self.outages.end(node)

    def _dump_routes(self, event: Json, number: int, node: int) -> None:
        if node in self.lab.plan.members:
            view = self.lab.members.views(self.lab.members.reports()).get(node)
            routes = list(view.routes.values()) if view else []
        else:
            routes = [] if self.outages.covers(node) else self.lab.router(node).show("routes")
        self._tables[number, node] = {"time": event["time"], "node": node, "routes": routes}

    def _at_router(self, node: int, action: Callable[[], None], is_slow: bool = False) -> None:
        if not is_slow and all(busy != node or task.done() for busy, task in self._under_way):
            action()
            return
        if node not in self._threads:
            self._threads[node] = ThreadPoolExecutor(1)
        self._under_way.append((node, self._threads[node].submit(action)))

    def _act(self, event: Json, number: int) -> None:
        played = self.timeline.add(event)
        match event["type"]:
            case "xmit":
                while self._stops:  # A router forwards for a moment after it is told to stop.
                    self._stops.pop().result()
                self._at_router(event["source"], played.timing(self.probes.send, event, number))
            case "routerstop" | "routerstart" as kind:
                action = self._stop if kind == "routerstop" else self._start
                self._at_router(event["node"], played.timing(action, event["node"]), is_slow=True)
                if kind == "routerstop":
                    self._stops.append(self._under_way[-1][1])
            case "dumproutes":
                for node in [event["node"]] if "node" in event else self.lab.plan.nodes:
                    self._at_router(node, played.timing(self._dump_routes, event, number, node),
                                    is_slow=node in self.lab.plan.members)
            case "linkdying" | "linkcomingup" | "changedelay":
                played.timing(self._change_link, event)()
            case "flow" | "exec" if self.audience:
                played.timing(self.audience.launch, played)()

    def _wait_until(self, seconds: float, progress: Callable[[float], None]) -> None:
        while self.timeline.now() < seconds:
            if not self.lab.store.is_alive():
                raise Failure(f'lab "{self.lab.name}" has crashed or been taken down; run it again')
            for done in [each for each in self._under_way if each[1].done()]:
                self._under_way.remove(done)
                done[1].result()
            progress(self.timeline.now())
            if self.audience:
                self.audience.look_ahead(self.timeline.now())
            time.sleep(max(0, min(0.1, (seconds - self.timeline.now()) / self.timeline.speed)))

    def play(self, progress: Callable[[float], None]) -> None:
        """Call this once the timeline has begun. It calls progress with the scenario's time."""
        end = end_of(self.lab.plan.scenario)
        try:
            for number, event in enumerate(self.events):
                self._wait_until(event["time"], progress)
                self._act(event, number)
            self._wait_until(end, progress)
            for _, task in self._under_way:
                task.result()
            progress(end)
        finally:
            self.timeline.stop(end)
            for thread in self._threads.values():
                thread.shutdown(wait=False, cancel_futures=True)
