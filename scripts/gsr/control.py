"""A client for gsrd's management socket."""
import errno
import json
import socket
from pathlib import Path
from typing import Any

from gsr.command import BadInput, Failure
from gsr.waiting import time_left


class Dropped(Failure):
    """The router could not send a packet on its way."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message)
        self.reason = reason


class Control:
    def __init__(self, path: Path, timeout: float = 15) -> None:
        self.path = path
        self.timeout = timeout

    def ask(self, *words: object) -> Any:
        """Runs a gsrctl command and returns what --json would print."""
        request = json.dumps({"command": [str(word) for word in words]})
        try:
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(time_left(self.timeout))
                connection.connect(str(self.path))
                connection.sendall(request.encode() + b"\n")
                with connection.makefile() as stream:
                    reply = json.loads(stream.readline())
        except (OSError, ValueError) as cause:
            if getattr(cause, "errno", None) == errno.EMFILE:
                raise  # that is no news of the router
            time_left()  # If the caller's time limit ended the wait, the router is not to blame.
            raise Failure(f"no answer at {self.path}: {cause}") from cause
        if "drop_reason" in reply:
            raise Dropped(reply["error"], reply["drop_reason"])
        if "error" in reply:
            raise (BadInput if reply.get("status") == 2 else Failure)(reply["error"])
        return reply["result"]

    def show(self, topic: str) -> Any:
        return self.ask("show", topic)

    def routes(self) -> dict[int, dict[str, Any]]:
        return {route["destination"]: route for route in self.show("routes")}

    def answers(self) -> bool:
        try:
            return bool(self.show("status"))
        except Failure:
            return False
