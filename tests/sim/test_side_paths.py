"""Alternates, lost carriers and equal paths, in simulated time."""
import collections
import itertools
import json

import pytest

from simulator import refusal, scenario, sim, summary

BOTH = pytest.mark.parametrize("protocol", ["DV", "LS"])
EVERY_PROFILE = pytest.mark.parametrize("protocol, profile", [
    ("DV", "classic"), ("LS", "classic"), ("DV", "fast"), ("LS", "fast"), ("DV", "rip"),
    ("DV", "incremental")])


@BOTH
def test_an_alternate_takes_over_before_any_update_has_gone_out(write, protocol):
    """After the cut, the shortest way from 1 is by 5, which still sends back to 1."""
    links = [(1, 2, 0.001), (1, 3, 0.02), (3, 2, 0), (1, 5, 0.001), (5, 2, 0.004)]
    result = summary(write(scenario(links, "19 dumproutes 1", "20 linkdying (1,2) carrier",
                                    "20.001 xmit (1,2)", "25 xmit (1,2)", "26 end")),
                     protocol, "--profile=fast", "--trigger-delay=1")
    assert result["tables"][0]["routes"][0]["alternate"] == {"next_hop": 3, "port": 1}
    assert [trip["path"] for trip in result["data"]] == [[1, 3, 2], [1, 5, 2]]


@BOTH
def test_both_ends_see_the_carrier_go_and_return(write, protocol):
    ring = [(node, node % 4 + 1, 0.01) for node in range(1, 5)]
    path = write(scenario(ring, "5.005 linkdying (1,2) carrier", "10 linkcomingup (1,2)", "90 end"))
    changes = summary(path, protocol, "--profile=fast", "--ping-interval=5",
                      "--neighbor-timeout=15")["convergence"]
    assert changes[1]["event"] == "linkdying (1,2) carrier"
    assert all(change["converged"] and change["after"] < 0.1 for change in changes)
    assert json.loads(sim("check", path))["events"][0]["carrier"] is True


def test_without_an_alternate_dv_heals_as_fast_as_the_links_carry_a_request(write):
    links = [(*pair, 0) for pair in ((1, 2), (2, 3), (1, 4), (4, 5), (5, 3), (3, 6))]
    path = write(scenario(links, "5 linkdying (2,3) carrier", "5.001 xmit (1,6)", "6 end"))
    trips = summary(path, "DV", "--profile=fast")["data"]
    assert trips[0]["path"] == [1, 4, 5, 3, 6]


def test_only_carrier_may_follow_linkdying(write):
    assert '"carrier"' in refusal("check", write(scenario([(1, 2, 0)], "1 linkdying (1,2) carier")))


@EVERY_PROFILE
def test_flows_spread_over_four_paths_keep_to_one_and_survive_its_loss(write, protocol, profile):
    sources, sinks = range(100, 120), range(200, 240)
    links = [(*pair, 0.001) for pair in [*((1, via) for via in (2, 3, 4, 5)),
                                         *((via, 6) for via in (2, 3, 4, 5)),
                                         *((1, id) for id in sources), *((6, id) for id in sinks)]]
    probes = [f"{time} xmit ({source},{sink})" for time in (70, 75, 100)
              for source in sources for sink in sinks]
    trips = summary(write(scenario(links, *probes, "80 routerstop 2", "101 end")), protocol,
                    f"--profile={profile}", "--max-paths=4", fast=True)["data"]
    vias = collections.defaultdict(dict)
    for trip in trips:
        assert trip["fate"] == "delivered"
        vias[trip["time"]][trip["source"], trip["destination"]] = trip["path"][2]
    assert vias[70] == vias[75]
    shares, later = (collections.Counter(vias[time].values()) for time in (70, 100))
    assert len(shares) == 4 and min(shares.values()) >= 160
    assert later.keys() == {3, 4, 5} and min(later.values()) >= 210


@EVERY_PROFILE
def test_parallel_links_are_equal_paths_up_to_the_most(write, protocol, profile):
    path = write(scenario([(1, 2, 0.001)] * 3 + [(2, 3, 0.001)], "70 dumproutes 1", "71 end"))
    for most, ports in ((2, [0, 1]), (8, [0, 1, 2])):
        for route in summary(path, protocol, f"--profile={profile}",
                             f"--max-paths={most}")["tables"][0]["routes"]:
            assert route["paths"] == [{"next_hop": 2, "port": port} for port in ports]
            assert route["port"] in ports
    assert "paths" not in summary(path, protocol, f"--profile={profile}")["tables"][0]["routes"][0]


@BOTH
def test_a_fat_tree_uses_all_its_links(write, protocol):
    network = sim("generate", "fat-tree", 6, "--delay=0.001", "--end=6")
    parsed = json.loads(sim("check", write(network)))
    links = {frozenset((link["a"], link["b"])) for link in parsed["links"]}
    degrees = collections.Counter(node for link in links for node in link)
    edges = [node for node, degree in degrees.items() if degree == min(degrees.values())]
    probes = "".join(f"5 xmit ({a},{b})\n" for a, b in itertools.permutations(edges, 2))
    trips = summary(write(network + probes), protocol, "--profile=fast", "--max-paths=8")["data"]
    assert {frozenset(hop) for trip in trips for hop in itertools.pairwise(trip["path"])} == links
