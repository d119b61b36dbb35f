"""Either end of a memif link, step by step, so that a test can go wrong at any step."""
import mmap
import os
import socket
import struct

ACK, HELLO, INIT, ADD_REGION, ADD_RING, CONNECT, CONNECTED, DISCONNECT = range(1, 9)
TO_CLIENT, TO_SERVER = 0, 1
NEXT, COOKIE = 1, 0x3e31f20
HEAD, TAIL = 6, 64
DESCRIPTOR = struct.Struct("<HHII4x")


def message(kind, layout="", *fields):
    return struct.pack("<H" + layout, kind, *fields).ljust(128, b"\0")


def init(version=0x200, id=0, mode=0):
    return message(INIT, "HIB", version, id, mode)


def hello(max_bits=14):
    return message(HELLO, "32s5HB", b"test", 0x200, 0x200, 255, 255, 255, max_bits)


class Ring:
    def __init__(self, memory, offset, bits, eventfd):
        self.memory, self.offset, self.size, self.eventfd = memory, offset, 1 << bits, eventfd
        self.next = 0

    def index(self, which):
        return struct.unpack_from("<H", self.memory, self.offset + which)[0]

    def publish(self, which, value):
        # Not pack_into, which zeroes the field first.
        with memoryview(self.memory) as view, view.cast("H") as words:
            words[(self.offset + which) // 2] = value & 0xffff
        os.eventfd_write(self.eventfd, 1)

    def place(self, slot):
        return self.offset + 128 + slot % self.size * DESCRIPTOR.size

    def read(self, slot):
        """Flags, region, length and offset."""
        return DESCRIPTOR.unpack_from(self.memory, self.place(slot))

    def write(self, slot, *descriptor):
        DESCRIPTOR.pack_into(self.memory, self.place(slot), *descriptor)

    def post(self, *descriptors):
        """As a client: appends them, and advances head."""
        for slot, descriptor in enumerate(descriptors, self.index(HEAD)):
            self.write(slot, *descriptor)
        self.publish(HEAD, self.index(HEAD) + len(descriptors))

    def take_frames(self, regions, limit):
        """The frames up to that index, each as a list of its pieces."""
        frames, pieces = [], []
        while self.next != self.index(limit):
            flags, region, length, offset = self.read(self.next)
            pieces.append(regions[region][offset:offset + length])
            self.next = (self.next + 1) & 0xffff
            if not flags & NEXT:
                frames, pieces = frames + [pieces], []
        return frames


class End:
    def __init__(self, channel):
        self.channel = channel
        self.channel.settimeout(30)
        self.files, self.regions, self.rings = [], [], {TO_CLIENT: [], TO_SERVER: []}

    def say(self, words, *files):
        socket.send_fds(self.channel, [words], files) if files else self.channel.send(words)

    def hear(self):
        """The type, the rest, and any files."""
        words, files, _, _ = socket.recv_fds(self.channel, 128, 1)
        return int.from_bytes(words[:2], "little"), words[2:], files

    def refusal(self):
        """Why gsr hung up."""
        while True:
            try:
                kind, rest, _ = self.hear()
            except ConnectionResetError:
                continue
            assert kind, "it hung up without a reason"
            if kind == DISCONNECT:
                return rest[4:].split(b"\0")[0].decode()

    def close(self):
        self.channel.close()
        while self.files:
            os.close(self.files.pop())
        for rings in self.rings.values():
            while rings:
                os.close(rings.pop().eventfd)


class Client(End):
    """Region 0 holds the rings, and two more hold buffers. None is sealed."""
    REGION_SIZE = 1 << 20

    def __init__(self, path, rings_in=1, rings_out=1, bits=6):
        super().__init__(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
        self.free, self.region = 0, 2
        self.steps = [[init()]]
        for index in range(3):
            self.files.append(os.memfd_create("region"))
            os.ftruncate(self.files[-1], self.REGION_SIZE)
            self.regions.append(mmap.mmap(self.files[-1], self.REGION_SIZE))
            self.steps.append([message(ADD_REGION, "HQ", index, self.REGION_SIZE), self.files[-1]])
        offset = 0
        for direction, count in ((TO_SERVER, rings_out), (TO_CLIENT, rings_in)):
            for index in range(count):
                ring = Ring(self.regions[0], offset, bits, os.eventfd(0, os.EFD_NONBLOCK))
                struct.pack_into("<I", self.regions[0], offset, COOKIE)
                self.rings[direction].append(ring)
                self.steps.append([message(ADD_RING, "3HIB", direction, index, 0, offset, bits),
                                   ring.eventfd])
                offset += 128 + (16 << bits)
        self.steps.append([message(CONNECT)])
        self.channel.connect(str(path))

    def shake_hands(self, steps=None):
        assert self.hear()[0] == HELLO
        for step in self.steps[:steps]:
            self.say(*step)
            assert self.hear()[0] == (CONNECTED if step is self.steps[-1] else ACK)
        return self

    def buffer(self, size):
        """A region and an offset. The regions take turns."""
        self.free, self.region = self.free + size, 3 - self.region
        return self.region, self.free - size

    def describe(self, frame, piece=2048):
        descriptors = []
        for at in range(0, len(frame), piece):
            part = frame[at:at + piece]
            region, offset = self.buffer(len(part))
            self.regions[region][offset:offset + len(part)] = part
            descriptors.append((NEXT * (at + piece < len(frame)), region, len(part), offset))
        return descriptors

    def send(self, frame, ring=0, piece=2048):
        self.rings[TO_SERVER][ring].post(*self.describe(frame, piece))

    def offer_buffers(self, count, size=2048):
        for ring in self.rings[TO_CLIENT]:
            for _ in range(count):
                region, offset = self.buffer(size)
                ring.post((0, region, size, offset))

    def take_frames(self):
        return [frame for ring in self.rings[TO_CLIENT]
                for frame in ring.take_frames(self.regions, TAIL)]


class Server(End):
    def shake_hands(self, steps=None, **limits):
        self.say(hello(**limits))
        for _ in range(1000 if steps is None else steps):
            kind, rest, files = self.hear()
            if kind == ADD_REGION:
                self.files += files
                self.regions.append(mmap.mmap(files[0], 0))
            elif kind == ADD_RING:
                direction, _, region, offset, bits = struct.unpack_from("<3HIB", rest)
                self.rings[direction].append(Ring(self.regions[region], offset, bits, files[0]))
            self.say(message(CONNECTED if kind == CONNECT else ACK))
            if kind == CONNECT:
                break
        return self
