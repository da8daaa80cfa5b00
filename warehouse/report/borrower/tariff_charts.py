"""The charts that only tariffs need."""

from collections.abc import Mapping, Sequence
from itertools import chain

from maille.warehouse.report.elements import axes, charts
from maille.warehouse.report.elements.canvas import Canvas, Place, plot
from maille.warehouse.report.elements.markup import Markup

CELL_HEIGHT = 26
NEUTRAL = "#f7f7f7"
DEEPEST = 0.8  # of a colour, so that black text can be read on it


def heat_map(
    rows: Sequence[str], columns: Sequence[str], cells: Mapping[tuple[str, str], tuple[float, str]], reach: float
) -> Markup:
    """Draw a value and its text in some cells. Colours are full at `reach`: teal above zero, amber below."""
    x, y = axes.Axis(-0.5, len(columns) - 0.5), charts.row_axis(len(rows))
    canvas = Canvas(x, y, CELL_HEIGHT * len(rows), half=True, left=90, right=4, top=24, bottom=2)
    room = (canvas.right - canvas.left) / len(columns) - 4
    for column, label in enumerate(columns):
        canvas.text(label, canvas.across(column), canvas.top - 12, room=room)
    for row, label in enumerate(rows):
        canvas.text(label, canvas.left - 6, canvas.down(-row), "end")
    for (row_label, column_label), (value, text) in cells.items():
        row, column = rows.index(row_label), columns.index(column_label)
        canvas.box((column - 0.5, -row - 0.48), (column + 0.5, -row + 0.48), _shade(value / reach), gap=1)
        canvas.text(text, canvas.across(column), canvas.down(-row), room=room, fill="black")
    return canvas.drawing()


def _shade(strength: float) -> str:
    weight = DEEPEST * min(abs(strength), 1) if axes.is_known(strength) else 0
    neutral, full = (bytes.fromhex(colour[1:]) for colour in (NEUTRAL, charts.TEAL if strength > 0 else charts.AMBER))
    return "#" + bytes(round(a + weight * (b - a)) for a, b in zip(neutral, full, strict=True)).hex()


def rate_lines(lines: Mapping[str, Sequence[Place]], title: str) -> Markup:
    """Draw rates above zero, by colour, on a logarithmic axis. The first line is on top."""
    ages, rates = zip(*chain(*lines.values()), strict=True)
    x = axes.linear(min(ages), max(ages), title, steps=16, whole=True)
    canvas = plot(x, axes.logarithmic(min(rates) / 1.3, max(rates) * 1.3, form="%"), 280)
    for colour, line in reversed(list(lines.items())):
        canvas.line(line, colour)
    return canvas.drawing()
