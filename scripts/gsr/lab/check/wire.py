"""GSR9999 packets on Ethernet, as section 2.4 and figures 3 and 4 give them."""
import struct
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gsr.lab.pcap import HEADER as PCAP_HEADER, record

DATA, PING, PONG, DV, LS = range(5)
TYPE_NAMES = ("DATA", "PING", "PONG", "DV", "LS")
INFINITY = 0xffff
ETHER_TYPE = b"\x88\xb5"
BROADCAST = b"\xff" * 6
NEIGHBOR_PREFIX = bytes([2, 0, 0, 0, 2])  # The port's number completes the address.
ETHERNET_HEADER, SHORTEST_FRAME = 14, 60
HEADER = struct.Struct("!BBHHH")


def swapped(value: int) -> int:
    return value >> 8 | (value & 0xff) << 8


def pairs(costs: Mapping[int, int]) -> bytes:
    return b"".join(struct.pack("!HH", *pair) for pair in costs.items())


def encode(type: int, source: int, destination: int, payload: bytes) -> bytes:
    return HEADER.pack(type, 0, HEADER.size + len(payload), source, destination) + payload


class Packet(NamedTuple):
    time: float  # in seconds of the router's timers
    port: int
    type: int
    size: int
    source: int
    destination: int
    payload: bytes

    @classmethod
    def decode(cls, time: float, port: int, data: bytes) -> "Packet":
        type, _, size, source, destination = HEADER.unpack_from(data)
        return cls(time, port, type, size, source, destination, data[HEADER.size:size])

    @property
    def sequence(self) -> int:
        return int.from_bytes(self.payload[:4], "big")

    @property
    def entries(self) -> bytes:
        return self.payload[4:] if self.type == LS else self.payload

    @property
    def costs(self) -> dict[int, int]:
        whole_pairs = self.entries[:len(self.entries) // 4 * 4]
        return {id: cost for id, cost in struct.iter_unpack("!HH", whole_pairs)}

    def cost(self, id: int) -> int:
        return self.costs.get(id, INFINITY)

    def __str__(self) -> str:
        if self.type in (DV, LS):
            listed = [f"{id}: {'infinity' if cost == INFINITY else cost}"
                      for id, cost in self.costs.items()]
            content = (f"number {self.sequence} " * (self.type == LS)
                       + "{" + ", ".join(listed[:12] + ["..."] * (len(listed) > 12)) + "}")
        else:
            content = f"to {self.destination} " * (self.type != PING) + (
                f"[{self.payload[:12].hex(' ')}{' ...' * (len(self.payload) > 12)}]")
        return (f"{TYPE_NAMES[self.type]} from {self.source} {content} "
                f"on port {self.port} at {self.time:.1f} s")


def pcap(frames: Iterable[tuple[float, bytes]]) -> bytes:
    """Each frame comes with its Unix time."""
    return PCAP_HEADER + b"".join(record(int(time * 1e6), frame) for time, frame in sorted(frames))
