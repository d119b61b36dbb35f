"""The rules that every single packet from the router is held to."""
from collections.abc import Collection, Iterator, Sequence

from gsr.lab.check.findings import Broken
from gsr.lab.check.wire import DV, HEADER, INFINITY, LS, PING, TYPE_NAMES, Packet, swapped

ROUTER = 1


def _fault(rule: str, expected: str, came: str) -> Broken:
    return Broken("the usual PINGs, PONGs and updates of its neighbours", expected, came, rule,
                  float("inf"))


def readable(time: float, port: int, data: bytes, ids: Collection[int]) -> Packet:
    """Decodes a packet, or raises Broken if it is so malformed that the trial cannot go on."""
    came = f"[{data[:24].hex(' ')}{' ...' * (len(data) > 24)}] on port {port}"
    if len(data) < HEADER.size:
        raise _fault("packet-format", "a header of 8 bytes", came)
    packet = Packet.decode(time, port, data)
    if packet.type >= len(TYPE_NAMES):
        raise _fault("packet-format", "a type from 0 to 4", f"type {packet.type} in {came}")
    least = HEADER.size + 4 * (packet.type == LS)
    if not least <= packet.size <= len(data):
        if least <= swapped(packet.size) <= len(data):
            raise _fault("byte-order", f"the size {swapped(packet.size)}, high byte first",
                         f"size {packet.size} in {came}")
        raise _fault("packet-format", f"the whole packet's size, from {least} to {len(data)}",
                     f"size {packet.size} in {came}")
    # If a pair's cost is a router's id, the router may have written the cost before the id. That is
    # a fault of format, even if the first number looks like an id with its bytes swapped.
    listed = [id for id, cost in packet.costs.items() if cost not in ids]
    for id in [packet.source, *(listed if packet.type in (DV, LS) else [])]:
        if id not in ids and swapped(id) in ids:
            raise _fault("byte-order", f"the id {swapped(id)}, high byte first",
                         f"id {id} in {packet}")
    return packet


def _sequence_faults(update: Packet, earlier: Sequence[Packet]) -> Iterator[Broken]:
    last = earlier[-1]
    step = (update.sequence - last.sequence) % 2**32

    def is_copy() -> bool:
        first = next(each for each in earlier if each.sequence == last.sequence)
        return update.costs == last.costs and update.time - first.time < 5

    if step >= 2**31 or step == 0 and not is_copy():
        yield _fault("sequence-number", f"a higher number than in {last}", str(update))
    elif step and step % 2**24 == 0:
        yield _fault("byte-order", f"the number after that of {last}, high byte first", str(update))


def update_faults(update: Packet, earlier: Sequence[Packet], ids: Collection[int],
                  behind_port: Collection[int]) -> Iterator[Broken]:
    """Yields the faults of an update that the router itself originated.

    `earlier` has its earlier updates on that port. `behind_port` has the ids of that port's
    neighbour and of every router that the neighbour has ever offered.
    """
    if update.source != ROUTER:
        yield _fault("update-format", f"the source {ROUTER}", str(update))
    if len(update.entries) % 4:
        yield _fault("update-format", "whole pairs of 4 bytes", f"size {update.size} in {update}")
    if update.type == LS and update.sequence >> 16 in set(behind_port) - set(update.costs):
        yield _fault("update-format", "a sequence number of 4 bytes before the pairs",
                     f"the pair of {update.sequence >> 16} in its place, in {update}")
    for id, cost in update.costs.items():
        if id not in ids:
            yield _fault("update-format", f"no router {id}, as there is none", str(update))
        elif cost == INFINITY and id != ROUTER and (update.type == LS or id not in behind_port):
            yield _fault("implicit-withdrawal", f"{id} left out, or at a finite cost"
                         + "; infinity is only for poison reverse" * (update.type == DV),
                         str(update))
    if update.type == LS and earlier:
        yield from _sequence_faults(update, earlier)


def other_faults(packet: Packet, update_type: int) -> Iterator[Broken]:
    if packet.type == PING and packet.source != ROUTER:
        yield _fault("ping-format", f"the source {ROUTER}", str(packet))
    if packet.type in (DV, LS) and packet.type != update_type:
        yield _fault("update-format", f"only {TYPE_NAMES[update_type]} updates, as --protocol says",
                     str(packet))
