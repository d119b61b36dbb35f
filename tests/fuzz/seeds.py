"""The first inputs of each fuzz target, from our own examples."""
import json
import struct

from captures import FORMS, capture, gsr_frame
from memif_peer import (ACK, ADD_REGION, ADD_RING, CONNECT, CONNECTED, COOKIE, DESCRIPTOR, HEAD,
                        TAIL, hello, init, message)
from packets import DV, GSR, LS, PING, PONG, LinkState, Vector, entries
from simulator import EVERYTHING, EXAMPLES

COMMANDS = """show routes|show neighbors|show ports|show counters|show workers|show lsdb|show status
show settings|send 5 hello|route add 5-9:0,02:00:00:00:00:01|route del 6|port 0 cost 5
port 1 disable|port 1 enable|set profile fast|set ping-interval 0.5|reload|probe|announce|restart
drain|undrain|set max-paths 4|monitor|capture drops 2|capture 0""".replace("\n", "|").split("|")


def record(port, payload, ethertype=b"\x88\xb5"):
    return bytes([port, 3, 2 + len(bytes(payload))]) + ethertype + bytes(payload)


def frames():
    update = bytes(GSR(kind=DV, source=2) / Vector(entries=entries(dict.fromkeys(range(4, 14), 1))))
    pieces = [bytes([1, 0, 0, 7, 0, len(update), 0, at, 0, len(update[at:at + 32])])
              + update[at:at + 32] for at in (0, 32)]
    records = [
        *(record(port, GSR(kind=PONG, source=2 + port) / (990).to_bytes(4, "big"))
          for port in range(3)),
        record(0, GSR(kind=PING, source=9) / b"time"),
        record(0, GSR(kind=DV, source=2) / Vector(entries=entries({0: 5, 256: 0, 3: 1, 9: 256}))),
        record(0, GSR(kind=LS, source=2) / LinkState(sequence=1, entries=entries({1: 1, 3: 2}))),
        *(record(0, piece, b"\x88\xb6") for piece in pieces),
        record(0, GSR(destination=2) / bytes(40)),
        # A PING without a timestamp, in a buffer that ends where it does.
        record(0, bytes([1, 0, 0, 8, 0, 8, 0, 0, 0, 8]) + bytes(GSR(kind=PING, source=9)),
               b"\x88\xb6"),
    ]
    return [bytes([choice]) + b"".join(records) for choice in range(10)]


def memif():
    def act(action, number=0, words=b""):
        return struct.pack("<BHB", action, number, len(words)) + words

    def say(words, file=0):
        return act(0, file, words.rstrip(b"\0"))

    def fill(ring, index, *descriptors):
        return (act(1, ring + 128, b"".join(DESCRIPTOR.pack(*each) for each in descriptors))
                + act(1, ring + index, bytes([len(descriptors)])))

    slots = [(0, 0, 60, 4096), (1, 0, 700, 5000), (0, 0, 1000, 59000), (0, 0, 64, 59936)]
    traffic = b"".join(act(action, number) for number in (58, 1500) for action in (3, 4, 5))
    server = [say(init()), say(message(ADD_REGION, "HQ", 0, 60000), 1),
              *(act(1, ring, struct.pack("<I", COOKIE))
                + say(message(ADD_RING, "3HIB", direction, 0, 0, ring, 3), 2)
                for direction, ring in enumerate((0, 512))),
              say(message(CONNECT)), fill(0, HEAD, *slots), fill(512, HEAD, *slots)]
    client = [say(hello()), say(message(ACK)) * 6, say(message(CONNECTED)), fill(0, TAIL, *slots)]
    return [bytes([role]) + b"".join(steps) + shrink + traffic
            for role, steps in enumerate((server, client)) for shrink in (b"", act(2, 4096))]


def examples(pattern):
    texts = [path.read_text() for path in sorted(EXAMPLES.glob(pattern))]
    return [text.encode() for text in texts] + [texts[0].encode("utf-16")]


SEEDS = {
    "frames": frames,
    "memif": memif,
    "replay": lambda: [capture([gsr_frame(1, 2), gsr_frame(1, 3, bytes(90)),
                                gsr_frame(1, 2, kind=PING)], form, kept=64) for form in FORMS],
    "settings": lambda: examples("*.ini") + [
        b"id=1\nport=tap:a\nport=memif:/a,role=client,id=1,queues=2\n"
        b"port=pci:3b:00.0\ncpus=0-1\nshared=0\n"
        b"route=1-9:0,02:00:00:00:00:01\nport-cost=1:5\nmetrics=[::1]:80\nhost=yes\nmtu=1500\n"
        b"host-prefix=10.1.0.0/16\nprofile=rip\ntime-scale=2\nping-interval=5ms\n"],
    "scenario": lambda: examples("*.conf") + [EVERYTHING.encode()],
    "infile": lambda: examples("*.dat"),
    "requests": lambda: [json.dumps({"command": line.split()}).encode() + b"\n"
                         for line in COMMANDS]
    + [b"GET /metrics HTTP/1.1\r\nHost: a\r\n\r\n"],
}
