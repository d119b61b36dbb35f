"""That the benchmarks run, check their results and judge soundly. Speed is no test's business."""
import json
import os
import random
import shutil
from unittest import mock
from xml.etree import ElementTree

import pytest

from gsr.bench import results
from gsr.bench.harness import contenders, huge_pages, ideal_nic
from gsr.bench.harness.stand import Stand, stand
from gsr.bench.regressions import changes, compare, trend
from gsr.bench.reporting import report
from gsr.bench.rfc2544 import rate_search
from gsr.bench.suite import real_ports
from gsr.command import Failure
from gsr.programs import SOURCE_ROOT, built, output_of
from rig import eventually, huge_pages_for_one_test, run
from simulator import EXAMPLES

SETUP = contenders.Setup(huge_pages=False)
HISTORY = SOURCE_ROOT / "tests/system/history-format-1.jsonl"


def test_the_suite_writes_a_table_json_a_report_and_a_history(tmp_path, lab_directory):
    done = run("gsr-bench", "ideal", "routing", "sim", "lab", "--quick", "--no-huge", "--output",
               tmp_path, "--history", tmp_path / "history", "--scenario", EXAMPLES / "detour.conf")
    assert done.returncode == 0 and "l3fwd" in done.stdout and "100%" in done.stderr, done.stderr
    result = json.loads((tmp_path / "results.json").read_text())
    assert result["machine"]["cpu"] and "commit" in result and "interrupted" not in result
    assert [len(part["rows"]) for part in result["sections"].values()] == [8, 6, 2, 1, 3, 6, 2, 5]
    assert "<svg" in (tmp_path / "report.html").read_text()
    assert results.read_history(tmp_path / "history") == [result]


@pytest.mark.parametrize("driver", real_ports.DRIVERS)
@pytest.mark.parametrize("program", ["gsrd", "testpmd"])
def test_both_programs_forward_on_real_ports(program, driver):
    # Without huge pages, DPDK's own af_xdp driver cannot run.
    huge = (program, driver) == ("testpmd", "af_xdp")
    with huge_pages_for_one_test(256 * huge), \
            stand(program, driver, results.Effort(1, 1, 0.2, 1, 1, huge)) as ready:
        assert ready.trial(1000, "imix")["sent"] > 0


def test_duplicates_spoil_a_trial_but_not_a_programs_start():
    router, generator = mock.Mock(**{"process.poll.return_value": None}), mock.Mock()
    generator.trial.return_value = {"received": 9, "duplicated": 8, "misrouted": 0, "reordered": 0}
    assert not Stand(router, generator, 1).is_ready()
    with pytest.raises(Failure, match="spoilt the traffic"):
        Stand(router, generator, 1).trial(1000)


def test_lines_of_routers_are_measured(tmp_path, lab_directory):
    done = run("gsr-bench", "line", "--quick", "--output", tmp_path)
    assert done.returncode == 0, done.stderr
    tcp, ping, frames, cuts = json.loads(
        (tmp_path / "results.json").read_text())["sections"].values()
    assert [len(part["rows"]) for part in (tcp, ping, frames)] == [8, 5, 4]
    assert cuts["rows"][0]["packets_on_detour"] > 0
    assert all(row["speedup"] > 0 for part in (tcp, ping, frames) for row in part["rows"])
    assert "frame for frame" in (tmp_path / "report.html").read_text()
    assert os.listdir(lab_directory) == []
    assert "build directory" in run("gsr-bench", "line", "--baseline", tmp_path, "--output",
                                    tmp_path).stderr


def test_cold_frames_odd_frames_and_32_ports_are_measured(tmp_path):
    done = run("gsr-bench", "cold", "hard", "--quick", "--no-huge", "--output", tmp_path)
    assert done.returncode == 0, done.stderr
    cold, hard = json.loads((tmp_path / "results.json").read_text())["sections"].values()
    assert [(row["ports"], row["program"]) for row in cold["rows"]] == [
        (ports, name) for ports in (4, 2) for name in ("gsrd", "l3fwd", "testpmd mac")]
    assert [row["beside"] for row in hard["rows"]] == ["gsrd, clean traffic", "testpmd mac"]
    assert all(row["mpps"] > 0 for row in cold["rows"] + hard["rows"])


def test_each_vector_loop_is_measured_beside_its_peer(tmp_path):
    done = run("gsr-bench", "loops", "--quick", "--no-huge", "--output", tmp_path)
    assert done.returncode == 0, done.stderr
    rows = json.loads((tmp_path / "results.json").read_text())["sections"]["loops"]["rows"]
    assert [row["beside"] for row in rows if row["loop"] == "avx2" and row["ratio"] > 0] == [
        "l3fwd", "l3fwd", "testpmd mac", "testpmd mac"]


def test_odd_frames_are_named_and_no_frame_goes_back():
    setup = contenders.Setup(ports=2, huge_pages=False, odd_share=0.1)
    with ideal_nic.started(contenders.gsrd(setup)) as runner:
        eventually(lambda: runner.counts().received > 2000000)
        runner.control.ask("port", "0", "disable")
        settled = eventually(lambda: runner.control.show("counters")["drops"]["port_disabled"]
                             and runner.control.show("ports")[1]["sent"])
        drops = runner.control.show("counters")["drops"]
        eventually(lambda: runner.control.show("counters")["drops"]["no_route"] > drops["no_route"])
        # Port 1 still receives, but nothing that is for itself.
        assert runner.control.show("ports")[1]["sent"] - settled < 2048
        assert drops["no_route"] == pytest.approx(3 * drops["truncated"], rel=0.15)
        assert {name for name, count in drops.items() if count} == {
            "no_route", "truncated", "undersized", "unknown_type", "port_disabled"}


def test_equal_paths_are_measured_on_every_port():
    setup = contenders.Setup(huge_pages=False, equal_paths=True)
    with ideal_nic.started(contenders.gsrd(setup)) as runner:
        eventually(lambda: min(port["sent"] for port in runner.control.show("ports")) > 500000)
        runner.pause()
        runner.verify()
        runner.resume()


def test_huge_pages_that_were_still_in_use_are_not_taken_for_the_setting(tmp_path, monkeypatch):
    monkeypatch.setattr(huge_pages, "POOL", tmp_path)
    for name, count in {"nr": 15, "surplus": 11, "free": 4}.items():
        (tmp_path / f"{name}_hugepages").write_text(str(count))
    with huge_pages.reserved(20):
        assert (tmp_path / "nr_hugepages").read_text() == "21"
        (tmp_path / "surplus_hugepages").write_text("0")
    assert (tmp_path / "nr_hugepages").read_text() == "4"


def test_a_wrong_answer_fails_the_benchmark():
    with ideal_nic.started(contenders.gsrd(SETUP, "--route", "256-1255:0")) as runner:
        eventually(lambda: runner.counts().sampled > 100)
        with pytest.raises(Failure, match="misrouted"):
            runner.verify()


def test_the_search_finds_both_rates_despite_an_unlucky_trial():
    trials = []

    def trial(_index, rate):
        trials.append(rate)
        return 0.5 if len(trials) == 1 else max(0, 1 - 700 / rate)

    (found,) = rate_search.run_together([rate_search.search(1000, 3, 0.001)], trial)
    assert 699 <= found[0] <= 700 and 702.8 <= found[0.005] <= 703.6


def test_the_verdict_needs_a_consistent_slowdown_beyond_the_tolerance():
    dice = random.Random(1)

    def slower(ratio, noise):
        return sum(compare.judge([dice.gauss(ratio, noise) for _ in range(10)], 0.02)["slower"]
                   for _ in range(100))

    assert slower(0.9, 0.03) >= 98 and slower(1, 0.1) <= 2 and slower(0.99, 0.001) == 0
    assert not compare.judge([1] * 9 + [0.1], 0.02)["slower"]


def test_compare_covers_cold_frames_and_memif_and_reports_to_a_ci_system(tmp_path):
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


def test_a_result_of_format_1_becomes_a_report_with_a_verdict_and_plain_titles(tmp_path):
    assert run("gsr-bench", "report", HISTORY, cwd=tmp_path).returncode == 0
    page = (tmp_path / "report.html").read_text()
    assert page.index("2.22 times l3fwd") < page.index("AMD EPYC") < page.index("<svg")
    assert "Rate (Mpps)" in page and "gsrd_ratio" not in page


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


def test_a_file_name_that_is_not_utf8_reaches_the_report(tmp_path):
    path = shutil.copy(EXAMPLES / "detour.conf", tmp_path / os.fsdecode(b"caf\xe9.conf"))
    output = tmp_path / os.fsdecode(b"\xe9")
    done = run("gsr-bench", "sim", "--scenario", path, "--output", output,
               env=os.environ | {"LC_ALL": "en_US.UTF-8", "PYTHONIOENCODING": "utf-8:strict"})
    assert done.returncode == 0 and "caf?" in (output / "report.html").read_text(), done.stderr
