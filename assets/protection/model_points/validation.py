"""Projects the points as any contracts, and compares them with the whole book."""

from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import Shock
from maille.assets.compression.validator import BASE, GAP, Validator
from maille.assets.protection.book import ProtectionBook
from maille.assets.protection.model_points.central import GROSS, REINSURED, CentralProjection
from maille.assets.protection.model_points.methods import WeightedContracts
from maille.assets.protection.pools import ContractPools
from maille.assets.settings.protection_points import Recipe
from maille.kernels.arrays import Indices
from maille.kernels.compression.space import sums

STRESSES = ("rates_up", "rates_down", "lapse_up", "lapse_down", "mortality", "expenses")
AMOUNTS = ("policy_count", "sum_assured", "reserve")
IS_VALUE = pl.col("measure").is_in([*GROSS, *REINSURED])
SUMMED = ("whole", "compressed", "size")
NIL = 1e-9  # of the size: a smaller figure is rounding, and has no relative error


class GroupedBook(NamedTuple):
    book: ProtectionBook
    groups: Indices  # of each contract
    base: pl.DataFrame  # its unstressed values


class ProtectionValidator(Validator[GroupedBook]):
    def __init__(self, central: CentralProjection) -> None:
        self.central = central
        pools = ContractPools(central.book, central.groups)
        base = (
            central.run[1] if pools.book is central.book else pools.book.values(central.curve, threads=central.threads)
        )
        whole = GroupedBook(pools.book, central.groups[pools.first], base)
        super().__init__(whole, self._by_group, ("stress", "measure", "group_id"), STRESSES)

    def errors(self, points: WeightedContracts, recipe: Recipe) -> tuple[pl.DataFrame, pl.DataFrame]:
        """Return the errors in total, and by group."""
        central = self.central
        book, size = central.book.reweighted(*points), sums(central.groups, central.size)
        both = self.compare(GroupedBook(book, central.groups[points.rows], book.values(central.curve)))
        is_fitted = pl.col("measure").is_in([name for name in (*AMOUNTS, *central.measures) if recipe.fits(name)])
        both = both.with_columns(fitted=is_fitted & (pl.col("stress") == BASE), size=np.resize(size, both.height))
        added = (pl.Series(name, both[name].to_numpy().reshape(-1, size.size).sum(axis=1)) for name in SUMMED)
        totals = both.gather_every(size.size).drop("group_id").with_columns(added)
        return _with_errors(totals), _with_errors(both.sort("group_id", maintain_order=True))

    def _by_group(self, portfolio: GroupedBook, stress: str, shock: Shock) -> pl.DataFrame:
        (book, groups, run), central = portfolio, self.central
        if stress != BASE:
            curve, _ = shock.curves(central.curve, central.curve) or (central.curve, None)
            run = book.values(curve, shock.without_market(), central.threads)
        columns = [*(book.contracts[name] for name in AMOUNTS if stress == BASE), *run.select(central.measures)]
        values = {"value": np.concatenate([sums(groups, column.to_numpy()) for column in columns])}
        keys = pl.DataFrame({"stress": stress, "measure": [column.name for column in columns]})
        return keys.join(central.names.to_frame("group_id"), how="cross", maintain_order="left_right").with_columns(
            **values
        )


def _with_errors(figures: pl.DataFrame) -> pl.DataFrame:
    whole, size = pl.col("whole").abs(), pl.col("size")
    least = pl.when(pl.col("measure") == "policy_count").then(0).otherwise(NIL * size)
    errors = {"error": pl.when(whole > least).then(GAP / whole), "error_of_size": pl.when(IS_VALUE).then(GAP / size)}
    return figures.with_columns(**errors).drop("size")
