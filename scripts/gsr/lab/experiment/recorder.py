"""Measures a lab while its events are played, and puts the results together."""
import contextlib
import datetime
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from gsr import VERSION
from gsr.command import Failure
from gsr.lab.experiment.convergence import Convergence
from gsr.lab.experiment.format import FORMAT_VERSION, LogLine, Packet, Router, Run
from gsr.lab.experiment.load import LinkLoad
from gsr.lab.experiment.logs import read_logs
from gsr.lab.experiment.routes import RouteMonitors, Update
from gsr.lab.experiment.saturation import Saturation
from gsr.lab.experiment.timeline import Played, Timeline
from gsr.lab.experiment.traffic import Traffic
from gsr.lab.lab import Lab
from gsr.lab.plan import Json
from gsr.lab.play import end_of
from gsr.lab.simulation import Simulation

SHORTEST_INTERVAL_S = 0.1  # real seconds between the samples of a series
MOST_SAMPLES = 1000


def _packet(probe: Json) -> Packet:
    live, simulated = probe["live"], probe["simulated"]
    return {"time_s": probe["time"], "source": probe["source"], "destination": probe["destination"],
            "fate": live["reason"] or live["fate"], "path": live["path"],
            "simulated_fate": simulated and (simulated["reason"] or simulated["fate"]),
            "simulated_path": simulated and simulated["path"]}


class Recorder:
    def __init__(self, lab: Lab, timeline: Timeline) -> None:
        self.lab = lab
        self.plan = lab.plan
        self.timeline = timeline
        interval_s = max(SHORTEST_INTERVAL_S,
                         end_of(self.plan.scenario) / timeline.speed / MOST_SAMPLES)
        self.monitors = RouteMonitors(lab, timeline)
        self.convergence = Convergence(lab, timeline, self.monitors)
        self.load = LinkLoad(lab, timeline, interval_s)
        self.traffic = Traffic(lab, timeline, interval_s)
        self.saturation = Saturation()
        self.updates: list[Update] = []
        self.logs: list[LogLine] = []
        self.warnings: list[str] = []

    def router_has_started(self, node: int) -> None:
        self.monitors.watch(node)

    def router_will_stop(self, node: int) -> None:
        self.monitors.note_stop(node)

    def look_ahead(self, seconds: float) -> None:
        self.traffic.prepare(seconds)

    def launch(self, played: Played) -> None:
        self.traffic.launch(played)

    def prepare(self) -> None:
        self.traffic.prepare(0)
        self.traffic.wait_until_ready()

    def start(self) -> None:
        self.load.start()
        self.saturation.start()
        self.convergence.thread.start()

    def finish(self, is_early: bool) -> None:
        """Reads the last measurements from the lab, which may be broken if the run ended early."""
        self.load.stop()
        self.saturation.stop()
        if is_early:
            self.traffic.cut_short()
        self.convergence.thread.stop()
        self.convergence.survey()
        self.traffic.finish(is_early)
        with contextlib.suppress(Failure):
            self.load.count_drops()
        self.updates = self.monitors.updates()
        self.logs = read_logs(self.lab.store, self.plan.nodes, self.timeline)
        self.warnings = [*self.traffic.warnings(), *self.monitors.warnings(),
                         *self.convergence.warnings(), *self.saturation.warnings(),
                         *self._added_links()]

    def _added_links(self) -> Iterator[str]:
        """The monitors and the counters know only the links with which the run began."""
        with contextlib.suppress(Failure, OSError):
            for link in self.lab.store.plan().links[len(self.plan.links):]:
                a, b = (self.plan.names.label(link[side]) for side in "ab")
                yield (f"a command added a link between {a} and {b}, so its load and the next hops "
                       "over it are missing; put it in [links], and use linkdying and linkcomingup")

    def _routers(self) -> list[Router]:
        known = {router["id"]: router for router in self.plan.scenario.get("routers", [])}
        return [{"id": node, "name": router.get("name"), "latitude": router.get("latitude"),
                 "longitude": router.get("longitude")}
                for node in self.plan.nodes for router in [known.get(node, {})]]

    def results(self, path: str, simulation: Simulation, probes: list[Json], warm_up_s: float,
                is_interrupted: bool) -> Run:
        plan, timeline = self.plan, self.timeline
        moments = [update.moment for update in self.updates]
        began = datetime.datetime.fromtimestamp(timeline.zero).astimezone()
        return {
            "format_version": FORMAT_VERSION, "date": began.isoformat(timespec="seconds"),
            "version": VERSION, "scenario": Path(path).name,
            "command": shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]]),
            "protocol": plan.protocol, "driver": plan.driver,
            "profile": plan.setting("profile", "classic").lower(), "speed": timeline.speed,
            "seed": plan.scenario.get("seed", 1), "duration_s": timeline.duration_s,
            "warm_up_s": warm_up_s, "interrupted": is_interrupted, "warnings": self.warnings,
            "cold_start": None if warm_up_s else {
                "time_s": 0, "text": "start",
                "converged_after_s": self.convergence.time_after(0, timeline.zero, moments),
                "simulated_after_s": simulation.start_s, "took_s": 0},
            "routers": self._routers(), "links": self.load.records(), "events": timeline.events(),
            "route_changes": self.monitors.records(self.updates),
            "flows": self.traffic.flow_records(),
            "changes": self.convergence.records(moments, simulation.converged_after_s),
            "commands": self.traffic.command_records(), "logs": self.logs,
            "packets": [_packet(probe) for probe in probes]}
