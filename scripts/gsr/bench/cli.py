"""gsr-bench's command line."""
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import NoReturn

from gsr import command
from gsr.bench.regressions import commands, compare
from gsr.bench.reporting import command as report_command
from gsr.bench.rfc2544 import command as device_command
from gsr.bench.rfc2544 import options as device_options
from gsr.bench.suite import real_ports
from gsr.bench.suite import command as suite
from gsr.command import number

COMMANDS = ("run", "device", "compare", "calibrate", "trend", "report")


def _parser() -> ArgumentParser:
    top = command.parser_for("gsr-bench", 'Measures gsr. Without a command, it does "run".')
    subcommands = top.add_subparsers(metavar="COMMAND")

    def add(name: str, summary: str) -> ArgumentParser:
        parser: ArgumentParser = subcommands.add_parser(name, help=summary, description=summary)
        return parser

    run = add("run", "run the suite, and write a table, JSON and an HTML report")
    run.add_argument("parts", metavar="PART", nargs="*",
                     help=f"any of {', '.join(suite.PARTS)} "
                          f"(default: {', '.join(suite.DEFAULT_PARTS)})")
    run.add_argument("--quick", action="store_true", help="only to see that it works")
    run.add_argument("--driver", choices=real_ports.DRIVERS, action="append",
                     help="for the ports part (repeats; default: all)")
    run.add_argument("--scenario", metavar="FILE", type=Path, action="append", default=[],
                     help="for the sim part (repeats; default: generated ones)")
    run.add_argument("--baseline", metavar="BUILD", type=Path,
                     help="for the line part: another build directory, to measure beside this one")
    run.set_defaults(handler=suite.run)

    device = add("device", "run RFC 2544's tests on whatever lies between the ports")
    device_options.add_to(device)
    device.set_defaults(handler=device_command.run)
    for parser in (run, device):
        parser.add_argument("--output", metavar="DIRECTORY", type=Path, default="bench-results")
        parser.add_argument("--history", metavar="FILE", type=Path, help="append the results to it")

    versus = add("compare", "exit 1 if build B forwards more slowly than A")
    for name in "ab":
        versus.add_argument(name, metavar=name.upper(),
                            help="a gsrd, a build directory or a git revision")
    versus.add_argument("--instructions", action="store_true",
                        help="also count instructions a packet, with valgrind")
    versus.add_argument("--case", choices=compare.CASES, action="append",
                        help="warm or cold frames on the ideal NIC, or memif (repeats; all)")
    versus.add_argument("--junit", metavar="FILE", type=Path, help="write JUnit XML")
    versus.add_argument("--markdown", metavar="FILE", type=Path, help="write a summary")
    versus.add_argument("--json", action="store_true")
    versus.set_defaults(handler=commands.compare_builds)

    calibrate = add("calibrate", "show how often compare is right on this machine")
    calibrate.add_argument("--trend", action="store_true", help="try trend on made-up histories")
    calibrate.set_defaults(handler=commands.calibrate)
    for parser in (versus, calibrate):
        parser.add_argument("--starts", metavar="N", type=number(compare.FEWEST_STARTS, 1000, int),
                            default=10, help="how often to start both builds afresh (10)")
    for parser in (run, versus, calibrate):
        parser.add_argument("--no-huge", action="store_true",
                            help="do not reserve huge pages for the length of the run")

    trend = add("trend", "plot a history, and find its lasting changes")
    trend.add_argument("history", metavar="FILE", type=Path)
    trend.add_argument("--output", metavar="FILE", type=Path, default=Path("trend.html"))
    trend.add_argument("--fail-on-regression", action="store_true",
                       help="exit 1 if the newest results show a regression that the rest do not")
    trend.add_argument("--new", metavar="N", type=number(1, 10**6, int), default=1,
                       help="how many results count as the newest (1)")
    trend.add_argument("--json", action="store_true")
    trend.set_defaults(handler=commands.trend)
    for parser in (versus, calibrate, trend):
        parser.add_argument("--tolerance", metavar="PERCENT", type=number(0, 90), default=2,
                            help="a slowdown that does not count (2)")

    report = add("report", "write the report of a stored result again")
    report.add_argument("results", metavar="FILE", type=Path, help="of a history, the last")
    report.add_argument("--output", metavar="FILE", type=Path, default=Path("report.html"))
    report.set_defaults(handler=report_command.write_report)
    return top


def _body() -> int:
    arguments = sys.argv[1:]
    if not arguments or arguments[0] not in (*COMMANDS, "-h", "--help", "--version"):
        arguments.insert(0, "run")
    end = arguments.index("--") if arguments[0] == "device" and "--" in arguments else None
    options = _parser().parse_args(arguments[:end], Namespace(eal=arguments[end:][1:] * bool(end)))
    return int(options.handler(options))


def main() -> NoReturn:
    command.run("gsr-bench", _body)
