import json
import signal
import subprocess

import networkx
import pytest
from scapy.utils import rdpcap

from gsr.programs import SOURCE_ROOT, built, output_of
from packets import DATA, GSR, PING
from simulator import EXAMPLES, attempt, refusal, scenario, sim, summary


def fates(result):
    return [(trip["reason"] or trip["fate"], trip["path"]) for trip in result["data"]]


def test_the_trace_of_a_small_run(write):
    path = write(scenario([(2, 1, 0.01)], "0.025 linkdying (1,2)", "0.026  xmit (1,2)  # lost",
                          "0.029 end"))
    assert sim(path, "dv").split("run...\n")[1] == """\
time = 0 Event_Xmit_Pkt_On_Link (1,2) packet type is PING
time = 0 Event_Xmit_Pkt_On_Link (2,1) packet type is PING
time = 0.01 Event_Recv_Pkt_On_Node 2 packet type is PING
time = 0.01 Event_Recv_Pkt_On_Node 1 packet type is PING
time = 0.01 Event_Xmit_Pkt_On_Link (2,1) packet type is PONG
time = 0.01 Event_Xmit_Pkt_On_Link (1,2) packet type is PONG
time = 0.02 Event_Recv_Pkt_On_Node 1 packet type is PONG
time = 0.02 Event_Recv_Pkt_On_Node 2 packet type is PONG
time = 0.02 Event_Xmit_Pkt_On_Link (1,2) packet type is DV
time = 0.02 Event_Xmit_Pkt_On_Link (2,1) packet type is DV
time = 0.025 Event_Link_Die (2,1)
time = 0.026 Event_Xmit_Data_Pkt source node 1 destination node 2 packet type is DATA
time = 0.026 Event_Xmit_Pkt_On_Link (1,2) packet type is DATA
Packet lost
time = 0.03 Event_Recv_Pkt_On_Node 1 packet type is DV
Simulator has ended.
"""


@pytest.mark.parametrize("protocol", ["DV", "LS"])
def test_the_summary_has_paths_delays_and_convergence(protocol):
    result = summary(EXAMPLES / "detour.conf", protocol)
    assert fates(result) == [("delivered", [1, 2, 3]), ("link_down", [1, 2]),
                             ("delivered", [1, 4, 5, 3]), ("delivered", [1, 2, 3])]
    assert [trip["delay"] for trip in result["data"]] == [0.01, None, 0.03, 0.01]
    _, failure, repair = result["convergence"]
    assert failure["event"] == "linkdying (2,3)" and 11 <= failure["after"] < 46
    assert repair["converged"] and repair["after"] >= 5
    assert "1 4 5 3" in sim(EXAMPLES / "detour.conf", protocol, "--summary")


def test_a_change_that_nobody_has_noticed_has_not_converged():
    episodes = summary(EXAMPLES / "detour.conf", "LS", "--end", 50)["convergence"]
    assert [episode["converged"] for episode in episodes] == [True, False]


def test_every_fate(write):
    result = summary(write(scenario(
        [(1, 2, 0.5), (2, 3, 0.5)], "0 xmit (1,3)", "5 xmit (1,1)", "6 xmit (1,3)",
        "6.7 routerstop 3", "7 linkcomingup (1,2) prob 1", "8 xmit (1,2)", "9.9 xmit (2,3)",
        "10 end")), "LS")
    assert fates(result) == [("no_route", [1]), ("delivered", [1]), ("router_stopped", [1, 2, 3]),
                             ("link_loss", [1]), ("in_flight", [2])]


def test_a_loop_on_instant_links_does_not_stop_time(write):
    path = write(scenario([(1, 2, 0), (2, 3, 0), (1, 3, 0.05)], "35 linkdying (2,3)",
                          "50 xmit (1,3)", "70 end"))
    # Only router 2 knows of the failure yet.
    (trip,) = summary(path, "LS", "--triggered-updates=no")["data"]
    assert (trip["reason"], trip["path"][:4]) == ("loop", [1, 2, 1, 2])


def test_a_stopped_router_forgets_and_a_restarted_one_is_heard_at_once(write):
    path = write(scenario([(1, 2, 0.01), (2, 3, 0.01), (2, 4, 0.01)], "92 routerstop 2",
                          "92.5 dumproutes 2", "92.6 linkdying (2,4)", "93 routerstart 2",
                          "94 dumproutes 1", "95 end"))
    stopped, first = summary(path, "LS")["tables"]
    assert (stopped["running"], stopped["routes"]) == (False, [])
    assert [route["destination"] for route in first["routes"]] == [2, 3]
    assert "  destination 3 next hop 2 port 0 cost 40\n" in sim(path, "LS")


def test_the_seed_decides_the_run_and_prob_is_the_loss(write):
    path = write(scenario([(1, 2, 0.01, 0.3)], "20000 end"))
    runs = [sim(path, "DV", "--seed", seed) for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]
    counts = summary(path, "DV")["control"]
    assert counts[0]["lost"] / counts[0]["packets"] == pytest.approx(0.3, abs=0.03)
    assert runs[0].count("DV\nPacket lost") == counts[2]["lost"]


def test_without_an_end_it_says_so_and_runs_until_interrupted(write):
    command = [built("gsr-sim"), write(scenario([(1, 2, 0.01)])), "LS", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert b"until interrupted" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert json.load(process.stdout)["interrupted"]
    assert process.returncode == 0


def test_the_pcap_has_the_wire_bytes(tmp_path):
    result = summary(EXAMPLES / "detour.conf", "DV", "--pcap", tmp_path / "out.pcap")
    frames = rdpcap(str(tmp_path / "out.pcap"))
    control = [frame for frame in frames if frame.kind != DATA]
    assert sum(frame.size for frame in control) == sum(row["bytes"] for row in result["control"])
    assert (frames[0].kind, frames[0].dst) == (PING, "ff:ff:ff:ff:ff:ff")
    data = next(frame for frame in frames if frame.kind == DATA)
    assert (data.time, len(data), data.dst) == (40, 60, "02:00:00:02:00:00")
    assert bytes(data[GSR])[:8] == bytes.fromhex("0000 0008 0001 0003")
    assert attempt(EXAMPLES / "detour.conf", "DV", "--pcap", "/dev/full").returncode == 1


def test_the_picture_shows_the_tree_and_the_dead_link(tmp_path):
    sim(EXAMPLES / "detour.conf", "LS", "--end", 130, "--dot", tmp_path / "a.dot", "--tree", 2)
    graph = json.loads(output_of("dot", "-Tjson0", tmp_path / "a.dot"))
    name = [node["name"] for node in graph["objects"]]
    assert {name[edge["tail"]] + name[edge["head"]]: edge.get("dir", edge.get("style"))
            for edge in graph["edges"]} == {
        "12": "back", "23": "dashed", "14": "forward", "45": "forward", "53": "forward"}


@pytest.mark.parametrize("arguments, expected", [
    ("line 5", networkx.path_graph(5)), ("ring 6", networkx.cycle_graph(6)),
    ("grid 3x4", networkx.grid_2d_graph(3, 4)), ("grid 3", networkx.grid_2d_graph(3, 3)),
    ("fat-tree 4", (20, 32)), ("random 30 --degree 6 --max-delay 0.02", (30, 90)),
    ("random 4 --degree 9", (4, 6)),
])
def test_generated_networks_have_their_shape_and_deliver(write, arguments, expected):
    path = write(sim("generate", *arguments.split()))
    graph = networkx.Graph((link["a"], link["b"]) for link in summary("check", path)["links"])
    if isinstance(expected, tuple):
        assert (len(graph), graph.size()) == expected and networkx.is_connected(graph)
    else:
        assert networkx.is_isomorphic(graph, expected)
    assert summary(path, "LS")["data"][0]["fate"] == "delivered"


def test_it_builds_without_dpdk(tmp_path):
    (tmp_path / "pc").mkdir()
    (tmp_path / "pc/jansson.pc").symlink_to(output_of("pkg-config", "--path", "jansson").strip())
    output_of("env", f"PKG_CONFIG_LIBDIR={tmp_path / 'pc'}", SOURCE_ROOT / "scripts/build",
              tmp_path / "build", "-Doptimization=0", "-Dtests=disabled")
    assert (tmp_path / "build/gsr-sim").exists() and not (tmp_path / "build/gsrd").exists()
    assert "librte" not in output_of("ldd", built("gsr-sim"))


def test_profiles_that_misread_each_other_and_outputs_that_destroy_are_refused(write):
    path = write(scenario([(1, 2, 0.01)], "1 end"))
    assert "misread" in refusal(path, "DV", "--profile=incremental", "--others=1")
    assert "add --others" in refusal(path, "DV", "--others-profile=fast")
    assert "overwrite" in refusal(path, "DV", "--dot", path)
    assert "overwrite" in refusal(path, "DV", f"--dot={path}.out", f"--pcap={path}.out")


def test_an_endless_trace_ends_when_it_cannot_be_written(write):
    with open("/dev/full", "w") as full:
        done = subprocess.run([built("gsr-sim"), write(scenario([(1, 2, 0.01)])), "DV"],
                              stdout=full, stderr=subprocess.PIPE, timeout=60)
    assert done.returncode == 1 and b"cannot write" in done.stderr
