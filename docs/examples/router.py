#!/usr/bin/python3
"""A GSR9999 router on Ethernet, with distance vector (DV) or link-state (LS) routing.

    router.py --id 1 --protocol dv eth0 eth1

Times are milliseconds on the router's clock, which --speed makes run faster than real time.
A packet must fit in one frame, so this router suits networks of up to 373 routers.
"""
import argparse
import contextlib
import heapq
import select
import socket
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass

DATA, PING, PONG, DV, LS = range(5)
INFINITY = 0xffff
ETHERTYPE = 0x88b5
BROADCAST = b"\xff" * 6

HEADER = struct.Struct("!BxHHH")  # Type, a reserved byte, size, source and destination.
ENTRY = struct.Struct("!HH")  # A router's id and a cost.
NUMBER = struct.Struct("!I")  # A timestamp or a sequence number, which wraps.
WRAP = 2**32

Costs = dict[int, int]


@dataclass
class Neighbor:
    id: int
    cost: int
    refreshed: int


@dataclass
class Route:
    port: int
    cost: int
    refreshed: int


@dataclass
class Advertisement:
    sequence: int
    links: Costs
    refreshed: int


@dataclass
class Alarm:
    due: int
    period: int
    action: Callable[[], None]


class System:
    """The clock and the ports."""

    def __init__(self, interfaces: list[str], speed: float) -> None:
        self.speed = speed
        self.sockets = [socket.socket(socket.AF_PACKET, socket.SOCK_DGRAM) for _ in interfaces]
        for port, interface in zip(self.sockets, interfaces):
            port.bind((interface, ETHERTYPE))
            port.setblocking(False)
        self.interfaces = interfaces
        self.peers = [BROADCAST] * len(interfaces)
        self.booted = time.monotonic()

    def time(self) -> int:
        return int((time.monotonic() - self.booted) * 1000 * self.speed)

    def send(self, port: int, packet: bytes) -> None:
        mac = BROADCAST if packet[0] == PING else self.peers[port]
        with contextlib.suppress(OSError):  # A link that is down or full loses the packet.
            self.sockets[port].sendto(packet.ljust(46, b"\0"),
                                      (self.interfaces[port], ETHERTYPE, 0, 0, mac))

    def receive(self, until: int) -> list[tuple[int, bytes]]:
        """Waits for frames, and returns the port and the contents of each."""
        wait = max(0, until - self.time()) / 1000 / self.speed
        arrivals = []
        for ready in select.select(self.sockets, [], [], wait)[0]:
            port = self.sockets.index(ready)
            with contextlib.suppress(OSError):  # A link that goes down is reported as an error.
                contents, address = ready.recvfrom(0xffff)
                self.peers[port] = address[4]
                arrivals.append((port, contents))
        return arrivals


class Router:
    """What both protocols share: finding neighbors and forwarding DATA."""

    ping_period = 10_000
    check_period = 1_000
    update_period = 30_000
    neighbor_timeout = 15_000
    entry_timeout = 45_000

    def __init__(self, id: int, system: System) -> None:
        self.id = id
        self.system = system
        self.ports = range(len(system.interfaces))
        self.neighbors: dict[int, Neighbor] = {}  # By port.
        self.forwarding: dict[int, int] = {}  # The port for each destination.
        self.alarms = [Alarm(0, self.ping_period, self.ping),
                       Alarm(self.check_period, self.check_period, self.check),
                       Alarm(self.update_period, self.update_period, self.announce)]

    def run(self) -> None:
        while True:
            alarm = min(self.alarms, key=lambda alarm: alarm.due)
            for port, contents in self.system.receive(until=alarm.due):
                self.receive(port, contents)
            if alarm.due <= self.system.time():
                alarm.due += alarm.period
                alarm.action()

    def send(self, port: int, type: int, destination: int, payload: bytes) -> None:
        header = HEADER.pack(type, HEADER.size + len(payload), self.id, destination)
        self.system.send(port, header + payload)

    def receive(self, port: int, contents: bytes) -> None:
        if len(contents) < HEADER.size:
            return
        type, size, source, destination = HEADER.unpack_from(contents)
        if not HEADER.size <= size <= len(contents):
            return
        packet = contents[:size]  # The rest is Ethernet's padding.
        payload = packet[HEADER.size:]
        if type == DATA:
            self.forward(port, destination, packet)
        elif type == PING and source != self.id:
            self.send(port, PONG, source, payload)
        elif type == PONG and source != self.id and len(payload) == NUMBER.size:
            self.receive_pong(port, source, NUMBER.unpack(payload)[0])
        elif type in (DV, LS) and len(payload) % ENTRY.size == 0:
            self.receive_update(port, type, source, packet)

    def forward(self, port: int, destination: int, packet: bytes) -> None:
        if destination in self.forwarding:
            self.system.send(self.forwarding[destination], packet)

    def ping(self) -> None:
        for port in self.ports:
            self.send(port, PING, 0, NUMBER.pack(self.system.time() % WRAP))

    def receive_pong(self, port: int, source: int, timestamp: int) -> None:
        now = self.system.time()
        round_trip = (now - timestamp) % WRAP
        if round_trip > min(now, INFINITY - 1):
            return
        if port in self.neighbors and self.neighbors[port].id != source:
            del self.neighbors[port]
            self.link_changed(port, None)
        before = self.neighbors.get(port)
        self.neighbors[port] = Neighbor(source, max(1, round_trip), now)
        self.link_changed(port, before)
        self.recompute()

    def check(self) -> None:
        for port, neighbor in list(self.neighbors.items()):
            if self.system.time() - neighbor.refreshed > self.neighbor_timeout:
                del self.neighbors[port]
                self.link_changed(port, neighbor)
        self.expire()
        self.recompute()

    def link_changed(self, port: int, before: Neighbor | None) -> None:
        """The port's neighbor has answered or is gone."""

    def receive_update(self, port: int, type: int, source: int, packet: bytes) -> None:
        raise NotImplementedError

    def expire(self) -> None:
        """Removes the entries that were not refreshed in time."""
        raise NotImplementedError

    def recompute(self) -> None:
        """Brings the forwarding table up to date, and sends a triggered update if one is due."""
        raise NotImplementedError

    def announce(self) -> None:
        """Sends an update to every neighbor."""
        raise NotImplementedError

    def pack(self, costs: Costs) -> bytes:
        return b"".join(ENTRY.pack(id, cost) for id, cost in sorted(costs.items()))

    def unpack(self, entries: bytes) -> Costs:
        return {id: cost for id, cost in ENTRY.iter_unpack(entries)}


class DistanceVector(Router):
    def __init__(self, id: int, system: System) -> None:
        super().__init__(id, system)
        self.routes: dict[int, Route] = {}  # Only the best route to each destination.
        self.announced: dict[int, tuple[int, int]] = {}

    def link_changed(self, port: int, before: Neighbor | None) -> None:
        neighbor = self.neighbors.get(port)
        for destination, route in self.routes_through(port).items():
            if neighbor and before:
                route.cost += neighbor.cost - before.cost
            if not neighbor or route.cost >= INFINITY:
                del self.routes[destination]
        if neighbor:
            self.offer(neighbor.id, port, neighbor.cost)

    def receive_update(self, port: int, type: int, source: int, packet: bytes) -> None:
        neighbor = self.neighbors.get(port)
        if type != DV or not neighbor or neighbor.id != source:
            return
        vector = self.unpack(packet[HEADER.size:]) | {source: 0}
        vector.pop(self.id, None)
        for destination in self.routes_through(port).keys() - vector.keys():
            self.withdraw(destination)
        for destination, cost in vector.items():
            self.offer(destination, port, neighbor.cost + cost)
        self.recompute()

    def routes_through(self, port: int) -> dict[int, Route]:
        return {id: route for id, route in self.routes.items() if route.port == port}

    def withdraw(self, destination: int) -> None:
        del self.routes[destination]

    def offer(self, destination: int, port: int, cost: int) -> None:
        """The next hop is always believed, and another neighbor only if it is cheaper."""
        route = self.routes.get(destination)
        if route and route.port != port and route.cost <= cost:
            return
        if cost < INFINITY:
            self.routes[destination] = Route(port, cost, self.system.time())
        elif route:
            del self.routes[destination]

    def expire(self) -> None:
        oldest = self.system.time() - self.entry_timeout
        self.routes = {id: route for id, route in self.routes.items() if route.refreshed >= oldest}

    def recompute(self) -> None:
        self.forwarding = {id: route.port for id, route in self.routes.items()}
        table = {id: (route.port, route.cost) for id, route in self.routes.items()}
        if table != self.announced:
            self.announced = table
            self.trigger()

    def trigger(self) -> None:
        self.announce()

    def announce(self) -> None:
        for port, neighbor in self.neighbors.items():
            self.send(port, DV, neighbor.id, self.pack(self.vector_for(port)))

    def vector_for(self, port: int) -> Costs:
        """Poison reverse: a neighbor is told that the routes through it cost infinity."""
        return {id: INFINITY if route.port == port else route.cost
                for id, route in self.routes.items()}


class LinkState(Router):
    def __init__(self, id: int, system: System) -> None:
        super().__init__(id, system)
        self.database: dict[int, Advertisement] = {}  # By origin.
        # The wall clock gives a restarted router a higher number than it had before.
        self.sequence = int(time.time() * 50) % WRAP
        self.announced: Costs = {}

    def receive_update(self, port: int, type: int, source: int, packet: bytes) -> None:
        if type != LS or source == self.id or len(packet) < HEADER.size + NUMBER.size:
            return
        sequence, = NUMBER.unpack_from(packet, HEADER.size)
        if source in self.database and not self.is_newer(sequence, self.database[source].sequence):
            return
        links = self.unpack(packet[HEADER.size + NUMBER.size:])
        self.database[source] = Advertisement(sequence, links, self.system.time())
        self.flood(port, packet)
        self.recompute()

    def is_newer(self, sequence: int, known: int) -> bool:
        return 0 < (sequence - known) % WRAP < WRAP // 2

    def flood(self, arrival_port: int, packet: bytes) -> None:
        for port in self.neighbors:
            if port != arrival_port:
                self.system.send(port, packet)

    def expire(self) -> None:
        oldest = self.system.time() - self.entry_timeout
        self.database = {id: entry for id, entry in self.database.items()
                         if entry.refreshed >= oldest}

    def recompute(self) -> None:
        self.forwarding = self.shortest_paths()
        if self.links() != self.announced:
            self.announced = self.links()
            self.trigger()

    def shortest_paths(self) -> dict[int, int]:
        """Dijkstra's algorithm. Each path in the queue carries the port that it starts on."""
        first_ports: dict[int, int] = {}
        queue = sorted((neighbor.cost, neighbor.id, port)
                       for port, neighbor in self.neighbors.items())
        while queue:
            distance, id, port = heapq.heappop(queue)
            if id in first_ports or id == self.id or distance >= INFINITY:
                continue
            first_ports[id] = port
            for far_end, cost in self.links_of(id).items():
                heapq.heappush(queue, (distance + cost, far_end, port))
        return first_ports

    def links_of(self, id: int) -> Costs:
        return self.database[id].links if id in self.database else {}

    def links(self) -> Costs:
        """Of parallel links to one neighbor, the cheapest counts."""
        dearest_first = sorted(self.neighbors.values(), key=lambda neighbor: -neighbor.cost)
        return {neighbor.id: neighbor.cost for neighbor in dearest_first}

    def trigger(self) -> None:
        self.announce()

    def announce(self) -> None:
        self.sequence = (self.sequence + 1) % WRAP
        for port in self.neighbors:
            self.send(port, LS, 0, NUMBER.pack(self.sequence) + self.pack(self.links()))


def main(dv: type[Router] = DistanceVector, ls: type[Router] = LinkState) -> None:
    parser = argparse.ArgumentParser(description="A GSR9999 router on Ethernet.")
    parser.add_argument("--id", type=int, required=True, help="from 0 to 65535")
    parser.add_argument("--protocol", choices=["dv", "ls"], required=True)
    parser.add_argument("--speed", type=float, default=1, help="how much faster the clock runs")
    parser.add_argument("interfaces", nargs="*", metavar="INTERFACE", help="one for each port")
    arguments = parser.parse_args()
    if not 0 <= arguments.id <= 0xffff or not arguments.speed > 0:
        parser.error("give an --id from 0 to 65535 and a --speed above 0")
    try:
        system = System(arguments.interfaces, arguments.speed)
    except OSError as error:
        parser.error(f"cannot open the interfaces: {error.strerror}. "
                     "Check their names, and run this in a lab or as root.")
    (dv if arguments.protocol == "dv" else ls)(arguments.id, system).run()


if __name__ == "__main__":
    main()
