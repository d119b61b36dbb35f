"""gsrd and gsrctl as a user meets them."""
import json
import os
import signal
import socket
import stat
import subprocess

import pytest

from gsr.namespaces import add_veth
from gsr.programs import SOURCE_ROOT, built, system
from rig import eventually, run


def assert_one_line(done, status, *parts):
    assert (done.returncode, done.stdout) == (status, ""), done.stderr
    assert done.stderr.count("\n") == 1, done.stderr
    for part in parts:
        assert part in done.stderr


@pytest.mark.parametrize("program", ["gsrd", "gsrctl", "gsr-sim", "gsr-lab", "gsr-bench",
                                     "gsr-pktgen"])
def test_help_and_version(program):
    assert run(program, "--help").stdout.lower().startswith(f"usage: {program}")
    assert run(program, "--version").stdout == f"{program} 0.2.0\n"
    assert_one_line(run(program, "--nonsense"), 2, "--help")


@pytest.mark.parametrize("arguments, status, cause", [
    ("--port af_packet:nosuch0", 1, "no such interface; create it"),
    ("--port af_packet:lo", 1, "not an Ethernet interface"),
    ("--port tap:r0", 1, "the name r0 is taken"),
    ("--port pci:ffff:ff:1f.7", 1, "no such PCI device"),
    ("--port dpdk:net_nonsense0", 1, "check the driver's name"),
    ("--port dpdk:net_null0,colour=red", 1, "check the driver's name and arguments"),
    ("--port af_packet:r0 --cpus 1000", 1, "CPU 1000 is not available"),
    ("--port af_packet:r0 --socket /nowhere/s", 1, "choose a --socket"),
    ("--port af_packet:r0 -- --nonsense", 1, "--nonsense"),
    ("--port af_packet:r0 --config /nowhere.ini", 2, "/nowhere.ini: No such file"),
    ("--port af_packet:r0 --protocol bgp", 2, "use dv or ls"),
])
def test_a_failed_start_gives_one_line_and_leaves_nothing(rig, arguments, status, cause):
    add_veth("r0", "p0")
    assert_one_line(run("gsrd", "--id", 1, "--socket", rig.directory / "s", *arguments.split()),
                    status, cause)
    assert os.listdir(rig.directory) == []


@pytest.mark.parametrize("wrapper, port, cause", [
    ("setpriv --bounding-set=-net_raw", "af_packet:r0", "CAP_NET_RAW"),
    ("setpriv --bounding-set=-net_admin", "tap:t0", "CAP_NET_ADMIN"),
    ("prlimit --as=60000000", "af_packet:r0", "memory"),
    ("prlimit --as=120000000", "af_packet:r0", "memory"),
    ("prlimit --as=700000000", "dpdk:net_null0 --queue-size 32768 --mtu 9000", "memory"),
])
def test_missing_privileges_or_memory_give_one_line(rig, wrapper, port, cause):
    add_veth("r0", "p0")
    tool, limit = wrapper.split()
    done = subprocess.run([system(tool), limit, built("gsrd"), "--id", "1", "--socket",
                           rig.directory / "s", "--port", *port.split()],
                          capture_output=True, text=True, timeout=60)
    assert_one_line(done, 1, cause)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_exits_cleanly(rig, ending):
    router, _ = rig.surround(2)
    assert stat.S_IMODE(router.path.stat().st_mode) == 0o600
    assert router.stop(ending) == 0
    assert os.listdir(rig.directory) == ["1.log"]
    assert "EAL" not in router.log.read_text()


def test_a_live_socket_is_kept_and_a_stale_one_replaced(rig):
    router = rig.start(1, port="tap:t0")
    second = run("gsrd", "--id", 2, "--port", "tap:t1", "--socket", router.path)
    assert_one_line(second, 1, "in use")
    assert router.show("status")["id"] == 1
    router.stop(signal.SIGKILL)
    assert rig.start(1, port="tap:t0").answers()


def test_the_example_settings_start_a_router(rig):
    add_veth("veth0", "p0")
    add_veth("veth1", "p1")
    router = rig.start(1, config=SOURCE_ROOT / "docs/examples/gsrd.ini")
    assert router.routes()[100]["origin"] == "static"


def test_show_prints_tables_and_json(rig):
    router, peer = rig.surround(2, port_cost="0:20")
    peer.send_dv({4: 1})
    eventually(lambda: 4 in router.routes())
    assert json.loads(router.ctl("--json", "show", "routes").stdout)[1] == {
        "destination": 4, "next_hop": 2, "port": 0, "cost": 21, "origin": "dv"}
    assert router.ctl("show", "routes").stdout == (
        "DESTINATION  NEXT HOP  PORT  COST  ORIGIN\n"
        "          2         2     0    20  dv\n"
        "          4         2     0    21  dv\n")
    for topic, word in [("neighbors", peer.mac), ("ports", "af_packet:r0"), ("lsdb", "none"),
                        ("counters", "forwarded"), ("workers", "BURST"), ("status", "uptime")]:
        assert word in router.ctl("show", topic).stdout
        assert isinstance(json.loads(router.ctl("show", topic, "--json").stdout), (list, dict))


def test_gsrctl_explains_what_fails(rig):
    router, _ = rig.surround(2)
    assert_one_line(router.ctl("send", 9, "hi"), 1, "no route")
    assert_one_line(router.ctl("send", 2, "x" * 1493), 1, "MTU")
    assert_one_line(router.ctl("send", 65536, "hi"), 2, "0 to 65535")
    assert_one_line(router.ctl("send", 2), 2, "send DEST TEXT")
    assert_one_line(router.ctl("show", "weather"), 2, "use routes, neighbors")
    assert_one_line(run("gsrctl", "--socket", rig.directory / "none", "show", "routes"), 1,
                    "cannot reach gsrd")
    assert router.ctl("send", 1, "to myself").returncode == 0
    assert router.count("delivered") == 1
    assert router.drops() == {"no_route": 1, "too_big": 1}
    eventually(router.is_balanced)


@pytest.mark.parametrize("request_bytes", [b"nonsense\n", b'{"command": [1]}\n', b"\xff\0\n",
                                           b"x" * (1 << 18)], ids=range(4))
def test_a_bad_request_gets_an_error(rig, request_bytes):
    router = rig.start(1, port="tap:t0")
    with socket.socket(socket.AF_UNIX) as client:
        client.connect(str(router.path))
        client.sendall(request_bytes)
        assert "error" in json.loads(client.makefile().readline())
    assert router.answers()
