"""Waiting for a condition."""
import contextlib
import signal
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

from gsr.command import Failure

T = TypeVar("T")


def wait_for(condition: Callable[[], T | None], what: str, timeout: float = 20,
             interval: float = 0.02) -> T:
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise Failure(f"gave up after {timeout:g} s of waiting for {what}")
        time.sleep(interval)
    return value


class TimeIsUp(Exception):
    pass


@contextlib.contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Raises TimeIsUp in the block, whatever it is waiting for. For the main thread."""
    def interrupt(_signal: int, _frame: object) -> None:
        raise TimeIsUp

    if seconds is None:
        yield
        return
    before = signal.signal(signal.SIGALRM, interrupt)
    try:
        signal.setitimer(signal.ITIMER_REAL, max(seconds, 0.001))
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
