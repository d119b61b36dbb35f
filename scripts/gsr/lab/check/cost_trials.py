"""The trial of link costs.

Under --speed, a router may measure in real ms or in those of its faster clock.
"""
from gsr.lab.check.findings import Broken
from gsr.lab.check.stage import NEXT_PING, NEXT_UPDATE, Neighbor, Stage, X, Y
from gsr.lab.check.wire import INFINITY, Packet, swapped


def _units(stage: Stage, neighbor: Neighbor) -> list[float]:
    """Returns the costs that the router may give to a round trip of one second of its timers.

    Its timestamps show whether it counts real or scaled ms. If they do not, both are returned.
    """
    first = stage.pings_to(neighbor)[0]
    stage.net.until(lambda: stage.pings_to(neighbor)[-1].time > first.time + 4, NEXT_PING)
    last = stage.pings_to(neighbor)[-1]
    both = sorted({1000 / stage.net.speed, 1000.0})
    counted = [(int.from_bytes(last.payload[:4][::direction], "big")
                - int.from_bytes(first.payload[:4][::direction], "big")) % 2**32
               for direction in (1, -1)]
    return [unit for unit in both if any(
        0.75 < count / unit / max(last.time - first.time, 1) < 1.33 for count in counted)] or both


def _expect_costs(stage: Stage, units: list[float], patience: float) -> Packet:
    a, b, c, _ = stage.neighbors
    net, longer = stage.net, max(a.round_trip, b.round_trip)

    def is_right(update: Packet, is_swapped: bool = False) -> bool:
        excess = 0.1 * longer + min(2 * net.pause, 0.4 * longer)
        return any(all(0.9 * each.round_trip * unit - 2
                       <= (swapped(update.cost(each.id)) if is_swapped else update.cost(each.id))
                       <= (each.round_trip + excess) * unit + 2 for each in (a, b))
                   for unit in units)

    def described(unit: float) -> str:
        pairs = ", ".join(f"{each.id}: {each.round_trip * unit:.0f}" for each in (a, b))
        return f"{{{pairs}}}, in {'ms of its own clock' if unit == 1000 else 'real ms'}"

    delays = " and ".join(f"from {each.id} after {each.round_trip * 1000 / net.speed:.0f} real ms"
                          for each in (a, b))
    try:
        return stage.expect_update(
            c, is_right, f"PONGs {delays}",
            f"with costs of about {', or '.join(map(described, units))}", patience)
    except Broken as broken:
        if not broken.rule:
            if is_right(c.updates[-1], is_swapped=True):
                broken.rule, broken.expected = "byte-order", f"{broken.expected}, high byte first"
            # No pause makes a round trip look shorter than it was.
            elif not any(all(update.cost(each.id) < 0.9 * each.round_trip * min(units) - 2
                             for update in c.updates if update.cost(each.id) != INFINITY)
                         for each in (a, b)):
                broken.bearable_pause = min(broken.bearable_pause, 0.2 * longer)
        raise


def _judge_paths(stage: Stage, difference: int) -> None:
    """Only the costs of the router's own links make B the better way to X, and to A itself."""
    a, b, _, _ = stage.neighbors
    first = stage.teach(a, {X: 10000, Y: 10000})
    second = stage.offer(b, {X: 10000 + difference // 4, Y: 10000 + 3 * difference})
    pongs = f"PONGs that make port 0 cost {difference} more than port 1"
    sent = f"{pongs}; {first}; {second}"
    try:
        stage.expect_way(X, b, sent)
        stage.expect_way(Y, a, sent)
        stage.offer(a, {b.id: 1})
        stage.expect_way(a.id, b, f"{pongs}; {stage.offer(b, {a.id: 1})}")
    except Broken as broken:
        broken.bearable_pause = 0.2 * a.round_trip
        raise
    finally:
        stage.offer(b, {})
        stage.offer(a, {})


def costs(stage: Stage) -> None:
    a, b, c, _ = stage.neighbors
    # The round trip is much longer than the machine's pauses, and shorter than the router's timers.
    a.round_trip = min(stage.net.speed, 3)
    b.round_trip = a.round_trip / 3
    stage.meet(a, b, c)
    units = _units(stage, a)
    with stage.rule("link-cost"):
        update = _expect_costs(stage, units, NEXT_UPDATE)
    if "link-cost" not in stage.findings.passed:
        stage.findings.blocked["cost-change"] = "link-cost"
        return
    with stage.rule("shortest-path"):
        _judge_paths(stage, update.cost(a.id) - update.cost(b.id))
    # A router that filters noise may need the PONGs of four periodic PINGs and of ten extra ones.
    patience = 40 + 10 * a.round_trip + NEXT_UPDATE
    with stage.rule("cost-change"):
        a.round_trip, b.round_trip = b.round_trip, a.round_trip
        _expect_costs(stage, units, patience)
