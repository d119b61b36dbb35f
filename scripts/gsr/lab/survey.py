"""A lab at one moment: its links, and what each running router believes."""
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from gsr.lab.plan import Json, Plan

LONGEST_ROUND_TRIP_MS = 65535
COST_TOLERANCE_MS = 2
PING_FRAME_SIZE = 60


def _flow_hash(key: int, size: int) -> int:
    for shift, factor in ((16, 0x85ebca6b), (13, 0xc2b2ae35)):
        key = (key % 2**32 ^ key % 2**32 >> shift) * factor
    return (key % 2**32 >> 16) * size >> 16


def flow_path(router: int, source: int, destination: int, paths: int) -> int:
    """Which of so many equal paths a router gives a flow, as in common/flow.h."""
    salt = router + 0x9e3779b97f4a7c15
    for shift, factor in ((30, 0xbf58476d1ce4e5b9), (27, 0x94d049bb133111eb), (31, 1)):
        salt = (salt ^ salt >> shift) * factor % 2**64
    salt |= 1
    return (_flow_hash(~salt + destination, paths) + _flow_hash(salt + source, 24)) % paths


def _round_trip_ms(link: Json) -> int:
    on_the_wire = 8 * PING_FRAME_SIZE / link["rate"] if link.get("rate") else 0
    return int(round(2000 * (link["delay"] + on_the_wire)))


@dataclass
class View:
    """One router's. Its ports are named as in the plan, whatever numbers gsrd has given them."""
    neighbors: dict[int, Json]  # by port
    routes: dict[int, Json]  # by destination
    settings: Json


@dataclass
class Survey:
    plan: Plan
    links: list[Json]  # the plan's, with their present state
    views: dict[int, View]  # of the running routers
    crashed: list[int] = field(default_factory=list)

    def state(self, node: int) -> str:
        return "running" if node in self.views else "crashed" if node in self.crashed else "stopped"

    @property
    def present_links(self) -> list[Json]:
        return [link for link in self.links if not link.get("removed")]

    def live_ports(self, node: int) -> dict[int, tuple[Json, int]]:
        """Each port on which a neighbour should be heard, with its link and that neighbour."""
        return {port: (link, far) for port, (index, far) in self.plan.ports[node].items()
                if not (link := self.links[index])["dead"] and link["loss"] < 1
                and 2000 * link["delay"] < LONGEST_ROUND_TRIP_MS and far in self.views}

    def knows_neighbors(self, node: int) -> bool:
        return self.views[node].neighbors.keys() == self.live_ports(node).keys()

    def cost_errors(self, node: int) -> list[tuple[Json, int]]:
        """Each link whose cost the router measures, and by how much that is above the truth."""
        neighbors = self.views[node].neighbors
        return [(link, neighbors[port]["cost"] - _round_trip_ms(link))
                for port, (link, _) in self.live_ports(node).items()
                if port in neighbors and not neighbors[port].get("fixed_cost")]

    def has_noisy_cost(self, node: int) -> bool:
        """A first PING that met a busy machine leaves a cost too high until the next."""
        return any(error > 1 for _, error in self.cost_errors(node))

    def _costs_by_port(self, node: int, destination: int) -> dict[int, float]:
        costs = {}
        for port, neighbor in self.views[node].neighbors.items():
            onward = self.views[neighbor["id"]].routes.get(destination, {"cost": math.inf})
            costs[port] = neighbor["cost"] + (0 if neighbor["id"] == destination
                                              else onward["cost"])
        return costs

    def _route_is_best(self, node: int, destination: int) -> bool:
        route = self.views[node].routes.get(destination)
        costs = self._costs_by_port(node, destination)
        best = min(costs.values(), default=math.inf)
        if not route:
            return bool(best >= self.views[node].settings["infinity"])
        return bool(route["origin"] == "static" or
                    route["cost"] == best == costs.get(route["port"]))

    def shortcomings(self) -> Iterator[str]:
        """What keeps the tables from holding the shortest paths, by up-to-date measured costs."""
        for node, view in self.views.items():
            for port in view.neighbors.keys() ^ self.live_ports(node).keys():
                verb = "still believes in" if port in view.neighbors else "does not hear"
                yield f"router {node} {verb} router {self.plan.ports[node][port][1]} on eth{port}"
        if not all(map(self.knows_neighbors, self.views)):
            return
        for node in self.views:
            yield from (f"router {node}'s cost for the link from {link['a']} to {link['b']} is "
                        f"{abs(error)} ms off" for link, error in self.cost_errors(node)
                        if link.get("retimed") and abs(error) > COST_TOLERANCE_MS)
            yield from (f"router {node} lacks the best route to {far}" for far in self.plan.nodes
                        if far != node and not self._route_is_best(node, far))

    def is_converged(self) -> bool:
        return not any(self.shortcomings())

    def cost(self, link: Json, side: str) -> int | None:
        view = self.views.get(link[side])
        neighbor = view.neighbors.get(link[side + "_port"]) if view else None
        return neighbor["cost"] if neighbor else None

    def path(self, source: int, destination: int) -> tuple[list[int], str | None]:
        """By the tables: the routers on the way, and what stops a packet, if anything."""
        path = [source]
        while (node := path[-1]) in self.views:
            if node == destination:
                return path, None
            if not (route := self.views[node].routes.get(destination)):
                return path, f"router {node} has no route"
            hops = route.get("paths", [route])
            hop = hops[flow_path(node, source, destination, len(hops))]
            if hop["port"] not in self.plan.ports[node]:
                return path, f"router {node} sends it out of a port that is no link of the lab"
            index, far = self.plan.ports[node][hop["port"]]
            if self.links[index]["dead"]:
                return path, f"the link from {node} to {far} is down"
            if far in path:
                return [*path, far], "the routes form a loop"
            path.append(far)
        return path, f"router {node} {'has crashed' if node in self.crashed else 'is stopped'}"
