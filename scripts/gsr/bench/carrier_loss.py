"""For how long a lost carrier interrupts traffic that has a detour."""
import contextlib
import json
import statistics
import subprocess
import tempfile
from pathlib import Path

from gsr.bench.results import Json
from gsr.bench.routers import fast_router
from gsr.control import Control
from gsr.namespaces import add_veth, ip, private_network
from gsr.programs import built
from gsr.waiting import wait_for

# Traffic takes 1-2-3. When 2-3 fails, router 1 has to hear of it and turn to 1-4-5-3.
LINKS = [(1, 2), (2, 3), (1, 4), (4, 5), (5, 3)]
RATE = 5000
# A cut in the second after another is reported late: the kernel rations carrier events.
BEFORE_CUT_S, AFTER_CUT_S = 1.1, 1


def _wire(stack: contextlib.ExitStack, protocol: str, directory: Path) -> dict[int, Control]:
    interfaces: dict[int, list[str]] = {1: ["in"], 3: ["out"]}
    add_veth("in", "source")
    add_veth("out", "sink")
    for a, b in LINKS:
        add_veth(f"r{a}to{b}", f"r{b}to{a}")
        interfaces.setdefault(a, []).append(f"r{a}to{b}")
        interfaces.setdefault(b, []).append(f"r{b}to{a}")
    routers = {node: stack.enter_context(fast_router(node, protocol, names, directory))
               for node, names in interfaces.items()}
    for node, router in routers.items():
        for port in range(len(interfaces[node])):
            router.ask("port", port, "cost", 1)
    return routers


def _interruption_ms(protocol: str, routers: dict[int, Control]) -> float:
    def on_short_path() -> int:
        return int(routers[2].show("counters")["sent"])

    wait_for(lambda: routers[1].routes().get(3, {}).get("next_hop") == 2, "the short path")
    before = on_short_path()
    with subprocess.Popen([built("gsr-pktgen"), "--quiet", f"--protocol={protocol}", "--dest=100:1",
                           "--port=af_packet:source", "--port=af_packet:sink", f"--rate={RATE}",
                           f"--duration={BEFORE_CUT_S + AFTER_CUT_S}"],
                          stdout=subprocess.PIPE) as generator:
        wait_for(lambda: on_short_path() - before > RATE * BEFORE_CUT_S or generator.poll() == 0,
                 "traffic on the short path")
        ip("link set r3to2 down")
        result = json.loads(generator.communicate()[0])
    ip("link set r3to2 up")
    return float(1000 * result["lost"] / RATE)


def measure(protocol: str, cuts: int) -> Json:
    with (tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory, private_network(),
          contextlib.ExitStack() as stack):
        routers = _wire(stack, protocol, Path(directory))
        before = routers[5].show("counters")["sent"]
        gaps = [_interruption_ms(protocol, routers) for _ in range(cuts)]
        detoured = routers[5].show("counters")["sent"] - before
    return {"protocol": protocol, "cuts": cuts, "median_ms": round(statistics.median(gaps), 1),
            "worst_ms": round(max(gaps), 1), "packets_on_detour": detoured}
