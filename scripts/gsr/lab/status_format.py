"""What Network.status() returns and "gsr-lab status --json" prints."""
from typing import NotRequired, TypedDict


class RouterStatus(TypedDict):
    id: int
    name: str | None
    state: str
    drained: bool | None
    address: str | None
    neighbors: list[int] | None
    routes: int | None
    command: NotRequired[str]


class DirectionStatus(TypedDict):
    dead: bool
    delay: float
    loss: float
    rate: int | None
    jitter: float
    queue: int | None
    weight: int | None


class LinkStatus(DirectionStatus):
    """The inherited keys describe the direction from a to b."""
    a: int
    b: int
    number: int
    state: str
    interface_at_a: str
    interface_at_b: str
    cost_at_a: int | None
    cost_at_b: int | None
    queue_drops: int
    back: DirectionStatus


class HostStatus(TypedDict):
    name: str
    router: int
    address: str
    subnet: str


class OutsideStatus(TypedDict):
    interface: str
    router: int
    subnet: str | None


class ComplaintStatus(TypedDict):
    router: int
    text: str


class Status(TypedDict):
    format_version: int
    name: str
    converged: bool
    shortcoming: str | None
    complaints: list[ComplaintStatus]
    routers: list[RouterStatus]
    links: list[LinkStatus]
    hosts: list[HostStatus]
    outside: list[OutsideStatus]
