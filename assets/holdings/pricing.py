"""The risks that a line bears, and what bonds promise."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.market.scenarios.series import Risks
from maille.kernels.arrays import Floats
from maille.kernels.savings import bonds
from maille.warehouse.schema.market.scenarios import SURVIVALS

SCHEDULE = ("due", "floating")  # columns of arrays, by year from 0


def risks_of(asset_class: str, kind: str | None, foreign: bool, credit_step: int | None, has_credit: bool) -> Risks:
    """Return the columns of `scenarios` that multiply a holding of this type."""
    own = {"linked": ["inflation"], "listed": ["equity"], "unlisted": ["unlisted_equity"]}.get(kind or "", [])
    own += ["property"] * (asset_class == "property")
    own += [SURVIVALS[credit_step]] if has_credit and credit_step is not None else []
    return (*own, *["currency"] * foreign)


def bond_terms(lines: pl.DataFrame) -> tuple[Floats, Floats, Floats]:
    """Return the nominal, the coupon rate and the years to maturity of bonds."""
    return lines["nominal"].to_numpy(), lines["coupon_rate"].to_numpy(), lines["years_to_maturity"].to_numpy()


class PromisedFlows(NamedTuple):
    """The fixed flows and floating nominal of bonds, by line and year from 0, with today's prices of each."""

    due: Floats
    floating: Floats
    prices: Floats
    floating_prices: Floats

    @classmethod
    def of(cls, lines: pl.DataFrame, floats: bool, curve: Floats, risk_free: Floats) -> Self:
        """Return the flows of `lines`. `curve` prices them and `risk_free` sets floating coupons, both from maturity 0.

        Lines that have the columns of SCHEDULE keep those flows, whatever their terms say.
        """
        nominal, coupon_rate, term = bond_terms(lines)
        years = int(np.ceil(term.max(initial=0)))
        if SCHEDULE[0] in lines.columns:
            due, floating = (lines[name].to_numpy() for name in SCHEDULE)
            years = due.shape[1] - 1
        elif floats:
            due, floating = bonds.floater_flows(nominal, lines["coupon_margin"].to_numpy(), term, years)
        else:
            due = bonds.year_end_flows(nominal, coupon_rate, term, curve)
            floating = np.zeros_like(due)
        forwards = np.concatenate(([0.0], risk_free[:years] / risk_free[1 : years + 1] - 1))
        return cls(due, floating, curve[: years + 1], curve[: years + 1] * forwards)

    def values(self) -> Floats:
        return np.asarray(self.due @ self.prices + self.floating @ self.floating_prices)

    def spreads(self, market_value: Floats) -> Floats:
        """Return the continuous rate that, on top of `prices`, discounts each line's flows to its market value."""
        return bonds.yields(self.due * self.prices + self.floating * self.floating_prices, market_value)

    def durations(self, market_value: Floats) -> Floats:
        """Return modified durations to the spread, in which floating coupons are fixed at their forward rates."""
        return bonds.modified_durations(self.due + self.floating * self.floating_prices / self.prices, market_value)

    def ladders(self, book_value: Floats, market_value: Floats) -> Floats:
        """Return the pocket's ladders (LADDERS, years), once each line is scaled to its market value."""
        scale = market_value / self.values()
        due, book = bonds.ladders(self.due, book_value, scale * (self.due @ self.prices), self.prices)
        return np.stack((due, book, (scale[:, None] * self.floating).sum(axis=0)))
