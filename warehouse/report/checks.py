"""Checks and warnings."""

from collections.abc import Iterator

from maille.warehouse.report.numbers import number
from maille.warehouse.report.parts import Grid, Marked, Note, Part, Section
from maille.warehouse.report.run import Run


def _parts(run: Run) -> Iterator[Part]:
    for notice in run.table("notices"):
        yield Note(notice["message"], "warning")
    yield Grid(
        "Checks",
        "",
        ["Check", "Result", "Largest gap", "Tolerance", "Where"],
        [
            [
                check["check_name"],
                Marked("Passed", "good") if check["passed"] else Marked("Failed", "warning"),
                number(check["gap"], ".2g"),
                number(check["tolerance"], ".2g"),
                check["place"],
            ]
            for check in run.table("checks")
        ],
    )


SECTION = Section(
    "Checks and warnings",
    "Each check measures a gap that should be nil or small, and fails if the largest one is beyond its tolerance. "
    "A warning does not stop a run, so read each one before relying on the figures.",
    (),
    _parts,
)
