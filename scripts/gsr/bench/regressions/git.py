"""What we ask git. None of it changes the repository, its index or its work tree."""
from dataclasses import dataclass
from pathlib import Path

from gsr.command import Failure
from gsr.programs import Word, output_of, system


def short(commit: str) -> str:
    return commit[:12]


@dataclass(frozen=True)
class Repository:
    directory: Path = Path()

    def ask(self, *words: Word) -> str:
        return output_of(system("git"), "--no-optional-locks", "-C", self.directory, *words).strip()

    def commit(self, revision: str) -> str | None:
        try:
            found = self.ask("rev-parse", "--verify", "--end-of-options", revision + "^{commit}")
        except Failure:
            return None
        return found if found.isalnum() else None  # "^HEAD" passes too, but names no commit

    def tree(self, commit: str) -> str:
        return self.ask("rev-parse", commit + "^{tree}")

    def subject(self, commit: str) -> str:
        return self.ask("log", "-1", "--no-show-signature", "--format=%s", commit, "--")

    def is_dirty(self) -> bool:
        return bool(self.ask("status", "--porcelain", "--untracked-files=no"))

    def merge_base(self, one: str, other: str) -> str | None:
        try:
            return self.ask("merge-base", one, other)
        except Failure:
            return None

    def parents(self, commit: str) -> list[str]:
        return self.ask("rev-parse", commit + "^@").split()

    def between(self, old: str, new: str) -> list[str]:
        """Each commit that the new one has and the old one lacks, oldest first."""
        return self.ask("rev-list", "--reverse", "--topo-order", f"{old}..{new}", "--").split()

    def path(self, ancestor: str, descendant: str) -> list[str]:
        """From one to the other, both included. It follows first parents wherever they lead."""
        lines = self.ask("rev-list", "--parents", "--ancestry-path", f"{ancestor}..{descendant}",
                         "--").splitlines()
        parents = {commit: own for commit, *own in map(str.split, lines)}
        parents[ancestor] = []
        path = [descendant]
        while path[-1] != ancestor:
            path.append(next(parent for parent in parents[path[-1]] if parent in parents))
        return path[::-1]

    def export(self, commit: str, directory: Path) -> None:
        """The files get the present time."""
        # From a subdirectory, git would export only that.
        whole = Repository(Path(self.directory, self.ask("rev-parse", "--show-cdup")))
        archive = directory.absolute().with_suffix(".tar")
        whole.ask("archive", "--format=tar", f"--output={archive}", commit)
        directory.mkdir()
        output_of("tar", "-C", directory, "--touch", "--no-same-owner", "-xf", archive)
        archive.unlink()
