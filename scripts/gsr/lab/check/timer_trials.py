"""Trials of the periods and timeouts, and of what must happen at once."""
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

from gsr.lab.check.findings import Broken
from gsr.lab.check.stage import AT_ONCE, NEWCOMER, Neighbor, Stage, W, X, Y, Z
from gsr.lab.check.wire import DV, INFINITY, Packet


def _times(packets: Sequence[Packet]) -> str:
    listed = [f"{packet.time:.1f}" for packet in packets]
    return f"at {', '.join(listed[:14] + ['...'] * (len(listed) > 14))} s" if listed else "none"


def _judge_times(stage: Stage, judge: Callable[[float], None]) -> None:
    """Judges with the full slack, and notes if the times pass only because pauses widened it."""
    judge(stage.net.slack)
    try:
        judge(stage.net.least_slack)
    except Broken:
        stage.findings.is_lenient = True


def _judge_pings(stage: Stage, start: float, slack: float) -> None:
    """A router may PING at boot and then in any phase, and may ask a live neighbour more often."""
    tolerance = 0.5 + slack
    for neighbor in stage.neighbors:
        pings = stage.pings_to(neighbor)
        gaps = [b - a for a, b in pairwise([start, *(ping.time for ping in pings), stage.net.now])]
        if max(gaps) > 10 + tolerance or (
                not neighbor.answers and min(gaps[2:-1], default=10) < 10 - tolerance):
            raise Broken("a PONG for each PING" if neighbor.answers else "nothing on that port",
                         f"a PING on port {neighbor.port} every 10 s",
                         f"{_times(pings)}, in {stage.net.now:.0f} s")


def _is_repeat(stage: Stage, update: Packet) -> bool:
    """Whether the update repeats the one before it.

    All ports are compared, since poison reverse may hide a change from one of the neighbours.
    """
    for updates in (neighbor.updates for neighbor in stage.neighbors if neighbor.updates):
        index = min(range(len(updates)), key=lambda each: abs(updates[each].time - update.time))
        if abs(updates[index].time - update.time) < 0.5 and (
                index == 0 or updates[index].costs != updates[index - 1].costs):
            return False
    return True


def _judge_updates(stage: Stage, neighbor: Neighbor, start: float, slack: float) -> None:
    """Looks for updates 30 s apart, in any phase, among those that were triggered."""
    tolerance, end = AT_ONCE + slack, stage.net.now
    updates = [update for update in neighbor.updates if update.time > start]
    fault = Broken(f"PONGs from {start:.1f} s on, and those of one more neighbour later",
                   f"an update on port {neighbor.port} every 30 s, besides triggered ones",
                   f"{_times(updates)}, in {end:.0f} s")
    if len(updates) > 20 * len(stage.pongs_sent):  # That is more than the PONGs can explain.
        raise fault

    def follows_pong(update: Packet, within: float) -> bool:
        return any(0 <= update.time - pong.time <= within for pong in stage.pongs_sent)

    repeats = [each for each in updates if _is_repeat(stage, each)]
    candidates = [each for each in updates if each in repeats or not follows_pong(each, 0.5)]
    chains = [[each] for each in candidates if each.time < start + 30 + tolerance]
    reached = {chain[0] for chain in chains}
    for chain in chains:  # The loop also visits the chains that it appends.
        following = [each for each in candidates if each not in reached
                     and abs(each.time - chain[-1].time - 30) <= tolerance]
        reached.update(following)
        chains += [[*chain, each] for each in following]
    unprovoked = [each for each in repeats if not follows_pong(each, tolerance)]
    if not any(chain[-1].time > end - 30 - tolerance
               and sum(each not in chain for each in unprovoked) < 2 for chain in chains):
        raise fault


def periods(stage: Stage) -> None:
    a, b, c, _ = stage.neighbors
    net, boot = stage.net, stage.received[0].time
    # A slow PONG separates the update that it triggers from one that the router's timer sends.
    for neighbor in (a, b, c):
        neighbor.round_trip = max(neighbor.round_trip, 0.7)
    stage.meet(a, b)
    start = net.now
    net.run_to(start + 12)
    stage.meet(c)  # The update that this triggers must not move the periodic ones.
    net.run_to(start + 64 + 2 * net.slack)
    with stage.rule("ping-period"):
        _judge_times(stage, partial(_judge_pings, stage, boot))
    with stage.rule("ping-format"):
        first, *later = stage.pings_to(a)
        if first.payload and later and all(ping.payload == first.payload for ping in later):
            raise Broken("a PONG for each PING", "the current time in each PING",
                         f"{first}; {later[-1]}", bearable_pause=float("inf"))
    with stage.rule("update-period"):
        for neighbor in (a, b):
            _judge_times(stage, partial(_judge_updates, stage, neighbor, start))
    # Every packet was inspected as it came. If one broke these rules, that overrides this pass.
    stage.findings.passed |= {"packet-format", "byte-order"}
    for rule, needed in (("update-format", 1), ("sequence-number", 2)):
        if len(a.updates) >= needed:
            stage.findings.passed.add(rule)
        else:
            stage.findings.blocked[rule] = "update-period"


def _judge_expiry(stage: Stage, last: Packet, timeout: float, expiring: Sequence[int],
                  refreshed: int) -> None:
    """Sends DATA to each destination twice a second, until the timeout is well past."""
    net = stage.net
    probes: list[Packet] = []
    while not probes or probes[-1].time < last.time + timeout + AT_ONCE + net.slack + 1:
        probes += [stage.probe(destination) for destination in [refreshed, *expiring]]
        net.run_to(net.now + 0.5)
    net.run_to(net.now + net.slack)
    _judge_times(stage, partial(_judge_probes, stage, probes, last, timeout, refreshed))


def _judge_probes(stage: Stage, probes: Sequence[Packet], last: Packet, timeout: float,
                  refreshed: int, slack: float) -> None:
    for probe in probes:
        age, copies = probe.time - last.time, stage.forwarded[probe.payload]
        sent = f"{last}, which was the last one from {last.source}; then {probe}"
        if probe.destination == refreshed:
            if not copies:
                raise Broken(f"a refresh for {refreshed} after every PING; then {probe}",
                             "the DATA forwarded, as what is refreshed does not expire", "no DATA")
        elif not copies and age < timeout - AT_ONCE - slack:
            raise Broken(sent, f"DATA forwarded for {timeout:g} s", f"no DATA after {age:.1f} s")
        elif copies and age > timeout + AT_ONCE + slack:
            raise Broken(sent, f"no DATA forwarded after {timeout + AT_ONCE:g} s",
                         f"after {age:.1f} s, {copies[0]}")


def _expect_triggered(stage: Stage, sent: object, id: int, is_reachable: bool) -> None:
    """Expects an update at once, for a change that the router's forwarding already shows."""
    stage.expect_update(stage.neighbors[2],
                        lambda update: (update.cost(id) != INFINITY) == is_reachable, sent,
                        f"{'with' if is_reachable else 'without'} {id}, at once", AT_ONCE)


def neighbor_loss(stage: Stage) -> None:
    a, b, c, _ = stage.neighbors
    stage.meet(a, b, c)
    stage.reach(a)
    stage.reach(b)
    stage.offer(a, {X: 1000})
    lost = [a.id, X] if stage.goes(X, a) else [a.id]
    a.answers = False
    for delay in (4, 14):  # The link fails in one direction, and only a PONG may refresh it.
        stage.net.at(stage.net.now + delay, partial(stage.ping, a))
    with stage.rule("neighbor-timeout"):
        assert a.last_pong
        _judge_expiry(stage, a.last_pong, 15, lost, b.id)
    if "neighbor-timeout" in stage.findings.passed:
        a.id, a.offers, a.relays = NEWCOMER, {}, set()
        stage.meet(a)
        stage.expect_way(a.id, a, f"after a silence, {a.last_pong}", 12, "neighbor-discovery")


def route_expiry(stage: Stage) -> None:
    a, b, c, _ = stage.neighbors
    stage.meet(a, b, c)
    stage.teach(b, {Z: 1000})
    stage.teach(a, {X: 1000})
    if stage.update_type == DV:
        a.refreshes = False
        last, expiring, refreshed = stage.advertise(a), X, Z
    else:  # A neighbour's update alone may keep X reachable, so it takes a router beyond X.
        a.relays.clear()
        stage.link_state(a, Y, {X: 1000})
        last, expiring, refreshed = stage.link_state(a, X, {a.id: 1000, Y: 1000}), Y, W
        stage.links[Z][W] = stage.links[W][Z] = 1000
        b.relays.add(W)
        sent = stage.advertise(b)
        stage.expect_way(Y, a, last, rule="route-learning")
        stage.expect_way(W, b, sent, rule="route-learning")
    with stage.rule("route-timeout"):
        _judge_expiry(stage, last, 45, [expiring], refreshed)
    if stage.update_type == DV and "route-timeout" in stage.findings.passed:
        with stage.rule("triggered-update"):
            _expect_triggered(stage, f"{last}, whose route then expired", X, False)


def triggers(stage: Stage) -> None:
    """Skips a change that the router does not make at all, since another rule judges that."""
    a, b, c, d = stage.neighbors
    stage.meet(a, b, c)
    stage.reach(a)
    with stage.rule("triggered-update"):
        if stage.update_type == DV:
            _expect_triggered(stage, stage.teach(a, {X: 20000, Y: 20000}), X, True)
            sent = stage.offer(b, {X: 1000})
            if stage.goes(X, b):
                stage.expect_update(c, lambda update: update.cost(X) < 20000, sent,
                                    f"with the lower cost of {X}, at once", AT_ONCE)
                stage.expect_update(c, lambda update: update.cost(X) >= 9000,
                                    stage.offer(b, {X: 9000}),
                                    f"with the higher cost of {X}, at once", AT_ONCE)
            sent = stage.offer(a, {X: 20000})
            if stage.goes(Y, None):
                _expect_triggered(stage, sent, Y, False)
        b.answers = False
        stage.meet(d)
        stage.reach(d)
        _expect_triggered(stage, f"the first {d.last_pong}", d.id, True)
        if stage.goes(b.id, None, 20):
            _expect_triggered(stage, f"{b.last_pong}, and no more PONGs there", b.id, False)
