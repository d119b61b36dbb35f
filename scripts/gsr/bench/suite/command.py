"""gsr-bench run: it runs the parts, prints their tables and keeps the result."""
import dataclasses
import itertools
import json
from argparse import Namespace
from collections.abc import Callable

from gsr import terminal
from gsr.bench import results
from gsr.bench.harness import huge_pages
from gsr.bench.reporting import report
from gsr.bench.results import Effort, Result, Section, section
from gsr.bench.suite import (carrier_loss, failures, large_network, line_traffic, profiles, races,
                             real_ports, simulator, testbed)
from gsr.command import BadInput, Failure, explain
from gsr.terminal import gather

FULL = Effort(starts=7, turns=15, trial_s=0.5, votes=5, resolution=0.02)
QUICK = Effort(starts=1, turns=5, trial_s=0.1, votes=1, resolution=0.2, bursts=1)


def _simulator(options: Namespace, _effort: Effort) -> dict[str, Section]:
    count = 2 * len(options.scenario or simulator.GENERATED)
    return {"simulator": section("The simulator", "In summary mode.",
                                 gather("Simulator", simulator.measure(options.scenario), count))}


def _testbed(options: Namespace, _effort: Effort) -> dict[str, Section]:
    rows = (testbed.measure(5, 1) if options.quick else
            itertools.chain(testbed.measure_weighted(200, 60), testbed.measure(50, 300)))
    return {"testbed": section("A large testbed", "Memory is the largest process's peak RSS.",
                               gather("Testbed", rows, 5 if options.quick else 7))}


def _routing(options: Namespace, _effort: Effort) -> dict[str, Section]:
    times, sizes = (1, [100]) if options.quick else (10, [10000, 65000])
    cuts = (carrier_loss.measure(protocol, times) for protocol in ("dv", "ls"))
    repairs = (carrier_loss.measure(protocol, times, carrier_loss.WITH_ALTERNATE, size)
               for protocol, size in (("dv", 0), ("ls", 0), ("ls", sizes[-1])))
    updates = (large_network.measure(size, times) for size in sizes)
    return {
        "profiles": section(
            "The profiles, simulated",
            "Median / worst time to the last route change, and control traffic on a link.",
            gather("Profiles", profiles.measure(times), len(profiles.CASES))),
        "carrier_loss": section(
            "Carrier loss with a detour", "The fast profile on veth: lost packets over their rate.",
            gather("Carrier loss", cuts, 2), {"by": ["protocol"], "value": "median_ms"}),
        "large_network": section(
            "An LS update in a large network",
            "From the update to the first DATA on the new route; with a cut, it also takes a link "
            "in use away.",
            gather("Large networks", updates, len(sizes)),
            {"by": ["routers"], "value": "median_ms"}),
        "alternates": section(
            "Carrier loss with an alternate", "As above, but the router at the cut has one.",
            gather("Alternates", repairs, 3),
            {"by": ["protocol", "routers"], "value": "median_ms"}),
        "failures": section(
            "Failures, simulated",
            "The fast profile: the share of routes with an alternate, and the packets that a "
            "failure loses or sends through a router twice.",
            gather("Failures", failures.measure(times), len(failures.CASES)))}


def _line(options: Namespace, _effort: Effort) -> dict[str, Section]:
    length, turns, seconds, times = (3, 1, 1, 1) if options.quick else (10, 7, 2, 10)
    cuts = (carrier_loss.measure(protocol, times, carrier_loss.WITH_ALTERNATE, driver="xdp")
            for protocol in ("dv", "ls")[:times])
    return line_traffic.measure(length, turns, seconds, options.baseline) | {
        "xdp_alternates": section(
            "Carrier loss with an alternate, on xdp ports",
            "The fast profile on veth: lost packets over their rate.",
            gather("Carrier loss", cuts, min(times, 2)),
            {"by": ["protocol"], "value": "median_ms"})}


PARTS: dict[str, Callable[[Namespace, Effort], dict[str, Section]]] = {
    "ideal": lambda _, effort: {"ideal": races.on_warm_frames(effort)},
    "cold": lambda _, effort: {"cold": races.on_cold_frames(effort)},
    "hard": lambda _, effort: {"hard": races.hard_cases(effort)},
    "loops": lambda _, effort: {"loops": races.each_vector_loop(effort)},
    "variations": lambda _, effort: {"variations": races.against_itself(effort)},
    "ports": lambda options, effort: real_ports.measure(
        effort, options.driver or list(real_ports.DRIVERS)),
    "routing": _routing,
    "sim": _simulator,
    "lab": _testbed,
    "line": _line,
}
DEFAULT_PARTS = ["ports", "cold", "ideal", "hard", "variations"]


def _run_part(name: str, options: Namespace, result: Result) -> None:
    # A lab is measured as users run it, with no huge pages put within its reach.
    wants_pages = name in (*DEFAULT_PARTS, "loops")
    with huge_pages.for_a_run(wants_pages and not options.no_huge) as huge:
        result["machine"]["huge_pages"] |= huge
        effort = dataclasses.replace(QUICK if options.quick else FULL, huge_pages=huge)
        sections = PARTS[name](options, effort)
    for part in sections.values():
        print(f"\n{part['title']}\n{part['note']}\n")
        terminal.print_table(part["rows"])
    result["sections"] |= sections


def _check_input(options: Namespace) -> None:
    """Before the run, so that a mistake costs neither time nor the last run's results."""
    if unknown := set(options.parts) - set(PARTS):
        raise BadInput(f'"{unknown.pop()}" is no part of the suite; use {", ".join(PARTS)}')
    if "sim" in options.parts:
        simulator.check_scenarios(options.scenario)
    if "line" in options.parts:
        line_traffic.check_baseline(options.baseline)
    results.check_history(options.history)


def _run_parts(options: Namespace, result: Result) -> None:
    for name in options.parts or DEFAULT_PARTS:
        # Before each part, so that even SIGKILL leaves what was measured, marked as unfinished.
        (options.output / "results.json").write_text(json.dumps(result, indent=2) + "\n")
        try:
            _run_part(name, options, result)
        except (Failure, OSError) as failure:
            cause = explain(failure) if isinstance(failure, OSError) else failure
            result["error"] = f"the {name} part failed: {cause}"
            raise


def run(options: Namespace) -> int:
    _check_input(options)
    options.output.mkdir(parents=True, exist_ok=True)
    result = results.new_result(huge_pages=False)
    if options.quick:
        result["quick"] = True
    result["interrupted"] = True
    (options.output / "report.html").unlink(missing_ok=True)
    try:
        _run_parts(options, result)
        del result["interrupted"]
    finally:
        paths = report.write(result, options.output)
    if options.history:
        results.append_to_history(options.history, result)
    print("\nWrote {} and {}".format(*paths))
    return 0
