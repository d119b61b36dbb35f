"""gsr-bench device: its searches against a model, and the whole command against gsrd."""
import json
import signal
import subprocess

import pytest

from gsr.bench import cli, results
from gsr.bench.harness import pktgen
from gsr.bench.regressions import trend
from gsr.bench.rfc2544 import command
from gsr.bench.rfc2544 import procedures as device
from gsr.command import Failure
from gsr.namespaces import add_veth
from gsr.programs import built
from rig import eventually, flags, run

QUICK = {"trial_seconds": 0.1, "trials": 1, "resolution": 20, "drain": 0.11}


class Model:
    """A device that forwards `capacity` frames a second, and can queue 1,000 more."""

    def __init__(self, capacity, tester_rate):
        self.capacity, self.tester_rate = capacity, tester_rate

    def trial(self, rate, size, duration, count=None):
        speed = min(self.tester_rate, self.tester_rate if rate == "max" else rate)
        sent = min(round(speed * duration), count or 1e99)
        late = 0 if rate == "max" else round(rate * duration) - sent
        received = min(sent, round(self.capacity * sent / speed) + 1000)
        return {"rate": rate, "sent": sent, "received": received, "lost": sent - received,
                "late": late, "loss_ratio": 1 - received / (sent + late), "tx_pps": speed,
                "rx_pps": received * speed / sent, "latency_us": {"p50": speed / 1e6},
                "pauses": {"count": 1, "longest_ms": 2},
                **dict.fromkeys(["refused", "missed_by_sink", "duplicated", "reordered",
                                 "misrouted"], 0)}


def measure(capacity, tester_rate, line_rate=None):
    row = device.new_row("64", line_rate, None)
    device.SizeTest(Model(capacity, tester_rate), device.Method(1, 3, 0.001), "64", row).run(int)
    return row


def test_each_figure_of_a_known_device_is_found():
    row = measure(1e6, 2e6, 10e6)
    assert [row["ndr_pps"], row["pdr_pps"], row["pdr_share"]] == pytest.approx(
        [1.001e6, 1.001e6 / 0.995, 0.1006], rel=0.0011)
    assert 2000 / 1.05 <= row["burst_frames"] <= 2001 and row["tester_limited"] == []
    assert row["latency_us"]["50"]["p50"] == pytest.approx(0.503, rel=0.002)


def test_a_trial_that_pauses_have_stretched_counts_for_what_it_offered():
    class Paused(Model):
        def trial(self, rate, **offer):
            if rate == "max":
                return super().trial(rate, **offer)
            return super().trial(0.8 * rate, **offer) | {"rate": rate}

    row = device.new_row("64", None, None)
    device.SizeTest(Paused(1e6, 2e6), device.Method(1, 3, 0.01), "64", row).run(int)
    assert 0.98e6 < row["ndr_pps"] <= 1.001e6


def test_what_the_tester_limits_is_marked_but_line_rate_is_not():
    assert measure(9e6, 2e6)["tester_limited"] == ["full_load", "ndr", "pdr", "burst"]
    row = measure(9e6, 2e6, line_rate=2e6)
    assert (row["tester_limited"], row["ndr_share"]) == ([], 1)
    ports = [{"speed_bps": 10**10, "sends": True}, {"speed_bps": 10**9, "sends": False}]
    assert round(device.line_rate(ports, "64", None)) == 1488095
    both = [port | {"sends": True} for port in ports]
    assert round(device.line_rate(both, "1518", 1e9)) == 162549


@pytest.fixture
def ports(rig):
    add_veth("r0", "p0")
    add_veth("r1", "p1")
    rig.start(1, port=["af_packet:r0", "af_packet:r1"], route=["10-19:0", "20-29:1"],
              rate_limit=2000, sanitized=False)
    return flags(port=["af_packet:p0", "af_packet:p1"], dest=["10-19:0", "20-29:1"])


def test_it_stays_within_a_rate_limit_both_ways_and_writes_its_files(ports, tmp_path):
    done = run("gsr-bench", "device", *ports, "--both-ways", "--json", "--size=imix",
               *flags(history="history", line_rate="1G", **QUICK), cwd=tmp_path)
    assert done.returncode == 0 and "100%" in done.stderr, done.stderr
    result = json.loads(done.stdout)
    (row,) = result["sizes"]
    # A trial of 0.1 s may last a quarter longer, and the limiter's burst is worth another 0.1 s.
    assert 0 < row["ndr_pps"] <= row["pdr_pps"] <= 4600 and 0 < row["burst_frames"]
    assert row["tester_pps"] > 0 and set(row["latency_us"]) == {"10", "50", "90"}
    assert (row["size"], row["line_rate_pps"]) == ("imix", 668747)
    assert results.read_history(tmp_path / "history") == [result]
    assert {series.column for series in trend.series_of([result])} == {
        "full_load_pps", "pdr_pps", "ndr_pps"}
    assert "the device forwards" in (tmp_path / "bench-results/device.html").read_text()


def test_a_device_that_misroutes_fails_and_stays_out_of_the_history(ports, tmp_path):
    done = run("gsr-bench", "device", "--port", "af_packet:p0", "af_packet:p1", "--dest=19-29:1",
               "--size=64", *flags(history="history", **QUICK), cwd=tmp_path)
    assert done.returncode == 1 and "on the wrong port" in done.stderr.splitlines()[-1]
    assert not (tmp_path / "history").exists()


def test_runs_of_different_traffic_are_different_subjects():
    def subject(*words):
        return command.subject_of(cli._parser().parse_args(["device", "--port=a", *words]))

    variants = [["--dest=1"], ["--dest=1-99"], ["--dest=1", "--source=1-9"],
                ["--dest=1", "--from=0"], ["--dest=1", "--both-ways"],
                ["--dest=1", "--line-rate=1G"]]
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
    ("--dest 10-29:0 --dest 10-19:1 --size 64", 1, "on the port that --dest names")])
def test_a_mistake_is_named(ports, tmp_path, words, status, cause):
    done = run("gsr-bench", "device", *ports, *flags(**QUICK), *words.split(), cwd=tmp_path)
    assert done.returncode == status and cause in done.stderr.splitlines()[-1], done.stderr


def test_a_tester_that_ended_before_its_first_trial_says_why(rig):
    with pytest.raises(Failure, match="no such interface"), \
            pktgen.started(["--port=af_packet:absent", "--dest=5"]) as tester:
        tester.process.wait()
        tester.trial(rate=1)
