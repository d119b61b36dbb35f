"""compare, bisect, trend and the nightly job: that they blame the right commit, or none."""
import collections
import concurrent.futures
import json
import os
import random
import subprocess
from argparse import Namespace
from unittest import mock
from xml.etree import ElementTree

import pytest

from checkout import Checkout
from gsr.bench import results
from gsr.bench.harness.stand import Stand
from gsr.bench.regressions import (bisection, build_cache, builds, changes, ci_reports, compare,
                                   instructions, search, trend, trend_page)
from gsr.bench.regressions.git import Repository
from gsr.bench.reporting import report
from gsr.command import Failure
from gsr.programs import SOURCE_ROOT, built, output_of, running
from rig import eventually, run

HISTORY = SOURCE_ROOT / "tests/system/history-format-1.jsonl"
PROJECT = "project('gsr', 'c')\nexecutable('gsrd', 'main.c', 'other.c')\n"


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/gsr/builds-1"


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    made = Checkout(tmp_path / "checkout")
    monkeypatch.chdir(made.directory)
    return made


@pytest.fixture
def failing_valgrind(tmp_path, monkeypatch):
    """A verdict must stand without it. Counting a real gsrd is left to the long tests."""
    (tmp_path / "valgrind").symlink_to("/bin/false")
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")


class Model:
    """A bench whose true rates are known. A commit with None does not build, and with 0 crashes."""

    def __init__(self, rates, noise=0.0, seed=0):
        self.rates, self.noise, self.dice, self.starts = rates, noise, random.Random(seed), 0

    def identity(self, commit):
        if self.rates[commit] is None:
            raise search.Unusable("it does not build")
        return commit

    def race(self, commits):
        self.starts += 1
        if not all(self.rates[self.identity(commit)] for commit in commits):
            raise Failure("it crashed")
        # One start in 30 of a noisy machine is 30% too low.
        rates = [self.rates[commit] * self.dice.lognormvariate(0, self.noise)
                 * (0.7 if self.noise and self.dice.random() < 1 / 30 else 1) for commit in commits]
        return [rate / rates[0] for rate in rates]


class Line:
    """A history without merges, whose commits are numbers."""

    def path(self, old, new):
        return list(map(str, range(int(old), int(new) + 1)))

    def parents(self, commit):
        return [str(int(commit) - 1)]

    def merge_base(self, one, other):
        return min(one, other, key=int)

    def subject(self, commit):
        return ""


def findings(rates, noise=0.0, seed=0, kind=Model):
    model = kind({str(place): rate for place, rate in enumerate(rates)}, noise, seed)
    found = search.Search(model, Line(), 0.02, lambda _: None).run("0", str(len(rates) - 1))
    return [(each.kind, int(each.good), int(each.bad)) for each in found]


@pytest.mark.parametrize("noise, least", [(0.01, 100), (0.03, 98), (0.06, 85), (0.2, 0)])
def test_the_search_names_the_planted_commit_or_is_unsure(noise, least):
    outcomes = collections.Counter()
    for seed in range(100):
        slow = 1 + seed % 30
        found = findings([1] * slow + [0.9] * (31 - slow), noise, seed)
        named = [bad for kind, _, bad in found if kind == "commit"][:1]
        outcomes["right" if named == [slow] else "wrong" if named else "unsure"] += 1
    assert outcomes["right"] >= least and outcomes["wrong"] == 0


@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_the_search_names_no_commit_where_none_is_slow(noise):
    assert not any(kind != "unsure" for seed in range(50)
                   for kind, _, _ in findings([1] * 31, noise, seed))


def test_the_search_mends_a_wrong_step():
    class Misleading(Model):
        def race(self, commits):
            rates = super().race(commits)
            return [1, 0.9, 0.9] if list(commits) == ["0", "15", "30"] else rates

    assert findings([1] * 22 + [0.9] * 9, kind=Misleading) == [("commit", 21, 22)]


@pytest.mark.parametrize("rates, expected", [
    ([1, 0.9], [("commit", 0, 1)]),
    ([1] * 3 + [0.96] * 9 + [0.92] * 9 + [0.8] * 9,
     [("commit", 2, 3), ("commit", 11, 12), ("commit", 20, 21)]),
    ([1] * 10 + [0.985 ** step for step in range(1, 8)] + [0.9] * 13, [("spread", 9, 16)]),
    ([1] * 9 + [None, 0, None] + [0.9] * 9, [("range", 8, 12)]),
    ([1, None, None, 0.9], [("range", 0, 3)]),
    ([1] * 4 + [None] * 20 + [1, 0.9, 0, 0.9], [("commit", 24, 25)])])
def test_the_search_with_several_slowdowns_and_with_commits_that_are_skipped(rates, expected):
    assert findings(rates) == expected


def test_a_machine_that_stops_working_is_an_error_and_no_run_of_skipped_commits():
    class Failing(Model):
        def race(self, commits):
            if self.starts > 12:
                raise Failure("no memory")
            return super().race(commits)

    with pytest.raises(Failure, match="no memory"):
        findings([1] * 9 + [0.9] * 9, kind=Failing)


def test_the_search_goes_into_merges(checkout):
    commits = {name: checkout.commit(name) for name in ("root", "fork")}
    for branch in ("side", "main"):
        checkout.git("checkout", "-B", branch, commits["fork"])
        commits |= {f"{branch}{step}": checkout.commit(f"{branch}{step}") for step in (1, 2, 3)}
    checkout.git("merge", "side", "-m", "merge")
    commits |= {"merge": checkout.git("rev-parse", "HEAD"), "last": checkout.commit("last")}
    names = {commit: name for name, commit in commits.items()}

    def found(slow, good="root", broken=None):
        has_it = checkout.git("rev-list", "--ancestry-path", f"{commits[slow]}..main").split()
        model = Model({commit: None if name == broken else 0.9 if name == slow or commit in has_it
                       else 1 for name, commit in commits.items()})
        (one,) = search.Search(model, Repository(), 0.02, print).run(commits[good], commits["last"])
        return one.kind, names[one.bad], names.get(one.merged_by)

    assert found("side2") == found("side2", good="main2") == ("commit", "side2", "merge")
    assert found("main2", good="side1") == ("commit", "main2", "merge")
    assert found("main2") == ("commit", "main2", None)
    assert found("merge") == ("commit", "merge", None)
    assert found("side2", broken="side3") == ("range", "merge", None)


def wrapper(handicap):
    """The files of a project whose gsrd is ours, wasting that share of its time."""
    return {"meson.build": "project('gsr')\ncustom_target(input: 'gsrd.sh', output: 'gsrd',\n"
                           "command: ['install', '@INPUT@', '@OUTPUT@'])\n",
            "gsrd.sh": f'#!/bin/sh\nIDEAL_NIC_HANDICAP={handicap} exec {built("gsrd")} "$@"\n'}


def bisect(*arguments):
    return run("gsr-bench", "bisect", *arguments, "--no-huge", "--case=warm", "--tolerance=50")


def test_bisect_names_the_commit_skips_a_broken_one_and_leaves_the_checkout_alone(
        checkout, failing_valgrind):
    first = checkout.commit("Begin", wrapper(0))
    checkout.commit("Explain", {"README": ""})
    broken = checkout.commit("Break", {"gsrd.sh": None})
    checkout.commit("Mend", wrapper(0))
    slow = checkout.commit("Waste time", wrapper(0.95))
    last = checkout.commit("Explain more", {"README": "more"})
    (checkout.directory / "README").write_text("not committed")
    before = {path: path.stat().st_mtime_ns for path in checkout.directory.rglob("*")}
    done = bisect(first, "main", "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["first_bad"], result["subject"]) == (0, slow, "Waste time")
    assert (result["format_version"], result["bad"]) == (1, last) and "steps" in done.stderr
    assert [skip["commit"] for skip in result["skipped"]] == [broken]
    assert "valgrind failed" in result["instructions_error"]
    assert {path: path.stat().st_mtime_ns for path in checkout.directory.rglob("*")} == before

    done = bisect(slow, last)
    assert done.returncode == 1 and "No slowdown" in done.stdout and "Building" not in done.stderr
    done = bisect(first, broken, "--json")
    assert done.returncode == 125 and "gsrd.sh" in json.loads(done.stdout)["error"]
    for ends, words in (((last, first), "ancestor"), ((last, last), "same"), (("x", last), '"x"')):
        done = bisect(*ends)
        assert done.returncode == 2 and words in done.stderr


def test_bisect_blames_no_commit_for_a_speed_up_that_it_lacks(checkout, monkeypatch, capsys):
    monkeypatch.setattr(compare, "race", lambda _case, programs, *_: [
        compare.Run([5 if "0.95" in program.read_text() else 100], []) for program in programs])
    checkout.commit("Begin", wrapper(0.95))
    fast = checkout.commit("Speed up", wrapper(0))
    checkout.git("reset", "--hard", "HEAD~1")
    assert bisection.run(Namespace(good=fast, bad=checkout.commit("Explain"), case=None, json=False,
                                   no_huge=True, tolerance=2)) == 1
    assert "lacks a speed-up" in capsys.readouterr().out


def test_bisect_gives_the_candidates_if_it_cannot_name_one(checkout, monkeypatch, capsys):
    def answer(good, bad):
        status = bisection.run(Namespace(good=good, bad=bad, case="cold", json=False, no_huge=True,
                                         tolerance=2))
        return status, capsys.readouterr().out

    good, broken, slow = (checkout.commit(subject, files) for subject, files in (
        ("Begin", wrapper(0)), ("Break", {"gsrd.sh": None}), ("Mend", wrapper(0.5))))
    monkeypatch.setattr(instructions, "count", lambda *_: {})
    rates = iter([50] * 16 + [50, 150] * 20)
    monkeypatch.setattr(compare, "race", lambda *_: [compare.Run([100], []),
                                                     compare.Run([next(rates)], [])])
    status, text = answer(good, slow)
    assert status == 1 and f"is one of:\n  {broken} Break\n  {slow} Mend" in text
    status, text = answer(good, slow)
    assert status == 125 and "Unsure" in text and "first slow commit" not in text


def project(number, options=""):
    return {"meson.build": PROJECT.replace("'c'", f"'c'{options}"), "other.c": "int other;\n",
            "main.c": "#ifndef ADD\n#define ADD 0\n#endif\n"
                      f"int main(void) {{ return {number} + ADD; }}\n"}


def status_of(revision):
    with builds.gsrd_of(revision) as program:
        return subprocess.run([program]).returncode


def test_builds_are_incremental_bounded_and_never_stale(checkout, cache, monkeypatch):
    one, two, three = (checkout.commit("Change", project(number)) for number in (1, 2, 3))
    assert status_of(one) == 1
    (unchanged,) = cache.rglob("other.c.o")
    compiled_at = unchanged.stat().st_mtime_ns
    with concurrent.futures.ThreadPoolExecutor() as pool:
        assert list(pool.map(status_of, [three, two, three, one])) == [3, 2, 3, 1]
    assert unchanged.stat().st_mtime_ns == compiled_at
    assert status_of(checkout.commit("Add", project(3, ", default_options: 'c_args=-DADD=4'"))) == 7
    monkeypatch.setenv("CFLAGS", "-DADD=10")
    monkeypatch.setattr(build_cache, "LIMIT_BYTES", 2.5 * (cache / "workspace/build/gsrd").stat()
                        .st_size)
    assert status_of(one) == 11 and len(os.listdir(cache / "programs")) == 2


def test_a_build_that_was_killed_leaves_nothing_that_is_trusted(checkout, tmp_path):
    def commit(script):
        return checkout.commit("Change", {"make.sh": script, "meson.build": (
            "project('gsr')\ncustom_target(input: 'make.sh', output: 'gsrd', "
            "command: ['sh', '@INPUT@'])\n")})

    assert status_of(commit("cp /bin/true gsrd")) == 0
    commit(f"cp /bin/false gsrd; touch litter {tmp_path}/begun; "
           "for i in $(seq 600); do [ -e litter ] && sleep 0.1; done")
    with running([built("gsr-bench"), "compare", "HEAD", "HEAD"], tmp_path / "log") as process:
        eventually((tmp_path / "begun").exists)
        process.kill()
    assert status_of(commit("[ ! -e litter ] && cp /bin/true gsrd")) == 0


def test_a_build_directory_has_a_commit_only_while_it_is_up_to_date(checkout):
    def origin():
        found = builds.find("build")
        return found.commit, found.is_dirty

    commit = checkout.commit("Begin", project(1))
    output_of("meson", "setup", "build")
    output_of("ninja", "-C", "build")
    assert origin() == (commit, False)
    (checkout.directory / "other.c").write_text("int changed;\n")
    assert origin() == (None, False)
    output_of("ninja", "-C", "build")
    assert origin() == (commit, True)


COUNTED = """
#include <emmintrin.h>
#include <stdlib.h>
static volatile __m128i sink;
static inline __attribute__((always_inline)) void steady(void) { sink = _mm_setzero_si128(); }
static inline __attribute__((always_inline)) void inlined(void) { %s }
__attribute__((noipa)) void worker_run(int frames) { while (frames--) { steady(); inlined(); } }
int main(void)
{
    const char *limit = getenv("IDEAL_NIC_LIMIT");
    worker_run(limit ? atoi(limit) : 0);
}
"""


def test_the_function_that_grew_is_named_though_it_was_inlined(tmp_path):
    for name, fences in (("a", 1), ("b", 6)):
        (tmp_path / "loop.c").write_text(COUNTED % ("_mm_lfence();" * fences))
        output_of("cc", "-O2", "-g", tmp_path / "loop.c", "-o", tmp_path / name)
    counts = instructions.count([tmp_path / "a", tmp_path / "b"], "ab")
    assert counts["b_instructions"] - counts["a_instructions"] == 5
    assert counts["functions"] == [
        {"function": "inlined", "file": "loop.c", "before": 1, "after": 6, "growth": 5}]


def comparison(**case):
    return results.new_result(False) | {
        "a": "main", "b": "build", "a_commit": "a" * 40, "b_commit": "b" * 40, "b_dirty": True,
        "tolerance_percent": 2, "cases": [
            {"case": "memif", "a_mpps": 9, "b_mpps": 9} | compare.judge([1] * 7, 0.02) | case]}


def test_each_report_names_both_commits_and_the_functions_that_grew(capsys):
    result = comparison(slower=True) | {"a_instructions": 30, "b_instructions": 35, "functions": [
        {"function": "load_group", "file": "loop.h", "before": 1, "after": 6, "growth": 5}]}
    ci_reports.print_comparison(result)
    failure = next(ElementTree.fromstring(ci_reports.junit(result)).iter("failure")).text
    for text in (capsys.readouterr().out, failure, ci_reports.markdown(result)):
        assert "a" * 40 in text and "b" * 40 + " with uncommitted" in text and "load_group" in text


@pytest.mark.parametrize("b_limit", ["generator", "router"])
def test_a_case_that_measured_only_the_generator_is_no_pass(b_limit):
    result = comparison(a_limited_by="generator", b_limited_by=b_limit)
    for has_said_so in ("generator was the limit" in ci_reports.conclusion(result),
                        "<skipped" in ci_reports.junit(result),
                        "| passed" not in ci_reports.markdown(result)):
        assert has_said_so == (b_limit == "generator")


def test_on_memif_a_router_that_died_is_the_cause_and_not_the_link_that_it_left_down():
    router = mock.Mock(**{"last_words.return_value": "its own words"})
    generator = mock.Mock(**{"trial.side_effect": Failure("port 0 has no link")})
    with pytest.raises(Failure, match="its own words"):
        Stand(router, generator, 1).is_ready()


def test_a_report_that_cannot_be_written_is_no_slowdown_and_leaves_no_old_pass(tmp_path):
    (tmp_path / "m").write_text("last night it passed")
    done = run("gsr-bench", "compare", "a", "b", "--junit=no/j", "--markdown=m", cwd=tmp_path)
    assert done.returncode == 125 and "no/j" in (tmp_path / "m").read_text()
    assert run("gsr-bench", "trend", HISTORY, "--output=no/page", cwd=tmp_path).returncode == 2


def test_the_verdict_needs_a_consistent_slowdown_beyond_the_tolerance():
    dice = random.Random(1)

    def slower(ratio, noise):
        return sum(compare.judge([dice.gauss(ratio, noise) for _ in range(10)], 0.02)["slower"]
                   for _ in range(100))

    assert slower(0.9, 0.03) >= 98 and slower(1, 0.1) <= 2 and slower(0.99, 0.001) == 0
    assert not compare.judge([1] * 9 + [0.1], 0.02)["slower"]


def test_compare_covers_cold_frames_and_memif_and_reports_to_a_ci_system(
        tmp_path, failing_valgrind):
    """On memif, build B has a rate limit, so it is slower on any machine."""
    slow = tmp_path / "slow <gsrd>"
    slow.write_text(f'#!/bin/sh\ncase "$*" in *memif:*) set -- "$@" --rate-limit=1000;; esac\n'
                    f'exec {built("gsrd")} "$@"\n')
    slow.chmod(0o755)
    done = run("gsr-bench", "compare", built("gsrd"), slow, "--no-huge", "--starts=7",
               "--tolerance=80", "--case=cold", "--case=memif", "--junit=j", "--markdown=m",
               cwd=tmp_path)
    assert done.returncode == 1 and "slower than" in done.stdout, done.stderr
    assert {case.get("name"): case.find("failure") is not None for case in
            ElementTree.parse(tmp_path / "j").iter("testcase")} == {"cold": False, "memif": True}
    summary = (tmp_path / "m").read_text()
    assert r"slow \<gsrd\>" in summary and summary.count("**slower**") == 1
    assert "commit unknown" in summary and "Instructions were not counted" in summary
    assert "a ratio of" in next(ElementTree.parse(tmp_path / "j").iter("failure")).text


@pytest.mark.parametrize("b, status, cause", [
    ("/bin/false", 125, "/bin/false stopped"), ("HEAD", 125, "undeclared_name"),
    ("nowhere", 2, "neither a build")])
def test_a_comparison_that_breaks_off_reports_an_error_and_its_cause(tmp_path, b, status, cause):
    (tmp_path / "meson.build").write_text("project('gsr', 'c')\nexecutable('gsrd', 'main.c')\n")
    (tmp_path / "main.c").write_text("int main(void) { return undeclared_name; }\n")
    for command in ("init", "add .", "-c user.name=test -c user.email=test commit -m test"):
        output_of("git", "-C", tmp_path, *command.split())
    for name in "jm":
        (tmp_path / name).write_text("last night it passed")
    done = run("gsr-bench", "compare", built("gsrd"), b, "--no-huge", "--case=warm", "--junit=j",
               "--markdown=m", cwd=tmp_path)
    assert done.returncode == status and cause in done.stderr
    suite = ElementTree.parse(tmp_path / "j").find("testsuite")
    assert (suite.get("errors"), suite.get("failures")) == ("1", "0")
    assert cause in suite.find("testcase/error").text
    assert "could not be measured" in (tmp_path / "m").read_text()


def history_of(path, *runs):
    """Each run is a CPU's name and a rate."""
    path.write_text("".join(json.dumps({
        "format_version": 1, "date": "2026", "commit": f"c{place}", "machine": {"cpu": cpu},
        "sections": {"part": results.section("Part", "", [{"case": "one", "mpps": rate}],
                                             {"by": ["case"], "value": "mpps"})}}) + "\n"
        for place, (cpu, rate) in enumerate(runs)))
    return path


def test_trend_marks_a_lasting_change_fails_once_and_keeps_machines_apart(tmp_path):
    dice = random.Random(1)
    runs = [(cpu, dice.gauss(rate, 1)) for step in range(16)
            for cpu, rate in (("slow", 100 if step != 5 else 50), ("fast", 200 - 20 * (step > 11)))]

    def judge(count):
        done = run("gsr-bench", "trend", history_of(tmp_path / "history", *runs[:count]), "--json",
                   "--fail-on-regression", "--output", tmp_path / "page")
        return done.returncode, [(row["commit"], row["machine"])
                                 for row in json.loads(done.stdout)["changes"] if row["regression"]]

    assert judge(28) == (0, [])
    status, (found,) = judge(30)
    assert (status, found) == (1, ("c25", "fast")) and judge(32)[0] == 0
    assert "c25" in (tmp_path / "page").read_text()


def device_history(*nights):
    """Each night is an NDR, whether the tester limited it, and what was sent."""
    return [{"date": f"2026-01-{day:02}T03:00:00+00:00", "commit": "the-testers", "sections": {
        "device": results.section(
            "Throughput", "", [{"size": 64, "ndr_pps": rate + day % 3,
                                "tester_limited": ["ndr"] if is_limited else None}],
            {"by": ["size"], "value": "ndr_pps", "against_size": ["ndr_pps"]})
        | {"subject": subject}}} for day, (rate, is_limited, subject) in enumerate(nights, 1)]


def test_trend_judges_a_device_by_its_own_figures_and_names_a_change_by_its_date():
    good = [(1000, False, "in out")] * 10
    assert trend.lasting_changes(device_history(*good, *[(500, True, "in out")] * 5), 0.02) == []
    (found,) = trend.lasting_changes(device_history(*good, *[(500, False, "in out")] * 5), 0.02)
    assert (found["commit"], found["regression"]) == ("2026-01-11 03:00", True)
    assert trend.name_of(device_history(*good)[0] | {"revision": "firmware 2"}) == "firmware 2"


def test_the_search_for_changes_does_not_grow_as_the_square(monkeypatch):
    calls, error = [0], changes._Series.error

    def counted(*arguments):
        calls[0] += 1
        return error(*arguments)

    def work(length):
        dice, calls[0] = random.Random(1), 0
        values = [dice.gauss(100 - 10 * (place >= length // 3), 1) for place in range(length)]
        assert [change.place for change in changes.find(values, 0.02)] == [length // 3]
        return calls[0]

    monkeypatch.setattr(changes._Series, "error", counted)
    assert work(4000) < 16 * work(500)


def test_trend_finds_planted_steps_and_seldom_anything_in_noise():
    rows = list(trend.calibrate(100, 0.02))
    assert all(row["marked"] <= 2 for row in rows if not row["step_percent"])
    assert all(row["marked"] >= 97 and row["at_the_commit"] >= 80 for row in rows
               if row["results_since"] == 10)
    assert [change.place for change in changes.find([9] * 9 + [7] * 4 + [9] * 9, 0.02)] == [9, 13]


def test_a_history_of_format_1_opens_and_a_bad_line_is_named(tmp_path):
    page, broken = tmp_path / "trend.html", tmp_path / "broken"
    assert run("gsr-bench", "trend", HISTORY, "--output", page).returncode == 0
    assert "l3fwd, 4 ports" in page.read_text()
    broken.write_bytes((HISTORY.read_text() + "{}\n").replace("\n", "\r\n").encode("utf-16"))
    done = run("gsr-bench", "trend", broken, "--output", page)
    assert done.returncode == 2 and "broken:2: not a result" in done.stderr


def result_with(text):
    part = results.section(text, "", [{"name": text, "ms": 1}], {"by": ["name"], "value": "ms"})
    return results.new_result(False) | {"commit": text, "sections": {"part": part}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_trend_takes_a_results_file_and_more_can_be_added_to_it(tmp_path, encoding):
    first, path = result_with("one"), tmp_path / "results.json"
    path.write_text(json.dumps(first, indent=2), encoding, newline="\r\n")
    results.append_to_history(path, first | {"commit": "two"})
    assert results.read_history(path) == [first, first | {"commit": "two"}]
    assert "from 2 results" in run("gsr-bench", "trend", path, "--output", tmp_path / "x").stdout


def test_a_trend_passes_over_results_with_other_columns():
    old, new = result_with("old label"), result_with("new label")
    for section in old["sections"].values():
        section["rows"] = [{"renamed": 1}]
    assert "new label" in report.trend_page([old, new])


def test_an_endless_history_is_refused():
    done = run("gsr-bench", "trend", "/dev/zero")
    assert done.returncode == 2 and "larger than the limit of 256 MB" in done.stderr


def test_labels_stay_text_in_a_trend_and_a_report():
    result = result_with("_$A_$B \\x <b>\x1b\udcff")
    for page in (report.trend_page([result]), report.result_page(result)):
        assert page.encode().count(b"_$A_$B \\x &lt;b&gt;??") >= 3 and "<b>" not in page


def suite_history(*nights, value="gsrd_mpps"):
    """Each night is a row."""
    return [{"format_version": 1, "date": f"2026-01-{1 + day % 28:02}T03:00:00+00:00",
             "commit": f"c{day}", "interrupted": row.get("broke_off", False), "sections": {
                 "part": results.section("Part", "", [{"size": 64} | row],
                                         {"by": ["size"], "value": value})}}
            for day, row in enumerate(nights)]


def full_load(ours, theirs=10, limits="rr"):
    names = {"r": "router", "g": "generator"}
    return {"gsrd_mpps": ours, "ratio": ours / theirs, "gsrd_limited_by": names[limits[0]],
            "testpmd_limited_by": names[limits[1]]}


@pytest.mark.parametrize("stretches, expected", [
    ([full_load(20), full_load(15)], [("c5", "c6")]),
    ([full_load(20), full_load(15, limits="gr")], []),
    ([full_load(20, 20, "gg"), full_load(15, 15, "gg")], []),
    ([full_load(9, 10, "rg"), full_load(9, 15, "rg")], []),
    ([full_load(20, 20, "gg"), full_load(15, 20, "rg")], [("c5", "c6")]),
    ([full_load(20, 9, "gr"), full_load(15, 9, "gr"), full_load(10, 9)], [("c11", "c12")]),
    ([full_load(20), full_load(9, limits="gr"), full_load(15)], [("c5", "c12")]),
    ([{"gsrd_mpps": 20}, {"gsrd_mpps": 9, "tester_limited": True}], []),
    ([{"gsrd_mpps": 20, "program": "vpp"}, {"gsrd_mpps": 9, "program": "vpp"}], []),
    ([{"gsrd_mpps": 20}, {"gsrd_mpps": 9, "misrouted": 1}], []),
    ([{"gsrd_mpps": 20}, {"gsrd_mpps": 0, "broke_off": True}], []),
    ([{"gsrd_mpps": 20}, {"gsrd_mpps": 9, "broke_off": True}], [("c5", "c6")])])
def test_trend_blames_a_commit_only_for_what_gsrd_did(stretches, expected):
    history = suite_history(*(row for row in stretches for _ in range(6)))
    assert [(change["last_good"], change["first_bad"])
            for change in trend.lasting_changes(history, 0.02)] == expected


def test_trend_gives_the_range_with_dates(tmp_path):
    history = suite_history(*[full_load(20)] * 6, *[full_load(15)] * 6)
    (tmp_path / "history").write_text("\n".join(map(json.dumps, history)))
    table = run("gsr-bench", "trend", "history", cwd=tmp_path).stdout
    for text in (table, (tmp_path / "trend.html").read_text()):
        assert "c5 (2026-01-06)" in text and "c6 (2026-01-07)" in text
    (change,) = trend.lasting_changes(history, 0.02)
    assert (change["last_good_date"], change["first_bad_date"]) == (
        history[5]["date"], history[6]["date"])


def test_the_page_of_a_long_history_stays_small():
    dice = random.Random(1)
    history = suite_history(*(full_load(dice.gauss(20 - day // 500, 0.1)) for day in range(3000)))
    analysis = trend.analyse(history, 0.02)
    assert len(analysis.changes) == 5 and len(trend_page.page_of(analysis)) < 150_000


class Nights:
    """The nightly job, with a gsr-bench whose trend is real and whose other commands obey us."""

    def __init__(self, checkout, state):
        self.checkout, self.state = checkout, state
        bench = f"""
            echo "$@" >>{state}/calls
            case $1 in
            compare) [ -z "$CRASH" ] || exit 1; echo report >"$5"; exit "${{COMPARE:-0}}" ;;
            bisect) echo answer; exit "${{BISECT:-0}}" ;;
            run) echo "$RESULT" >>"$5"; exit "${{RUN:-0}}" ;;
            trend) [ -z "$TREND" ] && exec {built("gsr-bench")} "$@"; exit 2 ;;
            esac"""
        for name, script in (("scripts/build", 'exit "${BUILD:-0}"'), ("build/gsr-bench", bench)):
            path = checkout.directory / name
            path.parent.mkdir()
            path.write_text(f"#!/bin/sh\n{script}\n")
            path.chmod(0o755)

    def result(self, rate):
        self.head = self.checkout.commit("A day's work")
        return json.dumps(suite_history(full_load(rate))[0] | {"commit": self.head})

    def run(self, rate=None, **statuses):
        """Returns the exit status, the last line's first word, and the ranges that it bisected."""
        (self.state / "calls").write_text("")
        settings = {"RESULT": self.result(rate) if rate else "",
                    **{name.upper(): str(status) for name, status in statuses.items()}}
        done = subprocess.run([SOURCE_ROOT / "docs/examples/nightly.sh", self.state], text=True,
                              capture_output=True, env=os.environ | settings)
        calls = map(str.split, (self.state / "calls").read_text().splitlines())
        return done.returncode, done.stdout.splitlines()[-1].partition(":")[0], [
            tuple(call[1:]) for call in calls if call[0] == "bisect"]


def test_an_error_does_not_make_the_nightly_job_pass_over_a_slow_commit(checkout, tmp_path):
    nights, good = Nights(checkout, tmp_path), checkout.commit("Begin")
    assert nights.run() == (0, "PASSED", []) and (tmp_path / "compare.xml").exists()
    slow = checkout.commit("Slow down")
    assert nights.run(build=1) == (125, "ERROR", []) and not (tmp_path / "compare.xml").exists()
    assert nights.run(compare=125) == nights.run(crash=1) == (125, "ERROR", [])
    assert nights.run(compare=1, bisect=125) == (1, "REGRESSION", [(good, slow)])
    assert nights.run(compare=1, run=1) == (1, "REGRESSION", [(good, slow)])
    assert (tmp_path / "bisect.txt").read_text() == "answer\n"
    assert (tmp_path / "last-commit").read_text().strip() == slow
    assert nights.run(run=1) == (125, "ERROR", []) and not (tmp_path / "bisect.txt").exists()


def test_an_error_does_not_make_the_nightly_job_miss_a_fall_in_the_history(checkout, tmp_path):
    nights = Nights(checkout, tmp_path)
    lines = [nights.result(rate) for rate in [20] * 6 + [15] * 2]
    (tmp_path / "history.jsonl").write_text("\n".join(lines) + "\n")
    good, slow = (json.loads(line)["commit"] for line in lines[5:7])
    assert nights.run(15, trend=2) == (125, "ERROR", [])
    assert nights.run(15) == (1, "REGRESSION", [(good, slow)])
    assert nights.run(15) == (0, "PASSED", [])


def test_a_commit_is_not_called_the_first_if_a_sure_slowdown_comes_before_it():
    unsure, spread, commit = (search.Finding(kind, "a", "b", 0.9)
                              for kind in ("unsure", "spread", "commit"))
    assert search.certain_first([unsure, spread, commit]) == [spread, commit, unsure]
