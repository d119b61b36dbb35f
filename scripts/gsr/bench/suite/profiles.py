"""Convergence and control traffic of each profile, on the same simulated networks."""
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict

from gsr.bench.suite import simulation
from gsr.lab.plan import ask_simulator
from gsr.programs import built, output_of

CASES = [("classic", "dv"), ("classic", "ls"), ("fast", "dv"), ("fast", "ls"), ("rip", "dv"),
         ("incremental", "dv")]
ROUTERS = 30
PHASE_S = 400


class ProfileRow(TypedDict):
    """Each time is "median / worst"."""
    profile: str
    protocol: str
    start_s: str
    failure_s: str
    repair_s: str
    packets_a_second: float
    bytes_a_second: float


def _write_scenario(path: Path, seed: int) -> int:
    """The quickest link, which some route must use, goes silent and returns. Counts the links."""
    network = output_of(built("gsr-sim"), "generate", "random", ROUTERS, "--delay=0.001",
                        "--max-delay=0.02", f"--seed={seed}", f"--end={3 * PHASE_S}")
    path.write_text(network)
    links = ask_simulator("check", str(path))["links"]
    pair = "({a},{b})".format_map(min(links, key=lambda link: float(link["delay"])))
    offset = seed * 7.013 % 60  # so that the timers are caught in every phase
    path.write_text(f"{network}{PHASE_S + offset:.3f} linkdying {pair}\n"
                    f"{2 * PHASE_S + offset:.3f} linkcomingup {pair}\n")
    return len(links)


def _times(runs: list[simulation.Summary], phase: int) -> str:
    times = [run["convergence"][phase]["after"] for run in runs]
    return f"{statistics.median(times):.2f} / {max(times):.2f}"


def measure(networks: int) -> Iterator[ProfileRow]:
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory:
        paths = [Path(directory, f"{seed}.conf") for seed in range(networks)]
        links = sum(_write_scenario(path, seed) for seed, path in enumerate(paths, 1))
        for profile, protocol in CASES:
            runs = [simulation.converged(path, protocol, profile) for path in paths]
            control = [kind for run in runs for kind in run["control"]]
            link_seconds = links * 3 * PHASE_S
            yield ProfileRow(
                profile=profile, protocol=protocol, start_s=_times(runs, 0),
                failure_s=_times(runs, 1), repair_s=_times(runs, 2),
                packets_a_second=round(sum(kind["packets"] for kind in control) / link_seconds, 2),
                bytes_a_second=round(sum(kind["bytes"] for kind in control) / link_seconds, 2))
