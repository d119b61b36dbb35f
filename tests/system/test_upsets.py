"""Upsets under fast's real timers: none may cost the neighbour on a link that it does not touch."""
import json
import signal

import pytest

from crowd import FRAGMENT_ETHERTYPE, Crowd
from gsr.namespaces import add_veth, ip
from gsr.programs import output_of, system
from packets import DATA, GSR, PING, PONG
from rig import eventually, frozen, threads_of

FAST = {"profile": "fast", "queue_size": 128}


@pytest.fixture
def watched(rig):
    """Starts router 1, whose first port must be af_packet:near, and router 2 at the far end."""
    add_veth("near", "far")
    routers = []

    def start(both={}, **settings):
        routers.append(rig.start(1, **FAST | both | settings))
        routers.append(rig.start(2, port="af_packet:far", sanitized=False, **FAST | both))
        eventually(lambda: 2 in routers[0].neighbors() and 1 in routers[1].neighbors())
        return routers

    yield start
    assert "neighbour 2 is lost" not in routers[0].log.read_text()
    assert "is lost" not in routers[1].log.read_text()


def links(router):
    return [port["link"] for port in router.show("ports")]


def add_links(count):
    ip(*(line for port in range(count) for line in (
        f"link add r{port} group 7 up type veth peer p{port}", f"link set p{port} up")))


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
def test_32_interfaces_vanish_and_return(watched, driver):
    add_links(32)
    one, _ = watched(port=["af_packet:near", *(f"{driver}:r{port}" for port in range(32))],
                     host="gsr0")
    ip("link delete group 7", "link delete gsr0")
    eventually(lambda: links(one) == ["up"] + ["down"] * 32)
    add_links(32)
    eventually(lambda: links(one) == ["up"] * 33 and "is made again" in one.log.read_text())


def write_ports(path, stem, count, more=""):
    path.write_text("port = af_packet:near\n" + more + "".join(
        f"port = memif:{path.parent}/{stem}{port}\n" for port in range(count)))


def test_a_reload_replaces_more_ports_than_there_are_spare_numbers(rig, watched):
    path = rig.directory / "gsrd.ini"
    write_ports(path, "old", 130, "route = 7-60000:130\n")
    one, _ = watched(config=path, sanitized=False)
    write_ports(path, "new", 130, "route = 7-60000:130\n")
    assert one.ask("reload") == {"needs_restart": []}
    ports = {port["name"]: port for port in one.show("ports")}
    assert len(ports) == 131 and all(port["mode"] == "server" for name, port in ports.items()
                                     if "/new" in name)
    assert one.ask("show", "routes", 7)[0]["port"] == ports[f"memif:{rig.directory}/new129"]["port"]
    assert not list(rig.directory.glob("old*"))


def test_a_reload_that_would_exceed_the_limit_of_ports_changes_nothing(rig, watched):
    path = rig.directory / "gsrd.ini"
    write_ports(path, "old", 1)
    one, _ = watched(config=path)
    one.ask("port", "add", "tap:own")
    before = [port["name"] for port in one.show("ports")]
    write_ports(path, "new", 255, "hop-limit = 9\n")
    refusal = one.ctl("reload").stderr
    assert "nothing was changed" in refusal and "there would be 257" in refusal
    assert [port["name"] for port in one.show("ports")] == before
    assert one.show("settings")["hop_limit"] == 255


def test_ports_of_every_kind_come_and_go_beside_a_full_table(rig, watched):
    add_links(1)
    add_veth("x", "y")
    with Crowd(1) as source:
        one, two = watched(port=["af_packet:near", "af_packet:r0"], sanitized=False)
        eventually(lambda: 100 in one.neighbors())
        eventually(lambda: source.send_dv(range(1000, 17000)) or two.ask("show", "routes", 16999),
                   interval=0.5)
        for kind in ["af_xdp:x", "af_packet:x", "tap:t0", "dpdk:net_ring0"] * 2:
            one.ask("port", one.ask("port", "add", kind)["port"], "remove")


def test_a_stalled_worker_keeps_no_route_from_the_others(rig, watched):
    """Of the two workers, the stalled one serves only the idle port 1."""
    add_veth("idle", "unused")
    add_veth("r0", "p0")
    source = rig.peer("p0", 3)
    one, two = watched(port=["af_packet:near", "af_packet:idle", "af_packet:r0"], cpus="0,1",
                       idle="poll", both={"neighbor_timeout": 60})
    eventually(lambda: 3 in one.neighbors())
    with frozen(threads_of(one, "worker-1")[0]):
        for last in range(50, 62):
            source.send_dv(dict.fromkeys(range(50, last + 1), 1))
            eventually(lambda: last in two.routes())
        two.ask("send", 61, "hello")
        assert source.expect(DATA)[GSR].body == b"hello"


def test_a_stalled_port_thread_holds_up_only_its_own_port(rig, watched):
    add_links(2)
    one, _ = watched(port=["af_packet:near", "af_packet:r0", "af_packet:r1"])
    with frozen(threads_of(one, "port")[1]):
        ip("link set p0 down", "link delete r1")
        eventually(lambda: links(one) == ["up", "down", "down"])
        add_veth("r1", "p1")
        ip("link set p0 up")
        eventually(lambda: links(one) == ["up", "down", "up"])
    eventually(lambda: links(one) == ["up"] * 3)


def sent_bytes(interface):
    return json.loads(output_of(system("ip"), "-json", "-statistics", "link", "show", interface)
                      )[0]["stats64"]["tx"]["bytes"]


def test_a_large_table_crosses_a_segment_once_for_each_neighbor(rig):
    add_links(1)
    ip("link add name switch up type bridge")
    for id in range(1, 5):
        add_veth(f"e{id}", f"s{id}")
        ip(f"link set s{id} master switch")
    settings = FAST | {"queue_size": 4096, "count_hops": "yes", "shared": 0, "sanitized": False}
    with Crowd(1) as source:
        one = rig.start(1, port=["af_packet:e1", "af_packet:r0"], neighbor_timeout=60, **settings)
        others = [rig.start(id, port=f"af_packet:e{id}", neighbor_timeout=60, **settings)
                  for id in range(2, 5)]
        eventually(lambda: all(len(router.routes()) == 4 for router in (one, *others)))
        before = sent_bytes("e1")
        source.send_dv(range(1000, 17000))
        eventually(lambda: all(router.ask("show", "routes", 16999) for router in others))
        assert 1 < (sent_bytes("e1") - before) / (3 * 16000 * 12) < 1.25


def test_a_neighbor_that_refuses_all_updates_gets_few_and_is_named_by_a_drain(rig, watched):
    add_links(1)
    add_veth("a", "b")
    with Crowd(1) as source:
        one, two = watched(port=["af_packet:near", "af_packet:r0", "af_packet:a"])
        other = rig.start(3, port="af_packet:b", protocol="ls", **FAST)
        eventually(lambda: {3, 100} <= one.neighbors().keys())
        eventually(lambda: source.send_dv(range(1000, 5000)) or two.ask("show", "routes", 4999),
                   interval=0.5)
        one.ask("port", 1, "disable")
        done = one.ctl("drain")
    assert done.returncode == 1 and "held up by 1 neighbour: neighbour 3 on port 2" in done.stderr
    assert one.show("status")["drain"] == "draining" and other.count("wrong_protocol") < 250
    other.stop()
    eventually(lambda: one.show("status")["drain"] == "drained")


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_a_drain_knows_from_the_routes_that_there_is_no_other_path(rig, protocol):
    add_veth("a", "b")
    add_veth("c", "d")
    line = [rig.start(id, port=[f"af_packet:{name}" for name in names], protocol=protocol, **FAST)
            for id, names in enumerate(("a", "bc", "d"), 1)]
    eventually(lambda: all(len(router.routes()) == 2 for router in line))
    assert [router.ask("drain")["through_traffic"] for router in line] == [False, True, False]


def test_restarts_with_new_addresses_and_ports_are_no_duplicate_id(rig, watched):
    paths = [f"memif:{rig.directory}/m{link}" for link in (0, 1)]
    one, _ = watched(port=["af_packet:near", *paths])
    for life in range(8):
        three = rig.start(3, port=paths[life // 6], sanitized=False, **FAST)
        eventually(lambda: 3 in one.neighbors() and three.show("status")["uptime"] > 0.4)
        three.stop(signal.SIGKILL)
        eventually(lambda: 3 not in one.neighbors())
    assert "duplicate" not in one.log.read_text()


def test_a_ping_without_a_timestamp_is_answered_also_as_a_fragment(rig):
    router, peer = rig.surround(None)
    head = peer.frame(b"")[:12] + FRAGMENT_ETHERTYPE.to_bytes(2, "big")
    peer.socket.send(head + bytes([1, 0, 0, 7, 0, 8, 0, 0, 0, 8]) + bytes(GSR(kind=PING, source=2)))
    assert peer.expect(PONG)[GSR].size == 8


def test_the_debug_log_says_why_and_a_reload_turns_it_on(rig):
    add_veth("r0", "p0")
    path = rig.directory / "gsrd.ini"
    path.write_text("port = af_packet:r0\n")
    router = rig.start(1, config=path, **FAST)
    path.write_text("port = af_packet:r0\nlog-level = debug\n")
    router.ask("reload")
    peer = rig.peer("p0", 2)
    eventually(lambda: peer.send_dv({5: 1}) or 5 in router.routes())
    ip("link set p0 down")
    eventually(lambda: not router.routes())
    for words in ("debug: neighbour 2 on port 0 is up: it answered a PING in",
                  "because an update from router 2 came on port 0",
                  "route to 5 is removed (was via 2 on port 0 at cost",
                  ") because neighbour 2 on port 0 is lost: the port lost its carrier"):
        assert words in router.log.read_text()
