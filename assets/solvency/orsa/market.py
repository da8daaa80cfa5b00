"""The market along a path: curves, spreads and the symmetric adjustment."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.market.curve.factors import basic_factors, discount_factors, market_factors, spot_rates
from maille.assets.market.scenarios.series import forward_curve
from maille.assets.market.scenarios.units import RISKS, unit_mixes
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.orsa import Orsa
from maille.assets.solvency.lines.company import Company
from maille.kernels.arrays import Floats

# Delegated Regulation 2015/35, article 172: half of the index's excess over its three-year mean, less 8%.
ADJUSTMENT_WEIGHT, ADJUSTMENT_MARGIN, AVERAGED_YEARS = 0.5, 0.08, 3


def curve_after(
    curve: pl.DataFrame, parameters: pl.DataFrame, years: int, shift: float, change: float = 0.0
) -> pl.DataFrame:
    """Return `yield_curve` some `years` later, with its forward rates shifted as far as the last liquid point.

    Past it, the shift fades at the curve's own speed of convergence, since the ultimate rate does not move. A `change`
    of the volatility adjustment reaches as far.
    """
    maturity = curve["maturity"].to_numpy()
    point, alpha = parameters.select("last_liquid_point", "alpha").row(0)
    reach = maturity
    if point and alpha:
        reach = np.minimum(maturity, point) - np.expm1(-alpha * np.maximum(maturity - point, 0)) / alpha

    def shifted(factors: Floats, reach: Floats) -> Floats:
        return np.asarray(forward_curve(factors, years)[1:] * (1 + shift) ** -reach.astype(float))

    base, basic = shifted(discount_factors(curve), reach), shifted(basic_factors(curve), reach)
    base = base * (1 + change) ** -reach.astype(float)
    later = curve.with_columns(discount_factor=base, spot_rate=spot_rates(base), basic_spot_rate=spot_rates(basic))
    if (market := market_factors(curve)) is None:
        return later
    # The market's quotes follow the curve up to the point, and their own forward rates, shifted in full, past it.
    liquid, beyond = basic[:point] * (market / basic_factors(curve))[1 : point + 1], shifted(market, maturity)
    quoted = np.concatenate((liquid, liquid[-1] * beyond[point:] / beyond[point - 1]))
    return later.with_columns(market_rate=spot_rates(quoted))


def without_adjustment(company: Company, curve: pl.DataFrame) -> Company:
    """Return the company on the basic curve, which is the one that its assets follow."""
    basic = basic_factors(curve)
    return company[0].on(basic, basic), *(line.on(basic, basic) for line in company[1:])


def shocked(company: Company, shock: Shock) -> Company:
    return company[0].shocked(shock), *(line.shocked(shock) for line in company[1:])


def idle_moves(options: Orsa, model: SavingsModel) -> Iterator[str]:
    """Yield a note for each move of the user's paths that nothing held or bought follows."""
    followed = {risk for risks in model.economy.series.index_risks for risk in risks}
    followed |= {risk for mix in unit_mixes(model.policy).values() for asset in mix for risk in RISKS.get(asset, ())}
    for name, moves in options.custom.items():
        for move, follower in (("currency", "foreign investments"), ("inflation", "linked bonds")):
            if moves.get(move) and move not in followed:
                yield f"orsa.custom.{name}.{move} has no effect: it moves only {follower}, and there are none."


def symmetric_adjustment(today: float, levels: Sequence[float]) -> float:
    """Return the unbounded adjustment after these yearly `levels` of an index, whose past mean `today`'s implies."""
    past = 1 / (1 + ADJUSTMENT_MARGIN + today / ADJUSTMENT_WEIGHT)
    means = [past] * AVERAGED_YEARS + [(before + after) / 2 for before, after in pairwise(levels)]
    return ADJUSTMENT_WEIGHT * (levels[-1] * AVERAGED_YEARS / sum(means[-AVERAGED_YEARS:]) - 1 - ADJUSTMENT_MARGIN)
