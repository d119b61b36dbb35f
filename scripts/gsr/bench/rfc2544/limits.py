"""The rates that no device's result can exceed: line rate, and the tester's own top rate."""
import contextlib
import os
import statistics
import tempfile
from collections.abc import Iterator

from gsr.bench.harness import pktgen
from gsr.bench.harness.pktgen import Port
from gsr.bench.rfc2544.method import WIRE_OVERHEAD, mean_size
from gsr.namespaces import add_veth, private_network


def line_rate(ports: list[Port], size: str, bits: float | None) -> float | None:
    """In frames a second: what the sending ports can carry, or the others if that is less."""
    speeds = [bits or port["speed_bps"] or 0 for port in ports]
    if not all(speeds):
        return None
    sending = sum(speed for speed, port in zip(speeds, ports) if port["sends"])
    frame_bits = 8 * (WIRE_OVERHEAD + mean_size(size))
    return float(min(sending, sum(speeds) - sending or sending) / frame_bits)


@contextlib.contextmanager
def looped_back(ports: list[Port], flags: list[str], mtu: int) -> Iterator[pktgen.Pktgen | None]:
    """A second tester, on ports of the same kind that are joined to each other, if it can be."""
    driver = ports[0]["driver"]
    with contextlib.ExitStack() as stack:
        if driver == "memif":
            path = stack.enter_context(tempfile.TemporaryDirectory(prefix="gsr-bench-")) + "/loop"
            pair = [f"memif:{path},role=client", f"memif:{path},role=server"]
        # A veth would say nothing about a real NIC, which has a speed.
        elif driver in ("af_packet", "af_xdp") and not ports[0]["speed_bps"] and os.geteuid() == 0:
            stack.enter_context(private_network())
            add_veth("out", "in", mtu)
            pair = [f"{driver}:out", f"{driver}:in"]
        else:
            yield None
            return
        yield stack.enter_context(pktgen.started(
            [*(f"--port={port}" for port in pair), "--dest=1-250:1", "--drain=0.02", *flags]))


def own_rate(loop: pktgen.Pktgen, size: str, seconds: float) -> float:
    return float(statistics.median(
        loop.trial(rate="max", size=size, duration=min(seconds, 0.2))["rx_pps"] for _ in range(3)))
