"""How long gsr-sim takes, and how much memory."""
import json
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict

from gsr.command import BadInput, Failure
from gsr.lab.plan import ask_simulator
from gsr.programs import built, output_of, system

GENERATED = {
    "300 routers": ["random", "300", "--degree=6", "--max-delay=1", "--end=6000"],
    "1,000 routers": ["random", "1000", "--degree=6", "--max-delay=0.05", "--end=100"],
    "100 routers": ["random", "100", "--degree=6", "--max-delay=0.1", "--end=6000"],
    "100 routers, ten times as long": ["random", "100", "--degree=6", "--max-delay=0.1",
                                       "--end=60000"],
}


class SimulatorRow(TypedDict):
    scenario: str
    protocol: str
    simulated_s: float
    wall_s: float
    peak_mb: float
    packets: int
    converged: bool


def check_scenarios(scenarios: list[Path]) -> None:
    for path in scenarios:
        if ask_simulator("check", str(path))["end"] is None:
            raise BadInput(f'{path} would run for ever; give it an "end" event')


def _measure(name: str, path: Path, protocol: str) -> SimulatorRow:
    # The kernel's figure for a child of ours would include our own peak, so GNU time starts it.
    with tempfile.NamedTemporaryFile("r", prefix="gsr-bench-") as peak_kb:
        tied = [system("setpriv"), "--pdeathsig=KILL"]
        command = [*tied, system("time"), "--format=%M", f"--output={peak_kb.name}",
                   *tied, str(built("gsr-sim")), str(path), protocol, "--json"]
        began = time.perf_counter()
        done = subprocess.run(command, stdout=subprocess.PIPE)
        seconds = time.perf_counter() - began
        if done.returncode != 0:
            raise Failure(f"gsr-sim failed on {name}, with status {done.returncode}")
        peak_mb = int(peak_kb.read()) / 1024
    result = json.loads(done.stdout)
    if result["interrupted"]:
        raise Failure(f"gsr-sim was interrupted on {name}; run the part again")
    return {"scenario": name, "protocol": protocol, "simulated_s": result["end"],
            "wall_s": round(seconds, 1 if seconds >= 1 else 3), "peak_mb": round(peak_mb, 1),
            "packets": sum(row["packets"] for row in result["control"]),
            "converged": result["convergence"][-1]["converged"]}


def measure(scenarios: list[Path]) -> Iterator[SimulatorRow]:
    """Runs the given scenarios, or else generated ones, under both protocols."""
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory:
        names = [path.name for path in scenarios]
        paths = {path.name if names.count(path.name) == 1 else str(path): path
                 for path in scenarios}
        for index, (name, arguments) in enumerate({} if paths else GENERATED.items()):
            paths[name] = Path(directory, f"{index}.conf")
            paths[name].write_text(output_of(built("gsr-sim"), "generate", *arguments))
        for name, path in paths.items():
            for protocol in ("dv", "ls"):
                yield _measure(name, path, protocol)
