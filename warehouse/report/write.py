"""The report: its sections in order, and the writing of the file."""

from datetime import date
from pathlib import Path

import duckdb
import jinja2

from maille.warehouse.errors import InputError
from maille.warehouse.report import (
    balance_sheet,
    charts,
    checks,
    crediting,
    headline,
    martingale,
    profile,
    provenance,
    quality,
    run_off,
    sensitivities,
)
from maille.warehouse.report.run import Run
from maille.warehouse.store import replacing

SECTIONS = (
    headline.SECTION,
    balance_sheet.SECTION,
    profile.SECTION,
    run_off.SECTION,
    crediting.SECTION,
    sensitivities.SECTION,
    checks.SECTION,
    quality.SECTION,
    martingale.SECTION,
    provenance.SECTION,
)


def write_report(connection: duckdb.DuckDBPyConnection, path: Path) -> None:
    """Describe the run that `connection` reads in one HTML file, which replaces `path` once it is whole."""
    page = _page(Run(connection))
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _page(run: Run) -> str:
    if "company_valuation" not in run.tables:
        raise InputError("No valuation is published, so there is nothing to report. Run `maille refresh` first.")
    missing = {section: [name for name in section.needs if name not in run.tables] for section in SECTIONS}
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("maille.warehouse.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    day = date.fromisoformat(run.settings["valuation_date"])
    return templates.get_template("page.html").render(
        valuation_date=f"{day.day} {day:%B %Y}",
        scope=headline.scope(run),
        sections=[(section, list(section.parts(run))) for section in SECTIONS if not missing[section]],
        left_out=[(section, tables) for section, tables in missing.items() if tables],
        render=charts.render,
    )
