"""Full load, NDR and PDR (RFC 2544, section 26.1), and the frame loss curve (section 26.3)."""
import itertools
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, field

from gsr.bench.harness import pktgen
from gsr.bench.harness.pktgen import Trial
from gsr.bench.results import Figure, median_of
from gsr.bench.rfc2544 import rate_search
from gsr.bench.rfc2544.confirmation import Confirmation
from gsr.bench.rfc2544.format import RATE_KEYS, LossPoint, Mark, RateName, add_marks
from gsr.bench.rfc2544.method import mean_size
from gsr.bench.rfc2544.trials import Trials
from gsr.command import Failure

# A rate that reaches this share of the tester's own top rate is marked "tester".
NEAR_TESTER = 0.9
# Without a line rate, the search may go up to this multiple of full speed, so that a trial shows
# whether the device or the tester is the limit.
ABOVE_FULL_SPEED = 1.25
GENTLE_SHARE = 0.25  # of the full load
LONGEST_STRETCH_S = 5  # the search gives up at a rate whose trial would have to last longer


@dataclass
class Throughput:
    trials: Trials
    at_full_load: list[Trial] = field(default_factory=list)
    seconds: float = 0  # of a trial at full load

    @property
    def full_load(self) -> float:
        return statistics.median(trial["rx_pps"] for trial in self.at_full_load)

    @property
    def full_speed(self) -> float:
        """The most that the tester has sent."""
        return max(trial["tx_pps"] for trial in self.at_full_load)

    @property
    def reaches_line_rate(self) -> bool:
        return bool(self.trials.row["line_rate_pps"]) and 2 * sum(
            map(pktgen.kept_to_its_rate, self.at_full_load)) > len(self.at_full_load)

    @property
    def gentle_rate(self) -> float:
        return rate_search.as_rate(GENTLE_SHARE * self.full_load)

    def _note(self, name: RateName, rate: Figure, marks: list[Mark]) -> None:
        row, (pps, share, gbps) = self.trials.row, RATE_KEYS[name]
        line, tester = row["line_rate_pps"], row["tester_pps"]
        row[pps] = rate.rounded(0 if rate >= 10000 else 2)
        row[share] = round(rate / line, 4) if line else None
        row[gbps] = float(f"{rate * 8 * mean_size(row['size']) / 1e9:.4g}")
        if line and rate >= (1 - self.trials.method.resolution) * line:
            marks = [mark for mark in marks if mark != "tester"]
        elif tester and rate >= NEAR_TESTER * tester:
            marks = ["tester", *marks]
        add_marks(row, name, *marks)

    def _try_full_load(self, count: int) -> list[Trial]:
        # More than line rate would only fill the tester's own queue.
        return [self.trials.run("full_load", self.trials.row["line_rate_pps"] or "max",
                                self.seconds) for _ in range(count)]

    def measure_full_load(self) -> None:
        method = self.trials.method
        self.seconds = method.trial_seconds
        tried = self._try_full_load(method.trials)
        if not (best := max(trial["rx_pps"] for trial in tried)):
            raise Failure(f"no frame of size {self.trials.row['size']} came back" + (
                " on the port that --dest names; check the device's routes"
                if tried[0]["misrouted"] else "; check the device's routes and MTU, the cables, "
                "and --mac, or give --protocol"))
        if (needed := self.trials.long_enough(best, self.seconds)) > self.seconds:
            self.seconds = needed
            tried = self._try_full_load(method.trials)
        self.at_full_load = tried
        if not self.full_load:
            raise Failure(f"the device stopped forwarding frames of size {self.trials.row['size']} "
                          "under full load; see its log")
        is_loaded = (self.reaches_line_rate
                     or 2 * sum(map(pktgen.device_was_limit, tried)) >= len(tried))
        # The device may be idle while the tester is paused.
        is_paused = (statistics.median(trial["pauses"]["total_ms"] / trial["seconds"]
                                       for trial in tried) > 1000 * method.resolution / 2)
        self._note("full_load", median_of([trial["rx_pps"] for trial in tried], 2),
                   ["tester"] if is_paused or not is_loaded else [])

    def has_stayed_the_same(self) -> bool:
        """Tries full load again. All of its trials must agree to within the resolution."""
        method = self.trials.method
        again = self._try_full_load(method.checks)
        if not any(trial["received"] for trial in again):
            raise Failure(f"the device has stopped forwarding frames of size "
                          f"{self.trials.row['size']}; see its log")
        rates = [trial["rx_pps"] for trial in self.at_full_load + again]
        return max(rates) <= (1 + method.resolution) * min(rates)

    def search(self) -> None:
        method, line = self.trials.method, self.trials.row["line_rate_pps"]
        tried: list[Trial] = []

        def run(rate: float) -> Trial:
            trial = self.trials.at_rate("throughput", rate)
            if trial["loss_ratio"] and trial["pauses"]["count"] and not pktgen.device_loss(trial):
                trial = self.trials.at_rate("throughput", rate)  # a pause alone spoilt it
            tried.append(trial)
            return trial

        slowest = self.trials.fewest_frames / max(method.trial_seconds, LONGEST_STRETCH_S)
        floor = max(self.full_load * rate_search.LOWEST_SHARE, min(slowest, self.gentle_rate))
        # Search to half of the resolution, because the confirmation may lower the result by the
        # other half.
        (found,) = rate_search.run_together(
            [rate_search.search(line or ABOVE_FULL_SPEED * self.full_speed, method.trials,
                                method.resolution / 2, self.full_load, floor=floor)],
            lambda _, rate: run(rate)["loss_ratio"])
        pdr, ndr = Confirmation(tried, run, method.resolution, method.checks,
                                line).pdr_and_ndr(found)
        self._note("pdr", *pdr)
        self._note("ndr", *ndr)
        if "lossy" in pdr[1]:  # then loss at full load is no proof that the device was the limit
            add_marks(self.trials.row, "full_load", "lossy")
        if any("unsteady" in marks and "lossy" not in marks for _, marks in (pdr, ndr)):
            add_marks(self.trials.row, "full_load", "unsteady")  # its few trials can miss the noise

    def _loads(self, top: float) -> Iterator[float]:
        """Yields the loads to try, in percent of `top`.

        They fall in steps of 10 to 10%, and are then halved while they are above the gentle rate.
        """
        yield from range(100, 0, -10)
        yield from itertools.takewhile(lambda percent: top * percent / 100 > self.gentle_rate,
                                       (10 / 2**step for step in itertools.count(1)))

    def measure_frame_loss(self) -> None:
        row, resolution = self.trials.row, self.trials.method.resolution
        top = row["line_rate_pps"] or max(self.full_speed, row["tester_pps"] or 0)
        for percent in self._loads(top):
            rate = rate_search.as_rate(top * percent / 100)
            trial = self.trials.at_rate("frame_loss", rate)
            offered = pktgen.offered_pps(trial)
            row["frame_loss"].append(LossPoint(
                load_percent=float(f"{percent:.3g}"),
                offered_percent=float(f"{100 * offered / top:.3g}"), offered_pps=round(offered),
                loss_percent=float(f"{100 * pktgen.device_loss(trial):.4g}"),
                tester_limited=offered < (1 - resolution) * rate))
            if [point["loss_percent"] for point in row["frame_loss"][-2:]] == [0, 0]:
                break
