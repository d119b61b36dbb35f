"""The search for the highest load that passes, and with it NDR and PDR, after FD.io CSIT."""
import math
from collections.abc import Callable, Generator
from typing import TypeVar

from gsr.bench.results import Figure

T = TypeVar("T")

NDR_LOSS, PDR_LOSS = 0.0, 0.005
LOWEST_SHARE = 1 / 1024  # of the first guess; below it the answer is 0
STEP_GROWTH, LONGEST_STEP = 3, 3

# A search is a generator. It yields a load to try, is sent that trial's loss ratio, and returns its
# answer. Several searches can therefore take turns, trial by trial.
Steps = Generator[float, float, T]
Search = Steps[dict[float, Figure]]


def passes(load: float, allowed: float, votes: int,
           losses: dict[float, list[float]]) -> Steps[bool]:
    """By majority, with no more trials than it takes, and reusing earlier ones."""
    seen = losses.setdefault(load, [])
    while True:
        good = sum(loss <= allowed for loss in seen)
        if max(good, len(seen) - good) > votes // 2:
            return good > votes // 2
        seen.append((yield load))


def as_rate(rate: float) -> float:
    """With few enough digits that gsr-pktgen's result repeats it exactly."""
    return float(f"{rate:.8g}")


def narrow(guess: float, bounds: tuple[float, float], resolution: float,
           judge: Callable[[float], Steps[bool]],
           rounded: Callable[[float], float] = as_rate) -> Steps[Figure]:
    """Steps away from a guess by growing steps until it has both bounds, and then bisects.

    The answer is 0 if even the lower bound fails. Its spread reaches up to the lowest load that
    failed.
    """
    floor, ceiling = map(rounded, bounds)
    low, high, step, load = 0.0, math.inf, resolution, guess
    while True:
        load = min(max(rounded(load), floor), ceiling)
        if low < load < high:
            low, high = (load, high) if (yield from judge(load)) else (low, load)
        elif low and high < math.inf:
            break  # no whole number lies between them
        if low == ceiling or high == floor or low >= (1 - 1.001 * resolution) * high:
            break
        if low and high < math.inf:
            load = math.sqrt(low * high)
        else:
            load = low * (1 + step) if low else high / (1 + step)
            step = min(step * STEP_GROWTH, LONGEST_STEP)
    return Figure(low, (low, high if high < math.inf else low))


def search(ceiling: float, votes: int, resolution: float, guess: float | None = None,
           found: dict[float, Figure] | None = None, floor: float | None = None) -> Search:
    """Finds the highest rate for each allowed loss, to within `resolution` of itself.

    Each answer goes into `found` at once.
    """
    losses: dict[float, list[float]] = {}
    found = {} if found is None else found
    guess = guess or ceiling / 2
    floor = floor or guess * LOWEST_SHARE
    pdr = found[PDR_LOSS] = yield from narrow(
        guess, (floor, ceiling), resolution, lambda rate: passes(rate, PDR_LOSS, votes, losses))
    ndr = pdr if not pdr else (yield from narrow(
        pdr, (floor, pdr), resolution, lambda rate: passes(rate, NDR_LOSS, votes, losses)))
    found[NDR_LOSS] = pdr if ndr == pdr else ndr
    return found


def run_together(searches: list[Steps[T]], trial: Callable[[int, float], float]) -> list[T]:
    """`trial` takes a search's index and a load, and returns the loss ratio."""
    answers: dict[int, T] = {}
    wanted = {index: next(each) for index, each in enumerate(searches)}
    while wanted:
        for index, load in list(wanted.items()):
            try:
                wanted[index] = searches[index].send(trial(index, load))
            except StopIteration as done:
                answers[index] = done.value
                del wanted[index]
    return [answers[index] for index in range(len(searches))]
