"""gsr-lab run, with flows, commands and --output.

Routers here never time each other out, and a test ends a run once a command says that the network
is ready, so that no result depends on the machine's speed.
"""
import contextlib
import csv
import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from gsr.lab.experiment import output, stored
from gsr.lab.experiment.format import Run
from gsr.lab.lab import Lab
from gsr.lab.probes import Outages, Probes
from gsr.lab.simulation import warm_up_for
from gsr.programs import SOURCE_ROOT, built
from rig import eventually, run

PATIENT = ("[settings]\nall: profile = fast\nall: neighbor-timeout = 1000\n"
           "all: route-timeout = 1000\n")
PAIR = "[nodes]\n1 2\n[links]\n(1,2) delay 0 rate 5M weight 1\n" + PATIENT + "[events]\n"
FRAME_OVERHEAD = 50  # Ethernet, GSR, IPv4 and UDP


@pytest.fixture
def scenario(lab_directory, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{built('gsr-lab').parent}:{os.environ['PATH']}")
    return (tmp_path / "net.conf").write_text


@contextlib.contextmanager
def playing(*options):
    """Yields once a command has made the file "done"."""
    with subprocess.Popen([built("gsr-lab"), "run", "net.conf", "--output=out", *options],
                          stdout=subprocess.PIPE, text=True, start_new_session=True) as process:
        try:
            eventually(lambda: os.path.exists("done") or process.poll() is not None, timeout=120)
            yield process
            Path("printed").write_text(process.communicate(timeout=120)[0])
        finally:
            process.terminate()


def until_done(*options):
    with playing(*options) as process:
        os.killpg(process.pid, signal.SIGINT)
    assert process.returncode == 130
    return results()


def results():
    return stored.load(Path("out/run.json"))


def table(name):
    with open(f"out/{name}.csv", newline="") as file:
        return list(csv.DictReader(file))


def carried_bytes(link, direction):
    times = [0] + [sample["time_s"] for sample in link["series"]]
    return sum(sample[direction] / 8 * (sample["time_s"] - since)
               for since, sample in zip(times, link["series"]))


def await_more(protocol, count=50):
    """A shell command that returns when its host has received so many more packets."""
    column = {"Udp": 2, "Tcp": 11}[protocol]
    received = f"$(awk '/^{protocol}: [0-9]/ {{ print ${column} }}' /proc/net/snmp)"
    return f"goal=$(({received} + {count})); until [ {received} -ge $goal ]; do sleep 0.05; done"


def test_a_cut_under_a_flow_is_measured_until_ctrl_c(scenario, lab_directory):
    scenario(f"""[nodes]\n1 name "Den Haag" latitude 52.1 longitude 4.3\n2 3
        [links]\n(1,3) delay 5ms weight 1\n(1,2) delay 20ms weight 5\n(2,3) delay 20ms weight 5
        {PATIENT}[events]
        0 flow ("Den Haag",3) 1M for 900
        0 exec 2 echo 'a, "b" # c'; exit 3
        0 exec 2 sleep 900
        1 linkdying (1,3)
        2 linkdying (1,3) carrier
        2 exec 3 gsr-lab wait; {await_more("Udp")}; touch done
        900 end""")
    found = until_done()
    assert found["interrupted"] and 2 < found["duration_s"] < 900 and not found["cold_start"]
    assert found["routers"][0] == {"id": 1, "name": "Den Haag", "latitude": 52.1, "longitude": 4.3}
    assert os.listdir(lab_directory) == []

    unnoticed, noticed = found["changes"]
    assert unnoticed["converged_after_s"] is None and unnoticed["simulated_after_s"] is None
    assert 0 < noticed["simulated_after_s"] < 1
    routes = [each for each in found["route_changes"] if (each["router"], each["destination"])
              == (1, 3)]
    assert [(each["next_hops"], each["links"], each["cost"]) for each in (routes[0], routes[-1])] \
        == [([3], [0], 1), ([2], [1], 10)]
    assert routes[0]["time_s"] == 0 and not routes[-1]["from_table"]
    assert noticed["time_s"] + noticed["converged_after_s"] == pytest.approx(
        found["route_changes"][-1]["time_s"], abs=0.002)
    assert any("neighbour 3 is lost" in line["text"] and line["router"] == 1
               and noticed["time_s"] - 0.002 <= line["time_s"] <= routes[-1]["time_s"] + 0.002
               for line in found["logs"])

    (flow,) = found["flows"]
    assert 0 < flow["lost"] <= flow["sent"] - 50
    assert flow["lost"] == sum(sample["lost"] for sample in flow["series"])
    assert flow["received_bps"] == pytest.approx(flow["sent_bps"] * (1 - flow["loss_ratio"]), 1e-3)
    assert flow["delay_ms"] >= 5 and flow["max_delay_ms"] >= 40
    # The lost packets are one run, which the cut began.
    assert flow["longest_outage_s"] >= 0.9 * flow["lost"] * 8 * flow["packet_bytes"] / 1e6 - 0.05
    assert flow["outage_began_s"] < noticed["time_s"] + 1 and flow["outage_began_s"] + flow[
        "longest_outage_s"] > unnoticed["time_s"]

    failed, unfinished, _ = found["commands"]
    assert unfinished["status"] is None and failed["status"] == 3
    assert table("commands")[0]["output"] == failed["output"] == 'a, "b" # c\n'
    assert float(table("flows")[0]["longest_outage_s"]) == flow["longest_outage_s"]
    assert len(table("route_changes")) == len(found["route_changes"])
    assert sorted(os.listdir("out")) == sorted(output.FILES)
    assert "Den Haag" in open("out/report.html").read()


@pytest.mark.parametrize("driver", ["af_packet", "xdp"])
def test_links_carry_what_the_flow_delivers_and_a_oneway_cut_lasts_to_its_end(scenario, driver):
    scenario(f"""[nodes]\n1 2 3 4\n[links]\n(1,2) delay 0\n(3,2) delay 1ms weight 1
        (3,2) delay 0 weight 9\n(1,4) delay 0\n{PATIENT}all: ping-interval = 1
        [hosts]\nhost web router 3 subnet 10.0.3.0/24\n[events]
        0 linkdying (4,1) oneway
        0.2 flow (1,web) 2M for 1
        0.2 flow (4,1) 100k for 1
        0.2 flow (4,1) tcp for 1
        0.2 flow (1,4) 100k for 1
        0.2 xmit (4,1)
        0.2 exec 1 sleep 2.5; touch done
        100 end""")
    found = until_done("--json", f"--driver={driver}")
    printed = json.loads(Path("printed").read_text())
    assert printed["flows"] == found["flows"]
    assert printed["data"][0]["same"] and table("packets")[0]["fate"] == "link_down"
    good, cut, cut_tcp, against = found["flows"]
    assert cut["loss_ratio"] == 1 and cut["delay_ms"] is None and cut_tcp["received_bps"] == 0
    assert cut["outage_began_s"] + cut["longest_outage_s"] >= cut["start_s"] + 0.99
    assert cut_tcp["longest_outage_s"] == 1
    assert (against["lost"], against["longest_outage_s"], against["outage_began_s"]) == (0, 0, None)

    assert good["destination_host"] == "web" and good["lost"] == 0
    size = good["sent"] * (good["packet_bytes"] + FRAME_OVERHEAD)
    plain, delayed, spare, broken = found["links"]
    assert carried_bytes(plain, "a_to_b_bps") == pytest.approx(size, rel=0.05, abs=10000)
    assert carried_bytes(delayed, "b_to_a_bps") == pytest.approx(size, rel=0.05, abs=10000)
    assert max(carried_bytes(plain, "b_to_a_bps"), carried_bytes(spare, "b_to_a_bps"),
               carried_bytes(broken, "b_to_a_bps")) < 10000


def test_flows_outlast_their_routers_restart(scenario):
    back = "until gsr-lab logs 1 | grep -q 'message from'; do sleep 0.1; done"
    scenario(PAIR + f"""0 flow (1,2) 200k for 900\n0 flow (2,1) 200k for 900
        0 flow (1,2) tcp for 900\n0.5 routerstop 1\n1.5 routerstart 1\n1.5 xmit (1,1)
        1.5 exec 1 {back}; {await_more("Udp")}; touch one
        1.5 exec 2 {back}; {await_more("Udp")}; {await_more("Tcp")}; \
            until [ -e one ]; do sleep 0.05; done; touch done
        900 end""")
    found = until_done()
    stop, start = found["changes"]
    for flow in found["flows"]:
        assert flow["longest_outage_s"] > 0
        assert any(sample["received_bps"] for sample in flow["series"]
                   if sample["time_s"] > start["time_s"])
    own = [(each["time_s"], each["next_hops"]) for each in found["route_changes"]
           if each["router"] == 1]
    assert own[:2] == [(0, [2]), (pytest.approx(stop["time_s"], abs=stop["took_s"] + 0.001), [])]
    assert own[-1][0] > start["time_s"] and own[-1][1] == [2]
    waiting = next(event for event in found["events"] if event["type"] == "xmit")
    assert waiting["time_s"] >= start["time_s"] + start["took_s"] - 0.001


def test_figures_are_printed_and_a_slow_sender_is_no_loss(scenario):
    scenario(PAIR.replace("[events]", "[hosts]\nhost web router 1 subnet 10.0.1.0/24\n[events]")
             + "0 flow (1,web) 1000G for 5\n0 exec 2 echo $GSR_LAB_ROUTER here\n1 end\n")
    done = run("gsr-lab", "run", "net.conf", "--speed=4")
    assert done.returncode == 0 and os.listdir() == ["net.conf"], done.stderr
    assert "could not keep its rate" in done.stderr and "after the end at 1" in done.stderr
    assert float(re.search(r"1000G +\S+ +\d+ +(\S+)%", done.stdout)[1]) < 50
    assert "exit 0\n  2 here\n" in done.stdout


def test_a_neighbour_that_is_lost_after_a_change_prolongs_its_convergence(scenario):
    scenario(PAIR + "0 linkcomingup (1,2)\n0 exec 1 -- sleep 1; gsr-lab link 1 2 down --carrier; "
             "gsr-lab wait; touch done\n900 end\n")
    found = until_done()
    assert found["changes"][0]["converged_after_s"] > 0.9
    assert "Illegal option" not in found["commands"][0]["output"]
    assert not any("did not converge" in warning for warning in found["warnings"])


def test_tables_name_routers_and_a_cut_that_nobody_notices_is_explained(scenario):
    scenario('[nodes]\n1 name Bonn\n2 name Ulm\n3 name Kiel\n[links]\n' + "".join(
        f"({pair}) delay 0 weight 1\n" for pair in ("1,2", "1,2", "2,3", "1,3")) + PATIENT
        + "[events]\n0 exec 1 true\n0 dumproutes 1\n0.1 linkdying (2,3)\n0.2 end\n")
    done = run("gsr-lab", "run", "net.conf")
    assert re.search(r"^Kiel +Kiel +2 ", done.stdout, re.M) and "{" not in done.stdout, done.stdout
    assert "Ulm on port " in done.stdout
    assert 'did not converge between "linkdying (Ulm,Kiel)" at 0.1 and' in done.stderr
    assert "neighbor-timeout of 1000 s\n" in done.stderr


def test_a_lab_that_fails_keeps_its_results_and_none_of_an_earlier_run(scenario):
    scenario(PAIR + f"0 flow (1,2) 200k for 900\n0 exec 2 {await_more('Udp', 5)}; touch done\n")
    os.mkdir("out")
    for name in ("run.json", "flows.csv", "notes.txt"):
        Path("out", name).write_text("earlier")
    with playing("--name=doomed") as process:
        assert sorted(os.listdir("out")) == ["notes.txt", "previous"]
        second = run("gsr-lab", "run", "net.conf", "--output=out")
        assert second.returncode == 2 and "another run is writing there" in second.stderr
        run("gsr-lab", "down", "--name=doomed")
    found = results()
    assert process.returncode == 1 and found["interrupted"] and found["flows"][0]["received_bps"]
    assert any("has crashed or been taken down" in warning for warning in found["warnings"])
    assert open("out/previous/run.json").read() == "earlier"


def test_a_file_without_flows_starts_cold_and_simulates_single_routers_settings(scenario):
    scenario("[nodes]\n1 2 3\n[links]\n(1,2) delay 0\n(2,3) delay 0\n" + PATIENT
             + "[events]\n2 xmit (1,3)\n2 xmit (3,1)\n2.1 end\n")
    done = run("gsr-lab", "run", "net.conf", "--output=out", "--set=2:hop-limit=1", "--seed=9",
               "--set=3:port-cost=0:7")
    assert done.returncode == 0, done.stderr
    found = results()
    assert not found["interrupted"] and "the simulator ignores port-cost," in done.stderr
    assert (found["warm_up_s"], found["seed"], found["changes"]) == (0, 9, [])
    assert found["cold_start"]["simulated_after_s"] < 2
    assert [packet["simulated_fate"] for packet in found["packets"]] == ["hop_limit"] * 2
    assert table("flows") == [] and open("out/flows.csv").read().startswith("flow,source,")


def test_an_xmit_finds_the_router_stopped_that_an_earlier_event_stops(scenario):
    scenario("[nodes]\n1 2 3\n[links]\n(1,2) delay 0\n(2,3) delay 0\n[settings]\n"
             "all: neighbor-timeout = 1000\nall: route-timeout = 1000\n[events]\n"
             "0 exec 1 true\n0.1 routerstop 2\n0.1 xmit (1,3)\n0.2 end\n")
    done = run("gsr-lab", "run", "net.conf", "--output=out")
    assert done.returncode == 0, done.stderr
    found = results()
    _, stop, xmit = found["events"]
    assert xmit["time_s"] >= stop["time_s"] + stop["took_s"] - 0.001
    assert [(each["fate"], each["simulated_fate"]) for each in found["packets"]] == [
        ("router_stopped", "router_stopped")]


def test_a_link_that_a_command_adds_gives_a_warning(scenario):
    scenario("[nodes]\n1 2\n[links]\n" + PATIENT
             + "[events]\n0 exec 1 gsr-lab link 1 2 add; gsr-lab wait; touch done\n900 end\n")
    assert any("a command added a link between 1 and 2" in warning
               for warning in until_done()["warnings"])


def test_an_xmit_is_followed_over_a_link_that_was_added_during_the_run(lab):
    net = lab("[nodes]\n1 2\n[links]\n" + PATIENT)
    probes = Probes(Lab(net.name), Outages(), True)
    assert probes.lab.plan.links == []
    probes.prepare()
    net.do("link", 1, 2, "add")
    net.do("wait")
    probes.send({"time": 0, "source": 1, "destination": 2}, 0)
    eventually(lambda: probes.outcomes()[0]["live"] == {"fate": "delivered", "reason": None,
                                                        "path": [1, 2]})


def test_the_simulator_has_converged_at_time_0_without_triggered_updates(scenario):
    """Router 1's timers are the shortest, and a route travels one hop with each update."""
    links = "".join(f"({id},{id + 1}) delay 1ms weight 1\n" for id in range(1, 4))
    scenario(f"[nodes]\n1 2 3 4\n[links]\n{links}{PATIENT}all: triggered-updates = no\n"
             "1: update-interval = 0.1\n[events]\n0 exec 1 true\n0 xmit (1,4)\n0.1 end\n")
    done = run("gsr-lab", "run", "net.conf", "--json")
    assert json.loads(done.stdout)["data"][0]["simulated"]["fate"] == "delivered", done.stderr


@pytest.mark.parametrize("directory, cause", [("net.conf", "not a directory"),
                                              ("/proc/out", "choose a directory"),
                                              ("", "give a directory")])
def test_a_directory_that_cannot_be_written_is_refused_at_once(scenario, directory, cause):
    scenario(PAIR + "900 end\n")
    done = run("gsr-lab", "run", "net.conf", "--output", directory)
    assert done.returncode == 2 and cause in done.stderr


def test_up_says_that_it_ignores_events(scenario):
    for events, is_told in (("5 xmit (1,2)\n9 end\n", True), ("9 end\n", False)):
        scenario(PAIR + events)
        done = run("gsr-lab", "up", "net.conf", "--no-wait", f"--name={is_told}")
        assert done.returncode == 0 and ("ignores the file's 1 event;" in done.stderr) == is_told
        assert ("ignores" in done.stderr) == is_told


def test_the_simulators_warm_up_keeps_the_phase_of_the_timers(scenario):
    """The last PING before the cut is 3 s old, so the link is lost 12 s later, or at a check."""
    settings = {"ping_interval": 3.333, "update_interval": 10, "triggered_updates": True}
    warm_up = warm_up_for([settings], 3, 2)
    assert warm_up == 122
    assert warm_up_for([settings | {"triggered_updates": False}] * 9, 3, 2) == 2 + 30 * (4 + 9)
    scenario("[nodes]\n1 2\n[links]\n(1,2) delay 0.01\n[events]\n1 linkdying (1,2)\n20 end\n")
    summary = json.loads(run("gsr-sim", "net.conf", "dv", "--json", "--warm-up", warm_up).stdout)
    assert (summary["end"], summary["convergence"][1]["time"]) == (142, 123)
    assert summary["convergence"][1]["after"] == 13


def test_the_manual_defines_every_key_and_column():
    manual = (SOURCE_ROOT / "docs/experiments.md").read_text()
    names = {*Run.__annotations__, *output.FILES,
             *(column for name in output.TABLES for column in output.columns_of(name))}
    assert [name for name in sorted(names) if f"`{name}`" not in manual] == []
