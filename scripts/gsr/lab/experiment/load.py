"""What each link carries, by the kernel's counters.

The counter is that of the bytes which the link's middle passes to the receiving router. It has them
on every driver, since a veth also counts what XDP redirects to it, and it leaves out what the link
dropped.
"""
import itertools
import time
from pathlib import Path
from typing import NamedTuple

from gsr.lab.experiment.format import Link, LinkSample
from gsr.lab.experiment.periodic import Periodic
from gsr.lab.experiment.timeline import Timeline
from gsr.lab.lab import Lab
from gsr.lab.plan import Json
from gsr.lab.wiring import middle_end

SENT_BYTES_COLUMN = 8


class Reading(NamedTuple):
    moment: float
    to_a: list[int]  # bytes, by link
    to_b: list[int]


class LinkLoad:
    def __init__(self, lab: Lab, timeline: Timeline, interval_s: float) -> None:
        self.lab = lab
        self.links = lab.plan.links
        self.timeline = timeline
        self.interval_s = interval_s
        # The keeper enters other namespaces at times. The open file goes on showing its own one.
        self.counters = Path(f"/proc/{lab.store.keeper_pid.read_text()}/net/dev").open()
        self.readings: list[Reading] = []
        self._sent: dict[str, int] = {}
        self.thread = Periodic(self._read, interval_s)
        self._earlier_drops = self._drops = self._queue_drops()

    def _queue_drops(self) -> list[int]:
        return [link["queue_drops"] + link["back"]["queue_drops"]
                for link in self.lab.keeper.ask("status")["links"]]

    def _read(self) -> None:
        self.counters.seek(0)
        before, text, after = time.time(), self.counters.read(), time.time()
        sent = {name.strip(): int(counts.split()[SENT_BYTES_COLUMN])
                for line in text.splitlines()[2:] for name, _, counts in [line.partition(":")]}
        # If the reading was slow, its moment is too uncertain for a rate, so it is left out.
        if self.readings and after - before > self.interval_s / 10 + 1e-4 * len(self.links):
            return
        self._sent |= sent  # A link that a command has removed keeps its last counts.
        to_a, to_b = ([self._sent[middle_end(link, side)] for link in range(len(self.links))]
                      for side in "ab")
        self.readings.append(Reading((before + after) / 2, to_a, to_b))

    def start(self) -> None:
        """No event has been played yet, so the first reading stands for time 0."""
        self._read()
        self.readings[0] = self.readings[0]._replace(moment=self.timeline.zero)
        self.thread.start()

    def stop(self) -> None:
        """A last interval that is short joins the one before, since its rate would be erratic."""
        self.thread.stop()
        self._read()
        self.counters.close()
        # Readings go on past the end while the player waits for a router to start.
        while len(self.readings) > 2 and (self.timeline.time_of(self.readings[-2].moment)
                                          >= self.timeline.duration_s):
            self.readings.pop()
        if len(self.readings) > 2 and (self.readings[-1].moment - self.readings[-2].moment
                                       < self.interval_s / 2):
            del self.readings[-2]

    def count_drops(self) -> None:
        self._drops = self._queue_drops()

    def _sample(self, link: int, old: Reading, new: Reading) -> LinkSample:
        seconds = max(new.moment - old.moment, 1e-6)
        return {"time_s": min(self.timeline.time_of(new.moment), self.timeline.duration_s),
                "a_to_b_bps": round(8 * (new.to_b[link] - old.to_b[link]) / seconds),
                "b_to_a_bps": round(8 * (new.to_a[link] - old.to_a[link]) / seconds)}

    def _record(self, index: int, link: Json) -> Link:
        series = [self._sample(index, *pair) for pair in itertools.pairwise(self.readings)]
        whole = self._sample(index, self.readings[0], self.readings[-1])
        return {"a": link["a"], "b": link["b"], "delay_s": link["delay"],
                "rate_bps": link.get("rate") or None,
                "mean_bps": max(whole["a_to_b_bps"], whole["b_to_a_bps"]),
                "peak_bps": max((max(each["a_to_b_bps"], each["b_to_a_bps"]) for each in series),
                                default=0),
                "queue_drops": max(self._drops[index] - self._earlier_drops[index], 0),
                "series": series}

    def records(self) -> list[Link]:
        return [self._record(index, link) for index, link in enumerate(self.links)]
