"""Huge pages for the length of a benchmark."""
import contextlib
from collections.abc import Iterator
from pathlib import Path

POOL = Path("/sys/kernel/mm/hugepages/hugepages-2048kB")
RUN_MB = 1024


def _read(name: str) -> int:
    try:
        return int((POOL / name).read_text())
    except OSError:
        return 0


def _setting() -> int:
    """Pages that were still in use when the setting was last lowered are surplus, until freed."""
    return _read("nr_hugepages") - _read("surplus_hugepages")


@contextlib.contextmanager
def reserved(megabytes: int) -> Iterator[bool]:
    """Yields whether that much is free. It reserves what is missing, if allowed, and returns it."""
    before = _setting()
    missing = megabytes // 2 - _read("free_hugepages")
    try:
        if missing > 0:
            with contextlib.suppress(OSError):
                (POOL / "nr_hugepages").write_text(str(_read("nr_hugepages") + missing))
        yield _read("free_hugepages") >= megabytes // 2
    finally:
        if missing > 0 and _setting() != before:
            (POOL / "nr_hugepages").write_text(str(before))


def for_a_run(is_wanted: bool) -> contextlib.AbstractContextManager[bool]:
    return reserved(RUN_MB) if is_wanted else contextlib.nullcontext(False)
