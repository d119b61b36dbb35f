"""The command lines of compare, bisect, calibrate and trend."""
from argparse import ArgumentParser
from collections.abc import Callable
from pathlib import Path

from gsr.bench.regressions import bisection, commands, compare
from gsr.command import number


def add_commands(add: Callable[[str, str], ArgumentParser]) -> None:
    """`add` takes a command's name and its summary."""
    versus = add("compare", "exit 1 if build B forwards more slowly than A")
    for name in "ab":
        versus.add_argument(name, metavar=name.upper(),
                            help="a gsrd, a build directory or a git revision")
    versus.add_argument("--instructions", action="store_true",
                        help="count each function's instructions a packet even if B is no slower")
    versus.add_argument("--case", choices=compare.CASES, action="append",
                        help="warm or cold frames on the ideal NIC, or memif (repeats; all)")
    versus.add_argument("--junit", metavar="FILE", type=Path, help="write JUnit XML")
    versus.add_argument("--markdown", metavar="FILE", type=Path, help="write a summary")
    versus.set_defaults(handler=commands.compare_builds)

    bisect = add("bisect", "find the commit that made gsrd slower, and the functions that grew")
    bisect.add_argument("good", metavar="GOOD", help="a git revision that is fast")
    bisect.add_argument("bad", metavar="BAD", help="a later one that is slow")
    bisect.add_argument("--case", choices=compare.CASES,
                        help="as for compare (default: the first that shows a slowdown)")
    bisect.set_defaults(handler=bisection.run)

    calibrate = add("calibrate", "show how often compare is right on this machine")
    calibrate.add_argument("--trend", action="store_true", help="try trend on made-up histories")
    calibrate.set_defaults(handler=commands.calibrate)

    trend = add("trend", "plot a history, and find its lasting changes")
    trend.add_argument("history", metavar="FILE", type=Path)
    trend.add_argument("--output", metavar="FILE", type=Path, default=Path("trend.html"))
    trend.add_argument("--fail-on-regression", action="store_true",
                       help="exit 1 if the newest results show a regression that the rest do not")
    trend.add_argument("--new", metavar="N", type=number(0, 10**6, int), default=1,
                       help="how many results count as the newest (1)")
    trend.set_defaults(handler=commands.trend)

    for parser in (versus, calibrate):
        parser.add_argument("--starts", metavar="N", type=number(compare.FEWEST_STARTS, 1000, int),
                            default=10, help="how often to start both builds afresh (10)")
    for parser in (versus, bisect, calibrate):
        parser.add_argument("--no-huge", action="store_true",
                            help="do not reserve huge pages for the length of the run")
    for parser in (versus, bisect, calibrate, trend):
        parser.add_argument("--tolerance", metavar="PERCENT", type=number(0, 90), default=2,
                            help="ignore a slowdown of up to this much (2)")
    for parser in (versus, bisect, trend):
        parser.add_argument("--json", action="store_true")
