"""The command line of gsr-lab check."""
import shutil
import tempfile
from argparse import ArgumentParser, Namespace
from pathlib import Path

from gsr.command import BadInput, explain, number
from gsr.lab.check import report, runner
from gsr.lab.check.findings import Findings
from gsr.lab.check.rules import RULES, Rule, rules_of
from gsr.lab.check.trials import Subject, Trial
from gsr.lab.check.verdicts import trials_for, verdict
from gsr.lab.course.command import ARGUMENTS, adapted
from gsr.terminal import print_json, print_table, progress

COURSE_SPEED = 20


def add_arguments(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s [OPTION]... (-- COMMAND... | --course FOLDER)"
    parser.epilog = ("In COMMAND, {id}, {protocol} and {speed} are filled in, and a word with "
                     "{ports} is repeated for each interface.")
    parser.add_argument("--protocol", type=str.lower, choices=["dv", "ls"], default="dv",
                        help="which protocol's rules to judge (default: dv)")
    parser.add_argument("--course", metavar="FOLDER", type=Path,
                        help="compile and judge the course's C++ class in that folder")
    parser.add_argument("--speed", metavar="N", type=number(1, 100),
                        help="the program's timers run N times faster; {speed} in COMMAND passes "
                        f"N to it (default: 1, or {COURSE_SPEED} with --course)")
    parser.add_argument("--rule", metavar="NAME", action="append", default=[],
                        help="judge only this rule; may be given several times")
    parser.add_argument("--list", action="store_true", help="print the protocol's rules")
    parser.add_argument("--start-timeout", metavar="SECONDS", type=number(0.1, 3600), default=30,
                        help="how long the program may take to send its first packet (default: 30)")
    parser.add_argument("--output", "-o", metavar="DIRECTORY", type=Path,
                        help="where to write each failure's pcap and log (default: a new temporary "
                        "directory)")
    parser.add_argument("--json", action="store_true", help="print the verdicts as JSON")
    parser.add_argument("--junit", metavar="FILE", type=Path, help="write JUnit XML")


def _chosen(options: Namespace) -> list[Rule]:
    rules = rules_of(options.protocol)
    for name in options.rule:
        if RULES.get(name) not in rules:
            raise BadInput(f'{options.protocol.upper()} has no rule "{name}"; '
                           f"see gsr-lab check --protocol {options.protocol} --list")
    return [rule for rule in rules if not options.rule or rule.name in options.rule]


def _prepare_files(options: Namespace) -> None:
    """A path that cannot be written is better found before the trials than after them."""
    try:
        if options.output:
            options.output.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=options.output).close()
        if options.junit:
            options.junit.open("a").close()
    except OSError as cause:
        raise BadInput(f"{explain(cause)}; give --output or --junit another path") from cause


def _run(trials: list[Trial], subject: Subject) -> dict[Trial, Findings]:
    if not trials:
        return {}
    with progress("checking", len(trials)) as show:
        return runner.run(trials, subject, show)


def check(options: Namespace) -> int:
    rules = _chosen(options)
    if options.list:
        rows = [{"name": rule.name, "section": rule.section, "summary": rule.summary}
                for rule in rules]
        if options.json:
            print_json({"format_version": report.FORMAT_VERSION, "rules": rows})
        else:
            print_table(rows)
        return 0
    if options.course and options.words:
        raise BadInput('give either --course or a command after "--", not both')
    if not options.course and not any(options.words[:1]):
        raise BadInput('give the router\'s command after "--", as in: '
                       "check -- ./router {id} {protocol} {ports}")
    if options.words and "{" not in options.words[0] and not shutil.which(options.words[0]):
        raise BadInput(f"cannot run {options.words[0]}: there is no such executable file; give a "
                       'program after "--", with each argument as a word of its own')
    _prepare_files(options)
    if not options.course:
        return _judge(options.words, options.speed or 1, rules, options)
    with adapted(options.course) as program:
        return _judge([str(program), *ARGUMENTS], options.speed or COURSE_SPEED, rules, options)


def _judge(words: list[str], speed: float, rules: list[Rule], options: Namespace) -> int:
    subject = Subject(words, options.protocol, speed, options.start_timeout)
    results = _run(trials_for({rule.name for rule in rules}), subject)
    if any("speaks" in each.passed for each in results.values()):
        # With --rule, a failure may come from a more basic rule that has not been tried yet.
        needs = {need for each in results.values() for name in each.failed
                 for need in RULES[name].needs if subject.protocol in RULES[need].protocols}
        results |= _run([trial for trial in trials_for(needs) if trial not in results], subject)
    causes = {verdict(rule, results).blocked_by for rule in rules}
    verdicts = [verdict(rule, results) for rule in RULES.values()
                if rule in rules or rule.name in causes]
    directory = options.output
    if not directory and any(each.evidence for each in verdicts):
        directory = Path(tempfile.mkdtemp(prefix="gsr-check-"))
    made = report.write(subject, verdicts, max(each.longest_pause for each in results.values()),
                        directory)
    if options.junit:
        options.junit.write_text(report.as_junit(made), "utf-8")
    (print_json if options.json else report.show)(made)
    return 0 if made["passed"] else 1
