"""Real routers for the routing benchmarks."""
import contextlib
from collections.abc import Iterator
from pathlib import Path

from gsr.command import Failure
from gsr.control import Control
from gsr.programs import built, last_words, running
from gsr.waiting import wait_for


@contextlib.contextmanager
def fast_router(node: int, protocol: str, interfaces: list[str],
                directory: Path, driver: str = "af_packet") -> Iterator[Control]:
    """A gsrd of the fast profile. Its log is the file NODE.log in the directory."""
    router, log = Control(directory / f"{node}.sock"), directory / f"{node}.log"
    with running([built("gsrd"), f"--id={node}", f"--protocol={protocol}", "--profile=fast",
                  f"--socket={router.path}", "--telemetry=no",
                  *(f"--port={driver}:{name}" for name in interfaces)], log) as process:
        wait_for(lambda: process.poll() is not None or router.answers(), f"router {node} to start")
        if process.poll() is not None:
            raise Failure(f"router {node} did not start: {last_words(log, process.returncode)}")
        yield router
