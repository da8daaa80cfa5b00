"""A synthetic book beside the real one: their columns, their dependence, and what the tariff earns on each."""

import polars as pl

from maille.assets.borrower.book import LoanBook
from maille.assets.borrower.generated import generated_loans
from maille.assets.borrower.learnt import DERIVED, learnt_loans
from maille.assets.borrower.synthetic import sample_loans
from maille.assets.borrower.tariffs.earnings import Earnings, digest
from maille.assets.runtime.reader import Read
from maille.assets.settings.root import Settings
from maille.assets.synthesis.fidelity import fidelity
from maille.assets.synthesis.rules import describe_columns
from maille.warehouse.errors import Notify
from maille.warehouse.schema.borrower.loans import LOAN_COLUMNS, LOAN_VALUES
from maille.warehouse.schema.borrower.tariffs import LOAN_COMPARISON, LOAN_FIDELITY
from maille.warehouse.schema.fidelity import FIDELITY
from maille.warehouse.schema.model import Table

Side = tuple[pl.DataFrame, pl.DataFrame]  # loans, and their accounts as in `loan_values`
FEWEST_LOANS = 20_000  # in the twin of a file, so that the luck of the draw counts for little


def compare_books(read: Read, settings: Settings, threads: int, notify: Notify) -> dict[Table, pl.DataFrame]:
    """Compare the published loans with their twin: they are the real book with a file, and synthetic with a sample."""
    options, seed, book = settings.borrower, settings.seed, LoanBook.published(read, settings, threads)
    count = max(book.loans.height, FEWEST_LOANS)
    if options.sample:
        loans = sample_loans(settings, lambda _: None)
    elif options.generator.against_file == "learnt":
        loans = learnt_loans(book.loans, options, count, seed, notify)
    else:
        loans = generated_loans(options.generator, options.covers, count, seed, notify)
    other = book.with_loans(loans)
    published, beside = (book.loans, read(LOAN_VALUES)), (other.loans, other.accounts().by_loan)
    return compared(beside, published, seed) if options.sample else compared(published, beside, seed)


def compared(real_side: Side, synthetic_side: Side, seed: int) -> dict[Table, pl.DataFrame]:
    books = {"real": real_side, "synthetic": synthetic_side}
    results = pl.concat(
        Earnings.of([digest(values.with_columns(loans=own["policy_count"]))]).by_horizon.with_columns(book=pl.lit(name))
        for name, (own, values) in books.items()
    )
    real, synthetic = (own for own, _ in books.values())
    shared = [
        name
        for name in real.columns
        if name in synthetic and name not in DERIVED and pl.concat([real[name], synthetic[name]]).n_unique() > 1
    ]
    # The rules that the learner kept are on loans at their issue: those found here would only mislead.
    columns = [
        column.model_copy(update={"lookup": None, "formula": None, "at_least": {}})
        for column in describe_columns(real.select(shared), lambda _: None, list(LOAN_COLUMNS))
    ]
    tables = fidelity(real, synthetic, columns, seed)
    return {LOAN_COMPARISON: results} | {own: tables[table] for own, table in zip(LOAN_FIDELITY, FIDELITY, strict=True)}
