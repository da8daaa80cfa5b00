"""The risk-free curve at the valuation date."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from maille.assets.settings.root import DEFAULT_DATE, Market
from maille.kernels.market.curve import Floats, constant_forwards, smith_wilson
from maille.warehouse.readers.curve import read_curve
from maille.warehouse.schema.inputs import LONGEST_MATURITY

# EIOPA's euro term structure at 2022-12-31: spot rates for 1 to 20 years, and its extrapolation parameters.
EIOPA_RATES = (
    *(0.03176, 0.03295, 0.03203, 0.03152, 0.03131, 0.03110, 0.03091, 0.03086, 0.03088, 0.03092),
    *(0.03100, 0.03085, 0.03071, 0.03053, 0.03022, 0.02974, 0.02916, 0.02859, 0.02807, 0.02765),
)
ULTIMATE_FORWARD_RATE = 0.0345
VOLATILITY_ADJUSTMENT = 0.0019
ALPHA, ALPHA_WITH_ADJUSTMENT = 0.120275, 0.117071
DIGITS = 15  # so that a rate comes back from its discount factor as it was given


def yield_curve(market: Market, valuation_date: date, notify: Callable[[str], None]) -> pl.DataFrame:
    if isinstance(market.curve, Path):
        factors = _from_file(market.curve, market, valuation_date, notify)
    elif market.curve is None:
        factors = _built_in(market.volatility_adjustment)
        if valuation_date != DEFAULT_DATE:
            notify(
                f"The curve is EIOPA's at {DEFAULT_DATE}, but the valuation is at {valuation_date}. Set market.curve."
            )
    else:
        factors = (1 + market.curve) ** -np.arange(LONGEST_MATURITY + 1.0)
    maturity = np.arange(1, LONGEST_MATURITY + 1)
    spot_rate = np.expm1(-np.log(factors[1:]) / maturity).round(DIGITS)
    return pl.DataFrame({"maturity": maturity, "spot_rate": spot_rate, "discount_factor": factors[1:]})


def discount_factors(curve: pl.DataFrame) -> Floats:
    """The table as the kernels take it: from maturity 0."""
    return np.concatenate(([1.0], curve["discount_factor"].to_numpy()))


def _built_in(adjusted: bool) -> Floats:
    rates = np.array(EIOPA_RATES) + (VOLATILITY_ADJUSTMENT if adjusted else 0)
    alpha = ALPHA_WITH_ADJUSTMENT if adjusted else ALPHA
    return smith_wilson(np.arange(1.0, rates.size + 1), rates, ULTIMATE_FORWARD_RATE, alpha, LONGEST_MATURITY)


def _from_file(path: Path, market: Market, valuation_date: date, notify: Callable[[str], None]) -> Floats:
    points = read_curve(
        path,
        market.curve_layout,
        setting="market.curve_layout",
        valuation_date=valuation_date,
        volatility_adjustment=market.volatility_adjustment,
        notify=notify,
    )
    maturities = points["maturity"].to_numpy()
    if maturities[-1] < LONGEST_MATURITY:
        notify(f"{path.name} ends at {maturities[-1]:g} years. The curve is extrapolated at its last forward rate.")
    return constant_forwards(maturities, points["spot_rate"].to_numpy(), LONGEST_MATURITY)
