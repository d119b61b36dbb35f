"""RFC 2544's tests, of whatever lies between gsr-pktgen's ports."""
import contextlib
import math
import os
import statistics
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from gsr.bench.harness import pktgen
from gsr.bench.results import Figure, Json, median_of
from gsr.bench.rfc2544 import rate_search
from gsr.command import Failure
from gsr.namespaces import add_veth, private_network

SIZES = ("64", "128", "256", "512", "1024", "1280", "1518", "imix")
IMIX_MEAN = (28 * 64 + 16 * 570 + 4 * 1518) / 48
WIRE_OVERHEAD = 20  # bytes of preamble and gap
LOADS = (10, 50, 90)  # percent of PDR
STEPS_PER_SIZE = 4
NEAR_TESTER, NEAR_LINE = 0.9, 0.99  # of their rates, from where they count as the limit
BURST_RESOLUTION = 1.05


@dataclass(frozen=True)
class Method:
    seconds: float
    votes: int
    resolution: float


def line_rate(ports: list[Json], size: str, bits: float | None) -> float | None:
    """In frames a second: what the sending ports can carry, or the others if that is less."""
    speeds = [bits or port["speed_bps"] for port in ports]
    if not all(speeds):
        return None
    sending = sum(speed for speed, port in zip(speeds, ports) if port["sends"])
    frame_bits = 8 * (WIRE_OVERHEAD + (IMIX_MEAN if size == "imix" else int(size)))
    return float(min(sending, sum(speeds) - sending or sending) / frame_bits)


@contextlib.contextmanager
def looped_back(ports: list[Json], flags: list[str], mtu: int) -> Iterator[pktgen.Pktgen | None]:
    """A second tester, on ports of the same kind that are joined to each other, if it can be."""
    driver = ports[0]["driver"]
    with contextlib.ExitStack() as stack:
        if driver == "memif":
            path = stack.enter_context(tempfile.TemporaryDirectory(prefix="gsr-bench-")) + "/loop"
            pair = [f"memif:{path},role=client", f"memif:{path},role=server"]
        # A veth would say nothing about a real NIC, which has a speed.
        elif driver in ("af_packet", "af_xdp") and not ports[0]["speed_bps"] and os.geteuid() == 0:
            stack.enter_context(private_network())
            add_veth("out", "in", mtu)
            pair = [f"{driver}:out", f"{driver}:in"]
        else:
            yield None
            return
        yield stack.enter_context(pktgen.started(
            [*(f"--port={port}" for port in pair), "--dest=1-250:1", "--drain=0.02", *flags]))


@dataclass
class SizeTest:
    """Every figure goes into `row` as soon as it is known."""
    tester: pktgen.Pktgen
    method: Method
    size: str
    row: Json
    trials: list[Json] = field(default_factory=list)

    def _trial(self, rate: float | str, **more: int) -> Json:
        trial = self.tester.trial(rate=rate, size=self.size, duration=self.method.seconds, **more)
        self.trials.append(trial)
        for name in ("duplicated", "reordered", "misrouted"):
            self.row[name] += trial[name]
        self.row["trials"] += 1
        self.row["pauses"] += trial["pauses"]["count"]
        self.row["longest_pause_ms"] = round(
            max(self.row["longest_pause_ms"], trial["pauses"]["longest_ms"]), 2)
        if trial["misrouted"] and trial["received"]:
            raise Failure(f"{trial['misrouted']} frames of size {self.size} came back on the wrong "
                          "port; check the device's routes against --dest")
        return trial

    def _note_rate(self, name: str, rate: Figure, tester_failed: bool) -> None:
        line, tester = self.row["line_rate_pps"], self.row["tester_pps"]
        self.row[f"{name}_pps"] = rate.rounded()
        self.row[f"{name}_share"] = round(rate / line, 4) if line else None
        if not (line and rate >= NEAR_LINE * line) and (
                tester_failed or tester and rate >= NEAR_TESTER * tester):
            self.row["tester_limited"].append(name)

    def _full_load(self) -> float:
        """Returns the highest rate that can be offered."""
        trials = [self._trial("max") for _ in range(self.method.votes)]
        if not any(trial["received"] for trial in trials):
            raise Failure(f"no frame of size {self.size} came back" + (
                " on the port that --dest names; check the device's routes"
                if trials[0]["misrouted"] else "; check the device's routes and MTU, the cables, "
                "and --mac, or give --protocol"))
        self._note_rate("full_load", median_of([trial["rx_pps"] for trial in trials], 0),
                        2 * sum(map(pktgen.device_was_limit, trials)) < len(trials))
        return float(min(max(trial["tx_pps"] for trial in trials),
                         self.row["line_rate_pps"] or math.inf))

    def _search(self, ceiling: float) -> None:
        found: dict[float, Figure] = {}
        search = rate_search.search(ceiling, self.method.votes, self.method.resolution,
                                    self.row["full_load_pps"], found)
        try:
            rate_search.run_together(
                [search], lambda _, rate: float(self._trial(max(round(rate), 1))["loss_ratio"]))
        finally:
            for name, allowed in (("ndr", rate_search.NDR_LOSS), ("pdr", rate_search.PDR_LOSS)):
                if allowed in found:
                    failures = [trial for trial in self.trials if trial["loss_ratio"] > allowed
                                and trial["rate"] == round(found[allowed].spread[1])]
                    rate = pktgen.as_offered(found[allowed], allowed, self.trials)
                    self._note_rate(name, rate, self._blames_tester(
                        failures, has_failed=found[allowed].spread[1] > found[allowed]))

    def _blames_tester(self, failures: list[Json], has_failed: bool) -> bool:
        """If nothing failed, the full load was reached, and the limit is the same as there."""
        if not has_failed:
            return "full_load" in self.row["tester_limited"]
        return 2 * sum(map(pktgen.tester_was_at_fault, failures)) >= len(failures)

    def _latency(self) -> None:
        for percent in LOADS if self.row["pdr_pps"] else ():
            rate = max(round(self.row["pdr_pps"] * percent / 100), 1)
            self.row["latency_us"][str(percent)] = self._trial(rate)["latency_us"]

    def _failures_of_burst(self, count: int) -> list[Json]:
        """Empty if most trials pass. A frame that a full queue refuses ends the burst."""
        passed, failed = 0, list[Json]()
        while max(passed, len(failed)) <= self.method.votes // 2:
            trial = self._trial("max", count=count)
            if trial["refused"] or trial["received"] < trial["sent"]:
                failed.append(trial)
            else:
                passed += 1
        return failed if len(failed) > passed else []

    def _burst(self, ceiling: float) -> None:
        """A burst that lasts a whole trial counts as endless."""
        low, high = 0, max(round(ceiling * self.method.seconds), 1)
        if not (failures := self._failures_of_burst(high)):
            low = high
        while high > max(low * BURST_RESOLUTION, low + 1):
            middle = max(round(math.sqrt(max(low, 1) * high)), low + 1)
            if failed := self._failures_of_burst(middle):
                high, failures = middle, failed
            else:
                low = middle
        self.row["burst_frames"] = low
        at_line_rate = ceiling >= NEAR_LINE * (self.row["line_rate_pps"] or math.inf)
        if (2 * sum(map(pktgen.tester_was_at_fault, failures)) >= len(failures)
                and (failures or not at_line_rate)):
            self.row["tester_limited"].append("burst")

    def run(self, step_done: Callable[[], None]) -> None:
        ceiling = self._full_load()
        step_done()
        self._search(ceiling)
        step_done()
        self._latency()
        step_done()
        self._burst(ceiling)
        step_done()


def new_row(size: str, line_pps: float | None, tester_pps: float | None) -> Json:
    rates = {f"{name}_{unit}": None for unit in ("pps", "share")
             for name in ("full_load", "ndr", "pdr")}
    return {"size": size if size == "imix" else int(size), **rates, "burst_frames": None,
            "latency_us": {}, "line_rate_pps": line_pps and round(line_pps),
            "tester_pps": tester_pps and round(tester_pps), "tester_limited": [], "trials": 0,
            "pauses": 0, "longest_pause_ms": 0, "duplicated": 0, "reordered": 0, "misrouted": 0}


def own_rate(loop: pktgen.Pktgen, size: str, seconds: float) -> float:
    return float(statistics.median(
        loop.trial(rate="max", size=size, duration=min(seconds, 0.2))["rx_pps"] for _ in range(3)))
