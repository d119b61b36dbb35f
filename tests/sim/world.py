"""Random networks and upheavals, with networkx as the judge of their tables."""
import random

import networkx

from simulator import scenario, summary


class World:
    """A random network, the events that have befallen it, and what it was like at each dump."""

    def __init__(self, seed, most_nodes=14, delays=None):
        self.dice = dice = random.Random(seed)
        self.delays = delays
        self.nodes = dice.sample([0, 65535, *dice.sample(range(1, 65535), most_nodes)],
                                 dice.randint(2, most_nodes))
        pairs = [dice.sample(self.nodes, 2)
                 for _ in range(dice.randint(len(self.nodes) - 1, 2 * len(self.nodes)))]
        self.links = [{"ends": pair, "ms": self.some_delay(), "dead": False} for pair in pairs]
        self.declared = [(*link["ends"], link["ms"] / 1000) for link in self.links]
        self.stopped = set()
        self.time = 0
        self.events = []
        self.snapshots = {}

    def some_delay(self):
        return self.dice.choice(self.delays or [1, 5, 5, 10, self.dice.randint(1, 400)])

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
        path = write(scenario(self.declared, *self.events, f"{self.time:.3f} end",
                              nodes=self.nodes))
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
