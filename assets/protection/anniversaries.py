"""Places each contract at the step nearest the valuation date: an anniversary, or a whole month since its issue."""

import calendar
from datetime import date

import polars as pl

from maille.assets.protection.basis import Products, steps_a_year
from maille.kernels.protection.records import MONTHS
from maille.warehouse.dates import completed_years, nearest_years

HALF_A_MONTH = 15  # days
BY_MONTH = ("months_since_anniversary", "months_to_premium", "months_to_sharing", "premium_frequency")  # empty by year
MONTHS_RUN, TO_PREMIUM, TO_BONUS, FREQUENCY = map(pl.col, BY_MONTH)
INTERVAL = MONTHS // FREQUENCY  # between two instalments
_YEARS_PAID = pl.col("seniority") + pl.coalesce((MONTHS_RUN + TO_PREMIUM) // MONTHS, "prepaid")
PREMIUMS_LEFT = (pl.col("premium_term") > _YEARS_PAID).fill_null(True)


def at_anniversary(
    contracts: pl.DataFrame, products: Products, today: date, *, monthly: bool | None = None
) -> pl.DataFrame:
    """Add `kind`, `seniority`, `age`, `prepaid`, `year_covered` and BY_MONTH. A contract keeps at least one step.

    By default, contracts that were placed before keep their step, and others have yearly ones.
    """
    if monthly is None:
        monthly = steps_a_year(contracts) == MONTHS
    kinds = {name: terms.kind for name, terms in products.items()}
    contracts = contracts.with_columns(kind=pl.col("product").replace_strict(kinds, return_dtype=pl.String))
    placed = (_by_month if monthly else _by_year)(contracts, products, today)
    return placed.with_columns(age=pl.col("issue_age") + pl.col("seniority"))


def before_first_premium(contracts: pl.DataFrame, products: Products) -> pl.DataFrame:
    """Return placed contracts as if they were issued on the valuation date."""
    is_fixed = pl.col("product").is_in([name for name, terms in products.items() if terms.bonus_month])
    return contracts.with_columns(
        MONTHS_RUN * 0,
        TO_PREMIUM * 0,
        pl.when(is_fixed).then(TO_BONUS).otherwise(TO_BONUS + MONTHS_RUN),
        age="issue_age",
        seniority=pl.lit(0, pl.Int32),
        prepaid=False,
        year_covered=1.0,
    )


def _spreads_premiums(products: Products) -> pl.Expr:
    spread = pl.col("product").is_in([name for name, terms in products.items() if terms.instalments])
    return spread & pl.col("premium_term").ne_missing(1)


def _by_year(contracts: pl.DataFrame, products: Products, today: date) -> pl.DataFrame:
    issue = pl.col("issue_date")
    nearest = nearest_years(issue, today)
    seniority = pl.min_horizontal(nearest, pl.col("term") - 1)
    in_one_go = ~_spreads_premiums(products) | (seniority < nearest)
    passed = completed_years(issue, today - date.resolution) >= seniority
    if (today.month, today.day) == (2, 29):  # a year earlier, an anniversary on the 28th stood for this very day
        passed = completed_years(issue, today - 2 * date.resolution) >= seniority
    is_due = (seniority < pl.col("premium_term")).fill_null(True)
    placed = contracts.with_columns(
        seniority=seniority, prepaid=passed & in_one_go & is_due, **dict.fromkeys(BY_MONTH, pl.lit(None, pl.Int32))
    )
    # Rounding evens out over a long cover. In a book of one-year covers, it would double the deaths.
    is_ending = (pl.col("kind") == "term") & (pl.col("seniority") + 1 == pl.col("term")) & ~PREMIUMS_LEFT
    start, end = (issue.dt.offset_by(pl.format("{}y", pl.col("term") - years)) for years in (1, 0))
    left = (end - today).dt.total_days() / (end - start).dt.total_days()
    return placed.with_columns(year_covered=pl.when(is_ending).then(left.clip(0, 1)).otherwise(1.0))


def _by_month(contracts: pl.DataFrame, products: Products, today: date) -> pl.DataFrame:
    issue = pl.col("issue_date")
    apart = MONTHS * (today.year - issue.dt.year()) + today.month - issue.dt.month().cast(pl.Int32)
    # From its day in this month. A contract issued on the 31st has the last day of a shorter one.
    days = today.day - issue.dt.day().cast(pl.Int32).clip(None, calendar.monthrange(today.year, today.month)[1])
    nearest = apart + (days > HALF_A_MONTH).cast(pl.Int32) - (days < -HALF_A_MONTH).cast(pl.Int32)
    elapsed = pl.min_horizontal(nearest, MONTHS * pl.col("term") - 1)
    usual = pl.when(_spreads_premiums(products)).then(MONTHS).otherwise(1)
    placed = contracts.with_columns(
        seniority=elapsed // MONTHS,
        months_since_anniversary=elapsed % MONTHS,
        premium_frequency=pl.coalesce("^premium_frequency$", usual).cast(pl.Int32),
        prepaid=(elapsed < apart) | ((elapsed == apart) & (days > 0)),  # so far, whether that month's day has passed
        year_covered=1.0,
    )
    passed, is_due = pl.col("prepaid").cast(pl.Int32), (pl.col("seniority") < pl.col("premium_term")).fill_null(True)
    first_month = today.month + (today.day > HALF_A_MONTH)
    fixed = {
        name: (own.bonus_month - first_month - 1) % MONTHS + 1 for name, own in products.items() if own.bonus_month
    }
    return placed.with_columns(
        prepaid=(MONTHS_RUN + passed > 0) & is_due,
        months_to_premium=passed + (-MONTHS_RUN - passed) % INTERVAL,
        months_to_sharing=pl.col("product").replace_strict(fixed, default=MONTHS - MONTHS_RUN, return_dtype=pl.Int32),
    )
