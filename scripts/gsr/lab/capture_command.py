"""gsr-lab capture: writes the frames of a link as pcap."""
import contextlib
import io
import json
import math
import select
import signal
import socket
import struct
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

from gsr import terminal
from gsr.command import BadInput, Failure, number
from gsr.lab import pcap
from gsr.lab.captures import KEEP_NOTHING, SO_RXQ_OVFL, SOL_PACKET
from gsr.lab.lab import Lab
from gsr.lab.sniffer import SO_TIMESTAMP, attach_filter

FORMAT_VERSION = 1
PACKET_STATISTICS = 6
TURN_MS = 100  # between looks at the clock and for a signal
READER_PATIENCE_S = 2  # for the last frames, once the capture has ended
REMARKS = {"link_removed": " The link was removed.", "lab_down": " The lab is down."}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", nargs="?", help="default: standard output")
    parser.add_argument("--output", "-o", "-w", metavar="FILE", help="the same as FILE")
    parser.add_argument("--count", "-c", metavar="N", type=number(1, 2**63 - 1, int),
                        help="end after so many frames")
    parser.add_argument("--duration", metavar="SECONDS", type=number(0.001, 10**9),
                        help="end after so long")
    parser.add_argument("--number", metavar="N", type=number(1, 65535, int),
                        help="which of several parallel links, from 1 (default: the last)")


@contextlib.contextmanager
def _tapped(lab: Lab, link: int) -> Iterator[tuple[socket.socket, socket.socket]]:
    """Yields a packet socket, and a connection that the keeper closes when the link goes."""
    lab.keeper.check("capture", link)
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(lab.keeper.timeout)
        connection.connect(str(lab.keeper.path))
        connection.sendall(json.dumps({"command": ["capture", str(link)]}).encode() + b"\n")
        start, descriptors, _, _ = socket.recv_fds(connection, 1, 1)
        with connection.makefile("rb") as stream:
            reply = start + stream.readline()
        if not descriptors:
            raise Failure(json.loads(reply)["error"] if reply else "the lab has gone down")
        with socket.socket(fileno=descriptors[0]) as tap:
            tap.setblocking(False)
            yield tap, connection


class Capture:
    def __init__(self, tap: socket.socket, lease: socket.socket, output: io.FileIO,
                 count: float, seconds: float) -> None:
        self.tap, self.lease, self.output, self.count = tap, lease, output, count
        self.deadline = time.monotonic() + seconds
        self.frames = self.missed = 0
        self.ending: str | None = None

    def end(self, cause: str) -> None:
        if not self.ending:
            self.ending, self.deadline = cause, time.monotonic() + READER_PATIENCE_S
            attach_filter(self.tap, KEEP_NOTHING)

    def _wait(self, descriptor: int, event: int) -> bool:
        """Returns whether the event has come. It also notices whatever ends the capture."""
        waiting = select.poll()
        waiting.register(self.output, 0)
        waiting.register(descriptor, event)
        if not self.ending:
            waiting.register(self.lease, select.POLLIN)
        left_ms = 1000 * (self.deadline - time.monotonic())
        ready = dict(waiting.poll(min(max(left_ms, 0), TURN_MS)))
        if ready.get(self.output.fileno(), 0) & (select.POLLERR | select.POLLHUP):
            raise BrokenPipeError
        if self.lease.fileno() in ready:
            self.end("link_removed")
        if time.monotonic() >= self.deadline:
            self.end("duration")
        return descriptor in ready

    def _write(self, data: bytes) -> None:
        """It never blocks, so a reader that has stalled cannot keep the capture from ending."""
        while data:
            if self._wait(self.output.fileno(), select.POLLOUT):
                data = data[self.output.write(data[:select.PIPE_BUF]) or 0:]
            elif self.ending and time.monotonic() >= self.deadline:
                raise TimeoutError

    def _copy_frame(self) -> bool:
        try:
            frame, notes, _, _ = self.tap.recvmsg(pcap.LONGEST_FRAME, 128)
        except BlockingIOError:
            return False
        values = {kind: value for _, kind, value in notes}
        self.missed = int.from_bytes(values.get(SO_RXQ_OVFL, b""), sys.byteorder)
        seconds, microseconds = struct.unpack("qq", values[SO_TIMESTAMP])
        self._write(pcap.record(seconds * 10**6 + microseconds, frame))
        self.frames += 1
        return True

    def run(self) -> None:
        try:
            self._write(pcap.HEADER)
            while self.frames < self.count:
                if self._copy_frame():
                    continue
                if self.ending:
                    break
                self._wait(self.tap.fileno(), select.POLLIN)
            else:
                self.ending = "count"  # What overflowed after the last frame was not wanted.
                return
        except BrokenPipeError:
            self.end("closed_pipe")
            return
        except TimeoutError:
            pass
        offered, _ = struct.unpack("II", self.tap.getsockopt(SOL_PACKET, PACKET_STATISTICS, 8))
        self.missed = (offered - self.frames) % 2**32


def _file_of(options: Namespace) -> str | None:
    if options.file is not None and options.output is not None:
        raise BadInput("two files are named; give either FILE or --output")
    file: str | None = options.output if options.file is None else options.file
    if file not in (None, "-"):
        return file
    if options.json:
        raise BadInput("the frames and the JSON cannot share standard output; name a FILE")
    if sys.stdout.isatty():
        raise BadInput('a capture is binary; name a FILE, or pipe it, as in "| tcpdump -r -"')
    return None


def _say(text: str) -> None:
    print(terminal.printable(f"gsr-lab: {text}"), file=sys.stderr, flush=True)


def capture(options: Namespace) -> int:
    file, lab = _file_of(options), Lab(options.name)
    link = lab.plan.link_between(options.a, options.b, options.number)
    with _tapped(lab, link) as (tap, lease), io.FileIO(
            sys.stdout.fileno() if file is None else file, "w", closefd=file is not None) as output:
        taken = Capture(tap, lease, output, options.count or math.inf, options.duration or math.inf)
        usual = {each: signal.signal(each, lambda *_: taken.end("signal"))
                 for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
        try:
            a, b = map(lab.plan.names.label, (options.a, options.b))
            _say(f"listening on the link between {a} and {b}")
            taken.run()
        finally:
            for each, handler in usual.items():
                signal.signal(each, handler)
    if taken.ending == "link_removed":
        try:
            lab.keeper.ask("status")
        except Failure:
            taken.ending = "lab_down"
    _say(f"{taken.frames} frame{'s' * (taken.frames != 1)} captured, {taken.missed} missed."
         + REMARKS.get(taken.ending or "", ""))
    if options.json:
        terminal.print_json({"format_version": FORMAT_VERSION, "name": lab.name, "a": options.a,
                             "b": options.b, "file": file, "frames": taken.frames,
                             "missed": taken.missed, "ended_by": taken.ending})
    return 0
