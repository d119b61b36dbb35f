"""gsr-lab link: changes, adds or removes a link of a lab that is up."""
import contextlib
import re
import sys
from argparse import ArgumentParser, ArgumentTypeError, Namespace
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


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("action", choices=["down", "up", *VALUE_PARSERS, "add", "remove"])
    parser.add_argument("value", nargs="?",
                        help="as in delay 5ms, jitter 1ms, loss 0.01, rate 20M, queue 100 or "
                        "weight 10; a time without a unit is in seconds")
    parser.add_argument("--carrier", action="store_true", help="with down: drop the carrier too")
    parser.add_argument("--oneway", action="store_true", help="only from A to B")
    parser.add_argument("--number", metavar="N", type=number(1, 65535, int),
                        help="which of several parallel links, from 1 (default: the last)")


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


def _check_form(options: Namespace) -> None:
    if ((options.action in VALUE_PARSERS) != (options.value is not None)
            or options.carrier and options.action not in ("down", "up")):
        raise BadInput("the form is link A B down [--carrier], up, delay SECONDS, jitter SECONDS, "
                       "loss P, rate BITS, queue FRAMES, weight N, add or remove, and then "
                       "--oneway or --number N")
    if options.oneway and options.carrier:
        raise BadInput("a link's two ends lose the carrier together; leave out --carrier or "
                       "--oneway")
    if options.oneway and options.action in ("add", "remove"):
        raise BadInput(f"{options.action} acts on both directions; leave out --oneway")
    if options.number and options.action == "add":
        raise BadInput("a new link takes the next number; leave out --number")


def _changes(options: Namespace) -> Json:
    if options.action == "up":
        return {"dead": False, "carrier": True}
    if options.action == "down":
        return {"dead": True} | ({} if options.oneway else {"carrier": not options.carrier})
    try:
        return {options.action: VALUE_PARSERS[options.action](options.value)}
    except ArgumentTypeError as mistake:
        raise BadInput(f"{options.action}: {mistake}") from mistake


def _warn_of_other_dead_links(plan: Plan, states: list[Json], a: int, b: int) -> None:
    *others, _ = (states[index] for index, far in plan.ports[a].values() if far == b)
    for place, state in enumerate(others, 1):
        if state["dead"] or state.get("back", state)["dead"]:
            _warn(f"link {place} between {plan.names.label(a)} and {plan.names.label(b)} is still "
                  f"down; mend it with --number {place}")


def _change(lab: Lab, options: Namespace) -> None:
    changes = _changes(options)
    index = lab.plan.link_between(options.a, options.b, options.number)
    lab.change_link(options.a, options.b, index=index, oneway=options.oneway, **changes)
    warn_of_slow_links(lab.plan, [{"a": options.a, "b": options.b} | changes])
    states = lab.keeper.ask("status")["links"]
    if options.action == "up" and not options.number:
        _warn_of_other_dead_links(lab.plan, states, options.a, options.b)
    forth = states[index]
    back = forth.get("back", forth)
    if "delay" in changes and 1000 * (forth["delay"] + back["delay"]) >= LONGEST_ROUND_TRIP_MS:
        _warn(f"with a delay of {changes['delay']:g} seconds, routers take the link for dead")
    for node in [options.a] if options.oneway else [options.a, options.b]:
        if changes.get("weight") and node in lab.plan.members:
            _warn(weight_warning(lab.plan, node))
    if changes.get("queue") and not (forth["rate"] or back["rate"]):
        _warn("frames queue only on a link with a rate; give it one too")


def link(options: Namespace) -> int:
    _check_form(options)
    lab = Lab(options.name)
    if options.action == "add":
        lab.add_link(options.a, options.b)
    elif options.action == "remove":
        lab.remove_link(options.a, options.b, options.number)
    else:
        _change(lab, options)
    return 0
