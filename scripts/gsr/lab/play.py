"""Plays a scenario's events on a live lab, and follows each DATA packet."""
import re
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from gsr.command import Failure
from gsr.lab.lab import Lab
from gsr.lab.plan import Json
from gsr.lab.sniffer import MARK

TAIL_S = 5  # after the last event of a scenario that has no end


@dataclass
class Probe:
    event: Json
    refusal: str | None
    stopped: set[int]  # at the time it was sent
    dead_links: set[int]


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
    stopped: set[int] = field(default_factory=set)
    dead_links: set[int] = field(default_factory=set)

    def _send(self, event: Json) -> None:
        refusal = "router_stopped" if event["source"] in self.stopped else None
        try:
            if not refusal:
                self.lab.router(event["source"]).ask("send", event["destination"],
                                                     f"{MARK.decode()}{len(self.probes)}")
        except Failure as failure:
            if not (reason := re.search(r"not sent .* \((\w+)\);", str(failure))):
                raise
            refusal = reason[1]
        self.probes.append(Probe(event, refusal, set(self.stopped), set(self.dead_links)))

    def _change_link(self, event: Json) -> None:
        changes = {key: event[key] for key in ("delay", "loss") if key in event}
        if event["type"] != "changedelay":
            changes["dead"] = event["type"] == "linkdying"
            (self.dead_links.add if changes["dead"] else self.dead_links.discard)(event["link"])
        self.lab.change_link(event["a"], event["b"], **changes)

    def _act(self, event: Json) -> None:
        match event["type"]:
            case "xmit":
                self._send(event)
            case "routerstop":
                self.lab.stop(event["node"])
                self.stopped.add(event["node"])
            case "routerstart":
                self.lab.stop(event["node"])
                self.lab.start(event["node"])
                self.stopped.discard(event["node"])
            case "dumproutes":
                for node in [event["node"]] if "node" in event else self.lab.plan.nodes:
                    routes = [] if node in self.stopped else self.lab.router(node).show("routes")
                    self.tables.append({"time": event["time"], "node": node, "routes": routes})
            case "linkdying" | "linkcomingup" | "changedelay":
                self._change_link(event)

    def play(self, progress: Callable[[float], None]) -> None:
        """Calls progress with the scenario's time."""
        scenario = self.lab.plan.scenario
        end = end_of(scenario)
        self.lab.keeper.ask("sightings")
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

    def _reason_at(self, node: int) -> str:
        """A router that has never lacked a route dropped the packet for some other reason."""
        drops = {} if node in self.stopped else self.lab.router(node).show("counters")["drops"]
        return next((reason for reason in ("no_route", "hop_limit", "rate_limit")
                     if drops.get(reason)), "no_route")

    def _trace(self, number: int, sightings: list[tuple[int, str, bool]]) -> Json:
        probe, links = self.probes[number], self.lab.plan.links
        source, destination = probe.event["source"], probe.event["destination"]
        path = [source] + [links[link][side] for link, side, arriving in sightings if arriving]
        log = self.lab.store.log(destination).read_bytes()
        if b"message from %d: %s%d\n" % (source, MARK, number) in log:
            reason = None
        elif probe.refusal:
            reason = probe.refusal
        elif sightings and not sightings[-1][2]:
            reason = "link_down" if sightings[-1][0] in probe.dead_links else "link_loss"
        else:
            reason = "router_stopped" if path[-1] in probe.stopped else self._reason_at(path[-1])
            if reason == "no_route" and len(path) > len(set(path)):
                reason = "loop"
        return {"fate": "dropped" if reason else "delivered", "reason": reason, "path": path}

    def outcomes(self) -> list[Json]:
        """The fate and path of each probe, in the order of sending."""
        sightings = self.lab.keeper.ask("sightings")
        return [self._trace(number, sightings.get(str(number), []))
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
