"""The routers' logs, on the scenario's clock."""
import datetime
import re
from collections.abc import Iterator

from gsr.lab.experiment.format import LogLine
from gsr.lab.experiment.timeline import Timeline
from gsr.lab.sniffer import MARK
from gsr.lab.store import Store

STAMPED = re.compile(r"(\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}) (\w+): (.*)")


def _lines_of(store: Store, node: int, timeline: Timeline) -> Iterator[LogLine]:
    """A line without a stamp, such as a received message, has the time of the one above."""
    time_s = 0.0
    try:
        lines = store.log(node).read_text(errors="replace").splitlines()
    except FileNotFoundError:  # Another command has taken the lab down.
        return
    for line in lines:
        level, text = "output", line
        if found := STAMPED.fullmatch(line):
            stamp, level, text = found.groups()
            local = datetime.datetime.fromisoformat(stamp)
            # When summer time ends, a local time has two meanings.
            time_s = min((timeline.time_of(local.replace(fold=fold).timestamp())
                          for fold in (0, 1)), key=abs)
        is_start_up = time_s < 0 and level in ("info", "debug")
        if not is_start_up and time_s <= timeline.duration_s and MARK.decode() not in text:
            yield {"time_s": max(time_s, 0), "router": node, "level": level, "text": text}


def read_logs(store: Store, nodes: list[int], timeline: Timeline) -> list[LogLine]:
    return sorted((line for node in nodes for line in _lines_of(store, node, timeline)),
                  key=lambda line: line["time_s"])
