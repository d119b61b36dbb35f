"""The routers' processes, as the keeper runs them."""
import contextlib
import os
import re
import signal
from collections.abc import Iterable

from gsr.command import BadInput, Failure
from gsr.control import Control
from gsr.lab.members import process
from gsr.lab.members.command import filled
from gsr.lab.plan import IDLE_INTERFACE, Plan
from gsr.lab.settings import port_in, renumbered
from gsr.lab.store import Store
from gsr.namespaces import inside
from gsr.programs import built, last_words
from gsr.waiting import wait_for

# Shared among a router's ports, so that a hub takes no more memory than a leaf.
FRAMES_PER_ROUTER = 4096


def port_names(router: Control) -> dict[int, int]:
    """From gsrd's number for each port, which a restart can change, to the N of its ethN."""
    return {port["port"]: int(found[1]) for port in router.show("ports")
            if (found := re.search(r":eth(\d+)$", port["name"]))}


class Routers:
    def __init__(self, plan: Plan, store: Store, namespaces: dict[int, int]) -> None:
        self.plan = plan
        self.store = store
        self.namespaces = namespaces
        self.pids: dict[int, int] = {}
        self.exit_statuses: dict[int, int] = {}
        self.told_to_stop: set[int] = set()
        # These were set while the lab ran. They are by router and port, and 0 means measured.
        self.weights: dict[int, dict[int, int]] = {node: {} for node in plan.nodes}

    def _flags(self, node: int) -> list[str]:
        weights = self.weights[node]
        flags = [flag for flag in self.plan.flags_of(node)
                 if not (flag.startswith("--port-cost=") and port_in(flag) in weights)]
        flags += [f"--port-cost={port}:{weight}" for port, weight in weights.items() if weight]
        return list(renumbered(flags, self.plan.port_numbers(node), self.plan.removed_ports(node)))

    def _command(self, node: int) -> list[str]:
        ports = [f"eth{port}" for port in self.plan.port_numbers(node)] or [IDLE_INTERFACE]
        queue_size = min(max(FRAMES_PER_ROUTER >> (len(ports) - 1).bit_length(), 128), 1024)
        host = ["--host=gsr0"] if os.access("/dev/net/tun", os.R_OK | os.W_OK) else []
        return [str(built("gsrd")), f"--id={node}", f"--protocol={self.plan.protocol}",
                f"--socket={self.store.socket(node)}", f"--queue-size={queue_size}",
                "--print-messages=yes", "--telemetry=no", "--huge-pages=no", *host,
                *(f"--port={self.plan.driver}:{port}" for port in ports),
                *self._flags(node)]

    def reap(self) -> None:
        """As the first process of its namespace, the keeper also inherits every orphan."""
        with contextlib.suppress(ChildProcessError):
            while (ended := os.waitpid(-1, os.WNOHANG))[0]:
                for node in [node for node, pid in self.pids.items() if pid == ended[0]]:
                    del self.pids[node]
                    self.exit_statuses[node] = os.waitstatus_to_exitcode(ended[1])

    def crashed(self) -> list[int]:
        """Those that ended badly, and not because the lab stopped them. No member should end."""
        return sorted(node for node, status in self.exit_statuses.items()
                      if (status != 0 or node in self.plan.members) and node not in self.pids
                      and node not in self.told_to_stop)

    def _is_ready(self, node: int) -> bool:
        self.reap()
        if node not in self.pids:
            status = self.exit_statuses[node]
            kind = BadInput if status == 2 else Failure
            raise kind(f"router {self.plan.names.label(node)}: "
                       f"{last_words(self.store.log(node), status)}")
        return Control(self.store.socket(node), 60).answers()

    def spawn(self, node: int, flags: list[str]) -> None:
        self.told_to_stop.discard(node)
        if node in self.plan.members:
            if self._is_stopped(node):
                self.pids[node] = process.spawn(filled(self.plan, node), self.namespaces[node],
                                                self.store.log(node))
            return
        with self.store.log(node).open("ab") as log, inside(self.namespaces[node]):
            command = self._command(node) + flags
            self.pids[node] = os.posix_spawn(command[0], command, os.environ, file_actions=[
                (os.POSIX_SPAWN_DUP2, log.fileno(), stream) for stream in (1, 2)])

    def start(self, nodes: Iterable[int], flags: list[str]) -> None:
        """Returns when all of them answer."""
        stopped = [node for node in nodes if node not in self.pids]
        for node in stopped:
            self.spawn(node, flags)
        for node in stopped:
            wait_for(lambda: self._is_ready(node), f"router {node} to start", 120)

    def check_ports_can_change(self, *nodes: int) -> None:
        for node in nodes:
            if node in self.plan.members and not self._is_stopped(node):
                raise BadInput(f"{self.plan.as_member(node)}, which got its ports when it started; "
                               "stop it, add or remove the link, and start it")

    def add_port(self, node: int, port: int) -> None:
        if not self._is_stopped(node):
            Control(self.store.socket(node)).ask("port", "add", f"{self.plan.driver}:eth{port}")

    def _tell_port(self, node: int, port: int, *words: str | int) -> None:
        router = Control(self.store.socket(node))
        is_deaf = node in self.plan.members or self._is_stopped(node)
        for number, name in {} if is_deaf else port_names(router).items():
            if name == port:
                router.ask("port", number, *words)

    def remove_port(self, node: int, port: int) -> None:
        self._tell_port(node, port, "remove")

    def set_weight(self, node: int, port: int, weight: int) -> None:
        self._tell_port(node, port, "cost", weight or "auto")
        self.weights[node][port] = weight

    def _is_stopped(self, node: int) -> bool:
        self.reap()
        return node not in self.pids

    def begin_stop(self, node: int, abruptly: bool) -> None:
        self.told_to_stop.add(node)
        if not self._is_stopped(node):
            os.kill(self.pids[node], signal.SIGKILL if abruptly else signal.SIGTERM)
            os.kill(self.pids[node], signal.SIGCONT)

    def stop(self, node: int, abruptly: bool) -> None:
        self.begin_stop(node, abruptly)
        wait_for(lambda: self._is_stopped(node), f"router {node} to stop", interval=0.005)
