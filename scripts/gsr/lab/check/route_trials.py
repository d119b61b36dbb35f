"""Trials of forwarding, and of what the router makes of updates.

Costs differ by thousands, so that no choice depends on how a round trip happened to be measured.
"""
from gsr.lab.check.findings import Broken
from gsr.lab.check.inspection import ROUTER
from gsr.lab.check.stage import AT_ONCE, NEXT_UPDATE, Neighbor, Stage, W, X, Y, Z
from gsr.lab.check.wire import DATA, DV, INFINITY, LS, PONG, Packet


def _listed(packets: list[Packet], otherwise: str) -> str:
    return "; ".join(map(str, packets[:4])) or otherwise


def _let_it_act(stage: Stage) -> None:
    stage.net.run_to(stage.net.now + AT_ONCE + stage.net.slack)


def _judge_echo(stage: Stage, neighbor: Neighbor, timestamp: int) -> None:
    ping = stage.ping(neighbor, timestamp)
    if not stage.net.until(lambda: any(
            (pong.port, pong.source, pong.payload) == (ping.port, ROUTER, ping.payload)
            for pong in stage.since(ping.time, PONG)), AT_ONCE):
        raise Broken(str(ping), f"PONG from {ROUTER} [{ping.payload.hex(' ')}] on port "
                     f"{ping.port}, at once",
                     _listed(stage.since(ping.time, PONG), f"no PONG by {stage.net.now:.1f} s"))


def _judge_forwarding(stage: Stage, entry: Neighbor, way: Neighbor, payload: bytes) -> None:
    sent = stage.send(entry, DATA, payload, way.id)
    stage.net.until(lambda: stage.forwarded[payload], AT_ONCE)
    stage.net.run_to(stage.net.now + 0.5)
    if [copy._replace(time=sent.time) for copy in stage.forwarded[payload]] != [
            sent._replace(port=way.port)]:
        raise Broken(f"{sent}, of size {sent.size}", f"the same packet, once, on port {way.port}",
                     _listed(stage.since(sent.time, DATA), "no DATA"))


def _judge_shortest_paths(stage: Stage) -> None:
    a, b, _, _ = stage.neighbors
    sent = f"{stage.teach(a, {X: 15000, Z: 1000})}; {stage.offer(b, {X: 1000, Z: 15000})}"
    _let_it_act(stage)
    stage.expect_way(X, b, sent)
    stage.expect_way(Z, a, sent)
    if stage.update_type == LS:  # The way to Z with more hops becomes the cheaper one, and back.
        stage.offer(a, {X: 15000, Z: 15000})
        stage.offer(b, {X: 1000})
        b.relays |= {Y, Z}
        for cost, way in ((1000, b), (30000, a)):
            stage.links[X][Y] = stage.links[Y][X] = 1000
            stage.links[Y][Z] = stage.links[Z][Y] = cost
            stage.advertise(b)
            stage.expect_way(Z, way, f"LS updates with the links {a.id}-{Z}: 15000, {b.id}-{X}: "
                             f"1000, {X}-{Y}: 1000 and {Y}-{Z}: {cost}")


def forwarding(stage: Stage) -> None:
    a, b, c, d = stage.neighbors
    stage.meet(a, b, c)
    with stage.rule("pong-echo"):
        for neighbor, timestamp in ((a, 0x01020304), (c, 0xfedcba98), (d, 1)):
            _judge_echo(stage, neighbor, timestamp)
    with stage.rule("neighbor-discovery"):
        if not stage.goes(b.id, b, 12) and not stage.net.until(
                lambda: any(b.id in update.costs for update in c.updates), NEXT_UPDATE):
            raise Broken(str(b.last_pong), f"{b.id} in an update, or DATA forwarded to it",
                         f"neither by {stage.net.now:.0f} s")
    with stage.rule("no-route"):
        stage.goes(a.id, a)
        for destination in (ROUTER, W):
            stage.expect_way(destination, None, "PONGs on ports 0 to 2")
    with stage.rule("forwarding"):
        for entry, way, payload in ((c, a, b""), (a, b, b"odd"), (b, c, bytes(range(200)) * 7)):
            if way is not c:
                stage.reach(way)
            _judge_forwarding(stage, entry, way, payload)
    with stage.rule("route-learning"):
        stage.teach(a, {W: 1000})
    with stage.rule("implicit-withdrawal"):
        sent = f"{stage.teach(a, {W: 1000, X: 15000})}; {stage.offer(a, {X: 15000})}"
        stage.expect_way(W, None, sent)
        if stage.update_type == DV:
            stage.expect_update(c, lambda update: X in update.costs and W not in update.costs,
                                sent, f"with {X} and without {W}")
    with stage.rule("shortest-path"):
        _judge_shortest_paths(stage)


def _expect_route_cost(stage: Stage, sent: Packet, offered: int) -> None:
    """The link's cost may be any that the router has advertised for it so far."""
    a, _, c, _ = stage.neighbors

    def is_right(update: Packet) -> bool:
        link = [each.cost(a.id) for each in c.updates if each.cost(a.id) != INFINITY]
        return bool(link) and min(link) - 1 <= update.cost(X) - offered <= max(link) + 1

    stage.expect_update(c, is_right, sent, f"with {X} at {offered} plus the cost of {a.id}")


def vectors(stage: Stage) -> None:
    a, b, c, _ = stage.neighbors
    a.round_trip = max(a.round_trip, 0.02 * stage.net.speed)
    stage.meet(a, b, c)
    with stage.rule("infinite-cost"):
        stage.teach(a, {Y: 1000})
        sent = stage.offer(a, {Y: INFINITY, W: INFINITY})
        _let_it_act(stage)
        stage.expect_way(W, None, sent)
        stage.expect_way(Y, None, f"a route to {Y} through {a.id}; {sent}")
    with stage.rule("best-route-only"):
        b.refreshes = False
        offers = f"{stage.teach(a, {Z: 1000})}; {stage.offer(b, {Z: 15000})}"
        _let_it_act(stage)
        stage.expect_way(Z, a, offers, rule="shortest-path")
        sent = stage.offer(a, {Z: INFINITY})
        _let_it_act(stage)
        stage.expect_way(Z, None, f"{offers}; {sent}")
    sent = stage.teach(a, {X: 1000})
    with stage.rule("route-cost"):
        _expect_route_cost(stage, sent, 1000)
    with stage.rule("poison-reverse"):
        stage.expect_update(a, lambda update: update.costs.get(X) == INFINITY, sent,
                            f"with {X}: infinity, as {a.id} is the next hop")
        for update in a.updates:
            if update.cost(X) != INFINITY:
                raise Broken(str(sent), f"{X}: infinity in every update on port 0", str(update))
    with stage.rule("cost-increase"):
        sent = stage.offer(a, {X: 15000})
        stage.expect_update(c, lambda update: 15000 <= update.cost(X) < INFINITY, sent,
                            f"with {X} at 15000 or more")


def _copies(stage: Stage, sent: Packet, neighbor: Neighbor) -> list[Packet]:
    return [packet for packet in stage.since(sent.time, LS) if packet.port == neighbor.port
            and (packet.source, packet.sequence) == (sent.source, sent.sequence)]


def _expect_flooded(stage: Stage, sent: Packet, *neighbors: Neighbor) -> None:
    stage.net.until(lambda: all(_copies(stage, sent, each) for each in neighbors), AT_ONCE)
    stage.net.run_to(stage.net.now + 0.5)
    for neighbor in neighbors:
        if [copy.costs for copy in _copies(stage, sent, neighbor)] != [sent.costs]:
            raise Broken(str(sent), f"the same update, once, on port {neighbor.port}",
                         _listed([packet for packet in stage.since(sent.time, LS)
                                  if packet.port == neighbor.port], "no LS on that port"))


def flooding(stage: Stage) -> None:
    a, b, c, _ = stage.neighbors
    stage.meet(a, b, c)
    stage.offer(a, {X: 1000})
    a.relays.clear()
    _let_it_act(stage)
    links = {a.id: 1000, Y: 1000}
    with stage.rule("flooding"):
        _expect_flooded(stage, stage.link_state(a, Y, {X: 1000}), b, c)
        # A router that swaps the bytes of a sequence number takes 256 for older than 255.
        _expect_flooded(stage, stage.link_state(b, X, links, 255), a, c)
        _expect_flooded(stage, stage.link_state(a, X, links, 256), b, c)
    with stage.rule("stale-update"):
        newest = stage.link_state(a, X, links, 300)
        stage.expect_way(Y, a, newest, 12, "route-learning")
        own = stage.expect_update(c, lambda update: True, c.last_pong, "")
        _let_it_act(stage)
        stale = [stage.link_state(a, X, links, 300), stage.link_state(a, X, {a.id: 1000}, 299),
                 stage.send(b, LS, own.payload, 0, ROUTER)]
        _let_it_act(stage)
        for sent, earlier in zip(stale, (newest, newest, own)):
            if copies := _copies(stage, sent, c):
                raise Broken(f"after {earlier}, {sent}", "no copy of the second", str(copies[0]))
        stage.expect_way(Y, a, f"{newest}; {stale[1]}")
