"""What a tariff earns once demand has responded, and the level at which it earns a target."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy import optimize

from maille.assets.settings.tariffs import HIGHEST_LEVEL, LOWEST_LEVEL
from maille.assets.tariffs.deformation import Tariff
from maille.kernels.borrower.records import Floats
from maille.warehouse.errors import InputError
from maille.warehouse.schema.borrower import HORIZONS, MEASURES

END = HORIZONS[-1]
TOLERANCE = 1e-11  # on the inverse of the level


class Market(NamedTuple):
    """The book under the current tariff, and how it takes a change of price."""

    current: Tariff
    opening_prc: Floats  # by loan
    elasticity: float

    def earned(self, tariff: Tariff) -> pl.DataFrame:
        """By loan: `loans`, then the premiums, claims and result up to each horizon."""
        old, new = (each.book.layers.by_loan(each.premium_values.sum(axis=0)) for each in (self.current, tariff))
        demand = np.divide(old, new, out=np.ones(old.size), where=(old > 0) & (new > 0)) ** self.elasticity
        book = tariff.book.reweighted(demand)
        found = book.accounts().by_loan
        # A lower tariff needs a higher PRC at once. Its later release is no profit.
        strengthening = found["prc"] - pl.Series(self.opening_prc * demand)
        results = (pl.col(f"result_{horizon}") - strengthening for horizon in HORIZONS)
        return found.with_columns(*results, loans=book.loans["policy_count"])

    def level_for(self, tariff: Tariff, target: float, setting: str) -> float:
        """The multiplier of its rates that gives this margin at the end. Each try is a whole projection."""

        @cache
        def margin(inverse: float) -> float:  # nearly a line in the inverse of the level
            found = summed(self.earned(tariff.times(1 / inverse)), END)
            if not found["premiums"]:
                raise InputError(f"{setting}: the book brings in no premium, so it has no margin. Remove the target.")
            return found["result"] / found["premiums"]

        too_low = margin(1.0) < target
        level = HIGHEST_LEVEL if too_low else LOWEST_LEVEL
        if (margin(1 / level) < target) == too_low:
            raise InputError(
                f"{setting} = {target:g} cannot be reached: at {level:g} times its rates, the margin is "
                f"{margin(1 / level):.2%}"
                + (", since commissions and expenses grow with premiums. Lower it." if too_low else ". Raise it.")
            )
        return 1 / float(optimize.brentq(lambda inverse: margin(inverse) - target, 1.0, 1 / level, xtol=TOLERANCE))


def summed(by_loan: pl.DataFrame, horizon: str) -> dict[str, float]:
    return {name: float(by_loan[f"{name}_{horizon}"].to_numpy().sum()) for name in MEASURES}


def by_horizon(by_loan: pl.DataFrame) -> pl.DataFrame:
    loans = float(by_loan["loans"].to_numpy().sum())
    return with_ratios([{"horizon": horizon, "loans": loans, **summed(by_loan, horizon)} for horizon in HORIZONS])


def with_ratios(sums: list[dict[str, Any]] | Mapping[str, Any]) -> pl.DataFrame:
    premiums = pl.when(pl.col("premiums") > 0).then("premiums")
    return pl.DataFrame(sums).with_columns(loss_ratio=pl.col("claims") / premiums, margin=pl.col("result") / premiums)
