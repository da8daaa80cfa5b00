"""One contract in each scenario, undiscounted: the terms of the sums of `term_values`, before they are added up."""

import numpy as np

from maille.kernels.arrays import Floats, Integers, Records
from maille.kernels.jit import kernel
from maille.kernels.savings.contract_values import UNIT_FLOWS, count_flows
from maille.kernels.savings.crediting import credited_rate, last_rate
from maille.kernels.savings.lanes import LANES, aligned_zeros
from maille.kernels.savings.observed import Observed, lapses_seen
from maille.kernels.savings.optional_terms import extra_commission, surrender_charge, unit_cost
from maille.kernels.savings.records import Expenses, Liabilities
from maille.kernels.savings.schedule import in_year
from maille.kernels.savings.term_values import (
    CLASS_YEAR,
    HELD,
    SUMS,
    YEAR_FLOWS,
    MoneyOrigin,
    TermPaths,
    class_means,
    year_flows,
)

KINDS = len(YEAR_FLOWS)
CONTRACT_YEAR = np.dtype(
    [
        *((name, "f8", KINDS) for name in ("euro_flows", "unit_flows")),  # YEAR_FLOWS, without the fund's own
        *((name, "f8") for name in ("euro_opening", "unit_opening", "policy_count", "administration")),
        *((name, "f8") for name in ("dynamic_lapse_rate", "credited_rate", "surrender_charge")),
        *((name, "f8") for name in ("commission_rate", "unit_cost")),
    ]
)


def contract_years(
    costs: Expenses,
    opening: Records,
    liabilities: Liabilities,
    paths: TermPaths,
    scenarios: int,
    callers: Records,
    terms: Records,
) -> Records:
    """Return CONTRACT_YEAR (scenarios, years) for the only row of `liabilities`.

    The kernels sum over scenarios, with discount factors as weights. A factor of 1 in one lane and of 0 in the others
    leaves that scenario's own amounts.
    """
    rows, _, laws = liabilities
    years = len(laws) if terms["annuity_from"][0] > 0 else paths.horizon
    found, dates, ones = np.zeros((scenarios, years), CONTRACT_YEAR), np.arange(years), np.ones(years)
    by_year = in_year(terms, dates[:, None] + 1)[:, 0]
    scratch = np.zeros(years, CLASS_YEAR), aligned_zeros(1, HELD), aligned_zeros(1, SUMS)
    for scenario, own in enumerate(found):
        block, s = divmod(scenario, LANES)
        one, alone = slice(block, block + 1), np.arange(LANES) == s
        fund, units = paths.fund[:, one].copy(), paths.units[:, :, one].copy()
        units["start"] = alone * (units["start"][..., s] / fund["mid_year"][..., s])[..., None]
        fund["mid_year"], fund["year_end"], fund["shared"] = alone, alone, 0.0
        seen = Observed(*(each[one] for each in paths.seen))
        undiscounted = paths._replace(fund=fund, units=units, seen=seen, mid_year=ones, year_end=ones)
        counts = np.zeros(years, UNIT_FLOWS)
        _follow(costs, opening, callers, terms, by_year, rows, laws, undiscounted, s, dates, *scratch, counts, own)
    return found


@kernel
def _follow(
    costs: Expenses,
    opening: Records,
    callers: Records,
    all_terms: Records,
    by_year: Records,
    rows: Records,
    laws: Floats,
    paths: TermPaths,
    s: int,
    dates: Integers,
    means: Records,
    state: Records,
    sums: Records,
    counts: Records,
    found: Records,
) -> None:
    caller, terms, row = callers[0], all_terms[0], rows[0]
    rate = last_rate(terms, opening[0])
    reserves = MoneyOrigin(row.euro_reserve, row.unit_reserve, False)
    for origin in (reserves, MoneyOrigin(row.euro_premium, row.unit_premium, True)):
        class_means(caller, by_year, row, origin, rate, laws, paths, state, sums[0], means)
        survival = 1.0
        for t in range(found.size):
            year = found[t]
            in_euros, in_units, staying = year_flows(costs, terms, row, origin, laws, means, t)
            year.euro_opening += survival * means[t].opening
            year.unit_opening += survival * means[t].unit_opening
            for kind in range(KINDS):
                year.euro_flows[kind] += survival * in_euros[kind]
                year.unit_flows[kind] += survival * in_units[kind]
            survival *= staying

    count_flows(costs, terms, row, laws, paths.mid_year, dates, counts)
    credited = state[0].credited_rate
    for lane in range(LANES):
        credited[lane] = rate
    for t in range(found.size):
        year, now = found[t], by_year[t]
        reaction = lapses_seen(t, 0, now, state[0], paths.seen, caller)
        for lane in range(LANES):
            credited[lane] = credited_rate(now, paths.fund[t, 0].gross_rate[lane])
        year.dynamic_lapse_rate, year.credited_rate = caller.answer[s] * reaction, credited[s]
        year.surrender_charge = surrender_charge(now, t + 1)
        year.commission_rate = costs.commission + extra_commission(terms, costs)
        prices = (1.0 + costs.inflation) ** t
        year.policy_count = row.policy_count * counts[t].count.held / prices
        year.unit_cost = unit_cost(terms, costs) * prices
        year.administration = row.policy_count * counts[t].count.others
