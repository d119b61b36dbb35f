"""Whether one build forwards more slowly than another, on a machine that is never quiet."""
import contextlib
import dataclasses
import itertools
import math
import random
import re
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from gsr.bench.harness import contenders, ideal_nic
from gsr.bench.harness.contenders import Contender
from gsr.bench.harness.stand import stand
from gsr.bench.results import Effort, Json, median_ratio
from gsr.command import BadInput, Failure
from gsr.programs import output_of, system

SIGNIFICANCE = 0.01
FEWEST_STARTS = 7  # with fewer, no outcome could be that significant
CASES = ("warm", "cold", "memif")
TURNS, MEMIF_TURNS = 8, 5
COUNTED_FRAMES = 1 << 18


class CannotMeasure(Failure):
    status = 125  # "git bisect run" skips such a commit


def _build_gsrd(source: str, name: str) -> None:
    for command in ([system("meson"), "setup", "build"], [system("ninja"), "-C", "build", "gsrd"]):
        done = subprocess.run(command, cwd=source, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                              text=True, errors="replace")
        if done.returncode != 0:
            lines = re.sub(r"\x1b\[[\d;]*[mK]", "", done.stdout).splitlines()
            errors = [line.strip() for line in lines if re.search(
                r"(?i)\berror:|undefined reference", line)]
            raise Failure(f"{name} does not build: " + "; ".join(errors[:3] or lines[-3:]))


@contextlib.contextmanager
def gsrd_of(name: str) -> Iterator[Path]:
    """A program, a build directory, or a revision of the git checkout that we are in."""
    for program in (Path(name), Path(name, "gsrd"), Path(name, "build/gsrd")):
        if program.is_file():
            yield program.absolute()
            return
    try:
        top = output_of("git", "rev-parse", "--show-toplevel").strip()
        commit = output_of("git", "rev-parse", "--verify", "--end-of-options", name + "^{commit}")
    except (Failure, OSError) as cause:
        raise BadInput(f'"{name}" is neither a build with a gsrd nor a git revision here; '
                       "name one of those") from cause
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory:
        output_of("git", "-C", top, "archive", f"--output={directory}/source.tar", commit.strip())
        output_of("tar", "-C", directory, "-xf", f"{directory}/source.tar")
        _build_gsrd(directory, name)
        yield Path(directory, "build/gsrd")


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


def judge(ratios: list[float], tolerance: float) -> Json:
    """Each ratio is B's rate over A's in one start; turns within a start are not independent."""
    chance = chance_of([math.log(max(ratio, 1e-3) / (1 - tolerance)) for ratio in ratios])
    return {"ratio": round(statistics.median(ratios), 3), "lowest": round(min(ratios), 3),
            "highest": round(max(ratios), 3), "p_value": round(chance, 4),
            "slower": chance < SIGNIFICANCE}


def _verdict(races: list[list[list[float]]], tolerance: float) -> Json:
    """Each race has A's rates and B's, turn by turn."""
    medians = {f"{name}_mpps": round(statistics.median(
        rate for race in races for rate in race[index]), 1) for index, name in enumerate("ab")}
    return medians | judge([median_ratio(second, first) for first, second in races], tolerance)


def compare(a: Contender, b: Contender, starts: int, tolerance: float,
            progress: Callable[[float], None]) -> Json:
    races = []
    for start in range(starts):
        races.append(ideal_nic.race([a, b], TURNS))
        progress(start + 1)
    return _verdict(races, tolerance)


def _race_on_memif(programs: list[Path], effort: Effort) -> list[list[float]]:
    rates: list[list[float]] = [[] for _ in programs]
    with contextlib.ExitStack() as stack:
        stands = [stack.enter_context(stand(program, "memif", effort)) for program in programs]
        for _ in range(effort.turns):
            for index in random.sample(range(len(stands)), len(stands)):
                rates[index].append(stands[index].trial("max")["rx_pps"] / 1e6)
    return rates


def compare_case(case: str, programs: list[Path], starts: int, tolerance: float, huge_pages: bool,
                 progress: Callable[[float], None]) -> Json:
    if case != "memif":
        setup = contenders.Setup(huge_pages=huge_pages, cold=case == "cold")
        a, b = (contenders.gsrd(setup, name=str(each), program=each) for each in programs)
        return compare(a, b, starts, tolerance, progress)
    races = []
    for start in range(starts):
        races.append(_race_on_memif(programs, Effort(1, MEMIF_TURNS, 0.05, 1, 1, huge_pages)))
        progress(start + 1)
    return _verdict(races, tolerance)


def _instructions(contender: Contender, frames: int) -> int:
    with tempfile.NamedTemporaryFile("r") as profile:
        # Each toggle flips counting: on in the worker, and off again inside the ideal NIC.
        counted = dataclasses.replace(
            contender, environment={"IDEAL_NIC_LIMIT": str(frames)},
            command=[*contender.command, "--huge-pages=no"],
            wrapper=[system("valgrind"), "--tool=callgrind", "--fair-sched=yes",
                     f"--callgrind-out-file={profile.name}", "--toggle-collect=worker_run",
                     "--toggle-collect=ideal_receive", "--toggle-collect=ideal_transmit"])
        with ideal_nic.launched(counted) as runner:
            runner.process.wait()
            total = re.search(r"^(?:summary|totals): (\d+)", profile.read(), re.MULTILINE)
            if runner.process.returncode != 0 or not total:
                raise Failure(f"valgrind failed: {runner.last_words()}")
    return int(total[1])


def instructions_a_packet(contender: Contender) -> float:
    """From two runs of different lengths, so that start-up cancels out. Valgrind has no AVX-512."""
    if "--lookahead" in output_of(contender.command[0], "--help"):
        # Left to itself, gsrd chooses by the clock.
        contender = dataclasses.replace(contender, command=[*contender.command, "--lookahead=on"])
    short, long = (_instructions(contender, times * COUNTED_FRAMES) for times in (1, 3))
    return round((long - short) / (2 * COUNTED_FRAMES), 1)
