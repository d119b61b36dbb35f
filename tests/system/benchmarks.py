"""The manual's benchmarks and its nightly job at full length, and a comparison of revisions.

It takes about half an hour. Run it alone, with: scripts/test tests/system/benchmarks.py
"""
import json
import os

import pytest

from gsr.bench import results
from gsr.programs import SOURCE_ROOT, output_of
from manual import Command, Shell, commands
from rig import copy_source, run

pytestmark = pytest.mark.xdist_group("benchmarks")


@pytest.fixture
def shell(rig):
    checkout = rig.directory / "gsr"
    output_of("git", "clone", SOURCE_ROOT, checkout)
    shell = Shell(rig.stack, checkout)
    shell.type(Command("scripts/build", ""))
    return shell


def test_the_manuals_benchmarks(shell):
    for command in commands("device-tests.md", "long") + commands("benchmarking.md", "long"):
        shell.type(command)
    for name in ("bench-results/device.html", "bench-results/report.html", "trend.html"):
        assert "<html" in (shell.directory / name).read_text()


def test_two_nights_of_the_nightly_job(shell):
    for _ in range(2):
        shell.type(Command("docs/examples/nightly.sh state ideal --quick", ""))
    state = shell.directory / "state"
    assert len(results.read_history(state / "history.jsonl")) == 2
    assert {"compare.xml", "compare.md", "report.html", "trend.html"} < {
        path.name for path in state.iterdir()}


def test_compare_takes_a_build_and_a_revision_and_counts_instructions(tmp_path):
    copy_source(tmp_path)
    for command in ("init", "add .", "-c user.name=test -c user.email=test commit -m test"):
        output_of("git", "-C", tmp_path, *command.split())
    done = run("gsr-bench", "compare", SOURCE_ROOT / "build", "HEAD", "--no-huge", "--json",
               "--starts=7", "--tolerance=90", "--instructions", "--case=warm", cwd=tmp_path,
               env=os.environ | {"CFLAGS": "-g0"})
    assert done.returncode == 0, done.stderr
    verdict = json.loads(done.stdout)
    assert verdict["a_instructions"] == pytest.approx(verdict["b_instructions"], abs=0.5)
    assert 10 < verdict["a_instructions"] < 200
    assert run("gsr-bench", "compare", "nowhere", "HEAD", cwd=tmp_path).returncode == 2
