"""A book in parts, so that the accounts of a million loans are never all in memory."""

from dataclasses import replace

import numpy as np

from maille.assets.borrower.book import LoanBook
from maille.kernels.borrower.claims import OpenClaims
from maille.kernels.borrower.records import Covers

LOANS_AT_ONCE = 125_000


def parts_of(book: LoanBook) -> list[slice]:
    return [slice(first, first + LOANS_AT_ONCE) for first in range(0, book.loans.height, LOANS_AT_ONCE)]


def part(book: LoanBook, rows: slice) -> LoanBook:
    """Return the book of these rows of `loans` alone, at the same prices."""
    if book.loans.height <= LOANS_AT_ONCE:
        return book
    layers, loans = book.layers, book.loans[rows]
    kept, open_ = (
        np.flatnonzero((loan >= rows.start) & (loan < rows.stop)) for loan in (layers.loan, book.open_claims.loan)
    )
    opened = OpenClaims(*(column[open_] for column in book.open_claims))
    loan = layers.loan[kept] - rows.start
    return replace(
        book,
        loans=loans,
        layers=layers._replace(
            covers=Covers._make(column[kept] for column in layers.covers),
            loan=loan,
            schedules=layers.schedules.at(rows),
            borrower=(loan + loans.height * (layers.borrower[kept] >= book.loans.height)).astype(np.int32),
        ),
        open_claims=opened._replace(loan=opened.loan - rows.start),
        known_values=book.present_values.take(kept, axis=1),
        known_rates=book.rates.take(kept, axis=1),
    )
