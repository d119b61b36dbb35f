"""The longest burst that loses nothing (RFC 2544, section 26.4), and RFC 9004's buffer time."""
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, field

from gsr.bench.harness import pktgen
from gsr.bench.harness.pktgen import Trial
from gsr.bench.rfc2544 import rate_search
from gsr.bench.rfc2544.format import RATE_KEYS, RATE_NAMES, Bursts, Mark, add_marks
from gsr.bench.rfc2544.throughput import Throughput
from gsr.bench.rfc2544.trials import LONGEST_TRIAL_S, Trials

RESOLUTION = 0.05
LONGEST_S = 30  # RFC 9004's limit for a burst
# A burst is tried up to this many times if pauses of the tester spoil it.
ATTEMPTS = 3
FIRST_GUESS = 1024


@dataclass
class BackToBack:
    trials: Trials
    throughput: Throughput
    tried: list[tuple[int, Trial]] = field(default_factory=list)

    @property
    def _seconds(self) -> float:
        return min(self.throughput.seconds, LONGEST_S)

    @property
    def _full_speed(self) -> float:
        line = self.trials.row["line_rate_pps"]
        return line if line and self.throughput.reaches_line_rate else self.throughput.full_speed

    @property
    def _endless(self) -> int:
        """The number of frames in a burst that lasts a whole trial."""
        return max(round(self._full_speed * self._seconds), 1)

    def _is_paused(self, trial: Trial) -> bool:
        """Whether the tester paused long enough for the device to drain much of its queue.

        The limit is a quarter of RESOLUTION, as a share of the frames sent.
        """
        return (trial["pauses"]["total_ms"] / 1000 * self.throughput.full_load
                > RESOLUTION / 4 * trial["sent"])

    def _loss(self, count: float) -> float:
        for _ in range(ATTEMPTS):
            trial = self.trials.run("burst", self.trials.row["line_rate_pps"] or "max",
                                    2 * self._seconds, count=int(count))
            if pktgen.device_loss(trial) or not self._is_paused(trial):
                break
        self.tried.append((int(count), trial))
        return pktgen.device_loss(trial)

    def _search(self, guess: int) -> int:
        def steps() -> rate_search.Steps[int]:
            losses: dict[float, list[float]] = {}
            return int((yield from rate_search.narrow(
                guess, (1, self._endless), RESOLUTION / 2,
                lambda count: rate_search.passes(count, 0, self.trials.method.trials, losses),
                round)))

        return rate_search.run_together([steps()], lambda _, count: self._loss(count))[0]

    def _doubts(self, longest: int) -> Iterator[Mark]:
        """Tries bursts just shorter and just longer than `longest`, and yields the marks.

        Bursts are quick, so each of the two is tried twice as often as a rate would be.
        """
        below, above = int(longest * (1 - RESOLUTION)), int(longest * (1 + RESOLUTION)) + 1
        is_endless = longest == self._endless
        for count in [] if is_endless else [below, above] if below else [above]:
            for _ in range(2 * self.trials.method.checks):
                self._loss(count)
        for count, trial in self.tried:
            if pktgen.device_loss(trial):
                if count <= below:
                    yield "unsteady"
            elif count >= below and self._is_paused(trial):
                yield "slow_burst"
            elif count >= above:
                yield "unsteady"
            if count >= below and trial["missed_by_sink"]:
                yield "tester"

    def _doubts_of_endless(self) -> Iterator[Mark]:
        if not self.throughput.reaches_line_rate:
            yield "tester"
        elif any(trial["rx_pps"] < (1 - self.trials.method.resolution / 2) * trial["tx_pps"]
                 for trial in self.throughput.at_full_load):
            yield "buffered"

    def _speed(self, longest: int) -> float:
        """The rate at which the longest loss-free bursts were sent."""
        if self.throughput.reaches_line_rate:
            return self._full_speed
        return statistics.median([trial["tx_pps"] for count, trial in self.tried
                                  if count >= longest * (1 - RESOLUTION) - 1
                                  and not pktgen.device_loss(trial)] or [0])

    def _note_buffer(self, burst: float, speed: float) -> None:
        """The frames that left the device during the burst were never in its buffer."""
        row, resolution = self.trials.row, self.trials.method.resolution
        ndr = row["ndr_pps"] or 0
        if not 0 < ndr < speed:
            return
        stored = burst * (1 - ndr / speed)
        row["buffer_frames"] = round(stored)
        row["buffer_time_s"] = float(f"{stored / (row['line_rate_pps'] or speed):.4g}")
        add_marks(row, "buffer", *(mark for name in ("ndr", "burst")
                                   for mark in row["marks"].get(name, [])
                                   if mark != "slow_burst" or self._was_paused(burst)))
        if resolution * ndr / (speed - ndr) > RESOLUTION:  # NDR's error outweighs the burst's
            add_marks(row, "buffer", "unsteady")

    def _was_paused(self, burst: float) -> bool:
        return any(count >= burst * (1 - RESOLUTION) and self._is_paused(trial)
                   for count, trial in self.tried if not pktgen.device_loss(trial))

    def _note_credit(self, burst: float, speed: float) -> None:
        """Records by how much a policer's credit has raised the measured rates.

        Credit is the frames that a device forwards above its steady rate without queueing them.
        """
        row, full_load = self.trials.row, self.throughput.full_load
        # One pause of the machine would make the longest latency look like a queue.
        queue = statistics.median(pktgen.queued(trial, "p50")
                                  for trial in self.throughput.at_full_load)
        # The full load figure includes the credit too. Subtracting the burst's duration in the
        # divisor corrects for that.
        seconds = self.throughput.seconds
        credit = max(burst * (1 - full_load / speed) - queue, 0) / max(
            seconds - burst / speed, RESOLUTION * seconds)
        if credit > self.trials.method.resolution / 4 * full_load:
            # A burst can end before the credit does. Over twice the time, credit counts half.
            longer = self.trials.run("credit", row["line_rate_pps"] or "max",
                                     min(2 * seconds, LONGEST_TRIAL_S))
            row["credit_pps"] = round(max(credit, 2 * (full_load - longer["rx_pps"])))
            for name in RATE_NAMES:
                if row[RATE_KEYS[name][0]]:
                    add_marks(row, name, "buffered")

    def measure(self) -> None:
        row, method = self.trials.row, self.trials.method
        is_limit = 2 * sum(bool(pktgen.device_loss(trial))
                           for trial in self.throughput.at_full_load) > method.trials
        found = [self._search(FIRST_GUESS if is_limit else self._endless)]
        while len(found) < method.burst_repeats and found[0] < self._endless:
            found.append(self._search(found[-1]))
        longest, mean = statistics.median_low(found), statistics.fmean(found)
        marks, speed = list(self._doubts(longest)), self._speed(longest)
        row["burst_frames"] = round(mean)
        row["bursts"] = Bursts(repeats=len(found), least=min(found), most=max(found),
                               deviation=round(statistics.pstdev(found), 1), pps=round(speed),
                               lasted_a_trial=longest == self._endless)
        if row["line_rate_pps"] and not self.throughput.reaches_line_rate:
            marks.append("slow_burst")
        if longest == self._endless:
            add_marks(row, "burst", *marks, *self._doubts_of_endless())
            return
        add_marks(row, "burst", *marks)
        if speed:
            self._note_credit(mean, speed)
            self._note_buffer(mean, speed)
