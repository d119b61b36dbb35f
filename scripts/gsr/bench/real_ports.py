"""gsrd beside testpmd on memif and veth, with gsr-pktgen on another CPU."""
import contextlib
import json
import os
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass

from gsr import terminal
from gsr.bench import contenders, ideal_nic, rate_search
from gsr.bench.contenders import FIRST_ID, Contender, Setup
from gsr.bench.races import median_ratio
from gsr.bench.results import Effort, Json, section
from gsr.command import Failure
from gsr.namespaces import add_veth, private_network
from gsr.programs import built, last_words
from gsr.waiting import wait_for

DRIVERS = ("memif", "af_xdp", "af_packet")
SIZES = ("64", "imix", "1518")
QUEUE_SIZE = 2048  # the same for both programs


@dataclass
class Stand:
    """A program under test, with a generator on both its ports. It is paused between trials."""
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


def _contender(program: str, driver: str, setup: Setup, ends: list[str]) -> Contender:
    if program == "gsrd":
        return contenders.gsrd(setup, "--queue-size", QUEUE_SIZE,
                               ports=[f"{driver}:{end}" for end in ends])
    arguments = {"memif": "role=server,socket-abstract=no,socket=", "af_xdp": "iface=",
                 "af_packet": f"framecnt={QUEUE_SIZE},iface="}[driver]
    return contenders.testpmd(
        setup, "mac", f"--rxd={QUEUE_SIZE}", f"--txd={QUEUE_SIZE}",
        devices=[f"net_{driver}{index},{arguments}{end}" for index, end in enumerate(ends)])


@contextlib.contextmanager
def stand(program: str, driver: str, effort: Effort) -> Iterator[Stand]:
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
        with (ideal_nic.launched(_contender(program, driver, setup, near), False) as router,
              subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                               text=True) as generator):
            ready = Stand(router, generator, 0.05)
            wait_for(lambda: int(ready.trial(1000)["received"]), f"{program} to forward", 60)
            ready.seconds = effort.trial_s
            yield ready


def _limit(trials: list[Json]) -> str:
    """A router that took and passed on all that was offered could have done more."""
    def held_back(trial: Json) -> float:
        by_router = trial["refused"] + trial["lost"] - trial["missed_by_sink"]
        return float(by_router / max(trial["sent"] + trial["refused"], 1))
    return "router" if statistics.median(map(held_back, trials)) > 0.02 else "generator"


def _full_load(stands: list[Stand], driver: str, size: str, effort: Effort) -> Json:
    trials = [[each.trial("max", size) for each in stands] for _ in range(2 * effort.votes - 1)]
    ours, theirs = ([pair[index]["rx_pps"] / 1e6 for pair in trials] for index in range(2))
    return {"driver": driver, "size": size, "gsrd_mpps": round(statistics.median(ours), 3),
            "testpmd_mpps": round(statistics.median(theirs), 3),
            "ratio": round(median_ratio(ours, theirs), 2),
            "gsrd_limited_by": _limit([pair[0] for pair in trials]),
            "testpmd_limited_by": _limit([pair[1] for pair in trials])}


def _searched(stands: list[Stand], full_load: Json, effort: Effort) -> Iterator[Json]:
    ceiling = 1.1e6 * max(full_load["gsrd_mpps"], full_load["testpmd_mpps"])
    answers = rate_search.run_together(
        [rate_search.search(ceiling, effort.votes, effort.resolution) for _ in stands],
        lambda index, rate: float(stands[index].trial(round(rate))["loss_ratio"]))
    for each, found in zip(stands, answers):
        pdr = found[rate_search.PDR_LOSS]
        row = {"driver": full_load["driver"], "program": each.router.contender.name,
               "ndr_mpps": round(found[rate_search.NDR_LOSS] / 1e6, 3),
               "pdr_mpps": round(pdr / 1e6, 3)}
        for percent in (10, 50, 90):
            latency = each.trial(max(pdr * percent // 100, 1000))["latency_us"]
            row[f"us_at_{percent}%"] = latency and f"{latency['p50']:.1f} / {latency['p99']:.0f}"
        yield row


def measure(effort: Effort, drivers: list[str]) -> dict[str, Json]:
    if len(os.sched_getaffinity(0)) < 2:
        raise Failure("the ports part needs two CPUs, one for the generator; leave it out")
    full_load: list[Json] = []
    searched: list[Json] = []
    for driver in drivers:
        with (terminal.progress(f"Ports, {driver}", 8) as show, stand("gsrd", driver, effort) as a,
              stand("testpmd", driver, effort) as b):
            for done, size in enumerate(SIZES, 1):
                full_load.append(_full_load([a, b], driver, size, effort))
                show(done)
            searched += _searched([a, b], full_load[-len(SIZES)], effort)
            show(8)
    return {
        "full_load": section(
            "Full load on real ports, beside testpmd mac",
            "Received rates, one way. Where the generator is the limit, the router can do more.",
            full_load, {"by": ["driver", "size"], "value": "gsrd_mpps", "beside": "testpmd_mpps"}),
        "ndr_pdr": section(
            "NDR, PDR and latency on real ports",
            "64-byte frames. NDR loses nothing and PDR up to 0.5%; frames that the generator could "
            "not send count as lost. Latency is p50 / p99 at a share of PDR.",
            searched, {"by": ["driver", "program"], "value": "pdr_mpps", "beside": "ndr_mpps"})}
