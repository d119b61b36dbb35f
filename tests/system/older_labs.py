"""Every command of today's gsr-lab, on live labs of earlier releases.

It builds them from git history. $GSR_RELEASES may name a directory that keeps them between runs.
"""
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gsr.lab.lab import Lab
from gsr.programs import SOURCE_ROOT, output_of
from rig import Net, run

COMMITS = {"0.1.0": "7dec97d", "0.2.0": "a54dce7"}
SCENARIO = "[nodes]\n1 2 3\n[links]\n(1,2) delay 0.001\n(2,3) delay 0\n[events]\n1 end\n"

OF_ALL = ["status", "status --json", "list", "path 1 3", "svg", "logs 1", "wait",
          "exec 1 -- ping -c1 198.18.0.3", "link 1 2 delay 3600", "link 1 2 delay 20ms",
          "link 1 2 loss 1e-9", "link 1 2 loss 0 --number 1", "link 2 3 down", "status",
          "link 2 3 down --carrier", "svg", "link 2 3 up", "stop 3", "status", "start 3",
          "stop 3 --kill", "start 3"]
OF_0_2_0 = ["link 1 2 rate 1000G", "link 1 2 rate none", "link 1 2 add",
            "link 1 2 remove --number 1"]
LATER = ["link 1 2 jitter 1ms", "link 1 2 queue 5", "link 1 2 weight 5", "link 1 2 delay 400us",
         "link 1 2 down --oneway", "link 1 2 up --oneway", "link 1 2 rate 1M --oneway",
         "capture 1 2 link.pcap"]
# These have no use for a lab that is up, and must leave it alone.
BESIDE = {"up net.conf": 1, "run net.conf": 1, "export containerlab net.conf": 0,
          "import net.dot": 0, "report net.conf": 2, "check": 2, "adapt nothing -o program": 2}


def build(release, directory):
    if not directory.exists():
        directory.mkdir(parents=True)
        output_of("git", "-C", SOURCE_ROOT, "archive", "-o", directory / "tar", COMMITS[release])
        output_of("tar", "-xf", directory / "tar", "-C", directory)
        output_of("meson", "setup", directory / "build", directory)
        output_of("meson", "compile", "-C", directory / "build", "gsrd", "gsrctl", "gsr-sim",
                  "gsr-link")


def test_no_command_is_left_out():
    tried = {words.split()[0] for words in [*OF_ALL, *LATER, *BESIDE, "down"]}
    assert tried == set(re.findall(r"^    ([a-z]+)", run("gsr-lab", "--help").stdout, re.M))


@pytest.mark.parametrize("release", COMMITS)
def test_an_older_lab_is_not_harmed(lab_directory, tmp_path, monkeypatch, release):
    tree = Path(os.environ.get("GSR_RELEASES", tmp_path), release)
    build(release, tree)
    monkeypatch.chdir(tmp_path)
    Path("net.conf").write_text(SCENARIO)
    Path("net.dot").write_text("graph { a -- b }")

    def old(words):
        done = subprocess.run([sys.executable, tree / "scripts/gsr-lab", *words.split()],
                              env=os.environ | {"GSR_BUILD": str(tree / "build"), "PYTHONPATH": ""},
                              capture_output=True, text=True, timeout=200)
        assert done.returncode == 0, done.stderr
        return done.stdout

    old("up net.conf --profile fast --set neighbor-timeout=3")
    net, keeper = Net("lab"), Lab("lab").keeper
    known = OF_ALL + OF_0_2_0 * (release == "0.2.0")
    for words in OF_ALL + OF_0_2_0 + LATER + list(BESIDE):
        before, done = keeper.ask("status"), net.attempt(*words.split())
        assert done.returncode == BESIDE.get(words, int(words not in known)), (words, done.stderr)
        assert "Traceback" not in done.stderr
        if words not in known:
            assert keeper.ask("status") == before
            assert words in BESIDE or "take the lab down and up" in done.stderr
    assert not Path("link.pcap").exists()
    net.do("wait")
    for words in ("link 1 2 delay 0.06", "wait", "status", "exec 1 -- ping -c1 198.18.0.3"):
        old(words)
    assert old("path 1 3") == "1 -> 2 -> 3\n"
    net.do("down")
    assert os.listdir(lab_directory) == []
