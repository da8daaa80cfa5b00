"""Turns rows of contracts, cohorts or model points into the kernels' rows, which point into one table of rates."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from maille.assets.assumptions.lapses import SITUATION, lapse_rates
from maille.assets.assumptions.mortality import LIFE, death_rates
from maille.assets.runtime.groups import distinct
from maille.kernels.savings.records import DECREMENTS, ROW, WEIGHTS, Floats, Records


def kernel_rows(frame: pl.DataFrame) -> Records:
    """ROW records with the amounts of `frame`, and no decrements yet."""
    rows = np.zeros(frame.height, ROW)
    for name in (*WEIGHTS.values(), "unit_fee_rate"):
        rows[name] = frame[name].to_numpy()
    return rows


def rows_by_profile(
    frame: pl.DataFrame, mortality: pl.DataFrame, lapses: pl.DataFrame, years: int
) -> tuple[Records, Floats]:
    """ROW records for rows that have an age, a seniority and so on, and their laws (years, laws). Law 0 is all zeros.

    Equal laws are stored once, so two rows have the same total lapses exactly when they have the same `lapse`.
    """
    lives, life = distinct(frame, LIFE)
    situations, situation = distinct(frame, SITUATION)
    maturities = np.eye(years + 2, years, k=-1)  # none, then each year, then past the horizon
    blocks = [maturities, death_rates(mortality, lives, years), *lapse_rates(lapses, situations, years)]
    stacked = np.concatenate(blocks) + 0.0  # which turns -0.0 into 0.0: rows are compared as bytes, for speed
    _, first, numbers = np.unique(stacked.view(f"V{stacked[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    maturity, death, total, partial = np.split(numbers, np.cumsum([len(block) for block in blocks[:-1]]))

    decrements = np.zeros(frame.height, DECREMENTS)
    decrements["death"], decrements["partial"] = death[life], partial[situation]
    decrements["maturity"] = maturity[np.minimum(frame["maturity_year"].to_numpy(), years + 1)]
    rows = kernel_rows(frame)
    rows["lapse"] = rows["unit_lapse"] = rows["count_lapse"] = total[situation]
    rows["euro"] = rows["unit"] = rows["count"] = decrements
    rows["count"]["partial"] = 0  # a partial lapse leaves the policy in force
    return rows, np.ascontiguousarray(stacked[first].T)


def induced_rows(frame: pl.DataFrame, rates: pl.DataFrame, laws: Floats) -> tuple[Records, Floats]:
    """ROW records for induced model points, and `laws` with theirs added. Both frames are sorted by model point."""
    by_name = {name: rates[name].to_numpy() for name in rates.drop("model_point_id", "year").columns}
    return with_own_laws(kernel_rows(frame), by_name, laws)


def with_own_laws(rows: Records, rates: Mapping[str, Floats], laws: Floats) -> tuple[Records, Floats]:
    """Point `rows` at `rates`, which are by row and year and named like `euro_death`, once added to `laws`."""
    blocks = [laws]
    for name, values in rates.items():
        numbers = sum(block.shape[1] for block in blocks) + np.arange(rows.size)
        blocks.append(values.reshape(rows.size, len(laws)).T)
        weight, decrement = name.split("_")
        if decrement == "lapse":
            rows["lapse" if weight in ("total", "euro") else name] = numbers
        else:
            rows[weight][decrement] = numbers
    return rows, np.ascontiguousarray(np.concatenate(blocks, axis=1))
