"""A network that is set up wrongly gets a warning that names the cause, and a metric."""
import re
import struct
import urllib.request

import pytest

from gsr.namespaces import add_veth, ip
from packets import DATA, DV, GSR, LS, PING
from rig import Router, eventually

FAST = {"profile": "fast", "neighbor_timeout": 5}


def signs(port=9469):
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as page:
        found = re.findall(r'gsr_misconfigurations_total{cause="(\w+)"} (\d+)',
                           page.read().decode())
    assert len(found) == 8
    return {cause: int(count) for cause, count in found if count != "0"}


def warns(router, cause, words, times=1):
    eventually(lambda: signs().get(cause, 0) >= times)
    assert router.log.read_text().count(words) == 1
    assert f"[{cause}]" in router.log.read_text()


def start_twin(rig, id, *arguments):
    (rig.directory / "twin").mkdir()
    return Router(rig.stack, rig.directory / "twin", id, arguments, sanitized=True)


def pair(rig, ours, theirs):
    add_veth("a", "b")
    return (rig.start(1, port="af_packet:a", metrics=9469, **ours),
            rig.start(2, port="af_packet:b", **theirs))


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_a_sound_network_with_parallel_links_and_a_restart_gives_no_warning(rig, protocol):
    for link in "01":
        add_veth(f"a{link}", f"b{link}")
    one = rig.start(1, port=["af_packet:a0", "af_xdp:a1"], metrics=9469, protocol=protocol, **FAST)
    for _ in range(2):
        two = rig.start(2, port=["af_packet:b0", "af_packet:b1"], protocol=protocol, **FAST)
        eventually(lambda: len(one.show("neighbors")) == 2 and two.show("status")["uptime"] > 2.5)
        two.stop()
    assert signs() == {} and "warning" not in one.log.read_text() + two.log.read_text()


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_two_routers_with_one_id_in_a_line(rig, protocol):
    add_veth("a", "b")
    add_veth("c", "d")
    one = rig.start(1, port="af_packet:a", protocol=protocol, **FAST)
    two = rig.start(2, port=["af_packet:b", "af_packet:c"], protocol=protocol, metrics=9469, **FAST)
    twin = start_twin(rig, 1, "--port=af_packet:d", f"--protocol={protocol}", "--profile=fast")
    warns(two, "duplicate_id", "duplicate id: ports", times=20)
    if protocol == "ls":
        eventually(lambda: all("duplicate id: another router keeps sending LS updates as router 1"
                               in end.log.read_text() for end in (one, twin)))
        # Each second has 40 PINGs and PONGs, and a pair of probes now and then.
        assert two.count("received") < 100 + 50 * two.show("status")["uptime"]


def test_several_routers_on_a_port_that_is_not_shared(rig):
    router, peer = rig.surround(None, metrics=9469)
    for id in (2, 3, 4) * 2:
        peer.send(GSR(kind=PING, source=id) / b"time")
    warns(router, "unshared_segment", 'set "shared = 0"')


def test_an_address_that_is_changed_and_put_back_is_no_duplicate(rig):
    router, peer = rig.surround(None, metrics=9469)
    for peer.mac in ("02:00:00:00:00:01", "02:00:00:00:00:02", "02:00:00:00:00:01"):
        peer.send(GSR(kind=PING, source=2) / b"time")
    eventually(lambda: router.count("to_control") == 3)
    assert signs() == {}


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_two_vlan_tags_are_reported_like_one(rig, driver):
    router, peer = rig.surround(None, driver=driver, metrics=9469)
    for sent, outer in enumerate((5, 0), 1):
        peer.socket.send(tagged(tagged(peer.frame(GSR(destination=1) / bytes(40)), 6), outer))
        warns(router, "vlan_tagged", "VLAN tag", times=sent)
    assert router.count("delivered") == 0


def test_a_neighbor_with_our_id(rig):
    router, peer = rig.surround(None, metrics=9469)
    for _ in range(3):
        peer.send(GSR(kind=PING, source=1) / b"time")
    warns(router, "duplicate_id", "port 0: duplicate id", times=3)


def test_two_routers_with_one_id_on_a_segment(rig):
    router, peer = rig.surround(None, metrics=9469, shared=0)
    for peer.mac in ["02:00:00:00:00:0a", "02:00:00:00:00:0b"] * 3:
        peer.send(GSR(kind=PING, source=7) / b"time", to="ff:ff:ff:ff:ff:ff")
    warns(router, "duplicate_id", "both 02:00:00:00:00:0a and 02:00:00:00:00:0b")


@pytest.mark.parametrize("first", ["af_packet", "af_xdp"])
def test_a_second_gsrd_with_the_same_id_on_an_interface(rig, first):
    rig.surround(None, driver=first)
    rig.start(2, port="af_packet:r0", metrics=9470)
    second = start_twin(rig, 1, "--port=af_packet:r0", "--metrics=9469")
    warns(second, "second_daemon", "another gsrd is router 1 on af_packet:r0")
    assert signs(9470) == {}


def test_unequal_mtus_under_fast(rig):
    add_veth("a", "b")
    ip("link set dev b mtu 1400")
    one = rig.start(1, port="af_packet:a", metrics=9469, **FAST)
    two = rig.start(2, port="af_packet:b", **FAST)
    warns(one, "mtu_mismatch", "short frames reach router 2, but those of our MTU, 1500, do not")
    assert "warning" not in two.log.read_text() and "is lost" not in one.log.read_text()


def test_classic_probes_the_mtu_only_once_it_has_a_large_update(rig):
    """The bridge between them drops long frames in silence."""
    add_veth("r1", "middle1")
    add_veth("p1", "middle2", mtu=1000)
    add_veth("r0", "p0")
    ip("link add name bridge up type bridge", *(f"link set middle{n} master bridge" for n in "12"))
    source, far = rig.peer("p0", 2), rig.peer("p1", 3)
    router = rig.start(1, port=["af_packet:r0", "af_packet:r1"], metrics=9469)
    eventually(lambda: router.ask("probe") or router.neighbors().keys() == {2, 3})
    eventually(lambda: router.show("status")["uptime"] > 2.5)
    assert all(far.expect(PING).size == 12 for _ in range(far.pending(PING)))
    source.send_dv({id: 1 for id in range(100, 400)})
    warns(router, "mtu_mismatch", "port 1: MTU mismatch")


@pytest.mark.parametrize("ours, theirs", [("dv", "ls"), ("ls", "dv")])
def test_the_other_protocol(rig, ours, theirs):
    one, _ = pair(rig, FAST | {"protocol": ours}, FAST | {"protocol": theirs})
    warns(one, "wrong_protocol", f"runs protocol {theirs} and this router {ours}")


WIDE = b"".join(struct.pack(">IB3x", id, 2) for id in (5, 6))
NARROW = struct.pack(">4H", 5, 20, 6, 65535)


@pytest.mark.parametrize("profile, good, bad, words", [
    ("classic", NARROW, WIDE, "its DV entries have 8 bytes and ours 4"),
    ("incremental", WIDE, NARROW, "its DV entries have 4 bytes and ours 8"),
    ("incremental", WIDE, NARROW[:4], "its DV entries have 4 bytes and ours 8"),
    ("rip", struct.pack(">4H", 5, 2, 6, 16), NARROW, "costs above our infinity of 16 hops")],
    ids=["classic", "incremental", "incremental, ragged", "rip"])
def test_an_incompatible_profile(rig, profile, good, bad, words):
    router, peer = rig.surround(2, profile=profile, metrics=9469)
    peer.send(GSR(kind=DV, source=2) / good)
    eventually(lambda: 5 in router.routes())
    assert signs() == {}
    peer.send(GSR(kind=DV, source=2) / bad)
    warns(router, "incompatible_profile", words)


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_a_neighbor_whose_updates_are_too_rare(rig, protocol):
    one, _ = pair(rig, {"time_scale": 30, "neighbor_timeout": 300, "protocol": protocol},
                  {"protocol": protocol})
    warns(one, "incompatible_profile", "router 2 has sent no update within route-timeout")


def test_a_one_way_link(rig):
    router, deaf = rig.surround(None, metrics=9469, **FAST)
    eventually(lambda: deaf.send(GSR(kind=PING, source=2) / b"time") or signs(), interval=0.1)
    warns(router, "one_way_link", "we hear router 2's PINGs, but ours get no answer")


def tagged(frame, tag, kind=0x8100):
    return frame[:12] + struct.pack(">HH", kind, tag) + frame[12:]


@pytest.mark.parametrize("port", ["af_packet:r0", "af_xdp:r0", "tap:p0", "af_packet:bridged",
                                  "af_xdp:bridged"])
def test_a_priority_tag_counts_as_none_and_a_vlan_is_not_ours(rig, port):
    """Behind a bridge, the tag reaches a veth beside the frame and not in it."""
    if "tap" not in port:
        add_veth("r0", "p0")
    if "bridged" in port:
        add_veth("bridged", "middle")
        ip("link add name bridge up type bridge", "link set r0 master bridge",
           "link set middle master bridge")
    add_veth("r1", "p1")
    router = rig.start(1, port=[port, "af_packet:r1"], route="5:1", metrics=9469)
    source, sink = rig.peer("p0"), rig.peer("p1")
    for tag, kind in [(7, 0x8100), (0x6000, 0x8100), (0xa001, 0x88a8), (0, 0x88a8)]:
        source.socket.send(tagged(source.frame(GSR(destination=5) / (b"%04x" % tag)), tag, kind))
    assert [sink.expect(DATA)[GSR].body for _ in range(2)] == [b"6000", b"0000"]
    warns(router, "vlan_tagged", "port 0: it ignores GSR frames that have a VLAN tag")
    assert router.count("forwarded") == 2


def test_a_priority_tag_does_not_hide_broadcast_data_on_a_segment(rig):
    router, peer = rig.surround(None, shared=0, protocol="ls")
    for kind in (DATA, LS):
        peer.socket.send(tagged(peer.frame(GSR(kind=kind, source=2, destination=1) / bytes(4),
                                           to="ff:ff:ff:ff:ff:ff"), 0))
    eventually(lambda: router.count("to_control") == 1)
    assert router.drops() == {"not_for_us": 1}
