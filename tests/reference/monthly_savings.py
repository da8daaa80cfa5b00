"""One savings contract month by month, under frlib's conventions or under maille's.

Each function takes the names of the conventions that are to be maille's, so that they can be changed one at a time.
docs/methodology/savings-against-frlib.md describes them.
"""

from collections import defaultdict

import numpy as np

EURO_CONVENTIONS = ("Order of exits", "December exits", "Premiums", "Withdrawals", "Expenses")
UNIT_CONVENTIONS = (
    *("Order of exits", "Charge for the floor", "Switch", "Withdrawals"),
    *("Price of exits", "Fees", "Floor", "Expenses"),
)


def _in_force(opening, q, w, ours):
    """Return the policies at each of the year's 13 dates, each month's exits, and the share of deaths in those."""
    staying = (1 - q) * (1 - w)
    alive = opening * staying ** (np.arange(13) / 12)
    step = 1 if "Order of exits" in ours else 1 / 12
    return alive, -np.diff(alive), (1 - (1 - q) ** step) / (1 - staying**step)


def _by_flow(years):
    return {name: np.array([year[name] for year in years]) for name in years[0]}


def euro_flows(case, ours=()):
    balance, count, years = case.balance, 1.0, []
    for y, rate in enumerate(case.rates):
        alive, leaving, dying = _in_force(count, case.q[y], case.w[y], ours)
        paid_in, late_in = (0.0, case.premium) if "Premiums" in ours else (case.premium / 12, 0.0)
        taken, late_taken = (0.0, balance * case.p[y]) if "Withdrawals" in ours else (case.withdrawals[y] / 12, 0.0)
        held = balance + (paid_in - taken) * np.arange(1, 13)
        earning = balance - late_taken + 6 * (paid_in - taken)
        interest, credited = earning * rate, alive[12 if "December exits" in ours else 11]
        levy, cost = case.levy * interest, case.cost * (1 + case.inflation) ** y
        exits = held @ leaving + (interest - levy) * (credited - alive[12])
        base, exposed = (balance, count) if "Expenses" in ours else (earning, alive[:12].mean())
        balance, count = held[-1] - late_taken + interest - levy + late_in, alive[12]
        years.append(
            {
                "premiums": paid_in * alive[:12].sum() + late_in * count,
                "deaths": exits * dying,
                "lapses": exits * (1 - dying),
                "withdrawals": taken * alive[:12].sum() + late_taken * count,
                "levies": levy * credited,
                "expenses": (case.on_reserve * base + cost) * exposed,
                "reserve": balance * count,
            }
        )
    return _by_flow(years)


def unit_flows(case, ours=()):
    units, euros, floor, count, years = case.units, case.euros, case.floor, 1.0, []
    if "Switch" in ours:
        units, euros = units + case.switches.sum() * (1 - case.switch_fee), euros - case.switches.sum()
    strike = floor - euros
    for y, returns in enumerate(case.returns):
        alive, leaving, dying = _in_force(count, case.q[y], case.w[y], ours)
        at_mid_year = units * np.sqrt(1 + case.risk_free) + euros * np.sqrt(1 + case.rate)
        before_fees, year, prices = units * np.prod(1 + returns), defaultdict(float), []
        for k, growth in enumerate(1 + returns):
            year["fees"] += alive[k] * units * growth * case.fee / 12
            units, euros = units * growth * (1 - case.fee / 12), euros * (1 + case.rate) ** (1 / 12)
            if "Switch" not in ours:
                units, euros = units + case.switches[y, k] * (1 - case.switch_fee), euros - case.switches[y, k]
            taken = 0.0 if "Withdrawals" in ours else case.withdrawals[y, k]
            left = 1 - taken / (units + euros)
            units, euros, floor = units * left, euros * left, floor - taken
            at_risk = max(floor - units - euros, 0.0)
            euros -= 0.0 if "Charge for the floor" in ours else at_risk * case.floor_charges[y, k]
            prices.append(at_mid_year if "Price of exits" in ours else units + euros)
            year["withdrawals"] += alive[k] * taken
            year["deaths"] += leaving[k] * dying * prices[k]
            year["lapses"] += leaving[k] * (1 - dying) * prices[k]
            year["floor"] += leaving[k] * dying * at_risk
        p = case.p[y] if "Withdrawals" in ours else 0.0
        year["withdrawals"] += alive[12] * p * prices[5]
        if "Fees" in ours:
            year["fees"] = alive[12] * (1 - p) * before_fees * (1 - (1 - case.fee / 12) ** 12)
        if "Floor" in ours:
            year["floor"] = count * case.q[y] * max(strike - before_fees, 0.0)
        year["deaths"] += year.pop("floor")
        year["expenses"] = case.cost * (count if "Expenses" in ours else alive[:12].mean())
        units, euros, count = units * (1 - p), euros * (1 - p), alive[12]
        years.append(year | {"reserve": (units + euros) * count})
    return _by_flow(years)
