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
