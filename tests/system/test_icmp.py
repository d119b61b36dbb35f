"""What IP programs learn of the network: traceroute and its kin, and ICMP errors."""
import json
import re
import time
from pathlib import Path

import pytest
from scapy.layers.inet import ICMP, IP, UDP

from packets import DATA, GSR
from rig import eventually

LINE = "[nodes]\n1 2 3 300\n[links]\n(1,2) delay 0\n(2,3) delay 0\n(3,300) delay 0\n"
WAY = ["198.18.0.2", "198.18.0.3", "198.18.1.44"]
TRACEROUTE = "traceroute -n -w5"  # by default it waits only three times its quickest answer


def addresses(text):
    return list(dict.fromkeys(re.findall(r"(?m)^ *\d+[:. ][ |-]*(198\.18\.\d+\.\d+)", text)))


@pytest.mark.parametrize("options", [{"profile": "fast"}, {"profile": "rip"},
                                     {"set": "hop-limit=40"},
                                     {"profile": "fast", "driver": "xdp"}], ids=str)
def test_the_usual_tools_name_every_router(lab, options):
    net = lab(LINE, **options)
    for tool in (TRACEROUTE, f"{TRACEROUTE} -I", f"{TRACEROUTE} -T", "tracepath -n"):
        output = net.inside(1, *tool.split(), WAY[-1])
        assert addresses(output) == WAY and "*" not in output and "asymm" not in output, output
    assert "ttl=253" in net.inside(1, "ping", "-c1", WAY[-1])
    if options == {"profile": "fast"}:
        assert addresses(net.inside(1, *"mtr -nr -c1 -i0.1 -G0.5".split(), WAY[-1])) == WAY


def test_a_labs_kernels_answer_one_traceroute_after_another(lab):
    net = lab(LINE, profile="fast")
    output = net.inside(1, "sh", "-c", f"for _ in 1 2 3 4; do {TRACEROUTE} {WAY[-1]}; done")
    assert "*" not in output and output.count(f" 3  {WAY[-1]}") == 4, output


@pytest.mark.parametrize("driver", ["af_packet", "xdp"])
def test_without_a_hop_limit_no_route_and_a_smaller_mtu_are_still_reported(lab, driver):
    net = lab(LINE, driver=driver)
    assert addresses(net.inside(1, "traceroute", "-n", WAY[-1])) == WAY[-1:]

    def ping(*words):
        return net.attempt("exec", 1, "--", "ping", "-c1", "-W20", *words).stdout

    assert "From 198.18.0.1 icmp_seq=1 Destination Host Unreachable" in ping("198.18.0.9")
    for router in (1, 2):
        net.router(router).ask("route", "add", f"9:{router - 1}")
    assert "From 198.18.0.3 icmp_seq=1 Destination Host Unreachable" in ping("198.18.0.9")

    for router, interface in ((2, "eth1"), (3, "eth0")):
        net.inside(router, "ip", "link", "set", "dev", interface, "mtu", 1000)
        eventually(lambda: 1000 in [port["mtu"] for port in net.router(router).show("ports")])
    net.inside(300, "iperf3", "--server", "--daemon")
    eventually(lambda: "5201" in net.inside(300, "ss", "-ltn"))
    for direction in (["--reverse"], []):
        # iperf3 ends when the sender has written all, so a large window would hide the rest.
        report = json.loads(net.inside(1, "iperf3", "-Jc", WAY[-1], "--bytes=2M", "--window=64k",
                                       *direction))
        assert report["end"]["sum_received"]["bytes"] > 500000
    assert "mtu 992" in net.inside(300, "ip", "route", "get", "198.18.0.1")
    assert "From 198.18.0.2 icmp_seq=1 Frag needed and DF set (mtu = 992)" in ping(
        "-Mdo", "-s1200", WAY[1])


def probe(**fields):
    return IP(**{"src": "198.18.0.2", "dst": "198.18.0.9", **fields})


def test_errors_never_answer_errors_and_are_rate_limited(rig):
    router, peer = rig.surround(2, host="gsr0", hop_limit=9, queue_size=4096)
    for packet in (probe() / ICMP(type=3), probe() / ICMP(type=11), probe(frag=5) / UDP(),
                   probe(chksum=1) / UDP(), probe(src="198.18.0.5") / UDP(), probe(ihl=15) / UDP(),
                   probe(src="10.0.0.2") / UDP(), probe(dst="224.0.0.9") / UDP(), b"x" * 40):
        peer.send_data(9, bytes(packet))
    sent = bytes(probe() / UDP(sport=7) / bytes(301))
    peer.send_data(9, sent)
    error = IP(peer.expect(DATA)[GSR].body)
    assert (error.src, error.dst, error.type, error.code) == ("198.18.0.1", "198.18.0.2", 3, 1)
    assert sent.startswith(error.original[28:]) and router.count("icmp_errors") == 1
    del error.chksum, error[ICMP].chksum
    assert bytes(error) == error.original

    frame, began = peer.frame(GSR(kind=DATA, source=2, destination=9) / sent), time.monotonic()
    for _ in range(3000):
        peer.socket.send(frame)
    eventually(lambda: router.count("no_route") == 3010 and router.is_balanced())
    assert 50 <= router.count("icmp_errors") <= 52 + 500 * (time.monotonic() - began)


@pytest.mark.parametrize("driver", ["af_packet", "xdp"])
def test_accept_local_is_kept_and_lets_no_forged_source_in(rig, driver):
    router, peer = rig.surround(2, host="gsr0", driver=driver)
    with open("/proc/sys/net/ipv4/conf/gsr0/accept_local", "w") as setting:
        setting.write("0")
    eventually(lambda: "accept_local" in router.log.read_text())
    for source in ("198.18.0.1", "198.18.0.2"):
        peer.send_data(1, bytes(probe(src=source, dst="198.18.0.1") / UDP()))
    assert IP(peer.expect(DATA)[GSR].body).type == 3
    way_in = "gsr0-host" if driver == "xdp" else "gsr0"
    received = re.search(way_in + r": *\d+ +(\d+)", Path("/proc/thread-self/net/dev").read_text())
    assert received[1] == "1"
