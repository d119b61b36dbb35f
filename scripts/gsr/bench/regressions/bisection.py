"""gsr-bench bisect: the search on real builds, and what it says at its end."""
import hashlib
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

from gsr import terminal
from gsr.bench import results
from gsr.bench.harness import huge_pages
from gsr.bench.regressions import builds, ci_reports, compare, instructions
from gsr.bench.regressions.build_cache import DoesNotBuild
from gsr.bench.regressions.format import Bisection, Commit, Skip, Slowdown
from gsr.bench.regressions.git import Repository, short
from gsr.bench.regressions.search import Finding, Search, Unusable, certain_first
from gsr.command import BadInput

MOST_LISTED = 20  # candidates; the JSON has them all


@dataclass
class _Bench:
    builder: builds.Builder
    huge_pages: bool
    case: str = ""
    programs: dict[str, Path] = field(default_factory=dict)
    generator_limited: list[bool] = field(default_factory=list)  # for each start

    def program(self, commit: str) -> Path:
        if commit not in self.programs:
            try:
                source = builds.Source(short(commit), None, commit)
                self.programs[commit] = self.builder.program(source)
            except DoesNotBuild as failure:
                raise Unusable(str(failure)) from failure
        return self.programs[commit]

    def identity(self, commit: str) -> str:
        return hashlib.sha256(self.program(commit).read_bytes()).hexdigest()

    def race(self, commits: Sequence[str]) -> list[float]:
        runs = compare.race(self.case, list(map(self.program, commits)), list(map(short, commits)),
                            self.huge_pages)
        self.generator_limited.append(all(compare.limit_of([run]) == "generator" for run in runs))
        return [results.median_ratio(run.mpps, runs[0].mpps) for run in runs]


def _say(text: str) -> None:
    print(terminal.printable(text), file=sys.stderr, flush=True)


def _ends(repository: Repository, options: Namespace) -> tuple[str, str, str]:
    """The good commit, the bad one, and their merge base."""
    good, bad = repository.commit(options.good), repository.commit(options.bad)
    if not good or not bad:
        raise BadInput(f'"{options.bad if good else options.good}" is not a git revision here; '
                       "name two commits of the checkout that you are in")
    base = repository.merge_base(good, bad)
    if not base:
        raise BadInput(f"{options.good} and {options.bad} have no commit in common; if the clone "
                       'is shallow, run "git fetch --unshallow"')
    if base == bad:
        relation = "the same commit as" if good == bad else "an ancestor of"
        raise BadInput(f"{options.bad} is {relation} {options.good}; name the older, faster "
                       "commit first, and a later one second")
    return good, bad, base


def _slowdown(repository: Repository, finding: Finding) -> Slowdown:
    candidates = [finding.bad] if finding.kind == "commit" else repository.between(
        finding.good, finding.bad)
    return Slowdown(kind=finding.kind, last_good=finding.good, ratio=round(finding.ratio, 3),
                    merged_by=finding.merged_by, candidates=[
                        Commit(commit=each, subject=repository.subject(each))
                        for each in candidates])


def _find(result: Bisection, cases: list[str], bench: _Bench, search: Search) -> list[Finding]:
    """Finds the first case that shows a slowdown, and searches the commits with that case."""
    good, bad, base = result["good"], result["bad"], result["merge_base"]
    tests = {}
    for case in cases:
        _say(f"Case {case}")
        bench.case, bench.generator_limited, search.tests = case, [], {}
        tests[case] = search.test(good, bad)
        result["generator_limited"] = (
            2 * sum(bench.generator_limited) > len(bench.generator_limited))
        if tests[case].verdict == "slower":
            break
    order = ("slower", "unsure", "not slower")
    case = min(tests, key=lambda each: (order.index(tests[each].verdict), tests[each].ratio))
    result["case"], result["ratio"] = case, round(tests[case].ratio, 3)
    if tests[case].verdict == "unsure":
        return [Finding("unsure", good, bad, tests[case].ratio)]
    if tests[case].verdict == "not slower":
        result["outcome"] = "no slowdown"
        return []
    if base != good:
        _say(f"{short(good)} is not an ancestor of {short(bad)}; starting at their merge base")
        result["outcome"] = "slow merge base"  # unless the search finds something after it
    return search.run(base, bad)


def _bisect(result: Bisection, options: Namespace, repository: Repository) -> None:
    cases = compare.cases_for(options.case and [options.case])
    with builds.Builder() as builder, huge_pages.for_a_run(not options.no_huge) as huge:
        result["machine"]["huge_pages"] = huge
        bench = _Bench(builder, huge)
        search = Search(bench, repository, options.tolerance / 100, _say)
        try:
            found = _find(result, cases, bench, search)
        finally:
            result["skipped"] = [Skip(commit=commit, subject=repository.subject(commit), reason=why)
                                 for commit, why in search.skipped.items()]
        if not found:
            return
        found = certain_first(found)
        first = found[0]
        result["slowdowns"] = [_slowdown(repository, finding) for finding in found]
        result["outcome"] = first.kind
        if first.kind == "commit":
            result["first_bad"], result["subject"] = first.bad, repository.subject(first.bad)
        if first.kind != "unsure":
            pair = (first.good, first.bad)
            cast(dict[str, object], result).update(instructions.count_if_possible(
                list(map(bench.program, pair)), list(map(short, pair))))


def _describe(slowdown: Slowdown, title: str, tolerance: float) -> Iterator[str]:
    candidates = [f"{each['commit']} {each['subject']}" for each in slowdown["candidates"]]
    loss, good = f"{100 * (1 - slowdown['ratio']):.1f}%", short(slowdown["last_good"])
    if slowdown["kind"] == "commit":
        yield f"{title} is {candidates[0]}"
        yield f"It is {loss} slower than its parent, {good}."
    else:
        yield {"range": f"gsrd lost {loss} after {good}, among commits that could not be measured. "
                        f"{title} is one of:",
               "spread": f"gsrd lost {loss} after {good}, but no commit is more than "
                         f"{tolerance:g}% slower than its parent. The loss is spread over:",
               "unsure": f"Unsure: gsrd may have lost {loss} after {good}, but the rates were too "
                         "noisy to name a commit. Try a quieter machine. The candidates are:"
               }[slowdown["kind"]]
        yield from (f"  {candidate}" for candidate in candidates[:MOST_LISTED])
        if len(candidates) > MOST_LISTED:
            yield f"  and {len(candidates) - MOST_LISTED} more"
    if slowdown["merged_by"]:
        yield f"It came in with the merge {short(slowdown['merged_by'])}."


def _conclusion(result: Bisection) -> Iterator[str]:
    good, bad, tolerance = short(result["good"]), short(result["bad"]), result["tolerance_percent"]
    yield from (f"Skipped {short(skip['commit'])}: {skip['reason']}" for skip in result["skipped"])
    if result["outcome"] == "no slowdown":
        yield f"No slowdown: {bad} is not shown to be more than {tolerance:g}% slower than {good}."
    else:
        yield f"{bad} runs at {result['ratio']:g} of the rate of {good} ({result['case']})."
    if result["generator_limited"]:
        yield ci_reports.GENERATOR_NOTE
    if result["outcome"] == "slow merge base":
        base = short(result["merge_base"])
        yield (f"It is no slower than their merge base, {base}. So it lacks a speed-up from "
               f"{base}..{good}.")
    for slowdown in result["slowdowns"][1:]:
        yield from _describe(slowdown, "A further slow commit", tolerance)
    for slowdown in result["slowdowns"][:1]:
        yield from _describe(slowdown, "The first slow commit", tolerance)


def run(options: Namespace) -> int:
    repository = Repository()
    good, bad, base = _ends(repository, options)
    result = cast(Bisection, {
        **results.new_result(False), "good": good, "bad": bad, "merge_base": base,
        "outcome": "error", "first_bad": None, "subject": None, "case": None, "ratio": None,
        "generator_limited": False, "slowdowns": [], "skipped": [],
        "tolerance_percent": options.tolerance})
    try:
        with compare.measuring():
            _bisect(result, options, repository)
    except compare.CannotMeasure as failure:
        result["outcome"], result["error"] = "error", str(failure)
        if options.json:
            terminal.print_json(result)
        raise
    if options.json:
        terminal.print_json(result)
    else:
        print(*map(terminal.printable, _conclusion(result)), sep="\n")
        ci_reports.print_counts(result)
    return {"commit": 0, "unsure": compare.CannotMeasure.status}.get(result["outcome"], 1)
