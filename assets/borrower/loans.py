"""The table of loans: its defaults, its options and its file. Free of numba."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from maille.assets.settings.borrower import DEATH_TAXED_SINCE, LoanSettings
from maille.kernels.arrays import Flags
from maille.kernels.borrower.records import YEARS
from maille.kernels.borrower.schedules import Schedules
from maille.warehouse.errors import Caution, Notify
from maille.warehouse.readers.borrower.loans import read_loans
from maille.warehouse.readers.quarantine import Reject
from maille.warehouse.schema.borrower.loans import COVERS, LAST_COVERED_AGE, LOAN_DEFAULTS, LOANS
from maille.warehouse.schema.validation import TYPES

SECOND = "second_"
# A cover that has ended goes on reading its rates while the others of its block run.
AGES = LAST_COVERED_AGE + YEARS + 1
PREMIUMS = tuple(f"{cover}_premium" for cover in COVERS)
AMOUNTS = ("amount", "outstanding", "instalment", *PREMIUMS)


def complete(loans: pl.DataFrame) -> pl.DataFrame:
    """Return the columns of `LOANS`, then the others. Only `age`, `amount`, `rate` and `months` must be given."""
    absent = {name: pl.lit(LOAN_DEFAULTS.get(name)) for name in LOANS.names if name not in loans}
    if "loan_id" in absent:
        absent["loan_id"] = pl.int_range(1, pl.len() + 1)
    columns = LOANS.present(loans.columns)
    declared = (pl.col(column.name).cast(TYPES[column.kind]) for column in columns)
    return loans.with_columns(**absent).select(*declared, pl.exclude([column.name for column in columns]))


def schedules_of(loans: pl.DataFrame) -> Schedules:
    rate, months, deferred = (loans[name].to_numpy() for name in ("rate", "months", "deferred_months"))
    capitalised, bullet = (loans["deferral"] == "total").to_numpy(), (loans["repayment"] == "bullet").to_numpy()
    return Schedules.of(rate, months, deferred, capitalised, bullet)


def is_death_taxed(loans: pl.DataFrame, today: date) -> pl.Expr:
    """Return whether the death cover was written since it bears tax: by `issue_date`, or else by the months run."""
    months = (today.year - DEATH_TAXED_SINCE.year) * 12 + today.month - DEATH_TAXED_SINCE.month
    by_months = pl.col("elapsed_months") <= months
    if loans.schema.get("issue_date") != pl.Date:
        return by_months
    return (pl.col("issue_date") >= DEATH_TAXED_SINCE).fill_null(by_months)


def has(loans: pl.DataFrame, option: str) -> Flags:
    """Return whether each loan has an option, whose column may be absent."""
    return loans[option].fill_null(False).to_numpy() if option in loans else np.zeros(loans.height, bool)


def given_premiums(loans: pl.DataFrame) -> list[str]:
    """Return the columns of premiums that are filled for some loan."""
    return [name for name in PREMIUMS if name in loans and loans[name].count()]


def loans_of_file(
    options: LoanSettings, valuation_date: date, notify: Notify, reject: Reject | None = None
) -> pl.DataFrame:
    """Read the user's loans. Bad rows go to `reject`, if there is one and the settings ask for a quarantine."""
    if options.size != LoanSettings().size:
        notify("borrower.size has no effect with borrower.file.")
    rated = {*options.risk_factors, *options.price_factors}
    loans = read_loans(
        options.file or Path(),
        options,
        valuation_date=valuation_date,
        defaults=options.defaults,
        limits=options.covers,
        used={*rated, *(SECOND + name for name in rated), *(["segment"] if options.lapses else [])},
        notify=notify,
        reject=reject if reject and options.on_invalid == "quarantine" else None,
        row_totals=bool(options.row_totals),
    )
    return _of_one_loan(loans, options.row_totals, notify)


def _of_one_loan(loans: pl.DataFrame, row_totals: bool | None, notify: Notify) -> pl.DataFrame:
    """Return amounts for one loan. Files of savings and protection hold row totals, so say which reading was made."""
    count = pl.col("policy_count")
    if row_totals:
        each = pl.when(count > 0).then(count).otherwise(1)
        return loans.with_columns(pl.col(name) / each for name in AMOUNTS if name in loans)
    if (loans["policy_count"] != 1).any():
        number, lent = loans.select(count.sum(), (count * pl.col("amount")).sum().alias("lent")).row(0)
        notice = (
            f"Amounts are read as those of one loan, and multiplied by policy_count: {lent:,.0f} EUR lent in "
            f"{number:,.0f} loans."
        )
        cure = "Set borrower.row_totals to true if they are each row's totals, or else to false."
        notify(Caution(f"{notice} {cure}") if row_totals is None else notice)
    return loans
