"""A running gsr-pktgen that does one trial after another, and what a trial's figures mean."""
import contextlib
import json
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol, TypedDict, cast

from gsr.bench.results import Latency
from gsr.command import BadInput, Failure
from gsr.programs import Word, built, last_words, system

# More frames than this are on their way only if a queue before the device is standing.
STANDING_QUEUE = 700


class Port(TypedDict):
    name: str
    driver: str
    sends: bool
    queues: int
    speed_bps: int | None


class Pauses(TypedDict):
    count: int
    total_ms: float
    longest_ms: float


class LossyDestination(TypedDict):
    destination: int
    sent: int
    received: int
    lost: int


class Trial(TypedDict):
    """The keys of gsr-pktgen's result that gsr-bench reads. docs/pktgen.md defines them."""
    rate: float | str
    seconds: float
    receive_seconds: float
    sent: int
    refused: int
    late: int
    received: int
    lost: int
    duplicated: int
    reordered: int
    misrouted: int
    missed_by_sink: int
    loss_ratio: float
    tx_pps: float
    rx_pps: float
    tx_bps: float
    rx_bps: float
    latency_us: Latency | None
    longest_outage_s: float
    last_loss_s: float | None
    cycle_frames: int
    lossy_destinations: list[LossyDestination]
    interrupted: bool
    pauses: Pauses
    ports: list[Port]


class Tester(Protocol):
    def trial(self, **offer: float | str) -> Trial: ...


@dataclass
class Pktgen:
    process: subprocess.Popen[str]
    log: Path

    def trial(self, **offer: float | str) -> Trial:
        """Runs one trial. The keywords are the keys of a line of gsr-pktgen --trials.

        If the machine pauses the tester, the tester does not catch up with a burst afterwards.
        """
        words = " ".join(f"{key}={value}" for key, value in offer.items())
        with contextlib.suppress(BrokenPipeError):
            print(words, "catch-up=no", file=self.process.stdin, flush=True)
        if self.process.stdout and (answer := self.process.stdout.readline()):
            trial = cast(Trial, json.loads(answer))
            if trial["interrupted"]:
                raise Failure("a signal stopped gsr-pktgen in the middle of a trial")
            return trial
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


def feels_backpressure(trial: Trial) -> bool:
    """Whether a refused frame means that the device's queue was full.

    On a NIC, it only means that the tester's own queue was full.
    """
    return not any(port["speed_bps"] or port["driver"] in ("pci", "dpdk")
                   for port in trial["ports"] if port["sends"])


def offered(trial: Trial) -> int:
    """The frames that the device had a chance to forward."""
    return trial["sent"] + trial["refused"] * feels_backpressure(trial)


def offered_pps(trial: Trial) -> float:
    return offered(trial) / trial["seconds"]


def device_loss(trial: Trial) -> float:
    """The loss ratio, without the frames that the tester was too slow to send or to receive."""
    forwarded = trial["received"] + min(trial["missed_by_sink"], trial["lost"])
    return 1 - forwarded / offered(trial) if offered(trial) else 0


def kept_to_its_rate(trial: Trial) -> bool:
    """Whether the tester sent and received nearly every frame that was due."""
    owed = trial["sent"] + trial["refused"] + trial["late"]
    return offered(trial) - trial["missed_by_sink"] >= 0.998 * owed


def queued(trial: Trial, percentile: Literal["p50", "max"]) -> float:
    """The frames that were on their way at one time, by Little's law."""
    latency = trial["latency_us"]
    return trial["rx_pps"] * latency[percentile] / 1e6 if latency else 0


def device_was_limit(trial: Trial) -> bool:
    """Whether the device, and not the tester, limited a trial at full load.

    It did if it lost frames or fell behind, or if it had a standing queue and refused frames.
    """
    return (trial["rx_pps"] + trial["missed_by_sink"] / trial["seconds"] < 0.98 * trial["tx_pps"]
            or offered(trial) > trial["sent"] and queued(trial, "p50") > STANDING_QUEUE)
