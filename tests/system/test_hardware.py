"""What hardware NICs do and no emulated one does, played by tests/system/stand_in_nic.c."""
import json
import os
import signal
import subprocess

import pytest

from gsr.namespaces import add_veth, ip
from gsr.programs import SOURCE_ROOT, built
from packets import DATA, GSR, PING
from rig import SANITIZED, eventually, flags, run

PORTS = ["dpdk:net_null0", "dpdk:net_null1"]


def stand_in(wires, **quirks):
    return {"LD_PRELOAD": str(SOURCE_ROOT / "build/tests/system/libstand_in_nic.so"),
            "STAND_IN_WIRES": wires} | {f"STAND_IN_{name.upper()}": str(value)
                                        for name, value in quirks.items()}


@pytest.fixture
def start(rig, monkeypatch):
    """Starts router 1 on two stand-ins, whose wires lead to p0 and p1."""
    add_veth("r0", "p0")
    add_veth("r1", "p1")
    os.mkfifo(rig.directory / "control")

    def function(quirks={}, *arguments, **settings):
        with monkeypatch.context() as patch:
            for name, value in stand_in("r0,r1", control=rig.directory / "control",
                                        **quirks).items():
                patch.setenv(name, value)
            return rig.start(1, *arguments, port=PORTS, route="100-349:1", huge_pages="no",
                             **settings)
    return function


def order(rig, line):
    (rig.directory / "control").write_text(f"{line}\n")


def passes(source, sink):
    source.send_data(100, b"through")
    return sink.expect(DATA).original[22:29] == b"through"


def generate(**options):
    done = run("gsr-pktgen", *flags(port=["af_packet:p0", "af_packet:p1"], dest="100-349:1",
                                    rate="20k", count=5000, drain=1, **options))
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_pktgen_loses_nothing_of_its_own_to_short_bursts_or_slow_calls(rig):
    add_veth("a", "b")
    done = subprocess.run(
        [SANITIZED / "gsr-pktgen", *flags(port=PORTS, dest="100-349:1", count=60000, duration=60),
         "--", "--no-huge"],
        env=os.environ | stand_in("a,b", slow_ms=300), capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "PAUSE is off" in done.stderr, done.stderr
    result = json.loads(done.stdout)
    assert [result[name] for name in ("sent", "received", "refused", "missed_by_sink")] == [
        60000, 60000, 0, 0]


def test_gsrd_sends_a_whole_batch_through_short_bursts(rig, start):
    router = start()
    source, sink = rig.peer("p0"), rig.peer("p1")
    router.process.send_signal(signal.SIGSTOP)
    for _ in range(500):
        source.send_data(100)
    router.process.send_signal(signal.SIGCONT)
    eventually(lambda: sink.pending(DATA) == 500)
    assert router.drops() == {} and "PAUSE is off" in router.log.read_text()


def test_gsrd_answers_and_forwards_while_a_statistics_call_hangs(rig, start):
    router = start()
    order(rig, "0 hang")
    eventually(lambda: router.show("ports") and "stand-in: hanging" in router.log.read_text())
    assert router.show("ports")[0]["link"] == "up" and passes(rig.peer("p0"), rig.peer("p1"))
    order(rig, "0 answer")


def test_bad_frames_are_not_missed_ones_and_their_count_outlives_a_reset(rig, start):
    router = start()
    for count in (1, 2):
        order(rig, "0 damage")
        eventually(lambda: router.show("ports")[0]["bad_frames"] == count)
        order(rig, "0 reset")
        eventually(lambda: router.log.read_text().count("(dpdk:net_null0) is up") == count)
    assert [(port["bad_frames"], port["missed"]) for port in router.show("ports")] == [
        (2, 0), (0, 0)]


@pytest.mark.parametrize("event, words", [("reset", "asks for a reset"), ("fail", "has failed"),
                                          ("expire", "asks for a reset"),
                                          ("unplug", "is being unplugged")])
def test_a_nic_comes_back_from(rig, start, event, words):
    router = start(cpus="0-1")
    source, sink = rig.peer("p0"), rig.peer("p1")
    order(rig, f"1 {event}")
    eventually(lambda: "(dpdk:net_null1) is down" in router.log.read_text())
    if event == "unplug":
        eventually(lambda: "stays down" in router.log.read_text())
        source.send_data(100)
        eventually(lambda: router.count("link_down") > 0)
        order(rig, "1 plug")
    eventually(lambda: "(dpdk:net_null1) is up" in router.log.read_text())
    assert words in router.log.read_text() and passes(source, sink)
    assert router.log.read_text().count("PAUSE is off") == 3
    eventually(router.is_balanced)


def test_a_link_event_is_followed(rig, start):
    router = start()
    for state in ("down", "up"):
        order(rig, f"1 {state}")
        eventually(lambda: router.show("ports")[1]["link"] == state)


def naps(router):
    """Whether its worker wakes much more often than the bound of a long rest makes it."""
    def reading():
        return router.show("status")["uptime"], router.show("workers")[0]["sleeps"]
    began, before = reading()
    ended, after = eventually(lambda: (now := reading())[0] > began + 1 and now, interval=0.2)
    return (after - before) / (ended - began) > 30


def test_a_worker_sleeps_on_interrupts_and_naps_if_they_do_not_come(rig, start):
    router = start()
    source, sink = rig.peer("p0"), rig.peer("p1")
    assert router.show("ports")[0]["interrupts"] == "link,receive"
    eventually(lambda: passes(source, sink) and not naps(router))
    order(rig, "0 mute")
    eventually(lambda: passes(source, sink) and naps(router))


@pytest.mark.parametrize("driver", ["net_i40e", "net_ice"])
def test_workers_share_a_port_by_destination(rig, start, driver):
    router = start({"driver": driver}, cpus="0-1")
    assert [port["steering"] for port in router.show("ports")] == ["destination"] * 2
    assert "spreads DATA over 2 queues by destination" in router.log.read_text()
    result = generate()
    assert (result["received"], result["reordered"]) == (5000, 0)
    assert [worker["packets"] for worker in router.show("workers")] == [2500, 2500]
    # An odd id where DATA has its destination does not move a control packet.
    rig.peer("p0").send(GSR(kind=PING, source=2, destination=1) / b"time")
    eventually(lambda: [worker["packets"] for worker in router.show("workers")] == [2501, 2500])


THREE_WORKERS = ["--", "--lcores=0@0,1@0,2@1,3@1"]


@pytest.mark.parametrize("quirks, shares", [
    ({"driver": "net_i40e"}, [1720, 1640, 1640]),
    ({"driver": "net_i40e", "rules": 5}, [5000, 0, 0]),
    ({"driver": "net_ixgbe"}, [5000, 0, 0]),
    ({"driver": "net_bnxt"}, [5000, 0, 0])])
def test_three_workers_get_all_of_the_rules_or_none(rig, start, quirks, shares):
    router = start(quirks, *THREE_WORKERS)
    is_steered = shares[1] > 0
    assert router.show("ports")[0]["steering"] == ("destination" if is_steered else "one queue")
    assert is_steered != ("receives on one queue: net_" in router.log.read_text())
    assert generate()["reordered"] == 0
    assert [worker["packets"] for worker in router.show("workers")] == shares


def test_a_cloud_nic_warns_and_works_with_its_peers_address(rig, start):
    neighbor, sink = rig.peer("p0", 2), rig.peer("p1")
    router = start({"cloud": 1}, port_peer=[f"0:{neighbor.mac}", "1:02:00:00:00:00:09"])
    assert f"cannot be promiscuous, so it receives only broadcasts and frames for {router.mac(0)}" \
        in router.log.read_text()
    assert "cannot turn PAUSE frames off" in router.log.read_text()
    assert neighbor.expect(PING).dst == neighbor.mac
    neighbor.send(GSR(kind=DATA, destination=100), to=router.mac(0))
    assert sink.expect(DATA).dst == "02:00:00:00:00:09"


def test_virtio_user_works_without_huge_pages(rig):
    path = rig.directory / "vhost"
    one = rig.start(1, port=f"dpdk:net_vhost0,iface={path}", huge_pages="no", profile="fast")
    two = rig.start(2, port=f"dpdk:net_virtio_user0,path={path}", huge_pages="no", profile="fast")
    eventually(lambda: (set(one.neighbors()), set(two.neighbors())) == ({2}, {1}))


@pytest.mark.parametrize("driver, verbs, words", [
    ("vfio-pci", False, "must stay on its kernel driver"),
    ("mlx5_core", False, "modprobe -a ib_uverbs mlx5_ib"),
    ("mlx5_core", True, "cannot open /dev/infiniband/uverbs77")])
def test_a_mellanox_nic_is_not_sent_to_vfio(rig, driver, verbs, words):
    """sysfs shows it only this made-up device."""
    device = rig.directory / "devices/00ff:00:00.0"
    (device / "infiniband_verbs" / ("uverbs77" if verbs else "")).mkdir(parents=True)
    (device / "vendor").write_text("0x15b3\n")
    (device / "class").write_text("0x020000\n")
    (device / "driver").symlink_to(driver)
    done = subprocess.run(
        ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" /sys/bus/pci/devices && exec "$@"',
         device.parent, built("gsrd"), "--id=1", f"--socket={rig.directory}/s",
         f"--port=pci:{device.name}"], capture_output=True, text=True)
    assert done.returncode == 1 and words in done.stderr and "bind=vfio" not in done.stderr


@pytest.mark.parametrize("program", [["gsrd", "--id=1"], ["gsr-pktgen", "--dest=1"]])
@pytest.mark.parametrize("one, other", [
    ("pci:00:11.0", "pci:0000:00:11.0"), ("pci:0000:3B:00.0", "dpdk:3b:00.0,safe-mode-support=1"),
    ("dpdk:net_null0", "dpdk:net_null0,size=64")])
def test_one_device_under_two_spellings_is_refused(program, one, other):
    done = run(*program, "--port", one, "--port", other)
    assert done.returncode == 2 and "is port 0 already" in done.stderr


def test_one_interface_under_two_names_is_refused(rig):
    add_veth("r0", "p0")
    ip("link property add dev r0 altname uplink")
    done = run("gsrd", "--id=1", f"--socket={rig.directory}/s", "--port=r0", "--port=uplink")
    assert done.returncode == 1 and "is port 0 already" in done.stderr
