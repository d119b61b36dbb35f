"""The long tests of gsr-lab check: gsrd passes every time, and a setting fails its own rule."""
import contextlib
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from checking import check, gsrd, not_passed


@pytest.fixture
def busy_machine():
    with contextlib.ExitStack() as stack:
        for _ in range(2):
            spinner = stack.enter_context(
                subprocess.Popen(["timeout", "1800", "sh", "-c", "while :; do :; done"]))
            stack.callback(spinner.terminate)
        yield


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_classic_passes_20_of_20_runs_on_a_busy_machine(busy_machine, tmp_path, protocol):
    def run(number):
        return not_passed(check(gsrd(), "--protocol", protocol, "--speed", 10 if number else 1,
                                "--output", tmp_path / str(number)))

    with ThreadPoolExecutor(5) as pool:
        assert list(pool.map(run, range(20))) == [{}] * 20


@pytest.mark.parametrize("protocol, flags, rule", [
    ("dv", "--poison-reverse=no", "poison-reverse"),
    ("dv", "--omission-withdraws=no --garbage-timeout=120", "implicit-withdrawal"),
    ("dv", "--triggered-updates=no", "triggered-update"),
    ("ls", "--triggered-updates=no", "triggered-update"),
    ("dv", "--neighbor-timeout=30", "neighbor-timeout"),
    ("ls", "--neighbor-timeout=10.5", "neighbor-timeout"),
    ("dv", "--ping-interval=5", "ping-period"),
    ("ls", "--update-interval=10", "update-period"),
    ("dv", "--route-timeout=60", "route-timeout"),
    ("ls", "--route-timeout=35", "route-timeout"),
    ("dv", "--count-hops=yes", "link-cost"),
])
def test_one_setting_fails_one_rule(tmp_path, protocol, flags, rule):
    faults = not_passed(check(gsrd(*flags.split()), "--protocol", protocol, "--speed", 10,
                              "--output", tmp_path))
    assert faults.pop(rule)["verdict"] == "failed"
    assert all(other["blocked_by"] == rule for other in faults.values()), faults
