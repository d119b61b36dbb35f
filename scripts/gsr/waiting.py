"""Waiting for a condition."""
import time
from collections.abc import Callable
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
