"""The books of contracts that a run may hold, and the words that say whose they are."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

from maille.warehouse.text import counted

POLICIES = "_policies"  # after the name of a user's product, that of its table of contracts


class LineBook(NamedTuple):
    """The contracts of one line of business. They are real if its section has a `file`, and otherwise synthetic."""

    line: str
    section: str  # of the settings
    table: str  # which is also the name of its step
    noun: str

    @property
    def setting(self) -> str:
        return f"{self.section}.file"


SAVINGS_BOOK = LineBook("savings", "portfolio", "contracts", "contract")
BOOKS = (
    SAVINGS_BOOK,
    LineBook("protection", "protection", "protection_contracts", "contract"),
    LineBook("borrower", "borrower", "loans", "loan"),
)


def books_with(products: Iterable[str]) -> tuple[LineBook, ...]:
    """Return BOOKS, and the book of each of the user's own products, which is always real."""
    own = (LineBook(name, f"model.products.{name}", name + POLICIES, "contract") for name in products)
    return (*BOOKS, *own)


def books_among(tables: Collection[str]) -> list[LineBook]:
    """Return the books that these tables hold, to judge by their names."""
    products = sorted(name.removesuffix(POLICIES) for name in tables if name.endswith(POLICIES))
    return [book for book in books_with(products) if book.table in tables]


def data_by_line(settings: Mapping[str, Any], rows: Mapping[str, int]) -> dict[str, str]:
    """Return the data of each published line, such as `stock.csv (30,000 contracts) and assumed holdings`.

    `settings` are those of the `settings` table, decoded, and `rows` are the counts of the published tables.
    """
    described = {}
    for book in books_among(rows):
        if book.setting not in settings:  # a user's query may have the table's name
            continue
        if file := settings[book.setting]:
            described[book.line] = f"{file['name']} ({counted(rows[book.table], book.noun)})"
        else:
            sample = settings.get(f"{book.section}.sample")
            learnt = f" learnt from {sample['name']}" if sample else ""
            described[book.line] = counted(rows[book.table], f"synthetic {book.noun}") + learnt
    if SAVINGS_BOOK.line in described and "holdings" in rows:
        files = [
            file["name"]
            for name, file in settings.items()
            if file and name.endswith(".file") and name.startswith(("assets.file", "assets.by_class."))
        ]
        holdings = f"the holdings of {', '.join(dict.fromkeys(files))}" if files else "assumed holdings"
        described[SAVINGS_BOOK.line] += f" and {holdings}"
    return described
