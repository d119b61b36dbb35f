"""How long an LS update takes to reach the workers, in a large network that we make up."""
import contextlib
import itertools
import random
import select
import socket
import struct
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypedDict

from gsr.bench.harness.routers import fast_router
from gsr.bench.results import Figure, median_of
from gsr.command import Failure
from gsr.control import Control
from gsr.namespaces import add_veth, private_network

ETHERTYPE = 0x88B5
DATA, PING, PONG, LS = 0, 1, 2, 4
ROUTER, NEIGHBOR = 1, 2
UPDATES_PER_MS = 10  # within gsrd's control-rate
PROBE_S = 0.0001
COUNT_TRIES = 10

Graph = dict[int, dict[int, int]]


class UpdateRow(TypedDict):
    routers: int
    routes: int
    updates: int
    median_ms: Figure
    worst_ms: float
    cut_median_ms: Figure
    cut_worst_ms: float
    neighbours_lost: int


def _graph(routers: int, first: int = NEIGHBOR, router: int = ROUTER) -> Graph:
    """Random and connected, with four links at a router on average."""
    dice = random.Random(1)
    graph: Graph = {first: {router: 1}}
    for node in range(first + 1, routers + 1):
        graph[node] = {}
        for far in (dice.randrange(first, node), dice.randrange(first, node)):
            graph[node][far] = graph[far][node] = dice.randint(2, 40)
    return graph


class Neighbor:
    """Answers PINGs, and speaks for all the routers behind it."""

    def __init__(self, link: socket.socket, id: int = NEIGHBOR) -> None:
        self.link = link
        self.id = id
        self.sequence = 0
        self.is_answered = False
        self.returned: set[int] = set()

    def send(self, kind: int, source: int, destination: int, payload: bytes = b"") -> None:
        self.link.send(struct.pack("!6s6sHBxHHH", b"\xff" * 6, b"\2" * 6, ETHERTYPE, kind,
                                   8 + len(payload), source, destination) + payload)

    def announce(self, origin: int, links: dict[int, int]) -> None:
        self.sequence += 1
        self.send(LS, origin, 0, struct.pack("!I", self.sequence)
                  + b"".join(struct.pack("!HH", *link) for link in links.items()))

    def listen(self, seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        deadline = time.perf_counter() + seconds
        while not until() and (left := deadline - time.perf_counter()) > 0:
            if select.select([self.link], [], [], min(left, 0.1))[0]:
                frame = self.link.recv(2048)
                if frame[14] == PING:
                    self.send(PONG, self.id, ROUTER, frame[22:26])
                elif frame[14] == PONG:
                    self.is_answered = True
                elif frame[14] == DATA:
                    self.returned.add(int.from_bytes(frame[20:22], "big"))

    def join(self, router: Control, graph: Graph) -> None:
        self.listen(20, lambda: any(row["id"] == self.id for row in router.show("neighbors")))
        for origin, links in graph.items():
            self.announce(origin, links)
            if origin % (5 * UPDATES_PER_MS) == 0:
                self.is_answered = False
                self.send(PING, self.id, 0, bytes(4))
                self.listen(0.005)
                self.listen(1, lambda: self.is_answered)  # so a busy router is not overrun

    def await_route(self, destination: int) -> None:
        deadline = time.monotonic() + 10
        while destination not in self.returned:
            if time.monotonic() > deadline:
                raise Failure(f"gsrd found no route to {destination}; is the machine overloaded?")
            self.send(DATA, NEIGHBOR, destination)
            self.listen(PROBE_S, lambda: destination in self.returned)


@contextlib.contextmanager
def attached(interface: str, router: Control, id: int, routers: int, first: int) -> Iterator[None]:
    """A network with the ids from `first` to `routers` lies behind the interface meanwhile."""
    graph, done = _graph(routers, first, id), threading.Event()
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as link:
        link.bind((interface, ETHERTYPE))
        neighbor = Neighbor(link, first)
        neighbor.join(router, graph)
        answering = threading.Thread(target=neighbor.listen, args=(86400, done.is_set))
        answering.start()
        try:
            yield
        finally:
            done.set()
            answering.join()


def _join_ms(neighbor: Neighbor, graph: Graph, newcomer: int, anchor: int) -> float:
    """From the update that joins a router to the network, to the first DATA forwarded to it.

    An anchor that has a newcomer already cuts it off, which forces a search of the whole network.
    """
    neighbor.announce(newcomer, {anchor: 2})
    neighbor.listen(0.15)
    began = time.perf_counter()
    neighbor.announce(anchor, graph[anchor] | {newcomer: 2})
    neighbor.await_route(newcomer)
    return 1000 * (time.perf_counter() - began)


def _count_routes(router: Control, neighbor: Neighbor, expected: int) -> int:
    """Returns the number of routes, and fails if some are missing.

    Lost updates would leave a smaller network, whose routes are quicker to compute.
    """
    for _ in range(COUNT_TRIES):
        if (routes := len(router.routes())) >= expected:
            return routes
        neighbor.listen(0.5)  # a busy machine may have cost the router its neighbour for a moment
    raise Failure(f"gsrd has only {routes} of the large network's {expected} routes; is the "
                  "machine overloaded?")


def measure(routers: int, updates: int) -> UpdateRow:
    graph = _graph(routers)
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory, private_network():
        add_veth("near", "far")
        with (fast_router(ROUTER, "ls", ["near"], Path(directory)) as router,
              socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as link):
            link.bind(("far", ETHERTYPE))
            router.ask("port", 0, "cost", 1)
            neighbor = Neighbor(link)
            neighbor.join(router, graph)
            newcomers = itertools.count(routers + 1)
            times, cut_times = ([_join_ms(neighbor, graph, next(newcomers), routers // 2 + count)
                                 for count in range(updates)] for _ in range(2))
            lost = Path(directory, f"{ROUTER}.log").read_text().count("is lost")
            routes = _count_routes(router, neighbor, len(graph) + updates)
    return {"routers": routers, "routes": routes, "updates": updates,
            "median_ms": median_of(times, 1), "worst_ms": round(max(times), 1),
            "cut_median_ms": median_of(cut_times, 1),
            "cut_worst_ms": round(max(cut_times), 1), "neighbours_lost": lost}
