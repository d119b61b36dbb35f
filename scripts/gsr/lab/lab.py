"""A lab, from outside: what the API, experiments and the tests use."""
import contextlib
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from gsr.command import BadInput, Failure
from gsr.control import Control
from gsr.lab import outside
from gsr.lab.crowding import fitted_to_cpus
from gsr.lab.keeper_client import KeeperClient
from gsr.lab.link_state import CHANGEABLE
from gsr.lab.members.judge import Members, give_up_on
from gsr.lab.members.process import keepers_environment
from gsr.lab.plan import Json, Plan
from gsr.lab.store import Store
from gsr.lab.survey import Survey, directions
from gsr.lab.view import PROMPT_S, listener_state, process_state, views_of
from gsr.namespaces import OWN_NETWORK
from gsr.programs import build_directory, last_words, system
from gsr.waiting import TimeIsUp, time_limit, wait_for

STAGGER_S = 0.013
ENDING_S = 5
MEMBER_PAUSE_S = 0.3  # between looks at a lab that may be waiting for a member's timers
SURVEY_GRACE_S = 10  # so that even a timeout of 0 allows one look
COST_PROBES = 20  # then a cost that is still too high is put down to a busy machine


class Lab:
    def __init__(self, name: str) -> None:
        self.name = name
        self.store = Store.named(name)
        self.keeper = KeeperClient(self.store.keeper_socket, timeout=600)
        # If this object converged the lab, the mean moment at which the routers' timers started.
        self.timers_began: float | None = None
        self._launcher: subprocess.Popen[bytes] | None = None  # if this object built the lab

    def check_is_up(self) -> None:
        if not self.store.is_alive():
            remedy = "it has crashed; take it down, or up again" if self.store.lock.exists() \
                else 'start it with "gsr-lab up SCENARIO", or give the right --name'
            raise Failure(f'lab "{self.name}" is not up; {remedy}')

    @cached_property
    def plan(self) -> Plan:
        self.check_is_up()
        return self.store.plan()

    @property
    def members(self) -> Members:
        return Members(self.plan, self.store, self.keeper)

    def _start_members(self) -> None:
        """They start last, since a first PING that nobody answers costs them ten seconds."""
        for node in self.plan.members:
            self.keeper.ask("begin-start", node)

    def _launch_keeper(self, lock: int) -> subprocess.Popen[bytes]:
        as_root = [] if os.geteuid() == 0 else ["--user", "--map-root-user"]
        with self.store.keeper_log.open("wb") as log, open(OWN_NETWORK) as machine:
            return subprocess.Popen(
                [system("unshare"), *as_root, "--net", "--pid", "--kill-child", sys.executable,
                 "-m", "gsr.lab.keeper", self.store.directory, str(lock), str(machine.fileno())],
                env=keepers_environment({"PYTHONPATH": str(Path(__file__).resolve().parents[2]),
                                         "GSR_BUILD": str(build_directory())}),
                cwd="/", stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                pass_fds=[lock, machine.fileno()], start_new_session=True)

    def _keeper_is_ready(self, process: subprocess.Popen[bytes]) -> bool:
        if process.poll() is not None:
            cause = last_words(self.store.keeper_log, process.returncode)
            if cause.startswith("unshare:"):
                cause += "; " + ("it needs CAP_SYS_ADMIN and CAP_NET_ADMIN" if os.geteuid() == 0
                                 else "run as root, or allow unprivileged user namespaces")
            raise Failure(f"cannot build the lab: {cause}")
        with contextlib.suppress(Failure):
            return bool(self.keeper.ask("status"))
        return False

    def _build(self, process: subprocess.Popen[bytes], timeout: float | None) -> None:
        missing = "the links are still being made"
        try:
            with time_limit(timeout):
                wait_for(lambda: self._keeper_is_ready(process), "the links to be made", 600)
                missing = "the routers are still starting"
                if timeout is None:
                    self.keeper.ask("start-all")
                    self._start_members()
                    return
                for missing in self._start_and_converge():
                    pass
        except TimeIsUp:
            raise Failure(f"routes have not converged in time: {missing}; raise --timeout, or "
                          'look into it after "up --no-wait"') from None

    @contextlib.contextmanager
    def coming_up(self, plan: Plan, timeout: float | None) -> Iterator[None]:
        """Builds the lab and, given a timeout, converges it. A failure, even later, removes it."""
        if plan.uses_xdp and os.geteuid() != 0:
            raise Failure(f"{plan.driver} needs root, to load its program; use sudo, or another "
                          "--driver")
        for joint in plan.outside:
            outside.check(joint["interface"])
        if plan.subnets and not os.access("/dev/net/tun", os.R_OK | os.W_OK):
            raise Failure(f"{plan.subnets[0].owner} needs IP, and so access to /dev/net/tun; use "
                          "sudo")
        lock = self.store.claim(fitted_to_cpus(plan))
        try:
            try:
                process = self._launcher = self._launch_keeper(lock)
            finally:
                os.close(lock)
            self._build(process, timeout)
            yield
        except BaseException:
            self.down()
            raise

    def down(self) -> bool:
        # The kernel would free the outside interfaces too, but only a moment after we return.
        with contextlib.suppress(Failure, OSError, ValueError, KeyError, TypeError):
            if self.store.plan().outside:
                KeeperClient(self.store.keeper_socket, ENDING_S).ask("leave-outside")
        was_up = self.store.destroy()
        if self._launcher:  # A caller that lives on would otherwise keep a zombie.
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._launcher.wait(ENDING_S)
        return was_up

    def router(self, node: int) -> Control:
        return Control(self.store.socket(self.plan.check_node(node)))

    def start(self, node: int) -> None:
        self.plan.check_node(node)
        if node in self.plan.members:
            self.keeper.ask("begin-start", node)
            self.members.wait_until_heard([node])
        else:
            self.keeper.ask("start", node)

    def stop(self, node: int, abruptly: bool = False) -> None:
        self.plan.check_node(node)
        self.keeper.ask("kill" if abruptly else "stop", node)

    def change_link(self, a: int, b: int, *, index: int | None = None, oneway: bool = False,
                    **changes: float | bool) -> None:
        """Takes any of CHANGEABLE. With oneway, all but the carrier change only from a to b.

        The index is into plan.links. Without it, the last link between the two changes.
        """
        last = self.plan.link_between(a, b)
        index = last if index is None else index
        if (index, b) not in self.plan.ports[a].values():
            raise BadInput(f'link {index} does not join {a} and {b}; see "gsr-lab status"')
        if unknown := changes.keys() - CHANGEABLE:
            raise BadInput(f"a link has no {min(unknown)}; give {', '.join(CHANGEABLE)}")
        if "weight" in changes:
            self._check_not_suspended(*[a] if oneway else [a, b])
        delay = changes.get("delay", 0)
        # Older keepers know only the request "link", and round its delay to the millisecond.
        if not oneway and delay == round(delay, 3):
            self.keeper.ask("link", index, json.dumps(changes))
            return
        sides = "ab" if not oneway else "a" if self.plan.links[index]["a"] == a else "b"
        self.keeper.ask("link-from", index, sides, json.dumps(changes))

    def _check_not_suspended(self, *nodes: int) -> None:
        """A change that both ends must be told of would otherwise reach only one of them."""
        for node in nodes:
            if listener_state(self.store.socket(node)) in "Tt":
                raise Failure(f"router {self.plan.names.label(node)} is suspended, so the link is "
                              "unchanged; continue it with SIGCONT, or stop it")

    def add_link(self, a: int, b: int) -> None:
        self.plan.new_link(a, b)
        self._check_not_suspended(a, b)
        self.keeper.ask("add-link", a, b)
        del self.plan

    def remove_link(self, a: int, b: int, number: int | None = None) -> None:
        index = self.plan.link_between(a, b, number)
        self._check_not_suspended(a, b)
        self.keeper.ask("remove-link", index)
        del self.plan

    def _has_ended(self, node: int) -> bool:
        """A router's socket closes a moment before the keeper sees its process end."""
        if listener_state(self.store.socket(node)) not in "XZ":
            return False
        with contextlib.suppress(Failure):
            return wait_for(lambda: node not in self.keeper.ask("status")["running"],
                            f"router {node} to end", ENDING_S)
        return False

    def _keeper_status(self) -> Json:
        """The keeper takes long to answer while it starts routers, and never if it is suspended."""
        with contextlib.suppress(Failure):
            return dict(KeeperClient(self.store.keeper_socket, PROMPT_S).ask("status"))
        with contextlib.suppress(OSError, ValueError):
            keeper = int(self.store.keeper_pid.read_text())
            children = Path(f"/proc/{keeper}/task/{keeper}/children").read_text().split()
            helpers = {int(pid): "gsr-link" for pid in children if process_state(int(pid)) in "Tt"
                       and Path(f"/proc/{pid}/comm").read_text() == "gsr-link\n"}
            for pid, name in ({keeper: "keeper"} | helpers).items():
                if process_state(pid) in "Tt":
                    raise Failure(f"the lab's {name} is suspended; resume it with: "
                                  f"kill -CONT {pid}")
        return dict(self.keeper.ask("status"))

    def survey(self, with_routes: bool = True) -> Survey:
        """The routes are most of the work, since their number grows as the square."""
        vars(self).pop("plan", None)  # another command may have changed the links
        plan, status = self.plan, self._keeper_status()
        links: list[Json] = [link | state for link, state in zip(plan.links, status["links"])]
        reports = self.members.reports()
        views = views_of([node for node in status["running"] if node not in plan.members], plan,
                         self.store, with_routes) | self.members.views(reports)
        silent = [node for node in status["running"] if node not in views]
        if any(each["is_running"] != (each["id"] in status["running"]) for each in reports) or any(
                self._has_ended(node) for node in silent if node not in plan.members):
            return self.survey(with_routes)
        return Survey(plan, links, views, status.get("crashed", []), silent,
                      self.members.complaints(reports, views))

    def _survey_or_give_up(self, with_routes: bool = True) -> Survey:
        survey = self.survey(with_routes)
        give_up_on(survey.complaints)
        return survey

    def wait(self, timeout: float) -> None:
        """Returns when the routes have converged by themselves."""
        cause: str | None = "the lab does not answer"
        try:
            with time_limit(timeout + SURVEY_GRACE_S):
                deadline = time.monotonic() + timeout
                while (cause := next(self._survey_or_give_up().shortcomings(), None)):
                    if time.monotonic() > deadline:
                        raise TimeIsUp
                    time.sleep(MEMBER_PAUSE_S if self.plan.members else 0.1)
        except TimeIsUp as late:
            raise Failure(f"routes have not converged after {timeout:g} s: {cause}; "
                          "mend that, or raise --timeout") from late

    def _prompt(self, command: str, nodes: list[int]) -> None:
        """Gives a gsrctl command to one router at a time, and lets its packets arrive."""
        for node in nodes:
            self.router(node).ask(command)
            time.sleep(0.002)
        longest_delay = max((way["delay"] for link in self.plan.links for way in directions(link)),
                            default=0)
        time.sleep(0.05 + 2 * min(longest_delay, 1))

    def _start_and_converge(self) -> Iterator[str]:
        """Yields what is missing, until nothing is.

        Costs are measured before any update is sent, since a rush of those inflates them.
        """
        self.keeper.ask("start-all", "--triggered-updates=no")
        # Routers that started together would PING together, and wait for the CPU together.
        first_restart = time.time()
        for node in self.plan.gsrd_nodes:
            self.router(node).ask("restart")
            time.sleep(STAGGER_S)
        self.timers_began = (first_restart + time.time() - STAGGER_S) / 2
        self._start_members()
        probes, silenced, last_routes = 0, True, None
        while True:
            survey = self._survey_or_give_up(with_routes=not silenced)
            unsure = [node for node in survey.views if node not in self.plan.members and (
                not survey.knows_neighbors(node)
                or probes < COST_PROBES and survey.has_noisy_cost(node))]
            if silenced and not unsure:
                silenced = False
                for node in self.plan.gsrd_nodes:
                    self.router(node).ask("set", "triggered-updates",
                                          self.plan.setting("triggered-updates", "yes", node))
                self._prompt("announce", self.plan.gsrd_nodes)
                continue
            if not unsure and survey.is_converged():
                return
            yield next(survey.shortcomings(), "costs are still being measured")
            probes += bool(unsure)
            routes = [view.routes for view in survey.views.values()]
            # While the tables are still changing, more updates would only delay them.
            stuck = self.plan.gsrd_nodes if routes == last_routes else []
            if self.plan.members and routes == last_routes and not unsure:
                time.sleep(MEMBER_PAUSE_S)
            self._prompt("probe" if unsure else "announce", unsure or stuck)
            last_routes = routes
