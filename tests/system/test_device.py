"""gsr-bench device, the whole command, against gsrd."""
import json
import shlex
import signal
import subprocess
from xml.etree import ElementTree

import pytest

from gsr.bench import cli, results
from gsr.bench.harness import pktgen
from gsr.bench.regressions import trend
from gsr.bench.rfc2544 import limits, options, outages, thresholds
from gsr.bench.rfc2544.format import new_row
from gsr.bench.rfc2544.method import RFC, SIZES, Method, departures
from gsr.bench.rfc2544.trials import Trials
from gsr.command import Failure
from gsr.namespaces import add_veth
from gsr.programs import built
from rig import eventually, flags, run

QUICK = {"trial_seconds": 0.1, "trials": 1, "resolution": 20, "drain": 0.11}


def parsed(*words):
    return cli._parser().parse_args(["device", "--port=a", "--dest=1", *words])


def test_line_rate_is_that_of_the_slower_side():
    ports = [{"speed_bps": 10**10, "sends": True}, {"speed_bps": 10**9, "sends": False}]
    assert round(limits.line_rate(ports, "64", None)) == 1488095
    both = [port | {"sends": True} for port in ports]
    assert round(limits.line_rate(both, "1518", 1e9)) == 162549


def test_one_flag_gives_the_rfcs_method_and_any_other_is_listed():
    def listed(*words):
        return list(departures(options.method_of(parsed(*words)), SIZES, knows_line_rate=True,
                               resets=True, goes_both_ways=True))

    assert options.method_of(parsed("--rfc2544")) == RFC and listed("--rfc2544") == []
    assert (RFC.trial_seconds, RFC.drain, RFC.pause, RFC.burst_repeats) == (60, 2, 5, 50)
    assert listed("--rfc2544", "--latency-repeats=2") == [
        "The number of latency trials is 2; section 26.2 asks for 20."]
    assert len(listed()) == 7
    done = run("gsr-bench", "device", "--port=a", "--dest=1", "--rfc2544", "--estimate")
    assert (done.returncode, done.stdout[-7:]) == (0, "hours.\n")


@pytest.mark.parametrize("words, changes, verdict", [
    ("--min-ndr 1M", {}, "passed"), ("--min-ndr 1.1M", {}, "failed"),
    ("--min-ndr 500Mbps", {}, "passed"), ("--min-ndr 0.6Gbps", {}, "failed"),
    ("--min-ndr 50%", {}, "passed"), ("--min-ndr 51%", {}, "failed"),
    ("--min-ndr 64:1k --min-ndr 9M", {}, "passed"),
    ("--min-ndr 2M", {"marks": {"ndr": ["tester"]}}, "inconclusive"),
    ("--min-ndr 1M", {"marks": {"ndr": ["tester"]}}, "passed"),
    ("--min-ndr 2M", {"marks": {"ndr": ["tester"]},
                      "frame_loss": [{"offered_pps": 1.5e6, "loss_percent": 30}]}, "failed"),
    ("--min-ndr 950k", {"credit_pps": 100000}, "inconclusive"),
    ("--min-ndr 1", {"ndr_pps": 0}, "failed"),
    ("--min-burst 2k", {}, "passed"), ("--min-burst 2001", {}, "failed"),
    ("--min-burst 2k", {"marks": {"burst": ["slow_burst"]}}, "inconclusive"),
    ("--min-burst 3k", {"buffer_frames": None}, "failed"),
    ("--min-burst 3k", {"bursts": {"lasted_a_trial": True}}, "inconclusive"),
    ("--max-latency 50us", {}, "passed"), ("--max-latency 0.04ms", {}, "failed"),
    ("--max-latency 1s", {"latency_at_ndr_us": None}, "inconclusive"),
    ("--max-recovery 1s", {}, "inconclusive"), ("--max-recovery 1s", {"recovery_s": 2}, "failed"),
    ("--max-reset 3s", {}, "passed"), ("--max-reset 1s", {}, "failed"),
    ("--max-reset 3s", {"marks": {"reset": ["unfinished"]}}, "inconclusive")])
def test_a_threshold_passes_or_fails_only_if_the_figure_shows_it(words, changes, verdict):
    row = new_row("64", 2e6, None) | {
        "ndr_pps": 1e6, "burst_frames": 2000, "buffer_frames": 1000,
        "latency_at_ndr_us": {"p50": 45}, "resets": [{"command": "", "seconds": 2}]} | changes
    (check,) = thresholds.judge(parsed(*words.split()).thresholds, [row])
    assert check["verdict"] == verdict


@pytest.fixture
def ports(rig):
    add_veth("r0", "p0")
    add_veth("r1", "p1")
    rig.start(1, port=["af_packet:r0", "af_packet:r1"], route=["10-19:0", "20-29:1"],
              rate_limit=2000, sanitized=False)
    return flags(port=["af_packet:p0", "af_packet:p1"], dest=["10-19:0", "20-29:1"])


def test_it_stays_within_a_rate_limit_both_ways_and_writes_its_files(ports, tmp_path):
    done = run("gsr-bench", "device", *ports, "--both-ways", "--json", "--size=imix",
               *flags(history="history", line_rate="1G", label="<box>", junit="junit", min_ndr="1M",
                      **QUICK), cwd=tmp_path)
    assert done.returncode == 1 and "100%" in done.stderr, done.stderr
    result = json.loads(done.stdout)
    (row,) = result["sizes"]
    # A trial of 0.1 s may last a quarter longer, and the limiter's burst is worth another 0.1 s.
    assert 0 < row["ndr_pps"] <= row["pdr_pps"] <= 4600 and 0 < row["burst_frames"]
    assert row["tester_pps"] > 0 and set(row["latency_us"]) == {"10", "50", "90"}
    assert (row["size"], row["line_rate_pps"]) == ("imix", 668747)
    assert results.read_history(tmp_path / "history") == [result]
    assert {series.column for series in trend.series_of([result])} == {
        "full_load_pps", "pdr_pps", "ndr_pps"}
    assert len(row["trial_log"]) == row["trials"] and row["frame_loss"][0]["loss_percent"] > 50
    page = (tmp_path / "bench-results/device.html").read_text()
    for text in ("the device forwards", "Device test: &lt;box&gt;", "section 24 asks", "Gbit/s"):
        assert text in page
    again = cli._parser().parse_args(shlex.split(result["command"])[1:])
    assert options.settings_of(again) == result["settings"]
    whole, check = ElementTree.parse(tmp_path / "junit").iter("testcase")
    assert whole.find("error") is None and "must be at least 1M" in check.find("failure").text


def test_a_reset_is_timed(rig):
    ports = [f"memif:{rig.directory}/{name}" for name in ("in", "out")]
    router = rig.start(1, port=ports, route="10-19:1", rate_limit=2000, sanitized=False)
    ctl = f"{built('gsrctl')} --socket {router.path} port 1"
    with pktgen.started([*flags(port=ports), "--dest=10-19:1"]) as tester:
        tester.trial(rate=500, count=1)  # it is ready, so the reset cannot come before the trial
        trials = Trials(tester, Method(reset_seconds=4), new_row("64", None, None))
        trials.row["ndr_pps"] = 500
        outages.measure_reset(trials, f"{ctl} disable; sleep 0.5; {ctl} enable")
        assert 0.45 < trials.row["resets"][0]["seconds"] < 4 and not trials.row["marks"]
        trials.method = Method(reset_seconds=2)
        outages.measure_reset(trials, f"{ctl} disable")
        assert trials.row["marks"] == {"reset": ["unfinished"]}
        with pytest.raises(Failure, match="failed: no power"):
            outages.measure_reset(trials, "echo no power; false")


def test_a_dead_destination_is_named_and_gives_no_rate(rig, tmp_path):
    ports = [f"memif:{rig.directory}/{name}" for name in ("in", "out")]
    rig.start(1, port=ports, route="1000-1998:1", rate_limit=100000, sanitized=False)
    (tmp_path / "junit").write_text("last night it passed")
    done = run("gsr-bench", "device", "--json", *flags(
        port=ports, dest="1000-1999:1", size=64, junit="junit", history="history", **QUICK),
        cwd=tmp_path)
    assert done.returncode == 1 and "for destination 1999," in done.stderr.splitlines()[-1]
    assert json.loads(done.stdout)["sizes"][0]["ndr_pps"] is None
    assert "destination 1999" in ElementTree.parse(tmp_path / "junit").find(".//error").text
    assert not (tmp_path / "history").exists()


def test_a_device_that_misroutes_fails_and_stays_out_of_the_history(ports, tmp_path):
    done = run("gsr-bench", "device", "--port", "af_packet:p0", "af_packet:p1", "--dest=19-29:1",
               "--size=64", *flags(history="history", **QUICK), cwd=tmp_path)
    assert done.returncode == 1 and "on the wrong port" in done.stderr.splitlines()[-1]
    assert not (tmp_path / "history").exists()


def test_runs_of_different_traffic_are_different_subjects():
    def subject(*words):
        return options.subject_of(cli._parser().parse_args(["device", "--port=a", *words]))

    variants = [["--dest=1"], ["--dest=1-99"], ["--dest=1", "--source=1-9"],
                ["--dest=1", "--from=0"], ["--dest=1", "--both-ways"],
                ["--dest=1", "--line-rate=1G"], ["--dest=1", "--label=another"]]
    assert len({subject(*words) for words in variants}) == len(variants)


def test_ctrl_c_keeps_what_it_has(ports, tmp_path):
    with (tmp_path / "log").open("w") as log, subprocess.Popen(
            [built("gsr-bench"), "device", *ports, "--both-ways", "--json", "--size", "64", "128",
             *flags(**QUICK)], cwd=tmp_path, stdout=subprocess.PIPE, stderr=log) as bench:
        eventually(lambda: "25%" in (tmp_path / "log").read_text(), 90)
        bench.send_signal(signal.SIGINT)
        result = json.load(bench.stdout)
    assert bench.returncode == 130 and result["interrupted"] and result["sizes"][0]["pdr_pps"]
    assert "cut short" in (tmp_path / "bench-results/device.html").read_text()


@pytest.mark.parametrize("words, status, cause", [
    ("--size 9000", 2, "exceed the MTU"), ("--size big", 2, "imix"),
    ("--port af_packet:absent", 1, "no such interface"), ("--history no/such", 2, "directory"),
    ("--min-ndr 90%", 2, "--line-rate"), ("--size 64 --min-ndr 128:1M", 2, "not measured"),
    ("--size 512 --line-rate 1000 --min-ndr 90%", 2, "bits a second"),
    ("--max-reset 1s", 2, "needs --reset"), ("--max-latency 5", 2, "with its unit"),
    ("--dest 10-29:0 --dest 10-19:1 --size 64", 1, "on the port that --dest names")])
def test_a_mistake_is_named(ports, tmp_path, words, status, cause):
    done = run("gsr-bench", "device", *ports, *flags(**QUICK), *words.split(), cwd=tmp_path)
    assert done.returncode == status and cause in done.stderr.splitlines()[-1], done.stderr


@pytest.mark.parametrize("words, cause", [
    ("--output taken", "--output"), ("--output /proc", "--output"), ("--junit taken", "--junit"),
    ("--junit ./history --history history", "is the history")])
def test_a_file_that_cannot_be_written_is_refused_before_the_run(tmp_path, words, cause):
    (tmp_path / "taken/device.html").mkdir(parents=True)
    (tmp_path / "history").write_text("\n")
    done = run("gsr-bench", "device", "--port=absent", "--dest=1", *words.split(), cwd=tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and cause in done.stderr
    assert (tmp_path / "history").read_text() == "\n"


def test_junit_may_go_into_a_new_output_directory_and_names_a_mistake(tmp_path):
    done = run("gsr-bench", "device", "--port=absent", "--dest=1", "--max-reset=1s",
               "--junit=bench-results/junit", cwd=tmp_path)
    assert done.returncode == 2, done.stderr
    error = ElementTree.parse(tmp_path / "bench-results/junit").find(".//error")
    assert "needs --reset" in error.text


def test_a_tester_that_ended_before_its_first_trial_says_why(rig):
    with pytest.raises(Failure, match="no such interface"), \
            pktgen.started(["--port=af_packet:absent", "--dest=5"]) as tester:
        tester.process.wait()
        tester.trial(rate=1)
