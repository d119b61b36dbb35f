"""Routers of a lab that run a program of their own. members.py has the slower tests."""
import json
from pathlib import Path

import pytest

from gsr.lab.members.command import filled
from gsr.lab.plan import Plan
from own_programs import ARGUMENTS, EXAMPLE, LINE, ROUTER, expect_path, variant
from rig import Net, eventually, run


def processes_with(word):
    def has_it(process):
        try:
            return word.encode() in (process / "cmdline").read_bytes().split(b"\0")
        except OSError:
            return False
    return list(filter(has_it, Path("/proc").glob("[0-9]*")))


def test_two_members_side_by_side_are_judged_by_the_wire(lab):
    net = lab(LINE + f"[programs]\n2: {ROUTER}\n", router=f"newyork={ROUTER}", speed=10)
    expect_path(net, 1, 2, "New York", 4)
    # A pause of the machine can cost a route for a moment, and ping ends at the first ICMP error.
    eventually(lambda: net.attempt("exec", 1, "--", "ping", "-c1", "-w5",
                                   "198.18.0.4").returncode == 0, 90)
    assert "own program" in net.do("svg") and "query" not in net.do("logs", 4)
    refused = net.attempt("link", 1, 3, "add")
    assert refused.returncode == 2 and "stop it, add or remove the link" in refused.stderr
    net.do("link", 2, 3, "down")
    net.do("wait")
    eventually(lambda: "router 2 has no route" in net.attempt("path", 2, 4).stderr, 90)
    for words in ("stop 3", "link 1 3 add", "start 3"):
        net.do(*words.split())
    expect_path(net, 2, 1, "New York", 4)


def test_a_member_has_the_user_s_directory_and_environment_and_stop_ends_all_of_it(
        lab_directory, tmp_path, monkeypatch):
    (tmp_path / "net").write_text("[nodes]\n1 2\n[links]\n(1,2)\n")
    (tmp_path / "mine").write_text(
        f'trap "" TERM; echo "$WHO [$PYTHONPATH] $*"; ln -sf /bin/sleep {tmp_path}/child\n'
        f'setsid {tmp_path}/child 1000 &\n/usr/bin/python3 {EXAMPLE} "$@" &\n')
    monkeypatch.setenv("WHO", "Ada")
    monkeypatch.setenv("PYTHONPATH", "mine")
    net = Net("lab")
    assert net.attempt("up", "net", "--no-wait", f"--router=2=sh ./mine {ARGUMENTS}",
                       cwd=tmp_path).returncode == 0
    for starts in (1, 2):
        net.do("start", 2)
        # Another process copies the output to the log, and may do so after the first frame.
        eventually(lambda: net.do("logs", 2).count(
            "Ada [mine] --id 2 --protocol dv --speed 1 eth0") == starts)
        eventually(lambda: processes_with(f"{tmp_path}/child"))
        net.do("stop", 2)
        assert not processes_with(f"{tmp_path}/child")
        assert net.status()["routers"][1]["state"] == "stopped"


@pytest.mark.parametrize("command, status, cause", [
    ("/usr/bin/python3 -c 'import os; print(6 * 7); os.kill(os.getpid(), 9)'; exit", 1,
     "killed by SIGKILL; its last words: 42"),
    ("./nowhere {ports}", 2, "./nowhere: not found")])
def test_up_ends_with_a_member_s_last_words(lab_directory, tmp_path, command, status, cause):
    (tmp_path / "net").write_text("[nodes]\n1 2\n[links]\n(1,2)\n")
    done = run("gsr-lab", "up", tmp_path / "net", f"--router=1={ROUTER}", f"--router=2={command}")
    assert done.returncode == status and "router 2 has crashed" in done.stderr
    assert cause in done.stderr and not list(lab_directory.iterdir())


def test_ghost_routes_are_traced_to_the_member_that_made_them_up(lab_directory, tmp_path):
    swapped = variant(tmp_path, 'ENTRY.pack(id, cost)', 'ENTRY.pack(socket.htons(id), cost)')
    (tmp_path / "net").write_text(LINE + f"[programs]\n2: {swapped}\n3: {ROUTER}\n")
    net = Net("lab")
    net.do("up", tmp_path / "net", "--speed=10", "--no-wait")
    eventually(lambda: "in the table of router" in (net.status()["shortcoming"] or ""), 90)
    done = net.attempt("wait")
    assert done.returncode == 1 and "256" in done.stderr and "gsr-lab check" in done.stderr
    assert "came from router 2" in done.stderr and "New York" not in done.stderr


@pytest.mark.parametrize("words, more, cause", [
    ("up --router=2", "", "give ID=COMMAND"), ("up --router=9=x", "", 'no router "9"'),
    ("up --router=2=x --router=2=y", "", "two commands"),
    ("up --router=2=x --set=2:hop-limit=3", "", "none of gsrd's settings"),
    ("up --router=2=x", "[hosts]\nhost pc router 2 subnet 10.0.1.0/24\n", "carries no IP"),
    ("up --router=2=x --outside=tap0:2", "", "join tap0 to a gsrd router"),
    ("run --router=4=x", "[events]\n1 flow (1,4) 1M for 1\n", "let the flow pass through it"),
    ("export containerlab", "[programs]\n2: x\n", "image lacks"),
    ("up", "[programs]\n2: # nothing\n", "not a router and a command"),
    ("up", "[programs]\n2: x\n2: y\n", "on line 9 already"), ("up", "[programs]\n7: x\n", "7")])
def test_what_a_member_cannot_do_is_refused(lab_directory, tmp_path, words, more, cause):
    (tmp_path / "net").write_text(LINE + more)
    done = run("gsr-lab", *words.split(), "net", cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr


def test_the_simulator_keeps_a_command_whole_and_says_that_it_does_not_run_it(tmp_path):
    (tmp_path / "net").write_text(LINE + '[programs] # ours\n# 1: x\n"new york": ./r "a:#" $#\n')
    routers = json.loads(run("gsr-sim", "check", tmp_path / "net").stdout)["routers"]
    assert routers == [{"id": 3, "name": "New York", "command": './r "a:#" $#'}]
    done = run("gsr-sim", "--end=1", tmp_path / "net", "dv")
    assert done.returncode == 0 and ":10: router 3 is simulated with gsr's own" in done.stderr


@pytest.mark.parametrize("command, expected", [
    ("r '{id}' '{ports}'", "r '1' 'eth0' 'eth1'"), ("r -p={ports}>log", "r -p=eth0 -p=eth1>log"),
    ("sh -c 'r {speed} {ports}'", "sh -c 'r 2.5 eth0 eth1'")])
def test_placeholders_are_filled_in_however_they_are_quoted(command, expected):
    links = [{"a": 1, "b": 2, "a_port": port, "b_port": port} for port in (0, 1)]
    plan = Plan({"nodes": [1, 2], "links": links, "routers": [{"id": 1, "command": command}]},
                settings=["--time-scale=2.5"])
    assert filled(plan, 1) == expected
