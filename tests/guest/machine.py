"""A QEMU guest without KVM. Its NICs are cabled in pairs, and reach nothing else."""
import contextlib
import json
import socket
import tempfile
from pathlib import Path

import image
from gsr.programs import running, system
from rig import eventually, flags

VIRTIO = "virtio-net-pci,disable-legacy=on,iommu_platform=on"
NUMA_NODES = """-object memory-backend-ram,id=m0,size=512M -numa node,cpus=0,memdev=m0
    -object memory-backend-ram,id=m1,size=512M -numa node,cpus=1-2,memdev=m1""".split()
PATIENCE = 90  # an emulator that shares two cores with other tests is slow
# With a thread for each CPU, QEMU 7.2 can keep its translation of an instruction that another CPU
# is rewriting. Linux rewrites its own code through a breakpoint, as when an XDP program comes or
# goes, and would then trap on that breakpoint for ever.
ACCELERATOR = "tcg,thread=single"


def eventually_in_guest(condition):
    return eventually(condition, PATIENCE, interval=0.1)


def nic(name, model, cable, place):
    return ["-netdev", f"hubport,id={name}-cable,hubid={cable}",
            "-device", f"{model},id={name},netdev={name}-cable,{place},romfile="]


class _Lines:
    def __init__(self, stack, path):
        self.connection = stack.enter_context(socket.socket(socket.AF_UNIX))
        eventually(lambda: self.connection.connect_ex(str(path)) == 0)
        self.connection.settimeout(2 * PATIENCE)
        self.readline = stack.enter_context(self.connection.makefile(errors="replace")).readline

    def send(self, line):
        self.connection.sendall(f"{line}\n".encode())


class Guest:
    def __init__(self, stack, directory, initrd, hardware, boot=""):
        stack.enter_context(running([
            system("qemu-system-x86_64"), "-accel", ACCELERATOR, *"""-cpu max -nodefaults
            -M q35,kernel-irqchip=split -device intel-iommu,intremap=on,caching-mode=on
            -display none -no-reboot""".split(), "-serial", f"file:{directory}/console.log",
            "-serial", f"unix:{directory}/shell,server=on",
            "-qmp", f"unix:{directory}/qmp,server=on,wait=off",
            "-kernel", image.KERNEL, "-initrd", initrd, "-append",
            f"console=ttyS0 quiet panic=-1 intel_iommu=on iommu=pt no_timer_check "
            f"mitigations=off {boot}", *hardware], directory / "qemu.log"))
        self.shell = _Lines(stack, directory / "shell")
        self.monitor = _Lines(stack, directory / "qmp")
        self.qmp("qmp_capabilities")
        assert self.shell.readline() == "ready\n"

    def qmp(self, command, **arguments):
        self.monitor.send(json.dumps({"execute": command, "arguments": arguments}))
        while True:
            answer = json.loads(self.monitor.readline())
            assert "error" not in answer
            if "return" in answer:
                return answer["return"]

    def attempt(self, command):
        """Returns the exit status, and all that it printed."""
        self.shell.send(f"( {command}\n) </dev/null; printf '\\n@@ %d\\n' $?")
        output = ""
        while not (line := self.shell.readline()).startswith("@@ "):
            assert line, "the guest has stopped"
            output += line
        return int(line[3:]), output[:-1]

    def do(self, command):
        status, output = self.attempt(command)
        assert status == 0, output
        return output

    def bind(self, driver, *addresses):
        self.do(f"""for address in {' '.join(addresses)}; do cd /sys/bus/pci/devices/$address
            [ ! -e driver ] || echo $address >driver/unbind
            echo {driver} >driver_override; echo $address >/sys/bus/pci/drivers_probe; done""")

    def reserve_huge_pages(self, *megabytes_by_node):
        for node, megabytes in enumerate(megabytes_by_node):
            self.do(f"echo {megabytes // 2} >/sys/devices/system/node/node{node}/hugepages/"
                    "hugepages-2048kB/nr_hugepages")

    def refusal(self, command):
        """The one line with which a command fails."""
        status, output = self.attempt(f"timeout {PATIENCE} {command}")
        assert status == 1 and output.count("\n") == 1, output
        return output

    def generate(self, *addresses, **options):
        options = {"port": [f"pci:{address}" for address in addresses], "dest": "100-349:1",
                   "rate": "1k", "count": 200, "drain": 1, "queue_size": 256} | options
        return json.loads(self.do(" ".join(["gsr-pktgen --quiet 2>/tmp/errors", *flags(**options),
                                            "|| cat /tmp/errors"])))


@contextlib.contextmanager
def booted(initrd, hardware, boot=""):
    # Not pytest's directory, which can be too long for a socket.
    with tempfile.TemporaryDirectory(prefix="gsr-") as directory, contextlib.ExitStack() as stack:
        try:
            yield Guest(stack, Path(directory), initrd, hardware, boot)
        finally:
            print(*(line for log in Path(directory).glob("*.log")
                    for line in log.open(errors="replace") if "not connected to host" not in line))


class GuestRouter:
    """A gsrd in a guest."""

    def __init__(self, guest, socket_path):
        self.guest = guest
        self.ctl = f"gsrctl --socket {socket_path}"

    def show(self, topic):
        return json.loads(self.guest.do(f"{self.ctl} --json show {topic}"))

    def links(self):
        return [port["link"] for port in self.show("ports")]

    def neighbors(self):
        return {neighbor["id"] for neighbor in self.show("neighbors")}

    def is_balanced(self):
        counters = self.show("counters")
        return counters["received"] + counters["originated"] == (
            counters["sent"] + counters["delivered"] + counters["to_control"]
            + sum(counters["drops"].values()))


class StartedRouter(GuestRouter):
    def __init__(self, guest, id, addresses, wrapper="", **settings):
        super().__init__(guest, f"/tmp/{id}.sock")
        self.files = f"/tmp/{id}"
        words = flags(**{"id": id, "socket": f"{self.files}.sock", "queue_size": 256,
                         "port": [f"pci:{address}" for address in addresses]} | settings)
        guest.do(f"""cd /tmp; rm -f {id}.*
            ({wrapper} gsrd {' '.join(words)} & echo $! >{id}.pid; wait $!; echo $? >{id}.exit
            ) >{id}.log 2>&1 &
            until [ -e {id}.exit ] || grep -qs 'is running' {id}.log; do sleep 0.1; done
            [ ! -e {id}.exit ] || {{ cat {id}.log; false; }}""")

    def log(self):
        return self.guest.do(f"cat {self.files}.log")

    def stop(self, signal="TERM"):
        """One that hangs is described and killed, so that the guest still serves other tests."""
        return int(self.guest.do(f"""pid=$(cat {self.files}.pid)
            [ -s {self.files}.exit ] || kill -{signal} $pid
            timeout {PATIENCE} sh -c 'until [ -s {self.files}.exit ]; do sleep 0.05; done' ||
                {{ cat {self.files}.log /proc/$pid/task/*/comm /proc/$pid/task/*/stack
                   kill -KILL $pid; exit 1; }}
            cat {self.files}.exit"""))


@contextlib.contextmanager
def routers(guest):
    """Yields a function that starts one. The last with each id must exit cleanly."""
    started = {}

    def start(id, *addresses, **settings):
        started[id] = StartedRouter(guest, id, addresses, **settings)
        return started[id]
    try:
        yield start
    finally:
        endings = [(router.stop(), router.log()) for router in started.values()]
        print(*(log for _, log in endings))
    assert all(status == 0 for status, _ in endings)
