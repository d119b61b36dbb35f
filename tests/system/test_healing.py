"""The extensions, alternates, equal paths, draining and goodbyes, on real routers."""
import json
import shutil
import signal
import subprocess

import pytest

from gsr.namespaces import add_veth, ip
from gsr.programs import SOURCE_ROOT, built, output_of
from packets import DATA, DV, GSR, LS, PING, PONG
from rig import eventually, flags, run
from simulator import scenario, sim

BOTH = pytest.mark.parametrize("protocol", ["dv", "ls"])
# So that only the carrier or a goodbye, and never a busy machine, can take a neighbour away.
PATIENT = {"profile": "fast", "neighbor_timeout": 600}
SQUARE = {(1, 2): 1, (2, 3): 1, (1, 4): 2, (4, 3): 1}
RING = {(1, 2): 1, (2, 3): 1, (1, 4): 1, (4, 5): 1, (5, 6): 1, (6, 3): 1}


def wire(rig, costs, **settings):
    """Router 1's port 0 leads to the interface source, and router 3's to sink."""
    ports = {1: {"in": 1}, 3: {"out": 1}}
    add_veth("in", "source")
    add_veth("out", "sink")
    for (a, b), cost in costs.items():
        add_veth(f"r{a}to{b}", f"r{b}to{a}")
        ports.setdefault(a, {})[f"r{a}to{b}"] = ports.setdefault(b, {})[f"r{b}to{a}"] = cost
    routers = {id: rig.start(id, port=[f"af_packet:{name}" for name in own], queue_size=4096,
                             port_cost=[f"{port}:{cost}" for port, cost in enumerate(own.values())],
                             **settings) for id, own in ports.items()}
    eventually(lambda: all(len(router.routes()) == len(routers) - 1 for router in routers.values())
               and routers[1].next_hops()[3] == 2)
    return routers


def sent_through(rig, routers, change):
    """Sends from 1 to 3 before, during and after the change. Returns how many were lost."""
    source = rig.peer("source")
    frame, sent = source.frame(GSR(source=9, destination=3)), 0
    for _ in change():
        for _ in range(10):
            source.socket.send(frame)
        sent += 10
        eventually(lambda: sent == routers[3].count("delivered") + sum(
            count for router in routers.values() if router.answers()
            for reason, count in router.drops().items() if reason in ("no_route", "hop_limit")))
    return sent - routers[3].count("delivered")


@BOTH
def test_a_lost_carrier_turns_traffic_to_the_alternate_before_any_route_search(rig, protocol):
    routers = wire(rig, SQUARE, protocol=protocol, **PATIENT)
    one = routers[1]
    eventually(lambda: one.routes()[3]["alternate"] == {"next_hop": 4, "port": 2})
    assert "ALTERNATE" in one.ctl("show", "routes").stdout
    one.ask("set", "trigger-delay", 3600)  # so no other router hears of the cut from it
    before = one.show("status")["tables_published"]
    ip("link set r2to1 down")
    eventually(lambda: 2 not in one.neighbors())
    assert one.show("status")["tables_published"] >= before + 2  # the repair, and then a build
    rig.peer("source").send_data(3)
    eventually(lambda: routers[3].count("delivered") == 1)
    assert routers[4].count("forwarded") == 1


@pytest.mark.parametrize("protocol, profile", [("dv", "classic"), ("ls", "classic"), ("dv", "fast"),
                                               ("ls", "fast"), ("dv", "rip")])
def test_drain_loses_nothing_and_undrain_brings_the_traffic_back(rig, protocol, profile):
    timers = {} if profile == "fast" else {"time_scale": 15, "neighbor_timeout": 600,
                                           "route_timeout": 600}
    routers = wire(rig, RING, protocol=protocol, profile=profile, hop_limit=0, **timers)

    def draining():
        yield
        with subprocess.Popen([built("gsrctl"), "--socket", routers[2].path, "drain"]) as command:
            while command.poll() is None:
                yield
        assert command.returncode == 0 and routers[1].next_hops()[3] == 4
        passed = routers[2].count("forwarded")
        yield
        assert routers[2].count("forwarded") == passed > 0

    assert sent_through(rig, routers, draining) == 0
    assert routers[2].show("status")["drain"] == "drained"
    routers[5].ask("send", 2, "still there")
    eventually(lambda: routers[2].count("delivered") == 1)
    routers[2].ask("undrain")
    eventually(lambda: routers[1].routes().get(3, {}).get("cost") == 2)


@BOTH
def test_a_drained_router_keeps_what_has_no_other_path_and_says_so(rig, protocol):
    routers = wire(rig, {(1, 2): 1, (2, 3): 1}, protocol=protocol, profile="fast")
    with subprocess.Popen([built("gsr-pktgen"), "--quiet", "--port=af_packet:source", "--dest=3",
                           "--rate=2000", "--duration=60"], stdout=subprocess.DEVNULL) as traffic:
        eventually(lambda: routers[3].count("delivered"))
        done = routers[2].ctl("drain")
        traffic.terminate()
    assert (done.returncode, "no other path" in done.stdout) == (0, True)
    assert not {"no_route", "hop_limit"} & {*routers[1].drops(), *routers[2].drops()}
    routers[2].ask("restart")
    eventually(lambda: routers[1].routes().get(3, {}).get("cost", 0) > 16000)


@BOTH
@pytest.mark.parametrize("extensions", ["yes", "no"])
def test_sigterm_tells_the_neighbors(rig, protocol, extensions):
    routers = wire(rig, SQUARE, protocol=protocol, **PATIENT)
    routers[1].ask("set", "extensions", extensions)
    eventually(lambda: {row["extended"] for row in routers[2].show("neighbors")
                        if row["id"] == 1} == {extensions == "yes"})
    assert routers[2].stop(signal.SIGTERM) == 0
    eventually(lambda: routers[1].next_hops().get(3) == 4 and 2 not in routers[3].neighbors())
    assert (2 in routers[1].neighbors()) == (extensions == "no")


@pytest.mark.parametrize("protocol, profile", [("dv", "classic"), ("ls", "fast")])
def test_800_flows_spread_over_four_parallel_links_and_each_keeps_to_one(rig, protocol, profile):
    add_veth("in", "source")
    add_veth("out", "sink")
    for link in range(4):
        add_veth(f"a{link}", f"b{link}")
    settings = {"protocol": protocol, "profile": profile, "max_paths": 4, "count_hops": "yes",
                "neighbor_timeout": 600, "queue_size": 4096, "sanitized": False}
    one, two = (rig.start(id, port=[f"af_packet:{side}{link}" for link in range(4)]
                          + [f"af_packet:{edge}"], **settings)
                for id, side, edge in ((1, "a", "in"), (2, "b", "out")))
    sink = rig.peer("sink", 3)
    eventually(lambda: one.ask("probe") or two.ask("probe") or len(two.show("neighbors")) == 5
               == len(one.show("neighbors")) + 1)
    flows = dict.fromkeys(range(100, 900), 1)
    if protocol == "dv":
        two.ask("set", "garbage-timeout", 1)
        two.ask("set", "omission-withdraws", "no")
        for first in range(100, 900, 200):
            sink.send_dv(dict.fromkeys(range(first, first + 200), 1))
    else:
        sink.send_ls(3, 1, {2: 1} | {id: 1 for id in flows if id % 100 == 0})
        for id in flows:
            sink.send_ls(id, 1, {id - id % 100: 1} if id % 100 else
                         {3: 1} | dict.fromkeys(range(id + 1, id + 100), 1))
    eventually(lambda: sum(len(route["paths"]) == 4 for route in one.routes().values()) == 802)
    source, taps = rig.peer("source"), [rig.peer(f"b{link}") for link in range(4)]
    for id in [*flows, *flows]:
        source.send_data(id)
    eventually(lambda: sink.pending(DATA) == 1600 == sum(tap.pending(DATA) for tap in taps))
    shares = [{tap.expect(DATA).destination for _ in range(tap.pending(DATA))} for tap in taps]
    assert min(map(len, shares)) >= 160 and sum(map(len, shares)) == 800


@BOTH
def test_the_lab_plays_a_lost_carrier_and_takes_the_simulated_equal_paths(lab_directory, tmp_path,
                                                                          protocol):
    links = [(1, via, 0) for via in (2, 3, 4)] + [(via, end, 0) for via in (2, 3, 4)
                                                  for end in (5, 6, 7)]
    probes = [f"{time} xmit ({a},{b})" for time in (3, 6, 9) for end in (5, 6, 7)
              for a, b in ((1, end), (end, 1))]
    (tmp_path / "net").write_text(scenario(links, *probes, "4 linkdying (1,2) carrier",
                                           "7 linkcomingup (1,2)", "9.5 end"))
    done = run("gsr-lab", "run", tmp_path / "net", "--json", *flags(
        protocol=protocol, profile="fast",
        set=["max-paths=4", "count-hops=yes", "neighbor-timeout=600"]))
    assert done.returncode == 0, done.stderr
    packets = json.loads(done.stdout)["data"]
    assert all(packet["same"] and packet["live"]["fate"] == "delivered" for packet in packets)
    assert {packet["live"]["path"][1] for packet in packets} == {2, 3, 4}


def test_the_lab_shows_the_path_that_a_flow_takes(lab, tmp_path):
    text = scenario([(end, via, 0) for via in (2, 3, 4) for end in (1, 5, 6, 7)],
                    *(f"5 xmit (1,{end})" for end in (5, 6, 7)), "6 end")
    net = lab(text, profile="fast", set=["max-paths=4", "count-hops=yes", "neighbor-timeout=600"])
    eventually(lambda: all(len(net.router(1).routes()[end]["paths"]) == 3 for end in (5, 6, 7)))
    trips = json.loads(sim(tmp_path / "scenario", "DV", "--profile=fast", "--max-paths=4",
                           "--json"))["data"]
    assert [net.path(1, trip["destination"]) for trip in trips] == [trip["path"] for trip in trips]


@BOTH
def test_a_plain_neighbor_sees_only_the_specifications_packets(rig, protocol):
    router, peer = rig.surround(2, protocol=protocol, **PATIENT)
    ping = peer.expect(PING, lambda frame: frame[GSR].size == 12)
    peer.send(GSR(kind=PING, source=2) / b"time")
    # Even a PING of ours, sent back under another id, is no sign of the extensions.
    peer.socket.send(ping.original[:18] + b"\0\2" + ping.original[20:])
    assert [peer.expect(PONG)[GSR].size for _ in range(2)] == [12, 12]
    peer.expect(DV if protocol == "dv" else LS)
    assert router.stop() == 0 and not any(map(peer.pending, range(5, 256)))


@pytest.mark.parametrize("extensions", ["yes", "no"])
def test_an_ls_entry_does_not_outlive_its_origin_by_being_handed_on(rig, extensions):
    add_veth("r0", "p0")
    add_veth("a", "b")
    settings = {"protocol": "ls", "update_interval": 2, "route_timeout": 60,
                "extensions": extensions} | PATIENT
    one = rig.start(1, port=["af_packet:r0", "af_packet:a"], **settings)

    def age_at(router):
        return next((state["age"] for state in router.show("lsdb") if state["origin"] == 9), None)

    rig.peer("p0").send_ls(9, 1, {8: 1})
    eventually(lambda: (age_at(one) or 0) > 1)
    two = rig.start(2, port="af_packet:b", **settings)
    eventually(lambda: 1 in two.routes() and two.show("status")["uptime"] > 0.5)
    if extensions == "yes":
        assert age_at(one) - 0.1 < age_at(two)
    else:
        assert age_at(two) is None


def test_more_routes_than_a_plain_update_holds_cross_an_extended_link(rig):
    add_veth("r0", "p0")
    add_veth("a", "b")
    peer = rig.peer("p0", 3)
    one = rig.start(1, port=["af_packet:r0", "af_packet:a"], omission_withdraws="no",
                    garbage_timeout=1, **PATIENT)
    eventually(lambda: 3 in one.neighbors())
    for first in range(100, 20100, 250):
        peer.socket.send(peer.frame(bytes(GSR(kind=DV, source=3, size=1008)) + b"".join(
            id.to_bytes(2, "big") + b"\0\1" for id in range(first, first + 250))))
    eventually(lambda: len(one.routes()) == 20001)
    two = rig.start(2, port="af_packet:b", **PATIENT)
    eventually(lambda: len(two.routes()) == 20002)


@BOTH
def test_the_dissector_reads_the_extensions(tmp_path, protocol):
    (tmp_path / "net").write_text(scenario([(1, 2, 0.001), (2, 3, 0.001)], "1 end"))
    sim(tmp_path / "net", protocol, "--profile=fast", "--summary", "--pcap", tmp_path / "pcap")
    plugins = tmp_path / ".local/lib/wireshark/plugins"
    plugins.mkdir(parents=True)
    shutil.copy(SOURCE_ROOT / "packaging/gsr.lua", plugins)
    shown = output_of("env", f"HOME={tmp_path}", "tshark", "-Vr", tmp_path / "pcap")
    assert "Malformed" not in shown and "Lua Error" not in shown
    assert "Acknowledged version: 1" in shown or "Acknowledged version: 2" in shown
    assert ("Route to 3" if protocol == "dv" else "Update of 3") in shown
