"""The first process of a lab's namespaces. It builds the lab and then serves gsr-lab's requests.

When it ends, in whatever way, the kernel ends every router and removes every interface.
"""
import contextlib
import json
import os
import resource
import select
import socket
import sys
import traceback
from pathlib import Path
from typing import Any

from gsr.command import Failure, explain
from gsr.lab.captures import Captures
from gsr.lab.keeper_client import Vocabulary
from gsr.lab.link_state import CHANGEABLE
from gsr.lab.members.watch import Watch
from gsr.lab.plan import Json
from gsr.lab.routers import Routers
from gsr.lab.sniffer import Sniffer
from gsr.lab.store import Store
from gsr.lab.wiring import Wiring

IDLE_MS, WATCHFUL_MS = 1000, 50
VOCABULARY: Vocabulary = {
    "requests": ["start-all", "start", "stop", "kill", "begin-start", "begin-stop", "begin-kill",
                 "link", "link-from", "leave-outside", "add-link", "remove-link", "capture",
                 "sightings", "members", "member-routes", "member-send", "status", "vocabulary"],
    "link_keys": CHANGEABLE}


class Keeper:
    def __init__(self, store: Store, machine: int) -> None:
        self.store = store
        self.plan = store.plan()
        self.wiring = Wiring(self.plan)
        if self.plan.outside:
            self.wiring.join_outside(machine)
        os.close(machine)
        self.routers = Routers(self.plan, store, self.wiring.namespaces)
        self.sniffer: Sniffer | None = None
        self.captures = Captures(self.wiring)
        self.watches = {node: Watch(node, self.wiring, self.routers) for node in self.plan.members}

    def status(self) -> Json:
        self.routers.reap()
        return {"running": sorted(self.routers.pids), "crashed": self.routers.crashed(),
                "namespaces": self.wiring.namespace_paths(),
                "links": [state.report(drops) for state, drops
                          in zip(self.wiring.states, self.wiring.emulators.queue_drops())]}

    def _present_link(self, word: str) -> int:
        if not 0 <= int(word) < len(self.plan.links) or self.plan.links[int(word)].get("removed"):
            raise Failure('the lab has no such link; see "gsr-lab status"')
        return int(word)

    def _replan(self, links: list[Json]) -> None:
        self.plan = self.wiring.plan = self.routers.plan = self.plan.with_links(links)
        self.store.save(self.plan)

    def add_link(self, a: int, b: int) -> None:
        link = self.plan.new_link(a, b)
        self.routers.check_ports_can_change(a, b)
        self.wiring.add([link])
        self._replan([*self.plan.links, link])
        try:
            for side in "ab":
                self.routers.add_port(link[side], link[f"{side}_port"])
        except Failure:
            self.remove_link(len(self.plan.links) - 1)
            raise

    def remove_link(self, index: int) -> None:
        links = self.plan.links
        self.routers.check_ports_can_change(links[index]["a"], links[index]["b"])
        for side in "ab":
            self.routers.remove_port(links[index][side], links[index][f"{side}_port"])
        links[index] = links[index] | {"removed": True}
        self._replan(links)
        self.captures.end_all_of(index)
        self.wiring.remove(index)

    def change_link(self, index: int, sides: str, changes: Json) -> None:
        link, state = self.plan.links[index], self.wiring.states[index].changed(sides, changes)
        for side in sides if "weight" in changes else "":
            self.routers.set_weight(link[side], link[f"{side}_port"], changes["weight"])
        self.wiring.change(index, state)

    def obey(self, words: list[str], connection: socket.socket) -> Any:
        match words:
            case ["start-all", *flags]:
                self.routers.start(self.plan.gsrd_nodes, flags)
            case ["start", node]:
                self.routers.start([int(node)], [])
            case ["stop" | "kill" as how, node]:
                self.routers.stop(int(node), abruptly=how == "kill")
            case ["begin-start", node]:
                self.routers.spawn(int(node), [])
            case ["begin-stop" | "begin-kill" as how, node]:
                self.routers.begin_stop(int(node), abruptly=how == "begin-kill")
            case ["link", link, changes]:
                self.change_link(self._present_link(link), "ab", json.loads(changes))
            case ["link-from", link, sides, changes]:
                self.change_link(self._present_link(link), sides, json.loads(changes))
            case ["leave-outside"]:
                self.wiring.leave_outside()
            case ["add-link", a, b]:
                self.add_link(int(a), int(b))
            case ["remove-link", link]:
                self.remove_link(self._present_link(link))
            case ["capture", link]:
                self.captures.begin(self._present_link(link), connection)
            case ["sightings"]:
                self.sniffer = self.sniffer or Sniffer()
                self.sniffer.read()
                return self.sniffer.sightings
            case ["members", fresh_since]:
                self.routers.reap()
                return [watch.report(float(fresh_since)) for watch in self.watches.values()]
            case ["member-routes", node]:
                return self.watches[int(node)].route_changes()
            case ["member-send", node, destination, payload]:
                self.watches[int(node)].originate(int(destination), payload.encode())
            case ["status"]:
                return self.status()
            case ["vocabulary"]:
                return VOCABULARY
            case _:
                raise Failure(f"the lab's keeper does not know {words}; take the lab down and up")
        return None

    def answer(self, connection: socket.socket) -> None:
        connection.settimeout(5)
        with contextlib.suppress(OSError, ValueError), connection, connection.makefile() as stream:
            request = stream.readline()
            try:
                reply = {"result": self.obey(json.loads(request)["command"], connection)}
            except Failure as failure:
                reply = {"error": str(failure), "status": failure.status}
            except OSError as failure:
                reply = {"error": explain(failure), "status": 1}
            except Exception as fault:  # No request, even of a later gsr-lab, may end the lab.
                if request:
                    traceback.print_exc()
                reply = {"error": f"the lab's keeper cannot do that ({fault!r}); take the lab down "
                                  "and up", "status": 1}
            connection.sendall(json.dumps(reply).encode() + b"\n")

    def serve(self, listener: socket.socket) -> None:
        while True:
            waiting = select.poll()
            taps = [tap.socket for watch in self.watches.values() for tap in watch.taps.values()]
            sniffers = [self.sniffer.socket] if self.sniffer else []
            for source in [listener, *taps, *sniffers, *self.captures.links]:
                waiting.register(source, select.POLLIN)
            ready = dict(waiting.poll(WATCHFUL_MS if self.watches else IDLE_MS))
            self.routers.reap()
            if self.sniffer:
                self.sniffer.read()
            for client in [each for each in self.captures.links if each.fileno() in ready]:
                with contextlib.suppress(Failure):  # The next request reports a dead gsr-link.
                    self.captures.end(client)
            if listener.fileno() in ready:
                self.answer(listener.accept()[0])
            for watch in self.watches.values():
                watch.turn()


def main(directory: str, lock: str, machine: str) -> None:
    """`lock` and `machine` are file descriptors, the second of the machine's network namespace."""
    store = Store(Path(directory))
    store.keeper_pid.write_text(os.readlink("/proc/self"))
    os.set_inheritable(int(lock), False)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    try:
        keeper = Keeper(store, int(machine))
        with socket.socket(socket.AF_UNIX) as listener:
            listener.bind(str(store.keeper_socket))
            listener.listen(128)
            keeper.serve(listener)
    except Failure as failure:
        sys.exit(str(failure))
    except OSError as failure:
        sys.exit(explain(failure))


if __name__ == "__main__":
    main(*sys.argv[1:])
