"""How the market has moved between two closes, cut into rates, spreads, equity and property."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from maille.assets.assumptions.parameters import investment_policy
from maille.assets.assumptions.shock import Shock
from maille.assets.market.curve.factors import basic_factors
from maille.assets.market.scenarios.units import bond_change, by_unit_fund, unit_factors
from maille.assets.runtime.step import Frames
from maille.assets.solvency.bridge.holdings import price_factors
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import HOLDINGS
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.market.curve import CURVE_PARAMETERS

UNIT_STEPS = ("rates", "equity", "property")  # in their order
OF_ADJUSTMENT = ("volatility_adjustment", "alpha_with_adjustment")
NO_MOVE = 1e-12
ByMix = Mapping[str | None, float]


def later_rates(earlier: Frames, later: Frames) -> Frames:
    """Return the `later` curve and its parameters, with the `earlier` volatility adjustment."""
    old, new, known = earlier[YIELD_CURVE], later[YIELD_CURVE], later[CURVE_PARAMETERS]
    adjustments = [each[CURVE_PARAMETERS][OF_ADJUSTMENT[0]].item() for each in (earlier, later)]
    if adjustments[0] == adjustments[1] and None not in adjustments:
        return {YIELD_CURVE: new, CURVE_PARAMETERS: known}
    if old["basic_spot_rate"].equals(new["basic_spot_rate"]):
        new = new.with_columns(old["spot_rate"], old["discount_factor"])
    else:
        rate = pl.col("basic_spot_rate") + (old["spot_rate"] - old["basic_spot_rate"])
        new = new.with_columns(spot_rate=rate, discount_factor=(1 + rate) ** -pl.col("maturity"))
    return {YIELD_CURVE: new, CURVE_PARAMETERS: known.with_columns(earlier[CURVE_PARAMETERS].select(OF_ADJUSTMENT))}


def unit_moves(
    opening: pl.DataFrame, rolled: pl.DataFrame, closing: pl.DataFrame, earlier: Frames, later: Frames, assumed: bool
) -> Mapping[str, ByMix]:
    """Return for each of UNIT_STEPS what it multiplies the units of each mix by.

    The contracts show the whole move: that of the median one, since most have no movement of their own. It is shared
    among the steps as the market suggests. Where they show none, the market's stands.
    """
    policy, lines = investment_policy(later[ASSUMPTIONS]), earlier[HOLDINGS]

    def change(name: str) -> float:
        held = lines["market_value"].to_numpy() * (lines["asset_class"] == name).to_numpy()
        return float(held @ (price_factors(lines, later[HOLDINGS], name, are_assumed=assumed) - 1) / (held.sum() or 1))

    changes = (
        bond_change(policy, *(basic_factors(each[YIELD_CURVE]) for each in (earlier, later))),
        Shock(equity=change("equity")).unit_changes(),
        Shock(property=change("property")).unit_changes(),
    )
    suggested, seen = [unit_factors(policy, each) for each in changes], _median_moves(opening, rolled, closing)
    moves: dict[str, dict[str | None, float]] = {step: {} for step in UNIT_STEPS}
    for mix in suggested[0]:
        logs = np.log([each[mix] for each in suggested])
        if mix in seen:
            sizes = np.abs(logs) if np.abs(logs).max() > NO_MOVE else np.array(UNIT_STEPS) == "equity"
            logs += (np.log(seen[mix]) - logs.sum()) * sizes / sizes.sum()
        for step, size in zip(UNIT_STEPS, logs, strict=True):
            moves[step][mix] = float(np.exp(size))
    return moves


def before_moves(contracts: pl.DataFrame, moves: Mapping[str, ByMix], first: str | None) -> pl.DataFrame:
    """Return the later `contracts` with their units priced as before the step `first`, or as they are."""
    for step in UNIT_STEPS[UNIT_STEPS.index(first) :] if first else ():
        if any(abs(factor - 1) > NO_MOVE for factor in moves[step].values()):
            contracts = contracts.with_columns(pl.col("unit_reserve") / by_unit_fund(moves[step]))
    return contracts


def _median_moves(opening: pl.DataFrame, rolled: pl.DataFrame, closing: pl.DataFrame) -> ByMix:
    """Return by mix the median growth of a policy's units. A row that has lost policies is held against `rolled`."""
    count, units = pl.col("policy_count"), pl.col("unit_reserve")
    rows = closing.filter(units > 0).select("contract_id", "unit_fund", count, each=units / count)
    for name, frame in (("opening", opening), ("rolled", rolled)):
        own = frame.filter(units > 0).select("contract_id", count.alias(f"{name}_count"), (units / count).alias(name))
        rows = rows.join(own, on="contract_id")
    growth = pl.col("each") / pl.when(count == pl.col("opening_count")).then("opening").otherwise("rolled")
    return dict(rows.filter(growth.is_finite() & (growth > 0)).group_by("unit_fund").agg(growth.median()).rows())
