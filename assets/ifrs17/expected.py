"""What the opening snapshot expected of its protection contracts, in the period being closed.

The projection places each contract at its nearest anniversary. A period follows the calendar instead: premiums and
maturities fall on their dates, and the other flows accrue with time.
"""

from collections.abc import Callable
from dataclasses import replace
from datetime import date
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.ifrs17.basis import MeasuredBook
from maille.assets.ifrs17.months import instalments_paid
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.protection.anniversaries import at_anniversary
from maille.assets.protection.book import AMOUNTS
from maille.kernels.arrays import Flags, Floats
from maille.kernels.ifrs17.estimates import ACQUISITION, OUTGO, PREMIUMS, START, Estimates, ratio, remaining
from maille.kernels.ifrs17.period import share_of_year
from maille.warehouse.schema.ifrs17 import HELD, ISSUED, PROTECTION_GROUPS
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS

LONGEST_YEAR = 366  # days
WITH_PREMIUMS = [PREMIUMS, ACQUISITION]
IS_LAST_STEP = (pl.col("seniority") + 1).eq_missing(pl.col("term"))


class ExpectedPeriod(NamedTuple):
    ageing: Estimates  # as in `Period`
    due: Floats  # likewise
    carrying: Floats  # likewise
    survivors: Estimates  # of the contracts expected today, at today's anniversaries. It has no risk adjustment

    @classmethod
    def of(
        cls,
        opening: OpeningSnapshot,
        today: MeasuredBook,
        groups: pl.Series,
        units: str,
        with_options: Callable[[Estimates], Estimates],
    ) -> Self:
        """Return the expectations for `groups`. `with_options` adds their cost of options, as it was then."""
        names = opening.read(PROTECTION_GROUPS, "group_id")["group_id"]
        known = names.is_in(groups.implode())
        number = names.filter(known).cast(pl.Enum(groups)).to_physical().to_numpy().astype(np.int64)
        contracts = opening.read(PROTECTION_CONTRACTS, *PROTECTION_CONTRACTS.names).filter(known)
        then = opening.basis(today).with_contracts(contracts)
        stored = opening.expectations(groups, HELD if today.ceded else ISSUED)

        def projected(basis: MeasuredBook, weights: Floats | Flags, maturing: bool = True) -> Estimates:
            rows = np.flatnonzero(weights)
            if not rows.size:
                return Estimates.none(len(groups), 2)
            part = replace(basis, book=basis.book.reweighted(rows, weights[rows].astype(float)))
            found = part.expected(number[rows], len(groups), units, maturing)
            return with_options(found.over(max(found.years, 2)))

        left = contracts.select((_anniversary(pl.col("term")) - opening.valuation_date).dt.total_days()).to_series()
        days = (opening.closing_date - opening.valuation_date).days
        ended = (left <= days).fill_null(False).to_numpy()
        survivors, accrued = _survivors(then, opening.years, opening.closing_date)
        # As in the projection, a term cover gives its last year by days.
        by_days = (contracts["kind"] == "term") & (left <= LONGEST_YEAR).fill_null(False)
        accrued = np.where(ended, 1, np.where(by_days, days / left.fill_null(days).clip(days).to_numpy(), accrued))
        part = projected(then, accrued)
        ageing = _same_share(stored, part, projected(then, np.ones(len(number))), opening.years)

        # Actual flows are cash, so those that they are compared with must be too.
        cash = replace(then, in_cash=then.book.per_year > 1)
        carrying = part.first_year - (projected(cash, accrued) if cash.in_cash else part).first_year
        due = ageing.first_year - carrying
        waiting = accrued * (contracts.select(IS_LAST_STEP).to_series().to_numpy() & ~ended)
        due -= projected(cash, waiting).first_year - projected(cash, waiting, maturing=False).first_year
        paid = (projected(cash, weights).flows for weights in _premiums_paid(then, accrued, opening.closing_date))
        due[:, WITH_PREMIUMS] = sum(flows[:, WITH_PREMIUMS, START, year] for year, flows in enumerate(paid))
        return cls(ageing, due, carrying, projected(opening.basis_today(today).with_contracts(survivors), ~ended))


def _anniversary(years: pl.Expr) -> pl.Expr:
    return pl.col("issue_date").dt.offset_by(pl.format("{}y", years))


def _survivors(then: MeasuredBook, years: float, today: date) -> tuple[pl.DataFrame, Floats]:
    """Return the contracts expected after `years` if none ends, and the share of a year's exits that each has had."""
    book, contracts = then.book, then.book.contracts
    lasting = contracts.with_columns(pl.col("term") + IS_LAST_STEP.cast(pl.Int32), year_covered=1.0)
    later = replace(book, contracts=lasting, horizon=None).a_year_later(then.curve).contracts
    survival = ratio(later["policy_count"].to_numpy(), contracts["policy_count"].to_numpy(), 1)
    share = pl.Series(share_of_year(survival, years))
    amounts = {
        name: later[name] * share + (1 - share) * contracts.get_column(name, default=0.0)
        for name in AMOUNTS
        if name in later
    }
    return at_anniversary(contracts.with_columns(**amounts), book.products, today), share.to_numpy()


def _premiums_paid(then: MeasuredBook, accrued: Floats, today: date) -> tuple[Floats, Floats | Flags]:
    """Return, by contract, the shares of the first and of the second projected premium that fall before `today`."""
    if then.book.per_year > 1:
        return instalments_paid(then.book, today)
    contracts, prepaid = then.book.contracts, then.book.contracts["prepaid"].to_numpy()
    falls = contracts.select(_anniversary(pl.col("seniority") + pl.col("prepaid")) < today).to_series().to_numpy()
    spread = contracts["product"].is_in([name for name, terms in then.book.products.items() if terms.instalments])
    return np.where(spread & contracts["premium_term"].ne_missing(1), accrued, falls) * ~prepaid, falls & prepaid


def _same_share(stored: Estimates, part: Estimates, whole: Estimates, otherwise: float) -> Estimates:
    """Return the share of `stored` that `part` is of `whole`, so that the published estimates are those that age."""
    years = max(stored.years, whole.years)
    part, whole = part.over(years), whole.over(years)
    outgo = [remaining(np.einsum("gkwt,k->gt", each.flows, OUTGO)) for each in (part, whole)]
    pairs = (part.flows, whole.flows), outgo, (part.units, whole.units)
    shares = (ratio(some, total, otherwise).clip(0, 1) for some, total in pairs)
    return Estimates(*(amounts * share for amounts, share in zip(stored.over(years), shares, strict=True)))
