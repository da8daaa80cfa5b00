"""The trace of one contract as a workbook. Its totals and checks are formulas, so that a reader can follow them."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from maille.warehouse.errors import InputError, MailleError
from maille.warehouse.export.catalogue import ExportColumn
from maille.warehouse.export.cells import CellWriter
from maille.warehouse.export.files import refuse_to_overwrite
from maille.warehouse.export.workbook import new_workbook, write_table
from maille.warehouse.schema.model import Column, euros
from maille.warehouse.schema.trace import COVARIANCE, PRESENT_VALUE, Section, Trace
from maille.warehouse.storage.outputs import output, refuse_replacing

STYLES = {"decimal": "fine rate", "": "factor"}  # by unit, where a trace needs more digits than a table
FIRST_ROW = 3  # of the steps, as Excel numbers it: under the sections and the names
RECOMPUTED = euros("recomputed_value", "A formula: present_value, from the flows and the discount factors of its row")


def write_trace(trace: Trace, out: Path, settings: Mapping[str, Any], *, force: bool) -> None:
    """Write the workbook, as a whole or not at all. `settings` are the run's, whose input files it never replaces."""
    if (path := out.resolve()).suffix.lower() != ".xlsx":
        raise InputError(f"Cannot write --out {out}. Give a file whose name ends in .xlsx.")
    inputs = {name: value for name, value in settings.items() if isinstance(value, dict) and "sha256" in value}
    try:
        refuse_to_overwrite(path, inputs)
        refuse_replacing(path, force=force)
        path.parent.mkdir(parents=True, exist_ok=True)
        with output(path, force=force) as temporary, new_workbook(temporary) as workbook:
            _fill(workbook, trace)
    except OSError as error:
        raise MailleError(
            f"Cannot write {out}: {error.strerror or error}. Close the file if it is open, or choose another --out."
        ) from None


def _fill(workbook: Workbook, trace: Trace) -> None:
    writer, checks = CellWriter(workbook), list(_checks(trace))
    sections = [Section("", trace.layout.keys), *trace.layout.sections]
    sections.append(Section("Checks", tuple(column for column, _, _ in checks)))
    _contract(workbook.add_worksheet("Contract"), writer, trace)
    _steps(workbook.add_worksheet("Steps"), writer, trace, sections, checks)
    if trace.scenarios is not None:
        fields = [ExportColumn(name, "", "", "euros" * (name == PRESENT_VALUE.name)) for name in trace.scenarios.schema]
        write_table(workbook.add_worksheet("Scenarios"), writer, fields, trace.scenarios.iter_rows())
    fields = [ExportColumn(name, "VARCHAR", "", "") for name in ("section", "column", "unit", "meaning")]
    meanings = ((title, each.name, each.unit, each.meaning) for title, columns, _ in sections for each in columns)
    write_table(workbook.add_worksheet("Dictionary"), writer, fields, meanings)


def _letters(trace: Trace) -> dict[str, str]:
    return {name: xl_col_to_name(number) for number, name in enumerate(trace.steps.columns)}


def _checks(trace: Trace) -> Iterator[tuple[Column, str, Any]]:
    """Yield each column of formulas, its formula for the row `{0}`, and the values that Excel will find."""
    steps, at, parts = trace.steps, _letters(trace), []
    for timing in trace.layout.timings:
        flows = "".join(f"{'+' if sign > 0 else '-'}{at[name]}{{0}}" for name, sign in timing.signs.items())
        parts += [f"({flows.removeprefix('+')})*{at[timing.discount]}{{0}}"] if flows else []
    values = trace.layout.present_values(steps)
    if COVARIANCE in trace.layout.columns:
        parts, values = [*parts, f"{at[COVARIANCE.name]}{{0}}"], values + steps[COVARIANCE.name]
    yield RECOMPUTED, "+".join(parts), values
    for title, columns, rolls in trace.layout.sections:
        if rolls:
            *moved, closing = (column.name for column in columns)
            meaning = f"A formula: {moved[0]} and the movements, less {closing}. It is 0 but for rounding"
            gap = Column(closing.replace("closing", "gap"), "number", columns[0].unit, f"{title}. {meaning}")
            formula = f"SUM({at[moved[0]]}{{0}}:{at[moved[-1]]}{{0}})-{at[closing]}{{0}}"
            yield gap, formula, steps.select(moved).sum_horizontal() - steps[closing]


def _contract(sheet: Worksheet, writer: CellWriter, trace: Trace) -> None:
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    for number, width in enumerate((40, 22, 100)):
        sheet.set_column(number, number, width)
    writer.text(sheet, 0, 0, trace.title, "title")
    for row, note in enumerate((f"From {trace.run}", *trace.notes), 1):
        writer.text(sheet, row, 0, note, "note")

    def header(row: int, title: str) -> None:
        for column, (text, style) in enumerate(((title, "header"), ("Value", "number header"), ("", "header"))):
            writer.text(sheet, row, column, text, style)

    header(row := row + 2, "From the steps to the published value")
    letter, last = _letters(trace)[PRESENT_VALUE.name], FIRST_ROW + max(trace.steps.height, 1) - 1
    formulas = {"Sum of present_value": f"SUM(Steps!{letter}{FIRST_ROW}:{letter}{last})"}
    for label, value, unit in trace.reconciliation():
        row += 1
        formulas |= {"Total": f"B{row - 1}*B{row}", "Gap": f"B{row - 1}-B{row}"}  # of the two lines above
        writer.text(sheet, row, 0, label)
        if label in formulas:
            writer.formula(sheet, row, 1, formulas[label], value, unit)
        else:
            writer.write(sheet, row, 1, value, STYLES.get(unit, unit))
    header(row := row + 2, "Terms and assumptions")
    declared = {column.name: column for column in trace.term_columns}
    for name, value in trace.terms.items():
        if value is not None:
            row, column = row + 1, declared.get(name)
            writer.text(sheet, row, 0, name)
            if isinstance(value, str):
                writer.text(sheet, row, 1, value, "right text")
            else:
                writer.write(sheet, row, 1, value, column.unit if column and column.unit != "contracts" else "")
            writer.text(sheet, row, 2, column.meaning if column else "", "note")


def _steps(
    sheet: Worksheet, writer: CellWriter, trace: Trace, sections: list[Section], checks: list[tuple[Column, str, Any]]
) -> None:
    columns = [column for section in sections for column in section.columns]
    titles = [title * (not place) for title, own, _ in sections for place in range(len(own))]
    for number, title in enumerate(titles):
        if title:
            writer.text(sheet, 0, number, title, "section")
    sizes = [*trace.steps, *(values for _, _, values in checks)]
    for number, (column, values) in enumerate(zip(columns, sizes, strict=True)):
        writer.text(sheet, 1, number, column.name, "number header")
        shown = (len(each if isinstance(each, str) else f"{each:,.6f}") * (column.kind != "integer") for each in values)
        sheet.set_column(number, number, max(len(column.name), *shown, 0) + 3)
    for step, values in enumerate(trace.steps.iter_rows()):
        row = FIRST_ROW - 1 + step
        for number, (column, value) in enumerate(zip(columns, values, strict=False)):
            writer.write(sheet, row, number, value, STYLES.get(column.unit, column.unit) * (column.kind == "number"))
        for number, (column, formula, found) in enumerate(checks, len(values)):
            writer.formula(sheet, row, number, formula.format(row + 1), found[step], STYLES.get(column.unit, "euros"))
    sheet.freeze_panes(FIRST_ROW - 1, len(trace.layout.keys))
    sheet.set_landscape()
    sheet.repeat_rows(0, 1)
    sheet.repeat_columns(0, len(trace.layout.keys) - 1)
