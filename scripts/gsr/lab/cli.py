"""gsr-lab's command line."""
import os
import shlex
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable
from typing import NoReturn

from gsr import command
from gsr.command import BadInput, number
from gsr.lab import capture_command, commands, link_command, run_command
from gsr.lab.api import Network
from gsr.lab.course import command as course
from gsr.lab.check import command as checking
from gsr.lab.experiment.report.command import report
from gsr.lab.importing import command as importing
from gsr.lab.names import is_name
from gsr.lab.plan import DRIVERS


def _router(text: str) -> int | str:
    """A name is looked up later, once it is known which lab is meant."""
    return text if is_name(text) else int(number(0, 65535, int)(text))


def _look_up_names(options: Namespace) -> None:
    """exec takes a host as well as a router, and so looks its name up itself."""
    for argument in () if options.handler is commands.execute else options.router_arguments:
        if isinstance(name := getattr(options, argument), str):
            setattr(options, argument, Network(options.name).id_of(name))


def _add_network_options(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a scenario file, as import prints")
    parser.add_argument("--protocol", type=str.lower, choices=["dv", "ls"], default="dv",
                        help="distance vector (default) or link state")
    parser.add_argument("--profile", metavar="NAME",
                        help="classic (default), fast, rip or incremental; fast heals within a "
                        "second, and classic shows no hops in traceroute")
    parser.add_argument("--driver", type=str.lower, choices=DRIVERS, default="af_packet",
                        help="the kind of port (default: af_packet)")
    parser.add_argument("--speed", "--time-scale", metavar="N", type=number(0.1, 1000), default=1,
                        help="run timers and events N times faster; link delays stay real")
    parser.add_argument("--set", metavar="[ID:]KEY=VALUE", action="append", default=[],
                        help="a gsrd setting for every router, or for one (repeats)")
    parser.add_argument("--router", metavar="ID=COMMAND", action="append", default=[],
                        help="run that in place of gsrd, with {id}, {protocol}, {ports} and "
                        "{speed} filled in (repeats)")
    parser.add_argument("--seed", metavar="N", type=number(0, 2**63 - 1, int),
                        help="for loss and jitter (default: the scenario's, or 1)")
    parser.add_argument("--outside", metavar="IFACE:ID[:SUBNET]", action="append", default=[],
                        help="join an interface of this machine to a router (repeats)")


def _parser() -> ArgumentParser:
    top = command.parser_for("gsr-lab", "Runs a scenario as a live network of gsrd routers.")
    name_help = 'which lab (default: $GSR_LAB, or "lab")'
    top.add_argument("--name", metavar="LAB", help=name_help)
    subcommands = top.add_subparsers(metavar="COMMAND", required=True)

    def add(name: str, action: Callable[[Namespace], int], summary: str,
            *router_ids: str) -> ArgumentParser:
        parser: ArgumentParser = subcommands.add_parser(name, help=summary, description=summary)
        parser.add_argument("--name", metavar="LAB", default=SUPPRESS, help=name_help)
        for router_id in router_ids:
            parser.add_argument(router_id, metavar=router_id.upper(), type=_router,
                                help="a router's id or name")
        parser.set_defaults(handler=action, router_arguments=router_ids)
        return parser

    importing.add_arguments(add("import", importing.import_file,
                                "print a scenario for a GML, GraphML or DOT file"))
    course.add_arguments(add("adapt", course.adapt, "make a router of the course's C++ class"))
    up = add("up", commands.up, "build the network, and return when routes have converged")
    _add_network_options(up)
    up.add_argument("--no-wait", action="store_true", help="return once the routers run")
    add("down", commands.down, "remove a lab, whatever state it is in").add_argument(
        "--all", action="store_true", help="remove every lab")
    run = add("run", run_command.run, "build the network, play and measure its events, remove it")
    _add_network_options(run)
    run.add_argument("--output", "-o", metavar="DIRECTORY",
                     help="write report.html, run.json and CSV files there")
    again = add("report", report, "write an experiment's HTML report again")
    again.add_argument("results", metavar="RUN.JSON", help="as run --output wrote it")
    again.add_argument("--output", "-o", metavar="FILE", help="default: report.html beside it")
    checking.add_arguments(add("check", checking.check,
                               "tell which rules of GSR9999 a router (after --) breaks"))
    add("status", commands.show_status, "show a lab's routers and links")
    add("list", commands.list_labs, "show the labs")
    add("exec", commands.execute, "run a command (after --), or a shell, at a router or host", "id")
    link_command.add_arguments(add("link", link_command.link,
                                   "cut, mend, change, add or remove a link", "a", "b"))
    capture = add("capture", capture_command.capture, "write a link's frames as pcap", "a", "b")
    capture_command.add_arguments(capture)
    add("stop", commands.stop, "stop a router", "id").add_argument(
        "--kill", action="store_true", help="with SIGKILL")
    add("start", commands.start, "start a stopped router", "id")
    wait = add("wait", commands.wait, "return when routes have converged by themselves")
    add("path", commands.path, "show the way from one router to another", "a", "b")
    add("logs", commands.logs, "print a router's log and the messages it received",
        "id").add_argument("--follow", "-f", action="store_true")
    add("svg", commands.svg, "draw the network with its costs and dead links").add_argument(
        "file", metavar="FILE", nargs="?", help="default: standard output")
    export = add("export", commands.export, "write the network as a containerlab topology")
    export.add_argument("format", choices=["containerlab"])
    _add_network_options(export)
    export.add_argument("--image", default="gsr", help="the routers' image (default: gsr)")
    export.add_argument("--output", "-o", metavar="DIRECTORY", default=".")
    for parser in (up, run, wait):
        parser.add_argument("--timeout", metavar="SECONDS", type=number(0, 86400), default=180,
                            help="how long to wait for routes to converge (default: 180)")
    for parser in subcommands.choices.values():
        if parser.get_default("json") is None:
            parser.add_argument("--json", action="store_true", help="print the result as JSON")
    return top


def _body() -> int:
    arguments, words = sys.argv[1:], []
    if "--" in arguments:
        arguments, words = arguments[:arguments.index("--")], arguments[arguments.index("--") + 1:]
    options, extra = _parser().parse_known_args(arguments, Namespace(words=words))
    if extra and getattr(options, "handler", None) is commands.execute:
        raise BadInput('put "--" before the command, as in: '
                       f"exec {shlex.quote(str(options.id))} -- {extra[0]}")
    if extra and getattr(options, "handler", None) is checking.check and extra[0][:1] != "-":
        raise BadInput(f'put "--" before the command, as in: check -- {extra[0]}')
    if extra:
        _parser().parse_args(arguments)
    if "GSR_LAB_ROUTER" in os.environ and options.handler in (commands.up, commands.down,
                                                              run_command.run, commands.execute):
        raise BadInput("this does not work from inside a lab; leave the router's shell first")
    if words and options.handler not in (commands.execute, checking.check):
        raise BadInput('only exec and check take words after "--"; '
                       "give gsrd's settings with --set")
    if options.name is None and options.handler not in (run_command.run, commands.export):
        options.name = os.environ.get("GSR_LAB", "lab")
    _look_up_names(options)
    return int(options.handler(options))


def main() -> NoReturn:
    command.run("gsr-lab", _body)
