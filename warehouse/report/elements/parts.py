"""What a section is made of. Parts hold plain text, which the page escapes. A `kind` is a class of `page.css`."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from maille.warehouse.report.elements.markup import Markup
from maille.warehouse.report.elements.numbers import Number
from maille.warehouse.report.elements.run import ReportData

Tone = Literal["plain", "prose", "good", "warning", "code"]


@dataclass(frozen=True)
class Marked:
    """Text that stands out in a table: a verdict, or a hash."""

    text: str
    tone: Tone


Cell = str | Number | Marked


@dataclass(frozen=True)
class Grid:
    """A table. `total` is a last row in bold, and a `folded` one is opened by a click, or when printed."""

    kind: ClassVar[str] = "grid"
    title: str
    unit: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    total: Sequence[Cell] = ()
    note: str = ""
    folded: bool = False
    half: bool = False  # it takes half of the page's width

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(row[column], Number) for row in self.rows) for column in range(len(self.headers))]


@dataclass(frozen=True)
class Chart:
    """A drawing, with the table that gives it its title, unit, note, width and data."""

    kind: ClassVar[str] = "chart"
    data: Grid
    drawing: Markup
    legend: Mapping[str, str] = field(default_factory=dict)  # the colour of each series
    unfolded: bool = False  # its data shows without a click


@dataclass(frozen=True)
class Figure:
    """One number, in large type."""

    kind: ClassVar[str] = "figure"
    label: str
    number: Number
    unit: str
    note: str = ""


@dataclass(frozen=True)
class Note:
    """A remark in a box, or a plain paragraph if its tone is prose."""

    kind: ClassVar[str] = "note"
    text: str
    tone: Tone = "plain"
    quote: str = ""  # English text that follows, whatever the language of the page


Part = Grid | Chart | Figure | Note


@dataclass(frozen=True)
class Section:
    title: str
    guide: str  # how to read it, whatever the figures are
    needs: tuple[str, ...]  # it is left out unless all these tables are published
    parts: Callable[[ReportData], Iterable[Part]]
    on_demand: bool = False  # its tables are not those of every refresh, so their absence goes without saying
