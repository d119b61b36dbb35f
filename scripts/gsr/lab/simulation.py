"""The simulator's run of a lab's scenario, with the lab's settings."""
import math
from collections.abc import Iterator
from dataclasses import dataclass

from gsr.lab.plan import Json, Plan, ask_simulator

WARM_UP_UPDATES = 4  # so many periodic updates precede the events of a converged start
LONGEST_PERIOD_MS = 3_600_000
UNSIMULATED_KEYS = ("port-cost", "route")  # These change the routes, and only gsrd takes them.


@dataclass
class Simulation:
    trips: list[Json]
    start_s: float | None  # how long routes took to converge from the start
    converged_after_s: dict[float, float | None]  # by the time of a change

    def compare(self, outcomes: list[Json]) -> list[Json]:
        """Adds to each probe's outcome how it fared in the simulator."""
        rows, unmatched = [], list(self.trips)
        for outcome in outcomes:
            trip = next((trip for trip in unmatched if all(
                trip[key] == outcome[key] for key in ("time", "source", "destination"))), None)
            expected = trip and {key: trip[key] for key in outcome["live"]}
            rows.append(outcome | {"simulated": expected, "same": outcome["live"] == expected})
            if trip:
                unmatched.remove(trip)
        return rows


def warm_up_for(routers: list[Json], speed: float, age_s: float) -> float:
    """How long simulated routers must run to converge, and to have their timers where ours are.

    It takes each live router's settings. Their timers have run for age_s of the scenario's time.
    """
    pings_ms, updates_ms = ({max(round(1000 * float(f"{settings[key] * speed:.3g}")), 1)
                             for settings in routers}
                            for key in ("ping_interval", "update_interval"))
    period_ms = math.lcm(*pings_ms, *updates_ms)
    if period_ms > LONGEST_PERIOD_MS:
        period_ms = max(pings_ms)
    # A router without triggered updates holds a route back until its next periodic update.
    updates = WARM_UP_UPDATES + sum(not settings["triggered_updates"] for settings in routers)
    periods = math.ceil(min(updates * max(updates_ms), LONGEST_PERIOD_MS) / period_ms)
    return round(age_s + periods * period_ms / 1000, 3)


def _flags(plan: Plan, settings: Json, speed: float) -> list[str]:
    """The file's own settings are repeated, which keeps the lab's order of precedence."""
    keys = {key.replace("_", "-") for key in settings} | {"profile", "time-scale"}
    common = plan.settings_of(None)
    flags = [flag for flag in common if flag[2:].partition("=")[0] in keys]
    flags += [f"--set={node}:{flag[2:]}" for node in plan.nodes
              for flag in plan.settings_of(node)[len(common):]
              if flag[2:].partition("=")[0] in keys]
    # In the lab, --speed overrides any time-scale. The simulator runs on the scenario's clock,
    # where the timers then have their usual lengths.
    return flags + ["--time-scale=1"] * (speed != 1) + [f"--seed={plan.scenario.get('seed', 1)}"]


def warnings_of(plan: Plan) -> Iterator[str]:
    for key in UNSIMULATED_KEYS:
        if any(plan.setting(key, "", node) for node in plan.nodes):
            remedy = "; give the link a weight instead" if key == "port-cost" else ""
            yield f"the simulator ignores {key}, so its figures may be of other routes{remedy}"


def simulate(path: str, plan: Plan, settings: Json, speed: float, end_s: float,
             warm_up_s: float) -> Simulation:
    """Its times are the scenario's, whatever the warm-up."""
    summary = ask_simulator("--json", f"--end={end_s:.3f}", *_flags(plan, settings, speed),
                            *[f"--warm-up={warm_up_s:.3f}"] * bool(warm_up_s), "--", path,
                            plan.protocol)
    start, *changes = summary["convergence"]
    return Simulation(
        [trip | {"time": round(trip["time"] - warm_up_s, 3)} for trip in summary["data"]],
        start["after"],
        {round(change["time"] - warm_up_s, 3): change["after"] for change in changes})
