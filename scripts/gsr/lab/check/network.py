"""The links around the program, and the passing of time. Times are in the router's seconds."""
import heapq
import itertools
import os
import select
import socket
import struct
import time
from collections.abc import Callable, Sequence

from gsr import namespaces
from gsr.lab.check import sandbox, wire
from gsr.lab.check.program import Program, misbehaved
from gsr.waiting import wait_for

PORTS = [f"eth{port}" for port in range(4)]
MOST_FRAMES = 20000
ETH_P_ALL, SO_TIMESTAMPNS = 3, 35
TICK = 0.02  # real seconds between looks at the program
# Tolerances grow with the machine's pauses up to this length. Wider ones could hide a fault.
LONGEST_FORGIVEN_PAUSE = 1.5


def _wire_up() -> int:
    """Makes a veth pair for each port, and returns the program's network namespace."""
    far = namespaces.create_network()
    namespaces.ip(*(line for port, name in enumerate(PORTS) for line in (
        f"link add name {name} type veth peer name {name} address 02:00:00:00:01:{port:02x} "
        f"netns /proc/1/fd/{far}", f"link set dev {name} up")))
    with namespaces.inside(far):
        namespaces.ip(*(f"link set dev {name} up" for name in ["lo", *PORTS]))
        wait_for(lambda: all(map(namespaces.is_running, PORTS)), "the ports to come up")
    wait_for(lambda: all(map(namespaces.is_running, PORTS)), "the ports to come up")
    # Without GRO, a veth receives no frames that XDP redirects to it.
    for name in PORTS:
        namespaces.set_offload(name, "gro", True)
    return far


class Network:
    def __init__(self, words: Sequence[str], speed: float,
                 receive: Callable[[float, int, bytes], None]) -> None:
        self.speed = speed
        self.receive = receive
        far = _wire_up()
        self.socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW | socket.SOCK_NONBLOCK,
                                    socket.htons(ETH_P_ALL))
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.router_addresses = [wire.BROADCAST] * len(PORTS)
        self.frames: list[tuple[float, bytes]] = []
        self.alarms: list[tuple[float, int, Callable[[], object]]] = []
        self.serial = itertools.count()
        with namespaces.inside(far):
            sandbox.show_own_interfaces()
            self.program = Program(words)
        os.close(far)
        self.started = self.last_look = self.last_wake = time.monotonic()
        # These are in real seconds. A pause is time in which we or the program got no CPU.
        self.longest_pause = self.total_pause = 0.0

    @property
    def now(self) -> float:
        return (time.monotonic() - self.started) * self.speed

    @property
    def pause(self) -> float:
        return self.longest_pause * self.speed

    @property
    def least_slack(self) -> float:
        return 0.2 + TICK * self.speed

    @property
    def slack(self) -> float:
        """Every time limit is widened by this much.

        The pause counts twice, since it can delay both our packet and the router's answer.
        """
        return self.least_slack + 2 * min(self.pause, LONGEST_FORGIVEN_PAUSE)

    def at(self, when: float, action: Callable[[], object]) -> None:
        heapq.heappush(self.alarms, (when, next(self.serial), action))

    def send(self, port: int, data: bytes) -> wire.Packet:
        target = wire.BROADCAST if data[0] == wire.PING else self.router_addresses[port]
        frame = (target + wire.NEIGHBOR_PREFIX + bytes([port]) + wire.ETHER_TYPE
                 + data).ljust(wire.SHORTEST_FRAME, b"\0")
        packet = wire.Packet.decode(self.now, port, data)
        self.frames.append((time.time(), frame))
        try:
            self.socket.sendto(frame, (PORTS[port], 0))
        except OSError:
            pass  # The program has taken its port down, or does not empty it, so the frame is lost.
        return packet

    def _read_frames(self) -> None:
        while True:
            try:
                frame, notes, _, (name, _, direction, *_) = self.socket.recvmsg(2048, 64)
            except BlockingIOError:
                return
            if direction == socket.PACKET_OUTGOING or name not in PORTS:
                continue
            seconds, nanoseconds = struct.unpack("qq", notes[0][2])
            arrival, port = seconds + nanoseconds / 1e9, PORTS.index(name)
            self.frames.append((arrival, frame))
            if len(self.frames) > MOST_FRAMES:
                raise misbehaved(f"it flooded its ports with {MOST_FRAMES} frames, and was stopped")
            if frame[12:14] == wire.ETHER_TYPE:
                self.router_addresses[port] = frame[6:12]
                self.receive(self.now - (time.time() - arrival) * self.speed, port,
                             frame[wire.ETHERNET_HEADER:])

    def look_at_program(self) -> None:
        self.last_look = time.monotonic()
        waited = self.program.supervise()
        self.longest_pause = max(self.longest_pause, waited)
        self.total_pause += waited

    def _step(self, longest: float) -> None:
        due = min(longest, self.alarms[0][0] - self.now) if self.alarms else longest
        timeout = max(0, min(TICK, due / self.speed))
        if self.program.pipe in select.select([self.socket.fileno(), self.program.pipe], [], [],
                                              timeout)[0]:
            self.program.read_output()
        self._read_frames()
        while self.alarms and self.alarms[0][0] <= self.now:
            heapq.heappop(self.alarms)[2]()
        if time.monotonic() - self.last_look >= TICK:
            self.look_at_program()
        before, self.last_wake = self.last_wake, time.monotonic()
        self.longest_pause = max(self.longest_pause, self.last_wake - before - timeout)

    def until(self, condition: Callable[[], object], patience: float) -> bool:
        """Waits up to `patience` plus the slack, and returns whether the condition came true."""
        start = self.now
        while not condition():
            left = start + patience + self.slack - self.now
            self._step(left)
            if left <= 0:
                return bool(condition())
        return True

    def run_to(self, when: float) -> None:
        self._step(when - self.now)
        while self.now < when:
            self._step(when - self.now)
