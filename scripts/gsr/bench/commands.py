"""What each of gsr-bench's commands does and prints."""
import contextlib
import dataclasses
import json
import os
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

from gsr import terminal
from gsr.bench import (carrier_loss, compare, contenders, failures, huge_pages, large_network,
                       line_traffic, profiles, races, real_ports, report, results, simulator,
                       testbed)
from gsr.bench.reporting import ci_reports
from gsr.bench.reporting import trend as trends
from gsr.bench.results import Effort, Json, section
from gsr.command import BadInput, Failure, explain

FULL = Effort(starts=7, turns=15, trial_s=0.5, votes=5, resolution=0.02)
QUICK = Effort(starts=1, turns=5, trial_s=0.1, votes=1, resolution=0.2, bursts=1)
HUGE_MB = 1024


def _rows(title: str, rows: Iterator[Json], expected: int) -> list[Json]:
    gathered = []
    with terminal.progress(title, expected) as show:
        for row in rows:
            gathered.append(row)
            show(len(gathered))
    return gathered


def _simulator(options: Namespace, _effort: Effort) -> dict[str, Json]:
    count = 2 * len(options.scenario or simulator.GENERATED)
    return {"simulator": section("The simulator", "In summary mode.",
                                 _rows("Simulator", simulator.measure(options.scenario), count))}


def _testbed(options: Namespace, _effort: Effort) -> dict[str, Json]:
    rows = testbed.measure(*(5, 1) if options.quick else (50, 300))
    return {"testbed": section("A large testbed", "Memory is the largest process's peak RSS.",
                               _rows("Testbed", rows, 5))}


def _routing(options: Namespace, _effort: Effort) -> dict[str, Json]:
    times, sizes = (1, [100]) if options.quick else (10, [10000, 65000])
    cuts = (carrier_loss.measure(protocol, times) for protocol in ("dv", "ls"))
    repairs = (carrier_loss.measure(protocol, times, carrier_loss.WITH_ALTERNATE, size)
               for protocol, size in (("dv", 0), ("ls", 0), ("ls", sizes[-1])))
    updates = (large_network.measure(size, times) for size in sizes)
    return {
        "profiles": section(
            "The profiles, simulated",
            "Median / worst time to the last route change, and control traffic on a link.",
            _rows("Profiles", profiles.measure(times), len(profiles.CASES))),
        "carrier_loss": section(
            "Carrier loss with a detour", "The fast profile on veth: lost packets over their rate.",
            _rows("Carrier loss", cuts, 2), {"by": ["protocol"], "value": "median_ms"}),
        "large_network": section(
            "An LS update in a large network",
            "From the update to the first DATA on the new route; with a cut, it also takes a link "
            "in use away.",
            _rows("Large networks", updates, len(sizes)),
            {"by": ["routers"], "value": "median_ms"}),
        "alternates": section(
            "Carrier loss with an alternate", "As above, but the router at the cut has one.",
            _rows("Alternates", repairs, 3), {"by": ["protocol", "routers"], "value": "median_ms"}),
        "failures": section(
            "Failures, simulated",
            "The fast profile: the share of routes with an alternate, and the packets that a "
            "failure loses or sends through a router twice.",
            _rows("Failures", failures.measure(times), len(failures.CASES)))}


def _line(options: Namespace, _effort: Effort) -> dict[str, Json]:
    length, turns, seconds, times = (3, 1, 1, 1) if options.quick else (10, 7, 2, 10)
    cuts = (carrier_loss.measure(protocol, times, carrier_loss.WITH_ALTERNATE, driver="xdp")
            for protocol in ("dv", "ls")[:times])
    return line_traffic.measure(length, turns, seconds, options.baseline) | {
        "xdp_alternates": section(
            "Carrier loss with an alternate, on xdp ports",
            "The fast profile on veth: lost packets over their rate.",
            _rows("Carrier loss", cuts, min(times, 2)), {"by": ["protocol"], "value": "median_ms"})}


PARTS: dict[str, Callable[[Namespace, Effort], dict[str, Json]]] = {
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


def _huge_pages(options: Namespace) -> contextlib.AbstractContextManager[bool]:
    return contextlib.nullcontext(False) if options.no_huge else huge_pages.reserved(HUGE_MB)


def _run_part(name: str, options: Namespace, result: Json) -> None:
    # A lab is measured as users run it, with no huge pages put within its reach.
    wants_pages = name in (*DEFAULT_PARTS, "loops")
    with _huge_pages(options) if wants_pages else contextlib.nullcontext(False) as huge:
        result["machine"]["huge_pages"] |= huge
        effort = dataclasses.replace(QUICK if options.quick else FULL, huge_pages=huge)
        sections = PARTS[name](options, effort)
    for part in sections.values():
        print(f"\n{part['title']}\n{part['note']}\n")
        terminal.print_table(part["rows"])
    result["sections"] |= sections


def run(options: Namespace) -> int:
    if unknown := set(options.parts) - set(PARTS):
        raise BadInput(f'"{unknown.pop()}" is no part of the suite; use {", ".join(PARTS)}')
    results.check_history(options.history)
    options.output.mkdir(parents=True, exist_ok=True)
    result = results.new_result(huge_pages=False) | ({"quick": True} if options.quick else {})
    for name in options.parts or DEFAULT_PARTS:
        _run_part(name, options, result)
        # After each part, so that a later failure loses nothing.
        (options.output / "results.json").write_text(json.dumps(result, indent=2) + "\n")
    if options.history:
        results.append_to_history(options.history, result)
    print("\nWrote {} and {}".format(*report.write(result, options.output)))
    return 0


def _history(path: Path) -> list[Json]:
    if history := results.read_history(path):
        return history
    raise BadInput(f"{path} has no results; add some with --history")


def write_report(options: Namespace) -> int:
    result = _history(options.results)[-1]
    try:
        page = report.result_page(result)
    except (LookupError, TypeError, ValueError, AttributeError) as cause:
        raise BadInput(f"{options.results}: its last result is damaged ({cause!r}); mend it, or "
                       "run the benchmark again") from cause
    options.output.write_text(page, "utf-8")
    print(f"Wrote {options.output}")
    return 0


def trend(options: Namespace) -> int:
    history, tolerance = _history(options.history), options.tolerance / 100
    options.output.write_text(report.trend_page(history, tolerance), "utf-8")
    found = trends.lasting_changes(history, tolerance, options.new)
    if options.json:
        terminal.print_json({"format_version": results.FORMAT_VERSION, "changes": found})
    else:
        if found:
            terminal.print_table(found)
        print(f"Wrote {options.output}, from {len(history)} results")
    return int(options.fail_on_regression and any(row["regression"] and row["new"]
                                                  for row in found))


def _compare_cases(options: Namespace, programs: list[Path], huge: bool) -> Iterator[Json]:
    has_two_cpus = len(os.sched_getaffinity(0)) > 1  # memif needs one for the generator
    for case in dict.fromkeys(options.case or compare.CASES[:None if has_two_cpus else -1]):
        with terminal.progress(f"Comparing, {case}", options.starts) as show:
            yield {"case": case} | compare.compare_case(case, programs, options.starts,
                                                        options.tolerance / 100, huge, show)


def _compare(options: Namespace) -> Json:
    with (compare.gsrd_of(options.a) as first, compare.gsrd_of(options.b) as second,
          _huge_pages(options) as huge):
        cases = list(_compare_cases(options, [first, second], huge))
        counts = {f"{name}_instructions": compare.instructions_a_packet(contenders.gsrd(
            contenders.Setup(huge_pages=huge), program=program))
            for name, program in (("a", first), ("b", second)) if options.instructions}
    # The first case's figures also stand at the top, where they were when it was the only one.
    return results.new_result(huge) | {"a": options.a, "b": options.b} | cases[0] | counts | {
        "slower": any(case["slower"] for case in cases), "cases": cases,
        "tolerance_percent": options.tolerance}


def _report_to_ci(options: Namespace, result: Json) -> None:
    for path, write in ((options.junit, ci_reports.junit), (options.markdown, ci_reports.markdown)):
        if path:
            path.write_text(write(result), "utf-8")


def compare_builds(options: Namespace) -> int:
    unfinished = results.new_result(False) | {"a": options.a, "b": options.b}
    try:
        # Whatever ends the run from here on, even SIGKILL, the last run's reports are gone.
        _report_to_ci(options, unfinished | {"error": "the comparison did not finish"})
        result = _compare(options)
    except (Failure, OSError) as failure:
        cause = explain(failure) if isinstance(failure, OSError) else str(failure)
        with contextlib.suppress(OSError):
            _report_to_ci(options, unfinished | {"error": cause})
        raise (BadInput if isinstance(failure, BadInput) else compare.CannotMeasure)(cause)
    _report_to_ci(options, result)
    if options.json:
        terminal.print_json(result)
    else:
        counts = {key: value for key, value in result.items() if key.endswith("_instructions")}
        terminal.print_table([result["cases"][0] | counts, *result["cases"][1:]])
        print(f"\n{ci_reports.conclusion(result)}")
    return int(result["slower"])


def calibrate(options: Namespace) -> int:
    if options.trend:
        terminal.print_table(list(trends.calibrate(1000, options.tolerance / 100)))
        return 0
    rows = []
    with _huge_pages(options) as huge:
        plain = contenders.gsrd(contenders.Setup(huge_pages=huge))
        for name, handicap, tries in (("planted 10% slowdown", 0.1, 10), ("identical", 0, 20)):
            other = dataclasses.replace(plain, environment={"IDEAL_NIC_HANDICAP": str(handicap)})
            verdicts = _rows(name, (compare.compare(plain, other, options.starts,
                                                    options.tolerance / 100, lambda _: None)
                                    for _ in range(tries)), tries)
            ratios = [verdict["ratio"] for verdict in verdicts]
            rows.append({"case": name, "tries": tries, "lowest_ratio": min(ratios),
                         "highest_ratio": max(ratios),
                         "called_slower": sum(verdict["slower"] for verdict in verdicts)})
    terminal.print_table(rows)
    return 0
