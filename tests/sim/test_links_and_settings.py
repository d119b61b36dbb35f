"""What a run makes of a link's values, of single routers' settings, and of names."""
import random
import re
import subprocess

import networkx
import pytest
from scapy.utils import rdpcap

from simulator import attempt, refusal, sim, summary

EVERY_WAY = pytest.mark.parametrize("protocol, profile", [
    (protocol, profile) for protocol in ("DV", "LS") for profile in ("classic", "fast")])


def text(nodes, links, events="", settings=""):
    """Semicolons stand for line ends."""
    return f"[nodes];{nodes};[links];{links};[settings];{settings};[events];{events}".replace(
        ";", "\n")


def costs(result):
    return {(table["node"], route["destination"]): route["cost"]
            for table in result["tables"] for route in table["routes"]}


def has_converged(result):
    return all(episode["converged"] for episode in result["convergence"])


@EVERY_WAY
def test_weights_fix_the_costs_at_both_ends_and_survive_a_restart(write, protocol, profile):
    path = write(text("1 2 3",
                      "(1,2) delay 1ms weight 50;(2,3) delay 30ms weight 7;(1,3) delay 4ms",
                      "40 routerstart 2;99 xmit (1,2);100 xmit (2,1);101 end"))
    result = summary(path, protocol, "--profile", profile, "--routes")
    assert [trip["path"] for trip in result["data"]] == [[1, 3, 2], [2, 3, 1]]
    assert costs(result) == {(1, 2): 15, (2, 1): 15, (1, 3): 8, (3, 1): 8, (2, 3): 7, (3, 2): 7}
    assert has_converged(result)


@EVERY_WAY
def test_each_direction_has_its_own_delay(write, protocol, profile):
    result = summary(write(text(
        "1 2", "(1,2) delay 5ms back delay 20ms",
        "1 xmit (1,2);1 xmit (2,1);2 changedelay (2,1) 7ms oneway;3 xmit (1,2);3 xmit (2,1);50 end"
    )), protocol, "--profile", profile, "--routes")
    assert sorted((trip["time"], trip["source"], trip["delay"]) for trip in result["data"]) == [
        (1, 1, 0.005), (1, 2, 0.02), (3, 1, 0.005), (3, 2, 0.007)]
    assert set(costs(result).values()) == {12} and has_converged(result)


@EVERY_WAY
@pytest.mark.parametrize("failure, reason", [("linkdying (2,1) oneway", "link_down"),
                                             ("linkcomingup (2,1) prob 1 oneway", "link_loss")])
def test_a_one_way_failure_is_routed_around_both_ways(write, protocol, profile, failure, reason):
    result = summary(write(text(
        "1 2 3", "(1,2) delay 1ms;(2,3) delay 5ms;(1,3) delay 5ms",
        f"40 {failure};40.001 xmit (1,2);40.002 xmit (2,1);99 xmit (1,2);"
        "100 linkcomingup (2,1) prob 0 oneway;159 xmit (2,1);160 end")),
        protocol, "--profile", profile)
    assert [(trip["reason"], trip["path"]) for trip in result["data"]] == [
        (None, [1, 2]), (reason, [2]), (None, [1, 3, 2]), (None, [2, 1])]
    assert has_converged(result)


@pytest.mark.parametrize("pair, cost", [("(1,2,1)", 2), ("(2,1,2)", 1), ("(1,2)", 1)])
def test_an_event_chooses_among_parallel_links(write, pair, cost):
    path = write(text("1 2", "(1,2) weight 1;(2,1) weight 2;(1,2) weight 3",
                      f"1 linkdying {pair};60 end"))
    result = summary(path, "DV", "--routes")
    assert costs(result)[1, 2] == cost and result["convergence"][1]["event"] == f"linkdying {pair}"


def test_the_clock_counts_microseconds(write, tmp_path):
    path = write(text("1 2 3 4", "(1,2) delay 0.4ms;(2,3) delay 400us;(3,4) delay 5.000401",
                      "60 xmit (1,3);60 xmit (1,4);70 xmit (1,2);70 end"))
    trips = summary(path, "LS", "--pcap", tmp_path / "pcap")["data"]
    assert {trip["destination"]: trip["delay"] for trip in trips} == {
        3: 0.0008, 4: 5.001201, 2: None}
    times = [round(frame.time * 10**6) for frame in rdpcap(str(tmp_path / "pcap"))]
    assert times == sorted(times) and 400 in times
    trace = sim(path, "LS")
    assert "link: 1 2 0.4 " in trace and "time = 60.0008 Event_Recv_Pkt_On_Node 3 " in trace


@EVERY_WAY
def test_networks_with_fractions_of_a_millisecond_converge(write, protocol, profile):
    chance = random.Random(1)
    graph = networkx.connected_watts_strogatz_graph(16, 4, 0.3, seed=1)
    for _, _, values in graph.edges(data=True):
        values["us"] = chance.randrange(1, 3000)
    links = ";".join(f"({a},{b}) delay {us}us" for a, b, us in graph.edges(data="us"))
    a, b = next(iter(graph.edges))
    result = summary(write(text(" ".join(map(str, graph)), links,
                                f"45 linkdying ({a},{b});104 xmit ({a},{b});105 end")),
                     protocol, "--profile", profile, fast=True)
    trip, = result["data"]
    assert has_converged(result) and trip["hops"] > 1
    assert round(trip["delay"] * 1e6) == networkx.path_weight(graph, trip["path"], "us")


def jittered(write, link, *flags, settings=""):
    events = ";".join(f"{1 + index / 20} xmit (1,2)" for index in range(400))
    path = write(text("1 2", f"(1,2) weight 1 {link}", f"{events};30 end", settings))
    return summary(path, "DV", *flags)["data"]


def test_jitter_is_even_around_the_delay_and_never_negative(write):
    delays = sorted(trip["delay"] for trip in jittered(write, "delay 10ms jitter 4ms"))
    assert 0.006 <= delays[0] < 0.0062 and 0.0138 < delays[-1] <= 0.014
    assert delays[200] == pytest.approx(0.01, abs=0.0006)
    delays = [trip["delay"] for trip in jittered(write, "delay 0 jitter 4ms")]
    assert min(delays) == 0 and 0.0038 < max(delays) <= 0.004


@pytest.mark.parametrize("delay", ["20ms", "5"])
def test_jitter_keeps_the_order(write, delay):
    """Router 2 passes the packets on as they come, and every third one is for router 3."""
    destinations = [3 + (index % 3 > 0) for index in range(90)]
    events = ";".join(f"{80 + index / 1000} xmit (1,{to})" for index, to in enumerate(destinations))
    path = write(text("1 2 3 4", f"(1,2) weight 1 delay {delay} jitter 20ms;(2,3);(2,4)",
                      f"{events};90 end"))
    passed_on = re.findall(r"\(2,(.)\) packet type is DATA", sim(path, "LS"))
    assert list(map(int, passed_on)) == destinations


@pytest.mark.parametrize("protocol", ["DV", "LS"])
def test_any_cost_within_the_jitter_counts_as_converged(write, protocol):
    path = write(text("1 2 3", "(1,2) delay 20ms jitter 9ms;(2,3) delay 20ms jitter 9ms",
                      "15 changedelay (1,2) 0.1;15.001 end"))
    assert [each["converged"] for each in summary(path, protocol)["convergence"]] == [True, False]


def test_the_files_seed_counts_unless_the_flag_is_given(write):
    link = "delay 10ms jitter 4ms"
    seven = jittered(write, link, settings="seed 7")
    assert seven == jittered(write, link, "--seed", 7, settings="seed 8")
    assert seven != jittered(write, link)


@pytest.mark.parametrize("settings, flags, expected", [
    ("all: max-paths = 2", "", [2, 2]),
    ("all: max-paths = 2", "--max-paths 3", [3, 3]),
    ("Left: max-paths = 2;all: max-paths = 4", "--max-paths 3", [2, 3]),
    ("1: max-paths = 2", "--set left:max-paths=4 --max-paths 3", [4, 3]),
    ("", "--set all:max-paths=2 --set 2:max-paths=3", [2, 3]),
    ("all: max-paths = 4;2: max-paths = 2", "--others left,2", [1, 2]),
])
def test_which_setting_wins(write, settings, flags, expected):
    path = write(text("1 name Left;2", "(1,2);(1,2);(1,2);(1,2)", "40 end", settings))
    tables = summary(path, "LS", "--routes", *flags.split())["tables"]
    assert [len(table["routes"][0].get("paths", "1")) for table in tables] == expected


def test_a_profile_in_the_file_is_the_same_as_the_flag(write):
    def trace(settings, *flags):
        return sim(write(text("1 2", "(1,2)", "1 end", settings)), "DV", *flags)

    assert trace("all: profile = fast") == trace("", "--profile", "fast") != trace("")
    assert trace("1: profile = fast;2: profile = fast") == trace("all: profile = fast")
    assert trace("all: profile = fast", "--profile", "classic") == trace("")


def test_settings_that_are_wrong_or_of_no_use_here_are_named(write):
    path = write(text("1 2", "(1,2)", "1 end", "1: hop-limt = 8;2: ping-interval = 20"))
    assert f"{path}:7: router 2: neighbor-timeout" in refusal(path, "DV")
    done = attempt(path, "DV", "--neighbor-timeout", 30, "--set", "2:mtu=9000")
    assert done.returncode == 0 and f"{path}:6: hop-limt is not a routing setting" in done.stderr
    assert "--set: mtu is not a routing setting" in done.stderr
    for flag, cause in [("9:mtu=1", "not declared"), ("1:hop-limit=x", "not a whole number"),
                        ("Rome:mtu=1", "no router is named"), ("1:mtu", "is not a setting")]:
        assert cause in refusal(path, "DV", "--set", flag)


def test_what_is_only_for_gsr_lab_changes_no_run(write):
    def trace(link, events):
        content = text("1 2", f"(1,2) {link}", f"{events};1 xmit (1,2);2 end")
        return sim(write(content), "DV").split("run...")[1]

    assert trace("", "") == trace("rate 1k queue 1", "1 flow (1,2) 2M for 1;1 exec 1 false;"
                                  "[hosts];host web router 1 subnet 10.0.0.0/24;[events]")


def test_people_see_names_and_programs_ids(write, tmp_path):
    path = write(text('1 name "Köln & \\"Bonn\\"";2;3 name "New York"', "(1,2);(2,3)",
                      "1 xmit (1,3);2 linkdying (2,3);3 end"))
    shown = sim(path, "LS", "--summary", "--routes", "--dot", tmp_path / "dot", "--tree", "newyork")
    assert r'"Köln & \"Bonn\"" 2 "New York"' in shown and 'linkdying (2,"New York")' in shown
    heading, *rows = shown.split("Routes of router New York at 3\n")[1].splitlines()
    assert 'Köln & "Bonn"' in rows[0] and {len(row) for row in rows} == {len(heading)}
    drawn = subprocess.run(["dot", "-Tsvg", tmp_path / "dot"], capture_output=True, text=True)
    assert "from router New York" in drawn.stdout and "Köln &amp; &quot;Bonn&quot;" in drawn.stdout
    result = summary(path, "LS")
    assert result["routers"] == [{"id": 1, "name": 'Köln & "Bonn"'}, {"id": 3, "name": "New York"}]
    assert result["data"][0]["path"] == [1, 2, 3]
    assert "York" not in sim(path, "LS", "--routes")
