"""A lab, from outside: what gsr-lab's commands and the tests use."""
import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

from gsr.command import Failure
from gsr.control import Control
from gsr.lab.plan import Json, Plan
from gsr.lab.store import Store
from gsr.lab.survey import Survey, View
from gsr.programs import build_directory, last_words, system
from gsr.waiting import wait_for

COST_PROBES = 8  # then a cost that is still too high is put down to a busy machine


class Lab:
    def __init__(self, name: str) -> None:
        self.name = name
        self.store = Store.named(name)
        self.keeper = Control(self.store.keeper_socket, timeout=600)

    @cached_property
    def plan(self) -> Plan:
        if not self.store.is_alive():
            remedy = "it has crashed; take it down, or up again" if self.store.lock.exists() \
                else 'start it with "gsr-lab up SCENARIO", or give the right --name'
            raise Failure(f'lab "{self.name}" is not up; {remedy}')
        return self.store.plan()

    def _launch_keeper(self, lock: int) -> subprocess.Popen[bytes]:
        as_root = [] if os.geteuid() == 0 else ["--user", "--map-root-user"]
        with self.store.keeper_log.open("wb") as log:
            return subprocess.Popen(
                [system("unshare"), *as_root, "--net", "--pid", "--kill-child", sys.executable,
                 "-m", "gsr.lab.keeper", self.store.directory, str(lock)],
                env=os.environ | {"PYTHONPATH": str(Path(__file__).resolve().parents[2]),
                                  "GSR_BUILD": str(build_directory())},
                cwd="/", stdin=subprocess.DEVNULL, stdout=log, stderr=log, pass_fds=[lock],
                start_new_session=True)

    def _keeper_is_ready(self, process: subprocess.Popen[bytes]) -> bool:
        if process.poll() is not None:
            cause = last_words(self.store.keeper_log)
            if cause.startswith("unshare:"):
                cause += "; run as root, or allow unprivileged user namespaces"
            raise Failure(f"cannot build the lab: {cause}")
        with contextlib.suppress(Failure):
            return bool(self.keeper.ask("status"))
        return False

    @contextlib.contextmanager
    def coming_up(self, plan: Plan) -> Iterator[None]:
        """Builds the lab and starts its routers. If that or the block fails, nothing is left."""
        if plan.driver == "af_xdp" and os.geteuid() != 0:
            raise Failure("af_xdp needs root, to load its program; use sudo, or another --driver")
        lock = self.store.claim(plan)
        try:
            try:
                process = self._launch_keeper(lock)
            finally:
                os.close(lock)
            wait_for(lambda: self._keeper_is_ready(process), "the links to be made", 600)
            self.keeper.ask("start", *plan.nodes)
            yield
        except BaseException:
            self.down()
            raise

    def down(self) -> bool:
        return self.store.destroy()

    def router(self, node: int) -> Control:
        return Control(self.store.socket(self.plan.check_node(node)))

    def start(self, node: int) -> None:
        self.plan.check_node(node)
        self.keeper.ask("start", node)

    def stop(self, node: int, abruptly: bool = False) -> None:
        self.plan.check_node(node)
        self.keeper.ask("kill" if abruptly else "stop", node)

    def change_link(self, a: int, b: int, **changes: float | bool) -> None:
        """Takes any of delay, loss, dead and carrier."""
        link = self.plan.link_between(a, b)
        self.keeper.ask("link", link, json.dumps(changes))

    def _view(self, node: int) -> View:
        router = self.router(node)
        return View({neighbor["port"]: neighbor for neighbor in router.show("neighbors")},
                    router.routes(), router.show("settings"))

    def survey(self) -> Survey:
        plan, status = self.plan, self.keeper.ask("status")
        links: list[Json] = [link | state for link, state in zip(plan.links, status["links"])]
        return Survey(plan, links, {node: self._view(node) for node in status["running"]})

    def converge(self, timeout: float, progress: Callable[[Survey], None] = lambda _: None) -> None:
        """Has the routers PING and announce at once, not on their timers, till routes are right."""
        deadline = time.monotonic() + timeout
        probes = 0
        while True:
            survey = self.survey()
            progress(survey)
            unsure = [node for node in survey.views if not survey.knows_neighbors(node)
                      or probes < COST_PROBES and survey.has_noisy_cost(node)]
            if not unsure and survey.is_converged():
                return
            if time.monotonic() > deadline:
                raise Failure(f"routes have not converged after {timeout:g} s; raise --timeout, "
                              "or skip the wait with --no-wait")
            probes += bool(unsure)
            for node in unsure or survey.views:
                self.router(node).ask("probe" if unsure else "announce")
            time.sleep(0.05 + 2 * min(max((link["delay"] for link in survey.links), default=0), 1))
