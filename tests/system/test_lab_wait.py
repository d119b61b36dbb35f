"""gsr-lab's wait and status judge a network as it is configured."""
import contextlib
import os
import signal

import pytest

from gsr.command import Failure
from gsr.lab import view
from gsr.lab.lab import Lab
from gsr.lab.view import process_state
from gsr.namespaces import inside, ip
from rig import eventually
from simulator import scenario
from test_lab import processes_of

# 1-2-3 is the short way, and 1-4-5-3 the detour.
RING = scenario([(1, 2, 0), (2, 3, 0), (1, 4, 0), (4, 5, 0), (5, 3, 0)])
LINE = scenario([(id, id + 1, 0) for id in range(1, 5)])
STEADY = ["count-hops=yes", "ping-interval=0.2", "neighbor-timeout=1000", "update-interval=0.3",
          "route-timeout=1000"]


def long(*values):
    return pytest.param(*values, marks=pytest.mark.skipif(
        not os.environ.get("GSR_LONG_TESTS"), reason="GSR_LONG_TESTS is not set"))


def settle(net):
    Lab(net.name).wait(60)


def complaint(net):
    return next(Lab(net.name).survey().shortcomings(), "")


@contextlib.contextmanager
def suspended(pid):
    os.kill(pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


@pytest.mark.parametrize("protocol, profile",
                         [("dv", "fast"), long("dv", "classic"), long("ls", "fast")])
def test_wait_follows_drains_fixed_costs_and_ports_out_of_service(lab, protocol, profile):
    net = lab(RING, protocol=protocol, profile=profile, set=STEADY)
    for node, command, path in [(2, "drain", [1, 4, 5, 3]), (2, "undrain", [1, 2, 3]),
                                (2, "port 1 cost 9", [1, 4, 5, 3]),
                                (2, "port 1 cost auto", [1, 2, 3])]:
        net.router(node).ask(*command.split())
        settle(net)
        assert Lab(net.name).survey().path(1, 3) == (path, None), command
    net.router(2).ask("port", 1, "disable")
    assert complaint(net) == "router 3 still believes in router 2 on eth0"
    net.router(3).ask("port", 0, "remove")
    settle(net)
    assert net.path(1, 3) == [1, 4, 5, 3] and net.status()["links"][1]["state"] == "disabled"


@pytest.mark.parametrize("protocol", ["dv", long("ls")])
def test_only_a_static_route_that_does_not_arrive_is_a_fault(lab, protocol):
    net = lab(RING, protocol=protocol, set=[*STEADY, "route=100-200:0"])
    net.router(2).ask("route", "add", "3:1")
    net.router(1).ask("route", "add", "3:1")
    settle(net)
    assert net.path(1, 3) == [1, 4, 5, 3]
    net.router(5).ask("route", "add", "3:0")
    assert list(Lab(net.name).survey().shortcomings()) == [
        "router 5's static route to 3 does not lead there: the routes form a loop"]
    assert "router 5's static route" in net.attempt("wait", "--timeout=0").stderr
    assert "not converged: router 5's static route" in net.do("status")


@pytest.mark.parametrize("protocol, setting, obstacle", [
    ("dv", "infinity=3", "router 1 has no route"),
    long("ls", "infinity=3", "router 1 has no route"),
    long("dv", "hop-limit=2", "router 3 drops it at its hop limit of 2"),
    ("ls", "hop-limit=2", "router 1 has no route")])
def test_a_lab_comes_up_although_a_limit_keeps_routers_apart(lab, protocol, setting, obstacle):
    net = lab(LINE, protocol=protocol, set=[*STEADY, setting], timeout=60)
    assert net.path(1, 3) == [1, 2, 3] and obstacle in net.attempt("path", 1, 5).stderr


def test_each_router_is_judged_by_its_own_settings(lab):
    net = lab(LINE, protocol="ls", set=STEADY)
    net.router(2).ask("set", "infinity", 2)
    net.router(2).ask("restart")
    settle(net)
    assert [sorted(net.router(id).routes()) for id in (1, 2)] == [[2, 3, 4, 5], [1, 3]]


def test_a_link_with_two_delays_jitter_or_one_dead_direction(lab):
    net = lab("[nodes]\n1 2 3\n[links]\n(1,2) delay 400us back delay 9ms\n(2,3) delay 0 weight 3\n"
              "(1,3) delay 30ms jitter 10ms\n", profile="fast", set=["neighbor-timeout=1000"])
    survey = Lab(net.name).survey()
    survey.views[1].neighbors[0]["cost"], survey.views[1].neighbors[1]["cost"] = 9, 75
    assert [error for _, error in survey.cost_errors(1)] == [0, 0]
    assert "0.0004/0.009" in net.do("status")
    net.do("link", 2, 1, "down", "--oneway")
    # The timeout is short only until the link is lost, so that no other neighbour stays lost.
    for id, far in ((1, 2), (2, 1)):
        net.router(id).ask("set", "neighbor-timeout", 1)
        eventually(lambda: far not in net.router(id).neighbors())
        net.router(id).ask("set", "neighbor-timeout", 1000)
    settle(net)
    assert net.path(1, 2) == [1, 3, 2] and "down from 2" in net.do("status")
    link = net.status()["links"][0]
    assert (link["state"], link["dead"], link["back"]["dead"]) == ("one way", False, True)


def test_routers_that_cannot_read_each_other_are_named(lab):
    net = lab(LINE, profile="rip", set=STEADY)
    net.router(5).ask("set", "wide-entries", "yes")
    net.router(5).ask("restart")
    eventually(lambda: "router 4 and router 5 differ in wide-entries" in complaint(net))


@pytest.mark.parametrize("protocol", ["dv", long("ls")])
def test_up_waits_for_every_equal_path(lab, protocol):
    net = lab(scenario([(1, 2, 0), (1, 2, 0), (1, 3, 0), (2, 4, 0), (3, 4, 0)]), protocol=protocol,
              set=[*STEADY, "max-paths=4"])
    survey = Lab(net.name).survey()
    assert len(survey.views[1].routes[4]["paths"]) == 3
    survey.views[1].routes[4]["paths"].pop()
    assert list(survey.shortcomings()) == ["router 1 lacks the best route to 4"]


@pytest.mark.parametrize("protocol", ["dv", long("ls")])
def test_added_ports_and_the_routers_of_another_lab_count(lab, protocol):
    ours = lab(LINE, protocol=protocol, set=STEADY)
    theirs = lab(scenario([(8, 9, 0)]), protocol=protocol, set=STEADY)
    for name, ends in {"short": [(ours, 1), (ours, 4)], "away": [(ours, 5), (theirs, 8)]}.items():
        paths = [Lab(net.name).keeper.ask("status")["namespaces"][str(id)] for net, id in ends]
        with open(paths[0]) as network, inside(network.fileno()):
            ip(f"link add name {name} type veth peer name {name} netns {paths[1]}")
        for path, (net, id) in zip(paths, ends):
            with open(path) as network, inside(network.fileno()):
                ip(f"link set dev {name} up")
            net.router(id).ask("port", "add", f"af_packet:{name}")
    eventually(lambda: ours.router(1).routes().get(9, {}).get("cost") == 4)
    settle(ours)
    settle(theirs)
    assert ours.path(1, 5) == [1, 4, 5] and ours.status()["routers"][4]["neighbors"] == [4, 8]
    survey = Lab(ours.name).survey()
    del survey.views[2].routes[9]
    assert list(survey.shortcomings()) == ["router 2 lacks the best route to 9"]


def test_a_router_that_was_kept_waiting_twice_still_answers(monkeypatch, tmp_path):
    """It was asleep after the first wait, and waits for the CPU after the second."""
    def ask(router, *_):
        if router.timeout == view.PROMPT_S:
            raise Failure("too late")
        return "its view"

    states = iter("SR")
    monkeypatch.setattr(view, "_ask", ask)
    monkeypatch.setattr(view, "listener_state", lambda _: next(states))
    assert view._view(tmp_path, [], True) == "its view"


def test_a_link_is_never_changed_at_one_end_only_nor_left_down_in_silence(lab):
    net = lab(scenario([(1, 2, 0), (1, 2, 0)]), set=STEADY)
    with suspended(pid := processes_of(net.router(2).path)[0]):
        eventually(lambda: process_state(pid) == "T")
        for change in ("weight 5", "add", "remove"):
            assert "router 2 is suspended" in net.attempt("link", "1", "2", *change.split()).stderr
    assert [neighbor["cost"] for neighbor in net.router(1).show("neighbors")] == [1, 1]
    Lab(net.name).change_link(2, 1, index=0, oneway=True, dead=True)
    assert "mend it with --number 1" in net.attempt("link", "1", "2", "up").stderr


def test_a_suspended_process_is_named(lab):
    net = lab(LINE, set=STEADY)
    with suspended(processes_of(net.router(3).path)[0]):
        assert [router["state"] for router in net.status()["routers"]] == [
            "running", "running", "not answering", "running", "running"]
        assert "router 3 does not answer" in net.attempt("wait", "--timeout=0").stderr
    keeper = int(Lab(net.name).store.keeper_pid.read_text())
    with suspended(keeper):
        assert f"kill -CONT {keeper}" in net.attempt("status").stderr
    settle(net)
