"""What a lab's links do in each direction: weight, jitter, queue, failure and seeded loss."""
import itertools
import time

import pytest

from gsr.lab.lab import Lab
from rig import eventually
from test_lab_links import udp_between

PAIR = "[nodes]\n1 2\n[links]\n(1,2) delay 0\n"
PATIENT = ["neighbor-timeout=1000", "route-timeout=1000"]


def link_state(net, index=0):
    return Lab(net.name).keeper.ask("status")["links"][index]


def costs(net, id):
    """By the name of each interface on which the router has a neighbour."""
    router = net.router(id)
    names = {port["port"]: port["name"].partition(":")[2] for port in router.show("ports")}
    return {names[each["port"]]: each["cost"] if each["fixed_cost"] else "measured"
            for each in router.show("neighbors")}


def test_weights_stay_on_their_links_as_ports_are_renumbered(lab):
    net = lab("[nodes]\n1 2 3\n[links]\n(1,2) delay 0 weight 5\n(1,3) delay 0 weight 70\n"
              "(3,1) delay 0 weight 90\n(2,3) delay 0 weight 6\n", profile="fast",
              set=[*PATIENT, "1:route=9:2", "1:route=8:0"])
    assert costs(net, 1) == {"eth0": 5, "eth1": 70, "eth2": 90} and net.path(1, 3) == [1, 2, 3]
    for words in ("link 1 2 remove", "link 1 2 add", "link 1 2 weight 44", "stop 1",
                  "link 3 1 weight 7 --number 1", "link 3 2 weight auto", "start 1"):
        net.do(*words.split())
    eventually(lambda: costs(net, 1) == {"eth1": 7, "eth2": 90, "eth3": 44})
    eventually(lambda: costs(net, 3) == {"eth0": 7, "eth1": 90, "eth2": "measured"})
    static = {id: route["port"] for id, route in net.router(1).routes().items() if id > 3}
    assert static == {9: 1}
    net.do("link", 1, 3, "remove", "--number", 1)
    assert costs(net, 1) == {"eth2": 90, "eth3": 44}


def trip_time(ends):
    began = time.monotonic()
    ends[0].send(b"x")
    ends[1].recv(1)
    return time.monotonic() - began


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "xdp", "tap"])
def test_each_direction_has_its_own_delay_jitter_and_failure(lab, driver):
    net = lab("[nodes]\n1 2\n[links]\n(1,2) delay 0.4ms back delay 20ms\n", driver=driver,
              set=PATIENT)
    with udp_between(net, 1, 2) as forth, udp_between(net, 2, 1) as back:
        assert min(trip_time(forth) for _ in range(50)) >= 0.0004 and trip_time(back) >= 0.02
        eventually(lambda: trip_time(forth) < 0.015)
        net.do("link", 2, 1, "jitter", "19000us", "--oneway")
        eventually(lambda: trip_time(back) < 0.015)
        numbers = [bytes([number]) for number in range(100)]
        for number in numbers:
            back[0].send(number)
        assert [back[1].recv(1) for _ in numbers] == numbers

        net.do("link", 2, 1, "down", "--oneway")
        back[0].send(b"lost")
        trip_time(forth)
        back[1].settimeout(0.1)
        with pytest.raises(TimeoutError):
            back[1].recv(4)
    state = link_state(net)
    assert [(way["delay"], way["jitter"], way["dead"]) for way in (state, state["back"])] == [
        (0.0004, 0, False), (0.02, 0.019, True)]


@pytest.mark.parametrize("driver, mtu", [("af_packet", 9000), ("xdp", 3000)])
def test_a_queue_holds_its_frames_at_any_mtu(lab, driver, mtu):
    """At this rate, the first frame is on the wire for the rest of the test.

    The routers send nothing meanwhile, because a PING on the wire would make that frame wait too.
    """
    net = lab(PAIR, driver=driver,
              set=[*PATIENT, "ping-interval=400", "update-interval=400", f"mtu={mtu}"])
    assert "only on a link with a rate" in net.attempt("link", 2, 1, "queue", 3, "--oneway").stderr
    net.do("link", 1, 2, "rate", "1k")
    for ids in ((1, 2), (2, 1)):
        with udp_between(net, *ids) as (sender, _):
            for _ in range(20):
                sender.send(bytes(mtu - 100))

    def passed():
        state = link_state(net)
        return [20 - way["queue_drops"] for way in (state, state["back"])]

    eventually(lambda: passed() == [1 + 8, 1 + 3])
    assert net.status()["links"][0]["queue_drops"] == 40 - 9 - 4


def survivors(net, sender, receiver):
    with udp_between(net, sender, receiver) as ends:
        for number in range(150):
            ends[0].send(bytes([number]))
            if number % 10 == 0:
                net.router(sender).ask("probe")
        return list(itertools.takewhile(lambda number: number < 100,
                                        (ends[1].recv(1)[0] for _ in range(150))))


def test_a_seed_loses_the_same_frames_and_each_direction_has_its_own(lab):
    seeded = PAIR + "[settings]\nseed 7\n"
    nets = [lab(seeded, set=PATIENT), lab(PAIR, set=PATIENT, seed=7, driver="xdp"),
            lab(seeded, set=PATIENT, seed=8)]
    nets[0].do("link", 1, 2, "delay", "1ms")
    nets[0].inside(1, "ping", "-c1", "-w30", "198.18.0.2")
    for net in nets:
        net.do("link", 1, 2, "loss", 0.3)
    first, same, other = (survivors(net, 1, 2) for net in nets)
    assert first == same != other and 55 < len(first) < 85
    assert survivors(nets[0], 2, 1) != first


def test_mistakes_in_the_link_command_name_their_cause(lab):
    net = lab(PAIR)
    for words, cause in [("jitter 5m", "or 400us"), ("delay 0.1us", "less than a microsecond"),
                         ("delay 0,5ms", "decimal point"), ("weight 0", "from 1 to 65534"),
                         ("queue 1.5", "whole number"), ("down --number 2", "the last is number 1"),
                         ("down --oneway --carrier", "together"), ("add --oneway", "both")]:
        done = net.attempt("link", 1, 2, *words.split())
        assert done.returncode == 2 and cause in done.stderr
