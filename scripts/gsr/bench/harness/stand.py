"""A program under test on real ports, with gsr-pktgen on another CPU."""
import contextlib
import json
import os
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gsr.bench.harness import contenders, ideal_nic, pktgen, vpp
from gsr.bench.harness.contenders import FIRST_ID, Contender, Setup
from gsr.bench.results import Effort
from gsr.command import Failure
from gsr.namespaces import add_veth, private_network
from gsr.waiting import wait_for

QUEUE_SIZE = 2048  # the same for every program
# For the searches, so that a pause of the machine loses less. DPDK's af_xdp rings are fixed.
DEEP_QUEUE_SIZES = {"memif": 16384, "af_packet": 16384, "af_xdp": QUEUE_SIZE}


@dataclass
class Stand:
    """The generator has both of the program's ports. The program is paused between trials."""
    router: ideal_nic.Runner
    generator: pktgen.Pktgen
    seconds: float

    def is_ready(self) -> bool:
        """While it starts, DPDK's af_packet socket is unbound, and takes each frame in twice."""
        result = self._offer(1000, "64", 0.05)
        return bool(result["received"] and not result["duplicated"])

    def _offer(self, rate: float | str, size: str, seconds: float) -> pktgen.Trial:
        self.router.resume()
        time.sleep(ideal_nic.WARM_UP_S)
        try:
            result = self.generator.trial(rate=rate, size=size, duration=seconds)
        finally:
            # If the router has died, that is also why the generator failed.
            if self.router.process.poll() is not None:
                raise Failure(f"the trial of {self.router.contender.name} broke off: "
                              f"{self.router.last_words()}")
        self.router.pause()
        return result

    def trial(self, rate: float | str, size: str = "64") -> pktgen.Trial:
        result = self._offer(rate, size, self.seconds)
        if result["misrouted"] or result["duplicated"] or result["reordered"]:
            raise Failure(f"{self.router.contender.name} spoilt the traffic: {json.dumps(result)}")
        if rate == "max" and not result["received"]:
            raise Failure(f"{self.router.contender.name} forwarded nothing under full load: "
                          f"{self.router.last_words()}")
        return result


def _contender(program: str | Path, driver: str, setup: Setup, ends: list[str], burst: int,
               queue_size: int) -> Contender:
    if program == "gsrd" or isinstance(program, Path):
        # It polls, as the others do: waking from sleep would cost the first frames of a trial.
        return contenders.gsrd(setup, "--queue-size", queue_size, "--idle=poll",
                               program=program if isinstance(program, Path) else None,
                               ports=[f"{driver}:{end}" for end in ends])
    if program == "vpp":
        return vpp.contender(setup, [(end, "master") for end in ends])
    arguments = {"memif": "role=server,socket-abstract=no,socket=", "af_xdp": "iface=",
                 "af_packet": f"framecnt={queue_size},iface="}[driver]
    return contenders.testpmd(
        setup, "mac", f"--rxd={queue_size}", f"--txd={queue_size}", burst=burst,
        devices=[f"net_{driver}{index},{arguments}{end}" for index, end in enumerate(ends)])


@contextlib.contextmanager
def stand(program: str | Path, driver: str, effort: Effort, burst: int = 32,
          queue_size: int = QUEUE_SIZE) -> Iterator[Stand]:
    """The program is gsrd, a path to one, testpmd or, on memif, vpp. Only testpmd takes a burst."""
    setup = Setup(ports=2, huge_pages=effort.huge_pages)
    network = contextlib.nullcontext() if driver == "memif" else private_network()
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory, network:
        near, far = ["r0", "r1"], [f"{driver}:g0", f"{driver}:g1"]
        if driver == "memif":
            near = [f"{directory}/{port}" for port in range(2)]
            far = [f"memif:{path},role=client" for path in near]
        else:
            add_veth("r0", "g0")
            add_veth("r1", "g1")
        first = FIRST_ID + setup.spread
        arguments = ["--drain=0.05", f"--cpu={min(os.sched_getaffinity(0))}",
                     f"--queue-size={queue_size}", f"--dest={first}-{first + setup.spread - 1}:1",
                     *(f"--port={end}" for end in far)]
        contender = _contender(program, driver, setup, near, burst, queue_size)
        with ideal_nic.launched(contender, False) as router, pktgen.started(arguments) as generator:
            ready = Stand(router, generator, effort.trial_s)
            wait_for(ready.is_ready, f"{program} to forward", 60)
            yield ready
