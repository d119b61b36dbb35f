"""gsr-pktgen, and the files that it writes for other generators."""
import collections
import contextlib
import json
import os
import pty
import re
import shutil
import signal
import socket
import struct
import subprocess
import threading
import time

import pytest
from scapy.layers.l2 import Ether
from scapy.utils import rdpcap

from captures import FORMS, capture, gsr_frame
from gsr.namespaces import add_veth, ip
from gsr.programs import SOURCE_ROOT, built, system
from packets import GSR
from rig import SANITIZED, eventually, flags, run

VETH = ["af_packet:p0", "af_packet:p1"]
LOSS_KEYS = ["longest_outage_s", "first_loss_s", "last_loss_s", "destinations",
             "destinations_tried", "lossy_destinations", "misrouted_destinations"]
Frame = collections.namedtuple("Frame", "source destination sender sequence sent_s bytes")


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


@contextlib.contextmanager
def device(passes=lambda frame: True):
    """Forwards the frames that it passes from r0 to r1. Yields the list of all that it gets."""
    def forward():
        while not ended.is_set():
            with contextlib.suppress(TimeoutError):
                data = inlet.recv(2000)
                sender, sequence, sent_ns = struct.unpack_from("<2xH4xQQ", data, 22)
                frames.append(Frame(*struct.unpack_from("!HH", data, 18), sender, sequence,
                                    sent_ns / 1e9, data))
                if passes(frames[-1]):
                    outlet.send(data)

    with socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as inlet, \
            socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as outlet:
        inlet.setsockopt(socket.SOL_SOCKET, 33, 1 << 24)  # SO_RCVBUFFORCE
        inlet.bind(("r0", 0x88B5))
        inlet.settimeout(0.05)
        outlet.bind(("r1", 0))
        frames, ended = [], threading.Event()
        thread = threading.Thread(target=forward)
        thread.start()
        try:
            yield frames
        finally:
            ended.set()
            thread.join()


def loop(rig):
    return [f"memif:{rig.directory}/loop,role={role}" for role in ("client", "server")]


def trials(*lines, **options):
    done = run("gsr-pktgen", "--trials", "--quiet", *flags(**options), input="\n".join(lines))
    return done, [json.loads(line) for line in done.stdout.splitlines()]


def counts(rows, *keys):
    return [tuple(row[key] for key in keys) for row in rows]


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
    assert result["rx_bps"] / result["rx_pps"] / 8 == pytest.approx(mean, abs=0.1)
    assert [result[key] for key in LOSS_KEYS] == [0, None, None, 90, 90, [], []]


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
    result = generate(port=VETH, dest="10-13:1")
    assert faults(result) == {"misrouted": 240, "lost": 240}
    assert counts(result["lossy_destinations"] + result["misrouted_destinations"], "destination",
                  "sent", "received", "lost", "misrouted") == [(13, 240, 0, 240, 0),
                                                               (10, 240, 0, 0, 240)]


def test_loss_is_exact_by_destination_and_port_on_two_cores_both_ways(rig, links):
    rig.start(1, port=["af_packet:r0", "af_packet:r1"], route=["10-13:0", "20-28:1"],
              queue_size=4096)
    result = finish(spawn("--both-ways", port=VETH, dest=["10-14:0", "20-29:1"], cpus="0-1",
                          source="7-9", rate="5k", count=1200, burst=200, drain=1))
    assert counts(result["lossy_destinations"], "destination", "sent", "received", "lost") == [
        (14, 120, 0, 120), (29, 60, 0, 60)]
    assert counts(result["ports"], "sent", "received", "lost") == [(600, 480, 120), (600, 540, 60)]


@pytest.mark.parametrize("first, last, dark", [(0, 99, range(50)), (500, 599, range(50)),
                                               (100, 499, [7])])
def test_an_outage_is_timed_by_the_stamps_of_its_frames(links, first, last, dark):
    def passes(frame):
        return not (first <= frame.sequence <= last and frame.destination in dark)

    with device(passes) as frames:
        result = generate(port=VETH, dest="0-49:1", rate="2k", count=600)
    lost = [frame for frame in frames if not passes(frame)]
    span = lost[-1].sent_s - lost[0].sent_s
    assert dict(counts(result["lossy_destinations"], "destination", "lost")) == collections.Counter(
        frame.destination for frame in lost)
    assert result["last_loss_s"] - result["first_loss_s"] == pytest.approx(span, abs=5e-5)
    assert result["first_loss_s"] > lost[0].sent_s - frames[0].sent_s
    assert result["longest_outage_s"] == result["ports"][1]["longest_outage_s"] == pytest.approx(
        span + result["seconds"] / 600, abs=5e-5)


def test_a_port_that_goes_down_is_an_outage_and_a_failure(links):
    with device() as frames:
        generator = spawn(port=VETH, dest="1-9:1", rate="2k", duration=60, max_loss=0, drain=1)
        eventually(lambda: frames)
    ip("link set dev r0 down")
    next(line for line in generator.stderr if "tx 0.000" in line)
    generator.terminate()
    output, errors = generator.communicate(timeout=120)
    result = json.loads(output)
    assert generator.returncode == 1 and f"{result['refused']} refused" in errors
    assert result["refused"] > 0 and result["longest_outage_s"] == pytest.approx(
        result["last_loss_s"] - result["first_loss_s"], abs=0.1)


def test_the_receive_rate_behind_a_queue_is_that_of_its_exit(links):
    with device(lambda frame: time.sleep(0.005) is None):
        result = generate(port=VETH, dest="1-500:1", rate="50k", count=100)
    assert result["receive_seconds"] > 0.05 and result["jitter_us"] > 500
    assert result["rx_pps"] == pytest.approx(
        100 / max(result["seconds"], result["receive_seconds"]))
    assert (result["destinations"], result["destinations_tried"]) == (500, 100)


def test_a_step_changes_the_rate_without_a_gap(links):
    with device() as frames:
        _, results = trials("", "step=0.1:0 step=0.2:512kbps", "step=none", port=VETH, dest="5:1",
                            rate=2000, duration=0.3, step="0.1:500", cpus="0-1")
        eventually(lambda: len(frames) == sum(result["sent"] for result in results))
    assert [result["sent"] + result["late"] for result in results] == [300, 300, 600]


def test_a_backlog_is_not_carried_past_a_step(rig):
    result = finish(spawn(port=loop(rig), dest="1-9:1", rate="1G", step="0.2:0", duration=1))
    assert result["sent"] + result["refused"] + result["late"] == 200_000_000
    assert result["receive_seconds"] < 0.9 or result["pauses"]["longest_ms"] > 150


def test_rates_in_bits_and_in_shares_of_the_line(rig):
    _, results = trials("rate=5.12Mbps", "rate=50% size=105", "rate=1% size=imix", "rate=2kpps",
                        port=loop(rig), dest="5:1", line_rate="100M", count=1, drain=0,
                        **{"from": "0-1"})
    assert [result["rate"] for result in results] == pytest.approx([1e4, 1e5, 668.747, 2000])
    done, _ = trials("rate=50%", port=loop(rig), dest="5:1")
    assert done.returncode == 2 and "--line-rate 10G" in done.stderr


def test_bursts_go_back_to_back_and_their_gaps_are_no_outage(links):
    with device(lambda frame: frame.sequence % 20 < 15) as frames:
        result = generate(port=VETH, dest="5:1", rate=200, burst=20, count=60, catch_up="no")
    assert [len({frame.sent_s for frame in frames[at:at + 20]}) for at in (0, 20, 40)] == [1] * 3
    assert result["seconds"] >= 0.2 and result["lost"] == 15
    assert result["longest_outage_s"] == pytest.approx(result["seconds"] / 60, abs=5e-5)


def test_too_much_loss_fails_after_every_trial_has_run(links):
    with device(lambda frame: frame.destination != 3):
        done, results = trials("", "max-loss=10%", port=VETH, dest="0-9:1", rate="5k", count=100,
                               drain=1, max_loss=9.9)
    assert (done.returncode, counts(results, "lost")) == (1, [(10,), (10,)])
    assert done.stderr == ("gsr-pktgen: the loss of 10% is above the limit of 9.9%: 10 lost, "
                           "0 misrouted, 0 refused and 0 late\n")


def read_series(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


@pytest.mark.parametrize("cpus", ["0", "0-1"])
def test_the_series_adds_up_and_puts_loss_where_it_was_sent(rig, links, cpus):
    path = rig.directory / "series"
    with device(lambda frame: frame.sequence >= 20):
        _, results = trials("duration=0.5", "count=150", port=VETH, dest="1-9:1", rate=1000,
                            cpus=cpus, drain=0.5, series=path, interval=0.1)
    for number, result in enumerate(results, 1):
        lines = [line for line in read_series(path) if line["trial"] == number]
        for key in ("sent", "received", "lost", "refused"):
            assert sum(line[key] for line in lines) == result[key]
        assert counts(lines, "format_version", "start_s") == [
            (1, index / 10) for index in range(5 if number == 1 else len(lines))]
        for line in lines:
            assert (line["latency_us"] is None) == (line["received"] == 0)
            assert line["lost"] <= line["sent"]
            assert not line["lost"] or line["start_s"] <= result["last_loss_s"]
    assert len(results) == 2 and all(result["lost"] >= 20 for result in results)


@pytest.mark.parametrize("rate, lost", [(100, 0), (0, None)])
def test_the_series_is_written_while_the_trial_runs(rig, rate, lost):
    path = rig.directory / "series"
    generator = spawn(port=loop(rig), dest="5:1", rate=rate, duration=60, series=path,
                      interval=0.05)
    eventually(lambda: path.exists() and path.read_text().count("\n") >= 3)
    generator.terminate()
    assert finish(generator)["interrupted"]
    assert {line["lost"] for line in read_series(path)} == {lost}


def test_a_series_that_cannot_be_written_fails_but_leaves_the_result(rig):
    done = run("gsr-pktgen", *flags(port=loop(rig), dest="5:1", count=9, series="/dev/full"))
    assert (done.returncode, json.loads(done.stdout)["received"]) == (1, 9)
    assert "No space left" in done.stderr


def test_the_manual_defines_every_key(rig):
    def keys(value):
        if isinstance(value, dict):
            return {*value, *keys(list(value.values()))}
        return set().union(*map(keys, value)) if isinstance(value, list) else set()

    path = rig.directory / "series"
    _, results = trials("count=9", port=loop(rig), dest=["5:1", "6:0"], series=path)
    defined = re.findall(r"`([\w.]+)`", (SOURCE_ROOT / "docs/pktgen.md").read_text())
    found = keys(results + read_series(path))
    assert {"destination", "start_s", "p99.9"} <= found <= set(defined)


def test_weights_set_the_shares_for_every_source_and_loss_stays_exact(links):
    with device(lambda frame: frame.destination != 1) as frames:
        result = generate(port=VETH, dest=["1-2:1,weight=6", "3:1,weight=2"], source="7-9",
                          count=210)
    assert collections.Counter((frame.source, frame.destination) for frame in frames) == {
        (source, destination): 10 if destination == 3 else 30
        for source in (7, 8, 9) for destination in (1, 2, 3)}
    assert counts(result["lossy_destinations"], "destination", "sent", "lost") == [(1, 90, 90)]
    assert result["longest_outage_s"] > 0.8 * (frames[-10].sent_s - frames[10].sent_s)


@pytest.mark.parametrize("form", FORMS)
def test_a_replay_keeps_its_frames_and_is_judged(rig, links, form):
    payload = bytes(range(200))
    path = rig.directory / "capture"
    path.write_bytes(capture([gsr_frame(1, 10, payload), gsr_frame(1, 0, b"time", kind=1),
                              gsr_frame(2, 11), bytes(60), gsr_frame(3, 12, payload[:50])],
                             form, kept=122))
    with device(lambda frame: frame.destination != 11) as frames:
        done = run("gsr-pktgen", *flags(port=VETH, replay=path, rate="1Mbps", count=30, drain=1))
    result = json.loads(done.stdout)
    assert "2 of its 5 frames are not GSR DATA" in done.stderr
    assert [(frame.source, frame.destination, frame.bytes[46:]) for frame in frames] == [
        (1, 10, payload[24:100] + bytes(100)), (2, 11, bytes(14)), (3, 12, payload[24:50])] * 10
    assert (result["size"], result["rate"]) == ("replay", pytest.approx(1e6 / 8 / 122))
    assert counts(result["lossy_destinations"], "destination", "sent", "lost") == [(11, 10, 10)]


def test_a_replay_goes_both_ways_through_a_router_that_learns_its_destinations(rig):
    ports = [f"memif:{rig.directory}/{port}" for port in "01"]
    rig.start(1, port=ports, time_scale=10, neighbor_timeout=600)
    path = rig.directory / "capture"
    path.write_bytes(capture([gsr_frame(id + 1, id, bytes(id * 9)) for id in (10, 20, 21)]))
    result = finish(spawn("--both-ways", port=ports, dest=["10-19:0", "20-29:1"], replay=path,
                          protocol="dv", cpus="0-1", rate="5k", count=400, drain=1))
    assert (result["received"], faults(result), result["destinations"]) == (400, {}, 3)


@pytest.mark.parametrize("content, arguments, cause", [
    (b"GSR frames, as text\n" * 9, "", "give a pcap or pcapng"),
    (capture([gsr_frame(1, 2)], link_type=113), "", "not Ethernet"),
    (capture([gsr_frame(1, 2)] * 2)[:-3], "", "frame 2 cannot be read"),
    (capture([bytes(60)]), "", "none of its 1 frames"),
    (capture([gsr_frame(1, 2, bytes(2000))]), "", "MTU"),
    (capture([gsr_frame(1, 2)]), "--size 64", "own sizes"),
    (capture([gsr_frame(1, 2)]), "--zipf 1", "own sources and destinations"),
    (capture([gsr_frame(1, 2)]), "--series ./capture", "overwrite"),
], ids=range(8))
def test_what_cannot_be_replayed_gets_one_line(rig, links, content, arguments, cause):
    (rig.directory / "capture").write_bytes(content)
    done = run("gsr-pktgen", "--port=p0", "--replay=capture", *arguments.split(), cwd=rig.directory)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and cause in done.stderr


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
    assert {result[key] for key in LOSS_KEYS} == {None} == {result["ports"][0]["lost"]}


@pytest.mark.parametrize("arguments, status, cause", [
    ("--dest 5", 2, "no port"), ("--port p0", 2, "no destination"),
    ("--port p0 --dest 5:3", 2, "there is no port 3"),
    ("--port p0 --dest 5:0 --both-ways", 2, "two ports"),
    ("--port p0 --dest 1-100 --source 0-65535", 2, "sources times destinations"),
    ("--port p0 --dest 5 --cpus 0,999", 1, "CPU 999"),
    ("--port p0 --dest 5 --rate fast", 2, "200k"),
    ("--port p0 --dest 5 --rate 2GBps", 2, "2Gbps"),
    ("--port p0 --dest 5 --step 1", 2, "SECONDS:RATE"),
    ("--port p0 --dest 5 --step 1:5k", 2, "needs a rate"),
    ("--port p0 --dest 5 --burst 9", 2, "needs a rate"),
    ("--port p0 --dest 5 --rate 1k --step 10:5k", 2, "raise the duration"),
    ("--port p0 --dest 5 --rate 1k --step 2:5k --step 1:1k", 2, "in order"),
    ("--port p0 --rate 0 --max-loss 0", 2, "only receives"),
    ("--export none --dest 5 --rate 1k --burst 9", 2, "cannot pass --burst"),
    ("--port p0 --dest 5,6", 2, "repeat the flag"),
    ("--port p0 --dest 5 --interval 1", 2, "give --series"),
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


def test_an_export_has_zipfs_shares_and_a_share_of_the_line(tmp_path):
    export(tmp_path, zipf=1, rate="25%", line_rate="1G")
    shares = collections.Counter(frame.destination for frame in rdpcap(str(tmp_path / "gsr.pcap")))
    assert [shares[100] / shares[id] for id in range(100, 150)] == pytest.approx(
        range(1, 51), rel=0.02)
    assert "set 0 rate 25\n" in (tmp_path / "gsr.pktgen").read_text()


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
        result = json.load(sink.stdout)
        latency = result["latency_us"]
        assert (result["jitter_us"] is None) == (latency is None)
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
