"""The Python API for labs, on which gsr-lab's commands are built. docs/python.md describes it.

Nothing here sets a signal handler or a timer, or moves the caller into a namespace.
"""
import contextlib
import copy
import os
import shlex
import subprocess
import tempfile
import time
import uuid
from argparse import ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from gsr.command import BadInput, Failure, number
from gsr.lab import enter, link_values, picture, status, store
from gsr.lab.lab import Lab
from gsr.lab.options import plan_of
from gsr.lab.plan import DRIVERS, Json, Plan
from gsr.lab.status_format import Status
from gsr.programs import Word
from gsr.waiting import wait_for

__all__ = ["BadInput", "CommandFailed", "Failure", "Network", "NoPath", "Status", "attach",
           "eventually", "labs", "up"]

TIMEOUT_S = 180
FOLLOW_INTERVAL_S = 0.1

T = TypeVar("T")
Router = int | str  # its id or its name
Value = float | str  # a number, or text as on the command line, such as "50ms"


class NoPath(Failure):
    """A packet would pass `routers`, and then `obstacle` would stop it."""

    def __init__(self, message: str, routers: list[int], obstacle: str) -> None:
        super().__init__(message)
        self.routers = routers
        self.obstacle = obstacle


class CommandFailed(Failure):
    """A command in a lab ended with a status other than 0."""

    def __init__(self, result: subprocess.CompletedProcess[str]) -> None:
        super().__init__(f"{shlex.join(result.args)} ended with status {result.returncode}\n"
                         f"{result.stdout}{result.stderr}".strip())
        self.result = result


def _in_range(key: str, value: float, low: float, high: float, kind: type[float] = float) -> float:
    try:
        return number(low, high, kind)(str(value))
    except ArgumentTypeError as mistake:
        raise BadInput(f"{key}: {mistake}") from None


class Network:
    """A lab, as up() and attach() return it. A "with" block takes it down at its end.

    Network(name) does not ask whether the lab is up, so it serves for one that has crashed.
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self._original = Lab(name)

    def __repr__(self) -> str:
        return f"Network({self.name!r})"

    def __enter__(self) -> "Network":
        return self

    def __exit__(self, *_exception: object) -> None:
        self.down()

    def _lab(self) -> Lab:
        """Each call reads the plan anew, since another thread or program may have changed it."""
        lab = copy.copy(self._original)
        vars(lab).pop("plan", None)
        return lab

    def _last_plan(self) -> Plan:
        """A lab that has crashed still has its names and its logs."""
        lab = self._lab()
        return lab.store.plan() if lab.store.plan_file.exists() else lab.plan

    @property
    def routers(self) -> list[int]:
        """The ids, in ascending order."""
        return self._last_plan().nodes

    def _look_up(self, router: Router) -> int:
        """Leaves an id unchecked, for callers that have a more exact error to give."""
        if not isinstance(router, str):
            return router
        plan = self._last_plan()
        if host := plan.find_host(router):
            raise BadInput(f'"{router}" is a host, which only exec takes; give its router, '
                           f"{plan.names.label(host['router'])}")
        return plan.names.id_of(router)

    def id_of(self, router: Router) -> int:
        return self._last_plan().check_node(self._look_up(router))

    def name_of(self, router: Router) -> str:
        """The router's name, or its id as text if it has none."""
        return self._last_plan().names.label(self.id_of(router))

    def address(self, place: Router) -> str:
        """The IP address of a router or a host."""
        plan = self._last_plan()
        if isinstance(place, str) and plan.find_host(place):
            return plan.host_address(place)
        if (node := self.id_of(place)) in plan.members:
            raise BadInput(f"{plan.as_member(node)}, and has no IP address; give a gsrd router")
        return plan.address(node)

    def down(self) -> bool:
        """Removes the lab, whatever state it is in. Returns whether there was one."""
        return self._lab().down()

    def wait(self, timeout: float = TIMEOUT_S) -> None:
        """Returns when the routes have converged by themselves."""
        self._lab().wait(_in_range("timeout", timeout, 0, 86400))

    def status(self) -> Status:
        return cast(Status, status.report(self.name, self._lab().survey()))

    def path(self, source: Router, destination: Router) -> list[int]:
        """The routers that a packet would pass, by their tables, with both ends."""
        ends = self.id_of(source), self.id_of(destination)
        routers, obstacle = self._lab().survey().path(*ends)
        if obstacle:
            raise NoPath(f"no way through to {self.name_of(destination)}: {obstacle}", routers,
                         obstacle)
        return routers

    def svg(self) -> str:
        return picture.svg(self._lab().survey(with_routes=False))

    def _change(self, a: Router, b: Router, number: int | None, oneway: bool,
                changes: Json) -> None:
        lab, near, far = self._lab(), self._look_up(a), self._look_up(b)
        index = lab.plan.link_between(near, far, number)
        lab.change_link(near, far, index=index, oneway=oneway, **changes)
        link_values.warn_of_change(lab, near, far, number, oneway, changes)

    def cut(self, a: Router, b: Router, *, drop_carrier: bool = False, oneway: bool = False,
            number: int | None = None) -> None:
        """Makes a link silent. Parallel links are numbered from 1, and the default is the last."""
        if oneway and drop_carrier:
            raise BadInput("a link's two ends lose the carrier together; leave out drop_carrier "
                           "or oneway")
        self._change(a, b, number, oneway,
                     {"dead": True} | ({} if oneway else {"carrier": not drop_carrier}))

    def mend(self, a: Router, b: Router, *, oneway: bool = False,
             number: int | None = None) -> None:
        self._change(a, b, number, oneway, {"dead": False, "carrier": True})

    def change_link(self, a: Router, b: Router, *, delay: Value | None = None,
                    jitter: Value | None = None, loss: Value | None = None,
                    rate: Value | None = None, queue: Value | None = None,
                    weight: Value | None = None, oneway: bool = False,
                    number: int | None = None) -> None:
        """Sets the values that are given. If one of them is bad, none is set."""
        values = {"delay": delay, "jitter": jitter, "loss": loss, "rate": rate, "queue": queue,
                  "weight": weight}
        changes = {key: link_values.parse(key, str(value)) for key, value in values.items()
                   if value is not None}
        if not changes:
            raise BadInput(f"there is nothing to change; give any of {', '.join(values)}")
        self._change(a, b, number, oneway, changes)

    def add_link(self, a: Router, b: Router) -> None:
        self._lab().add_link(self.id_of(a), self.id_of(b))

    def remove_link(self, a: Router, b: Router, *, number: int | None = None) -> None:
        self._lab().remove_link(self._look_up(a), self._look_up(b), number)

    def stop(self, router: Router, *, kill: bool = False) -> None:
        self._lab().stop(self.id_of(router), abruptly=kill)

    def start(self, router: Router) -> None:
        self._lab().start(self.id_of(router))

    def exec(self, place: Router, command: str | Sequence[Word], *, check: bool = True,
             stdin: str | IO[str] = "",
             timeout: float | None = None) -> subprocess.CompletedProcess[str]:
        """Runs a list of words, or a line for the shell, at a router or a host."""
        words = ["/bin/sh", "-c", command] if isinstance(command, str) else list(map(str, command))
        if not words:
            raise BadInput("the command is empty; give a program and its arguments")
        lab = self._lab()
        result = enter.run_captured(lab, *enter.place_of(lab.plan, place), words, stdin, timeout)
        if check and result.returncode != 0:
            raise CommandFailed(result)
        return result

    def gsrctl(self, router: Router, *words: str | float) -> Any:
        """Gives the router a command of gsrctl's, and returns what --json would print."""
        lab, node = self._lab(), self.id_of(router)
        if node in lab.plan.members:
            raise BadInput(f"{lab.plan.as_member(node)}, which takes no gsrctl commands; give a "
                           "gsrd router")
        return lab.router(node).ask(*words)

    def log_file(self, router: Router) -> Path:
        return self._original.store.log(self.id_of(router))

    def logs(self, router: Router) -> str:
        """The router's log, and the messages that it has received."""
        with contextlib.suppress(FileNotFoundError):  # It has not started yet.
            return self.log_file(router).read_text(errors="replace")
        return ""

    def follow_logs(self, router: Router) -> Iterator[str]:
        """Yields the log's lines, old and new, until the lab ends."""
        with self.log_file(router).open("rb") as log:
            rest, is_alive = b"", True
            while is_alive:
                is_alive = self._original.store.is_alive()
                *lines, rest = (rest + log.read()).split(b"\n")
                yield from (line.decode(errors="replace") for line in lines)
                time.sleep(FOLLOW_INTERVAL_S)


def _assignments(given: Mapping[Any, object] | Sequence[str]) -> list[str]:
    if not isinstance(given, Mapping):
        return [given] if isinstance(given, str) else list(given)
    return [f"{key}={'yes' if value is True else 'no' if value is False else value}"
            for key, value in given.items()]


def _one_of(key: str, value: str, choices: Sequence[str]) -> str:
    if value.lower() not in choices:
        raise BadInput(f'{key}: "{value}" is unknown; give one of {", ".join(choices)}')
    return value.lower()


@contextlib.contextmanager
def _as_file(scenario: str | os.PathLike[str]) -> Iterator[str]:
    if not (isinstance(scenario, str) and scenario.count("\n") and "[nodes]" in scenario.lower()):
        yield os.fspath(scenario)
        return
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", prefix="scenario-") as file:
        print(scenario, file=file, flush=True)
        yield file.name


def up(scenario: str | os.PathLike[str], *, name: str | None = None, protocol: str = "dv",
       profile: str | None = None, driver: str = "af_packet", speed: float = 1,
       settings: Mapping[str, object] | Sequence[str] = (),
       routers: Mapping[int, str] | Mapping[str, str] | Sequence[str] = (),
       seed: int | None = None, outside: Sequence[str] = (), wait: bool = True,
       timeout: float = TIMEOUT_S) -> Network:
    """Builds the network of a scenario, which is a file's name or its text.

    Returns when the routes have converged, or with wait=False when the routers run. A lab that
    fails to come up is removed. Without a name, the lab gets one that no other has.
    """
    timeout = _in_range("timeout", timeout, 0, 86400)
    with _as_file(scenario) as file:
        plan = plan_of(Namespace(
            scenario=file, protocol=_one_of("protocol", protocol, ("dv", "ls")), profile=profile,
            driver=_one_of("driver", driver, DRIVERS), speed=_in_range("speed", speed, 0.1, 1000),
            set=_assignments(settings), router=_assignments(routers), outside=_assignments(outside),
            seed=None if seed is None else _in_range("seed", seed, 0, 2**63 - 1, int)))
    network = Network(f"py-{uuid.uuid4().hex[:8]}" if name is None else name)
    link_values.warn_of_slow_links(plan, plan.links)
    with network._original.coming_up(plan, timeout if wait else None):
        return network


def attach(name: str | None = None) -> Network:
    """A lab that is up already. The default is gsr-lab's: $GSR_LAB, or "lab"."""
    network = Network(os.environ.get("GSR_LAB", "lab") if name is None else name)
    network._lab().check_is_up()
    return network


def labs() -> dict[str, str]:
    """The state of each lab, "up" or "crashed", by its name."""
    return {name: "up" if Lab(name).store.is_alive() else "crashed" for name in store.lab_names()}


def eventually(condition: Callable[[], T | None], timeout: float = TIMEOUT_S) -> T:
    """Returns the condition's first true value. NoPath counts as false until the time is up."""
    deadline = time.monotonic() + timeout

    def attempt() -> T | None:
        try:
            return condition()
        except NoPath:
            if time.monotonic() > deadline:
                raise
            return None

    return wait_for(attempt, "the condition to hold", timeout, interval=0.1)
