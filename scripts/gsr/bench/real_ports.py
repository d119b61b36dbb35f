"""gsrd beside testpmd and VPP on memif and veth."""
import contextlib
import os
import statistics
from collections.abc import Iterator

from gsr import terminal
from gsr.bench import rate_search, vpp
from gsr.bench.contenders import BURSTS
from gsr.bench.races import median_ratio
from gsr.bench.results import Effort, Json, section
from gsr.bench.stand import QUEUE_SIZE, Stand, stand
from gsr.command import Failure

DRIVERS = ("memif", "af_xdp", "af_packet")
SIZES = ("64", "imix", "1518")


def _router_was_limit(trial: Json) -> bool:
    """It lost frames, or its queue stood over half full, by Little's law, and refused more."""
    queued = trial["rx_pps"] * trial["latency_us"]["p50"] / 1e6 if trial["received"] else 0
    return bool(trial["lost"] - trial["missed_by_sink"] > 0.02 * trial["sent"]
                or (trial["refused"] and queued > QUEUE_SIZE / 2))


def _limit(trials: list[Json]) -> str:
    return "router" if 2 * sum(map(_router_was_limit, trials)) > len(trials) else "generator"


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
    trials = dict(zip(stands, _take_turns(list(stands.values()), size, 4 * effort.votes - 3)))
    row: Json = {f"{name}_mpps": round(statistics.median(_mpps(own)), 3)
                 for name, own in trials.items()}
    for name, column in (("testpmd", "ratio"), ("vpp", "vpp_ratio")):
        if name in trials:
            row[column] = round(median_ratio(_mpps(trials["gsrd"]), _mpps(trials[name])), 2)
    row["testpmd_burst"] = stands["testpmd"].router.contender.burst
    return row | {f"{name}_limited_by": _limit(own) for name, own in trials.items()}


def _searched(stands: list[Stand], full_load: Json, effort: Effort) -> Iterator[Json]:
    ceiling = 1.1e6 * max(rate for key, rate in full_load.items() if key.endswith("_mpps"))
    answers = rate_search.run_together(
        [rate_search.search(ceiling, effort.votes, effort.resolution) for _ in stands],
        lambda index, rate: float(stands[index].trial(round(rate))["loss_ratio"]))
    for each, found in zip(stands, answers):
        pdr = found[rate_search.PDR_LOSS]
        row = {"driver": full_load["driver"], "program": each.router.contender.name,
               "ndr_mpps": round(found[rate_search.NDR_LOSS] / 1e6, 3),
               "pdr_mpps": round(pdr / 1e6, 3)}
        for percent in (10, 50, 90):
            latency = each.trial(max(pdr * percent // 100, 1000))["latency_us"]
            row[f"us_at_{percent}%"] = latency and f"{latency['p50']:.1f} / {latency['p99']:.0f}"
        yield row


def _measure_driver(driver: str, effort: Effort) -> tuple[list[Json], list[Json]]:
    """Returns the rows of full load, and those of the searches."""
    with terminal.progress(f"Ports, {driver}", 8) as show, contextlib.ExitStack() as stack:
        ours = stack.enter_context(stand("gsrd", driver, effort))
        testpmds = [stack.enter_context(stand("testpmd", driver, effort, burst))
                    for burst in BURSTS[:effort.bursts]]
        others = ({"vpp": stack.enter_context(stand("vpp", driver, effort))}
                  if driver == "memif" and vpp.is_installed() else {})
        fields, rows = [], []
        for done, size in enumerate(SIZES, 1):
            fields.append({"gsrd": ours, "testpmd": _fastest(testpmds, size, effort)} | others)
            rows.append({"driver": driver, "size": size} | _full_load(fields[-1], size, effort))
            show(done)
        searched = list(_searched(list(fields[0].values()), rows[0], effort))
        show(8)
    return rows, searched


def measure(effort: Effort, drivers: list[str]) -> dict[str, Json]:
    if len(os.sched_getaffinity(0)) < 2:
        raise Failure("the ports part needs two CPUs, one for the generator; leave it out")
    measured = [_measure_driver(driver, effort) for driver in drivers]
    full_load = [row for rows, _ in measured for row in rows]
    searched = [row for _, rows in measured for row in rows]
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
            "not send count as lost. Latency is p50 / p99 at a share of PDR.",
            searched, {"by": ["driver", "program"], "value": "pdr_mpps", "beside": "ndr_mpps"})}
