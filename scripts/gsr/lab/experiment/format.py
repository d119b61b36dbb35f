"""The JSON of run.json. Every time is in seconds on the scenario's clock, which starts at 0."""
from typing import Literal, NotRequired, TypedDict

FORMAT_VERSION = 1


class Router(TypedDict):
    id: int
    name: str | None
    latitude: float | None
    longitude: float | None


class LinkSample(TypedDict):
    """Of the interval that ends at that time."""
    time_s: float
    a_to_b_bps: float
    b_to_a_bps: float


class Link(TypedDict):
    """Other records name a link by its place in the list."""
    a: int
    b: int
    delay_s: float
    rate_bps: int | None
    mean_bps: float  # of its busier direction
    peak_bps: float
    queue_drops: int
    series: list[LinkSample]


class Event(TypedDict):
    time_s: float  # when it was played
    scheduled_s: float
    type: str  # as in the scenario
    text: str
    link: int | None
    router: int | None
    took_s: float | None  # to carry it out
    oneway_from: NotRequired[int]  # the router whose direction of the link alone is changed


class RouteChange(TypedDict):
    """The first ones, at time 0, are the tables with which the run began."""
    time_s: float
    router: int
    destination: int
    next_hops: list[int]  # empty if the route is gone
    links: list[int]  # one for each next hop
    cost: int | None
    from_table: bool  # It is stamped by gsr-lab, and not by the router.


class FlowSample(TypedDict):
    """Of the interval that ends at that time."""
    time_s: float
    received_bps: float
    lost: int | None
    delay_ms: float | None


class Flow(TypedDict):
    source: int
    destination: int
    source_host: str | None
    destination_host: str | None
    protocol: Literal["udp", "tcp"]
    start_s: float
    duration_s: float
    offered_bps: int | None
    sent_bps: float | None
    received_bps: float
    packet_bytes: int | None
    sent: int | None  # packets
    lost: int | None
    loss_ratio: float | None
    delay_ms: float | None  # the median, one way
    max_delay_ms: float | None
    longest_outage_s: float
    outage_began_s: float | None
    retransmissions: int | None
    round_trip_ms: float | None
    congestion_control: str | None
    series: list[FlowSample]


class Change(TypedDict):
    """An event that changes the network. A time is None if routes did not converge after it."""
    time_s: float
    text: str
    converged_after_s: float | None
    simulated_after_s: float | None
    took_s: float | None


class Command(TypedDict):
    """An exec event."""
    time_s: float
    router: int
    host: str | None
    command: str
    status: int | None  # None if it was still running at the end
    output: str


class LogLine(TypedDict):
    time_s: float
    router: int
    level: str
    text: str


class Packet(TypedDict):
    """An xmit event. A fate is "delivered", or else the reason for the drop."""
    time_s: float
    source: int
    destination: int
    fate: str
    path: list[int]
    simulated_fate: str | None
    simulated_path: list[int] | None


class Run(TypedDict):
    format_version: int
    date: str
    version: str
    scenario: str  # the file's name
    command: str
    protocol: str
    driver: str
    profile: str
    speed: float
    seed: int
    duration_s: float
    warm_up_s: float  # of the simulator; 0 for a cold start
    interrupted: bool
    warnings: list[str]
    cold_start: Change | None
    routers: list[Router]
    links: list[Link]
    events: list[Event]
    route_changes: list[RouteChange]
    flows: list[Flow]
    changes: list[Change]
    commands: list[Command]
    logs: list[LogLine]
    packets: list[Packet]
