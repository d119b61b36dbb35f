"""How the report words numbers, routers, links and flows."""
from collections import Counter
from collections.abc import Hashable, Sequence

from gsr.lab.experiment.format import Run
from gsr.lab.names import Names

UNKNOWN = "–"


def _scaled(value: float | None, units: list[tuple[float, str]], zero: str) -> str:
    """Three significant digits, in the largest unit that the value reaches."""
    if value is None:
        return UNKNOWN
    if not value:
        return f"0\N{NO-BREAK SPACE}{zero}"
    value = float(f"{value:.3g}")
    scale, unit = next((each for each in units if abs(value) >= each[0]), units[-1])
    return f"{value / scale:g}\N{NO-BREAK SPACE}{unit}"


def rate(bps: float | None) -> str:
    return _scaled(bps, [(1e9, "Gbit/s"), (1e6, "Mbit/s"), (1e3, "kbit/s"), (1, "bit/s")], "bit/s")


def duration(seconds: float | None) -> str:
    return _scaled(seconds, [(1, "s"), (1e-3, "ms"), (1e-6, "µs")], "s")


def delay(milliseconds: float | None) -> str:
    return duration(None if milliseconds is None else milliseconds / 1000)


def moment(seconds: float) -> str:
    return f"{seconds:.2f}\N{NO-BREAK SPACE}s"


def share(ratio: float | None) -> str:
    if ratio is None:
        return UNKNOWN
    # Rounding must not turn nearly all into all.
    return "over 99.9%" if 0.999 < ratio < 1 else f"{float(f'{100 * ratio:.3g}'):g}%"


def amount(number: int | None) -> str:
    return UNKNOWN if number is None else f"{number:,}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _numbered(labels: list[str], keys: Sequence[Hashable]) -> list[str]:
    """Labels with the same key get the numbers 1, 2 and so on."""
    totals, seen = Counter(keys), Counter[Hashable]()
    result = []
    for label, key in zip(labels, keys):
        seen[key] += 1
        result.append(f"{label} ({seen[key]})" if totals[key] > 1 else label)
    return result


class Labels:
    def __init__(self, run: Run) -> None:
        self.router = Names({each["id"]: each["name"] for each in run["routers"]
                             if each["name"]}).label
        self.links = _numbered(
            [f"{self.router(link['a'])} – {self.router(link['b'])}" for link in run["links"]],
            [tuple(sorted((link["a"], link["b"]))) for link in run["links"]])
        flows = [f"{self.place(flow['source'], flow['source_host'])} → "
                 f"{self.place(flow['destination'], flow['destination_host'])}"
                 for flow in run["flows"]]
        self.flows = _numbered(flows, flows)

    def place(self, router: int, host: str | None) -> str:
        return host or self.router(router)
