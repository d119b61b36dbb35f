"""TCP, ping and small frames along lines of routers. The lines stay up, and take turns."""
import contextlib
import functools
import json
import os
import random
import re
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypedDict

from gsr import terminal
from gsr.bench.harness import lines, pktgen
from gsr.bench.harness.lines import Line
from gsr.bench.results import Figure, Section, median_of, median_ratio, section
from gsr.command import BadInput, Failure
from gsr.namespaces import inside, ip, private_network, show_own_namespaces
from gsr.programs import output_of, running, system
from gsr.waiting import wait_for

DELAY_S = 0.001
FAR_ID = 1000  # where the small frames go
PING_INTERVAL_S = 0.005
PING_TRIES = 3

Turn = Callable[[], float]


class LineRow(TypedDict):
    work: str
    line: str
    speedup: float


class TcpRow(LineRow):
    gbps: Figure


class PingRow(LineRow):
    ms: Figure


class FramesRow(LineRow):
    mpps: Figure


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
        done = subprocess.run(["timeout", str(seconds + 30), system("iperf3"), "--json", "--client",
                               line.address, f"--omit={int(seconds > 1)}", f"--time={seconds}"],
                              capture_output=True, text=True)
    try:
        report = json.loads(done.stdout)
    except ValueError:
        report = {"error": done.stderr.strip() or "it printed no result"}
    if "error" in report or done.returncode != 0:
        raise Failure(f"iperf3 failed: {report.get('error', f'exit {done.returncode}')}")
    return float(report["end"]["sum_received"]["bits_per_second"] / 1e9)


def _ping_ms(line: Line, count: int) -> float:
    """Returns the mean round-trip time, from a run that lost no ping.

    With a deadline, ping sends until it has enough replies, so loss shows only as a gap in their
    sequence numbers. A gap can also be a reply that was overtaken at the end, so a run with a gap
    is repeated.
    """
    for _ in range(PING_TRIES):
        with inside(line.first):
            output = output_of("env", "LC_ALL=C", system("ping"), "-n", "-w", 30, "-c", count,
                               "-i", PING_INTERVAL_S, line.address)
        answered = set(map(int, re.findall(r"icmp_seq=(\d+) ttl=", output)))
        if not (lost := set(range(1, count + 1)) - answered):
            return float(re.findall(r"= [\d.]+/([\d.]+)/", output)[0])
    raise Failure(f"the line lost {len(lost)} of {count} pings, and some in each of {PING_TRIES} "
                  "runs; is the machine overloaded?")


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


def _small_frames_mpps(line: Line, generator: pktgen.Pktgen, in_batches: bool, seconds: float,
                       line_was_limit: list[bool]) -> float:
    """With threaded NAPI, frames gather at the first router's port as they do in a NIC's ring."""
    with inside(line.first):
        subprocess.run(["tee", "/sys/class/net/tester/threaded"], input=b"%d" % in_batches,
                       stdout=subprocess.DEVNULL, preexec_fn=show_own_namespaces, check=True)
    result = generator.trial(rate="max", size="64", duration=seconds)
    if result["misrouted"] or result["duplicated"] or result["reordered"] > 1e-4 * result["sent"]:
        raise Failure(f"the line spoilt the traffic: {json.dumps(result)}")
    if in_batches:  # otherwise the generator waits for each frame, and so sets no limit
        line_was_limit.append(pktgen.device_was_limit(result))
    return float(result["rx_pps"] / 1e6)


def _tester_caveat(line_was_limit: dict[str, list[bool]]) -> str:
    names = [name for name, turns in line_was_limit.items() if 2 * sum(turns) <= len(turns)]
    return (f" In batches, the generator was the limit on {' and '.join(names)}: the line can do "
            "more, and the speed-up does not compare the lines.") * bool(names)


def _race(work: str, field: dict[str, Turn], turns: int,
          is_time: bool = False) -> Iterator[tuple[str, Figure, float]]:
    """Yields each line's name, its figure, and the first line's speed-up over it."""
    figures: dict[str, list[float]] = {name: [] for name in field}
    with terminal.progress(work, turns) as show:
        for turn in range(turns):
            for name in random.sample(list(field), len(field)):
                figures[name].append(field[name]())
                if figures[name][-1] <= 0:
                    raise Failure(f'nothing crossed the line "{name}" in a turn of "{work}"; a '
                                  "router has stopped forwarding, or the machine is overloaded")
            show(turn + 1)
    first = next(iter(figures.values()))
    for name, own in figures.items():
        speedup = median_ratio(own, first) if is_time else median_ratio(first, own)
        yield name, median_of(own, 3), round(speedup, 2)


def check_baseline(baseline: Path | None) -> None:
    if baseline and not all((baseline / name).is_file() for name in ("gsrd", "gsr-lab")):
        raise BadInput(f"{baseline} has no gsrd and gsr-lab; give --baseline a build directory")


def measure(length: int, turns: int, seconds: int, baseline: Path | None) -> dict[str, Section]:
    """`baseline` is another build, such as the last release's."""
    baseline = baseline and baseline.absolute()
    if os.geteuid() != 0:
        raise Failure("the line part needs root, to load XDP programs; use sudo")
    tcp: list[TcpRow] = []
    small: list[FramesRow] = []
    line_was_limit: dict[str, list[bool]] = {"xdp": [], "af_xdp": []}
    with contextlib.ExitStack() as stack:
        def race_tcp(work: str, field: dict[str, Line]) -> None:
            raced = _race(work, {
                name: functools.partial(_tcp_gbps, _serve_tcp(stack, line), seconds)
                for name, line in field.items()}, turns)
            tcp.extend(TcpRow(work=work, line=name, gbps=gbps, speedup=speedup)
                       for name, gbps, speedup in raced)

        up = stack.enter_context
        plain = {"xdp": up(lines.lab(length, "xdp")),
                 "Linux, frame for frame": up(lines.linux(length, True)),
                 "Linux, 64 kB pieces": up(lines.linux(length, False)),
                 **{driver: up(lines.lab(length, driver)) for driver in ("af_xdp", "af_packet")}}
        race_tcp("TCP", plain)
        raced = _race("ping", {name: functools.partial(_ping_ms, line, 50 * seconds)
                               for name, line in plain.items()}, turns, is_time=True)
        ping = [PingRow(work="ping", line=name, ms=ms, speedup=speedup)
                for name, ms, speedup in raced]
        testers = {name: up(_tester(plain[name], name)) for name in line_was_limit}
        for work, in_batches in (("64-byte frames, in batches", True),
                                 ("64-byte frames, one at a time", False)):
            raced = _race(work, {
                name: functools.partial(_small_frames_mpps, plain[name], generator, in_batches,
                                        seconds / 2, line_was_limit[name])
                for name, generator in testers.items()}, turns)
            small += [FramesRow(work=work, line=name, mpps=mpps, speedup=speedup)
                      for name, mpps, speedup in raced]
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

    def along(title: str, unit: str, rows: Sequence[LineRow], caveat: str = "") -> Section:
        return section(f"{title} along {length} routers", note + caveat, rows,
                       {"by": ["work", "line"], "value": unit})

    return {"line_tcp": along("TCP", "gbps", tcp), "line_ping": along("ping", "ms", ping),
            "line_frames": along("Small frames", "mpps", small, _tester_caveat(line_was_limit))}
