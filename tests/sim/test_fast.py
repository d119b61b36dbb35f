"""What the fast profile promises, in simulated time, on networks of up to 50 routers."""
import random
import re
import subprocess

import pytest

from gsr.programs import built
from simulator import LONG, scenario, sim, summary
from world import World

FAST = ("--profile", "fast")
SEEDS = range(400 if LONG else 12)
BOTH = pytest.mark.parametrize("protocol", ["DV", "LS"])


def worlds():
    for seed in SEEDS:
        print("seed", seed)
        yield World(seed, most_nodes=50, delays=range(1, 21))


@pytest.mark.parametrize("protocol, limit", [("LS", 1), ("DV", 2)])
def test_routes_are_right_soon_after_a_silent_failure(write, protocol, limit):
    for world in worlds():
        for link in world.dice.choices(world.changeable_links(), k=5):
            world.time += 4 + world.dice.randrange(100) / 1000
            world.set_dead(link, True)
            world.settle(limit)
        world.check(world.run(write, protocol, *FAST))


@BOTH
def test_all_is_right_within_three_seconds_of_any_change(write, protocol):
    for world in worlds():
        world.settle(3)
        for _ in range(10):
            world.time += world.dice.randint(1, 3000) / 1000
            world.upheaval()
            world.settle(3)
        world.check(world.run(write, protocol, *FAST))


@BOTH
def test_a_restart_quicker_than_any_timer_heals(write, protocol):
    for world in worlds():
        world.settle(3)
        for node in world.dice.choices(world.nodes, k=3):
            world.time += 0.03
            world.event(f"routerstart {node}")
            world.settle(1.5)
        world.check(world.run(write, protocol, *FAST, "--same-sequence"))


def test_nothing_counts_to_infinity(write):
    for world in worlds():
        world.time = 5
        world.event(f"routerstop {world.nodes[0]}")
        for world.time in (5.2 + tenth / 20 for tenth in range(50)):
            world.event("dumproutes")
        costs = [route["cost"] for table in world.run(write, "DV", *FAST)["tables"]
                 for route in table["routes"]]
        assert max(costs, default=0) <= 2 * sum(link["ms"] for link in world.links)


@BOTH
def test_fast_and_classic_routers_settle_together(write, protocol):
    for seed in SEEDS:
        world = World(seed, most_nodes=12, delays=range(1, 21))
        classic = world.dice.sample(world.nodes, len(world.nodes) // 2)
        world.settle(100)
        world.shake(300, rounds=2)
        world.check(world.run(write, protocol, *FAST, "--others", ",".join(map(str, classic)),
                              "--others-profile", "classic"))


@BOTH
@pytest.mark.parametrize("period", [0.05, 0.3, 1])
def test_jitter_does_not_flap_but_a_lasting_change_moves_the_route(write, protocol, period):
    dice = random.Random(1)
    links = [(1, 2, 0.01), (2, 4, 0.01), (1, 3, 0.01), (3, 4, 0.01)]
    jitter = [f"{step * period} changedelay (1,{via}) {dice.randint(7, 13) / 1000}"
              for step in range(int(100 / period)) for via in (2, 3)]
    probes = [f"{tenth / 10} xmit (1,4)" for tenth in range(200, 1000)]
    vias = [trip["path"][1] for trip in summary(
        write(scenario(links, *jitter, *probes, "100 end")), protocol, *FAST, fast=True)["data"]]
    assert sum(a != b for a, b in zip(vias, vias[1:])) <= 1
    moved = summary(write(scenario(links, *jitter, f"100 changedelay (1,{vias[-1]}) 0.03",
                                   "103 xmit (1,4)", "104 end")), protocol, *FAST, fast=True)
    assert moved["data"][0]["path"] == [1, 5 - vias[-1], 4]


@BOTH
@pytest.mark.parametrize("loss", [0.05, 0.2, 0.5, 0.8])
def test_a_lossy_link_causes_no_update_storm(write, protocol, loss):
    def updates(loss):
        ring = [(node, node % 8 + 1, 0.005, loss * (node == 1)) for node in range(1, 9)]
        return summary(write(scenario(ring, "300 end")), protocol, *FAST,
                       fast=True)["control"][-1]["packets"]

    assert updates(loss) < 4 * updates(0)


RING = [(node, node % 4 + 1, 0.01) for node in range(1, 5)]


def last_change(write, protocol, links, *events):
    change = summary(write(scenario(links, *events)), protocol, *FAST)["convergence"][-1]
    assert change["converged"]
    return change["after"]


@BOTH
def test_an_update_lost_in_a_brief_outage_is_repeated(write, protocol):
    assert last_change(write, protocol, RING[:3], "5 linkdying (3,4)", "10 linkdying (1,2)",
                       "10.01 linkcomingup (3,4)", "10.2 linkcomingup (1,2)", "20 end") < 1


@BOTH
@pytest.mark.parametrize("loss", [0.01, 0.05])
def test_a_stopped_router_is_forgotten_despite_loss_on_every_link(write, protocol, loss):
    for seed in SEEDS[:3]:
        network = sim("generate", "random", 50, "--delay=0.001", "--max-delay=0.02", "--end=45",
                      f"--loss={loss}", f"--seed={seed}")
        tables = summary(write(network + "40 routerstop 7\n"), protocol, *FAST, "--routes",
                         fast=True)["tables"]
        assert {len(table["routes"]) for table in tables if table["node"] != 7} == {48}


@BOTH
def test_an_old_flap_does_not_slow_the_next_failure(write, protocol):
    assert last_change(write, protocol, RING, "10 routerstop 1", "20 routerstart 1",
                       "20.3 routerstop 1", "40 routerstart 1", "45 routerstop 1", "70 end") < 1


@BOTH
def test_one_excursion_does_not_slow_a_lasting_change_of_delay(write, protocol):
    assert last_change(write, protocol, RING, "10 changedelay (1,2) 0.02",
                       "10.6 changedelay (1,2) 0.01", "15 changedelay (1,2) 0.015", "30 end") < 3


@pytest.mark.parametrize("loss, pacing, limit", [(0.2, 0, 2), (0, 0.2, 4)])
def test_routes_to_a_dead_router_never_circle_and_soon_go(write, loss, pacing, limit):
    network = sim("generate", "random", 100, "--delay=0.001", "--max-delay=0.02", "--seed=2",
                  f"--loss={loss}", f"--end={15 + limit}")
    probes = [f"{15 + step / 20:.2f} xmit ({source},7)\n" for step in range(20 * limit)
              for source in range(8, 101, 4)]
    result = summary(write(network + "15 routerstop 7\n" + "".join(probes)), "DV", *FAST,
                     f"--trigger-delay={pacing}", "--routes", fast=True)
    # A packet may pass a router again when routes change under it, but never keeps circling.
    assert max(trip["path"].count(node) for trip in result["data"] for node in trip["path"]) <= 2
    # One router hangs on 7 alone.
    assert sorted(len(table["routes"]) for table in result["tables"]) == [0, 0] + [97] * 98


def test_a_detour_waits_for_no_unrelated_neighbor(write):
    links = [(1, 2, 0.001), (2, 4, 0.001), (1, 3, 0.005), (3, 4, 0.005), (1, 9, 1)]
    trips = summary(write(scenario(links, "10 linkdying (1,2)", "10.45 xmit (1,4)", "11 end")),
                    "DV", *FAST)["data"]
    assert trips[0]["path"] == [1, 3, 4]


@BOTH
@pytest.mark.parametrize("history", [
    [f"{10 + step + gap * down} {'linkcomingup' if down else 'linkdying'} (1,2)"
     for step, gap in ((0, 0.3), (0.6, 0.5), (1.4, 1.1), (2.8, 3)) for down in (0, 1)],
    ["5 linkcomingup (1,2) prob 0.8", "15 linkcomingup (1,2) prob 0"]], ids=["outages", "loss"])
def test_a_clean_links_cut_is_noticed_within_a_second_whatever_came_before(write, protocol,
                                                                           history):
    assert last_change(write, protocol, RING, *history, "16.3 linkdying (1,2)", "40 end") < 1


@BOTH
def test_a_lossy_link_stays_up(write, protocol):
    dumps = [f"{tenth / 10} dumproutes 1" for tenth in range(100, 3000)]
    tables = summary(write(scenario([(1, 2, 0.005, 0.5)], *dumps, "300 end")), protocol, *FAST,
                     fast=True)["tables"]
    assert all(table["routes"] for table in tables)


@BOTH
def test_acknowledged_updates_are_not_repeated_blindly(write, protocol):
    def updates(*flags):
        links = [(node, node % 8 + 1, 0.005, 0.05) for node in range(1, 9)]
        events = [f"{10 + step} {'linkcomingup' if step % 2 else 'linkdying'} (1,2) "
                  + "carrier" * (1 - step % 2) for step in range(10)]
        return summary(write(scenario(links, *events, "25 end")), protocol, *FAST,
                       *flags)["control"][-1]["packets"]

    assert updates() == updates("--repeat-updates=0") < updates("--extensions=no")


@BOTH
def test_routers_with_and_without_the_extensions_settle_together_within_seconds(write, protocol):
    for world in worlds():
        others = world.dice.sample(world.nodes, len(world.nodes) // 2)
        world.settle(3)
        for _ in range(5):
            world.time += 0.1
            world.upheaval()
            world.settle(3)
        world.check(world.run(write, protocol, *FAST, "--extensions=no", "--others",
                              ",".join(map(str, others)), "--others-profile=fast"))


def test_a_calm_link_gets_half_the_pings_and_its_cut_is_noticed_as_soon(write):
    def run(*events):
        return summary(write(scenario([(1, 2, 0.001)], *events)), "LS", *FAST)

    before, after = (run(f"{end} end")["control"][0] for end in (10.05, 20.05))
    assert (after["type"], after["packets"] - before["packets"]) == ("PING", 2 * 10 * 5)
    for phase in range(5, 200, 10):
        changes = run(f"{10 + phase / 1000} linkdying (1,2)", "12 end")["convergence"]
        assert 0.2 < changes[-1]["after"] <= 0.46


@pytest.mark.parametrize("extensions", ["yes", "no"])
@pytest.mark.parametrize("delay", [0.002, 0.1, 0.3, 1])
def test_a_link_with_30_percent_loss_seldom_flaps_however_long_it_is(write, delay, extensions):
    log = explanations(write(scenario([(1, 2, delay, 0.3)], "3600 end")), "DV", *FAST,
                       f"--extensions={extensions}")
    assert log.count("is up") >= 2 and log.count("is lost") <= 5


def explanations(*arguments):
    return subprocess.run([built("gsr-sim"), *arguments, "--summary", "--log-level=debug"],
                          capture_output=True, text=True, check=True, timeout=120).stderr


@BOTH
@pytest.mark.parametrize("profile", ["classic", "fast"])
def test_the_debug_log_says_why_each_neighbor_and_route_changed(write, protocol, profile):
    path = write(scenario(RING, "40 linkdying (1,2)", "100 changedelay (3,4) 0.02", "200 end"))
    log = explanations(path, protocol, "--profile", profile)
    for sentence in (
            r"router 1: neighbour 2 on port 0 is up: it answered a PING in 20 ms",
            r"router 1: route to 3 is added, via \d on port \d at cost 40, because an update from",
            r"router 1: neighbour 2 on port 0 is lost: it has answered no PING for \d+ ms",
            r"router 1: route to 2 is .*\(was via 2 on port 0 at cost 20\) because neighbour 2 on",
            r"router 3: neighbour 4 on port 1 now costs 40, not \d+: that is its round trip",
            r"router 1: route to 3 is now via 4 on port 1 at cost 60 .* because an update from"):
        assert re.search(sentence, log), sentence
    assert sim(path, protocol, "--profile", profile) == sim(path, protocol, "--profile", profile,
                                                            "--log-level=debug")
