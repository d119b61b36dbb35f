"""Plays a scenario's events on a live lab, and follows each DATA packet."""
import collections
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from gsr.control import Dropped
from gsr.lab.drops import DropCaptures
from gsr.lab.lab import Lab
from gsr.lab.plan import Json
from gsr.lab.sniffer import MARK, MOST_SIGHTINGS, Sighting

TAIL_S = 5  # after the last event of a scenario that has no end


@dataclass
class Probe:
    event: Json
    refusal: str | None


class Outages:
    """When each link, or each router, was out of order."""

    def __init__(self) -> None:
        self.spans: dict[int, list[tuple[float, float]]] = collections.defaultdict(list)

    def begin(self, subject: int) -> None:
        self.spans[subject].append((time.time(), math.inf))

    def end(self, subject: int) -> None:
        self.spans[subject] = [(began, min(ended, time.time()))
                               for began, ended in self.spans[subject]]

    def covers(self, subject: int, moment: float = math.inf) -> bool:
        """Without a moment, whether it still is."""
        return any(began <= moment <= ended for began, ended in self.spans[subject])


def end_of(scenario: Json) -> float:
    if scenario["end"] is not None:
        return float(scenario["end"])
    return float(max((event["time"] for event in scenario["events"]), default=0) + TAIL_S)


@dataclass
class Player:
    lab: Lab
    speed: float
    probes: list[Probe] = field(default_factory=list)
    tables: list[Json] = field(default_factory=list)
    stopped: Outages = field(default_factory=Outages)
    dead_links: Outages = field(default_factory=Outages)
    drops: DropCaptures = field(default_factory=DropCaptures)
    says_goodbye: bool = False  # to SIGTERM, which a simulated router never does

    def _send(self, event: Json) -> None:
        refusal = "router_stopped" if self.stopped.covers(event["source"]) else None
        try:
            if not refusal:
                self.lab.router(event["source"]).ask("send", event["destination"],
                                                     f"{MARK.decode()}{len(self.probes)}")
        except Dropped as dropped:
            refusal = dropped.reason
        self.probes.append(Probe(event, refusal))

    def _change_link(self, event: Json) -> None:
        changes = {key: event[key] for key in ("delay", "loss", "rate") if key in event}
        if event["type"] != "changedelay":
            changes["dead"] = event["type"] == "linkdying"
        if event["type"] == "linkcomingup" or event.get("carrier"):
            changes["carrier"] = event["type"] == "linkcomingup"
        if event["type"] == "linkdying":
            self.dead_links.begin(event["link"])
        self.lab.change_link(event["a"], event["b"], **changes)
        if event["type"] == "linkcomingup":
            self.dead_links.end(event["link"])

    def _act(self, event: Json) -> None:
        match event["type"]:
            case "xmit":
                self._send(event)
            case "routerstop" | "routerstart":
                self.stopped.begin(event["node"])
                self.drops.read()
                self.lab.stop(event["node"], abruptly=self.says_goodbye)
                if event["type"] == "routerstart":
                    self.lab.start(event["node"])
                    self.drops.watch(self.lab.store.socket(event["node"]))
                    self.stopped.end(event["node"])
            case "dumproutes":
                for node in [event["node"]] if "node" in event else self.lab.plan.nodes:
                    routes = ([] if self.stopped.covers(node)
                              else self.lab.router(node).show("routes"))
                    self.tables.append({"time": event["time"], "node": node, "routes": routes})
            case "linkdying" | "linkcomingup" | "changedelay":
                self._change_link(event)

    def play(self, progress: Callable[[float], None]) -> None:
        """Calls progress with the scenario's time."""
        scenario = self.lab.plan.scenario
        end = end_of(scenario)
        self.lab.keeper.ask("sightings")
        self.says_goodbye = self.lab.router(self.lab.plan.nodes[0]).show("settings")["extensions"]
        for node in self.lab.plan.nodes:
            self.drops.watch(self.lab.store.socket(node))
        # As in the simulator, every router's timers start together.
        for node in self.lab.plan.nodes:
            self.lab.router(node).ask("restart")
        began = time.monotonic()
        events = sorted((event for event in scenario["events"] if event["time"] <= end),
                        key=lambda event: float(event["time"]))
        for event in [*events, {"time": end, "type": "end"}]:
            while (wait := began + event["time"] / self.speed - time.monotonic()) > 0:
                progress((time.monotonic() - began) * self.speed)
                time.sleep(min(wait, 0.2))
            self._act(event)
        progress(end)
        self._let_probes_land()

    def _let_probes_land(self) -> None:
        """Links keep their real delays, so at speed a probe can still be on its way at the end."""
        links = self.lab.keeper.ask("status")["links"]
        quiet_s = 0.1 + 1.5 * min(max((link["delay"] for link in links), default=0), 10)
        before = None
        while (sightings := self.lab.keeper.ask("sightings")) != before:
            before = sightings
            time.sleep(quiet_s)

    def _is_endless(self, sightings: list[Sighting]) -> bool:
        """As the simulator has it: so many hops over links without delay."""
        links = self.lab.plan.links
        instant = sum(seen.arriving and not links[seen.link]["delay"] for seen in sightings)
        return instant > 2 * len(self.lab.plan.nodes) or len(sightings) == MOST_SIGHTINGS

    def _reason_in_transit(self, sightings: list[Sighting], path: list[int]) -> str:
        """For a probe that no router says it has dropped."""
        last = sightings[-1] if sightings else None
        if last and not last.arriving:
            return "link_down" if self.dead_links.covers(last.link, last.time) else "link_loss"
        return "router_stopped" if last and self.stopped.covers(path[-1], last.time) else "unknown"

    def _trace(self, number: int, sightings: list[Sighting], dropped_as: str | None) -> Json:
        probe, links = self.probes[number], self.lab.plan.links
        source, destination = probe.event["source"], probe.event["destination"]
        path = [source] + [links[seen.link][seen.side] for seen in sightings if seen.arriving]
        log = self.lab.store.log(destination).read_bytes()
        if b"message from %d: %s%d\n" % (source, MARK, number) in log:
            reason = None
        elif self._is_endless(sightings):
            reason = "loop"
        else:
            reason = probe.refusal or dropped_as or self._reason_in_transit(sightings, path)
        return {"fate": "dropped" if reason else "delivered", "reason": reason, "path": path}

    def outcomes(self) -> list[Json]:
        """The fate and path of each probe, in the order of sending."""
        sightings, reasons = self.lab.keeper.ask("sightings"), self.drops.reasons()
        return [self._trace(number, [Sighting(*seen) for seen in sightings.get(str(number), [])],
                            reasons.get(number))
                for number in range(len(self.probes))]


def compare(player: Player, simulated: list[Json]) -> list[Json]:
    rows = []
    unmatched = list(simulated)
    for probe, live in zip(player.probes, player.outcomes()):
        row = {key: probe.event[key] for key in ("time", "source", "destination")}
        trip = next(trip for trip in unmatched if row.items() <= trip.items())
        unmatched.remove(trip)
        expected = {key: trip[key] for key in live}
        rows.append(row | {"live": live, "simulated": expected, "same": live == expected})
    return rows
