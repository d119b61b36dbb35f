"""gsrd and gsr-pktgen on emulated PCI NICs, behind an IOMMU."""
import pytest

from machine import VIRTIO, eventually_in_guest
from server import E1000, ITS_TWIN, MODELS, ON_NODE_1, PLUGGABLE, ROWS, SATA

pytestmark = pytest.mark.xdist_group("guest")


def carry_traffic(guest, router, row, **options):
    before = router.show("counters")["forwarded"]
    result = guest.generate(row[0], row[3], **options)
    assert [result[name] for name in ("sent", "received", "duplicated", "misrouted")] == [
        200, 200, 0, 0]
    assert router.show("counters")["forwarded"] - before == 200


def delivers(sender, receiver, id):
    before = receiver.show("counters")["delivered"]
    return eventually_in_guest(lambda: sender.guest.attempt(f"{sender.ctl} send {id} hello")
                               and receiver.show("counters")["delivered"] > before)


@pytest.mark.parametrize("model, interrupts", [("virtio", "link,receive"), ("e1000e", "none"),
                                               ("vmxnet3", "receive")])
def test_traffic_and_carrier(guest, start, model, interrupts):
    row = ROWS[model]
    router = start(1, row[1], row[2], route="100-349:1")
    eventually_in_guest(lambda: router.links() == ["up", "up"])
    assert [port["interrupts"] for port in router.show("ports")] == [interrupts] * 2
    guest.qmp("set_link", name=f"{model}-2", up=False)
    eventually_in_guest(lambda: router.links() == ["up", "down"])
    assert guest.attempt(f"{router.ctl} send 100 hello")[0] == 1
    guest.qmp("set_link", name=f"{model}-2", up=True)
    eventually_in_guest(lambda: router.links() == ["up", "up"])
    carry_traffic(guest, router, row)
    eventually_in_guest(router.is_balanced)


@pytest.mark.parametrize("model", MODELS)
def test_jumbo_frames(guest, start, model):
    row = ROWS[model]
    router = start(1, row[1], row[2], route="100-349:1", mtu=9000)
    eventually_in_guest(lambda: router.links() == ["up", "up"])
    carry_traffic(guest, router, row, mtu=9000, size=9018, rate=400)


def test_neighbors_after_a_late_link_and_after_kill_9(guest, start):
    """No periodic PING comes within the test, so only the link's coming up can introduce them."""
    row, slow = ROWS["virtio"], {"ping_interval": 3000, "neighbor_timeout": 4000}
    for place in (0, 1):
        guest.qmp("set_link", name=f"virtio-{place}", up=False)
    one, two = start(1, row[0], **slow), start(2, row[1].removeprefix("0000:"), **slow)
    assert (one.links(), two.links()) == (["down"], ["down"])
    for place in (0, 1):
        guest.qmp("set_link", name=f"virtio-{place}", up=True)
    eventually_in_guest(lambda: (one.neighbors(), two.neighbors()) == ({2}, {1}))
    assert two.stop("KILL") == 137
    two = start(2, row[1], **slow)
    eventually_in_guest(lambda: two.neighbors() == {1})
    delivers(two, one, 1)


def test_a_nic_is_released_when_unplugged_and_taken_up_when_it_returns(guest, start):
    one = start(1, PLUGGABLE, ROWS["virtio"][1], route="2:0")
    two = start(2, ON_NODE_1, route="1:0")
    present = f"[ -e /sys/bus/pci/devices/{PLUGGABLE} ]"
    guest.qmp("device_del", id="pluggable")
    eventually_in_guest(lambda: guest.attempt(present)[0] != 0)
    assert one.links() == ["down", "up"]
    guest.qmp("device_add", driver="virtio-net-pci", id="pluggable", bus="hot-slot", romfile="",
              netdev="pluggable-cable", mac="02:00:00:00:00:77",
              **dict(option.split("=") for option in VIRTIO.split(",")[1:]))
    eventually_in_guest(lambda: "stays down: it is bound to no driver" in one.log())
    guest.bind("vfio-pci", PLUGGABLE)
    eventually_in_guest(lambda: one.links() == ["up", "up"])
    assert one.show("ports")[0]["mac"] == "02:00:00:00:00:77"
    assert delivers(one, two, 2) and delivers(two, one, 1)
    # Its only NIC, so that DPDK loses and regains its IOMMU mappings too.
    guest.bind("vfio-pci", ON_NODE_1)
    eventually_in_guest(lambda: "unplugged or unbound" in two.log())
    assert delivers(one, two, 2) and delivers(two, one, 1)


def test_nics_come_and_go_in_a_router_that_started_without_one(guest, start):
    row = ROWS["virtio"]
    router = start(1, port="memif:/tmp/memif")
    guest.do(f"{router.ctl} port add pci:{row[1]} && {router.ctl} port add pci:{row[2]} && "
             f"{router.ctl} port 2 remove && {router.ctl} port add pci:{row[2]} && "
             f"{router.ctl} route add 100-349:3")
    eventually_in_guest(lambda: router.links() == ["down", "up", "up"])
    carry_traffic(guest, router, row)
    assert "SATA controller" in guest.refusal(f"{router.ctl} port add pci:{SATA}")


def test_a_nic_that_was_reset_behind_its_drivers_back_is_set_up_again(guest, start):
    one, two = start(1, PLUGGABLE, route="2:0"), start(2, ON_NODE_1)
    guest.do(f"echo 1 >/sys/bus/pci/devices/{PLUGGABLE}/reset")
    guest.do(f"yes send 2 hello | head -n 300 | {one.ctl} >/dev/null")
    assert delivers(one, two, 2)
    assert "has sent nothing for 5 s" in one.log()


def test_several_workers_fall_back_to_one_queue(guest, start):
    row = ROWS["vmxnet3"]
    router = start(1, row[1], row[2], route="100-349:1", cpus="0-2")
    assert [(port["queues"], port["steering"]) for port in router.show("ports")] == [
        (2, "one queue")] * 2
    assert "receives on one queue: net_vmxnet3 refuses an rte_flow rule" in router.log()
    carry_traffic(guest, router, row)


def test_uio_and_one_process_at_a_time(guest, start):
    guest.bind("uio_pci_generic", E1000, ITS_TWIN)
    one, two = start(1, E1000, route="2:0"), start(2, ITS_TWIN)
    assert delivers(one, two, 2)
    assert "in use by another process, gsrd (pid " in guest.refusal(
        f"gsrd --id 3 --socket /tmp/3 --port pci:{E1000}")
