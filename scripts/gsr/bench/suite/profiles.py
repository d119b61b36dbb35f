"""Convergence and control traffic of each profile, on the same simulated networks."""
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

from gsr.bench.results import Json
from gsr.command import Failure
from gsr.lab.plan import ask_simulator
from gsr.programs import built, output_of

CASES = [("classic", "dv"), ("classic", "ls"), ("fast", "dv"), ("fast", "ls"), ("rip", "dv"),
         ("incremental", "dv")]
ROUTERS = 30
PHASE_S = 400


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


def measure(networks: int) -> Iterator[Json]:
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory:
        paths = [Path(directory, f"{seed}.conf") for seed in range(networks)]
        links = sum(_write_scenario(path, seed) for seed, path in enumerate(paths, 1))
        for profile, protocol in CASES:
            runs = [ask_simulator(str(path), protocol, "--json", f"--profile={profile}")
                    for path in paths]
            row: Json = {"profile": profile, "protocol": protocol}
            for index, phase in enumerate(("start", "failure", "repair")):
                changes = [run["convergence"][index] for run in runs]
                if not all(change["converged"] for change in changes):
                    raise Failure(f"{profile} {protocol} did not converge after the {phase}")
                times = [change["after"] for change in changes]
                row[f"{phase}_s"] = f"{statistics.median(times):.2f} / {max(times):.2f}"
            for unit in ("packets", "bytes"):
                total = sum(kind[unit] for run in runs for kind in run["control"])
                row[f"{unit}_a_second"] = round(total / links / (3 * PHASE_S), 2)
            yield row
