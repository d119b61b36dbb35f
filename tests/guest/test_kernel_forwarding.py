"""xdp ports on Debian's own kernel: on virtio NICs, and on veths."""
import pytest

from machine import VIRTIO, booted, eventually_in_guest, nic

pytestmark = pytest.mark.xdist_group("guest")

MODULES = """virtio_ring virtio virtio_pci_modern_dev virtio_pci_legacy_dev virtio_pci failover
    net_failover virtio_net tun veth sch_ingress cls_bpf""".split()


@pytest.fixture(scope="module")
def guest(initramfs):
    """eth0 is cabled to eth1, and eth2 to eth3. The shell's own ip lacks most options."""
    nics = [word for n in range(4)
            for word in nic(f"nic{n}", VIRTIO, n // 2, f"bus=pcie.0,addr={0x10 + n:x}")]
    with booted(initramfs, ["-smp", "2", "-m", "1G", *nics], "ipv6.disable=1") as guest:
        for name in MODULES:
            guest.do(f"[ ! -e /{name}.ko ] || insmod /{name}.ko")
        guest.do("for n in 0 1 2 3; do /bin/ip link set eth$n up; done")
        yield guest


def senders(router):
    return [port["because"] or port["sent_by"] for port in router.show("ports")]


def carry(guest, router, source, sink, size=64):
    """Returns how many frames arrived, and how many the kernel forwarded."""
    before = router.show("counters")["forwarded_in_kernel"]
    result = guest.generate(port=[f"af_packet:{source}", f"af_packet:{sink}"], size=size)
    assert router.is_balanced()
    return result["received"], router.show("counters")["forwarded_in_kernel"] - before


def test_virtio_nics_forward_in_the_kernel(guest, start):
    router = start(1, port=["xdp:eth1", "xdp:eth2"], route="100-349:1")
    eventually_in_guest(lambda: router.links() == ["up", "up"])
    assert senders(router) == ["kernel"] * 2
    assert carry(guest, router, "eth0", "eth3") == (200, 200)
    assert router.show("ports")[1]["dropped"] == 0


def test_changes_at_a_veths_far_end_are_detected_and_its_refusals_counted(guest, start):
    guest.do("""for n in 0 1; do /bin/ip link add r$n up type veth peer name p$n
        /bin/ip link set p$n up; done""")
    router = start(1, port=["xdp:r0", "xdp:r1"], route="100-349:1")
    assert senders(router) == ["its far end has neither XDP nor GRO"] * 2
    assert carry(guest, router, "p0", "p1") == (200, 0)
    guest.do("ethtool -K p1 gro on; /bin/ip link set p1 mtu 500")
    eventually_in_guest(lambda: senders(router)[1] == "kernel")
    assert carry(guest, router, "p0", "p1") == (200, 200)
    guest.attempt("gsr-pktgen --port af_packet:p0 --dest 100 --size 1000 --count 50 --rate 1k")
    assert router.show("counters")["drops"]["tx_full"] == 50 and router.is_balanced()


def test_ip_between_two_namespaces_stays_in_the_kernel(guest, start):
    guest.do("""/bin/ip netns add far; /bin/ip link add near up type veth peer name far netns far
        /bin/ip -n far link set far up; /bin/ip link set lo up""")
    one = start(1, port="xdp:near", host="gsr0", route="2:0", hop_limit=9)
    assert "its GRO cannot be seen" in senders(one)[0] or "nor GRO" in senders(one)[0]
    two = start(2, port="xdp:far", host="gsr0", route="1:0", wrapper="/bin/ip netns exec far")
    eventually_in_guest(lambda: senders(one) + senders(two) == ["kernel"] * 2)
    guest.do("""head -c 300000 /dev/urandom >/tmp/sent
        /bin/ip netns exec far timeout 80 nc -l -p 7 -e cat /tmp/sent >/dev/null 2>&1 &
        kill -STOP $(cat /tmp/1.pid /tmp/2.pid); trap 'kill -CONT $(cat /tmp/1.pid /tmp/2.pid)' EXIT
        timeout 80 sh -c 'until nc 198.18.0.2 7 -e dd of=/tmp/got; do sleep 0.1; done'
        cmp /tmp/sent /tmp/got""")
    guest.attempt("ping -c1 -W1 198.18.0.9")  # The program has no route, so a worker answers.
    eventually_in_guest(lambda: one.show("counters")["icmp_errors"] == 1)
    assert one.show("counters")["delivered"] > 200 and one.is_balanced() and two.is_balanced()
