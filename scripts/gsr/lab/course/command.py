"""gsr-lab adapt, and the router that gsr-lab check --course judges."""
import contextlib
import shutil
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from gsr.command import BadInput
from gsr.lab.answers import answer
from gsr.lab.course.compiler import Compiler
from gsr.lab.course.folder import Folder

ARGUMENTS = ["--id", "{id}", "--protocol", "{protocol}", "--speed", "{speed}", "{ports}"]


@contextlib.contextmanager
def adapted(folder: Path) -> Iterator[Path]:
    """The class in that folder as a program, which lasts as long as the block."""
    with tempfile.TemporaryDirectory(prefix="gsr-course-") as directory:
        yield Compiler(Folder(folder), Path(directory)).build()


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="FOLDER", type=Path,
                        help="holds RoutingProtocolImpl.h and its sources")
    parser.add_argument("--output", "-o", metavar="PROGRAM", type=Path, required=True,
                        help=f"the program to write; run it as PROGRAM {' '.join(ARGUMENTS)}")


def _is_program(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"


def adapt(options: Namespace) -> int:
    output: Path = options.output
    if output.exists() and not _is_program(output):
        raise BadInput(f"{output} exists and is not a program; give --output another name")
    if not output.parent.is_dir():
        raise BadInput(f"there is no folder {output.parent}; make it, or give another --output")
    with adapted(options.folder) as program:
        output.unlink(missing_ok=True)  # A program that is running cannot be written to.
        shutil.copy(program, output)
    return answer(options, None, file=str(output), arguments=ARGUMENTS)
