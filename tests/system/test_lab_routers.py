"""Settings for a lab's single routers, and the hosts behind them."""
import json

import pytest
import yaml

from gsr.lab.store import Store
from rig import eventually, run

LINE = '[nodes]\n1 2\n3 name "New York"\n[links]\n(1,2) delay 0\n(2,3) delay 0\n'
HOSTS = "[hosts]\nhost pc router 1 subnet 10.0.1.0/24\nhost web router 3 subnet 10.0.3.0/30\n"


def test_a_router_s_own_settings_win_and_last_across_a_restart(lab):
    net = lab(LINE + "[settings]\nall: hop-limit = 5\nall: max-paths = 2\n2: hop-limit = 7\n"
              "3: hop-limit = 8\n1: profile = fast\n",
              set=["new york:hop-limit=9", "hop-limit=6", "1:host-route=10.9.0.0/16:3",
                   "1:neighbor-timeout=1000"])
    for words in ("stop 3", "start 3"):
        net.do(*words.split())
    settings = [net.router(id).show("settings") for id in (1, 2, 3)]
    assert [(each["hop_limit"], each["max_paths"], each["extensions"]) for each in settings] == [
        (6, 2, True), (7, 2, False), (9, 2, False)]
    assert ["10.9.0.0/16" in net.inside(id, "ip", "route") for id in (1, 2)] == [True, False]


@pytest.mark.parametrize("driver", ["af_packet", "xdp"])
def test_hosts_reach_each_other_and_every_router(lab, driver):
    net = lab(LINE + HOSTS, driver=driver, profile="fast", set=["neighbor-timeout=1000"])
    for words in ("stop 3", "start 3", "wait"):
        net.do(*words.split())
    for place, address in [("pc", "10.0.3.2"), (2, "10.0.1.2"), ("WEB", "198.18.0.2")]:
        net.inside(place, "ping", "-c1", "-w30", "-Mdo", "-s1464", address)
    net.inside("web", "iperf3", "--server", "--daemon")
    eventually(lambda: ":5201" in net.inside("web", "ss", "-ltn"))
    report = json.loads(net.inside("pc", *"iperf3 -Jc 10.0.3.2 -n 5M".split()))
    assert report["start"]["connected"][0]["local_host"] == "10.0.1.2"
    assert report["end"]["sum_received"]["bytes"] > 0


@pytest.mark.parametrize("more, options, cause", [
    ("", "--set=2:mtu=9000", "one MTU"), ("", "--set=2:host-prefix=10.1", "one prefix"),
    ("", "--set=2:socket=/x", "chooses that itself"), ("", "--set=9:hop-limit=3", 'no router "9"'),
    ("", "--set=2:hop-limit", "give KEY=VALUE"), ("", "--set=2:hop-limit=x", "router 2: "),
    ("[settings]\n2: id = 5\n", "", "id"), (HOSTS, "--set=3:host=none", "needs its host interface"),
    (HOSTS, "--set=host-prefix=10.0", "overlaps the routers' own"),
    (HOSTS, "--outside=tap0:2:10.0.0.0/16", "overlaps 10.0.1.0/24 of host pc"),
    ("", "--outside=tap0:2:10.0.0.1/24", "host bits"), ("", "--outside=tap0", "INTERFACE:ID"),
    ("", "--outside=tap0:1 --outside=tap0:2", "joined twice"),
])
def test_what_a_lab_cannot_do_is_refused_with_the_cause(lab_directory, tmp_path, more, options,
                                                        cause):
    (tmp_path / "net").write_text(LINE + more)
    done = run("gsr-lab", "export", "containerlab", "net", *options.split(), cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr


def test_the_export_carries_directions_weights_settings_and_hosts(tmp_path):
    (tmp_path / "net").write_text(
        LINE + "(3,1) delay 400us jitter 0.1ms rate 1M queue 64 weight 9 back delay 0 jitter 0\n"
        + HOSTS + "outside tap7 router 1\n[settings]\nseed 3\nall: hop-limit = 5\n")
    done = run("gsr-lab", "export", "containerlab", "net", "--set=1:hop-limit=8", cwd=tmp_path)
    assert done.returncode == 0 and "seed is left out" in done.stderr
    assert "tap7 is left out; add a link to r1:eth3" in done.stderr
    topology = yaml.safe_load((tmp_path / "net.clab.yml").read_text())["topology"]
    netem = "tc qdisc replace dev eth2 root netem"
    assert topology["nodes"]["r1"]["exec"] == [f"{netem} rate 1000000bit limit 64",
                                               "ip address add 10.0.1.1/24 dev host0"]
    assert f"{netem} delay 0.4ms 0.1ms rate 1000000bit limit 64" in topology["nodes"]["r3"]["exec"]
    assert "ip address add 10.0.3.2/30 dev eth1" in topology["nodes"]["h2"]["exec"]
    assert {"endpoints": ["r3:host1", "h2:eth1"], "mtu": 1492} in topology["links"]
    assert {"port-cost = 1:9", "hop-limit = 8", "host-route = 10.0.3.0/30:3"} < set(
        (tmp_path / "net.settings/r1.ini").read_text().splitlines())
    assert "hop-limit = 5" in (tmp_path / "net.settings/r2.ini").read_text()


def test_a_plan_that_0_2_0_stored_still_opens(tmp_path):
    (tmp_path / "plan.json").write_text(
        '{"scenario": {"format_version": 1, "nodes": [1, 2], "links": [{"a": 1, "b": 2, '
        '"a_port": 0, "b_port": 0, "delay": 0.1, "loss": 0.0}], "events": [], "end": null}, '
        '"protocol": "dv", "driver": "tap", "settings": ["--mtu=9000"], "format_version": 1}')
    plan = Store(tmp_path).plan()
    assert (plan.mtu, plan.flags_of(2), plan.new_link(1, 2)["a_port"]) == (9000, ["--mtu=9000"], 1)


def test_a_router_with_a_low_hop_limit_passes_hosts_traffic(lab):
    net = lab(LINE + HOSTS, profile="fast", set=["neighbor-timeout=1000", "2:hop-limit=8"])
    assert "bytes from" in net.inside("pc", "ping", "-c1", "-w10", "web")
