"""exec events."""
import sys
import time
from collections.abc import Iterator

from gsr.lab.experiment.format import Command
from gsr.lab.experiment.gated import Gated
from gsr.lab.lab import Lab
from gsr.lab.plan import Json
from gsr.programs import built

MOST_OUTPUT = 4 << 20
GATE = 'echo ready && read -r go && exec /bin/sh -c "$1" </dev/null'


class ExecEvent:
    def __init__(self, lab: Lab, event: Json) -> None:
        self.event = event
        self.status: int | None = None
        self.output = ""
        self.program = Gated([sys.executable, built("gsr-lab"), f"--name={lab.name}", "exec",
                              event.get("host", event["node"]), "--", "/bin/sh", "-c", GATE, "sh",
                              event["command"].removeprefix("-- ")], MOST_OUTPUT)

    def collect(self, deadline: float) -> None:
        """A command that is still running at the deadline is killed when the lab goes down."""
        self.program.close_input()
        self.status = self.program.wait(deadline - time.monotonic())
        self.output = self.program.output(0 if self.status is None else 0.5)

    def record(self, time_s: float) -> Command:
        return {"time_s": time_s, "router": self.event["node"], "host": self.event.get("host"),
                "command": self.event["command"], "status": self.status, "output": self.output}

    def warnings(self) -> Iterator[str]:
        name = f'"{self.event["text"]}" at {self.event["time"]:g}'
        if self.status:
            yield f"{name} failed with the exit status {self.status}; see its output"
        if self.program.is_cut_short:
            yield (f"only the first {MOST_OUTPUT >> 20} MB of the output of {name} are kept; send "
                   "it to a file")
