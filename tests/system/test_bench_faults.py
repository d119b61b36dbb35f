"""That a part of gsr-bench's suite which breaks off, or measures nothing, gives no result."""
import contextlib
import json
import os
import shutil
import signal
import subprocess
from unittest import mock

import pytest

from gsr.bench import results
from gsr.bench.harness import contenders, ideal_nic, lines
from gsr.bench.reporting import verdict
from gsr.bench.suite import (carrier_loss, failures, large_network, line_traffic, races, simulator,
                             testbed)
from gsr.command import Failure
from gsr.programs import built
from rig import eventually, run
from simulator import EXAMPLES

SCENARIO = EXAMPLES / "detour.conf"


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """Puts a shell script in the place of a program, ours or the system's."""
    directory = tmp_path / "programs"
    directory.mkdir()
    for name in ("gsr-bench", "gsr-sim", "gsr-pktgen", "gsrd"):
        (directory / name).symlink_to(built(name))
    monkeypatch.setenv("GSR_BUILD", str(directory))
    monkeypatch.setenv("PATH", f"{directory}:{os.environ['PATH']}")

    def replace(name, script):
        real = os.path.realpath(shutil.which(name))
        (directory / name).unlink(missing_ok=True)
        (directory / name).write_text(f"#!/bin/sh\nreal={real}\n{script}\n")
        (directory / name).chmod(0o755)
    return replace


@pytest.fixture
def last_run(tmp_path):
    """Returns the arguments for a run into a directory that holds an earlier one."""
    for name in ("results.json", "report.html"):
        (tmp_path / name).write_text("last night")
    return ["--quick", f"--output={tmp_path}", f"--history={tmp_path}/history"]


def test_a_part_that_fails_leaves_the_earlier_parts_and_the_cause(tmp_path, stand_in, last_run):
    stand_in("gsr-sim", '[ $1 = generate ] && { echo out of order >&2; exit 1; }; exec $real "$@"')
    assert run("gsr-bench", "sim", "lab", "--scenario", SCENARIO, *last_run).returncode == 1
    (result,) = results.read_history(tmp_path / "results.json")
    assert result["interrupted"] and list(result["sections"]) == ["simulator"]
    assert result["error"] == "the lab part failed: gsr-sim failed: out of order"
    page = (tmp_path / "report.html").read_text()
    assert "cut short" in page and "out of order" in page and not (tmp_path / "history").exists()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_stopped_leaves_nothing_that_looks_complete(tmp_path, stand_in, last_run,
                                                                  ending):
    stand_in("gsr-sim", f'[ $1 = check ] && exec $real "$@"; touch {tmp_path}/began; exec sleep 60')
    with subprocess.Popen([built("gsr-bench"), "sim", "--scenario", SCENARIO, *last_run]) as bench:
        eventually((tmp_path / "began").exists)
        bench.send_signal(ending)
    assert json.loads((tmp_path / "results.json").read_text())["interrupted"]
    page = tmp_path / "report.html"
    assert "cut short" in page.read_text() if ending == signal.SIGINT else not page.exists()


@pytest.mark.parametrize("text, cause", [("[nodes]\n1 2\n[links]\n(1,2)\n", "for ever"),
                                         ("nonsense\n", "scenario:1")])
def test_a_bad_scenario_costs_no_earlier_result(tmp_path, last_run, text, cause):
    (tmp_path / "scenario").write_text(text)
    done = run("gsr-bench", "sim", "--scenario", tmp_path / "scenario", *last_run)
    assert done.returncode == 2 and cause in done.stderr
    assert (tmp_path / "results.json").read_text() == "last night"


def test_a_short_simulation_has_its_own_time_and_memory():
    ballast = b"x" * (200 << 20)
    for row in simulator.measure([SCENARIO]):
        assert row["wall_s"] > 0 and 1 < row["peak_mb"] < len(ballast) >> 20


def test_scenarios_of_one_name_are_both_measured(tmp_path):
    other = shutil.copy(SCENARIO, tmp_path / SCENARIO.name)
    assert [row["scenario"] for row in simulator.measure([SCENARIO, other])] == [
        str(path) for path in (SCENARIO, SCENARIO, other, other)]


@pytest.mark.parametrize("rows, edit, cause", [
    (lambda: simulator.measure([SCENARIO]), '/"interrupted"/s/false/true/', "interrupted"),
    (lambda: failures.measure(1), '/"interrupted"/s/false/true/', "interrupted"),
    (lambda: failures.measure(1), '/"converged"/s/true/false/', "did not converge")])
def test_a_simulation_that_did_not_finish_is_no_result(stand_in, rows, edit, cause):
    stand_in("gsr-sim", f"$real \"$@\" | sed '{edit}'")
    with pytest.raises(Failure, match=cause):
        next(rows())


@pytest.mark.parametrize("script, cause", [
    ("echo no such port >&2; exit 1", "broke off: no such port"),
    ('exec $real "$@" --duration=0.1', "broke off")])
def test_a_cut_without_traffic_is_no_result(stand_in, script, cause):
    stand_in("gsr-pktgen", script)
    with pytest.raises(Failure, match=cause):
        carrier_loss.measure("ls", 1)


def test_a_black_hole_is_no_short_gap(monkeypatch):
    def cut(command):
        real_ip(command)
        monkeypatch.setattr(carrier_loss, "PATIENCE_S", 1)

    real_ip = carrier_loss.ip
    monkeypatch.setattr(carrier_loss, "ip", cut)
    no_detour = carrier_loss.Layout({(1, 2): 1, (2, 3): 1, (1, 4): 1}, "r3to2")
    with pytest.raises(Failure, match="to take the detour"):
        carrier_loss.measure("ls", 1, no_detour)


def test_frames_that_the_generator_missed_are_no_gap(monkeypatch):
    def overflowed(text):
        trial = json.loads(text)
        return trial | {key: trial[key] + 10**6 for key in ("sent", "lost", "missed_by_sink")}

    monkeypatch.setattr(carrier_loss, "json", mock.Mock(loads=overflowed))
    assert carrier_loss.measure("ls", 1, carrier_loss.WITH_ALTERNATE)["lost"] < 10**6


def test_a_large_network_that_arrived_in_part_is_no_result(monkeypatch):
    def announce(neighbor, origin, links):
        if not 90 < origin <= 100:
            real_announce(neighbor, origin,
                          {far: links[far] for far in links if not 90 < far <= 100})

    real_announce = large_network.Neighbor.announce
    monkeypatch.setattr(large_network.Neighbor, "announce", announce)
    monkeypatch.setattr(large_network, "COUNT_TRIES", 1)
    with pytest.raises(Failure, match="of the large network's 100 routes"):
        large_network.measure(100, 1)


def test_a_process_that_ends_in_an_idle_lab_is_no_result(lab_directory, monkeypatch):
    def end_a_router(_seconds):
        os.kill(int(family[-1].name), signal.SIGKILL)
        eventually(lambda: not family[-1].exists())

    family, real_family = [], testbed._family
    monkeypatch.setattr(testbed, "_family", lambda lab: family.extend(real_family(lab)) or family)
    monkeypatch.setattr(testbed, "time", mock.Mock(wraps=testbed.time, sleep=end_a_router))
    with pytest.raises(Failure, match="ended while it was watched"):
        next(testbed.measure(5, 1))
    assert os.listdir(lab_directory) == []


def test_a_program_that_stops_forwarding_has_no_rate(monkeypatch):
    monkeypatch.setattr(ideal_nic, "STALL_S", 0.1)
    with ideal_nic.started(contenders.gsrd(contenders.Setup(2, huge_pages=False))) as runner:
        for port in range(2):
            runner.control.ask("port", port, "disable")
        with pytest.raises(Failure, match="to forward in its turn"):
            for _ in range(100):  # the worker may finish a burst first
                runner.take_turn()


@pytest.mark.parametrize("theirs", [[], [0, 0]])
def test_there_is_no_ratio_to_nothing(theirs):
    with pytest.raises(Failure, match="no ratio"):
        results.median_ratio([1] * len(theirs), theirs)


def test_an_l3fwd_whose_burst_cannot_be_set_is_not_raced(tmp_path, monkeypatch):
    (tmp_path / "source").mkdir()
    (tmp_path / "source/l3fwd.h").write_text("#define MAX_PKT_BURST DEFAULT_BURST\n")
    monkeypatch.setattr(contenders, "L3FWD_SOURCE", tmp_path / "source")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(Failure, match="no MAX_PKT_BURST"):
        contenders.l3fwd(contenders.Setup(), 64)


def test_every_race_with_a_peer_says_that_it_had_no_huge_pages(monkeypatch):
    monkeypatch.setattr(ideal_nic, "race", lambda field, _turns: [[1.0] for _ in field])
    monkeypatch.setattr(contenders, "_build_l3fwd", str)
    for part in (races.on_warm_frames, races.hard_cases, races.each_vector_loop):
        assert "favours gsrd" in part(results.Effort(1, 1, 1, 1, 1, huge_pages=False))["note"]


def test_lost_pings_are_no_round_trip(stand_in):
    with lines.linux(2, False) as line:
        assert line_traffic._ping_ms(line, 5) > 0
        stand_in("ping", '$real "$@" | grep -v "icmp_seq=2 "')
        with pytest.raises(Failure, match="of 5 pings"):
            line_traffic._ping_ms(line, 5)


@pytest.mark.parametrize("report, status, cause", [
    ({"end": {"sum_received": {"bits_per_second": 0}}}, 0, 'nothing crossed the line "xdp"'),
    ({"error": "unable to connect"}, 1, "iperf3 failed: unable to connect")])
def test_tcp_that_carried_nothing_has_no_rate(stand_in, monkeypatch, report, status, cause):
    stand_in("ss", "echo :5201")
    stand_in("iperf3", f"echo '{json.dumps(report)}'; exit {status}")
    with lines.linux(2, False) as line, pytest.raises(Failure, match=cause):
        monkeypatch.setattr(lines, "lab", lambda *_: contextlib.nullcontext(line))
        monkeypatch.setattr(lines, "linux", lines.lab)
        monkeypatch.setattr(line_traffic.random, "sample", lambda names, _count: names)
        line_traffic.measure(2, 1, 1, None)


def test_small_frames_that_the_generator_limited_are_named():
    assert line_traffic._tester_caveat({"xdp": [True, True, False]}) == ""
    assert "the generator was the limit on af_xdp:" in line_traffic._tester_caveat(
        {"xdp": [True], "af_xdp": [True, False, False]})


@pytest.mark.parametrize("gsrd, testpmd, words", [
    ("router", "router", "9 Mpps of 64-byte frames: 1.5 times testpmd."),
    ("generator", "router", "at least 9 Mpps of 64-byte frames: at least 1.5 times testpmd."),
    ("router", "generator", "9 Mpps of 64-byte frames: at most 1.5 times testpmd."),
    ("generator", "generator", "at least 9 Mpps of 64-byte frames. The generator limited both gsrd "
                               "and testpmd, so they cannot be compared.")])
def test_the_verdict_does_not_give_the_generators_rate_as_a_routers(gsrd, testpmd, words):
    row = {"driver": "memif", "size": "64", "gsrd_mpps": 9, "ratio": 1.5, "gsrd_limited_by": gsrd,
           "testpmd_limited_by": testpmd}
    assert verdict.sentences({"sections": {"full_load": {"rows": [row]}}}) == [
        f"On memif, gsrd forwards {words}"]
