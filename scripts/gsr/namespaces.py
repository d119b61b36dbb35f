"""Network namespaces for the calling thread. They vanish with their last user."""
import contextlib
import ctypes
import fcntl
import os
import socket
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path

from gsr.command import Failure
from gsr.programs import output_of, system
from gsr.waiting import wait_for

CLONE_NEWNS = 0x20000
CLONE_NEWPID = 0x20000000
CLONE_NEWNET = 0x40000000
MS_BIND, MS_REC_SLAVE = 0x1000, 0x84000
SIOCGIFFLAGS, IFF_RUNNING = 0x8913, 0x40
SIOCETHTOOL = 0x8946
OFFLOAD_COMMANDS = {"tso": 0x1f, "gso": 0x24, "gro": 0x2c}  # ETHTOOL_STSO and so on
OWN_NETWORK = "/proc/thread-self/ns/net"

_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result != 0:
        raise Failure(f"cannot switch namespace: {os.strerror(ctypes.get_errno())}; "
                      'run as root, or under "unshare -Urn"')


def silence_ipv6() -> None:
    """Keeps the kernel from sending frames of its own on new interfaces."""
    with contextlib.suppress(OSError):
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")


def answer_every_probe() -> None:
    """Linux sends six ICMP errors and then one a second, which one traceroute uses up."""
    with contextlib.suppress(OSError):
        Path("/proc/sys/net/ipv4/icmp_ratelimit").write_text("0")


def forward_ip() -> None:
    Path("/proc/sys/net/ipv4/ip_forward").write_text("1")


def join(descriptor: int) -> None:
    """Enters a namespace of any kind."""
    _check(_libc.setns(descriptor, 0))


@contextlib.contextmanager
def inside(network: int) -> Iterator[None]:
    with open(OWN_NETWORK) as home:
        join(network)
        try:
            yield
        finally:
            join(home.fileno())


def create_network() -> int:
    """Returns a descriptor that keeps a new, empty namespace alive."""
    with open(OWN_NETWORK) as home:
        _check(_libc.unshare(CLONE_NEWNET))
        silence_ipv6()
        network = os.open(OWN_NETWORK, os.O_RDONLY)
        join(home.fileno())
    return network


@contextlib.contextmanager
def private_network() -> Iterator[None]:
    """Runs the block, and what it starts, in a new namespace."""
    with open(create_network()) as network, inside(network.fileno()):
        ip("link set lo up")
        yield


def fork_into_pid_namespace() -> int:
    """As os.fork, and the child is the first process of a new PID namespace."""
    with open("/proc/self/ns/pid") as home:
        _check(_libc.unshare(CLONE_NEWPID))
        try:
            return os.fork()
        finally:
            # This fails in the child, which rightly stays where it is.
            _libc.setns(home.fileno(), CLONE_NEWPID)


def show_own_namespaces(files: Mapping[str, Path] | None = None) -> None:
    """Mounts /proc and /sys afresh, for this process alone and where the kernel allows it.

    Each path in files, if it exists, is covered with the file given for it.
    """
    if _libc.unshare(CLONE_NEWNS) == 0 and _libc.mount(b"", b"/", None, MS_REC_SLAVE, None) == 0:
        _libc.mount(b"proc", b"/proc", b"proc", 0, None)
        _libc.mount(b"sysfs", b"/sys", b"sysfs", 0, None)
        for path, cover in (files or {}).items():
            _libc.mount(os.fsencode(cover), os.fsencode(path), None, MS_BIND, None)


def ip(*lines: str) -> str:
    return output_of(system("ip"), "-batch", "-", feed="\n".join(lines) + "\n")


def _ask_interface(interface: str, command: int, pointer: int = 0) -> bytes:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as any_socket:
        return fcntl.ioctl(any_socket, command, struct.pack("16sP16x", interface.encode(), pointer))


def is_running(interface: str) -> bool:
    flags, = struct.unpack_from("H", _ask_interface(interface, SIOCGIFFLAGS), 16)
    return bool(flags & IFF_RUNNING)


def set_offload(interface: str, offload: str, is_on: bool) -> None:
    """As "ethtool -K" does."""
    request = ctypes.create_string_buffer(struct.pack("II", OFFLOAD_COMMANDS[offload], is_on))
    _ask_interface(interface, SIOCETHTOOL, ctypes.addressof(request))


def add_veth(one: str, other: str, mtu: int = 1500) -> None:
    """The kernel acts on the new carrier a moment later, and until then it drops what is sent."""
    ip(f"link add name {one} mtu {mtu} type veth peer name {other} mtu {mtu}",
       f"link set dev {one} up", f"link set dev {other} up")
    wait_for(lambda: is_running(one) and is_running(other), f"{one} and {other} to come up")
