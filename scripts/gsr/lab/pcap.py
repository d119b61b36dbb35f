"""The pcap file format, for Ethernet frames with times in microseconds."""
import struct

LONGEST_FRAME = 1 << 17
HEADER = struct.pack("<IHHiIII", 0xa1b2c3d4, 2, 4, 0, 0, LONGEST_FRAME, 1)


def record(unix_microseconds: int, frame: bytes) -> bytes:
    return struct.pack("<IIII", *divmod(unix_microseconds, 10**6), len(frame), len(frame)) + frame
