"""The options of gsr-bench device, and what follows from them before anything is measured."""
import dataclasses
from argparse import ArgumentParser, Namespace
from pathlib import Path

from gsr.bench.rfc2544 import thresholds
from gsr.bench.rfc2544.method import RFC, SIZES, Method, parse_size
from gsr.command import number
from gsr.lab import rates

TESTER_FLAGS = ("port", "dest", "from", "source", "protocol", "mac", "cpus", "mtu", "queue-size",
                "wait")
_TIME, _COUNT = number(0.01, 86400), number(1, 999, int)
_METHOD_FLAGS = {
    "trial-seconds": ("S", _TIME, "the length of a trial"),
    "trials": ("N", number(1, 99, int), "how many trials judge each rate, by majority"),
    "drain": ("S", number(0, 3600), "how long to wait for late frames"),
    "pause": ("S", number(0, 3600), "how long the device rests before each trial"),
    "latency-seconds": ("S", _TIME, "the length of a latency trial at NDR"),
    "latency-repeats": ("N", _COUNT, "how many latency trials to run at NDR"),
    "burst-repeats": ("N", _COUNT, "how many searches for the longest burst"),
    "overload-seconds": ("S", _TIME, "how long the recovery test overloads the device"),
    "reset-seconds": ("S", _TIME, "how long to watch after a reset")}
_FOLLOW_THE_TRIAL = ("latency_seconds", "overload_seconds")


def _drain(text: str) -> float:
    """It takes a unit, as gsr-pktgen's does."""
    value = text.lower()
    return number(0, 3600_000)(value[:-2]) / 1000 if value.endswith("ms") else number(0, 3600)(
        value.removesuffix("s"))


def add_to(parser: ArgumentParser) -> None:
    ports = parser.add_argument_group("ports and traffic, as for gsr-pktgen")
    ports.add_argument("--port", metavar="PORT", action="extend", nargs="+", required=True)
    ports.add_argument("--dest", metavar="IDS", action="extend", nargs="+", required=True)
    ports.add_argument("--from", metavar="PORT", action="append")
    ports.add_argument("--both-ways", action="store_true")
    for flag, value in (("source", "IDS"), ("protocol", "dv|ls"), ("mac", "MAC"), ("mtu", "BYTES"),
                        ("queue-size", "FRAMES"), ("wait", "SECONDS")):
        ports.add_argument(f"--{flag}", metavar=value)
    ports.add_argument("--cpus", "--cpu", metavar="LIST")
    ports.add_argument("--size", metavar="BYTES", type=parse_size, action="extend", nargs="+",
                       help="a frame size, or imix (repeats; default: RFC 2544's sizes and imix)")
    ports.add_argument("--line-rate", metavar="BITS", type=rates.parse,
                       help="each link's speed, as in 10G; it overrides what the ports report")

    method = parser.add_argument_group(
        "method", "Two values in brackets are the default and the value with --rfc2544.")
    method.add_argument("--rfc2544", action="store_true",
                        help="use the RFC's durations, repeats and pauses; this takes hours")
    method.add_argument("--resolution", metavar="PERCENT", type=number(0.01, 50), default=1,
                        help="how precisely to find NDR and PDR (1)")
    for flag, (value, kind, meaning) in _METHOD_FLAGS.items():
        name = flag.replace("-", "_")
        usual = "one trial" if name in _FOLLOW_THE_TRIAL else f"{getattr(Method(), name):g}"
        method.add_argument(f"--{flag}", metavar=value, type=_drain if flag == "drain" else kind,
                            help=f"{meaning} ({usual}; {getattr(RFC, name):g})")
    method.add_argument("--reset", metavar="COMMAND", action="append", default=[],
                        help="measure the outage that this shell command causes (repeats)")
    method.add_argument("--estimate", action="store_true",
                        help="only say how long the run would take")

    limits = parser.add_argument_group(
        "thresholds", "Each flag may be given more than once. A value applies to every frame size, "
        "unless it begins with one, as in 64:1.5M.")
    for flag, (_, _, meaning) in thresholds.FLAGS.items():
        limits.add_argument(f"--{flag}", metavar="VALUE", type=thresholds.reader(flag),
                            action="append", dest="thresholds", default=[], help=meaning)

    parser.add_argument("--label", metavar="NAME", help="the device's name, for the report")
    parser.add_argument("--revision", metavar="TEXT",
                        help="the device's software version, which trend shows for a change")
    parser.add_argument("--junit", metavar="FILE", type=Path, help="write JUnit XML")
    parser.add_argument("--json", action="store_true")


def method_of(options: Namespace) -> Method:
    given = {name: value for flag in _METHOD_FLAGS
             if (value := getattr(options, name := flag.replace("-", "_"))) is not None}
    if not options.rfc2544 and "trial_seconds" in given:
        given = dict.fromkeys(_FOLLOW_THE_TRIAL, given["trial_seconds"]) | given
    return dataclasses.replace(RFC if options.rfc2544 else Method(), **given,
                               resolution=options.resolution / 100)


def sizes_of(options: Namespace) -> list[str]:
    return list(dict.fromkeys(options.size or SIZES))


def flags(options: Namespace, *names: str) -> list[str]:
    values = {name: getattr(options, name.replace("-", "_")) for name in names}
    return [f"--{name}={each}" for name, value in values.items() if value is not None
            for each in (value if isinstance(value, list) else [value])]


def settings_of(options: Namespace) -> dict[str, object]:
    """Everything that shapes the measurement, defaults included, by the name of its flag."""
    given = {name: value for name in (*TESTER_FLAGS, "both-ways", "line-rate", "reset")
             if (value := getattr(options, name.replace("-", "_")))}
    method = {name.replace("_", "-"): value
              for name, value in dataclasses.asdict(method_of(options)).items()}
    return given | {"size": sizes_of(options)} | method | {"resolution": options.resolution}


def words_of(settings: dict[str, object]) -> list[str]:
    return [f"--{name}" if each is True else
            f"--{name}={each:g}" if isinstance(each, float) else f"--{name}={each}"
            for name, value in settings.items()
            for each in (value if isinstance(value, list) else [value])]


def subject_of(options: Namespace) -> str:
    """What was tested, and with which traffic. A trend compares only results of one subject."""
    method = method_of(options)
    return " ".join([*[f"{options.label},"] * bool(options.label), *options.port,
                     *["both ways"] * options.both_ways, f"{method.trial_seconds:g} s",
                     *flags(options, "dest", "from", "source", "protocol", "line-rate"),
                     *[f"--pause={method.pause:g}"] * bool(method.pause),
                     *[f"--resolution={options.resolution:g}"] * (options.resolution != 1)])
