"""The Python API's page, and gsr-lab's JSON. python_api.py has the slower tests."""
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import gsr
import runs
from courses import small_class
from gsr.control import Control
from gsr.lab.status_format import LinkStatus, RouterStatus
from gsr.programs import SOURCE_ROOT
from gsr.waiting import TimeIsUp, time_limit
from manual import BLOCK, PAGES
from rig import run

SQUARE = SOURCE_ROOT / "docs/examples/square.conf"
SCRIPT, CONFTEST, TEST = (text for _, _, language, text
                          in BLOCK.findall(PAGES["python.md"].read_text()) if language == "python")


def python(directory, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=directory, text=True, timeout=300,
                          env=os.environ | {"PYTHONPATH": str(SOURCE_ROOT / "scripts")},
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def test_the_pages_examples_work_and_a_failure_shows_the_logs(lab_directory, tmp_path):
    (tmp_path / "tests").mkdir()
    shutil.copy(SQUARE, tmp_path / "tests")
    done = python(tmp_path / "tests", "-W", "error", "-c", SCRIPT)
    assert done.returncode == 0 and "bytes from 198.18.0.3" in done.stdout, done.stdout
    assert done.stdout.endswith("\neth0\n")
    (tmp_path / "conftest.py").write_text(CONFTEST)
    (tmp_path / "tests/test_it.py").write_text(
        TEST + 'def test_fails(lab):\n    assert not lab("[nodes]\\n7\\n[links]\\n[events]\\n")\n')
    shown = python(tmp_path, "-m", "pytest").stdout
    assert "1 failed, 1 passed" in shown and "::test_fails" in shown, shown
    assert re.search(r"Log of router 7 in lab .*\n(.*\n)*.*is running", shown), shown
    assert gsr.labs() == {}


def test_the_page_names_the_whole_api():
    names = {*gsr.__all__, *(name for name in vars(gsr.Network) if name[0] != "_")} - {"VERSION"}
    assert names <= set(re.findall(r"`(?:gsr\.)?(\w+)", PAGES["python.md"].read_text()))


def test_a_time_limit_ends_a_wait_in_any_thread_and_leaves_the_alarm_alone(lab_directory):
    def ask():
        with time_limit(0.05):
            Control(lab_directory / "mute", timeout=600).show("status")

    handler = signal.getsignal(signal.SIGALRM)
    with time_limit(600):
        assert signal.getsignal(signal.SIGALRM) is handler
    with socket.socket(socket.AF_UNIX) as mute, ThreadPoolExecutor() as pool:
        mute.bind(str(lab_directory / "mute"))
        mute.listen()
        with pytest.raises(TimeIsUp):
            pool.submit(ask).result()


def test_every_command_prints_json(lab_directory, tmp_path):
    seen = set()

    def ask(command, *words, status=0):
        done = run("gsr-lab", command, "--json", *words, cwd=tmp_path, stdin=subprocess.DEVNULL)
        assert done.returncode == status, done.stderr
        seen.add(command)
        result = json.loads(done.stdout)
        assert result["format_version"] == 1
        return result

    (tmp_path / "pair.dot").write_text("graph { 1 [label=Bonn]; 2 [label=Ulm]; 1 -- 2 }")
    (tmp_path / "pair").write_text(ask("import", "pair.dot")["scenario"])
    assert ask("up", "pair")["routers"] == 2
    assert ask("list")["labs"] == [{"name": "lab", "state": "up"}]
    assert ask("wait")["seconds"] >= 0
    assert ask("path", "bonn", "ulm")["routers"] == [1, 2]
    assert ask("link", 1, "Ulm", "delay", "2ms")["value"] == 0.002
    status = ask("status")
    (link,) = status["links"]
    assert (link["interface_at_a"], link["interface_at_b"]) == ("eth0", "eth0")
    assert link["delay"] == 0.002
    for found, kind in (status, gsr.Status), (link, LinkStatus):
        assert found.keys() == kind.__required_keys__
    assert status["routers"][0].keys() == RouterStatus.__required_keys__
    done = ask("exec", "Ulm", "--", "sh", "-c", "echo out; echo err >&2; exit 3", status=3)
    assert [done[key] for key in ("router", "status", "stdout", "stderr")] == [
        2, 3, "out\n", "err\n"]
    assert "Bonn" in ask("svg")["svg"]
    assert ask("stop", 2)["state"] == "stopped"
    assert not ask("path", 1, 2, status=1)["arrives"]
    assert ask("start", 2)["router"] == 2
    assert sum("is running" in line for line in ask("logs", 2)["lines"]) == 2
    assert ask("down")["labs"] == [{"name": "lab", "was_up": True}]
    (tmp_path / "run.json").write_text(json.dumps(runs.detour()))
    for words in ["export", "containerlab", "pair"], ["report", "run.json"]:
        assert (tmp_path / ask(*words)["file"]).is_file()
    assert ask("check", "--list")["rules"]
    if os.environ.get("GSR_LONG_TESTS"):
        assert (tmp_path / ask("adapt", small_class(tmp_path), "-o", "router")["file"]).is_file()
    # These take long, or have their JSON tested with the rest of their output.
    for command in set(re.findall(r"(?m)^    ([a-z]+)", run("gsr-lab", "--help").stdout)) - seen:
        assert command in ("adapt", "run", "capture")
        assert "--json" in run("gsr-lab", command, "--help").stdout
