"""The options that describe a network, and the plan that they make."""
import re
import sys
from argparse import Namespace

from gsr.command import BadInput
from gsr.lab.members import command as member_command
from gsr.lab.plan import Json, Plan, ask_simulator
from gsr.lab.settings import flag_of, split_router
from gsr.terminal import printable


def common_flags(options: Namespace) -> list[str]:
    """gsrd's flags for every router, from --profile and --set."""
    return [f"--profile={options.profile}"] * bool(options.profile) + [
        flag_of(setting, f"--set {text}", False) for text in options.set
        for router, setting in [split_router(text)] if router is None]


def _router(plan: Plan, text: str, origin: str) -> int:
    try:
        return plan.check_node(plan.names.id_of(text))
    except BadInput:
        raise BadInput(f'{origin}: the scenario has no router "{text}"; give an id or a name from '
                       "its [nodes]") from None


def _routers(plan: Plan, options: Namespace) -> list[Json]:
    """The scenario's routers, with --router. Settings from --set follow those from the file."""
    routers = {router["id"]: dict(router) for router in plan.scenario.get("routers", [])}
    for text in options.set:
        name, setting = split_router(text)
        if name is not None:
            node = _router(plan, name, f"--set {text}")
            router = routers.setdefault(node, {"id": node})
            router["settings"] = [*router.get("settings", []),
                                  flag_of(setting, f"--set {text}", True).removeprefix("--")]
    given: set[int] = set()
    for text in options.router:
        name, command = member_command.split_option(text)
        if (node := _router(plan, name, f"--router {text}")) in given:
            raise BadInput(f"--router gives router {plan.names.label(node)} two commands; keep one")
        given.add(node)
        routers.setdefault(node, {"id": node})["command"] = command
    return list(routers.values())


def _outside(plan: Plan, text: str) -> Json:
    found = re.fullmatch(r"([^:]+):(.+?)(?::([0-9][0-9./]*))?", text)
    if not found:
        raise BadInput(f"--outside {text}: give INTERFACE:ID, or INTERFACE:ID:SUBNET")
    return {"interface": found[1], "router": _router(plan, found[2], f"--outside {text}")} | (
        {"subnet": found[3]} if found[3] else {})


def plan_of(options: Namespace) -> Plan:
    speed = [f"--time-scale={options.speed}"] if options.speed != 1 else []
    plan = Plan(ask_simulator("check", "--", options.scenario), options.protocol, options.driver,
                common_flags(options) + speed)
    added = {"routers": _routers(plan, options),
             "outside": plan.outside + [_outside(plan, text) for text in options.outside],
             "seed": options.seed}
    scenario = plan.scenario | {key: value for key, value in added.items()
                                if value not in (None, [])}
    plan = Plan(scenario, plan.protocol, plan.driver, plan.settings)
    member_command.check(plan)
    for warning in member_command.warnings(plan):
        print(printable(f"gsr-lab: warning: {warning}"), file=sys.stderr)
    return plan
