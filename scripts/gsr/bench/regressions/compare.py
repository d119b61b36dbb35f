"""Whether one build forwards more slowly than another, on a machine that is never quiet."""
import contextlib
import itertools
import math
import os
import random
import statistics
import traceback
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gsr.bench.harness import contenders, ideal_nic, pktgen
from gsr.bench.harness.contenders import Contender
from gsr.bench.harness.stand import stand
from gsr.bench.regressions.builds import gsrd_of
from gsr.bench.regressions.format import Judgement, Limit, Rates
from gsr.bench.regressions.instructions import instructions_a_packet
from gsr.bench.results import Effort, median_ratio
from gsr.command import BadInput, Failure, explain

__all__ = ["gsrd_of", "instructions_a_packet"]  # programs written for 0.2.0 look for them here

SIGNIFICANCE = 0.01
FEWEST_STARTS = 7  # with fewer, no outcome could be that significant
CASES = ("warm", "cold", "memif")
TURNS, MEMIF_TURNS = 8, 5


class CannotMeasure(Failure):
    status = 125  # "git bisect run" skips such a commit


@contextlib.contextmanager
def measuring() -> Iterator[None]:
    """Turns every error but BadInput, even a bug, into CannotMeasure.

    No error may end in exit status 1, because that status is a verdict on the builds.
    """
    try:
        yield
    except BadInput:
        raise
    except (Failure, OSError) as cause:
        raise CannotMeasure(explain(cause) if isinstance(cause, OSError) else cause) from cause
    except Exception as cause:
        traceback.print_exc()
        raise CannotMeasure(f"a bug in gsr-bench: {cause!r}") from cause


class Run(NamedTuple):
    """One program's measurements from one start, with an entry for each turn."""
    mpps: list[float]
    # Whether the program, and not the generator, limited the rate. The list is empty on the ideal
    # NIC, which never limits it.
    was_limit: list[bool]


def cases_for(wanted: Sequence[str] | None) -> list[str]:
    has_two_cpus = len(os.sched_getaffinity(0)) > 1
    if wanted and "memif" in wanted and not has_two_cpus:
        raise CannotMeasure("memif needs two CPUs, one for the generator; choose another case")
    return list(dict.fromkeys(wanted or CASES[:None if has_two_cpus else -1]))


def chance_of(differences: list[float]) -> float:
    """Of a sum this low, were each difference as likely to have the other sign."""
    patterns: list[tuple[int, ...]]
    if len(differences) <= 14:
        patterns = list(itertools.product((1, -1), repeat=len(differences)))
    else:
        dice = random.Random(1)
        patterns = [tuple(dice.choices((1, -1), k=len(differences))) for _ in range(1 << 14)]
    observed = sum(differences) + 1e-12
    return sum(sum(sign * each for sign, each in zip(signs, differences)) <= observed
               for signs in patterns) / len(patterns)


def judge(ratios: list[float], tolerance: float) -> Judgement:
    """Each ratio is B's rate over A's in one start; turns within a start are not independent."""
    chance = chance_of([math.log(max(ratio, 1e-3) / (1 - tolerance)) for ratio in ratios])
    return {"ratio": round(statistics.median(ratios), 3), "lowest": round(min(ratios), 3),
            "highest": round(max(ratios), 3), "p_value": round(chance, 4),
            "slower": chance < SIGNIFICANCE}


def limit_of(runs: Sequence[Run]) -> Limit | None:
    turns = [turn for run in runs for turn in run.was_limit]
    return None if not turns else "router" if 2 * sum(turns) > len(turns) else "generator"


def _mpps(runs: Sequence[Run]) -> float:
    median = statistics.median(rate for run in runs for rate in run.mpps)
    return round(median, 1) if median >= 1 else float(f"{median:.2g}")


def _verdict(one_start: Callable[[], list[Run]], starts: int, tolerance: float,
             progress: Callable[[float], None]) -> Rates:
    races = []
    for start in range(starts):
        races.append(one_start())
        progress(start + 1)
    a, b = zip(*races)
    judged = judge([median_ratio(second.mpps, first.mpps) for first, second in races], tolerance)
    rates = Rates(a_mpps=_mpps(a), b_mpps=_mpps(b), ratio=judged["ratio"], lowest=judged["lowest"],
                  highest=judged["highest"], p_value=judged["p_value"], slower=judged["slower"])
    if (a_limit := limit_of(a)) and (b_limit := limit_of(b)):
        rates["a_limited_by"], rates["b_limited_by"] = a_limit, b_limit
    return rates


def _on_ideal_nic(field: Sequence[Contender]) -> list[Run]:
    return [Run(rates, []) for rates in ideal_nic.race(field, TURNS)]


def _on_memif(programs: Sequence[Path], huge_pages: bool) -> list[Run]:
    runs, effort = [Run([], []) for _ in programs], Effort(1, MEMIF_TURNS, 0.05, 1, 1, huge_pages)
    with contextlib.ExitStack() as stack:
        stands = [stack.enter_context(stand(program, "memif", effort)) for program in programs]
        for _ in range(effort.turns):
            for index in random.sample(range(len(stands)), len(stands)):
                trial = stands[index].trial("max")
                runs[index].mpps.append(trial["rx_pps"] / 1e6)
                runs[index].was_limit.append(pktgen.device_was_limit(trial))
    return runs


def race(case: str, programs: Sequence[Path], names: Sequence[str], huge_pages: bool) -> list[Run]:
    """Starts each program once."""
    setup = contenders.Setup(huge_pages=huge_pages, cold=case == "cold")
    runs = _on_memif(programs, huge_pages) if case == "memif" else _on_ideal_nic(
        [contenders.gsrd(setup, name=name, program=each) for each, name in zip(programs, names)])
    if not any(runs[0].mpps):  # every ratio to it would read 0
        raise Failure(f"{names[0]} forwarded nothing while it was measured")
    return runs


def compare(a: Contender, b: Contender, starts: int, tolerance: float,
            progress: Callable[[float], None]) -> Rates:
    return _verdict(lambda: _on_ideal_nic([a, b]), starts, tolerance, progress)


def compare_case(case: str, programs: list[Path], starts: int, tolerance: float, huge_pages: bool,
                 progress: Callable[[float], None], names: Sequence[str] = ()) -> Rates:
    return _verdict(lambda: race(case, programs, names or list(map(str, programs)), huge_pages),
                    starts, tolerance, progress)
