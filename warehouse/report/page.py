"""The HTML of a page and of its parts."""

import re
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files

from maille.warehouse.report.elements import words
from maille.warehouse.report.elements.language import ENGLISH, Language
from maille.warehouse.report.elements.markup import Markup, tag
from maille.warehouse.report.elements.parts import Cell, Chart, Figure, Grid, Marked, Note, Part, Section

HEAD = Markup("""
<meta charset="utf-8">
<meta name="generator" content="maille">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
""")
CODE = re.compile(r"`(maille [a-z_ ]+)`")


def page(
    title: str,
    scope: str,
    shown: Mapping[Section, Sequence[Part]],
    left_out: Mapping[Section, Sequence[str]],
    *,
    say: Language = ENGLISH,
    styles: Sequence[str] = ("page.css",),
    source: str = "",
) -> str:
    """Return a page with the parts of each section `shown`, which names the tables that those `left_out` lack.

    Its numbers are written as `say` writes them, and its footer starts with `source`.
    """
    style = Markup("".join(files("maille.warehouse.report").joinpath(name).read_text("utf-8") for name in styles))
    links = (tag("a", section.title, href=f"#{_anchor(section)}") for section in shown)
    header = (tag("h1", title), tag("p", scope), tag("nav", *links), *(_absence(*each) for each in left_out.items()))
    sections = (_section(rank, *each, say) for rank, each in enumerate(shown.items(), 1))
    head = tag("head", HEAD, tag("title", title), tag("style", style))
    footer = tag("footer", f"{source} {say(words.ROUNDING)}".lstrip())
    body = tag("body", tag("header", *header), tag("main", *sections), footer)
    return f"<!doctype html>\n{tag('html', head, body, lang=say.code)}\n"


def _anchor(section: Section) -> str:
    return section.title.lower().replace(" ", "-")


def _absence(section: Section, tables: Sequence[str]) -> Markup:
    cause = f"Left out: {section.title}, for want of {', '.join(tables)}. To add it, run "
    command = tag("code", f"maille refresh {' '.join(tables)}")
    return tag("p", cause, command, " with this run's settings.", class_="left-out")


def _section(rank: int, section: Section, parts: Sequence[Part], say: Language) -> Markup:
    heading = tag("h2", tag("span", str(rank)), " ", section.title)
    guide = tag("p", *_with_commands(section.guide), class_="guide")
    return tag("section", heading, guide, *(_part(part, say) for part in parts), id=_anchor(section))


def _with_commands(text: str) -> list[str]:
    """Set the commands that a text names between backticks in the type of code."""
    return [tag("code", piece) if index % 2 else piece for index, piece in enumerate(CODE.split(text))]


def _part(part: Part, say: Language) -> Markup:
    match part:
        case Note():
            quote = (" ", tag("i", part.quote, lang="en")) if part.quote else ()
            return tag("p", *_with_commands(part.text), *quote, class_=f"{part.kind} {part.tone}")
        case Figure():
            figure = (_value(part.number, say), " ", tag("span", part.unit, class_="unit"))
            return tag("div", tag("h3", part.label), *figure, tag("p", part.note), class_=part.kind)
        case Chart():
            return tag("figure", *_chart(part, say), class_=part.kind + " half" * part.data.half)
        case Grid(folded=True):
            summary = tag("summary", part.title, *_unit(part))
            return tag("details", summary, _footnote(part), _table(part, say), class_="folded")
        case Grid():
            return tag(
                "figure", _caption(part), _table(part, say), _footnote(part), class_=part.kind + " half" * part.half
            )


def _chart(chart: Chart, say: Language) -> Iterator[str]:
    yield _caption(chart.data)
    if keys := [tag("li", tag("i", style=f"background: {colour}"), label) for label, colour in chart.legend.items()]:
        yield tag("ul", *keys, class_="legend")
    yield tag("div", chart.drawing, role="img", aria_label=chart.data.title)
    data = (tag("summary", say(words.DATA)), _table(chart.data, say))
    details = tag("details", *data, class_="data", open="" if chart.unfolded else None)
    yield from (details, _footnote(chart.data)) if chart.unfolded else (_footnote(chart.data), details)


def _caption(grid: Grid) -> Markup:
    return tag("figcaption", tag("h3", grid.title), *_unit(grid))


def _unit(grid: Grid) -> list[str]:
    return [" ", tag("span", grid.unit, class_="unit")] if grid.unit else []


def _footnote(grid: Grid) -> str:
    return grid.note and tag("p", grid.note, class_="footnote")


def _table(grid: Grid, say: Language) -> Markup:
    kinds = ["number" if is_numeric else None for is_numeric in grid.numeric]

    def line(cells: Sequence[Cell], name: str = "td") -> Markup:
        return tag("tr", *(tag(name, _value(cell, say), class_=kinds[column]) for column, cell in enumerate(cells)))

    head, body = tag("thead", line(grid.headers, "th")), tag("tbody", *map(line, grid.rows))
    return tag("div", tag("table", head, body, tag("tfoot", line(grid.total)) if grid.total else ""), class_="scroll")


def _value(cell: Cell, say: Language) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Marked):
        return tag("span", cell.text, class_=cell.tone)
    return say.written(cell) if cell.value is None else tag("data", say.written(cell), value=cell.value)
