"""How a large lab behaves: its start, memory, idle load, costs and stability."""
import contextlib
import os
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TypedDict

from gsr.command import Failure
from gsr.lab.lab import Lab
from gsr.lab.plan import Json, Plan, ask_simulator
from gsr.programs import built, last_words, output_of


class TestbedRow(TypedDict):
    routers: int
    links: str
    profile: str
    protocol: str
    driver: str
    up_s: float
    largest_mb: float
    idle_cores: float
    worst_cost_error_ms: int
    idle_s: float
    table_changes: int


def _generate(*arguments: str) -> Json:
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
    """A process that has ended has no such figure, even while it is a zombie."""
    with contextlib.suppress(FileNotFoundError, ProcessLookupError, IndexError):
        return int((process / "status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    raise Failure(f"process {process.name} of the lab ended while it was watched; is the machine "
                  "short of memory?")


def _tables_published(lab: Lab) -> int:
    return sum(lab.router(node).show("status")["tables_published"] for node in lab.plan.nodes)


def _worst_cost_error(lab: Lab) -> int:
    survey = lab.survey()
    for node in lab.plan.nodes:
        if node not in survey.views:
            raise Failure(f"router {node} of the lab ended while it was watched: "
                          f"{last_words(lab.store.log(node))}")
    return max((abs(error) for node in survey.views for _, error in survey.cost_errors(node)),
               default=0)


def _observe(scenario: Json, links: str, profile: str, protocol: str, driver: str,
             idle_s: float) -> TestbedRow:
    plan = Plan(scenario, protocol, driver, [f"--profile={profile}"])
    lab, began = Lab(f"bench-{os.getpid()}"), time.monotonic()
    with lab.coming_up(plan, 180):
        up_s = time.monotonic() - began
        family, error, tables = _family(lab), _worst_cost_error(lab), _tables_published(lab)
        cpu_s, began = _cpu_seconds(family), time.monotonic()
        time.sleep(idle_s)
        cores = (_cpu_seconds(family) - cpu_s) / (time.monotonic() - began)
        largest_mb = max(map(_peak_mb, family))
        row = TestbedRow(routers=len(plan.nodes), links=links, profile=profile, protocol=protocol,
                         driver=driver, up_s=round(up_s, 1), largest_mb=round(largest_mb, 1),
                         idle_cores=round(cores, 3),
                         worst_cost_error_ms=max(error, _worst_cost_error(lab)), idle_s=idle_s,
                         table_changes=_tables_published(lab) - tables)
        lab.down()
    return row


def measure(routers: int, idle_s: float) -> Iterator[TestbedRow]:
    """Links without delay are watched for idle_s; the others for a fifth of that."""
    plain = _generate("random", str(routers), "--delay=0")
    delayed = _generate("random", str(routers), "--delay=0.001", "--max-delay=0.02")
    for scenario, profile, protocol, driver in [
            (plain, "classic", "dv", "af_packet"), (plain, "classic", "ls", "af_xdp"),
            (delayed, "classic", "dv", "tap"), (delayed, "classic", "ls", "af_packet"),
            (plain, "fast", "ls", "af_packet")]:
        links, seconds = ("no delay", idle_s) if scenario is plain else ("1-20 ms", idle_s / 5)
        yield _observe(scenario, links, profile, protocol, driver, seconds)


def measure_weighted(routers: int, idle_s: float) -> Iterator[TestbedRow]:
    """The fast profile, with weights from 1 to 20."""
    scenario = _generate("random", str(routers))
    for index, link in enumerate(scenario["links"]):
        link["weight"] = 1 + 7 * index % 20
    for protocol in ("dv", "ls"):
        yield _observe(scenario, "10 ms, weights", "fast", protocol, "af_packet", idle_s)
