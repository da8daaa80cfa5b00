"""What the savings funds are expected to earn above forward rates, and how much of it the insurer keeps."""

from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.ifrs17.inflows import SUPPORTS, BySupport
from maille.assets.savings.valuation.selection import Revaluation
from maille.assets.savings.valuation.values import Valuation
from maille.assets.settings.orsa import Orsa
from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.estimates import ratio

RISE = 0.03  # of equity or property, over which the sharing is measured. Assumed: about a year's excess return
OWED = {"euro": ("euro_reserve", "ppe"), "unit": ("unit_reserve",)}


class ExcessReturns(NamedTuple):
    """Yearly rates above the forward rate, as (funds, years)."""

    earned: BySupport  # by the underlying items, per euro of `OWED`
    kept: BySupport  # the part of it that does not raise the best estimate
    own_funds: Floats  # per euro of general assets

    @classmethod
    def none(cls, funds: int, years: int) -> Self:
        zero = np.zeros((funds, years))
        return cls(dict.fromkeys(SUPPORTS, zero), dict.fromkeys(SUPPORTS, zero), zero)

    @classmethod
    def measured(cls, valued: Revaluation, sheets: pl.DataFrame, plan: Orsa, forwards: Floats, threads: int) -> Self:
        """Value the funds after a rise of each class, and scale that to the `plan`'s returns above the `forwards`."""
        returns = {Shock(equity=RISE): plan.equity_return, Shock(property=RISE): plan.property_return}
        order = [list(valued.funds).index(name) for name in sheets["fund"]]
        before = _amounts(valued.base)[:, order]
        moves = sum(
            (_amounts(valued.model.shocked(rise).value(threads))[:, order] - before)[..., None]
            * (rate - forwards)
            / RISE
            for rise, rate in returns.items()
        )
        general, units, owed_in_euros, owed_in_units = np.asarray(moves)
        gains = {"euro": general * sheets["share"].to_numpy()[:, None], "unit": units}
        owed = {"euro": owed_in_euros, "unit": owed_in_units}
        reserves = {support: sheets[OWED[support]].sum_horizontal().to_numpy()[:, None] for support in SUPPORTS}
        return cls(
            {support: ratio(gains[support], reserves[support]) for support in SUPPORTS},
            {support: ratio(gains[support] - owed[support], reserves[support]) for support in SUPPORTS},
            ratio(general, before[0][:, None]),
        )

    def growth(self, support: str) -> Floats:
        """Return what the policyholders' part has multiplied the reserves by, at the start of each year."""
        yearly = 1 + self.earned[support] - self.kept[support]
        return np.asarray(np.cumprod(yearly, axis=1) / yearly)


def _amounts(valuation: Valuation) -> Floats:
    """Return, by fund, the general assets, the units, and the best estimates of euros and of units."""
    units = np.array([opening["unit_reserve"][0] for opening in valuation.openings.values()])
    whole, in_units = valuation.mean("best_estimate"), valuation.mean("best_estimate_unit")
    return np.array([valuation.assets - units, units, whole - in_units, in_units])
