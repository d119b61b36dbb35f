"""Results as one self-contained HTML page."""
import json
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from gsr.bench.regressions import trend
from gsr.bench.regressions.trend_page import page_of
from gsr.bench.reporting import charts, markup, verdict, wording
from gsr.bench.reporting.markup import captioned, escaped, table
from gsr.bench.results import Curve, Result, Section
from gsr.bench.rfc2544.format import DeviceResult

SPREAD_NOTE = ("A bar is a median, and its whiskers reach from the 10th to the 90th percentile of "
               "the trials. For NDR and PDR, they reach up to the lowest rate that failed.")


def _charts(name: str, section: Section) -> Iterator[str]:
    plot, rows = section["plot"], section["rows"]
    if plot:
        yield charts.bars(section, plot)
    if plot and "size" in plot["by"]:
        columns = ([*plot["against_size"], "line_rate_pps"] if "against_size" in plot
                   else [key for key in rows[0] if key.endswith("_mpps")])
        for driver in dict.fromkeys(str(row.get("driver", "")) for row in rows):
            indexes = [index for index, row in enumerate(rows) if row.get("driver", "") == driver]
            yield captioned(driver, charts.against_size(section, columns, indexes,
                                                        "Mpps" if driver else "Frames a second"))
    if name == "device_frame_loss":
        yield charts.frame_loss(rows)
    groups: dict[str, list[Curve]] = {}
    for curve in section.get("curves", []):
        groups.setdefault(curve.get("group") or wording.size(curve["size"]), []).append(curve)
    yield from (captioned(caption, charts.percentiles(own)) for caption, own in groups.items())


def _facts(result: DeviceResult) -> Iterator[tuple[str, object]]:
    """Yields the report's heading lines.

    Every result has the machine and the run. A device's result from 0.2.0 also has the ports, but
    no label or revision.
    """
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
    departures = "".join(f"<li>{escaped(each)}</li>" for each in result["departures"])
    return ["<h2>Method</h2><p>This command repeats the run:</p>",
            f"<pre>{escaped(result['command'])}</pre>",
            "<p>The frames are GSR9999 DATA, not UDP, and the modifiers of RFC 2544's section 11 "
            "are not tried. Otherwise the run " + (f"departs from RFC 2544 as follows.</p><ul>"
                                                   f"{departures}</ul>" if departures else
                                                   "follows RFC 2544.</p>")]


def result_page(result: Result) -> str:
    device = cast(DeviceResult, result)  # _facts and _method ask for each key before they use it
    parts = ["<p>" + "<br>".join(f"<strong>{name}:</strong> {escaped(str(fact))}"
                                 for name, fact in _facts(device) if fact) + "</p>"]
    if any(section.get("spreads") for section in result["sections"].values()):
        parts += [f'<p class="note">{SPREAD_NOTE}</p>']
    for name, section in result["sections"].items():
        if section["rows"]:
            parts += [f"<h2>{escaped(section['title'])}</h2>"
                      f"<p>{escaped(section.get('note', ''))}</p>",
                      f"<div class=\"charts\">{''.join(_charts(name, section))}</div>",
                      table(section["rows"])]
    title = "Device test" if "device" in result["sections"] else "gsr benchmarks"
    title += f": {escaped(label)}" if (label := device.get("label")) else ""
    return markup.page(title, verdict.sentences(result), parts + _method(device))


def paths(directory: Path, prefix: str = "") -> tuple[Path, Path]:
    """Of the JSON and of the page."""
    return directory / f"{prefix or 'results'}.json", directory / f"{prefix or 'report'}.html"


def write(result: Result, directory: Path, prefix: str = "") -> tuple[Path, Path]:
    """The JSON comes first, so that it is kept whatever happens to the page."""
    data, page = paths(directory, prefix)
    data.write_text(json.dumps(result, indent=2) + "\n")
    page.write_text(result_page(result), "utf-8")
    return data, page


def trend_page(history: list[Result], tolerance: float = 0.02) -> str:
    return page_of(trend.analyse(history, tolerance))
