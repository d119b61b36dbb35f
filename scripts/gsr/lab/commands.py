"""What each of gsr-lab's commands does and prints."""
import os
import re
import sys
import time
from argparse import Namespace
from pathlib import Path

from gsr import terminal
from gsr.command import Failure
from gsr.lab import enter, picture, status, store
from gsr.lab.lab import Lab
from gsr.lab.link_command import warn_of_slow_links
from gsr.lab.options import plan_of
from gsr.programs import system


def up(options: Namespace) -> int:
    plan, lab, began = plan_of(options), Lab(options.name), time.monotonic()
    warn_of_slow_links(plan, plan.links)
    with lab.coming_up(plan, None if options.no_wait else options.timeout):
        seconds = time.monotonic() - began
    if count := sum(event["type"] != "end" for event in plan.scenario["events"]):
        print(f"gsr-lab: up ignores the file's {count} event{'s' * (count > 1)}; \"gsr-lab run\" "
              "plays events", file=sys.stderr)
    print(f'Lab "{lab.name}" is up after {seconds:.1f} s: {len(plan.nodes)} routers, '
          f"{len(plan.links)} links, {plan.protocol.upper()} on {plan.driver}.")
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        print("gsr-lab: without access to /dev/net/tun the routers carry no IP", file=sys.stderr)
    return 0


def down(options: Namespace) -> int:
    for name in store.lab_names() if options.all else [options.name]:
        was_up = Lab(name).down()
        print(f'Lab "{name}" {"is down" if was_up else "was not up"}.')
        if not was_up and (others := store.lab_names()):
            print(f"gsr-lab: other labs remain ({', '.join(others)}); give --name or --all",
                  file=sys.stderr)
    return 0


def list_labs(_options: Namespace) -> int:
    terminal.print_table([{"lab": name, "state": "up" if Lab(name).store.is_alive() else "crashed"}
                          for name in store.lab_names()])
    return 0


def show_status(options: Namespace) -> int:
    survey = Lab(options.name).survey()
    report = status.report(options.name, survey)
    if options.json:
        terminal.print_json(report)
    else:
        status.print_report(survey, report)
    return 0


def wait(options: Namespace) -> int:
    Lab(options.name).wait(options.timeout)
    return 0


def execute(options: Namespace) -> int:
    return enter.run_inside(Lab(options.name), options.id,
                            options.words or [os.environ.get("SHELL", "/bin/sh")], options.host)


def start(options: Namespace) -> int:
    Lab(options.name).start(options.id)
    return 0


def stop(options: Namespace) -> int:
    Lab(options.name).stop(options.id, abruptly=options.kill)
    return 0


def logs(options: Namespace) -> int:
    lab = Lab(options.name)
    log = lab.store.log(options.id)
    if not log.exists():
        lab.plan.check_node(options.id)
    os.execv(system("tail"), ["tail", "--lines=+1", *["--follow"] * options.follow, str(log)])


def path(options: Namespace) -> int:
    lab = Lab(options.name)
    routers, obstacle = lab.survey().path(*map(lab.plan.check_node, (options.a, options.b)))
    print(terminal.printable(" -> ".join(map(lab.plan.names.label, routers))), flush=True)
    if obstacle:
        raise Failure(f"no way through to {lab.plan.names.label(options.b)}: {obstacle}")
    return 0


def svg(options: Namespace) -> int:
    drawing = picture.svg(Lab(options.name).survey(with_routes=False))
    if options.file:
        Path(options.file).write_text(drawing)
    else:
        print(drawing, end="")
    return 0


def export(options: Namespace) -> int:
    from gsr.lab import containerlab  # PyYAML is slow to import
    plan = plan_of(options)
    name = options.name or re.sub(r"[^a-zA-Z0-9_-]", "-", Path(options.scenario).stem).strip("-_")
    topology = containerlab.write(plan, name or "lab", options.image, Path(options.output))
    for warning in containerlab.warnings(plan):
        print(f"gsr-lab: warning: {warning}", file=sys.stderr)
    print(terminal.printable(f"Wrote {topology} and the settings of {len(plan.nodes)} routers. "
                             f"Start it with: containerlab deploy --topo {topology}"))
    return 0
