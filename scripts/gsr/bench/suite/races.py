"""The parts of the suite that run on the ideal NIC."""
import dataclasses
import functools
import os
import statistics
from collections.abc import Callable
from pathlib import Path
from typing import TypedDict

from gsr import terminal
from gsr.bench.harness import contenders, ideal_nic
from gsr.bench.harness.contenders import Contender, Setup, gsrd
from gsr.bench.results import Effort, Figure, Section, median_of, median_ratio, section

CAVEAT = "An ideal NIC costs no driver and no PCIe: these are not rates on a wire."


class PeerRow(TypedDict):
    ports: int
    program: str
    burst: int | None
    mpps: Figure
    gsrd_ratio: float


class VariationRow(TypedDict):
    case: str
    mpps: Figure
    ratio: float


class HardRow(VariationRow):
    beside: str
    burst: int | None
    its_mpps: Figure


class LoopRow(VariationRow):
    loop: str
    beside: str
    its_mpps: Figure


def _peer_caveat(effort: Effort) -> str:
    return CAVEAT + " No huge pages could be had, which favours gsrd." * (not effort.huge_pages)


def _race(title: str, field: list[Contender], effort: Effort) -> list[list[float]]:
    """Each start lays memory out anew, which moves a rate by a percent or two."""
    rates: list[list[float]] = [[] for _ in field]
    with terminal.progress(title, effort.starts) as show:
        for start in range(effort.starts):
            for own, new in zip(rates, ideal_nic.race(field, effort.turns)):
                own += new
            show(start + 1)
    return rates


def _at_best_burst(build: Callable[[int], Contender], effort: Effort) -> Contender:
    field = [build(burst) for burst in contenders.BURSTS[:effort.bursts]]
    if len(field) == 1:
        return field[0]
    rates = [statistics.median(own) for own in ideal_nic.race(field, effort.turns)]
    return field[rates.index(max(rates))]


def _testpmd(setup: Setup, mode: str, effort: Effort) -> Contender:
    return _at_best_burst(lambda burst: contenders.testpmd(setup, mode, burst=burst), effort)


def _l3fwd(setup: Setup, effort: Effort) -> Contender:
    return _at_best_burst(functools.partial(contenders.l3fwd, setup), effort)


def _against_others(title: str, cold: bool, modes: list[str], effort: Effort) -> Section:
    rows: list[PeerRow] = []
    for ports in (4, 2):
        setup = Setup(ports=ports, huge_pages=effort.huge_pages, cold=cold)
        field = [gsrd(setup), _l3fwd(setup, effort),
                 *(_testpmd(setup, mode, effort) for mode in modes)]
        rates = _race(f"{'Cold frames' if cold else 'Ideal NIC'}, {ports} ports", field, effort)
        rows += [{"ports": ports, "program": contender.name, "burst": contender.burst,
                  "mpps": median_of(own, 1),
                  "gsrd_ratio": round(median_ratio(rates[0], own), 2)}
                 for contender, own in zip(field, rates)]
    return section(title,
                   f"One core, 60-byte frames, 250 destinations a port. {_peer_caveat(effort)}",
                   rows, {"by": ["program", "ports"], "value": "mpps"})


def on_warm_frames(effort: Effort) -> Section:
    return _against_others("gsrd, l3fwd and testpmd on an ideal NIC", False, ["mac", "io"], effort)


def on_cold_frames(effort: Effort) -> Section:
    return _against_others("Frames that arrive cold, on an ideal NIC", True, ["mac"], effort)


def hard_cases(effort: Effort) -> Section:
    # A share of 0 makes the NIC do the same work for the clean traffic.
    clean, odd = (Setup(huge_pages=effort.huge_pages, odd_share=share) for share in (0, 0.1))
    wide = Setup(ports=32, huge_pages=effort.huge_pages)
    cases = {"1 frame in 10 unroutable or malformed": [gsrd(odd),
                                                       gsrd(clean, name="gsrd, clean traffic")],
             "32 ports": [gsrd(wide), _testpmd(wide, "mac", effort)]}
    rows: list[HardRow] = []
    for case, field in cases.items():
        ours, theirs = _race(case, field, effort)
        rows.append({"case": case, "mpps": median_of(ours, 1),
                     "beside": field[1].name, "burst": field[1].burst,
                     "its_mpps": median_of(theirs, 1),
                     "ratio": round(median_ratio(ours, theirs), 2)})
    return section("Hard cases, on an ideal NIC",
                   f"Rates of frames received. {_peer_caveat(effort)}", rows,
                   {"by": ["case"], "value": "mpps", "beside": "its_mpps"})


def _vector_loops() -> list[str]:
    flags = Path("/proc/cpuinfo").read_text().split()
    return [loop for loop, flag in (("avx2", "avx2"), ("avx512", "avx512bw")) if flag in flags]


def each_vector_loop(effort: Effort) -> Section:
    base, loops = Setup(huge_pages=effort.huge_pages), _vector_loops()
    cold, warm = (dataclasses.replace(base, ports=2, cold=is_cold) for is_cold in (True, False))
    wide, odd = dataclasses.replace(base, ports=32), dataclasses.replace(base, odd_share=0.1)
    rows: list[LoopRow] = []
    for case, setup, peer in (
            ("2 ports, cold", cold, _l3fwd(cold, effort)),
            ("2 ports, warm", warm, _l3fwd(warm, effort)),
            ("32 ports", wide, _testpmd(wide, "mac", effort)),
            ("1 frame in 10 unroutable or malformed", odd, _testpmd(base, "mac", effort))):
        theirs, *ours = _race(case, [peer, *(gsrd(setup, f"--vector={loop}") for loop in loops)],
                              effort)
        rows += [{"case": case, "loop": loop, "mpps": median_of(own, 1), "beside": peer.name,
                  "its_mpps": median_of(theirs, 1), "ratio": round(median_ratio(own, theirs), 2)}
                 for loop, own in zip(loops, ours)]
    return section("Each vector loop in the cases that suit it least",
                   f"testpmd gets only good frames. {_peer_caveat(effort)}", rows,
                   {"by": ["case", "loop"], "value": "mpps", "beside": "its_mpps"})


def _variations(base: Setup) -> list[Contender]:
    cpus = sorted(os.sched_getaffinity(0))
    field = [gsrd(base, name="4 ports, 1,000 destinations"),
             gsrd(dataclasses.replace(base, ports=2, spread=5), name="2 ports, 10 destinations"),
             gsrd(dataclasses.replace(base, spread=16250), name="65,000 destinations"),
             gsrd(base, "--hop-limit", 255, name="hop limit on"),
             gsrd(dataclasses.replace(base, equal_paths=True), name="4 equal paths"),
             gsrd(base, "--huge-pages=no", name="no huge pages"),
             gsrd(base, "--vector=none", name="scalar loop")]
    if "avx2" in _vector_loops():
        field.append(gsrd(base, "--vector=avx2", name="AVX2 loop"))
    if len(cpus) > 1:
        field += [dataclasses.replace(gsrd(base, name="1,000 table swaps a second"),
                                      swaps_per_second=1000),
                  gsrd(dataclasses.replace(base, cpus=tuple(cpus[-2:])), name="two workers")]
    return field


def against_itself(effort: Effort) -> Section:
    field = _variations(Setup(huge_pages=effort.huge_pages))
    rates = _race("Variations", field, effort)
    rows = [VariationRow(case=contender.name, mpps=median_of(own, 1),
                         ratio=round(median_ratio(own, rates[0]), 2))
            for contender, own in zip(field, rates)]
    return section("gsrd with one thing changed",
                   f"Ratios are to the first row. No case lost or misrouted a packet. {CAVEAT}",
                   rows, {"by": ["case"], "value": "mpps"})
