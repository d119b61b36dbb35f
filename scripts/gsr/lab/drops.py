"""Asks the routers why they dropped each probe, through their captures of dropped packets."""
import contextlib
import re
import socket
import struct
from pathlib import Path

from gsr.command import Failure
from gsr.lab.sniffer import MARK, PAYLOAD_OFFSET

PACKET_BLOCK = 6
PACKET_HEADER_SIZE = 28
OPTION_HEADER_SIZE = 4


class DropCaptures:
    def __init__(self) -> None:
        self.streams: dict[socket.socket, bytearray] = {}

    def watch(self, router_socket: Path) -> None:
        stream = socket.socket(socket.AF_UNIX)
        stream.settimeout(15)
        stream.connect(str(router_socket))
        stream.sendall(b'{"command": ["capture", "drops"]}\n')
        with stream.makefile("rb", buffering=0) as answer:
            if b'"result"' not in answer.readline():
                raise Failure(f"the router at {router_socket} cannot capture its drops")
        stream.setblocking(False)
        self.streams[stream] = bytearray()

    def read(self) -> None:
        """A router that stops can pass on only as much as its socket has room for."""
        for stream, received in self.streams.items():
            with contextlib.suppress(OSError):
                while more := stream.recv(1 << 16):
                    received += more

    def reasons(self) -> dict[int, str]:
        """By probe. A capture is pcapng, and each packet's comment begins with its reason."""
        self.read()
        found = {}
        for received in self.streams.values():
            at = 0
            while at + PACKET_HEADER_SIZE <= len(received):
                kind, size, kept = struct.unpack_from("II12xI", received, at)
                block, at = received[at + PACKET_HEADER_SIZE:at + size], at + size
                probe = re.match(MARK + rb"(\d+)", block[PAYLOAD_OFFSET:kept])
                if kind == PACKET_BLOCK and probe and at <= len(received):
                    comment = block[-(-kept // 4) * 4 + OPTION_HEADER_SIZE:]
                    found[int(probe[1])] = comment.partition(b":")[0].decode()
        return found
