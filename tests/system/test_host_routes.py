"""Subnets behind routers."""
import contextlib
import json
import os
import re

import pytest
from scapy.layers.inet import IP, UDP

from gsr.lab.lab import Lab
from gsr.namespaces import add_veth, create_network, inside, ip
from gsr.programs import output_of, system
from packets import DATA, GSR
from rig import eventually, run

BOTH = pytest.mark.parametrize("driver", ["af_packet", "xdp"])
LINE = "[nodes]\n1 2 3\n[links]\n(1,2) delay 0\n(2,3) delay 0\n"


def host_behind(stack, net, id):
    """Returns the namespace of a host with the address 10.0.ID.2."""
    network = stack.enter_context(open(create_network())).fileno()
    with open(Lab(net.name).keeper.ask("status")["namespaces"][str(id)]) as router, \
            inside(router.fileno()):
        ip(f"link add name lan up type veth peer name lan netns /proc/{os.getpid()}/fd/{network}",
           f"address add 10.0.{id}.1/24 dev lan")
    with inside(network):
        ip("link set lan up", f"address add 10.0.{id}.2/24 dev lan",
           f"route add default via 10.0.{id}.1")
    return network


@BOTH
def test_hosts_behind_two_routers_get_tcp_traceroute_and_path_mtu(lab, driver):
    net = lab(LINE, driver=driver, set=["hop-limit=64", "host-route=10.0.1.0/24:1",
                                        "host-route=10.0.3.0/24:3"])
    with contextlib.ExitStack() as stack:
        one, three = (host_behind(stack, net, id) for id in (1, 3))
        with inside(three):
            output_of("timeout", 100, "iperf3", "--server", "--daemon", "--one-off",
                      "--idle-timeout=60")
            eventually(lambda: ":5201" in output_of(system("ss"), "-ltn"))
        with inside(one):
            hops = output_of("traceroute", "-n", "-q1", "-w5", "10.0.3.2").splitlines()[1:]
            assert [hop.split()[1] for hop in hops] == ["10.0.1.1", "198.18.0.2", "198.18.0.3",
                                                        "10.0.3.2"]
            report = json.loads(output_of(*"iperf3 -Jc 10.0.3.2 --bytes=2M --window=64k".split()))
            assert report["end"]["sum_received"]["bytes"] > 500000
            assert "mtu 1492" in ip("route get 10.0.3.2")
    assert (net.router(2).count("forwarded_in_kernel") > 300) == (driver == "xdp")
    assert "not_gsr" not in net.router(2).drops()


def router_for(peer, address):
    output_of("bash", "-c", f"echo >/dev/udp/{address}/9")
    frame = peer.expect(DATA)
    assert IP(frame[GSR].body).dst == address
    return frame.destination


@BOTH
def test_the_longest_prefix_wins_and_a_reload_changes_the_routes(rig, driver):
    settings = rig.directory / "gsrd.ini"
    settings.write_text("host-route = 0.0.0.0/0:7\nhost-route = 10.0.0.0/8:8\n"
                        "host-route = 10.1.0.0/16:9\nhost-route = 10.1.2.3:65535\n")
    router, peer = rig.surround(None, driver=driver, host="gsr0", route="2-65535:0",
                                config=settings)
    expected = {"9.255.255.255": 7, "10.0.0.0": 8, "10.1.2.2": 9, "10.1.2.3": 65535, "10.1.2.4": 9,
                "10.2.0.0": 8, "11.0.0.0": 7, "198.18.0.5": 5, "223.255.255.255": 7}
    assert {address: router_for(peer, address) for address in expected} == expected
    ip("route delete 10.1.0.0/16")
    eventually(lambda: "10.1.0.0/16" in ip("route"))
    settings.write_text("host-route = 10.1.0.0/16:4\nhost-route = 172.16.0.0/12:5\n")
    assert router.ask("reload") == {"needs_restart": []}
    assert [line.split()[0] for line in ip("route").splitlines()] == [
        "10.1.0.0/16", "172.16.0.0/12", "198.18.0.0/16"]
    assert [router_for(peer, address) for address in ("10.1.2.3", "172.31.0.1")] == [4, 5]


@BOTH
@pytest.mark.parametrize("routes, taken", [
    ([], []), (["10.0.1.0/24:1", "10.0.2.0/24:2"], ["10.0.1.1"]),
    (["10.0.2.0/24:2"], ["10.0.1.1", "10.0.9.1"])])
def test_the_host_gets_only_what_may_be_behind_this_router(rig, driver, routes, taken):
    router, peer = rig.surround(2, driver=driver, host="gsr0", host_route=routes)
    addresses = ["10.0.1.1", "10.0.2.1", "10.0.9.1", "198.18.0.1"]
    ip(*(f"address add {address}/32 dev lo" for address in addresses[:-1]))
    for address in addresses:
        peer.send_data(1, bytes(IP(src="198.18.0.2", dst=address) / UDP(dport=9)))
    answers = [IP(peer.expect(DATA)[GSR].body).src for _ in [*taken, "its own"]]
    assert answers == [*taken, "198.18.0.1"]


def test_the_machines_own_routes_win_and_a_persistent_tun_keeps_none_of_ours(rig):
    add_veth("lan", "far")
    ip("tuntap add dev gsr0 mode tun", "address add 10.0.5.1/24 dev lan",
       "route add default via 10.0.5.254 metric 1024")
    router, _ = rig.surround(None, host="gsr0",
                             host_route=["0.0.0.0/0:3", "10.0.5.0/24:3", "10.0.0.0/8:4"])
    assert [ip(f"route get {address}").split("dev ")[1].split()[0]
            for address in ("192.0.2.1", "10.0.5.9", "10.0.6.9")] == ["lan", "lan", "gsr0"]
    assert re.findall(r"host-route (\S+) is not used", router.log.read_text()) == [
        "0.0.0.0/0", "10.0.5.0/24"]
    router.stop()
    assert [line.split()[0] for line in ip("route show dev gsr0").splitlines()] == ["198.18.0.0/16"]


@pytest.mark.parametrize("value, cause", [
    ("10.0.3.0/24", "not PREFIX:ID"), ("10.0.3/24:3", "not PREFIX:ID"), ("fd00::/8:3", "PREFIX:ID"),
    ("10.0.3.0/33:3", "length"), ("10.0.3.0/24:65536", "router's id"),
    ("10.0.3.1/24:3", "write 10.0.3.0/24"), ("224.0.0.0/4:3", "multicast"),
    ("198.18.4.0/24:3", "routers' own addresses"), ("10.0.0.0/8:3", "goes to router 2 already")])
def test_a_bad_host_route_is_refused_with_its_cause(value, cause):
    done = run("gsrd", "--check", "--id=1", "--port=tap:t0", "--host", "--host-route=10.0.0.0/8:2",
               "--host-route", value)
    assert done.returncode == 2 and "host-route" in done.stderr and cause in done.stderr


def test_host_routes_need_a_host_and_have_a_limit():
    check = ["gsrd", "--check", "--id=1", "--port=tap:t0"]
    assert "set host too" in run(*check, "--host-route=10.0.0.0/8:2").stderr
    routes = [f"--host-route=10.{n // 128}.{n % 128 * 2}.0/24:{n}" for n in range(1001)]
    assert run(*check, "--host", *routes[1:]).returncode == 0
    assert "limit of 1000" in run(*check, "--host", *routes).stderr
