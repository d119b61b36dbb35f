"""What the keeper tells gsr-lab about a member."""
from typing import TypedDict


class Neighbor(TypedDict):
    port: int
    id: int
    round_trip_ms: float  # of the member's last PING, on the wire
    announced_cost: int | None


class Ghost(TypedDict):
    """An id that no router of the lab has, and that the member named before anyone told it."""
    id: int
    is_current: bool  # The running program has named it within a route's lifetime.


class Report(TypedDict):
    id: int
    is_running: bool
    crash_status: int | None  # if it ended by itself; a negative one is a signal
    crashed_at: float | None  # seconds since the epoch
    has_spoken: bool
    has_pinged: bool
    waited_s: float  # how long the lab has waited for its first frame, or then for its first PING
    unanswered_s: float  # since the first PING that it has yet to answer
    is_busy: bool  # It is late, and has or wants a CPU.
    can_speak: bool  # It has a port with a carrier.
    malformed: int  # how many of its packets had a wrong size field
    alias: int | None  # the source of its last packet, if that is not its id
    clock_rate: float | None  # how fast its timestamps run; 1 is real time
    neighbors: list[Neighbor]
    routes: list[tuple[int, int]] | None  # destination and port; None until a fresh sweep is done
    ghosts: list[Ghost]
