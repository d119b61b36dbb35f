"""Whether a rate that a search has found is the device's own, to within the resolution.

The rate is tried again, one resolution lower and one higher. Every trial below must pass, and the
device must fail every trial above. If not, the trials show why, and the figure is marked.
"""
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from gsr.bench.harness.pktgen import Trial, device_loss
from gsr.bench.results import Figure
from gsr.bench.rfc2544.format import Mark
from gsr.bench.rfc2544.rate_search import NDR_LOSS, PDR_LOSS, as_rate

# If the device has forwarded more than this multiple of a rate, then its loss just above that rate
# was not caused by overload.
FAR_ABOVE = 2

Marked = tuple[Figure, list[Mark]]


@dataclass
class Confirmation:
    trials: list[Trial]  # of the search; `run` adds to them
    run: Callable[[float], Trial]
    resolution: float
    checks: int
    line_pps: float | None = None

    def _repeat(self, rate: float) -> list[Trial]:
        return [self.run(as_rate(rate)) for _ in range(self.checks)]

    def _best_pass(self, rate: float, allowed: float) -> Trial:
        return max((trial for trial in self.trials
                    if trial["rate"] == rate and trial["loss_ratio"] <= allowed),
                   key=lambda trial: _sustained(trial, allowed))

    def _why_not_failed(self, above: list[Trial], best: Trial, allowed: float) -> Iterator[Mark]:
        """Yields a mark if the device did not fail every trial in `above`.

        Those trials ran above the reported rate, which comes from the trial `best`.
        """
        unfailed = [trial for trial in above if device_loss(trial) <= allowed]
        by_tester = sum(trial["loss_ratio"] > allowed for trial in unfailed)
        slack = 1 - self.resolution / 4
        if not unfailed:
            return
        if 2 * by_tester > len(above) or best["tx_pps"] < slack * float(best["rate"]):
            yield "tester"
        elif _sustained(best, allowed) < slack * best["tx_pps"]:
            yield "buffered"
        else:
            yield "unsteady"

    def _contradictions(self, rate: float, allowed: float) -> Iterator[Mark]:
        below, above = as_rate(rate / (1 + self.resolution)), rate * (1 + self.resolution)
        for trial in self.trials:
            if (float(trial["rate"]) <= below and device_loss(trial) > allowed
                    or trial["loss_ratio"] <= allowed and _sustained(trial, allowed) > above):
                yield "unsteady"
            if trial["rx_pps"] > FAR_ABOVE * rate or (
                    allowed == NDR_LOSS and 0 < device_loss(trial) <= PDR_LOSS
                    and trial["rx_pps"] > above):
                yield "lossy"

    def _confirm(self, found: Figure, allowed: float) -> Marked:
        """Returns what the trials at the found rate really sustained, and its marks."""
        if not found:
            lowest = [trial for trial in self.trials if trial["rate"] == found.spread[1]]
            by_device = sum(device_loss(trial) > allowed for trial in lowest)
            return found, ["lossy" if 2 * by_device > len(lowest) else "tester"]
        if _sustained(self._best_pass(found, allowed), allowed) < found * (1 - self.resolution / 2):
            self._repeat(found)  # in the hope of a trial without a pause
        best = self._best_pass(found, allowed)
        rate = _sustained(best, allowed)
        marks = list[Mark]()
        if not self.line_pps or rate * (1 + self.resolution) < self.line_pps:
            marks += self._why_not_failed(self._repeat(rate * (1 + self.resolution)), best, allowed)
        self._repeat(rate / (1 + self.resolution))
        marks += self._contradictions(rate, allowed)
        return Figure(rate, (rate, found.spread[1])), list(dict.fromkeys(marks))

    def pdr_and_ndr(self, found: dict[float, Figure]) -> tuple[Marked, Marked]:
        pdr, pdr_marks = self._confirm(found[PDR_LOSS], PDR_LOSS)
        ndr, ndr_marks = self._confirm(found[NDR_LOSS], NDR_LOSS)
        if ndr > pdr:  # a trial that lost nothing passes for PDR too
            pdr = Figure(ndr, (ndr, max(ndr, pdr.spread[1])))
        return (pdr, pdr_marks), (ndr, ndr_marks)


def _sustained(trial: Trial, allowed: float) -> float:
    """The rate that a passing trial proves.

    It is less than the rate asked for if the tester paused, or if the device's queue grew.
    """
    return min(float(trial["rate"]), trial["tx_pps"], trial["rx_pps"] / (1 - allowed))
