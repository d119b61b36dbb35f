"""A device's figures as the tables of its report."""
from collections.abc import Sequence

from gsr.bench.results import Curve, Latency, Row, Section, section
from gsr.bench.rfc2544.format import RATE_KEYS, RATE_NAMES, Check, SizeRow, marks_text


def _marks(row: SizeRow, *figures: str) -> str | None:
    return marks_text({figure: row["marks"].get(figure, []) for figure in figures})


def _rate_row(row: SizeRow) -> Row:
    keys = [RATE_KEYS[name] for name in RATE_NAMES]
    shares = {f"{name}_percent": None if (share := row[RATE_KEYS[name][1]]) is None
              else round(100 * share, 1) for name in RATE_NAMES if row["line_rate_pps"]}
    limited = [name.replace("_", "-") for name in row["tester_limited"]]
    return {"size": row["size"], **{pps: row[pps] for pps, _, _ in keys}, **shares,
            **({"line_rate_pps": row["line_rate_pps"]} if row["line_rate_pps"] else {}),
            "burst_frames": row["burst_frames"], "tester_limited": limited or None}


def _bit_row(row: SizeRow) -> Row:
    return {"size": row["size"], **{RATE_KEYS[name][2]: row[RATE_KEYS[name][2]]
                                    for name in RATE_NAMES},
            "marks": _marks(row, *RATE_NAMES)}


def _latencies(rows: Sequence[SizeRow]) -> Section:
    measured: list[tuple[SizeRow, int | None, Latency]] = []
    for row in rows:
        measured += [(row, int(load), us) for load, us in row["latency_us"].items() if us]
        measured += [(row, None, us)] if (us := row["latency_at_ndr_us"]) else []
    part = section(
        "Latency", "In microseconds, from the tester's sending of a frame to its receiving it, so "
        "the tester's own latency is included. The load is a share of PDR, or NDR itself.",
        [{"size": row["size"], "load_percent": load or "NDR",
          **{name: float(f"{value:.3g}") for name, value in us.items()},
          **({"marks": marks} if (marks := _marks(row, "latency")) else {})}
         for row, load, us in measured])
    part["curves"] = [Curve(size=row["size"], label=f"{load}% of PDR" if load else "NDR", us=us)
                      for row, load, us in measured]
    return part


def _burst_row(row: SizeRow) -> Row:
    bursts, time = row["bursts"], row["buffer_time_s"]
    spread = {"least_frames": bursts["least"], "most_frames": bursts["most"],
              "deviation_frames": bursts["deviation"]} if bursts and bursts["repeats"] > 1 else {}
    return {"size": row["size"], "burst_frames": row["burst_frames"], **spread,
            "sent_at_pps": bursts and bursts["pps"], "buffer_frames": row["buffer_frames"],
            "buffer_time_ms": time and float(f"{1000 * time:.4g}"),
            "marks": _marks(row, "burst", "buffer")}


def _ms(seconds: float | None) -> float | None:
    return seconds and round(1000 * seconds, 3)


def sections_of(rows: Sequence[SizeRow], subject: str,
                checks: Sequence[Check] = ()) -> dict[str, Section]:
    throughput = section(
        "Throughput",
        "Frames a second, over all directions. NDR, which is RFC 2544's throughput, loses nothing, "
        "and PDR up to 0.5%. Full load is what arrives while the tester sends all that it can.",
        list(map(_rate_row, rows)),
        {"by": ["size"], "value": "pdr_pps", "beside": "ndr_pps",
         "against_size": [f"{name}_pps" for name in RATE_NAMES]})
    throughput["subject"] = subject
    parts = {
        "device_thresholds": section(
            "Thresholds", "A check is inconclusive if the figure's marks leave the answer open.",
            [{**check, "marks": marks_text({"": check["marks"]})} for check in checks]),
        "device": throughput,
        "device_bits": section(
            "Throughput in Gbit/s, and marks",
            "The frames' own bits count, with their checksums but without preamble and gap. A mark "
            "says why a figure may be less exact than the resolution.", list(map(_bit_row, rows))),
        "device_latency": _latencies(rows),
        "device_frame_loss": section(
            "Frame loss", "The load is a share of line rate, or of the tester's full speed if "
            "line rate is unknown. It falls until two trials in a row lose nothing. The loss is "
            "that at the load which the tester really offered.",
            [{"size": row["size"], "intended_percent": point["load_percent"],
              "offered_percent": point["offered_percent"],
              "offered_pps": point["offered_pps"], "loss_percent": point["loss_percent"],
              "tester_limited": point["tester_limited"]}
             for row in rows for point in row["frame_loss"]]),
        "device_bursts": section(
            "Back-to-back frames", "The longest burst that lost nothing, and the buffer that RFC "
            "9004 derives from it. A burst that lasts a whole trial shows no buffer.",
            [_burst_row(row) for row in rows if row["bursts"]]),
        "device_recovery": section(
            "System recovery", "How long frames were still lost after the load fell from 110% of "
            "NDR to 50%. A size that 110% did not overload is left out.",
            [{"size": row["size"], "recovery_ms": _ms(row["recovery_s"]),
              "marks": _marks(row, "recovery")} for row in rows if row["recovery_s"] is not None]),
        "device_reset": section(
            "Reset", "The longest time in which no frame got through, at NDR.",
            [{"size": row["size"], "command": reset["command"], "outage_ms": _ms(reset["seconds"]),
              "marks": _marks(row, "reset")} for row in rows for reset in row["resets"]]),
        "device_checks": section(
            "The tester, and faults",
            "The tester's own rate is from a loop of its own, where it can make one. A pause is a "
            "time when the machine did not run the tester.",
            [{"size": row["size"], "tester_pps": row["tester_pps"], "trials": row["trials"],
              "pauses": row["pauses"], "longest_pause_ms": row["longest_pause_ms"],
              "duplicated": row["duplicated"], "reordered": row["reordered"],
              "misrouted": row["misrouted"]} for row in rows])}
    return {name: part for name, part in parts.items() if part["rows"] or name == "device_latency"}
