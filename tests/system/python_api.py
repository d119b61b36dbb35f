"""A long test: the Python API with names, hosts, threads and faults."""
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import gsr
from rig import Net

TOWNS = """[nodes]
1 name Bonn
2 name "Bad Ems"
3 name Ulm
[links]
(1,2) delay 0 weight 1
(2,3) delay 0 weight 1
[hosts]
host web router 3 subnet 10.0.3.0/24
[events]
"""


def own_state():
    return ([os.readlink(f"/proc/thread-self/ns/{kind}")
             for kind in ("net", "mnt", "user", "pid_for_children")],
            [signal.getsignal(each) for each in signal.Signals],
            signal.pthread_sigmask(signal.SIG_BLOCK, []))


@pytest.fixture
def net(lab_directory):
    with gsr.up(TOWNS, protocol="LS", settings={"hop-limit": 9, "Ulm:hop-limit": 7}) as net:
        yield net


def test_links_and_routers_change_by_name(net):
    assert [net.gsrctl(each, "show", "settings")["hop_limit"] for each in (1, "ulm")] == [9, 7]
    net.change_link("bonn", "badems", delay="2ms", rate=2e7, oneway=True)
    with pytest.raises(gsr.BadInput, match="loss"):
        net.change_link(1, 2, delay=1, loss=2)
    link = net.status()["links"][0]
    assert (link["delay"], link["rate"], link["back"]["delay"]) == (0.002, 20000000, 0)
    net.cut(2, "Ulm")
    with pytest.raises(gsr.NoPath, match="is down") as blocked:
        gsr.eventually(lambda: net.path(1, 3), timeout=0)
    assert blocked.value.routers == [1, 2]
    net.mend(2, 3)
    assert net.path("Bonn", "Ulm") == [1, 2, 3]
    Net(net.name).do("link", 3, 1, "add")
    assert "eth1/eth1" in Net(net.name).do("status")
    net.stop("Bad Ems")
    net.remove_link(1, 2)
    gsr.eventually(lambda: net.path(1, 3) == [1, 3])
    net.start(2)
    assert [(link["interface_at_a"], link["interface_at_b"])
            for link in net.status()["links"]] == [("eth1", "eth0"), ("eth1", "eth1")]


def test_exec_captures_and_leaves_the_caller_as_it_was(net):
    before = own_state()
    assert net.address("web") in net.exec("web", ["ip", "address"]).stdout
    assert net.exec(1, "sleep 600 & tr a-z A-Z", stdin="text").stdout == "TEXT"
    with pytest.raises(gsr.CommandFailed, match="status 4\noops"):
        net.exec(1, "echo oops >&2; exit 4")
    assert net.exec(1, ["no-such-program"], check=False).returncode == 127
    with pytest.raises(gsr.Failure, match="has not ended"):
        net.exec(1, "sleep 600; true", timeout=1)
    net.wait()
    assert own_state() == before


def test_labs_run_in_threads_and_outlive_them(lab_directory):
    with ThreadPoolExecutor() as pool:
        nets = list(pool.map(gsr.up, [TOWNS] * 2))
    with ThreadPoolExecutor() as pool:
        list(pool.map(gsr.Network.wait, nets))
        assert list(pool.map(lambda net: net.exec(2, "echo $GSR_LAB").stdout.strip(), nets)) == [
            net.name for net in nets]
        assert all(pool.map(gsr.Network.down, nets))
    assert gsr.labs() == {}


def test_logs_are_followed_as_json_until_the_lab_ends(net):
    with Net(net.name).spawn("logs", "Ulm", "--follow", "--json") as follower:
        first = json.loads(follower.stdout.readline())
        assert first["lines"] == net.logs(3).splitlines()[:1]
        net.down()
        assert follower.wait(60) == 0


def test_mistakes_are_exceptions(net):
    for mistake in (lambda: net.path(1, 9), lambda: net.stop("web"), lambda: net.cut(1, 3),
                    lambda: net.logs("Bon"), lambda: net.exec(1, []), lambda: net.wait(-1),
                    lambda: net.change_link(1, 2), lambda: net.gsrctl(1, "dance"),
                    lambda: gsr.up("missing.conf"), lambda: gsr.up(TOWNS, driver="pigeon"),
                    lambda: gsr.up(TOWNS, speed=0), lambda: gsr.up(TOWNS, settings={"x": 1})):
        with pytest.raises(gsr.BadInput):
            mistake()
    with pytest.raises(gsr.Failure, match="not converged in time"):
        gsr.up(TOWNS, timeout=0)
    with pytest.raises(gsr.Failure, match="already up"):
        gsr.up(TOWNS, name=net.name)
    assert gsr.labs() == {net.name: "up"}
    net.down()
    for late in net.status, lambda: gsr.attach(net.name), lambda: net.exec(1, "true"):
        with pytest.raises(gsr.Failure, match="is not up"):
            late()
