"""From cash flows to present values and their means."""

import polars as pl

from maille.assets.runtime.queries import Sources, run_query
from maille.assets.runtime.step import Frames
from maille.warehouse.schema.savings import COMPANY_VALUATION, SCENARIO_VALUES, VALUATION


def value_funds(tables: Sources, threads: int | None = None) -> Frames:
    """`tables` has cash_flows, scenarios, holdings and funds."""
    values = run_query("marts/scenario_values", tables, threads)
    figures = run_query("marts/valuation", {**tables, SCENARIO_VALUES.name: values}, threads)
    company = pl.col("fund").is_null()
    return {VALUATION: figures.filter(~company), COMPANY_VALUATION: figures.filter(company), SCENARIO_VALUES: values}
