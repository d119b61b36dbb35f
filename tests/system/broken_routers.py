"""The example router with one fault each, of the kinds that students' routers have.

    broken_routers.py NAME --id 1 --protocol dv eth0 eth1
"""
import contextlib
import os
import struct
import time

from router_variants import BOTH, DV_ONLY, LS_ONLY, Delaying, Rewriting, example, run_one_of

DATA, PING, PONG, DV, LS = range(5)
INFINITY = 0xffff
BROKEN = []


def breaks(rule, protocols=BOTH, also=()):
    """The router must fail `rule`. It may fail those in `also`, which its fault really breaks."""
    def register(variant):
        variant.rule, variant.protocols, variant.also = rule, protocols, set(also)
        BROKEN.append(variant)
        return variant
    return register


def swapped(number):
    return int.from_bytes(number.to_bytes(2, "big"), "little")


@breaks("keeps-running")
class CrashesWhenANeighborDies:
    def check(self):
        for port, neighbor in self.neighbors.items():
            if self.system.time() - neighbor.refreshed > self.neighbor_timeout:
                del self.neighbors[port]  # The loop then raises an error.
        super().check()


@breaks("keeps-running")
class CrashesWithoutARoute:
    def forward(self, port, destination, packet):
        if destination != self.id:
            self.system.send(self.forwarding[destination], packet)


@breaks("keeps-running")
class HangsWhenANeighborDies:
    def link_changed(self, port, before):
        if port not in self.neighbors:
            time.sleep(600)
        super().link_changed(port, before)


@breaks("keeps-running")
class FloodsItsPorts:
    def announce(self):
        for _ in range(10**6):
            super().announce()


@breaks("keeps-running")
class FloodsItsOutput:
    def announce(self):
        for _ in range(10**5):
            print("sending an update " * 500)


@breaks("keeps-running")
class KeepsForking:
    def announce(self):
        for _ in range(100):
            with contextlib.suppress(OSError):
                if os.fork() == 0:
                    time.sleep(600)
                    os._exit(0)
        super().announce()


@breaks("speaks")
class NeverSends:
    def __init__(self, id, system):
        super().__init__(id, system)
        system.send = lambda port, packet: None


@breaks("byte-order")
class LittleEndianThroughout:
    def __init__(self, id, system):
        super().__init__(id, system)
        example.main.__globals__.update(HEADER=struct.Struct("<BxHHH"), ENTRY=struct.Struct("<HH"),
                                        NUMBER=struct.Struct("<I"))


@breaks("byte-order")
class LittleEndianSize(Rewriting):
    def rewrite(self, packet):
        if self.is_own(packet, PING, PONG, DV, LS):
            packet[2:4] = packet[2:4][::-1]
        return packet


@breaks("byte-order")
class LittleEndianSource(Rewriting):
    def rewrite(self, packet):
        if self.is_own(packet, PING, PONG, DV, LS):
            packet[4:6] = packet[4:6][::-1]
        return packet


@breaks("byte-order")
class LittleEndianEntries:
    def pack(self, costs):
        return super().pack({swapped(id): swapped(cost) for id, cost in costs.items()})


@breaks("byte-order")
class LittleEndianCosts:
    def pack(self, costs):
        return super().pack({id: swapped(cost) for id, cost in costs.items()})


@breaks("byte-order", LS_ONLY)
class LittleEndianSequenceNumber(Rewriting):
    def rewrite(self, packet):
        if self.is_own(packet, LS):
            packet[8:12] = packet[8:12][::-1]
        return packet


@breaks("packet-format")
class SizeWithoutTheHeader(Rewriting):
    def rewrite(self, packet):
        if self.is_own(packet, PING, PONG, DV, LS):
            packet[2:4] = (len(packet) - 8).to_bytes(2, "big")
        return packet


@breaks("packet-format")
class UpdateSizeInBits(Rewriting):
    def rewrite(self, packet):
        if self.is_own(packet, DV, LS):
            packet[2:4] = (len(packet) * 8).to_bytes(2, "big")
        return packet


@breaks("packet-format")
class UnknownUpdateType(Rewriting):
    def rewrite(self, packet):
        if self.is_own(packet, DV, LS):
            packet[0] += 2
        return packet


@breaks("packet-format")
class UnknownTypes(Rewriting):
    """The type is written as a digit."""

    def rewrite(self, packet):
        packet[0] += ord("0")
        return packet


@breaks("ping-format")
class PingWithoutASource(Rewriting):
    def rewrite(self, packet):
        if packet[0] == PING:
            packet[4:6] = bytes(2)
        return packet


@breaks("ping-format")
class PingWithoutTheTime(Rewriting):
    """It remembers when it sent the PING, so its costs are right."""

    def rewrite(self, packet):
        if packet[0] == PING:
            self.pinged, packet[8:] = self.system.time(), bytes(4)
        return packet

    def receive_pong(self, port, source, timestamp):
        super().receive_pong(port, source, self.pinged)


@breaks("ping-period")
class PingsTooOften:
    ping_period = 8_000


@breaks("ping-period")
class PingsTooSeldom:
    ping_period = 12_000


@breaks("ping-period")
class PingsOnce:
    ping_period = 10**9


@breaks("ping-period")
class StopsPingingSilentPorts:
    def ping(self):
        super().ping()
        self.ports = self.neighbors


@breaks("pong-echo")
class PongWithItsOwnTime:
    def send(self, port, type, destination, payload):
        if type == PONG:
            payload = self.system.time().to_bytes(4, "big")
        super().send(port, type, destination, payload)


@breaks("pong-echo")
class PongWithTheTimestampSwapped:
    def send(self, port, type, destination, payload):
        super().send(port, type, destination, payload[::-1] if type == PONG else payload)


@breaks("pong-echo")
class PongWithThePingsSource(Rewriting):
    def rewrite(self, packet):
        if packet[0] == PONG:
            packet[4:6] = packet[6:8]
        return packet


@breaks("pong-echo")
class PongOnlyToNeighbors:
    def send(self, port, type, destination, payload):
        if type != PONG or port in self.neighbors:
            super().send(port, type, destination, payload)


@breaks("pong-echo")
class PongOnTheFirstPort:
    def send(self, port, type, destination, payload):
        super().send(0 if type == PONG else port, type, destination, payload)


@breaks("pong-echo")
class PongTwoSecondsLate(Delaying):
    def send(self, port, type, destination, payload):
        send = super().send
        if type == PONG:
            self.later(2000, lambda: send(port, type, destination, payload))
        else:
            send(port, type, destination, payload)


@breaks("neighbor-discovery")
class IgnoresPongs:
    def receive_pong(self, port, source, timestamp):
        pass


@breaks("neighbor-discovery")
class KeepsThePortsFirstNeighborId:
    first_ids = {}

    def receive_pong(self, port, source, timestamp):
        super().receive_pong(port, self.first_ids.setdefault(port, source), timestamp)


@breaks("forwarding")
class DropsData:
    def forward(self, port, destination, packet):
        pass


@breaks("forwarding")
class ForwardsAsTheSource:
    def forward(self, port, destination, packet):
        super().forward(port, destination, packet[:4] + self.id.to_bytes(2, "big") + packet[6:])


@breaks("forwarding")
class ForwardsOnlyTheHeader:
    def forward(self, port, destination, packet):
        super().forward(port, destination, packet[:2] + b"\0\x08" + packet[4:8])


@breaks("forwarding")
class ForwardsTwice:
    def forward(self, port, destination, packet):
        super().forward(port, destination, packet)
        super().forward(port, destination, packet)


@breaks("forwarding")
class ForwardsOnEveryPort:
    def forward(self, port, destination, packet):
        if destination in self.forwarding:
            for other in self.neighbors.keys() - {port}:
                self.system.send(other, packet)


@breaks("neighbor-timeout")
class NeighborDiesEarly:
    neighbor_timeout = 12_000


@breaks("neighbor-timeout")
class NeighborDiesLate:
    neighbor_timeout = 18_000


@breaks("neighbor-timeout")
class NeighborNeverDies:
    neighbor_timeout = 10**9


@breaks("neighbor-timeout", also=["route-timeout"])
class ChecksEveryTenSeconds:
    check_period = 10_000


@breaks("neighbor-timeout")
class PingKeepsANeighborAlive:
    def receive(self, port, contents):
        if contents[0] == PING and port in self.neighbors:
            self.neighbors[port].refreshed = self.system.time()
        super().receive(port, contents)


@breaks("neighbor-timeout", DV_ONLY)
class KeepsRoutesThroughADeadNeighbor:
    def link_changed(self, port, before):
        if port in self.neighbors:
            super().link_changed(port, before)
        elif before:
            self.routes.pop(before.id, None)


@breaks("no-route")
class UnknownDestinationToPortZero:
    """As std::map's operator[] gives 0 for a missing key."""

    def forward(self, port, destination, packet):
        if destination != self.id:
            self.system.send(self.forwarding.get(destination, 0), packet)


@breaks("no-route")
class ReturnsItsOwnData:
    def forward(self, port, destination, packet):
        if destination == self.id:
            self.system.send(port, packet)
        super().forward(port, destination, packet)


@breaks("update-format")
class UpdateWithoutASource(Rewriting):
    def rewrite(self, packet):
        if self.is_own(packet, DV, LS):
            packet[4:6] = bytes(2)
        return packet


@breaks("update-format")
class CostBeforeId:
    def pack(self, costs):
        return b"".join(struct.pack("!HH", cost, id) for id, cost in costs.items())


@breaks("update-format")
class UpdateWithAnEntryCount:
    def pack(self, costs):
        return struct.pack("!H", len(costs)) + super().pack(costs)


@breaks("update-format")
class UpdateWithAnEmptyEntry:
    def pack(self, costs):
        return super().pack(costs) + bytes(4)


@breaks("update-format", LS_ONLY)
class UpdateWithoutASequenceNumber:
    def send(self, port, type, destination, payload):
        super().send(port, type, destination, payload[4:] if type == LS else payload)


@breaks("update-period")
class UpdatesTooOften:
    update_period = 25_000


@breaks("update-period")
class UpdatesWithEveryPing:
    update_period = 10_000


@breaks("update-period")
class UpdatesTooSeldom:
    update_period = 35_000


@breaks("update-period")
class NoPeriodicUpdate:
    update_period = 10**9


@breaks("update-period")
class TriggerRestartsThePeriod:
    def trigger(self):
        self.alarms[2].due = self.system.time() + self.update_period
        super().trigger()


class Measuring:
    """Takes measure(port, round trip) for the round trip."""

    def receive_pong(self, port, source, timestamp):
        now = self.system.time()
        if timestamp <= now:
            super().receive_pong(port, source, now - min(now, self.measure(port, now - timestamp)))


@breaks("link-cost")
class CostIsOneWay(Measuring):
    def measure(self, port, round_trip):
        return round_trip // 2


@breaks("link-cost")
class CostIsOneHop(Measuring):
    def measure(self, port, round_trip):
        return 1


@breaks("link-cost")
class CostInSeconds(Measuring):
    def measure(self, port, round_trip):
        return round_trip // 1000


@breaks("cost-change")
class CostNeverChanges(Measuring):
    def measure(self, port, round_trip):
        return self.neighbors[port].cost if port in self.neighbors else round_trip


@breaks("cost-change")
class CostOnlyFalls(Measuring):
    def measure(self, port, round_trip):
        return min(round_trip, self.neighbors[port].cost if port in self.neighbors else INFINITY)


@breaks("cost-change")
class CostOnlyRises(Measuring):
    def measure(self, port, round_trip):
        return max(round_trip, self.neighbors[port].cost if port in self.neighbors else 0)


@breaks("route-learning")
class IgnoresUpdates:
    def receive_update(self, port, type, source, packet):
        if type == LS:
            super().receive_update(port, type, source, packet)

    def links_of(self, id):
        return {}


@breaks("route-learning")
class SkipsTheLastEntry:
    def unpack(self, entries):
        return super().unpack(entries[:-4])


@breaks("route-cost", DV_ONLY)
class ForgetsToAddTheLink:
    def offer(self, destination, port, cost):
        neighbor = self.neighbors[port]
        super().offer(destination, port, cost - neighbor.cost * (destination != neighbor.id))


@breaks("route-cost", DV_ONLY)
class AddsTheLinkTwice:
    def offer(self, destination, port, cost):
        neighbor = self.neighbors[port]
        super().offer(destination, port, cost + neighbor.cost * (destination != neighbor.id))


@breaks("shortest-path", DV_ONLY)
class KeepsTheFirstRoute:
    def offer(self, destination, port, cost):
        if destination not in self.routes or self.routes[destination].port == port:
            super().offer(destination, port, cost)


@breaks("shortest-path", DV_ONLY)
class TakesTheLatestOffer:
    def offer(self, destination, port, cost):
        if cost < INFINITY:
            self.routes.pop(destination, None)
        super().offer(destination, port, cost)


@breaks("shortest-path")
class AlwaysTakesTheDirectLink:
    def recompute(self):
        super().recompute()
        self.forwarding |= {neighbor.id: port for port, neighbor in self.neighbors.items()}


@breaks("shortest-path", LS_ONLY)
class CountsHops:
    def links_of(self, id):
        return dict.fromkeys(super().links_of(id), 1)


@breaks("shortest-path", LS_ONLY)
class IgnoresItsOwnLinkCosts:
    def shortest_paths(self):
        measured = self.neighbors
        self.neighbors = {port: example.Neighbor(neighbor.id, 1, 0)
                          for port, neighbor in measured.items()}
        paths = super().shortest_paths()
        self.neighbors = measured
        return paths


@breaks("cost-increase", DV_ONLY)
class IgnoresBadNews:
    def offer(self, destination, port, cost):
        route = self.routes.get(destination)
        if route and route.port == port and cost < INFINITY:
            cost = min(cost, route.cost)
        super().offer(destination, port, cost)


@breaks("poison-reverse", DV_ONLY)
class NoPoisonReverse:
    def vector_for(self, port):
        return super().vector_for(None)


@breaks("poison-reverse", DV_ONLY)
class SplitHorizonOnly:
    def vector_for(self, port):
        return {id: cost for id, cost in super().vector_for(port).items() if cost < INFINITY}


@breaks("poison-reverse", DV_ONLY)
class PoisonsOnlyPeriodicUpdates:
    is_triggered = False

    def trigger(self):
        self.is_triggered = True
        super().trigger()
        self.is_triggered = False

    def vector_for(self, port):
        return super().vector_for(None if self.is_triggered else port)


@breaks("infinite-cost", DV_ONLY)
class CostWrapsAround:
    def offer(self, destination, port, cost):
        super().offer(destination, port, cost % 2**16)


@breaks("infinite-cost", DV_ONLY)
class SkipsPoisonedEntries:
    def offer(self, destination, port, cost):
        if cost < INFINITY:
            super().offer(destination, port, cost)


@breaks("implicit-withdrawal", DV_ONLY)
class KeepsOmittedRoutes:
    def withdraw(self, destination):
        pass


@breaks("implicit-withdrawal", LS_ONLY)
class MergesAdvertisements:
    def receive_update(self, port, type, source, packet):
        known = self.links_of(source)
        super().receive_update(port, type, source, packet)
        if source in self.database:
            self.database[source].links = known | self.database[source].links
            self.recompute()


@breaks("implicit-withdrawal")
class AdvertisesLossesAtInfinity:
    ever_advertised = {}

    def pack(self, costs):
        self.ever_advertised |= dict.fromkeys(costs, INFINITY)
        return super().pack(self.ever_advertised | costs)


@breaks("best-route-only", DV_ONLY)
class FallsBackToTheSecondBest:
    offers = {}

    def receive_update(self, port, type, source, packet):
        self.offers[port] = self.unpack(packet[8:])
        before = set(self.routes)
        super().receive_update(port, type, source, packet)
        for destination in before - self.routes.keys():
            for other, neighbor in self.neighbors.items():
                cost = self.offers.get(other, {}).get(destination, INFINITY)
                self.offer(destination, other, neighbor.cost + cost)
        self.recompute()


@breaks("route-timeout")
class EntryExpiresEarly:
    entry_timeout = 40_000


@breaks("route-timeout")
class EntryExpiresLate:
    entry_timeout = 50_000


@breaks("route-timeout")
class EntryNeverExpires:
    def expire(self):
        pass


@breaks("route-timeout", DV_ONLY)
class UnchangedRouteIsNotRefreshed:
    def offer(self, destination, port, cost):
        route = self.routes.get(destination)
        if destination == self.neighbors[port].id or not route or route.cost != cost:
            super().offer(destination, port, cost)


@breaks("route-timeout", LS_ONLY)
class UnchangedEntryIsNotRefreshed:
    def receive_update(self, port, type, source, packet):
        before = self.database.get(source)
        super().receive_update(port, type, source, packet)
        if before and before.links == self.database[source].links:
            self.database[source].refreshed = before.refreshed


@breaks("triggered-update")
class NoTriggeredUpdate:
    def trigger(self):
        pass


@breaks("triggered-update")
class TriggersThreeSecondsLate(Delaying):
    def trigger(self):
        self.later(3000, self.announce)


class SilentDuring:
    is_silent = False

    def silently(self, action, *arguments):
        self.is_silent = True
        action(*arguments)
        self.is_silent = False

    def trigger(self):
        if not self.is_silent:
            super().trigger()


@breaks("triggered-update")
class NoTriggerWhenANeighborDies(SilentDuring):
    def check(self):
        self.silently(super().check)


@breaks("triggered-update")
class NoTriggerOnAPong(SilentDuring):
    def receive_pong(self, *arguments):
        self.silently(super().receive_pong, *arguments)


@breaks("triggered-update", DV_ONLY)
class NoTriggerOnAnUpdate(SilentDuring):
    def receive_update(self, *arguments):
        self.silently(super().receive_update, *arguments)


@breaks("triggered-update", DV_ONLY)
class NoTriggerWhenACostRises(SilentDuring):
    def recompute(self):
        if self.routes.keys() == self.announced.keys() and all(
                route.cost >= self.announced[id][1] for id, route in self.routes.items()):
            self.silently(super().recompute)
        else:
            super().recompute()


@breaks("flooding", LS_ONLY)
class NeverFloods:
    def flood(self, arrival_port, packet):
        pass


@breaks("flooding", LS_ONLY)
class FloodsOnOnePort:
    """As when the first send() gives the only buffer away."""

    def flood(self, arrival_port, packet):
        for port in sorted(self.neighbors.keys() - {arrival_port})[:1]:
            self.system.send(port, packet)


@breaks("flooding", LS_ONLY, also=["sequence-number"])
class FloodsAsTheSource:
    """Other routers' numbers then go out as its own."""

    def flood(self, arrival_port, packet):
        super().flood(arrival_port, packet[:4] + self.id.to_bytes(2, "big") + packet[6:])


@breaks("flooding", LS_ONLY)
class FloodsWithTheNextNumber:
    def flood(self, arrival_port, packet):
        number = (int.from_bytes(packet[8:12], "big") + 1) % 2**32
        super().flood(arrival_port, packet[:8] + number.to_bytes(4, "big") + packet[12:])


@breaks("flooding", LS_ONLY)
class FloodsOnlyChanges:
    def receive_update(self, port, type, source, packet):
        self.is_news = self.links_of(source) != self.unpack(packet[12:])
        super().receive_update(port, type, source, packet)

    def flood(self, arrival_port, packet):
        if self.is_news:
            super().flood(arrival_port, packet)


@breaks("sequence-number", LS_ONLY)
class SequenceNumberStandsStill:
    def announce(self):
        self.sequence = 0
        super().announce()


@breaks("sequence-number", LS_ONLY)
class SequenceNumberOnlyRisesOnAChange:
    def trigger(self):
        self.sequence += 1
        self.announce()

    def announce(self):
        self.sequence -= 1
        super().announce()


@breaks("sequence-number", LS_ONLY)
class SequenceNumberOnlyRisesPeriodically:
    def trigger(self):
        self.sequence -= 1
        super().trigger()


@breaks("stale-update", LS_ONLY)
class AcceptsAnEqualNumber:
    def is_newer(self, sequence, known):
        return sequence >= known


@breaks("stale-update", LS_ONLY)
class AcceptsAnOlderNumber:
    def is_newer(self, sequence, known):
        return sequence != known


@breaks("stale-update", LS_ONLY)
class UsesAStaleUpdate:
    def receive_update(self, port, type, source, packet):
        super().receive_update(port, type, source, packet)
        if source in self.database:
            self.database[source].links = self.unpack(packet[12:])
            self.recompute()


@breaks("stale-update", LS_ONLY)
class FloodsItsOwnUpdateAgain:
    def receive_update(self, port, type, source, packet):
        if source == self.id:
            self.flood(port, packet)
        super().receive_update(port, type, source, packet)


if __name__ == "__main__":
    run_one_of(BROKEN)
