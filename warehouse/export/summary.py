"""A workbook's first sheet: the ratio and other headline figures, what qualifies them, their source, the contents."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from xlsxwriter.worksheet import Worksheet

from maille.warehouse.export.catalogue import Catalogue
from maille.warehouse.export.cells import CellWriter
from maille.warehouse.report.elements.subjects import SAVINGS
from maille.warehouse.schema.products import summary_table
from maille.warehouse.schema.solvency.regimes import in_force_first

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
    ("Leakage", "leakage", "decimal", "The share of the assets that the figures above do not account for"),
)
OPTIONAL_AFTER = {
    "assets": (
        ("  of which hedges", "hedges", "Caps, puts, swaps and swaptions"),
        ("Reinsurance recoverables", "recoverables", "Of the quota shares; no part of the assets"),
    ),
    "tvog": (
        ("  of which death floors", "death_floors", "What they add to the benefits of units"),
        ("  of which protection", "best_estimate_protection", "The contracts that sit in a fund"),
    ),
}
SOLVENCY = (
    ("Ratio", "ratio", "decimal", "Eligible own funds over the SCR"),
    ("  standard error of the ratio", "ratio_error", "decimal", "Monte Carlo; empty with too few scenarios"),
    ("Ratio without the PPE", "ratio_without_ppe", "decimal", "If none of the PPE counted as own funds"),
    ("Own funds", "own_funds", "euros", "Eligible to cover the SCR"),
    ("SCR", "scr", "euros", "Solvency capital requirement"),
)
PROTECTION = (
    ("Statutory reserves", "reserve", ""),
    ("Best estimate", "bel", "Before reinsurance"),
    ("PVFP", "pvfp", "Present value of future profits, before tax and reinsurance"),
    ("Risk adjustment", "risk_adjustment", "IFRS 17"),
    ("CSM", "csm", "Contractual service margin"),
    ("Loss component", "loss_component", "Of the onerous groups"),
)
RUN = {
    "Entity": "entity",
    "Close": "close_id",
    "Snapshot": "label",
    "Run": "run_id",
    "Published (UTC)": "published_at",
    "Version of maille": "maille_version",
    "Hash of its code": "code_hash",
}


class SummaryLine(NamedTuple):
    label: str
    value: Any = None
    unit: str = ""
    note: str = ""
    alert: bool = False


def write_summary(sheet: Worksheet, writer: CellWriter, catalogue: Catalogue, contents: Sequence[SummaryLine]) -> None:
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    for column, width in enumerate(WIDTHS):
        sheet.set_column(column, column, width)
    others = {"Protection": list(_protection(catalogue)), "Borrower insurance": list(_borrower(catalogue))}
    others |= {f"Product {name}": list(_product(catalogue, name)) for name in _products(catalogue)}
    lines_of_business = {(title, "", ""): lines for title, lines in others.items() if lines}
    writer.text(sheet, 0, 0, "Valuation" if lines_of_business else "Savings valuation", "title")
    scope = "Whole company" if not lines_of_business else "Savings" if SAVINGS in catalogue else ""
    sections = {
        **_solvency(catalogue),
        ("Headline figures", scope, "Amounts are euros"): list(_headlines(catalogue, alone=not lines_of_business)),
        **lines_of_business,
        ("Checks and warnings", "", ""): list(_checks(catalogue)),
        ("Provenance", "", ""): list(_provenance(catalogue)),
        ("Sheet", "Rows", "Holds"): contents,
    }
    row = 2
    for titles, lines in sections.items():
        for column, title in enumerate(titles):
            writer.text(sheet, row, column, title, "header")
        for number, line in enumerate(lines, row + 1):
            writer.text(sheet, number, 0, line.label, "alert" if line.alert else "")
            writer.write(sheet, number, 1, line.value, line.unit)
            if line.note:
                writer.text(sheet, number, 2, line.note, "note")
        row += len(lines) + 2


def _headlines(catalogue: Catalogue, *, alone: bool) -> Iterator[SummaryLine]:
    if day := catalogue.settings().get("valuation_date"):
        yield SummaryLine("Valuation date", date.fromisoformat(day))
    valuations = catalogue.records(SAVINGS)
    if alone and not valuations:
        yield SummaryLine("No valuation is published", note="Run `maille refresh` to make one")
    for figures in valuations:
        for label, name, unit, note in HEADLINES:
            yield SummaryLine(label, figures[name], unit, note)
            for optional, column, meaning in OPTIONAL_AFTER.get(name, ()):
                if column not in catalogue.unused(SAVINGS):
                    yield SummaryLine(optional, figures[column], "euros", meaning)
        if rejected := figures["rejected_count"]:
            yield SummaryLine(
                "Rejected rows", rejected, "rows", "In no figure above: see table rejected_rows", alert=True
            )
            unread = figures["rejected_unread"]
            note = f"At least: the reserves of {unread:,} of them could not be read" if unread else ""
            yield SummaryLine("Their reserves", figures["rejected_reserves"], "euros", note, alert=True)


def _solvency(catalogue: Catalogue) -> dict[tuple[str, str, str], list[SummaryLine]]:
    """Return a section for each regime, starting with the one in force."""
    if not (rows := catalogue.records("solvency")):
        return {}
    day = date.fromisoformat(catalogue.settings()["valuation_date"])
    return {
        (f"Solvency II, {row['rules']} rules", "For comparison" if rank else "In force", f"At {day}, in euros"): [
            SummaryLine(label, row[name], unit, note) for label, name, unit, note in SOLVENCY if name in row
        ]
        for rank, row in enumerate(in_force_first(rows, day))
    }


def _protection(catalogue: Catalogue) -> Iterator[SummaryLine]:
    """Yield protection's totals, summed over IFRS 17 groups if those are published, and else over products."""
    if rows := catalogue.records("protection_valuation") or catalogue.records("protection_summary"):
        for label, name, note in PROTECTION:
            if name in rows[0]:
                yield SummaryLine(label, math.fsum(row[name] for row in rows), "euros", note)
    for options in catalogue.records("protection_options"):
        yield SummaryLine(
            "Stochastic best estimate", options["bel"], "euros", "With profits shared on its fund's yield"
        )
        yield SummaryLine("  of which TVOG", options["tvog"], "euros", "Time value of options and guarantees")
    yield from _rejected(catalogue, "protection_rejected_rows")


def _borrower(catalogue: Catalogue) -> Iterator[SummaryLine]:
    if not (years := catalogue.records("loan_results")):
        return
    premiums, claims, result = (math.fsum(year[name] for year in years) for name in ("premiums", "claims", "result"))
    yield SummaryLine("Loans", years[0]["loans"], "loans", "At the valuation date")
    yield SummaryLine("Premiums", premiums, "euros", "Before tax, up to the end, not discounted")
    yield SummaryLine("Claims", claims, "euros")
    yield SummaryLine("Result", result, "euros", "Before tax on profit")
    kept = math.fsum(year["broker_margin"] for year in years)
    yield SummaryLine("Broker's margin", kept, "euros", "Commissions less retrocessions")
    if premiums:
        yield SummaryLine("Loss ratio", claims / premiums, "decimal", "Claims over premiums")
        yield SummaryLine("Margin", result / premiums, "decimal", "Result over premiums")
    if "loan_values" in catalogue:
        [value] = catalogue.row(f"select fsum(best_estimate) from {catalogue.path('loan_values')}")
        yield SummaryLine(
            "Best estimate", value, "euros", "Claims, commissions and expenses less premiums, on the curve"
        )
    yield from _rejected(catalogue, "loan_rejected_rows")


def _products(catalogue: Catalogue) -> list[str]:
    names = (re.fullmatch(r"model\.products\.(\w+)\.discounting", setting) for setting in catalogue.settings())
    return sorted(found[1] for found in names if found)


def _product(catalogue: Catalogue, name: str) -> Iterator[SummaryLine]:
    if flows := catalogue.records(summary_table(name).name):
        for row in flows:
            yield SummaryLine(row["flow"], row["present_value"], "euros", f"Present value of this {row['direction']}")
        total = math.fsum(row["best_estimate"] for row in flows)
        yield SummaryLine("Best estimate", total, "euros", "Outgo less income, on the curve")


def _rejected(catalogue: Catalogue, table: str) -> Iterator[SummaryLine]:
    if rows := catalogue.records(table):
        yield SummaryLine("Rejected rows", len(rows), "rows", f"In no figure above: see table {table}", alert=True)


def _checks(catalogue: Catalogue) -> Iterator[SummaryLine]:
    checks = catalogue.records("checks")
    failed = [check["check_name"] for check in checks if not check["passed"]]
    yield SummaryLine("Checks passed", len(checks) - len(failed), "rows")
    yield SummaryLine("Checks failed", len(failed), "rows", ", ".join(failed), alert=bool(failed))
    for notice in catalogue.records("notices"):
        level = notice["level"]
        yield SummaryLine(
            f"{level.capitalize()} on {notice['table_name']}", note=notice["message"], alert=level == "warning"
        )


def _provenance(catalogue: Catalogue) -> Iterator[SummaryLine]:
    [run], settings = catalogue.records("warehouse_info"), catalogue.settings()
    yield from (SummaryLine(label, run[name]) for label, name in RUN.items() if run[name] is not None)
    if "portfolio.size" in settings:
        yield SummaryLine(
            "Synthetic contracts", settings["portfolio.size"], "rows", "No real portfolio was read", alert=True
        )
    for line, label in (("protection", "Synthetic protection contracts"), ("borrower", "Synthetic loans")):
        if f"{line}.size" in settings and not settings.get(f"{line}.file"):
            yield SummaryLine(label, settings[f"{line}.size"], "rows", "They stand for a real book", alert=True)
    count = catalogue.scenario_count() if settings.get("scenarios.file") else settings.get("scenarios.count")
    for label, value in {"Scenarios": count, "Years projected": settings.get("scenarios.years")}.items():
        if value is not None:
            yield SummaryLine(label, value, "rows")
    for setting, file in catalogue.input_files().items():
        yield SummaryLine(setting, file["name"], note=f"SHA-256 {file['sha256']}")
