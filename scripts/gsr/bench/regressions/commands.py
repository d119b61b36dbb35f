"""What gsr-bench compare, calibrate and trend do and print."""
import contextlib
import dataclasses
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import cast

from gsr import terminal
from gsr.bench import results
from gsr.bench.harness import contenders, huge_pages
from gsr.bench.regressions import builds, ci_reports, compare, instructions, trend_page
from gsr.bench.regressions import trend as trends
from gsr.bench.regressions.format import Attempt, Case, Comparison, Counts
from gsr.command import BadInput, Failure, explain
from gsr.programs import system


def trend(options: Namespace) -> int:
    """Only a regression exits 1, so every error here is one of input."""
    history = results.read_results(options.history)
    if options.output.exists() and options.output.samefile(options.history):
        raise BadInput(f"{options.output} is the history itself; give --output another file")
    try:
        analysis = trends.analyse(history, options.tolerance / 100, options.new)
        options.output.write_text(trend_page.page_of(analysis), "utf-8")
    except OSError as cause:
        raise BadInput(f"{explain(cause)}; give --output another file") from cause
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as cause:
        raise BadInput(f"{options.history}: a result is damaged ({cause!r}); mend or remove "
                       "it") from cause
    if options.json:
        terminal.print_json({"format_version": results.FORMAT_VERSION, "changes": analysis.changes,
                             "notes": analysis.notes})
    else:
        if analysis.changes:
            terminal.print_table(list(map(trends.table_row, analysis.changes)))
        print(*analysis.notes, f"Wrote {options.output}, from {len(history)} results", sep="\n")
    return int(options.fail_on_regression and any(row["regression"] and row["new"]
                                                  for row in analysis.changes))


def _compare_cases(options: Namespace, programs: list[Path], huge: bool) -> Iterator[Case]:
    for case in compare.cases_for(options.case):
        with terminal.progress(f"Comparing, {case}", options.starts) as show:
            yield cast(Case, {"case": case, **compare.compare_case(
                case, programs, options.starts, options.tolerance / 100, huge, show,
                (options.a, options.b))})


def _compare(options: Namespace, attempt: Attempt, sources: Sequence[builds.Source]) -> Comparison:
    if options.instructions:
        system("valgrind")
    with builds.Builder() as builder:
        programs = list(map(builder.program, sources))
        with huge_pages.for_a_run(not options.no_huge) as huge:
            attempt["machine"]["huge_pages"] = huge
            cases = list(_compare_cases(options, programs, huge))
        is_slower, counts = any(case["slower"] for case in cases), Counts()
        if is_slower or options.instructions:
            # A slowdown that was found must not be reported as an error.
            count = instructions.count_if_possible if is_slower else instructions.count
            counts = count(programs, (options.a, options.b))
    return cast(Comparison, {**attempt, **cases[0], **counts, "slower": is_slower, "cases": cases,
                             "tolerance_percent": options.tolerance})


def _report_to_ci(options: Namespace, result: Attempt) -> None:
    """Each file is written, even if the other cannot be."""
    with contextlib.ExitStack() as stack:
        for path, form in ((options.junit, ci_reports.junit),
                           (options.markdown, ci_reports.markdown)):
            if path:
                stack.callback(path.write_text, form(result), "utf-8")


def _report_error(options: Namespace, attempt: Attempt, cause: str) -> None:
    failed = attempt.copy()
    failed["error"] = cause
    _report_to_ci(options, failed)


def compare_builds(options: Namespace) -> int:
    attempt = cast(Attempt, {**results.new_result(False), "a": options.a, "b": options.b,
                             "a_commit": None, "b_commit": None, "a_dirty": False,
                             "b_dirty": False})
    try:
        with compare.measuring():
            # Whatever ends the run from here on, even SIGKILL, the last run's reports are gone.
            _report_error(options, attempt, "the comparison did not finish")
            a, b = builds.find(options.a), builds.find(options.b)
            attempt["a_commit"], attempt["a_dirty"] = a.commit, a.is_dirty
            attempt["b_commit"], attempt["b_dirty"] = b.commit, b.is_dirty
            result = _compare(options, attempt, (a, b))
            _report_to_ci(options, result)
    except Failure as failure:
        with contextlib.suppress(OSError):
            _report_error(options, attempt, str(failure))
        raise
    with compare.measuring():
        (terminal.print_json if options.json else ci_reports.print_comparison)(result)
        sys.stdout.flush()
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
