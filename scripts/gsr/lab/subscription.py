"""A stream from a router's management socket, such as its monitor or a capture."""
import contextlib
import json
import socket
import threading
import time
from collections.abc import Callable
from pathlib import Path

from gsr.command import Failure


class Subscription:
    def __init__(self, router_socket: Path, words: list[str],
                 consume: Callable[[bytes], None]) -> None:
        """Returns once the router has agreed. A thread then reads for as long as it writes."""
        self.ended_at: float | None = None
        stream = socket.socket(socket.AF_UNIX)
        with contextlib.ExitStack() as on_failure:
            on_failure.enter_context(stream)
            stream.settimeout(60)
            stream.connect(str(router_socket))
            stream.sendall(json.dumps({"command": words}).encode() + b"\n")
            with stream.makefile("rb", buffering=0) as answer:
                if b'"result"' not in answer.readline():
                    raise Failure(f'the router at {router_socket} refuses "{" ".join(words)}"')
            on_failure.pop_all()
        stream.settimeout(None)
        threading.Thread(target=self._read, args=(stream, consume), daemon=True).start()

    def _read(self, stream: socket.socket, consume: Callable[[bytes], None]) -> None:
        with stream, contextlib.suppress(OSError):
            while received := stream.recv(1 << 16):
                consume(received)
        self.ended_at = time.time()
