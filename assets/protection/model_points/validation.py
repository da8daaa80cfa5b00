"""Projects the points as any contracts, and compares them with the whole book."""

from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.compression.validator import BASE, GAP, Validator
from maille.assets.protection.book import ProtectionBook
from maille.assets.protection.model_points.central import GROSS, MARGINS, REINSURED, CentralProjection, counted, summed
from maille.assets.protection.model_points.methods import WeightedContracts
from maille.assets.protection.pools import ContractPools
from maille.assets.settings.protection_points import Recipe
from maille.kernels.arrays import Floats, Indices
from maille.kernels.compression.space import sums

STRESSES = ("rates_up", "rates_down", "lapse_up", "lapse_down", "mortality", "expenses")
AMOUNTS = ("policy_count", "sum_assured", "reserve")
IS_VALUE = pl.col("measure").is_in([*GROSS, *REINSURED])
IS_MARGIN = pl.col("measure").is_in(MARGINS)
SUMMED = ("whole", "compressed", "size")
NIL = 1e-9  # of the size: a smaller figure is rounding, and has no relative error


class GroupedBook(NamedTuple):
    book: ProtectionBook
    groups: Indices  # of each contract
    base: pl.DataFrame  # its unstressed values
    margins: Floats  # (groups, MARGINS)


class ProtectionValidator(Validator[GroupedBook]):
    def __init__(self, central: CentralProjection) -> None:
        self.central = central
        pools = ContractPools(central.book, central.groups)
        base = (
            central.run[1] if pools.book is central.book else pools.book.values(central.curve, threads=central.threads)
        )
        whole = GroupedBook(pools.book, central.groups[pools.first], base, summed(central.groups, central.own_margins))
        super().__init__(whole, self._by_group, ("stress", "measure", "group_id"), STRESSES)

    def errors(self, points: WeightedContracts, recipe: Recipe) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the errors in total, and by group."""
        central = self.central
        book, size = central.book.reweighted(*points), sums(central.groups, central.size)
        groups = central.groups[points.rows]
        parts = central.margins.of_points(*points).parts
        margins = summed(groups, parts * counted(parts, groups))
        both = self.compare(GroupedBook(book, groups, book.values(central.curve), margins))
        is_fitted = pl.col("measure").is_in(list(filter(recipe.fits, (*AMOUNTS, *central.measures, *MARGINS))))
        both = both.with_columns(fitted=is_fitted & (pl.col("stress") == BASE), size=np.resize(size, both.height))
        added = (pl.Series(name, both[name].to_numpy().reshape(-1, size.size).sum(axis=1)) for name in SUMMED)
        totals = both.gather_every(size.size).drop("group_id").with_columns(added)
        return _with_errors(totals), _with_errors(both.sort("group_id", maintain_order=True))

    def _by_group(self, portfolio: GroupedBook, stress: str, shock: Shock) -> pl.DataFrame:
        (book, groups, run, margins), central = portfolio, self.central
        if stress != BASE:
            curve, _ = shock.curves(central.curve, central.curve) or (central.curve, None)
            run = book.values(curve, shock.without_market(), central.threads)
        columns = [*(book.contracts[name] for name in AMOUNTS if stress == BASE), *run.select(central.measures)]
        figures = {column.name: sums(groups, column.to_numpy()) for column in columns}
        figures |= dict(zip(MARGINS, margins.T, strict=True)) if stress == BASE else {}
        keys = pl.DataFrame({"stress": stress, "measure": list(figures)})
        return keys.join(central.names.to_frame("group_id"), how="cross", maintain_order="left_right").with_columns(
            value=np.concatenate(list(figures.values()))
        )


def _with_errors(figures: pl.DataFrame) -> pl.DataFrame:
    whole, size = pl.col("whole").abs(), pl.col("size")
    least = pl.when(pl.col("measure") == "policy_count").then(0).otherwise(NIL * size)
    return figures.with_columns(
        error=pl.when(whole > least).then(GAP / whole), error_of_size=pl.when(IS_VALUE | IS_MARGIN).then(GAP / size)
    ).drop("size")
