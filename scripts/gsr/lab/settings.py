"""gsrd's settings, as a lab takes them from a scenario and from --set."""
import re
from collections.abc import Iterator, Sequence

from gsr.command import BadInput

_CHOSEN_BY_THE_LAB = "gsr-lab chooses that itself; leave it out"
_NO_SETTING = "that is an option of gsrd and not a setting; leave it out"
# gsr-lab could not find or address the routers if these were set.
RESERVED_KEYS = {"id": _CHOSEN_BY_THE_LAB, "port": _CHOSEN_BY_THE_LAB,
                 "socket": _CHOSEN_BY_THE_LAB, "config": _CHOSEN_BY_THE_LAB,
                 "print-messages": _CHOSEN_BY_THE_LAB, "protocol": "use --protocol",
                 "check": _NO_SETTING, "help": _NO_SETTING, "version": _NO_SETTING}
LAB_WIDE_KEYS = {"mtu": "all of a lab's links have one MTU; set it for every router",
                 "host-prefix": "all routers' addresses have one prefix; set it for every router",
                 "time-scale": "all of a lab runs at one speed; use --speed"}
# The three groups are what precedes a port's number, that number, and what follows it.
_PORT_IN_FLAG = re.compile(r"(--(?:port-cost=|port-peer=|shared=|route=[^:]*:))\s*([0-9]+)(.*)")


def flag_of(setting: str, origin: str, for_one_router: bool) -> str:
    """From KEY=VALUE to --key=VALUE. A refusal begins with the origin."""
    key, equals, value = setting.partition("=")
    key = key.strip("- ").lower().replace("_", "-")
    if not equals or not key:
        raise BadInput(f'{origin}: give KEY=VALUE or ID:KEY=VALUE, with a key from "gsrd --help"')
    if cause := RESERVED_KEYS.get(key) or for_one_router and LAB_WIDE_KEYS.get(key):
        raise BadInput(f"{origin}: {cause}")
    return f"--{key}={value.strip()}"


def split_router(text: str) -> tuple[str | None, str]:
    """Splits [ID:]KEY=VALUE into the router and KEY=VALUE. A value may have colons of its own."""
    before, equals, value = text.partition("=")
    router, colon, key = before.rpartition(":")
    is_for_one = colon and router.strip().lower() != "all"
    return router.strip() if is_for_one else None, key + equals + value


def port_in(flag: str) -> int | None:
    found = _PORT_IN_FLAG.fullmatch(flag)
    return int(found[2]) if found else None


def renumbered(flags: Sequence[str], ports: Sequence[int], removed: Sequence[int]) -> Iterator[str]:
    """In a lab, port N is always ethN, but gsrd numbers the ports that it starts with from 0."""
    for flag in flags:
        found = _PORT_IN_FLAG.fullmatch(flag)
        if found and int(found[2]) in ports:
            yield f"{found[1]}{ports.index(int(found[2]))}{found[3]}"
        elif not found or int(found[2]) not in removed:
            yield flag
