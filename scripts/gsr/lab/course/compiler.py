"""Compiles an author's class and links it with the adapter."""
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from gsr import VERSION
from gsr.command import BadInput, Failure
from gsr.lab.course.folder import HEADERS, Folder
from gsr.programs import SOURCE_ROOT, Word
from gsr.terminal import printable

ADAPTER = SOURCE_ROOT / "adapter"
# adapter/meson.build installs these.
COMMON_SOURCES = ["util.c", "wire/ethernet.c", "wire/fragment.c", "wire/packet.c",
                  "wire/reassembly.c"]
# C++14 is first, as C++17's std::byte and std::size clash with names in older classes.
STANDARDS = ["gnu++14", "gnu++17", "gnu++20", "gnu++98"]
# Optimised, a function that lacks its return statement runs on into the next one.
CLASS_FLAGS = ["-O0", "-g", "-w", "-fpermissive"]
NO_TRAP_AT_MISSING_RETURN = "-fno-unreachable-traps"  # g++ 13 and later have this
WRAPPED = ["malloc", "calloc", "realloc", "free"]  # see adapter/heap.h


class Rejected(Exception):
    """The compiler or the linker refused the class. The message is what it printed."""

    def errors(self) -> list[str]:
        return re.findall(r"(?:error:|undefined reference|multiple definition).*", str(self))


class Compiler:
    def __init__(self, folder: Folder, directory: Path) -> None:
        if not shutil.which("g++"):
            raise Failure("g++ is not installed; install the package g++ to compile the class")
        self.folder, self.directory = folder, directory
        self.mirror = directory / "folder"
        folder.mirror(self.mirror)
        self.flags: list[Word] = [*CLASS_FLAGS]
        for path in (str(HEADERS), *(f"./{path}" for path in folder.header_folders())):
            self.flags += ["-iquote", path, "-idirafter", path]
        self.flags += ["-iquote", SOURCE_ROOT]
        if self._knows(NO_TRAP_AT_MISSING_RETURN):
            self.flags.append(NO_TRAP_AT_MISSING_RETURN)
        self.objects: dict[tuple[Path, str], Path] = {}

    def _run(self, *words: Word, directory: Path | None = None) -> None:
        done = subprocess.run(["g++", *map(str, words)], cwd=directory or self.mirror,
                              env=os.environ | {"LC_ALL": "C"}, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, errors="replace")
        if done.returncode != 0:
            raise Rejected(done.stderr.replace(f"{self.mirror}/", ""))

    def _knows(self, flag: str) -> bool:
        try:
            self._run(flag, "-E", "-xc++", os.devnull)
        except Rejected:
            return False
        return True

    def _compile_adapter(self) -> list[Path]:
        sources = [*ADAPTER.glob("*.c"), *(SOURCE_ROOT / "common" / n for n in COMMON_SOURCES)]
        # g++ compiles a .c file as C++ unless -xc comes right before it.
        as_c = [word for source in sources for word in ("-xc", str(source))]
        try:
            self._run("-c", "-std=gnu11", "-D_GNU_SOURCE", f'-DGSR_VERSION="{VERSION}"',
                      "-iquote", SOURCE_ROOT, *as_c, directory=self.directory)
        except Rejected as rejected:
            raise Failure("g++ cannot compile the adapter; install build-essential. It said: "
                          + (rejected.errors() or [str(rejected)])[0]) from None
        return [self.directory / f"{source.stem}.o" for source in sources]

    def _compile(self, source: Path, standard: str) -> Path:
        if (source, standard) not in self.objects:
            # The linker's messages show this name.
            target = self.directory / standard / f"{source.relative_to(source.anchor)}.o"
            target.parent.mkdir(parents=True, exist_ok=True)
            name = f"./{source}" if str(source).startswith(("-", "@")) else str(source)
            self._run(f"-std={standard}", *self.flags, "-c", name, "-o", target)
            self.objects[source, standard] = target
        return self.objects[source, standard]

    def _compile_all(self, sources: Sequence[Path]) -> list[Path]:
        """Compiles with the first standard that accepts every source.

        If none does, raises the errors of the one that got through the most sources, and among
        those, of the one with the fewest errors.
        """
        rejections = []
        for standard in STANDARDS:
            try:
                with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
                    return list(pool.map(lambda source: self._compile(source, standard), sources))
            except Rejected as rejected:
                reached = [(source, standard) in self.objects for source in sources].index(False)
                rejections.append((-reached, len(rejected.errors()), rejected))
        raise min(rejections, key=lambda rejection: rejection[:2])[2]

    def _link(self, sources: Sequence[Path], adapter: Sequence[Path], program: Path) -> None:
        self._run(*self._compile_all([*sources, ADAPTER / "class.cc"]), *adapter, "-o", program,
                  *(f"-Wl,--wrap={name}" for name in WRAPPED))

    def _remedy(self, rejected: Rejected) -> str:
        quoted = re.findall(r"['`]([^']*)'", "\n".join(rejected.errors()))
        names = {re.split(r"[(<]", name)[0].rpartition("::")[2] for name in quoted}
        if additions := self.folder.additions(names):
            where = "; ".join(f"your {path} has {', '.join(sorted(found))}"
                              for path, found in additions.items())
            return (f"the simulator's headers are replaced by the adapter's, and only {where}; "
                    "move what you added to a header of your own")
        return "correct what g++ reports above, or move a file that is not needed out of the folder"

    def build(self) -> Path:
        """A folder often has old versions of files, so those in its Makefile are tried first."""
        program, adapter = self.directory / "router", self._compile_adapter()
        sources = self.folder.sources()
        named = list(filter(self.folder.is_in_makefile, sources))
        try:
            try:
                self._link(named or sources, adapter, program)
            except Rejected as rejected:
                if named in ([], sources) or "undefined reference" not in str(rejected):
                    raise
                self._link(sources, adapter, program)
        except Rejected as rejected:
            print(*map(printable, str(rejected).expandtabs().splitlines()), sep="\n",
                  file=sys.stderr)
            raise BadInput(f"the class in {self.folder.root} does not build: "
                           f"{self._remedy(rejected)}") from None
        return program
