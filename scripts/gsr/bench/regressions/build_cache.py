"""Builds of gsrd at any commit, kept from run to run.

A program is filed under its source tree and the tools that built it. New ones are built one at a
time in one workspace, where ninja compiles only what differs from the commit before.
"""
import contextlib
import fcntl
import filecmp
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from gsr import terminal
from gsr.bench.regressions.git import Repository
from gsr.command import Failure
from gsr.programs import Word, output_of, running, system

LAYOUT_VERSION = 1
LIMIT_BYTES = 512 << 20
VARIABLES = ("CC", "CC_LD", "AR", "CFLAGS", "CPPFLAGS", "LDFLAGS", "CPATH", "C_INCLUDE_PATH",
             "LIBRARY_PATH", "PKG_CONFIG", "PKG_CONFIG_PATH", "PKG_CONFIG_LIBDIR")
# meson reads the options' defaults only when it first sets a directory up.
READ_ONCE = ("meson.build", "meson_options.txt", "meson.options")


class DoesNotBuild(Failure):
    pass


def _answer(*command: str) -> str:
    try:
        return output_of(*command)
    except (Failure, OSError):
        return ""


def toolchain() -> str:
    """A digest of what changes a build besides its source. A library shows by its .pc file."""
    facts = [f"{name}={os.environ.get(name)}" for name in VARIABLES]
    facts += [_answer(*tool, "--version") for tool in (
        shlex.split(os.environ.get("CC") or "cc"), ["clang"], ["ld"], ["meson"])]
    search_path = [_answer("pkg-config", "--variable=pc_path", "pkg-config").strip(),
                   *(os.environ.get(f"PKG_CONFIG_{name}", "") for name in ("PATH", "LIBDIR"))]
    for directory in filter(None, ":".join(search_path).split(":")):
        facts += [f"{file} {file.stat().st_mtime_ns}"
                  for file in sorted(Path(directory).glob("*.pc")) if file.exists()]
    return hashlib.sha256(os.fsencode("\n".join(facts))).hexdigest()[:16]


def _is_same(one: Path, other: Path) -> bool:
    filecmp.clear_cache()  # it trusts sizes and times, which two commits can share
    return one.is_file() and other.is_file() and filecmp.cmp(one, other, shallow=False)


def _complaint(log: Path) -> str:
    lines = re.sub(r"\x1b\[[\d;]*[mK]", "", log.read_text(errors="replace")).splitlines()
    errors = [line.strip().replace("../source/", "") for line in lines
              if re.search(r"(?i)\berror:|undefined reference|multiple definition", line)]
    return "; ".join(errors[:3] or lines[-3:])


class _Workspace:
    """Whoever uses it holds the cache's lock."""

    def __init__(self, directory: Path, tools: str) -> None:
        self.directory, self.tools = directory, tools
        self.source, self.build, self.log, self.stamp = (
            directory / name for name in ("source", "build", "log", "toolchain"))

    def _check_out(self, repository: Repository, commit: str) -> None:
        """A file that is the same as before keeps its time, so ninja leaves it alone."""
        fresh = self.directory / "fresh"
        repository.export(commit, fresh)
        for new in fresh.rglob("*"):
            old = self.source / new.relative_to(fresh)
            if not new.is_symlink() and _is_same(new, old):
                os.utime(new, ns=(old.stat().st_atime_ns, old.stat().st_mtime_ns))
            elif new.is_symlink() and not (old.is_symlink() and old.readlink() == new.readlink()):
                shutil.rmtree(self.build, ignore_errors=True)  # ninja sees only its target's time
        if not all(_is_same(fresh / name, self.source / name) for name in READ_ONCE
                   if (fresh / name).exists() or (self.source / name).exists()):
            shutil.rmtree(self.build, ignore_errors=True)
        shutil.rmtree(self.source, ignore_errors=True)
        fresh.rename(self.source)

    def _succeeds(self, title: str | None, *command: Word) -> bool:
        """With a title, it shows ninja's progress."""
        self.log.write_text("")
        bar = terminal.progress(title, 1) if title else contextlib.nullcontext(lambda _: None)
        with running(command, self.log, {"NINJA_STATUS": "[%f/%t] "}) as process, bar as show:
            while process.returncode is None:
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(0.5)
                for done, total in re.findall(rb"(?m)^\[(\d+)/(\d+)\]", self.log.read_bytes())[-1:]:
                    show(int(done) / max(int(total), 1))
        return process.returncode == 0

    def _compile(self, name: str) -> bool:
        ninja: list[Word] = [system("ninja"), "-C", self.build, "gsrd"]
        if (self.build / "build.ninja").exists():
            print(terminal.printable(f"Building {name}"), file=sys.stderr, flush=True)
            if self._succeeds(None, *ninja):
                return True
            # An error from ninja itself, and not from a compiler, may be caused by what the
            # previous commit left in the build directory. Only then is a clean build tried.
            if b"ninja: error:" not in self.log.read_bytes():
                return False
        shutil.rmtree(self.build, ignore_errors=True)
        return (self._succeeds(None, system("meson"), "setup", self.build, self.source)
                and self._succeeds(terminal.printable(f"Building {name}"), *ninja))

    def make(self, repository: Repository, commit: str, name: str) -> Path:
        """Builds gsrd at the commit.

        The stamp file is removed during a build, so after a killed build the next one starts clean.
        """
        if not self.stamp.is_file() or self.stamp.read_text(errors="replace") != self.tools:
            shutil.rmtree(self.directory, ignore_errors=True)
        self.directory.mkdir(exist_ok=True)
        self.stamp.unlink(missing_ok=True)
        self._check_out(repository, commit)
        has_built = self._compile(name)
        self.stamp.write_text(self.tools)
        if not has_built:
            raise DoesNotBuild(f"{name} does not build: {_complaint(self.log)}")
        return self.build / "gsrd"


class Cache:
    def __init__(self, directory: Path) -> None:
        self.directory, self.tools = directory, toolchain()
        self.programs = directory / "programs"
        self.programs.mkdir(parents=True, exist_ok=True)

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        with (self.directory / "lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                print("Waiting for another gsr-bench's build", file=sys.stderr, flush=True)
                fcntl.flock(lock, fcntl.LOCK_EX)
            yield

    def _keep(self, program: Path, entry: Path) -> None:
        """It appears whole or not at all, and pushes out those that were used longest ago."""
        partial = Path(shutil.copy(program, self.directory / "partial"))
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        size = 0
        for each in sorted(self.programs.iterdir(), key=lambda path: -path.stat().st_mtime_ns):
            size += each.stat().st_size
            if size + partial.stat().st_size > LIMIT_BYTES:
                each.unlink()
        partial.rename(entry)

    def fetch(self, repository: Repository, commit: str, name: str, copy: Path) -> None:
        """The caller gets a copy, since another run may push the entry out.

        A failure is not kept: its cause may be a full disk, or a package that is missing today.
        """
        entry = self.programs / f"{repository.tree(commit)}-{self.tools}"
        with contextlib.suppress(FileNotFoundError):
            os.utime(entry)
            shutil.copy(entry, copy)
            return
        with self._locked():
            if not entry.exists():
                workspace = _Workspace(self.directory / "workspace", self.tools)
                self._keep(workspace.make(repository, commit, name), entry)
            shutil.copy(entry, copy)


@contextlib.contextmanager
def opened() -> Iterator[Cache]:
    """The user's cache, or one for this run alone if that cannot be written."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    directory = Path(home, "gsr", f"builds-{LAYOUT_VERSION}").absolute()
    with contextlib.suppress(OSError):
        directory.mkdir(parents=True, exist_ok=True)
    if os.access(directory, os.W_OK | os.X_OK):
        yield Cache(directory)
        return
    print(terminal.printable(f"gsr-bench: {directory} cannot be written, so no build is kept; "
                             "set XDG_CACHE_HOME"), file=sys.stderr)
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as temporary:
        yield Cache(Path(temporary))
