"""What a lab is to be: a scenario, as gsr-sim reads it, and how to run its routers."""
import contextlib
import json
import subprocess
import sys
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gsr.command import BadInput, Failure
from gsr.lab.names import Names, key_of
from gsr.lab.settings import flag_of
from gsr.lab.subnets import Subnet, refuse_overlaps
from gsr.programs import built

FORMAT_VERSION = 1
DRIVERS = ("af_packet", "af_xdp", "xdp", "tap")
MAX_ROUTERS = 500
MAX_PORTS = 256  # as in gsrd
MOST_XDP_MTU = 3826  # likewise
IDLE_INTERFACE = "idle0"  # gsrd starts only with a port, so a router without links gets this

Json = dict[str, Any]


def ask_simulator(*arguments: str) -> Any:
    done = subprocess.run([built("gsr-sim"), *arguments], capture_output=True, text=True,
                          errors="replace")
    if done.returncode != 0:
        kind = BadInput if done.returncode == 2 else Failure
        raise kind(done.stderr.strip().removeprefix("gsr-sim: "))
    # A simulation prints the same warnings again, and others that do not apply to a lab.
    if arguments[0] == "check":
        sys.stderr.write(done.stderr)
    return json.loads(done.stdout)


def subnet_of(entry: Json) -> Subnet:
    """Of one of a scenario's hosts or outside interfaces."""
    owner = f"host {entry['name']}" if "name" in entry else f"outside {entry['interface']}"
    return Subnet.parse(owner, entry["router"], entry["subnet"])


@dataclass
class Plan:
    scenario: Json
    protocol: str = "dv"
    driver: str = "af_packet"
    settings: list[str] = field(default_factory=list)  # gsrd's flags for all, as --key=value
    format_version: int = FORMAT_VERSION

    def __post_init__(self) -> None:
        if len(self.nodes) > MAX_ROUTERS:
            raise BadInput(f"{len(self.nodes)} routers are more than a lab's limit of "
                           f"{MAX_ROUTERS}; use gsr-sim")
        if self.uses_xdp and self.mtu > MOST_XDP_MTU:
            raise BadInput(f"{self.driver} carries an MTU of {MOST_XDP_MTU} at most; lower mtu, or "
                           "use --driver af_packet")
        for node in self.nodes:
            if len(self.port_numbers(node)) > MAX_PORTS:
                raise BadInput(f"router {node} has more than gsrd's limit of {MAX_PORTS} ports")
            if not self.has_ip(node) and node not in self.members and any(
                    subnet.router == node for subnet in self.subnets):
                raise BadInput(f"router {node} has a subnet behind it, and so needs its host "
                               "interface; leave out host=none")
        refuse_overlaps(self.subnets, self._host_prefix)
        interfaces = [joint["interface"] for joint in self.outside]
        for interface in interfaces:
            if interfaces.count(interface) > 1:
                raise BadInput(f"the outside interface {interface} is joined twice; join it once")

    @property
    def nodes(self) -> list[int]:
        return sorted(self.scenario["nodes"])

    @property
    def links(self) -> list[Json]:
        return list(self.scenario["links"])

    @cached_property
    def names(self) -> Names:
        return Names({router["id"]: router["name"] for router in self.scenario.get("routers", [])
                      if "name" in router})

    @cached_property
    def members(self) -> dict[int, str]:
        """The command of each router that runs one in place of gsrd."""
        return {router["id"]: router["command"] for router in self.scenario.get("routers", [])
                if "command" in router}

    @property
    def gsrd_nodes(self) -> list[int]:
        return [node for node in self.nodes if node not in self.members]

    def as_member(self, node: int) -> str:
        """The beginning of a message about what a member cannot do."""
        return f"router {self.names.label(node)} runs a program of its own"

    @property
    def speed(self) -> float:
        """A bad value is left for gsrd to explain."""
        with contextlib.suppress(ValueError):
            if (speed := float(self.setting("time-scale", "1"))) > 0:
                return speed
        return 1

    def speed_of(self, member: int) -> float:
        return self.speed if "{speed}" in self.members[member] else 1

    @cached_property
    def ports(self) -> dict[int, dict[int, tuple[int, int]]]:
        """For each router, by the N of its interface ethN: the link's index, and its far end."""
        ports: dict[int, dict[int, tuple[int, int]]] = {node: {} for node in self.nodes}
        for index, link in enumerate(self.links):
            if not link.get("removed"):
                ports[link["a"]][link["a_port"]] = (index, link["b"])
                ports[link["b"]][link["b_port"]] = (index, link["a"])
        return ports

    @property
    def hosts(self) -> list[Json]:
        return list(self.scenario.get("hosts", []))

    @property
    def outside(self) -> list[Json]:
        return list(self.scenario.get("outside", []))

    @cached_property
    def outside_ports(self) -> dict[int, dict[int, str]]:
        """Each router's outside interfaces, by the N of ethN. They are numbered after its links."""
        ports: dict[int, dict[int, str]] = {node: {} for node in self.nodes}
        for joint in self.outside:
            if "subnet" not in joint:
                node = joint["router"]
                first = sum(node in (link["a"], link["b"]) for link in self.links
                            if not link.get("added"))
                ports[node][first + len(ports[node])] = joint["interface"]
        return ports

    def port_numbers(self, node: int) -> list[int]:
        """The N of each ethN that gsrd has, in gsrd's order."""
        return sorted([*self.ports[node], *self.outside_ports[node]])

    def removed_ports(self, node: int) -> list[int]:
        return [link[f"{side}_port"] for link in self.links if link.get("removed")
                for side in "ab" if link[side] == node]

    @cached_property
    def subnets(self) -> list[Subnet]:
        return [subnet_of(each) for each in self.hosts + self.outside if "subnet" in each]

    def find_host(self, name: str) -> Json | None:
        return next((host for host in self.hosts if key_of(host["name"]) == key_of(name)), None)

    def host_address(self, name: str) -> str:
        if not (host := self.find_host(name)):
            raise BadInput(f'the lab has no host "{name}"; see "gsr-lab status"')
        return subnet_of(host).host_address

    def new_link(self, a: int, b: int) -> Json:
        """A link between two routers, on interfaces whose names they have never used."""
        if self.check_node(a) == self.check_node(b):
            raise BadInput(f"a link from router {self.names.label(a)} to itself; join two routers")
        link: Json = {"a": a, "b": b, "delay": 0, "loss": 0, "added": True}
        for side in "ab":
            node = link[side]
            if len(self.port_numbers(node)) >= MAX_PORTS:
                raise BadInput(f"router {node} has gsrd's limit of {MAX_PORTS} ports")
            link[f"{side}_port"] = 1 + max(self.port_numbers(node) + self.removed_ports(node),
                                           default=-1)
        return link

    def with_links(self, links: list[Json]) -> "Plan":
        """A removed link keeps its place in the list, marked as "removed"."""
        return replace(self, scenario=self.scenario | {"links": links})

    @cached_property
    def _flags(self) -> dict[int | None, list[str]]:
        """The flags of each router that has its own settings. The key None has the common ones."""
        common = [flag_of(text, f"[settings] all: {text}", False)
                  for text in self.scenario.get("settings", [])] + self.settings
        flags: dict[int | None, list[str]] = {None: common}
        for router in self.scenario.get("routers", []):
            flags[router["id"]] = common + [
                flag_of(text, f"[settings] {router['id']}: {text}", True)
                for text in router.get("settings", [])]
        return flags

    def settings_of(self, node: int | None) -> list[str]:
        """The user's flags for one router, or with None for all. A later one wins."""
        return list(self._flags.get(node, self._flags[None]))

    def setting(self, key: str, default: str, node: int | None = None) -> str:
        values = [flag.partition("=")[2] for flag in self.settings_of(node)
                  if flag.startswith(f"--{key}=")]
        return values[-1] if values else default

    def has_ip(self, node: int) -> bool:
        return (node not in self.members
                and self.setting("host", "gsr0", node).lower() not in ("", "none"))

    def flags_of(self, node: int) -> list[str]:
        """The user's flags, after those that the weights and the subnets call for."""
        costs = [f"--port-cost={port}:{weight}" for port, (index, _) in self.ports[node].items()
                 if (weight := self.scenario["links"][index].get("weight"))]
        routes = [f"--host-route={subnet.network}:{subnet.router}" for subnet in self.subnets]
        return costs + routes * self.has_ip(node) + self.settings_of(node)

    @property
    def uses_xdp(self) -> bool:
        return self.driver in ("af_xdp", "xdp")

    @property
    def mtu(self) -> int:
        """Of every link. A bad value is left for gsrd to explain."""
        text = self.setting("mtu", "").strip()
        return int(text) if text.isdecimal() and 128 <= int(text) <= 16000 else 1500

    def check_node(self, node: int) -> int:
        if node not in self.ports:
            raise BadInput(f'the lab has no router {node}; see "gsr-lab status"')
        return node

    def link_between(self, a: int, b: int, number: int | None = None) -> int:
        """Parallel links are numbered from 1. The default is the last, as in the simulator."""
        found = [index for index, far in self.ports[self.check_node(a)].values() if far == b]
        ends = f"{self.names.label(a)} and {self.names.label(b)}"
        if not found:
            raise BadInput(f'the lab has no link between {ends}; see "gsr-lab status"')
        if number is not None and not 1 <= number <= len(found):
            raise BadInput(f"the lab has no link number {number} between {ends}; the last is "
                           f"number {len(found)}")
        return found[-1 if number is None else number - 1]

    @property
    def _host_prefix(self) -> str:
        return ".".join(self.setting("host-prefix", "198.18").split(".")[:2])

    def address(self, node: int) -> str:
        return f"{self._host_prefix}.{node // 256}.{node % 256}"
