"""A program under test on real ports, with gsr-pktgen on another CPU."""
import contextlib
import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass

from gsr.bench import contenders, ideal_nic, vpp
from gsr.bench.contenders import FIRST_ID, Contender, Setup
from gsr.bench.results import Effort, Json
from gsr.command import Failure
from gsr.namespaces import add_veth, private_network
from gsr.programs import built, last_words
from gsr.waiting import wait_for

QUEUE_SIZE = 2048  # the same for every program


@dataclass
class Stand:
    """The generator has both of the program's ports. The program is paused between trials."""
    router: ideal_nic.Runner
    generator: subprocess.Popen[str]
    seconds: float

    def trial(self, rate: float | str, size: str = "64") -> Json:
        self.router.resume()
        print(f"rate={rate} size={size} duration={self.seconds}", file=self.generator.stdin,
              flush=True)
        answer = self.generator.stdout.readline() if self.generator.stdout else ""
        if self.router.process.poll() is not None or not answer:
            raise Failure(f"the trial of {self.router.contender.name} broke off: "
                          f"{last_words(self.router.directory / 'log')}")
        self.router.pause()
        result: Json = json.loads(answer)
        if result["misrouted"] or result["duplicated"] or result["reordered"]:
            raise Failure(f"{self.router.contender.name} spoilt the traffic: {answer.strip()}")
        return result


def _contender(program: str, driver: str, setup: Setup, ends: list[str], burst: int) -> Contender:
    if program == "gsrd":
        return contenders.gsrd(setup, "--queue-size", QUEUE_SIZE,
                               ports=[f"{driver}:{end}" for end in ends])
    if program == "vpp":
        return vpp.contender(setup, [(end, "master") for end in ends])
    arguments = {"memif": "role=server,socket-abstract=no,socket=", "af_xdp": "iface=",
                 "af_packet": f"framecnt={QUEUE_SIZE},iface="}[driver]
    return contenders.testpmd(
        setup, "mac", f"--rxd={QUEUE_SIZE}", f"--txd={QUEUE_SIZE}", burst=burst,
        devices=[f"net_{driver}{index},{arguments}{end}" for index, end in enumerate(ends)])


@contextlib.contextmanager
def stand(program: str, driver: str, effort: Effort, burst: int = 32) -> Iterator[Stand]:
    """The program is gsrd, testpmd or, on memif, vpp. Only testpmd has a burst size to set."""
    setup = Setup(ports=2, huge_pages=effort.huge_pages)
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory, private_network():
        near, far = ["r0", "r1"], [f"{driver}:g0", f"{driver}:g1"]
        if driver == "memif":
            near = [f"{directory}/{port}" for port in range(2)]
            far = [f"memif:{path},role=client" for path in near]
        else:
            add_veth("r0", "g0")
            add_veth("r1", "g1")
        first = FIRST_ID + setup.spread
        command = [str(built("gsr-pktgen")), "--trials", "--quiet", "--drain=0.05",
                   f"--cpu={min(os.sched_getaffinity(0))}", f"--queue-size={QUEUE_SIZE}",
                   f"--dest={first}-{first + setup.spread - 1}:1",
                   *(f"--port={end}" for end in far)]
        with (ideal_nic.launched(_contender(program, driver, setup, near, burst), False) as router,
              (router.directory / "log").open("a") as log,
              subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log,
                               text=True) as generator):
            ready = Stand(router, generator, 0.05)
            wait_for(lambda: int(ready.trial(1000)["received"]), f"{program} to forward", 60)
            ready.seconds = effort.trial_s
            yield ready
