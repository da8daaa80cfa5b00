"""Each contract's own best estimate: its amounts times its cohort's unit values."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from maille.assets.runtime.groups import distinct
from maille.assets.runtime.progress import Advance
from maille.assets.runtime.reader import Read, Reader
from maille.assets.runtime.step import Frames
from maille.assets.runtime.threads import thread_count
from maille.assets.savings.portfolio.laws import rows_by_profile
from maille.assets.savings.valuation.contracts import ALL_AMOUNTS, contract_blocks
from maille.assets.savings.valuation.floors import floor_holders, published_floors
from maille.assets.savings.valuation.unit_flows import CENTRAL, STOCHASTIC, PublishedValuer, worth
from maille.assets.settings.root import Compute
from maille.kernels.savings import members
from maille.warehouse.errors import Notify
from maille.warehouse.schema.inputs import LAPSE_RATES, MORTALITY_RATES
from maille.warehouse.schema.savings.model_points import COHORTS, MODEL_POINT_RATES, MODEL_POINTS
from maille.warehouse.schema.savings.valuation import CONTRACT_VALUE_FACTORS, CONTRACT_VALUES

AVERAGES = {"best_estimate": STOCHASTIC, "best_estimate_central": CENTRAL}


def contract_value_blocks(read: Reader, compute: Compute, advance: Advance) -> Iterator[pl.DataFrame]:
    run, cohorts, threads = PublishedValuer(read), read(COHORTS), thread_count(compute)
    funds = run.by_fund(cohorts, *rows_by_profile(cohorts, read(MORTALITY_RATES), read(LAPSE_RATES), run.years))
    values = {name: run.values(funds, chosen, threads, advance) for name, chosen in AVERAGES.items()}
    for floors, places in published_floors(read, cohorts, run.policy, run.years).values():
        for name, chosen in AVERAGES.items():
            values[name]["unit_reserve"][places] += run.floor_values(floors, chosen, places.size)
    names = [name for name in ALL_AMOUNTS if name in cohorts]
    rates = {
        kind: np.column_stack([own.get(n, np.zeros(cohorts.height)) for n in names]) for kind, own in values.items()
    }
    for rows, cohort, amounts in contract_blocks(read, cohorts, "contract_id", "fund"):
        yield rows.with_columns(pl.Series(name, members.worth(cohort, amounts, each)) for name, each in rates.items())


def with_compression_gap(values: pl.DataFrame, read: Read, notify: Notify) -> Frames:
    """Share out, in proportion, what a fund's approximate model points are worth above its contracts.

    The points are valued one by one too, so that adding up to the valuation is still a test.
    """
    run, points = PublishedValuer(read), read(MODEL_POINTS)
    rates, laws = read(MODEL_POINT_RATES), (read(MORTALITY_RATES), read(LAPSE_RATES))
    holders = floor_holders(read, points)
    floored = published_floors(read, holders, run.policy, run.years)
    (names, fund), (_, point_fund) = distinct(values, ["fund"]), distinct(points, ["fund"])
    factors, gaps = {}, {}
    for name, chosen in AVERAGES.items():
        own = np.bincount(fund, values[name].to_numpy())
        of_points = np.bincount(point_fund, worth(points, run.point_values(points, rates, laws, run.policy, chosen)))
        for floored_fund, (floors, places) in floored.items():
            added = run.floor_values(floors, chosen, places.size) * holders["unit_reserve"].to_numpy()[places]
            of_points[names["fund"].index_of(floored_fund)] += added.sum()
        factors[name], gaps[name] = np.divide(of_points, own, out=np.ones(own.size), where=own > 0), of_points - own
    notify(
        f"The model points are approximate. So that contract values add up to the valuation, they share "
        f"{gaps['best_estimate'].sum():+,.0f} euros in proportion: see contract_value_factors."
    )
    return {
        CONTRACT_VALUES: values.with_columns(values[name] * factor[fund] for name, factor in factors.items()),
        CONTRACT_VALUE_FACTORS: names.with_columns(gap=gaps["best_estimate"], **factors),
    }
