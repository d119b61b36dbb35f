"""A lab at one moment: its links, what its routers believe, and whether they are right."""
from collections.abc import Iterator
from dataclasses import dataclass, field

from gsr.lab.best_routes import Arc, BestRoutes
from gsr.lab.members.judge import Complaint
from gsr.lab.plan import Json, Plan
from gsr.lab.view import Port, View, hops_of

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


def directions(link: Json) -> tuple[Json, Json]:
    """Its state from a to b, and from b to a."""
    return link, link | link.get("back", {})


def _round_trips_ms(link: Json) -> tuple[int, int]:
    """The shortest and the longest, which differ by the jitter."""
    def round_trip(sign: int) -> int:
        return round(1000 * float(sum(
            max(way["delay"] + sign * way.get("jitter", 0), 0)
            + (8 * PING_FRAME_SIZE / way["rate"] if way.get("rate") else 0)
            for way in directions(link))))
    return round_trip(-1), round_trip(1)


def _carries_pings(link: Json) -> bool:
    """Only an answer makes a neighbour, so both ends lose a link that has failed one way."""
    return (not any(way["dead"] or way["loss"] >= 1 for way in directions(link))
            and _round_trips_ms(link)[0] < LONGEST_ROUND_TRIP_MS)


def _port_name(port: Port) -> str:
    return f"eth{port}" if isinstance(port, int) else port


@dataclass
class Survey:
    plan: Plan
    links: list[Json]  # the plan's, with their present state
    views: dict[int, View]  # of the running routers that answer
    crashed: list[int] = field(default_factory=list)
    silent: list[int] = field(default_factory=list)  # the running routers that do not
    complaints: list[Complaint] = field(default_factory=list)  # about members

    def state(self, node: int) -> str:
        return ("running" if node in self.views else "not answering" if node in self.silent
                else "crashed" if node in self.crashed else "stopped")

    def _router(self, node: int) -> str:
        return f"router {self.plan.names.label(node)}"

    def _link(self, a: int, b: int) -> str:
        return f"the link from {self.plan.names.label(a)} to {self.plan.names.label(b)}"

    @property
    def present_links(self) -> list[Json]:
        return [link for link in self.links if not link.get("removed")]

    def is_disabled(self, link: Json) -> bool:
        """Whether gsrctl has taken the port at either end out of service."""
        return any(not view.serves(link[side + "_port"]) for side in "ab"
                   if (view := self.views.get(link[side])))

    def live_ports(self, node: int) -> dict[int, tuple[Json, int]]:
        """Each port on which a neighbour should be heard, with its link and that neighbour."""
        return {port: (link, far) for port, (index, far) in self.plan.ports[node].items()
                if far in self.views and _carries_pings(link := self.links[index])
                and not self.is_disabled(link)}

    def knows_neighbors(self, node: int) -> bool:
        return self.views[node].neighbors.keys() == self.live_ports(node).keys()

    def cost_errors(self, node: int) -> list[tuple[Json, int]]:
        """Each link whose cost the router measures, and by how much that is above the truth."""
        neighbors = self.views[node].neighbors
        return [(link, cost - min(max(cost, shortest), longest))
                for port, (link, _) in self.live_ports(node).items()
                if port in neighbors and not neighbors[port].get("fixed_cost")
                for cost, (shortest, longest) in [(neighbors[port]["cost"], _round_trips_ms(link))]]

    def has_noisy_cost(self, node: int) -> bool:
        """A first PING that met a busy machine leaves a cost too high until the next."""
        return any(error > 1 for _, error in self.cost_errors(node))

    def _wrong_neighbors(self, node: int) -> Iterator[str]:
        view, router = self.views[node], self._router(node)
        for port in sorted(view.neighbors.keys() ^ self.live_ports(node).keys()):
            verb = "still believes in" if port in view.neighbors else "does not hear"
            yield f"{router} {verb} {self._router(self.plan.ports[node][port][1])} on eth{port}"
        # We do not know where an added port leads, but its two ends must agree.
        for neighbor in view.other_neighbors:
            far = self.views.get(neighbor["id"])
            if neighbor["id"] in self.plan.ports and not (
                    far and any(each["id"] == node for each in far.other_neighbors)):
                yield (f"{router} hears {self._router(neighbor['id'])} on {neighbor['port']}, but "
                       "is not heard by it")

    def _ports_without_carrier(self, node: int) -> Iterator[str]:
        view = self.views[node]
        yield from (f"{self._router(node)} has no carrier on eth{port}"
                    for port in self.live_ports(node)
                    if view.ports[port]["link"] != "up" and port not in view.neighbors)

    def _old_costs(self, node: int) -> Iterator[str]:
        for link, error in self.cost_errors(node):
            if abs(error) > COST_TOLERANCE_MS and any(way.get("retimed")
                                                      for way in directions(link)):
                yield (f"{self._router(node)}'s cost for {self._link(link['a'], link['b'])} is "
                       f"{abs(error)} ms off")

    def _arc(self, node: int, neighbor: Json) -> Arc:
        costs = list(neighbor.get("costs", [neighbor["cost"]]))
        if neighbor["port"] in self.plan.ports[node] and not neighbor.get("fixed_cost"):
            shortest, longest = _round_trips_ms(
                self.links[self.plan.ports[node][neighbor["port"]][0]])
            if shortest < longest:
                costs += [max(shortest - 1, 1), longest + 1]  # the clock counts whole ms
        return Arc(neighbor["port"], neighbor["id"], (min(costs), max(costs)))

    def _mismatch(self) -> str:
        """Names two neighbours that misread each other's DV updates, if there are any."""
        for node, view in self.views.items() if self.plan.protocol == "dv" else ():
            for neighbor in view.all_neighbors:
                far = self.views.get(neighbor["id"])
                keys = ["wide_entries", *["infinity"] * view.settings["count_hops"]]
                for key in keys if far and not neighbor["extended"] else ():
                    if far and far.settings[key] != view.settings[key]:
                        return (f", and {self._router(node)} and {self._router(neighbor['id'])} "
                                f"differ in {key.replace('_', '-')}")
        return ""

    def _wrong_static_routes(self, destination: int, detours: list[int]) -> Iterator[str]:
        """A static route is right if it arrives. Of several on a failing path, we name the last."""
        for node in detours:
            path, obstacle = self.path(node, destination)
            in_loop = node == path[-1]
            is_last = not set(path[1:]) & set(detours)
            leaves_lab = obstacle and self._leaves_lab(path[-1], node, destination)
            if obstacle and not leaves_lab and (is_last or in_loop):
                yield (f"{self._router(node)}'s static route to "
                       f"{self.plan.names.label(destination)} does not lead there: {obstacle}")

    def _wrong_routes(self) -> Iterator[str]:
        arcs = {node: [self._arc(node, neighbor) for neighbor in view.all_neighbors]
                for node, view in self.views.items()}
        best = BestRoutes(self.views, arcs, self.plan.protocol,
                          self.plan.ports.keys() - self.views.keys())
        mismatch, detours = self._mismatch(), {}
        for destination in best.destinations():
            faults = dict(best.faults(destination))
            detours[destination] = [node for node in faults if faults[node] == "detour"]
            for node, fault in faults.items():
                if fault != "detour":
                    detours[destination] = []  # they may arrive once the others are right
                    verb = "still has a" if fault == "stale" else "lacks the best"
                    if fault == "missing" and node in self.plan.members:
                        verb = "forwards no DATA, as if it had no"
                    yield (f"{self._router(node)} {verb} route to "
                           f"{self.plan.names.label(destination)}{mismatch}")
        for destination, nodes in detours.items():
            yield from self._wrong_static_routes(destination, nodes)

    def _dead_ends(self) -> Iterator[str]:
        """Where members' costs are known only roughly, good next hops may still form a loop."""
        for node in self.plan.members.keys() & self.views.keys():
            for destination in self.views[node].routes:
                if obstacle := self.path(node, destination)[1]:
                    yield (f"DATA from {self._router(node)} does not reach "
                           f"{self.plan.names.label(destination)}: {obstacle}")

    def shortcomings(self) -> Iterator[str]:
        """What keeps the tables from being those that the links and the settings call for.

        Causes come first, and what only follows from them is left out.
        """
        causes = [complaint.text for complaint in self.complaints] or [
            f"{self._router(node)} does not answer" for node in self.silent] or [
            fault for check in (self._ports_without_carrier, self._wrong_neighbors)
            for node in self.views for fault in check(node)]
        yield from causes
        if not causes:
            for node in self.views:
                yield from self._old_costs(node)
            yield from self._wrong_routes()
            yield from self._dead_ends()

    def is_converged(self) -> bool:
        return not any(self.shortcomings())

    def cost(self, link: Json, side: str) -> int | None:
        view = self.views.get(link[side])
        neighbor = view.neighbors.get(link[side + "_port"]) if view else None
        return neighbor.get("announced_cost") or neighbor["cost"] if neighbor else None

    def _hop(self, node: int, source: int, destination: int) -> Json | None:
        if not (route := self.views[node].routes.get(destination)):
            return None
        hops = hops_of(route)
        return hops[flow_path(node, source, destination, len(hops))]

    def _leaves_lab(self, node: int, source: int, destination: int) -> bool:
        """Whether a path that ends at this router may go on where we cannot see it."""
        hop = self._hop(node, source, destination) if node in self.views else None
        return node not in self.plan.ports or bool(
            hop and isinstance(hop["port"], str) and hop["next_hop"] is None
            and self.views[node].serves(hop["port"]))

    def _cross(self, node: int, hop: Json) -> int | str:
        """The router that a packet comes to, or what stops it."""
        port, router = hop["port"], self._router(node)
        if not self.views[node].serves(port):
            return f"{router} has disabled {_port_name(port)}"
        if port not in self.plan.ports[node]:
            return (int(hop["next_hop"]) if hop["next_hop"] is not None else
                    f"{router} sends it out of {port}, which is no link of the lab")
        index, far = self.plan.ports[node][port]
        link = self.links[index]
        way = directions(link)[node == link["b"]]
        if way["dead"] or way["loss"] >= 1:
            return f"{self._link(node, far)} {'is down' if way['dead'] else 'loses every frame'}"
        if self.is_disabled(link):
            return f"{self._router(far)} has disabled its end of {self._link(node, far)}"
        return far

    def path(self, source: int, destination: int) -> tuple[list[int], str | None]:
        """By the tables: the routers on the way, and what stops a packet, if anything."""
        path, counted = [source], 0
        while (node := path[-1]) in self.views:
            if node == destination:
                return path, None
            if not (hop := self._hop(node, source, destination)):
                return path, f"{self._router(node)} has no route"
            if node != source and (limit := self.views[node].settings["hop_limit"]):
                if (counted := counted + 1) >= limit:
                    return path, f"{self._router(node)} drops it at its hop limit of {limit}"
            if isinstance(far := self._cross(node, hop), str):
                return path, far
            if far in path:
                return [*path, far], "the routes form a loop"
            path.append(far)
        if node not in self.plan.ports:
            return path, None if node == destination else f"router {node} is outside the lab"
        for complaint in self.complaints:
            if complaint.node == node and self.state(node) != "stopped":
                return path, complaint.text
        verb = {"crashed": "has crashed", "stopped": "is stopped"}.get(self.state(node))
        return path, f"{self._router(node)} {verb or 'does not answer'}"
