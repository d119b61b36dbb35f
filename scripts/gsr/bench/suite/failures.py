"""What a failure costs traffic in simulated networks, and how many routes have an alternate."""
import itertools
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypedDict

from gsr.bench.suite import simulation
from gsr.bench.suite.profiles import ROUTERS
from gsr.programs import built, output_of

CASES = list(itertools.product(("dv", "ls"), ("carrier", "silent", "router")))
FAILURE_S, PROBE_GAP_S, PROBES = 5, 0.005, 200


class FailureRow(TypedDict):
    protocol: str
    failure: str
    coverage: float
    flows: int
    packets: int
    lost: int
    looped: int


class Counts(NamedTuple):
    routes: int
    covered: int
    flows: int
    packets: int
    lost: int
    looped: int


def _run(path: Path, text: str, protocol: str) -> simulation.Summary:
    """Routes that never recovered would leave their flows out, and so seem to lose nothing."""
    path.write_text(text)
    return simulation.converged(path, protocol, "fast")


def _fail_once(path: Path, seed: int, protocol: str, failure: str) -> Counts:
    """The busiest link fails, or a router at it, under every flow that has another way."""
    network = output_of(built("gsr-sim"), "generate", "random", ROUTERS, "--delay=0.001",
                        "--max-delay=0.02", f"--seed={seed}", f"--end={FAILURE_S + 5}")
    pairs = list(itertools.permutations(range(1, ROUTERS + 1), 2))

    def probes(time: float, flows: list[tuple[int, ...]]) -> str:
        return "".join(f"{time:.3f} xmit ({a},{b})\n" for a, b in flows)

    before = _run(path, network + probes(3, pairs) + "4 dumproutes\n", protocol)
    a, b = statistics.mode(hop for trip in before["data"]
                           for hop in itertools.pairwise(trip["path"]))
    event = f"{FAILURE_S} " + {"carrier": f"linkdying ({a},{b}) carrier\n",
                               "silent": f"linkdying ({a},{b})\n",
                               "router": f"routerstop {b}\n"}[failure]
    after = _run(path, network + event + probes(FAILURE_S + 4, pairs), protocol)
    flows = [pair for pair, old, new in zip(pairs, before["data"], after["data"])
             if (a, b) in itertools.pairwise(old["path"]) and new["fate"] == "delivered"]
    trips = _run(path, network + event + "".join(
        probes(FAILURE_S + step * PROBE_GAP_S, flows) for step in range(PROBES)), protocol)["data"]
    routes = [route for table in before["tables"] for route in table["routes"]]
    return Counts(routes=len(routes), covered=sum(bool(route["alternate"]) for route in routes),
                  flows=len(flows), packets=len(trips),
                  lost=sum(trip["fate"] != "delivered" for trip in trips),
                  looped=sum(len(set(trip["path"])) < len(trip["path"]) for trip in trips))


def measure(networks: int) -> Iterator[FailureRow]:
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory:
        for protocol, failure in CASES:
            runs = [_fail_once(Path(directory, "network"), seed, protocol, failure)
                    for seed in range(1, networks + 1)]
            total = Counts(*map(sum, zip(*runs)))
            yield {"protocol": protocol, "failure": failure,
                   "coverage": round(total.covered / total.routes, 2), "flows": total.flows,
                   "packets": total.packets, "lost": total.lost, "looped": total.looped}
