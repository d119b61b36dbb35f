"""Tables and progress. Results go to standard output, and progress to standard error."""
import contextlib
import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

T = TypeVar("T")


def printable(text: str) -> str:
    """Without control codes, and without the bytes of a file name that were not UTF-8."""
    return re.sub("[\0-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "?", text)


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    if isinstance(value, float):
        return f"{value:.10g}"
    return "-" if value is None else printable(str(value))


def cells(rows: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    """The headings, and then each row, as text."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return [[printable(key).replace("_", " ").upper() for key in keys],
            *([_cell(row.get(key)) for key in keys] for row in rows)]


def print_table(rows: Sequence[Mapping[str, Any]]) -> None:
    """In gsrctl's style: plain, so that it suits grep as well as the eye."""
    lines = cells(rows) if rows else [["none"]]
    widths = [max(map(len, column)) for column in zip(*lines)]
    for line in lines:
        print("  ".join(text.ljust(width) for text, width in zip(line, widths)).rstrip())


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2))


@contextlib.contextmanager
def progress(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes how much is done. Off a terminal it prints each quarter."""
    if sys.stderr.isatty():
        from rich.console import Console  # slow to import, and most commands do without
        from rich.progress import Progress
        with Progress(console=Console(stderr=True), transient=True, refresh_per_second=2,
                      redirect_stdout=False) as bar:
            task = bar.add_task(title, total=total)
            yield lambda done: bar.update(task, completed=done)
        return
    shown = -1

    def show(done: float) -> None:
        nonlocal shown
        if (quarter := min(int(4 * done / total), 4) if total else 4) > shown:
            shown = quarter
            print(f"{title}: {25 * quarter}%", file=sys.stderr, flush=True)

    show(0)
    yield show


def gather(title: str, items: Iterable[T], expected: int) -> list[T]:
    """Shows progress while the items come."""
    gathered = []
    with progress(title, expected) as show:
        for item in items:
            gathered.append(item)
            show(len(gathered))
    return gathered
