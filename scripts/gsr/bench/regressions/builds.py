"""The gsrd that a name stands for, and the commit that it was built from."""
import contextlib
import functools
import json
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from gsr.bench.regressions import build_cache
from gsr.bench.regressions.git import Repository
from gsr.command import BadInput, Failure
from gsr.programs import output_of, system


@dataclass(frozen=True)
class Source:
    """One side of a comparison. Without a program, its commit has yet to be built."""
    name: str
    program: Path | None
    commit: str | None
    is_dirty: bool = False


def _origin(program: Path) -> tuple[str | None, bool]:
    """Returns the commit that the program was built from, and whether the checkout is dirty.

    The commit is known only for a build directory that ninja finds up to date.
    """
    build = program.resolve().parent
    try:
        facts = json.loads((build / "meson-info/meson-info.json").read_text())["directories"]
        checkout = Repository(Path(facts["source"]))
        checkout.ask("ls-files", "--error-unmatch", "meson.build")
        if build.samefile(facts["build"]) and "no work to do" in output_of(
                system("ninja"), "-C", build, "-n", program.resolve().name):
            return checkout.commit("HEAD"), checkout.is_dirty()
    except (Failure, OSError, ValueError, LookupError, TypeError):
        pass
    return None, False


def find(name: str) -> Source:
    """A program, a build directory, or a revision of the git checkout that we are in."""
    for program in (Path(name), Path(name, "gsrd"), Path(name, "build/gsrd")):
        if program.is_file():
            return Source(name, program.absolute(), *_origin(program))
    if commit := Repository().commit(name):
        return Source(name, None, commit)
    raise BadInput(f'"{name}" is neither a build with a gsrd nor a git revision here; '
                   "name one of those")


class Builder(contextlib.ExitStack):
    """Its programs last until it is closed."""

    @functools.cached_property
    def _cache(self) -> build_cache.Cache:
        return self.enter_context(build_cache.opened())

    def program(self, source: Source) -> Path:
        if source.program:
            return source.program
        copy = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="gsr-bench-")), "gsrd")
        self._cache.fetch(Repository(), str(source.commit), source.name, copy)
        return copy


@contextlib.contextmanager
def gsrd_of(name: str) -> Iterator[Path]:
    with Builder() as builder:
        yield builder.program(find(name))
