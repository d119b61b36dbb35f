"""A PCI port that cannot open names the real cause."""
import pytest

from server import E1000, ITS_TWIN, ROWS, RTL8139, SATA

pytestmark = pytest.mark.xdist_group("guest")


def refusal(guest, address, more=""):
    return guest.refusal(f"gsrd --id 9 --socket /tmp/9 --port pci:{address} {more}")


def test_a_sata_controller(guest):
    assert "it is a SATA controller, not a network device" in refusal(guest, SATA)


def test_a_nic_that_is_unbound_or_has_no_dpdk_driver(guest):
    assert f"bound to no driver; run \"modprobe vfio-pci; dpdk-devbind.py --bind=vfio-pci " \
           f"{RTL8139}\"" in refusal(guest, RTL8139)
    guest.bind("vfio-pci", RTL8139)
    assert "no installed DPDK driver supports this NIC (10ec:8139)" in refusal(guest, RTL8139)


def test_a_nic_that_the_kernel_has_or_that_shares_its_iommu_group(guest):
    guest.do("insmod /e1000.ko")
    guest.bind("e1000", E1000, ITS_TWIN)
    assert "the kernel's e1000 driver has it, as eth" in refusal(guest, E1000)
    guest.bind("vfio-pci", E1000)
    assert f"also holds {ITS_TWIN}, which the kernel's e1000 driver has" in refusal(guest, E1000)


def test_a_nic_that_another_gsrd_holds(guest, start):
    start(1, ROWS["virtio"][0])
    pid = guest.do("cat /tmp/1.pid").strip()
    assert f"in use by another process, gsrd (pid {pid})" in refusal(guest, ROWS["virtio"][0])


def test_an_mtu_beyond_the_nics(guest):
    assert "MTU (16000) > device max MTU" in refusal(guest, ROWS["virtio"][0], "--mtu 16000")
