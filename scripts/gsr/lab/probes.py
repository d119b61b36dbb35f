"""The DATA packets of xmit events: sends them, and finds out how each one fared."""
import collections
import math
import time
from dataclasses import dataclass

from gsr.control import Dropped
from gsr.lab.drops import DropCaptures
from gsr.lab.lab import Lab
from gsr.lab.plan import Json
from gsr.lab.sniffer import MARK, MOST_SIGHTINGS, Sighting

Subject = int | tuple[int, str]  # a router, or a link and the side that sends


@dataclass
class Probe:
    event: Json
    refusal: str | None


class Outages:
    """When each router, or each direction of a link, was out of order."""

    def __init__(self) -> None:
        self.spans: dict[Subject, list[tuple[float, float]]] = collections.defaultdict(list)

    def begin(self, subject: Subject) -> None:
        self.spans[subject].append((time.time(), math.inf))

    def end(self, subject: Subject) -> None:
        self.spans[subject] = [(began, min(ended, time.time()))
                               for began, ended in self.spans[subject]]

    def covers(self, subject: Subject, moment: float = math.inf) -> bool:
        """Whether the subject was out of order at that moment, or by default is so now."""
        return any(began <= moment <= ended for began, ended in self.spans[subject])


class Probes:
    def __init__(self, lab: Lab, outages: Outages, are_expected: bool) -> None:
        """Watching costs the routers and links some speed, so it is done only if need be."""
        self.lab = lab
        self.outages = outages
        self.are_expected = are_expected
        self.sent: dict[int, Probe] = {}
        self.drops = DropCaptures()

    def prepare(self) -> None:
        if self.are_expected:
            self.lab.keeper.ask("sightings")

    def watch(self, node: int) -> None:
        if self.are_expected and node not in self.lab.plan.members:
            self.drops.watch(self.lab.store.socket(node))

    def send(self, event: Json, number: int) -> None:
        refusal = "router_stopped" if self.outages.covers(event["source"]) else None
        text = f"{MARK.decode()}{number}"
        try:
            if not refusal and event["source"] in self.lab.plan.members:
                self.lab.keeper.ask("member-send", event["source"], event["destination"], text)
            elif not refusal:
                self.lab.router(event["source"]).ask("send", event["destination"], text)
        except Dropped as dropped:
            refusal = dropped.reason
        self.sent[number] = Probe(event, refusal)

    def _let_them_land(self) -> Json:
        """Links keep their real delays, so at speed a probe can still be on its way at the end."""
        delays = [direction["delay"] + direction["jitter"]
                  for link in self.lab.keeper.ask("status")["links"]
                  for direction in (link, link["back"])]
        quiet_s = 0.1 + 1.5 * min(max(delays, default=0), 10)
        before = None
        while (sightings := self.lab.keeper.ask("sightings")) != before:
            before = sightings
            time.sleep(quiet_s)
        return dict(sightings)

    def _is_endless(self, sightings: list[Sighting], links: list[Json]) -> bool:
        """As in the simulator, a probe loops if it makes too many hops over links without delay."""
        instant = sum(seen.arriving and not links[seen.link]["delay"] for seen in sightings)
        return instant > 2 * len(self.lab.plan.nodes) or len(sightings) == MOST_SIGHTINGS

    def _reason_in_transit(self, sightings: list[Sighting], path: list[int]) -> str:
        """For a probe that no router says it has dropped."""
        last = sightings[-1] if sightings else None
        if last and not last.arriving:
            is_dead = self.outages.covers((last.link, last.side), last.time)
            return "link_down" if is_dead else "link_loss"
        if last and self.outages.covers(path[-1], last.time):
            return "router_stopped"
        return "no_route" if path[-1] in self.lab.plan.members else "unknown"

    def _trace(self, number: int, sightings: list[Sighting], links: list[Json]) -> Json:
        probe = self.sent[number]
        source, destination = probe.event["source"], probe.event["destination"]
        members = self.lab.plan.members
        # A member's own probe is first seen as the keeper hands it over.
        onward = sightings[1:] if source in members else sightings
        path = [source] + [links[seen.link][seen.side] for seen in onward if seen.arriving]
        log = self.lab.store.log(destination).read_bytes()
        if b"message from %d: %s%d\n" % (source, MARK, number) in log or (
                path[-1] == destination in members and not probe.refusal
                and self._reason_in_transit(sightings, path) == "no_route"):
            reason = None
        elif self._is_endless(sightings, links):
            reason = "loop"
        else:
            reason = (probe.refusal or self.drops.reasons.get(number)
                      or self._reason_in_transit(sightings, path))
        return {"fate": "dropped" if reason else "delivered", "reason": reason, "path": path}

    def _note_crashes(self) -> None:
        """A member that has crashed neither takes delivery nor drops for want of a route."""
        for report in self.lab.members.reports():
            if report["crashed_at"]:
                self.outages.spans[report["id"]].append((report["crashed_at"], math.inf))

    def outcomes(self) -> list[Json]:
        """Each probe's event, and under "live" its fate and path, in the order of sending."""
        sent = sorted(self.sent.items())
        sightings = self._let_them_land() if sent else {}
        links = self.lab.store.plan().links if sent else []  # A command may have added some.
        self._note_crashes()
        return [{key: probe.event[key] for key in ("time", "source", "destination")}
                | {"live": self._trace(number, [Sighting(*seen)
                                                for seen in sightings.get(str(number), [])], links)}
                for number, probe in sent]
