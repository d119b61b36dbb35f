"""What a link does to frames at present."""
from dataclasses import asdict, dataclass, replace

from gsr.command import BadInput
from gsr.lab.plan import Json


@dataclass(frozen=True)
class Direction:
    delay: float = 0
    loss: float = 0
    rate: int = 0  # bits a second; 0 for no limit
    jitter: float = 0
    queue: int = 0  # frames; 0 for as many as a round trip takes
    weight: int = 0  # the cost at the router that sends; 0 if the router measures it
    dead: bool = False

    @classmethod
    def planned(cls, link: Json, side: str) -> "Direction":
        """Of the frames that leave the router on that side."""
        values = link | link.get("back", {}) if side == "b" else link
        return cls(**{key: values[key] for key in asdict(cls()) if values.get(key)})

    @property
    def is_plain(self) -> bool:
        return not (self.dead or self.delay or self.loss or self.rate or self.jitter)


CHANGEABLE = [*asdict(Direction()), "carrier"]
HIGHEST = {"delay": 2**32 - 1, "jitter": 2**32 - 1, "rate": 2**64 - 1, "queue": 2**32 - 1,
           "weight": 65534}  # the others go up to 1


def _check(changes: Json) -> None:
    """gsr-link ends on a value that it cannot read."""
    for key, value in changes.items():
        if key not in CHANGEABLE:
            raise BadInput(f"a link of this lab has no {key}; take the lab down and up")
        kinds = ((bool, int) if key in ("dead", "carrier") else
                 (int, float) if key in ("delay", "jitter", "loss") else (int,))
        if type(value) not in kinds or not 0 <= value <= HIGHEST.get(key, 1):
            raise BadInput(f"a link's {key} cannot be {value!r}; give a "
                           f"{'whole ' * (float not in kinds)}number from 0 to "
                           f"{HIGHEST.get(key, 1)}")


@dataclass(frozen=True)
class LinkState:
    directions: dict[str, Direction]  # by the side that sends, "a" or "b"
    carrier: bool = True
    retimed: bool = False  # its delay has been changed, which routers take a while to believe
    is_watched: bool = False  # it has a member at an end, so gsr-link carries and screens it

    @classmethod
    def planned(cls, link: Json, is_watched: bool) -> "LinkState":
        return cls({side: Direction.planned(link, side) for side in "ab"}, is_watched=is_watched)

    @property
    def is_plain(self) -> bool:
        return not self.is_watched and all(way.is_plain for way in self.directions.values())

    def changed(self, sides: str, changes: Json) -> "LinkState":
        """The changes are to the fields of those sides' directions, and to the carrier."""
        _check(changes)
        values = {key: value for key, value in changes.items() if key != "carrier"}
        new = self.directions | {side: replace(self.directions[side], **values) for side in sides}
        return LinkState(new, changes.get("carrier", self.carrier), self.retimed or any(
            new[side].delay != self.directions[side].delay for side in sides), self.is_watched)

    def report(self, queue_drops: list[int]) -> Json:
        """The values from a to b, and under "back" those from b to a."""
        forth, back = (asdict(self.directions[side]) | {
            "carrier": self.carrier, "retimed": self.retimed, "queue_drops": drops}
            for side, drops in zip("ab", queue_drops))
        return forth | {"back": back}
