"""The keeper's watch on the members' links."""
import math
import time
from collections.abc import Iterator

from gsr.lab.members.conduct import Conduct
from gsr.lab.members.frames import DATA, DV, LS, PING, PONG
from gsr.lab.members.process import is_busy
from gsr.lab.members.report import Ghost, Report
from gsr.lab.members.sweep import Sweep
from gsr.lab.members.tap import Seen, Tap
from gsr.lab.routers import Routers
from gsr.lab.wiring import Wiring, middle_end

ROUTE_TIMEOUT_S = 45  # the specification's
FOLLOW_S, FOLLOW_S_PER_ROUTER = 0.1, 0.005  # between sweeps, while a run records the tables

RouteChange = tuple[float, int, int | None]  # a moment, a destination, and its port


class Watch:
    """Watches one member's links, across restarts of its program."""

    def __init__(self, node: int, wiring: Wiring, routers: Routers) -> None:
        self.node, self.wiring, self.routers = node, wiring, routers
        self.speed = wiring.plan.speed_of(node)
        self.taps: dict[int, Tap] = {}
        self.pid: int | None = None
        self.pid_changed_at = 0.0
        self.conduct = Conduct(node, [], self.speed)
        self.sweep: Sweep | None = None
        self.routes: dict[int, int] = {}
        self.swept_at = -math.inf  # when the sweep that found them began
        self.history: list[RouteChange] | None = None  # kept once a run asks for it
        # For each id that no router of the lab has, these say when the member was first told of
        # it, and when the member first and last named it.
        self.first_heard: dict[int, float] = {}
        self.first_named: dict[int, float] = {}
        self.last_named: dict[int, float] = {}
        self.read_at = 0.0  # Every frame before this moment has been noted.
        self.turn()

    def _follow_lab(self) -> None:
        plan = self.wiring.plan
        ports = plan.ports[self.node]
        for port in self.taps.keys() - ports.keys():
            self.taps.pop(port).socket.close()
        for port in sorted(ports.keys() - self.taps.keys()):
            link, far = ports[port]
            side = "a" if plan.links[link]["a"] == self.node else "b"
            self.taps[port] = Tap(middle_end(link, side), link, far)
        if self.pid != (pid := self.routers.pids.get(self.node)):
            self.pid, self.conduct = pid, Conduct(self.node, list(ports), self.speed)
            self.pid_changed_at = time.time()
            self.sweep, self.swept_at, self.last_named = None, -math.inf, {}
            self._set_routes({})
        for port in self.conduct.ports.keys() - self._ports_with_carrier():
            self.conduct.ports[port].pinged_at = time.time()
        if not self._ports_with_carrier():
            self.conduct.waiting_since, self.conduct.unanswered_since = time.time(), None

    def _ports_with_carrier(self) -> list[int]:
        return [port for port, tap in self.taps.items() if self.wiring.states[tap.link].carrier]

    def _entrances(self) -> list[int]:
        """The ports at which to hand it packets. Those with a neighbour come first."""
        heard = self.conduct.heard_ports()
        return sorted(self._ports_with_carrier(), key=lambda port: port not in heard)

    def _set_routes(self, routes: dict[int, int]) -> None:
        if self.history is not None:
            self.history += [(time.time(), node, routes.get(node))
                             for node in sorted(routes.keys() | self.routes.keys())
                             if routes.get(node) != self.routes.get(node)]
        self.routes = routes

    def _note_ids(self, seen: Seen) -> None:
        if not seen.packet or seen.packet.type not in (PING, PONG, DV, LS):
            return
        first = self.first_named if seen.is_from_member else self.first_heard
        for node in {seen.packet.source, *seen.packet.costs()} - self.wiring.plan.ports.keys():
            first[node] = min(first.get(node, math.inf), seen.moment)
            if seen.is_from_member and self.pid:
                self.last_named[node] = seen.moment

    def _read(self) -> None:
        self.read_at = time.time()
        for port, tap in self.taps.items():
            for seen in tap.read():
                self._note_ids(seen)
                if self.pid:
                    self.conduct.note(port, seen)
                if self.sweep and seen.is_from_member and seen.packet:
                    self.sweep.note(port, seen.packet)

    def _sweep_if_older(self, moment: float) -> None:
        if self.sweep or self.swept_at >= moment or not self.pid:
            return
        entrances, heard = self._entrances(), self.conduct.heard_ports()
        if entrances and not self.conduct.has_spoken:
            return
        # A PING on a dead link could revive the neighbour, in a router that learns from PINGs.
        live = [port for port in entrances if port in heard]
        self.sweep = Sweep([self.taps[port] for port in (live or entrances)[:2]],
                           [node for node in self.wiring.plan.nodes if node != self.node],
                           is_fenced=bool(live))
        if live:
            self.conduct.expect_answer(time.time())

    def turn(self) -> None:
        self._follow_lab()
        self._read()
        if self.sweep and not all(self.wiring.states[tap.link].carrier for tap in self.sweep.taps):
            self.sweep = self.conduct.unanswered_since = None
        if self.sweep:
            if self.sweep.has_passed_fence:
                self._read()
            self.sweep.advance()
            if self.sweep.is_done:
                self._set_routes(self.sweep.routes)
                self.swept_at, self.sweep = self.sweep.began, None
        if self.history is not None:
            self._sweep_if_older(time.monotonic() - max(
                FOLLOW_S, FOLLOW_S_PER_ROUTER * len(self.wiring.plan.ports)))

    def route_changes(self) -> list[RouteChange]:
        """Returns the routes that it had at the first call, and every change since."""
        if self.history is None:
            self.history = [(time.time(), node, port) for node, port in self.routes.items()]
        return self.history

    def originate(self, destination: int, payload: bytes) -> None:
        """A program has no way to be told to send, so it gets the packet to forward."""
        entrances = sorted(self._entrances(), key=lambda port: port == self.routes.get(destination))
        for port in entrances[:1]:
            self.taps[port].hand_over(DATA, self.node, destination, payload)

    def _ghosts(self) -> Iterator[Ghost]:
        oldest = time.time() - ROUTE_TIMEOUT_S / self.speed
        for node, moment in sorted(self.first_named.items()):
            if moment < min(self.first_heard.get(node, math.inf), self.read_at):
                yield {"id": node, "is_current": self.last_named.get(node, 0) > oldest}

    def report(self, fresh_since: float) -> Report:
        """Begins a sweep if the routes are older than `fresh_since`, a time.monotonic() value."""
        self.turn()
        self._sweep_if_older(fresh_since)
        conduct, now = self.conduct, self.read_at
        has_crashed = self.node in self.routers.crashed()
        is_late = not conduct.has_pinged or now - (conduct.unanswered_since or now) > 1
        return {
            "id": self.node, "is_running": bool(self.pid),
            "crash_status": self.routers.exit_statuses[self.node] if has_crashed else None,
            "crashed_at": self.pid_changed_at if has_crashed else None,
            "has_spoken": conduct.has_spoken, "has_pinged": conduct.has_pinged,
            "waited_s": now - conduct.waiting_since,
            "unanswered_s": now - (conduct.unanswered_since or now),
            "is_busy": is_late and self.pid is not None and is_busy(self.pid),
            "can_speak": bool(self._ports_with_carrier()), "malformed": conduct.malformed,
            "alias": conduct.alias, "clock_rate": conduct.clock_rate,
            "neighbors": [{"port": port, "id": conduct.ports[port].neighbor,
                           "round_trip_ms": conduct.ports[port].round_trip_ms,
                           "announced_cost": conduct.announced_cost(port, self.routes)}
                          for port in conduct.heard_ports()],
            "routes": list(self.routes.items()) if self.swept_at >= fresh_since else None,
            "ghosts": list(self._ghosts())}
