"""The one clock of a run, and the events that have been played on it.

A moment is in seconds since the epoch, as gsrd and the kernel stamp things. A time is in seconds on
the scenario's clock, which starts at 0 and runs `speed` times as fast.
"""
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ParamSpec

from gsr.lab.experiment.format import Event
from gsr.lab.plan import Json

CHANGES = {"linkdying", "linkcomingup", "changedelay", "routerstop", "routerstart"}
LATE_S = 0.05  # real seconds
CLOCK_STEP_S = 0.05

Arguments = ParamSpec("Arguments")


@dataclass
class Played:
    event: Json
    began: float | None = None  # moments
    ended: float | None = None

    def timing(self, action: Callable[Arguments, None], *arguments: Arguments.args,
               **options: Arguments.kwargs) -> Callable[[], None]:
        """Returns a function that runs the action, and records when it began and ended."""
        def timed() -> None:
            self.began = self.began or time.time()
            action(*arguments, **options)
            self.ended = time.time()
        return timed


class Timeline:
    def __init__(self, speed: float) -> None:
        self.speed = speed
        self.played: list[Played] = []
        self.changes: list[Played] = []  # those of them that change the network
        self.duration_s = 0.0
        self._step_s = 0.0
        self.begin()

    def begin(self) -> None:
        self.zero, self._steady_zero = time.time(), time.monotonic()

    def stop(self, end_s: float) -> None:
        self.duration_s = round(min(self.now(), end_s), 3)
        self._step_s = time.time() - time.monotonic() - (self.zero - self._steady_zero)

    def now(self) -> float:
        return (time.monotonic() - self._steady_zero) * self.speed

    def length(self, real_seconds: float) -> float:
        return round(real_seconds * self.speed, 4)

    def time_of(self, moment: float) -> float:
        return self.length(moment - self.zero)

    def add(self, event: Json) -> Played:
        self.played.append(played := Played(event))
        if event["type"] in CHANGES:
            self.changes.append(played)
        return played

    def took(self, played: Played) -> float | None:
        return self.length(played.ended - played.began) if played.began and played.ended else None

    def _record(self, played: Played, began: float) -> Event:
        event = played.event
        record: Event = {"time_s": self.time_of(began), "scheduled_s": event["time"],
                         "type": event["type"], "text": event["text"], "link": event.get("link"),
                         "router": event.get("node", event.get("source")),
                         "took_s": self.took(played)}
        if event.get("oneway"):
            record["oneway_from"] = event["a"]
        return record

    def events(self) -> list[Event]:
        return sorted((self._record(played, played.began) for played in self.played
                       if played.began), key=lambda event: event["time_s"])

    def warnings(self) -> Iterator[str]:
        late = [(lateness, event) for event in self.events()
                if (lateness := event["time_s"] - event["scheduled_s"]) > LATE_S * self.speed]
        if late:
            lateness, event = max(late, key=lambda each: each[0])
            others = f", and {len(late) - 1} more by less" * (len(late) > 1)
            yield (f'"{event["text"]}" at {event["scheduled_s"]:g} was played {lateness:.3g} s late'
                   f"{others}; space the events out, or use a lower --speed or an idle machine")
        if abs(self._step_s) > CLOCK_STEP_S:
            yield (f"the machine's clock was moved by {self._step_s:.3g} s during the run, so "
                   "times may be wrong by as much; run it again")
