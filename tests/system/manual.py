"""The manual's commands, and a shell in which to type them. docs/testing.md has the marks."""
import contextlib
import os
import re
import signal
import subprocess
import textwrap
from dataclasses import dataclass, field

from gsr.programs import SOURCE_ROOT, running
from rig import eventually

PAGES = {path.name: path for path in [SOURCE_ROOT / "README.md", *SOURCE_ROOT.glob("docs/*.md")]}
BLOCK = re.compile(r"(?ms)(?:<!-- ([^\n]*) -->\n)?^( *)```(\w*)\n(.*?)^\2```$")


@dataclass
class Command:
    line: str
    mark: str
    output: list | None = None  # as a console block shows it
    typed: list = field(default_factory=list)

    @property
    def is_background(self):
        return self.line.endswith("&")


def all_commands(page):
    found = []
    for mark, _, language, text in BLOCK.findall(PAGES[page].read_text()):
        for line in textwrap.dedent(text).replace("\\\n", "").splitlines():
            if language == "sh":
                found += [Command(line, mark)] * bool(line)
            elif language == "console" and line.startswith("$ "):
                found.append(Command(line[2:], mark, []))
            elif language == "console" and line.startswith("gsr> "):
                found[-1].typed.append(line[5:])
            elif language == "console":
                found[-1].output.append(line)
    return found


def commands(page, mark=""):
    return [command for command in all_commands(page) if command.mark == mark]


def without_times(lines):
    """And without the progress lines that a terminal overwrites."""
    return [re.sub(r"\d+\.\d+ (m?s)\b", r"TIME \1", line) for line in lines
            if not re.search(r": \d\d?%$", line)]


class Shell:
    """Has a /run of its own, so that default sockets and lab names are free."""

    def __init__(self, stack, directory):
        self.stack, self.directory, self.count = stack, directory, 0
        self.environment = {"PATH": f"{SOURCE_ROOT}/build:{os.environ['PATH']}:/usr/sbin:/sbin"}
        self.holder = stack.enter_context(subprocess.Popen(
            ["unshare", "--mount", "sh", "-c", "mount -t tmpfs none /run && echo ready && cat"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert self.holder.stdout.readline() == b"ready\n"
        stack.callback(self.type, Command("gsr-lab down --all", ""))

    def type(self, command, while_waiting=lambda: None):
        self.count += 1
        log = self.directory / f"command{self.count}.log"
        line = f"exec {command.line[:-1]}" if command.is_background else command.line
        with contextlib.ExitStack() as stack:
            process = stack.enter_context(running(
                ["nsenter", f"--target={self.holder.pid}", "--mount", f"--wd={self.directory}",
                 "env", "--default-signal", "bash", "-o", "pipefail", "-c", line],
                log, self.environment))
            process.stdin.write("".join(f"{line}\n" for line in command.typed).encode())
            process.stdin.close()
            if command.is_background or command.line.endswith("until Ctrl-C"):
                sign = "is running" if line.removeprefix("exec ").startswith("gsrd") else "\n"
                eventually(lambda: while_waiting() or process.poll() is not None
                           or sign in log.read_text())
                assert process.poll() is None, f"{line}\n{log.read_text()}"
                if command.is_background:
                    self.stack.push(stack.pop_all())
                    return
                os.killpg(process.pid, signal.SIGINT)
                process.wait()
                return
            status = process.wait()
        # From a pipe, gsrctl's status is that of its worst command, which a terminal does not show.
        assert status == 0 or command.typed, f"{line}\n{log.read_text()}"
        if command.output is not None:
            assert without_times(log.read_text().splitlines()) == without_times(command.output)
