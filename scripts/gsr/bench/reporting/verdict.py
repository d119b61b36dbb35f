"""What a result comes to, in a few sentences."""
import contextlib
from collections.abc import Callable, Iterator
from typing import Any, cast

from gsr.bench.reporting import device_verdict
from gsr.bench.results import Result
from gsr.bench.rfc2544.format import DeviceResult
from gsr.bench.suite.carrier_loss import CutRow
from gsr.bench.suite.line_traffic import TcpRow
from gsr.bench.suite.races import HardRow, PeerRow
from gsr.bench.suite.real_ports import FullLoadRow


def _full_load(rows: list[FullLoadRow]) -> Iterator[str]:
    """Where the generator limited a program, that program's rate is only a lower bound."""
    for row in (row for row in rows if str(row["size"]) == "64"):
        is_bound = row.get("gsrd_limited_by") == "generator"
        peers = [(name, ratio, limit == "generator") for name, ratio, limit in (
            ("testpmd", row["ratio"], row.get("testpmd_limited_by")),
            ("VPP", row.get("vpp_ratio"), row.get("vpp_limited_by"))) if ratio is not None]
        ratios = " and ".join(
            f"{'at least ' * is_bound}{'at most ' * is_peer_bound}{ratio:g} times {name}"
            for name, ratio, is_peer_bound in peers if not (is_bound and is_peer_bound))
        yield (f"On {row['driver']}, gsrd forwards {'at least ' * is_bound}{row['gsrd_mpps']:.3g} "
               "Mpps of 64-byte frames" + f": {ratios}" * bool(ratios) + "." + "".join(
                   f" The generator limited both gsrd and {name}, so they cannot be compared."
                   for name, _, is_peer_bound in peers if is_bound and is_peer_bound))


def _against_l3fwd(frames: str) -> Callable[[list[PeerRow]], Iterator[str]]:
    def sentence(rows: list[PeerRow]) -> Iterator[str]:
        yield f"On an ideal NIC with {frames} frames, gsrd runs at " + " and ".join(
            f"{row['gsrd_ratio']:g} times l3fwd with {row['ports']} ports"
            for row in rows if row["program"] == "l3fwd") + "."
    return sentence


def _hard(rows: list[HardRow]) -> Iterator[str]:
    worst = min(rows, key=lambda row: row["ratio"])
    yield f"Its hardest case is {worst['case']}: {worst['ratio']:g} times {worst['beside']}."


def _routing(rows: list[CutRow]) -> Iterator[str]:
    yield (f"A lost carrier interrupts traffic for {max(row['median_ms'] for row in rows):g} ms or "
           "less in the median, where the router has an alternate.")


def _line(rows: list[TcpRow]) -> Iterator[str]:
    ours, frames, pieces = rows[:3]
    yield (f"Along a line of xdp routers, TCP gets {ours['gbps']:.3g} Gbit/s: "
           f"{frames['speedup']:g} times Linux's own routing frame for frame, and "
           f"{pieces['speedup']:g} times Linux with pieces of 64 kB.")


# A section's name says which kind of row it has.
WRITERS: dict[str, Callable[[Any], Iterator[str]]] = {
    "full_load": _full_load, "cold": _against_l3fwd("cold"), "ideal": _against_l3fwd("warm"),
    "hard": _hard, "alternates": _routing, "line_tcp": _line}


def sentences(result: Result) -> list[str]:
    found = ["The run was cut short; this is what it had measured."] * bool(
        result.get("interrupted"))
    if "error" in result:
        found.append(f"The cause: {result['error']}")
    found += ["This was a quick run, so its figures are rough."] * bool(result.get("quick"))
    if "sizes" in result:
        found += device_verdict.sentences(cast(DeviceResult, result))
    for name, write in WRITERS.items():
        # An older result may lack a section's columns.
        with contextlib.suppress(LookupError, TypeError, ValueError):
            found += list(write(result["sections"][name]["rows"]))
    return found or ["Measured: " + "; ".join(
        section["title"] for section in result["sections"].values()) + "."]
