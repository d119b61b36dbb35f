"""What a result comes to, in a few sentences."""
import contextlib
from collections.abc import Callable, Iterator

from gsr.bench.reporting import wording
from gsr.bench.results import Json


def _device(rows: list[Json]) -> Iterator[str]:
    """The first size, and the last if there are several."""
    for row in [rows[0], *rows[1:][-1:]]:
        parts = [f"{'at least ' * (name in (row['tester_limited'] or []))}{wording.rate(rate)} "
                 + (f"({share:g}% of line rate) " if (share := row.get(f"{name}_percent")) else "")
                 + meaning for name, meaning in (("ndr", "without loss"),
                                                 ("pdr", "with up to 0.5% loss"))
                 if (rate := row[f"{name}_pps"]) is not None]
        yield (f"With frames of {wording.size(row['size'])}, the device forwards " + (
            ", and ".join(parts) or f"{wording.rate(row['full_load_pps'])} under full load") + ".")
    if any(row["tester_limited"] for row in rows):
        yield "The tester limited some figures, so the device can do more than those say."


def _device_checks(rows: list[Json]) -> Iterator[str]:
    for fault in ("misrouted", "duplicated", "reordered"):
        if total := sum(row[fault] for row in rows):
            yield f"The device {fault} {total:,} frames."


def _full_load(rows: list[Json]) -> Iterator[str]:
    for row in (row for row in rows if str(row["size"]) == "64"):
        yield (f"On {row['driver']}, gsrd forwards {row['gsrd_mpps']:.3g} Mpps of 64-byte frames: "
               f"{row['ratio']:g} times testpmd"
               + (f" and {row['vpp_ratio']:g} times VPP." if "vpp_ratio" in row else "."))


def _against_l3fwd(frames: str) -> Callable[[list[Json]], Iterator[str]]:
    def sentence(rows: list[Json]) -> Iterator[str]:
        yield f"On an ideal NIC with {frames} frames, gsrd runs at " + " and ".join(
            f"{row['gsrd_ratio']:g} times l3fwd with {row['ports']} ports"
            for row in rows if row["program"] == "l3fwd") + "."
    return sentence


def _hard(rows: list[Json]) -> Iterator[str]:
    worst = min(rows, key=lambda row: float(row["ratio"]))
    yield f"Its hardest case is {worst['case']}: {worst['ratio']:g} times {worst['beside']}."


def _routing(rows: list[Json]) -> Iterator[str]:
    yield (f"A lost carrier interrupts traffic for {max(row['median_ms'] for row in rows):g} ms or "
           "less in the median, where the router has an alternate.")


def _line(rows: list[Json]) -> Iterator[str]:
    ours, frames, pieces = rows[:3]
    yield (f"Along a line of xdp routers, TCP gets {ours['gbps']:.3g} Gbit/s: "
           f"{frames['speedup']:g} times Linux's own routing frame for frame, and "
           f"{pieces['speedup']:g} times Linux with pieces of 64 kB.")


WRITERS = {"device": _device, "device_checks": _device_checks, "full_load": _full_load,
           "cold": _against_l3fwd("cold"), "ideal": _against_l3fwd("warm"), "hard": _hard,
           "alternates": _routing, "line_tcp": _line}


def sentences(result: Json) -> list[str]:
    found = ["The run was cut short; this is what it had measured."] * bool(
        result.get("interrupted"))
    found += ["This was a quick run, so its figures are rough."] * bool(result.get("quick"))
    for name, write in WRITERS.items():
        # An older result may lack a section's columns.
        with contextlib.suppress(LookupError, TypeError, ValueError):
            found += list(write(result["sections"][name]["rows"]))
    return found or ["Measured: " + "; ".join(
        section["title"] for section in result["sections"].values()) + "."]
