"""Runs a function as the first process of new namespaces.

When that process ends, in whatever way, the kernel ends all others and removes the interfaces.
"""
import contextlib
import ctypes
import os
import re
import resource
import select
import signal
import sys
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import NoReturn

from gsr.command import Failure, explain
from gsr.namespaces import CLONE_NEWNET, CLONE_NEWNS, MS_REC_SLAVE, silence_ipv6

CLONE_NEWIPC, CLONE_NEWUSER, CLONE_NEWPID = 0x8000000, 0x10000000, 0x20000000
PR_SET_PDEATHSIG = 1
MOST_TASKS = 1024
ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

_libc = ctypes.CDLL(None, use_errno=True)


def _must(result: int, what: str) -> None:
    if result != 0:
        raise Failure(f"cannot {what}: {os.strerror(ctypes.get_errno())}; "
                      "run as root, or allow unprivileged user namespaces")


def _unshare() -> None:
    """Makes a user namespace only if it must, since root cannot read other users' files in one."""
    kinds = CLONE_NEWNS | CLONE_NEWNET | CLONE_NEWIPC | CLONE_NEWPID
    user, group = os.geteuid(), os.getegid()
    if _libc.unshare(kinds) != 0:
        _must(_libc.unshare(kinds | CLONE_NEWUSER), "make namespaces")
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {user} 1")
        Path("/proc/self/gid_map").write_text(f"0 {group} 1")
        _, most = resource.getrlimit(resource.RLIMIT_NPROC)
        most = MOST_TASKS if most == resource.RLIM_INFINITY else min(most, MOST_TASKS)
        resource.setrlimit(resource.RLIMIT_NPROC, (most, most))


def _set_up_inside() -> None:
    """Each instance has its own /run for its sockets. /tmp stays, as it may hold the program."""
    _must(_libc.mount(b"", b"/", None, MS_REC_SLAVE, None), "make private mounts")
    _must(_libc.mount(b"proc", b"/proc", b"proc", 0, None), "mount /proc")
    _must(_libc.mount(b"tmpfs", b"/run", b"tmpfs", 0, b"mode=755,size=1g"), "mount /run")
    os.mkdir("/run/tmp")
    os.environ.update(XDG_RUNTIME_DIR="/run", TMPDIR="/run/tmp")
    silence_ipv6()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # RLIMIT_NPROC does not apply to root, so pid_max is the limit. Before Linux 6.14, setting
    # it here would have changed it for the whole machine.
    if [int(part) for part in re.findall(r"\d+", os.uname().release)[:2]] >= [6, 14]:
        with contextlib.suppress(OSError):
            Path("/proc/sys/kernel/pid_max").write_text(str(MOST_TASKS))


def show_own_interfaces() -> None:
    """Makes /sys describe the current network namespace, where the kernel allows it."""
    _libc.mount(b"sysfs", b"/sys", b"sysfs", 0, None)


def _exit_after(body: Callable[[], None], line: Connection) -> NoReturn:
    """A forked process must never return into its parent's code."""
    try:
        try:
            body()
        except Failure as failure:
            line.send(failure)
        except OSError as failure:
            line.send(Failure(explain(failure)))
    except BrokenPipeError:
        pass
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(0)


class Sandbox:
    """Runs a function in new namespaces.

    The function gets the sending end of a pipe, and `line` is the receiving end. If the function
    raises a Failure, that is sent too.
    """

    def __init__(self, function: Callable[[Connection], None]) -> None:
        self.line, far_end = Pipe(duplex=False)
        parent = os.getpid()
        sys.stdout.flush()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, ENDINGS)
        self.pid = os.fork()
        if self.pid == 0:
            _exit_after(lambda: self._guard(parent, function, far_end), far_end)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        far_end.close()

    def _guard(self, parent: int, function: Callable[[Connection], None], line: Connection) -> None:
        """Makes the namespaces, forks their first process, and kills that process on SIGTERM.

        This takes a process of its own, since unshare() puts only the caller's children into the
        new PID namespace.
        """
        self.line.close()
        os.setsid()
        _unshare()
        _libc.prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
        if os.getppid() != parent:
            return
        guard = os.pidfd_open(os.getpid())

        def first_process() -> None:
            _libc.prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
            if not select.select([guard], [], [], 0)[0]:
                _set_up_inside()
                function(line)

        if (first := os.fork()) == 0:
            _exit_after(first_process, line)
        line.close()
        signal.sigwait([signal.SIGTERM])
        os.kill(first, signal.SIGKILL)
        os.waitpid(first, 0)

    def close(self) -> None:
        """Returns when every process inside is gone."""
        os.kill(self.pid, signal.SIGTERM)
        os.waitpid(self.pid, 0)
        self.line.close()
