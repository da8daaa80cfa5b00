"""Checks and warnings."""

import re
from collections.abc import Iterator

from maille.warehouse.report.elements.numbers import number
from maille.warehouse.report.elements.parts import Cell, Grid, Marked, Note, Part, Section
from maille.warehouse.report.elements.run import ReportData, Row
from maille.warehouse.text import counted


def _parts(run: ReportData) -> Iterator[Part]:
    warnings = [Note(without_folder(run, warning), "warning") for warning in run.notices("warning")]
    yield from warnings or [Note("This run gave no warning.")]
    if notes := run.notices("note"):
        rows = [[without_folder(run, note)] for note in notes]
        yield Grid("Notes", counted(len(notes), "note"), ["How the inputs were read and used"], rows, folded=True)
    checks = sorted(run.table("checks"), key=lambda check: check["passed"])
    yield Grid(
        "Checks",
        f"{sum(check['passed'] for check in checks)} of {len(checks)} passed",
        ["Check", "Result", "Largest gap", "Tolerance", "Where"],
        [_line(check) for check in checks],
        note="A tolerance of 1e-10, one part in ten billion, allows for the computer's rounding and nothing else.",
    )


def without_folder(run: ReportData, message: str) -> str:
    """Take the folder out of a file's path. The report is passed around, and that is no part of the result."""
    for file in run.files.values():
        message = re.sub(rf"^(?:\w:)?[^:]*[\\/](?={re.escape(file['name'])})", "", message)
    return message


def _line(check: Row) -> list[Cell]:
    return [
        check["meaning"],
        Marked("Passed", "good") if check["passed"] else Marked("Failed", "warning"),
        *(number(check[name], ",.0f" if abs(check[name]) >= 100 else ".3g") for name in ("gap", "tolerance")),
        check["place"],
    ]


SECTION = Section(
    "Checks and warnings",
    "Each check measures a gap that should be nil or small, and fails if the largest one is beyond its tolerance. "
    "A warning says that a headline figure may be wrong for this company, so read each one before relying on the "
    "figures. The most serious come first.",
    (),
    _parts,
)
