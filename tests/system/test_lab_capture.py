"""gsr-lab capture."""
import contextlib
import json
import os
import pty
import re
import signal
import socket
import subprocess

import pytest
from scapy.utils import rdpcap

from gsr.lab.lab import Lab
from gsr.namespaces import inside
from gsr.programs import SOURCE_ROOT, built
from rig import eventually

LONG = pytest.mark.skipif(not os.environ.get("GSR_LONG_TESTS"), reason="a long test")
PAIR = "[nodes]\n1 name Rome\n2\n[links]\n(1,2) delay 0\n"


@contextlib.contextmanager
def capturing(net, *words):
    with subprocess.Popen([built("gsr-lab"), "--name", net.name, "capture", *map(str, words)],
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert b"listening" in process.stderr.readline()
            yield process
        finally:
            process.kill()


def summary_of(process):
    output, errors = process.communicate(timeout=60)
    assert process.returncode == 0, errors
    return json.loads(output)


def frames_of(path):
    return [bytes(frame) for frame in rdpcap(str(path))]


def marks_in(path):
    return re.findall(rb"<\w+>", b" ".join(re.findall(rb"mark<\w+>", path.read_bytes())))


def send(net, source, word):
    net.router(source).ask("send", 3 - source, f"mark<{word}>")
    return f"<{word}>".encode()


@contextlib.contextmanager
def own_tap(net):
    """A packet socket on one end of the link, of which the keeper knows nothing."""
    with open(f"/proc/{Lab(net.name).store.keeper_pid.read_text()}/ns/net") as middle, \
            inside(middle.fileno()), socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) as tap:
        tap.bind(("link0a", 3))
        tap.setblocking(False)
        yield tap


def is_exposed(net, word):
    with own_tap(net) as tap, contextlib.suppress(BlockingIOError):
        mark = send(net, 1, word)
        eventually(lambda: mark in Lab(net.name).store.log(2).read_bytes())
        while mark not in tap.recv(2000):
            pass
        return True
    return False


@pytest.mark.parametrize("driver", ["xdp", *(pytest.param(driver, marks=LONG)
                                             for driver in ("af_packet", "af_xdp", "tap"))])
def test_each_frame_is_there_once_whatever_the_link_does(lab, tmp_path, driver):
    net, file, sent = lab(PAIR, driver=driver), tmp_path / "link.pcap", []
    own = Lab(net.name)
    with capturing(net, "rome", 2, file, "--json") as process:
        for step, changes in enumerate([{}, {"delay": 0.002}, {"rate": 10**6},
                                        {"delay": 0, "rate": 0}, {"dead": True}]):
            own.change_link(1, 2, **changes)
            for source in (1, 2):
                sent.append(send(net, source, f"{step}from{source}"))
                eventually(lambda: sent[-1] in marks_in(file))
                if "dead" not in changes:
                    eventually(lambda: sent[-1] in own.store.log(3 - source).read_bytes())
        own.change_link(1, 2, carrier=False)
        own.change_link(1, 2, carrier=True, dead=False)
        process.send_signal(signal.SIGINT)
        summary = summary_of(process)
    assert marks_in(file) == sent
    assert (summary["frames"], summary["missed"], summary["ended_by"]) == (
        len(frames_of(file)), 0, "signal")
    received = own.store.log(1).read_bytes() + own.store.log(2).read_bytes()
    assert [received.count(mark) for mark in sent] == [1] * 8 + [0] * 2


def test_a_capture_ends_cleanly_and_leaves_the_link_as_it_was(lab, tmp_path):
    net, file = lab(PAIR, driver="xdp"), tmp_path / "link.pcap"
    own = Lab(net.name)
    with capturing(net, 1, 2):
        with capturing(net, 1, 2) as piped:
            piped.stdout.close()
            assert piped.wait(60) == 0 and b"0 missed" in piped.stderr.read()
        assert is_exposed(net, "during")
    own.keeper.ask("status")  # The keeper has now seen that the capture was killed.
    assert not is_exposed(net, "after")
    own.add_link(1, 2)
    with capturing(net, 1, 2, "-w", file, "--json") as last, \
            capturing(net, 2, 1, "--number", 1, "-o", tmp_path / "first", "--json") as first:
        own.remove_link(1, 2)
        assert summary_of(last)["ended_by"] == "link_removed" and first.poll() is None
        own.down()
        assert summary_of(first)["ended_by"] == "lab_down"


@LONG
def test_missed_frames_are_counted_and_a_stalled_reader_holds_nothing_up(lab):
    net = lab(PAIR)
    with capturing(net, 1, 2) as process:
        net.inside(1, *"ping -qf -s1400 -c20000 198.18.0.2".split())
        process.terminate()
        assert process.wait(60) == 0
        frames, missed = map(int, re.findall(rb"\d+", process.stderr.read()))
    assert frames < 100 and 40000 <= frames + missed < 40100


@LONG
def test_the_manuals_captures_and_mistakes(lab, tmp_path):
    net = lab(PAIR, profile="fast")
    manual = (SOURCE_ROOT / "docs/testbeds.md").read_text()
    block = manual.partition("test_lab_capture.py -->\n```sh")[2].partition("```")[0]
    done = subprocess.run(["bash", "-eo", "pipefail", "-c", block], cwd=tmp_path, text=True,
                          capture_output=True, timeout=120, check=True, env=os.environ | {
                              "GSR_LAB": net.name,
                              "PATH": f"{built('gsr-lab').parent}:{os.environ['PATH']}"})
    assert done.stdout.count("0x88b5") == 10 and "10 frames captured, 0 missed" in done.stderr
    kept = frames_of(file := tmp_path / "link.pcap")
    assert len({frame[6:12] for frame in kept}) == 2
    for words in ([1, 1, file], [1, 2, file, "--number", 2], [1, 2, "--json"],
                  [1, 2, file, "-o", file], [1, 2, file, "--count", 0]):
        assert net.attempt("capture", *words).returncode == 2
    assert frames_of(file) == kept
    ours, terminal = pty.openpty()
    with open(ours), open(terminal):
        done = subprocess.run([built("gsr-lab"), "--name", net.name, "capture", "1", "2"],
                              stdout=terminal, stderr=subprocess.PIPE, timeout=120)
    assert done.returncode == 2 and b"name a FILE" in done.stderr
