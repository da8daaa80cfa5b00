"""The report: its sections in order, and the writing of the file."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

import duckdb

from maille.warehouse.errors import InputError
from maille.warehouse.report.borrower import loans as borrower
from maille.warehouse.report.borrower import tariffs
from maille.warehouse.report.compression import study, validation
from maille.warehouse.report.decisions import alternatives, frontier, key_rates, new_business
from maille.warehouse.report.elements.parts import Section
from maille.warehouse.report.elements.run import ReportData
from maille.warehouse.report.elements.subjects import SAVINGS, subjects_of
from maille.warehouse.report.general import (
    checks,
    experience,
    fidelity,
    headline,
    ifrs17,
    products,
    provenance,
    quality,
    trend,
)
from maille.warehouse.report.market import calibration, martingale, real_world, scenario_tests
from maille.warehouse.report.page import page
from maille.warehouse.report.protection import book as protection
from maille.warehouse.report.protection import in_funds as protection_in_funds
from maille.warehouse.report.protection import model_points as protection_points
from maille.warehouse.report.protection import options as protection_options
from maille.warehouse.report.savings import balance_sheet, crediting, profile, run_off, sensitivities
from maille.warehouse.report.solvency import balance_sheet as solvency_balance_sheet
from maille.warehouse.report.solvency import bridge, nested, orsa, ratio
from maille.warehouse.report.solvency import sensitivities as ratio_sensitivities
from maille.warehouse.report.solvency import standard_formula as solvency
from maille.warehouse.schema.runs.audit import DEFAULT_ENTITY
from maille.warehouse.storage.outputs import output

SECTIONS = (
    ratio.SECTION,
    headline.SECTION,
    trend.SECTION,
    bridge.SECTION,
    ratio_sensitivities.SECTION,
    balance_sheet.SECTION,
    solvency.SECTION,
    solvency_balance_sheet.SECTION,
    profile.SECTION,
    fidelity.SECTION,
    run_off.SECTION,
    crediting.SECTION,
    sensitivities.SECTION,
    sensitivities.BY_LINE,
    orsa.SECTION,
    nested.SECTION,
    alternatives.SECTION,
    frontier.SECTION,
    key_rates.SECTION,
    new_business.SECTION,
    *protection.SECTIONS,
    *protection_options.SECTIONS,
    *protection_in_funds.SECTIONS,
    *protection_points.SECTIONS,
    *ifrs17.SECTIONS,
    *borrower.SECTIONS,
    *tariffs.SECTIONS,
    products.SECTION,
    *experience.SECTIONS,
    validation.SECTION,
    study.SECTION,
    checks.SECTION,
    quality.SECTION,
    calibration.SECTION,
    martingale.SECTION,
    scenario_tests.SECTION,
    real_world.SECTION,
    provenance.SECTION,
)
VALIDATION_SECTIONS = (validation.SECTION, study.SECTION, provenance.SECTION)


def write_report(
    connection: duckdb.DuckDBPyConnection, path: Path, *, validation: bool = False, force: bool = False
) -> None:
    """Describe the run that `connection` reads, or only its model points, in one HTML file.

    It takes its place once it is whole. Only `force` lets it replace a file that is not maille's own.
    """
    run = ReportData(connection)
    if validation and "compression_verdict" not in run.tables:
        raise InputError("No validation of the model points is published. Run `maille refresh compression_validation`.")
    if not validation and not subjects_of(run.tables):
        raise InputError("No valuation is published, so there is nothing to report. Run `maille refresh` first.")
    day = date.fromisoformat(run.settings["valuation_date"])
    entity = run.table("warehouse_info")[0]["entity"]
    at = f"of {entity} " * (entity != DEFAULT_ENTITY) + f"at {day.day} {day:%B %Y}"
    if validation:
        write_page(run, f"Model points {at}", headline.sources(run), VALIDATION_SECTIONS, path, force=force)
    else:
        # Without savings, their sections go without saying.
        sections = [each for each in SECTIONS if SAVINGS in run.tables or run.tables.issuperset(each.needs)]
        write_page(run, f"Valuation {at}", headline.scope(run), sections, path, force=force)


def write_page(
    run: ReportData, title: str, scope: str, sections: Sequence[Section], path: Path, *, force: bool = False
) -> None:
    """Write the page, leaving out any section with nothing to show."""
    missing = {section: [name for name in section.needs if name not in run.tables] for section in sections}
    shown = {each: parts for each in sections if not missing[each] and (parts := list(each.parts(run)))}
    left_out = {section: tables for section, tables in missing.items() if tables and not section.on_demand}
    with output(path, force=force) as temporary:
        temporary.write_text(page(title, scope, shown, left_out), encoding="utf-8")
