"""The values that a link takes, and warnings about those that will not do what was meant."""
import contextlib
import re
import sys
from argparse import ArgumentTypeError
from collections.abc import Callable

from gsr.command import BadInput, number
from gsr.lab import rates
from gsr.lab.lab import Lab
from gsr.lab.members.command import weight_warning
from gsr.lab.plan import Json, Plan
from gsr.lab.survey import LONGEST_ROUND_TRIP_MS, PING_FRAME_SIZE

LONGEST_DELAY_S = 3600
HIGHEST_WEIGHT = 65534  # as gsrd's port-cost
LONGEST_QUEUE = 1000000
UNITS_PER_SECOND = {"": 1, "s": 1, "ms": 1000, "us": 10**6, "µs": 10**6, "μs": 10**6}


def _seconds(text: str) -> float:
    found = re.fullmatch(r"(.*?) *(s|ms|[uµμ]s|)", text.lower(), re.DOTALL)
    assert found
    try:
        seconds = number(0, LONGEST_DELAY_S * 10**6)(found[1]) / UNITS_PER_SECOND[found[2]]
    except ArgumentTypeError as mistake:
        if "comma" in str(mistake):
            raise
        seconds = -1
    if not 0 <= seconds <= LONGEST_DELAY_S:
        raise ArgumentTypeError(f'"{text}" is not a time from 0 to {LONGEST_DELAY_S} seconds; give '
                                "seconds, as in 0.05, or 50ms or 400us")
    if seconds and not round(seconds, 6):
        raise ArgumentTypeError(f'"{text}" is less than a microsecond; give 0, or 1us or more')
    return round(seconds, 6)


def _count_or_auto(highest: int) -> Callable[[str], float]:
    def parse(text: str) -> float:
        try:
            return 0 if text.lower() == "auto" else number(1, highest, int)(text)
        except ArgumentTypeError:
            raise ArgumentTypeError(f'"{text}" is not a whole number from 1 to {highest}, or '
                                    '"auto"') from None
    return parse


VALUE_PARSERS: dict[str, Callable[[str], float]] = {
    "delay": _seconds, "jitter": _seconds, "loss": number(0, 1), "rate": rates.parse,
    "queue": _count_or_auto(LONGEST_QUEUE), "weight": _count_or_auto(HIGHEST_WEIGHT)}


def parse(key: str, text: str) -> float:
    try:
        return VALUE_PARSERS[key](text)
    except ArgumentTypeError as mistake:
        raise BadInput(f"{key}: {mistake}") from None


def _warn(text: str) -> None:
    print(f"gsr-lab: {text}", file=sys.stderr)


def _ping_rate(plan: Plan, node: int) -> int:
    """The bits a second at which a PING and a PONG each way leave half of a link free."""
    usual = "0.1" if plan.setting("profile", "", node).lower() == "fast" else "10"
    with contextlib.suppress(ArgumentTypeError, ValueError, ZeroDivisionError):  # gsrd names those
        return round(2 * 2 * 8 * PING_FRAME_SIZE * float(plan.setting("time-scale", "1"))
                     / _seconds(plan.setting("ping-interval", usual, node)))
    return 0


def warn_of_slow_links(plan: Plan, links: list[Json]) -> None:
    """Warns if PINGs may fill a link. Of several such links, it names only the slowest rate."""
    too_slow = [(rate, needed) for link in links for way in (link, link.get("back", {}))
                if (rate := way.get("rate"))
                and rate < (needed := max(_ping_rate(plan, link[side]) for side in "ab"))]
    if too_slow:
        rate, needed = min(too_slow)
        _warn(f"PINGs may fill a link of {rates.text(rate)}bit/s, which raises its cost or loses "
              f"it; give it {rates.text(needed)} or more, or set a longer ping-interval")


def _warn_of_other_dead_links(plan: Plan, states: list[Json], a: int, b: int) -> None:
    *others, _ = (states[index] for index, far in plan.ports[a].values() if far == b)
    for place, state in enumerate(others, 1):
        if state["dead"] or state.get("back", state)["dead"]:
            _warn(f"link {place} between {plan.names.label(a)} and {plan.names.label(b)} is still "
                  f"down; mend it with --number {place}")


def warn_of_change(lab: Lab, a: int, b: int, number: int | None, oneway: bool,
                   changes: Json) -> None:
    warn_of_slow_links(lab.plan, [{"a": a, "b": b} | changes])
    states = lab.keeper.ask("status")["links"]
    if changes.get("dead") is False and not number:
        _warn_of_other_dead_links(lab.plan, states, a, b)
    forth = states[lab.plan.link_between(a, b, number)]
    back = forth.get("back", forth)
    if "delay" in changes and 1000 * (forth["delay"] + back["delay"]) >= LONGEST_ROUND_TRIP_MS:
        _warn(f"with a delay of {changes['delay']:g} seconds, routers take the link for dead")
    for node in [a] if oneway else [a, b]:
        if changes.get("weight") and node in lab.plan.members:
            _warn(weight_warning(lab.plan, node))
    if changes.get("queue") and not (forth["rate"] or back["rate"]):
        _warn("frames queue only on a link with a rate; give it one too")
