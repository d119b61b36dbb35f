"""The reports' charts, as SVG. They are narrow, so that a phone can show them."""
import io
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from gsr.bench.reporting import wording
from gsr.bench.results import Curve, Plot, Row, Section

WIDTH_INCHES = 5.2
PERCENTILES = (0, 0.5, 0.9, 0.99, 0.999, 0.9999)  # where a latency's six figures are drawn
# A figure has the same colour in every chart. These suit colour-blind readers (Okabe and Ito).
COLOURS = {"full_load": "#009e73", "pdr": "#0072b2", "ndr": "#e69f00", "line_rate": "#777777",
           "gsrd": "#0072b2", "testpmd": "#cc79a7", "vpp": "#d55e00", "its": "#cc79a7",
           "10% of PDR": "#b3dcf5", "50% of PDR": "#56b4e9", "90% of PDR": "#0072b2",
           "NDR": "#e69f00"}
PLAIN_COLOUR = COLOURS["gsrd"]


def chart(height: float, draw: Callable[[Any], None]) -> str:
    try:
        from matplotlib import rc_context  # type: ignore[import]
        from matplotlib.figure import Figure  # type: ignore[import]
    except ImportError:
        return "<p>Charts need python3-matplotlib.</p>"
    text = io.StringIO()
    # Labels are users' text: a $ begins no formula, and the browser's fonts draw them.
    with rc_context({"svg.fonttype": "none", "text.parse_math": False}), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        figure = Figure(figsize=(WIDTH_INCHES, height))
        axes = figure.subplots()
        axes.spines[["top", "right"]].set_visible(False)
        draw(axes)
        handles, labels = axes.get_legend_handles_labels()
        if handles:
            axes.legend(handles, labels, frameon=False, loc="lower left", bbox_to_anchor=(0, 1),
                        ncols=1 if max(map(len, labels)) > 24 else 2)
        figure.savefig(text, format="svg", bbox_inches="tight")
    return f"<figure>{text.getvalue()[text.getvalue().index('<svg'):]}</figure>"


def brief(value: float, _place: object = None) -> str:
    scale, suffix = (1e6, "M") if value >= 1e6 else (1e3, "k") if value >= 1e4 else (1, "")
    return f"{float(f'{value / scale:.3g}'):g}{suffix}"


def _colour(column: str) -> str:
    return COLOURS.get(column.rpartition("_")[0], PLAIN_COLOUR)


def _amount(row: Row, column: str) -> float:
    value = row.get(column)
    return value if isinstance(value, (int, float)) else 0


def _whiskers(section: Section, index: int, column: str) -> tuple[float, float]:
    value = _amount(section["rows"][index], column)
    spreads = section.get("spreads") or [{}] * len(section["rows"])
    low, high = spreads[index].get(column, [value, value])
    return max(value - low, 0), max(high - value, 0)


def bars(section: Section, plot: Plot) -> str:
    rows = section["rows"]
    columns = [plot["value"], *([plot["beside"]] if "beside" in plot else [])]

    def draw(axes: Any) -> None:
        width = 0.8 / len(columns)
        for index, column in enumerate(columns):
            places = [place - 0.4 + width * (index + 0.5) for place in range(len(rows))]
            whiskers = [_whiskers(section, place, column) for place in range(len(rows))]
            drawn = axes.barh(places, [_amount(row, column) for row in rows], width,
                              xerr=list(zip(*whiskers)), capsize=2, color=_colour(column),
                              label=wording.title(column) if len(columns) > 1 else None)
            axes.bar_label(drawn, ["not measured" if row.get(column) is None
                                   else brief(_amount(row, column)) for row in rows], padding=4)
        axes.set_yticks(range(len(rows)),
                        [textwrap.fill(wording.row_label(row, plot["by"]), 22) for row in rows])
        unit = wording.title(columns[0])
        axes.set_xlabel(unit if len(columns) == 1 else unit.partition("(")[2].rstrip(")"))
        axes.xaxis.set_major_formatter(brief)
        axes.invert_yaxis()

    return chart(0.5 + 0.36 * len(rows) * len(columns) ** 0.7, draw)


def against_size(section: Section, columns: list[str], indexes: list[int], unit: str) -> str:
    """IMIX has no place on the axis, so only the bars show it."""
    rows = section["rows"]
    lines = {column: points for column in columns if (points := sorted(
        (int(str(rows[index]["size"])), _amount(rows[index], column),
         _whiskers(section, index, column))
        for index in indexes if rows[index]["size"] != "imix" and rows[index].get(column)))}

    def draw(axes: Any) -> None:
        for column, points in lines.items():
            sizes, values, whiskers = zip(*points)
            is_limit = column == "line_rate_pps"
            axes.errorbar(sizes, values, list(zip(*whiskers)), color=_colour(column),
                          fmt="--" if is_limit else "o-", capsize=0 if is_limit else 2,
                          label=wording.title(column).partition(" (")[0])
        ticks = sorted({point[0] for points in lines.values() for point in points})
        axes.set_xscale("log")
        axes.minorticks_off()
        axes.set_xticks(ticks, map(str, ticks), rotation=60 if len(ticks) > 5 else 0)
        axes.set(xlabel=wording.title("size"), ylabel=unit, ylim=(0, None))
        axes.yaxis.set_major_formatter(brief)

    return chart(3, draw) if any(len(each) > 1 for each in lines.values()) else ""


def frame_loss(rows: Sequence[Row]) -> str:
    """Both axes run from 0 to 100%, as RFC 2544 asks. Larger frames have darker lines."""
    sizes = list(dict.fromkeys(row["size"] for row in rows))

    def draw(axes: Any) -> None:
        for index, size in enumerate(sizes):
            own = [row for row in rows if row["size"] == size]
            axes.plot([row["offered_percent"] for row in own], [row["loss_percent"] for row in own],
                      marker="osD^v<>x"[index % 8], label=wording.size(size), clip_on=False,
                      color=str(0.7 * (1 - (index + 1) / len(sizes))))
        axes.set(xlabel="Offered load (% of full speed)", ylabel="Frames lost (%)", xlim=(0, 100),
                 ylim=(0, 100))

    return chart(3, draw)


def percentiles(curves: list[Curve]) -> str:
    """Each step to the right is ten times rarer, as in HdrHistogram's plots."""
    places = [-math.log10(1 - share) for share in PERCENTILES]

    def draw(axes: Any) -> None:
        for curve in curves:
            us = curve["us"]
            values = (us["min"], us["p50"], us["p90"], us["p99"], us["p99.9"], us["max"])
            axes.plot(places, [max(value, 0.01) for value in values], marker="o",
                      label=wording.value(curve["label"]), color=COLOURS.get(curve["label"]))
        axes.set_yscale("log")
        axes.minorticks_off()
        axes.yaxis.set_major_formatter(brief)
        low, high = axes.get_ylim()
        axes.set_ylim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
        axes.set_xticks(places, ["0", "50", "90", "99", "99.9", "100"])
        axes.set(xlabel="Percentile of frames", ylabel="Latency (µs)")

    return chart(2.8, draw)
