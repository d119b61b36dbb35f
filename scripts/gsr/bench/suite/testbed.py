"""How a large lab behaves: its start, memory, idle load, costs and stability."""
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gsr.lab.lab import Lab
from gsr.lab.plan import Plan, ask_simulator
from gsr.programs import built, output_of


def _generate(*arguments: str) -> dict[str, Any]:
    with tempfile.NamedTemporaryFile("w") as file:
        file.write(output_of(built("gsr-sim"), "generate", *arguments))
        file.flush()
        return dict(ask_simulator("check", file.name))


def _family(lab: Lab) -> list[Path]:
    """The keeper and its children, as directories of /proc."""
    keeper = lab.store.keeper_pid.read_text()
    children = Path(f"/proc/{keeper}/task/{keeper}/children").read_text().split()
    return [Path("/proc", pid) for pid in [keeper, *children]]


def _cpu_seconds(processes: list[Path]) -> float:
    return sum(int(schedstat.read_text().split()[0]) for process in processes
               for schedstat in process.glob("task/*/schedstat")) / 1e9


def _peak_mb(process: Path) -> float:
    status = (process / "status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def _tables_published(lab: Lab) -> int:
    return sum(lab.router(node).show("status")["tables_published"] for node in lab.plan.nodes)


def _worst_cost_error(lab: Lab) -> int:
    survey = lab.survey()
    return max(abs(error) for node in survey.views for _, error in survey.cost_errors(node))


def _observe(plan: Plan, idle_s: float) -> dict[str, Any]:
    lab, began = Lab(f"bench-{os.getpid()}"), time.monotonic()
    with lab.coming_up(plan, 180):
        up_s = time.monotonic() - began
        error, family, tables = _worst_cost_error(lab), _family(lab), _tables_published(lab)
        cpu_s = _cpu_seconds(family)
        time.sleep(idle_s)
        row = {"up_s": round(up_s, 1), "largest_mb": round(max(map(_peak_mb, family)), 1),
               "idle_cores": round((_cpu_seconds(family) - cpu_s) / idle_s, 3),
               "worst_cost_error_ms": max(error, _worst_cost_error(lab)), "idle_s": idle_s,
               "table_changes": _tables_published(lab) - tables}
        lab.down()
    return row


def measure(routers: int, idle_s: float) -> Iterator[dict[str, Any]]:
    """Links without delay are watched for idle_s; the others for a fifth of that."""
    plain = _generate("random", str(routers), "--delay=0")
    delayed = _generate("random", str(routers), "--delay=0.001", "--max-delay=0.02")
    for scenario, profile, protocol, driver in [
            (plain, "classic", "dv", "af_packet"), (plain, "classic", "ls", "af_xdp"),
            (delayed, "classic", "dv", "tap"), (delayed, "classic", "ls", "af_packet"),
            (plain, "fast", "ls", "af_packet")]:
        plan = Plan(scenario, protocol, driver, [f"--profile={profile}"])
        yield {"routers": routers, "links": "no delay" if scenario is plain else "1-20 ms",
               "profile": profile, "protocol": protocol, "driver": driver
               } | _observe(plan, idle_s if scenario is plain else idle_s / 5)
