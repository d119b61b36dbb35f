"""Runs a member's command in a PID namespace of its own, so that nothing of it outlasts `stop`.

The namespace's first process is a fork of the keeper. It stands for the member: it copies the
output to the log, passes SIGTERM on, and ends when the program does.
"""
import contextlib
import datetime
import json
import os
import re
import select
import signal
import subprocess
import time
import tty
from collections.abc import Mapping
from pathlib import Path

from gsr.command import explain
from gsr.lab.view import process_state
from gsr.namespaces import fork_into_pid_namespace, join, show_own_namespaces

GRACE_S = 2  # between SIGTERM and SIGKILL
LONGEST_LOG = 8 << 20  # Logs are often in memory, so a longer one loses its older half.
LONGEST_LINE = 4096
CANNOT_RUN = 126  # as in the shell
SIGNALLED = 128  # likewise, added to the signal's number
USERS_CONTEXT = "GSR_LAB_CONTEXT"
COLORS = re.compile(rb"\x1b\[[0-9;]*[A-Za-z]|\r")
STAMP = re.compile(r"^\S+ \S+ output: ")


def keepers_environment(changes: Mapping[str, str]) -> dict[str, str]:
    """Returns our environment with those changes, for the keeper.

    One more variable records our directory and the original values, which members get back.
    """
    directory = "/"
    with contextlib.suppress(FileNotFoundError):
        directory = os.getcwd()
    note = json.dumps([directory, {name: os.environ.get(name) for name in changes}])
    return {**os.environ, **changes, USERS_CONTEXT: note}


def _users_context() -> tuple[str, dict[str, str]]:
    directory, originals = json.loads(os.environ[USERS_CONTEXT])
    environment: dict[str, str | None] = {**os.environ, **originals, USERS_CONTEXT: None}
    return directory, {name: value for name, value in environment.items() if value is not None}


class _Log:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = path.open("ab", buffering=0)
        self.unfinished = b""

    def add(self, output: bytes) -> None:
        """An empty output finishes the last line."""
        *lines, self.unfinished = (self.unfinished + output).split(b"\n")
        if self.unfinished and (not output or len(self.unfinished) > LONGEST_LINE):
            lines, self.unfinished = [*lines, self.unfinished], b""
        stamp = datetime.datetime.now().isoformat(" ", "milliseconds").encode() + b" output: "
        with contextlib.suppress(OSError):  # A full disk must not stop the router.
            self.file.write(b"".join(stamp + COLORS.sub(b"", line) + b"\n" for line in lines))
            if self.file.tell() > LONGEST_LOG:
                newer = self.path.read_bytes()[-LONGEST_LOG // 2:].partition(b"\n")[2]
                self.file.truncate(0)
                self.file.write(newer)


def _open_output() -> tuple[int, int]:
    """Opens a terminal if it can, since programs buffer output to a pipe and lose it in a crash."""
    try:
        ours, theirs = os.openpty()
    except OSError:
        return os.pipe()
    tty.setraw(theirs)
    return ours, theirs


def _signal_all(*numbers: int) -> None:
    """For the first process of a PID namespace, -1 stands for the others in that namespace."""
    assert os.getpid() == 1
    for number in numbers:
        with contextlib.suppress(ProcessLookupError):
            os.kill(-1, number)


def _supervise(command: str, log: _Log) -> int:
    """Returns the exit status. A program that exits with 0 and leaves a daemon is still running."""
    ours, theirs = _open_output()
    wakeup, alarm = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
    signal.set_wakeup_fd(alarm, warn_on_full_buffer=False)
    for number in (signal.SIGTERM, signal.SIGCHLD):
        signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    directory, environment = _users_context()
    shell = subprocess.Popen(["/bin/sh", "-c", command], cwd=directory, env=environment,
                             stdin=subprocess.DEVNULL, stdout=theirs, stderr=theirs,
                             start_new_session=True)
    status, deadline = 0, 0.0
    with contextlib.suppress(ChildProcessError):
        while time.monotonic() < deadline if deadline else not shell.returncode:
            ready = select.select([ours, wakeup], [], [], 0.1 if deadline else None)[0]
            if ours in ready:
                log.add(os.read(ours, 1 << 16))
            if wakeup in ready and signal.SIGTERM in os.read(wakeup, 4096) and not deadline:
                deadline = time.monotonic() + GRACE_S
                _signal_all(signal.SIGTERM, signal.SIGCONT)
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if not shell.returncode:
                    status = os.waitstatus_to_exitcode(ended[1])
                if ended[0] == shell.pid:
                    shell.returncode = status
    _signal_all(signal.SIGKILL)
    while select.select([ours], [], [], 0)[0]:
        log.add(os.read(ours, 1 << 16))
    return status if status >= 0 else SIGNALLED - status


def spawn(command: str, network: int, log_path: Path) -> int:
    """Returns the id of the process that stands for the member."""
    log_path.touch()
    # A namespace's first process would lose a SIGTERM that came before its handler.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    pid, status = -1, CANNOT_RUN
    try:
        pid = fork_into_pid_namespace()
        if pid == 0:
            join(network)
            os.closerange(3, os.sysconf("SC_OPEN_MAX"))
            show_own_namespaces()
            log = _Log(log_path)
            try:
                status = _supervise(command, log)
            except OSError as failure:
                log.add(explain(failure).encode(errors="replace"))
            log.add(b"")
        return pid
    finally:
        if pid == 0:
            os._exit(status)
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _children(process: Path) -> list[Path]:
    return [Path("/proc", pid) for thread in process.glob("task/*")
            for pid in (thread / "children").read_text().split()]


def is_busy(pid: int) -> bool:
    """Whether any process of that member runs, or waits for the CPU or the disk."""
    with contextlib.suppress(OSError):
        # /proc is the machine's, and NSpid ends with a process's ids in our namespace and its own.
        family = [child for child in _children(Path("/proc/self"))
                  if re.search(rf"(?m)^NSpid:.*\t{pid}\t1$", (child / "status").read_text())]
        for process in family:
            if process_state(int(process.name)) in "RD":
                return True
            family += _children(process)
    return False


def last_words(log: Path) -> str | None:
    """Returns the log's last line that is neither empty nor the shell's name for a fatal signal."""
    no_words = {"", *map(signal.strsignal, signal.Signals)}
    lines = (STAMP.sub("", line).strip()
             for line in reversed(log.read_bytes()[-4 * LONGEST_LINE:].decode(errors="replace")
                                  .split("\n")))
    return next((line for line in lines if line.removesuffix(" (core dumped)") not in no_words),
                None)
