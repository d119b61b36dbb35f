"""A run of gsr-sim, and the parts of its summary that the suite reads."""
from pathlib import Path
from typing import TypedDict

from gsr.command import Failure
from gsr.lab.plan import ask_simulator


class Trip(TypedDict):
    fate: str
    path: list[int]


class Change(TypedDict):
    event: str
    converged: bool
    after: float


class Traffic(TypedDict):
    packets: int
    bytes: int


class Route(TypedDict):
    alternate: int | None


class Table(TypedDict):
    routes: list[Route]


class Summary(TypedDict):
    interrupted: bool
    data: list[Trip]
    convergence: list[Change]
    control: list[Traffic]
    tables: list[Table]


def converged(path: Path, protocol: str, profile: str) -> Summary:
    """Runs a scenario to its end. Routes must settle after the start and after each event."""
    summary: Summary = ask_simulator(str(path), protocol, "--json", f"--profile={profile}")
    if summary["interrupted"]:
        raise Failure("gsr-sim was interrupted; run the part again")
    for change in summary["convergence"]:
        if not change["converged"]:
            raise Failure(f'{profile} {protocol} did not converge after "{change["event"]}"')
    return summary
