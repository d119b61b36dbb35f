"""A comparison of two builds in words: for a terminal, as JUnit XML, and as a Markdown summary."""
import re
from collections.abc import Iterator
from typing import Literal, TypeGuard

from gsr import terminal
from gsr.bench.regressions.format import Attempt, Case, Comparison, Counts
from gsr.bench.reporting import junit as junit_xml
from gsr.bench.reporting import wording
from gsr.bench.reporting.junit import Outcome
from gsr.bench.results import FORMAT_VERSION
from gsr.terminal import printable

GENERATOR_NOTE = ("On memif the generator was the limit for both, so a slowdown there could go "
                  "unseen.")


def _is_finished(result: Attempt) -> TypeGuard[Comparison]:
    return "error" not in result


def _verdict(case: Case) -> Literal["slower", "passed", "inconclusive"]:
    is_generators = case.get("a_limited_by") == case.get("b_limited_by") == "generator"
    return "slower" if case["slower"] else "inconclusive" if is_generators else "passed"


def _finding(case: Case) -> str:
    return (f"{case['b_mpps']:g} Mpps against {case['a_mpps']:g}: a ratio of {case['ratio']:g} "
            f"({case['lowest']:g} to {case['highest']:g}), p = {case['p_value']:g}")


def _side(name: str, commit: str | None, is_dirty: bool | None) -> str:
    origin = commit + " with uncommitted changes" * bool(is_dirty) if commit else "commit unknown"
    return name if name == commit else f"{name} ({origin})"


def conclusion(result: Attempt) -> str:
    a = _side(result["a"], result.get("a_commit"), result.get("a_dirty"))
    b = _side(result["b"], result.get("b_commit"), result.get("b_dirty"))
    if not _is_finished(result):
        return printable(f"{a} and {b} could not be measured: {result['error']}")
    slower = [case["case"] for case in result["cases"] if case["slower"]]
    return printable(f"{b} is {'' if slower else 'not shown to be '}more than "
                     f"{result['tolerance_percent']:g}% slower than {a}"
                     + (f" ({', '.join(slower)})." if slower else ".")
                     + f" {GENERATOR_NOTE}" * ("inconclusive" in map(_verdict, result["cases"])))


def _counts_sentence(counts: Counts) -> str:
    if "instructions_error" in counts:
        return printable(f"Instructions were not counted: {counts['instructions_error']}.")
    if "a_instructions" not in counts:
        return ""
    return (f"Instructions a packet went from {counts['a_instructions']:g} to "
            f"{counts['b_instructions']:g}. " + (
                "These functions grew:" if counts.get("functions") else
                "No function grew. The count is of the AVX2 loop on the ideal NIC, and does not "
                "show cache misses or a port's driver."))


def print_counts(counts: Counts) -> None:
    if sentence := _counts_sentence(counts):
        print(f"\n{sentence}")
    if counts.get("functions"):
        print()
        terminal.print_table(counts["functions"])


def print_comparison(result: Comparison) -> None:
    totals = {key: value for key, value in result.items() if key.endswith("_instructions")}
    terminal.print_table([{**result["cases"][0], **totals}, *result["cases"][1:]])
    print_counts(result)
    print(f"\n{conclusion(result)}")


def _outcomes(result: Comparison) -> Iterator[Outcome]:
    counts = [_counts_sentence(result), *(
        f"{each['function']}{' in ' + each['file'] if each['file'] else ''}: {each['before']:g} to "
        f"{each['after']:g} (+{each['growth']:g})" for each in result.get("functions", []))]
    for case in result["cases"]:
        text = "\n".join(filter(None, [_finding(case), conclusion(result), *counts]))
        yield {"slower": Outcome(case["case"], text, "failure", "slower"),
               "inconclusive": Outcome(case["case"], f"{GENERATOR_NOTE}\n{text}", "skipped"),
               "passed": Outcome(case["case"], text, "passed")}[_verdict(case)]


def junit(result: Attempt) -> str:
    outcomes = list(_outcomes(result)) if _is_finished(result) else [
        Outcome("compare", conclusion(result), "error", "not measured")]
    properties = {"a": result["a"], "b": result["b"], **{
        key: (commit or "unknown") + "-dirty" * bool(is_dirty) for key, commit, is_dirty in (
            ("a_commit", result.get("a_commit"), result.get("a_dirty")),
            ("b_commit", result.get("b_commit"), result.get("b_dirty")))}}
    return junit_xml.document("gsr-bench compare", "gsr.forwarding", result, properties, outcomes)


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~$&])", r"\\\1", printable(text))


def _code(text: str | None) -> str:
    return "`" + re.sub("[`|]", "?", printable(text)) + "`" if text else ""


def _tables(result: Comparison) -> Iterator[str]:
    yield "| Case | Before (Mpps) | After (Mpps) | Ratio | Range over starts | Verdict |"
    yield "| --- | ---: | ---: | ---: | --- | --- |"
    for case in result["cases"]:
        yield (f"| {case['case']} | {case['a_mpps']:g} | {case['b_mpps']:g} | {case['ratio']:g} | "
               f"{case['lowest']:g} to {case['highest']:g} | "
               f"{'**slower**' if case['slower'] else _verdict(case)} |")
    yield ""
    if sentence := _counts_sentence(result):
        yield from (_escaped(sentence), "")
    if result.get("functions"):
        yield "| Function | File | Before | After | Growth |"
        yield "| --- | --- | ---: | ---: | ---: |"
        yield from (f"| {_code(each['function'])} | {_code(each['file'])} | {each['before']:g} | "
                    f"{each['after']:g} | +{each['growth']:g} |" for each in result["functions"])
        yield ""


def markdown(result: Attempt) -> str:
    return "\n".join([
        f"<!-- gsr-bench compare, format version {FORMAT_VERSION} -->", "### Forwarding rate", "",
        _escaped(conclusion(result)), "", *(_tables(result) if _is_finished(result) else []),
        _escaped(wording.machine(result["machine"])), ""])
