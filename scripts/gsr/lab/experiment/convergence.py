"""How long routes take to converge after each change.

A survey, as in `gsr-lab wait`, tells whether the routes have converged, but not when they did. That
time is the routers' own stamp on the last route change before the first survey that passes.
"""
import bisect
import time
from collections.abc import Iterator, Mapping

from gsr.command import Failure
from gsr.lab.experiment.format import Change
from gsr.lab.experiment.periodic import Periodic
from gsr.lab.experiment.routes import RouteMonitors
from gsr.lab.experiment.timeline import Timeline
from gsr.lab.lab import Lab

# A survey slows the routers down, so it waits until the monitors have been silent for this long.
QUIET_S = 0.02
# Surveys also run this often, because no monitor reports the new cost of a link that no route uses.
LONGEST_GAP_S = 0.5


class Convergence:
    def __init__(self, lab: Lab, timeline: Timeline, monitors: RouteMonitors) -> None:
        self.lab = Lab(lab.name)  # It is not shared, because a survey reloads the plan.
        self.timeline = timeline
        self.monitors = monitors
        self.confirmed_at: dict[int, float] = {}  # by the number of changes so far
        self.failure: str | None = None
        self.thread = Periodic(self._watch, QUIET_S)
        self._seen = self._surveyed = (-1, -1)
        self._next_survey = self._latest_survey = 0.0

    def _watch(self) -> None:
        before, self._seen = self._seen, (len(self.timeline.changes), self.monitors.activity())
        now = time.monotonic()
        has_settled = self._seen == before != self._surveyed
        if now >= self._next_survey and (has_settled or now >= self._latest_survey):
            self.survey()

    def survey(self) -> None:
        changes, began = list(self.timeline.changes), time.monotonic()
        if len(changes) in self.confirmed_at or not all(change.ended for change in changes):
            return
        self._surveyed = self._seen
        try:
            if self.lab.survey().is_converged() and len(self.timeline.changes) == len(changes):
                self.confirmed_at[len(changes)] = time.time()
        except (Failure, OSError) as failure:
            if len(self.timeline.changes) == len(changes):
                self.failure = str(failure)
        ended = time.monotonic()
        self._next_survey = ended + (ended - began)
        self._latest_survey = ended + max(LONGEST_GAP_S, 4 * (ended - began))

    def time_after(self, count: int, began: float, moments: list[float]) -> float | None:
        """From `began` until the routes were right for the run's first `count` changes.

        `moments` has the moment of every route change, in order.
        """
        if count not in self.confirmed_at:
            return None
        earlier = bisect.bisect(moments, self.confirmed_at[count])
        last = max([began, *moments[earlier - 1:earlier]])
        is_in_time = last == began or self.timeline.time_of(last) <= self.timeline.duration_s
        return self.timeline.length(last - began) if is_in_time else None

    def records(self, moments: list[float],
                simulated: Mapping[float, float | None]) -> list[Change]:
        """Changes that are scheduled for one time converge together, as in the simulator."""
        changes = self.timeline.changes
        counts = {change.event["time"]: count for count, change in enumerate(changes, 1)}
        return [{"time_s": self.timeline.time_of(change.began), "text": change.event["text"],
                 "converged_after_s": self.time_after(counts[scheduled], change.began, moments),
                 "simulated_after_s": simulated.get(scheduled),
                 "took_s": self.timeline.took(change)}
                for change in sorted(changes, key=lambda change: change.began or 0) if change.began
                for scheduled in [change.event["time"]]]

    def warnings(self) -> Iterator[str]:
        if self.failure:
            yield ("a check of the routes failed, so a time to converge may be missing: "
                   + self.failure)
