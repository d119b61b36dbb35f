"""gsrd beside testpmd and VPP on memif and veth."""
import contextlib
import os
import statistics
from collections.abc import Iterator
from typing import Literal, NotRequired, TypedDict

from gsr import terminal
from gsr.bench.harness import pauses, pktgen, vpp
from gsr.bench.harness.contenders import BURSTS
from gsr.bench.harness.pktgen import Trial
from gsr.bench.harness.stand import DEEP_QUEUE_SIZES, Stand, stand
from gsr.bench.results import (Curve, Effort, Figure, Latency, Section, median_of, median_ratio,
                               section)
from gsr.bench.rfc2544 import rate_search
from gsr.bench.rfc2544.confirmation import Confirmation
from gsr.bench.rfc2544.format import marks_text
from gsr.command import Failure

DRIVERS = ("memif", "af_xdp", "af_packet")
SIZES = ("64", "imix", "1518")

Limit = Literal["router", "generator"]


class FullLoadRow(TypedDict):
    driver: str
    size: str
    gsrd_mpps: Figure
    testpmd_mpps: Figure
    ratio: float
    testpmd_burst: int
    gsrd_limited_by: Limit
    testpmd_limited_by: Limit
    vpp_mpps: NotRequired[Figure]
    vpp_ratio: NotRequired[float]
    vpp_limited_by: NotRequired[Limit]


SearchRow = TypedDict("SearchRow", {
    "driver": str, "program": str, "full_load_mpps": Figure, "ndr_mpps": Figure,
    "pdr_mpps": Figure, "us_at_10%": str | None, "us_at_50%": str | None, "us_at_90%": str | None,
    "queue_ms": float, "pauses_a_second": float, "longest_pause_ms": float,
    "tester_limited": list[str] | None, "marks": str | None})


def _limit(trials: list[Trial]) -> Limit:
    by_router = sum(map(pktgen.device_was_limit, trials))
    return "router" if 2 * by_router > len(trials) else "generator"


def _take_turns(stands: list[Stand], size: str, turns: int) -> list[list[Trial]]:
    """Each stand's trials at full load."""
    rounds = [[each.trial("max", size) for each in stands] for _ in range(turns)]
    return [list(own) for own in zip(*rounds)]


def _mpps(trials: list[Trial]) -> list[float]:
    return [trial["rx_pps"] / 1e6 for trial in trials]


def _fastest(stands: list[Stand], size: str, effort: Effort) -> Stand:
    rates = [statistics.median(_mpps(own)) for own in _take_turns(stands, size, effort.votes)]
    return stands[rates.index(max(rates))]


def _full_load(stands: dict[str, Stand], driver: str, size: str, effort: Effort) -> FullLoadRow:
    trials = dict(zip(stands, _take_turns(list(stands.values()), size, 2 * effort.votes - 1)))
    rates = {name: _mpps(own) for name, own in trials.items()}
    row = FullLoadRow(
        driver=driver, size=size, gsrd_mpps=median_of(rates["gsrd"], 3),
        testpmd_mpps=median_of(rates["testpmd"], 3),
        ratio=round(median_ratio(rates["gsrd"], rates["testpmd"]), 2),
        testpmd_burst=stands["testpmd"].router.contender.burst or BURSTS[0],
        gsrd_limited_by=_limit(trials["gsrd"]), testpmd_limited_by=_limit(trials["testpmd"]))
    if "vpp" in trials:
        row["vpp_mpps"] = median_of(rates["vpp"], 3)
        row["vpp_ratio"] = round(median_ratio(rates["gsrd"], rates["vpp"]), 2)
        row["vpp_limited_by"] = _limit(trials["vpp"])
    return row


def _latencies(each: Stand, pdr: float) -> dict[int, Latency]:
    """Of three trials, the one with the middle median."""
    found = {}
    for percent in (10, 50, 90):
        latencies = [latency for _ in range(3)
                     if (latency := each.trial(max(pdr * percent // 100, 1000))["latency_us"])]
        if len(latencies) == 3:
            found[percent] = sorted(latencies, key=lambda latency: latency["p50"])[1]
    return found


def _confirmation(each: Stand, effort: Effort) -> Confirmation:
    def run(rate: float) -> Trial:
        trials.append(each.trial(rate))
        return trials[-1]

    trials: list[Trial] = []
    return Confirmation(trials, run, effort.resolution, effort.votes // 2 + 1)


def _search(stands: list[Stand], driver: str,
            effort: Effort) -> Iterator[tuple[SearchRow, list[Curve]]]:
    """Yields each stand's row, and its latency curves."""
    full_loads = [median_of(_mpps(own), 3) for own in _take_turns(stands, "64", effort.votes)]
    checkers = [_confirmation(each, effort) for each in stands]
    answers = rate_search.run_together(
        [rate_search.search(1.5e6 * max(full_loads), effort.votes, effort.resolution / 2,
                            0.9e6 * own) for own in full_loads],
        lambda index, rate: checkers[index].run(rate)["loss_ratio"])
    probe_s = 10 * effort.trial_s
    seen = pauses.on_cpu(stands[0].router.contender.setup.cpus[0], probe_s)
    for each, full_load, found, checker in zip(stands, full_loads, answers, checkers):
        (pdr, pdr_marks), (ndr, ndr_marks) = checker.pdr_and_ndr(found)
        marks = {"ndr": ndr_marks, "pdr": pdr_marks}
        name, latencies = each.router.contender.name, _latencies(each, pdr)
        shown = {percent: f"{latency['p50']:.1f} / {latency['p99']:.0f}"
                 for percent, latency in latencies.items()}
        queue_ms = 1000 * DEEP_QUEUE_SIZES[driver] / max(pdr, 1000)
        yield ({"driver": driver, "program": name, "full_load_mpps": full_load,
                "ndr_mpps": ndr.rounded(3, 1e-6), "pdr_mpps": pdr.rounded(3, 1e-6),
                "us_at_10%": shown.get(10), "us_at_50%": shown.get(50), "us_at_90%": shown.get(90),
                "queue_ms": round(queue_ms, 2),
                "pauses_a_second": round(sum(ms > queue_ms for ms in seen) / probe_s, 1),
                "longest_pause_ms": round(max(seen, default=0), 2),
                "tester_limited": [figure for figure in marks if "tester" in marks[figure]] or None,
                "marks": marks_text(marks)},
               [Curve(group=f"{name} on {driver}", label=f"{percent}% of PDR", us=latency)
                for percent, latency in latencies.items()])


def _measure_driver(driver: str, effort: Effort
                    ) -> tuple[list[FullLoadRow], list[tuple[SearchRow, list[Curve]]]]:
    others = ["vpp"] if driver == "memif" and vpp.is_installed() else []
    with terminal.progress(f"Ports, {driver}", 8) as show, contextlib.ExitStack() as stack:
        field = {name: stack.enter_context(stand(name, driver, effort))
                 for name in ("gsrd", *others)}
        testpmds = [stack.enter_context(stand("testpmd", driver, effort, burst))
                    for burst in BURSTS[:effort.bursts]]
        rows: list[FullLoadRow] = []
        for done, size in enumerate(SIZES, 1):
            stands = {"gsrd": field["gsrd"], "testpmd": _fastest(testpmds, size, effort)} | field
            rows.append(_full_load(stands, driver, size, effort))
            show(done)
        stack.close()
        deep = [stack.enter_context(stand(name, driver, effort, rows[0]["testpmd_burst"],
                                          DEEP_QUEUE_SIZES[driver]))
                for name in ("gsrd", "testpmd", *others)]
        searched = list(_search(deep, driver, effort))
        show(8)
    return rows, searched


def measure(effort: Effort, drivers: list[str]) -> dict[str, Section]:
    if len(os.sched_getaffinity(0)) < 2:
        raise Failure("the ports part needs two CPUs, one for the generator; leave it out")
    measured = [_measure_driver(driver, effort) for driver in drivers]
    full_load = [row for rows, _ in measured for row in rows]
    searched = [each for _, own in measured for each in own]
    sections = {
        "full_load": section(
            "Full load on real ports",
            "Received rates, one way. The ratio is gsrd's to testpmd mac with its best burst size. "
            "VPP, where it is installed, cross-connects its ports. Where the generator is the "
            "limit, the router can do more.",
            full_load, {"by": ["driver", "size"], "value": "gsrd_mpps", "beside": "testpmd_mpps"}),
        "ndr_pdr": section(
            "NDR, PDR and latency on real ports",
            "64-byte frames. NDR loses nothing and PDR up to 0.5%; frames that the generator could "
            "not send count as lost. Latency is p50 / p99 at a share of PDR. The pauses are those "
            "of the program's CPU with nothing of ours on it. One that is longer than a queue "
            "lasts loses frames, whatever the program. The marks are those of gsr-bench device.",
            [row for row, _ in searched],
            {"by": ["driver", "program"], "value": "pdr_mpps", "beside": "ndr_mpps"})}
    sections["ndr_pdr"]["curves"] = [curve for _, curves in searched for curve in curves]
    return sections
