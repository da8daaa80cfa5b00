"""From the present values of covers to their premiums. Free of numba."""

from typing import Any

import numpy as np
import polars as pl

from maille.assets.borrower.grid import RateGrid
from maille.assets.borrower.layers import CoverLayers, falls
from maille.assets.borrower.loans import given_premiums
from maille.assets.runtime.blocks import map_blocks
from maille.assets.settings.borrower import LoanSettings
from maille.kernels.arrays import Floats
from maille.kernels.borrower.claims import ratio
from maille.kernels.borrower.records import LONGEST, MONTHS, PRICED
from maille.kernels.borrower.schedules import Premiums, effective_insurance_rate

CLAIMS, BASES, PLAIN_CLAIMS, NET_BASES, TOTALS = (slice(row, row + 2) for row in range(0, len(PRICED), 2))
CHUNK = 8192  # loans whose TAEA is solved at once: their arrays stay in the processor's cache


def taxes(options: LoanSettings) -> Floats:
    """Return the tax rate on each of COVERS, where it bears tax."""
    rates = np.array([options.pricing.death_tax, options.pricing.incapacity_tax, options.pricing.unemployment_tax])
    return np.zeros_like(rates) if options.charge == "pure" else rates


def computed_rates(layers: CoverLayers, priced: Floats, options: LoanSettings) -> Floats:
    """Return (2, periods): the yearly rates that pay for each period's claims, before tax and price factors."""
    if options.charge == "pure":
        return ratio(priced[CLAIMS], priced[BASES])
    claims = priced[PLAIN_CLAIMS]
    rates = ratio(claims, priced[NET_BASES]) * (1 + options.pricing.margin)
    if layers.periods.are_yearly:  # a cover has one loading, so a high first commission is spread over its years
        kept = 1 - options.pricing.loading - np.where(layers.periods.year == 0, *options.costs.commissions)
        rates *= kept * layers.by_period(ratio(layers.summed(claims), layers.summed(claims * kept)))
    return rates


def premium_rates(
    loans: pl.DataFrame, layers: CoverLayers, priced: Floats, options: LoanSettings, grid: RateGrid | None
) -> Floats:
    """Return (2, periods): the yearly rates before tax. They are the tariff's, unless a loan comes with its premium."""
    rates = computed_rates(layers, priced, options)
    if options.charge == "pure":
        return rates
    rates = (grid.charged(rates, layers, loans) if grid else rates) * layers.factors(loans, options.price_factors)
    covers = layers.covers
    for cover, (row, own) in layers.periods.by_cover.items():
        if (name := f"{cover}_premium") in given_premiums(loans):
            running = (covers.death_end, covers.claim_end)[row] > covers.elapsed
            base = np.where(covers.outstanding, covers.opening, covers.amount) * running / MONTHS
            is_next = layers.periods.year == layers.by_period(covers.elapsed // MONTHS * covers.stepped)
            base, loan = layers.by_period(base) * is_next, layers.by_period(layers.loan)
            rates[row, own] = _rescaled(loan[own], rates[row, own], base[own], loans[name].to_numpy())
    return rates


def _rescaled(loan: Any, rates: Floats, base: Floats, wanted: Floats) -> Floats:
    """Scale each loan's rates alike, so that they give `wanted` on `base`. A loan that wants NaN keeps its own."""
    shape = np.where((np.bincount(loan, rates * base, wanted.size) > 0)[loan], rates, 1)
    given: Any = np.bincount(loan, shape * base, wanted.size)
    return np.where((np.isnan(wanted) | (given == 0))[loan], rates, shape * ratio(wanted, given)[loan])


def price_table(
    loans: pl.DataFrame, layers: CoverLayers, priced: Floats, rates: Floats, options: LoanSettings, threads: int
) -> pl.DataFrame:
    covers, total, first, tax = layers.covers, layers.by_loan, layers.at_issue(rates), taxes(options)
    capital = np.array([covers.amount, covers.amount * (covers.claim_end > 0)])
    taxed = 1 + tax[:2, None] * np.array([covers.taxed, np.ones_like(covers.taxed)])
    taxed[1, layers.unemployment] = 1 + tax[2]
    pure, yearly, insured = map(layers.apart, (layers.summed(priced[CLAIMS]), first * capital, capital))
    natural = ratio(layers.at_issue(priced[CLAIMS]), layers.at_issue(priced[BASES]))
    return pl.DataFrame(
        {
            "loan_id": loans["loan_id"],
            "instalment": loans["amount"].to_numpy() * layers.schedules.second,
            "pure_premium": sum(pure.values()),
            **{f"pure_{cover}": values for cover, values in pure.items()},
            "pure_rate": ratio(total((natural * capital).sum(axis=0)), insured["death"]),
            **{f"{cover}_rate": ratio(values, insured[cover]) for cover, values in yearly.items()},
            "premium": total((first * capital * taxed).sum(axis=0)) / MONTHS,
            "premium_before_tax": sum(yearly.values()) / MONTHS,
            "premium_value": total(layers.summed(rates * priced[BASES]).sum(axis=0)),
            "total_premiums": total((taxed * layers.summed(rates * priced[TOTALS])).sum(axis=0)),
            "taea": _taea(loans, layers, rates * layers.by_period(taxed * capital) / MONTHS, threads),
        }
    )


def _taea(loans: pl.DataFrame, layers: CoverLayers, monthly: Floats, threads: int) -> Floats:
    covers, count, whose = layers.covers, loans.height, layers.by_period(layers.loan)
    per_euro = monthly / loans["amount"].to_numpy()[whose]
    ends = layers.by_period(np.array([covers.death_end, covers.claim_end]))
    if layers.periods.are_yearly:
        per_euro = falls(per_euro, layers.periods.cover)
        ends = np.minimum(ends, np.where(layers.by_period(covers.stepped), (layers.periods.year + 1) * MONTHS, LONGEST))
    # The premiums of a loan that end together count as one. Most last as long as the loan.
    early = ends < layers.schedules.months[whose]
    lasting = np.bincount(whose, (per_euro * ~early).sum(axis=0), count)
    outstanding = np.bincount(layers.loan[covers.outstanding], minlength=count) > 0
    cover, place = np.nonzero(early & (per_euro != 0) & (ends > 0))
    keys, key = np.unique(whose[place] * LONGEST + ends[cover, place], return_inverse=True)
    short: Any = (keys // LONGEST, np.bincount(key, per_euro[cover, place]), keys % LONGEST)
    taea = np.zeros(count)

    def solve(first: int) -> None:
        rows = slice(first, first + CHUNK)
        own, theirs = layers.schedules.at(rows), slice(*np.searchsorted(short[0], [first, first + CHUNK]))
        loan = np.r_[np.arange(own.rate.size), short[0][theirs] - first]
        rate, end = np.r_[lasting[rows], short[1][theirs]], np.r_[own.months, short[2][theirs]]
        taea[rows] = effective_insurance_rate(own, Premiums(loan, rate, end, outstanding[rows][loan]))

    map_blocks(solve, range(0, count, CHUNK), threads)
    return taea
