"""Tables to one formatted workbook: a summary, a sheet per table that has rows, and a dictionary of their columns."""

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, count, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from maille.warehouse.export import tariff_sheet
from maille.warehouse.export.catalogue import Catalogue, ExportColumn, ExportTable
from maille.warehouse.export.cells import CellWriter, shown_width
from maille.warehouse.export.summary import SummaryLine, write_summary
from maille.warehouse.schema.borrower.tariffs import TARIFF_GRID

SHEET_ROWS = 1_048_575  # Excel's limit, less the header
NAME_LENGTH = 31
WIDEST = 90  # characters
MEASURED_ROWS = 2000  # those that set the columns' widths
SUMMARY, DICTIONARY = "Summary", "Dictionary"
DICTIONARY_FIELDS = [ExportColumn(name, "VARCHAR", "", "") for name in ("table", "column", "type", "unit", "meaning")]

Row = Sequence[Any]


def write_workbook(path: Path, catalogue: Catalogue, sources: Sequence[ExportTable]) -> None:
    with new_workbook(path) as workbook:
        _fill(workbook, catalogue, sources)


@contextmanager
def new_workbook(path: Path) -> Iterator[Workbook]:
    """Yield a workbook that is then written to `path`. Each sheet must be filled row after row."""
    packed = io.BytesIO()  # a zip file that fails on disk cannot be closed quietly
    with TemporaryDirectory(dir=path.parent, prefix=path.name, ignore_cleanup_errors=True) as scratch:
        workbook = Workbook(packed, {"constant_memory": True, "tmpdir": scratch, "use_zip64": True})
        yield workbook
        try:
            workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None
    path.write_bytes(packed.getbuffer())


def _fill(workbook: Workbook, catalogue: Catalogue, sources: Sequence[ExportTable]) -> None:
    writer, summary, contents = CellWriter(workbook), workbook.add_worksheet(SUMMARY), []
    taken = {name.lower() for name in (SUMMARY, DICTIONARY, tariff_sheet.NAME, "History")}  # Excel keeps the last
    filled = [source for source in sources if source.rows]
    for source in filled:
        if source.name == TARIFF_GRID.name:
            grid = workbook.add_worksheet(tariff_sheet.NAME)
            written = tariff_sheet.write_tariff_sheet(grid, writer, catalogue.records(source.name))
            contents.append(SummaryLine(grid.name, written, "rows", tariff_sheet.MEANING))
        for number, rows in enumerate(_sheetfuls(_rows(catalogue, source))):
            sheet = workbook.add_worksheet(_sheet_name(source.name, taken))
            written = write_table(sheet, writer, source.fields, rows)
            first = number * SHEET_ROWS
            part = f"Rows {first + 1:,} to {first + written:,} of the {source.rows:,} of {source.name}. "
            split = written < source.rows
            contents.append(
                SummaryLine(sheet.name, written, "rows", (part if split else "") + source.meaning, alert=split)
            )
    columns = [(source.name, f.name, f.sql_type, f.unit, f.meaning) for source in filled for f in source.fields]
    if columns:
        write_table(workbook.add_worksheet(DICTIONARY), writer, DICTIONARY_FIELDS, columns)
        contents.append(SummaryLine(DICTIONARY, len(columns), "rows", "One row per column of the tables above"))
    if empty := [source.name for source in sources if not source.rows]:
        contents.append(SummaryLine("Empty tables, with no sheet", note=", ".join(empty)))
    write_summary(summary, writer, catalogue, contents)


def _rows(catalogue: Catalogue, source: ExportTable) -> Iterator[Row]:
    for batch in catalogue.batches(source, plain=True):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _sheetfuls(rows: Iterator[Row]) -> Iterator[Iterator[Row]]:
    """Split rows into sheets."""
    for row in rows:
        yield chain([row], islice(rows, SHEET_ROWS - 1))


def write_table(sheet: Worksheet, writer: CellWriter, fields: Sequence[ExportColumn], rows: Iterable[Row]) -> int:
    """Write a table and return its row count. A column `unit` gives the unit of its row's columns that have none."""
    names = [field.name for field in fields]
    unit_column = names.index("unit") if "unit" in names else None
    widths = [len(name) for name in names]
    for column, name in enumerate(names):
        writer.text(sheet, 0, column, name, "header")
    number = 0
    for number, row in enumerate(rows, 1):
        row_unit = "" if unit_column is None else row[unit_column]
        for column, (field, value) in enumerate(zip(fields, row, strict=True)):
            unit = field.unit or (row_unit if isinstance(value, float) else "")
            writer.write(sheet, number, column, value, unit)
            # A number too wide for its column shows as ####, so large ones are always measured.
            if number <= MEASURED_ROWS or (isinstance(value, float) and abs(value) >= 1e6):
                widths[column] = max(widths[column], shown_width(value, unit))
    for column, width in enumerate(widths):
        sheet.set_column(column, column, min(width + 4, WIDEST))  # with room for the filter's button
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, number, len(fields) - 1)
    sheet.repeat_rows(0)
    return number


def _sheet_name(table: str, taken: set[str]) -> str:
    """Return the table's name, shortened or numbered as Excel needs. It joins `taken`."""
    plain = re.sub(r"[\[\]:*?/\\']", "_", table)
    suffixes = chain([""], (f" ({number})" for number in count(2)))
    names = (plain[: NAME_LENGTH - len(suffix)] + suffix for suffix in suffixes)
    name = next(name for name in names if name.lower() not in taken)
    taken.add(name.lower())
    return name
