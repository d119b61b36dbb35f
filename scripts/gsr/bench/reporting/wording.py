"""The plain titles and units that reports use for a result's field names."""
from collections.abc import Sequence

from gsr.bench.results import Row
from gsr.terminal import printable

TITLES = {
    "gbps": "Rate (Gbit/s)", "ms": "Round trip (ms)", "speedup": "Speed-up of the first row",
    "mpps": "Rate (Mpps)", "its_mpps": "Its rate (Mpps)", "beside": "Compared with",
    "gsrd_ratio": "gsrd's ratio to it", "vpp_ratio": "Ratio to VPP", "size": "Frame size (bytes)",
    "burst": "Burst size", "testpmd_burst": "testpmd's burst size", "driver": "Port type",
    "burst_frames": "Longest burst (frames)", "tester_limited": "Limited by the tester",
    "tester_pps": "Tester's own rate (frames/s)", "load_percent": "Load (% of PDR)",
    "intended_percent": "Intended load (%)", "offered_percent": "Offered load (%)",
    "least_frames": "Shortest (frames)",
    "most_frames": "Longest (frames)", "deviation_frames": "Standard deviation (frames)",
    "full_load_percent": "Full load (% of line rate)", "pdr_percent": "PDR (% of line rate)",
    "ndr_percent": "NDR (% of line rate)", "min": "Least", "p50": "Median", "max": "Most",
    "p90": "90%", "p99": "99%", "p99.9": "99.9%", "up_s": "Up in (s)", "idle_s": "Watched for (s)",
    "largest_mb": "Largest process (MB)", "coverage": "Routes with an alternate (share)",
    "queue_ms": "A queue lasts at PDR (ms)", "pauses_a_second": "Longer pauses a second",
    **{f"us_at_{load}%": f"Latency at {load}%, median / 99% (µs)" for load in (10, 50, 90)}}
UNITS = {"mpps": "Mpps", "pps": "frames/s", "ms": "ms", "s": "s", "us": "µs", "mb": "MB",
         "percent": "%", "gbps": "Gbit/s", "frames": "frames"}
SPELLINGS = {"ndr": "NDR", "pdr": "PDR", "vpp": "VPP", "dpdk": "DPDK", "cpu": "CPU", "cpus": "CPUs",
             "gsrd": "gsrd", "testpmd": "testpmd"}


def title(key: str) -> str:
    if key in TITLES:
        return TITLES[key]
    words = printable(key).split("_")
    unit = f" ({UNITS[words.pop()]})" if len(words) > 1 and words[-1] in UNITS else ""
    words[0] = words[0] if words[0] in SPELLINGS else words[0].capitalize()
    return " ".join(SPELLINGS.get(word, word) for word in words) + unit


def is_lower_better(key: str) -> bool:
    return key.rpartition("_")[2] in ("ms", "us", "s", "seconds", "mb")


def value(thing: object) -> str:
    if isinstance(thing, bool):
        return "yes" if thing else "no"
    if isinstance(thing, list):
        return ", ".join(map(value, thing))
    if isinstance(thing, (int, float)):
        return f"{thing:,.10g}"
    return "–" if thing is None else printable(str(thing))


def rate(pps: float) -> str:
    scale, unit = (1e6, "Mpps") if pps >= 1e6 else (1e3, "kpps") if pps >= 1e3 else (1, "pps")
    return f"{pps / scale:.3g} {unit}" if pps < 999.5 * scale else f"{pps / scale:.0f} {unit}"


def duration(seconds: float, digits: int = 3) -> str:
    scale, unit = next(((scale, unit) for least, scale, unit in (
        (7200, 3600, "hours"), (120, 60, "minutes"), (1, 1, "s"), (1e-3, 1e-3, "ms"))
        if seconds >= least), (1e-6, "µs"))
    return f"{float(f'{seconds / scale:.{digits}g}'):g} {unit}"


def size(bytes_or_imix: object) -> str:
    return "IMIX" if bytes_or_imix == "imix" else f"{bytes_or_imix} bytes"


def row_label(row: Row, keys: Sequence[str]) -> str:
    return printable(", ".join(
        size(row[key]) if key == "size" else f"{row[key]} {key}" if isinstance(row[key], int)
        else str(row[key]) for key in keys))


def machine(facts: object) -> str:
    if not isinstance(facts, dict):
        return "An unknown machine"
    parts = [facts.get("cpu"), facts.get("cpus") and f"{facts['cpus']} CPUs",
             facts.get("kernel") and f"Linux {facts['kernel']}",
             facts.get("dpdk") and f"DPDK {facts['dpdk']}",
             facts.get("huge_pages") and "huge pages"]
    return printable(", ".join(str(part) for part in parts if part))
