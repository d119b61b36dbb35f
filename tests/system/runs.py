"""Made-up results of experiments, as run.json holds them."""
import random

import networkx


def router(id, name=None, latitude=None, longitude=None):
    return {"id": id, "name": name, "latitude": latitude, "longitude": longitude}


def link(a, b, load=lambda time: 0, duration=20):
    series = [{"time_s": half / 2, "a_to_b_bps": load(half / 2), "b_to_a_bps": 0}
              for half in range(1, 2 * duration + 1)]
    loads = [sample["a_to_b_bps"] for sample in series]
    return {"a": a, "b": b, "delay_s": 0.0004, "rate_bps": 10**7, "queue_drops": 0,
            "mean_bps": sum(loads) / len(loads), "peak_bps": max(loads), "series": series}


def event(time, text, link=None, router=None, **more):
    return {"time_s": time, "scheduled_s": time, "type": text.split()[0], "text": text,
            "link": link, "router": router, "took_s": 0.001, **more}


def route(time, router, destination, *hops):
    """A hop is the next router and the link to it."""
    return {"time_s": time, "router": router, "destination": destination,
            "next_hops": [hop[0] for hop in hops], "links": [hop[1] for hop in hops],
            "cost": 1 if hops else None, "from_table": time == 0}


def flow(source, destination, protocol="udp"):
    """It has an outage from 5 s to 7 s."""
    series = [{"time_s": half / 2, "received_bps": 0 if 10 < half <= 14 else 2e6,
               "lost": 100 * (10 < half <= 14),
               "delay_ms": None if 10 < half <= 14 else 12 if half <= 10 else 19}
              for half in range(3, 37)]
    result = {"source": source, "destination": destination, "protocol": protocol, "start_s": 1,
              "duration_s": 17, "offered_bps": 2 * 10**6, "received_bps": 1.76e6, "sent": 3400,
              "lost": 400, "loss_ratio": 400 / 3400, "delay_ms": 19, "max_delay_ms": 19.5,
              "longest_outage_s": 2, "outage_began_s": 5, "series": series, "sent_bps": 2e6,
              "packet_bytes": 1250, "source_host": None, "destination_host": None,
              "retransmissions": None, "round_trip_ms": None, "congestion_control": None}
    if protocol == "tcp":
        result |= dict.fromkeys(["offered_bps", "sent", "lost", "loss_ratio", "delay_ms",
                                 "max_delay_ms", "sent_bps", "packet_bytes"])
        result |= {"longest_outage_s": 0, "outage_began_s": None, "received_bps": 3e6,
                   "retransmissions": 7, "round_trip_ms": 31.5, "congestion_control": "cubic",
                   "series": [each | {"received_bps": 3e6, "lost": None, "delay_ms": None}
                              for each in series]}
    return result


def run_of(routers, links, **parts):
    return {"format_version": 1, "date": "2025-01-01T12:00:00Z", "version": "0.1.0",
            "scenario": "net.conf", "command": "gsr-lab run net.conf --output results",
            "protocol": "ls", "driver": "af_packet", "profile": "fast", "speed": 1,
            "duration_s": 20, "interrupted": False, "routers": routers, "links": links,
            "seed": 1, "warm_up_s": 10, "cold_start": None,
            **{key: [] for key in ("warnings", "events", "route_changes", "flows", "changes",
                                   "commands", "logs", "packets")}, **parts}


def detour():
    """The way from Lisbon to Berlin meets every kind of fault, and ends on two parallel links."""
    return run_of(
        [router(1, "Lisbon", 38.7, -9.1), router(2, "Paris", 48.9, 2.4),
         router(3, "Rome", 41.9, 12.5), router(4, "Berlin", 52.5, 13.4), router(5)],
        [link(1, 2, lambda time: 2e6 * (1 < time <= 7)), link(2, 4, lambda time: 2e6 * (time <= 5)),
         link(1, 3, lambda time: 2e6 * (time > 7)), link(3, 4, lambda time: 2e6 * (time > 7)),
         link(4, 3, lambda time: 3e6), link(3, 5)],
        events=[event(1, "flow (1,4) 2M for 17"), event(5, "linkdying (2,4)", link=1),
                event(12, "routerstop 3", router=3), event(13, "routerstart 3", router=3),
                event(15, "linkdying (4,3,1) oneway", link=3, oneway_from=4),
                event(16, "linkdying (3,4,2) oneway", link=4, oneway_from=3),
                event(17, "linkcomingup (2,4)", link=1)],
        route_changes=[route(0, 1, 4, (2, 0)), route(0, 2, 4, (4, 1)), route(0, 3, 4, (4, 3)),
                       route(0, 4, 3, (3, 4)), route(0, 5, 4, (3, 5)), route(6, 2, 4),
                       route(6.5, 2, 4, (1, 0)), route(7, 1, 4, (3, 2)),
                       route(10, 3, 4, (4, 3), (4, 4))],
        flows=[flow(1, 4), flow(4, 3, "tcp")],
        changes=[{"time_s": 5, "text": "linkdying (2,4)", "converged_after_s": 2,
                  "simulated_after_s": 1.95, "took_s": 0.001},
                 {"time_s": 12, "text": "routerstop 3", "converged_after_s": None,
                  "simulated_after_s": 0.3, "took_s": 0.001}],
        commands=[{"time_s": 8, "router": 1, "command": "ping -c 1 198.18.0.4", "status": 0,
                   "host": None, "output": "1 packets transmitted, 1 received\n"}],
        logs=[{"time_s": 6, "router": 2, "level": "warning", "text": "neighbor 4 is down"},
              {"time_s": 17.1, "router": 4, "level": "info", "text": "neighbor 2 is up"}])


def grid(width=20, height=10, route_changes=100_000):
    """Without places or flows. From 10 s on, every shortest path is in use."""
    graph = networkx.convert_node_labels_to_integers(networkx.grid_2d_graph(width, height), 1)
    numbers = {frozenset(edge): index for index, edge in enumerate(graph.edges)}
    chance, routes, choices = random.Random(1), [], []
    for destination, distances in networkx.all_pairs_shortest_path_length(graph):
        for node in set(graph) - {destination}:
            hops = [(other, numbers[frozenset((node, other))]) for other in graph[node]
                    if distances[other] < distances[node]]
            routes += [route(0, node, destination, hops[0]), route(10, node, destination, *hops)]
            choices.append((node, destination, hops[-1]))
    routes += [route(chance.uniform(1, 9), *chance.choice(choices))
               for _ in range(route_changes - len(routes))]
    return run_of([router(node) for node in graph], [link(*edge) for edge in graph.edges],
                  route_changes=routes,
                  logs=[{"time_s": number / 1000, "router": 1 + number % len(graph),
                         "level": "info", "text": f"line {number}"} for number in range(20_000)])
