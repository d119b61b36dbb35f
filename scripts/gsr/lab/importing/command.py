"""The command itself, and the scenario that it prints."""
import re
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from pathlib import Path

from gsr.command import BadInput, explain
from gsr.lab import rates
from gsr.lab.answers import answer
from gsr.lab.importing import formats
from gsr.lab.importing.graph import Notes
from gsr.lab.importing.links import Direction, Link, Units, links_of
from gsr.lab.importing.routers import Router, routers_of
from gsr.lab.plan import MAX_ROUTERS
from gsr.terminal import printable

MOST_NODES = 10000  # as in a scenario


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help='"-" is standard input')
    parser.add_argument("--delay-unit", type=str.lower, choices=["s", "ms", "us"],
                        help="for delays without a unit (default: ms)")
    parser.add_argument("--rate-unit", type=str.lower, choices=["bit", "kbit", "mbit", "gbit"],
                        help="for rates without a unit (default: bit if any reaches a million, or "
                        "else mbit)")


def _decimal(value: float, places: int) -> str:
    return f"{value:z.{places}f}".rstrip("0").rstrip(".")


def _node_line(router: Router) -> str:
    words = [str(router.id)]
    if name := router.name:
        quoted = '"' + re.sub(r'["\\]', r"\\\g<0>", name) + '"'
        words += ["name", name if re.fullmatch(r"\w[\w.-]*", name) else quoted]
    if router.place:
        words += ["latitude", _decimal(router.place[0], 6),
                  "longitude", _decimal(router.place[1], 6)]
    return " ".join(words)


def _values(direction: Direction) -> list[str]:
    return [f"delay {_decimal(1000 * (direction.delay or 0), 3)}ms",
            *([f"rate {rates.text(direction.rate)}"] if direction.rate else [])]


def _link_line(link: Link) -> str:
    forth = _values(link.forth)
    back = [value for value in _values(link.back) if value not in forth]
    weight = [f"weight {link.forth.weight}"] if link.forth.weight else []
    line = " ".join([f"({link.a.id},{link.b.id})", *forth, *weight, *["back"] * bool(back), *back])
    return f"{line:<39} # {link.a} - {link.b}" if link.a.name or link.b.name else line


def _parts(routers: list[Router], links: list[Link]) -> Iterator[Router]:
    """Yields one router of each part that no link joins to the others."""
    neighbors: dict[int, list[int]] = {router.id: [] for router in routers}
    for link in links:
        neighbors[link.a.id].append(link.b.id)
        neighbors[link.b.id].append(link.a.id)
    for router in routers:
        if router.id in neighbors:
            yield router
            waiting = [router.id]
            while waiting:
                waiting += neighbors.pop(waiting.pop(), [])


def scenario_of(data: bytes, units: Units, notes: Notes) -> str:
    graph = formats.read(data, notes)
    if not 0 < len(graph.nodes) <= MOST_NODES:
        raise BadInput(f"it has {len(graph.nodes)} nodes, and a scenario has 1 to {MOST_NODES}")
    routers = routers_of(graph.nodes, notes)
    links = links_of(graph, routers, units, notes)
    first, *cut_off = _parts(routers, links)
    for router in cut_off:
        notes.add(f"parts of the network have no path to {first}", str(router))
    if len(routers) > MAX_ROUTERS:
        notes.add(f"a lab has at most {MAX_ROUTERS} routers, so only gsr-sim can run this network")
    return "\n".join(["[nodes]", *map(_node_line, routers), "", "[links]", *map(_link_line, links),
                      "", "[events]", ""])


def import_file(options: Namespace) -> int:
    is_piped, notes = options.file == "-", Notes()
    source = "standard input" if is_piped else options.file
    try:
        data = sys.stdin.buffer.read() if is_piped else Path(options.file).read_bytes()
    except OSError as failure:
        raise BadInput(f"{explain(failure)}; give a GML, GraphML or DOT file") from None
    try:
        scenario = scenario_of(data, Units(options.delay_unit, options.rate_unit), notes)
    except BadInput as mistake:
        raise BadInput(f"{source}: {mistake}; correct the file, or give another") from None
    heading = printable(f"# Imported from {Path(source).name}.")
    if options.json:
        answer(options, None, scenario=f"{heading}\n{scenario}", warnings=list(notes.lines()))
    else:
        # A scenario is UTF-8, whatever the locale.
        sys.stdout.buffer.write(f"{heading}\n{scenario}".encode())
    sys.stdout.flush()
    for line in notes.lines():
        print(printable(f"gsr-lab: {line}"), file=sys.stderr)
    return 0
