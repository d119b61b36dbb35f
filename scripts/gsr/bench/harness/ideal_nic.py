"""Races programs on the ideal NIC.

All of them stay loaded, and take turns of a few tens of milliseconds on the same CPU, so that
whatever the machine does to one it does to all.
"""
import contextlib
import os
import random
import signal
import statistics
import struct
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gsr.bench.harness.contenders import Contender
from gsr.command import Failure
from gsr.control import Control
from gsr.programs import built, last_words, running
from gsr.waiting import wait_for

THREAD_COUNTERS = struct.Struct("5Q24x")
WARM_UP_S = 0.005
TURN_S = 0.03
STALL_S = 20  # a program that sends nothing for so long has stopped forwarding


class Counts(NamedTuple):
    received: int = 0
    sent: int = 0
    sampled: int = 0
    misrouted: int = 0
    odd: int = 0  # of those received, the unroutable and malformed

    @property
    def handled(self) -> int:
        return self.sent + self.odd


@dataclass
class Runner:
    contender: Contender
    process: subprocess.Popen[bytes]
    directory: Path
    swap_rates: list[float] = field(default_factory=list)

    @property
    def control(self) -> Control:
        return Control(self.directory / "socket")

    def last_words(self) -> str:
        return last_words(self.directory / "log", self.process.returncode)

    def counts(self) -> Counts:
        if self.process.poll() is not None:
            raise Failure(f"{self.contender.name} stopped: {self.last_words()}")
        threads = THREAD_COUNTERS.iter_unpack((self.directory / "counters").read_bytes())
        return Counts(*map(sum, zip(*threads)))

    def pause(self) -> None:
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)

    def resume(self) -> None:
        self.process.send_signal(signal.SIGCONT)

    def _churn(self, seconds: float) -> None:
        """Moves a route that carries no traffic from port to port. Each move is a new table."""
        began, rate = time.perf_counter(), self.contender.swaps_per_second
        for swap in range(round(seconds * rate)):
            self.control.ask("route", "add", f"2:{swap % 2}")
            time.sleep(max(began + (swap + 1) / rate - time.perf_counter(), 0))
        self.swap_rates.append(round(seconds * rate) / (time.perf_counter() - began))

    def take_turn(self) -> float:
        """Returns millions of packets a second. A turn lasts until something has been sent."""
        self.resume()
        time.sleep(WARM_UP_S)
        before, began = self.counts(), time.perf_counter()
        (self._churn if self.contender.swaps_per_second else time.sleep)(TURN_S)
        wait_for(lambda: self.counts().sent > before.sent,
                 f"{self.contender.name} to forward in its turn", STALL_S)
        after, ended = self.counts().handled, time.perf_counter()
        self.pause()
        return (after - before.handled) / (ended - began) / 1e6

    def verify(self) -> None:
        """A fast wrong answer is worth nothing."""
        counts, name = self.counts(), self.contender.name
        swaps = self.contender.swaps_per_second
        in_hand = 128 * max(self.contender.setup.ports, 8) * len(self.contender.setup.cpus)
        if counts.received - counts.handled > in_hand:
            raise Failure(f"{name} lost {counts.received - counts.handled} packets")
        if counts.handled - counts.received > in_hand:
            raise Failure(f"{name} forwarded packets that it should have dropped")
        if self.swap_rates and statistics.median(self.swap_rates) < 0.95 * swaps:
            raise Failure(f"this machine cannot drive {swaps} table swaps a second")
        if self.contender.routes and (counts.misrouted or not counts.sampled):
            raise Failure(f"{name} misrouted {counts.misrouted} of {counts.sampled} samples")


def _nic_environment(contender: Contender, counters: Path) -> dict[str, str]:
    setup = contender.setup
    values = {"TRAFFIC": contender.traffic, "PORTS": setup.ports, "SPREAD": setup.spread,
              "COUNTERS": counters, "COLD": setup.cold or None, "ODD": setup.odd_share,
              "EQUAL": setup.equal_paths or None}
    return {"LD_PRELOAD": str(built("libideal_nic.so"))} | {
        f"IDEAL_NIC_{name}": str(value) for name, value in values.items() if value is not None}


@contextlib.contextmanager
def launched(contender: Contender, on_ideal_nic: bool = True) -> Iterator[Runner]:
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as name:
        directory = Path(name)
        (directory / "counters").touch()
        environment = _nic_environment(contender, directory / "counters") if on_ideal_nic else {}
        environment |= {"RUNTIME_DIRECTORY": name} | contender.environment
        for file, text in contender.files.items():
            (directory / file).write_text(text)
        command = [str(word).replace("{directory}", name)
                   for word in contender.wrapper + contender.command]
        with running(command, directory / "log", environment) as process:
            try:
                yield Runner(contender, process, directory)
            finally:
                if contender.must_be_killed:
                    process.kill()


@contextlib.contextmanager
def started(contender: Contender) -> Iterator[Runner]:
    with launched(contender) as runner:
        wait_for(lambda: runner.counts().sampled, f"{contender.name} to forward", 60)
        yield runner


def race(contenders: Sequence[Contender], turns: int) -> list[list[float]]:
    """Starts each contender once, and returns its rate in each turn."""
    rates: list[list[float]] = [[] for _ in contenders]
    with contextlib.ExitStack() as stack:
        runners = {}
        for index in random.sample(range(len(contenders)), len(contenders)):
            runners[index] = stack.enter_context(started(contenders[index]))
            runners[index].pause()
        for _ in range(turns):
            for index in random.sample(list(runners), len(runners)):
                rates[index].append(runners[index].take_turn())
        for runner in runners.values():
            runner.verify()
    return rates
