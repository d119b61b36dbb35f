"""Forwarding in the kernel, and that every feature still works beside it."""
import contextlib
import itertools
import json
import os
import queue
import signal
import socket
import subprocess
from pathlib import Path

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.utils import rdpcap

from gsr.namespaces import add_veth, create_network, inside, ip, set_offload
from gsr.programs import built, output_of, running, system
from packets import DATA, GSR
from rig import Observed, eventually, run, stream

NEEDED = ["net_raw", "net_admin", "bpf", "ipc_lock"]


@contextlib.contextmanager
def stopped(router):
    """No worker runs inside this block, so only the kernel can forward."""
    router.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, router.process.pid, os.WSTOPPED | os.WNOWAIT)
    try:
        yield
    finally:
        router.process.send_signal(signal.SIGCONT)


def sender_of(router, port=1):
    row = router.show("ports")[port]
    return row["sent_by"], row["because"]


def takes_the_kernel(router, source, sink):
    before = router.show("counters")
    source.send_data(5, b"through")
    assert sink.expect(DATA)[GSR].body == b"through"
    eventually(lambda: router.count("forwarded") == before["forwarded"] + 1)
    return router.count("forwarded_in_kernel") > before["forwarded_in_kernel"]


def ping_from(peer, size=0):
    peer.send_data(1, bytes(IP(src="198.18.0.2", dst="198.18.0.1") / ICMP() / bytes(size)))
    return IP(peer.expect(DATA, lambda frame: IP(frame[GSR].body).type == 0)[GSR].body)


def test_data_crosses_without_a_worker_and_is_counted_at_once(rig):
    router, source, sink = rig.surround(None, None, driver="xdp", route="5:1,02:00:00:00:00:05",
                                        hop_limit=9)
    with stopped(router):
        for size in (0, 37, 38, 1492):
            source.send_data(5, b"x" * size, reserved=7)
            frame = sink.expect(DATA)
            assert frame.original[22:] == (b"x" * size).ljust(38, b"\0") and frame.reserved == 8
    assert (frame.dst, frame.src) == ("02:00:00:00:00:05", router.mac(1))
    assert {router.count(name) for name in ("received", "forwarded", "forwarded_in_kernel")} == {4}
    assert router.show("ports")[0]["received"] == 4 and router.show("workers")[0]["packets"] == 0
    source.send_data(5, reserved=8)
    source.send_data(6)
    eventually(lambda: router.drops() == {"hop_limit": 1, "no_route": 1} and router.is_balanced())
    source.send_data(5)
    sink.expect(DATA)
    router.ask("clear", "counters")
    assert router.count("forwarded") == 0


def test_each_feature_that_needs_the_workers_gets_them_for_as_long_as_it_is_on(rig):
    settings = rig.directory / "gsrd.ini"
    settings.write_text("")
    router, source, sink, _ = rig.surround(None, None, None, driver="xdp", route="5:1",
                                           config=settings)
    for port in (0, 1):
        with stream(router, "capture", port, "--count=1") as capture:
            assert sender_of(router, port) == ("workers", "it is being captured")
            assert not takes_the_kernel(router, source, sink)
            (rig.directory / "port.pcap").write_bytes(capture.stdout.read())
        assert rdpcap(str(rig.directory / "port.pcap"))[0][GSR].body == b"through"
        eventually(lambda: takes_the_kernel(router, source, sink))
    for rate, sender in ((1000, ("workers", "a rate limit is set")), (0, ("kernel", None))):
        settings.write_text(f"rate-limit = {rate}")
        router.ask("reload")
        assert (sender_of(router), takes_the_kernel(router, source, sink)) == (sender, not rate)
    for port in (0, 1):
        router.ask("port", port, "disable")
        source.send_data(5)
        eventually(lambda: router.drops() == {"port_disabled": port + 1})
        router.ask("port", port, "enable")
    assert takes_the_kernel(router, source, sink)
    router.ask("port", 1, "remove")
    router.ask("route", "add", f"5:{router.ask('port', 'add', 'af_xdp:r1')['port']}")
    assert not takes_the_kernel(router, source, sink) and sender_of(router, 2) == (None, None)
    eventually(router.is_balanced)


def test_a_shared_port_takes_only_its_own_frames_and_no_port_those_of_a_vlan(rig):
    router, source, sink = rig.surround(None, None, driver="xdp", route="5:1", shared=0)
    frame = source.frame(GSR(destination=5) / b"ours", to=router.mac(0))
    source.send_data(5, b"another's")
    source.socket.send(frame[:12] + b"\x81\x00\x00\x05" + frame[12:-4] + b"vlan")
    source.socket.send(frame)
    assert sink.expect(DATA)[GSR].body == b"ours"
    eventually(lambda: router.drops() == {"not_for_us": 1})
    assert (router.count("forwarded"), router.count("forwarded_in_kernel")) == (1, 1)


def test_the_workers_send_while_the_far_end_takes_no_redirected_frames(rig):
    router, source, sink = rig.surround(None, None, driver="xdp", route="5:1")
    for has_gro in (False, True, False):
        set_offload("p1", "gro", has_gro)
        eventually(lambda: sender_of(router) == (
            ("kernel", None) if has_gro else ("workers", "its far end has neither XDP nor GRO")))
        assert takes_the_kernel(router, source, sink) == has_gro
    assert "neither XDP nor GRO" in router.ctl("show", "ports").stdout and router.drops() == {}


def test_a_port_in_generic_mode_leaves_its_frames_to_the_workers(rig):
    for port in "01":
        add_veth(f"r{port}", f"p{port}")
        set_offload(f"p{port}", "gro", True)
    ip("link set p0 mtu 9000")  # veth refuses native XDP when its peer could send such frames
    router = rig.start(1, port=["xdp:r0", "xdp:r1"], route="5:1")
    assert sender_of(router, 0) == ("workers", "its XDP program runs in generic mode")
    assert not takes_the_kernel(router, rig.peer("p0"), rig.peer("p1"))


@pytest.mark.parametrize("damage, reason", [("link set p1 mtu 500", "tx_full"),
                                            ("link set p1 down", "link_down"), (None, "tx_full")])
def test_what_the_kernel_loses_after_a_redirect_is_a_counted_drop(rig, damage, reason):
    """gsrd is stopped, so that it cannot act on the damage first."""
    router, source, sink = rig.surround(None, None, driver="xdp", route="5:1")
    with stopped(router):
        for _ in range(3):
            source.send_data(5, bytes(1000))
            sink.expect(DATA)
        ip(damage) if damage else set_offload("p1", "gro", False)
        for _ in range(7):
            source.send_data(5, bytes(1000))
    eventually(lambda: router.drops() == {reason: 7} and router.is_balanced())
    assert (router.count("received"), router.count("forwarded")) == (10, 3)
    assert router.show("ports")[1]["dropped"] == 7


def test_no_packet_is_lost_or_misrouted_while_tables_are_swapped(rig):
    for port in "01":
        add_veth(f"r{port}", f"p{port}")
        set_offload(f"p{port}", "gro", True)
    router = rig.start(1, port=["xdp:r0", "xdp:r1"], route="100-199:1")
    with subprocess.Popen([built("gsr-pktgen"), "--quiet", "--port=af_packet:p0", "--rate=5k",
                           "--port=af_packet:p1", "--dest=100-199:1", "--count=5000",
                           "--queue-size=8192"], stdout=subprocess.PIPE) as generator:
        while generator.poll() is None:
            # The route to 50 comes first or is missing, so each table numbers its adjacencies anew.
            router.ask("route", "add", "50:0")
            router.ask("route", "add", "100-199:1")
            router.ask("route", "del", "50")
        result = json.load(generator.stdout)
    assert (result["received"], result["misrouted"]) == (5000, 0)
    assert router.show("status")["tables_published"] > 10
    assert router.count("forwarded_in_kernel") > 4900


def test_a_killed_router_stops_forwarding_and_the_next_removes_what_it_left(rig):
    router, source, sink = rig.surround(None, None, driver="xdp", route="5:1", host="gsr0")
    assert takes_the_kernel(router, source, sink)
    router.stop(signal.SIGKILL)
    eventually(lambda: "gsr_steer" not in ip("link show") and "gsr0:" not in ip("link show"))
    source.send_data(5, b"lost")
    router = rig.start(1, port=["xdp:r0", "xdp:r1"], route="5:1", host="gsr0")
    assert takes_the_kernel(router, source, sink) and "warning" not in router.log.read_text()
    router.stop(signal.SIGKILL)
    ip("link set gsr0-xdp down", "link set gsr0-xdp name gsr0-renamed")
    rig.start(1, port="af_packet:r0", host="gsr0").stop()
    assert "gsr0" not in ip("link show")


def limited_to(capabilities):
    return [system("setpriv"), "--inh-caps=-all",
            "--bounding-set=-all," + ",".join("+" + name for name in capabilities), built("gsrd"),
            "--id=1", "--port=xdp:r0", "--port=xdp:r1", "--route=5:1", "--telemetry=no"]


def test_the_services_capabilities_suffice_and_a_missing_one_is_named(rig):
    router, source, sink = rig.surround(None, None, driver="xdp")
    router.stop()
    limited, log = Observed(rig.directory / "s"), rig.directory / "limited.log"
    for missing in ("bpf", "net_admin", "net_raw"):
        done = subprocess.run([*limited_to(set(NEEDED) - {missing}), "--socket", limited.path],
                              capture_output=True, text=True, timeout=60)
        assert done.returncode == 1 and f"CAP_{missing.upper()}" in done.stderr
    with running([*limited_to(NEEDED), "--host", "--socket", limited.path], log) as gsrd:
        eventually(lambda: gsrd.poll() is not None or limited.answers())
        assert "warning" not in log.read_text() and gsrd.poll() is None, log.read_text()
        assert takes_the_kernel(limited, source, sink)


def test_the_hosts_ip_stays_in_the_kernel_and_comes_from_the_host_interface(rig):
    router, peer = rig.surround(2, driver="xdp", host="gsr0")
    Path("/proc/sys/net/ipv4/conf/all/rp_filter").write_text("1")
    before = router.show("counters")
    with stopped(router), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as program:
        assert [len(ping_from(peer, size)) for size in (0, 1464)] == [28, 1492]
        program.sendto(bytes(3000), ("198.18.0.2", 9))
        assert [len(peer.expect(DATA)[GSR].body) for _ in range(3)] == [1492, 1492, 84]
    assert router.count("delivered") - before["delivered"] == 2 and router.count("forwarded") == 0
    eventually(router.is_balanced)


def test_the_host_takes_a_packet_that_is_longer_than_its_own_mtu(rig):
    router, peer, _ = rig.surround(2, None, driver="xdp", host="gsr0")
    ip("link set r1 mtu 1000")
    eventually(lambda: "mtu 992" in ip("link show gsr0"))
    peer.send_data(1, bytes(IP(src="198.18.0.2", dst="198.18.0.1") / ICMP() / bytes(1400)))
    assert IP(peer.expect(DATA)[GSR].body).flags == "MF"


@pytest.mark.parametrize("damage", [
    "ip link delete gsr0-xdp", "ip link set gsr0-host down", "ip link set gsr0-xdp mtu 100",
    "ethtool -K gsr0-host gro off tx on", "tc qdisc delete dev gsr0 clsact", "ip link delete gsr0",
    "tc qdisc delete dev gsr0-host clsact"])
def test_the_hosts_way_through_the_kernel_is_repaired(rig, damage):
    router, peer = rig.surround(2, driver="xdp", host="gsr0")
    program, *words = damage.split()
    output_of(system(program), *words)
    eventually(lambda: "warning: host" in router.log.read_text())
    numbers = itertools.count()

    def is_answered_by_the_kernel():
        request = IP(src="198.18.0.2", dst="198.18.0.1") / ICMP(seq=next(numbers)) / bytes(999)
        with stopped(router), contextlib.suppress(queue.Empty):
            peer.send_data(1, bytes(request))
            return peer.expect(DATA, lambda frame: IP(frame[GSR].body).seq == request.seq, 0.5)

    eventually(is_answered_by_the_kernel)
    eventually(router.is_balanced)
    assert ip("link show").count("gsr0-xdp:") == 1


def test_an_xdp_port_that_is_added_later_brings_the_host_into_the_kernel(rig):
    router, _ = rig.surround(None, host="gsr0")
    add_veth("r1", "p1")
    set_offload("p1", "gro", True)
    peer = rig.peer("p1")
    router.ask("route", "add", f"2:{router.ask('port', 'add', 'xdp:r1')['port']}")

    def needs_no_worker():
        before = router.show("workers")[0]["packets"]
        return ping_from(peer) and router.show("workers")[0]["packets"] == before

    eventually(needs_no_worker)


def test_an_ingress_qdisc_on_the_host_interface_leaves_it_to_the_workers(rig):
    router, peer = rig.surround(2, driver="xdp", host="gsr0")
    with stopped(router):
        output_of(system("tc"), "-batch", "-",
                  feed="qdisc delete dev gsr0 clsact\nqdisc add dev gsr0 ingress\n")
    eventually(lambda: "it has an ingress qdisc" in router.log.read_text())
    assert ping_from(peer) and router.count("delivered") == 1


def test_a_persistent_tun_is_left_to_the_workers(rig):
    ip("tuntap add dev gsr0 mode tun")
    router, peer = rig.surround(2, driver="xdp", host="gsr0")
    assert ping_from(peer) and "it is a persistent interface" in router.log.read_text()
    assert "gsr0-xdp" not in ip("link show")


def test_changes_at_a_far_end_in_another_namespace_are_detected(rig):
    add_veth("r0", "p0")
    elsewhere = create_network()
    rig.stack.callback(os.close, elsewhere)
    ip(f"link set p0 netns /proc/{os.getpid()}/fd/{elsewhere}")
    router = rig.start(1, port="xdp:r0")
    assert sender_of(router, 0)[0] == "workers"
    with inside(elsewhere):
        ip("link set p0 up")
        far = rig.start(2, port="xdp:p0")
    eventually(lambda: sender_of(router, 0)[0] == "kernel" and 2 in router.routes())
    far.stop()
    eventually(lambda: sender_of(router, 0)[0] == "workers")
    assert run("gsrd", "--id=3", "--port=xdp:r0", "--socket", rig.directory / "s").returncode == 1
