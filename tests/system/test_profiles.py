"""The profiles, shared segments and large tables, on real routers."""
import os
import pty
import re
import subprocess

import pytest
from scapy.layers.l2 import Ether

from gsr.namespaces import add_veth, create_network, inside, ip
from gsr.programs import built
from packets import BROADCAST, DATA, DV, GSR, PING, PONG
from rig import eventually
from simulator import EXAMPLES, scenario

FRAGMENTS = 0x88B6


def fragments(peer, packet, serial):
    """Written from docs/protocol.md."""
    return [peer.frame(b"")[:12] + b"".join(
        number.to_bytes(2, "big") for number in (FRAGMENTS, 0x100, serial, len(packet), offset,
                                                 len(packet[offset:offset + 1472])))
            + packet[offset:offset + 1472] for offset in range(0, len(packet), 1472)]


def vector(peer, ids):
    return bytes(GSR(kind=DV, source=peer.id)
                 / b"".join(id.to_bytes(2, "big") + b"\0\1" for id in ids))


def send_all(peer, frames):
    for frame in frames:
        peer.socket.send(frame)


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_fast_follows_the_carrier_without_waiting_for_a_timer(lab, protocol):
    net = lab(scenario([(1, 2, 0), (2, 3, 0.001), (1, 4, 0), (4, 5, 0.05), (5, 3, 0)]),
              protocol=protocol, profile="fast", set=["ping-interval=500", "neighbor-timeout=900",
                                                      "cost-window=0"])
    net.do("link", 2, 3, "down", "--carrier")
    eventually(lambda: net.path(1, 3) == [1, 4, 5, 3])
    net.do("link", 2, 3, "up")
    eventually(lambda: 3 in net.router(2).neighbors() and 2 in net.router(3).neighbors())


@pytest.mark.parametrize("profile", ["rip", "incremental"])
def test_five_routers_follow_one_going_down_and_coming_back(lab, profile):
    net = lab(EXAMPLES / "rip.conf", profile=profile, speed=30)

    def hops():
        return {id: route["cost"] for id, route in net.router(1).routes().items()}

    assert hops() == {2: 1, 3: 2, 4: 2, 5: 1}
    net.do("stop", 2)
    eventually(lambda: hops() == {3: 3, 4: 2, 5: 1})
    net.do("start", 2)
    eventually(lambda: hops() == {2: 1, 3: 2, 4: 2, 5: 1})


def test_two_routers_joined_only_by_vxlan(rig):
    with open(create_network()) as far:
        ip(f"link add under0 type veth peer under1 netns /proc/{os.getpid()}/fd/{far.fileno()}")

        def start(id):
            ip(f"address add 192.0.2.{id}/24 dev under{id - 1}", f"link set under{id - 1} up",
               f"link add vx0 type vxlan id 9999 remote 192.0.2.{3 - id} dstport 4789 "
               f"dev under{id - 1}", "link set vx0 up")
            return rig.start(id, port="af_packet:vx0", profile="rip", time_scale=10)

        one = start(1)
        with inside(far.fileno()):
            two = start(2)
        eventually(lambda: 2 in one.routes() and 1 in two.routes())
        one.ask("send", 2, "x" * 1442)
        eventually(lambda: two.count("delivered") == 1)


@pytest.mark.parametrize("protocol, profile", [
    ("dv", "classic"), ("ls", "classic"), ("dv", "fast"), ("ls", "fast"), ("dv", "rip"),
    ("dv", "incremental")])
def test_routers_share_a_segment(rig, protocol, profile):
    ip("link add hub up type bridge ageing_time 0 mcast_snooping 0")  # every frame goes to all
    add_veth("tail3", "tail4")
    ports = {id: [f"af_packet:r{id}"] for id in (1, 2, 3)}
    for id in ports:
        add_veth(f"r{id}", f"p{id}")
        ip(f"link set p{id} master hub")
    ports[3].append("af_packet:tail3")
    common = {"protocol": protocol, "profile": profile, "port_cost": "0:1",
              "time_scale": 1 if profile == "fast" else 20}
    routers = {id: rig.start(id, port=ports[id], shared=0, **common) for id in ports}
    four = rig.start(4, port="af_packet:tail4", **common)
    eventually(lambda: routers[1].next_hops() == {2: 2, 3: 3, 4: 3}
               and routers[3].next_hops().get(4) == 4)
    routers[1].ask("send", 4, "once")
    eventually(lambda: four.count("delivered") == 1 and routers[2].count("not_for_us") > 0)
    assert (routers[2].count("forwarded"), routers[3].count("forwarded")) == (0, 1)


def test_a_shared_port_ignores_what_is_not_for_it(rig):
    router, peer = rig.surround(None, shared=0)
    peer.send(GSR(kind=PING, source=9))
    peer.send(GSR(destination=1), to=BROADCAST)
    peer.send(GSR(kind=PING, source=8), to=BROADCAST)
    peer.send(GSR(destination=1), to=router.mac(0))
    assert peer.expect(PONG).destination == 8
    eventually(lambda: router.count("delivered") == 1)
    assert router.drops() == {"not_for_us": 2}
    assert "add the next hop's MAC" in router.ctl("route", "add", "5:0").stderr


def test_the_rate_limit_covers_forwarded_and_originated_data_but_not_control(rig):
    router, source, sink = rig.surround(None, None, route="5:1", rate_limit=1)
    for _ in range(100):
        source.send_data(5)
    eventually(lambda: router.count("forwarded") + router.count("rate_limit") == 100)
    assert 1 <= router.count("forwarded") < 50
    eventually(lambda: "rate limit" in router.ctl("send", 5, "x").stderr)
    sink.send(GSR(kind=PING, source=9))
    sink.expect(PONG)
    eventually(lambda: router.ctl("send", 5, "x").returncode == 0)


def test_the_operator_commands_of_the_incremental_specification(rig):
    router, peer = rig.surround(2, profile="incremental")
    peer.send(GSR(kind=DV, source=2) / bytes.fromhex("00000009 03000000 00000008 10000000"))
    eventually(lambda: 9 in router.routes())
    done = router.ctl(input="prt\nsendmsg 7 lost\nnonsense\nsendmsg 9 two  spaces\r\n"
                            "print routing table\nquit\nprt\n")
    assert done.stdout == "2, 1, 2\n9, 4, 2\nERR:NOROUTE\n2, 1, 2\n9, 4, 2\n"
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert peer.expect(DATA)[GSR].body == b"two  spaces"
    assert router.ctl("sendmsg", 7, "lost").returncode == 1


def test_gsrctl_at_a_terminal_prompts_and_recalls_lines(rig):
    router, _ = rig.surround(2, port_cost="0:7")
    ours, theirs = pty.openpty()
    screen = bytearray()
    with subprocess.Popen([built("gsrctl"), "--socket", router.path], stdin=theirs, stdout=theirs,
                          env={"TERM": "xterm"}):
        for prompts, keys in enumerate([b"prt\n", b"\x10\n", b"quit\n"], 1):
            while len(re.findall(rb"(?:^|\n)[^\n]*gsr> ", screen)) < prompts:
                screen += os.read(ours, 1000)
            os.write(ours, keys)
    os.close(ours)
    os.close(theirs)
    assert screen.count(b"2, 7, 2") == 2


@pytest.fixture
def chain(rig):
    """A peer, router 1 and router 3 in a row, at MTU 1500."""
    add_veth("r0", "p0")
    add_veth("near", "far")
    peer = rig.peer("p0", 2)
    three = rig.start(3, port="af_xdp:far", port_cost="0:1")
    one = rig.start(1, port=["af_packet:r0", "af_packet:near"], port_cost=["0:1", "1:1"])
    three.ask("probe")
    eventually(lambda: set(one.neighbors()) == {2, 3} and 1 in three.neighbors())
    return peer, one, three


def test_five_thousand_routes_cross_and_a_lost_fragment_withdraws_none(chain):
    peer, one, three = chain
    send_all(peer, fragments(peer, vector(peer, range(10, 5010)), 1))
    eventually(lambda: len(three.routes()) == 5002)
    assert three.routes()[5009]["cost"] == 3
    send_all(peer, fragments(peer, vector(peer, range(10, 1010)), 2)[1:])
    eventually(lambda: one.count("incomplete") == 2)
    assert len(one.routes()) == len(three.routes()) == 5002
    send_all(peer, fragments(peer, vector(peer, range(10, 1010)), 3))
    eventually(lambda: len(three.routes()) == 1002)
    eventually(lambda: one.is_balanced() and three.is_balanced())


def test_past_the_formats_limit_it_says_so_and_stays_stable(chain):
    peer, one, three = chain
    send_all(peer, fragments(peer, vector(peer, range(10, 16391)), 1))
    eventually(lambda: "more routes than the 16381" in one.log.read_text())
    routes = eventually(lambda: len(found := three.routes()) == 16382 and found)
    assert one.show("status")["too_many_routes"] and len(one.routes()) == 16383
    before = three.count("to_control")
    one.ask("announce")
    eventually(lambda: three.count("to_control") >= before + 45)
    assert three.routes() == routes


def test_data_cannot_pass_as_fragments(rig):
    router, peer = rig.surround(2)
    send_all(peer, fragments(peer, bytes(GSR(destination=2) / bytes(2000)), 1))
    peer.socket.send(bytes(Ether(type=FRAGMENTS)) + bytes(46))
    eventually(lambda: router.drops() == {"bad_fragment": 3})
