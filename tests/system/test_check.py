"""gsr-lab check, with gsrd and with programs that are no routers at all."""
import contextlib
import os
import shutil
import signal
import subprocess
import sys
import uuid
from pathlib import Path
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from broken_routers import LittleEndianThroughout
from checking import check, gsrd, not_passed
from gsr.lab.check.rules import RULES, rules_of
from gsr.lab.check.stage import Stage
from gsr.lab.check.trials import TRIALS
from gsr.programs import SOURCE_ROOT, built, system
from rig import eventually, run
from router_variants import command_of


def test_every_rule_has_a_trial_and_a_line_in_the_manual():
    assert {rule for trial in TRIALS for rule in trial.rules} == set(RULES)
    manual = (SOURCE_ROOT / "docs/checking.md").read_text()
    for rule in RULES.values():
        assert f"| `{rule.name}` | {rule.section} |" in manual and rule.summary in manual


def assert_passes_every_rule(protocol, check_with):
    """The check cannot see a pause of a virtual CPU that only the program runs on, and at speed 10
    a pause of 0.1 s can break a rule. So a rule that did not pass is checked again with real
    timers. conformance.py allows no second try.
    """
    report = check_with(f"--protocol={protocol}", "--speed=10")
    assert report["format_version"] == 1
    assert [rule["name"] for rule in report["rules"]] == [rule.name for rule in rules_of(protocol)]
    if again := [f"--rule={name}" for name in not_passed(report)]:
        assert not_passed(check_with(f"--protocol={protocol}", "--speed=1", *again)) == {}


def test_classic_passes_every_dv_rule():
    assert_passes_every_rule("dv", lambda *options: check(gsrd(), *options))


def test_classic_passes_every_ls_rule_without_root(lab_directory):
    """It runs from a copy, since the source tree may be private."""
    shutil.copytree(SOURCE_ROOT / "scripts", lab_directory / "scripts")
    shutil.copy(built("gsrd"), lab_directory)
    lab_directory.chmod(0o755)
    as_nobody = [system("setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups",
                 sys.executable, "scripts/gsr-lab"]
    assert_passes_every_rule("ls", lambda *options: check(
        ["./gsrd", *gsrd()[1:]], *options, gsr_lab=as_nobody, cwd=lab_directory,
        env={"PATH": os.defpath}))


def test_a_failure_has_its_evidence_in_a_table_json_junit_and_a_pcap(tmp_path):
    """The fault is in the router's first packet, so no pause of the machine can change it."""
    command, options = command_of(LittleEndianThroughout), ["--rule=byte-order", "-o", tmp_path]
    (rule,) = check(command, *options, "--junit", tmp_path / "junit.xml")["rules"]
    assert (rule["name"], rule["verdict"]) == ("byte-order", "failed")
    assert "PINGs" in rule["sent"] and "size 12" in rule["expected"] and "3072" in rule["came"]
    frames = subprocess.run([system("tcpdump"), "-qnr", "-", "ether[16:2] = 3072"],
                            input=Path(rule["pcap"]).read_bytes(), capture_output=True, check=True)
    assert b"02:00:00:00:01:00 > ff:ff:ff:ff:ff:ff" in frames.stdout
    failure = ElementTree.parse(tmp_path / "junit.xml").find(".//*[@name='byte-order']/failure")
    assert rule["came"] in failure.text
    table = run("gsr-lab", "check", *options, "--", *command).stdout
    assert "FAILED" in table and rule["expected"] in table and table.endswith("\n1 failed\n")


@pytest.mark.parametrize("age, kept", [(0, 0), (20, 2), (90, 5)])
def test_a_pause_is_forgotten_only_as_far_as_it_came_before_the_first_packet(age, kept):
    """The machine has paused for 5 real s, and the packet is `age` s old at speed 10."""
    stage = Stage.__new__(Stage)
    stage.received = [SimpleNamespace(time=100 - age)]
    stage.net = SimpleNamespace(now=100, speed=10, longest_pause=5, look_at_program=lambda: None)
    stage.await_first_packet(30)
    assert stage.net.longest_pause == kept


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
        try:
            eventually(lambda: len(marked(mark, "sleep")) == 2, 120)
        finally:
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
