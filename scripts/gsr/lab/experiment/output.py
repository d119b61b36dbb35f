"""The directory of run --output."""
import csv
import fcntl
import io
import json
import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from gsr.command import BadInput
from gsr.lab.experiment import page
from gsr.lab.experiment.format import (Change, Command, Event, Flow, FlowSample, Link, LinkSample,
                                       LogLine, Packet, RouteChange, Router, Run)

Rows = Iterable[Mapping[str, object]]

# For each CSV file, the columns that number its rows or name their owner, and the type of a row.
TABLES: dict[str, tuple[list[str], type]] = {
    "routers": ([], Router), "links": (["link"], Link), "link_series": (["link"], LinkSample),
    "events": ([], Event), "route_changes": ([], RouteChange), "flows": (["flow"], Flow),
    "flow_series": (["flow"], FlowSample), "changes": ([], Change), "commands": ([], Command),
    "logs": ([], LogLine), "packets": ([], Packet)}
FILES = ["run.json", "report.html", *(f"{name}.csv" for name in TABLES)]
PREVIOUS = "previous"


def columns_of(table: str) -> list[str]:
    numbers, row = TABLES[table]
    return numbers + [key for key in row.__annotations__ if key != "series"]


def _rows(run: Run) -> dict[str, Rows]:
    links, flows = list(enumerate(run["links"])), list(enumerate(run["flows"]))
    return {
        "routers": run["routers"], "events": run["events"], "route_changes": run["route_changes"],
        "changes": run["changes"], "commands": run["commands"], "logs": run["logs"],
        "packets": run["packets"],
        "links": ({"link": index, **link} for index, link in links),
        "link_series": ({"link": index, **row} for index, link in links for row in link["series"]),
        "flows": ({"flow": index, **flow} for index, flow in flows),
        "flow_series": ({"flow": index, **row} for index, flow in flows for row in flow["series"])}


def _cell(value: object) -> object:
    if isinstance(value, list):
        return " ".join(map(str, value))
    if isinstance(value, str):
        return value.replace("\0", "\N{REPLACEMENT CHARACTER}")  # few readers take a NUL
    return str(value).lower() if isinstance(value, bool) else value


def _csv(columns: list[str], rows: Rows) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


class Output:
    def __init__(self, directory: Path) -> None:
        """Locks the directory until we exit, and moves an earlier run's files out of the way."""
        self.directory = directory
        try:
            directory.mkdir(parents=True, exist_ok=True)
            fcntl.flock(os.open(directory, os.O_RDONLY), fcntl.LOCK_EX | fcntl.LOCK_NB)
            with tempfile.TemporaryFile(dir=directory, buffering=0) as trial:
                trial.write(b"\n")
            self._set_aside()
        except BlockingIOError:
            raise BadInput(f"--output {directory}: another run is writing there; choose another "
                           "directory") from None
        except OSError as cause:
            reason = "it is not a directory" if directory.is_file() else cause.strerror
            raise BadInput(f"--output {directory}: {reason}; choose a directory that you can write "
                           "to") from cause

    def _set_aside(self) -> None:
        if earlier := [name for name in FILES if os.path.lexists(self.directory / name)]:
            (self.directory / PREVIOUS).mkdir(exist_ok=True)
            for name in FILES:
                (self.directory / PREVIOUS / name).unlink(missing_ok=True)
            for name in earlier:
                (self.directory / name).rename(self.directory / PREVIOUS / name)

    def _put(self, name: str, text: str) -> None:
        """The write is atomic, so no reader sees a part of the file."""
        draft = self.directory / f".{name}.new"
        self.directory.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(text.encode(errors="replace"))
            draft.replace(self.directory / name)
        finally:
            draft.unlink(missing_ok=True)

    def write(self, run: Run) -> None:
        self._put("run.json", json.dumps(run) + "\n")
        for table, rows in _rows(run).items():
            self._put(f"{table}.csv", _csv(columns_of(table), rows))
        self._put("report.html", page.render(run))
