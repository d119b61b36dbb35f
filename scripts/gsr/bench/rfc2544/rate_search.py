"""NDR and PDR, after FD.io CSIT's method."""
from collections.abc import Callable, Generator

from gsr.bench.results import Figure

NDR_LOSS, PDR_LOSS = 0.0, 0.005
LOWEST_SHARE = 1 / 1024  # of the ceiling; below it the answer is 0
STEP_GROWTH = 3

# It yields a rate to try, is sent that trial's loss ratio, and returns its answer. Several can
# therefore take turns, trial by trial.
Search = Generator[float, float, dict[float, Figure]]


def _passes(rate: float, allowed: float, votes: int,
            losses: dict[float, list[float]]) -> Generator[float, float, bool]:
    """By majority, with no more trials than it takes, and reusing earlier ones."""
    seen = losses.setdefault(rate, [])
    while True:
        good = sum(loss <= allowed for loss in seen)
        if max(good, len(seen) - good) > votes // 2:
            return good > votes // 2
        seen.append((yield rate))


def _narrow(rate: float, ceiling: float, resolution: float,
            passes: Callable[[float], Generator[float, float, bool]]
            ) -> Generator[float, float, Figure]:
    """Steps away from a guess by growing steps until it has both bounds, and then bisects."""
    low, high, step = 0.0, None, resolution
    while True:
        if (yield from passes(rate)):
            low = rate
        else:
            high = rate
        if low == ceiling or high and (high - low <= 1.001 * resolution * high
                                       or high < ceiling * LOWEST_SHARE):
            return Figure(low, (low, high or low))
        if low and high:
            rate = (low + high) / 2
        else:
            rate = min(low * (1 + step), ceiling) if low else rate / (1 + min(step, 3))
            step *= STEP_GROWTH


def search(ceiling: float, votes: int, resolution: float, guess: float | None = None,
           found: dict[float, Figure] | None = None) -> Search:
    """Finds the highest rate for each allowed loss, to within `resolution` of itself.

    Each answer's spread reaches up to the lowest rate that failed. It goes into `found` at once.
    """
    losses: dict[float, list[float]] = {}
    found = {} if found is None else found
    pdr = found[PDR_LOSS] = yield from _narrow(
        min(guess or ceiling / 2, ceiling), ceiling, resolution,
        lambda rate: _passes(rate, PDR_LOSS, votes, losses))
    ndr = pdr if not pdr else (yield from _narrow(
        pdr, pdr, resolution, lambda rate: _passes(rate, NDR_LOSS, votes, losses)))
    found[NDR_LOSS] = pdr if ndr == pdr else ndr
    return found


def run_together(searches: list[Search], trial: Callable[[int, float], float]
                 ) -> list[dict[float, Figure]]:
    """`trial` takes a search's index and a rate, and returns the loss ratio."""
    answers: list[dict[float, Figure]] = [{} for _ in searches]
    wanted = {index: next(each) for index, each in enumerate(searches)}
    while wanted:
        for index, rate in list(wanted.items()):
            try:
                wanted[index] = searches[index].send(trial(index, rate))
            except StopIteration as done:
                answers[index] = done.value
                del wanted[index]
    return answers
