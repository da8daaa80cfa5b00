"""One contract in each scenario, undiscounted: the terms of the sums of `contract_values`, before they are added."""

import numpy as np

from maille.kernels.arrays import Floats, Records
from maille.kernels.jit import kernel
from maille.kernels.savings.class_means import CREDITED, Paths, credit
from maille.kernels.savings.contract_values import COUNT, KINDS, ORIGINS, Flows, Sums, Valued, add_flows
from maille.kernels.savings.crediting import last_rate
from maille.kernels.savings.lanes import LANES, aligned_zeros
from maille.kernels.savings.observed import Observed
from maille.kernels.savings.optional_terms import extra_commission, surrender_charge, unit_cost
from maille.kernels.savings.schedule import in_year


def contract_years(
    valued: Valued, scenarios: int, callers: Records, terms: Records
) -> tuple[dict[str, Floats], Flows, Flows]:
    """Return some steps of the only row of `valued`, and its flows in euros and in units, all (scenarios, years).

    The kernel sums over scenarios, with discount factors as weights. A factor of 1 in one lane and of 0 in the others
    leaves that scenario's own amounts.
    """
    costs, opening, rows, _, paths = valued
    years = len(paths.fund) if terms["annuity_from"][0] > 0 else paths.horizon
    dates, ones, found = np.arange(years), np.ones(years), np.zeros((scenarios, 2, 2, years, KINDS))
    amounts, places = np.array([rows[name] for name in ORIGINS]), np.zeros((len(ORIGINS), 1), np.int64)
    places[COUNT] = 1
    for scenario, own in enumerate(found):
        block, s = divmod(scenario, LANES)
        one, alone = [block], np.arange(LANES) == s
        fund = paths.fund.take(one, axis=1)
        fund["unit_exit"] = alone * (fund["unit_exit"][..., s] / fund["mid_year"][..., s])[..., None]
        fund["mid_year"], fund["year_end"], fund["shared"] = alone, alone, 0.0
        seen = Observed(*(each[block : block + 1] for each in paths.seen))
        undiscounted = Paths(fund, paths.growths.take(one, axis=2), seen, ones, ones, paths.horizon)
        add_flows(valued._replace(paths=undiscounted), Sums(amounts, places, dates, own), callers, terms)

    by_year = in_year(terms, dates[:, None] + 1)[:, 0]
    [first, *_] = records = by_year.view(np.recarray)
    credited = aligned_zeros((years + 1, paths.fund.shape[1]), CREDITED)
    credited[0]["credited_rate"] = last_rate(terms.view(np.recarray)[0], opening.view(np.recarray)[0])
    credited[1:]["floor"] = credited[1:]["interim_rate"] = by_year["guaranteed_rate"][:, None, None]
    _credit_years(by_year, callers, paths, credited)
    (euros, units), (counts, _) = ([Flows(*each) for each in pair] for pair in found.transpose(1, 2, 4, 0, 3))
    prices = (1.0 + costs.inflation) ** dates
    rates = {"dynamic_lapse_rate": "dynamic", "least_rate": "floor"}
    rates |= {name: name for name in ("credited_rate", "interim_rate")}
    steps = {name: credited[1:][field].reshape(years, -1)[:, :scenarios].T for name, field in rates.items()} | {
        "euro_opening": euros.held,
        "unit_opening": units.held,
        "policy_count": counts.held / prices,
        "administration": counts.expenses,
        "surrender_charge": np.array([surrender_charge(now, t) for t, now in enumerate(records, 1)]),
        "commission_rate": np.full(years, costs.commission + extra_commission(first, costs)),
        "unit_cost": unit_cost(first, costs) * prices,
    }
    return steps, euros, units


@kernel
def _credit_years(by_year: Records, callers: Records, paths: Paths, credited: Records) -> None:
    for t in range(by_year.size):
        for block in range(credited.shape[1]):
            for s in range(LANES):
                credited[t + 1, block].credited_rate[s] = credited[t, block].credited_rate[s]
        credit(t, by_year[t], callers[0], paths, credited[t + 1])
