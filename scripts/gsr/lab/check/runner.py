"""Runs trials side by side, and repeats those whose result a pause of the machine may explain."""
import functools
from collections.abc import Callable, Sequence
from multiprocessing.connection import wait

from gsr.command import Failure
from gsr.lab.check.findings import Findings
from gsr.lab.check.sandbox import Sandbox
from gsr.lab.check.trials import SPOKE, Subject, Trial, play

MOST_ATTEMPTS = 5


def _slowed(subject: Subject, findings: Findings) -> Subject:
    """Lowers the speed for the next attempt, which is possible only if the command has {speed}."""
    if not any("{speed}" in word for word in subject.words):
        return subject
    speed = min(findings.speed / 2, 1 / max(findings.longest_pause, 0.01))
    return subject._replace(speed=min(findings.speed, max(1, int(speed))))


def run(trials: Sequence[Trial], subject: Subject,
        show_done: Callable[[int], None]) -> dict[Trial, Findings]:
    """Starts the first trial alone, and the others when its program has sent a packet.

    A program that compiles itself on its first start thus does so only once. If the first trial
    ends without a readable packet, the others would too, so they are not run.
    """
    running: dict[Sandbox, tuple[Trial, int]] = {}
    results: dict[Trial, Findings] = {}
    waiting = list(trials[1:])

    def start(trial: Trial, subject: Subject, attempt: int) -> None:
        running[Sandbox(functools.partial(play, trial, subject))] = trial, attempt

    try:
        start(trials[0], subject, 1)
        while running:
            ready = wait([sandbox.line for sandbox in running])
            sandbox = next(each for each in running if each.line in ready)
            try:
                message = sandbox.line.recv()
            except EOFError:
                message = Failure(f'the trial "{running[sandbox][0].name}" was killed; '
                                  "see whether the machine ran out of memory")
            if isinstance(message, Failure):
                raise message
            if message == SPOKE:
                while waiting:
                    start(waiting.pop(0), subject, 1)
                continue
            trial, attempt = running.pop(sandbox)
            sandbox.close()
            results[trial] = message
            slowed = _slowed(subject, message)
            can_be_stricter = message.is_lenient and slowed.speed < message.speed
            if (message.doubted or can_be_stricter) and attempt < MOST_ATTEMPTS:
                start(trial, slowed, attempt + 1)
            show_done(len(trials) - len(running) - len(waiting))
    finally:
        for sandbox in running:
            sandbox.close()
    return results
