"""What a closing needs of protection contracts that have monthly steps, and so stand between two anniversaries."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from maille.assets.ifrs17.basis import MeasuredBook
from maille.assets.protection.anniversaries import INTERVAL, MONTHS_RUN, TO_PREMIUM, at_anniversary
from maille.assets.protection.basis import terms_of
from maille.assets.protection.book import ProtectionBook
from maille.kernels.arrays import Floats, Integers
from maille.kernels.ifrs17.estimates import ACQUISITION, PREMIUMS, START, Estimates
from maille.kernels.protection.records import MONTHS

ELAPSED = MONTHS * pl.col("seniority") + MONTHS_RUN


def instalments_paid(book: ProtectionBook, today: date) -> tuple[Floats, Floats]:
    """Return, by contract, the shares of the first and second projected years' instalments that fall before `today`."""
    unpaid = at_anniversary(book.contracts, book.products, today).select(ELAPSED + TO_PREMIUM).to_series()

    def before(month: pl.Expr) -> Floats:
        span = pl.min_horizontal(month, MONTHS * pl.col("premium_term")) - ELAPSED - TO_PREMIUM
        return book.contracts.select((span / INTERVAL).ceil().clip(0)).to_series().to_numpy()

    paid, first, both = map(before, (pl.lit(unpaid), ELAPSED + MONTHS, ELAPSED + 2 * MONTHS))
    return np.minimum(paid, first) / first.clip(1), (paid - first).clip(0) / (both - first).clip(1)


def since_issue(recent: MeasuredBook, groups: Integers, count: int, units: str) -> Estimates:
    """Return estimates whose first year is what contracts under a year old were expected to do since their issue."""
    book, each = recent.book.at_issue(), np.arange(groups.size)
    shares = recent.book.contracts.select(run=MONTHS_RUN / MONTHS, paid=(MONTHS_RUN + TO_PREMIUM) / MONTHS)
    run, paid = (
        replace(recent, book=book.reweighted(each, share.to_numpy()), in_cash=True).expected(groups, count, units)
        for share in shares
    )
    run.flows[:, [PREMIUMS, ACQUISITION]] = paid.flows[:, [PREMIUMS, ACQUISITION]]
    if recent.ceded:  # the reinsurer bears no cost
        return run
    # The costs of issue are paid whole, with the first instalment.
    costs = book.prices * terms_of(book.products, "acquisition")[book.product_numbers]
    rest = book.contracts["policy_count"] * (recent.book.contracts["prepaid"].cast(pl.Float64) - shares["paid"])
    run.flows[:, ACQUISITION, START, 0] += np.bincount(groups, costs * rest.to_numpy(), count)
    return run
