"""What the keeper's reports say of the members: their views, and what is wrong with them."""
import math
import signal
import time
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gsr.command import BadInput, Failure
from gsr.control import Control
from gsr.lab.members.frames import INFINITY
from gsr.lab.members.process import CANNOT_RUN, SIGNALLED, last_words
from gsr.lab.members.report import Neighbor, Report
from gsr.lab.plan import Json, Plan
from gsr.lab.store import Store
from gsr.lab.view import View

# These are real seconds, since no --speed makes a program start or get a CPU any sooner.
ANSWER_S = 10  # After this long without a PONG, a member counts as not answering.
PATIENCE_S = 15  # After this long the lab gives up. The specification has a PING every 10 s.
BUSY_PATIENCE_S = 60  # This applies instead while the member uses or waits for a CPU.
SLACK_MS = 2  # A member's measure of a round trip may differ this much from the wire's.
MOST_IDS_NAMED = 6
CHECK = 'find its fault with "gsr-lab check"'
SETTINGS = {"infinity": INFINITY, "count_hops": False, "hop_limit": 0, "wide_entries": False,
            "extensions": False, "max_paths": 1}


class Complaint(NamedTuple):
    node: int
    text: str
    failure: type[Failure] | None = None  # what to raise; None if waiting may mend the fault


def give_up_on(complaints: list[Complaint]) -> None:
    """Raises a failure for the first complaint that waiting will not mend."""
    for complaint in complaints:
        if complaint.failure:
            raise complaint.failure(complaint.text)


def _is_awaited(report: Report) -> bool:
    return (report["is_running"] and report["routes"] is None
            and (report["has_spoken"] or not report["can_speak"])
            and report["unanswered_s"] < ANSWER_S)


def _is_unheard(report: Report) -> bool:
    return report["crash_status"] is not None or (
        report["is_running"] and report["can_speak"] and not report["has_spoken"])


def _listed(ids: list[int]) -> str:
    more = len(ids) - MOST_IDS_NAMED
    return ", ".join(map(str, ids[:MOST_IDS_NAMED])) + f" and {more} more" * (more > 0)


class Members:
    def __init__(self, plan: Plan, store: Store, keeper: Control) -> None:
        self.plan, self.store, self.keeper = plan, store, keeper

    def reports(self) -> list[Report]:
        """Returns each member's report, waiting until its routes were found after this call began.
        """
        began = time.monotonic()
        while True:
            reports: list[Report] = self.keeper.ask("members", began) if self.plan.members else []
            if not any(map(_is_awaited, reports)) or time.monotonic() > began + 2 * ANSWER_S:
                return reports
            time.sleep(0.01)

    def wait_until_heard(self, nodes: list[int]) -> None:
        """Returns when each has sent a frame, and fails if one ends or stays silent."""
        while nodes and (waiting := [report for report in self.keeper.ask("members", -math.inf)
                                     if report["id"] in nodes and _is_unheard(report)]):
            give_up_on([each for report in waiting for each in self._faults(report)])
            time.sleep(0.02)

    def _neighbor(self, report: Report, neighbor: Neighbor) -> Json:
        """A cost that the member has not announced is known only roughly, since the member may
        count in the milliseconds of a scaled clock."""
        rate, round_trip = report["clock_rate"] or self.plan.speed, neighbor["round_trip_ms"]
        costs = (max(math.floor(round_trip * min(rate, 1)) - SLACK_MS, 0),
                 math.ceil((round_trip + SLACK_MS) * max(rate, 1)))
        if (announced := neighbor["announced_cost"]) is not None:
            costs = announced, announced
        return {"id": neighbor["id"], "port": neighbor["port"], "cost": max(round(round_trip), 1),
                "costs": costs, "announced_cost": announced, "extended": False}

    def views(self, reports: list[Report]) -> dict[int, View]:
        """Returns a view of each running member whose routes are known."""
        return {node: View(
            {each["port"]: self._neighbor(report, each) for each in report["neighbors"]},
            {destination: {"destination": destination, "next_hop": ports[port][1], "port": port,
                           "cost": None, "origin": self.plan.protocol}
             for destination, port in sorted(report["routes"]) if port in ports},
            SETTINGS, ports={port: {"role": "link", "link": "up"} for port in ports},
            is_member=True)
            for report in reports if report["is_running"] and report["routes"] is not None
            for node in [report["id"]] for ports in [self.plan.ports[node]]}

    def _router(self, node: int) -> str:
        return f"router {self.plan.names.label(node)}"

    def _last_words(self, node: int) -> str:
        words = last_words(self.store.log(node))
        return f"its last words: {words}" if words else "it printed nothing"

    def _crash(self, node: int, status: int) -> Complaint:
        number = -status if status < 0 else status - SIGNALLED
        how = (f"was killed by {signal.Signals(number).name}" if number in list(signal.Signals)
               else f"exited with status {status}")
        return Complaint(node, f"{self._router(node)} has crashed: its program {how}; "
                         f"{self._last_words(node)}",
                         BadInput if status in (CANNOT_RUN, CANNOT_RUN + 1) else Failure)

    def _faults(self, report: Report) -> Iterator[Complaint]:
        node, router = report["id"], self._router(report["id"])
        if report["crash_status"] is not None:
            yield self._crash(node, report["crash_status"])
        if not report["is_running"] or not report["can_speak"]:
            return
        if report["alias"] is not None:
            yield Complaint(node, f"{router} gives {report['alias']} as its id; put {{id}} in its "
                            f"command, or {CHECK}", Failure)
        patience_s = max(BUSY_PATIENCE_S * report["is_busy"],
                         PATIENCE_S / min(self.plan.speed_of(node), 1))
        remedy = CHECK
        if not report["has_spoken"]:
            lack, seconds = "has sent no GSR9999 frame", report["waited_s"]
            remedy = "see that its command has {ports}, or " + CHECK
        elif report["unanswered_s"] >= ANSWER_S:
            lack, seconds = "has answered no PING", report["unanswered_s"]
        elif not report["has_pinged"]:
            lack, seconds = "has sent no PING", report["waited_s"]
        else:
            return
        if seconds < patience_s:
            yield Complaint(node, f"{router} {lack} yet")
            return
        malformed = ", and sends packets whose size field is wrong" * bool(report["malformed"])
        yield Complaint(node, f"{router} {lack} for {seconds:.0f} s{malformed}; {remedy}; "
                        f"{self._last_words(node)}", Failure)

    def _ghosts(self, report: Report, views: Mapping[int, View]) -> Iterator[Complaint]:
        """Complains of routes to routers that do not exist, which the member made up.

        An id that it no longer names counts until the other routers' routes to it have expired.
        """
        holders = {ghost["id"]: [node for node, view in views.items() if ghost["id"] in view.routes
                                 and view.routes[ghost["id"]]["origin"] != "static"]
                   for ghost in report["ghosts"]}
        ids = [ghost["id"] for ghost in report["ghosts"]
               if ghost["is_current"] or holders[ghost["id"]]]
        if not ids:
            return
        misled = sorted({node for ghost in ids for node in holders[ghost]})
        tables = f", and are in the table of {self._router(misled[0])}" if misled else ""
        if len(misled) > 1:
            tables += f" and of {len(misled) - 1} more"
        is_current = any(ghost["is_current"] for ghost in report["ghosts"])
        yield Complaint(report["id"], f"ghost routes to routers that do not exist ({_listed(ids)}) "
                        f"came from {self._router(report['id'])}{tables}; {CHECK}",
                        Failure if is_current else None)

    def complaints(self, reports: list[Report], views: Mapping[int, View]) -> list[Complaint]:
        """Returns all complaints, beginning with those that waiting will not mend."""
        found = [each for report in reports
                 for each in (*self._ghosts(report, views), *self._faults(report))]
        return sorted(found, key=lambda complaint: not complaint.failure)
