"""Random networks and upheavals; every settled table must agree with networkx."""
import random

import networkx
import pytest

from simulator import LONG, scenario, summary

SEEDS_A_TEST = 500 if LONG else 12
SETTLE_S = 600  # classic DV may have to count to infinity


class World:
    """A random network, the events that have befallen it, and what it was like at each dump."""

    def __init__(self, seed, most_nodes=14):
        self.dice = dice = random.Random(seed)
        self.nodes = dice.sample([0, 65535, *dice.sample(range(1, 65535), most_nodes)],
                                 dice.randint(2, most_nodes))
        pairs = [dice.sample(self.nodes, 2) for _ in range(dice.randint(1, 2 * len(self.nodes)))]
        self.links = [{"ends": pair, "ms": self.some_delay(), "dead": False} for pair in pairs]
        self.declared = [(*link["ends"], link["ms"] / 1000) for link in self.links]
        self.stopped = set()
        self.time = 0
        self.events = []
        self.snapshots = {}

    def some_delay(self):
        return self.dice.choice([1, 5, 5, 10, self.dice.randint(1, 400)])

    def event(self, text):
        self.events.append(f"{self.time:.3f} {text}")

    def changeable_links(self):
        """Events reach only the last of parallel links."""
        return list({frozenset(link["ends"]): link for link in self.links}.values())

    def set_dead(self, link, dead):
        link["dead"] = dead
        self.event("{} ({},{})".format("linkdying" if dead else "linkcomingup", *link["ends"]))

    def upheaval(self):
        link, node = self.dice.choice(self.changeable_links()), self.dice.choice(self.nodes)
        match self.dice.choice(["flip", "flip", "delay", "partition", "repair", "stop", "restart"]):
            case "flip":
                self.set_dead(link, not link["dead"])
            case "delay":
                link["ms"] = self.some_delay()
                self.event("changedelay ({},{}) {}".format(*link["ends"], link["ms"] / 1000))
            case "partition":
                side = set(self.dice.sample(self.nodes, len(self.nodes) // 2))
                for each in self.changeable_links():
                    if len(side.intersection(each["ends"])) == 1:
                        self.set_dead(each, True)
            case "repair":
                for each in self.changeable_links():
                    self.set_dead(each, False)
            case "stop":
                self.stopped.add(node)
                self.event(f"routerstop {node}")
            case "restart":
                self.stopped.discard(node)
                self.event(f"routerstart {node}")

    def settle(self, seconds):
        self.time = round(self.time + seconds, 3)
        self.event("dumproutes")
        self.snapshots[self.time] = ([dict(link) for link in self.links], set(self.stopped))

    def shake(self, settle_s, rounds=6):
        for _ in range(rounds):
            for _ in range(self.dice.randint(1, 4)):
                self.time += self.dice.choice([0.001, 0.05, self.dice.randint(1, 40000) / 1000])
                self.upheaval()
            self.settle(settle_s)

    def run(self, write, *arguments):
        path = write(scenario(self.declared, *self.events, f"{self.time} end", nodes=self.nodes))
        return summary(path, *arguments, fast=self.dice.random() < 0.9)

    def check(self, result, cost=lambda link: 2 * link["ms"]):
        assert len(result["tables"]) == len(self.snapshots) * len(self.nodes)
        for time, (links, stopped) in self.snapshots.items():
            graph = networkx.MultiGraph()
            graph.add_nodes_from(set(self.nodes) - stopped)
            graph.add_weighted_edges_from((*link["ends"], cost(link)) for link in links
                                          if not link["dead"] and not stopped & set(link["ends"]))
            best = dict(networkx.all_pairs_dijkstra_path_length(graph))
            for table in (table for table in result["tables"] if table["time"] == time):
                node, routes = table["node"], table["routes"]
                assert {route["destination"]: route["cost"] for route in routes} | {node: 0} \
                    == best.get(node, {node: 0}), (time, node)
                ports = [link for link in links if node in link["ends"]]
                for route in routes:
                    link = ports[route["port"]]
                    assert not link["dead"] and route["next_hop"] in set(link["ends"]) - {node}
                    onward = best[route["next_hop"]][route["destination"]]
                    assert cost(link) + onward == route["cost"]


def worlds(batch, **options):
    for seed in range(batch * SEEDS_A_TEST, (batch + 1) * SEEDS_A_TEST):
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
