"""A lab's links: their rates, adding and removing them, and the export to containerlab."""
import contextlib
import json
import os
import random
import socket
import time
from pathlib import Path

import pytest
import yaml

from gsr.lab.lab import Lab
from gsr.lab.wiring import handoff_links
from gsr.namespaces import inside
from rig import SO_RCVBUFFORCE, eventually, run

UDP_SEGMENT = 103


@pytest.mark.parametrize("driver", ["af_packet", "xdp"])
def test_a_rate_bounds_traffic_and_its_queue_but_spares_the_routing(lab, driver):
    net = lab("[nodes]\n1 2 3\n[links]\n(1,2) delay 0.002 rate 2M\n(2,3) delay 0\n", profile="fast",
              driver=driver)
    net.do("link", 2, 3, "rate", "1.5Gbit")
    assert [link["rate"] for link in net.status()["links"]] == [2000000, 1500000000]
    assert " 1.5G " in net.do("status") and "2Mbit/s" in net.do("svg")
    net.do("link", 2, 3, "rate", "none")
    net.inside(3, "iperf3", "--server", "--daemon")
    eventually(lambda: "5201" in net.inside(3, "ss", "-ltn"))
    total = json.loads(net.inside(1, *"iperf3 -Juc 198.18.0.3 -b10M -t2".split()))["end"]
    received = total["sum_received"]
    assert 0 < received["bits_per_second"] <= 2e6
    slow, plain = net.status()["links"]
    assert slow["queue_drops"] >= received["lost_packets"] > 0
    assert (plain["rate"], plain["queue_drops"]) == (None, 0)
    assert "is lost" not in net.do("logs", 1)
    assert "give it 19.2k or more" in net.attempt("link", 1, 2, "rate", "5k").stderr
    for rate in ("20MB", "fast", "5", "1,5M"):
        done = net.attempt("link", 1, 2, "rate", rate)
        assert done.returncode == 2 and "as in 20M" in done.stderr


@pytest.mark.parametrize("driver", ["af_packet", "af_xdp", "xdp", "tap"])
def test_links_come_and_go_and_restarts_keep_them(lab, driver):
    net = lab("[nodes]\n1 2 3 4\n[links]\n(1,2) delay 0.01\n(2,3) delay 0.01\n", profile="fast",
              driver=driver)
    for words in ("link 1 3 add", "link 4 3 add", "wait"):
        net.do(*words.split())
    assert net.path(1, 4) == [1, 3, 4] and net.inside(1, "ping", "-c1", "198.18.0.4")
    for words in ("link 1 2 remove", "stop 1", "start 1", "stop 4", "link 3 4 remove", "start 4",
                  "link 2 4 add", "link 2 4 delay 5ms", "wait"):
        net.do(*words.split())
    assert net.path(1, 4) == [1, 3, 2, 4] and net.inside(1, "ping", "-c1", "198.18.0.4")
    assert [(link["a"], link["b"]) for link in net.status()["links"]] == [(2, 3), (1, 3), (2, 4)]
    assert "eth0" not in net.inside(1, "ip", "link") and net.do("svg").count('class="edge"') == 3
    for words in ("1 2 remove", "1 1 add", "1 9 add", "1 2 add 5"):
        assert net.attempt("link", *words.split()).returncode == 2


@contextlib.contextmanager
def udp_between(net, sender, receiver):
    places, ends = Lab(net.name).keeper.ask("status")["namespaces"], []
    with contextlib.ExitStack() as stack:
        for id in (sender, receiver):
            with open(places[str(id)]) as network, inside(network.fileno()):
                ends.append(stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM)))
        ends[0].connect((f"198.18.0.{receiver}", 7))
        ends[1].bind(("", 7))
        ends[1].setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 24)
        ends[1].settimeout(30)
        yield ends


@pytest.mark.parametrize("mtu", [1500, 3380, 3500])
def test_an_impaired_link_under_xdp_keeps_frames_of_every_size_whole_and_in_order(lab, mtu):
    net = lab("[nodes]\n1 2 3\n[links]\n(1,2) delay 0.002\n(2,3) delay 0\n", driver="xdp",
              set=[f"mtu={mtu}", "neighbor-timeout=1000"])
    dice = random.Random(mtu)
    with udp_between(net, 1, 3) as ends:
        for _ in range(20):
            burst = [dice.randbytes(dice.choice([0, 78, 79, 1000, mtu - 36, mtu - 36]))
                     for _ in range(25)]
            for payload in burst:
                ends[0].send(payload)
            assert [ends[1].recv(mtu) for _ in burst] == burst


def cpumap_turns():
    """How often the kernel threads that take frames over from another CPU have run."""
    turns = 0
    for name in Path("/proc").glob("[0-9]*/comm"):
        with contextlib.suppress(OSError):
            if name.read_text().startswith("cpumap/"):
                turns += int(name.with_name("schedstat").read_text().split()[2])
    return turns


def test_a_long_path_keeps_its_order_as_its_traffic_moves_between_cpus(lab):
    net = lab("[nodes]\n1 2 3 4 5 6 7\n[links]\n" + "".join(
        f"({id},{id + 1}) delay 0\n" for id in range(1, 7)), driver="xdp")
    assert handoff_links(Lab(net.name).plan) == [4]
    before, numbers = cpumap_turns(), [number.to_bytes(20, "big") for number in range(240)]
    with udp_between(net, 1, 7) as (sender, receiver):
        sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 20)
        # Each round's load passes the threshold, and then has time to fall below it.
        for _ in range(30):
            for first in range(0, len(numbers), 40):
                sender.send(b"".join(numbers[first:first + 40]))
            assert [receiver.recv(20) for _ in numbers] == numbers
            time.sleep(0.01)
    assert (cpumap_turns() > before + 5) == (len(os.sched_getaffinity(0)) > 1)
    net.do("link", 5, 6, "delay", "5ms")
    assert float(net.inside(1, "ping", "-c1", "198.18.0.7").split("time=")[1].split()[0]) >= 10


SCENARIO = """[nodes]\n1 2 7 9\n[links]\n(1,2) delay 0.01 prob 0.25 rate 20M\n(2,7) delay 0
[events]\n5 linkdying (1,2)\n"""


def export(directory, *options):
    (directory / "my net.conf").write_text(SCENARIO)
    return run("gsr-lab", "export", "containerlab", "my net.conf", *options, cwd=directory)


def test_the_export_has_the_links_their_impairments_and_valid_settings(tmp_path):
    done = export(tmp_path, "--profile=fast", "--protocol=ls", "--set=mtu=9000")
    assert done.returncode == 0 and "plays no events" in done.stderr
    topology = yaml.safe_load((tmp_path / "my-net.clab.yml").read_text())["topology"]
    assert topology["links"] == [{"endpoints": ["r1:eth1", "r2:eth1"], "mtu": 9000},
                                 {"endpoints": ["r2:eth2", "r7:eth1"], "mtu": 9000}]
    assert topology["nodes"]["r2"]["exec"] == [
        "tc qdisc replace dev eth1 root netem delay 10ms loss 25% rate 20000000bit limit 25"]
    for node in topology["nodes"].values():
        path = tmp_path / node["binds"][0].split(":")[0]
        assert run("gsrd", "--check", path).returncode == 0
        assert {"protocol = ls", "profile = fast"} < set(path.read_text().splitlines())


def test_the_export_warns_of_what_it_leaves_out_and_spares_other_files(tmp_path):
    for driver in ("af_xdp", "xdp"):
        assert "delay, loss and rate are left out" in export(tmp_path, "--driver", driver).stderr
        assert "netem" not in (tmp_path / "my-net.clab.yml").read_text()
        assert f"port = {driver}:eth1" in (tmp_path / "my-net.settings/r7.ini").read_text()
    assert "use --driver af_packet" in export(tmp_path, "--driver=xdp", "--set=mtu=9000").stderr
    done = export(tmp_path, "--set=hop-limit=many")
    assert done.returncode == 2 and "router 1: hop-limit" in done.stderr
    (tmp_path / "my-net.settings/r7.ini").write_text("mine")
    assert "r7.ini exists" in export(tmp_path).stderr
    assert (tmp_path / "my-net.settings/r7.ini").read_text() == "mine"
