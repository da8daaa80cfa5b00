"""Runs the marts' queries."""

from collections.abc import Callable
from datetime import date
from itertools import count

import polars as pl

from maille.assets.runtime.queries import Sources, run_query
from maille.assets.runtime.step import Frames
from maille.warehouse.schema import marts
from maille.warehouse.schema.inputs import CONTRACTS


def fund_marts(tables: Sources, valuation_date: date) -> Frames:
    """`tables` has valuation, cash_flows, holdings, funds, scenarios and assumptions."""
    accounts = _query("yearly_accounts", tables, "cash_flows", "holdings", "funds", "assumptions")
    tables = {**tables, "yearly_accounts": accounts, "run": pl.DataFrame({"valuation_date": [valuation_date]})}
    sources = {
        marts.ECONOMIC_BALANCE_SHEET: ("valuation", "funds", "holdings"),
        marts.PROJECTED_PROFIT_AND_LOSS: ("yearly_accounts",),
        marts.PROJECTED_BALANCE_SHEET: ("yearly_accounts",),
        marts.DIM_FUND: ("funds",),
        marts.DIM_YEAR: ("scenarios", "run"),
        marts.DIM_SCENARIO: ("scenarios",),
    }
    quantiles, company = _query("flow_quantiles", tables, "cash_flows"), pl.col("fund").is_null()
    return {table: _query(table.name, tables, *names) for table, names in sources.items()} | {
        marts.CASH_FLOW_QUANTILES: quantiles.filter(~company),
        marts.COMPANY_FLOW_QUANTILES: quantiles.filter(company),
    }


def contract_marts(contracts: pl.DataFrame, values: pl.DataFrame, notify: Callable[[str], None]) -> Frames:
    """`values` is contract_values. The user's own columns never go through SQL, so any name or type will do."""
    ours = contracts.select(CONTRACTS.names)
    banded = ours.select(
        "contract_id", "age", "seniority", "policy_count", "euro_reserve", "unit_reserve", "guaranteed_rate"
    )
    facts = ours.hstack(run_query("marts/contract_facts", {"contracts": banded, "contract_values": values}, threads=1))
    profile = run_query("marts/portfolio_profile", {"contract_facts": facts.drop("contract_id", "sex")}, threads=1)
    others = contracts.drop(CONTRACTS.names)
    return {marts.CONTRACT_FACTS: facts.hstack(_without_clashes(others, notify)), marts.PORTFOLIO_PROFILE: profile}


def _query(name: str, tables: Sources, *sources: str) -> pl.DataFrame:
    """On one thread, DuckDB adds in the order of the rows: as reproducible as an ordered sum, without its sort."""
    return run_query(f"marts/{name}", {source: tables[source] for source in sources}, threads=1)


def _without_clashes(others: pl.DataFrame, notify: Callable[[str], None]) -> pl.DataFrame:
    """A column of the user's that has one of our names gets a number, as it does in the reader."""
    ours = marts.CONTRACT_FACTS.names
    for name in [name for name in others.columns if name in ours]:
        free = next(f"{name}_{number}" for number in count(2) if f"{name}_{number}" not in others.columns)
        others = others.rename({name: free})
        notify(f"Your file's column {name} is {free} in contract_facts, where {name} is maille's own.")
    return others
