"""What the standard formula is given: the company at one date, and what each shock costs it."""

from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from maille.kernels.market.curve import Floats


class Loss(NamedTuple):
    """Fall of assets less best estimate, in euros. A gain is negative."""

    gross: float  # with discretionary benefits held at their base value
    net: float


@dataclass(frozen=True)
class Position:
    """Euros, for all funds together."""

    lines: pl.DataFrame  # the columns of `holdings`, and the modified `duration` of bonds to their spread
    euro_reserves: float
    unit_reserves: float  # also the value of the assets that back units
    ppe: float
    capitalisation_reserve: float
    pre: float
    statutory_own_funds: float  # without the capitalisation reserve, and with any subordinated debt
    best_estimate_euro: float
    best_estimate_unit: float
    fdb: float  # a part of best_estimate_euro
    capital_at_risk: float  # sum over contracts of what a death today would cost beyond their best estimate
    unit_expenses: float  # of the coming year, without commissions
    euro_premiums: float  # earned in the last twelve months
    earlier_euro_premiums: float  # in the twelve months before those
    run_off: Floats  # the best estimate at the start of each projection year over today's, in scenario 0
    basic_curve: Floats  # discount factors from maturity 0, without the volatility adjustment
    tax_rate: float
