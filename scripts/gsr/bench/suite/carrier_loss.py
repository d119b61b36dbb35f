"""For how long a lost carrier interrupts traffic that has a detour."""
import contextlib
import json
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypedDict

from gsr.bench.harness import pktgen
from gsr.bench.harness.routers import fast_router
from gsr.bench.results import Figure, median_of
from gsr.bench.suite import large_network
from gsr.command import Failure
from gsr.control import Control
from gsr.namespaces import add_veth, ip, private_network
from gsr.programs import built, system
from gsr.waiting import wait_for

RATE = 5000
DESTINATION = 65400
# A cut in the second after another is reported late: the kernel rations carrier events.
BEFORE_CUT_S, AFTER_CUT_S = 1.1, 0.6
PATIENCE_S = 60  # for traffic to take a path


class CutRow(TypedDict):
    protocol: str
    routers: int
    cuts: int
    median_ms: Figure
    worst_ms: float
    lost: int
    looped: int
    packets_on_detour: int


class Cut(NamedTuple):
    gap_ms: float
    lost: int
    looped: int  # how often a packet passed router 1 again


@dataclass(frozen=True)
class Layout:
    """Traffic takes 1-2-3, and after the cut, 1-4 and on."""
    costs: dict[tuple[int, int], int]
    cut: str  # the far end of the link, so that the near one loses carrier


# Router 2 has no other way, so router 1 must hear of the cut, and in DV ask for a new seqno.
WITHOUT_ALTERNATE = Layout({(1, 2): 1, (2, 3): 1, (1, 4): 1, (4, 5): 1, (5, 3): 1}, "r3to2")
WITH_ALTERNATE = Layout({(1, 2): 1, (2, 3): 1, (1, 4): 2, (4, 3): 1}, "r2to1")


def _wire(stack: contextlib.ExitStack, protocol: str, layout: Layout,
          directory: Path, driver: str) -> dict[int, Control]:
    interfaces: dict[int, dict[str, int]] = {1: {"in": 1}, 3: {"out": 1, "near": 1}}
    for ends in (("in", "source"), ("out", "sink"), ("near", "far")):
        add_veth(*ends)
    for (a, b), cost in layout.costs.items():
        add_veth(f"r{a}to{b}", f"r{b}to{a}")
        interfaces.setdefault(a, {})[f"r{a}to{b}"] = cost
        interfaces.setdefault(b, {})[f"r{b}to{a}"] = cost
    routers = {node: stack.enter_context(fast_router(node, protocol, list(costs), directory,
                                                     driver))
               for node, costs in interfaces.items()}
    for node, router in routers.items():
        router.ask("set", "route-timeout", 3600)  # a made-up network is announced only once
        for port, cost in enumerate(interfaces[node].values()):
            router.ask("port", port, "cost", cost)
    return routers


def _forwarded(router: Control) -> int:
    return int(router.show("counters")["forwarded"])


@contextlib.contextmanager
def _generator(protocol: str) -> Iterator[subprocess.Popen[str]]:
    """It sends until it is told to stop, so the cut and the recovery both fall within its trial."""
    with subprocess.Popen([system("setpriv"), "--pdeathsig=KILL", built("gsr-pktgen"), "--quiet",
                           f"--protocol={protocol}", f"--dest={DESTINATION}:1",
                           "--port=af_packet:source", "--port=af_packet:sink", f"--rate={RATE}",
                           f"--duration={5 * PATIENCE_S}"],
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def _stopped_early(generator: subprocess.Popen[str]) -> Failure:
    cause = generator.communicate()[1].strip() or f"exit {generator.returncode}"
    return Failure(f"the traffic of a carrier loss broke off: {cause}")


def _await_traffic(generator: subprocess.Popen[str], has_come: Callable[[], bool],
                   what: str) -> None:
    wait_for(lambda: generator.poll() is not None or has_come(), what, PATIENCE_S)
    if generator.poll() is not None:
        raise _stopped_early(generator)


def _finish(generator: subprocess.Popen[str]) -> str:
    """Returns what it prints."""
    generator.terminate()
    output = generator.communicate()[0]
    if generator.returncode != 0:
        raise _stopped_early(generator)
    return output


def _avoids_detour(routers: dict[int, Control]) -> bool:
    """A busy machine can move traffic to the detour, and then a cut would lose nothing."""
    on_short_path, on_detour = _forwarded(routers[2]), _forwarded(routers[4])
    time.sleep(10 / RATE)
    return _forwarded(routers[2]) > on_short_path and _forwarded(routers[4]) == on_detour


def _cut_once(protocol: str, layout: Layout, routers: dict[int, Control]) -> Cut:
    wait_for(lambda: routers[1].routes().get(3, {}).get("next_hop") == 2, "the short path")
    at_entry, on_short_path, at_exit = (_forwarded(routers[node]) for node in (1, 2, 3))
    with _generator(protocol) as generator:
        _await_traffic(generator, lambda: _forwarded(routers[2]) - on_short_path
                       > RATE * BEFORE_CUT_S and _avoids_detour(routers),
                       "traffic on the short path")
        ip(f"link set {layout.cut} down")
        at_cut = {node: _forwarded(routers[node]) for node in (4, 3)}
        _await_traffic(generator, lambda: all(_forwarded(routers[node]) - count > RATE * AFTER_CUT_S
                                              for node, count in at_cut.items()),
                       "traffic to take the detour after a cut")
        trial: pktgen.Trial = json.loads(_finish(generator))
    if trial["misrouted"] or trial["duplicated"]:
        raise Failure(f"the routers spoilt the traffic: {json.dumps(trial)}")
    ip(f"link set {layout.cut} up")
    # What the generator's own socket had no room for did cross the routers.
    lost = max(trial["lost"] - trial["missed_by_sink"], 0)
    arrived = trial["sent"] - lost
    if arrived <= at_cut[3] - at_exit:
        raise Failure("after a cut, the last router forwarded traffic that did not arrive")
    warm_up = _forwarded(routers[3]) - at_exit - arrived
    return Cut(1000 * lost / trial["tx_pps"], lost,
               max(_forwarded(routers[1]) - at_entry - warm_up - trial["sent"], 0))


def _await_network(router: Control, size: int) -> None:
    if size:
        wait_for(lambda: len(router.routes()) >= size - 10, "the large network", PATIENCE_S, 1)


def measure(protocol: str, cuts: int, layout: Layout = WITHOUT_ALTERNATE, size: int = 0,
            driver: str = "af_packet") -> CutRow:
    """With a size, an LS network of so many routers lies behind router 3."""
    with (tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory, private_network(),
          contextlib.ExitStack() as stack):
        routers = _wire(stack, protocol, layout, Path(directory), driver)
        if size:
            stack.enter_context(large_network.attached("far", routers[3], 3, size, first=10))
        _await_network(routers[1], size)
        before = _forwarded(routers[4])
        gaps_ms, lost, looped = zip(*(_cut_once(protocol, layout, routers) for _ in range(cuts)))
        detoured = _forwarded(routers[4]) - before
        # Check that the network is still whole. If not, the later cuts measured a smaller one.
        _await_network(routers[1], size)
    return {"protocol": protocol, "routers": size or len(routers), "cuts": cuts,
            "median_ms": median_of(gaps_ms, 2), "worst_ms": round(max(gaps_ms), 2),
            "lost": sum(lost), "looped": sum(looped), "packets_on_detour": detoured}
