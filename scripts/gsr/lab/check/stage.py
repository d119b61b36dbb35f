"""The scripted routers around the program, and the steps that trials are made of."""
import contextlib
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from gsr.lab.check import inspection
from gsr.lab.check.findings import Broken, Findings
from gsr.lab.check.inspection import ROUTER
from gsr.lab.check.network import PORTS, Network
from gsr.lab.check.program import misbehaved
from gsr.lab.check.wire import DATA, DV, ETHER_TYPE, LS, PING, PONG, Packet, encode, pairs

# These routers lie beyond the neighbours. No id here is another one with its bytes swapped.
X, Y, Z, W = 1001, 1002, 40003, 40004
NEWCOMER = 6

AT_ONCE = 1.0  # The specification accepts a check once a second.
NEXT_PING = 35.0  # It is generous, so that a wrong period fails only its own rule.
NEXT_UPDATE = 31.0


@dataclass
class Neighbor:
    id: int
    port: int
    round_trip: float
    answers: bool = False
    refreshes: bool = True  # whether its updates follow each PONG
    last_pong: Packet | None = None
    last_refresh: float = float("-inf")
    offers: dict[int, int] = field(default_factory=dict)
    ever_offered: set[int] = field(default_factory=set)
    relays: set[int] = field(default_factory=set)  # the routers whose LS updates it passes on
    updates: list[Packet] = field(default_factory=list)  # those that the router originated


class Stage:
    def __init__(self, words: Sequence[str], protocol: str, speed: float) -> None:
        self.update_type = DV if protocol == "dv" else LS
        self.findings = Findings(speed=speed)
        # Section 6 promises that no round trip is 0 ms.
        self.neighbors = [Neighbor(port + 2, port, 0.003 * speed) for port in range(len(PORTS))]
        self.ids = {ROUTER, NEWCOMER, X, Y, Z, W, *(neighbor.id for neighbor in self.neighbors)}
        # These are the links that X, Y, Z and W list in their LS updates.
        self.links: defaultdict[int, dict[int, int]] = defaultdict(dict)
        self.sequences: defaultdict[int, int] = defaultdict(int)
        self.received: list[Packet] = []
        self.pongs_sent: list[Packet] = []
        self.forwarded: defaultdict[bytes, list[Packet]] = defaultdict(list)  # by payload
        self.serial = itertools.count(1)
        self.last_probe: Packet
        self.net = Network(words, speed, self._receive)

    def _receive(self, time: float, port: int, data: bytes) -> None:
        packet, neighbor = inspection.readable(time, port, data, self.ids), self.neighbors[port]
        self.received.append(packet)
        faults = list(inspection.other_faults(packet, self.update_type))
        if packet.type == DATA:
            self.forwarded[packet.payload].append(packet)
        elif packet.type == PING and neighbor.answers:
            self._answer_later(neighbor, packet)
        elif packet.type == self.update_type and packet.source not in self.sequences:
            faults += inspection.update_faults(packet, neighbor.updates, self.ids,
                                               {neighbor.id, *neighbor.ever_offered})
            neighbor.updates.append(packet)
        for fault in faults:
            self.findings.failed.setdefault(fault.rule, fault)

    def _answer_later(self, neighbor: Neighbor, ping: Packet) -> None:
        self.net.at(ping.time + neighbor.round_trip, lambda: self._answer(neighbor, ping))

    def _answer(self, neighbor: Neighbor, ping: Packet) -> None:
        if not neighbor.answers:
            return
        neighbor.last_pong = self.send(neighbor, PONG, ping.payload)
        self.pongs_sent.append(neighbor.last_pong)
        if self.net.now - neighbor.last_refresh > 5:
            neighbor.last_refresh = self.net.now
            self.ping(neighbor)
            if neighbor.refreshes:
                self.advertise(neighbor)

    def send(self, neighbor: Neighbor, type: int, payload: bytes, destination: int = ROUTER,
             source: int | None = None) -> Packet:
        return self.net.send(neighbor.port,
                             encode(type, source or neighbor.id, destination, payload))

    def ping(self, neighbor: Neighbor, timestamp: int | None = None) -> Packet:
        timestamp = timestamp or int(self.net.now * 1000)
        return self.send(neighbor, PING, timestamp.to_bytes(4, "big"), 0)

    def link_state(self, through: Neighbor, origin: int, links: Mapping[int, int],
                   sequence: int | None = None) -> Packet:
        sequence = sequence or self.sequences[origin] + 1
        self.sequences[origin] = max(self.sequences[origin], sequence)
        return self.send(through, LS, sequence.to_bytes(4, "big") + pairs(links), 0, origin)

    def advertise(self, neighbor: Neighbor) -> Packet:
        """Sends the neighbour's update, and returns it.

        Under LS it also relays others' updates, and gives its link the cost that the router gave
        it.
        """
        if self.update_type == DV:
            return self.send(neighbor, DV, pairs(neighbor.offers))
        for origin in sorted(neighbor.relays):
            self.link_state(neighbor, origin, self.links[origin])
        stated = neighbor.updates[-1].costs.get(neighbor.id) if neighbor.updates else None
        cost = stated or round(1000 * neighbor.round_trip / self.net.speed)
        return self.link_state(neighbor, neighbor.id, {ROUTER: cost, **neighbor.offers})

    def offer(self, neighbor: Neighbor, costs: Mapping[int, int]) -> Packet:
        """From now on the neighbour reaches just these routers, at these costs."""
        for id in neighbor.offers:
            del self.links[id][neighbor.id]
        for id, cost in costs.items():
            self.links[id][neighbor.id] = cost
        neighbor.offers = dict(costs)
        neighbor.ever_offered |= set(costs)
        neighbor.relays |= set(costs) - {each.id for each in self.neighbors}
        return self.advertise(neighbor)

    def since(self, time: float, type: int) -> list[Packet]:
        return [packet for packet in self.received if packet.time >= time and packet.type == type]

    def pings_to(self, neighbor: Neighbor) -> list[Packet]:
        return [ping for ping in self.since(0, PING) if ping.port == neighbor.port]

    def await_first_packet(self, patience: float) -> None:
        """Waits up to `patience` real seconds, plus time that the program waits for a CPU."""
        net = self.net
        while not self.received:
            if (waited := net.now / net.speed) > patience + min(net.total_pause, 2 * patience):
                others = sorted({frame[12:14].hex() for _, frame in net.frames
                                 if frame[12:14] != ETHER_TYPE})
                raise Broken("the command was started, and each port got a PING every second",
                             f"a frame of EtherType 0x88b5 on one of {' '.join(PORTS)}",
                             f"none in {waited:.0f} real seconds"
                             + "".join(f", but EtherType 0x{other}" for other in others[:3])
                             + f"; {net.program.last_words()}", "speaks", float("inf"))
            if not net.until(lambda: self.received, net.speed):
                for neighbor in self.neighbors:
                    self.ping(neighbor)
        net.look_at_program()
        # Only a pause since the first packet can have disturbed the trial.
        net.longest_pause = min(net.longest_pause, (net.now - self.received[0].time) / net.speed)

    def meet(self, *neighbors: Neighbor) -> None:
        """Returns when each of them has answered a PING."""
        start = self.net.now
        for neighbor in neighbors:
            neighbor.answers, neighbor.last_pong = True, None
            pings = self.pings_to(neighbor)
            if pings and not self.pongs_sent:  # The PINGs sent at boot are still fresh.
                self._answer_later(neighbor, pings[-1])
        if not self.net.until(lambda: all(each.last_pong for each in neighbors), NEXT_PING):
            port = next(each.port for each in neighbors if not each.last_pong)
            raise Broken("nothing", "a PING on every port every 10 s",
                         f"none on port {port} in {self.net.now - start:.0f} s", "ping-period")

    def probe(self, destination: int) -> Packet:
        """Sends DATA from the third neighbour, which is never a next hop."""
        return self.send(self.neighbors[2], DATA, b"probe %06d" % next(self.serial), destination)

    def _ports_taken(self, probe: Packet) -> list[int]:
        self.net.until(lambda: self.forwarded[probe.payload], 0.5)
        return [packet.port for packet in self.forwarded[probe.payload]]

    def goes(self, destination: int, way: Neighbor | None, patience: float = AT_ONCE) -> bool:
        """Whether, within `patience`, DATA leaves only towards `way`, or nowhere if that is None.
        """
        start = self.net.now
        while True:
            self.last_probe = self.probe(destination)
            if self._ports_taken(self.last_probe) == ([way.port] if way else []):
                return True
            if self.last_probe.time > start + patience + self.net.slack:
                return False
            self.net.run_to(self.last_probe.time + 0.5)

    def expect_way(self, destination: int, way: Neighbor | None, sent: object,
                   patience: float = AT_ONCE, rule: str = "") -> None:
        if not self.goes(destination, way, patience):
            came = self.since(self.last_probe.time, DATA)
            raise Broken(f"{sent}; then {self.last_probe}",
                         f"the DATA on port {way.port} alone, towards {way.id}" if way
                         else f"the DATA on no port, as there is no route to {destination}",
                         "; ".join(map(str, came[:4])) or "no DATA", rule)

    def reach(self, neighbor: Neighbor) -> None:
        """Waits until DATA for the neighbour reaches it, and otherwise fails "forwarding"."""
        self.expect_way(neighbor.id, neighbor, neighbor.last_pong, 12, "forwarding")

    def teach(self, neighbor: Neighbor, costs: Mapping[int, int]) -> Packet:
        """Offers routes and waits until they are used, and otherwise fails "route-learning"."""
        self.reach(neighbor)
        sent = self.offer(neighbor, costs)
        for id in costs:
            self.expect_way(id, neighbor, sent, 12, "route-learning")
        return sent

    def expect_update(self, neighbor: Neighbor, is_right: Callable[[Packet], bool], sent: object,
                      expected: str, patience: float = NEXT_UPDATE) -> Packet:
        """Waits until the latest update to the neighbour is right."""
        start, updates = self.net.now, neighbor.updates
        if self.net.until(lambda: updates and is_right(updates[-1]), patience):
            # A periodic update that came within the widened limit could pass for a triggered one.
            self.findings.is_lenient |= updates[-1].time > start + patience + self.net.least_slack
            return updates[-1]
        if patience >= NEXT_UPDATE and not (updates and updates[-1].time > start):
            raise Broken(str(neighbor.last_pong), "an update on that port every 30 s",
                         f"none from {start:.1f} s to {self.net.now:.1f} s", "update-period")
        raise Broken(str(sent), f"an update on port {neighbor.port} {expected}",
                     f"by {self.net.now:.1f} s, the last was {updates[-1]}" if updates
                     else f"none by {self.net.now:.1f} s")

    def _settle(self) -> None:
        """Makes sure that the program still runs, and that its pauses so far are counted."""
        net, count = self.net, len(self.received)
        self.ping(self.neighbors[2])
        if not net.until(lambda: len(self.received) > count, 12 + 2 * net.speed):
            raise misbehaved(f"it hung: nothing came after {self.received[-1]}, not even a PONG; "
                             f"{net.program.last_words()}", net.speed)
        net.until(net.program.is_asleep, net.speed / 2)
        net.look_at_program()

    def record(self, broken: Broken) -> None:
        """Records the failure, as doubted if a pause of the machine can explain it."""
        is_doubtful = False
        if broken.bearable_pause < float("inf"):
            slack = self.net.slack
            self._settle()
            is_doubtful = self.net.pause > broken.bearable_pause or self.net.slack > slack + 0.1
        (self.findings.doubted if is_doubtful else self.findings.failed).setdefault(broken.rule,
                                                                                    broken)

    @contextlib.contextmanager
    def rule(self, name: str) -> Iterator[None]:
        """Records the rule as passed if the block raises nothing, and otherwise records the
        failure.

        The trial goes on after a failure, unless the program has stopped or its packets cannot be
        read.
        """
        try:
            yield
        except Broken as broken:
            if broken.rule in ("keeps-running", "byte-order", "packet-format"):
                raise
            broken.rule = broken.rule or name
            self.record(broken)
            if broken.rule != name:
                self.findings.blocked[name] = broken.rule
        else:
            self.findings.passed.add(name)
