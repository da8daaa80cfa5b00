"""The shocks of the life and health modules."""

import numpy as np

from maille.assets.assumptions.shock import Shock
from maille.assets.solvency.lines.figures import Volumes
from maille.assets.solvency.standard_formula.rules import Regime


def life_shocks(regime: Regime) -> dict[str, Shock]:
    """Return the shocks of articles 137 to 143. No contract bears a risk of disability or revision in this module."""
    shocks = _shared(regime, "", regime["mass_lapse_retail"])
    catastrophe = Shock(first_deaths=regime["life_catastrophe_shock"], selective=True)
    last = {name: shocks.pop(name) for name in ("lapse_mass", "expense")}
    return shocks | {"catastrophe": catastrophe} | last


def health_shocks(regime: Regime) -> dict[str, Shock]:
    """Return the shocks of articles 152 to 159. No benefit can be revised: each is an instalment that a loan fixes."""
    shocks = _shared(regime, "health_", regime["health_mass_lapse"])
    disability = Shock(
        first_incidence=regime["health_disability_shock_first_year"],
        incidence=regime["health_disability_shock_later_years"],
        recoveries=-regime["health_disability_recovery_shock"],
    )
    first = {name: shocks.pop(name) for name in ("mortality", "longevity")}
    return first | {"disability": disability} | shocks


def _shared(regime: Regime, prefix: str, mass_lapse: float) -> dict[str, Shock]:
    """Return the shocks that both modules have. All but that of expenses are selective."""
    lapses, costs = regime[f"{prefix}lapse_up_down_shock"], regime[f"{prefix}expense_shock"]
    largest_fall = regime[f"{prefix}lapse_down_maximum_decrease"]
    return {
        "mortality": Shock(deaths=regime[f"{prefix}mortality_shock"], selective=True),
        "longevity": Shock(deaths=-regime[f"{prefix}longevity_shock"], selective=True),
        "lapse_up": Shock(lapses=lapses, dynamic_lapses=lapses, selective=True),
        "lapse_down": Shock(lapses=-lapses, dynamic_lapses=-lapses, largest_fall=largest_fall, selective=True),
        "lapse_mass": Shock(surrendered=mass_lapse, selective=True),
        # Commissions are included (EIOPA Q&A 1995).
        "expense": Shock(expenses=costs, commissions=costs, inflation=regime[f"{prefix}expense_inflation_shock"]),
    }


def health_catastrophe(volumes: Volumes, regime: Regime) -> float:
    """Return the charge for an independent mass accident and pandemic (articles 160, 161, 163), without deaths."""
    return float(np.hypot(*accident_and_pandemic(volumes, regime)))


def accident_and_pandemic(volumes: Volumes, regime: Regime) -> tuple[float, float]:
    injuries = regime.table("health_accident_injuries")
    injured = injuries["permanent"] * volumes.permanent_disability + injuries["one_year"] * volumes.one_year_disability
    return regime["health_accident_share"] * injured, regime["health_pandemic_share"] * volumes.permanent_disability
