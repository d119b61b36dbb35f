"""Watching a router, and changing it while it runs."""
import json
import os
import select
import signal
import socket
import subprocess
import urllib.error
import urllib.request
from pathlib import Path

import pytest
from scapy.layers.l2 import Ether
from scapy.utils import rdpcap, wrpcap

from gsr.namespaces import add_veth
from gsr.programs import SOURCE_ROOT, built, output_of, system
from packets import DATA, DV, GSR, LS, PING, PONG, LinkState, Vector, costs_in, entries
from rig import stream, SANITIZED, Router, eventually, flags, run

DISSECTOR = SOURCE_ROOT / "packaging/gsr.lua"


def test_metrics_pass_promtool_and_match_the_counters(rig):
    router, peer = rig.surround(2, metrics=9469, port_cost="0:7")
    peer.send_data(99)
    eventually(router.drops)
    web = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    text = web.open("http://127.0.0.1:9469/metrics").read().decode()
    output_of(SOURCE_ROOT / "build-tools/usr/bin/promtool", "check", "metrics", feed=text)
    for line in ('gsr_dropped_packets_total{reason="no_route"} 1', 'gsr_port_up{port="0"} 1',
                 'gsr_neighbor_cost{id="2",port="0"} 7'):
        assert line in text.splitlines()
    with pytest.raises(urllib.error.HTTPError, match="404"):
        web.open("http://127.0.0.1:9469/other")
    assert "127.0.0.1:9469" in output_of(system("ss"), "-ltn")
    second = run("gsrd", *flags(id=2, port="tap:t", metrics=9469, socket=rig.directory / "s"))
    assert second.returncode == 1 and "metrics: Address already in use" in second.stderr


def test_our_counters_are_in_dpdk_telemetry(rig):
    router, peer = rig.surround(None)
    peer.send_data(99)
    eventually(router.drops)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as client:
        client.connect(str(rig.directory / "dpdk/gsr1/dpdk_telemetry.v2"))
        client.recv(1000)
        client.send(b"/gsr/counters")
        counters = json.loads(client.recv(10000))["/gsr/counters"]
    assert (counters["received"], counters["drop_no_route"]) == (1, 1)


def test_top_shows_rates(rig):
    router, _ = rig.surround(2, time_scale=200, neighbor_timeout=5000)
    screen = json.loads(router.ctl("--json", "--count=1", "top").stdout)
    assert 0 < screen["ports"][0]["sent/s"] < 100 and screen["counters"][0]["total"] > 0
    assert "RECEIVED/S" in router.ctl("top", "--count", 1).stdout


def test_monitor_streams_neighbor_and_route_events(rig):
    router, peer = rig.surround(2, port_cost="0:1")
    with stream(router, "--json", "monitor") as monitor, stream(router, "monitor") as plain:
        def event():
            fields = json.loads(monitor.stdout.readline())
            return fields["event"], fields.get("destination", fields.get("id")), fields.get("cost")

        for costs, expected in [({4: 1}, ("route_added", 4, 2)), ({4: 5}, ("route_changed", 4, 6)),
                                ({}, ("route_removed", 4, None))]:
            peer.send_dv(costs)
            assert event() == expected
        router.ask("port", 0, "disable")
        assert [event(), event()] == [("neighbor_down", 2, 1), ("route_removed", 2, None)]
        assert plain.stdout.readline().endswith(
            b" route_added destination=4 next_hop=2 port=0 cost=2\n")
        monitor.send_signal(signal.SIGINT)
        assert monitor.wait() == 0
        router.stop()
        assert plain.wait() == 1


def test_monitor_sees_a_restart_lose_the_neighbors(rig):
    router, _ = rig.surround(2, port_cost="0:1")
    with stream(router, "--json", "--count=4", "monitor") as monitor:
        router.ask("restart")
        assert [json.loads(line)["event"] for line in monitor.stdout] == [
            "neighbor_down", "route_removed", "neighbor_up", "route_added"]


def test_a_capture_leaves_out_what_a_disabled_port_never_sent(rig):
    router, left, _ = rig.surround(None, None, route="5:1")
    router.ask("port", 1, "disable")
    with stream(router, "capture", 1, "--count=1") as capture:
        left.send_data(5, b"never sent")
        eventually(router.drops)
        router.ask("port", 1, "enable")
        left.send_data(5, b"sent")
        assert b"never" not in capture.stdout.read()
    assert capture.returncode == 0


def test_a_capture_has_both_directions_of_one_port(rig):
    router, left, right = rig.surround(None, None, route=["5:1", "6:0"])
    with stream(router, "capture", 1, "--count=2") as capture:
        assert "running already" in router.ctl("capture", 0, rig.directory / "x").stderr
        left.send_data(1, b"elsewhere")
        left.send_data(5, b"out")
        right.expect(DATA)
        right.send_data(6, b"in")
        (rig.directory / "port.pcap").write_bytes(capture.stdout.read())
    assert capture.returncode == 0
    frames = rdpcap(str(rig.directory / "port.pcap"))
    assert [frame[GSR].body for frame in frames] == [b"out", b"in"]


def test_a_capture_of_drops_gives_each_reason(rig):
    router, peer = rig.surround(None)
    path = rig.directory / "drops.pcapng"
    with stream(router, "capture", "drops", path) as capture:
        peer.send(GSR(kind=9))
        eventually(router.drops)
        peer.send(GSR(kind=DV, source=7))
        eventually(lambda: len(router.drops()) == 2)
        router.ctl("send", 99, "nowhere")
        eventually(lambda: b"no_route" in path.read_bytes())
        capture.send_signal(signal.SIGINT)
        assert b"3 frames captured, 0 missed" in capture.stderr.read()
    comments = output_of("tshark", "-r", path, "-Tfields", "-eframe.comment").splitlines()
    assert [line.split(":")[0] for line in comments] == ["unknown_type", "no_neighbor", "no_route"]
    with path.open() as file:
        listing = subprocess.run([system("tcpdump"), "-r", "-"], stdin=file, capture_output=True)
    assert listing.stdout.count(b"0x88b5") == 3


def dissect(tmp_path, payloads, *fields, options=()):
    wrpcap(str(tmp_path / "in.pcap"), [Ether(bytes(12) + bytes(payload).ljust(48, b"\0"))
                                       for payload in payloads])
    # tshark ignores a script that is named by root, unless it is one of the user's plug-ins.
    plugins = tmp_path / ".local/lib/wireshark/plugins"
    plugins.mkdir(parents=True, exist_ok=True)
    (plugins / "gsr.lua").write_text(DISSECTOR.read_text())
    return [line.split("\t") for line in output_of(
        "env", f"HOME={tmp_path}", "tshark", "-r", tmp_path / "in.pcap", *options, "-Tfields",
        *(f"-e{field}" for field in fields)).splitlines()]


def test_the_dissector_reads_every_type(tmp_path):
    packets = [GSR(source=1, destination=2, reserved=3) / b"hi",
               GSR(kind=PING, source=1) / b"\0\0\1\0", GSR(kind=PONG, source=2) / b"\0\0\1\0",
               GSR(kind=DV) / Vector(entries=entries({4: 5, 6: 65535})),
               GSR(kind=LS) / LinkState(sequence=9, entries=entries({7: 8})),
               GSR(kind=DV, size=400), GSR(kind=77)]
    fragment = bytes.fromhex("88b6 0100 0007 0640 05c0 0004 00090001")
    rows = dissect(tmp_path, [b"\x88\xb5" + bytes(packet) for packet in packets] + [fragment],
                   "gsr.type", "gsr.hops", "gsr.payload", "gsr.timestamp", "gsr.sequence",
                   "gsr.entry.id", "gsr.entry.cost", "gsr.malformed", "gsr.fragment.offset")
    assert [" ".join(filter(None, row)) for row in rows] == [
        "0 3 6869", "1 0 256", "2 0 256", "3 0 4,6 5,65535", "4 0 9 7 8", "3 0 1", "77 0 1", "1472"]
    wide = b"\x88\xb5" + bytes(GSR(kind=DV) / bytes.fromhex("00000009 03000000"))
    assert dissect(tmp_path, [wide], "gsr.entry.id", "gsr.entry.cost",
                   options=["-ogsr.wide_entries:TRUE"]) == [["9", "3"]]


def test_static_routes_change_while_it_runs(rig):
    router, two, other = rig.surround(2, None)
    for words in ("add 1-20:1", "add 10:0", "del 2-9"):
        assert router.ctl("route", *words.split()).returncode == 0
    assert {id: (route["port"], route["origin"]) for id, route in router.routes().items()} == {
        2: (0, "dv"), 10: (0, "static")} | dict.fromkeys(range(11, 21), (1, "static"))
    two.send_data(20)
    other.expect(DATA)
    assert [router.ctl("route", *words.split()).returncode
            for words in ("del 5", "add 5:7")] == [2, 2]


def test_a_ports_cost_and_service_change_at_once(rig):
    router, two, three = rig.surround(2, 3, route="9:0")
    router.ask("port", 0, "cost", 500)
    assert [neighbor["fixed_cost"] for neighbor in router.show("neighbors")] == [True, False]
    three.expect(DV, lambda frame: costs_in(frame) == {2: 500})
    router.ask("port", 0, "cost", "auto")
    assert router.neighbors()[2] != 500
    eventually(router.is_balanced)
    router.ask("port", 0, "disable")
    three.expect(DV, lambda frame: costs_in(frame) == {})
    before = router.count("port_disabled")
    two.send_data(3)
    three.send_data(9)
    eventually(lambda: router.count("port_disabled") >= before + 2)
    assert router.count("forwarded") == 0 and router.show("ports")[0]["role"] == "disabled"
    router.ask("port", 0, "enable")
    eventually(lambda: 2 in router.routes())


def test_shorter_timers_start_at_once(rig):
    router, peer = rig.surround(2, ping_interval=3600, neighbor_timeout=3600)
    peer.expect(PING)
    router.ask("set", "ping-interval", 0.01)
    assert [peer.expect(PING).source for _ in range(5)] == [1] * 5


def test_check_validates_without_touching_ports(tmp_path):
    path = tmp_path / "gsrd.ini"
    path.write_text("id = 1\nport = af_packet:absent0\n")
    assert run("gsrd", "--check", "--config", path).returncode == 0
    path.write_text("id = 1\nport = af_packet:absent0\nroute = 1:1\n")
    done = run("gsrd", "--check", path)
    assert done.returncode == 2 and "gsrd.ini:3: route" in done.stderr


def test_reload_applies_what_it_can_and_names_the_rest(rig):
    path, ports = rig.directory / "gsrd.ini", "port = tap:t0\nport = tap:t1\n"
    path.write_text(ports + "route = 5:0\n")
    router = rig.start(1, config=path, hop_limit=9)
    path.write_text(ports + "route = 6:1\nping-interval = 2\nhop-limit = 3\nmtu = 1400\n")
    assert router.ctl("reload").stdout == "Reloaded.\nThe change to mtu needs a restart.\n"
    settings = router.show("settings")
    assert (list(router.routes()), settings["ping_interval"], settings["hop_limit"]) == ([6], 2, 9)

    path.write_text(ports + "route = 7:1\nping-interval = never\n")
    assert "nothing was changed: " in router.ctl("reload").stderr
    router.process.send_signal(signal.SIGHUP)
    eventually(lambda: router.log.read_text().count("gsrd.ini:4: ping-interval") == 2)
    assert (list(router.routes()), router.show("settings")) == ([6], settings)

    path.write_text("port = tap:t1\nroute = 8:0\n")
    assert router.ask("reload") == {"needs_restart": []}
    assert router.routes()[8]["port"] == 1
    path.write_text(ports + "route = 9:0\n")
    router.process.send_signal(signal.SIGHUP)
    eventually(lambda: list(router.routes()) == [9])


def test_traffic_on_untouched_routes_loses_nothing_through_changes(rig):
    path = rig.directory / "gsrd.ini"
    text = "port = af_packet:r0\nport = af_packet:r1\nport = tap:t0\nroute = 100-199:1\n"
    path.write_text(text)
    add_veth("r0", "p0")
    add_veth("r1", "p1")
    router = rig.start(1, config=path, queue_size=16384)
    with subprocess.Popen([built("gsr-pktgen"), *flags(
            port=["af_packet:p0", "af_packet:p1"], dest="100-199:1", rate="5k", duration=3, drain=1,
            queue_size=16384), "--quiet"], stdout=subprocess.PIPE) as generator:
        while generator.poll() is None:
            for words in ("route add 7:2", "route del 7", "port 2 disable", "port 2 enable",
                          "port 1 cost 9", "set hop-limit 9", "reload", "restart"):
                router.ask(*words.split())
        result = json.load(generator.stdout)
    assert result["received"] == result["sent"] > 0 and result["reordered"] == 0


def test_it_tells_systemd_when_it_is_ready(rig, monkeypatch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(rig.directory / "notify"))
        manager.settimeout(30)
        monkeypatch.setenv("NOTIFY_SOCKET", str(rig.directory / "notify"))
        rig.start(1, port="tap:t0")
        assert manager.recv(100) == b"READY=1"


def test_reload_keeps_what_gsrctl_changed_unless_the_file_changes_it_too(rig):
    path = rig.directory / "gsrd.ini"
    path.write_text("route = 5:0\ninfinity = 900")
    router, _ = rig.surround(2, config=path)
    for command in ("route add 6:0", "port 0 cost 7", "set hop-limit 9", "set infinity 800"):
        router.ask(*command.split())
    path.write_text("route = 7:0\ninfinity = 700")
    router.ask("reload")
    assert set(router.routes()) == {2, 6, 7} and router.neighbors() == {2: 7}
    assert router.show("settings").items() >= {"hop_limit": 9, "infinity": 700}.items()


def test_every_request_is_answered_after_the_client_has_finished_sending(rig):
    router, _ = rig.surround(None)
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(router.path))
        client.sendall(b"".join(b'{"command": ["route", "add", "%d:0"]}\n' % id
                                for id in range(5, 25)))
        client.shutdown(socket.SHUT_WR)
        assert client.makefile().read().count("result") == len(router.routes()) == 20


def test_gsrctl_fails_when_its_work_does(rig):
    router, _ = rig.surround(None)
    assert router.ctl(input="route add 5:9\nshow routes\n").returncode == 2
    assert "No space" in router.ctl("capture", 0, "/dev/full").stderr
    with subprocess.Popen([built("gsrctl"), "--socket", router.path, "capture", "0", "/dev/null"],
                          stderr=subprocess.PIPE) as capture:
        capture.stderr.readline()
        assert router.stop() == 0 and capture.wait(30) == 1


def test_reload_does_not_share_a_port_whose_route_needs_an_address(rig):
    path = rig.directory / "gsrd.ini"
    path.write_text("")
    router, _ = rig.surround(None, config=path)
    router.ask("route", "add", "6:0")
    path.write_text("shared = 0")
    assert "gsrctl's route to 6: port 0 is shared" in router.ctl("reload").stderr
    assert router.show("ports")[0]["role"] == "link"
    router.ask("route", "add", "6:0,02:00:00:00:00:06")
    router.ask("reload")
    assert router.show("ports")[0]["role"] == "shared"


def test_the_control_thread_sleeps_while_a_client_does_not_read(rig):
    router, _ = rig.surround(None)
    stat = Path(f"/proc/{router.process.pid}/task/{router.process.pid}/stat")
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(router.path))
        client.settimeout(0.5)
        with pytest.raises(TimeoutError):
            client.sendall(b'{"command": ["show", "settings"]}\n' * 100000)
        eventually(lambda: stat.read_text().split()[2] == "S")
        # It did not get its rest by hanging up.
        assert not select.select([], [client], [], 0)[1]
        assert "result" in client.makefile().readline()


def test_a_signal_ends_a_piped_gsrctl_in_the_middle_of_a_command(tmp_path):
    with socket.socket(socket.AF_UNIX) as silent:
        silent.bind(str(tmp_path / "s"))
        silent.listen()
        silent.settimeout(30)
        with subprocess.Popen([built("gsrctl"), "--socket", tmp_path / "s"],
                              stdin=subprocess.PIPE) as script:
            script.stdin.write(b"probe\nprobe\n")
            script.stdin.close()
            with silent.accept()[0] as request:
                request.recv(1)
                script.terminate()
        assert script.returncode == -signal.SIGTERM


def test_workers_follow_dpdks_map_of_lcores(rig):
    low, high = min(os.sched_getaffinity(0)), max(os.sched_getaffinity(0))
    for id, (lcores, cpu) in enumerate([(f"0@{high},1@{low}", low), (f"0@{low},7@{high}", high)]):
        router = Router(rig.stack, rig.directory, id,
                        ["--port=dpdk:net_ring0", "--huge-pages=no", "--", f"--lcores={lcores}"],
                        False)
        assert [worker["cpu"] for worker in router.show("workers")] == [cpu]


def test_a_capture_ends_cleanly_however_often_it_is_signalled(rig):
    """timeout(1) sends two, and the second can interrupt the question for the totals."""
    router, _ = rig.surround(None)
    with subprocess.Popen([SANITIZED / "gsrctl", "--socket", router.path, "capture", "0",
                           rig.directory / "file"], stderr=subprocess.PIPE, text=True) as capture:
        assert capture.stderr.readline() == "gsrctl: capturing\n"
        router.process.send_signal(signal.SIGSTOP)
        eventually(lambda: capture.terminate() or capture.poll() is not None or output_of(
            system("ss"), "-xlH", "src", router.path).split()[2] == "1")
        for _ in range(100):
            capture.terminate()
        router.process.send_signal(signal.SIGCONT)
        assert capture.stderr.read() == "gsrctl: 0 frames captured, 0 missed\n"
    assert capture.returncode == 0
