"""Verdicts as a table, as JSON and as JUnit XML, and the files that show each failure."""
import datetime
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Literal, TypedDict

from gsr import junit
from gsr.lab.check.trials import Subject
from gsr.lab.check.verdicts import Verdict
from gsr.terminal import print_table, printable

FORMAT_VERSION = 1


class RuleReport(TypedDict):
    name: str
    section: str
    summary: str
    passed: bool
    verdict: Literal["passed", "failed", "not judged"]
    blocked_by: str | None
    reason: str | None
    sent: str | None
    expected: str | None
    came: str | None
    pcap: str | None
    log: str | None


class Report(TypedDict):
    format_version: int
    command: list[str]
    protocol: str
    speed: float
    passed: bool
    longest_pause_s: float
    rules: list[RuleReport]


def _rule_report(verdict: Verdict, directory: Path | None) -> RuleReport:
    rule = verdict.rule
    report = RuleReport(name=rule.name, section=rule.section, summary=rule.summary,
                        passed=verdict.kind == "passed", verdict=verdict.kind,
                        blocked_by=verdict.blocked_by, reason=None, sent=None, expected=None,
                        came=None, pcap=None, log=None)
    if verdict.blocked_by:
        report["reason"] = f"it depends on {verdict.blocked_by}"
    if verdict.evidence and directory:
        broken, findings = verdict.evidence
        if verdict.kind == "not judged":
            report["reason"] = (f"the machine paused for {findings.longest_pause * 1000:.0f} ms at "
                                f"speed {findings.speed:g}; lower --speed, or the machine's load")
        pcap, log = directory / f"{rule.name}.pcap", directory / f"{rule.name}.log"
        pcap.write_bytes(findings.capture)
        log.write_bytes(findings.output)
        report.update({"sent": broken.sent, "expected": broken.expected, "came": broken.came,
                       "pcap": str(pcap), "log": str(log)})
    return report


def write(subject: Subject, verdicts: Sequence[Verdict], longest_pause: float,
          directory: Path | None) -> Report:
    """The directory is needed only if a verdict has evidence."""
    rules = [_rule_report(verdict, directory) for verdict in verdicts]
    return Report(format_version=FORMAT_VERSION, command=list(subject.words),
                  protocol=subject.protocol, speed=subject.speed,
                  passed=all(rule["passed"] for rule in rules),
                  longest_pause_s=round(longest_pause, 3), rules=rules)


def _details(rule: RuleReport) -> list[str]:
    facts = {"sent": rule["sent"], "expected": rule["expected"], "came": rule["came"],
             "pcap": rule["pcap"], "log": rule["log"]}
    return [f"{label + ':':9} {printable(text)}" for label, text in facts.items() if text]


def show(report: Report) -> None:
    rules = report["rules"]
    print_table([{"rule": rule["name"], "section": rule["section"],
                  "verdict": "FAILED" if rule["verdict"] == "failed" else rule["verdict"]
                  + (f": {rule['reason']}" if rule["reason"] else "")} for rule in rules])
    for rule in rules:
        if details := _details(rule):
            print(f"\n{rule['name']}: {rule['summary']}", *details, sep="\n  ")
    kinds: list[str] = [rule["verdict"] for rule in rules]
    print("\n" + ", ".join(f"{kinds.count(kind)} {kind}"
                           for kind in ("passed", "failed", "not judged") if kind in kinds))


def as_junit(report: Report) -> str:
    outcomes = [junit.Outcome(rule["name"], "\n".join([rule["reason"] or rule["summary"],
                                                       *_details(rule)]),
                              "passed" if rule["passed"] else "failure"
                              if rule["verdict"] == "failed" else "skipped"
                              if rule["blocked_by"] else "error") for rule in report["rules"]]
    return junit.document(
        "gsr-lab check", f"gsr9999.{report['protocol']}", datetime.datetime.now().isoformat(),
        {"format_version": str(FORMAT_VERSION), "command": shlex.join(report["command"]),
         "speed": f"{report['speed']:g}"}, outcomes)
