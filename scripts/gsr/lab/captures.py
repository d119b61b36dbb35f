"""The keeper's part in capturing a link.

The keeper opens a packet socket and hands it to the client, which therefore needs no privileges.
A capture lasts as long as the client's connection, so it also ends if the client is killed.
"""
import contextlib
import socket

from gsr.lab.pcap import LONGEST_FRAME
from gsr.lab.sniffer import (ETH_P_ALL, JUMP_IF_EQUAL, LOAD_WORD, RETURN, SO_TIMESTAMP,
                             attach_filter)
from gsr.lab.wiring import Wiring, middle_end

SOL_PACKET, PACKET_IGNORE_OUTGOING = 263, 23
SO_RCVBUFFORCE, SO_RXQ_OVFL = 33, 40
INTERFACE_INDEX = 0xfffff008  # SKF_AD_OFF + SKF_AD_IFINDEX
BUFFER_BYTES = 1 << 24
KEEP_NOTHING = [(RETURN, 0, 0, 0)]


def _listen(tap: socket.socket, link: int) -> None:
    """It gets each frame where that enters the link. One socket keeps both directions in order."""
    attach_filter(tap, KEEP_NOTHING)
    with contextlib.suppress(BlockingIOError):
        while True:
            tap.recv(1)  # Frames of any link may have come before the filter.
    tap.setsockopt(SOL_PACKET, PACKET_IGNORE_OUTGOING, 1)
    tap.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
    with contextlib.suppress(PermissionError):
        tap.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_BYTES)
    for option in (SO_TIMESTAMP, SO_RXQ_OVFL):
        tap.setsockopt(socket.SOL_SOCKET, option, 1)
    a, b = (socket.if_nametoindex(middle_end(link, side)) for side in "ab")
    attach_filter(tap, [(LOAD_WORD, 0, 0, INTERFACE_INDEX), (JUMP_IF_EQUAL, 1, 0, a),
                        (JUMP_IF_EQUAL, 0, 1, b), (RETURN, 0, 0, LONGEST_FRAME), *KEEP_NOTHING])


class Captures:
    def __init__(self, wiring: Wiring) -> None:
        self.wiring = wiring
        self.links: dict[socket.socket, int] = {}  # by the client's connection

    def begin(self, link: int, connection: socket.socket) -> None:
        """The socket goes with one space, which the reply then follows."""
        self.links[connection.dup()] = link
        self.wiring.expose(link, True)
        with socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK,
                           socket.htons(ETH_P_ALL)) as tap:
            _listen(tap, link)
            socket.send_fds(connection, [b" "], [tap.fileno()])

    def end(self, connection: socket.socket) -> None:
        link = self.links.pop(connection)
        connection.close()
        if link not in self.links.values():
            self.wiring.expose(link, False)

    def end_all_of(self, link: int) -> None:
        for connection in [each for each, captured in self.links.items() if captured == link]:
            self.end(connection)
