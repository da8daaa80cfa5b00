"""What a tariff earns once demand has responded, and the level at which it earns a target."""

from collections.abc import Iterable
from functools import cache, partial
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.borrower.margins import RATIOS
from maille.assets.borrower.tariffs.deformation import Tariff
from maille.assets.runtime.blocks import map_blocks
from maille.assets.settings.tariffs import HIGHEST_LEVEL, LOWEST_LEVEL
from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy
from maille.warehouse.errors import InputError
from maille.warehouse.schema.borrower.loans import HORIZONS, MEASURES

END = HORIZONS[-1]
TOLERANCE = 1e-11  # on the inverse of the level
COLUMNS = [{"loans": "loans"} | {name: f"{name}_{horizon}" for name in MEASURES} for horizon in HORIZONS]
Digest = tuple[list[list[float]], pl.DataFrame]


def digest(values: pl.DataFrame) -> Digest:
    """Return the sums by horizon of rows of `loan_values` with a count of `loans`, and the rows at the last one."""
    sums = [[values[column].to_numpy().sum() for column in own.values()] for own in COLUMNS]
    return sums, values.select(**COLUMNS[-1])


class Earnings(NamedTuple):
    by_horizon: pl.DataFrame  # as `tariff_results`
    by_loan: pl.DataFrame  # `loans`, and MEASURES up to the end

    @classmethod
    def of(cls, parts: Iterable[Digest]) -> Self:
        """Add up the `digest` of each part of a book."""
        sums, ends = zip(*parts, strict=True)
        totals = dict(zip(COLUMNS[-1], np.sum(sums, axis=0).T, strict=True))
        return cls(pl.DataFrame({"horizon": HORIZONS, **totals}).with_columns(**RATIOS), pl.concat(ends))

    @property
    def margin(self) -> float | None:
        """The margin at the last horizon. A book with no premium has none."""
        margin: float | None = self.by_horizon["margin"][-1]
        return margin


class DemandResponse(NamedTuple):
    """The book under the current tariff, and how it takes a change of price."""

    current: Tariff
    opening_prc: Floats  # by loan
    elasticity: float

    def earned(self, tariff: Tariff) -> Earnings:
        work = partial(self._accounts, tariff, self._demand(tariff))
        return Earnings.of(map_blocks(work, tariff.book.parts, tariff.book.threads))

    def _demand(self, tariff: Tariff) -> Floats:
        old, new = (each.price for each in (self.current, tariff))
        return np.asarray(np.divide(old, new, out=np.ones(old.size), where=(old > 0) & (new > 0)) ** self.elasticity)

    def _accounts(self, tariff: Tariff, demand: Floats, rows: slice) -> Digest:
        book = tariff.book.part(rows).reweighted(demand[rows])
        found = book.accounts().by_loan
        # A lower tariff needs a higher PRC at once. Its later release is no profit.
        strengthening = found["prc"] - pl.Series(self.opening_prc[rows] * demand[rows])
        results = (pl.col(f"result_{horizon}") - strengthening for horizon in HORIZONS)
        return digest(found.with_columns(*results, loans=book.loans["policy_count"]))

    def level_for(self, tariff: Tariff, target: float, setting: str) -> float:
        """Return the multiplier of a tariff's rates that gives this final margin. Each try is a whole projection."""

        @cache
        def margin(inverse: float) -> float:  # nearly a line in the inverse of the level
            if (found := self.earned(tariff.times(1 / inverse)).margin) is None:
                raise InputError(f"{setting}: the book brings in no premium, so it has no margin. Remove the target.")
            return found

        too_low = margin(1.0) < target
        level = HIGHEST_LEVEL if too_low else LOWEST_LEVEL
        if (margin(1 / level) < target) == too_low:
            raise InputError(
                f"{setting} = {target:g} cannot be reached: at {level:g} times its rates, the margin is "
                f"{margin(1 / level):.2%}"
                + (", since commissions and expenses grow with premiums. Lower it." if too_low else ". Raise it.")
            )
        return 1 / float(
            scipy("optimize").brentq(lambda inverse: margin(inverse) - target, 1.0, 1 / level, xtol=TOLERANCE)
        )
