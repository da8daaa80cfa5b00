"""What the company does at the end of a planning year: sales, dividends and management actions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from maille.assets.savings.portfolio.annuities import IN_PAYMENT
from maille.assets.savings.portfolio.optional_terms import as_issued
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.floors import RATIO
from maille.assets.settings.orsa import Orsa
from maille.kernels.arrays import Flags
from maille.kernels.savings.lanes import Record
from maille.warehouse.errors import Caution, Severity

Figures = Mapping[str, Any]  # a row of `solvency`


def yearly_sales(contracts: Contracts, options: Orsa) -> Contracts:
    """Return a year's new contracts: the most recent ones as they were at issue, scaled to the plan."""
    reserves = contracts.amounts[:2].sum(axis=0) * _are_savings(contracts)
    seniority = contracts.cohorts["seniority"].to_numpy()[contracts.cohort]
    latest = seniority[reserves > 0].min(initial=seniority.max())
    recent = (reserves > 0) & (seniority < latest + options.recent_years) & bool(options.new_business)
    cohorts, cohort = np.unique(contracts.cohort[recent], return_inverse=True)
    since, term = pl.min_horizontal("seniority", "age"), pl.col("maturity_year")
    at_issue = as_issued(contracts.cohorts[cohorts], since, options.new_guarantee).with_columns(
        pl.col("guaranteed_rate").clip(upper_bound=options.new_guarantee),
        RATIO.sign(),  # a death floor starts at the premium
        age=pl.col("age") - since,
        birth_year=pl.col("birth_year") + since,
        maturity_year=pl.when(term > 0).then(term + since).otherwise(term),
        seniority=pl.col("seniority") * 0,
    )
    scale = options.new_business * reserves.sum() / (reserves[recent].sum() or 1)
    return replace(contracts, cohorts=at_issue, cohort=cohort, amounts=contracts.amounts[:, recent] * scale)


def _are_savings(contracts: Contracts) -> Flags | bool:
    """Flag the contracts that are not annuities in payment, which are not sold again and take no premium."""
    if "annuity_years" not in contracts.cohorts:
        return True
    return ~contracts.cohorts.select(IN_PAYMENT).to_series().to_numpy()[contracts.cohort]


def plan_notices(contracts: Contracts, options: Orsa, joined: Sequence[str]) -> Iterator[str]:
    """Yield cautions on the plan's premiums and sales. `joined` are the lines of business other than savings."""
    caution, points = partial(Caution, severity=Severity.SLIGHT), contracts.points
    if "premium_years" in contracts.cohorts and "premiums" not in options.model_fields_set:
        yield caution(
            f"orsa.premiums, {options.premiums:.0%} of the reserves a year, comes on top of the scheduled premiums."
        )
    if points is not None and options.new_business and (points["guaranteed_rate"] > options.new_guarantee).any():
        yield caution(
            "With approximate induced points, a new contract has its point's guarantee, even above orsa.new_guarantee. "
            'compression_backtest does not measure that error: compare with compression.method = "exact".'
        )
    if joined:
        yield caution(f"The ORSA plans no new business in {' or '.join(joined)}: the contracts in force run off.")


def with_sales(contracts: Contracts, sales: Contracts, year: int, volume: float, premiums: float) -> Contracts:
    """Add the year's `sales` last, and `premiums` as a share of the reserves in force. `volume` scales both."""
    growth = np.ones_like(contracts.amounts)
    growth[:2] += premiums * volume * _are_savings(contracts)
    # Premiums add to death floors too.
    in_force = contracts.cohorts.with_columns((RATIO + premiums * volume) / (1 + premiums * volume))
    return replace(
        contracts,
        cohorts=pl.concat([in_force, sales.cohorts.with_columns(pl.col("birth_year") + year)]),
        cohort=np.concatenate((contracts.cohort, sales.cohort + contracts.cohorts.height)),
        amounts=np.concatenate((contracts.amounts * growth, sales.amounts * volume), axis=1),
    )


def planned_dividend(year: Record, cost: float, last: Figures, options: Orsa) -> float:
    """Return one fund's dividend under the plan. Its accounts for the `year` lack the `cost` of its sales and debt."""
    profit = year["result"] - year["tax"] - cost
    own_funds = year["own_funds"] + year["dividend"] - cost
    return options.dividend_payout * max(min(profit, own_funds), 0.0) * (not is_below(last, options.no_dividend_below))


def run_off_dividend(year: Record, first: Record) -> float:
    """Return the dividend of the projection's own rule, which looks back to the accounts of the valuation date."""
    reserves, initial = (each["euro_reserve"] + each["unit_reserve"] for each in (year, first))
    kept = max(first["own_funds"], 0.0) * (min(reserves / initial, 1.0) if initial > 0 else 0.0)
    return float(max(year["own_funds"] + year["dividend"] - kept, 0.0))


def new_capital(last: Figures, options: Orsa) -> float:
    return max(options.recapitalise_to * last["scr"] - last["own_funds"], 0.0) if options.recapitalise_to else 0.0


def is_below(figures: Figures, ratio: float) -> bool:
    return bool(figures["own_funds"] < ratio * figures["scr"])
