"""A running gsr-pktgen that does one trial after another, and what a trial's figures mean."""
import contextlib
import json
import statistics
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from gsr.bench.results import Figure, Json
from gsr.command import BadInput, Failure
from gsr.programs import Word, built, last_words, system

# More frames than this are on their way only if a queue before the device is standing.
STANDING_QUEUE = 700


@dataclass
class Pktgen:
    process: subprocess.Popen[str]
    log: Path

    def trial(self, **offer: float | str) -> Json:
        """Takes rate, size, duration and count. After a pause of its own, it sends no burst."""
        words = " ".join(f"{key}={value}" for key, value in offer.items())
        with contextlib.suppress(BrokenPipeError):
            print(words, "catch-up=no", file=self.process.stdin, flush=True)
        if self.process.stdout and (answer := self.process.stdout.readline()):
            return dict(json.loads(answer))
        kind = BadInput if self.process.wait() == 2 else Failure
        raise kind(last_words(self.log, self.process.returncode).removeprefix("gsr-pktgen: "))


@contextlib.contextmanager
def started(arguments: Sequence[Word]) -> Iterator[Pktgen]:
    """It is out of reach of Ctrl-C, and never outlives us."""
    command = [system("setpriv"), "--pdeathsig=KILL", built("gsr-pktgen"), "--trials", "--quiet",
               *arguments]
    with tempfile.NamedTemporaryFile(prefix="gsr-bench-") as log:
        process = subprocess.Popen(list(map(str, command)), stdin=subprocess.PIPE, text=True,
                                   stdout=subprocess.PIPE, stderr=log, start_new_session=True)
        with process:
            try:
                yield Pktgen(process, Path(log.name))
            finally:
                process.terminate()
                # Closing retries an unsent order, and its error would replace the real one.
                with contextlib.suppress(BrokenPipeError):
                    if process.stdin:
                        process.stdin.close()


def device_was_limit(trial: Json) -> bool:
    """At full load: it lost frames, or its queue stood, by Little's law, and refused more."""
    queued = trial["rx_pps"] * trial["latency_us"]["p50"] / 1e6 if trial["received"] else 0
    return bool(trial["lost"] - trial["missed_by_sink"] > 0.02 * trial["sent"]
                or (trial["refused"] and queued > STANDING_QUEUE))


def tester_was_at_fault(trial: Json) -> bool:
    """Most of a trial's loss was frames that it was too slow to send, or to receive."""
    own = trial["late"] + min(trial["missed_by_sink"], trial["lost"])
    return bool(2 * own > trial["late"] + trial["refused"] + trial["lost"] + trial["misrouted"])


def as_offered(found: Figure, allowed_loss: float, trials: list[Json]) -> Figure:
    """Pauses stretch a trial, so the trials that passed may have offered less than their rate."""
    offered = [trial["tx_pps"] for trial in trials
               if trial["rate"] == round(found) and trial["loss_ratio"] <= allowed_loss]
    rate = min(found, statistics.median(offered or [found]))
    return Figure(rate, (rate, found.spread[1]))
