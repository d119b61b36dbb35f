"""How to start gsrd, l3fwd and testpmd on null ports."""
import os
import re
import shutil
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from gsr.command import Failure
from gsr.programs import Word, built, output_of, system

L3FWD_SOURCE = Path("/usr/share/dpdk/examples/l3fwd")
FIRST_ID = 256  # as in the ideal NIC
BURSTS = (32, 64, 128, 256)  # that a peer is tried with


@dataclass(frozen=True)
class Setup:
    ports: int = 4
    spread: int = 250  # destinations behind each port
    cpus: tuple[int, ...] = (max(os.sched_getaffinity(0)),)
    huge_pages: bool = True
    cold: bool = False  # frames are in memory, not in the cache
    odd_share: float | None = None  # of frames, which are unroutable or malformed
    equal_paths: bool = False  # every port leads to every destination


@dataclass
class Contender:
    name: str
    setup: Setup
    command: list[Word]
    traffic: str = "gsr"
    routes: bool = True  # so a frame on the wrong port is a fault
    environment: dict[str, str] = field(default_factory=dict)
    swaps_per_second: int = 0  # of its table, while it is measured
    wrapper: list[Word] = field(default_factory=list)
    burst: int | None = None  # where we choose it
    files: dict[str, str] = field(default_factory=dict)  # to write in its "{directory}"
    must_be_killed: bool = False


def gsrd(setup: Setup, *flags: Word, name: str = "gsrd", program: Path | None = None,
         ports: list[str] | None = None) -> Contender:
    command: list[Word] = [program or built("gsrd"), "--id", 1, "--socket", "{directory}/socket",
                           "--cpus", ",".join(map(str, setup.cpus))]
    for index, port in enumerate(ports or [f"dpdk:{null}" for null in _null_ports(setup)]):
        first = FIRST_ID + index * setup.spread
        route = f"{first}-{first + setup.spread - 1}:{index},02:00:00:00:01:{index:02x}"
        command += ["--port", port] + ["--route", route] * (not setup.equal_paths)
    if setup.equal_paths:  # the ideal NIC's neighbours speak only once, and in several updates
        command += [f"--max-paths={setup.ports}", "--count-hops", "--omission-withdraws=no",
                    "--garbage-timeout=1", "--neighbor-timeout=86400", "--route-timeout=86400"]
    if not setup.huge_pages:  # as for its peers, though some may be free
        command.append("--huge-pages=no")
    return Contender(name, setup, command + list(flags))


def eal_arguments(setup: Setup, devices: list[str], main_core: bool) -> list[Word]:
    """With main_core, lcore 0 is one that does not forward."""
    cpus = [min(os.sched_getaffinity(0))] * main_core + list(setup.cpus)
    lcores = ",".join(f"{lcore}@{cpu}" for lcore, cpu in enumerate(cpus))
    memory = ["--in-memory"] if setup.huge_pages else ["--no-huge", "--no-shconf", "-m", "512"]
    return ["--no-pci", "--no-telemetry", f"--lcores={lcores}", *memory,
            *(f"--vdev={device}" for device in devices), "--"]


def _null_ports(setup: Setup) -> list[str]:
    return [f"net_null{port}" for port in range(setup.ports)]


def testpmd(setup: Setup, mode: str, *flags: str, burst: int = 32,
            devices: list[str] | None = None) -> Contender:
    command = [system("dpdk-testpmd"), *eal_arguments(setup, devices or _null_ports(setup), True),
               f"--forward-mode={mode}", f"--burst={burst}", "--mbcache=512",
               "--total-num-mbufs=16384", "--no-flush-rx",
               "--no-mlockall", "--disable-link-check", "--stats-period=3600", *flags]
    return Contender(f"testpmd {mode}", setup, command, routes=False, burst=burst)


def _build_l3fwd(burst: int) -> Path:
    """Compiles the example from Debian's dpdk-doc package, tuned for this CPU, once."""
    version = output_of("pkg-config", "--modversion", "libdpdk").strip()
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gsr"
    program = cache / f"l3fwd-{version}-{os.uname().nodename}-{burst}"
    if program.exists():
        return program
    if not L3FWD_SOURCE.is_dir():
        raise Failure(f"{L3FWD_SOURCE} is missing; run scripts/install-deps")
    cache.mkdir(parents=True, exist_ok=True)
    flags = output_of("pkg-config", "--cflags", "--libs", "libdpdk").split()
    with tempfile.TemporaryDirectory(dir=cache) as directory:
        copy = Path(shutil.copytree(L3FWD_SOURCE, Path(directory) / "l3fwd"))
        # Its burst size is fixed when it is compiled.
        header = copy / "l3fwd.h"
        text, found = re.subn(r"(#define\s+MAX_PKT_BURST\s+)\d+", rf"\g<1>{burst}",
                              header.read_text())
        if not found:
            raise Failure(f"the l3fwd of DPDK {version} has no MAX_PKT_BURST to set its burst "
                          "size; leave out the parts that race it: cold, ideal and loops")
        header.write_text(text)
        # The route parsers are included by the other files.
        sources = [path for path in copy.glob("*.c") if "route_parse" not in path.name]
        output_of("cc", *sorted(sources), f"-I{L3FWD_SOURCE.parent / 'common'}", *flags, "-O3",
                  "-march=native", "-DALLOW_EXPERIMENTAL_API", "-o", copy / "program")
        (copy / "program").rename(program)
    return program


def l3fwd(setup: Setup, burst: int = 32) -> Contender:
    queues = ",".join(f"({port},0,0)" for port in range(setup.ports))
    command = [_build_l3fwd(burst), *eal_arguments(setup, _null_ports(setup), False),
               "-p", hex((1 << setup.ports) - 1), "--lookup=lpm", f"--config={queues}"]
    return Contender("l3fwd", setup, command, traffic="ipv4", burst=burst)
