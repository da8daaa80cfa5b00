"""Step 2: what the fund pays at mid-year, in benefits, expenses and commissions."""

from maille.kernels.jit import inlined
from maille.kernels.savings.investment import market_value
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import Expenses
from maille.kernels.savings.wide import Wide, where


@inlined
def pay_mid_year(
    costs: Expenses, prices_level: float, half_growth: Wide, totals: Record, opening: Record, year: Record
) -> None:
    """Book the mid-year flows. `prices_level` is the growth of unit costs, and `half_growth` half a year's interest."""
    euro, unit = totals.euro, totals.unit
    unit_deaths = unit.deaths * half_growth
    unit_lapses, unit_partial = unit.lapses * half_growth, unit.partial_lapses * half_growth
    year.deaths = euro.deaths + unit_deaths
    year.lapses = euro.lapses + unit_lapses
    year.partial_lapses = euro.partial_lapses + unit_partial
    year.unit_exits = unit_deaths + unit_lapses + unit_partial

    euro_reserve = opening.euro_reserve - opening.protection_reserve  # protection has costs of its own
    reserves = euro_reserve + opening.unit_reserve
    per_contract = totals.administration * prices_level
    unit_part = where(reserves > 0.0, opening.unit_reserve / reserves, 0.0)
    euro_lapses = euro.lapses + euro.partial_lapses
    euro_expenses = _variable_expenses(costs, euro_reserve, euro.deaths, euro_lapses) + totals.euro_commissions
    unit_expenses = _variable_expenses(costs, opening.unit_reserve, unit_deaths, unit_lapses + unit_partial)
    unit_expenses += totals.unit_commissions
    # The cost of assets that are the shareholders' alone is no part of a best estimate.
    year.asset_expenses = costs.on_assets * max(market_value(opening), 0.0) * totals.euro_business_share
    year.unit_expenses = unit_expenses + per_contract * unit_part
    year.commissions = costs.commission * reserves + totals.euro_commissions + totals.unit_commissions
    year.expenses = euro_expenses + unit_expenses + per_contract + year.asset_expenses
    year.technical_result = totals.fees - euro_expenses - per_contract * (1.0 - unit_part)

    # Benefits alone, without the expenses on them: EIOPA Q&A 2279.
    year.discretionary_mid_year = euro.deaths + euro_lapses - totals.guaranteed_exits


@inlined
def _variable_expenses(costs: Expenses, reserve: Wide, deaths: Wide, lapses: Wide) -> Wide:
    return (costs.on_reserve + costs.commission) * reserve + costs.on_death * deaths + costs.on_lapse * lapses
