"""The death floors of cohorts, as the kernel takes them."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from maille.assets.market.scenarios.units import Policy
from maille.assets.runtime.reader import Read
from maille.assets.savings.portfolio.laws import rows_by_profile
from maille.assets.savings.valuation.arrays import liabilities_by_fund
from maille.kernels.savings.floors import Floors
from maille.kernels.savings.records import Liabilities
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES
from maille.warehouse.schema.optional_terms import FLOOR_RATIO, LONGEST
from maille.warehouse.schema.savings.model_points import COHORTS

RATIO = pl.col(f"^{FLOOR_RATIO.name}$")  # of the frames that have it


def floors_of(cohorts: pl.DataFrame, liabilities: Liabilities, positions: NDArray[np.uint32]) -> Floors | None:
    """Return the floors of one fund, whose rows are at `positions` among `cohorts`, or None if it has none."""
    if FLOOR_RATIO.name not in cohorts:
        return None
    years = pl.when(RATIO > 0).then((pl.col("death_floor_end_age") - pl.col("age")).fill_null(LONGEST))
    own = cohorts.select(RATIO, years=years).fill_null(0)[positions]
    floors = Floors.of(liabilities, own[FLOOR_RATIO.name].to_numpy(), own["years"].to_numpy())
    return floors if floors.rows.size else None


def floor_holders(read: Read, points: pl.DataFrame) -> pl.DataFrame:
    """Return the rows on which floors are valued: the cohorts, unless all `points` are ordinary and have their own."""
    return read(COHORTS) if points["induced"].any() else points


def published_floors(
    read: Read, cohorts: pl.DataFrame, policy: Policy, years: int
) -> dict[str, tuple[Floors, NDArray[np.uint32]]]:
    """Return the floors of each fund that has some, with the positions among `cohorts` of their rows."""
    if FLOOR_RATIO.name not in cohorts:
        return {}
    cohorts = cohorts.with_row_index("place").filter(RATIO > 0)
    rows, laws = rows_by_profile(cohorts, read(MORTALITY_RATES), read(LAPSE_RATES), years)
    return {
        name: (floors, cohorts["place"].to_numpy()[positions])
        for name, (own, positions) in liabilities_by_fund(cohorts, rows, laws, (), policy).items()
        if (floors := floors_of(cohorts, own, positions))
    }
