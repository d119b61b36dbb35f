"""Watches probe packets cross the links, so that a reported path is one that was really taken."""
import contextlib
import ctypes
import re
import socket
import struct
from typing import NamedTuple

MARK = b"gsr-lab probe "
MOST_SIGHTINGS = 2048  # of one probe, which may be in a loop
PAYLOAD_OFFSET = 22

ETH_P_ALL = 3
SO_ATTACH_FILTER = 26
SO_TIMESTAMP = 29
LOAD_WORD, JUMP_IF_EQUAL, RETURN = 0x20, 0x15, 0x06


class Sighting(NamedTuple):
    link: int
    side: str
    arriving: bool  # at the router on that side, and not leaving it
    time: float


def attach_filter(sniffer: socket.socket, steps: list[tuple[int, int, int, int]]) -> None:
    """The steps are classic BPF."""
    program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    sniffer.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER,
                       struct.pack("HP", len(steps), ctypes.addressof(program)))


class Sniffer:
    def __init__(self) -> None:
        """Listens on every interface of the keeper's namespace."""
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK,
                                    socket.htons(ETH_P_ALL))
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        attach_filter(self.socket, [(LOAD_WORD, 0, 0, PAYLOAD_OFFSET),
                                    (JUMP_IF_EQUAL, 0, 1, int.from_bytes(MARK[:4], "big")),
                                    (RETURN, 0, 0, 128), (RETURN, 0, 0, 0)])
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        self.sightings: dict[int, list[Sighting]] = {}  # by probe

    def read(self) -> None:
        with contextlib.suppress(BlockingIOError):
            for _ in range(1000):
                frame, notes, _, (interface, _, direction, *_) = self.socket.recvmsg(128, 64)
                probe = re.match(MARK + rb"(\d+)", frame[PAYLOAD_OFFSET:])
                end = re.fullmatch(r"link(\d+)([ab])", interface)
                if not probe or not end:
                    continue
                seen = self.sightings.setdefault(int(probe[1]), [])
                if len(seen) < MOST_SIGHTINGS:
                    seconds, microseconds = struct.unpack("qq", notes[0][2])
                    seen.append(Sighting(int(end[1]), end[2], direction == socket.PACKET_OUTGOING,
                                         seconds + microseconds / 1e6))
