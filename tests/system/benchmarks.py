"""The manual's benchmarks and its nightly job at full length, and comparisons of revisions.

It takes about an hour. Run it alone, with: scripts/test tests/system/benchmarks.py
"""
import json
import os
import random
import statistics
import subprocess
import time

import pytest

from checkout import Checkout
from gsr.bench import results
from gsr.bench.regressions import builds, compare
from gsr.programs import SOURCE_ROOT, built, output_of
from manual import Command, Shell, commands
from rig import copy_source, run

pytestmark = pytest.mark.xdist_group("benchmarks")

# Each step waits for the one before it, so the cost grows in proportion.
SLOWDOWN = """
static __rte_always_inline void audit_burst(unsigned count)
{
    for (uint64_t i = 0, sum = 1; i < count * %dUL / 64; i++) {
        sum *= sum;
        __asm__ volatile("" : "+r"(sum));
    }
    __builtin_ia32_lfence();
}

"""


@pytest.fixture
def shell(rig):
    checkout = rig.directory / "gsr"
    output_of("git", "clone", SOURCE_ROOT, checkout)
    shell = Shell(rig.stack, checkout)
    shell.type(Command("scripts/build", ""))
    return shell


def test_the_manuals_benchmarks(shell):
    for page in ("device-tests.md", "benchmarking.md", "regressions.md"):
        for command in commands(page, "long"):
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
    assert verdict["functions"] == []
    assert run("gsr-bench", "compare", "nowhere", "HEAD", cwd=tmp_path).returncode == 2


def with_slowdown(source, steps):
    """forward.c, with so many steps of useless work for every 64 frames."""
    head, mark, body = source.partition("void forward_burst(")
    return head + SLOWDOWN % steps + mark + body.replace(
        "\tfree_dropped(", "\taudit_burst(burst->count);\n\tfree_dropped(", 1)


class Plantation(Checkout):
    """A copy of our source, in which it can make histories with a slowdown of 10%."""
    HOT, NEARBY = "dataplane/forward/forward.c", "dataplane/forward/capture.c"

    def __init__(self, directory):
        super().__init__(copy_source(directory))
        self.hot, self.nearby = ((directory / name).read_text() for name in (self.HOT, self.NEARBY))
        self.first, self.steps = self.commit("Begin"), 16
        for _ in range(8):
            ratio = self._ratio_with(self.steps)
            if 0.89 <= ratio <= 0.91:
                return
            self.steps = max(round(self.steps * (1 / 9 / max(1 / ratio - 1, 0.03)) ** 0.7), 1)
        pytest.fail("no amount of work gave a slowdown of 10%")

    def _ratio_with(self, steps):
        self.commit("Try", {self.HOT: with_slowdown(self.hot, steps)})
        with builds.gsrd_of(self.first) as fast, builds.gsrd_of("HEAD") as slow:
            return compare.compare_case("warm", [fast, slow], 15, 0, False, lambda _: None)["ratio"]

    def plant(self, dice):
        """Every commit moves the code, so no two programs are alike. Three do not build."""
        self.git("reset", "--hard", self.first)
        slow, nearby, commits = dice.randrange(30), self.nearby, []
        # Next to a commit that is skipped, the right answer would be a range.
        broken = dice.sample([place for place in range(29) if place not in (slow - 1, slow)], 3)
        for place in range(30):
            nearby += (f"static __attribute__((used)) long unused_{place}(long n) "
                       f"{{ return n * n % {dice.randrange(3, 10**9)}; }}\n")
            commits.append(self.commit(f"Change {place + 1}", {
                self.NEARBY: nearby + "int broken = undeclared;\n" * (place in broken),
                self.HOT: with_slowdown(self.hot, self.steps) if place >= slow else self.hot}))
        return commits[slow]


@pytest.mark.timeout(7200)
def test_bisect_finds_a_slowdown_of_a_tenth_among_30_commits(tmp_path, monkeypatch):
    """With -rP, pytest shows each try."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (tmp_path / "gsr").mkdir()
    monkeypatch.chdir(tmp_path / "gsr")
    plantation, seconds, found = Plantation(tmp_path / "gsr"), [], 0
    for seed in range(10):
        planted, began = plantation.plant(random.Random(seed)), time.monotonic()
        done = subprocess.run([built("gsr-bench"), "bisect", plantation.first, "HEAD", "--json",
                               "--no-huge"], capture_output=True, text=True)
        seconds.append(time.monotonic() - began)
        result = json.loads(done.stdout)
        functions = [each["function"] for each in result.get("functions", [])]
        found += result["first_bad"] == planted and functions[:1] == ["audit_burst"]
        print(f"Try {seed}: {result['outcome']}, right: {result['first_bad'] == planted}, ratio "
              f"{result['ratio']}, {len(result['skipped'])} skipped, {seconds[-1]:.0f} s,",
              functions, [(each["kind"], each["ratio"]) for each in result["slowdowns"]],
              flush=True)
    print(f"Found {found} of 10, in a median of {statistics.median(seconds):.0f} s")
    assert found >= 9
