"""Supervises the program and its children, from the first process of their PID namespace."""
import contextlib
import os
import signal
import time
from collections.abc import Sequence
from pathlib import Path

from gsr.command import BadInput
from gsr.lab.check.findings import Broken

MOST_PROCESSES = 64
MOST_OUTPUT = 16 << 20
KEPT_OUTPUT = 64 << 10
CENSUS_INTERVAL = 0.25


def misbehaved(came: str, bearable_pause: float = float("inf")) -> Broken:
    return Broken("the command was started", "it keeps running, within its limits", came,
                  "keeps-running", bearable_pause)


class Program:
    def __init__(self, words: Sequence[str]) -> None:
        self.pipe, output = os.pipe()
        os.set_blocking(self.pipe, False)
        try:
            self.pid = os.posix_spawnp(
                words[0], list(words), os.environ, setsid=True, setsigmask=[],
                setsigdef=[signal.SIGPIPE, signal.SIGXFSZ], file_actions=[
                    (os.POSIX_SPAWN_OPEN, 0, os.devnull, os.O_RDONLY, 0),
                    (os.POSIX_SPAWN_DUP2, output, 1), (os.POSIX_SPAWN_DUP2, output, 2)])
        except OSError as failure:
            raise BadInput(f"cannot run {words[0]}: {failure.strerror}; give a program after "
                           '"--", with each argument as a word of its own') from failure
        # We keep the pipe's write end open, so that select() never reports the end of the file.
        self.output = b""
        self.output_size = 0
        self.status: int | None = None
        self.waited: dict[str, int] = {}  # how many ns each thread has waited for a CPU
        self.next_census = 0.0

    def read_output(self) -> None:
        with contextlib.suppress(BlockingIOError):
            more = os.read(self.pipe, 1 << 20)
            self.output = (self.output + more)[-KEPT_OUTPUT:]
            self.output_size += len(more)
        if self.output_size > MOST_OUTPUT:
            raise misbehaved(f"it flooded its output with over {MOST_OUTPUT >> 20} MB, "
                             "and was stopped")

    def last_words(self) -> str:
        lines = [line.strip()[:200] for line in self.output.decode(errors="replace").splitlines()
                 if line.strip()]
        return f"its last words: {' | '.join(lines[-3:])}" if lines else "it printed nothing"

    def _reap(self) -> None:
        """Raises Broken if the program has ended.

        It has not ended if it exited with 0 and left a child running, as a daemon does.
        """
        try:
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                if ended[0] == self.pid and self.status is None:
                    self.status = os.waitstatus_to_exitcode(ended[1])
            if not self.status:
                return
        except ChildProcessError:
            pass
        self.read_output()
        status = self.status or 0
        names = {each.value: each.name for each in signal.Signals}
        how = (f"exited with status {status}" if status >= 0
               else f"was killed by {names.get(-status, f'signal {-status}')}")
        raise misbehaved(f"it {how}; {self.last_words()}")

    def _take_census(self) -> None:
        processes = [name for name in os.listdir("/proc") if name.isdigit() and name != "1"]
        tasks = []
        for process in processes:
            with contextlib.suppress(OSError):
                tasks += [f"/proc/{process}/task/{task}"
                          for task in os.listdir(f"/proc/{process}/task")]
        self.waited = {task: self.waited.get(task, 0) for task in tasks}
        if len(processes) > MOST_PROCESSES:
            raise misbehaved(f"it forked over {MOST_PROCESSES} processes, and was stopped")

    def supervise(self) -> float:
        """Returns the most seconds that a thread has waited for a CPU since the last call."""
        self._reap()
        if time.monotonic() >= self.next_census:
            self.next_census = time.monotonic() + CENSUS_INTERVAL
            self._take_census()
        longest = 0
        for task, before in self.waited.items():
            with contextlib.suppress(OSError), open(f"{task}/schedstat", "rb", 0) as file:
                self.waited[task] = int(file.read(80).split()[1])
                longest = max(longest, self.waited[task] - before)
        return longest / 1e9

    def is_asleep(self) -> bool:
        """Whether no thread is running or waiting for a CPU or the disk.

        The kernel counts a wait for a CPU only when it is over, so only then is the count complete.
        """
        for task in self.waited:
            with contextlib.suppress(OSError):
                if Path(task, "stat").read_bytes().rpartition(b") ")[2][:1] in (b"R", b"D"):
                    return False
        return True
