"""gsr-bench's command line."""
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import NoReturn

from gsr import command
from gsr.bench.regressions import cli as regressions
from gsr.bench.reporting import command as report_command
from gsr.bench.rfc2544 import command as device_command
from gsr.bench.rfc2544 import options as device_options
from gsr.bench.suite import real_ports
from gsr.bench.suite import command as suite

COMMANDS = ("run", "device", "compare", "bisect", "calibrate", "trend", "report")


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

    run.add_argument("--no-huge", action="store_true",
                     help="do not reserve huge pages for the length of the run")

    regressions.add_commands(add)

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
