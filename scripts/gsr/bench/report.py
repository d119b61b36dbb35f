"""Results as one self-contained HTML page."""
import html
import io
import warnings
from collections.abc import Callable
from typing import Any

from gsr import terminal
from gsr.bench.results import FORMAT_VERSION, Json
from gsr.command import Failure
from gsr.terminal import printable

STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62em; margin: 2em auto; padding: 0 1em; }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums; }
th, td { padding: .2em .8em; border-bottom: 1px solid #d0d7de; text-align: left; }
th { font-size: 12px; color: #57606a; }
svg { max-width: 100%; height: auto; }
"""


def _figure(height: float, draw: Callable[[Any], None]) -> str:
    try:
        from matplotlib import rc_context  # type: ignore[import]
        from matplotlib.figure import Figure  # type: ignore[import]
    except ImportError as cause:
        raise Failure("plots need python3-matplotlib; install it") from cause
    text = io.StringIO()
    # Labels are users' text: a $ begins no formula, and the browser's fonts draw them.
    with rc_context({"svg.fonttype": "none", "text.parse_math": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(9, height), layout="constrained")
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        draw(axes)
        figure.savefig(text, format="svg")
    return text.getvalue()[text.getvalue().index("<svg"):]


def _label(row: Json, plot: Json) -> str:
    return printable(", ".join(f"{row[key]} {key}" if isinstance(row[key], int) else str(row[key])
                               for key in plot["by"]))


def _text(text: str) -> str:
    return html.escape(printable(text))


def _bars(section: Json) -> str:
    plot, rows = section["plot"], section["rows"]
    columns = [plot[role] for role in ("value", "beside") if role in plot]

    def draw(axes: Any) -> None:
        width = 0.8 / len(columns)
        for index, column in enumerate(columns):
            places = [place - 0.4 + width * (index + 0.5) for place in range(len(rows))]
            axes.bar_label(axes.barh(places, [row[column] for row in rows], width,
                                     label=column.replace("_", " ")), padding=3)
        axes.set_yticks(range(len(rows)), [_label(row, plot) for row in rows])
        axes.invert_yaxis()
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.02, 1))

    return _figure(0.6 + 0.3 * len(rows) * len(columns) ** 0.7, draw)


def _table(rows: list[Json]) -> str:
    lines = ["<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line) + "</tr>"
             for index, line in enumerate(terminal.cells(rows))
             for tag in ["td" if index else "th"]]
    return "<table>" + "\n".join(lines) + "</table>"


def _page(title: str, parts: list[str]) -> str:
    return (f'<!doctype html>\n<html lang="en"><meta charset="utf-8">'
            f'<meta name="gsr-format-version" content="{FORMAT_VERSION}"><title>{title}</title>'
            f"<style>{STYLE}</style>\n<h1>{title}</h1>\n" + "\n".join(parts) + "\n</html>\n")


def result_page(result: Json) -> str:
    parts = [_table([{"date": result["date"], "commit": result["commit"]} | result["machine"]])]
    for section in result["sections"].values():
        parts += [f"<h2>{_text(section['title'])}</h2><p>{_text(section['note'])}</p>",
                  _bars(section) if section["plot"] else "", _table(section["rows"])]
    return _page("gsr benchmarks", parts)


def _trend(history: list[Json], name: str, plot: Json) -> str:
    """Absolute rates drift with the machine, so a ratio is plotted wherever a part has one."""
    lines: dict[str, dict[int, float]] = {}
    column = plot["value"]
    for place, result in enumerate(history):
        for row in result["sections"].get(name, {"rows": []})["rows"]:
            found = [key for key in ("gsrd_ratio", "ratio", plot["value"]) if key in row]
            if found and row.keys() >= set(plot["by"]):  # an older result may have other columns
                column = found[0]
                lines.setdefault(_label(row, plot), {})[place] = row[column]

    def draw(axes: Any) -> None:
        for label, points in lines.items():
            # A legend leaves out a label that begins with an underscore.
            axes.plot(list(points), list(points.values()), marker="o",
                      label=" " * label.startswith("_") + label)
        places = range(0, len(history), len(history) // 20 + 1)
        axes.set_xticks(places, [printable(str(history[place].get("commit")
                                               or history[place]["date"][:10]))
                                 for place in places], rotation=45, ha="right")
        axes.set_ylabel(printable(column).replace("_", " "))
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.02, 1))

    return _figure(4, draw)


def trend_page(history: list[Json]) -> str:
    latest = {name: section for result in history for name, section in result["sections"].items()}
    return _page("gsr benchmark history", [
        f"<h2>{_text(section['title'])}</h2>{_trend(history, name, section['plot'])}"
        for name, section in latest.items() if section["plot"]])
