"""Loss ratios and margins, by segment and horizon."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from maille.assets.runtime.groups import ordered_sums
from maille.kernels.arrays import Integers
from maille.warehouse.schema.borrower.loans import HORIZONS, LOAN_MARGINS, LOANS, MEASURES

SUMMED = [f"{name}_{horizon}" for horizon in HORIZONS for name in MEASURES]
MOST_SEGMENTS = 30  # a column with more values is an identifier or a quantity
PREMIUMS = pl.when(pl.col("premiums") > 0).then("premiums")
RATIOS = {
    "loss_ratio": pl.col("claims") / PREMIUMS,
    "margin": pl.col("result") / PREMIUMS,
    "broker_margin_rate": pl.col("broker_margin") / PREMIUMS,
}
BANDS = {
    "age at issue": (pl.col("age") - pl.col("elapsed_months") // 12, (30, 40, 50, 60)),
    "term in years": (pl.col("months") // 12, (10, 15, 20, 25)),
    "amount": (pl.col("amount"), (100_000, 200_000, 300_000, 500_000)),
}
TRAITS = {
    "sex": pl.col("sex"),
    "smoker": pl.col("smoker"),
    "occupation": pl.col("occupation"),
    "borrowers": 1 + pl.col("second_age").is_not_null().cast(pl.Int32),
    "repayment": pl.col("repayment"),
    "incapacity": pl.col("incapacity"),
}


def margins(loans: pl.DataFrame, values: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of `loan_margins`. `values` are in the order of `loans`."""
    values = values.select(*SUMMED, loans=loans["policy_count"])
    attributes = [(attribute, labels, group.astype(np.uint8)) for attribute, labels, group in _segments(loans)]
    # The loans are added up once, by cell, and the cells then by each attribute.
    cell = np.zeros(loans.height, np.int64)
    for _, labels, by_loan in attributes:
        cell = cell * len(labels) + by_loan
        if cell.max() >= loans.height:
            cell = np.unique(cell, return_inverse=True)[1]
    values, parts = ordered_sums(values, cell, values.columns), []
    member = np.zeros(values.height, np.int64)  # of each cell. An empty one adds nothing, wherever it goes
    member[cell] = np.arange(loans.height)
    for attribute, labels, by_loan in attributes:
        group = by_loan[member].astype(np.int64)
        sums = ordered_sums(values, group, values.columns)
        sums = sums.with_columns(attribute=pl.lit(attribute), segment=pl.Series(labels[: sums.height]))
        sums = sums[np.flatnonzero(np.bincount(group))].with_row_index("position", 1)
        parts += [
            sums.with_columns(horizon=pl.lit(horizon), **{name: f"{name}_{horizon}" for name in MEASURES})
            for horizon in HORIZONS
        ]
    return pl.concat(parts).with_columns(**RATIOS).select(LOAN_MARGINS.names)


def _segments(loans: pl.DataFrame) -> Iterator[tuple[str, Sequence[str], Integers]]:
    """Yield each attribute, the names of its segments, and the segment of each loan."""
    yield "all", ["all"], np.zeros(loans.height, np.int64)
    for attribute, (value, edges) in BANDS.items():
        inner = [f"{low:,} to under {high:,}" for low, high in pairwise(edges)]
        labels = [f"under {edges[0]:,}", *inner, f"{edges[-1]:,} or more"]
        yield attribute, labels, np.searchsorted(edges, loans.select(value).to_series().to_numpy(), side="right")
    others = loans.drop(LOANS.names).select(pl.col(pl.String, pl.Boolean)).columns
    others += ["waiting_months"] * ("waiting_months" in loans)
    taken = {"all", *BANDS, *TRAITS}
    own = {f"{name} (file)" if name in taken else name: pl.col(name) for name in others}
    for attribute, value in (TRAITS | own).items():
        column = loans.select(value).to_series()
        if 1 < len(found := column.unique()) <= MOST_SEGMENTS:
            found = found.sort()
            names = {None: "(unknown)"} | ({True: "yes", False: "no"} if found.dtype == pl.Boolean else {})
            yield attribute, [names.get(each, str(each)) for each in found], found.search_sorted(column).to_numpy()
