"""How long and how often a device is tried, beside what RFC 2544 and RFC 9004 ask for."""
import math
from argparse import ArgumentTypeError
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gsr.command import number

SIZES = ("64", "128", "256", "512", "1024", "1280", "1518", "imix")
IMIX_MEAN = (28 * 64 + 16 * 570 + 4 * 1518) / 48
WIRE_OVERHEAD = 20  # bytes of preamble and gap
FEWEST_CHECKS = 3


@dataclass(frozen=True)
class Method:
    """Each field is a flag of gsr-bench device. Times are in seconds."""
    trial_seconds: float = 1
    trials: int = 3
    resolution: float = 0.01
    drain: float = 0.2
    pause: float = 0
    latency_seconds: float = 1
    latency_repeats: int = 1
    burst_repeats: int = 1
    overload_seconds: float = 1
    reset_seconds: float = 10

    @property
    def checks(self) -> int:
        """How many trials check a figure on each side, once it has been found."""
        return max(self.trials, FEWEST_CHECKS)


RFC = Method(trial_seconds=60, drain=2, pause=5, latency_seconds=120, latency_repeats=20,
             burst_repeats=50, overload_seconds=60, reset_seconds=300)

_DEPARTURES = {
    "trial_seconds": "Trials last {} s; section 24 asks for {} s.",
    "drain": "Late frames are awaited for {} s; section 23 asks for {} s.",
    "pause": "The device rests for {} s between trials; section 23 asks for {} s.",
    "latency_seconds": "Latency trials last {} s; section 26.2 asks for {} s.",
    "latency_repeats": "The number of latency trials is {}; section 26.2 asks for {}.",
    "burst_repeats": "The number of searches for the longest burst is {}; section 26.4 asks for "
                     "{}.",
    "overload_seconds": "The overload before system recovery lasts {} s; section 26.5 asks for "
                        "{} s."}


def parse_size(text: str) -> str:
    try:
        return "imix" if text.lower() == "imix" else str(number(64, 16018, int)(text))
    except ArgumentTypeError as mistake:
        raise ArgumentTypeError(f'{mistake}, nor "imix"') from mistake


def mean_size(size: int | str) -> float:
    return IMIX_MEAN if size == "imix" else int(size)


def departures(method: Method, sizes: Sequence[str], *, knows_line_rate: bool, resets: bool,
               goes_both_ways: bool) -> Iterator[str]:
    """The sections named are RFC 2544's."""
    for name, sentence in _DEPARTURES.items():
        if (ours := getattr(method, name)) < getattr(RFC, name):
            yield sentence.format(f"{ours:g}", getattr(RFC, name))
    if missing := [size for size in SIZES if size not in sizes and size != "imix"]:
        yield f"These frame sizes of section 9.1 are left out: {', '.join(missing)}."
    if not goes_both_ways:
        yield "Traffic goes one way; section 14 asks for both (--both-ways)."
    if not knows_line_rate:
        yield ("The line rate is unknown (--line-rate), so the tester's full speed takes its place "
               "in sections 26.3 and 26.4.")
    if not resets:
        yield "The reset of section 26.6 is left out (--reset)."


def expected_seconds(method: Method, size_count: int, reset_count: int) -> float:
    """For a device that is slower than its links. One that keeps up takes about half as long."""
    gap, majority = method.drain + method.pause, method.trials // 2 + 1
    search_steps = 2 * (2 + max(math.log2(0.1 / method.resolution), 0))
    full_trials = (method.trials + method.checks  # of full load
                   + search_steps * majority + 4 * method.checks  # of NDR and PDR
                   + 3 + 8 + majority + 1)  # of latency, frame loss, an endless burst and the end
    bursts = (8 + 3 * method.burst_repeats) * majority + 4 * method.checks
    each_size = (full_trials * (method.trial_seconds + gap) + bursts * gap
                 + method.latency_repeats * (method.latency_seconds + gap)
                 + method.trials * (method.overload_seconds + method.trial_seconds + gap))
    return size_count * each_size + reset_count * (method.reset_seconds + gap)
