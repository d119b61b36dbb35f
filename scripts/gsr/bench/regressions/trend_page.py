"""A history as one self-contained HTML page."""
from collections.abc import Iterator, Sequence
from typing import Any

from gsr.bench.regressions import trend
from gsr.bench.regressions.series import Series
from gsr.bench.reporting import charts, markup, wording
from gsr.bench.results import Result

MOST_DOTS = 150  # in one line; more would merge, and only make the page large
MOST_TICKS = 8

Line = tuple[Series, list[trend.Step]]


def _ticks(marked: Sequence[int], count: int) -> list[int]:
    """Changes come first, the newest of them first. No label is put where it would overlap."""
    gap, ticks = count // MOST_TICKS + 1, list[int]()
    for place in [*sorted(marked, reverse=True), *range(0, count, gap)]:
        if all(abs(place - other) > gap / 2 for other in ticks):
            ticks.append(place)
    return sorted(ticks)


def _chart(lines: list[Line], history: Sequence[Result]) -> str:
    places = sorted({place for series, _ in lines for place in series.places})
    order = {place: index for index, place in enumerate(places)}
    ranges = sorted({(order[step.before.place], order[step.after.place])
                     for _, steps in lines for step in steps})

    def draw(axes: Any) -> None:
        for series, steps in lines:
            is_short = len(series.points) <= MOST_DOTS
            # A legend leaves out a label that begins with an underscore.
            (line,) = axes.plot([order[place] for place in series.places], series.values,
                                marker="." * is_short, linewidth=1.5 if is_short else 0.8,
                                label=" " * series.label.startswith("_") + series.label)
            bounds = [point for point in series.points if point.is_bound]
            for points, marker, size in (([step.after for step in steps], "o", 11),
                                         (bounds[::len(bounds) // MOST_DOTS + 1], "^", 7)):
                axes.plot([order[point.place] for point in points],
                          [point.value for point in points], marker, markersize=size,
                          fillstyle="none", color=line.get_color())
        axes.broken_barh([(start, end - start) for start, end in ranges], (0, 1), zorder=0,
                         color="#d0d7de", transform=axes.get_xaxis_transform())
        ticks = _ticks([end for _, end in ranges], len(places))
        axes.set_xticks(ticks, [wording.value(trend.name_of(history[places[tick]]))
                                for tick in ticks], rotation=45, ha="right")
        highest = max(max(series.values) for series, _ in lines)
        axes.set(ylabel=wording.title(lines[0][0].column), ylim=(0, max(1.08 * highest, 0) or 1))
        axes.yaxis.set_major_formatter(charts.brief)

    return charts.chart(3, draw)


def _parts(analysis: trend.Analysis) -> Iterator[str]:
    machines: dict[str, dict[tuple[str, str], list[Line]]] = {}
    for series, steps in analysis.series:
        machines.setdefault(series.machine, {}).setdefault(
            (series.title, series.column), []).append((series, steps))
    if analysis.changes:
        yield markup.table([{key: value for key, value in trend.table_row(change).items()
                             if key != "machine" or len(machines) > 1}
                            for change in analysis.changes])
    for machine, plots in machines.items():
        yield f'<h2>{markup.escaped(machine)}</h2><div class="charts">'
        yield from (markup.captioned(title, _chart(lines, analysis.history))
                    for (title, _), lines in plots.items())
        yield "</div>"


def page_of(analysis: trend.Analysis) -> str:
    found, worse = len(analysis.changes), sum(row["regression"] for row in analysis.changes)
    has_bounds = any(point.is_bound for series, _ in analysis.series for point in series.points)
    return markup.page("gsr benchmark history", [
        f"Results: {len(analysis.history)}. Lasting changes: {found}, of which {worse} for the "
        "worse.", *analysis.notes,
        *["A grey band reaches from the last result before a change to the first after it, which "
          "has a ring."] * bool(found),
        *["A triangle marks a figure that the tester limited."] * has_bounds
    ], list(_parts(analysis)))
