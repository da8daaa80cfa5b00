"""Another curve, and the same scenarios under it."""

import numpy as np
import polars as pl

from maille.assets.market.curve import discount_factors
from maille.assets.runtime.step import Frames
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market import SCENARIO_CURVES, SCENARIOS


def shifted(curve: pl.DataFrame, shift: float) -> pl.DataFrame:
    """The `yield_curve` table with `shift` added to every spot rate."""
    rate = pl.col("spot_rate") + shift
    return curve.with_columns(rate, discount_factor=(1 + rate) ** -pl.col("maturity"))


def refitted(tables: Frames, curve: pl.DataFrame) -> Frames:
    """`curve`, and the scenarios that the draws behind those of `tables` give under it.

    In Hull-White the curve is a factor of each deflator and price, and the martingale correction works on what is left
    of them. So scaling gives what drawing again would.
    """
    scenarios, prices = tables[SCENARIOS], tables[SCENARIO_CURVES]
    ratio = discount_factors(curve) / discount_factors(tables[YIELD_CURVE])
    year = scenarios["year"].to_numpy()
    steps, maturities = np.arange(year[-1] + 1)[:, None], np.arange(1, prices["maturity"][-1] + 1)
    forward = ratio[steps + maturities] / ratio[steps]
    return {
        YIELD_CURVE: curve,
        SCENARIOS: scenarios.with_columns(
            pl.col("deflator") * pl.Series(ratio[year]),
            pl.col("equity", "property") / pl.Series(ratio[year]),
            pl.col("one_year_price") * pl.Series(forward[year, 0]),
        ),
        SCENARIO_CURVES: prices.with_columns(
            price=(prices["price"].to_numpy().reshape(-1, *forward.shape) * forward).ravel()
        ),
    }
