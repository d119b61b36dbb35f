"""How often the machine takes a CPU away from a program that never sleeps."""
import os
import time

SHORTEST_MS = 0.1


def on_cpu(cpu: int, seconds: float) -> list[float]:
    """Each pause, in ms. Nothing of ours should run there meanwhile."""
    allowed, pauses = os.sched_getaffinity(0), []
    os.sched_setaffinity(0, {cpu})
    try:
        before = began = time.perf_counter()
        while before - began < seconds:
            now = time.perf_counter()
            if (gap_ms := 1000 * (now - before)) > SHORTEST_MS:
                pauses.append(gap_ms)
            before = now
    finally:
        os.sched_setaffinity(0, allowed)
    return pauses
