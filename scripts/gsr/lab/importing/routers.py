"""Each node's id, name and place."""
import itertools
import re
from dataclasses import dataclass

from gsr.lab.importing.graph import Node, Notes
from gsr.lab.importing.quantities import number
from gsr.lab.names import is_name, key_of
from gsr.terminal import printable

LONGEST_NAME = 240  # bytes; gsr-sim takes 255, which leaves room for a number after it
LATITUDES, LONGITUDES = ("latitude", "lat"), ("longitude", "lon", "lng", "long")

Place = tuple[float, float]  # the latitude and the longitude


@dataclass
class Router:
    id: int
    name: str | None = None
    place: Place | None = None

    def __str__(self) -> str:
        return self.name or str(self.id)


def _ids(nodes: list[Node], notes: Notes) -> list[int]:
    own = {index: int(node.id) for index, node in enumerate(nodes)
           if re.fullmatch(r"0|[1-9][0-9]{0,4}", node.id) and int(node.id) <= 65535}
    taken = set(own.values())
    free = (id for id in itertools.count() if id not in taken)
    ids = [own[index] if index in own else next(free) for index in range(len(nodes))]
    for index, node in enumerate(nodes):
        if index not in own:
            notes.add("ids that are not from 0 to 65535 are replaced",
                      f"{node.id or 'none'} is {ids[index]}")
    return ids


def _label(node: Node, id: int, notes: Notes) -> str | None:
    labels = [node.attributes.get(key, "") for key in ("label", "name", "drawnlabel")]
    texts = [printable(" ".join(text.split())) for text in (*labels, node.id)]
    label = next(filter(key_of, texts), str(id))
    if label == str(id):
        if label not in labels:
            notes.add("nodes without a label get no name", label)
        return None
    name = label.encode()[:LONGEST_NAME].decode(errors="ignore")
    if name != label:
        notes.add(f"names are cut to {LONGEST_NAME} bytes", str(id))
    if not is_name(name) or key_of(name) == "all":
        notes.add('a name needs a letter and cannot be "all", so these get "node" in front', name)
        return f"node {name}"
    return name


def _distinct(labels: list[str | None], notes: Notes) -> list[str | None]:
    """Of routers with one name, all but the first get a number that makes the name unique."""
    reserved = {key_of(label) for label in labels if label}
    numbers: dict[str, itertools.count[int]] = {}
    names = []
    for label in labels:
        if label and key_of(label) in numbers:
            label = next(name for suffix in numbers[key_of(label)]
                         if key_of(name := f"{label} {suffix}") not in reserved)
            reserved.add(key_of(label))
            notes.add("repeated names get a number", label)
        elif label:
            numbers[key_of(label)] = itertools.count(2)
        names.append(label)
    return names


def _place(latitude: str, longitude: str) -> Place | None:
    """Degrees are never in the thousands, so a comma in them is a decimal comma."""
    north, east = (number(text.replace(",", ".")) for text in (latitude, longitude))
    if north is None or east is None or abs(north) > 90 or not -180 <= east <= 360:
        return None
    return north, east - 360 if east > 180 else east


def _places_from_pos(nodes: list[Node], notes: Notes) -> list[Place | None]:
    """A "pos" is a point on the page, unless all of them could be on the globe."""
    points = [re.split(r"[,\s]+", node.attributes.get("pos", "").strip("()[]! ")) for node in nodes]
    places = [_place(point[1], point[0]) if len(point) > 1 else None for point in points]
    if any(len(point) > 1 and not place for point, place in zip(points, places)):
        notes.add('"pos" is left out, because its values are not longitudes and latitudes')
        return [None] * len(nodes)
    if any(places):
        notes.add('"pos" is read as the longitude and the latitude')
    return places


def routers_of(nodes: list[Node], notes: Notes) -> list[Router]:
    ids = _ids(nodes, notes)
    names = _distinct([_label(node, id, notes) for node, id in zip(nodes, ids)], notes)
    routers = [Router(id, name) for id, name in zip(ids, names)]
    degrees = [[next(filter(None, map(node.attributes.get, keys)), "")
                for keys in (LATITUDES, LONGITUDES)] for node in nodes]
    places = ([_place(*pair) for pair in degrees] if any(map(any, degrees))
              else _places_from_pos(nodes, notes))
    for router, place, pair in zip(routers, places, degrees):
        router.place = place
        if not place and any(pair):
            notes.add("places that are no latitude and longitude are left out", str(router))
        elif not place:
            notes.add("nodes have no place", str(router))
    return routers
