"""A comparison of two builds, for a CI system: JUnit XML, and a Markdown summary."""
import re
from xml.etree import ElementTree

from gsr.bench.reporting import wording
from gsr.bench.results import FORMAT_VERSION, Json
from gsr.terminal import printable


def _finding(case: Json) -> str:
    return (f"{case['b_mpps']:g} Mpps against {case['a_mpps']:g}: a ratio of {case['ratio']:g} "
            f"({case['lowest']:g} to {case['highest']:g}), p = {case['p_value']:g}")


def conclusion(result: Json) -> str:
    if "error" in result:
        return printable(f"{result['a']} and {result['b']} could not be measured: "
                         + result["error"])
    slower = [case["case"] for case in result["cases"] if case["slower"]]
    return printable(f"{result['b']} is {'' if slower else 'not shown to be '}more than "
                     f"{result['tolerance_percent']:g}% slower than {result['a']}"
                     + (f" ({', '.join(slower)})." if slower else "."))


def _suite(result: Json, tests: int, failures: int, errors: int) -> ElementTree.Element:
    suite = ElementTree.Element("testsuite", name="gsr-bench compare", tests=str(tests),
                                errors=str(errors), failures=str(failures),
                                timestamp=result["date"][:19])
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in (("format_version", FORMAT_VERSION), ("a", result["a"]), ("b", result["b"]),
                        ("machine", wording.machine(result["machine"]))):
        ElementTree.SubElement(properties, "property", name=name, value=printable(str(value)))
    return suite


def _test_case(suite: ElementTree.Element, name: str) -> ElementTree.Element:
    return ElementTree.SubElement(suite, "testcase", classname="gsr.forwarding", name=name)


def junit(result: Json) -> str:
    """A result with an "error" is of a comparison that did not finish."""
    if "error" in result:
        suite = _suite(result, 1, 0, 1)
        ElementTree.SubElement(_test_case(suite, "compare"), "error", type="not measured",
                               message=conclusion(result)).text = conclusion(result)
    else:
        suite = _suite(result, len(result["cases"]),
                       sum(case["slower"] for case in result["cases"]), 0)
    for case in result.get("cases", []):
        test = _test_case(suite, case["case"])
        if case["slower"]:
            ElementTree.SubElement(test, "failure", type="slower", message=_finding(case)
                                   ).text = f"{conclusion(result)}\n{_finding(case)}"
        ElementTree.SubElement(test, "system-out").text = _finding(case)
    suites = ElementTree.Element("testsuites")
    suites.append(suite)
    ElementTree.indent(suites)
    return ElementTree.tostring(suites, "unicode", xml_declaration=True) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~$&])", r"\\\1", text)


def markdown(result: Json) -> str:
    rows = [f"| {case['case']} | {case['a_mpps']:g} | {case['b_mpps']:g} | {case['ratio']:g} | "
            f"{case['lowest']:g} to {case['highest']:g} | "
            f"{'**slower**' if case['slower'] else 'passed'} |"
            for case in result.get("cases", [])]
    table = ["| Case | Before (Mpps) | After (Mpps) | Ratio | Range over starts | Verdict |",
             "| --- | ---: | ---: | ---: | --- | --- |", *rows, ""] if rows else []
    return "\n".join([
        f"<!-- gsr-bench compare, format version {FORMAT_VERSION} -->", "### Forwarding rate", "",
        _escaped(conclusion(result)), "", *table, _escaped(wording.machine(result["machine"])), ""])
