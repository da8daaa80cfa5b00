"""The HTML of a page and of its parts."""

from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files

from maille.warehouse.report.elements.markup import Markup, tag
from maille.warehouse.report.elements.parts import Cell, Chart, Figure, Grid, Marked, Note, Part, Section

HEAD = Markup("""
<meta charset="utf-8">
<meta name="generator" content="maille">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
""")
FOOTER = "Amounts are rounded, so their sum can differ from a total in the last digit. n/a: there is no such figure."


def page(
    title: str, scope: str, shown: Mapping[Section, Sequence[Part]], left_out: Mapping[Section, Sequence[str]]
) -> str:
    """Return a page with the parts of each section `shown`, which names the tables that those `left_out` lack."""
    style = Markup(files("maille.warehouse.report").joinpath("page.css").read_text(encoding="utf-8"))
    links = (tag("a", section.title, href=f"#{_anchor(section)}") for section in shown)
    header = (tag("h1", title), tag("p", scope), tag("nav", *links), *(_absence(*each) for each in left_out.items()))
    sections = (_section(rank, *each) for rank, each in enumerate(shown.items(), 1))
    head = tag("head", HEAD, tag("title", title), tag("style", style))
    body = tag("body", tag("header", *header), tag("main", *sections), tag("footer", FOOTER))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _anchor(section: Section) -> str:
    return section.title.lower().replace(" ", "-")


def _absence(section: Section, tables: Sequence[str]) -> Markup:
    cause = f"Left out: {section.title}, for want of {', '.join(tables)}. To add it, run "
    command = tag("code", f"maille refresh {' '.join(tables)}")
    return tag("p", cause, command, " with this run's settings.", class_="left-out")


def _section(rank: int, section: Section, parts: Sequence[Part]) -> Markup:
    heading = tag("h2", tag("span", str(rank)), " ", section.title)
    return tag("section", heading, tag("p", section.guide, class_="guide"), *map(_part, parts), id=_anchor(section))


def _part(part: Part) -> Markup:
    match part:
        case Note():
            return tag("p", part.text, class_=f"{part.kind} {part.tone}")
        case Figure():
            figure = (_value(part.number), " ", tag("span", part.unit, class_="unit"))
            return tag("div", tag("h3", part.label), *figure, tag("p", part.note), class_=part.kind)
        case Chart():
            return tag("figure", *_chart(part), class_=part.kind + " half" * part.data.half)
        case Grid(folded=True):
            summary = tag("summary", part.title, *_unit(part))
            return tag("details", summary, _footnote(part), _table(part), class_="folded")
        case Grid():
            return tag("figure", _caption(part), _table(part), _footnote(part), class_=part.kind + " half" * part.half)


def _chart(chart: Chart) -> Iterator[str]:
    yield _caption(chart.data)
    if keys := [tag("li", tag("i", style=f"background: {colour}"), label) for label, colour in chart.legend.items()]:
        yield tag("ul", *keys, class_="legend")
    yield tag("div", chart.drawing, role="img", aria_label=chart.data.title)
    yield _footnote(chart.data)
    yield tag("details", tag("summary", "Data"), _table(chart.data), class_="data", open="" if chart.unfolded else None)


def _caption(grid: Grid) -> Markup:
    return tag("figcaption", tag("h3", grid.title), *_unit(grid))


def _unit(grid: Grid) -> list[str]:
    return [" ", tag("span", grid.unit, class_="unit")] if grid.unit else []


def _footnote(grid: Grid) -> str:
    return grid.note and tag("p", grid.note, class_="footnote")


def _table(grid: Grid) -> Markup:
    kinds = ["number" if is_numeric else None for is_numeric in grid.numeric]

    def line(cells: Sequence[Cell], name: str = "td") -> Markup:
        return tag("tr", *(tag(name, _value(cell), class_=kinds[column]) for column, cell in enumerate(cells)))

    head, body = tag("thead", line(grid.headers, "th")), tag("tbody", *map(line, grid.rows))
    return tag("div", tag("table", head, body, tag("tfoot", line(grid.total)) if grid.total else ""), class_="scroll")


def _value(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Marked):
        return tag("span", cell.text, class_=cell.tone)
    return cell.text if cell.value is None else tag("data", cell.text, value=cell.value)
