"""gsr-lab's commands. They call the API, and print what it returns."""
import json
import os
import re
import sys
import time
from argparse import Namespace
from pathlib import Path

from gsr import terminal
from gsr.command import BadInput
from gsr.lab import api, enter, status, store
from gsr.lab.answers import FORMAT_VERSION, answer
from gsr.lab.api import Network, NoPath
from gsr.lab.lab import Lab
from gsr.lab.options import plan_of
from gsr.programs import system


def up(options: Namespace) -> int:
    began = time.monotonic()
    net = api.up(options.scenario, name=options.name, protocol=options.protocol,
                 profile=options.profile, driver=options.driver, speed=options.speed,
                 settings=options.set, routers=options.router, seed=options.seed,
                 outside=options.outside, wait=not options.no_wait, timeout=options.timeout)
    seconds, plan = time.monotonic() - began, Lab(net.name).plan
    if count := sum(event["type"] != "end" for event in plan.scenario["events"]):
        print(f"gsr-lab: up ignores the file's {count} event{'s' * (count > 1)}; \"gsr-lab run\" "
              "plays events", file=sys.stderr)
    answer(options, f'Lab "{net.name}" is up after {seconds:.1f} s: {len(plan.nodes)} routers, '
           f"{len(plan.links)} links, {plan.protocol.upper()} on {plan.driver}.",
           name=net.name, seconds=round(seconds, 3), routers=len(plan.nodes),
           links=len(plan.links), protocol=plan.protocol, driver=plan.driver)
    if not os.access("/dev/net/tun", os.R_OK | os.W_OK):
        print("gsr-lab: without access to /dev/net/tun the routers carry no IP", file=sys.stderr)
    return 0


def down(options: Namespace) -> int:
    labs = []
    for name in store.lab_names() if options.all else [options.name]:
        was_up = Network(name).down()
        labs.append({"name": name, "was_up": was_up})
        if not options.json:
            print(f'Lab "{name}" {"is down" if was_up else "was not up"}.')
        if not was_up and (others := store.lab_names()):
            print(f"gsr-lab: other labs remain ({', '.join(others)}); give --name or --all",
                  file=sys.stderr)
    return answer(options, None, labs=labs)


def list_labs(options: Namespace) -> int:
    labs = api.labs().items()
    if not options.json:
        terminal.print_table([{"lab": name, "state": state} for name, state in labs])
    return answer(options, None, labs=[{"name": name, "state": state} for name, state in labs])


def show_status(options: Namespace) -> int:
    report = Network(options.name).status()
    if options.json:
        terminal.print_json(report)
    else:
        status.print_report(Lab(options.name).plan, dict(report))
    return 0


def wait(options: Namespace) -> int:
    began = time.monotonic()
    Network(options.name).wait(options.timeout)
    return answer(options, None, name=options.name, seconds=round(time.monotonic() - began, 3))


def execute(options: Namespace) -> int:
    if options.json and not options.words:
        raise BadInput('--json cannot report on an interactive shell; give a command after "--"')
    lab = Lab(options.name)
    node, host = enter.place_of(lab.plan, options.id)
    if not options.json:
        # The command needs our terminal and our signals, so this process enters the lab itself.
        return enter.run_inside(lab, node, options.words or [os.environ.get("SHELL", "/bin/sh")],
                                host)
    done = Network(options.name).exec(options.id, options.words, check=False, stdin=sys.stdin or "")
    answer(options, None, name=options.name, router=node, host=host, status=done.returncode,
           stdout=done.stdout, stderr=done.stderr)
    return done.returncode


def start(options: Namespace) -> int:
    Network(options.name).start(options.id)
    return answer(options, None, name=options.name, router=options.id, state="running")


def stop(options: Namespace) -> int:
    Network(options.name).stop(options.id, kill=options.kill)
    return answer(options, None, name=options.name, router=options.id, state="stopped")


def logs(options: Namespace) -> int:
    net = Network(options.name)
    if not options.json:
        os.execv(system("tail"), ["tail", "--lines=+1", *["--follow"] * options.follow,
                                  str(net.log_file(options.id))])
    if not options.follow:
        return answer(options, None, name=net.name, router=options.id,
                      lines=net.logs(options.id).splitlines())
    for line in net.follow_logs(options.id):
        print(json.dumps({"format_version": FORMAT_VERSION, "name": net.name, "router": options.id,
                          "lines": [line]}), flush=True)
    return 0


def path(options: Namespace) -> int:
    def show(routers: list[int], obstacle: str | None) -> None:
        answer(options, " -> ".join(map(Lab(options.name).plan.names.label, routers)),
               name=options.name, routers=routers, arrives=obstacle is None, obstacle=obstacle)
        sys.stdout.flush()

    try:
        show(Network(options.name).path(options.a, options.b), None)
    except NoPath as blocked:
        show(blocked.routers, blocked.obstacle)
        raise
    return 0


def svg(options: Namespace) -> int:
    drawing = Network(options.name).svg()
    if options.file:
        Path(options.file).write_text(drawing)
    elif not options.json:
        print(drawing, end="")
    return answer(options, None, name=options.name, file=options.file,
                  svg=None if options.file else drawing)


def export(options: Namespace) -> int:
    from gsr.lab import containerlab  # PyYAML is slow to import
    plan = plan_of(options)
    name = options.name or re.sub(r"[^a-zA-Z0-9_-]", "-", Path(options.scenario).stem).strip("-_")
    topology = containerlab.write(plan, name or "lab", options.image, Path(options.output))
    warnings = list(containerlab.warnings(plan))
    for warning in warnings:
        print(f"gsr-lab: warning: {warning}", file=sys.stderr)
    return answer(options, f"Wrote {topology} and the settings of {len(plan.nodes)} routers. "
                  f"Start it with: containerlab deploy --topo {topology}",
                  file=str(topology), routers=len(plan.nodes), warnings=warnings)
