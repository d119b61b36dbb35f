"""Too much traffic, floods of control packets, stalls and awkward clients."""
import contextlib
import itertools
import json
import os
import socket
import subprocess
import time
from pathlib import Path

import pytest

from crowd import Crowd
from gsr.namespaces import add_veth, ip
from gsr.programs import built, system
from packets import DATA, DV, GSR, LS, PING, PONG
from rig import eventually, flags, frozen, threads_of
from soak import soak

TIMERS = {"time_scale": 10}


def blast(port, seconds):
    """As fast as one core can. Returns the generator's result."""
    return json.loads(subprocess.run(
        [built("gsr-pktgen"), *flags(port=port, dest=5, duration=seconds, drain=0), "--quiet"],
        capture_output=True, check=True).stdout)


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_control_goes_ahead_of_data_on_a_full_link(rig, protocol):
    add_veth("r0", "p0")
    add_veth("near", "far")
    subprocess.run([system("tc"),
                    *"qdisc add dev near root tbf rate 2mbit burst 2k limit 3k".split()],
                   check=True)
    common = {"protocol": protocol, "sanitized": False} | TIMERS
    one = rig.start(1, port=["af_packet:r0", "af_packet:near"], route="5:1", **common)
    five = rig.start(5, port="af_packet:far", **common)
    eventually(lambda: 5 in one.neighbors() and 1 in five.neighbors())
    blast("af_packet:p0", 6)
    assert one.count("tx_full") > 2 * one.count("forwarded") > 0
    assert "is lost" not in one.log.read_text() + five.log.read_text()
    eventually(one.is_balanced)


@pytest.mark.parametrize("driver", ["af_packet", "xdp"])
def test_a_link_that_overruns_the_receiver_stays_up_at_both_ends(rig, driver):
    add_veth("r0", "p0")
    add_veth("near", "far")
    one = rig.start(1, port=[f"{driver}:r0", f"{driver}:near"], route="5:1", sanitized=False,
                    **TIMERS)
    # A short ring, and a slow way out, make this one lose frames before it sees them.
    two = rig.start(2, port=[f"{driver}:far", "tap:t0"], route="5:1", queue_size=128, **TIMERS)
    eventually(lambda: 2 in one.neighbors() and 1 in two.neighbors())
    blast("af_packet:p0", 8)
    port = two.show("ports")[0]
    print(f"missed {port['missed'] / (port['missed'] + port['received']):.0%}")
    assert port["missed"] > 0
    assert "is lost" not in one.log.read_text() + two.log.read_text()


def resident_kb(router):
    status = Path(f"/proc/{router.process.pid}/status").read_text()
    return int(status.split("RssAnon:")[1].split()[0])


@pytest.mark.parametrize("protocol, kind", [("dv", PING), ("dv", PONG), ("dv", DV), ("ls", LS)])
def test_a_flood_on_one_port_is_policed_and_harms_no_other(rig, protocol, kind):
    router, attacker, good = rig.surround(2, 3, protocol=protocol, sanitized=False, time_scale=3,
                                          control_rate=2000, lsdb_limit=50000)
    head, memory = attacker.frame(GSR(kind=kind, size=412))[:18], resident_kb(router)
    stamp = attacker.expect(PING)[GSR].body
    # For longer than the neighbour timeout, so that starving the good one would show.
    end = time.monotonic() + 6.5
    for number in itertools.takewhile(lambda _: time.monotonic() < end,
                                      itertools.cycle(range(60000))):
        # Ever new origins, or for DV ever new costs; PONGs keep replacing the neighbour.
        source = 2 if kind == DV else 10 + number
        word = stamp if kind == PONG else ((10 + number) * 65537).to_bytes(4, "big")
        attacker.socket.send(head + source.to_bytes(2, "big") + b"\0\0" + word * 101)
        if number % 6000 == 0:
            good.send_data(3)
            good.expect(DATA)
            assert 3 in router.neighbors()  # the log is rate-limited, and may not say
    eventually(router.is_balanced)
    assert router.count("policed") > 0 and 3 in router.routes()
    log = router.log.read_text()
    assert "neighbour 3 is lost" not in log and log.count("\n") < 1000
    assert resident_kb(router) - memory < 2048
    if kind == LS:
        assert 49000 < sum(len(state["links"]) for state in router.show("lsdb")) <= 50002
        assert router.count("table_full") > 0


def add_crowd_links(ports):
    ip(*(line for port in range(ports) for line in (
        f"link add r{port} up type veth peer p{port}", f"link set p{port} up")))


@pytest.mark.parametrize("ports, routes", [(48, 15000), (256, 16000)])
def test_every_neighbor_gets_every_large_update(rig, ports, routes):
    add_crowd_links(ports)
    with Crowd(ports) as crowd:
        router = rig.start(1, port=[f"af_packet:r{port}" for port in range(ports)], queue_size=128,
                           update_interval=3000, route_timeout=4000, neighbor_timeout=1000,
                           triggered_updates="no", sanitized=False)

        def has_all_neighbors():
            counters = router.show("counters")
            if counters["sent"] == counters["originated"]:  # or our probes would fill the ring
                router.ask("probe")
            return len(router.neighbors()) == ports

        eventually(has_all_neighbors)
        assert router.drops() == {}
        for _ in range(3):
            # All at once, as after a change that they have all heard of.
            crowd.send_dv(range(1000, 1000 + routes))
            eventually(lambda: router.count("received") == router.count("to_control"))
            assert len(router.routes()) == routes + ports
            crowd.received.clear()
            router.ask("announce")
            eventually(lambda: list(crowd.received.values()) == [4 * (routes + ports + 1)] * ports)
    assert router.drops() == {}


def test_waiting_updates_leave_room_for_three_pings_a_port(rig):
    ports = 128
    add_crowd_links(ports)
    with Crowd(ports) as crowd:
        router = rig.start(1, port=[f"af_packet:r{port}" for port in range(ports)], queue_size=128,
                           idle="poll", triggered_updates="no", update_interval=3000,
                           route_timeout=4000, ping_interval=600, neighbor_timeout=1000,
                           sanitized=False)
        eventually(lambda: len(router.neighbors()) == ports)
        crowd.send_dv(range(1000, 5000))
        eventually(lambda: len(router.routes()) == 4000 + ports and router.is_balanced())
        with frozen(threads_of(router, "worker")[0]):
            router.ask("announce")
            for _ in range(3):
                router.ask("probe")
            assert router.drops() == {}


def test_a_stalled_worker_is_reported_and_piles_up_no_tables(rig):
    router, peer = rig.surround(None, idle="poll")
    peer.expect(PING)  # a worker that has not begun holds no table
    with frozen(threads_of(router, "worker")[0]):
        for id in range(10, 60):
            router.ask("route", "add", f"{id}:0")
        eventually(lambda: router.show("workers")[0]["stalled"])
        assert router.show("status")["tables_retired"] == 8
    eventually(lambda: "running again" in router.log.read_text()
               and router.show("status")["tables_retired"] == 0)
    peer.send_data(59)
    peer.expect(DATA)
    assert "worker 0 is stalled" in router.log.read_text()


def test_awkward_clients_delay_nothing(rig):
    router, peer = rig.surround(2, metrics=9469, route="10-20000:0")
    for request in [b"", b"GET /met", b"x" * 100000, b'{"command": ["show", "routes"]}\n' * 5]:
        for family, address in [(socket.AF_UNIX, str(router.path)),
                                (socket.AF_INET, ("127.0.0.1", 9469))]:
            for _ in range(80 if len(request) < 10 else 2):
                client = rig.stack.enter_context(socket.socket(family))
                client.connect(address)
                with contextlib.suppress(OSError):
                    client.send(request, socket.MSG_DONTWAIT)
    peer.send(GSR(kind=PING, source=2) / b"time")
    peer.expect(PONG, timeout=9)  # before any of them has been timed out
    assert router.neighbors().keys() == {2}
    assert len(os.listdir(f"/proc/{router.process.pid}/fd")) < 160


def test_a_log_that_nobody_reads_delays_nothing(rig):
    add_veth("r0", "p0")
    peer, (unread, output) = rig.peer("p0", 2), os.pipe()
    with subprocess.Popen([built("gsrd"), "--id=1", "--port=af_packet:r0", "--print-messages",
                           "--telemetry=no", f"--socket={rig.directory}/s"],
                          stdout=output, stderr=output) as router:
        peer.expect(DV)
        for id in range(3, 103):
            peer.send_data(1, bytes(1000))
            peer.send(GSR(kind=PONG, source=id) / bytes(4))
            peer.expect(DV, lambda frame: frame.destination == id)
        router.terminate()
    assert router.returncode == 0
    os.close(unread)
    os.close(output)


def test_a_moment_of_the_soak(lab):
    soak(lab, 0.15, "af_xdp", "dv")
