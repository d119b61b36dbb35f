"""Huge pages and NUMA nodes."""
import pytest

from machine import VIRTIO, booted, nic, routers
from server import ON_NODE_1, ROWS

pytestmark = pytest.mark.xdist_group("guest")

NIC = ROWS["virtio"][0]


def follow_advice(guest, id, address, more=""):
    refusal = guest.refusal(f"gsrd --id {id} --socket /tmp/9 --queue-size 256 "
                            f"--port pci:{address} {more}")
    guest.do(refusal.split('"')[1])
    return refusal


def test_huge_pages_on_the_other_node_only(guest, start):
    guest.reserve_huge_pages(0, 200)
    assert start(1, NIC, wrapper="taskset 1").links() == ["up"]


def test_advice_works_with_pages_in_use_and_a_pool_on_each_node(guest, start):
    guest.reserve_huge_pages(0, 0)
    follow_advice(guest, 1, NIC)
    start(1, NIC)
    advice = follow_advice(guest, 2, ON_NODE_1, "--cpus 0-1")
    assert "on NUMA node 0" in advice and "on NUMA node 1" in advice
    log = start(2, ON_NODE_1, cpus="0-1").log()
    assert "is on NUMA node 1, but worker 0 is on CPU 0 of node 0" in log
    assert "choose cpus from 1-2" in log and "rings" not in log


def test_advice_works_when_the_user_chooses_dpdks_memory(guest, start):
    guest.reserve_huge_pages(8, 0)
    follow_advice(guest, 1, NIC, "-- --in-memory")
    assert start(1, NIC).links() == ["up"]


def test_a_nic_whose_own_node_has_no_huge_pages(guest, start):
    guest.reserve_huge_pages(200, 0)
    assert "on NUMA node 1 (0 MB are free)" in follow_advice(guest, 1, ON_NODE_1, "--cpus 1")
    assert "warning" not in start(1, ON_NODE_1, cpus=1).log()


def test_pages_of_1_gb_and_advice_on_a_machine_with_one_node(initramfs):
    hardware = ["-m", "2560M", *nic("a", VIRTIO, 0, "addr=10"), *nic("b", VIRTIO, 0, "addr=11")]
    with (booted(initramfs, hardware, "hugepagesz=1G hugepages=1") as guest,
          routers(guest) as start):
        guest.bind("vfio-pci", *ROWS["virtio"][:2])
        assert start(1, NIC).show("status")["huge_pages"]
        assert "sysctl vm.nr_hugepages=" in follow_advice(guest, 2, ROWS["virtio"][1])
        assert start(2, ROWS["virtio"][1]).links() == ["up"]
