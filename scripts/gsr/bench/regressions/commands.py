"""What gsr-bench compare, calibrate and trend do and print."""
import contextlib
import dataclasses
import os
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from gsr import terminal
from gsr.bench import results
from gsr.bench.harness import contenders, huge_pages
from gsr.bench.regressions import ci_reports, compare
from gsr.bench.regressions import trend as trends
from gsr.bench.reporting import report
from gsr.bench.results import Json
from gsr.command import BadInput, Failure, explain


def trend(options: Namespace) -> int:
    history, tolerance = results.read_results(options.history), options.tolerance / 100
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
          huge_pages.for_a_run(not options.no_huge) as huge):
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
    with huge_pages.for_a_run(not options.no_huge) as huge:
        plain = contenders.gsrd(contenders.Setup(huge_pages=huge))
        for name, handicap, tries in (("planted 10% slowdown", 0.1, 10), ("identical", 0, 20)):
            other = dataclasses.replace(plain, environment={"IDEAL_NIC_HANDICAP": str(handicap)})
            verdicts = terminal.gather(name, (compare.compare(
                plain, other, options.starts, options.tolerance / 100, lambda _: None)
                for _ in range(tries)), tries)
            ratios = [verdict["ratio"] for verdict in verdicts]
            rows.append({"case": name, "tries": tries, "lowest_ratio": min(ratios),
                         "highest_ratio": max(ratios),
                         "called_slower": sum(verdict["slower"] for verdict in verdicts)})
    terminal.print_table(rows)
    return 0
