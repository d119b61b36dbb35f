"""Real gsrd processes, and scripted neighbours at the far ends of their links."""
import contextlib
import ctypes
import fcntl
import json
import os
import queue
import re
import shutil
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

from scapy.layers.l2 import Ether

from gsr.bench.harness import huge_pages
from gsr.control import Control
from gsr.lab.lab import Lab
from gsr.programs import SOURCE_ROOT, built, output_of, running, system
from gsr.waiting import wait_for
from packets import DATA, DV, ETHERTYPE, GSR, LS, PING, PONG, LinkState, Vector, entries

SO_RCVBUFFORCE = 33
SO_TIMESTAMPNS = 35
PTRACE_DETACH, PTRACE_SEIZE, PTRACE_INTERRUPT, WAIT_FOR_THREADS = 17, 0x4206, 0x4207, 0x40000000
SANITIZED = SOURCE_ROOT / os.environ.get("GSR_SANITIZED_BUILD", "build-sanitized")


def eventually(condition, timeout=30, **options):
    return wait_for(condition, f"the condition on line {condition.__code__.co_firstlineno}",
                    timeout, **options)


def run(program, *arguments, **options):
    return subprocess.run([built(program), *map(str, arguments)], capture_output=True, text=True,
                          timeout=120, **options)


@contextlib.contextmanager
def huge_pages_for_one_test(megabytes):
    """Tests run side by side, and one must not put the setting back under another."""
    with open(__file__) as lock:
        if megabytes:
            fcntl.flock(lock, fcntl.LOCK_EX)
        with huge_pages.reserved(megabytes):
            yield


def threads_of(router, name):
    """The ids of those whose names have this in them, oldest first."""
    tasks = Path(f"/proc/{router.process.pid}/task")
    return [int(id) for id in os.listdir(tasks) if name in (tasks / id / "comm").read_text()]


@contextlib.contextmanager
def frozen(thread):
    libc = ctypes.CDLL(None)
    assert libc.ptrace(PTRACE_SEIZE, thread, 0, 0) == 0
    try:
        libc.ptrace(PTRACE_INTERRUPT, thread, 0, 0)
        os.waitpid(thread, WAIT_FOR_THREADS)
        yield
    finally:
        libc.ptrace(PTRACE_DETACH, thread, 0, 0)


def stream(router, *words):
    """A gsrctl that has said that it is listening."""
    process = subprocess.Popen(
        ["timeout", "--foreground", "60", SANITIZED / "gsrctl", "--socket", router.path,
         *map(str, words)], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert process.stderr.readline().startswith((b"gsrctl: watching", b"gsrctl: capturing"))
    return process


def copy_source(directory):
    return shutil.copytree(SOURCE_ROOT, directory, dirs_exist_ok=True,
                           ignore=shutil.ignore_patterns(".*", "build", "build-*", "__pycache__"))


def build_package(directory):
    source = copy_source(directory / "source")
    options = {"DEB_BUILD_OPTIONS": "noopt noautodbgsym", "DEB_CFLAGS_APPEND": "-g0",
               "PATH": "/usr/bin:/usr/sbin:/bin"}
    subprocess.run(["dpkg-buildpackage", "--build=binary", "--no-sign"], cwd=source,
                   env=os.environ | options, stdout=subprocess.DEVNULL, check=True)
    shutil.rmtree(source)
    return next(directory.glob("gsr_*.deb"))


def bootstrap_debian(target, *options):
    """From this machine's own sources, so that its DPDK is the one that we were built with."""
    release = re.search(r"VERSION_CODENAME=(\w+)", Path("/etc/os-release").read_text())[1]
    sources = output_of("apt-get", "indextargets", "--format", "deb $(REPO_URI) $(RELEASE) main",
                        "Origin: Debian", "Identifier: Packages")
    output_of(system("mmdebstrap"), "--variant=apt", *options,
              *(f"--aptopt={path}" for path in Path("/etc/apt/apt.conf.d").iterdir()
                if "Acquire::" in path.read_text()),
              release, target, *sorted(set(sources.splitlines())))


def flags(**settings):
    """port=["a", "b"] gives --port a --port b."""
    return [word for key, values in settings.items()
            for value in (values if isinstance(values, list) else [values])
            for word in ("--" + key.replace("_", "-"), str(value))]


class Observed(Control):
    """A running gsrd, whoever started it."""

    def ctl(self, *words, **options):
        return run("gsrctl", "--socket", self.path, *words, **options)

    def count(self, name):
        counters = self.show("counters")
        return (counters | counters["drops"])[name]

    def drops(self):
        return {name: count for name, count in self.show("counters")["drops"].items() if count}

    def next_hops(self):
        return {id: route["next_hop"] for id, route in self.routes().items()}

    def neighbors(self):
        return {neighbor["id"]: neighbor["cost"] for neighbor in self.show("neighbors")}

    def mac(self, port):
        return self.show("ports")[port]["mac"]

    def is_balanced(self):
        counters, status = self.show("counters"), self.show("status")
        came = counters["received"] + counters["originated"]
        went = counters["sent"] + counters["delivered"] + counters["to_control"]
        return (came == went + sum(counters["drops"].values())
                and status["free_buffers"] == status["buffers"])


class Router(Observed):
    def __init__(self, stack, directory, id, arguments, sanitized, is_prompt=False):
        super().__init__(directory / f"{id}.sock")
        self.log = directory / f"{id}.log"
        program = SANITIZED / "gsrd" if sanitized else built("gsrd")
        # The tests that run beside it must not make it miss a short timeout.
        priority = ["nice", "--adjustment=-20"] if is_prompt else []
        # Unless it asks for them, a test must not take the huge pages that another has reserved.
        self.process = stack.enter_context(running(
            [*priority, program, "--id", id, "--socket", self.path, "--huge-pages=no", *arguments],
            self.log, {"UBSAN_OPTIONS": "halt_on_error=1", "RUNTIME_DIRECTORY": directory}))
        stack.callback(self.finish)
        eventually(lambda: self.process.poll() is not None or self.answers())
        assert self.process.poll() is None, self.log.read_text()

    def stop(self, signal=15):
        self.process.send_signal(signal)
        return self.process.wait(30)

    def finish(self):
        """Unless the test has ended it, it must still be alive, and exit cleanly."""
        if self.process.returncode is None:
            assert self.stop() == 0, self.log.read_text()


class Net:
    """A lab, driven through gsr-lab's command line."""

    def __init__(self, name):
        self.name = name

    def attempt(self, *words, **options):
        return run("gsr-lab", "--name", self.name, *words, **options)

    def do(self, *words):
        done = self.attempt(*words)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def spawn(self, *words):
        return subprocess.Popen([built("gsr-lab"), "--name", self.name, *map(str, words)],
                                stdout=subprocess.PIPE)

    def inside(self, id, *command):
        return self.do("exec", id, "--", *command)

    def path(self, source, destination):
        return [int(id) for id in self.attempt("path", source, destination).stdout.split("->")]

    def status(self):
        return json.loads(self.do("status", "--json"))

    def router(self, id):
        return Observed(Lab(self.name).router(id).path)


class Peer:
    """Records what gsrd sends, and answers its PINGs if it has an id."""

    def __init__(self, interface, id=None):
        self.id = id
        self.mac = f"02:00:00:00:{(id or 0) >> 8:02x}:{(id or 0) & 255:02x}"
        self.answering = id is not None
        self.delay_ms = 0
        self.frames = {kind: queue.Queue() for kind in range(256)}
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        with contextlib.suppress(PermissionError):
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        self.socket.bind((interface, ETHERTYPE))
        self.socket.settimeout(0.1)
        self.open = True
        self.listener = threading.Thread(target=self.listen, daemon=True)
        self.listener.start()

    def close(self):
        self.open = False
        self.listener.join()
        self.socket.close()

    def listen(self):
        while self.open:
            with contextlib.suppress(OSError):
                raw, notes, _, _ = self.socket.recvmsg(65536, 64)
                seconds, nanoseconds = struct.unpack("qq", notes[0][2])
                if raw[14] == PING and self.answering:
                    time.sleep(self.delay_ms / 1000)
                    size, source = struct.unpack(">HH", raw[16:20])
                    self.send(GSR(kind=PONG, source=self.id, destination=source)
                              / raw[22:14 + size])
                self.frames[raw[14]].put((raw, seconds + nanoseconds / 1e9))

    def frame(self, packet, to="02:00:00:00:ff:ff"):
        return bytes(Ether(src=self.mac, dst=to, type=ETHERTYPE) / packet)

    def send(self, packet, **options):
        self.socket.send(self.frame(packet, **options))

    def send_data(self, destination, payload=b"", **fields):
        self.send(GSR(kind=DATA, source=self.id or 0, destination=destination, **fields) / payload)

    def send_dv(self, costs):
        self.send(GSR(kind=DV, source=self.id) / Vector(entries=entries(costs)))

    def send_ls(self, origin, sequence, costs):
        self.send(GSR(kind=LS, source=origin)
                  / LinkState(sequence=sequence, entries=entries(costs)))

    def expect(self, kind, condition=lambda frame: True, timeout=30):
        """The next such frame. Its .original is the bytes, and .time the kernel's timestamp."""
        deadline = time.monotonic() + timeout
        while True:
            raw, arrival = self.frames[kind].get(timeout=max(deadline - time.monotonic(), 0))
            frame = Ether(raw)
            frame.time = arrival
            if condition(frame):
                return frame

    def pending(self, kind):
        return self.frames[kind].qsize()
