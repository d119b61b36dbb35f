"""What every kind of port must do, and what is special to each."""
import contextlib
import fcntl
import os
import select
import signal
import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from scapy.layers.l2 import ARP, Ether

from gsr.namespaces import add_veth, create_network, inside, ip
from gsr.programs import built, output_of, running, system
from packets import BROADCAST, DATA, GSR, PING
from rig import Observed, eventually, huge_pages_for_one_test, run

ON_VETH = pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "xdp"])
WITH_HOST = pytest.mark.parametrize("driver", ["af_packet", "xdp"])
QUICKLY = {"time_scale": 20}
TUNSETIFF, IFF_TAP_NO_PI = 0x400454ca, 0x1002


@contextlib.contextmanager
def flooding(peer, frames):
    stop = threading.Event()

    def flood():
        while not stop.is_set():
            for frame in frames:
                peer.socket.send(frame)

    with ThreadPoolExecutor() as pool:
        task = pool.submit(flood)
        try:
            yield
        finally:
            stop.set()
    task.result()


def link_of(router, port=0):
    return router.show("ports")[port]["link"]


@ON_VETH
def test_many_more_packets_than_the_pool_holds(rig, driver):
    router, source, _ = rig.surround(None, None, driver=driver, route="5:1", queue_size=256,
                                     huge_pages="no")
    frame, total = source.frame(GSR(destination=5) / bytes(1400)), 0
    while total < 10 * router.show("status")["buffers"]:
        for _ in range(200):
            source.socket.send(frame)
        total += 200
        eventually(lambda: router.count("forwarded") == total, interval=0)
    eventually(router.is_balanced)


@ON_VETH
def test_what_a_full_ring_loses_is_counted(rig, driver):
    router, source = rig.surround(None, driver=driver, queue_size=128)
    router.process.send_signal(signal.SIGSTOP)
    for _ in range(500):
        source.send_data(1)
    router.process.send_signal(signal.SIGCONT)
    eventually(lambda: router.count("delivered") + router.show("ports")[0]["missed"] == 500)
    assert router.count("delivered") < 500


@ON_VETH
@pytest.mark.parametrize("end", ["r0", "p0"])
def test_carrier_is_truthful_and_the_adjacency_returns(rig, driver, end):
    router, peer = rig.surround(2, driver=driver, route="5:0", **QUICKLY)
    ip(f"link set {end} down")
    eventually(lambda: link_of(router) == "down" and not router.neighbors())
    assert "no carrier" in router.ctl("send", 5, "x").stderr
    ip(f"link set {end} up")
    eventually(lambda: link_of(router) == "up" and 2 in router.routes())
    peer.send_data(2)
    peer.expect(DATA)


@ON_VETH
def test_an_interface_that_vanishes_is_picked_up_again(rig, driver):
    router, _ = rig.surround(2, driver=driver, **QUICKLY)
    ip("link delete r0")
    eventually(lambda: link_of(router) == "down")
    add_veth("r0", "p0")
    rig.peer("p0", 3)
    eventually(lambda: set(router.routes()) == {3})


def test_a_deleted_tap_is_made_again(rig):
    router = rig.start(1, port="tap:t0", **QUICKLY)
    ip("link delete t0")
    eventually(lambda: "t0" in ip("link show") and link_of(router) == "up")
    rig.peer("t0", 2)
    eventually(lambda: 2 in router.routes())


@ON_VETH
def test_frames_that_others_send_out_are_not_received(rig, driver):
    router, peer = rig.surround(None, driver=driver)
    rig.peer("r0").send_data(1)
    peer.expect(DATA)
    peer.send_data(99)
    eventually(lambda: router.drops() == {"no_route": 1})
    assert router.count("received") == 1


@ON_VETH
def test_one_byte_over_the_egress_mtu_is_a_counted_drop(rig, driver):
    router, source, sink = rig.surround(None, None, driver=driver, route="5:1")
    ip("link set r1 mtu 1000")
    eventually(lambda: router.show("ports")[1]["mtu"] == 1000)
    source.send_data(5, bytes(993))
    source.send_data(5, bytes(992))
    assert sink.expect(DATA).size == 1000
    assert router.drops() == {"too_big": 1}


@pytest.mark.parametrize("port", ["tap:t0", "memif:{}/link"])
def test_one_byte_over_the_mtu_of_a_port_that_we_make_is_a_counted_drop(rig, port):
    add_veth("r0", "p0")
    source, port = rig.peer("p0"), port.format(rig.directory)
    if "memif" in port:
        rig.start(2, port=port)
    router = rig.start(1, port=["af_packet:r0", port], mtu=1000, route="5:1")
    eventually(lambda: link_of(router, 1) == "up")
    source.send_data(5, bytes(993))
    source.send_data(5, bytes(992))
    eventually(lambda: (router.count("too_big"), router.count("forwarded")) == (1, 1))


@pytest.mark.parametrize("port", ["af_xdp:r1", "af_packet:r1", "tap:r1"])
def test_a_port_that_returns_smaller_under_jumbo_traffic_drops_what_no_longer_fits(rig, port):
    def make(mtu):
        if "tap" not in port:
            return add_veth("r1", "p1", mtu)
        eventually(lambda: "r1" in ip("link show"))
        ip(f"link set r1 mtu {mtu}")

    add_veth("r0", "p0", 3400)
    source = rig.peer("p0")
    if "tap" not in port:
        make(3400)
    router = rig.start(1, port=["af_xdp:r0", port], route="5:1", mtu=3400, queue_size=128)
    frames = [source.frame(GSR(destination=5) / bytes(size)) for size in (3392, 100)]
    with flooding(source, frames):
        for mtu in (1500, 3400) * 4:
            ip("link delete r1")
            make(mtu)
            eventually(lambda: router.show("ports")[1]["mtu"] == mtu and link_of(router, 1) == "up")
            before = router.count("forwarded")
            eventually(lambda: router.count("forwarded") > before + 300)
    eventually(router.is_balanced)
    assert router.count("too_big") > 0


def test_xdp_ports_show_their_copy_mode_and_give_their_buffers_back(rig):
    router, source, sink = rig.surround(None, None, driver="af_xdp", route="5:1")
    for size in (0, 1, 700, 1492):
        source.send_data(5, os.urandom(size))
        assert sink.expect(DATA).size == 8 + size
    assert [port["copy_mode"] for port in router.show("ports")] == ["copy", "copy"]
    assert "COPY MODE" in router.ctl("show", "ports").stdout
    ip("link delete r0", "link delete r1")
    eventually(lambda: link_of(router) == link_of(router, 1) == "down" and router.is_balanced())


@pytest.mark.parametrize("huge", [False, True], ids=["own memory", "DPDK's huge pages"])
def test_xdp_on_a_device_gets_paged_buffers_and_falls_back_to_copy_mode(rig, huge):
    """A TAP interface stands in for a NIC: it names a bus, and has native XDP but no zero-copy."""
    tap = rig.stack.enter_context(open("/dev/net/tun", "r+b", buffering=0))
    fcntl.ioctl(tap, TUNSETIFF, struct.pack("16sH22x", b"t0", IFF_TAP_NO_PI))
    ip("link set t0 up")
    with huge_pages_for_one_test(128 * huge), contextlib.ExitStack() as stack:
        router = rig.start(1, port=["af_xdp:t0", "dpdk:net_ring0"], route="5:0",
                           huge_pages="yes" if huge else "no")
        stack.callback(router.finish)
        assert router.show("status")["huge_pages"] == huge
        ip("link set t0 mtu 3700")
        eventually(lambda: "keeps to an MTU of 3648" in router.log.read_text())
        frame = bytes(Ether(dst=BROADCAST, src="02:00:00:00:00:02")
                      / GSR(destination=5) / os.urandom(1400))
        for _ in range(20):
            tap.write(frame)
            eventually(lambda: select.select([tap], [], [], 1)[0]
                       and tap.read(4096)[12:] == frame[12:])
        port = router.show("ports")[0]
        assert (port["mode"], port["copy_mode"]) == ("native", "copy")
        eventually(router.is_balanced)


def test_an_mtu_beyond_the_xdp_buffers_is_reported(rig):
    router, _ = rig.surround(None, driver="af_xdp")
    ip("link set r0 mtu 1900")
    eventually(lambda: "keeps to an MTU of 1778" in router.log.read_text())


def test_tcp_passes_through_native_xdp(rig):
    add_veth("r0", "p0")
    elsewhere = create_network()
    rig.stack.callback(os.close, elsewhere)
    ip(f"link set p0 netns /proc/{os.getpid()}/fd/{elsewhere}", "address add 192.0.2.1/24 dev r0")
    router = rig.start(1, port="af_xdp:r0")
    with socket.create_server(("192.0.2.1", 22)) as server, inside(elsewhere):
        ip("link set p0 up", "address add 192.0.2.2/24 dev p0")
        with socket.create_connection(("192.0.2.1", 22), 30) as client, server.accept()[0] as far:
            far.settimeout(30)
            client.sendall(b"x" * 5000)
            assert far.makefile().read(5000) == "x" * 5000
    assert router.show("ports")[0]["mode"] == "native" and router.count("received") == 0


def test_xdp_passes_other_frames_to_the_kernel(rig):
    router, peer = rig.surround(2, driver="af_xdp")
    ip("address add 192.0.2.1/24 dev r0")
    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as asker:
        asker.bind(("p0", 0x0806))
        asker.settimeout(30)
        asker.send(bytes(Ether(src=peer.mac, dst=BROADCAST)
                         / ARP(hwsrc=peer.mac, psrc="192.0.2.2", pdst="192.0.2.1")))
        assert Ether(asker.recv(100))[ARP].hwsrc == router.mac(0)
    assert router.drops() == {}


def test_xdp_is_removed_at_exit_and_restarts_after_fifty_kills(rig):
    add_veth("r0", "p0")
    rig.peer("p0", 2)
    for ending in [signal.SIGKILL] * 50 + [signal.SIGTERM]:
        router = rig.start(1, port="af_xdp:r0", sanitized=False)
        eventually(lambda: 2 in router.routes())
        assert "gsr_steer" in ip("link show r0")
        router.stop(ending)
    assert "xdp" not in ip("link show r0")


def test_xdp_falls_back_to_generic_mode(rig):
    add_veth("r0", "p0")
    ip("link set p0 mtu 9000")  # veth refuses native XDP when its peer could send such frames
    rig.peer("p0", 2)
    router = rig.start(1, port="af_xdp:r0")
    eventually(lambda: 2 in router.routes())
    assert router.show("ports")[0]["mode"] == "generic"


@pytest.mark.parametrize("cpus", ["0", "0-1"])
def test_xdp_reads_every_queue(rig, cpus):
    ip("link add r0 numtxqueues 3 numrxqueues 3 type veth peer p0 numtxqueues 3 numrxqueues 3",
       "link set r0 up", "link set p0 up")
    router, peer = rig.start(1, port="af_xdp:r0", cpus=cpus), rig.peer("p0")
    for sent in range(1, 31):
        # Each socket has a hash of its own, which picks the queue.
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
            sender.sendto(peer.frame(GSR(destination=1)), ("p0", sent))
        eventually(lambda: router.count("delivered") == sent)


def test_another_xdp_program_is_left_alone(rig):
    add_veth("r0", "p0")
    output_of("clang", "-target", "bpf", "-O2", "-xc", "-c", "-", "-o", rig.directory / "other.o",
              feed='__attribute__((section("xdp"))) int other(void *frame) { return 2; }')
    ip(f"link set r0 xdpgeneric object {rig.directory / 'other.o'} section xdp")
    done = run("gsrd", "--id", 1, "--port", "af_xdp:r0", "--socket", rig.directory / "s")
    assert done.returncode == 1 and "another XDP program (other" in done.stderr
    bare = rig.start(1, port="r0")
    assert bare.show("ports")[0]["driver"] == "af_packet"
    assert "uses af_packet" in bare.log.read_text()
    bare.stop()
    assert "other" in ip("link show r0")


def test_a_bare_name_does_not_settle_for_an_interface_that_another_gsrd_drains(rig):
    rig.surround(None, driver="af_xdp")
    done = run("gsrd", "--id", 2, "--port", "r0", "--socket", rig.directory / "s")
    assert done.returncode == 1 and "another gsr process" in done.stderr


def test_a_program_whose_name_cannot_be_read_is_given_time_to_go(rig):
    first, _ = rig.surround(None, driver="af_xdp")
    second, log = Observed(rig.directory / "s"), rig.directory / "second.log"
    with running([system("setpriv"), "--inh-caps=-all", "--bounding-set=-sys_admin", built("gsrd"),
                  "--id=2", "--port=r0", "--telemetry=no", "--socket", second.path], log) as gsrd:
        eventually(lambda: "promiscuity 2" in output_of(system("ip"), "-details", "link")
                   and "nanosleep" in Path(f"/proc/{gsrd.pid}/wchan").read_text())
        gsrd.send_signal(signal.SIGSTOP)  # its patience does not run out meanwhile
        first.stop(signal.SIGKILL)
        gsrd.send_signal(signal.SIGCONT)
        eventually(second.answers)
        assert second.show("ports")[0]["driver"] == "af_xdp"


def test_a_bare_name_takes_af_xdp_unless_the_mtu_forbids(rig):
    add_veth("r0", "p0")
    add_veth("r1", "p1", mtu=9000)
    router = rig.start(1, port=["r0", "r1"])
    assert [port["driver"] for port in router.show("ports")] == ["af_xdp", "af_packet"]
    assert "MTU 9000 is more than AF_XDP carries" in router.log.read_text()


def test_a_bare_name_chooses_again_when_its_interface_returns(rig):
    add_veth("r0", "p0")
    router = rig.start(1, port="r0", **QUICKLY)
    for neighbor, mtu, driver in [(2, 9000, "af_packet"), (3, 1500, "af_xdp")]:
        ip("link delete r0")
        add_veth("r0", "p0", mtu)
        peer = rig.peer("p0", neighbor)
        eventually(lambda: set(router.routes()) == {neighbor})
        assert router.show("ports")[0]["driver"] == driver
        peer.send_data(neighbor)
        peer.expect(DATA)


@pytest.mark.parametrize("roles", [("", ""), (",role=server", ",role=client"),
                                   (",role=client", ",role=server")])
def test_memif_starts_in_any_order_and_survives_restarts_under_load(rig, roles):
    def start(id):
        # Each end sends id 9 back to the other, so a few packets make a full load.
        return rig.start(id, port=f"memif:{rig.directory}/link{roles[id]}", route="9:0", **QUICKLY)

    ends = [start(0)]
    assert link_of(ends[0]) == "down"
    ends.append(start(1))
    for victim, ending in [(0, 9), (1, 9), (0, 15), (1, 15), (0, 9), (1, 9)]:
        eventually(lambda: all(link_of(end) == "up" for end in ends)
                   and 1 in ends[0].neighbors() and 0 in ends[1].neighbors())
        before = ends[0].count("forwarded")
        for _ in range(300):
            ends[0].ask("send", 9, "round and round")
        eventually(lambda: ends[0].count("forwarded") > before + 10000)
        assert ends[victim].stop(ending) in (0, -9)
        eventually(lambda: link_of(ends[1 - victim]) == "down" and ends[1 - victim].is_balanced())
        ends[victim] = start(victim)
    assert [end.stop() for end in ends] == [0, 0]
    assert not (rig.directory / "link").exists()


def stalled_memif_server(rig):
    server = rig.start(1, port=f"memif:{rig.directory}/link", **QUICKLY)
    server.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, server.process.pid, os.WSTOPPED | os.WNOWAIT)
    return server


@pytest.mark.parametrize("dead_clients", [0, 1, 2], ids=["alone", "behind one", "backlog full"])
def test_memif_waits_for_a_stalled_server_which_survives_clients_that_died(rig, dead_clients):
    server = stalled_memif_server(rig)
    for _ in range(dead_clients):
        rig.start(2, port=f"memif:{rig.directory}/link").stop(signal.SIGKILL)
    client = rig.start(2, port=f"memif:{rig.directory}/link", **QUICKLY)
    eventually(lambda: client.show("status")["uptime"] > 3)  # longer than any pause between tries
    queue = output_of(system("ss"), "-xlH", "src", rig.directory / "link").split()[2]
    assert (link_of(client), int(queue)) == ("down", min(dead_clients + 1, 2))
    server.process.send_signal(signal.SIGCONT)
    eventually(lambda: 1 in client.neighbors() and 2 in server.neighbors())


def test_memif_finds_a_new_server_after_one_that_never_answered(rig):
    server = stalled_memif_server(rig)
    client = rig.start(2, port=f"memif:{rig.directory}/link", **QUICKLY)
    server.stop(signal.SIGKILL)
    rig.start(3, port=f"memif:{rig.directory}/link")
    eventually(lambda: 3 in client.neighbors())


def test_memif_talks_to_testpmd(rig):
    add_veth("t0", "p0")
    peer, link = rig.peer("p0", 2), rig.directory / "link"
    router = rig.start(1, port=f"memif:{link}", **QUICKLY)
    rig.stack.enter_context(running(
        [system("dpdk-testpmd"), "--no-huge", "--no-shconf", "--no-pci", "--no-telemetry",
         "--lcores=(0,1)@(0-1)", f"--vdev=net_memif0,socket={link},socket-abstract=no",
         "--vdev=net_af_packet0,iface=t0", "--", "--total-num-mbufs=4096", "--no-mlockall",
         "--stats-period=3600"], rig.directory / "log", {"RUNTIME_DIRECTORY": rig.directory}))
    eventually(lambda: 2 in router.routes())
    assert peer.expect(PING).source == 1


@WITH_HOST
def test_the_host_interface_wraps_and_unwraps_ip(rig, driver):
    router, peer = rig.surround(0x0203, host="tun7", host_prefix="198.19.0.0/16", hop_limit=1,
                                print_messages="yes", driver=driver)
    assert "mtu 1492" in ip("link show tun7")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as program:
        program.settimeout(30)
        program.sendto(b"out", ("198.19.2.3", 7))
        sent = peer.expect(DATA)
        packet = sent[GSR].body
        assert (sent.source, sent.reserved, packet[12:16], packet[28:]) == (
            1, 0, bytes([198, 19, 0, 1]), b"out")
        # Swapping addresses and ports keeps the checksums right.
        peer.send_data(1, packet[:12] + packet[16:20] + packet[12:16] + packet[22:24]
                       + packet[20:22] + packet[24:])
        assert program.recvfrom(100) == (b"out", ("198.19.2.3", 7))
        program.sendto(b"lost", ("198.19.9.9", 7))
    peer.send_data(1, b"not IP \x1b[2J\\")
    eventually(lambda: "message from 515: not IP \\x1b[2J\\\\\n" in router.log.read_text())
    eventually(lambda: router.is_balanced() and router.drops() == {"no_route": 1}
               and router.count("icmp_errors") == 1)
    assert (router.count("delivered"), router.count("forwarded")) == (3, 0)  # with the error
    router.stop()
    assert "tun7" not in ip("link show")


@WITH_HOST
def test_the_host_interface_gets_its_route_back_and_is_made_again(rig, driver):
    router, peer = rig.surround(2, host="gsr0", driver=driver)
    for damage in (["link set gsr0 down", "link set gsr0 up"], ["link del gsr0"]):
        ip(*damage)
        eventually(lambda: "198.18.0.0/16" in ip("route"))
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.sendto(b"hello", ("198.18.0.2", 9))
        peer.expect(DATA)
    assert ip("route").count("198.18.0.0/16") == 1


def test_the_host_interface_follows_the_smallest_mtu(rig):
    rig.surround(None, None, host="gsr0")
    for change, mtu in [("r1 mtu 1400", 1392), ("r0 mtu 1300", 1292), ("r0 mtu 1500", 1392)]:
        ip("link set " + change)
        eventually(lambda: f"mtu {mtu} " in ip("link show gsr0"))


def test_a_persistent_tun_serves_as_the_host_interface_twice(rig):
    ip("tuntap add dev gsr0 mode tun")
    for _ in range(2):
        assert rig.start(1, port="tap:t0", host="gsr0").stop() == 0


def test_an_interface_that_returns_unusable_is_reported_once_and_tried_again(rig):
    add_veth("r0", "p0")
    router = rig.start(1, port="af_xdp:r0")
    ip("link del r0")
    add_veth("r0", "p0", 9000)
    eventually(lambda: "stays down: MTU 9000" in router.log.read_text())
    after_more_tries = router.show("status")["uptime"] + 3
    eventually(lambda: router.show("status")["uptime"] > after_more_tries)
    ip("link set r0 mtu 1500", "link set p0 mtu 1500")
    rig.peer("p0", 2)
    eventually(lambda: router.ask("probe") or router.neighbors())
    assert router.log.read_text().count("stays down") == 1
