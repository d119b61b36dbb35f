"""The frames that the lab reads on a member's links, and those that it hands to the member."""
import struct
from typing import NamedTuple

DATA, PING, PONG, DV, LS = range(5)
INFINITY = 0xffff
ETHERTYPE = 0x88b5
BROADCAST = b"\xff" * 6
SHORTEST_FRAME = 60
HEADERS = struct.Struct("!6s6sHBxHHH")
PACKET_HEADER_SIZE = 8
SEQUENCE_SIZE = 4

# gsr-link drops DATA and PONGs whose payloads begin with these, so no other router sees them.
QUERY_MARK = b"gsr-lab query "
FENCE_MARK = b"gs?"


class Packet(NamedTuple):
    mac: bytes  # the sender's
    type: int
    source: int
    payload: bytes

    def costs(self) -> dict[int, int]:
        """The entries of a DV or LS update, without the poisoned ones."""
        entries = {DV: self.payload, LS: self.payload[SEQUENCE_SIZE:]}.get(self.type, b"")
        return {node: cost for node, cost
                in struct.iter_unpack("!HH", entries[:len(entries) // 4 * 4]) if cost != INFINITY}


def parse(frame: bytes) -> Packet | None:
    """None if the size field does not fit the frame."""
    if len(frame) < HEADERS.size:
        return None
    _, mac, _, kind, size, source, _ = HEADERS.unpack_from(frame)
    end = HEADERS.size + size - PACKET_HEADER_SIZE
    if not HEADERS.size <= end <= len(frame):
        return None
    return Packet(mac, kind, source, frame[HEADERS.size:end])


def build(packet: Packet, destination: int, to_mac: bytes) -> bytes:
    headers = HEADERS.pack(to_mac, packet.mac, ETHERTYPE, packet.type,
                           PACKET_HEADER_SIZE + len(packet.payload), packet.source, destination)
    return (headers + packet.payload).ljust(SHORTEST_FRAME, b"\0")
