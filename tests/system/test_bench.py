"""That the benchmarks run, check their results and judge soundly. Speed is no test's business."""
import json
import os
import shutil
from unittest import mock

import pytest

from gsr.bench import results
from gsr.bench.harness import contenders, huge_pages, ideal_nic
from gsr.bench.harness.stand import Stand, stand
from gsr.bench.rfc2544 import rate_search
from gsr.bench.suite import real_ports
from gsr.command import Failure
from gsr.programs import SOURCE_ROOT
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


def test_a_result_of_format_1_becomes_a_report_with_a_verdict_and_plain_titles(tmp_path):
    assert run("gsr-bench", "report", HISTORY, cwd=tmp_path).returncode == 0
    page = (tmp_path / "report.html").read_text()
    assert page.index("2.22 times l3fwd") < page.index("AMD EPYC") < page.index("<svg")
    assert "Rate (Mpps)" in page and "gsrd_ratio" not in page


def test_a_file_name_that_is_not_utf8_reaches_the_report(tmp_path):
    path = shutil.copy(EXAMPLES / "detour.conf", tmp_path / os.fsdecode(b"caf\xe9.conf"))
    output = tmp_path / os.fsdecode(b"\xe9")
    done = run("gsr-bench", "sim", "--scenario", path, "--output", output,
               env=os.environ | {"LC_ALL": "en_US.UTF-8", "PYTHONIOENCODING": "utf-8:strict"})
    assert done.returncode == 0 and "caf?" in (output / "report.html").read_text(), done.stderr
