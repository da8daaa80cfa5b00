"""Step 2: what the fund pays at mid-year, in benefits, expenses and commissions."""

from maille.kernels.jit import inlined
from maille.kernels.savings.investment import market_value
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import Expenses


@inlined
def pay_mid_year(
    costs: Expenses,
    prices_level: float,
    totals: Record,
    s: int,
    half_growth: float,
    euro_business_share: float,
    opening: Record,
    year: Record,
) -> None:
    """Book the mid-year flows of lane `s`. `half_growth` is half a year's risk-free growth.

    `prices_level` is what inflation has made of the unit costs since year 1.
    """
    euro, unit, guaranteed = totals.euro, totals.unit, totals.guaranteed
    unit_deaths = unit.deaths[s] * half_growth
    unit_lapses, unit_partial = unit.lapses[s] * half_growth, unit.partial_lapses[s] * half_growth
    year.deaths = euro.deaths[s] + unit_deaths
    year.lapses = euro.lapses[s] + unit_lapses
    year.partial_lapses = euro.partial_lapses[s] + unit_partial
    year.unit_exits = unit_deaths + unit_lapses + unit_partial

    reserves = opening.euro_reserve + opening.unit_reserve
    per_contract = totals.administration * prices_level
    unit_part = opening.unit_reserve / reserves if reserves > 0.0 else 0.0
    euro_lapses = euro.lapses[s] + euro.partial_lapses[s]
    euro_expenses = (
        _variable_expenses(costs, opening.euro_reserve, euro.deaths[s], euro_lapses) + totals.euro_commissions[s]
    )
    unit_expenses = _variable_expenses(costs, opening.unit_reserve, unit_deaths, unit_lapses + unit_partial)
    unit_expenses += totals.unit_commissions[s]
    # The cost of assets that are the shareholders' alone is no part of a best estimate.
    year.asset_expenses = costs.on_assets * max(market_value(opening), 0.0) * euro_business_share
    year.unit_expenses = unit_expenses + per_contract * unit_part
    year.commissions = costs.commission * reserves + totals.euro_commissions[s] + totals.unit_commissions[s]
    year.expenses = euro_expenses + unit_expenses + per_contract + year.asset_expenses
    year.technical_result = totals.fees[s] - euro_expenses - per_contract * (1.0 - unit_part)

    deaths = euro.deaths[s] - guaranteed.deaths[s]
    lapses = euro_lapses - (guaranteed.lapses[s] + guaranteed.partial_lapses[s])
    year.discretionary_mid_year = deaths + lapses  # benefits alone, without the expenses on them: EIOPA Q&A 2279


@inlined
def _variable_expenses(costs: Expenses, reserve: float, deaths: float, lapses: float) -> float:
    return (costs.on_reserve + costs.commission) * reserve + costs.on_death * deaths + costs.on_lapse * lapses
