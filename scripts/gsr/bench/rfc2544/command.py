"""gsr-bench device: it runs the tests, and keeps what it has however they end."""
import contextlib
import itertools
import sys
from argparse import Namespace

from gsr import terminal
from gsr.bench import results
from gsr.bench.harness import pktgen
from gsr.bench.reporting import report, verdict
from gsr.bench.results import Json, section
from gsr.bench.rfc2544 import procedures as device
from gsr.command import Failure

NAMES = ("full_load", "pdr", "ndr")


def _flags(options: Namespace, *names: str) -> list[str]:
    values = {name: getattr(options, name.replace("-", "_")) for name in names}
    return [f"--{name}={each}" for name, value in values.items() if value is not None
            for each in (value if isinstance(value, list) else [value])]


def _own_rates(options: Namespace, ports: list[Json], sizes: list[str]) -> dict[str, float]:
    mtu = max([1500, *(int(size) - 18 for size in sizes if size != "imix")])
    flags = [*_flags(options, "cpus", "queue-size"), f"--mtu={mtu}", "--wait=5"]
    try:
        with device.looped_back(ports, flags, mtu) as loop:
            return {size: device.own_rate(loop, size, options.trial_seconds)
                    for size in sizes if loop}
    except Failure as failure:
        print(terminal.printable(f"gsr-bench: the tester cannot measure itself: {failure}"),
              file=sys.stderr)
        return {}


def _measure(options: Namespace, result: Json) -> None:
    sizes = list(dict.fromkeys(options.size or device.SIZES))
    method = device.Method(options.trial_seconds, options.trials, options.resolution / 100)
    arguments = _flags(options, "port", "dest", "from", "source", "protocol", "mac", "cpus", "mtu",
                       "queue-size", "wait", "drain") + ["--both-ways"] * options.both_ways
    steps = itertools.count(1)
    with (pktgen.started([*arguments, *["--"] * bool(options.eal), *options.eal]) as tester,
          terminal.progress("Measuring", device.STEPS_PER_SIZE * len(sizes)) as show):
        # The longest frames first, so that a size beyond the MTU is refused before any work.
        longest = max(sizes, key=lambda size: 1518 if size == "imix" else int(size))
        result["ports"] = tester.trial(rate=1000, size=longest, duration=0.02)["ports"]
        own_rates = _own_rates(options, result["ports"], sizes)
        for size in sizes:
            row = device.new_row(size, device.line_rate(result["ports"], size, options.line_rate),
                                 own_rates.get(size))
            result["sizes"].append(row)
            device.SizeTest(tester, method, size, row).run(lambda: show(next(steps)))


def _rate_row(row: Json) -> Json:
    shares = {f"{name}_percent": None if (share := row[f"{name}_share"]) is None
              else round(100 * share, 1) for name in NAMES if row["line_rate_pps"]}
    limited = [name.replace("_", "-") for name in row["tester_limited"]]
    return ({"size": row["size"]} | {f"{name}_pps": row[f"{name}_pps"] for name in NAMES} | shares
            | {"burst_frames": row["burst_frames"], "tester_limited": limited or None})


def sections_of(rows: list[Json], subject: str) -> dict[str, Json]:
    latencies = [{"size": row["size"], "load_percent": int(load)}
                 | {name: float(f"{us:.3g}") for name, us in latency.items()}
                 for row in rows for load, latency in row["latency_us"].items() if latency]
    curves = [{"size": row["size"], "label": f"{load}% of PDR", "us": latency} for row in rows
              for load, latency in row["latency_us"].items() if latency]
    checks = [{key: row[key] for key in ("size", "tester_pps", "trials", "pauses",
                                         "longest_pause_ms", "duplicated", "reordered",
                                         "misrouted")} for row in rows]
    return {
        "device": section(
            "Throughput",
            "Frames received a second, over all directions. NDR loses nothing and PDR up to 0.5%. "
            "The burst is the longest at full speed that lost nothing. Where the tester was the "
            "limit, the device can do more.",
            list(map(_rate_row, rows)),
            {"by": ["size"], "value": "pdr_pps", "beside": "ndr_pps",
             "against_size": [f"{name}_pps" for name in NAMES]}) | {"subject": subject},
        "device_latency": section(
            "Latency", "In microseconds, at a share of PDR. It includes the tester's own.",
            latencies) | {"curves": curves},
        "device_checks": section(
            "The tester, and faults",
            "The tester's own rate is from a loop of its own, where it can make one. A pause is a "
            "time when the machine did not run the tester.", checks)}


def subject_of(options: Namespace) -> str:
    """What was tested, and with which traffic. A trend compares only results of one subject."""
    return " ".join([*options.port, *["both ways"] * options.both_ways,
                     f"{options.trial_seconds:g} s",
                     *_flags(options, "dest", "from", "source", "protocol", "line-rate")])


def _keep(options: Namespace, result: Json) -> None:
    result["sizes"] = [row for row in result["sizes"] if row["full_load_pps"] is not None]
    if not result["sizes"]:
        return
    result["sections"] = sections_of(result["sizes"], subject_of(options))
    paths = report.write(result, options.output, "device")
    if options.history and not result["interrupted"]:
        results.append_to_history(options.history, result)
    if options.json:
        terminal.print_json(result)
    else:
        for part in result["sections"].values():
            print(f"\n{part['title']}\n{part['note']}\n")
            terminal.print_table(part["rows"])
        print("", *verdict.sentences(result), sep="\n")
    print(terminal.printable(f"Wrote {paths[0]} and {paths[1]}"), file=sys.stderr)


def run(options: Namespace) -> int:
    results.check_history(options.history)
    options.output.mkdir(parents=True, exist_ok=True)
    result = results.new_result(huge_pages=False) | {"interrupted": True, "sizes": []}
    with contextlib.ExitStack() as stack:
        stack.callback(_keep, options, result)
        _measure(options, result)
        result["interrupted"] = False
    return 0
