"""A packet socket on the far end of one of a member's ports, in the keeper's namespace."""
import contextlib
import socket
import struct
from collections.abc import Iterator
from typing import NamedTuple

from gsr.lab.members import frames
from gsr.lab.sniffer import (ETH_P_ALL, JUMP_IF_EQUAL, LOAD_WORD, PAYLOAD_OFFSET, RETURN,
                             SO_TIMESTAMP, attach_filter)

LOAD_HALF_WORD, LOAD_BYTE = 0x28, 0x30
LONGEST_FRAME = 1 << 14
FRAMES_PER_TURN = 1000  # so that a member that floods does not keep the keeper from its requests
STAND_IN_MAC = b"\x02gsr\0\1"  # until the neighbour has sent something

# It keeps control packets and the lab's own DATA, and leaves the users' traffic in the kernel.
FILTER = [(LOAD_HALF_WORD, 0, 0, 12), (JUMP_IF_EQUAL, 0, 5, frames.ETHERTYPE),
          (LOAD_BYTE, 0, 0, 14), (JUMP_IF_EQUAL, 0, 2, frames.DATA),
          (LOAD_WORD, 0, 0, PAYLOAD_OFFSET),
          (JUMP_IF_EQUAL, 0, 1, int.from_bytes(frames.QUERY_MARK[:4], "big")),
          (RETURN, 0, 0, LONGEST_FRAME), (RETURN, 0, 0, 0)]


class Seen(NamedTuple):
    moment: float
    is_from_member: bool
    packet: frames.Packet | None  # None if it is malformed


class Tap:
    def __init__(self, interface: str, link: int, far: int) -> None:
        self.link = link
        self.far = far
        self.macs = {True: frames.BROADCAST, False: STAND_IN_MAC}  # by Seen.is_from_member
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK, 0)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        attach_filter(self.socket, FILTER)
        self.socket.bind((interface, ETH_P_ALL))

    def read(self) -> Iterator[Seen]:
        for _ in range(FRAMES_PER_TURN):
            try:
                frame, notes, _, (_, _, direction, *_) = self.socket.recvmsg(LONGEST_FRAME, 64)
            except BlockingIOError:
                return
            except OSError:  # The kernel reports once that the interface went down.
                continue
            seconds, microseconds = struct.unpack("qq", notes[0][2])
            seen = Seen(seconds + microseconds / 1e6, direction != socket.PACKET_OUTGOING,
                        frames.parse(frame))
            if seen.packet:
                self.macs[seen.is_from_member] = seen.packet.mac
            yield seen

    def hand_over(self, kind: int, source: int, destination: int, payload: bytes) -> None:
        """The member gets it at once, from its neighbour's address, even if the link is down."""
        to_mac = frames.BROADCAST if kind == frames.PING else self.macs[True]
        with contextlib.suppress(OSError):
            self.socket.send(frames.build(frames.Packet(self.macs[False], kind, source, payload),
                                          destination, to_mac))
