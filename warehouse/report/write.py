"""The report: its sections in order, and the writing of the file."""

from collections.abc import Sequence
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
    study,
    validation,
)
from maille.warehouse.report.parts import Section
from maille.warehouse.report.run import Run
from maille.warehouse.store import replacing

SECTIONS = (
    headline.SECTION,
    balance_sheet.SECTION,
    profile.SECTION,
    run_off.SECTION,
    crediting.SECTION,
    sensitivities.SECTION,
    validation.SECTION,
    study.SECTION,
    checks.SECTION,
    quality.SECTION,
    martingale.SECTION,
    provenance.SECTION,
)
VALIDATION_SECTIONS = (validation.SECTION, study.SECTION, provenance.SECTION)


def write_report(connection: duckdb.DuckDBPyConnection, path: Path, *, validation: bool = False) -> None:
    """Describe the run that `connection` reads, or only its model points, in one HTML file.

    It replaces `path` once it is whole.
    """
    run = Run(connection)
    if validation and "compression_verdict" not in run.tables:
        raise InputError("No validation of the model points is published. Run `maille refresh compression_validation`.")
    if not validation and "company_valuation" not in run.tables:
        raise InputError("No valuation is published, so there is nothing to report. Run `maille refresh` first.")
    if validation:
        page = _page(run, "Model points", headline.sources(run), VALIDATION_SECTIONS)
    else:
        page = _page(run, "Valuation", headline.scope(run), SECTIONS)
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _page(run: Run, title: str, scope: str, sections: Sequence[Section]) -> str:
    missing = {section: [name for name in section.needs if name not in run.tables] for section in sections}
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
        title=title,
        scope=scope,
        sections=[(section, list(section.parts(run))) for section in sections if not missing[section]],
        left_out=[(section, tables) for section, tables in missing.items() if tables and not section.on_demand],
        render=charts.render,
    )
