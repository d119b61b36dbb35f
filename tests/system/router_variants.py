"""Runs the manual's example router with some of its methods replaced.

A variant is a class that is put in front of the example's class for the protocol in use.
"""
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

EXAMPLE = Path(__file__).resolve().parents[2] / "docs/examples/router.py"
# An import would leave compiled files among the examples, which are packaged as they lie.
example = SimpleNamespace(**runpy.run_path(str(EXAMPLE)))
BOTH, DV_ONLY, LS_ONLY = ("dv", "ls"), ("dv",), ("ls",)


def command_of(variant):
    """The command for gsr-lab. The variant None is the example itself."""
    program = [sys.modules[variant.__module__].__file__, variant.__name__] if variant else [EXAMPLE]
    return ["/usr/bin/python3", *map(str, program),
            "--id", "{id}", "--protocol", "{protocol}", "--speed", "{speed}", "{ports}"]


def run_one_of(variants):
    """Runs the one that the first argument names."""
    variant = {variant.__name__: variant for variant in variants}[sys.argv.pop(1)]
    example.main(*(type(variant.__name__, (variant, base), {})
                   for base in (example.DistanceVector, example.LinkState)))


class Rewriting:
    """Passes each packet that the router sends, forwarded or its own, through rewrite()."""

    def __init__(self, id, system):
        super().__init__(id, system)
        self.transmit = system.send
        system.send = lambda port, packet: self.transmit(port, bytes(self.rewrite(
            bytearray(packet))))

    def is_own(self, packet, *types):
        return packet[0] in types and int.from_bytes(packet[4:6], "big") == self.id


class Delaying:
    def later(self, delay, action):
        self.alarms.append(example.Alarm(self.system.time() + delay, 10**12, action))
