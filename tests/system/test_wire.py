"""The bytes and timing of each packet type."""
import statistics
import time

import pytest

from packets import BROADCAST, DATA, DV, GSR, INFINITY, LS, PING, PONG, costs_in
from rig import eventually

FIXED_COSTS = ["0:10", "1:20"]


def on_the_wire(destination, source, packet):
    addresses = bytes.fromhex((destination + source).replace(":", ""))
    return (addresses + bytes.fromhex("88b5" + packet)).ljust(60, b"\0")


def typical_gap(frames):
    return statistics.median(b.time - a.time for a, b in zip(frames, frames[1:]))


def test_ping_is_broadcast_on_time_with_the_clock_in_it(rig):
    router, peer = rig.surround(None, time_scale=20)
    pings = [peer.expect(PING) for _ in range(6)]
    stamps = [int.from_bytes(ping[GSR].body, "big") for ping in pings]
    for ping, stamp in zip(pings, stamps):
        assert ping.original == on_the_wire(BROADCAST, router.mac(0),
                                            f"0100 000c 0001 0000 {stamp:08x}")
    assert typical_gap(pings) == pytest.approx(0.5, rel=0.1)
    assert statistics.median(b - a for a, b in zip(stamps, stamps[1:])) == pytest.approx(500, 0.1)


@pytest.mark.parametrize("payload", ["deadbeef", "", "0102030405060708090a0b"])
def test_pong_echoes_any_payload_to_the_sender(rig, payload):
    router, peer = rig.surround(None)
    peer.send(GSR(kind=PING, reserved=0x77, source=0x1234, destination=9) / bytes.fromhex(payload),
              to=BROADCAST)
    assert peer.expect(PONG).original == on_the_wire(
        peer.mac, router.mac(0), f"0200 {8 + len(payload) // 2:04x} 0001 1234 {payload}")
    assert router.neighbors() == {}


def test_the_cost_is_the_measured_round_trip(rig):
    router, peer = rig.surround(2, time_scale=50, neighbor_timeout=500)
    eventually(lambda: router.neighbors() == {2: 1})
    peer.delay_ms = 30
    eventually(lambda: 30 <= router.neighbors()[2] <= 33)


def test_a_silent_neighbor_is_lost_no_sooner_than_the_timeout(rig):
    router, peer = rig.surround(None, time_scale=10)
    ping = peer.expect(PING)
    heard_after = time.monotonic()
    peer.send(GSR(kind=PONG, source=2, destination=1) / ping[GSR].body)
    eventually(lambda: 2 in router.routes())
    eventually(lambda: not router.routes())
    assert time.monotonic() - heard_after >= 1.5


def test_dv_is_triggered_and_poisoned(rig):
    router, two, three = rig.surround(2, 3, port_cost=FIXED_COSTS)
    two.send_dv({4: 5})
    update = three.expect(DV, lambda frame: 4 in costs_in(frame))
    assert update.original == on_the_wire(three.mac, router.mac(1),
                                          "0300 0010 0001 0003 0002 000a 0004 000f")
    assert costs_in(two.expect(DV, lambda frame: 4 in costs_in(frame))) == {3: 20, 4: INFINITY}
    two.send_dv({})
    assert costs_in(three.expect(DV)) == {2: 10}


@pytest.mark.parametrize("protocol, kind", [("dv", DV), ("ls", LS)])
def test_periodic_updates_keep_time(rig, protocol, kind):
    _, peer = rig.surround(2, protocol=protocol, time_scale=60, port_cost="0:1",
                           neighbor_timeout=600)
    updates = [peer.expect(kind) for _ in range(7)]
    assert typical_gap(updates[1:]) == pytest.approx(0.5, rel=0.1)


def test_ls_is_originated_and_flooded(rig):
    router, two, three = rig.surround(2, 3, protocol="ls", port_cost=FIXED_COSTS)
    own = two.expect(LS, lambda frame: len(costs_in(frame)) == 2)
    assert own.original == on_the_wire(
        two.mac, router.mac(0), f"0400 0014 0001 0000 {own.sequence:08x} 0002 000a 0003 0014")
    for sequence in (7, 7, 6, 8):
        two.send_ls(2, sequence, {9: sequence})
    flooded = [three.expect(LS, lambda frame: frame.source == 2) for _ in range(2)]
    assert [frame.sequence for frame in flooded] == [7, 8]
    assert flooded[1].original == on_the_wire(three.mac, router.mac(1),
                                              "0400 0010 0002 0000 00000008 0009 0008")
    assert router.routes()[9]["cost"] == 18
    states = router.show("lsdb")
    assert all(0 <= state.pop("age") < 120 for state in states)
    assert states[0]["origin"] == 1 and len(states[0]["links"]) == 2
    assert states[1:] == [{"origin": 2, "sequence": 8, "links": [{"id": 9, "cost": 8}]}]


def test_a_restarted_router_has_a_higher_sequence_number(rig):
    router, peer = rig.surround(2, protocol="ls")
    before = peer.expect(LS).sequence
    router.stop(9)
    rig.start(1, port="af_packet:r0", protocol="ls")
    assert 0 < (peer.expect(LS).sequence - before) % 2**32 < 2**31


def test_data_gets_new_addresses_and_padding_and_nothing_else(rig):
    router, two, three = rig.surround(2, 3)
    two.send_data(3, b"hi", reserved=0xAB)
    assert three.expect(DATA).original == on_the_wire(three.mac, router.mac(1),
                                                      "00ab 000a 0002 0003 6869")
    assert router.ctl("send", 2, "a", "b").returncode == 0
    assert two.expect(DATA).original == on_the_wire(two.mac, router.mac(0),
                                                    "0000 000b 0001 0002 612062")
    eventually(router.is_balanced)
    assert router.count("forwarded") == 1
