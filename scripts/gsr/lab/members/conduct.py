"""What one run of a member's program has shown on the wire."""
import math
import time
from dataclasses import dataclass, field

from gsr.lab.members.frames import DV, LS, PING, PONG, Packet
from gsr.lab.members.tap import Seen

NEIGHBOR_TIMEOUT_S = 15  # the specification's
PINGS_KEPT = 16  # On a slow link, several are on their way at once.


@dataclass
class Port:
    pings: dict[bytes, float] = field(default_factory=dict)  # the moment of each, by its payload
    # Without a carrier we cannot see PINGs, so the port then counts as having just sent one.
    pinged_at: float = 0
    answered_at: float = -math.inf
    neighbor: int = 0
    round_trip_ms: float = 0
    vector: dict[int, int] = field(default_factory=dict)  # of its last DV update here
    vector_at: float = 0


class Conduct:
    def __init__(self, node: int, ports: list[int], speed: float) -> None:
        self.node = node
        self.speed = speed
        self.ports = {port: Port() for port in ports}
        # The lab waits first for the program's first frame, and then for its first PING.
        self.waiting_since = time.time()
        self.has_spoken = self.has_pinged = False
        self.unanswered_since: float | None = None
        self.malformed = 0
        self.alias: int | None = None  # the source of its last packet, if that is not its id
        self.clock_rate: float | None = None  # how fast its timestamps run; 1 is real time
        self.link_state: dict[int, int] = {}

    def _note_ping(self, port: Port, payload: bytes, moment: float) -> None:
        for before, then in list(port.pings.items())[-1:]:
            stamps = [int.from_bytes(each[:4], "big") for each in (before, payload)]
            rate = (stamps[1] - stamps[0]) / max(moment - then, 1e-6) / 1000
            self.clock_rate = rate if 0.05 < rate < 2000 else None
        self.has_pinged, port.pinged_at = True, moment
        port.pings = dict([*port.pings.items(), (payload, moment)][-PINGS_KEPT:])

    def _note_sent(self, port: Port, packet: Packet, moment: float) -> None:
        if packet.type in (PING, PONG, DV):
            self.alias = None if packet.source == self.node else packet.source
        if packet.type == PING:
            self._note_ping(port, packet.payload, moment)
        elif packet.type == PONG:
            self.unanswered_since = None
        elif packet.type == DV:
            port.vector, port.vector_at = packet.costs(), moment
        elif packet.type == LS and packet.source == self.node:
            self.link_state = packet.costs()

    def note(self, number: int, seen: Seen) -> None:
        port, packet = self.ports[number], seen.packet
        if seen.is_from_member:
            if not self.has_spoken:
                self.has_spoken, self.waiting_since = True, seen.moment
            if packet:
                self._note_sent(port, packet, seen.moment)
            else:
                self.malformed += 1
        elif packet and packet.type == PING:
            self.expect_answer(seen.moment)
        elif packet and packet.type == PONG and packet.payload in port.pings:
            port.answered_at, port.neighbor = seen.moment, packet.source
            port.round_trip_ms = 1000 * (seen.moment - port.pings[packet.payload])

    def expect_answer(self, moment: float) -> None:
        """Starts the wait for a PONG, unless the program is yet to speak and may not be listening.
        """
        if self.has_spoken and self.unanswered_since is None:
            self.unanswered_since = moment

    def heard_ports(self) -> list[int]:
        """The ports on which, by the specification, the program must have a live neighbour."""
        oldest = time.time() - NEIGHBOR_TIMEOUT_S / self.speed
        return [number for number, port in self.ports.items()
                if port.answered_at >= min(port.pinged_at, oldest)]

    def announced_cost(self, number: int, routes: dict[int, int]) -> int | None:
        """The cost that the program announces for the link at that port, if it announces one.

        A DV update shows that cost only while the route to the neighbour uses the link.
        """
        neighbor = self.ports[number].neighbor
        if neighbor in self.link_state or routes.get(neighbor) != number:
            return self.link_state.get(neighbor)
        others = [self.ports[each] for each in self.heard_ports()
                  if self.ports[each].neighbor != neighbor]
        return max(others, key=lambda port: port.vector_at, default=Port()).vector.get(neighbor)
