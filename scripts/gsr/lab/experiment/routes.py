"""Every change of every router's table, from the routers' monitors."""
import contextlib
import json
import math
import time
from collections.abc import Iterator
from typing import NamedTuple

from gsr.command import Failure
from gsr.lab.experiment.format import RouteChange
from gsr.lab.experiment.timeline import Timeline
from gsr.lab.lab import Lab
from gsr.lab.plan import Json
from gsr.lab.routers import port_names
from gsr.lab.subscription import Subscription

STAMP_RESOLUTION_S = 0.001  # gsrd rounds its stamps down to this
NEIGHBOR_DOWN = b'"neighbor_down"'


class Route(NamedTuple):
    next_hops: list[int]
    links: list[int]
    cost: int | None


NO_ROUTE = Route([], [], None)


class Update(NamedTuple):
    moment: float
    router: int
    destination: int
    route: Route
    from_table: bool


class Monitor:
    """Collects one gsrd process's events. They are parsed after the run, to save CPU during it."""

    def __init__(self, lab: Lab, node: int) -> None:
        self.node = node
        self.received = bytearray()
        self.stopped_at: float | None = None
        self.lost_neighbor_at = 0.0
        self.subscription = Subscription(lab.store.socket(node), ["monitor"], self._receive)
        # Whatever the table does not show yet is stamped after this moment.
        self.table_read_at = time.time() - STAMP_RESOLUTION_S
        self.table = lab.router(node).show("routes")
        self.ports = {port: lab.plan.ports[node][name]
                      for port, name in port_names(lab.router(node)).items()
                      if name in lab.plan.ports[node]}
        self.neighbor_timeout_s: float = lab.router(node).show("settings")["neighbor_timeout"]

    def _receive(self, piece: bytes) -> None:
        if NEIGHBOR_DOWN in self.received[1 - len(NEIGHBOR_DOWN):] + piece:
            self.lost_neighbor_at = time.time()
        self.received += piece

    def _route(self, fields: Json) -> Route:
        if "cost" not in fields:
            return NO_ROUTE
        hops = [self.ports[hop["port"]] for hop in fields.get("paths", [fields])
                if hop["port"] in self.ports]
        return Route([far for _, far in hops], [link for link, _ in hops], fields["cost"])

    def _updates(self) -> Iterator[Update]:
        for route in self.table:
            yield Update(self.table_read_at, self.node, route["destination"], self._route(route),
                         True)
        for line in bytes(self.received).split(b"\n")[:-1]:
            if (event := json.loads(line))["event"].startswith("route_"):
                yield Update(event["time"], self.node, event["destination"], self._route(event),
                             False)

    def changes(self) -> Iterator[Update]:
        """A router that ends loses its routes."""
        ended_at = self.stopped_at or self.subscription.ended_at or math.inf
        table: dict[int, Route] = {}
        for update in sorted(self._updates(), key=lambda update: update.moment):
            is_news = table.get(update.destination, NO_ROUTE) != update.route
            if is_news and update.moment <= ended_at:
                table[update.destination] = update.route
                yield update
        if ended_at < math.inf:
            yield from (Update(ended_at, self.node, destination, NO_ROUTE, True)
                        for destination, route in table.items() if route != NO_ROUTE)


class RouteMonitors:
    def __init__(self, lab: Lab, timeline: Timeline) -> None:
        self.lab = lab
        self.timeline = timeline
        self.monitors: list[Monitor] = []

    def watch(self, node: int) -> None:
        if node in self.lab.plan.members:
            self.lab.keeper.ask("member-routes", node)  # From now on the keeper records them.
        else:
            self.monitors.append(Monitor(self.lab, node))

    def _members_changes(self) -> Iterator[Update]:
        for node in self.lab.plan.members:
            ports = self.lab.plan.ports[node]
            with contextlib.suppress(Failure):  # The lab may have crashed.
                for moment, destination, port in self.lab.keeper.ask("member-routes", node):
                    yield Update(moment, node, destination, NO_ROUTE if port not in ports
                                 else Route([ports[port][1]], [ports[port][0]], None), True)

    def note_stop(self, node: int) -> None:
        for monitor in self.monitors:
            if monitor.node == node and not (monitor.stopped_at or monitor.subscription.ended_at):
                monitor.stopped_at = time.time()

    def activity(self) -> int:
        """It grows whenever a route or a neighbour changes."""
        return sum(len(monitor.received) for monitor in self.monitors)

    def has_lost_neighbor(self, since: float, changed_at: float) -> bool:
        """Whether a router has lost one since then, within its timeout of a change."""
        return any(since < monitor.lost_neighbor_at <= changed_at + monitor.neighbor_timeout_s
                   for monitor in self.monitors)

    def neighbor_timeout_s(self) -> float:
        """The longest of any router, on the scenario's clock."""
        return self.timeline.length(max(monitor.neighbor_timeout_s for monitor in self.monitors))

    def updates(self) -> list[Update]:
        updates = [update for monitor in self.monitors for update in monitor.changes()]
        return sorted([*updates, *self._members_changes()], key=lambda update: update.moment)

    def records(self, updates: list[Update]) -> list[RouteChange]:
        zero = self.timeline.zero
        first = {(update.router, update.destination): update._replace(moment=zero, from_table=True)
                 for update in updates if update.moment < zero}
        rows = [first[key] for key in sorted(first) if first[key].route != NO_ROUTE]
        return [{"time_s": time_s, "router": update.router, "destination": update.destination,
                 "next_hops": update.route.next_hops, "links": update.route.links,
                 "cost": update.route.cost, "from_table": update.from_table}
                for update in rows + [update for update in updates if update.moment >= zero]
                if (time_s := self.timeline.time_of(update.moment)) <= self.timeline.duration_s]

    def warnings(self) -> Iterator[str]:
        for monitor in self.monitors:
            if not monitor.stopped_at and (ended_at := monitor.subscription.ended_at):
                yield (f"router {self.lab.plan.names.label(monitor.node)} ended or stopped "
                       f"reporting at {self.timeline.time_of(ended_at):.2f}, without an event; its "
                       "routes count as gone from then on; see its log")
