"""Ports that come and go while gsrd runs."""
import json
import socket
import subprocess
import urllib.request

import pytest

from gsr.namespaces import add_veth, ip
from gsr.programs import built, output_of, system
from packets import DATA, GSR
from rig import eventually, flags, run


def ports(router, key="name"):
    return {port["port"]: port[key] for port in router.show("ports")}


def interfaces():
    return output_of(system("ip"), "-details", "link")


def refusal(router, *words):
    done = router.ctl(*words)
    assert done.stderr.count("\n") == 1
    return done.returncode, done.stderr


@pytest.mark.parametrize("kind", ["af_packet:n0", "af_xdp:n0", "xdp:n0", "n0", "tap:n1",
                                  "dpdk:net_af_packet0,iface=n0"])
def test_a_new_port_finds_its_neighbor_forwards_and_leaves_nothing_behind(rig, kind):
    router, two = rig.surround(2)
    if kind != "tap:n1":
        add_veth("n0", "n1")
    before = interfaces()
    for number in (1, 2):
        assert router.ctl("port", "add", kind).stdout == f"Added as port {number}.\n"
        three = rig.peer("n1", 3)
        eventually(lambda: router.ask("probe") or 3 in router.routes())
        two.send_data(3, b"there")
        three.send_data(2, b"back")
        assert (three.expect(DATA)[GSR].body, two.expect(DATA)[GSR].body) == (b"there", b"back")
        router.ask("route", "add", f"9:{number}")
        three.close()
        router.ask("port", number, "remove")
        assert (ports(router), list(router.routes())) == ({0: "af_packet:r0"}, [2])
        assert interfaces() == before
    eventually(router.is_balanced)
    assert "warning" not in router.log.read_text()


def test_a_new_port_may_have_a_larger_mtu_than_the_first_buffers(rig):
    router, _ = rig.surround(None, host="gsr0")
    for number in (1, 2):
        add_veth(f"r{number}", f"p{number}", 9000)
        router.ask("port", "add", f"af_packet:r{number}")
    router.ask("port", 0, "remove")
    router.ask("route", "add", "7:2")
    near, far = rig.peer("p1"), rig.peer("p2")
    near.send_data(7, bytes(8992))
    router.ask("send", 7, "x" * 8992)
    assert [far.expect(DATA).size for _ in range(2)] == [9000, 9000]
    assert router.log.read_text().count("restart gsrd with mtu = 9000") == 1


def test_a_port_that_cannot_be_added_says_why_and_takes_no_number(rig):
    router, _ = rig.surround(None)
    ip("link property add dev r0 altname alias")
    assert refusal(router, "port", "add", "af_xdp:r0")[0] == 2
    for port, cause in (("absent", "no such interface"), ("alias", "is port 0 already, by another"),
                        ("dpdk:net_nonesuch", "net_nonesuch"), ("tap:p0", "is taken"),
                        ("dpdk:net_virtio_user0,path=x", "restart gsrd"),
                        (f"memif:{rig.directory}/no/such", "memif")):
        status, message = refusal(router, "port", "add", port)
        assert status == 1 and cause in message
    assert router.ask("port", "add", "tap:t0") == {"port": 1}
    router.ask("port", 0, "remove")
    for words in ("port 0 remove", "port 0 enable", "route add 5:0", "capture 0 /dev/null"):
        assert "port 0 has been removed" in refusal(router, *words.split())[1]
    router.ask("port", 1, "remove")
    router.ask("restart")
    assert ports(router) == {}


def test_numbers_are_used_again_after_the_last(rig):
    router, peer = rig.surround(None, log_level="warning")
    with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rw") as stream:
        connection.connect(str(router.path))
        for number in (*range(1, 256), 1):
            for words in (["add", f"memif:{rig.directory}/m"], [str(number), "remove"]):
                print(json.dumps({"command": ["port", *words]}), file=stream, flush=True)
            assert [json.loads(stream.readline()) for _ in "12"] == [
                {"result": {"port": number}}, {"result": {}}]
    add_veth("r1", "p1")
    assert router.ask("port", "add", "r1") == {"port": 1}
    far = rig.peer("p1", 3)
    eventually(lambda: router.ask("probe") or 3 in router.routes())
    peer.send_data(3)
    assert far.expect(DATA).destination == 3


@pytest.mark.parametrize("cpus", ["any", "0,1"])
def test_traffic_on_other_ports_loses_nothing_while_every_kind_churns(rig, cpus):
    for name in "01xn":
        add_veth(f"r{name}", f"p{name}")
    router = rig.start(1, port=["af_xdp:r0", "af_packet:r1"], route="100-199:1", cpus=cpus,
                       queue_size=8192, profile="fast")
    kinds = ["af_xdp:rx", "af_packet:rn", "tap:t0", f"memif:{rig.directory}/m", "dpdk:net_ring0"]
    noise, changes = rig.peer("p0"), 0
    with subprocess.Popen([built("gsr-pktgen"), *flags(
            port=["af_packet:p0", "af_packet:p1"], dest="100-199:1", rate="3k", duration=3,
            drain=1.5, queue_size=16384), "--quiet"], stdout=subprocess.PIPE) as generator:
        while generator.poll() is None:
            numbers = [router.ask("port", "add", kind)["port"] for kind in kinds]
            for number in numbers:
                router.ask("route", "add", f"7:{number}")
                for _ in range(20):
                    noise.send_data(7)
                router.ask("port", number, "remove")
                changes += 1
        result = json.load(generator.stdout)
    assert result["received"] == result["sent"] > 0 and result["reordered"] == 0
    assert changes >= len(kinds)
    buffers = router.show("status")["buffers"]
    for kind in kinds:
        router.ask("port", "add", kind)
    assert router.show("status")["buffers"] == buffers


def test_reload_follows_the_list_of_ports_and_keeps_their_numbers(rig):
    path = rig.directory / "gsrd.ini"

    def reload(*names, more=""):
        path.write_text("".join(f"port = {name}\n" for name in names) + "route = 5:0\n" + more)
        return router.ctl("reload")

    add_veth("r0", "p0")
    path.write_text("port = tap:a\nport = af_packet:r0\nroute = 5:0\n")
    router = rig.start(1, config=path)
    router.ask("port", "add", "tap:own")
    assert reload("tap:b", "af_xdp:r0", "tap:a", more="route = 6:2\nshared = 1\n").returncode == 0
    assert ports(router) == {0: "tap:a", 2: "tap:own", 3: "tap:b", 4: "af_xdp:r0"}
    assert set(ports(router, "link").values()) == {"up"} and ports(router, "role")[4] == "shared"
    assert {id: route["port"] for id, route in router.routes().items()} == {5: 3, 6: 0}

    refused = reload("tap:a", "af_packet:absent").stderr
    assert "nothing was changed" in refused and "no such interface" in refused
    assert len(ports(router)) == 4
    assert "Not open yet: port tap:p0: " in reload("tap:own", "tap:p0").stdout
    assert ports(router, "link") == {2: "up", 5: "waiting"}
    reload("tap:a")
    assert ports(router) == {5: "tap:a"}
    router.ask("port", 5, "remove")
    assert reload("tap:a").returncode == 0 and ports(router) == {}


def test_reload_moves_the_files_routes_and_costs_and_spares_gsrctls(rig):
    for port in "01":
        add_veth(f"r{port}", f"p{port}")
        rig.peer(f"p{port}", 2 + int(port))
    path = rig.directory / "gsrd.ini"
    text = "port = tap:a\nport = r0\nport = r1\nroute = 60:1\nport-cost = 1:9\n"
    path.write_text(text)
    router = rig.start(1, config=path)
    for words in ("port 2 cost 44", "port 1 remove", "port add r0", "reload"):
        router.ask(*words.split())
    assert router.routes()[60]["port"] == 3
    path.write_text(text.replace("tap:a", "tap:b"))
    router.ask("reload")
    eventually(lambda: router.ask("probe") or router.neighbors() == {2: 9, 3: 44})


def test_a_capture_ends_with_its_port(rig):
    router, _ = rig.surround(None)
    with subprocess.Popen([built("gsrctl"), "--socket", router.path, "capture", "0", "/dev/null"],
                          stderr=subprocess.PIPE) as capture:
        assert b"capturing" in capture.stderr.readline()
        router.ask("port", 0, "remove")
        assert capture.wait(30) == 0


@pytest.mark.parametrize("driver", ["af_packet:", "af_xdp:", ""])
def test_it_waits_for_ports_and_takes_them_up_when_they_appear(rig, driver):
    wanted = [f"{driver}r0", f"{driver}r1"]
    assert run("gsrd", *flags(id=1, port=wanted, socket=rig.directory / "s")).returncode == 1
    router = rig.start(1, port=wanted, wait_for_ports="yes", route="9:1", host="gsr0")
    assert ports(router, "link") == {0: "waiting", 1: "waiting"}
    add_veth("r0", "p0")
    near = rig.peer("p0", 2)
    eventually(lambda: router.ask("probe") or 2 in router.routes())
    near.send_data(9)
    eventually(lambda: router.count("link_down") and router.is_balanced())
    add_veth("r1", "p1", 1400)
    far = rig.peer("p1")
    eventually(lambda: ports(router, "link")[1] == "up" and "mtu 1392" in ip("link show gsr0"))
    near.send_data(9)
    assert far.expect(DATA).source == 2
    assert router.ask("port", "add", f"{driver}r2") == {"port": 2}
    assert "warning" not in router.log.read_text()


def test_one_route_is_shown_and_cleared_counters_leave_the_metrics_alone(rig):
    router, near, far = rig.surround(None, None, route="5-9:1", metrics=9469)
    assert [route["destination"] for route in router.ask("show", "routes", 7)] == [7]
    assert (router.ask("show", "routes", 10), len(router.ask("show", "routes", "8-20"))) == ([], 2)
    assert refusal(router, "show", "routes", "x")[0] == refusal(router, "show", "ports", 1)[0] == 2
    for total in (1, 2):
        near.send_data(5)
        near.send_data(4)
        eventually(lambda: router.count("forwarded") == router.count("no_route") == 1)
        router.ask("clear", "counters")
        assert (router.count("forwarded"), router.drops()) == (0, {})
        assert ports(router, "received")[0] == router.show("workers")[0]["packets"] == 0
        metrics = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            "http://127.0.0.1:9469/metrics").read().decode()
        assert f"\ngsr_forwarded_packets_total {total}\n" in metrics
        assert f'gsr_port_received_packets_total{{port="0"}} {2 * total}\n' in metrics
