"""Asks the routers why they dropped each probe, through their captures of dropped packets."""
import functools
import re
import struct
from pathlib import Path

from gsr.lab.sniffer import MARK, PAYLOAD_OFFSET
from gsr.lab.subscription import Subscription

PACKET_BLOCK = 6
PACKET_HEADER_SIZE = 28
OPTION_HEADER_SIZE = 4
PROBE = re.compile(MARK + rb"(\d+)")


class DropCaptures:
    def __init__(self) -> None:
        self.reasons: dict[int, str] = {}  # by probe

    def watch(self, router_socket: Path) -> None:
        Subscription(router_socket, ["capture", "drops"],
                     functools.partial(self._consume, bytearray()))

    def _consume(self, unread: bytearray, received: bytes) -> None:
        """A capture is pcapng, and each packet's comment begins with its reason."""
        unread += received
        while len(unread) >= PACKET_HEADER_SIZE:
            kind, size, kept = struct.unpack_from("II12xI", unread)
            if size > len(unread):
                return
            block = bytes(unread[PACKET_HEADER_SIZE:size])
            del unread[:size]
            if kind == PACKET_BLOCK and (probe := PROBE.match(block, PAYLOAD_OFFSET, kept)):
                comment = block[-(-kept // 4) * 4 + OPTION_HEADER_SIZE:]
                self.reasons[int(probe[1])] = comment.partition(b":")[0].decode()
