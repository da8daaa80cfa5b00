"""From the present values of covers to their premiums. Free of numba."""

from typing import Any

import numpy as np
import polars as pl

from maille.assets.borrower.grid import RateGrid
from maille.assets.borrower.layers import CoverLayers
from maille.assets.runtime.blocks import map_blocks
from maille.assets.settings.borrower import LoanSettings
from maille.kernels.arrays import Floats
from maille.kernels.borrower.claims import ratio
from maille.kernels.borrower.records import MONTHS, PRICED
from maille.kernels.borrower.schedules import Premiums, effective_insurance_rate

CLAIMS, BASES, PLAIN_CLAIMS, NET_BASES, TOTALS = (slice(row, row + 2) for row in range(0, len(PRICED), 2))
CHUNK = 8192  # loans whose TAEA is solved at once: their arrays stay in the processor's cache


def taxes(options: LoanSettings) -> Floats:
    """Return the tax rates on death and on incapacity, for the covers that bear tax."""
    rates = np.array([options.pricing.death_tax, options.pricing.incapacity_tax])
    return np.zeros(2) if options.charge == "pure" else rates


def premium_rates(
    loans: pl.DataFrame, layers: CoverLayers, priced: Floats, options: LoanSettings, grid: RateGrid | None
) -> Floats:
    """Return (2, covers): the yearly rates before tax. They are the tariff's, unless a loan comes with its premium."""
    if options.charge == "pure":
        return ratio(priced[CLAIMS], priced[BASES])
    rates = ratio(priced[PLAIN_CLAIMS], priced[NET_BASES]) * (1 + options.pricing.margin)
    rates = (grid.charged(rates, layers, loans) if grid else rates) * layers.factors(loans, options.price_factors)
    covers = layers.covers
    for row, (name, end) in enumerate((("death_premium", covers.death_end), ("incapacity_premium", covers.claim_end))):
        if loans[name].count():
            base = np.where(covers.outstanding, covers.opening, covers.amount) * (end > covers.elapsed) / MONTHS
            rates[row] = rescaled(layers, rates[row], base, loans[name].to_numpy())
    return rates


def rescaled(layers: CoverLayers, rates: Floats, base: Floats, wanted: Floats) -> Floats:
    """Scale each loan's rates alike, so that they give `wanted` on `base`. A loan that wants NaN keeps its own."""
    shape = np.where((layers.by_loan(rates * base) > 0)[layers.loan], rates, 1)
    given = layers.by_loan(shape * base)
    return np.where((np.isnan(wanted) | (given == 0))[layers.loan], rates, shape * ratio(wanted, given)[layers.loan])


def insured_capital(layers: CoverLayers) -> Floats:
    """Return (2, covers): the capital insured at issue, for death and for incapacity."""
    covers = layers.covers
    return np.array([covers.amount, covers.amount * (covers.claim_end > 0)])


def price_table(
    loans: pl.DataFrame, layers: CoverLayers, priced: Floats, rates: Floats, options: LoanSettings, threads: int
) -> pl.DataFrame:
    capital, total, liable = insured_capital(layers), layers.by_loan, layers.covers.taxed
    taxed = 1 + taxes(options)[:, None] * np.array([liable, np.ones_like(liable)])
    death, incapacity = map(total, priced[CLAIMS])
    yearly = np.array([total(row) for row in rates * capital])
    insured = [total(row) for row in capital]
    return pl.DataFrame(
        {
            "loan_id": loans["loan_id"],
            "instalment": loans["amount"].to_numpy() * layers.schedules.second,
            "pure_premium": death + incapacity,
            "pure_death": death,
            "pure_incapacity": incapacity,
            "pure_rate": ratio(total((ratio(priced[CLAIMS], priced[BASES]) * capital).sum(axis=0)), insured[0]),
            "death_rate": ratio(yearly[0], insured[0]),
            "incapacity_rate": ratio(yearly[1], insured[1]),
            "premium": total((rates * capital * taxed).sum(axis=0)) / MONTHS,
            "premium_before_tax": yearly.sum(axis=0) / MONTHS,
            "premium_value": total((rates * priced[BASES]).sum(axis=0)),
            "total_premiums": total((rates * taxed * priced[TOTALS]).sum(axis=0)),
            "taea": _taea(loans, layers, rates * taxed * capital / MONTHS, threads),
        }
    )


def _taea(loans: pl.DataFrame, layers: CoverLayers, monthly: Floats, threads: int) -> Floats:
    covers, count = layers.covers, loans.height
    per_euro = monthly / loans["amount"].to_numpy()[layers.loan]
    # A cover that lasts as long as its loan, as most do, joins the loan's others.
    ends = np.array([covers.death_end, covers.claim_end])
    early = ends < layers.schedules.months[layers.loan]
    lasting = layers.by_loan((per_euro * ~early).sum(axis=0))
    outstanding = np.bincount(layers.loan[covers.outstanding], minlength=count) > 0
    cover, place = np.nonzero(early & (per_euro > 0))
    order = np.argsort(layers.loan[place], kind="stable")
    cover, place = cover[order], place[order]
    short: Any = (layers.loan[place], per_euro[cover, place], ends[cover, place])
    taea = np.zeros(count)

    def solve(first: int) -> None:
        rows = slice(first, first + CHUNK)
        own, theirs = layers.schedules.at(rows), slice(*np.searchsorted(short[0], [first, first + CHUNK]))
        loan = np.r_[np.arange(own.rate.size), short[0][theirs] - first]
        rate, end = np.r_[lasting[rows], short[1][theirs]], np.r_[own.months, short[2][theirs]]
        taea[rows] = effective_insurance_rate(own, Premiums(loan, rate, end, outstanding[rows][loan]))

    map_blocks(solve, range(0, count, CHUNK), threads)
    return taea
