"""Grouping whose sums are the same on every run. Those of polars and DuckDB vary in their last digits."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray


def distinct(frame: pl.DataFrame, keys: Sequence[str]) -> tuple[pl.DataFrame, NDArray[np.int64]]:
    """The distinct values of `keys`, sorted, and the position of each row of `frame` among them."""
    rows = frame.select(keys)
    groups = rows.unique().sort(keys)
    found = rows.join(groups.with_row_index("position"), on=keys, how="left", nulls_equal=True, maintain_order="left")
    return groups, found["position"].to_numpy().astype(np.int64)


def ordered_sums(frame: pl.DataFrame, group: NDArray[np.int64], columns: Sequence[str]) -> pl.DataFrame:
    """The sum of each column in each group, added in the order of the rows."""
    return pl.DataFrame({name: np.bincount(group, weights=frame[name].to_numpy()) for name in columns})
