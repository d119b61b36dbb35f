"""GSR9999 for scapy, written from the specification and not from our codec."""
from scapy.fields import ByteField, IntField, PacketListField, ShortField
from scapy.layers.l2 import Ether
from scapy.packet import Packet, bind_layers

ETHERTYPE = 0x88B5
BROADCAST = "ff:ff:ff:ff:ff:ff"
DATA, PING, PONG, DV, LS = range(5)
INFINITY = 0xFFFF


class GSR(Packet):
    fields_desc = [ByteField("kind", DATA), ByteField("reserved", 0), ShortField("size", None),
                   ShortField("source", 0), ShortField("destination", 0)]

    def post_build(self, header, payload):
        if self.size is None:
            header = header[:2] + (8 + len(payload)).to_bytes(2, "big") + header[4:]
        return header + payload

    def extract_padding(self, rest):
        return rest[:self.size - 8], rest[self.size - 8:]

    @property
    def body(self):
        return self.original[8:self.size]


class Entry(Packet):
    fields_desc = [ShortField("id", 0), ShortField("cost", 0)]

    def extract_padding(self, rest):
        return b"", rest


class Vector(Packet):
    fields_desc = [PacketListField("entries", [], Entry)]


class LinkState(Packet):
    fields_desc = [IntField("sequence", 0), PacketListField("entries", [], Entry)]


bind_layers(Ether, GSR, type=ETHERTYPE)
bind_layers(GSR, Vector, kind=DV)
bind_layers(GSR, LinkState, kind=LS)


def entries(costs):
    return [Entry(id=id, cost=cost) for id, cost in costs.items()]


def costs_in(frame):
    return {entry.id: entry.cost for entry in getattr(frame[GSR].payload, "entries", [])}
