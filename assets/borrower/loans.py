"""The table of loans: its defaults, and its rating factors. Free of numba."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from maille.assets.settings.borrower import (
    DEATH_TAXED_SINCE,
    PRICE_FACTORS,
    RISK_FACTORS,
    Factors,
    LoanSettings,
    factor_key,
)
from maille.kernels.arrays import Floats
from maille.kernels.borrower.schedules import Schedules
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.readers.borrower.loans import read_loans
from maille.warehouse.readers.quarantine import Reject
from maille.warehouse.schema.borrower.loans import LOAN_DEFAULTS, LOANS
from maille.warehouse.schema.validation import TYPES
from maille.warehouse.text import counted, listed, suggestion

SECOND = "second_"
PREMIUMS = ("death_premium", "incapacity_premium")
AMOUNTS = ("amount", "outstanding", "instalment", *PREMIUMS, "unemployment_premium")


def complete(loans: pl.DataFrame) -> pl.DataFrame:
    """Return the columns of `LOANS`, then the others. Only `age`, `amount`, `rate` and `months` must be given."""
    absent = {name: pl.lit(LOAN_DEFAULTS.get(name)) for name in LOANS.names if name not in loans}
    if "loan_id" in absent:
        absent["loan_id"] = pl.int_range(1, pl.len() + 1)
    declared = (pl.col(column.name).cast(TYPES[column.kind]) for column in LOANS.columns)
    return loans.with_columns(**absent).select(*declared, pl.exclude(LOANS.names))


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


def factors_of(loans: pl.DataFrame, factors: Factors, second: bool = False) -> Floats:
    """Return (2, loans): the product of a borrower's factors. The second has the first's, unless given its own."""
    product = np.ones((2, loans.height))
    for name, table in factors.items():
        if name not in loans:
            continue
        found = _positions(loans[name], table)
        if second and SECOND + name in loans:
            own = loans[SECOND + name]
            found = np.where(own.is_null().to_numpy(), found, _positions(own, table))
        product[0] *= np.array([1, *(factor.death for factor in table.values())])[found]
        product[1] *= np.array([1, *(factor.incapacity for factor in table.values())])[found]
    return product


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


def check_factors(loans: pl.DataFrame, options: LoanSettings, notify: Notify) -> None:
    for setting, built_in in (("risk_factors", RISK_FACTORS), ("price_factors", PRICE_FACTORS)):
        for name, table in getattr(options, setting).items():
            if name not in loans:
                raise InputError(
                    f"borrower.{setting}: the loans have no column {name}. {suggestion(name, loans.columns)}"
                )
            columns = [loans[each] for each in (name, SECOND + name) if each in loans]
            values = pl.Series([label for each in columns for label in _labels(each).values()], dtype=pl.String)
            present = set(values)
            own = {factor_key(value) for value, factor in table.items() if built_in.get(name, {}).get(value) != factor}
            if idle := sorted(own - present):
                notify(f"borrower.{setting}.{name}: no loan has {listed(idle)}, so its factor has no effect.")
            if missing := unrated(values, table):
                count = sum(np.count_nonzero(_positions(column, missing)) for column in columns)
                notify(
                    Caution(
                        f"borrower.{setting}.{name} has no factor for {listed(missing, 8)}: "
                        f"1 is used for {counted(int(count), 'borrower')}.",
                        Severity.SLIGHT,
                    )
                )


def unrated(values: pl.Series, table: Iterable[str]) -> list[str]:
    """Return the values that have no factor. Beside `yes`, `no` goes without saying."""
    return sorted(set(_labels(values).values()) - set(map(factor_key, table)) - {"no"})


def _positions(values: pl.Series, table: Iterable[str]) -> Any:
    """Return the place of each value in `table`, from 1, or else 0."""
    places = {factor_key(value): number for number, value in enumerate(table, 1)}
    if values.dtype == pl.Boolean:
        return np.array([places.get("no", 0), places.get("yes", 0), 0])[values.cast(pl.Int8).fill_null(2).to_numpy()]
    labels = _labels(values)
    found = values.cast(pl.String).cast(pl.Enum(list(labels))).to_physical().cast(pl.Int64).fill_null(len(labels))
    return np.array([*(places.get(label, 0) for label in labels.values()), 0])[found.to_numpy()]


def _labels(values: pl.Series) -> dict[str, str]:
    """Return each distinct value as text, with the key that would name it in the settings."""
    whole = values.dtype.is_float()
    distinct = (values.cast(pl.String) if whole else values).unique().drop_nulls()  # as numbers, -0 would be 0
    return {value: factor_key(value.removesuffix(".0" * whole)) for value in distinct.cast(pl.String)}
