"""`maille trace`."""

import shutil
import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from maille.api import trace as api
from maille.commands.display import print_csv, print_document
from maille.commands.options import Config, Force, Label, Overrides, Warehouse, check_settings
from maille.warehouse.log import say
from maille.warehouse.schema.model import Column
from maille.warehouse.storage.store import DEFAULT_FOLDER, local_path

if TYPE_CHECKING:
    from maille.warehouse.schema.trace import Trace

WIDTH = 120  # characters, when there is no terminal
FORMS = {"euros": "z,.2f", "decimal": "z.4%", "": "z,.6f"}  # by unit


def trace(
    contract_id: Annotated[str, typer.Argument(help="The id of a contract, a loan or a policy, as it is written.")],
    line: Annotated[
        str | None,
        typer.Option("--line", metavar="NAME", help="savings, protection, borrower or a product, if several have it."),
    ] = None,
    scenario: Annotated[
        int | None,
        typer.Option("--scenario", metavar="N", help="For savings. 0 is the central one. By default, the mean."),
    ] = None,
    output: Annotated[Literal["table", "csv", "json"], typer.Option("--format", help="How to print it.")] = "table",
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Write it as an .xlsx workbook.")] = None,
    force: Force = False,
    label: Label = None,
    config: Config = None,
    overrides: Overrides = None,
    warehouse: Warehouse = DEFAULT_FOLDER,
) -> None:
    """Show one contract step by step, tied to its published value. Exits with 1 if the two differ."""
    check_settings(config, overrides)
    found = api.trace(contract_id, line=line, scenario=scenario, out=out, force=force, label=label, warehouse=warehouse)
    width = shutil.get_terminal_size((WIDTH, 0)).columns
    if output == "json":
        names = ("contract_id", "line", "run", "basis", "notes", "terms", "present_value", "factor", "total")
        document = {name: getattr(found, name) for name in (*names, "published", "published_as", "gap", "agrees")}
        scenarios = None if found.scenarios is None else found.scenarios.to_dicts()
        print_document(document | {"steps": found.steps.to_dicts(), "scenarios": scenarios})
    elif output == "csv":
        print_csv(found.steps)
        say("\n".join(_ending(found, width)))
    else:
        details = () if out else (*_terms(found, width), *_sections(found, width))
        print(_printable(found.title), f"From {found.run}", *details, "", *_ending(found, width), sep="\n")
        if out:
            print(f"Workbook: {local_path(out, '--out').resolve()}")
    if found.agrees is False:
        raise typer.Exit(1)


def _printable(value: object) -> str:
    """Keep the control characters of a user's text out of the terminal."""
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return "".join(letter if letter.isprintable() else " " for letter in text)


def _terms(found: "Trace", width: int) -> Iterator[str]:
    terms = {_printable(name): _printable(value) for name, value in found.terms.items() if value is not None}
    longest = max(map(len, terms))
    cells = [f"  {name:<{longest}}  {value}" for name, value in terms.items()]
    size = max(map(len, cells)) + 2
    rows = -(-len(cells) // max(width // size, 1))
    yield "\nTerms"
    for row in range(rows):
        yield "".join(cell.ljust(size) for cell in cells[row::rows]).rstrip()


def _sections(found: "Trace", width: int) -> Iterator[str]:
    """Yield a table for each section, or several if it is too wide. A column of zeros is only named."""
    keys = [_cells(column, found.steps[column.name]) for column in found.layout.keys]
    for title, columns, _ in found.layout.sections if found.steps.height else ():
        zeros = [column.name for column in columns if not any(found.steps[column.name])]
        yield f"\n{title}"
        table: list[list[str]] = []
        for cells in (_cells(each, found.steps[each.name]) for each in columns if each.name not in zeros):
            if table and sum(max(map(len, each)) + 2 for each in (*keys, *table, cells)) > width:
                yield from (*_lines([*keys, *table], found.steps.height), "")
                table = []
            table.append(cells)
        if table:
            yield from _lines([*keys, *table], found.steps.height)
        if zeros:
            named = "every column" if len(zeros) == len(columns) else ", ".join(zeros)
            yield from textwrap.wrap(f"Always 0: {named}", width, initial_indent="  ", subsequent_indent="    ")


def _cells(column: Column, values: Any) -> list[str]:
    """Return a column's name, on as many lines as keep it narrow, and then its values."""
    shown = [format(each, FORMS.get(column.unit, "z.4f") if isinstance(each, float) else "") for each in values]
    narrowest = max(map(len, shown), default=1)
    name = textwrap.wrap(column.name.replace("_", "_ "), narrowest + 1, break_long_words=False)
    return [*(part.replace(" ", "") for part in name), *shown]


def _lines(columns: Sequence[list[str]], rows: int) -> Iterator[str]:
    height, widths = max(map(len, columns)), [max(map(len, cells)) for cells in columns]
    lines = list(zip(*([""] * (height - len(cells)) + cells for cells in columns), strict=True))
    for line in (*lines[:-rows], ["-" * width for width in widths], *lines[-rows:]):
        yield "".join(cell.rjust(width + 2) for cell, width in zip(line, widths, strict=True)).rstrip()


def _ending(found: "Trace", width: int) -> Iterator[str]:
    for label, value, unit in found.reconciliation():
        yield f"{label:<40}{value:>{'z20,.2f' if unit else '20.10f'}}"
    for note in found.notes:
        yield from textwrap.wrap(note, width)
