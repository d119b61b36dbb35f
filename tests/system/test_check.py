"""gsr-lab check, with gsrd and with programs that are no routers at all."""
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import uuid
from pathlib import Path
from xml.etree import ElementTree

import pytest

from checking import check, gsrd, not_passed
from gsr.lab.check.rules import RULES, rules_of
from gsr.lab.check.trials import TRIALS
from gsr.programs import SOURCE_ROOT, built, system
from rig import eventually, run


def test_every_rule_has_a_trial_and_a_line_in_the_manual():
    assert {rule for trial in TRIALS for rule in trial.rules} == set(RULES)
    manual = (SOURCE_ROOT / "docs/checking.md").read_text()
    for rule in RULES.values():
        assert f"| `{rule.name}` | {rule.section} |" in manual and rule.summary in manual


def test_classic_passes_every_dv_rule():
    report = check(gsrd(), "--protocol=dv", "--speed=10")
    assert not_passed(report) == {} and report["format_version"] == 1
    assert [rule["name"] for rule in report["rules"]] == [rule.name for rule in rules_of("dv")]


def test_classic_passes_every_ls_rule_without_root(lab_directory):
    """It runs from a copy, since the source tree may be private."""
    shutil.copytree(SOURCE_ROOT / "scripts", lab_directory / "scripts")
    shutil.copy(built("gsrd"), lab_directory)
    lab_directory.chmod(0o755)
    done = subprocess.run(
        [system("setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups", sys.executable,
         "scripts/gsr-lab", "check", "--protocol=ls", "--speed=10", "--", "./gsrd", *gsrd()[1:]],
        cwd=lab_directory, env={"PATH": os.defpath}, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.endswith(f"\n{len(rules_of('ls'))} passed\n")


def test_a_failure_has_its_evidence_in_json_junit_and_a_pcap(tmp_path):
    (rule,) = check(gsrd("--poison-reverse=no"), "--rule=poison-reverse", "--speed=10",
                    "--output", tmp_path, "--junit", tmp_path / "junit.xml")["rules"]
    assert (rule["name"], rule["verdict"]) == ("poison-reverse", "failed")
    assert "{1001: 1000}" in rule["sent"] and "1001: infinity" in rule["expected"]
    assert "DV from 1 {" in rule["came"]
    frames = subprocess.run([system("tcpdump"), "-qnr", "-", "ether[14] = 3"],
                            input=Path(rule["pcap"]).read_bytes(), capture_output=True, check=True)
    assert b"02:00:00:00:02:00 > 02:00:00:00:01:00" in frames.stdout
    failure = ElementTree.parse(tmp_path / "junit.xml").find(".//*[@name='poison-reverse']/failure")
    assert rule["came"] in failure.text


@pytest.fixture
def mark(monkeypatch):
    """Every process that the test starts has this in its environment."""
    monkeypatch.setenv("MARK", str(uuid.uuid4()))
    return os.environ["MARK"].encode()


def marked(mark, name=""):
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if (mark in (process / "environ").read_bytes()
                    and name in (process / "comm").read_text()):
                found.append(int(process.name))
    return found


@pytest.mark.parametrize("script, patience, rule, came", [
    ("echo first; echo no such port >&2; exit 3", 100, "keeps-running",
     "exited with status 3; its last words: first | no such port"),
    ("kill -SEGV $$", 100, "keeps-running", "killed by SIGSEGV"),
    ("yes", 100, "keeps-running", "flooded its output"),
    ("for i in $(seq 70); do sleep 300 & done; wait", 100, "keeps-running", "forked over 64"),
    ("trap '' TERM; setsid sleep 300 &", 0.5, "speaks", "none in"),
])
def test_what_is_no_router_fails_one_rule_and_leaves_nothing(tmp_path, mark, script, patience, rule,
                                                             came):
    faults = not_passed(check(["sh", "-c", script], "--start-timeout", patience, "-o", tmp_path))
    assert len(faults) == len(rules_of("dv")) and came in faults.pop(rule)["came"]
    assert {(other["verdict"], other["blocked_by"]) for other in faults.values()} == {
        ("not judged", rule)}
    assert marked(mark) == []


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_ending_the_check_ends_the_program(mark, ending):
    with subprocess.Popen([built("gsr-lab"), "check", "--start-timeout=300", "--", "sh", "-c",
                           "setsid sleep 300 & sleep 300"]) as checker:
        eventually(lambda: len(marked(mark, "sleep")) == 2)
        checker.send_signal(ending)
    assert ending == signal.SIGKILL or marked(mark) == []
    eventually(lambda: marked(mark) == [])


@pytest.mark.parametrize("arguments, cause", [
    ("-- ./no-such-router", "cannot run ./no-such-router"),
    ("", 'command after "--"'),
    ("./router", 'put "--" before'),
    ("--rule=flooding -- true", 'DV has no rule "flooding"'),
    ("--junit=/dev/null/file -- true", "another path"),
])
def test_bad_usage_names_its_cause(arguments, cause):
    done = run("gsr-lab", "check", *arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("\n") == 1 and cause in done.stderr
