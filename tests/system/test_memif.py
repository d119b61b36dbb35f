"""Our memif driver, against peers that keep the rules, break them, or die."""
import contextlib
import os
import random
import shutil
import socket
from pathlib import Path

import pytest
from scapy.layers.l2 import Ether

from gsr.bench.harness import contenders, ideal_nic, vpp
from gsr.programs import built, running, system
from memif_peer import (ADD_REGION, ADD_RING, CONNECT, DISCONNECT, HEAD, NEXT, TAIL, TO_CLIENT,
                        TO_SERVER, Client, Server, init, message)
from packets import DATA, ETHERTYPE, GSR
from rig import eventually, huge_pages_for_one_test
from test_pktgen import faults, generate

SIZE = Client.REGION_SIZE


def data(payload=b"", destination=5):
    return bytes(Ether(dst="02:00:00:00:00:01", src="02:00:00:00:00:02", type=ETHERTYPE)
                 / GSR(destination=destination) / payload).ljust(60, b"\0")


def is_up(router, port=0):
    return router.show("ports")[port]["link"] == "up"


def mirror(rig, options="", **settings):
    """A router that sends destination 5 back where it came from."""
    return rig.start(1, port=f"memif:{rig.directory}/link{options}", route="5:0", **settings)


def client(rig, **options):
    return rig.stack.enter_context(contextlib.closing(Client(rig.directory / "link", **options)))


def await_data(peer, count):
    """Each as a list of its pieces."""
    frames = []
    eventually(lambda: frames.extend(frame for frame in peer.take_frames() if frame[0][14] == DATA)
               or len(frames) >= count)
    return frames


def assert_serves(rig, router):
    peer = client(rig).shake_hands()
    peer.offer_buffers(32)
    eventually(lambda: is_up(router))
    peer.send(data(b"still here"))
    assert b"still here" in await_data(peer, 1)[0][0]
    peer.close()
    eventually(lambda: not is_up(router) and router.is_balanced())


def test_jumbo_frames_cross_chains_and_regions_whole(rig):
    mirror(rig, mtu=9000)
    peer = client(rig).shake_hands()
    peer.offer_buffers(60, 1000)
    sent = [data(random.Random(size).randbytes(size - 22)) for size in (9014, 60, 1000, 1001, 2000)]
    for frame in sent:
        peer.send(frame, piece=777)
    returned = await_data(peer, len(sent))
    assert [b"".join(pieces)[12:] for pieces in returned] == [frame[12:] for frame in sent]
    assert [len(pieces) for pieces in returned] == [10, 1, 1, 2, 2]


def test_frames_that_wait_as_the_link_comes_up_are_forwarded(rig):
    router = mirror(rig, idle="poll")
    for _ in range(20):
        peer = client(rig).shake_hands(-1)
        peer.offer_buffers(32)
        peer.send(data())
        peer.say(message(CONNECT))
        await_data(peer, 1)
        peer.close()
        eventually(lambda: not is_up(router))
    assert router.count("forwarded") == 20


@pytest.mark.parametrize("cpus, rings_in", [("0", 3), ("0-1", 3), ("0-1", 1)])
def test_every_queue_is_read_in_order(rig, cpus, rings_in):
    router = mirror(rig, cpus=cpus)
    peer = client(rig, rings_out=3, rings_in=rings_in, bits=7).shake_hands()
    peer.offer_buffers(100, 128)
    eventually(lambda: is_up(router))
    for number in range(20):
        for ring in range(3):
            peer.send(data(bytes([ring, number])), ring)
    returned = [pieces[0][22:24] for pieces in await_data(peer, 60)]
    assert all([number for each, number in returned if each == ring] == list(range(20))
               for ring in range(3))
    assert router.show("ports")[0]["queues"] == 3
    used = sum(ring.index(TAIL) > 15 for ring in peer.rings[TO_CLIENT])
    assert used == min(rings_in, len(router.show("workers")))


def test_a_bad_descriptor_costs_one_counted_frame(rig):
    router, peer = mirror(rig), client(rig).shake_hands()
    peer.offer_buffers(32)
    eventually(lambda: is_up(router))
    bad = [[(0, 3, 60, 0)], [(0, 257, 60, 0)], [(0, 1, 60, SIZE - 59)], [(0, 1, 60, 2**32 - 1)],
           [(0, 1, 2**32 - 1, 64)], [(NEXT, 1, 60, 0), (0, 9, 60, 0)],
           [(0, 1, 2049, 0)], [(NEXT, 1, 2000, 0), (0, 2, 49, 0)], [(0, 1, 0, SIZE)]]
    peer.rings[TO_SERVER][0].post(*(descriptor for number, chain in enumerate(bad)
                                    for descriptor in chain + peer.describe(data(bytes([number])))),
                                  (NEXT, 1, 60, 0))
    assert [pieces[0][22] for pieces in await_data(peer, len(bad))] == list(range(len(bad)))
    eventually(lambda: router.count("bad_descriptor") == 7 and router.is_balanced())
    assert (router.count("too_big"), router.count("runt"), is_up(router)) == (2, 1, True)


def shrink_under_a_frame(peer):
    descriptors = peer.describe(data())
    os.ftruncate(peer.files[descriptors[0][1]], 0)
    peer.rings[TO_SERVER][0].post(*descriptors)


def shrink_under_a_buffer(peer):
    os.ftruncate(peer.files[2], 0)
    peer.rings[TO_CLIENT][0].post((0, 2, 2048, 0))
    peer.send(data())


def shrink_under_the_rings(peer):
    os.ftruncate(peer.files[0], 0)
    os.eventfd_write(peer.rings[TO_SERVER][0].eventfd, 1)


def offer(*descriptor):
    return lambda peer: (peer.rings[TO_CLIENT][0].post(descriptor), peer.send(data()))


@pytest.mark.parametrize("damage, reason", [
    (shrink_under_a_frame, "shrunk"), (shrink_under_a_buffer, "shrunk"),
    (shrink_under_the_rings, "shrunk"),
    (lambda peer: peer.rings[TO_SERVER][0].publish(HEAD, 65), "index is out of range"),
    (lambda peer: (peer.rings[TO_CLIENT][0].publish(HEAD, -1), peer.send(data())), "index is out"),
    (offer(0, 1, 2048, SIZE - 10), "outside its region"), (offer(0, 1, 0, 0), "has no room"),
    (lambda peer: peer.say(message(CONNECT)), "out of turn")])
def test_a_peer_that_breaks_the_rules_loses_its_link_and_no_more(rig, damage, reason):
    router, peer = mirror(rig), client(rig).shake_hands()
    eventually(lambda: is_up(router))
    damage(peer)
    assert reason in peer.refusal()
    eventually(lambda: reason in router.log.read_text())
    assert_serves(rig, router)


def test_descriptors_that_change_while_they_are_read_do_no_harm(rig):
    router, peer, dice = mirror(rig), client(rig).shake_hands(), random.Random(1)
    ring, good = peer.rings[TO_SERVER][0], peer.describe(data(bytes(1400)))[0]
    choices = [good, good, (0, 1, 2**31, 0), (0, 200, 60, 0), (NEXT, 2, 1500, SIZE - 1500),
               (0, 1, 1400, SIZE - 1), (0, 1, 60, 2**32 - 30)]
    for _ in range(3000):
        ring.publish(HEAD, ring.index(TAIL) + ring.size)
        for _ in range(30):
            ring.write(dice.randrange(ring.size), *dice.choice(choices))
    eventually(lambda: router.count("bad_descriptor") > 0 and router.is_balanced())
    assert is_up(router)


def test_a_refused_handshake_says_why_at_both_ends(rig):
    router, (pipe, other_end) = mirror(rig), os.pipe()
    rig.stack.callback(lambda: (os.close(pipe), os.close(other_end)))

    def ring(*fields):
        return lambda peer: [message(ADD_RING, "3HIBH", *fields), peer.rings[0][0].eventfd]

    for steps, wrong, reason in [
            (0, lambda _: [init(version=0x300)], "speaks memif 3.0"),
            (0, lambda _: [init(id=7)], "asks for id 7"),
            (0, lambda _: [init(mode=1)], "not in Ethernet mode"),
            (0, lambda _: [init()[:100]], "not 128 bytes"),
            (0, lambda peer: peer.steps[1], "out of turn"),
            (1, lambda peer: peer.steps[1][:1], "without its file"),
            (1, lambda peer: peer.steps[2], "region 1 is out of order"),
            (1, lambda peer: [message(ADD_REGION, "HQ", 0, SIZE + 1), peer.files[0]], "larger"),
            (4, ring(1, 0, 0, SIZE - 128, 6, 0), "outside its region"),
            (4, ring(1, 0, 0, 0, 15, 0), "more than 16384 slots"),
            (4, ring(1, 0, 0, 0, 6, 8), "private headers"),
            (4, lambda peer: [peer.steps[4][0], other_end], "no eventfd"),
            (5, lambda _: [message(CONNECT)], "no ring towards the client"),
            (6, lambda peer: peer.regions[0].write(b"x") and peer.steps[6], "wrong cookie")]:
        peer = client(rig).shake_hands(steps)
        peer.say(*wrong(peer))
        assert reason in peer.refusal()
        eventually(lambda: reason in router.log.read_text())
    silent, first = client(rig), client(rig).shake_hands()
    assert "before the first had finished" in silent.refusal()
    assert "has one already" in client(rig).refusal()
    first.close()
    eventually(lambda: not is_up(router))
    assert_serves(rig, router)


def open_files(router):
    """Without pipes, which a memif peer never brings and a sanitizer opens to its symbolizer."""
    return sum(not path.is_fifo() for path in Path(f"/proc/{router.process.pid}/fd").iterdir())


def test_a_client_may_die_at_any_step_and_leaves_nothing_behind(rig):
    router = mirror(rig)
    assert_serves(rig, router)
    before = open_files(router)
    for steps in range(7):
        for waits_for_answer in (True, False):
            peer = client(rig).shake_hands(steps)
            peer.say(*peer.steps[steps])
            if waits_for_answer:
                peer.hear()
            peer.close()
            assert_serves(rig, router)
    eventually(lambda: open_files(router) <= before)
    eventually(lambda: "memfd:region" not in Path(f"/proc/{router.process.pid}/maps").read_text())


@pytest.fixture
def accept(rig):
    listener = rig.stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
    listener.settimeout(30)
    listener.bind(str(rig.directory / "link"))
    listener.listen()
    return lambda: rig.stack.enter_context(contextlib.closing(Server(listener.accept()[0])))


def test_the_ring_that_a_dpdk_server_polls_while_it_connects_is_at_offset_0(rig, accept):
    mirror(rig)
    assert accept().shake_hands().rings[TO_SERVER][0].offset == 0


def test_a_server_may_die_at_any_step_or_refuse_or_break_the_rules(rig, accept):
    router = mirror(rig)
    for steps in range(6):
        accept().shake_hands(steps).close()
    for _ in range(2):
        accept().say(message(DISCONNECT, "I96s", 0, b"not today"))
    server = accept().shake_hands()
    eventually(lambda: is_up(router))
    assert router.log.read_text().count("the peer refuses the connection: not today") == 1
    with pytest.raises(PermissionError):
        os.ftruncate(server.files[0], 0)
    ring = server.rings[TO_CLIENT][0]
    ring.write(0, 0, 0, 60, 2**31)
    ring.publish(TAIL, 1)
    eventually(lambda: router.count("bad_descriptor") == 1)
    ring.publish(TAIL, 5000)
    assert "index is out of range" in server.refusal()
    accept().shake_hands()
    eventually(lambda: is_up(router) and router.is_balanced())


@pytest.mark.parametrize("queue_size, max_bits, slots", [(32768, 15, 16384), (4096, 14, 4096),
                                                         (4096, 10, 1024)])
def test_a_client_makes_rings_as_deep_as_it_may(rig, accept, queue_size, max_bits, slots):
    router = mirror(rig, ",queues=2", queue_size=queue_size, mtu=9000)
    server = accept().shake_hands(max_bits=max_bits)
    assert [ring.size for rings in server.rings.values() for ring in rings] == [slots] * 4
    eventually(lambda: is_up(router))
    router.ask("send", 5, "x" * 5000)
    frames = []
    eventually(lambda: frames.extend(server.rings[TO_SERVER][0].take_frames(server.regions, HEAD))
               or any(len(pieces) > 1 for pieces in frames))
    assert [2048, 2048, 926] in [list(map(len, pieces)) for pieces in frames]


def test_idle_workers_sleep_until_a_frame_comes(rig):
    ends = [rig.start(id, port=f"memif:{rig.directory}/link") for id in (1, 2)]
    eventually(lambda: all(end.ask("probe") or end.neighbors() for end in ends))
    before = [end.show("workers")[0]["sleeps"] for end in ends]
    began = ends[0].show("status")["uptime"]
    eventually(lambda: ends[0].show("status")["uptime"] > began + 1)
    # Naps would make it a thousand.
    assert all(end.show("workers")[0]["sleeps"] < count + 50 for end, count in zip(ends, before))
    for sent in range(1, 201):
        ends[sent % 2].ask("send", 2 - sent % 2, "wake up")
        eventually(lambda: sum(end.count("delivered") for end in ends) == sent, 5, interval=0)


def test_pktgen_answers_its_peer_while_it_waits_for_a_trial(rig):
    rig.stack.enter_context(running(
        [built("gsr-pktgen"), "--trials", "--dest=5", f"--port=memif:{rig.directory}/link"],
        rig.directory / "log"))
    for _ in range(2):
        router = mirror(rig)
        eventually(lambda: is_up(router))
        router.stop()


@contextlib.contextmanager
def carrying(rig, options, mtu=1500):
    """The block starts a peer that joins links a and b. Traffic must then cross it."""
    def port(name):
        return f"memif:{rig.directory}/{name}"

    routers = [rig.start(id, port=[port(f"edge{id}"), port(link) + options], route=route, mtu=mtu,
                         queue_size=2048)
               for id, link, route in ((1, "a", ["10:0", "20:1"]), (2, "b", ["10:1", "20:0"]))]
    yield routers
    eventually(lambda: all(is_up(router, 1) for router in routers), 60)
    for size in (64, mtu + 18):
        result = generate(port=[port("edge1"), port("edge2")], dest="20:1", size=size, mtu=mtu,
                          count=100, drain=0.5)
        assert (result["received"], faults(result)) == (100, {})


# DPDK closes its memory's file when a zero-copy port connects, so a process can have only one.
@pytest.mark.parametrize("ours, theirs, queues, mtu", [
    (",role=server", ["role=client"] * 2, 2, 9000),
    (",role=client,queues=2", ["role=server"] * 2, 2, 9000),
    (",role=server", ["role=client,zero-copy=yes", "role=client"], 1, 1500),
    (",role=server", ["role=client", "role=client,zero-copy=yes"], 1, 1500)],
    ids=["client", "server", "zero-copy receiver", "zero-copy sender"])
def test_testpmd_is_a_peer(rig, ours, theirs, queues, mtu):
    huge = "zero-copy" in "".join(theirs)  # some tests' generators take a few of the pages
    memory = ["--in-memory", "--single-file-segments"] if huge else ["--no-huge", "-m", "256"]
    with huge_pages_for_one_test(512 * huge), contextlib.ExitStack() as stack, \
            carrying(rig, ours, mtu) as routers:
        testpmd = stack.enter_context(running(
            [system("dpdk-testpmd"), *memory, "--no-shconf", "--no-pci", "--no-telemetry",
             "--lcores=(0,1)@(0-1)",
             *(f"--vdev=net_memif{index},{theirs[index]},socket={rig.directory / link},"
               "socket-abstract=no" for index, link in enumerate("ab")),
             "--", f"--rxq={queues}", f"--txq={queues}", "--total-num-mbufs=8192", "--no-mlockall",
             "--no-flush-rx", "--disable-link-check", "--interactive"],
            rig.directory / "testpmd.log", {"RUNTIME_DIRECTORY": rig.directory}))
        stack.callback(testpmd.kill)
        # As a server with several queues, it can crash if it forwards while a client connects.
        eventually(lambda: all(is_up(router, 1) for router in routers), 60)
        os.write(testpmd.stdin.fileno(), b"start\n")
        assert routers[0].show("ports")[1]["queues"] == queues


def vpp_is_a_peer(rig, ours, theirs):
    peer = vpp.contender(contenders.Setup(huge_pages=False),
                         [(f"{rig.directory}/{link}", theirs) for link in "ab"])
    with contextlib.ExitStack() as stack, carrying(rig, ours, 9000) as routers:
        stack.enter_context(ideal_nic.launched(peer, on_ideal_nic=False))
        eventually(lambda: routers[0].show("ports")[1]["queues"] == 2, 60)


# VPP is no Debian package, so the test exists only where somebody has built it.
if shutil.which("vpp"):
    test_vpp_is_a_peer = pytest.mark.parametrize("ours, theirs", [
        (",role=server", "slave rx-queues 2 tx-queues 2"),
        (",role=server", "slave no-zero-copy rx-queues 2 tx-queues 2"),
        (",role=client,queues=2", "master")])(vpp_is_a_peer)
