"""Runs the trials of one frame size, keeps each, and stops at a fault that spoils them all."""
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from gsr.bench.harness.pktgen import Tester, Trial
from gsr.bench.rfc2544.format import SizeRow, TrialRecord
from gsr.bench.rfc2544.method import Method
from gsr.command import Failure

# A trial needs so many frames that one step of the resolution is at least this many of them. One
# frame more or less then hardly changes the result.
FRAMES_PER_STEP = 4
IMIX_CYCLE = 48
LONGEST_TRIAL_S = 86400  # as in gsr-pktgen


@dataclass
class Trials:
    tester: Tester
    method: Method
    row: SizeRow
    rest: Callable[[float], None] = time.sleep
    cycle_frames: int = 0  # after which each flow has had a frame

    @property
    def fewest_frames(self) -> int:
        """A trial with fewer could miss a flow or a frame size, or be too coarse."""
        return max(self.cycle_frames, math.ceil(FRAMES_PER_STEP / self.method.resolution),
                   IMIX_CYCLE if self.row["size"] == "imix" else 0)

    def long_enough(self, rate: float, seconds: float) -> float:
        return min(max(seconds, math.ceil(1000 * self.fewest_frames / rate) / 1000),
                   LONGEST_TRIAL_S)

    def at_rate(self, test: str, rate: float, seconds: float | None = None) -> Trial:
        return self.run(test, rate, self.long_enough(rate, seconds or self.method.trial_seconds))

    def run(self, test: str, rate: float | str, seconds: float, *, rests: bool = True,
            **more: int | str) -> Trial:
        self.rest(self.method.pause * rests)
        trial = self.tester.trial(rate=rate, size=self.row["size"], duration=round(seconds, 3),
                                  **more)
        self.cycle_frames = trial["cycle_frames"]
        self._keep(test, trial)
        self._check(trial)
        return trial

    def _keep(self, test: str, trial: Trial) -> None:
        row = self.row
        row["duplicated"] += trial["duplicated"]
        row["reordered"] += trial["reordered"]
        row["misrouted"] += trial["misrouted"]
        row["trials"] += 1
        row["pauses"] += trial["pauses"]["count"]
        row["longest_pause_ms"] = round(
            max(row["longest_pause_ms"], trial["pauses"]["longest_ms"]), 2)
        row["trial_log"].append(TrialRecord(
            test=test, rate=trial["rate"], seconds=trial["seconds"], sent=trial["sent"],
            refused=trial["refused"], late=trial["late"], received=trial["received"],
            lost=trial["lost"], missed_by_sink=trial["missed_by_sink"],
            rx_pps=round(trial["rx_pps"], 1), paused_ms=round(trial["pauses"]["total_ms"], 2),
            latency_us=trial["latency_us"]))

    def _check(self, trial: Trial) -> None:
        size = self.row["size"]
        if trial["misrouted"] and trial["received"]:
            raise Failure(f"{trial['misrouted']} frames of size {size} came back on the wrong "
                          "port; check the device's routes against --dest")
        if trial["received"] and trial["received"] == trial["sent"]:
            sent = trial["tx_bps"] / trial["tx_pps"] / 8
            received = trial["rx_bps"] / trial["rx_pps"] / 8
            if received < sent - 0.5:
                raise Failure(f"frames of size {size} came back cut to {received:.0f} bytes; check "
                              "the device's MTU")
