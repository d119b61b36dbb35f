"""gsr-lab, through its command line."""
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from gsr.lab import picture
from gsr.lab.lab import Lab
from gsr.lab.plan import Plan
from gsr.lab.survey import Survey
from gsr.namespaces import ip
from gsr.programs import SOURCE_ROOT, built, system
from rig import Net, eventually, run
from simulator import CORPUS, EXAMPLES, scenario, sim, summary

# 1-2-3-4 is the short way; 1-5-6-7-4 is the detour.
TWO_WAYS = scenario([(1, 2, 0), (2, 3, 0), (3, 4, 0), (1, 5, 0), (5, 6, 0), (6, 7, 0.01),
                     (7, 4, 0)])
PAIR = scenario([(0, 65535, 0)])


def processes_of(directory):
    def mentions(process):
        try:
            return os.fsencode(directory) in (process / "cmdline").read_bytes()
        except OSError:
            return False
    return [int(process.name) for process in Path("/proc").glob("[0-9]*") if mentions(process)]


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "xdp", "tap"])
def test_ping_and_iperf3_cross_three_hops_and_resume_after_a_cut(lab, driver):
    net = lab(TWO_WAYS, driver=driver, protocol="ls", speed=10)
    assert net.path(1, 4) == [1, 2, 3, 4]
    ping = ["ping", "-c1", "-w30", "-Mdo", "-s1464", "198.18.0.4"]
    net.inside(1, *ping)
    net.inside(4, "iperf3", "--server", "--daemon")
    eventually(lambda: ":5201" in net.inside(4, "ss", "-ltn"))
    with net.spawn("exec", 1, "--", "iperf3", "-c", "198.18.0.4", "-n", "30M", "-b", "80M",
                   "--json") as transfer:
        eventually(lambda: net.router(2).count("forwarded") > 2000)
        Lab(net.name).change_link(2, 3, dead=True)  # starting gsr-lab could outlast the transfer
        report = json.load(transfer.stdout)
    assert transfer.returncode == 0 and report["end"]["sum_received"]["bytes"] > 20e6
    assert report["start"]["tcp_mss_default"] == 1440
    assert net.path(1, 4) == [1, 5, 6, 7, 4] and net.router(6).count("forwarded") > 2000
    net.inside(1, *ping)


@pytest.mark.parametrize("protocol", ["dv", "ls"])
@pytest.mark.parametrize("path, speed", [
    (EXAMPLES / "detour.conf", 25), (EXAMPLES / "restart.conf", 25),
    (EXAMPLES / "slowdown.conf", 20), (CORPUS / "course/simpletest3", 40),
], ids=lambda value: getattr(value, "name", ""))
def test_packets_take_the_same_paths_live_as_simulated(lab_directory, path, speed, protocol):
    if not path.exists():
        pytest.skip("the corpus of other people's files is not at ../shared/corpus")
    done = run("gsr-lab", "run", path, "--protocol", protocol, "--speed", speed, "--json")
    assert done.returncode == 0 and "100%" in done.stderr, done.stderr
    rows = json.loads(done.stdout)["data"]
    assert len(rows) == path.read_text().count("xmit")
    assert [row["live"] for row in rows] == [row["simulated"] for row in rows]
    assert os.listdir(lab_directory) == []


@pytest.mark.parametrize("delay", ["0", "0.002"])
def test_run_traces_packets_that_the_kernel_forwards(lab_directory, tmp_path, delay):
    (tmp_path / "line").write_text(
        f"[nodes]\n1 2 3 4\n[links]\n(1,2) delay {delay}\n(2,3) delay {delay}\n(3,4) delay 0\n"
        "[events]\n40 xmit (1,4)\n41 linkdying (2,3)\n42 xmit (4,1)\n43 end\n")
    done = run("gsr-lab", "run", tmp_path / "line", "--driver=xdp", "--speed=20", "--json")
    assert [row["live"] for row in json.loads(done.stdout)["data"]] == [
        {"fate": "delivered", "reason": None, "path": [1, 2, 3, 4]},
        {"fate": "dropped", "reason": "link_down", "path": [4, 3]}]


@pytest.mark.parametrize("driver", ["af_packet", "xdp"])
def test_delay_and_loss_are_really_applied(lab, driver):
    net = lab(scenario([(1, 2, 0.02)]), set=["neighbor-timeout=1000"], speed=10, driver=driver)

    def ping(count):
        return net.attempt("exec", 1, "--", "ping", f"-c{count}", "-i0.005", "-W1", "-q",
                           "198.18.0.2").stdout

    def best_round_trip():
        return float(ping(10).split("= ")[1].split("/")[0])

    eventually(lambda: 40 <= net.status()["links"][0]["cost_at_a"] <= 42)
    assert best_round_trip() >= 40
    net.do("link", 2, 1, "delay", 0.005)
    eventually(lambda: 10 <= best_round_trip() <= 12)
    net.do("link", 1, 2, "delay", 0)
    eventually(lambda: best_round_trip() < 2 and "duplicates" not in ping(5))
    net.do("link", 1, 2, "loss", 0.3)
    assert int(ping(300).split(" received")[0].split()[-1]) == pytest.approx(300 * 0.49, abs=50)


def test_a_shorter_delay_acts_at_once_on_a_link_that_holds_frames(lab):
    net = lab(scenario([(1, 2, 0.001)]), set=["neighbor-timeout=1000"])
    assert "for dead" in net.attempt("link", 1, 2, "delay", 3000).stderr
    net.router(1).ask("send", 2, "slow")
    net.do("link", 1, 2, "delay", 0.001)
    net.inside(1, "ping", "-c1", "-w30", "198.18.0.2")
    assert "slow" not in net.do("logs", 2)


def test_costs_are_the_round_trips_and_wait_sees_a_new_delay_through(lab):
    net = lab(EXAMPLES / "slowdown.conf", speed=40,
              set=["neighbor-timeout=1000", "route-timeout=1000"])
    eventually(lambda: all(abs(link["cost_at_" + side] - 2000 * link["delay"]) <= 2
                           for link in net.status()["links"] for side in "ab"))
    for delay, path in [("80ms", [1, 3, 4, 2]), (0.005, [1, 2])]:
        net.do("link", 1, 2, "delay", delay)
        net.do("wait")
        assert net.path(1, 2) == path


def test_a_fixed_cost_is_drawn_and_is_not_waited_for(lab):
    net = lab(scenario([(1, 2, 0)]), set=["port-cost=0:77"])
    net.do("link", 1, 2, "delay", 0.001)
    assert net.status()["converged"]
    assert "77" in [text.strip() for text in ElementTree.fromstring(net.do("svg")).itertext()]


@pytest.mark.parametrize("driver", ["af_packet", "xdp", "tap"])
def test_a_dead_link_is_silent_unless_asked_to_drop_the_carrier(lab, driver):
    net = lab(PAIR, driver=driver, speed=20)
    router = net.router(0)
    net.do("link", 0, 65535, "down")
    eventually(lambda: not router.routes())
    assert router.show("ports")[0]["link"] == "up"
    assert "no route" in net.attempt("path", 0, 65535).stderr
    net.do("link", 0, 65535, "down", "--carrier")
    eventually(lambda: router.show("ports")[0]["link"] == "down")
    net.do("link", 0, 65535, "up")
    net.do("wait")
    net.inside(0, "ping", "-c1", "-w30", "198.18.255.255")
    net.inside(65535, "ping", "-c1", "-w30", "198.18.0.0")


def test_status_logs_and_the_picture_follow_the_network(lab):
    net = lab(EXAMPLES / "slowdown.conf", speed=10)
    assert net.status()["converged"] and "198.18.0.9" in net.do("status")
    net.do("stop", 3)
    net.do("link", 2, 4, "down")
    assert net.status()["routers"][2]["state"] == "stopped"
    words = {element.text.strip() for element in ElementTree.fromstring(net.do("svg")).iter()
             if element.text}
    assert {"stopped", "down", "198.18.0.1"} <= words
    net.do("start", 3)
    assert net.do("logs", 3).count("router 3 is running") == 2


def test_exec_passes_on_streams_status_and_signals(lab):
    net = lab(PAIR)
    done = net.attempt("exec", 0, "--", "sh", "-c", "cat; ls /sys/class/net; exit 7", input="in\n")
    assert (done.returncode, done.stdout.split()) == (7, ["in", "eth0", "gsr0", "lo"])
    assert net.attempt("exec", 0, "--", "no-such-program").returncode == 127
    with net.spawn("exec", 0, "--", "sh", "-c", "echo started; exec sleep 600") as sleeper:
        sleeper.stdout.readline()
        sleeper.terminate()
    assert sleeper.returncode == 128 + signal.SIGTERM


def test_labs_run_side_by_side_and_change_nothing_outside(lab, lab_directory):
    before = ip("link show", "netns list", "route show")
    first, second = lab(PAIR), lab(PAIR, protocol="ls")
    assert ip("link show", "netns list", "route show") == before
    assert "already up" in first.attempt("up", EXAMPLES / "detour.conf").stderr
    assert run("gsr-lab", "list").stdout.count(" up\n") == 2
    first.do("down")
    assert "is not up" in first.attempt("status").stderr
    assert f"remain ({second.name}); give --name" in first.attempt("down").stderr
    assert second.inside(0, built("gsr-lab"), "path", 0, 65535) == "0 -> 65535\n"


@pytest.mark.parametrize("moment", ["gsr-lab.lock", "keeper.pid", "keeper.sock", "5.sock"])
def test_down_cleans_up_after_a_half_finished_up(lab_directory, moment):
    with subprocess.Popen([built("gsr-lab"), "up", EXAMPLES / "detour.conf"]) as coming_up:
        eventually((lab_directory / "lab" / moment).exists, interval=0.001)
        coming_up.kill()
    assert run("gsr-lab", "down").returncode == 0
    assert (os.listdir(lab_directory), processes_of(lab_directory)) == ([], [])


def test_down_does_not_wait_for_a_suspended_exec(lab, lab_directory):
    net = lab(PAIR)
    with net.spawn("exec", 0, "--", "sh", "-c", "echo started; exec sleep 600") as suspended:
        suspended.stdout.readline()
        suspended.send_signal(signal.SIGSTOP)
        try:
            net.do("down")
            assert (os.listdir(lab_directory), processes_of(lab_directory)) == ([], [])
        finally:
            suspended.send_signal(signal.SIGCONT)


def test_a_crashed_lab_leaves_no_process_and_can_come_up_again(lab, lab_directory):
    net = lab(PAIR)
    net.inside(0, "setsid", "-f", "sh", "-c", f"exec >&- 2>&-; sleep 600; : {lab_directory}")
    os.kill(int((lab_directory / net.name / "keeper.pid").read_text()), signal.SIGKILL)
    eventually(lambda: not processes_of(lab_directory))
    assert "crashed" in net.attempt("status").stderr
    net.do("up", EXAMPLES / "detour.conf")


@pytest.mark.parametrize("arguments, cause", [
    ("link 0 7 down", "no link between 0 and 7"), ("link 0 65535 loss 2", "from 0 to 1"),
    ("link 0 65535 delay", "the form is"), ("exec 7 -- true", "no router 7"),
    ("up /nowhere --name other", "No such file"), ("down --name ../x", "cannot name a lab"),
    ("up FILE --name other --set colour=red", "--colour: no such setting"),
    ("up FILE --name other --profile warp", '"warp" is unknown'), ("fly", "invalid choice"),
    ("up FILE --name other --set protocol=ls", "use --protocol"),
    ("up FILE --name other --set mtu=9", "--mtu"), ("link 0 65535 delay 5m", "or 50ms"),
])
def test_mistakes_get_one_line_and_leave_nothing(lab, lab_directory, arguments, cause):
    net = lab(PAIR)
    done = net.attempt(*arguments.replace("FILE", str(EXAMPLES / "detour.conf")).split())
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and cause in done.stderr
    assert os.listdir(lab_directory) == [net.name]


def test_an_installed_lab_works_without_root(lab_directory):
    """It runs from an installed copy, since the source tree may be private."""
    subprocess.run(["meson", "install", "--quiet", "--no-rebuild", "-C", SOURCE_ROOT / "build",
                    "--destdir", lab_directory], check=True)
    shutil.copy(EXAMPLES / "detour.conf", lab_directory)
    (lab_directory / "own").mkdir()
    lab_directory.chmod(0o755)
    os.chown(lab_directory / "own", 65534, 65534)

    def as_nobody(*words):
        return subprocess.run(
            [system("setpriv"), "--reuid=65534", "--regid=65534", "--clear-groups", sys.executable,
             lab_directory / "usr/local/bin/gsr-lab", *words], cwd=lab_directory, text=True,
            env={"GSR_LAB_DIR": lab_directory / "own", "PATH": os.defpath}, capture_output=True)

    assert "needs root" in as_nobody("up", "detour.conf", "--driver=af_xdp").stderr
    try:
        assert (done := as_nobody("up", "detour.conf", "--speed=10")).returncode == 0, done.stderr
        assert as_nobody("path", "1", "3").stdout == "1 -> 2 -> 3\n"
        assert "COST" in as_nobody("exec", "1", "--", "gsrctl", "show", "routes").stdout
        done = as_nobody("capture", "1", "2", "own/link.pcap", "--count=1")
        assert "1 frame captured" in done.stderr
    finally:
        assert as_nobody("down").returncode == 0


@pytest.mark.parametrize("protocol", ["dv", "ls"])
def test_the_demo_shows_a_detour_and_the_return(lab_directory, protocol):
    done = subprocess.run([SOURCE_ROOT / "scripts/demo", protocol], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [line for line in done.stdout.splitlines() if " -> " in line] == [
        "1 -> 2 -> 3", "1 -> 4 -> 5 -> 3", "1 -> 2 -> 3"]
    assert done.stdout.count("message from 1") == 3 and os.listdir(lab_directory) == []


def test_the_demo_cleans_up_on_ctrl_c(lab_directory):
    with subprocess.Popen([SOURCE_ROOT / "scripts/demo"], stdout=subprocess.PIPE, text=True,
                          start_new_session=True) as demo:
        next(line for line in demo.stdout if "is up" in line)
        os.killpg(demo.pid, signal.SIGINT)
        demo.stdout.read()
    assert demo.returncode != 0
    assert (os.listdir(lab_directory), processes_of(lab_directory)) == ([], [])


def test_down_spares_a_folder_that_is_no_lab(lab_directory):
    (lab_directory / "project").mkdir()
    (lab_directory / "project/lock").touch()
    run("gsr-lab", "down", "--all")
    assert "other than a lab" in run("gsr-lab", "down", "--name=project").stderr
    assert (lab_directory / "project/lock").exists()


def test_inside_a_lab(lab):
    net = lab(scenario([(1, 2, 0)]))
    net.inside(1, "gsrctl", "reload")
    assert net.router(1).show("settings")["triggered_updates"]
    assert "leave the router's shell" in net.attempt("exec", 1, "--", "gsr-lab", "down").stderr
    assert "exec 1 -- ping" in net.attempt("exec", 1, "ping", "-c", 1, "198.18.0.2").stderr


def test_run_names_the_reason_for_a_drop(lab_directory, tmp_path):
    (tmp_path / "line").write_text(scenario([(1, 2, 0), (2, 3, 0)],
                                            *["40 xmit (1,3)"] * 9, "41 end"))
    done = run("gsr-lab", "run", tmp_path / "line", "--speed=20", "--set=hop-limit=1",
               "--set=rate-limit=1")
    assert "hop_limit: 1 2  hop_limit: 1 2" in done.stdout and "rate_limit: 1" in done.stdout


def test_run_names_what_stopped_a_packet_that_was_already_on_its_way(lab_directory, tmp_path):
    (tmp_path / "fork").write_text(scenario(
        [(1, 2, 0.2), (2, 3, 0), (2, 4, 0), (1, 5, 0, 1)], "1 linkcomingup (1,2) delay 0.5",
        "119 changedelay (1,2) 4", "120 xmit (1,3)", "120 xmit (1,4)", "120.1 linkdying (2,3)",
        "120.1 routerstop 4", "120.2 dumproutes 1", "120.3 changedelay (1,2) 0", "240 end"))
    done = run("gsr-lab", "run", tmp_path / "fork", "--speed=20", "--json",
               "--set=neighbor-timeout=1000", "--set=route-timeout=1000")
    report = json.loads(done.stdout)
    assert [(row["live"]["reason"], row["same"]) for row in report["data"]] == [
        ("link_down", True), ("router_stopped", True)]
    routes = {route["destination"]: route["cost"] for route in report["tables"][0]["routes"]}
    assert routes.keys() == {2, 3, 4} and routes[2] >= 1000


def test_up_without_waiting_a_shell_and_a_followed_log(lab_directory, tmp_path):
    (tmp_path / "cut").write_text(scenario([(1, 2, 0, 0.99)]))
    net = Net("lab")
    net.do("up", tmp_path / "cut", "--no-wait", "--timeout=0")
    with subprocess.Popen(["timeout", "60", built("gsr-lab"), "logs", "1", "-f"],
                          stdout=subprocess.PIPE) as log:
        log.stdout.readline()
        net.attempt("exec", 1, input="gsrctl send 1 from $debian_chroot\n",
                    env=os.environ | {"SHELL": "/bin/sh"})
        assert any(b"from lab router 1" in line for line in log.stdout)
        log.terminate()


def test_wait_says_what_is_missing(lab):
    net = lab(scenario([(1, 2, 0), (2, 3, 0)]), set=["neighbor-timeout=1000"])
    net.do("link", 2, 3, "down")
    assert "2 still believes in router 3 on eth1" in net.attempt("wait", "--timeout=0").stderr
    net.do("link", 2, 3, "up")
    net.router(1).ask("port", 0, "disable")
    assert "2 still believes in router 1 on eth0" in net.attempt("wait", "--timeout=0").stderr
    net.do("link", 1, 2, "loss", 0.999999)
    net.router(1).ask("port", 0, "enable")
    assert "router 1 does not hear router 2 on eth0" in net.attempt("wait", "--timeout=0").stderr
    assert "/nowhere/x: No such file" in net.attempt("svg", "/nowhere/x").stderr


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "xdp", "tap"])
def test_the_mtu_setting_reaches_the_links(lab, driver):
    net = lab(scenario([(1, 2, 0), (2, 3, 0.001)]), driver=driver, set=["mtu=3000"])
    net.inside(1, "ping", "-c1", "-w30", "-Mdo", "-s2964", "198.18.0.3")


def test_a_router_that_crashed_is_not_called_stopped(lab):
    net = lab(scenario([(1, 2, 0), (2, 3, 0)]))
    net.do("stop", 3, "--kill")
    os.kill(processes_of(net.router(2).path)[0], signal.SIGSEGV)
    eventually(lambda: not processes_of(net.router(2).path))
    assert [router["state"] for router in net.status()["routers"]] == [
        "running", "crashed", "stopped"]
    assert ">crashed<" in net.do("svg") and "2 has crashed" in net.attempt("path", 2, 1).stderr
    net.do("start", 2)
    assert net.status()["routers"][1]["state"] == "running"


def test_a_router_may_crash_while_the_lab_is_surveyed(lab, monkeypatch):
    net = lab(PAIR)
    surveyed, victims = Lab(net.name), processes_of(net.router(0).path)
    ask = surveyed._keeper_status

    def ask_and_crash():
        answer = ask()
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)
        return answer

    monkeypatch.setattr(surveyed, "_keeper_status", ask_and_crash)
    survey = surveyed.survey()
    assert (list(survey.views), survey.crashed) == ([65535], [0])


def test_run_gives_each_probe_its_own_reason(lab_directory, tmp_path):
    """The router that dropped it has restarted, and lost its counters, by the end."""
    (tmp_path / "line").write_text(scenario(
        [(1, 2, 0), (2, 3, 0)], "40 xmit (1,4)", "40 xmit (1,2)", "41 routerstart 1", "42 end",
        nodes=[1, 2, 3, 4]))
    done = run("gsr-lab", "run", tmp_path / "line", "--speed=20", "--json", "--set=route=4:0",
               "--set=hop-limit=2")
    assert [row["live"]["reason"] for row in json.loads(done.stdout)["data"]] == ["hop_limit", None]


def test_a_clean_start_counts_no_drop_for_pings_on_their_way(lab):
    net = lab(scenario([(1, 2, 0.5)]))
    for command in ("probe", "restart"):
        net.router(1).ask(command)
    eventually(lambda: net.router(1).neighbors())
    assert [net.router(id).count("bad_timestamp") for id in (1, 2)] == [0, 0]


def test_up_keeps_to_its_timeout_with_few_descriptors(lab_directory, tmp_path):
    for count in range(6, 16, 3):
        (tmp_path / "line").write_text(scenario([(id, id + 1, 0) for id in range(count)]))
        done = subprocess.run(["prlimit", "--nofile=20:20", built("gsr-lab"), "up",
                               tmp_path / "line", "--timeout=20"], capture_output=True, text=True,
                              timeout=100)
        assert done.returncode == 0 or re.search("open files|ulimit -n|--timeout", done.stderr)
        run("gsr-lab", "down")
    assert done.returncode == 1 and os.listdir(lab_directory) == []


def test_the_timeout_covers_a_router_that_never_starts(lab_directory, tmp_path):
    build = tmp_path / "build"
    build.mkdir()
    (build / "gsrd").write_text("#!/bin/sh\nexec sleep 1000\n")
    (build / "gsrd").chmod(0o755)
    for name in ("gsr-sim", "gsr-link"):
        (build / name).symlink_to(built(name))
    done = run("gsr-lab", "up", EXAMPLES / "detour.conf", "--timeout=3",
               env=os.environ | {"GSR_BUILD": str(build)})
    assert "not converged in time" in done.stderr and os.listdir(lab_directory) == []


@pytest.mark.parametrize("planted", ["labs", "labs/lab"])
@pytest.mark.parametrize("fault", ["is a symbolic link", "is open to other users"])
def test_a_planted_directory_is_refused(tmp_path, planted, fault):
    (tmp_path / "target").mkdir()
    (tmp_path / "target/gsr-lab.lock").touch()
    (tmp_path / planted).parent.mkdir(exist_ok=True)
    if "link" in fault:
        (tmp_path / planted).symlink_to(tmp_path / "target")
    else:
        (tmp_path / planted).mkdir()
        os.chown(tmp_path / planted, 65534, 65534)
    for words in (["up", EXAMPLES / "detour.conf"], ["down"]):
        done = run("gsr-lab", *words, env=os.environ | {"GSR_LAB_DIR": str(tmp_path / "labs")})
        assert done.returncode == 1 and f"{tmp_path / planted} {fault}" in done.stderr
    assert os.listdir(tmp_path / "target") == ["gsr-lab.lock"]


def test_a_picture_of_the_largest_lab_has_every_router_and_link(tmp_path):
    (tmp_path / "large").write_text(sim("generate", "random", 500, fast=True))
    plan = Plan(summary("check", tmp_path / "large"))
    drawing = picture.svg(Survey(plan, [link | {"dead": False} for link in plan.links], {}))
    assert (drawing.count('class="node"'), drawing.count('class="edge"')) == (500, 1000)


def test_a_router_that_dies_as_it_starts_has_its_signal_named(lab_directory, tmp_path):
    for name in ("gsr-sim", "gsr-link"):
        (tmp_path / name).symlink_to(built(name))
    (tmp_path / "gsrd").write_text(
        f'#!/bin/sh\ncase "$*" in *--check*) exec {built("gsrd")} "$@";; esac\nkill -SEGV $$\n')
    (tmp_path / "gsrd").chmod(0o755)
    done = run("gsr-lab", "up", EXAMPLES / "detour.conf", env=os.environ | {"GSR_BUILD": tmp_path})
    assert done.returncode == 1 and "killed by SIGSEGV" in done.stderr
