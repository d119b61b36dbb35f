"""From the findings of all trials to one verdict for each rule."""
from collections.abc import Mapping
from typing import Literal, NamedTuple

from gsr.lab.check.findings import Broken, Findings
from gsr.lab.check.rules import RULES, Rule
from gsr.lab.check.trials import TRIALS, Trial


class Verdict(NamedTuple):
    rule: Rule
    kind: Literal["passed", "failed", "not judged"]
    blocked_by: str | None = None
    # For a rule that is not judged, this is a failure that the machine's pauses may have caused.
    evidence: tuple[Broken, Findings] | None = None


def _own_verdict(rule: Rule, results: Mapping[Trial, Findings]) -> Verdict:
    """The rule's own trials come first, since their evidence is the most direct."""
    owners = [results[trial] for trial in results if rule.name in trial.rules]
    everyone = [*owners, *results.values()]
    for findings in everyone:
        if broken := findings.failed.get(rule.name):
            for need in rule.needs:
                if any(need in each.failed for each in everyone):
                    return Verdict(rule, "not judged", need)
            return Verdict(rule, "failed", evidence=(broken, findings))
    for findings in everyone:
        if broken := findings.doubted.get(rule.name):
            return Verdict(rule, "not judged", evidence=(broken, findings))
    for findings in owners or everyone:
        if not owners or rule.name in findings.blocked:
            return Verdict(rule, "not judged", findings.blocked.get(rule.name)
                           or next(iter(findings.failed)))
    assert any(rule.name in findings.passed for findings in owners), rule.name
    return Verdict(rule, "passed")


def verdict(rule: Rule, results: Mapping[Trial, Findings]) -> Verdict:
    """A rule that could not be judged names the fault at the root."""
    found, seen = _own_verdict(rule, results), {rule.name}
    while found.blocked_by and found.blocked_by not in seen:
        seen.add(found.blocked_by)
        if deeper := _own_verdict(RULES[found.blocked_by], results).blocked_by:
            found = found._replace(blocked_by=deeper)
    return found


def trials_for(names: set[str]) -> list[Trial]:
    return [trial for trial in TRIALS if names.intersection(trial.rules)]
