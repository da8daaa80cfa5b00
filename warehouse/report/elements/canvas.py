"""The marks of a chart, written as SVG."""

import unicodedata
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Literal

from maille.warehouse.report.elements.axes import Axis
from maille.warehouse.report.elements.markup import Markup, tag

Place = tuple[float, float]

INK, GREY, RULE = "#3e4c59", "#9aa5b1", "#e4e7eb"
WIDTHS = {False: 900, True: 436}  # pixels, by whether the chart takes half of the page
FONT_SIZE = 12
DASH = 10  # the width of a line or a band of a single place, which would otherwise not be seen
# Arial's characters, by their greatest width over the font's size. Its other plain ones take 0.59, or 0.73 as capitals.
LETTERS = {0.28: " ijlftI.,:;'|!/", 0.34: "r()-", 0.5: "cksvxyzJ", 0.56: "0123456789abdeghnopqu"}
LETTERS |= {0.78: "wGOQ&", 0.89: "mM%", 1.02: "W@"}
LETTER_WIDTHS = {letter: width for width, letters in LETTERS.items() for letter in letters}
WIDER_FONT = 1.16  # a reader who lacks Arial may get a font that is this much wider


def text_width(text: str) -> float:
    """Return the pixels that are enough for a text. Only the browser knows its exact width."""
    return sum(map(_letter_width, text))


def _letter_width(letter: str) -> float:
    plain = unicodedata.normalize("NFD", letter)[0].replace("\N{MINUS SIGN}", "+")
    usual = (0.73 if plain.isupper() else 0.59) if plain.isascii() else 1.1
    return LETTER_WIDTHS.get(plain, usual) * FONT_SIZE * WIDER_FONT


def shortened(label: str, room: float) -> str:
    """Return a label, or as much of it as fits in `room` pixels with an ellipsis."""
    if text_width(label) <= room + 1e-9:
        return label
    widths = accumulate(map(_letter_width, label))
    return label[: sum(width <= room - FONT_SIZE for width in widths)].rstrip() + "\N{HORIZONTAL ELLIPSIS}"


class Canvas:
    """A chart of a fixed width, so that all line up and have the same size of text.

    Marks are placed by their values on the axes `x` and `y`, which span the plot. Text and rules are placed in pixels
    from the top left corner, since they also go in the margins. Later marks cover earlier ones.
    """

    def __init__(
        self,
        x: Axis,
        y: Axis,
        height: float,
        *,
        half: bool,
        left: float,
        right: float,
        top: float,
        bottom: float,
        zoom: float = 1.0,
    ) -> None:
        """`height` is that of the plot, with four margins around it. The page enlarges it all by `zoom`."""
        self.x, self.y = x, y
        self.width, self.height = round(WIDTHS[half] / zoom), top + height + bottom
        self.left, self.right, self.top, self.bottom = left, self.width - right, top, top + height
        self._marks: list[Markup] = []

    def across(self, value: float) -> float:
        return self.left + self.x.share(value) * (self.right - self.left)

    def down(self, value: float) -> float:
        return self.bottom - self.y.share(value) * (self.bottom - self.top)

    def box(self, corner: Place, opposite: Place, colour: str, *, gap: float = 0.0) -> None:
        """Fill a rectangle. With a `gap`, it is narrower by those pixels, but stays wide enough to be seen."""
        left, right = sorted((self.across(corner[0]), self.across(opposite[0])))
        top, bottom = sorted((self.down(corner[1]), self.down(opposite[1])))
        width = max(right - left - gap, 1) if gap else right - left
        self._add("rect", x=(left + right - width) / 2, y=top, width=width, height=bottom - top, fill=colour)

    def line(self, places: Sequence[Place], colour: str, width: float = 2) -> None:
        points = " ".join(self._points(places))
        self._add("polyline", points=points, fill="none", stroke=colour, stroke_width=width, stroke_linejoin="round")

    def dotted_line(self, places: Sequence[Place], colour: str, width: float = 2) -> None:
        if len(places) > 1:
            self.line(places, colour, width)
        self.dots(places, colour)

    def band(self, low: Sequence[Place], high: Sequence[Place], colour: str) -> None:
        self._add("polygon", points=" ".join(self._points(low) + self._points(high)[::-1]), fill=colour)

    def dots(self, places: Iterable[Place], colour: str, radius: float = 2.8, **style: str | float) -> None:
        for x, y in places:
            self._add("circle", cx=self.across(x), cy=self.down(y), r=radius, fill=colour, **style)

    def rule(self, start: Place, end: Place, colour: str) -> None:
        (x1, y1), (x2, y2) = start, end
        self._add("line", x1=x1, y1=y1, x2=x2, y2=y2, stroke=colour, shape_rendering="crispEdges")

    def text(
        self,
        text: str,
        x: float,
        y: float,
        anchor: Literal["start", "middle", "end"] = "middle",
        *,
        room: float | None = None,
        **style: str | float,
    ) -> None:
        """Write a line whose middle is at `y`. One wider than `room` is squeezed, since a number cannot be cut."""
        if room is not None and text_width(text) / WIDER_FONT > room:
            style |= {"textLength": room, "lengthAdjust": "spacingAndGlyphs"}
        self._add("text", text, x=x, y=y + FONT_SIZE / 3, text_anchor=anchor, **style)

    def mark_x(self, *, grid: bool = False) -> None:
        """Draw the horizontal axis under the plot. Of two labels that would meet, the later one is kept."""
        self.rule((self.left, self.bottom), (self.right, self.bottom), GREY)
        free = self.width + FONT_SIZE / 2
        for tick, label in reversed(list(self.x.ticks.items())):
            x, reach = self.across(tick), text_width(label) / 2
            if grid:
                self.rule((x, self.top), (x, self.bottom), RULE)
            if (middle := min(x, self.width - reach)) + reach + FONT_SIZE / 2 <= free + 1e-9:
                self.rule((x, self.bottom), (x, self.bottom + 5), GREY)
                self.text(label, middle, self.bottom + 15)
                free = middle - reach
        if self.x.title:
            self.text(self.x.title, (self.left + self.right) / 2, self.bottom + 31)

    def mark_y(self) -> None:
        """Draw the vertical axis as lines across the plot."""
        for tick, label in self.y.ticks.items():
            y = self.down(tick)
            self.rule((self.left, y), (self.right, y), RULE)
            self.text(label, self.left - 6, y, "end")
        if self.y.title:
            x, y = self.left - 48, (self.top + self.bottom) / 2
            self.text(self.y.title, x, y, transform=f"rotate(-90 {x:g} {y:g})")

    def drawing(self) -> Markup:
        return tag("svg", *self._marks, viewBox=f"0 0 {self.width} {self.height:g}", font_size=FONT_SIZE, fill=INK)

    def _points(self, places: Sequence[Place]) -> list[str]:
        shifts = (-DASH / 2, DASH / 2) if len(places) == 1 else (0,)
        return [f"{self.across(x) + shift:.2f},{self.down(y):.2f}" for x, y in places for shift in shifts]

    def _add(self, name: str, content: str = "", /, **attributes: str | float) -> None:
        written = {key: value if isinstance(value, str) else f"{value:.2f}" for key, value in attributes.items()}
        self._marks.append(tag(name, content, **written))


def plot(x: Axis, y: Axis, height: int = 220, *, grid: bool = False) -> Canvas:
    """Return a canvas as wide as the page, with both axes drawn. `grid` adds a vertical line at each tick."""
    left = max([80.0, *(text_width(label) + 6 for label in y.ticks.values())])
    canvas = Canvas(x, y, height, half=False, left=left, right=12, top=10, bottom=40)
    canvas.mark_y()
    canvas.mark_x(grid=grid)
    return canvas
