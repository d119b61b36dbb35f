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
        self.is_fast = lab.plan.setting("profile", "").lower() == "fast"
        self.confirmed_at: dict[int, float] = {}  # by the number of changes so far
        self.failure: str | None = None
        self.thread = Periodic(self._watch, QUIET_S)
        self._seen = self._surveyed = (-1, -1)
        self._next_survey = self._latest_survey = 0.0
        self._survey_began = 0.0  # the moment at which the last survey began

    def _watch(self) -> None:
        before, self._seen = self._seen, (len(self.timeline.changes), self.monitors.activity())
        now = time.monotonic()
        has_settled = self._seen == before != self._surveyed
        if now >= self._next_survey and (has_settled or now >= self._latest_survey):
            self.survey()

    def _reconsider(self) -> None:
        """A link that is mended in time for a survey can still time out, for the PINGs it lost."""
        changes = list(self.timeline.changes)
        if changes and len(changes) in self.confirmed_at:
            changed_at = max(change.ended or 0 for change in changes)
            if (self.monitors.has_lost_neighbor(self._survey_began, changed_at)
                    and len(self.timeline.changes) == len(changes)):
                del self.confirmed_at[len(changes)]

    def survey(self) -> None:
        self._reconsider()
        changes, began = list(self.timeline.changes), time.monotonic()
        if len(changes) in self.confirmed_at or not all(change.ended for change in changes):
            return
        self._surveyed, self._survey_began = self._seen, time.time()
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
        last_at = {change.event["time"]: (count, change.event["text"])
                   for count, change in enumerate(self.timeline.changes, 1)}
        if missed := [(scheduled, text) for scheduled, (count, text) in last_at.items()
                      if count not in self.confirmed_at]:
            scheduled, text = missed[0]
            others = f" (and {len(missed) - 1} more)" * (len(missed) > 1)
            remedy = "" if self.is_fast else ", or use --profile fast"
            yield (f'routes did not converge between "{text}" at {scheduled:g}{others} and the '
                   "next change or the end; leave more time, since a silent failure goes unnoticed "
                   f"for up to the neighbor-timeout of {self.monitors.neighbor_timeout_s():g} s"
                   + remedy)
        if self.failure:
            yield ("a check of the routes failed, so a time to converge may be missing: "
                   + self.failure)
