"""Each contract's own best estimate: its amounts times its cohort's unit values."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

from maille.assets.assumptions.laws import rows_by_profile
from maille.assets.assumptions.parameters import projection_rules
from maille.assets.market.scenarios import by_scenario
from maille.assets.runtime.blocks import run_blocks, thread_count
from maille.assets.runtime.step import Read
from maille.assets.savings.arrays import liabilities_by_fund
from maille.assets.settings.root import Compute
from maille.kernels.savings.contract_values import UNIT_VALUES, FundPaths, UnitPaths, unit_values
from maille.kernels.savings.records import WEIGHTS, Floats
from maille.warehouse.schema.audit import ASSUMPTIONS
from maille.warehouse.schema.compression import COHORT_MEMBERS, COHORTS
from maille.warehouse.schema.holdings import FUNDS
from maille.warehouse.schema.inputs import CONTRACTS, LAPSE_RATES, MORTALITY_RATES
from maille.warehouse.schema.market import SCENARIOS
from maille.warehouse.schema.savings import CASH_FLOWS

TERMS_PER_BLOCK = 16
AVERAGES = {"best_estimate": slice(1, None), "best_estimate_central": slice(0, 1)}
FLOWS_READ = ("fund", "gross_rate", "last_market_rate", "euro_reserve", "asset_expenses", "final_ppe", "final_gains")


def value_contracts(read: Read, compute: Compute, advance: Callable[[int, int], None] | None = None) -> pl.DataFrame:
    rules = projection_rules(read(ASSUMPTIONS))
    scenarios, cohorts = read(SCENARIOS), read(COHORTS)
    deflator, index = by_scenario(scenarios, "deflator"), by_scenario(scenarios, "equity")
    mid_year = deflator[:, :-1] * np.sqrt(by_scenario(scenarios, "one_year_price")[:, :-1])
    per_unit = (index[:, :-1] * mid_year, (index * deflator)[:, :-1], (index * deflator)[:, 1:], mid_year)

    rows, laws = rows_by_profile(cohorts, read(MORTALITY_RATES), read(LAPSE_RATES), mid_year.shape[1])
    funds = liabilities_by_fund(cohorts, rows, laws, rules.crediting.discretionary)
    flows = read(CASH_FLOWS, *FLOWS_READ).partition_by("fund", as_dict=True)
    values = {name: np.zeros(cohorts.height, UNIT_VALUES) for name in AVERAGES}
    for fund in read(FUNDS).iter_rows(named=True):
        liabilities, positions = funds[fund["fund"]]
        blocks = np.split(liabilities.terms, range(TERMS_PER_BLOCK, liabilities.terms.size, TERMS_PER_BLOCK))
        paths = _fund_paths(flows[(fund["fund"],)], fund["euro_reserve"], mid_year, deflator[:, 1:])
        for name, chosen in AVERAGES.items():
            work = partial(
                unit_values,
                rules,
                fund["last_credited_rate"],
                liabilities,
                FundPaths(*(np.array(array[chosen].T, order="C") for array in paths)),
                UnitPaths(*(array[chosen].mean(axis=0) for array in per_unit)),
            )
            values[name][positions] = np.concatenate(run_blocks(work, blocks, thread_count(compute), advance))

    contracts = read(CONTRACTS, "contract_id", "fund", *WEIGHTS.values())
    cohort = read(COHORT_MEMBERS, "cohort_id")["cohort_id"].to_numpy() - 1  # in the order of the contracts
    amounts = {weight: contracts[amount].to_numpy() for weight, amount in WEIGHTS.items()}
    return contracts.select("contract_id", "fund").with_columns(
        pl.Series(name, np.sum([amounts[weight] * value[weight][cohort] for weight in WEIGHTS], axis=0))
        for name, value in values.items()
    )


def _fund_paths(flows: pl.DataFrame, initial_reserve: float, mid_year: Floats, year_end: Floats) -> list[Floats]:
    """The fields of FundPaths, by scenario and year. The fund's own flows go to the year's opening euro reserves."""
    column = {series.name: series.to_numpy().reshape(mid_year.shape) for series in flows.drop("fund")}
    opening = np.pad(column["euro_reserve"][:, :-1], ((0, 0), (1, 0)), constant_values=initial_reserve)
    own_flows = column["asset_expenses"] * mid_year + (column["final_ppe"] + column["final_gains"]) * year_end
    shared = np.divide(own_flows, opening, out=np.zeros_like(opening), where=opening > 0)
    return [mid_year, year_end, column["last_market_rate"], column["gross_rate"], shared]
