"""A program that is started ahead of its event, so that its start-up does not make it late.

It prints the line "ready", and goes ahead when it reads a line.
"""
import contextlib
import math
import os
import subprocess
import threading
from collections.abc import Sequence

from gsr.command import Failure
from gsr.programs import Word, build_directory


class Gated:
    def __init__(self, command: Sequence[Word], most_output: float = math.inf) -> None:
        self.process = subprocess.Popen(
            [str(word) for word in command], bufsize=0, stdin=subprocess.PIPE,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True,
            env=os.environ | {"GSR_BUILD": str(build_directory())})
        self.is_cut_short = False
        self._output = bytearray()
        self._greeting = b""
        self._has_greeted = threading.Event()
        self._reader = threading.Thread(target=self._read, args=(most_output,), daemon=True)
        self._reader.start()

    def _read(self, most_output: float) -> None:
        assert self.process.stdout
        with self.process.stdout as stream:
            self._greeting = stream.readline()
            self._has_greeted.set()
            while more := stream.read(1 << 16):
                if len(self._output) < most_output:
                    self._output += more
                else:
                    self.is_cut_short = True

    def wait_until_ready(self, what: str) -> None:
        if not self._has_greeted.wait(120) or self._greeting != b"ready\n":
            cause = self._greeting.decode(errors="replace").strip() or "it printed nothing"
            raise Failure(f'cannot play "{what}": {cause}')

    def release(self) -> None:
        assert self.process.stdin
        with contextlib.suppress(BrokenPipeError):
            self.process.stdin.write(b"\n")

    def close_input(self) -> None:
        assert self.process.stdin
        self.process.stdin.close()

    def wait(self, seconds: float) -> int | None:
        """Returns the exit status, or None if the program is still running after that time."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            return self.process.wait(max(seconds, 0))
        return None

    def output(self, patience_s: float) -> str:
        """The wait has a limit, because a child of the program can keep the output open."""
        self._reader.join(max(patience_s, 0))
        return self._output.decode(errors="replace")
