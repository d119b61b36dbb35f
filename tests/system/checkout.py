"""Scratch git repositories, for the tests of compare and bisect."""
from gsr.programs import output_of


class Checkout:
    def __init__(self, directory):
        self.directory = directory
        directory.mkdir(exist_ok=True)
        self.git("init", "--initial-branch=main")

    def git(self, *words):
        return output_of("git", "-C", self.directory, "-c", "user.name=test", "-c",
                         "user.email=test", *words).strip()

    def commit(self, subject, files=None):
        """Each file is given with its text, or with None to remove it."""
        for name, text in (files or {}).items():
            path = self.directory / name
            path.unlink() if text is None else path.write_text(text)
        self.git("add", ".")
        self.git("commit", "--allow-empty", "-m", subject)
        return self.git("rev-parse", "HEAD")
