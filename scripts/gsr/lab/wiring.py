"""The namespaces and links, as the keeper makes them.

Each link is two veth pairs that meet in the keeper's own namespace. There a bridge joins a plain
link, gsr-link joins one with delay, loss or a rate, and nothing joins a dead one. Where the
routers use XDP, gsr-link's own XDP program takes a plain link's frames past the bridge.
"""
import collections
import itertools
import os
from dataclasses import dataclass, replace

from gsr.lab.emulators import Emulators
from gsr.lab.plan import IDLE_INTERFACE, Json, Plan
from gsr.namespaces import (answer_every_probe, create_network, forward_ip, inside, ip,
                            set_offload, silence_ipv6)

# The kernel reports carrier up to a second late when the ends of a veth have the same index.
FIRST_PORT_INDEX = 100000
FIRST_MIDDLE_INDEX = 10000000
MOST_XDP_LINK_MTU = 3380  # Its frames fit LONGEST_WIRE_FRAME in wire.h.
# With XDP, one CPU carries this many hops of a long path. The first has half as many, because
# sending costs about as much as four hops.
HOPS_PER_CPU = 8


@dataclass
class LinkState:
    delay: float
    loss: float
    rate: int  # bits a second; 0 for no limit
    dead: bool = False
    carrier: bool = True
    retimed: bool = False  # its delay has been changed, which routers take a while to believe

    @property
    def is_plain(self) -> bool:
        return not (self.dead or self.delay or self.loss or self.rate)


def middle_end(link: int, side: str) -> str:
    return f"link{link}{side}"


def handoff_links(plan: Plan) -> list[int]:
    """The links at which busy traffic moves to another CPU, by their depth from the lowest id."""
    depths: dict[int, int] = {}
    for root in plan.nodes:
        waiting = collections.deque([] if root in depths else [root])
        depths.setdefault(root, 0)
        while waiting:
            node = waiting.popleft()
            for _, far in plan.ports[node].values():
                if far not in depths:
                    depths[far] = depths[node] + 1
                    waiting.append(far)
    ends = (sorted(depths[link[side]] for side in "ab") for link in plan.links)
    return [index for index, (near, far) in enumerate(ends)
            if near < far and near % HOPS_PER_CPU == HOPS_PER_CPU // 2]


class Wiring:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        silence_ipv6()
        self.namespaces = {node: create_network() for node in plan.nodes}
        self.states: list[LinkState] = []
        self.emulators = Emulators(plan.uses_xdp and plan.mtu <= MOST_XDP_LINK_MTU)
        self.idle_nodes: set[int] = set()
        self.add(plan.links)
        for link in handoff_links(plan):
            self.emulators.order("handoff", link)
        for node in plan.nodes:
            self._make_idle_port(node)
            with inside(self.namespaces[node]):
                answer_every_probe()
                if plan.setting("host-route", ""):
                    forward_ip()

    def namespace_path(self, node: int) -> str:
        # /proc is the machine's, so this is our id as the machine sees it.
        return f"/proc/{os.readlink('/proc/self')}/fd/{self.namespaces[node]}"

    def _middle(self, index: int, link: Json) -> list[str]:
        mtu = self.plan.mtu
        inner = "wire" if self.plan.driver == "tap" else "eth"
        master = f"master link{index}" if self.states[index].is_plain else ""
        lines = [f"link add name link{index} up type bridge mcast_snooping 0"]
        for offset, side in enumerate("ab"):
            end, port = middle_end(index, side), link[side + "_port"]
            lines += [f"link add name {end} index {FIRST_MIDDLE_INDEX + 2 * index + offset} "
                      f"mtu {mtu} type veth peer name {inner}{port} mtu {mtu} "
                      f"index {FIRST_PORT_INDEX + port} "
                      f"netns {self.namespace_path(link[side])}",
                      f"link set dev {end} {master} up"]
        return lines

    def _port(self, port: int) -> list[str]:
        # The TAP outlasts gsrd, so a restarted router finds its link as it was.
        tap = [f"tuntap add dev eth{port} mode tap",
               f"link add name bridge{port} up type bridge mcast_snooping 0",
               f"link set dev wire{port} master bridge{port} up",
               f"link set dev eth{port} mtu {self.plan.mtu} master bridge{port}"]
        return tap * (self.plan.driver == "tap") + [f"link set dev eth{port} up"]

    def _make_idle_port(self, node: int) -> None:
        if self.plan.ports[node] or node in self.idle_nodes:
            return
        self.idle_nodes.add(node)
        with inside(self.namespaces[node]):
            ip("link set dev lo up",
               f"tuntap add dev {IDLE_INTERFACE} mode tap" if self.plan.driver == "tap"
               else f"link add name {IDLE_INTERFACE} type veth peer name nowhere")

    def add(self, links: list[Json]) -> None:
        numbered = list(enumerate(links, len(self.states)))
        self.states += [LinkState(link["delay"], link["loss"], link.get("rate", 0))
                        for link in links]
        ip(*(line for index, link in numbered for line in self._middle(index, link)))
        ports: dict[int, list[int]] = collections.defaultdict(list)
        for link, side in itertools.product(links, "ab"):
            ports[link[side]].append(link[side + "_port"])
        for node, numbers in ports.items():
            with inside(self.namespaces[node]):
                ip("link set dev lo up", *(line for port in numbers for line in self._port(port)))
                # With GRO a veth takes redirected frames, whatever program runs on it.
                for port in numbers if self.plan.uses_xdp else []:
                    set_offload(f"eth{port}", "gro", True)
        for index, _ in numbered:
            self.emulators.open(*(middle_end(index, side) for side in "ab"))
            if self.states[index].is_plain:
                self._set_plain(index, True)
            else:
                self._emulate(index, self.states[index])

    def remove(self, index: int) -> None:
        """The plan no longer has it."""
        self.emulators.order("close", index)
        ip(*(f"link delete dev link{index}{side}" for side in ("a", "b", "")))
        link = self.plan.links[index]
        for side in "ab":
            if self.plan.driver == "tap":
                with inside(self.namespaces[link[side]]):
                    ip(*(f"link delete dev {kind}{link[side + '_port']}"
                         for kind in ("eth", "bridge")))
            self._make_idle_port(link[side])

    def _emulate(self, link: int, state: LinkState) -> None:
        loss = 1 if state.dead or state.is_plain else state.loss
        self.emulators.order("set", link, f"{state.delay:.3f}", loss, state.rate)

    def _set_plain(self, link: int, is_plain: bool) -> None:
        self.emulators.order("plain", link, "yes" if is_plain else "no")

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
            self._set_plain(link, False)
            ip(*(f"link set dev {middle_end(link, side)} nomaster" for side in "ab"))
        self._emulate(link, state)
        if state.is_plain and not old.is_plain:
            ip(*(f"link set dev {middle_end(link, side)} master link{link}" for side in "ab"))
            self._set_plain(link, True)
        if state.carrier and not old.carrier:
            self._set_carrier(link, True)
        self.states[link] = replace(state, retimed=old.retimed or state.delay != old.delay)
