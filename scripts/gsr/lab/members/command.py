"""A member's command: how it is given, what it cannot go with, and its placeholders."""
import re
from collections.abc import Iterator

from gsr.command import BadInput
from gsr.lab.plan import Plan
from gsr.lab.templates import fill

# A word in quotes, or else a run of characters that mean nothing to the shell.
WORD = re.compile(r"""(?<!\S)(['"])[^\s'"]*\1(?!\S)|[^\s'";&|<>()]+""")


def split_option(text: str) -> tuple[str, str]:
    router, _, command = text.partition("=")
    if not router.strip() or not command.strip():
        raise BadInput(f'--router {text}: give ID=COMMAND in quotes, as in "2=./router {{id}} '
                       '{ports}"')
    return router.strip(), command


def filled(plan: Plan, node: int) -> str:
    """Returns the member's shell command with its placeholders filled in. No value needs quotes."""
    ports = [f"eth{port}" for port in plan.port_numbers(node)]
    return WORD.sub(lambda word: " ".join(fill([word[0]], node, plan.protocol, ports, plan.speed)),
                    plan.members[node])


def _refusals(plan: Plan, node: int) -> Iterator[str]:
    if own := plan.settings_of(node)[len(plan.settings_of(None)):]:
        yield (f"takes none of gsrd's settings; leave out {own[0].removeprefix('--')}, or put an "
               "option in its command")
    for subnet in plan.subnets:
        if subnet.router == node:
            yield f"carries no IP; put {subnet.owner} behind a gsrd router"
    for interface in plan.outside_ports[node].values():
        yield f"the lab must see all its links; join {interface} to a gsrd router"


def check(plan: Plan) -> None:
    for node in plan.members:
        for refusal in _refusals(plan, node):
            raise BadInput(f"{plan.as_member(node)}, and {refusal}")


def weight_warning(plan: Plan, node: int) -> str:
    return f"{plan.as_member(node)}, which measures its costs; a weight does not hold at its end"


def warnings(plan: Plan) -> Iterator[str]:
    for node in plan.members:
        if plan.speed_of(node) != plan.speed:
            yield (f"{plan.as_member(node)}, and its command has no {{speed}}; unless its timers "
                   f"too run at a speed of {plan.speed:g}, routes through it will time out")
        if any(plan.links[link].get("weight") for link, _ in plan.ports[node].values()):
            yield weight_warning(plan, node)
