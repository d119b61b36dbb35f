"""The long tests of routers that run a program of their own."""
import json
import os
import re
import signal

import pytest

from gsr.namespaces import add_veth, private_network
from own_programs import LINE, ROUTER, expect_path, variant
from rig import Net, eventually, run
from test_lab_members import processes_with

PAIR = "[nodes]\n1 2\n[links]\n(1,2) delay 0\n"
RING = LINE + "(4,1) delay 0.3\n"


@pytest.mark.parametrize("driver, protocol", [("af_packet", "ls"), ("af_xdp", "dv"), ("xdp", "ls"),
                                              ("xdp", "dv"), ("tap", "dv")])
def test_a_member_forwards_and_reroutes_on_every_driver(lab, driver, protocol):
    net = lab(RING, router=f"2={ROUTER}", driver=driver, protocol=protocol, speed=5)
    expect_path(net, 1, 2, "New York", 4)
    net.inside(1, "ping", "-c1", "-w60", "-Mdo", "-s1464", "198.18.0.3")
    net.do("link", 2, 3, "down", "--carrier")
    net.do("wait")
    expect_path(net, 2, 1, 4, "New York")
    net.do("link", 2, 3, "up")
    expect_path(net, 2, "New York")


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_a_lab_of_members_alone_is_played_and_recorded(lab_directory, tmp_path, protocol):
    (tmp_path / "net").write_text(
        LINE + "[programs]\n" + "".join(f"{id}: {ROUTER}\n" for id in (1, 2, 3, 4))
        + "[events]\n70 xmit (1,4)\n71 dumproutes 2\n75 routerstop 4\n140 xmit (1,4)\n"
        "141 routerstart 4\n220 xmit (4,1)\n225 end\n")
    done = run("gsr-lab", "run", "net", "--speed=5", "--protocol", protocol, "--json", "-o", "out",
               cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert [(row["live"]["reason"], row["live"]["path"]) for row in found["data"]] == [
        (None, [1, 2, 3, 4]), ("no_route", [1]), (None, [4, 3, 2, 1])]
    assert [(row["destination"], row["next_hop"]) for row in found["tables"][0]["routes"]] == [
        (1, 1), (3, 3), (4, 3)]
    assert all(change["converged_after_s"] for change in found["changes"])
    changes = json.loads((tmp_path / "out/run.json").read_text())["route_changes"]
    hops = [row["next_hops"] for row in changes if (row["router"], row["destination"]) == (1, 4)]
    assert hops[0] == hops[-1] == [2] and [] in hops
    assert run("gsr-lab", "report", tmp_path / "out/run.json").returncode == 0


@pytest.mark.parametrize("driver", ["af_packet", "xdp"])
def test_a_flow_crosses_a_member_whose_crash_is_reported(lab_directory, tmp_path, driver):
    (tmp_path / "net").write_text(
        LINE + "[events]\n1 flow (1,4) 200k for 10\n5 xmit (1,4)\n6 xmit (4,2)\n"
        "20 exec 1 touch now\n60 xmit (2,1)\n61 end\n")
    command = f"{ROUTER} & until [ -e now ]; do sleep 0.1; done; echo out of memory; exit 3"
    done = run("gsr-lab", "run", "net", "--speed=5", f"--router=2={command}", "-o", "out",
               f"--driver={driver}", cwd=tmp_path)
    assert done.returncode == 0 and "status 3; its last words: out of memory" in done.stderr
    found = json.loads((tmp_path / "out/run.json").read_text())
    assert found["flows"][0]["received_bps"] > 0
    assert [(each["fate"], each["path"]) for each in found["packets"]] == [
        ("delivered", [1, 2, 3, 4]), ("delivered", [4, 3, 2]), ("router_stopped", [2])]
    assert [line["time_s"] > 19 for line in found["logs"] if line["text"] == "out of memory"] == [
        True]


def test_up_waits_for_a_member_with_real_timers(lab):
    net = lab(LINE, router=[f"2={ROUTER}", f"3={ROUTER}"])
    assert net.do("path", 4, 1) == "4 -> New York -> 2 -> 1\n"


@pytest.mark.parametrize("old, new, cause", [
    ("    (dv if", "    print('waiting for a licence'); time.sleep(999); (dv if",
     "has sent no GSR9999 frame for .* its last words: waiting for a licence"),
    ("self.send(port, PONG, source, payload)", "pass", "has answered no PING for"),
    ("self.send(port, PING, 0, NUMBER.pack(self.system.time() % WRAP))", "pass",
     "has sent no PING for"),
    ("HEADER.size + len(payload), self.id", "socket.htons(HEADER.size + len(payload)), self.id",
     "size field is wrong"),
    ("len(payload), self.id", "len(payload), socket.htons(self.id)", r"exist \(512\) came from"),
    ("len(payload), self.id", "len(payload), 1", "gives 1 as its id")])
def test_up_names_a_member_s_fault_before_its_timeout(lab_directory, tmp_path, old, new, cause):
    (tmp_path / "net").write_text(PAIR)
    done = run("gsr-lab", "up", tmp_path / "net", "--router=2=" + variant(tmp_path, old, new))
    assert done.returncode == 1 and re.search(cause, done.stderr) and "router 2" in done.stderr


def test_a_member_that_announces_routes_and_forwards_nothing_is_found_out(lab_directory, tmp_path):
    (tmp_path / "net").write_text(LINE)
    command = variant(tmp_path, "self.forward(port, destination, packet)", "pass")
    net = Net("lab")
    net.do("up", tmp_path / "net", "--speed=10", "--no-wait", f"--router=2={command}")
    eventually(lambda: "router 2 forwards no DATA" in net.status()["shortcoming"], 90)
    eventually(lambda: "router 2 has no route" in net.attempt("path", 1, 4).stderr, 90)


def test_a_member_that_hangs_or_is_killed_is_named(lab, tmp_path):
    net = lab(PAIR, router="2=exec " + variant(tmp_path, "Ethernet.", "wires."), speed=5)
    pid = int(processes_with(str(tmp_path / "variant.py"))[0].name)
    os.kill(pid, signal.SIGSTOP)
    eventually(lambda: net.status()["routers"][1]["state"] == "not answering", 90)
    os.kill(pid, signal.SIGCONT)
    expect_path(net, 2, 1)
    os.kill(pid, signal.SIGKILL)
    eventually(lambda: net.status()["routers"][1]["state"] == "crashed")
    assert "killed by SIGKILL" in net.attempt("wait").stderr
    net.do("stop", 2)
    net.do("wait")


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_routers_beyond_an_outside_interface_are_no_ghosts(lab, protocol):
    with private_network():
        add_veth("here", "there")
        far = lab("[nodes]\n8 9\n[links]\n(8,9) delay 0\n", outside="there:8", speed=5,
                  protocol=protocol)
        net = lab(LINE, outside="here:1", router=f"2={ROUTER}", speed=5, protocol=protocol)
        eventually(lambda: 9 in net.router(4).routes() and 4 in far.router(9).routes(), 90)
        net.do("wait")
        assert net.status()["complaints"] == []
