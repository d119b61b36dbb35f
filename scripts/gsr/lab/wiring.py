"""The namespaces and links, as the keeper makes them.

Each link is two veth pairs that meet in the keeper's own namespace. There a bridge joins a plain
link, gsr-link joins one that is impaired in either direction, and nothing joins a dead one. Where
the routers use XDP, gsr-link's own XDP program takes a plain link's frames past the bridge.
"""
import collections
import itertools
import os
from dataclasses import replace

from gsr.lab import outside
from gsr.lab.emulators import Emulators
from gsr.lab.link_state import LinkState
from gsr.lab.plan import IDLE_INTERFACE, Json, Plan, subnet_of
from gsr.lab.subnets import Subnet
from gsr.namespaces import (OWN_NETWORK, answer_every_probe, create_network, forward_ip, inside, ip,
                            set_offload, silence_ipv6)

# The kernel reports carrier up to a second late when the ends of a veth have the same index.
FIRST_PORT_INDEX = 100000
FIRST_MIDDLE_INDEX = 10000000
MOST_XDP_LINK_MTU = 3380  # Its frames fit LONGEST_WIRE_FRAME in wire.h.
# With XDP, one CPU carries this many hops of a long path. The first has half as many, because
# sending costs about as much as four hops.
HOPS_PER_CPU = 8
GSR_HEADER_SIZE = 8


def _path_of(namespace: int) -> str:
    # /proc is the machine's, so this is our id as the machine sees it.
    return f"/proc/{os.readlink('/proc/self')}/fd/{namespace}"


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
        self.emulators = Emulators(plan.uses_xdp and plan.mtu <= MOST_XDP_LINK_MTU,
                                   plan.scenario.get("seed"))
        self.macvlans: dict[str, int] = {}  # the namespace of each
        self.idle_nodes: set[int] = set()
        self.add(plan.links)
        for link in handoff_links(plan):
            self.emulators.order("handoff", link)
        for node in plan.nodes:
            self._make_idle_port(node)
            with inside(self.namespaces[node]):
                answer_every_probe()
                if plan.subnets or plan.setting("host-route", "", node):
                    forward_ip()
        self.hosts = {host["name"]: self._make_host(f"host{number}", subnet_of(host))
                      for number, host in enumerate(plan.hosts)}

    def namespace_paths(self) -> dict[str, str]:
        """By a router's id or a host's name."""
        return {str(key): _path_of(namespace)
                for key, namespace in [*self.namespaces.items(), *self.hosts.items()]}

    def _has_taps(self, node: int) -> bool:
        """A member's ports are veths on every driver, since it opens packet sockets on them."""
        return self.plan.driver == "tap" and node not in self.plan.members

    def _veth(self, end: str, options: str, node: int, port: int, mtu: int) -> str:
        """From the keeper's namespace to a router's port."""
        inner = "wire" if self._has_taps(node) else "eth"
        return (f"link add name {end} {options} mtu {mtu} type veth peer name {inner}{port} "
                f"mtu {mtu} index {FIRST_PORT_INDEX + port} "
                f"netns {_path_of(self.namespaces[node])}")

    def _middle(self, index: int, link: Json) -> list[str]:
        master = f"master link{index}" if self.states[index].is_plain else ""
        lines = [f"link add name link{index} up type bridge mcast_snooping 0"]
        for offset, side in enumerate("ab"):
            end = middle_end(index, side)
            lines += [self._veth(end, f"index {FIRST_MIDDLE_INDEX + 2 * index + offset}",
                                 link[side], link[side + "_port"], self.plan.mtu),
                      f"link set dev {end} {master} up"]
        return lines

    def _port(self, node: int, port: int, mtu: int) -> list[str]:
        # The TAP outlasts gsrd, so a restarted router finds its link as it was.
        tap = [f"tuntap add dev eth{port} mode tap",
               f"link add name bridge{port} up type bridge mcast_snooping 0",
               f"link set dev wire{port} master bridge{port} up",
               f"link set dev eth{port} mtu {mtu} master bridge{port}"]
        return tap * self._has_taps(node) + [f"link set dev eth{port} up"]

    def _raise_ports(self, node: int, ports: list[int], mtu: int) -> None:
        with inside(self.namespaces[node]):
            ip("link set dev lo up",
               *(line for port in ports for line in self._port(node, port, mtu)))
            # With GRO a veth takes redirected frames, whatever program runs on it.
            for port in ports if self.plan.uses_xdp else []:
                set_offload(f"eth{port}", "gro", True)

    def _raise_gateway(self, interface: str, subnet: Subnet) -> None:
        with inside(self.namespaces[subnet.router]):
            ip(f"address add {subnet.router_address}/{subnet.network.prefixlen} dev {interface}",
               f"link set dev {interface} up")

    def _make_host(self, interface: str, subnet: Subnet) -> int:
        """Returns the host's namespace. `interface` names the router's end of the host's veth."""
        namespace, mtu = create_network(), self.plan.mtu - GSR_HEADER_SIZE
        with inside(namespace):
            answer_every_probe()
            ip(f"link add name eth0 index {FIRST_PORT_INDEX - 1} mtu {mtu} type veth peer name "
               f"{interface} mtu {mtu} netns {_path_of(self.namespaces[subnet.router])}",
               f"address add {subnet.host_address}/{subnet.network.prefixlen} dev eth0",
               "link set dev lo up", "link set dev eth0 up",
               # With a lower TTL, the hop count would start above some routers' hop-limit.
               f"route add default via {subnet.router_address} hoplimit 255")
        self._raise_gateway(interface, subnet)
        return namespace

    def join_outside(self, machine: int) -> None:
        """Takes the plan's outside interfaces from that namespace."""
        middle = os.open(OWN_NETWORK, os.O_RDONLY)
        for number, joint in enumerate(self.plan.outside):
            name, node, interface = f"outside{number}", joint["router"], joint["interface"]
            self.macvlans[name] = self.namespaces[node] if "subnet" in joint else middle
            with inside(machine):
                mtu = min(outside.check(interface), self.plan.mtu)
                outside.add_macvlan(interface, name, _path_of(self.macvlans[name]))
            if "subnet" in joint:
                self._raise_gateway(name, subnet_of(joint))
                continue
            port, = (port for port, joined in self.plan.outside_ports[node].items()
                     if joined == interface)
            ip(f"link add name {name}br up type bridge mcast_snooping 0",
               self._veth(f"{name}in", "", node, port, mtu),
               *(f"link set dev {end} master {name}br up" for end in (name, f"{name}in")))
            if self.plan.uses_xdp:
                set_offload(f"{name}in", "gro", True)
            self._raise_ports(node, [port], mtu)

    def leave_outside(self) -> None:
        while self.macvlans:
            name, namespace = self.macvlans.popitem()
            with inside(namespace):
                ip(f"link delete dev {name}")

    def _make_idle_port(self, node: int) -> None:
        if self.plan.port_numbers(node) or node in self.idle_nodes:
            return
        self.idle_nodes.add(node)
        with inside(self.namespaces[node]):
            ip("link set dev lo up",
               f"tuntap add dev {IDLE_INTERFACE} mode tap" if self._has_taps(node)
               else f"link add name {IDLE_INTERFACE} type veth peer name nowhere")

    def add(self, links: list[Json]) -> None:
        numbered = list(enumerate(links, len(self.states)))
        self.states += [LinkState.planned(link, any(link[side] in self.plan.members
                                                    for side in "ab")) for link in links]
        ip(*(line for index, link in numbered for line in self._middle(index, link)))
        ports: dict[int, list[int]] = collections.defaultdict(list)
        for link, side in itertools.product(links, "ab"):
            ports[link[side]].append(link[side + "_port"])
        for node, numbers in ports.items():
            self._raise_ports(node, numbers, self.plan.mtu)
        for index, _ in numbered:
            self.emulators.open(*(middle_end(index, side) for side in "ab"))
            if self.states[index].is_watched:
                self.emulators.order("screen", index)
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
            if self._has_taps(link[side]):
                with inside(self.namespaces[link[side]]):
                    ip(*(f"link delete dev {kind}{link[side + '_port']}"
                         for kind in ("eth", "bridge")))
            self._make_idle_port(link[side])

    def _emulate(self, link: int, state: LinkState) -> None:
        self.emulators.impair(link, *(replace(way, dead=way.dead or state.is_plain)
                                      for way in state.directions.values()))

    def _set_plain(self, link: int, is_plain: bool) -> None:
        self.emulators.order("plain", link, "yes" if is_plain else "no")

    def expose(self, link: int, is_exposed: bool) -> None:
        """While a link is exposed, XDP takes none of its frames past packet sockets."""
        if self.emulators.uses_xdp:
            self.emulators.order("expose", link, "yes" if is_exposed else "no")

    def _set_carrier(self, link: int, carrier: bool) -> None:
        word = "up" if carrier else "down"
        ip(*(f"link set dev {middle_end(link, side)} {word}" for side in "ab"))
        for side in "ab":
            if self._has_taps(self.plan.links[link][side]):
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
        self.states[link] = state
