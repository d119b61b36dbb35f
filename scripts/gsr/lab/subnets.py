"""The IPv4 subnets behind a lab's routers."""
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import IPv4Network

from gsr.command import BadInput

LONGEST_PREFIX = 30  # It leaves two addresses, for the router and the host.
UNUSABLE = [IPv4Network(text) for text in ("0.0.0.0/8", "127.0.0.0/8", "224.0.0.0/3")]


@dataclass(frozen=True)
class Subnet:
    owner: str  # as in "host web"
    router: int
    network: IPv4Network

    @classmethod
    def parse(cls, owner: str, router: int, text: str) -> "Subnet":
        try:
            network = IPv4Network(text)
        except ValueError as mistake:
            raise BadInput(f"{owner}: {mistake}; give a subnet as in 10.0.4.0/24") from None
        if network.prefixlen > LONGEST_PREFIX:
            raise BadInput(f"{owner}: {network} has no room for a router and a host; give a "
                           f"/{LONGEST_PREFIX} or a larger subnet")
        if any(map(network.overlaps, UNUSABLE)):
            raise BadInput(f"{owner}: {network} has addresses that cannot be routed; give a "
                           "subnet as in 10.0.4.0/24")
        return cls(owner, router, network)

    @property
    def router_address(self) -> str:
        return str(self.network[1])

    @property
    def host_address(self) -> str:
        return str(self.network[2])


def refuse_overlaps(subnets: Sequence[Subnet], host_prefix: str) -> None:
    for one, other in itertools.pairwise(sorted(subnets, key=lambda subnet: subnet.network)):
        if one.network.overlaps(other.network):
            raise BadInput(f"{one.network} of {one.owner} overlaps {other.network} of "
                           f"{other.owner}; give each a subnet of its own")
    try:
        routers = IPv4Network(f"{host_prefix}.0.0/16")
    except ValueError:
        return  # gsrd explains a bad prefix.
    for subnet in subnets:
        if subnet.network.overlaps(routers):
            raise BadInput(f"{subnet.network} of {subnet.owner} overlaps the routers' own "
                           f"{routers}; choose another subnet, or set host-prefix")
