"""Outside interfaces. To these labs, "the machine" is a namespace that the test has made."""
import fcntl
import os
import select
import signal
import struct

import pytest
from scapy.layers.inet import ICMP, IP
from scapy.layers.l2 import ARP, Ether

from gsr.command import Failure
from gsr.lab import outside
from gsr.lab.lab import Lab
from gsr.namespaces import create_network, inside, ip, private_network
from rig import eventually, run

TUNSETIFF, IFF_TAP_NO_PI = 0x400454ca, 0x1002
GUEST_MAC = "02:00:00:00:00:07"


def pair(first):
    return f"[nodes]\n{first} {first + 1}\n[links]\n({first},{first + 1}) delay 0\n"


@pytest.fixture
def machine():
    with private_network():
        yield


@pytest.fixture
def guest(machine):
    """A virtual machine's end of tap7."""
    with open("/dev/net/tun", "r+b", buffering=0) as device:
        fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", b"tap7", IFF_TAP_NO_PI))
        ip("link set dev tap7 up")
        eventually(lambda: "state DOWN" not in ip("link show dev tap7"))
        yield device


def answer(guest, frame, layer):
    guest.write(bytes(frame))
    while select.select([guest], [], [], 30)[0]:
        if layer in (received := Ether(guest.read(2000))):
            return received
    raise TimeoutError


def interfaces():
    return os.popen("ip -details address; ip route").read()


def test_a_tap_reaches_the_lab_and_is_given_back_after_down_and_after_a_crash(guest, lab):
    before = interfaces()
    scenario = pair(1) + "[hosts]\noutside tap7 router 1 subnet 10.0.7.0/24\n"
    net = lab(scenario)
    gateway = answer(guest, Ether(src=GUEST_MAC, dst="ff:ff:ff:ff:ff:ff")
                     / ARP(hwsrc=GUEST_MAC, psrc="10.0.7.2", pdst="10.0.7.1"), ARP).src
    reply = answer(guest, Ether(src=GUEST_MAC, dst=gateway)
                   / IP(src="10.0.7.2", dst="198.18.0.2") / ICMP(), ICMP)
    assert (reply[IP].src, reply[ICMP].type) == ("198.18.0.2", 0)
    net.do("down")
    assert interfaces() == before
    net = lab(scenario)
    os.kill(int(Lab(net.name).store.keeper_pid.read_text()), signal.SIGKILL)
    eventually(lambda: interfaces() == before)


@pytest.mark.parametrize("drivers", [("af_packet", "xdp"), ("af_xdp", "tap")], ids="-".join)
def test_a_vxlan_joins_the_labs_of_two_machines(machine, lab, drivers):
    options = {"profile": "fast", "set": ["neighbor-timeout=1000"]}

    def join(near, far):
        ip(f"address add 10.99.0.{near}/24 dev cable", "link set dev cable up",
           f"link add name vx0 up type vxlan id 7 dstport 4789 remote 10.99.0.{far} dev cable")

    with open(create_network()) as other:
        ip("link add name cable type veth peer name cable "
           f"netns /proc/{os.getpid()}/fd/{other.fileno()}")
        join(1, 2)
        here = lab(pair(1), driver=drivers[0], outside="vx0:2", **options)
        with inside(other.fileno()):
            join(2, 1)
            there = lab(pair(11) + "[hosts]\noutside vx0 router 11\n", driver=drivers[1], **options)
        for words in ("link 1 2 add", "stop 2", "start 2"):
            here.do(*words.split())
        eventually(lambda: 12 in here.router(2).routes() and 2 in there.router(12).routes())
        eventually(lambda: here.attempt("exec", 2, "--", "ping", "-c1", "-W5", "-s1414",
                                        "198.18.0.12").returncode == 0)
        here.do("wait")


def test_an_interface_that_cannot_be_joined_is_refused(guest, lab, lab_directory, tmp_path):
    net = lab(pair(1), outside="tap7:1")
    ip("link add name br0 up type bridge", "tuntap add dev tun0 mode tun",
       *(f"tuntap add dev {name} mode tap" for name in ("asleep", "bridged", "addressed")),
       "link set dev bridged master br0 up", "address add 10.1.1.1/24 dev addressed")
    for interface, cause in [("absent", "there is no"), ("tun0", "not Ethernet"),
                             ("asleep", "is down"), ("bridged", "is a port of br0"),
                             ("addressed", "has the address 10.1.1.1"), ("tap7", "another lab")]:
        done = run("gsr-lab", "up", tmp_path / "scenario", f"--outside={interface}:2")
        assert done.returncode != 0 and cause in done.stderr
    assert os.listdir(lab_directory) == [net.name]


def test_an_outside_interface_needs_root(machine, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(Failure, match="needs root"):
        outside.check("tap7")
