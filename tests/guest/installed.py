"""The package, installed with apt in a minimal Debian and run by systemd.

It takes some minutes, and downloads the system. Run it with: scripts/test tests/guest/installed.py
"""
import json
import re
import shlex
import shutil

import pytest
import yaml

import image
import manual
from gsr.programs import output_of, system
from machine import VIRTIO, GuestRouter, booted, eventually_in_guest, nic
from rig import bootstrap_debian, build_package

pytestmark = pytest.mark.xdist_group("installed")

ROW = [f"0000:00:1{place}.0" for place in range(4)]
E1000 = ["0000:00:14.0", "0000:00:15.0"]
DISK_MODULES = """virtio_ring virtio virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci
    virtio_blk crc16 crc32c_generic mbcache jbd2 ext4""".split()
SHELL_SERVICE = """[Service]
ExecStart=/bin/sh /root/shell
[Install]
WantedBy=multi-user.target
"""


def install_debian(root, package):
    bootstrap_debian(root, "--include=systemd-sysv,udev,kmod,procps,iputils-ping",
                     f"--customize-hook=copy-in {package} /root",
                     "--customize-hook=chroot $1 apt-get install --yes --no-install-recommends "
                     f"/root/{package.name}")
    output_of("sh", "-c", 'dpkg-deb --fsys-tarfile "$0" | tar -x -C "$1/usr" ./lib/modules',
              image.PARTS / "kernel.deb", root)
    output_of("chroot", root, "depmod", next((root / "lib/modules").iterdir()).name)
    # In dpdk-dev, which would also bring every driver.
    shutil.copy(system("dpdk-telemetry.py"), root / "usr/local/bin")
    (root / "root/shell").write_text(image.SHELL)
    (root / "etc/systemd/system/shell.service").write_text(SHELL_SERVICE)
    output_of("systemctl", "--root", root, "enable", "shell")


def configure_as_the_manual_says(root):
    with (root / "etc/dpdk/dpdk.conf").open("a") as settings:
        print("NR_2M_PAGES=256", file=settings)
    with (root / "etc/dpdk/interfaces").open("a") as interfaces:
        print(*(f"pci {address} vfio-pci" for address in ROW[1:3]), sep="\n", file=interfaces)
    (root / "etc/gsr/gsrd.ini").write_text(
        f"id = 1\nport = pci:{ROW[1]}\nport = pci:{ROW[2]}\nroute = 100-349:1\n")


@pytest.fixture(scope="module")
def debian(tmp_path_factory):
    directory = tmp_path_factory.mktemp("debian")
    root, disk, loader = directory / "root", directory / "disk", directory / "loader"
    install_debian(root, build_package(directory))
    configure_as_the_manual_says(root)
    output_of(system("mke2fs"), "-q", "-t", "ext4", "-d", root, disk, "2G")
    loader.mkdir()
    for name in DISK_MODULES:
        shutil.copy(next((root / "lib/modules").rglob(f"{name}.ko")), loader)
    shutil.rmtree(root)
    initrd = image.pack(loader, f"""for name in {' '.join(DISK_MODULES)}; do insmod /$name.ko; done
        mkdir /disk; mount -t ext4 /dev/vda /disk; exec switch_root /disk /sbin/init\n""")
    hardware = ["-smp", "2", "-m", "1536M", "-drive", f"file={disk},format=raw,if=virtio"]
    for place in range(6):
        hardware += nic(f"nic-{place}", VIRTIO if place < 4 else "e1000", place // 2,
                        f"addr=1{place}")
    with booted(initrd, hardware) as guest:
        guest.attempt("systemctl is-system-running --wait")
        yield guest
    disk.unlink()


@pytest.fixture
def router(debian):
    yield GuestRouter(debian, "/run/gsr/gsrd.sock")
    print(debian.do("journalctl --no-pager --lines=20 --unit=gsrd"))


def is_active(guest):
    return guest.attempt("systemctl is-active gsrd")[0] == 0


def restart_with(guest, *ports):
    settings = shlex.quote("id = 1\n" + "".join(f"port = {port}\n" for port in ports))
    guest.attempt(f"echo {settings} >/etc/gsr/gsrd.ini; systemctl restart gsrd")


def test_it_forwards_on_pci_ports_from_boot(debian, router):
    assert is_active(debian) and debian.do("systemctl show -P NRestarts gsrd") == "0\n"
    refusal = debian.refusal(f"gsr-pktgen --port pci:{ROW[0]} --dest 100")
    debian.do(refusal.split('"')[1])
    debian.do(f"dpdk-devbind.py --bind=vfio-pci {ROW[3]}")
    result = debian.generate(ROW[0], ROW[3])
    assert (result["received"], router.show("counters")["forwarded"]) == (200, 200)


def test_telemetry_answers_under_the_unit(debian, router):
    answer = debian.do("echo /gsr/counters | dpdk-telemetry.py -f gsr1").splitlines()[-1]
    assert json.loads(answer)["/gsr/counters"]["forwarded"] == router.show("counters")["forwarded"]


def test_it_starts_when_its_interface_comes_however_late(debian, router):
    restart_with(debian, "late0")
    eventually_in_guest(lambda: int(debian.do("systemctl show -P NRestarts gsrd")) > 6)
    debian.do("ip link add late0 up type veth peer name late1 && ip link set late1 up")
    eventually_in_guest(lambda: is_active(debian))
    assert router.links() == ["up"]


def test_the_drop_in_for_uio(debian, router):
    debian.do(f"modprobe uio_pci_generic; dpdk-devbind.py --bind=uio_pci_generic {' '.join(E1000)}")
    restart_with(debian, *(f"pci:{address}" for address in E1000))
    eventually_in_guest(lambda: "drop-in uio.conf" in debian.do("journalctl --unit=gsrd"))
    debian.do("install -D -t /etc/systemd/system/gsrd.service.d /usr/share/gsr/uio.conf && "
              "systemctl daemon-reload && systemctl restart gsrd")
    # Its two ports are cabled together, so it hears its own PINGs.
    eventually_in_guest(lambda: debian.do("gsrctl probe") is not None
                        and router.show("counters")["drops"]["own_id"] > 0)


def test_the_manuals_commands_for_pci_nics(debian, router):
    restart_with(debian, f"pci:{E1000[0]}")
    debian.do("systemctl stop gsrd")
    for command in manual.commands("nics.md", "needs PCI NICs"):
        if command.is_background:
            debian.do(f"{command.line[:-1]} >/tmp/log 2>&1 & echo $! >/tmp/pid")
            eventually_in_guest(lambda: "is running" in debian.do("cat /tmp/log"))
        elif command.line.startswith("gsr-pktgen"):
            assert json.loads(debian.do(f"{command.line} 2>/dev/null"))["received"] == 200
            debian.do("kill $(cat /tmp/pid)")
            eventually_in_guest(lambda: debian.attempt("kill -0 $(cat /tmp/pid)")[0] != 0)
        else:
            debian.do(command.line)
    assert is_active(debian) and router.show("ports")[0]["name"] == f"pci:{E1000[0]}"


def test_an_exported_lab_gets_its_delay_and_rate_from_netem(debian):
    """The guest's kernel has netem, which the machine's may lack."""
    debian.do(r"cd /tmp; printf '[nodes]\n1 2\n[links]\n(1,2) delay 0.1 rate 80k\n' >two; "
              "gsr-lab export containerlab two --set ping-interval=1 --set neighbor-timeout=30")
    nodes = yaml.safe_load(debian.do("cat /tmp/two.clab.yml"))["topology"]["nodes"]
    for name in nodes:
        debian.do(f"ip netns add {name}; ip netns exec {name} timeout 300 gsrd --config "
                  f"/tmp/two.settings/{name}.ini --socket /tmp/{name} >/dev/null 2>&1 & true")
    debian.do("ip link add eth1 netns r1 type veth peer eth1 netns r2")
    for name, node in nodes.items():
        debian.do(f"ip -n {name} link set dev eth1 up && ip netns exec {name} {node['exec'][0]}")
    ping = "ip netns exec r1 ping -c1 -W5 -s950 198.18.0.2"
    eventually_in_guest(lambda: debian.attempt(ping)[0] == 0)
    assert float(re.search(r"time=([\d.]+)", debian.do(ping))[1]) >= 2 * (100 + 100)


def test_gsr_bench_measures_a_device_on_pci_ports(debian, router):
    debian.do(f"dpdk-devbind.py --bind=vfio-pci {' '.join(ROW)}")
    restart_with(debian, f"pci:{ROW[1]}", f"pci:{ROW[2]}\nroute = 100-349:1\nrate-limit = 500")
    eventually_in_guest(lambda: is_active(debian))
    result = json.loads(debian.do(
        f"cd /tmp; gsr-bench device --port pci:{ROW[0]} --port pci:{ROW[3]} --dest 100-349:1 "
        "--size 64 --trial-seconds 0.5 --trials 1 --resolution 10 --queue-size 256 --json "
        "2>/dev/null"))
    print(result["sizes"])
    assert 0 < result["sizes"][0]["pdr_pps"] <= 1.05 * 500 * 1.2 * 1.25
    assert "Device test" in debian.do("cat /tmp/bench-results/device.html")
