"""Correct routers that choose otherwise than the example does, where they are free to.

    unusual_routers.py NAME --id 1 --protocol dv eth0 eth1
"""
import random
import struct
import time

from router_variants import BOTH, DV_ONLY, LS_ONLY, Rewriting, example, run_one_of

DATA, PING, PONG, DV, LS = range(5)
INFINITY = 0xffff
UNUSUAL = []


def correct(protocols=BOTH):
    def register(variant):
        variant.protocols = protocols
        UNUSUAL.append(variant)
        return variant
    return register


@correct()
class GarbageInUnusedFields(Rewriting):
    """The reserved byte, and the destination of everything but DATA."""

    def rewrite(self, packet):
        packet[1] = random.randrange(256)
        if packet[0] != DATA:
            packet[6:8] = random.randbytes(2)
        return packet


@correct()
class UnusualFrames:
    """Every frame is broadcast, with garbage after the packet."""

    def __init__(self, id, system):
        super().__init__(id, system)
        system.send = lambda port, packet: system.sockets[port].sendto(
            packet + b"\xa5" * 3,
            (system.interfaces[port], example.ETHERTYPE, 0, 0, example.BROADCAST))


class OwnTimestamp:
    def ping(self):
        for port in self.ports:
            self.send(port, PING, INFINITY, self.timestamp.pack(self.system.time()))

    def receive(self, port, contents):
        if contents[0] == PONG:
            source, = struct.unpack_from("!H", contents, 4)
            self.receive_pong(port, source, *self.timestamp.unpack_from(contents, 8))
        else:
            super().receive(port, contents)


@correct()
class LittleEndianTimestamp(OwnTimestamp):
    timestamp = struct.Struct("<I")


@correct()
class LongTimestamp(OwnTimestamp):
    timestamp = struct.Struct("!Q")


@correct()
class SlowToStart:
    def run(self):
        time.sleep(2)
        self.system.booted = time.monotonic()
        super().run()


@correct()
class FirstPingAfterAPeriod:
    def run(self):
        self.alarms[0].due = self.ping_period
        super().run()


@correct()
class UpdatesFromTimeZero:
    def run(self):
        self.alarms[2].due = 0
        super().run()


@correct()
class AlarmsOutOfStep:
    def run(self):
        self.alarms[1].due, self.alarms[2].due = 450, 17_300
        super().run()


@correct()
class ExpiresOnTheDot:
    check_period = 100


@correct()
class ExpiresAtTheLastMoment:
    check_period = 100
    neighbor_timeout = 15_850
    entry_timeout = 45_850


@correct()
class UpdatesOnEveryPort:
    """Ports without a neighbour get updates too, in reverse order."""

    def announce(self):
        if hasattr(self, "sequence"):
            self.sequence += 1
        for port in reversed(self.ports):
            if hasattr(self, "sequence"):
                self.send(port, LS, 0, struct.pack("!I", self.sequence) + self.pack(self.links()))
            else:
                self.send(port, DV, 0, self.pack(self.vector_for(port)))

    def flood(self, arrival_port, packet):
        for port in set(self.ports) - {arrival_port}:
            self.system.send(port, packet)


@correct()
class UpdatesAfterEveryPong:
    def receive_pong(self, port, source, timestamp):
        super().receive_pong(port, source, timestamp)
        self.announce()


@correct()
class EntriesInAnyOrder:
    def pack(self, costs):
        return b"".join(struct.pack("!HH", *entry)
                        for entry in random.sample(list(costs.items()), len(costs)))


@correct(DV_ONLY)
class AdvertisesItself:
    def vector_for(self, port):
        return super().vector_for(port) | {self.id: 0}


@correct(DV_ONLY)
class LeavesOutTheReceiver:
    """It also sends no update that would be empty."""

    def announce(self):
        for port, neighbor in self.neighbors.items():
            vector = self.vector_for(port)
            vector.pop(neighbor.id, None)
            if vector:
                self.send(port, DV, neighbor.id, self.pack(vector))


@correct(DV_ONLY)
class TellsTheReceiverItsCost:
    def vector_for(self, port):
        neighbor = self.neighbors[port]
        return super().vector_for(port) | {neighbor.id: neighbor.cost}


@correct(DV_ONLY)
class EqualOfferReplaces:
    def offer(self, destination, port, cost):
        if destination in self.routes and self.routes[destination].cost == cost:
            del self.routes[destination]
        super().offer(destination, port, cost)


@correct(DV_ONLY)
class FallsBackToADirectLink:
    def recompute(self):
        for port, neighbor in self.neighbors.items():
            if neighbor.id not in self.routes:
                self.offer(neighbor.id, port, neighbor.cost)
        super().recompute()


@correct(DV_ONLY)
class HoldsAnUpdateUntilThePong:
    def receive_update(self, port, type, source, packet):
        if port not in self.neighbors:
            self.held = {port: (type, source, packet)}
        super().receive_update(port, type, source, packet)

    def receive_pong(self, port, source, timestamp):
        super().receive_pong(port, source, timestamp)
        if port in getattr(self, "held", {}):
            self.receive_update(port, *self.held.pop(port))


@correct(LS_ONLY)
class SequenceFromZero:
    first = 0

    def run(self):
        self.sequence = self.first - 1
        super().run()


@correct(LS_ONLY)
class SequenceWraps(SequenceFromZero):
    first = 2**32 - 3


@correct(LS_ONLY)
class SequenceNumberForEachPort:
    def announce(self):
        for port in self.neighbors:
            self.sequence += 1
            self.send(port, LS, 0, struct.pack("!I", self.sequence) + self.pack(self.links()))


@correct(LS_ONLY)
class ComparesNumbersPlainly:
    def is_newer(self, sequence, known):
        return sequence > known


@correct(LS_ONLY)
class FloodsBackToo:
    def flood(self, arrival_port, packet):
        super().flood(None, packet)


@correct(LS_ONLY)
class NeedsBothEndsOfALink:
    def links_of(self, id):
        return {far_end: cost for far_end, cost in super().links_of(id).items()
                if far_end in self.database and id in self.database[far_end].links}


@correct(LS_ONLY)
class TakesEitherEndOfALink:
    def links_of(self, id):
        return {origin: entry.links[id] for origin, entry in self.database.items()
                if id in entry.links} | super().links_of(id)


@correct(LS_ONLY)
class NeverForgetsANumber:
    def __init__(self, id, system):
        super().__init__(id, system)
        self.highest = {}

    def receive_update(self, port, type, source, packet):
        sequence = int.from_bytes(packet[8:12], "big")
        if sequence > self.highest.get(source, -1):
            self.highest[source] = sequence
            super().receive_update(port, type, source, packet)


@correct(LS_ONLY)
class AnnouncesWhenAnEntryExpires:
    def expire(self):
        before = len(self.database)
        super().expire()
        if len(self.database) < before:
            self.announce()


if __name__ == "__main__":
    run_one_of(UNUSUAL)
