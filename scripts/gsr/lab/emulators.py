"""The gsr-link processes. Each has one thread, so the links are shared out among several."""
import contextlib
import os
import subprocess

from gsr.command import Failure
from gsr.lab.link_state import Direction
from gsr.namespaces import add_veth
from gsr.programs import built

MOST_PROCESSES = 8
BUNDLE_MTU = 3500  # the most with which a veth runs XDP


def _order(process: subprocess.Popen[str], *words: object) -> str:
    with contextlib.suppress(BrokenPipeError):
        print(*words, file=process.stdin, flush=True)
    if not process.stdout or not (answer := process.stdout.readline()):
        raise Failure("gsr-link has stopped; take the lab down and up again")
    return answer


class Emulators:
    def __init__(self, uses_xdp: bool, seed: int | None) -> None:
        self.seed = seed
        self.uses_xdp = uses_xdp
        self.processes: list[subprocess.Popen[str]] = []
        self.most_processes = min(len(os.sched_getaffinity(0)), MOST_PROCESSES)
        self.link_count = 0

    def _start_process(self) -> None:
        process = subprocess.Popen([built("gsr-link"), "-"], stdin=subprocess.PIPE,
                                   stdout=subprocess.PIPE, text=True)
        if self.seed is not None:
            _order(process, "seed", self.seed)
        if self.uses_xdp:
            ends = [f"{name}{len(self.processes)}" for name in ("bundles", "unbundle")]
            add_veth(ends[0], ends[1], BUNDLE_MTU)
            _order(process, "xdp", *ends)
        self.processes.append(process)

    def open(self, one_end: str, other_end: str) -> None:
        """Adds the next link, from 0 on."""
        if len(self.processes) < self.most_processes:
            self._start_process()
        _order(self.processes[self.link_count % self.most_processes], "open", one_end, other_end)
        self.link_count += 1

    def order(self, verb: str, link: int, *values: object) -> None:
        number, process = divmod(link, self.most_processes)
        _order(self.processes[process], verb, number, *values)

    def impair(self, link: int, forth: Direction, back: Direction) -> None:
        self.order("set", link, *(word for way in (forth, back) for word in (
            f"{way.delay:.6f}", 1 if way.dead else way.loss, way.rate, f"{way.jitter:.6f}",
            way.queue)))

    def queue_drops(self) -> list[list[int]]:
        """By link, from a to b and from b to a."""
        counts = [_order(process, "drops").split() for process in self.processes]
        pairs = (counts[link % self.most_processes][link // self.most_processes]
                 for link in range(self.link_count))
        return [[int(count) for count in pair.split(",")] for pair in pairs]
