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
    slower = [case["case"] for case in result["cases"] if case["slower"]]
    return printable(f"{result['b']} is {'' if slower else 'not shown to be '}more than "
                     f"{result['tolerance_percent']:g}% slower than {result['a']}"
                     + (f" ({', '.join(slower)})." if slower else "."))


def junit(result: Json) -> str:
    cases = result["cases"]
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        suites, "testsuite", name="gsr-bench compare", tests=str(len(cases)), errors="0",
        failures=str(sum(case["slower"] for case in cases)), timestamp=result["date"][:19])
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in (("format_version", FORMAT_VERSION), ("a", result["a"]), ("b", result["b"]),
                        ("machine", wording.machine(result["machine"]))):
        ElementTree.SubElement(properties, "property", name=name, value=printable(str(value)))
    for case in cases:
        test = ElementTree.SubElement(suite, "testcase", classname="gsr.forwarding",
                                      name=case["case"])
        if case["slower"]:
            ElementTree.SubElement(test, "failure", type="slower", message=_finding(case))
        ElementTree.SubElement(test, "system-out").text = _finding(case)
    ElementTree.indent(suites)
    return ElementTree.tostring(suites, "unicode", xml_declaration=True) + "\n"


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|~$&])", r"\\\1", text)


def markdown(result: Json) -> str:
    rows = [f"| {case['case']} | {case['a_mpps']:g} | {case['b_mpps']:g} | {case['ratio']:g} | "
            f"{case['lowest']:g} to {case['highest']:g} | "
            f"{'**slower**' if case['slower'] else 'passed'} |" for case in result["cases"]]
    return "\n".join([
        f"<!-- gsr-bench compare, format version {FORMAT_VERSION} -->", "### Forwarding rate", "",
        _escaped(conclusion(result)), "",
        "| Case | Before (Mpps) | After (Mpps) | Ratio | Range over starts | Verdict |",
        "| --- | ---: | ---: | ---: | --- | --- |", *rows, "",
        _escaped(wording.machine(result["machine"])), ""])
