"""What a lab is to be: a scenario, as gsr-sim reads it, and how to run its routers."""
import json
import subprocess
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from gsr.command import BadInput, Failure
from gsr.lab.names import Names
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
    return json.loads(done.stdout)


@dataclass
class Plan:
    scenario: Json
    protocol: str = "dv"
    driver: str = "af_packet"
    settings: list[str] = field(default_factory=list)  # gsrd's flags, as --key=value
    format_version: int = FORMAT_VERSION

    def __post_init__(self) -> None:
        if len(self.nodes) > MAX_ROUTERS:
            raise BadInput(f"{len(self.nodes)} routers are more than a lab's limit of "
                           f"{MAX_ROUTERS}; use gsr-sim")
        if self.uses_xdp and self.mtu > MOST_XDP_MTU:
            raise BadInput(f"{self.driver} carries an MTU of {MOST_XDP_MTU} at most; lower mtu, or "
                           "use --driver af_packet")
        for node, ports in self.ports.items():
            if len(ports) > MAX_PORTS:
                raise BadInput(f"router {node} has more than gsrd's limit of {MAX_PORTS} ports")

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
    def ports(self) -> dict[int, dict[int, tuple[int, int]]]:
        """For each router, by the N of its interface ethN: the link's index, and its far end."""
        ports: dict[int, dict[int, tuple[int, int]]] = {node: {} for node in self.nodes}
        for index, link in enumerate(self.links):
            if not link.get("removed"):
                ports[link["a"]][link["a_port"]] = (index, link["b"])
                ports[link["b"]][link["b_port"]] = (index, link["a"])
        return ports

    def new_link(self, a: int, b: int) -> Json:
        """A link between two routers, on interfaces whose names they have never used."""
        if self.check_node(a) == self.check_node(b):
            raise BadInput(f"a link from router {a} to itself; join two routers")
        link: Json = {"a": a, "b": b, "delay": 0, "loss": 0}
        for side in "ab":
            if len(self.ports[link[side]]) >= MAX_PORTS:
                raise BadInput(f"router {link[side]} has gsrd's limit of {MAX_PORTS} ports")
            link[f"{side}_port"] = 1 + max(
                (old[f"{end}_port"] for old in self.links for end in "ab"
                 if old[end] == link[side]), default=-1)
        return link

    def with_links(self, links: list[Json]) -> "Plan":
        """A removed link keeps its place in the list, marked as "removed"."""
        return replace(self, scenario=self.scenario | {"links": links})

    def setting(self, key: str, default: str) -> str:
        values = [flag.partition("=")[2] for flag in self.settings if flag.startswith(f"--{key}=")]
        return values[-1] if values else default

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

    def link_between(self, a: int, b: int) -> int:
        """Of parallel links, the last, as in the simulator."""
        found = [index for index, far in self.ports[self.check_node(a)].values() if far == b]
        if not found:
            raise BadInput(f'the lab has no link between {a} and {b}; see "gsr-lab status"')
        return found[-1]

    def address(self, node: int) -> str:
        prefix = self.setting("host-prefix", "198.18").split(".")[:2]
        return ".".join([*prefix, str(node // 256), str(node % 256)])
