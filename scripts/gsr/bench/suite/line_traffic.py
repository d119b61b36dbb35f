"""TCP, ping and small frames along lines of routers. The lines stay up, and take turns."""
import contextlib
import functools
import json
import os
import random
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from gsr import terminal
from gsr.bench.harness import lines, pktgen
from gsr.bench.harness.lines import Line
from gsr.bench.results import Json, median_of, median_ratio, section
from gsr.command import BadInput, Failure
from gsr.namespaces import inside, ip, private_network, show_own_namespaces
from gsr.programs import output_of, running, system
from gsr.waiting import wait_for

DELAY_S = 0.001
FAR_ID = 1000  # where the small frames go
PING_INTERVAL_S = 0.005

Trial = Callable[[], float]


def _serve_tcp(stack: contextlib.ExitStack, line: Line) -> Line:
    log = Path(stack.enter_context(tempfile.NamedTemporaryFile(prefix="gsr-bench-")).name)
    with inside(line.last):
        stack.enter_context(running([system("iperf3"), "--server"], log))
    return line


def _tcp_gbps(line: Line, seconds: int) -> float:
    """Of a longer run, the first second is left out, because TCP is still finding its rate."""
    with inside(line.last):
        wait_for(lambda: ":5201" in output_of(system("ss"), "-ltn"), "iperf3 to listen")
    with inside(line.first):
        report = json.loads(output_of("timeout", seconds + 30, system("iperf3"), "--json",
                                      "--client", line.address, "--omit", int(seconds > 1),
                                      "--time", seconds))
    if "error" in report:
        raise Failure(f"iperf3 failed: {report['error']}")
    return float(report["end"]["sum_received"]["bits_per_second"] / 1e9)


def _ping_ms(line: Line, count: int) -> float:
    with inside(line.first):
        output = output_of(system("ping"), "-q", "-w", 30, "-c", count, "-i", PING_INTERVAL_S,
                           line.address)
    return float(re.findall(r"= [\d.]+/([\d.]+)/", output)[0])


@contextlib.contextmanager
def _tester(line: Line, driver: str) -> Iterator[pktgen.Pktgen]:
    """Joins gsr-pktgen to both ends, with static routes from one to the other."""
    with private_network():
        for name, network, router in (("in", line.first, line.routers[0]),
                                      ("out", line.last, line.routers[-1])):
            ip(f"link add name {name} up type veth peer name tester "
               f"netns /proc/{os.readlink('/proc/self')}/fd/{network}")
            with inside(network):
                ip("link set dev tester up")
            exit_port = router.ask("port", "add", f"{driver}:tester")["port"]
        for router, port in zip(line.routers, [0, *[1] * (len(line.routers) - 2), exit_port]):
            router.ask("route", "add", f"{FAR_ID}:{port}")
        with pktgen.started(["--port=af_xdp:in", "--port=af_xdp:out", f"--dest={FAR_ID}:1",
                             "--drain=0.2"]) as generator:
            wait_for(lambda: bool(generator.trial(rate=1000, duration=0.05)["received"]),
                     "frames to cross the line")
            yield generator


def _small_frames_mpps(line: Line, generator: pktgen.Pktgen, in_batches: bool,
                       seconds: float) -> float:
    """With threaded NAPI, frames gather at the first router's port as they do in a NIC's ring."""
    with inside(line.first):
        subprocess.run(["tee", "/sys/class/net/tester/threaded"], input=b"%d" % in_batches,
                       stdout=subprocess.DEVNULL, preexec_fn=show_own_namespaces, check=True)
    result = generator.trial(rate="max", size="64", duration=seconds)
    if result["misrouted"] or result["duplicated"] or result["reordered"] > 1e-4 * result["sent"]:
        raise Failure(f"the line spoilt the traffic: {json.dumps(result)}")
    return float(result["rx_pps"] / 1e6)


def _race(work: str, unit: str, field: dict[str, Trial], turns: int) -> list[Json]:
    figures: dict[str, list[float]] = {name: [] for name in field}
    with terminal.progress(work, turns) as show:
        for turn in range(turns):
            for name in random.sample(list(field), len(field)):
                figures[name].append(field[name]())
            show(turn + 1)
    first = next(iter(figures.values()))
    return [{"work": work, "line": name, unit: median_of(own, 3),
             "speedup": round(median_ratio(own, first) if unit == "ms"
                              else median_ratio(first, own), 2)}
            for name, own in figures.items()]


def _check_baseline(baseline: Path | None) -> Path | None:
    if baseline and not all((baseline / name).is_file() for name in ("gsrd", "gsr-lab")):
        raise BadInput(f"{baseline} has no gsrd and gsr-lab; give --baseline a build directory")
    return baseline and baseline.absolute()


def measure(length: int, turns: int, seconds: int, baseline: Path | None) -> dict[str, Json]:
    """`baseline` is another build, such as the last release's."""
    baseline = _check_baseline(baseline)
    if os.geteuid() != 0:
        raise Failure("the line part needs root, to load XDP programs; use sudo")
    tcp, small = [], []
    with contextlib.ExitStack() as stack:
        def race_tcp(work: str, field: dict[str, Line]) -> None:
            tcp.extend(_race(work, "gbps", {
                name: functools.partial(_tcp_gbps, _serve_tcp(stack, line), seconds)
                for name, line in field.items()}, turns))

        up = stack.enter_context
        plain = {"xdp": up(lines.lab(length, "xdp")),
                 "Linux, frame for frame": up(lines.linux(length, True)),
                 "Linux, 64 kB pieces": up(lines.linux(length, False)),
                 **{driver: up(lines.lab(length, driver)) for driver in ("af_xdp", "af_packet")}}
        race_tcp("TCP", plain)
        ping = _race("ping", "ms", {name: functools.partial(_ping_ms, line, 50 * seconds)
                                    for name, line in plain.items()}, turns)
        testers = {name: up(_tester(plain[name], name)) for name in ("xdp", "af_xdp")}
        for work, in_batches in (("in batches", True), ("one at a time", False)):
            small += _race(f"64-byte frames, {work}", "mpps", {
                name: functools.partial(_small_frames_mpps, plain[name], generator, in_batches,
                                        seconds / 2) for name, generator in testers.items()}, turns)
        stack.close()
        race_tcp("TCP, 1 ms on each link", {
            **{driver: up(lines.lab(length, driver, DELAY_S)) for driver in ("xdp", "af_packet")},
            **({"af_packet, baseline": up(lines.lab(length, "af_packet", DELAY_S, baseline))}
               if baseline else {})})
        stack.close()
        race_tcp("TCP on memif", {
            "memif": up(lines.memif(length)),
            **({"memif, baseline": up(lines.memif(length, baseline))} if baseline else {})})
    note = "For each work, the speed-up is that of the set-up in the first row over this row's."
    return {f"line_{name}": section(f"{title} along {length} routers", note, rows,
                                    {"by": ["work", "line"], "value": unit})
            for name, title, unit, rows in (
                ("tcp", "TCP", "gbps", tcp), ("ping", "ping", "ms", ping),
                ("frames", "Small frames", "mpps", small))}
