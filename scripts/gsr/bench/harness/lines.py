"""Lines of routers, each router in a network namespace: Linux's own, gsr-lab's, and on memif."""
import contextlib
import itertools
import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gsr.control import Control
from gsr.lab.lab import Lab
from gsr.namespaces import create_network, forward_ip, inside, ip, set_offload
from gsr.programs import built, output_of, running
from gsr.waiting import wait_for

_lab_numbers = itertools.count()


@dataclass
class Line:
    first: int  # the namespaces at its two ends
    last: int
    address: str  # of the last router
    routers: list[Control]  # empty for Linux


def _networks(stack: contextlib.ExitStack, count: int) -> list[int]:
    return [stack.enter_context(open(create_network())).fileno() for _ in range(count)]


def _program(name: str, build: Path | None) -> Path:
    return build / name if build else built(name)


@contextlib.contextmanager
def linux(length: int, frame_for_frame: bool) -> Iterator[Line]:
    """IP forwarding between veths, as in Mininet. Link N has the subnet 198.18.N.0/24."""
    with contextlib.ExitStack() as stack:
        networks = _networks(stack, length)
        for link, (near, far) in enumerate(itertools.pairwise(networks)):
            with inside(near):
                forward_ip()
                ip(f"link add name right type veth peer name left "
                   f"netns /proc/{os.readlink('/proc/self')}/fd/{far}",
                   f"address add 198.18.{link}.1/24 dev right", "link set dev right up",
                   f"route add default via 198.18.{link}.2")
                for offload in ("tso", "gso") * frame_for_frame:
                    set_offload("right", offload, False)
            with inside(far):
                ip(f"address add 198.18.{link}.2/24 dev left", "link set dev left up",
                   *[f"route add 198.18.0.0/24 via 198.18.{link}.1"] * (link > 0))
        yield Line(networks[0], networks[-1], f"198.18.{length - 2}.2", [])


@contextlib.contextmanager
def lab(length: int, driver: str, delay_s: float = 0, build: Path | None = None) -> Iterator[Line]:
    """Through gsr-lab's command line, which another build has too."""
    own = Lab(f"bench-{os.getpid()}-{next(_lab_numbers)}")
    gsr_lab = _program("gsr-lab", build)
    with tempfile.NamedTemporaryFile("w") as scenario, contextlib.ExitStack() as stack:
        print("[nodes]", *range(1, length + 1), "[links]",
              *(f"({node},{node + 1}) delay {delay_s}" for node in range(1, length)),
              sep="\n", file=scenario, flush=True)
        stack.callback(own.down)
        output_of("env", *[f"GSR_BUILD={build}"] * bool(build), gsr_lab, "--name", own.name, "up",
                  scenario.name, "--driver", driver)
        paths = own.keeper.ask("status")["namespaces"]
        first, last = (stack.enter_context(open(paths[str(node)])).fileno() for node in (1, length))
        yield Line(first, last, own.plan.address(length),
                   [own.router(node) for node in own.plan.nodes])


@contextlib.contextmanager
def memif(length: int, build: Path | None = None) -> Iterator[Line]:
    """Each gsrd has one worker, which may run on any CPU."""
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as name, contextlib.ExitStack() as stack:
        networks = _networks(stack, length)
        routers = [Control(Path(name, f"{node}.sock")) for node in range(1, length + 1)]
        for node, (network, router) in enumerate(zip(networks, routers), 1):
            links = [link for link in (node - 1, node) if 0 < link < length]
            with inside(network):
                stack.enter_context(running(
                    [_program("gsrd", build), f"--id={node}", f"--socket={router.path}",
                     "--telemetry=no", "--huge-pages=no", "--host=gsr0",
                     *(f"--port=memif:{name}/link{link}" for link in links),
                     *[f"--route=1-{node - 1}:0"] * (node > 1),
                     *[f"--route={node + 1}-{length}:{len(links) - 1}"] * (node < length)],
                    Path(name, f"{node}.log")))
        wait_for(lambda: all(router.answers() and all(
            port["link"] == "up" for port in router.show("ports")) for router in routers),
            "the routers on memif to connect", 60)
        yield Line(networks[0], networks[-1], f"198.18.0.{length}", routers)
