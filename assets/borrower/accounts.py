"""The yearly accounts, from what the kernel adds up."""

import numpy as np
import polars as pl

from maille.assets.borrower.bases import costs_of
from maille.assets.borrower.prices import taxes
from maille.assets.settings.borrower import LoanSettings
from maille.kernels.arrays import Floats
from maille.kernels.borrower.records import MONTHS, TOTALS
from maille.warehouse.schema.borrower.loans import COVERS, LOAN_RESULTS


def by_shares(shares: tuple[float, float], premiums: Floats, first: Floats) -> Floats:
    """Apply one share to the `first` premiums, which are of loans' first year, and another to the rest."""
    return shares[1] * premiums + (shares[0] - shares[1]) * first


def retrocessions(options: LoanSettings, premiums: Floats, first: Floats) -> Floats:
    costs = costs_of(options)
    return by_shares((costs.first_retrocession, costs.retrocession), premiums, first)


def yearly_accounts(
    totals: Floats, first_premiums: float, triangle: Floats, opened: Floats, discount: Floats, options: LoanSettings
) -> pl.DataFrame:
    """Return the rows of `loan_results`.

    totals:   (2, years + 1, TOTALS): of the covers for death and incapacity, then of those for unemployment.
    triangle: payments of instalments, by month and by month of occurrence.
    opened:   those of the claims in progress, by month.
    """
    years = totals.shape[1] - 1
    months = years * MONTHS
    paid = np.zeros((months, months + 1))  # column 0 is for the claims in progress, which are known from month 0
    paid[:, 0], paid[: len(triangle), 1 : len(triangle) + 1] = opened[:months], triangle
    occurred, settled = np.r_[0, np.arange(months)], np.arange(1, months + 1)
    worth = paid * discount[settled, None]
    reserve, interest, payments = np.zeros((3, years + 1))
    for year in range(years + 1):
        now, before = year * MONTHS, (year - 1) * MONTHS
        reserve[year] = worth[now:, : now + 1].sum() / discount[now]
        if year:  # each payment gains value from the year's start, or its claim's, to the year's end, or its own date
            live = worth[before:, : now + 1]
            closing = live.sum(axis=1) / discount[np.minimum(settled[before:], now)]
            opening = live.sum(axis=0) / discount[np.maximum(occurred[: now + 1], before)]
            interest[year], payments[year] = closing.sum() - opening.sum(), paid[before:now].sum()
    line, jobless = (dict(zip(TOTALS, each.T, strict=True)) for each in totals)
    line |= {name: line[name] + jobless[name] for name in ("commissions", "expenses", "interest", "result")}
    for name in ("premiums", "claims", "prc"):
        line[f"unemployment_{name}"] = jobless[f"incapacity_{name}"]
        line[name] = np.sum([line[f"{cover}_{name}"] for cover in COVERS], axis=0)
    taxed = (line[f"{cover}_premiums"] for cover in ("taxed_death", *COVERS[1:]))
    passed_on = retrocessions(options, line["premiums"], first_premiums * (np.arange(years + 1) == 1))
    return pl.DataFrame(
        {
            **line,
            "year": np.arange(years + 1, dtype=np.int32),
            "taxes": sum(premiums * tax for premiums, tax in zip(taxed, taxes(options), strict=True)),
            "retrocessions": passed_on,
            "broker_margin": line["commissions"] - passed_on,
            "claims_paid": line["death_claims"] + payments,
            "claim_reserve": reserve,
            "claim_interest": interest,
            "present_result": line["result"] * discount[: months + 1 : MONTHS],
        }
    ).select(LOAN_RESULTS.names)
