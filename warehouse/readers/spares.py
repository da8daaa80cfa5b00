"""Columns of a contracts' file that are named like an optional term, and may be something else of the user's."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from maille.warehouse.readers.clauses import CLAUSES
from maille.warehouse.readers.headers import Vocabulary, squashed
from maille.warehouse.readers.problems import Problem, listed, quoted
from maille.warehouse.readers.reading import Reading

FEWEST_CELLS = 2  # one bad cell alone is likelier a slip than another kind of column


def namesakes(reading: Reading, wanted: Collection[str]) -> dict[str, str]:
    """By header, a notice for each column in which no cell can be its term. The settings ask for those `wanted`."""
    notices = {}
    for name, field in reading.fields.items():
        if name not in CLAUSES or name in wanted:
            continue
        faults = [each for each in reading.problems if each.name == name]
        if not faults or (squashed(field.header) == squashed(name) and any(map(_is_contradiction, faults))):
            continue
        says_nothing = reading.empty[name]
        if name in reading.unbounded:
            says_nothing = says_nothing | reading.unbounded[name].eq_missing(0)
        rows = reading.frame["row"].filter(~says_nothing)
        if len(rows) >= FEWEST_CELLS and rows.is_in(pl.concat(each.rows for each in faults).implode()).all():
            notices[field.header] = (
                f"{name} is NOT valued, since no cell can be read as that term: {faults[0]} If the column is "
                f"something else, {_ignoring(reading, field.header)}"
            )
    return notices


def _is_contradiction(problem: Problem) -> bool:
    """As against cells of another kind, or on another scale. No share passes the whole, on any scale."""
    is_share = CLAUSES[problem.name or ""].maximum == 1
    return not (problem.cause.startswith("not a") or (problem.cause.startswith("above") and not is_share))


def offer_to_ignore(reading: Reading) -> None:
    """Add that cure to the faults of terms that a column of the file gives."""
    reading.problems = [
        replace(each, cure=f"{each.cure}. If the column is something else, {_ignoring(reading, each.header or '')}")
        if each.name in CLAUSES and each.name in reading.fields
        else each
        for each in reading.problems
    ]


def _ignoring(reading: Reading, header: str) -> str:
    return f"add {quoted(header)} to {reading.setting}.ignore"


def under_their_headers(reading: Reading, taken: Collection[str]) -> list[pl.Series]:
    """The terms that have another header, as the file has them, so that keys and queries can still name them."""
    fields = {name: field for name, field in reading.fields.items() if name in CLAUSES}
    renamed = [field for name, field in fields.items() if not squashed(field.header).startswith(squashed(name))]
    return reading.other_columns(taken, renamed)


def report_unread_terms(reading: Reading) -> None:
    """For a file that is read without its optional terms."""
    vocabulary = Vocabulary(list(CLAUSES.values()), reading.layout)
    if headers := [field.header for field in reading.others if vocabulary.name(field.header) in CLAUSES]:
        reading.warn(f"these optional terms are NOT valued, as only those of portfolio.file are: {listed(headers)}")
