"""Traffic through link flaps and kill -9. Run it with: scripts/test tests/system/soak.py

GSR_SOAK_MINUTES sets its length (30).
"""
import os
import random
import time
from pathlib import Path

import pytest

from rig import eventually
from simulator import scenario

MINUTES = float(os.environ.get("GSR_SOAK_MINUTES", 30))
ENDS, MIDDLE = (1, 4), (2, 3, 5)
LINKS = [(1, 2), (2, 4), (1, 3), (3, 4), (1, 5), (5, 4), (2, 3)]


def resident_kb(net, id):
    """The router is the process that has its socket on its command line."""
    wanted = os.fsencode(net.router(id).path)
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if wanted in (process / "cmdline").read_bytes():
                return int((process / "status").read_text().split("RssAnon:")[1].split()[0])
        except OSError:
            pass


def upset(net, dice):
    link, victim = dice.choice(LINKS), dice.choice(MIDDLE)
    undo = ("link", *link, "up")
    match dice.randrange(3):
        case 0:
            net.do("link", *link, "down")
        case 1:
            net.do("link", *link, "down", "--carrier")
        case _:
            net.do("stop", victim, "--kill")
            undo = ("start", victim)
    time.sleep(dice.uniform(0, 1.5))
    net.do(*undo)


def soak(lab, minutes, driver, protocol):
    net = lab(scenario([(*link, 0) for link in LINKS]), driver=driver, protocol=protocol,
              profile="fast")
    dice, sizes, upsets = random.Random(1), [], 0
    net.inside(4, "iperf3", "--server", "--daemon")
    deadline = time.monotonic() + 60 * minutes
    while len(sizes) < 2 or time.monotonic() < deadline:
        with net.spawn("exec", 1, "--", "timeout", 60, "iperf3", "-c", "198.18.0.4", "--udp",
                       "--bidir", "-b", "4M", "-l", "200", "-t",
                       max(round(min(30, 20 * minutes)), 1), "--logfile", "/dev/null") as traffic:
            while traffic.poll() is None:
                upset(net, dice)
                upsets += 1
        net.do("wait")
        for id in ENDS + MIDDLE:
            eventually(net.router(id).is_balanced)
        sizes.append([resident_kb(net, id) for id in ENDS])
    carried = net.router(4).count("delivered")
    print(f"{upsets} upsets, {carried} delivered; kB at the ends: {sizes[0]} to {sizes[-1]}")
    assert carried > 0
    for early, late in zip(sizes[len(sizes) // 10], sizes[-1]):
        assert late - early < 1024


@pytest.mark.parametrize("driver, protocol", [("af_xdp", "ls"), ("af_packet", "dv")])
def test_soak(lab, driver, protocol):
    soak(lab, MINUTES, driver, protocol)
