"""The machine changes under a running router, or runs short."""
import array
import contextlib
import ctypes
import fcntl
import os
import resource
import signal
import socket
import struct
import time
from pathlib import Path

import pytest

from gsr.command import Failure
from gsr.namespaces import add_veth, create_network, inside, ip
from packets import DATA, GSR
from rig import eventually

ON_VETH = pytest.mark.parametrize("driver", ["af_packet", "af_xdp"])
SIOCETHTOOL, ETHTOOL_GFLAGS, ETHTOOL_SFLAGS, ETH_FLAG_RXVLAN = 0x8946, 0x25, 0x26, 1 << 8
ETHTOOL_GCHANNELS, ETHTOOL_SCHANNELS = 0x3c, 0x3d
SYS_PIDFD_GETFD, SYS_BPF, BPF_LINK_DETACH = 438, 321, 34


@contextlib.contextmanager
def paused(router):
    router.process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, router.process.pid, os.WSTOPPED | os.WNOWAIT)
    yield
    router.process.send_signal(signal.SIGCONT)


def ethtool(interface, *words):
    value = array.array("I", words)
    with socket.socket() as any_socket:
        fcntl.ioctl(any_socket, SIOCETHTOOL,
                    struct.pack("16sP16x", interface.encode(), value.buffer_info()[0]))
    return list(value)


def hears_again(rig, router, cause):
    rig.peer("p0", 3)
    eventually(lambda: router.ask("probe") or 3 in router.neighbors())
    assert cause in router.log.read_text()


@ON_VETH
@pytest.mark.parametrize("mishap", ["made again", "away and back"])
def test_an_interface_returns_with_its_index_behind_lost_notifications(rig, driver, mishap):
    make = "link add name r0 index 50 up type veth peer name p0 index 51", "link set p0 up"
    ip(*make, "link add name noise type bridge")
    router = rig.start(1, port=f"{driver}:r0")
    with paused(router):
        ip(*(f"link set noise mtu {1000 + step % 2}" for step in range(600)))
        if mishap == "made again":
            ip("link delete r0", *make)
        else:
            with open(create_network()) as elsewhere, open("/proc/thread-self/ns/net") as home:
                ip(f"link set r0 netns /proc/{os.getpid()}/fd/{elsewhere.fileno()}")
                with inside(elsewhere.fileno()):
                    ip(f"link set r0 netns /proc/{os.getpid()}/fd/{home.fileno()}")
            ip("link set r0 up")
    assert ip("link show r0").startswith("50:")
    hears_again(rig, router, "was removed; it will be set up afresh")


@ON_VETH
def test_a_renamed_interface_serves_until_another_takes_its_name(rig, driver):
    add_veth("r0", "first")
    router = rig.start(1, port=f"{driver}:r0")
    ip("link set r0 down", "link set r0 name old", "link set old up")
    rig.peer("first", 2)
    eventually(lambda: router.ask("probe") or 2 in router.neighbors())
    add_veth("r0", "p0")
    hears_again(rig, router, "another interface has taken its name")


@ON_VETH
def test_an_interface_renamed_as_another_port_belongs_to_that_port_alone(rig, driver):
    router, *_ = rig.surround(None, 3, driver=driver)
    ip("link set r0 down", "link set r1 down", "link set r0 name old", "link set r1 name r0",
       "link set r0 up")
    eventually(lambda: router.ask("probe") or (0, 3) in [
        (neighbor["port"], neighbor["id"]) for neighbor in router.show("neighbors")])
    assert [port["link"] for port in router.show("ports")] == ["up", "down"]


def test_adding_a_ports_interface_by_its_new_name_is_refused_and_harms_nothing(rig):
    router, *_ = rig.surround(None)
    ip("link set r0 down", "link set r0 name r9", "link set r9 up")
    with pytest.raises(Failure, match="port 0"):
        router.ask("port", "add", "af_packet:r9")
    rig.peer("p0", 3)
    eventually(lambda: router.ask("probe") or 3 in router.neighbors())


def test_a_host_interface_that_cannot_be_made_again_is_tried_without_haste(rig):
    router, *_ = rig.surround(None, host="gsr0")
    ip("link set r0 mtu 70")
    eventually(lambda: router.show("ports")[0]["mtu"] == 70)
    ip("link delete gsr0")
    eventually(lambda: "cannot be made again" in router.log.read_text())
    time.sleep(1)  # the period over which the tries are counted
    ip("link set r0 mtu 1500")
    eventually(lambda: "is made again" in router.log.read_text())
    assert int(ip("link show gsr0").split(":")[0]) < 20, "each try takes an interface index"


def test_mending_the_host_address_keeps_the_users_own(rig):
    rig.surround(None, host="gsr0")
    ip("address add 10.9.9.9/24 dev gsr0", "address del 198.18.0.1/32 dev gsr0")
    eventually(lambda: "198.18.0.1/32" in ip("address show gsr0"))
    assert "10.9.9.9/24" in ip("address show gsr0")


def test_xdp_follows_a_change_of_queues_and_keeps_its_driver(rig):
    ip("link add r0 up numtxqueues 3 numrxqueues 3 type veth peer p0 numtxqueues 3 numrxqueues 3",
       "link set p0 up")

    def set_receive_queues(count):
        channels = ethtool("r0", ETHTOOL_GCHANNELS, *[0] * 8)
        ethtool("r0", ETHTOOL_SCHANNELS, *channels[1:5], count, *channels[6:])

    ethtool("p0", ETHTOOL_SCHANNELS, 3, 3, 0, 0, 3, 1, 0, 0)
    set_receive_queues(1)
    router, peer = rig.start(1, port="r0"), rig.peer("p0")
    set_receive_queues(3)
    eventually(lambda: "(r0) is up" in router.log.read_text())
    ethtool("p0", ETHTOOL_SCHANNELS, 3, 3, 0, 0, 3, 3, 0, 0)
    for sent in range(1, 31):
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
            sender.sendto(peer.frame(GSR(destination=1)), ("p0", sent))
        eventually(lambda: router.count("delivered") == sent)
    assert router.show("ports")[0]["driver"] == "af_xdp"


def test_an_xdp_program_that_was_detached_is_attached_again(rig):
    add_veth("r0", "p0")
    router, libc = rig.start(1, port="af_xdp:r0"), ctypes.CDLL(None)
    link = next(int(fd.name) for fd in Path(f"/proc/{router.process.pid}/fd").iterdir()
                if os.readlink(fd).replace("_", "-") == "anon-inode:bpf-link")
    with open(os.pidfd_open(router.process.pid)) as process:
        copy = libc.syscall(SYS_PIDFD_GETFD, process.fileno(), link, 0)
    assert libc.syscall(SYS_BPF, BPF_LINK_DETACH, ctypes.byref(ctypes.c_int(copy)), 4) == 0
    os.close(copy)
    hears_again(rig, router, "its XDP program was removed")


def test_xdp_keeps_vlan_tags_in_the_frames_while_it_runs(rig):
    def flags():
        return ethtool("r0", ETHTOOL_GFLAGS, 0)[1]

    router, _ = rig.surround(None, driver="af_xdp")
    assert not flags() & ETH_FLAG_RXVLAN
    ethtool("r0", ETHTOOL_SFLAGS, flags() | ETH_FLAG_RXVLAN)
    eventually(lambda: "VLAN tags was turned on; that is repaired" in router.log.read_text())
    assert not flags() & ETH_FLAG_RXVLAN
    router.stop()
    assert flags() & ETH_FLAG_RXVLAN


def test_the_host_interface_is_kept_as_it_was_made(rig):
    router, peer = rig.surround(2, host="gsr0")
    for damage, words in [
            (["address flush dev gsr0"], "its address was removed; that is repaired"),
            (["link set gsr0 mtu 9000"], "its MTU was changed; that is repaired"),
            (["link set gsr0 down"], "it was taken down; that is repaired"),
            (["route del 198.18.0.0/16"], "its route was removed; that is repaired"),
            (["link set gsr0 down", "link set gsr0 name other"], "host gsr0 is made again"),
            (["link del gsr0", "tuntap add dev gsr0 mode tun"], "host gsr0 is made again")]:
        seen = len(router.log.read_text())
        with paused(router):
            ip(*damage)
        eventually(lambda: words in router.log.read_text()[seen:]
                   and "198.18.0.0/16 dev gsr0" in ip("route"))
        assert "mtu 1492 " in ip("link show gsr0")
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.sendto(b"hello", ("198.18.0.2", 9))
        assert peer.expect(DATA)[GSR].body[12:16] == bytes([198, 18, 0, 1])


def test_socket_files_that_were_removed_are_made_again(rig):
    link = rig.directory / "link"
    server = rig.start(1, port=f"memif:{link}", profile="fast")
    link.unlink()
    server.path.unlink()
    rig.start(2, port=f"memif:{link},role=client", profile="fast")
    eventually(lambda: server.answers() and 2 in server.neighbors())
    assert server.log.read_text().count("file was removed; that is repaired") == 2


def descriptors(router):
    return len(os.listdir(f"/proc/{router.process.pid}/fd"))


@ON_VETH
def test_without_descriptors_ports_stay_up_and_are_followed(rig, driver):
    router, _ = rig.surround(2, driver=driver, host="gsr0", sanitized=False)
    before = resource.prlimit(router.process.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(router.process.pid, resource.RLIMIT_NOFILE, (8, before[1]))
    ip("link set r0 mtu 1400")
    eventually(lambda: "mtu 1392 " in ip("link show gsr0"))
    resource.prlimit(router.process.pid, resource.RLIMIT_NOFILE, before)
    assert router.neighbors().keys() == {2} and "is down" not in router.log.read_text()


def test_clients_leave_a_port_the_descriptors_to_reopen_with(rig):
    router, _ = rig.surround(2, driver="af_xdp", metrics=9469, sanitized=False)
    limit = descriptors(router) + 24
    resource.prlimit(router.process.pid, resource.RLIMIT_NOFILE, (limit, limit))
    ip("link delete r0")
    eventually(lambda: "is down" in router.log.read_text())
    clients = [rig.stack.enter_context(socket.create_connection(("127.0.0.1", 9469), 30))
               for _ in range(60)]
    assert clients[-1].recv(1) == b""
    clients[0].sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
    assert clients[0].recv(12) == b"HTTP/1.1 200"
    add_veth("r0", "p0")
    hears_again(rig, router, "the newest client is dropped for want of descriptors")
    assert "stays down" not in router.log.read_text()


def test_want_of_memory_costs_clients_and_not_the_router(rig):
    router, peer = rig.surround(2, route="10-65000:0", sanitized=False)
    status = Path(f"/proc/{router.process.pid}/status").read_text()
    limit = (int(status.split("VmData:")[1].split()[0]) << 10) + (20 << 20)
    resource.prlimit(router.process.pid, resource.RLIMIT_DATA, (limit, limit))
    clients = [rig.stack.enter_context(socket.socket(socket.AF_UNIX)) for _ in range(20)]
    for client in clients:
        client.settimeout(30)
        client.connect(str(router.path))
        client.sendall(b'{"command": ["show", "routes"]}\n')
    eventually(lambda: "for want of memory" in router.log.read_text())
    peer.send_dv({5: 1})
    eventually(lambda: peer.send_data(5) or peer.pending(DATA))
    answers = [client.makefile().readline().count('"destination"') for client in clients]
    assert set(answers) <= {0, 64992, 64993} and answers[0] > 0 and answers[-1] == 0
