"""What a guest boots: Debian's kernel, and an initramfs with busybox and our programs."""
import shutil
import subprocess
from pathlib import Path

from gsr.programs import SOURCE_ROOT, built, output_of, system

PARTS = SOURCE_ROOT / "build-tools/guest"
KERNEL = PARTS / "vmlinux"
DRIVERS = ["bus_pci", "bus_vdev", "mempool_ring", "net_virtio", "net_e1000", "net_vmxnet3"]

# Runs what comes on the second serial port. Reading from a pipe keeps the shell from prompting.
# cat would splice, and hold the pipe's lock while it waits.
SHELL = ("stty -F /dev/ttyS1 raw -echo; "
         "(echo 'echo ready'; dd if=/dev/ttyS1 bs=4096) | sh >/dev/ttyS1 2>&1")

MOUNTS = """#!/bin/busybox sh
/bin/busybox --install -s /bin
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
"""


def plugin(name):
    directory = output_of("pkg-config", "--variable=libdir", "libdpdk").strip()
    return next(Path(directory).glob(f"dpdk/pmds-*/librte_{name}.so.*.*"))


def _copy_library(root, path):
    """Other names become links, since DPDK aborts if it loads a driver from two copies."""
    real = Path(path).resolve()
    for target in {real, Path(path)}:
        inside = root / target.relative_to("/")
        inside.parent.mkdir(parents=True, exist_ok=True)
        if target == real:
            shutil.copy(real, inside)
        elif not inside.is_symlink():
            inside.symlink_to(real)


def pack(root, init):
    for name in ("bin", "proc", "sys", "dev", "tmp", "run", "var"):
        (root / name).mkdir(parents=True, exist_ok=True)
    shutil.copy(PARTS / "busybox", root / "bin")
    (root / "init").write_text(MOUNTS + init)
    (root / "init").chmod(0o755)
    archive = root.with_suffix(".cpio")
    subprocess.run(f"find . | cpio -o -H newc --quiet >{archive}", shell=True, cwd=root, check=True)
    return archive


def initramfs(directory):
    root = directory / "root"
    (root / "bin").mkdir(parents=True)
    programs = [root / "bin" / name for name in ("gsrd", "gsrctl", "gsr-pktgen")]
    for program in programs:
        output_of("strip", "-o", program, built(program.name))
    programs += [shutil.copy(system(name), root / "bin") for name in ("ip", "ethtool")]
    for module in PARTS.glob("*.ko"):
        shutil.copy(module, root)
    plugins = [plugin(name) for name in DRIVERS]
    needed = {word for word in output_of("ldd", *programs, *plugins).split()
              if word.startswith("/") and not word.endswith(":")}
    for library in [*plugins, *needed]:
        _copy_library(root, library)
    return pack(root, f"""ln -s ../run /var/run
for module in irqbypass vfio vfio_virqfd vfio_iommu_type1 vfio-pci-core vfio-pci \\
    uio uio_pci_generic; do insmod /$module.ko; done
{SHELL}
""")
