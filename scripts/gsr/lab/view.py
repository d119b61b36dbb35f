"""What the running routers believe, asked of all of them side by side."""
import contextlib
import socket
import struct
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from gsr.command import Failure
from gsr.control import Control
from gsr.lab.plan import Json, Plan
from gsr.lab.store import Store
from gsr.waiting import within_time_limit

PROMPT_S = 1  # how long a router gets to answer, unless it is seen to be busy
MOST_AT_ONCE = 32
# What holds for the gsrd of an older lab, which does not report these.
OLDER_SETTINGS = {"extensions": False, "max_paths": 1}
OLDER_NEIGHBOR = {"extended": False}

# The N of ethN for a link of the lab, and otherwise gsrd's name for the port. Unlike gsrd's
# numbers, these stay the same when a router restarts.
Port = int | str


@dataclass
class View:
    """What one router reports about itself."""
    neighbors: dict[int, Json]  # on the lab's links, by port
    routes: dict[int, Json]  # by destination
    settings: Json
    other_neighbors: list[Json] = field(default_factory=list)  # on outside and added ports
    ports: dict[Port, Json] = field(default_factory=dict)
    is_draining: bool = False  # or drained
    is_member: bool = False  # Then its routes are to the lab's routers only, and have no cost.

    @property
    def all_neighbors(self) -> list[Json]:
        return [*self.neighbors.values(), *self.other_neighbors]

    def serves(self, port: Port) -> bool:
        """Whether gsrctl has neither disabled the port nor removed it."""
        return port in self.ports and self.ports[port]["role"] != "disabled"

    @property
    def penalty(self) -> int:
        """What it adds to the paths through it, as in control/routing/drain.c."""
        share = 2 if self.settings["count_hops"] else 4
        return max(int(self.settings["infinity"]) // share, 1) if self.is_draining else 0


def hops_of(route: Json) -> list[Json]:
    return list(route.get("paths", [route]))


def _ask(router: Control, links: Iterable[int], with_routes: bool) -> View:
    by_interface: dict[str, Port] = {f"eth{port}": port for port in links}
    ports = router.show("ports")
    names = {port["port"]: by_interface.get(port["name"].rpartition(":")[2], port["name"])
             for port in ports}
    neighbors = [OLDER_NEIGHBOR | neighbor for neighbor in router.show("neighbors")]
    routes = router.routes() if with_routes else {}
    hops = [hop for route in routes.values() for hop in (route, *route.get("paths", []))]
    for user in (*neighbors, *hops):
        user["port"] = names.get(user["port"], "a new port")
    return View({each["port"]: each for each in neighbors if isinstance(each["port"], int)},
                routes, OLDER_SETTINGS | router.show("settings"),
                [each for each in neighbors if isinstance(each["port"], str)],
                {names[port["port"]]: port for port in ports},
                router.show("status").get("drain", "no") != "no")


def process_state(pid: int) -> str:
    """The letter that ps shows for the process, or X if the process is gone."""
    with contextlib.suppress(OSError, IndexError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    return "X"


def listener_state(path: Path) -> str:
    """The state of the process behind a socket. The kernel connects us even if it does not run."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.setblocking(False)
        try:
            connection.connect(str(path))
        except BlockingIOError:
            return "T"  # Its backlog of connections is full, so it is not accepting any.
        except OSError:
            return "X"
        credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
    return process_state(struct.unpack("iII", credentials)[0])


def _view(path: Path, links: Iterable[int], with_routes: bool) -> View | None:
    """A router that waits for the CPU or the disk will answer, and gets the time that it needs."""
    for _ in range(2):  # A router that is found asleep may have answered just too late.
        with contextlib.suppress(Failure):
            return _ask(Control(path, PROMPT_S), links, with_routes)
        if (state := listener_state(path)) != "S":
            break
    if state in "RD":
        with contextlib.suppress(Failure):
            return _ask(Control(path), links, with_routes)
    return None


def views_of(nodes: list[int], plan: Plan, store: Store, with_routes: bool) -> dict[int, View]:
    """Leaves out the routers that do not answer."""
    pool = ThreadPoolExecutor(MOST_AT_ONCE)
    try:
        answers = {node: pool.submit(within_time_limit(_view), store.socket(node),
                                     plan.ports[node], with_routes) for node in nodes}
        return {node: view for node, answer in answers.items() if (view := answer.result())}
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
