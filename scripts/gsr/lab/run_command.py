"""gsr-lab run: brings a lab up, plays and measures its events, and takes it down."""
import contextlib
import os
import shutil
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from gsr import terminal
from gsr.command import BadInput, Failure
from gsr.lab import run_report
from gsr.lab.experiment.format import Run
from gsr.lab.experiment.output import Output
from gsr.lab.experiment.recorder import Recorder
from gsr.lab.experiment.timeline import Timeline
from gsr.lab.experiment.traffic import check_flows, traffic_of
from gsr.lab.lab import Lab
from gsr.lab.options import plan_of
from gsr.lab.plan import Json
from gsr.lab.play import Player, end_of
from gsr.lab.simulation import Simulation, simulate, warm_up_for, warnings_of


@contextlib.contextmanager
def _endings_deferred() -> Iterator[None]:
    """SIGINT, SIGTERM and SIGHUP take effect only after the block."""
    received: list[int] = []
    handlers = {ending: signal.signal(ending, lambda number, _: received.append(number))
                for ending in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    try:
        yield
    finally:
        for ending, handler in handlers.items():
            signal.signal(ending, handler)
    for number in received[:1]:
        signal.raise_signal(number)


class Session:
    """One run, on a lab that is up. Its routing is restarted at time 0, unless it has converged."""

    def __init__(self, lab: Lab, path: str, speed: float, is_measured: bool) -> None:
        self.lab, self.plan, self.path = lab, lab.plan, path
        # The simulator runs at the end, by when the user may have edited the file.
        self.scenario_copy = str(shutil.copyfile(path, lab.store.directory / "scenario"))
        self.settings = [lab.router(node).show("settings") for node in self.plan.gsrd_nodes]
        if self.plan.members:  # they have the specification's timers
            self.settings.append({"ping_interval": 10 / speed, "update_interval": 30 / speed,
                                  "triggered_updates": True})
        self.timeline = Timeline(speed)
        self.recorder = Recorder(lab, self.timeline) if is_measured else None
        self.player = Player(lab, self.timeline, self.recorder)
        self.warm_up_s = 0.0
        self.probes: list[Json] = []
        self.results: Run | None = None
        self.warnings = [f"{self.plan.as_member(node)}, but is simulated with gsr's routing"
                         for node in self.plan.members]

    def _simulate(self, end_s: float) -> Simulation:
        return simulate(self.scenario_copy, self.plan, self.settings[0], self.timeline.speed,
                        end_s, self.warm_up_s)

    def begin(self) -> None:
        self._simulate(0)  # so that what the simulator refuses is refused now
        self.lab.members.wait_until_heard(list(self.plan.members))
        self.player.prepare()
        if self.recorder:
            self.recorder.prepare()
        # As in the simulator, every router's timers start together.
        for node in [] if self.lab.timers_began else self.plan.gsrd_nodes:
            self.lab.router(node).ask("restart")
        self.timeline.begin()
        if self.lab.timers_began:
            self.warm_up_s = warm_up_for(self.settings, self.timeline.speed,
                                         self.timeline.length(time.time() - self.lab.timers_began))
        if self.recorder:
            self.recorder.start()

    def play(self) -> None:
        end_s = end_of(self.plan.scenario)
        with terminal.progress(f"Playing {end_s:g} s in {end_s / self.timeline.speed:.3g} s",
                               end_s) as show:
            self.player.play(show)

    @contextlib.contextmanager
    def _as_warning(self, consequence: str) -> Iterator[None]:
        """If the run has measurements, a failure becomes a warning, so that they are not lost."""
        try:
            yield
        except (Failure, OSError) as failure:
            if not self.recorder:
                raise
            self.warnings.append(f"{consequence}: {failure}")

    def finish(self, ending: BaseException | None) -> None:
        """The ending is what cut the run short, if anything did."""
        if self.recorder:
            self.recorder.finish(ending is not None)
            self.warnings += self.recorder.warnings
        self.warnings += [*self.timeline.warnings(), *warnings_of(self.plan)]
        if isinstance(ending, Exception):
            self.warnings.append(f"the run failed at {self.timeline.duration_s:g}: {ending}")
        with self._as_warning("the state of the routers with their own programs is missing"):
            self.warnings += [each.text for each in self.lab.survey().complaints
                              if each.failure] if self.plan.members else []
        simulation = Simulation([], None, {})
        with self._as_warning("the simulator's figures are missing"):
            simulation = self._simulate(self.timeline.duration_s)
        with self._as_warning("the fates of the xmit events are missing"):
            self.probes = simulation.compare(self.player.probes.outcomes())
        if self.recorder:
            self.results = self.recorder.results(self.path, simulation, self.probes, self.warm_up_s,
                                                 ending is not None)
            self.results["warnings"] = self.warnings


def _conclude(session: Session, output: Output | None, as_json: bool,
              ending: BaseException | None) -> None:
    session.finish(ending)
    try:
        if output and session.results:
            output.write(session.results)
    finally:
        session.lab.down()
        for warning in session.warnings:
            print(terminal.printable(f"gsr-lab: warning: {warning}"), file=sys.stderr)
        show = run_report.print_json if as_json else run_report.print_tables
        show(session.plan.names, session.probes, session.player.tables, session.results)
    if output:
        print(terminal.printable(f"Wrote {output.directory / 'report.html'}, run.json and the CSV "
                                 f"files{' of the interrupted run' * bool(ending)}."),
              file=sys.stderr if as_json else sys.stdout)


def run(options: Namespace) -> int:
    plan, lab = plan_of(options), Lab(options.name or f"run-{os.getpid()}")
    check_flows(plan)
    has_traffic = bool(traffic_of(plan))
    if options.output == "":
        raise BadInput("--output is empty; give a directory")
    output = Output(Path(options.output)) if options.output else None
    with lab.coming_up(plan, options.timeout if has_traffic else None):
        session = Session(lab, options.scenario, options.speed, has_traffic or bool(output))
        session.begin()
        try:
            session.play()
        except BaseException as ending:
            if session.recorder:
                with _endings_deferred():
                    _conclude(session, output, options.json, ending)
            raise
        with _endings_deferred() if session.recorder else contextlib.nullcontext():
            _conclude(session, output, options.json, None)
    return 0
