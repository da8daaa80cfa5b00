"""A fund's caps, puts, swaps and swaptions: what they pay in each scenario, and how they move and age."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.assumptions.parameters import HEDGES, entries
from maille.kernels.arrays import Floats
from maille.kernels.savings.records import MarketPaths


class Hedge(NamedTuple):
    fund: str
    kind: str
    notional: float
    strike: float
    years: int  # left
    rate_term: int  # of a cap's rate, or of a swaption's swap
    level: float  # of a put's price index today, where `strike` is measured from 1
    dividend_yield: float

    def income(self, market: MarketPaths, gap: Floats) -> Floats:
        """Return the year-end payoffs (scenarios, years). `gap` is the basic discount factors over the scenarios'.

        The volatility adjustment is no market's rate. So each payoff is that of the same scenario without it, and is
        scaled, as the flows of bonds are, to be worth on the scenario's deflators what it is worth on the basic ones.
        """
        year = np.arange(1, market.indices.shape[1])
        side = -1 if self.kind.startswith("receiver") else 1
        if self.kind == "put":
            prices = self.level * market.equity[:, 1:] / gap[year] * (1 - self.dividend_yield) ** year
            payoff = np.maximum(self.strike - prices, 0) * (year == self.years)
        elif self.kind.endswith("swaption"):
            payoff = np.zeros((len(market.indices), year.size))
            if (t := self.years) <= year.size:  # settled in cash, at the value of the swap
                prices = market.price[:, t, : self.rate_term] * gap[t + 1 : t + self.rate_term + 1] / gap[t]
                payoff[:, t - 1] = np.maximum(side * (1 - prices[:, -1] - self.strike * prices.sum(axis=1)), 0)
        else:
            prices = market.price[:, :-1, self.rate_term - 1] * gap[year - 1 + self.rate_term] / gap[year - 1]
            excess = prices ** (-1 / self.rate_term) - 1 - self.strike
            payoff = (np.maximum(excess, 0) if self.kind == "cap" else side * excess) * (year <= self.years)
        return np.asarray(self.notional * payoff * gap[year])


Hedges = tuple[Hedge, ...]


def hedges_of(assumptions: pl.DataFrame) -> Hedges:
    hedges, dividends = [], assumptions.filter(setting="investment.dividend_yield")["value"].item()
    for name, own in entries(assumptions, HEDGES).items():
        fund, _, kind = name.rsplit(".", 2)
        terms = int(own["years"]), int(own.get("rate_term", 1)), own.get("level", 1.0)
        hedges.append(Hedge(fund, kind, own["notional"], own["strike"], *terms, dividends))
    return tuple(hedges)


def hedge_income(hedges: Sequence[Hedge], market: MarketPaths, discount: Floats | None, gap: Floats) -> Floats:
    """Return what `hedges` pay together (scenarios, years). With `discount`, the first scenario is scenario 0.

    Every asset earns the forward rate there, so it gets each year's mean payment, where it would lose the time value.
    `discount` is each scenario's deflators from year 1, times its weight, over those of scenario 0.
    `gap` is that of `Hedge.income`.
    """
    income = np.asarray(sum(hedge.income(market, gap) for hedge in hedges))
    if discount is not None:
        income[0] = (income * discount).sum(axis=0)
    return income


def after_equity_move(hedges: Hedges, change: float) -> Hedges:
    return tuple(hedge._replace(level=hedge.level * (1 + change * (hedge.kind == "put"))) for hedge in hedges)


def hedges_a_year_later(hedges: Hedges, total_return: float) -> Hedges:
    """Return the hedges after a year in which equity had that `total_return`. None is renewed."""
    return tuple(
        hedge._replace(years=hedge.years - 1, level=hedge.level * total_return * (1 - hedge.dividend_yield))
        for hedge in hedges
        if hedge.years > 1
    )
