"""Results as one self-contained HTML page."""
import html
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import cast

from gsr.bench.reporting import charts, verdict, wording
from gsr.bench.results import FORMAT_VERSION, Curve, Result, Row, Section
from gsr.bench.rfc2544.format import DeviceResult
from gsr.terminal import printable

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
th { font-size: 13px; color: #57606a; vertical-align: bottom; }
.number { text-align: right; }
pre { white-space: pre-wrap; background: #f6f8fa; padding: .5em 1em; }
"""
SPREAD_NOTE = ("A bar is a median, and its whiskers reach from the 10th to the 90th percentile of "
               "the trials. For NDR and PDR, they reach up to the lowest rate that failed.")


def _text(text: str) -> str:
    return html.escape(printable(text))


def _table(rows: Sequence[Row]) -> str:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    styles = [' class="number"' * any(type(row.get(key)) is not bool and isinstance(
        row.get(key), (int, float)) for row in rows) for key in keys]
    lines = [("th", map(wording.title, keys)),
             *(("td", [wording.value(row.get(key)) for key in keys]) for row in rows)]
    return '<div class="table"><table>' + "\n".join(
        "<tr>" + "".join(f"<{tag}{style}>{_text(cell)}</{tag}>"
                         for cell, style in zip(cells, styles)) + "</tr>"
        for tag, cells in lines) + "</table></div>"


def _page(title: str, sentences: list[str], parts: list[str]) -> str:
    box = "".join(f"<p>{_text(sentence)}</p>" for sentence in sentences)
    return (f'<!doctype html>\n<html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta name="gsr-format-version" content="{FORMAT_VERSION}"><title>{title}</title>'
            f'<style>{STYLE}</style>\n<h1>{title}</h1>\n<div class="verdict">{box}</div>\n'
            + "\n".join(parts) + "\n</html>\n")


def _captioned(caption: str, figure: str) -> str:
    return figure.replace("<figure>", f"<figure><figcaption>{_text(caption)}</figcaption>", 1)


def _charts(name: str, section: Section) -> Iterator[str]:
    plot, rows = section["plot"], section["rows"]
    if plot:
        yield charts.bars(section, plot)
    if plot and "size" in plot["by"]:
        columns = ([*plot["against_size"], "line_rate_pps"] if "against_size" in plot
                   else [key for key in rows[0] if key.endswith("_mpps")])
        for driver in dict.fromkeys(str(row.get("driver", "")) for row in rows):
            indexes = [index for index, row in enumerate(rows) if row.get("driver", "") == driver]
            yield _captioned(driver, charts.against_size(section, columns, indexes,
                                                         "Mpps" if driver else "Frames a second"))
    if name == "device_frame_loss":
        yield charts.frame_loss(rows)
    groups: dict[str, list[Curve]] = {}
    for curve in section.get("curves", []):
        groups.setdefault(curve.get("group") or wording.size(curve["size"]), []).append(curve)
    yield from (_captioned(caption, charts.percentiles(own)) for caption, own in groups.items())


def _facts(result: DeviceResult) -> Iterator[tuple[str, object]]:
    """Any result has the last two. A device's result from 0.2.0 has only its ports besides."""
    yield "Device", ", ".join(filter(None, [result.get("label"), result.get("revision")]))
    yield "Tester's ports", ", ".join(
        port["name"] + (f" at {port['speed_bps'] / 1e9:g} Gbit/s" if port["speed_bps"] else "")
        for port in result.get("ports", []))
    yield "Tester" if "sizes" in result else "Machine", wording.machine(result.get("machine"))
    date = result["date"].replace("T", " ").replace("+00:00", " UTC")
    yield "Run", ", ".join(filter(None, [f"gsr {result.get('version')}", result.get("commit"),
                                         date]))


def _method(result: DeviceResult) -> list[str]:
    if "command" not in result:
        return []
    departures = "".join(f"<li>{_text(each)}</li>" for each in result["departures"])
    return ["<h2>Method</h2><p>This command repeats the run:</p>",
            f"<pre>{_text(result['command'])}</pre>",
            "<p>The frames are GSR9999 DATA, not UDP, and the modifiers of RFC 2544's section 11 "
            "are not tried. Otherwise the run " + (f"departs from RFC 2544 as follows.</p><ul>"
                                                   f"{departures}</ul>" if departures else
                                                   "follows RFC 2544.</p>")]


def result_page(result: Result) -> str:
    device = cast(DeviceResult, result)  # _facts and _method ask for each key before they use it
    parts = ["<p>" + "<br>".join(f"<strong>{name}:</strong> {_text(str(fact))}"
                                 for name, fact in _facts(device) if fact) + "</p>"]
    if any(section.get("spreads") for section in result["sections"].values()):
        parts += [f'<p class="note">{SPREAD_NOTE}</p>']
    for name, section in result["sections"].items():
        if section["rows"]:
            parts += [f"<h2>{_text(section['title'])}</h2><p>{_text(section.get('note', ''))}</p>",
                      f"<div class=\"charts\">{''.join(_charts(name, section))}</div>",
                      _table(section["rows"])]
    title = "Device test" if "device" in result["sections"] else "gsr benchmarks"
    title += f": {_text(label)}" if (label := device.get("label")) else ""
    return _page(title, verdict.sentences(result), parts + _method(device))


def write(result: Result, directory: Path, prefix: str = "") -> tuple[Path, Path]:
    """The JSON comes first, so that it is kept whatever happens to the page."""
    names = (f"{prefix}.json", f"{prefix}.html") if prefix else ("results.json", "report.html")
    data, page = (directory / name for name in names)
    data.write_text(json.dumps(result, indent=2) + "\n")
    page.write_text(result_page(result), "utf-8")
    return data, page


def trend_page(history: list[Result], tolerance: float = 0.02) -> str:
    # That page is made of this module's parts, so it cannot be imported before them.
    from gsr.bench.regressions import trend, trend_page
    return trend_page.page_of(trend.analyse(history, tolerance))
