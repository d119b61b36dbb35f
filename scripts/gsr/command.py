"""What every command does alike: its arguments, errors, signals and exit status."""
import argparse
import errno
import io
import os
import re
import signal
import sys
from collections.abc import Callable
from typing import NoReturn

from gsr import VERSION
from gsr.terminal import printable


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
        if kind is not int and re.fullmatch(r"\d*,\d+", text):
            raise argparse.ArgumentTypeError(
                f'"{text}" has a comma; write a decimal point, as in {text.replace(",", ".")}')
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(f'"{text}" is not {what} from {low:g} to {high:g}')
    return parse


def explain(failure: OSError) -> str:
    cause = f"{failure.filename}: {failure.strerror}" if failure.filename else str(failure)
    return cause + '; raise "ulimit -n"' * (failure.errno == errno.EMFILE)


def run(name: str, body: Callable[[], int]) -> NoReturn:
    """Runs a command. SIGTERM and SIGHUP unwind like Ctrl-C, so that clean-ups happen."""
    def unwind(signal_number: int, _frame: object) -> None:
        for each in endings:
            signal.signal(each, signal.SIG_IGN)
        sys.exit(128 + signal_number)

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a file's name need not be UTF-8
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
        print(printable(f"{name}: {failure}"), file=sys.stderr)
        status = failure.status
    except OSError as failure:
        print(printable(f"{name}: {explain(failure)}"), file=sys.stderr)
        status = 1
    for ending in endings:  # while Python shuts down, unwind() could only print a traceback
        signal.signal(ending, signal.SIG_DFL)
    sys.exit(status)
