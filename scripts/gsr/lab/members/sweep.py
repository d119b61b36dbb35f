"""Finds a member's forwarding table, by handing it one DATA packet for each destination.

A PING follows each batch as a fence. Once its PONG is back, the member has dealt with the batch,
however busy the machine is, and what it has not forwarded has no route.
"""
import itertools
import re
import time
from collections.abc import Iterator, Sequence

from gsr.lab.members.frames import DATA, FENCE_MARK, PING, PONG, QUERY_MARK, Packet
from gsr.lab.members.tap import Tap

BATCH = 64  # frames, which fit in a socket's default buffer
RETRY_S = 1
UNFENCED_S = 0.2

_serials = itertools.count()


class Sweep:
    def __init__(self, taps: Sequence[Tap], destinations: Sequence[int], is_fenced: bool) -> None:
        """A destination whose DATA is not forwarded from one tap is tried again from the next.

        This is because a router may refuse to send a packet back the way it came.
        """
        self.began = time.monotonic()
        self.taps = taps
        self.is_fenced = is_fenced
        self.routes: dict[int, int] = {}  # the port, by destination
        self._batches = self._make_batches(taps, destinations)
        self._query = QUERY_MARK + b"%d for " % next(_serials)
        self._next_batch()

    def _make_batches(self, taps: Sequence[Tap],
                      destinations: Sequence[int]) -> Iterator[tuple[Tap, list[int]]]:
        for tap in taps:
            missing = [node for node in destinations if node not in self.routes]
            yield from ((tap, missing[at:at + BATCH]) for at in range(0, len(missing), BATCH))

    def _next_batch(self) -> None:
        self._batch = next(self._batches, None)
        self._fence = FENCE_MARK + bytes([next(_serials) % 256])
        self.has_passed_fence = False
        self._send()

    def _send(self) -> None:
        self._sent_at = time.monotonic()
        if self._batch:
            tap, destinations = self._batch
            for node in destinations:
                tap.hand_over(DATA, tap.far, node, self._query + b"%d" % node)
            if self.is_fenced:
                tap.hand_over(PING, tap.far, 0, self._fence)

    @property
    def is_done(self) -> bool:
        return self._batch is None

    def note(self, port: int, packet: Packet) -> None:
        """Records a packet that the member has sent on that port."""
        if packet.type == PONG and packet.payload.startswith(self._fence):
            self.has_passed_fence = True
        elif packet.type == DATA and (found := re.match(self._query + rb"(\d{1,5})",
                                                        packet.payload)):
            self.routes.setdefault(int(found[1]), port)

    def advance(self) -> None:
        """Sends the next batch if this one is done, or sends this one again if its PONG is late.

        The caller must have read every tap since the PONG was noted, or DATA may be missed.
        """
        waited_s = time.monotonic() - self._sent_at
        if self.has_passed_fence or not self.is_fenced and waited_s > UNFENCED_S:
            self._next_batch()
        elif waited_s > RETRY_S:
            self._send()
