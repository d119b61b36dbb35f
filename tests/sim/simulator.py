"""Runs gsr-sim, under ASan and UBSan unless the run is a long one."""
import json
import os
import subprocess

from gsr.programs import SOURCE_ROOT, built

CORPUS = SOURCE_ROOT.parent / "shared/corpus"
EXAMPLES = SOURCE_ROOT / "docs/examples"
LONG = bool(os.environ.get("GSR_LONG_TESTS"))

# Each saves the same text in another way.
SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16be": lambda text: text.encode("utf-16-be"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "upper case": lambda text: text.upper().encode(),
    "indented": lambda text: ("   " + text.replace("\n", " \n\t")).encode(),
}

# A scenario with every kind of line.
EVERYTHING = r"""[events]
10 linkdying (1,2,1)
10 linkdying (2,1) oneway
11 linkcomingup (2,1,2) jitter 1ms queue 5 rate 1.5M oneway
12 changedelay (newyork,2) 250 us oneway
5 flow (1,"New York") 2M for 20  # UDP
5 flow (web,3) tcp for 500ms
8 exec web echo "a  b" '#' it's # all of it
9 routerstop "St. \"Paul\" #1 \\"
20 end
[nodes]
1 2
3 name "St. \"Paul\" #1 \\"  # a comment's "quote
4 longitude -74.01 name "New York" latitude 40.71
[links]
(1,2) delay 0.4ms weight 10 jitter 100us queue 64 rate 20M prob 0.01
("New York",2) delay 5ms rate 1M back delay 20ms rate none prob 0
(2,1) delay 1ms
(st paul 1, NEW-YORK)
[settings]
seed 7
New York: Hop_Limit = 8
4: route = 9:0,02:00:00:00:00:01
all: profile = fast
[hosts]
host web router "New York" subnet 10.0.4.0/24
outside tap7 router 1
outside tap8 subnet 10.0.2.0/24 router 2
"""


def attempt(*arguments, fast=False, **options):
    program = built("gsr-sim") if fast else SOURCE_ROOT / "build-sanitized/gsr-sim"
    return subprocess.run([program, *map(str, arguments)], capture_output=True, text=True,
                          env=os.environ | {"UBSAN_OPTIONS": "halt_on_error=1"}, timeout=900,
                          **options)


def sim(*arguments, **options):
    done = attempt(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def summary(*arguments, **options):
    return json.loads(sim(*arguments, "--json", **options))


def refusal(*arguments, **options):
    done = attempt(*arguments, **options)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1), done.stderr
    return done.stderr


def scenario(links, *events, nodes=None):
    """Links are (a, b, delay) or (a, b, delay, loss)."""
    nodes = nodes or sorted({end for link in links for end in link[:2]})
    lines = [f"({a},{b}) delay {delay} prob {loss[0] if loss else 0}"
             for a, b, delay, *loss in links]
    return "\n".join(["[nodes]", " ".join(map(str, nodes)), "[links]", *lines, "[events]",
                      *events, ""])
