"""What every command does alike: its arguments, errors, signals and exit status."""
import argparse
import os
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

from gsr import VERSION


class Failure(Exception):
    """Something could not be done. The message names the cause and the remedy."""

    status = 1


class BadInput(Failure):
    status = 2


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise BadInput(f"{message}; see {self.prog} --help")


def parser_for(name: str, description: str) -> Parser:
    parser = Parser(prog=name, description=description)
    parser.add_argument("--version", action="version", version=f"{name} {VERSION}")
    return parser


def number(low: float, high: float, kind: type[float] = float) -> Callable[[str], float]:
    """An argparse type for a bounded number."""
    def parse(text: str) -> float:
        try:
            if low <= kind(text) <= high:
                return kind(text)
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f'"{text}" is not {what} from {low:g} to {high:g}')
    return parse


def run(name: str, body: Callable[[], int]) -> NoReturn:
    """Runs a command. SIGTERM and SIGHUP unwind like Ctrl-C, so that clean-ups happen."""
    def unwind(signal_number: int, _frame: object) -> None:
        for each in endings:
            signal.signal(each, signal.SIG_IGN)
        sys.exit(128 + signal_number)

    endings = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    for ending in endings:
        signal.signal(ending, unwind)
    try:
        status = body()
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except Failure as failure:
        print(f"{name}: {failure}", file=sys.stderr)
        status = failure.status
    except OSError as failure:
        cause = f"{failure.filename}: {failure.strerror}" if failure.filename else failure
        print(f"{name}: {cause}", file=sys.stderr)
        status = 1
    sys.exit(status)
