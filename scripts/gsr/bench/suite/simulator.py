"""How long gsr-sim takes, and how much memory."""
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gsr.command import Failure
from gsr.programs import Word, built, output_of

GENERATED = {
    "300 routers": ["random", "300", "--degree=6", "--max-delay=1", "--end=6000"],
    "1,000 routers": ["random", "1000", "--degree=6", "--max-delay=0.05", "--end=100"],
    "100 routers": ["random", "100", "--degree=6", "--max-delay=0.1", "--end=6000"],
    "100 routers, ten times as long": ["random", "100", "--degree=6", "--max-delay=0.1",
                                       "--end=60000"],
}


def _measure(name: str, path: Path, protocol: str) -> dict[str, Any]:
    command: list[Word] = [built("gsr-sim"), path, protocol, "--json"]
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        process = subprocess.Popen([str(word) for word in command], stdout=output)
        # The kernel's own figure for a child would include this process's peak.
        peak_kb = 0
        while not os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
                if line.startswith("VmHWM"):
                    peak_kb = int(line.split()[1])
            time.sleep(0.01)
        seconds = time.perf_counter() - began
        if process.wait() != 0:
            raise Failure(f"gsr-sim failed on {name}")
        output.seek(0)
        result = json.load(output)
    return {"scenario": name, "protocol": protocol, "simulated_s": result["end"],
            "wall_s": round(seconds, 1), "peak_mb": round(peak_kb / 1024, 1),
            "packets": sum(row["packets"] for row in result["control"]),
            "converged": result["convergence"][-1]["converged"]}


def measure(scenarios: list[Path]) -> Iterator[dict[str, Any]]:
    """Runs the given scenarios, or else generated ones, under both protocols."""
    with tempfile.TemporaryDirectory(prefix="gsr-bench-") as directory:
        paths = {path.name: path for path in scenarios}
        for index, (name, arguments) in enumerate({} if paths else GENERATED.items()):
            paths[name] = Path(directory, f"{index}.conf")
            paths[name].write_text(output_of(built("gsr-sim"), "generate", *arguments))
        for name, path in paths.items():
            for protocol in ("dv", "ls"):
                yield _measure(name, path, protocol)
