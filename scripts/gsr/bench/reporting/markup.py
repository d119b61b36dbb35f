"""The pieces that every HTML page is made of."""
import html
from collections.abc import Sequence

from gsr.bench.reporting import wording
from gsr.bench.results import FORMAT_VERSION, Row
from gsr.terminal import printable

LONG_CELL = 40  # characters, from which a column wraps
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 66em; margin: 2em auto; padding: 0 1em;
       color: #1f2328; background: white; overflow-wrap: anywhere; }
h2 { margin-top: 2em; }
.verdict { background: #f6f8fa; border-left: 4px solid #1f77b4; padding: .3em 1em; }
.note { color: #57606a; }
.charts { display: flex; flex-wrap: wrap; gap: 1em 2em; align-items: flex-start; }
figure { margin: 0; max-width: 100%; }
figcaption { font-weight: 600; }
svg { max-width: 100%; height: auto; }
.table { overflow-x: auto; margin: 1em 0; overflow-wrap: normal; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2em .7em; border-bottom: 1px solid #d0d7de; text-align: left; }
td { white-space: nowrap; }
td.long { white-space: normal; min-width: 14em; }
th { font-size: 13px; color: #57606a; vertical-align: bottom; }
.number { text-align: right; }
pre { white-space: pre-wrap; background: #f6f8fa; padding: .5em 1em; }
"""


def escaped(text: str) -> str:
    return html.escape(printable(text))


def _style(column: list[object]) -> str:
    if any(type(cell) is not bool and isinstance(cell, (int, float)) for cell in column):
        return ' class="number"'
    return ' class="long"' * any(len(wording.value(cell)) > LONG_CELL for cell in column)


def table(rows: Sequence[Row]) -> str:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    styles = [_style([row.get(key) for row in rows]) for key in keys]
    lines = [("th", map(wording.title, keys)),
             *(("td", [wording.value(row.get(key)) for key in keys]) for row in rows)]
    return '<div class="table"><table>' + "\n".join(
        "<tr>" + "".join(f"<{tag}{style}>{escaped(cell)}</{tag}>"
                         for cell, style in zip(cells, styles)) + "</tr>"
        for tag, cells in lines) + "</table></div>"


def page(title: str, sentences: list[str], parts: list[str]) -> str:
    box = "".join(f"<p>{escaped(sentence)}</p>" for sentence in sentences)
    return (f'<!doctype html>\n<html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta name="gsr-format-version" content="{FORMAT_VERSION}"><title>{title}</title>'
            f'<style>{STYLE}</style>\n<h1>{title}</h1>\n<div class="verdict">{box}</div>\n'
            + "\n".join(parts) + "\n</html>\n")


def captioned(caption: str, figure: str) -> str:
    return figure.replace("<figure>", f"<figure><figcaption>{escaped(caption)}</figcaption>", 1)
