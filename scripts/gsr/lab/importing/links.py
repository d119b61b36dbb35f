"""Each link's delay, rate and weight."""
import collections
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from gsr.lab import rates
from gsr.lab.importing import quantities
from gsr.lab.importing.graph import Attributes, Edge, Graph, Notes
from gsr.lab.importing.routers import Place, Router

EARTH_RADIUS_KM = 6371
FIBRE_KM_PER_S = 200000  # two thirds of the speed of light in a vacuum
DEFAULT_DELAY_S = 0.001
LONGEST_DELAY_S, MOST_WEIGHT = 3600, 65534  # as in a scenario
SCALED_WEIGHT = 1000  # the most, once scaled; a path of 65 such links stays below infinity
LEAST_BARE_BITS = 1e6  # if no rate of a file reaches this, those without a unit are in Mbit/s

RATE_KEYS = ("rate", "bandwidth", "capacity", "bw", "speed", "linkspeed", "datarate")
DELAY_KEYS = ("delay", "latency")
DISTANCE_KEYS = ("distance", "dist", "lengthkm")
WEIGHT_KEYS = ("weight", "cost", "metric")


@dataclass(frozen=True)
class Units:
    """The units for numbers that have none. With None, the file's unit is used, or else a guess."""
    delay: str | None = None
    rate: str | None = None


@dataclass
class Direction:
    delay: float | None  # seconds
    rate: int | None  # bits a second
    weight: float | None


@dataclass
class Link:
    a: Router
    b: Router
    forth: Direction
    back: Direction

    def __str__(self) -> str:
        return f"({self.a},{self.b})"


def great_circle_km(one: Place, other: Place) -> float:
    """The haversine formula."""
    (north, east), (far_north, far_east) = (map(math.radians, place) for place in (one, other))
    haversine = (math.sin((far_north - north) / 2) ** 2
                 + math.cos(north) * math.cos(far_north) * math.sin((far_east - east) / 2) ** 2)
    return 2 * EARTH_RADIUS_KM * math.asin(min(math.sqrt(haversine), 1))


class EdgeReader:
    def __init__(self, graph: Graph, units: Units, notes: Notes) -> None:
        self.graph, self.units, self.notes = graph, units, notes
        self.has_large_rates = any(
            (quantities.number(edge.attributes.get(key, "")) or 0) >= LEAST_BARE_BITS
            for edge in graph.edges for key in RATE_KEYS)

    def _measures(self, attributes: Attributes, keys: tuple[str, ...],
                  unit_of: Callable[[str], float | None]) -> Iterator[tuple[str, str]]:
        """Yields a value, and any unit that its name ends in or that another attribute gives."""
        for key in keys:
            stated = (source.get(key + ending) for source in (attributes, self.graph.attributes)
                      for ending in ("unit", "units"))
            unit = next(filter(None, stated), "").lower()
            yield from ((text, name.removeprefix(key) or unit)
                        for name, text in attributes.items()
                        if name == key or name.startswith(key) and unit_of(name.removeprefix(key)))

    def _unreadable(self, what: str, text: str) -> None:
        self.notes.add(f"{what} that cannot be used are left out", f'"{text}"')

    def _scaled(self, what: str, attributes: Attributes, keys: tuple[str, ...],
                units: Mapping[str, float], bare_unit: Callable[[], str]) -> float | None:
        for text, stated in self._measures(attributes, keys, units.get):
            if (found := quantities.split_unit(text)) and (
                    factor := units.get(found[1] or stated or bare_unit())):
                return found[0] * factor
            self._unreadable(what, text)
        return None

    def _bare_delay_unit(self) -> str:
        if not self.units.delay:
            self.notes.add("delays without a unit are read as ms; --delay-unit gives another")
        return self.units.delay or "ms"

    def _bare_rate_unit(self) -> str:
        guess = "bit/s" if self.has_large_rates else "Mbit/s"
        if not self.units.rate:
            self.notes.add(f"rates without a unit are read as {guess}; --rate-unit gives another")
        return self.units.rate or guess

    def _delay(self, attributes: Attributes) -> float | None:
        delay = self._scaled("delays", attributes, DELAY_KEYS, quantities.TIME_UNITS,
                             self._bare_delay_unit)
        if delay is None and (km := self._scaled("distances", attributes, DISTANCE_KEYS,
                                                 quantities.DISTANCE_UNITS,
                                                 lambda: "km")) is not None:
            delay = km / FIBRE_KM_PER_S
        if delay and delay > LONGEST_DELAY_S:
            self._unreadable("delays", f"{delay:g} s")
            return None
        return delay

    def _stated_rate(self, attributes: Attributes) -> float | None:
        if raw := quantities.number(attributes.get("linkspeedraw", "")):
            return raw
        for text, stated in self._measures(attributes, RATE_KEYS, quantities.rate_unit):
            if (found := quantities.split_unit(text)) and (
                    factor := quantities.rate_unit(found[1] or stated or self._bare_rate_unit())):
                return found[0] * factor
            if rate := quantities.rate_in_label(text):
                return rate
            self._unreadable("rates", text)
        # A plain label such as E1 is more likely the edge's name than its carrier.
        return next(filter(None, (quantities.rate_in_label(attributes.get(key, ""), key != "label")
                                  for key in ("linklabel", "linktype", "label"))), None)

    def _rate(self, attributes: Attributes) -> int | None:
        rate = self._stated_rate(attributes)
        if rate and not rates.LOWEST <= rate <= rates.HIGHEST:
            self.notes.add("rates below 1k or above 1000G are left out", f"{rate:g} bit/s")
            return None
        return round(rate) if rate else None

    def _weight(self, attributes: Attributes) -> float | None:
        for text in filter(None, map(attributes.get, WEIGHT_KEYS)):
            if (weight := quantities.number(text)) and weight > 0:
                return weight
            self._unreadable("weights", text)
        return None

    def direction(self, edge: Edge) -> Direction:
        return Direction(self._delay(edge.attributes), self._rate(edge.attributes),
                         self._weight(edge.attributes))


def _paired(graph: Graph, routers: list[Router], reader: EdgeReader, notes: Notes) -> list[Link]:
    """Pairs each arc with the first opposite arc that is not paired yet."""
    links = []
    alone: dict[tuple[int, int], collections.deque[Link]] = collections.defaultdict(
        collections.deque)
    for edge in graph.edges:
        if edge.source == edge.target:
            notes.add("links from a node to itself are left out", str(routers[edge.source]))
            continue
        direction = reader.direction(edge)
        if edge.is_directed and (opposites := alone[edge.target, edge.source]):
            (link := opposites.popleft()).back = direction
            notes.add("pairs of opposite arcs become one link each", str(link))
            continue
        links.append(Link(routers[edge.source], routers[edge.target], direction, direction))
        if edge.is_directed:
            alone[edge.source, edge.target].append(links[-1])
    for waiting in alone.values():
        for link in waiting:
            notes.add("arcs without an opposite become links in both directions", str(link))
    return links


def _complete(link: Link, notes: Notes) -> None:
    """What only one direction has holds for both."""
    forth, back = link.forth, link.back
    if forth.delay is None and back.delay is None:
        if link.a.place and link.b.place:
            forth.delay = great_circle_km(link.a.place, link.b.place) / FIBRE_KM_PER_S
        else:
            forth.delay = DEFAULT_DELAY_S
            notes.add(f"links without a delay or two places get {1000 * DEFAULT_DELAY_S:g} ms",
                      str(link))
    for one, other in ((forth, back), (back, forth)):
        one.delay = other.delay if one.delay is None else one.delay
        one.rate, one.weight = one.rate or other.rate, one.weight or other.weight
    if forth.weight and back.weight and forth.weight != back.weight:
        forth.weight = back.weight = max(forth.weight, back.weight)
        notes.add("links whose two weights differ get the higher", str(link))
    if not forth.rate:
        notes.add("links without a rate get no limit", str(link))


def _fit_weights(links: list[Link], notes: Notes) -> None:
    weights = [link.forth.weight for link in links if link.forth.weight]
    factor = 1.0
    if any(weight % 1 or weight > MOST_WEIGHT for weight in weights):
        factor = SCALED_WEIGHT / max(weights)
        notes.add(f"weights must be whole numbers up to {MOST_WEIGHT}, so they are multiplied by "
                  f"{factor:.6g} and rounded")
    for link in links:
        if link.forth.weight:
            link.forth.weight = link.back.weight = max(round(link.forth.weight * factor), 1)
        elif weights:
            notes.add("links without a weight cost their round trip in ms", str(link))


def links_of(graph: Graph, routers: list[Router], units: Units, notes: Notes) -> list[Link]:
    links = _paired(graph, routers, EdgeReader(graph, units, notes), notes)
    for link in links:
        _complete(link, notes)
    _fit_weights(links, notes)
    return links
