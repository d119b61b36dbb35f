"""Finding and running programs, ours and the system's."""
import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from gsr.command import Failure

# Once installed, this is the directory of our private programs and libraries.
SOURCE_ROOT = Path(__file__).resolve().parents[2]

Word = str | int | float | Path


def build_directory() -> Path:
    """$GSR_BUILD, or the directory that has the gsrd that belongs to this code.

    That is the installed bin/, or where the running command lies, or the source tree's build/.
    """
    if chosen := os.environ.get("GSR_BUILD"):
        return Path(chosen).absolute()
    installed = [SOURCE_ROOT.parents[1] / "bin"] if SOURCE_ROOT.match("lib/gsr") else []
    return next((directory for directory in (*installed, Path(sys.argv[0]).absolute().parent)
                 if (directory / "gsrd").is_file()), SOURCE_ROOT / "build")


def built(name: str) -> Path:
    """A program or library of ours."""
    build = build_directory()
    for directory in (build, build / "dataplane/tools", SOURCE_ROOT):
        if (directory / name).is_file():
            return directory / name
    if installed := shutil.which(name):
        return Path(installed)
    raise Failure(f"{name} is not built; run scripts/build, or set GSR_BUILD to a build directory")


def system(name: str) -> str:
    """A program from a package. Users without root often lack sbin in their PATH."""
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    if not found:
        raise Failure(f"{name} is not installed; run scripts/install-deps")
    return found


def output_of(*command: Word, feed: str = "") -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, input=feed, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        cause = "; ".join(done.stderr.strip().splitlines()[-2:]) or f"exit {done.returncode}"
        raise Failure(f"{Path(words[0]).name} failed: {cause}")
    return done.stdout


@contextlib.contextmanager
def running(command: Sequence[Word], log: Path,
            environment: Mapping[str, str] | None = None) -> Iterator[subprocess.Popen[bytes]]:
    """Runs a program for the length of the block, and never past our own end."""
    words = [system("setpriv"), "--pdeathsig=KILL", "env"]
    words += [f"{name}={value}" for name, value in (environment or {}).items()]
    with log.open("ab") as output:
        process = subprocess.Popen(words + [str(word) for word in command], stdin=subprocess.PIPE,
                                   stdout=output, stderr=output, start_new_session=True)
    with process:
        try:
            yield process
        finally:
            process.terminate()
            process.send_signal(signal.SIGCONT)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()


def last_words(log: Path, status: int | None = None) -> str:
    """Why a program ended. A negative status is the signal that killed it."""
    lines = log.read_text(errors="replace").strip().splitlines()
    if status and -status in list(signal.Signals):
        return ", after: ".join([f"it was killed by {signal.Signals(-status).name}", *lines[-1:]])
    return lines[-1] if lines else "it printed nothing"
