"""The reporting templates of one regime as a workbook: a sheet for each, with its rows and columns by code."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

from xlsxwriter.worksheet import Worksheet

from maille.warehouse.errors import InputError, Notify
from maille.warehouse.export.catalogue import Catalogue
from maille.warehouse.export.cells import CellWriter
from maille.warehouse.export.tariff_sheet import A4
from maille.warehouse.export.workbook import new_workbook
from maille.warehouse.schema.solvency.regimes import REFORM
from maille.warehouse.schema.solvency.standard_formula import RULES
from maille.warehouse.schema.solvency.template_layouts import CODE, Block, Layout, Place
from maille.warehouse.schema.solvency.templates import LAYOUTS

Cells = Mapping[Place, float | str]
LABEL_WIDTH, CODE_WIDTH, WIDTH = 62, 8, 20  # characters
LINE_HEIGHT = 15  # points
BUILD = "Run `maille refresh templates`"


class FilledTemplates(NamedTuple):
    heading: str  # whose they are, at what date and under which rules
    sheets: list[tuple[Layout, Cells]]


def filled_templates(catalogue: Catalogue, rules: str | None, warn: Notify) -> FilledTemplates:
    """Return the published cells under those `rules`, or else under the rules in force at the valuation date."""
    if rules is not None and str(rules) not in RULES.choices:
        raise InputError(f"rules is one of {', '.join(RULES.choices)}, and not {rules}.")
    published = {table: catalogue.records(table.name) for table in LAYOUTS}
    if not any(published.values()):
        raise InputError(f"No reporting template is published. {BUILD}, then export again.")
    [run] = catalogue.records("warehouse_info")
    day = date.fromisoformat(str(run["valuation_date"]))
    rules = str(rules or RULES.choices[day >= REFORM])
    sheets: dict[str, tuple[Layout, dict[Place, float | str]]] = {}
    for table, rows in published.items():
        for row in rows:
            if row["rules"] == rules:
                _, cells = sheets.setdefault(LAYOUTS[table].code, (LAYOUTS[table], {}))
                cells[row["row_code"], row["column_code"]] = row.get("text") or row["amount"]
    if missing := sorted({layout.code for layout in LAYOUTS.values()}.difference(sheets)):
        warn(f"The workbook lacks {', '.join(missing)} and row R0340 of S.12.01, which are not published. {BUILD}.")
    return FilledTemplates(
        f"{run['entity']}, at {day}, under the {rules} rules. Amounts are in euros", [*sheets.values()]
    )


def write_templates(path: Path, templates: FilledTemplates) -> None:
    with new_workbook(path) as workbook:
        writer = CellWriter(workbook)
        for layout, cells in templates.sheets:
            sheet = workbook.add_worksheet(layout.code)
            _lay_out(sheet, max(len(block.columns) for block in layout.blocks))
            writer.text(sheet, 0, 0, f"{layout.code}: {layout.subject}", "title")
            writer.text(sheet, 1, 0, templates.heading, "note")
            top = 3
            for block in layout.blocks:
                top = _write_block(sheet, writer, top, block, cells)


def _lay_out(sheet: Worksheet, columns: int) -> None:
    sheet.set_column(0, 0, LABEL_WIDTH)
    sheet.set_column(1, 1, CODE_WIDTH)
    sheet.set_column(2, 1 + columns, WIDTH)
    sheet.freeze_panes(0, 2)
    sheet.set_paper(A4)
    sheet.set_landscape()
    sheet.repeat_columns(0, 1)
    sheet.fit_to_pages(-(-columns // 10), 0)


def _write_block(sheet: Worksheet, writer: CellWriter, top: int, block: Block, cells: Cells) -> int:
    """Write the rows and columns of a block that have a cell, from row `top`. Return where the next block starts."""
    rows = [row for row in block.rows if any((row, column) in cells for column in block.columns)]
    columns = [column for column in block.columns if any((row, column) in cells for row in rows)]
    if not rows:
        return top
    labels = [block.columns[column][0].upper() + block.columns[column][1:] for column in columns]
    sheet.set_row(top, LINE_HEIGHT * (max(map(len, labels)) // (WIDTH - 4) + 1))
    for number, label in enumerate((block.title, "", *labels)):
        writer.text(sheet, top, number, label, "wrapped header" if number else "header")
    for number, column in enumerate(columns, 2):
        writer.text(sheet, top + 1, number, column, "code")
    for line, row in enumerate(rows, top + 2):
        writer.text(sheet, line, 0, block.rows[row])
        writer.text(sheet, line, 1, row, "code")
        for number, column in enumerate(columns, 2):
            value, unit = cells.get((row, column)), block.unit(row, column)
            writer.write(sheet, line, number, int(value) if value is not None and unit == CODE else value, unit)
    return top + len(rows) + 3
