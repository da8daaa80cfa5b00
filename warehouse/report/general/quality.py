"""Data quality, and the control totals."""

from collections.abc import Iterator

from maille.warehouse.report.elements.numbers import number
from maille.warehouse.report.elements.parts import Cell, Grid, Marked, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.schema.model import Table
from maille.warehouse.schema.savings.quality import left_out

MEASURES = {
    "rows": "Rows",
    "policies": "Contracts",
    "euro_reserve": "Euro reserves",
    "unit_reserve": "Unit-linked reserves",
    "book_value": "Book value of assets",
    "market_value": "Market value of assets",
    "own_funds": "Statutory own funds",
}
COUNTS = ("rows", "policies")


def _parts(run: ReportData) -> Iterator[Part]:
    rules = run.table("data_quality")
    if found := [_finding(rule) for rule in rules if rule["row_count"]]:
        headers = ["Finding", "Result", "Rows", "Their reserves", "First case"]
        yield Grid("Findings in the contracts", "EUR", headers, found, note="A row can count in several findings.")
    else:
        yield Note("No row was rejected, needed a default or broke a rule of plausibility.")
    if clear := [[rule["description"]] for rule in rules if not rule["row_count"]]:
        yield Grid("Looked for, and not found", "", ["Rule of plausibility"], clear, folded=True)

    if controls := [_control(control) for control in run.table("control_totals")]:
        headers = ["Fund", "Total", "Ledger", "Inputs", "Of which rejected", "Gap", "Tolerance"]
        yield Grid("Control totals", "EUR, or counts", headers, controls)
    else:
        yield Note("No control total was given, so the inputs have not been matched to a ledger.")


def rejections(run: ReportData, table: Table) -> Iterator[Note]:
    """Yield a note on what the quarantine of protection or of loans leaves out."""
    if table.name in run.tables and (rows := run.table(table.name)):
        yield Note(f"Rejected rows, which are in no figure: {left_out(table, rows)}.", "warning")


def _finding(rule: Row) -> list[Cell]:
    verdict = {
        "rejected": Marked("Rejected", "warning"),
        "default": Marked("Default used", "plain"),
        "plausibility": Marked("Tolerated", "plain") if rule["passed"] else Marked("To review", "warning"),
    }[rule["category"]]
    column = f"{rule['rule']}. " if rule["category"] == "default" else ""
    counts = (number(rule[name]) for name in ("row_count", "reserves"))
    return [column + rule["description"], verdict, *counts, rule["example"] or ""]


def _control(control: Row) -> list[Cell]:
    form = ",.12g" if control["measure"] in COUNTS else ",.2f"
    totals = (number(control[name], form) for name in ("expected", "found", "quarantined", "gap", "tolerance"))
    measure: str = control["measure"]
    return [control["fund"] or "All funds", MEASURES.get(measure, measure), *totals]


SECTION = Section(
    "Data quality",
    "Rejected rows are in no figure of the valuation; rows that are only odd, or completed by a default, are valued. "
    "Control totals compare the input files with the ledger, and a gap beyond the tolerance stops the run.",
    ("data_quality", "control_totals"),
    _parts,
)
