"""gsr-bench's command line."""
import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import NoReturn

from gsr import command
from gsr.bench import commands, compare, real_ports
from gsr.command import number

COMMANDS = ("run", "compare", "calibrate", "trend")


def _parser() -> ArgumentParser:
    top = command.parser_for("gsr-bench", 'Measures gsr. Without a command, it does "run".')
    subcommands = top.add_subparsers(metavar="COMMAND")

    def add(name: str, summary: str) -> ArgumentParser:
        parser: ArgumentParser = subcommands.add_parser(name, help=summary, description=summary)
        return parser

    run = add("run", "run the suite, and write a table, JSON and an HTML report")
    run.add_argument("parts", metavar="PART", nargs="*",
                     help=f"any of {', '.join(commands.PARTS)} "
                          f"(default: {', '.join(commands.DEFAULT_PARTS)})")
    run.add_argument("--quick", action="store_true", help="only to see that it works")
    run.add_argument("--output", metavar="DIRECTORY", type=Path, default=Path("bench-results"))
    run.add_argument("--history", metavar="FILE", type=Path, help="append the results to it")
    run.add_argument("--driver", choices=real_ports.DRIVERS, action="append",
                     help="for the ports part (repeats; default: all)")
    run.add_argument("--scenario", metavar="FILE", type=Path, action="append", default=[],
                     help="for the sim part (repeats; default: generated ones)")
    run.set_defaults(handler=commands.run)

    versus = add("compare", "exit 1 if build B forwards more slowly than A")
    for name in "ab":
        versus.add_argument(name, metavar=name.upper(),
                            help="a gsrd, a build directory or a git revision")
    versus.add_argument("--instructions", action="store_true",
                        help="also count instructions a packet, with valgrind")
    versus.add_argument("--json", action="store_true")
    versus.set_defaults(handler=commands.compare_builds)

    calibrate = add("calibrate", "show how often compare is right on this machine")
    calibrate.set_defaults(handler=commands.calibrate)
    for parser in (versus, calibrate):
        parser.add_argument("--starts", metavar="N", type=number(compare.FEWEST_STARTS, 1000, int),
                            default=10, help="how often to start both builds afresh (10)")
        parser.add_argument("--tolerance", metavar="PERCENT", type=number(0, 90), default=2,
                            help="a slowdown that does not count (2)")
    for parser in (run, versus, calibrate):
        parser.add_argument("--no-huge", action="store_true",
                            help="do not reserve huge pages for the length of the run")

    trend = add("trend", "plot a history")
    trend.add_argument("history", metavar="FILE", type=Path)
    trend.add_argument("--output", metavar="FILE", type=Path, default=Path("trend.html"))
    trend.set_defaults(handler=commands.trend)
    return top


def _body() -> int:
    arguments = sys.argv[1:]
    if not arguments or arguments[0] not in (*COMMANDS, "-h", "--help", "--version"):
        arguments.insert(0, "run")
    options = _parser().parse_args(arguments)
    return int(options.handler(options))


def main() -> NoReturn:
    command.run("gsr-bench", _body)
