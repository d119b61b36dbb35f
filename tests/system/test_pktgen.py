"""gsr-pktgen, and the files that it writes for other generators."""
import json
import os
import pty
import re
import shutil
import signal
import socket
import subprocess
import threading
import time

import pytest
from scapy.layers.l2 import Ether
from scapy.utils import rdpcap

from gsr.namespaces import add_veth, ip
from gsr.programs import built, system
from packets import GSR
from rig import SANITIZED, eventually, flags, run

VETH = ["af_packet:p0", "af_packet:p1"]


def spawn(*words, **options):
    return subprocess.Popen([SANITIZED / "gsr-pktgen", *words, *flags(**options)], text=True,
                            stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def finish(generator):
    output, errors = generator.communicate(timeout=120)
    assert generator.returncode == 0, errors
    return json.loads(output)


def generate(**options):
    return finish(spawn(**{"rate": "5k", "count": 960, "drain": 1} | options))


def faults(result):
    return {name: result[name] for name in ("lost", "duplicated", "reordered", "misrouted")
            if result[name]}


@pytest.fixture
def links(rig):
    add_veth("r0", "p0")
    add_veth("r1", "p1")


@pytest.mark.parametrize("driver, size, mean", [("af_packet", 64, 64), ("af_xdp", 1518, 1518),
                                                ("memif", "imix", 353.83)])
def test_every_packet_is_counted_on_both_sides(rig, links, driver, size, mean):
    near, far = ([f"{driver}:{end}{port}" for port in "01"] for end in "rp")
    if driver == "memif":
        near = far = [f"memif:{rig.directory}/{port}" for port in "01"]
    router = rig.start(1, port=near, route=["10-19:0", "20-99:1"])
    result = generate(port=far, dest=["10-19:0", "20-99:1"], size=size, **{"from": "0-1"})
    assert (result["sent"], result["received"], faults(result)) == (960, 960, {})
    assert result["tx_bps"] / result["tx_pps"] / 8 == pytest.approx(mean, abs=0.1)
    assert 0 < result["latency_us"]["p50"] <= result["latency_us"]["p99"]
    assert router.count("forwarded") == 960


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_as_a_neighbor_it_announces_its_destinations(rig, links, protocol):
    router = rig.start(1, port=["af_packet:r0", "af_packet:r1"], protocol=protocol, time_scale=10)
    result = generate(port=VETH, dest="100-299:1", protocol=protocol, id=7)
    assert (result["received"], faults(result)) == (960, {})
    assert router.routes()[299]["next_hop"] == 8


@pytest.mark.parametrize("driver, cpus, queues", [("memif", "0,1", 2), ("memif", "any", 2),
                                                  ("af_packet", "any", 1), ("af_xdp", "any", 1)])
def test_two_cores_send_both_ways_with_exact_counts(rig, links, driver, cpus, queues):
    near, far = ([f"{driver}:{end}{port}" for port in "01"] for end in "rp")
    if driver == "memif":
        near = far = [f"memif:{rig.directory}/{port}" for port in "01"]
    router = rig.start(1, port=near, cpus=cpus, time_scale=10, queue_size=4096,
                       neighbor_timeout=600)
    result = finish(spawn("--both-ways", port=far, dest=["10-19:0", "20-99:1"], cpus="0-1",
                          protocol="dv", rate="5k", count=1001, drain=1))
    assert (result["sent"], result["received"], faults(result)) == (1001, 1001, {})
    assert [port["queues"] for port in result["ports"]] == [queues] * 2
    assert 0 < result["latency_us"]["p50"] and router.count("forwarded") >= 1001


def test_sources_make_flows_whose_order_is_judged_apart(rig, links):
    def swap_pairs():
        for _ in range(30):
            first, second = inlet.recv(100), inlet.recv(100)
            flows.extend(Ether(frame)[GSR].source for frame in (first, second))
            outlet.send(second)
            outlet.send(first)

    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as inlet, \
            socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as outlet:
        inlet.bind(("r0", 0x88B5))
        outlet.bind(("r1", 0))
        flows = []
        threading.Thread(target=swap_pairs, daemon=True).start()
        result = generate(port=VETH, dest=5, source="7-9", count=60)
    assert (result["received"], faults(result), flows) == (60, {}, [7, 8, 9] * 20)


@pytest.mark.parametrize("catch_up", ["yes", "no"])
def test_a_pause_is_reported_and_made_up_for_as_asked(links, catch_up):
    generator = spawn(port="af_packet:p0", dest=5, rate=100, duration=2, catch_up=catch_up)
    generator.stderr.readline()
    generator.send_signal(signal.SIGSTOP)
    time.sleep(0.3)  # the pause itself
    generator.send_signal(signal.SIGCONT)
    result = finish(generator)
    assert result["pauses"]["longest_ms"] >= 250
    assert result["seconds"] >= 2.25 if catch_up == "no" else result["sent"] + result["late"] == 200


def test_a_routers_mistakes_are_named(rig, links):
    rig.start(1, port=["af_packet:r0", "af_packet:r1"], route=["10:0", "11-12:1"])
    assert faults(generate(port=VETH, dest="10-13:1")) == {"misrouted": 240, "lost": 240}


def test_duplicates_and_reordering_are_seen(rig, links):
    def meddle():
        while True:
            first, second = inlet.recv(100), inlet.recv(100)
            for frame in (second, first, first):
                outlet.send(frame)
            if next(pairs) == 49:
                return

    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as inlet, \
            socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as outlet:
        inlet.bind(("r0", 0x88B5))
        outlet.bind(("r1", 0))
        pairs = iter(range(50))
        threading.Thread(target=meddle, daemon=True).start()
        result = generate(port=VETH, dest=5, count=100)
    assert (result["received"], faults(result)) == (100, {"duplicated": 50, "reordered": 50})


def test_it_shows_progress_and_stops_by_itself_and_a_sink_counts_alone(rig, links):
    rig.start(1, port=["af_packet:r0", "af_packet:r1"], route="10-12:1")
    sink = spawn(port="af_packet:p1", rate=0, duration=60)
    assert "rx 0.000 Mpps" in sink.stderr.readline()
    sent = finish(spawn(port="af_packet:p0", dest="10-13", rate=1000, duration=1))["sent"]
    sink.terminate()
    result = finish(sink)
    assert result["interrupted"] and 0 < sent <= 1000
    assert (result["received"], result["lost"]) == pytest.approx((0.75 * sent, 0.25 * sent), abs=2)


@pytest.mark.parametrize("arguments, status, cause", [
    ("--dest 5", 2, "no port"), ("--port p0", 2, "no destination"),
    ("--port p0 --dest 5:3", 2, "there is no port 3"),
    ("--port p0 --dest 5:0 --both-ways", 2, "two ports"),
    ("--port p0 --dest 1-100 --source 0-65535", 2, "sources times destinations"),
    ("--port p0 --dest 5 --cpus 0,999", 1, "CPU 999"),
    ("--port p0 --dest 5 --rate fast", 2, "200k"),
    ("--port p0 --dest 5 --size 63", 2, "from 64"), ("--port p0 --dest 5 --size 1519", 2, "MTU"),
    ("--port p0 --dest 5 --protocol dv", 2, "which port"), ("--port p9 --dest 5", 1, "no such"),
    ("--port p0 --dest 5:0 --protocol dv --wait 0.1", 1, "nothing for 5 comes back"),
])
def test_mistakes_get_one_line(links, arguments, status, cause):
    done = run("gsr-pktgen", *arguments.split())
    assert (done.returncode, done.stderr.count("\n")) == (status, 1) and cause in done.stderr


def export(directory, **options):
    assert run("gsr-pktgen", *flags(export=directory, dest="100-149", **options)).returncode == 0


def test_the_pcap_has_padded_frames_for_every_destination(tmp_path):
    export(tmp_path, size="imix")
    frames = rdpcap(str(tmp_path / "gsr.pcap"))
    assert {frame.destination for frame in frames} == set(range(100, 150))
    assert sorted(map(len, frames)) == [60] * 56 + [566] * 32 + [1514] * 8
    assert all(frame.size == len(frame) - 14 for frame in frames)


def test_trafgen_sends_our_traffic(rig, links):
    router = rig.start(1, port=["af_packet:r0", "af_packet:r1"], route="100-149:1")
    export(rig.directory)
    subprocess.run([system("trafgen"), "--dev", "p0", "--conf", rig.directory / "gsr.trafgen",
                    "--num", "500", "-P", "1", "--no-sock-mem", "--notouch-irq"], check=True,
                   capture_output=True, cwd=rig.directory)
    eventually(lambda: router.count("forwarded") == 500)
    assert router.drops() == {}


def pktgen_dpdk_agrees_with_gsrd(rig, links):
    router = rig.start(1, port=["af_packet:r0", "af_packet:r1"], route="100-149:1",
                       ping_interval=1000, neighbor_timeout=1000, queue_size=32768)
    export(rig.directory, rate="20k", count=20000, duration=4)
    screen, terminal = pty.openpty()
    with subprocess.Popen(
            ["pktgen", "-l", "0-1", "--no-huge", "--no-shconf", "--no-pci", "-m", "6000",
             "--vdev=net_af_packet0,iface=p0", "--vdev=net_af_packet1,iface=p1,framecnt=32768",
             "--", "-P", "-m", "1.[0-1]", "-s", "0:gsr.pcap", "-f", "gsr.pktgen"],
            stdin=terminal, stdout=terminal, stderr=terminal, cwd=rig.directory,
            env=os.environ | {"RUNTIME_DIRECTORY": str(rig.directory)}) as pktgen:
        os.close(terminal)
        text = subprocess.run(["timeout", "60", "cat"], stdin=screen, capture_output=True).stdout
        pktgen.kill()
    os.close(screen)
    # The last number that it drew at each place: totals are on rows 20 and 21, a column a port.
    drawn = {place: int(number) for place, number in re.findall(rb"\[(\d+;\d+)H +(\d+)\x1b", text)}
    assert drawn[b"21;22"] == router.count("received") == router.count("forwarded") == 20000
    assert drawn[b"20;44"] == 20000


# Pktgen-DPDK is no Debian package, so the test exists only where somebody has built it.
if shutil.which("pktgen"):
    test_pktgen_dpdk_agrees_with_gsrd = pktgen_dpdk_agrees_with_gsrd


@pytest.mark.parametrize("offset", [0, 100, -20])
def test_a_sink_gives_latency_only_by_the_senders_own_clock(rig, links, offset):
    """A time namespace stands in for another machine's uptime."""
    with subprocess.Popen(["unshare", "--time", f"--monotonic={offset}", "--fork", "--kill-child",
                           built("gsr-pktgen"), *flags(port="af_packet:r0", rate=0, count=10,
                                                       duration=60)],
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as sink:
        while sink.poll() is None:
            generate(port="af_packet:p0", dest=5, rate=100, count=50, drain=0)
        latency = json.load(sink.stdout)["latency_us"]
        assert ("latency is unknown" in sink.stderr.read()) == (latency is None) == (offset != 0)


@pytest.mark.parametrize("last", [1256, 5999])
def test_every_ls_destination_passes_a_two_way_check(rig, links, last):
    rig.start(1, port=["af_packet:r0", "af_packet:r1"], protocol="ls", profile="fast",
              neighbor_timeout=10, sanitized=False)
    result = generate(port=VETH, protocol="ls", dest=f"1000-{last}:1", count=5000, wait=30)
    assert (result["received"], faults(result)) == (5000, {})


def test_frames_that_an_af_xdp_interface_refuses_are_not_called_duplicates(rig, links):
    """IMIX's largest frames are too long for the far end, so some of each burst are refused."""
    ip("link set dev r0 mtu 1000")
    rig.start(1, port=["af_packet:r0", "af_packet:r1"], route="10-19:1", queue_size=2048)
    result = generate(port=["af_xdp:p0", "af_packet:p1"], dest="10-19:1", size="imix", rate="max",
                      queue_size=2048)
    assert (result["received"], faults(result)) == (880, {"lost": 80})
