"""From cash flows to present values and their means."""

import polars as pl

from maille.assets.runtime.queries import Sources, run_query
from maille.assets.runtime.step import Frames
from maille.warehouse.readers.quarantine import LEFT_OUT, UNREAD
from maille.warehouse.schema.savings.valuation import CASH_FLOWS, COMPANY_VALUATION, SCENARIO_VALUES, VALUATION
from maille.warehouse.storage.unused import unused_columns

# The present value of each optional flow. A run uses both or neither.
VALUE_OF = {
    "premiums": "premiums",
    "hedge_income": "hedges",
    "ceded_result": "recoverables",
    "death_floors": "death_floors",
    "protection_reserve": "best_estimate_protection",
}


def value_funds(tables: Sources, threads: int | None) -> Frames:
    """Return the valuation's tables, from the `cash_flows`, `scenarios`, `holdings` and `funds` in `tables`."""
    values = run_query("marts/scenario_values", tables, threads)
    figures = run_query("marts/valuation", {**tables, SCENARIO_VALUES.name: values}, threads)
    unused = [VALUE_OF[flow] for flow in unused_columns(CASH_FLOWS, tables[CASH_FLOWS.name]) if flow in VALUE_OF]
    if "best_estimate_protection" not in unused:  # whose premiums count too
        unused = [name for name in unused if name != "premiums"]
    values, figures = values.drop(unused), figures.drop(unused, strict=False)
    company = pl.col("fund").is_null()
    return {VALUATION: figures.filter(~company), COMPANY_VALUATION: figures.filter(company), SCENARIO_VALUES: values}


def with_rejections(valued: Frames, rejected: pl.DataFrame) -> Frames:
    """Show what was left out beside the totals. A row of no valued fund still counts for the company."""

    def beside(rows: pl.DataFrame) -> pl.DataFrame:
        reserves = float(rows.select(LEFT_OUT).to_numpy().sum())  # numpy adds in the same order on every run
        return rows.select(rejected_count=pl.len(), rejected_reserves=reserves, rejected_unread=UNREAD.sum())

    by_fund = pl.concat(beside(rejected.filter(fund=fund)) for fund in valued[VALUATION]["fund"])
    return {
        **valued,
        VALUATION: valued[VALUATION].hstack(by_fund),
        COMPANY_VALUATION: valued[COMPANY_VALUATION].hstack(beside(rejected)),
    }
