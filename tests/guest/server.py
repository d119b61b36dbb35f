"""The hardware of the guest that most tests share: two NUMA nodes, and NICs of every kind."""
from machine import NUMA_NODES, VIRTIO, nic

MODELS = {"virtio": VIRTIO, "e1000e": "e1000e", "vmxnet3": "vmxnet3"}

# Four of each model, cabled as generator-router and router-sink.
ROWS = {name: [f"0000:00:{0x10 + 4 * row + place:x}.0" for place in range(4)]
        for row, name in enumerate(MODELS)}
# A virtio NIC in a hot-plug slot, cabled to one on node 1.
PLUGGABLE, ON_NODE_1 = "0000:01:00.0", "0000:81:00.0"
# Two functions of one card, which share an IOMMU group, and a NIC that DPDK has no driver for.
E1000, ITS_TWIN, RTL8139, SATA = "0000:00:08.0", "0000:00:08.1", "0000:00:09.0", "0000:00:1f.2"


def hardware():
    words = ["-smp", "3,sockets=3", "-m", "1G", *NUMA_NODES]
    for name, addresses in ROWS.items():
        for place, address in enumerate(addresses):
            slot = address[-4:-2]
            words += nic(f"{name}-{place}", MODELS[name], int(slot, 16) // 2,
                         f"bus=pcie.0,addr={slot}")
    return words + [
        "-device", "pcie-root-port,id=hot-slot,chassis=1,addr=5",
        "-device", "pxb-pcie,id=node-1,bus_nr=128,numa_node=1,addr=6",
        "-device", "pcie-root-port,id=far-slot,chassis=2,bus=node-1",
        *nic("pluggable", VIRTIO, 0, "bus=hot-slot"), *nic("far", VIRTIO, 0, "bus=far-slot"),
        *nic("e1000", "e1000", 1, "bus=pcie.0,addr=8.0,multifunction=on"),
        *nic("twin", "e1000", 1, "bus=pcie.0,addr=8.1"),
        *nic("rtl8139", "rtl8139", 2, "bus=pcie.0,addr=9")]
