"""The cells of a template, and their rows in its table."""

from collections.abc import Mapping

import polars as pl

from maille.warehouse.schema.model import Table
from maille.warehouse.schema.solvency.template_layouts import Place
from maille.warehouse.schema.solvency.templates import LAYOUTS
from maille.warehouse.schema.validation import TYPES

Amounts = dict[Place, float]
Cells = Mapping[Place, float | str | None]  # a cell that is None, as a ratio to nothing, is left out


def column(code: str, amounts: Mapping[str, float]) -> Amounts:
    """Return the cells of one column, from its `amounts` by row."""
    return {(row, code): amount for row, amount in amounts.items()}


def rows_of(table: Table, rules: str, cells: Cells) -> pl.DataFrame:
    blocks, rows = LAYOUTS[table].places(), []
    for place, value in sorted(cells.items()):
        if value is not None:
            held = {"text": value} if isinstance(value, str) else {"amount": value + 0.0}  # never a negative zero
            named = {"label": blocks[place].label(*place), "unit": blocks[place].unit(*place)}
            rows.append({"rules": rules, "row_code": place[0], "column_code": place[1], **named, **held})
    return pl.DataFrame(rows, {each.name: TYPES[each.kind] for each in table.columns})
