"""Network namespaces for the calling thread. They vanish with their last user."""
import contextlib
import ctypes
import os
from collections.abc import Iterator
from pathlib import Path

from gsr.command import Failure
from gsr.programs import output_of, system

CLONE_NEWNET = 0x40000000

_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result != 0:
        raise Failure(f"cannot switch network namespace: {os.strerror(ctypes.get_errno())}; "
                      'run as root, or under "unshare -Urn"')


def silence_ipv6() -> None:
    """Keeps the kernel from sending frames of its own on new interfaces."""
    with contextlib.suppress(FileNotFoundError):
        Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")


@contextlib.contextmanager
def private_network() -> Iterator[None]:
    """Runs the block, and what it starts, in a new and empty namespace."""
    with open("/proc/thread-self/ns/net") as home:
        _check(_libc.unshare(CLONE_NEWNET))
        try:
            silence_ipv6()
            ip("link set lo up")
            yield
        finally:
            _check(_libc.setns(home.fileno(), CLONE_NEWNET))


def ip(*lines: str) -> str:
    return output_of(system("ip"), "-batch", "-", feed="\n".join(lines) + "\n")


def add_veth(one: str, other: str, mtu: int = 1500) -> None:
    ip(f"link add name {one} mtu {mtu} type veth peer name {other} mtu {mtu}",
       f"link set dev {one} up", f"link set dev {other} up")
