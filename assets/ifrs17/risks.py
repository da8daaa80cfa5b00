"""The life risks behind the risk adjustment: the standard formula's shocks and correlations."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.settings.ifrs17 import RiskAdjustment
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.standard_formula.law import BEFORE
from maille.assets.solvency.standard_formula.rules import Regime, rule_table
from maille.assets.solvency.standard_formula.underwriting import life_shocks
from maille.kernels.arrays import Floats
from maille.kernels.ifrs17 import risk
from maille.kernels.ifrs17.estimates import ratio


@cache
def law() -> Regime:
    return Regime.of(rule_table(Solvency(), covered=True), BEFORE)


def shocks_by_risk() -> dict[str, list[Shock]]:
    """Return the life shocks of each risk. Of the three for lapses, the worst counts."""
    shocks = life_shocks(law())
    risks = ("mortality", "longevity", "expense", "lapse", "catastrophe")
    return {risk: [shock for name, shock in shocks.items() if name.startswith(risk)] for risk in risks}


def capital_of(losses: Mapping[str, Floats]) -> Floats:
    """Return each row's part of the capital, from what it loses by each risk. A gain counts for nothing."""
    pairs = {frozenset(key.split("/")): value for key, value in law().table("correlation_life").items()}
    correlations = np.array([[1 if one == two else pairs[frozenset((one, two))] for one in losses] for two in losses])
    return risk.shared_capital(np.maximum(np.column_stack(list(losses.values())), 0), correlations)


def adjustments(capital: Floats, yearly_cost: Floats, options: RiskAdjustment) -> pl.DataFrame:
    """Return the risk adjustment by both methods. `yearly_cost` is that of a euro of capital, at a rate of 1."""
    return pl.DataFrame(
        {
            "capital": capital,
            "risk_adjustment_cost_of_capital": capital * yearly_cost * options.cost_of_capital,
            "risk_adjustment_confidence": capital * risk.at_confidence(options.confidence),
        }
    )


def booked(adjusted: pl.DataFrame, options: RiskAdjustment) -> Floats:
    return adjusted[f"risk_adjustment_{options.method}"].to_numpy()


def yearly_cost(flows: Floats, curve: Floats) -> Floats:
    return risk.cost_of_capital(risk.run_off(flows), curve, 1.0)[:, 0]


def released(today: Floats, flows: Floats, curve: Floats, options: RiskAdjustment) -> Floats:
    """Return (groups, years): what should be left of today's risk adjustment at the start of each year."""
    left = risk.run_off(flows)
    if options.method == "cost_of_capital":
        left = risk.cost_of_capital(left, curve, 1.0)
    shares = ratio(left, left[:, :1])
    shares[:, 0] = 1
    return np.asarray(today[:, None] * shares)
