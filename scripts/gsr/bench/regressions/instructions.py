"""Instructions a packet, in all and for each source function, as valgrind counts them."""
import collections
import dataclasses
import re
import subprocess
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gsr import terminal
from gsr.bench.harness import contenders, ideal_nic
from gsr.bench.harness.contenders import Contender
from gsr.bench.regressions.format import Counts, Growth
from gsr.command import Failure
from gsr.programs import output_of, system

COUNTED_FRAMES = 1 << 18
LONGEST_RUN_S = 600
# gsrd does its chores by the clock, so a function's count moves by a few hundredths.
LEAST_GROWTH = 0.1
MOST_FUNCTIONS = 10


class Instruction(NamedTuple):
    binary: str
    address: int
    symbol: str


class Function(NamedTuple):
    name: str
    file: str | None


def _costs(profile: str) -> Iterator[tuple[Instruction, int]]:
    """Reads callgrind's format, without compression."""
    binary, symbol, is_a_call = "", "", False
    for line in profile.splitlines():
        if line.startswith("ob="):
            binary = line[3:]
        elif line.startswith("fn="):
            symbol = line[3:]
        elif line.startswith("0x") and not is_a_call:
            address, *cost = line.split()
            yield Instruction(binary, int(address, 16), symbol), sum(map(int, cost))
        # The line after this one has the cost of all that the callee did.
        is_a_call = line.startswith("calls=")


def _run(contender: Contender, frames: int) -> list[tuple[Instruction, int]]:
    # Each toggle flips counting: on in the worker, and off again inside the ideal NIC.
    counted = dataclasses.replace(
        contender, environment={"IDEAL_NIC_LIMIT": str(frames)},
        command=[*contender.command, "--huge-pages=no"],
        wrapper=[system("valgrind"), "--tool=callgrind", "--fair-sched=yes", "--trace-children=yes",
                 "--callgrind-out-file={directory}/profile.%p", "--dump-instr=yes",
                 "--dump-line=no", "--compress-pos=no", "--compress-strings=no",
                 "--toggle-collect=worker_run", "--toggle-collect=ideal_receive",
                 "--toggle-collect=ideal_transmit"])
    with ideal_nic.launched(counted) as runner:
        try:
            if runner.process.wait(LONGEST_RUN_S) != 0:
                raise Failure(f"valgrind failed on {contender.name}: {runner.last_words()}")
        except subprocess.TimeoutExpired:
            raise Failure(f"{contender.name} did not finish under valgrind") from None
        costs = [cost for profile in runner.directory.glob("profile.*")
                 for cost in _costs(profile.read_text(errors="replace"))]
    if not any(count for _, count in costs):
        raise Failure(f"valgrind found no worker_run in {contender.name}; do not strip it")
    return costs


def _profile(contender: Contender) -> dict[Instruction, float]:
    """From two runs of different lengths, so that start-up cancels out. Valgrind has no AVX-512."""
    if "--lookahead" in output_of(contender.command[0], "--help"):
        # Left to itself, gsrd chooses by the clock.
        contender = dataclasses.replace(contender, command=[*contender.command, "--lookahead=on"])
    each: dict[Instruction, float] = collections.defaultdict(float)
    for sign, times in ((-1, 1), (1, 3)):
        for instruction, count in _run(contender, times * COUNTED_FRAMES):
            each[instruction] += sign * count / (2 * COUNTED_FRAMES)
    return each


def instructions_a_packet(contender: Contender) -> float:
    return round(sum(_profile(contender).values()), 1)


def _source_functions(binary: str, addresses: list[int]) -> dict[int, Function]:
    """The innermost function at each address, by the debug information.

    An intrinsic, or an inline function of DPDK's, counts as part of the function that uses it.
    """
    try:
        answer = output_of("addr2line", "--addresses", "--functions", "--inlines", "-e", binary,
                           feed="".join(f"{address:#x}\n" for address in addresses))
    except (Failure, OSError):
        return {}
    found = {}
    for address, *lines in map(str.splitlines, re.split(r"(?m)^0x", answer)[1:]):
        for name, place in zip(lines[::2], lines[1::2]):
            if re.search(r"\.[ch]:\d", place) and not re.match(
                    r"/usr/(local/)?(include|lib)", place):
                found[int(address, 16)] = Function(name, Path(place.rpartition(":")[0]).name)
                break
    return found


def _sources(profile: dict[Instruction, float]) -> dict[Instruction, Function]:
    """Only for the program itself: a library is the same for every build."""
    binaries = {each.binary for each in profile if each.symbol == "worker_run"}
    places = {binary: _source_functions(binary, [each.address for each in profile
                                                 if each.binary == binary]) for binary in binaries}
    return {each: places[each.binary][each.address] for each in profile
            if each.address in places.get(each.binary, {})}


def _grown(profiles: Sequence[dict[Instruction, float]]) -> list[Growth]:
    """Functions are matched by name, so that one which moved to another file has not grown."""
    sources = [_sources(profile) for profile in profiles]
    counts: dict[str, list[float]] = collections.defaultdict(lambda: [0, 0])
    files: dict[str, str | None] = {}
    for side, profile in enumerate(profiles):
        # Without debug information on both sides, only the symbols can be matched.
        known = sources[side] if all(sources) else {}
        for instruction in sorted(profile, key=profile.__getitem__):
            name, file = known.get(instruction, (instruction.symbol, None))
            # The compiler's copies have names like f.constprop.0, and valgrind's like f'2.
            name = re.split(r"[.']", name)[0]
            counts[name][side] += profile[instruction]
            files[name] = file or files.get(name)
    grown = [Growth(function=name, file=files[name], before=round(max(before, 0), 2),
                    after=round(after, 2), growth=round(after - before, 2))
             for name, (before, after) in counts.items() if after - before >= LEAST_GROWTH]
    return sorted(grown, key=lambda each: -each["growth"])[:MOST_FUNCTIONS]


def count(programs: Sequence[Path], names: Sequence[str]) -> Counts:
    """Of two builds, on warm frames."""
    setup = contenders.Setup(huge_pages=False)
    before, after = terminal.gather("Counting instructions", (
        _profile(contenders.gsrd(setup, name=name, program=program))
        for program, name in zip(programs, names)), 2)
    return Counts(a_instructions=round(sum(before.values()), 1),
                  b_instructions=round(sum(after.values()), 1), functions=_grown([before, after]))


def count_if_possible(programs: Sequence[Path], names: Sequence[str]) -> Counts:
    """For a verdict that stands without the counts."""
    try:
        return count(programs, names)
    except (Failure, OSError) as failure:
        return Counts(instructions_error=str(failure))
