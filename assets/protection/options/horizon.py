"""Scenarios carried on to the last year of the contracts."""

from typing import NamedTuple

import numpy as np

from maille.assets.market.scenarios.economy import Economy
from maille.assets.market.scenarios.moves import TOTAL_RETURNS
from maille.assets.market.scenarios.series import forward_curve
from maille.assets.market.scenarios.tables import PRICES
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings.lanes import vectors
from maille.kernels.savings.records import RISK_FREE


class ExtendedPaths(NamedTuple):
    """The scenarios from year 0 to the contracts' last."""

    deflator: Floats  # (years + 1, scenarios)
    indices: Records  # VECTOR (blocks, years + 1, indices)
    prices: Records  # VECTOR (blocks, years + 1, curves, maturities)

    def short_rate(self, year: int) -> Floats:
        """Return what cash earns in that year, by block and lane."""
        return np.asarray(1 / self.prices["of"][:, year - 1, RISK_FREE, 0] - 1)


def paths_until(years: int, economy: Economy) -> ExtendedPaths:
    """Extend each scenario to `years`, at the forward rates of its last curve, then at today's where that curve ends.

    Deflated prices are then constant, so what the scenarios reprice at their horizon they reprice in every later year.
    """
    market, series, last = economy.market, economy.series, min(economy.years, years)
    count, _, curves, maturities = market.prices.shape
    later = np.arange(1, years - last + 1)
    prices = np.empty((years + 1, count, curves, maturities))
    prices[: last + 1] = market.prices[:, : last + 1].swapaxes(0, 1)

    today = [series.opening_curve(risks, economy.curve) for risks in series.curve_risks]
    beyond = np.stack([forward_curve(curve, last + maturities)[later] for curve in today])
    tail = np.concatenate((prices[last], prices[last, :, :, -1:] * beyond), axis=2)  # from maturity 1
    for year in later:
        prices[last + year] = tail[:, :, year : year + maturities] / tail[:, :, year - 1, None]

    discount = tail[:, RISK_FREE, : later.size]
    indices = np.empty((count, years + 1, len(series.index_risks)))
    indices[:, : last + 1] = market.indices[:, : last + 1]
    for risks, number in series.index_risks.items():
        own = tail[:, series.curve_risks[tuple(risk for risk in risks if risk in PRICES)], : later.size]
        growth = (1.0 if set(risks) & set(TOTAL_RETURNS) else own) / discount
        indices[:, last + 1 :, number] = indices[:, last, number, None] * growth
    deflator = np.hstack((economy.deflator[:, : last + 1], economy.deflator[:, last, None] * discount))
    return ExtendedPaths(np.ascontiguousarray(deflator.T), vectors(indices), vectors(prices.swapaxes(0, 1)))
