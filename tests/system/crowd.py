"""Many scripted neighbours on one socket. That on veth pN is router 100 + N."""
import collections
import contextlib
import socket
import struct
import threading

from packets import DV, ETHERTYPE, PING, PONG
from rig import SO_RCVBUFFORCE

FRAGMENT_ETHERTYPE, ETH_P_ALL, FRAGMENT_DATA = 0x88B6, 3, 1472


class Crowd:
    def __init__(self, count):
        self.count = count
        self.received = collections.Counter()  # bytes of fragments, by interface
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
        self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 28)
        self.socket.settimeout(0.1)
        self.open = True
        self.listener = threading.Thread(target=self.listen)

    def __enter__(self):
        self.listener.start()
        return self

    def __exit__(self, *_):
        self.open = False
        self.listener.join()
        self.socket.close()

    def send(self, port, ethertype, payload):
        self.socket.sendto(b"\xff" * 6 + struct.pack(">IHH", 2 << 24, port, ethertype) + payload,
                           (f"p{port}", 0))

    def listen(self):
        while self.open:
            with contextlib.suppress(TimeoutError):
                frame, (interface, ethertype, direction, *_) = self.socket.recvfrom(64)
                if interface[0] != "p" or direction == socket.PACKET_OUTGOING:
                    continue
                port = int(interface[1:])
                if ethertype == FRAGMENT_ETHERTYPE:
                    self.received[interface] += int.from_bytes(frame[22:24], "big")
                elif frame[14] == PING:
                    self.send(port, ETHERTYPE,
                              struct.pack(">BBHHH", PONG, 0, 12, 100 + port, 1) + frame[22:26])

    def send_dv(self, destinations):
        """From each of them, with their fragments interleaved."""
        entries = b"".join(struct.pack(">HH", id, 1) for id in destinations)
        size = 8 + len(entries)
        updates = [struct.pack(">BBHHH", DV, 0, size, 100 + port, 1) + entries
                   for port in range(self.count)]
        for offset in range(0, size, FRAGMENT_DATA):
            for port, update in enumerate(updates):
                part = update[offset:offset + FRAGMENT_DATA]
                self.send(port, FRAGMENT_ETHERTYPE,
                          struct.pack(">BBHHHH", 1, 0, 0, size, offset, len(part)) + part)
