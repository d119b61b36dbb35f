"""report.html: one page that holds its data, style and scripts, and asks no host for anything."""
import base64
import hashlib
import re
from html import escape
from pathlib import Path
from string import Template

from gsr.lab.experiment.format import Run
from gsr.lab.experiment.report import data, summary, tables
from gsr.lab.experiment.report.layout import lay_out
from gsr.lab.experiment.report.wording import Labels

ASSETS = Path(__file__).with_name("report") / "assets"

# They become one script, in which each file uses those before it.
SCRIPTS = ["drawing.js", "replay.js", "map.js", "plots.js", "paths.js", "logs.js", "clock.js",
           "main.js"]


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def render(run: Run) -> str:
    labels, layout = Labels(run), lay_out(run)
    script = "\n".join(map(_asset, SCRIPTS))
    facts = [run["date"], f"gsr {run['version']}", f"profile {run['profile']}",
             f"driver {run['driver']}", f"seed {run['seed']}"]
    page = Template(_asset("report.html")).substitute(
        title=escape(run["scenario"]),
        facts=escape(" · ".join(facts)),
        command=escape(run["command"]),
        cautions="".join(f"<p class=caution>{escape(text)}</p>" for text in summary.cautions(run)),
        summary=escape(" ".join(summary.sentences(run, labels))),
        caption=escape(layout.caption),
        flows=tables.flows(run, labels),
        changes=tables.changes(run),
        packets=tables.packets(run, labels),
        links=tables.links(run, labels),
        commands=tables.commands(run, labels),
        data=data.as_json(run, labels, layout),
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode())
    # Bytes of a file's name that were not UTF-8 could not be written.
    return re.sub("[\0\ud800-\udfff]", "\N{REPLACEMENT CHARACTER}", page)
