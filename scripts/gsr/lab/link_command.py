"""gsr-lab link: changes, adds or removes a link of a lab that is up."""
from argparse import ArgumentParser, Namespace

from gsr.command import BadInput, number
from gsr.lab.answers import answer
from gsr.lab.api import Network
from gsr.lab.link_values import VALUE_PARSERS, parse


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("action", choices=["down", "up", *VALUE_PARSERS, "add", "remove"])
    parser.add_argument("value", nargs="?",
                        help="as in delay 5ms, jitter 1ms, loss 0.01, rate 20M, queue 100 or "
                        "weight 10; a time without a unit is in seconds")
    parser.add_argument("--carrier", action="store_true", help="with down: drop the carrier too")
    parser.add_argument("--oneway", action="store_true", help="only from A to B")
    parser.add_argument("--number", metavar="N", type=number(1, 65535, int),
                        help="which of several parallel links, from 1 (default: the last)")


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


def link(options: Namespace) -> int:
    _check_form(options)
    net, a, b = Network(options.name), options.a, options.b
    value = None if options.value is None else parse(options.action, options.value)
    which = {"oneway": options.oneway, "number": options.number}
    match options.action:
        case "add":
            net.add_link(a, b)
        case "remove":
            net.remove_link(a, b, number=options.number)
        case "down":
            net.cut(a, b, drop_carrier=options.carrier, **which)
        case "up":
            net.mend(a, b, **which)
        case key:
            net.change_link(a, b, **{key: options.value}, **which)
    return answer(options, None, name=net.name, a=a, b=b, action=options.action, value=value,
                  **which)
