"""Latency at the loss-free rate (RFC 2544, section 26.2), and at FD.io CSIT's shares of PDR."""
import statistics

from gsr.bench.harness.pktgen import device_loss
from gsr.bench.results import Latency
from gsr.bench.rfc2544.format import add_marks
from gsr.bench.rfc2544.rate_search import PDR_LOSS, as_rate
from gsr.bench.rfc2544.trials import Trials

LOADS = (10, 50, 90)  # percent of PDR


def _once(trials: Trials, rate: float, seconds: float) -> Latency | None:
    trial = trials.at_rate("latency", as_rate(rate), seconds)
    # Such loss means that the device was overloaded at a rate that it had passed earlier.
    if device_loss(trial) > PDR_LOSS:
        add_marks(trials.row, "latency", "unsteady")
    return trial["latency_us"]


def _combined(each: list[Latency]) -> Latency:
    """The extremes of all trials, and the mean of each percentile."""
    def mean(values: list[float]) -> float:
        return round(statistics.fmean(values), 3)

    return {"min": min(one["min"] for one in each), "p50": mean([one["p50"] for one in each]),
            "p90": mean([one["p90"] for one in each]), "p99": mean([one["p99"] for one in each]),
            "p99.9": mean([one["p99.9"] for one in each]), "max": max(one["max"] for one in each)}


def measure(trials: Trials) -> None:
    row, method = trials.row, trials.method
    if pdr := row["pdr_pps"]:
        for percent in LOADS:
            row["latency_us"][str(percent)] = _once(trials, pdr * percent / 100,
                                                    method.trial_seconds)
    if ndr := row["ndr_pps"]:
        repeats = [latency for _ in range(method.latency_repeats)
                   if (latency := _once(trials, ndr, method.latency_seconds))]
        row["latency_at_ndr_us"] = _combined(repeats) if repeats else None
