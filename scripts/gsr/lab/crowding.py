"""Slows the failure detection of a lab whose PINGs would be too much for the CPUs.

Routers that wait for a CPU lose their neighbours, and the updates that follow add to the load.
"""
import math
import os
import sys
from dataclasses import replace

from gsr.lab.plan import Plan

# In seconds, as in control/routing/profiles.c. They are lengthened together, so that a timeout and
# a cost still rest on as many PINGs.
FAST_TIMERS = {"ping-interval": 0.1, "neighbor-timeout": 0.4, "check-interval": 0.05,
               "cost-window": 1.2}
MOST_LINKS_PER_CPU = 100
# A larger lab is given the PINGs of this many links, since its updates need more of the CPU too.
SLOWED_LINKS_PER_CPU = 50


def _fast_routers(plan: Plan) -> list[int]:
    """Leaves out those for which the user has chosen one of the timers."""
    return [node for node in plan.gsrd_nodes
            if plan.setting("profile", "", node).lower() == "fast"
            and not any(plan.setting(key, "", node) for key in FAST_TIMERS)]


def _with_settings(plan: Plan, nodes: list[int], settings: list[str]) -> Plan:
    if nodes == plan.gsrd_nodes:
        return replace(plan, settings=plan.settings + [f"--{each}" for each in settings])
    routers = {router["id"]: dict(router) for router in plan.scenario.get("routers", [])}
    for node in nodes:
        router = routers.setdefault(node, {"id": node})
        router["settings"] = router.get("settings", []) + settings
    return replace(plan, scenario=plan.scenario | {"routers": list(routers.values())})


def fitted_to_cpus(plan: Plan) -> Plan:
    """The timers become settings of the plan, so restarts and the simulator have them too."""
    nodes, cpus = _fast_routers(plan), len(os.sched_getaffinity(0))
    links = math.ceil(sum(len(plan.ports[node]) for node in nodes) / 2)
    if links <= MOST_LINKS_PER_CPU * cpus:
        return plan
    factor = math.ceil(links / (SLOWED_LINKS_PER_CPU * cpus))
    settings = [f"{key}={seconds * factor:g}" for key, seconds in FAST_TIMERS.items()]
    print(f"gsr-lab: {links} fast links are too many for {cpus} CPU{'s' * (cpus > 1)}, so failures "
          f"are noticed {factor} times later, with {', '.join(settings)}; --set any of these to "
          "choose the timers yourself", file=sys.stderr)
    return _with_settings(plan, nodes, settings)
