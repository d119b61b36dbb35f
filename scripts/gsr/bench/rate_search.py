"""NDR and PDR, after FD.io CSIT's method."""
from collections.abc import Callable, Generator

NDR_LOSS, PDR_LOSS = 0.0, 0.005
LOWEST_SHARE = 1 / 1024  # of the full-load rate; below it the answer is 0

# It yields a rate to try, is sent that trial's loss ratio, and returns its answer. Several can
# therefore take turns, trial by trial.
Search = Generator[float, float, dict[float, float]]


def _passes(rate: float, allowed: float, votes: int,
            losses: dict[float, list[float]]) -> Generator[float, float, bool]:
    """By majority, with no more trials than it takes, and reusing earlier ones."""
    seen = losses.setdefault(rate, [])
    while True:
        good = sum(loss <= allowed for loss in seen)
        if max(good, len(seen) - good) > votes // 2:
            return good > votes // 2
        seen.append((yield rate))


def search(ceiling: float, votes: int, resolution: float) -> Search:
    """Finds the highest rate for each allowed loss, to within `resolution` of itself."""
    losses: dict[float, list[float]] = {}
    found = {}
    for allowed in (PDR_LOSS, NDR_LOSS):
        low, high = 0.0, ceiling
        while high - low > resolution * high and high > ceiling * LOWEST_SHARE:
            middle = (low + high) / 2
            if (yield from _passes(middle, allowed, votes, losses)):
                low = middle
            else:
                high = middle
        found[allowed] = low
    found[NDR_LOSS] = min(found.values())
    return found


def run_together(searches: list[Search], trial: Callable[[int, float], float]
                 ) -> list[dict[float, float]]:
    """`trial` takes a search's index and a rate, and returns the loss ratio."""
    answers: list[dict[float, float]] = [{} for _ in searches]
    wanted = {index: next(each) for index, each in enumerate(searches)}
    while wanted:
        for index, rate in list(wanted.items()):
            try:
                wanted[index] = searches[index].send(trial(index, rate))
            except StopIteration as done:
                answers[index] = done.value
                del wanted[index]
    return answers
