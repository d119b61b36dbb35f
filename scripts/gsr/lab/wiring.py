"""The namespaces and links, as the keeper makes them.

Each link is two veth pairs that meet in the keeper's own namespace. There a bridge joins a plain
link, gsr-link joins one with delay or loss, and nothing joins a dead one.
"""
import os
import subprocess
from dataclasses import dataclass, replace

from gsr.command import Failure
from gsr.lab.plan import Plan
from gsr.namespaces import create_network, inside, ip, silence_ipv6
from gsr.programs import built

# The kernel reports carrier up to a second late when the ends of a veth have the same index.
FIRST_PORT_INDEX = 100
FIRST_MIDDLE_INDEX = 1000000


@dataclass
class LinkState:
    delay: float
    loss: float
    dead: bool = False
    carrier: bool = True
    retimed: bool = False  # its delay has been changed, which routers take a while to believe

    @property
    def is_plain(self) -> bool:
        return not (self.dead or self.delay or self.loss)


def middle_end(link: int, side: str) -> str:
    return f"link{link}{side}"


class Wiring:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        silence_ipv6()
        self.namespaces = {node: create_network() for node in plan.nodes}
        self.states = [LinkState(link["delay"], link["loss"]) for link in plan.links]
        self._make_middles()
        for node in plan.nodes:
            self._make_ports(node)
        if not plan.links:
            return
        ends = [middle_end(link, side) for link in range(len(plan.links)) for side in "ab"]
        self.emulator = subprocess.Popen([built("gsr-link"), *ends], stdin=subprocess.PIPE,
                                         stdout=subprocess.PIPE, text=True)
        self._await_emulator()
        for link, state in enumerate(self.states):
            if not state.is_plain:
                self._emulate(link, state)

    def namespace_path(self, node: int) -> str:
        # /proc is the machine's, so this is our id as the machine sees it.
        return f"/proc/{os.readlink('/proc/self')}/fd/{self.namespaces[node]}"

    def _make_middles(self) -> None:
        lines = []
        mtu = self.plan.mtu
        inner = "wire" if self.plan.driver == "tap" else "eth"
        for index, link in enumerate(self.plan.links):
            lines += [f"link add name link{index} up type bridge mcast_snooping 0"]
            for offset, side in enumerate("ab"):
                end = middle_end(index, side)
                master = f"master link{index}" if self.states[index].is_plain else ""
                lines += [f"link add name {end} index {FIRST_MIDDLE_INDEX + 2 * index + offset} "
                          f"mtu {mtu} type veth peer name {inner}{link[side + '_port']} mtu {mtu} "
                          f"index {link[side + '_port'] + FIRST_PORT_INDEX} "
                          f"netns {self.namespace_path(link[side])}",
                          f"link set dev {end} {master} up"]
        ip(*lines)

    def _make_ports(self, node: int) -> None:
        lines = ["link set dev lo up"]
        ports = range(len(self.plan.ports[node]))
        for port in ports:
            if self.plan.driver == "tap":
                # The TAP outlasts gsrd, so a restarted router finds its link as it was.
                lines += [f"tuntap add dev eth{port} mode tap",
                          f"link add name bridge{port} up type bridge mcast_snooping 0",
                          f"link set dev wire{port} master bridge{port} up",
                          f"link set dev eth{port} mtu {self.plan.mtu} master bridge{port}"]
            lines.append(f"link set dev eth{port} up")
        if not ports:
            # gsrd needs a port, even one that leads nowhere.
            lines.append("tuntap add dev eth0 mode tap" if self.plan.driver == "tap"
                         else "link add name eth0 type veth peer name nowhere")
        with inside(self.namespaces[node]):
            ip(*lines)

    def _await_emulator(self) -> None:
        if not self.emulator.stdout or not self.emulator.stdout.readline():
            raise Failure("gsr-link has stopped; take the lab down and up again")

    def _emulate(self, link: int, state: LinkState) -> None:
        loss = 1 if state.dead or state.is_plain else state.loss
        print(link, f"{state.delay:.3f}", loss, file=self.emulator.stdin, flush=True)
        self._await_emulator()

    def _set_carrier(self, link: int, carrier: bool) -> None:
        word = "up" if carrier else "down"
        ip(*(f"link set dev {middle_end(link, side)} {word}" for side in "ab"))
        if self.plan.driver == "tap":
            for side in "ab":
                with inside(self.namespaces[self.plan.links[link][side]]):
                    ip(f"link set dev eth{self.plan.links[link][side + '_port']} {word}")

    def change(self, link: int, state: LinkState) -> None:
        """The old way across closes before the new one opens, so no frame arrives twice."""
        old = self.states[link]
        if old.carrier and not state.carrier:
            self._set_carrier(link, False)
        if old.is_plain and not state.is_plain:
            ip(*(f"link set dev {middle_end(link, side)} nomaster" for side in "ab"))
        self._emulate(link, state)
        if state.is_plain and not old.is_plain:
            ip(*(f"link set dev {middle_end(link, side)} master link{link}" for side in "ab"))
        if state.carrier and not old.carrier:
            self._set_carrier(link, True)
        self.states[link] = replace(state, retimed=old.retimed or state.delay != old.delay)
