"""Opens a table whose columns we do not know beforehand."""

import polars as pl

from maille.warehouse.errors import InputError, Notify
from maille.warehouse.readers.exported import without_unused
from maille.warehouse.readers.files import open_file
from maille.warehouse.readers.grid import CellGrid
from maille.warehouse.readers.headers import Vocabulary
from maille.warehouse.readers.heading import find_heading
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.outline import drop_ragged_rows, header_position, lone_sheet, start_reading
from maille.warehouse.readers.reading import Field, Reading
from maille.warehouse.readers.rows import skip_notes
from maille.warehouse.readers.totals import TOTAL, skip_any_totals
from maille.warehouse.readers.values import as_text
from maille.warehouse.sources import Source


def open_any(
    path: Source, layout: Layout, named: Vocabulary, notify: Notify, setting: str = ""
) -> tuple[Reading, list[Field]]:
    """Return a table's reading, and its columns that have a header or a value. `named` has its likely headers."""
    file = open_file(path, layout, setting, named.score, notify)
    grid = file if isinstance(file, CellGrid) else lone_sheet(file, layout.sheet, setting, notify)
    heading = find_heading(grid, Vocabulary([], Layout()), None if grid.names else header_position(grid, named.score))
    reading = start_reading(grid, heading, layout, setting, notify)
    if reading.cells.is_empty():
        raise InputError.at(grid.source, "there are no rows of data below the header. Export it again.")
    skip_notes(reading, heading)
    fields = without_unused(reading, heading.fields)
    reading.others = [field for field in fields if field.header or reading.cells[field.key].count()]
    skip_any_totals(
        reading, next((field for field in reading.others if named.name(field.header) == "contract_id"), None)
    )
    drop_ragged_rows(reading, heading)
    reading.others = [field for field in reading.others if field.header or reading.cells[field.key].count()]
    return reading, reading.others


def refuse_other_totals(reading: Reading, key: Field) -> None:
    """Refuse a row that `key` calls a total, and that was not skipped as one."""
    labels = as_text(reading.cells[key.key])
    is_total = pl.lit(labels.str.contains(TOTAL) & labels.is_unique())
    reading.drop(is_total, "a total, but not of the rows beside it", "Remove the row, or rename it if it is data")
