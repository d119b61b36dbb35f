"""How a command of gsr-lab prints its result."""
from argparse import Namespace

from gsr import terminal

FORMAT_VERSION = 1


def answer(options: Namespace, text: str | None, /, **result: object) -> int:
    """Prints the result with --json, and otherwise the text. Returns the exit status."""
    if options.json:
        terminal.print_json({"format_version": FORMAT_VERSION, **result})
    elif text:
        print(terminal.printable(text))
    return 0
