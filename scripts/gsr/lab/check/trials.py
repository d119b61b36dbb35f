"""Which trial judges which rules. Each has a network and an instance of the program to itself."""
from collections.abc import Callable, Sequence
from multiprocessing.connection import Connection
from typing import NamedTuple

from gsr.lab.check import cost_trials, route_trials, timer_trials, wire
from gsr.lab.check.findings import Broken
from gsr.lab.check.inspection import ROUTER
from gsr.lab.check.network import PORTS
from gsr.lab.check.stage import Stage
from gsr.lab.templates import fill

SPOKE = "spoke"


class Subject(NamedTuple):
    words: Sequence[str]
    protocol: str
    speed: float
    start_timeout: float


class Trial(NamedTuple):
    name: str
    script: Callable[[Stage], None]
    rules: tuple[str, ...]


TRIALS = [
    Trial("periods", timer_trials.periods,
          ("keeps-running", "speaks", "byte-order", "packet-format", "ping-format", "ping-period",
           "update-format", "update-period", "sequence-number")),
    Trial("forwarding", route_trials.forwarding,
          ("pong-echo", "neighbor-discovery", "no-route", "forwarding", "route-learning",
           "implicit-withdrawal", "shortest-path")),
    Trial("neighbor-loss", timer_trials.neighbor_loss, ("neighbor-timeout",)),
    Trial("route-expiry", timer_trials.route_expiry, ("route-timeout",)),
    Trial("triggers", timer_trials.triggers, ("triggered-update",)),
    Trial("costs", cost_trials.costs, ("link-cost", "cost-change", "shortest-path")),
    Trial("vectors", route_trials.vectors,
          ("infinite-cost", "best-route-only", "route-cost", "poison-reverse", "cost-increase")),
    Trial("flooding", route_trials.flooding, ("flooding", "stale-update")),
]


def play(trial: Trial, subject: Subject, line: Connection) -> None:
    """Plays a trial in a sandbox. Sends SPOKE after the program's first packet, then Findings."""
    stage = Stage(fill(subject.words, ROUTER, subject.protocol, PORTS, subject.speed),
                  subject.protocol, subject.speed)
    findings = stage.findings
    try:
        try:
            stage.await_first_packet(subject.start_timeout)
            line.send(SPOKE)
            trial.script(stage)
            findings.passed.add("keeps-running")
        except Broken as broken:
            stage.record(broken)
            findings.blocked = dict.fromkeys(trial.rules, broken.rule) | findings.blocked
    except Broken as broken:  # While one fault was being recorded, a more basic one appeared.
        (findings.failed if stage.net.pause <= broken.bearable_pause
         else findings.doubted).setdefault(broken.rule, broken)
        findings.blocked = dict.fromkeys(trial.rules, broken.rule) | findings.blocked
    if any(frame[12:14] == wire.ETHER_TYPE and not frame[6:].startswith(wire.NEIGHBOR_PREFIX)
           for _, frame in stage.net.frames):
        findings.passed.add("speaks")
    findings.blocked = {rule: cause for rule, cause in findings.blocked.items()
                        if rule not in findings.passed}
    findings.longest_pause = stage.net.longest_pause
    findings.output = stage.net.program.output
    if findings.failed or findings.doubted:
        findings.capture = wire.pcap(stage.net.frames)
    line.send(findings)
