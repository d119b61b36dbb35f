"""Capture files, in each form that tcpdump and Wireshark write."""
import struct

FORMS = ["pcap", "big-endian pcap", "nanosecond pcap", "pcapng", "big-endian pcapng"]


def capture(frames, form="pcap", kept=65535, link_type=1):
    def pack(fields, *values):
        return struct.pack((">" if "big-endian" in form else "<") + fields, *values)

    def block(kind, body):
        body += bytes(-len(body) % 4)
        return pack("II", kind, len(body) + 12) + body + pack("I", len(body) + 12)

    records = [pack("4I", 0, 0, len(frame[:kept]), len(frame)) + frame[:kept] for frame in frames]
    if form.endswith("pcapng"):
        return (block(0x0A0D0D0A, pack("IHHq", 0x1A2B3C4D, 1, 0, -1))
                + block(1, pack("HHI", link_type, 0, kept))
                + b"".join(block(6, bytes(4) + record) for record in records))
    magic = 0xA1B23C4D if "nanosecond" in form else 0xA1B2C3D4
    return pack("IHH4I", magic, 2, 4, 0, 0, kept, link_type) + b"".join(records)


def gsr_frame(source, destination, payload=b"", kind=0):
    return (bytes(12) + struct.pack("!HBxHHH", 0x88B5, kind, 8 + len(payload), source, destination)
            + payload)
