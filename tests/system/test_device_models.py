"""Each figure of gsr-bench device is within its resolution, or marked, or the run fails."""
import random

import pytest

import model_device
from gsr.bench.rfc2544 import back_to_back, procedures, thresholds
from gsr.bench.rfc2544.format import new_row
from gsr.bench.rfc2544.method import RFC, Method, expected_seconds
from gsr.bench.rfc2544.trials import Trials
from gsr.command import Failure
from model_device import Device
from simulator import LONG

SEEDS = range(1000 if LONG else 40)


def measure(device, method=Method(), **tester):
    tester = model_device.Tester(device, **tester)
    row = new_row("64", tester.line, None)
    procedures.test_size(Trials(tester, method, row, rest=int), int)
    return row, tester


def true_figures(device, tester, capacity, row):
    """The rates are those of endless trials. A burst lasts one trial at most."""
    top = tester.line or float("inf")
    kept = 1 - device.loss
    figures = {"full_load": min(capacity, top) * kept,
               "pdr": min(capacity * kept / 0.995, top) if device.loss < 0.005 else 0,
               "ndr": 0 if device.loss else min(capacity, top)}
    speed = tester.line or tester.speed
    if capacity < speed and not device.loss:
        room = device.buffer + device.credit
        seconds = max(trial["seconds"] for trial in row["trial_log"]
                      if trial["test"] == "full_load")
        figures |= {"burst": min(room / (1 - capacity / speed), speed * seconds),
                    "buffer": room}
    return figures


def false_figures(row, method, truth):
    found = {"burst": row["burst_frames"], "buffer": row["buffer_frames"]} | {
        name: row[f"{name}_pps"] for name in ("full_load", "ndr", "pdr")}
    # The buffer follows from the burst and NDR, so it has the errors of both.
    tolerances = {"burst": back_to_back.RESOLUTION, "buffer": 2 * back_to_back.RESOLUTION}
    return {name: (found[name], true) for name, true in truth.items()
            if found[name] is not None and name not in row["marks"]
            and abs(found[name] - true) > tolerances.get(name, method.resolution) * true + 1}


KINDS = {
    "plain": lambda dice, capacity: {},
    "slow": lambda dice, capacity: {"capacity": dice.uniform(50, 5000), "buffer": 4},
    "buffered": lambda dice, capacity: {"buffer": capacity * 10 ** dice.uniform(-3, 0)},
    "policed": lambda dice, capacity: {"credit": capacity * 10 ** dice.uniform(-3, 0)},
    "lossy": lambda dice, capacity: {"loss": 10 ** dice.uniform(-4.5, -1)},
    "noisy": lambda dice, capacity: {"noise": dice.uniform(0.001, 0.1)},
    "changing": lambda dice, capacity: {"change": (dice.randrange(1, 40), dice.uniform(0.3, 2))}}
TESTERS = {
    "fast": lambda dice, capacity: {},
    "pushed back": lambda dice, capacity: {"pushes_back": True},
    "limited": lambda dice, capacity: {"speed": capacity * dice.uniform(0.5, 1.5)},
    "on a NIC": lambda dice, capacity: {"line": round(capacity * dice.uniform(0.7, 5))},
    "paused": lambda dice, capacity: {"pause_chance": dice.uniform(0.02, 1),
                                      "pause_s": 10 ** dice.uniform(-4, -1.3)}}


@pytest.mark.parametrize("tester_kind", TESTERS)
@pytest.mark.parametrize("kind", KINDS)
def test_no_figure_is_false_and_unmarked(kind, tester_kind):
    for seed in SEEDS:
        dice = random.Random(seed)
        method = Method(trial_seconds=dice.choice([0.2, 1, 10]), trials=dice.choice([1, 3, 5]),
                        resolution=dice.choice([0.005, 0.01, 0.05, 0.2]))
        capacity = 10 ** dice.uniform(5.5, 7)
        device = Device(**{"capacity": capacity} | KINDS[kind](dice, capacity))
        row, tester = measure(device, method, seed=seed,
                              **TESTERS[tester_kind](dice, device.capacity))
        assert row["ndr_pps"] <= row["pdr_pps"]
        if row["ndr_share"] and row["frame_loss"][0]["loss_percent"] == 0 and device.credit:
            continue  # no trial of this length can tell such a policer from a cable
        # A device that changed by less than the resolution has two sets of true figures.
        wrong = [false_figures(row, method,
                               true_figures(device, tester, device.capacity * factor, row))
                 for factor in (1, device.change[1])]
        assert not wrong[0].keys() & wrong[1].keys(), (seed, method, tester, wrong, row["marks"])


@pytest.mark.parametrize("capacity, buffer, tester", [
    *((capacity, buffer, tester) for tester in ({}, {"line": 14880952})
      for capacity, buffer in ((400, 1), (3e4, 8), (1e6, 1000), (9e6, 4096))),
    (1e6, 1024, {"pushes_back": True}), (9e6, 4096, {"pushes_back": True})])
def test_a_steady_device_gets_its_figures_with_no_mark(capacity, buffer, tester):
    device = Device(capacity, buffer)
    row, tester = measure(device, **tester)
    assert row["marks"] == {} and row["tester_limited"] == []
    assert false_figures(row, Method(), true_figures(device, tester, capacity, row)) == {}
    assert row["ndr_gbps"] == pytest.approx(row["ndr_pps"] * 512e-9, rel=1e-3)
    assert len(row["trial_log"]) == row["trials"] == tester.count


@pytest.mark.parametrize("device, tester, figure, mark", [
    (Device(1e6), {"speed": 5e5}, "ndr", "tester"),
    (Device(1e6), {"pause_chance": 1}, "ndr", "tester"),
    (Device(1e6, buffer=2e5), {}, "ndr", "buffered"),
    (Device(1e6, credit=1e5), {}, "full_load", "buffered"),
    (Device(1e6, loss=0.001), {}, "ndr", "lossy"), (Device(1e6, loss=0.02), {}, "pdr", "lossy"),
    (Device(1e6, noise=0.05), {}, "pdr", "unsteady"),
    (Device(1e6, change=(50, 0.5)), {}, "ndr", "unsteady"),
    (Device(1e6), {"line": 1e7, "speed": 2e6}, "burst", "slow_burst"),
    (Device(1e6, recovery=5), {}, "recovery", "unfinished")])
def test_a_mark_names_its_cause(device, tester, figure, mark):
    row, _ = measure(device, **tester)
    assert mark in row["marks"][figure]
    assert (figure in row["tester_limited"]) == (mark == "tester")


def test_a_few_late_frames_do_not_pass_a_policers_credit_off_as_a_queue(monkeypatch):
    def trial(*arguments, plain=model_device.Tester.trial, **offer):
        result = plain(*arguments, **offer)
        result["latency_us"]["max"] += 100_000
        return result

    monkeypatch.setattr(model_device.Tester, "trial", trial)
    row, _ = measure(Device(1e6, credit=1e5))
    assert row["credit_pps"] == pytest.approx(1e5, rel=0.1) and "buffered" in row["marks"]["ndr"]


def test_a_cable_reads_line_rate_and_an_endless_burst():
    row, _ = measure(Device(9e6), line=2e6)
    assert (row["marks"], row["ndr_share"], row["full_load_share"]) == ({}, 1, 1)
    assert (row["burst_frames"], row["buffer_time_s"], row["recovery_s"]) == (2e6, None, None)
    assert [point["loss_percent"] for point in row["frame_loss"]] == [0, 0]
    assert measure(Device(9e6), speed=2e6)[0]["tester_limited"] == [
        "full_load", "pdr", "ndr", "burst"]


def test_frame_loss_buffer_time_and_recovery_are_the_devices():
    row, _ = measure(Device(6.5e6, buffer=5000, recovery=0.25), Method(burst_repeats=5), line=1e7)
    assert [point["load_percent"] for point in row["frame_loss"]] == [100, 90, 80, 70, 60, 50]
    assert [point["loss_percent"] for point in row["frame_loss"]] == pytest.approx(
        [35, 27.8, 18.7, 7.1, 0, 0], abs=0.1)
    assert row["buffer_time_s"] == pytest.approx(5000 / 1e7, rel=0.05)
    assert (row["bursts"]["repeats"], row["recovery_s"]) == (5, pytest.approx(0.25))


@pytest.mark.parametrize("capacity", [500, 1e6])
def test_a_dead_destination_fails_the_run_and_is_named(capacity):
    with pytest.raises(Failure, match="for destination 999, even"):
        measure(Device(capacity, dead=(999,)), Method(trial_seconds=0.1), destinations=1000)


def test_a_device_that_dies_at_any_trial_fails_the_run():
    row, _ = measure(Device(1e6, buffer=0))
    last = max(place for place, trial in enumerate(row["trial_log"]) if trial["test"] == "recovery")
    for place in range(1, last + 2):
        with pytest.raises(Failure, match="stopped forwarding"):
            measure(Device(1e6, buffer=0, change=(place, 1e-12)))


def test_a_destination_that_dies_late_fails_the_run():
    device, steps = Device(1e6), iter(range(procedures.STEPS_PER_SIZE))

    def step_done():
        device.dead = (7,) * (next(steps) >= 3)

    with pytest.raises(Failure, match="for destination 7, even"):
        procedures.test_size(Trials(model_device.Tester(device), Method(),
                                    new_row("64", None, None), rest=int), step_done)


@pytest.mark.parametrize("device, tester, flag, value", [
    (Device(1e6), {"line": 1e7, "speed": 5e5}, "min-burst", "10k"),
    (Device(1e6, change=(50, 0.5)), {}, "min-ndr", "900k"),
    (Device(1e6, buffer=2e6, recovery=0.5), {"line": 2e6}, "max-recovery", "1ms"),
    (Device(1e6, loss=1e-4, recovery=0.5), {}, "max-recovery", "1ms")])
def test_a_threshold_that_the_device_misses_does_not_pass(device, tester, flag, value):
    for seed in range(20):
        row, _ = measure(device, seed=seed, **tester)
        (check,) = thresholds.judge([thresholds.reader(flag)(value)], [row])
        assert check["verdict"] != "passed", (seed, check)


def test_a_device_that_slowed_down_still_passes_a_threshold_below_its_new_rate():
    row, _ = measure(Device(1e6, change=(50, 0.5)))
    (check,) = thresholds.judge([thresholds.reader("min-ndr")("400k")], [row])
    assert check["verdict"] == "passed"


@pytest.mark.parametrize("method", [Method(), RFC])
def test_the_estimate_is_near_the_time_that_a_run_takes(method):
    _, tester = measure(Device(4e6, buffer=2048), method, line=14880952)
    took = tester.seconds + tester.count * (method.drain + method.pause)
    assert took == pytest.approx(expected_seconds(method, 1, 0), rel=0.25)


def test_all_of_a_policers_credit_is_found_though_a_burst_ends_sooner():
    class ShortBursts(model_device.Tester):
        def trial(self, **offer):
            self.device.credit = 2e4 if "count" in offer else 1e5
            return super().trial(**offer)

    row = new_row("64", None, None)
    procedures.test_size(Trials(ShortBursts(Device(1e6)), Method(), row, rest=int), int)
    assert row["ndr_pps"] - row["credit_pps"] == pytest.approx(1e6, rel=0.01)
