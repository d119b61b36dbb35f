"""Waiting for a condition."""
import contextlib
import math
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar, copy_context
from typing import ParamSpec, TypeVar

from gsr.command import Failure

P = ParamSpec("P")
T = TypeVar("T")

_deadline = ContextVar("deadline", default=math.inf)


def wait_for(condition: Callable[[], T | None], what: str, timeout: float = 20,
             interval: float = 0.02) -> T:
    """Returns the condition's first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise Failure(f"gave up after {timeout:g} s of waiting for {what}")
        time.sleep(time_left(interval))
    return value


class TimeIsUp(Exception):
    pass


def time_left(most: float = math.inf) -> float:
    """How long a wait may last within the time limit. Raises TimeIsUp once that has passed."""
    if (left := _deadline.get() - time.monotonic()) <= 0:
        raise TimeIsUp
    return min(left, most)


@contextlib.contextmanager
def time_limit(seconds: float | None) -> Iterator[None]:
    """Limits every wait in the block that asks time_left(), as wait_for() and Control do.

    It uses no signal, so it works in any thread.
    """
    token = _deadline.set(min(_deadline.get(),
                              math.inf if seconds is None else time.monotonic() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def within_time_limit(function: Callable[P, T]) -> Callable[P, T]:
    """Carries this thread's time limit to one call of the function in another thread."""
    context = copy_context()

    def call(*arguments: P.args, **options: P.kwargs) -> T:
        return context.run(function, *arguments, **options)
    return call
