"""A workbook's first sheet: the headline figures, what qualifies them, where they come from, and the contents."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from xlsxwriter.worksheet import Worksheet

from maille.warehouse.export.catalogue import Catalogue
from maille.warehouse.export.cells import Pen

WIDTHS = (38, 28, 130)
HEADLINES = (
    ("Assets", "assets", "euros", "At market value, unit-linked included"),
    ("Reserves", "reserves", "euros", "Euro and unit-linked"),
    ("Best estimate", "best_estimate", "euros", "Mean present value of benefits, expenses and commissions"),
    ("  standard error", "best_estimate_error", "euros", "Monte Carlo; empty with too few scenarios"),
    ("  of which FDB", "fdb", "euros", "Future discretionary benefits"),
    ("  of which TVOG", "tvog", "euros", "Time value of options and guarantees; it overlaps the FDB"),
    ("Shareholder value", "shareholder_value", "euros", "Present value of dividends less top-ups"),
    ("Tax", "tax", "euros", "Present value of tax"),
    ("Leakage", "leakage", "decimal", "(assets - best estimate - shareholder value - tax) / assets"),
)
RUN = {
    "Snapshot": "label",
    "Run": "run_id",
    "Published (UTC)": "published_at",
    "Version of maille": "maille_version",
    "Hash of its code": "code_hash",
}


class Line(NamedTuple):
    label: str
    value: Any = None
    unit: str = ""
    note: str = ""
    alert: bool = False


def write_summary(sheet: Worksheet, pen: Pen, catalogue: Catalogue, contents: Sequence[Line]) -> None:
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    for column, width in enumerate(WIDTHS):
        sheet.set_column(column, column, width)
    pen.text(sheet, 0, 0, "Savings valuation", "title")
    sections = {
        ("Headline figures", "Whole company", "Amounts are euros"): list(_headlines(catalogue)),
        ("Checks and warnings", "", ""): list(_checks(catalogue)),
        ("Provenance", "", ""): list(_provenance(catalogue)),
        ("Sheet", "Rows", "Holds"): contents,
    }
    row = 2
    for titles, lines in sections.items():
        for column, title in enumerate(titles):
            pen.text(sheet, row, column, title, "header")
        for number, line in enumerate(lines, row + 1):
            pen.text(sheet, number, 0, line.label, "alert" if line.alert else "")
            pen.write(sheet, number, 1, line.value, line.unit)
            if line.note:
                pen.text(sheet, number, 2, line.note, "note")
        row += len(lines) + 2


def _headlines(catalogue: Catalogue) -> Iterator[Line]:
    if day := catalogue.settings().get("valuation_date"):
        yield Line("Valuation date", date.fromisoformat(day))
    valuations = catalogue.records("company_valuation")
    if not valuations:
        yield Line("No valuation is published", note="Run `maille refresh` to make one")
    for figures in valuations:
        yield from (Line(label, figures[name], unit, note) for label, name, unit, note in HEADLINES)
        if rejected := figures.get("rejected_count"):
            yield Line("Rejected rows", rejected, "rows", "In no figure above: see table rejected_rows", alert=True)
            unread = figures["rejected_unread"]
            note = f"At least: the reserves of {unread:,} of them could not be read" if unread else ""
            yield Line("Their reserves", figures["rejected_reserves"], "euros", note, alert=True)


def _checks(catalogue: Catalogue) -> Iterator[Line]:
    checks = catalogue.records("checks")
    failed = [check["check_name"] for check in checks if not check["passed"]]
    yield Line("Checks passed", len(checks) - len(failed), "rows")
    yield Line("Checks failed", len(failed), "rows", ", ".join(failed), alert=bool(failed))
    for notice in catalogue.records("notices"):
        yield Line(f"Warning on {notice['table_name']}", note=notice["message"])


def _provenance(catalogue: Catalogue) -> Iterator[Line]:
    [run], settings = catalogue.records("warehouse_info"), catalogue.settings()
    yield from (Line(label, run[name]) for label, name in RUN.items() if run.get(name) is not None)
    if "portfolio.size" in settings:
        yield Line("Synthetic contracts", settings["portfolio.size"], "rows", "No real portfolio was read", alert=True)
    count = catalogue.scenario_count() if settings.get("scenarios.file") else settings.get("scenarios.count")
    for label, value in {"Scenarios": count, "Years projected": settings.get("scenarios.years")}.items():
        if value is not None:
            yield Line(label, value, "rows")
    for setting, file in catalogue.input_files().items():
        yield Line(setting, file["name"], note=f"SHA-256 {file['sha256']}")
