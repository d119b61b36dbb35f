"""Verdicts as JUnit XML, for a CI system."""
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple
from xml.etree import ElementTree

from gsr.terminal import printable


class Outcome(NamedTuple):
    """One test case. The first line of its text is the message, unless it passed."""
    name: str
    text: str
    kind: Literal["passed", "failure", "error", "skipped"]
    type: str = ""


def document(suite_name: str, classname: str, date: str, properties: Mapping[str, str],
             outcomes: Sequence[Outcome]) -> str:
    kinds = [outcome.kind for outcome in outcomes]
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        suites, "testsuite", name=printable(suite_name), tests=str(len(outcomes)),
        errors=str(kinds.count("error")), failures=str(kinds.count("failure")),
        skipped=str(kinds.count("skipped")), timestamp=date[:19])
    listed = ElementTree.SubElement(suite, "properties")
    for name, value in properties.items():
        ElementTree.SubElement(listed, "property", name=printable(name), value=printable(value))
    for outcome in outcomes:
        test = ElementTree.SubElement(suite, "testcase", classname=classname,
                                      name=printable(outcome.name))
        lines = [printable(line) for line in outcome.text.split("\n")]
        if outcome.kind != "passed":
            mark = ElementTree.SubElement(test, outcome.kind, message=lines[0])
            mark.text = "\n".join(lines)
            if outcome.kind != "skipped":
                mark.set("type", outcome.type or outcome.kind)
        ElementTree.SubElement(test, "system-out").text = "\n".join(lines)
    ElementTree.indent(suites)
    return ElementTree.tostring(suites, "unicode", xml_declaration=True) + "\n"
