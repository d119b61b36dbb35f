"""Random networks and upheavals; every settled table must agree with networkx."""
import pytest

from simulator import LONG
from world import World

SEEDS_PER_TEST = 500 if LONG else 12
SETTLE_S = 600  # classic DV may have to count to infinity


def worlds(batch, **options):
    for seed in range(batch * SEEDS_PER_TEST, (batch + 1) * SEEDS_PER_TEST):
        print("seed", seed)
        yield World(seed, **options)


@pytest.mark.parametrize("batch", range(4))
@pytest.mark.parametrize("protocol", ["DV", "LS"])
def test_tables_settle_on_shortest_paths(write, protocol, batch):
    for world in worlds(batch):
        world.settle(100)
        world.shake(SETTLE_S)
        result = world.run(write, protocol)
        world.check(result)
        assert result["convergence"][-1]["converged"]


@pytest.mark.parametrize("protocol", ["DV", "LS"])
def test_timestamps_and_sequence_numbers_wrap(write, protocol):
    for world in worlds(4):
        world.settle(100)
        world.shake(SETTLE_S, rounds=2)
        # A PING and its PONG straddle the wrap.
        wrapped = world.run(write, protocol, "--clock-start", 2**32 - 90001,
                            "--first-sequence", 2**32 - 4)
        world.check(wrapped)
        assert wrapped == world.run(write, protocol)


@pytest.mark.parametrize("protocol", ["DV", "LS"])
def test_tables_recover_when_loss_stops(write, protocol):
    for world in worlds(5):
        for loss in (world.dice.choice([0.1, 0.5, 0.9]), 0):
            for link in world.changeable_links():
                world.event("linkcomingup ({},{}) prob {}".format(*link["ends"], loss))
            world.time += 300
        world.settle(SETTLE_S)
        world.check(world.run(write, protocol))


@pytest.mark.parametrize("protocol", ["DV", "LS"])
def test_a_run_too_long_to_trace_is_as_right(write, protocol):
    world = next(world for world in (World(seed, 80) for seed in range(99))
                 if len(world.nodes) * len(world.links) > 8000)
    world.shake(7000, rounds=3)
    world.dice.random = lambda: 0  # the fast build
    world.check(world.run(write, protocol))


@pytest.mark.parametrize("batch", range(2))
@pytest.mark.parametrize("profile", ["rip", "incremental"])
def test_hop_counting_profiles_settle_on_fewest_hops(write, profile, batch):
    for world in worlds(batch):
        world.settle(200)
        world.shake(2 * SETTLE_S)
        result = world.run(write, "DV", "--profile", profile)
        world.check(result, cost=lambda link: 1)
        assert result["convergence"][-1]["converged"]


@pytest.mark.parametrize("protocol", ["DV", "LS"])
def test_fast_settles_after_overlapping_upheavals_on_links_of_any_length(write, protocol):
    for world in worlds(6):
        world.settle(10)
        world.shake(30, rounds=3)
        world.check(world.run(write, protocol, "--profile", "fast", "--clock-start", 2**32 - 12000))
