"""The kinds of chart. Their titles and legends are in the page, where they can wrap.

A value that is None or not finite is missing: it has no mark, and takes no room on an axis.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from itertools import chain, groupby, pairwise

from maille.warehouse.report.elements import axes
from maille.warehouse.report.elements.axes import Axis, is_known
from maille.warehouse.report.elements.canvas import GREY as GREY
from maille.warehouse.report.elements.canvas import INK as INK
from maille.warehouse.report.elements.canvas import RULE, Canvas, Place, plot, shortened, text_width
from maille.warehouse.report.elements.markup import Markup

Line = Sequence[float | None]

NAVY, BLUE, PALE, TEAL, AMBER, FAINT = "#1c3d5f", "#6f9fca", "#cfe0ef", "#2f8f83", "#c9772a", "#cbd2d9"
RESERVES = {"euro_reserve": ("Euro", NAVY), "unit_reserve": ("Unit-linked", BLUE)}
BAR_STEP, WATERFALL_STEP, PADDING, SHARED_MARGIN = 24, 20, 10, 76  # pixels
YEARS = "Years after the valuation date"
HALF_YEAR = 0.4  # half the width of a year's column


def bars(
    labels: Sequence[str],
    series: Mapping[str, Line],
    texts: Sequence[str],
    *,
    half: bool = False,
    total: str = "",
    beside: Sequence[tuple[str, float]] = (),
    zoom: float = 1.0,
) -> Markup:
    """Draw a horizontal bar for each label, stacked from `series` (values by colour), with its text at the right.

    Charts that are given the same labels and values as `beside` have the same scale.
    """
    pieces, count = list(_stack(series)), len(labels)
    x = Axis(*axes.extent([*(end for *_, end in pieces), *(value for _, value in beside)]))
    # Margins set the scale too, so those of charts side by side depend on nothing that differs between them.
    longest = max(map(text_width, ["Total", *labels, *(label for label, _ in beside)]))
    left = min(longest + PADDING, 210 if half else 420)
    right = SHARED_MARGIN if beside else max(map(text_width, [*texts, total])) + PADDING
    rows = count + bool(total)
    canvas = Canvas(x, row_axis(rows), BAR_STEP * rows, half=half, left=left, right=right, top=2, bottom=2, zoom=zoom)
    for row, (label, text) in enumerate([*zip(labels, texts, strict=True), ("Total", total)][:rows]):
        y, weight = canvas.down(-row), "normal" if row < count else "bold"
        if row < count:
            canvas.rule((canvas.left, y), (canvas.right, y), RULE)
        canvas.text(shortened(label, left - PADDING), 0, y, "start", font_weight=weight)
        canvas.text(text, canvas.width - 1, y, "end", room=right - PADDING, font_weight=weight)
    for row, colour, start, end in pieces:
        canvas.box((start, -row - 0.35), (end, -row + 0.35), colour)
    canvas.rule((canvas.across(0), canvas.top), (canvas.across(0), canvas.bottom), GREY)
    return canvas.drawing()


def waterfall(
    labels: Sequence[str],
    levels: Sequence[float],
    texts: Sequence[str],
    digits: Callable[[str], str],
    *,
    zoom: float = 1.0,
) -> Markup:
    """Draw a share's first and last `levels` as bars, and each one between as a step from the level above it.

    The axis starts a little under the lowest level, so that small steps are seen. `digits` rewrites its labels.
    """
    low, high, count = min(levels), max(levels), len(levels)
    x = axes.linear(low - max((high - low) / 4, 0.01), high, steps=6, widened=True, form=",%")
    x = replace(x, ticks={tick: digits(label) for tick, label in x.ticks.items()})
    left, right = min(max(map(text_width, labels)) + PADDING, 420), max(map(text_width, texts)) + 2 * PADDING
    canvas = Canvas(
        x, row_axis(count), WATERFALL_STEP * count, half=False, left=left, right=right, top=2, bottom=24, zoom=zoom
    )
    canvas.mark_x(grid=True)
    for row, (label, level, text) in enumerate(zip(labels, levels, texts, strict=True)):
        is_end = row in (0, count - 1)
        start, y, weight = x.low if is_end else levels[row - 1], canvas.down(-row), "bold" if is_end else "normal"
        canvas.text(shortened(label, left - PADDING), 0, y, "start", font_weight=weight)
        canvas.text(text, canvas.across(max(start, level)) + PADDING / 2, y, "start", font_weight=weight)
        if row:
            canvas.line([(levels[row - 1], 0.65 - row), (levels[row - 1], 0.35 - row)], GREY, 1)
        colour = NAVY if is_end else TEAL if level >= start else AMBER
        canvas.box((start, -row - 0.35), (level, -row + 0.35), colour, gap=0.01)
    return canvas.drawing()


def grouped_columns(
    labels: Sequence[str],
    series: Mapping[str, Line],
    written: Callable[[float], str],
    *,
    threshold: float,
    zoom: float = 1.0,
) -> Markup:
    """Draw, above each label, a column for each of `series` with its value `written`, and a line at `threshold`."""
    count, margin = len(labels), max(4 - len(labels), 0) / 2
    x = Axis(-0.5 - margin, count - 0.5 + margin, dict(enumerate(labels)))
    y = Axis(*axes.extent([threshold, *chain(*series.values())]))
    left = text_width(written(threshold)) + PADDING
    canvas = Canvas(x, y, 130, half=False, left=left, right=2, top=20, bottom=24, zoom=zoom)
    canvas.mark_x()
    canvas.text(written(threshold), 0, canvas.down(threshold), "start")
    for side, (colour, values) in enumerate(series.items()):
        for index, value in enumerate(values):
            if is_known(value):
                start, end = (index + 0.8 * (edge / len(series) - 0.5) for edge in (side, side + 1))
                canvas.box((start, 0), (end, value), colour, gap=2)
                canvas.text(written(value), canvas.across((start + end) / 2), canvas.down(max(value, 0)) - 9)
    canvas.line([(x.low, threshold), (x.high, threshold)], AMBER, 1)
    return canvas.drawing()


def pairs_of_bars(labels: Sequence[str], series: Mapping[str, Line]) -> Markup:
    """Draw, on half a page, one thin bar for each label and each of `series`, which are shares by colour."""
    x = axes.from_zero(chain(*series.values()), steps=5, form="%")
    canvas = Canvas(x, row_axis(len(labels)), 18 * len(labels), half=True, left=140, right=20, top=2, bottom=24)
    canvas.mark_x(grid=True)
    for row, label in enumerate(labels):
        canvas.text(shortened(label, canvas.left - PADDING), 0, canvas.down(-row), "start")
        for side, (colour, shares) in enumerate(series.items()):
            if is_known(share := shares[row]):
                top, bottom = (-row + 0.75 * (0.5 - edge / len(series)) for edge in (side, side + 1))
                canvas.box((0, top), (share, bottom), colour)
    return canvas.drawing()


def row_axis(count: int) -> Axis:
    """Return a vertical axis of rows, whose middles are at 0, -1, -2 and so on from the top."""
    return Axis(0.5 - max(count, 1), 0.5)


def columns(years: Sequence[int], series: Mapping[str, Line]) -> Markup:
    """Draw one column a year, stacked from `series`: values by colour."""
    x = _year_axis(years, YEARS, margin=max(0.6, 4 - len(years) / 2))
    return _columns(x, [(year - HALF_YEAR, year + HALF_YEAR) for year in years], series)


def histogram(edges: Sequence[float], series: Mapping[str, Line], title: str) -> Markup:
    """Draw counts by colour, stacked, between each pair of `edges`."""
    return _columns(axes.linear(edges[0], edges[-1], title, steps=12), list(pairwise(edges)), series, counts=True)


def _columns(x: Axis, spans: Sequence[Place], series: Mapping[str, Line], *, counts: bool = False) -> Markup:
    pieces = list(_stack(series))
    canvas = plot(x, axes.from_zero((end for *_, end in pieces), whole=counts))
    for index, colour, start, end in pieces:
        canvas.box((spans[index][0], start), (spans[index][1], end), colour, gap=0.5 * counts)
    return canvas.drawing()


def _stack(series: Mapping[str, Line]) -> Iterator[tuple[int, str, float, float]]:
    """Yield the index, colour, start and end of each piece. Negative ones pile up on their own side of zero."""
    for index, values in enumerate(zip(*series.values(), strict=True)):
        reached = {True: 0.0, False: 0.0}
        for colour, value in zip(series, values, strict=True):
            if is_known(value):
                start = reached[value >= 0]
                reached[value >= 0] += value
                yield index, colour, start, start + value


def fan(
    years: Sequence[int],
    bands: Mapping[str, tuple[Line, Line]],
    lines: Mapping[str, Line],
    *,
    ceiling: float | None = None,
    title: str = YEARS,
) -> Markup:
    """Draw bands (low and high) and lines, by colour. The axis holds zero, and stops at the tick from `ceiling` on."""
    values = filter(is_known, chain(*lines.values(), *chain(*bands.values())))
    y = axes.from_zero(values if ceiling is None else (min(value, ceiling) for value in values))
    canvas = plot(_year_axis(years, title, margin=2.0 if len(years) == 1 else 0.0), y)
    for colour, band in bands.items():
        for low, high in _stretches(years, *band):
            canvas.band(low, high, colour)
    for colour, line in lines.items():
        for [places] in _stretches(years, line):
            canvas.line(places, colour)
    return canvas.drawing()


def _stretches(years: Sequence[int], *lines: Line) -> Iterator[list[list[Place]]]:
    """Yield the places of each line, over each run of years in which none is missing."""
    rows = [list(filter(is_known, row)) for row in zip(years, *lines, strict=True)]
    for is_whole, group in groupby(rows, lambda row: len(row) > len(lines)):
        if is_whole:
            run = list(group)
            yield [[(year, values[index]) for year, *values in run] for index in range(len(lines))]


def _year_axis(years: Sequence[int], title: str, margin: float) -> Axis:
    first, last = min(years, default=0), max(years, default=1)
    ticks = axes.linear(first, last, steps=11, whole=True, form="f").ticks
    return Axis(first - margin, last + margin, ticks if last > first else {first: str(first)}, title)


def dated(days: Sequence[date], lines: Mapping[str, Line]) -> Markup:
    """Draw lines by colour, with a dot at each of `days`. The axis holds zero."""
    numbers = [day.toordinal() for day in days]
    margin = max((numbers[-1] - numbers[0]) / 16, 1)
    x = Axis(numbers[0] - margin, numbers[-1] + margin, {day.toordinal(): str(day) for day in days})
    canvas = plot(x, axes.from_zero(chain(*lines.values())))
    for colour, line in lines.items():
        canvas.dotted_line(_known(zip(numbers, line, strict=True)), colour)
    return canvas.drawing()


def dots_and_lines(dots: Mapping[str, Sequence[Place]], lines: Mapping[str, Sequence[Place]], title: str) -> Markup:
    """Draw what is observed as dots, and what is fitted as lines, by colour. Both axes hold zero."""
    places = _known(chain(*dots.values(), *lines.values()))
    last = math.ceil(axes.extent(x for x, _ in places)[1])
    canvas = plot(_year_axis([0, last], title, margin=0.0), axes.from_zero(y for _, y in places))
    for colour, line in lines.items():
        canvas.line(_known(line), colour)
    for colour, observed in dots.items():
        canvas.dots(_known(observed), colour, 3.4)
    return canvas.drawing()


def log_lines(lines: Sequence[tuple[str, Sequence[Place]]], ringed: Sequence[Place], title: str) -> Markup:
    """Draw coloured lines on two logarithmic axes, the first on top, with rings around some places."""

    def drawable(places: Iterable[Place]) -> list[Place]:
        return [place for place in _known(places) if min(place) > 0]

    across, up = zip(*drawable(place for _, line in lines for place in line) or [(1, 1)], strict=True)
    low, high = (10.0 ** math.floor(math.log10(end)) for end in (min(up), max(up)))
    x = axes.logarithmic(min(across) / 1.2, max(across) * 1.2, title)
    canvas = plot(x, axes.logarithmic(low / 1.5, high * 10), 340)
    for colour, line in sorted(lines, key=lambda line: line[0] == FAINT)[::-1]:
        canvas.dotted_line(drawable(line), colour, 1 if colour == FAINT else 2)
    canvas.dots(drawable(ringed), "none", 6.1, stroke=INK)
    return canvas.drawing()


def against(series: Mapping[str, Sequence[Place]], titles: tuple[str, str]) -> Markup:
    """Draw places by colour, on two axes with the same ends, with the diagonal."""
    low, high = axes.extent(chain(*chain(*series.values())))
    low, high = low - 0.05, high + 0.05
    canvas = plot(
        axes.linear(low, high, titles[0], steps=12), axes.linear(low, high, titles[1], steps=12), 300, grid=True
    )
    canvas.line([(low, low), (high, high)], GREY, 1)
    for colour, places in series.items():
        canvas.dots(_known(places), colour, 3.9, opacity=0.7)
    return canvas.drawing()


def _known(places: Iterable[tuple[float | None, float | None]]) -> list[Place]:
    return [(x, y) for x, y in places if is_known(x) and is_known(y)]
