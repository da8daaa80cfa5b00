"""A book in parts, so that the accounts of a million loans are never all in memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from maille.assets.borrower.book import Book
from maille.kernels.borrower.claims import OpenClaims
from maille.kernels.borrower.records import Covers

LOANS_AT_ONCE = 250_000


def in_parts(book: Book) -> Iterator[tuple[slice, Book]]:
    """Rows of `loans`, and the book of those alone, at the same prices."""
    for first in range(0, book.loans.height, LOANS_AT_ONCE):
        rows = slice(first, first + LOANS_AT_ONCE)
        yield rows, book if book.loans.height <= LOANS_AT_ONCE else _part(book, rows)


def _part(book: Book, rows: slice) -> Book:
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
            covers=Covers(*(column[kept] for column in layers.covers)),
            loan=loan,
            price_factors=layers.price_factors.take(kept, axis=1),
            schedules=layers.schedules.at(rows),
            borrower=(loan + loans.height * (layers.borrower[kept] >= book.loans.height)).astype(np.int32),
        ),
        open_claims=opened._replace(loan=opened.loan - rows.start),
        known_values=book.present_values.take(kept, axis=1),
        known_rates=book.rates.take(kept, axis=1),
    )
