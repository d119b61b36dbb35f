"""What a device's result comes to, in a few sentences. Results of 0.2.0 have fewer keys."""
from collections.abc import Iterator

from gsr.bench.reporting import wording
from gsr.bench.rfc2544.format import (MARK_MEANINGS, RATE_KEYS, Check, DeviceResult, RateName,
                                      SizeRow)

FIGURE_TITLES = {"ndr": "NDR", "pdr": "PDR", "full_load": "full load", "burst": "the longest burst",
                 "buffer": "the buffer", "recovery": "system recovery", "reset": "the reset"}


def _rate(row: SizeRow, name: RateName) -> str:
    pps, share, gbps = RATE_KEYS[name]
    also = [f"{bits:.3g} Gbit/s" for bits in [row.get(gbps)] if bits]
    also += [f"{100 * part:.3g}% of line rate" for part in [row[share]] if part]
    is_lower_bound = name in row["tester_limited"] and not row.get("credit_pps")
    return ("at least " * is_lower_bound + wording.rate(row[pps] or 0)
            + f" ({', '.join(also)})" * bool(also))


def _throughput(row: SizeRow) -> str:
    found = (f"{_rate(row, 'full_load')} under full load" if row["pdr_pps"] is None else
             f"{_rate(row, 'pdr')} with up to 0.5% loss")
    if row["ndr_pps"] is not None:
        found = f"{_rate(row, 'ndr')} without loss, and {found}"
    return f"With frames of {wording.size(row['size'])}, the device forwards {found}."


def _marks(rows: list[SizeRow]) -> Iterator[str]:
    for mark, meaning in MARK_MEANINGS.items():
        figures = dict.fromkeys(
            FIGURE_TITLES.get(figure, figure) for row in rows
            for figure, marks in (row.get("marks") or dict.fromkeys(row["tester_limited"],
                                                                    ["tester"])).items()
            if mark in marks)
        if figures:
            yield f"Marked \"{mark.replace('_', '-')}\": {', '.join(figures)}. {meaning}"


def of_check(check: Check) -> str:
    figure = FIGURE_TITLES.get(check["figure"], check["figure"])
    return (f"{check['verdict'].capitalize()}: with frames of {wording.size(check['size'])}, "
            f"{figure} is {check['measured']}, and must be {check['limit']}."
            + "".join(f" {MARK_MEANINGS[mark]}" for mark in check["marks"]
                      if check["verdict"] == "inconclusive"))


def sentences(result: DeviceResult) -> Iterator[str]:
    rows, checks = result["sizes"], result.get("checks", [])
    if checks and all(check["verdict"] == "passed" for check in checks):
        yield "Passed: the device keeps to every threshold."
    yield from (of_check(check) for check in checks if check["verdict"] != "passed")
    yield from map(_throughput, [*rows[:1], *rows[1:][-1:]])  # the first size and the last
    for fault, total in (("misrouted", sum(row["misrouted"] for row in rows)),
                         ("duplicated", sum(row["duplicated"] for row in rows)),
                         ("reordered", sum(row["reordered"] for row in rows))):
        if total:
            yield f"The device {fault} {total:,} frames."
    yield from _marks(rows)
    if departures := result.get("departures"):
        yield (f"The run departs from RFC 2544 in {len(departures)} "
               f"{'ways' if len(departures) > 1 else 'way'}; the HTML report and the JSON say how.")
