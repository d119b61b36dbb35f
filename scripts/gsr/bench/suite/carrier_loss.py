"""For how long a lost carrier interrupts traffic that has a detour."""
import contextlib
import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from gsr.bench.harness.routers import fast_router
from gsr.bench.results import Json, median_of
from gsr.bench.suite import large_network
from gsr.control import Control
from gsr.namespaces import add_veth, ip, private_network
from gsr.programs import built
from gsr.waiting import wait_for

RATE = 5000
DESTINATION = 65400
# A cut in the second after another is reported late: the kernel rations carrier events.
BEFORE_CUT_S, AFTER_CUT_S = 1.1, 0.6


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


def _cut_once(protocol: str, layout: Layout, routers: dict[int, Control]) -> tuple[int, int]:
    """Returns the packets lost, and how often one passed router 1 again."""
    wait_for(lambda: routers[1].routes().get(3, {}).get("next_hop") == 2, "the short path")
    at_entry, on_short_path, at_exit = (_forwarded(routers[node]) for node in (1, 2, 3))
    with subprocess.Popen([built("gsr-pktgen"), "--quiet", f"--protocol={protocol}",
                           f"--dest={DESTINATION}:1", "--port=af_packet:source",
                           "--port=af_packet:sink", f"--rate={RATE}",
                           f"--duration={BEFORE_CUT_S + AFTER_CUT_S}"],
                          stdout=subprocess.PIPE) as generator:
        wait_for(lambda: _forwarded(routers[2]) - on_short_path > RATE * BEFORE_CUT_S
                 or generator.poll() is not None, "traffic on the short path", 60)
        ip(f"link set {layout.cut} down")
        result = json.loads(generator.communicate()[0])
    ip(f"link set {layout.cut} up")
    warm_up = _forwarded(routers[3]) - at_exit - result["received"]
    return result["lost"], max(_forwarded(routers[1]) - at_entry - warm_up - result["sent"], 0)


def measure(protocol: str, cuts: int, layout: Layout = WITHOUT_ALTERNATE, size: int = 0,
            driver: str = "af_packet") -> Json:
    """With a size, an LS network of so many routers lies behind router 3."""
    with (tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory, private_network(),
          contextlib.ExitStack() as stack):
        routers = _wire(stack, protocol, layout, Path(directory), driver)
        if size:
            stack.enter_context(large_network.attached("far", routers[3], 3, size, first=10))
            wait_for(lambda: len(routers[1].routes()) >= size - 10, "the large network", 60, 1)
        before = _forwarded(routers[4])
        lost, looped = zip(*(_cut_once(protocol, layout, routers) for _ in range(cuts)))
        detoured = _forwarded(routers[4]) - before
    return {"protocol": protocol, "routers": size or len(routers), "cuts": cuts,
            "median_ms": median_of([1000 * count / RATE for count in lost], 2),
            "worst_ms": round(1000 * max(lost) / RATE, 2), "lost": sum(lost),
            "looped": sum(looped), "packets_on_detour": detoured}
