"""Reads run.json back, and checks it against the types of format.py."""
import functools
import json
import typing
from collections.abc import Callable, Container, Iterable
from pathlib import Path
from types import NoneType, UnionType

from gsr.command import BadInput
from gsr.lab.experiment.format import FORMAT_VERSION, Run

LARGEST_NUMBER = 1e18
KINDS = {int: "a whole number", float: "a number", str: "text", bool: "true or false",
         list: "a list", dict: "an object"}

Check = Callable[[object], None]


class _Damage(Exception):
    """Its text is the path to a value, as jq writes it, and what is wrong with that value."""


def _scalar(kind: type) -> Check:
    kinds = (int, float) if kind is float else (kind,)

    def check(value: object) -> None:
        if type(value) not in kinds:
            raise _Damage(f" is not {KINDS[kind]}")
        if isinstance(value, (int, float)) and not abs(value) < LARGEST_NUMBER:
            raise _Damage(" is out of range")
    return check


def _list(check_item: Check) -> Check:
    def check(value: object) -> None:
        if not isinstance(value, list):
            raise _Damage(f" is not {KINDS[list]}")
        for index, item in enumerate(value):
            try:
                check_item(item)
            except _Damage as damage:
                raise _Damage(f"[{index}]{damage}") from None
    return check


def _record(fields: dict[str, Check], required: Container[str]) -> Check:
    """Keys that the format does not have are allowed, since later releases may add some."""
    def check(value: object) -> None:
        if not isinstance(value, dict):
            raise _Damage(f" is not {KINDS[dict]}")
        for key, check_field in fields.items():
            try:
                if key in value:
                    check_field(value[key])
                elif key in required:
                    raise _Damage(" is missing")
            except _Damage as damage:
                raise _Damage(f".{key}{damage}") from None
    return check


def _choice(choices: tuple[object, ...]) -> Check:
    def check(value: object) -> None:
        if value not in choices:
            raise _Damage(f" is not {' or '.join(map(json.dumps, choices))}")
    return check


@functools.cache
def _check_for(kind: type) -> Check:
    origin: object = typing.get_origin(kind)
    arguments = typing.get_args(kind)
    if typing.is_typeddict(kind):
        return _record({key: _check_for(each) for key, each in typing.get_type_hints(kind).items()},
                       getattr(kind, "__required_keys__"))
    if origin is list:
        return _list(_check_for(arguments[0]))
    if origin is typing.Literal:
        return _choice(arguments)
    if origin in (UnionType, typing.Union):
        (check,) = (_check_for(each) for each in arguments if each is not NoneType)
        return lambda value: None if value is None else check(value)
    return _scalar(kind)


def _check_references(run: Run) -> None:
    routers, links = {router["id"] for router in run["routers"]}, range(len(run["links"]))
    if not routers or len(routers) != len(run["routers"]):
        raise _Damage(".routers has an id twice" if routers else ".routers is empty")

    def check(key: str, noun: str, uses: Iterable[Iterable[int | None]]) -> None:
        known = routers if noun == "router" else links
        for index, used in enumerate(uses):
            for each in used:
                if each is not None and each not in known:
                    raise _Damage(f".{key}[{index}] names {noun} {each}, which the run lacks")

    check("links", "router", ((each["a"], each["b"]) for each in run["links"]))
    check("flows", "router", ((each["source"], each["destination"]) for each in run["flows"]))
    check("events", "link", ((each["link"],) for each in run["events"]))
    check("route_changes", "link", (each["links"] for each in run["route_changes"]))
    for index, change in enumerate(run["route_changes"]):
        ends = [{run["links"][link]["a"], run["links"][link]["b"]} for link in change["links"]]
        if ends != [{change["router"], hop} for hop in change["next_hops"]]:
            raise _Damage(f".route_changes[{index}] has links that do not lead to its next hops")


def load(path: Path) -> Run:
    remedy = 'give the run.json that "gsr-lab run --output" wrote'
    try:
        found = json.loads(path.read_bytes())
    except OSError as failure:
        raise BadInput(f"{path}: {failure.strerror}; {remedy}") from None
    except json.JSONDecodeError as failure:
        raise BadInput(f"{path}:{failure.lineno}: it is not JSON, or is cut short "
                       f"({failure.msg}); {remedy}") from None
    except (ValueError, RecursionError):
        raise BadInput(f"{path} is not JSON; {remedy}") from None
    version = found.get("format_version") if isinstance(found, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise BadInput(f"{path} has format version {version}, and this gsr-lab reads up to "
                       f"{FORMAT_VERSION}; use a newer gsr-lab")
    if version != FORMAT_VERSION:
        raise BadInput(f"{path} does not hold the results of a run; {remedy}")
    try:
        _check_for(Run)(found)
        run: Run = found
        _check_references(run)
    except _Damage as damage:
        raise BadInput(f"{path} is damaged: {damage}; {remedy}") from None
    return run
