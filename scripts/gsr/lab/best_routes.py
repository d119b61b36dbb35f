"""The routes that the routers should hold, given their neighbours, costs and settings."""
import heapq
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from gsr.lab.plan import Json
from gsr.lab.view import Port, View, hops_of

NO_PATH = (math.inf, 0)


@dataclass(frozen=True)
class Arc:
    """From a router to a neighbour. On a link with jitter, the cost may be anywhere in a range."""
    port: Port
    far: int
    costs: tuple[int, int]  # the least and the most


class BestRoutes:
    def __init__(self, views: Mapping[int, View], arcs: Mapping[int, list[Arc]], protocol: str,
                 stopped: set[int]) -> None:
        self.views, self.arcs, self.stopped = views, arcs, stopped
        self.is_dv = protocol == "dv"
        self.penalties = {node: view.penalty for node, view in views.items()}
        self.infinities = {node: view.settings["infinity"] for node, view in views.items()}
        self.arcs_into: dict[int, list[tuple[int, Arc]]] = {}
        for node in arcs:
            for arc in arcs[node]:
                self.arcs_into.setdefault(arc.far, []).append((node, arc))
        self.strangers = self.arcs_into.keys() - views.keys() - stopped
        self.borders = {node for far in self.strangers for node, _ in self.arcs_into[far]}
        self.has_jitter = any(arc.costs[0] != arc.costs[1] for node in arcs for arc in arcs[node])
        # An LS update goes no farther than the hop limit, so what lies beyond may stay unknown.
        self.horizon = math.inf if self.is_dv else min(
            (view.settings["hop_limit"] or math.inf for view in views.values()), default=0)

    def destinations(self) -> list[int]:
        learned = {destination for view in self.views.values()
                   for destination, route in view.routes.items() if route["origin"] != "static"}
        return sorted(learned | self.views.keys() | self.strangers)

    def _border_routes(self, destination: int) -> dict[int, Json]:
        """We cannot ask the routers outside the lab, so the routes through them are believed."""
        return {node: route for node in self.borders if destination not in self.stopped
                and not self.views[node].is_member
                and (route := self.views[node].routes.get(destination))
                and (route["origin"] == "static"
                     or any(hop["next_hop"] in self.strangers for hop in hops_of(route)))}

    def _search(self, destination: int, bound: int) -> dict[int, tuple[float, int]]:
        """Dijkstra's algorithm, backwards. It gives each router's cost and hops."""
        waiting = [(route["cost"], 1, node) for node, route
                   in self._border_routes(destination).items() if route["origin"] != "static"]
        waiting = sorted([(0, 0, destination), *waiting])
        found: dict[int, tuple[float, int]] = {}
        while waiting:
            cost, hops, far = heapq.heappop(waiting)
            if far in found:
                continue
            found[far] = cost, hops
            onward = cost and cost + self.penalties[far]
            for node, arc in self.arcs_into.get(far, ()):
                # In LS, a router's infinity limits only its own table.
                if node not in found and ((total := onward + arc.costs[bound])
                                          < self.infinities[node] or not self.is_dv):
                    heapq.heappush(waiting, (total, hops + 1, node))
        return found

    def _hops_within(self, node: int, most: float,
                     least: Mapping[int, tuple[float, int]]) -> set[Port]:
        """The ports through which the destination costs no more than `most`."""
        return {arc.port for arc in self.arcs[node] if arc.far in least
                and arc.costs[0] + ((cost := least[arc.far][0]) and cost + self.penalties[arc.far])
                <= most}

    def _has_every_path(self, node: int, route: Json, ports: set[Port]) -> bool:
        """Loop-free DV may leave out an equal path that it cannot prove safe."""
        settings = self.views[node].settings
        return (self.has_jitter or self.is_dv and settings["extensions"]
                or len(hops_of(route)) >= min(len(ports), settings["max_paths"]))

    def faults(self, destination: int) -> Iterator[tuple[int, str]]:
        """Yields each router whose route is "missing", "stale", "worse", or a static "detour"."""
        least = self._search(destination, 0)
        most = self._search(destination, 1) if self.has_jitter else least
        from_outside = self._border_routes(destination)
        # A router still advertises a route that it has learned from outside, but we cannot see
        # that route if a static one replaces it.
        is_hidden = any(route["origin"] == "static" for route in from_outside.values())
        for node, view in self.views.items():
            route, infinity = view.routes.get(destination), self.infinities[node]
            (low, hops), (high, _) = least.get(node, NO_PATH), most.get(node, NO_PATH)
            is_unseen = view.is_member and not (destination in self.views
                                                or destination in self.stopped)
            if node == destination or hops >= self.horizon or is_unseen:
                continue
            if not route:
                if high < infinity:
                    yield node, "missing"
                continue
            ports = self._hops_within(node, high, least)
            is_best = all(hop["port"] in ports or hop["next_hop"] in self.strangers
                          for hop in hops_of(route))
            if route["origin"] == "static":
                if high < infinity and not is_best:
                    yield node, "detour"
            elif is_hidden and not view.is_member and route["cost"] < low:
                continue
            elif low >= infinity:
                yield node, "stale"
            elif not (is_best and (view.is_member or low <= route["cost"] <= high)
                      and self._has_every_path(node, route, ports)):
                yield node, "worse"
