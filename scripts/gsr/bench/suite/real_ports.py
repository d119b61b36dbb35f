"""gsrd beside testpmd and VPP on memif and veth."""
import contextlib
import os
import statistics
from collections.abc import Iterator

from gsr import terminal
from gsr.bench.harness import pauses, pktgen, vpp
from gsr.bench.harness.contenders import BURSTS
from gsr.bench.harness.stand import DEEP_QUEUE_SIZES, Stand, stand
from gsr.bench.results import Effort, Json, median_of, median_ratio, section
from gsr.bench.rfc2544 import rate_search
from gsr.command import Failure

DRIVERS = ("memif", "af_xdp", "af_packet")
SIZES = ("64", "imix", "1518")


def _limit(trials: list[Json]) -> str:
    by_router = sum(map(pktgen.device_was_limit, trials))
    return "router" if 2 * by_router > len(trials) else "generator"


def _take_turns(stands: list[Stand], size: str, turns: int) -> list[list[Json]]:
    """Each stand's trials at full load."""
    rounds = [[each.trial("max", size) for each in stands] for _ in range(turns)]
    return [list(own) for own in zip(*rounds)]


def _mpps(trials: list[Json]) -> list[float]:
    return [trial["rx_pps"] / 1e6 for trial in trials]


def _fastest(stands: list[Stand], size: str, effort: Effort) -> Stand:
    rates = [statistics.median(_mpps(own)) for own in _take_turns(stands, size, effort.votes)]
    return stands[rates.index(max(rates))]


def _full_load(stands: dict[str, Stand], size: str, effort: Effort) -> Json:
    trials = dict(zip(stands, _take_turns(list(stands.values()), size, 2 * effort.votes - 1)))
    row: Json = {f"{name}_mpps": median_of(_mpps(own), 3) for name, own in trials.items()}
    for name, column in (("testpmd", "ratio"), ("vpp", "vpp_ratio")):
        if name in trials:
            row[column] = round(median_ratio(_mpps(trials["gsrd"]), _mpps(trials[name])), 2)
    row["testpmd_burst"] = stands["testpmd"].router.contender.burst
    return row | {f"{name}_limited_by": _limit(own) for name, own in trials.items()}


def _latencies(each: Stand, pdr: float) -> dict[int, Json]:
    """Of three trials, the one with the middle median."""
    found = {}
    for percent in (10, 50, 90):
        trials = [each.trial(max(pdr * percent // 100, 1000))["latency_us"] for _ in range(3)]
        if all(trials):
            found[percent] = sorted(trials, key=lambda latency: float(latency["p50"]))[1]
    return found


def _search(stands: list[Stand], driver: str, effort: Effort) -> Iterator[tuple[Json, list[Json]]]:
    """Yields each stand's row, and its latency curves."""
    full_loads = [median_of(_mpps(own), 3) for own in _take_turns(stands, "64", effort.votes)]
    trials: list[list[Json]] = [[] for _ in stands]

    def loss_at(index: int, rate: float) -> float:
        trials[index].append(stands[index].trial(round(rate)))
        return float(trials[index][-1]["loss_ratio"])

    answers = rate_search.run_together(
        [rate_search.search(1.5e6 * max(full_loads), effort.votes, effort.resolution, 0.9e6 * own)
         for own in full_loads], loss_at)
    probe_s = 10 * effort.trial_s
    seen = pauses.on_cpu(stands[0].router.contender.setup.cpus[0], probe_s)
    for each, full_load, nominal, own in zip(stands, full_loads, answers, trials):
        found = {loss: pktgen.as_offered(rate, loss, own) for loss, rate in nominal.items()}
        name, pdr = each.router.contender.name, found[rate_search.PDR_LOSS]
        queue_ms = 1000 * DEEP_QUEUE_SIZES[driver] / max(pdr, 1000)
        latencies = _latencies(each, pdr)
        yield ({"driver": driver, "program": name, "full_load_mpps": full_load,
                "ndr_mpps": found[rate_search.NDR_LOSS].rounded(3, 1e-6),
                "pdr_mpps": pdr.rounded(3, 1e-6),
                **{f"us_at_{percent}%": f"{latency['p50']:.1f} / {latency['p99']:.0f}"
                   for percent, latency in latencies.items()},
                "queue_ms": round(queue_ms, 2),
                "pauses_a_second": round(sum(ms > queue_ms for ms in seen) / probe_s, 1),
                "longest_pause_ms": round(max(seen, default=0), 2)},
               [{"group": f"{name} on {driver}", "label": f"{percent}% of PDR", "us": latency}
                for percent, latency in latencies.items()])


def _measure_driver(driver: str, effort: Effort) -> tuple[list[Json], list[Json], list[Json]]:
    """Returns the rows of full load, those of the searches, and the latency curves."""
    others = ["vpp"] if driver == "memif" and vpp.is_installed() else []
    with terminal.progress(f"Ports, {driver}", 8) as show, contextlib.ExitStack() as stack:
        field = {name: stack.enter_context(stand(name, driver, effort))
                 for name in ("gsrd", *others)}
        testpmds = [stack.enter_context(stand("testpmd", driver, effort, burst))
                    for burst in BURSTS[:effort.bursts]]
        rows: list[Json] = []
        for done, size in enumerate(SIZES, 1):
            stands = {"gsrd": field["gsrd"], "testpmd": _fastest(testpmds, size, effort)} | field
            rows.append({"driver": driver, "size": size} | _full_load(stands, size, effort))
            show(done)
        stack.close()
        deep = [stack.enter_context(stand(name, driver, effort, rows[0]["testpmd_burst"],
                                          DEEP_QUEUE_SIZES[driver]))
                for name in ("gsrd", "testpmd", *others)]
        searched = list(_search(deep, driver, effort))
        show(8)
    return rows, [row for row, _ in searched], [curve for _, own in searched for curve in own]


def measure(effort: Effort, drivers: list[str]) -> dict[str, Json]:
    if len(os.sched_getaffinity(0)) < 2:
        raise Failure("the ports part needs two CPUs, one for the generator; leave it out")
    measured = [_measure_driver(driver, effort) for driver in drivers]
    full_load, searched, curves = ([row for part in parts for row in part]
                                   for parts in zip(*measured))
    return {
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
            "lasts loses frames, whatever the program.",
            searched, {"by": ["driver", "program"], "value": "pdr_mpps", "beside": "ndr_mpps"}
        ) | {"curves": curves}}
