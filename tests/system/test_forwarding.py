import os
import random
import subprocess

import pytest

from gsr.namespaces import add_veth, ip
from gsr.programs import built, running, system
from packets import BROADCAST, DATA, DV, GSR, LS, PING, PONG
from rig import eventually


def test_static_routes_win_and_need_no_protocol(rig):
    router, source, sink, two = rig.surround(
        None, None, 2, route=["0-65535:1", "10-19:1,02:00:00:00:00:99", "30:2"])
    for destination, mac in [(0, BROADCAST), (2, BROADCAST), (19, "02:00:00:00:00:99"),
                             (65535, BROADCAST)]:
        source.send_data(destination)
        frame = sink.expect(DATA)
        assert (frame.destination, frame.dst) == (destination, mac)
    source.send_data(30)
    assert two.expect(DATA).dst == two.mac
    source.send_data(1)
    eventually(lambda: router.count("delivered") == 1)


def test_malformed_frames_are_named_drops_and_change_nothing(rig):
    router, peer = rig.surround(2, port_cost="0:5")
    peer.send_dv({7: 1})
    routes = eventually(lambda: 7 in router.routes() and router.routes())
    bad = {
        "runt": b"\0\0\0",
        "unknown_type": GSR(kind=5, source=2),
        "undersized": GSR(size=7, destination=7),
        "truncated": GSR(kind=DV, size=400, source=2),
        "ragged_entries": GSR(kind=DV, source=2) / b"\0\x09\0",
        "own_id": GSR(kind=PING, source=1) / b"1234",
        "bad_timestamp": GSR(kind=PONG, source=3) / b"\x70\0\0\0",
        "wrong_protocol": GSR(kind=LS, source=2) / b"\0\0\0\1",
        "no_neighbor": GSR(kind=DV, source=3) / b"\0\x09\0\1",
        "no_route": GSR(destination=99),
    }
    for packet in bad.values():
        peer.send(packet)
    data = peer.frame(GSR(destination=7) / bytes(40))
    peer.socket.send(data[:12] + b"\x08\x00" + data[14:])
    peer.socket.send(data[:12] + b"\x81\x00\x00\x05" + data[12:])
    eventually(lambda: router.drops() == dict.fromkeys(bad, 1) | {"not_gsr": 2})
    assert router.routes() == routes
    eventually(router.is_balanced)


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_random_frames_are_all_accounted_for(rig, protocol):
    router, peer = rig.surround(2, protocol=protocol)
    dice = random.Random(1)
    for batch in range(1, 21):
        for _ in range(100):
            body = dice.randbytes(dice.choice([0, 4, 8, dice.randrange(80)]))
            peer.send(GSR(kind=dice.randrange(6), size=dice.choice([None, dice.randrange(99)]),
                          source=dice.randrange(4), destination=dice.randrange(4)) / body)
        eventually(lambda: router.count("received") >= 100 * batch)
    eventually(router.is_balanced)


def test_a_stuck_port_drops_and_the_others_keep_forwarding(rig):
    router, source, _, sink = rig.surround(None, None, None, route=["5:1", "6:2"], queue_size=128)
    subprocess.run([system("tc"), *"qdisc add dev r1 root pfifo limit 0".split()], check=True)
    for _ in range(20):
        for destination in [5] * 50 + [6]:
            source.send_data(destination)
        assert sink.expect(DATA).destination == 6
    eventually(lambda: router.drops() == {"tx_full": 1000})
    eventually(router.is_balanced)


def test_jumbo_frames_pass(rig):
    _, source, sink = rig.surround(None, None, route="5:1", link_mtu=9000)
    payload = os.urandom(8992)
    source.send_data(5, payload)
    assert sink.expect(DATA)[GSR].body == payload


def test_two_workers_keep_packets_in_order(rig):
    cpus = ",".join(map(str, sorted(os.sched_getaffinity(0))[:2]))
    router, left, right = rig.surround(None, None, route=["5:1", "6:0"], cpus=cpus)
    for number in range(300):
        left.send_data(5, b"%d" % number)
        right.send_data(6, b"%d" % number)
    for peer in (left, right):
        assert [int(peer.expect(DATA)[GSR].body) for _ in range(300)] == list(range(300))
    assert [worker["packets"] for worker in router.show("workers")] == [300, 300]
    eventually(router.is_balanced)


def test_a_tap_port_carries_frames_and_vanishes_at_exit(rig):
    router = rig.start(1, port=["tap:t0", "tap:t1"], time_scale=10)
    two, three = rig.peer("t0", 2), rig.peer("t1", 3)
    eventually(lambda: set(router.routes()) == {2, 3})
    two.send_data(3, bytes(1492))
    assert len(three.expect(DATA)) == 1514
    assert router.stop() == 0
    assert "t0" not in ip("link show")


def test_any_dpdk_driver_can_be_a_port(rig):
    add_veth("r0", "p0")
    peer = rig.peer("p0", 2)
    router = rig.start(1, port="dpdk:net_af_packet0,iface=r0", huge_pages="no")
    eventually(lambda: 2 in router.routes())
    peer.send_data(2, b"back")
    assert peer.expect(DATA)[GSR].body == b"back"


def test_an_idle_worker_sleeps_and_holds_no_table_back(rig):
    router, peer = rig.surround(2)
    for id in range(10, 40):
        peer.send_dv({id: 1})
        eventually(lambda: id in router.routes())
    eventually(lambda: router.show("status")["tables_retired"] == 0)
    assert 0 < router.show("workers")[0]["sleeps"] < 200


def test_a_polling_worker_never_sleeps(rig):
    router, peer = rig.surround(2, idle="poll")
    for _ in range(5):
        idle_until = router.show("status")["uptime"] + 0.05
        eventually(lambda: router.show("status")["uptime"] > idle_until)
        peer.send_data(2)
        peer.expect(DATA)
    assert router.show("workers")[0]["sleeps"] == 0


def test_a_worker_does_not_spin_on_a_cpu_that_another_process_wants(rig):
    """This much traffic keeps a worker on memif spinning without a break, on a CPU of its own."""
    cpu, link = max(os.sched_getaffinity(0)), f"memif:{rig.directory}/link"
    router = rig.start(1, port=link, cpus=cpu)
    with running(["taskset", "--cpu-list", cpu, "timeout", 100, "sh", "-c", "while :; do :; done"],
                 rig.directory / "busy"), \
            running([built("gsr-pktgen"), "--port", link, "--dest=1", "--rate=200k",
                     "--duration=100"], rig.directory / "generator"):
        eventually(lambda: router.count("delivered") > 50000)
        before = router.show("workers")[0]["sleeps"]
        eventually(lambda: router.show("workers")[0]["sleeps"] > before + 200)
