"""An author's folder: which files are the class's, and a copy of it that has our headers."""
import os
import re
from collections.abc import Iterator
from pathlib import Path

from gsr.command import BadInput
from gsr.programs import SOURCE_ROOT

HEADERS = SOURCE_ROOT / "adapter/include"
CLASS_HEADER = "RoutingProtocolImpl.h"
SOURCE_SUFFIXES = {".cc", ".cpp", ".cxx", ".c++", ".C", ".c"}
HEADER_SUFFIXES = {".h", ".hh", ".hpp"}


def _files_in(root: Path) -> Iterator[Path]:
    """A precompiled header is left out, as the compiler would prefer it to ours."""
    visited = set()
    for directory, folders, names in os.walk(root, followlinks=True):
        visited.add(Path(directory).resolve())
        folders[:] = sorted(name for name in folders
                            if not name.startswith(".") and name != "CMakeFiles"
                            and Path(directory, name).resolve() not in visited)
        for path in (Path(directory, name) for name in names):
            if path.is_file() and not path.name.startswith(".") and path.suffix != ".gch":
                yield path.relative_to(root)


def _code_in(path: Path) -> str:
    """The text without its comments."""
    return re.sub(r'("(?:\\.|[^"\\\n])*")|//[^\n]*|/\*.*?\*/', r"\1",
                  path.read_text(errors="replace"), flags=re.DOTALL)


def _has_main(code: str) -> bool:
    """A main() under #if does not count: it is the self-test of a file that the class may need."""
    always = re.sub(r"(?ms)^\s*#\s*if.*?^\s*#\s*endif", "", code)
    return bool(re.search(r"(?m)(^|\bint\s+)main\s*\(", always))


def _words_in(path: Path) -> set[str]:
    return set(re.findall(r"\w+", _code_in(path)))


class Folder:
    """An author's folder. The paths that it returns are relative to `root`."""

    def __init__(self, root: Path) -> None:
        if not root.is_dir():
            raise BadInput(f"{root} is not a folder; give the one that holds {CLASS_HEADER}")
        self.root = root
        files = sorted(_files_in(root), key=lambda path: (len(path.parts), path))
        homes = [path.parent for path in files if path.name == CLASS_HEADER]
        if not homes:
            raise BadInput(f"{root} has no {CLASS_HEADER}; give the folder that holds it")
        self.home, *copies = homes
        if copies and len(copies[0].parts) == len(self.home.parts):
            raise BadInput(f"{root / self.home} and {root / copies[0]} each have a {CLASS_HEADER}; "
                           "give one of these folders")
        self.files = [path for path in files if not any(map(path.is_relative_to, copies))]

    def _with_suffix(self, suffixes: set[str]) -> list[Path]:
        """Returns the author's own files. One named like a header of ours is the simulator's."""
        return [path for path in self.files
                if path.suffix in suffixes and not (HEADERS / f"{path.stem}.h").exists()]

    def _replaced(self) -> list[Path]:
        return [path for path in self.files if (HEADERS / path.name).exists()]

    def header_folders(self) -> list[Path]:
        return list(dict.fromkeys([self.home, Path(), *(
            path.parent for path in self._with_suffix(HEADER_SUFFIXES))]))

    def sources(self) -> list[Path]:
        """Leaves out other programs, and a source file that another one includes."""
        code = {path: _code_in(self.root / path)
                for path in self._with_suffix(SOURCE_SUFFIXES | HEADER_SUFFIXES)}
        code = {path: text for path, text in code.items() if not _has_main(text)}
        included = {Path(name).name for text in code.values()
                    for name in re.findall(r'#\s*include\s*"(.*?)"', text)}
        return [path for path in code
                if path.suffix in SOURCE_SUFFIXES and path.name not in included]

    def is_in_makefile(self, source: Path) -> bool:
        name = re.compile(rf"(?m)^[^#\n]*(?<![\w.-]){re.escape(source.stem)}\.(o|c[\w+]*|C)\b")
        return any(name.search((self.root / path).read_text(errors="replace"))
                   for path in self.files if path.name.lower() == "makefile")

    def mirror(self, target: Path) -> None:
        """Copies the folder as symbolic links, with our headers in place of the simulator's.

        No compiler flag can do this, since a quoted #include looks beside its own file first.
        """
        replaced = self._replaced()
        for path in self.files:
            (target / path).parent.mkdir(parents=True, exist_ok=True)
            (target / path).symlink_to(HEADERS / path.name if path in replaced
                                       else self.root.absolute() / path)

    def additions(self, names: set[str]) -> dict[Path, set[str]]:
        """Those of the names that are in the author's copy of a header, and in none of ours."""
        missing = names.difference(*map(_words_in, HEADERS.iterdir()))
        return {path: found for path in self._replaced()
                if (found := missing & _words_in(self.root / path))}
