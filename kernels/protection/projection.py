"""Projects protection contracts: backwards for their reserves, then forwards for their flows.

Premiums, commissions and expenses fall at the start of a year. At its end come deaths, profit sharing, maturities,
lapses and the stopping of premiums, in that order.
"""

from typing import Any

import numpy as np

from maille.kernels.jit import kernel, step
from maille.kernels.protection.records import (
    BASIS,
    FIELDS,
    FIRST_LAW,
    FIRST_PRODUCT,
    FIRST_RESULT,
    FIRST_ROW,
    FLOWS,
    LANES,
    LAWS,
    PLACES,
    PRODUCT,
    RESULTS,
    ROW,
    WORK,
    Floats,
    Integers,
    Records,
)

FLOW_COUNT, ROW_COUNT, PRODUCT_COUNT, RESULT_COUNT, LAW_COUNT = map(len, (FLOWS, ROW, PRODUCT, RESULTS, LAWS))


def project(
    rows: Floats, places: Integers, groups: Integers, products: Floats, rates: Floats, calendar: Records
) -> tuple[Floats, Floats]:
    """The RESULTS of each row, and the FLOWS (groups, years, flows) of the years of `calendar`.

    rows:     (rows, ROW), quickest when neighbours have as many years left.
    places:   (rows, PLACES), in `products` (products, PRODUCT) and in the flat `rates`.
    groups:   (rows,), rising from 0; or empty, for no flows.
    """
    results = np.empty((len(rows), RESULT_COUNT))
    totals = np.zeros((groups[-1] + 1 if groups.size else 0, calendar.size, FLOW_COUNT))
    lanes = np.zeros(len(FIELDS) * LANES)
    basis = np.zeros(int(rows[:, ROW.index("years")].max(initial=0)) + 1, BASIS)
    starts = np.zeros((len(PLACES), LANES), np.uint64)
    pending = np.zeros((calendar.size, FLOW_COUNT * LANES))
    _project(
        rows,
        places,
        groups,
        products,
        rates,
        calendar,
        results,
        totals,
        lanes,
        lanes.view(WORK),
        basis,
        starts,
        pending,
    )
    return results, totals


@step
def _is_cashed(w: Any, lane: int, year: int) -> float:
    due = w.seniority[lane] + year < w.premium_term[lane]
    return (1.0 - w.prepaid[lane] if year == 0 else 1.0) if due else 0.0


@step
def _refund(w: Any, lane: int, year: int) -> Any:
    """What a death within the waiting period is paid."""
    return w.refunds[lane] * w.premium[lane] * min(w.seniority[lane] + year + 1, w.premium_term[lane])


@step
def _reserve_year(w: Any, now: Any, year: int) -> None:
    """Take the two parts of the reserve from the end of a year back to its start, on the pricing basis."""
    for lane in range(LANES):
        q, discount = now.deaths[lane], 1 / (1 + w.technical_rate[lane])
        waiting, covered = w.seniority[lane] + year < w.waiting_years[lane], year < w.years[lane]
        pays_death, refund, pays_maturity = w.pays_death[lane], _refund(w, lane, year), w.pays_maturity[lane]
        assurance = w.sum_loading[lane] + discount * (
            q * (0.0 if waiting else pays_death) + (1 - q) * w.assurance[lane]
        )
        owed = discount * (q * (refund if waiting else 0.0) + (1 - q) * w.premium_reserve[lane])
        owed -= w.net_premium[lane] * _is_cashed(w, lane, year)
        w.assurance[lane] = now.assurance[lane] = assurance if covered else pays_maturity
        w.premium_reserve[lane] = now.premium_reserve[lane] = owed if covered else 0.0


@step
def _flow_year(w: Any, now: Any, then: Any, date: Any, year: int) -> None:
    """One year's flows. `now` and `then` are the pricing basis at its start and at its end."""
    opening_discount, closing_discount, forward = date.opening_discount, date.closing_discount, date.forward
    earned, factor, prices, added_deaths = date.earned, date.expense_factor, date.prices, date.added_deaths
    is_horizon = date.is_horizon > 0
    for lane in range(LANES):
        seniority, rate, premium = w.seniority[lane] + year, w.technical_rate[lane], w.premium[lane]
        alive, assured, opening = w.in_force[lane], w.revalued_sum[lane], w.reserve[lane]
        stopped, stopped_sum = w.stopped_count[lane], w.stopped_sum[lane]

        payers, count, sums = alive * _is_cashed(w, lane, year), alive * w.count[lane], alive * assured + stopped_sum
        premiums, saved = payers * premium, payers * w.net_premium[lane] - w.sum_loading[lane] * sums
        first, renewal, acquisition = w.first_commission[lane], w.commission[lane], w.acquisition[lane]
        commissions = premiums * (first if seniority == 0 else renewal)
        costs = (count + stopped) * w.per_contract[lane]
        costs += payers * w.count[lane] * (acquisition if seniority == 0 else 0.0)
        expenses = factor * (prices * costs + w.on_reserve[lane] * max(opening, 0.0))
        interest = rate * (opening + saved)
        w.policy_count[lane], w.sum_assured[lane] = count + stopped, sums

        assurance = then.assurance[lane]
        reserve = assured * assurance + then.premium_reserve[lane]
        held = alive * reserve + stopped_sum * assurance
        refund, in_full = alive * _refund(w, lane, year), w.pays_death[lane] * sums
        on_death = refund if seniority < w.waiting_years[lane] else in_full
        q = min(w.death_rate[lane] + added_deaths, 1.0)
        deaths, death_release = q * on_death, now.deaths[lane] * (on_death - held) + q * held
        alive, stopped, stopped_sum = alive * (1 - q), stopped * (1 - q), stopped_sum * (1 - q)

        # Profit sharing, and the value of a contract that stops paying, buy cover as single premiums.
        bought = 1 / assurance if assurance > 0 else 0.0
        revaluation = max(w.profit_share[lane] * earned - rate, 0.0) / (1 + rate) if assurance > 0 else 0.0
        bonus = revaluation * max(reserve, 0.0)
        profit_sharing = alive * bonus + revaluation * stopped_sum * assurance
        assured, reserve, stopped_sum = assured + bonus * bought, reserve + bonus, stopped_sum * (1 + revaluation)

        stays = 0.0 if is_horizon | (year + 1 >= w.years[lane]) else 1.0
        maturities = (1 - stays) * (alive * reserve + stopped_sum * assurance)
        alive, stopped, stopped_sum = alive * stays, stopped * stays, stopped_sum * stays

        # Nobody gives up for nothing a cover that costs nothing more.
        pays_on = 1.0 if (seniority + 1 < w.premium_term[lane]) & (premium > 0) else 0.0
        surrender, lapse, penalty = w.surrender[lane], w.lapse_rate[lane], w.surrender_penalty[lane]
        kept = 1 - (penalty if seniority + 1 < w.penalty_years[lane] else 0.0)
        value, lapsing = max(reserve, 0.0), alive * lapse * max(surrender, pays_on)
        stopped_lapses = surrender * lapse * stopped_sum * assurance
        surrenders = kept * (surrender * lapsing * value + stopped_lapses)
        stopping = (alive - lapsing) * w.paid_up_rate[lane] * pays_on
        reduced = value * bought
        lapse_release = lapsing * reserve + stopped_lapses + stopping * (reserve - reduced * assurance)
        alive -= lapsing + stopping
        stopped = stopped * (1 - surrender * lapse) + stopping * w.count[lane]
        stopped_sum = stopped_sum * (1 - surrender * lapse) + stopping * reduced

        benefits = deaths + surrenders + maturities
        claim_expenses = factor * w.on_claims[lane] * benefits
        income = forward * (opening + premiums - commissions - expenses)
        # By source, and not from the change in the reserve: so that reserve = BEL + PVFP proves something.
        result = (premiums - saved - commissions - expenses - claim_expenses) + (income - interest - profit_sharing)
        result += (death_release - deaths) + (lapse_release - surrenders)

        w.in_force[lane], w.revalued_sum[lane] = alive, assured
        w.stopped_count[lane], w.stopped_sum[lane] = stopped, stopped_sum
        w.reserve[lane] = alive * reserve + stopped_sum * assurance
        w.premiums[lane], w.commissions[lane], w.expenses[lane] = premiums, commissions, expenses
        w.deaths[lane], w.surrenders[lane], w.maturities[lane] = deaths, surrenders, maturities
        w.claim_expenses[lane], w.loadings[lane] = claim_expenses, premiums - saved
        w.technical_interest[lane], w.profit_sharing[lane] = interest, profit_sharing
        w.death_release[lane], w.lapse_release[lane] = death_release, lapse_release
        w.sum_at_risk[lane] = max(on_death - held, 0.0)
        w.pv_premiums[lane] += opening_discount * premiums
        w.pv_commissions[lane] += opening_discount * commissions
        w.pv_expenses[lane] += opening_discount * expenses + closing_discount * claim_expenses
        w.pv_benefits[lane] += closing_discount * benefits
        w.pvfp[lane] += closing_discount * result


@kernel
def _project(
    rows: Floats,
    places: Integers,
    groups: Integers,
    products: Floats,
    rates: Floats,
    calendar: Records,
    results: Floats,
    totals: Floats,
    lanes: Floats,
    work: Records,
    basis: Records,
    starts: Integers,
    pending: Floats,
) -> None:
    """`lanes` and `work` are the same memory. `pending` adds up, lane by lane, the blocks that lie within one group."""
    w, size = work[0], len(rows)
    for first in range(0, size, LANES):
        used, years = min(LANES, size - first), 0
        for lane in range(LANES):
            row = first + min(lane, used - 1)
            for field in range(ROW_COUNT):
                lanes[(FIRST_ROW + field) * LANES + lane] = rows[row, field]
            for field in range(PRODUCT_COUNT):
                lanes[(FIRST_PRODUCT + field) * LANES + lane] = products[places[row, 0], field]
            for field in range(RESULT_COUNT):
                lanes[(FIRST_RESULT + field) * LANES + lane] = 0.0
            for law in range(LAW_COUNT):
                starts[law, lane] = places[row, 1 + law]
            w.assurance[lane] = w.pays_maturity[lane]
            years = max(years, int(w.years[lane]))

        for year in range(years, -1, -1):
            now = basis[year]
            for lane in range(LANES):
                now.deaths[lane] = rates[starts[0, lane] + np.uint64(year)]
            _reserve_year(w, now, year)

        for lane in range(LANES):
            live = 1.0 if w.years[lane] > 0 else 0.0
            w.in_force[lane], w.revalued_sum[lane] = live, w.sum[lane]
            w.stopped_count[lane], w.stopped_sum[lane] = live * w.paid_up_count[lane], live * w.paid_up_sum[lane]
            reserve = live * ((w.sum[lane] + w.paid_up_sum[lane]) * w.assurance[lane] + w.premium_reserve[lane])
            w.reserve[lane] = w.opening_reserve[lane] = reserve

        last = first + used - 1
        whole = groups.size > 0 and used == LANES and groups[first] == groups[last]
        for year in range(min(years, calendar.size)):
            for law in range(1, LAW_COUNT):
                for lane in range(LANES):
                    lanes[(FIRST_LAW + law - 1) * LANES + lane] = rates[starts[law, lane] + np.uint64(year)]
            _flow_year(w, basis[year], basis[year + 1], calendar[year], year)
            if whole:
                for cell in range(FLOW_COUNT * LANES):
                    pending[year, cell] += lanes[cell]
            elif groups.size:
                for lane in range(used):
                    for field in range(FLOW_COUNT):
                        totals[groups[first + lane], year, field] += lanes[field * LANES + lane]

        if whole and (last + LANES >= size or groups[last + LANES] != groups[first]):
            for year in range(calendar.size):
                for cell in range(FLOW_COUNT * LANES):
                    totals[groups[first], year, cell // LANES] += pending[year, cell]
                    pending[year, cell] = 0.0
        for lane in range(used):
            for field in range(RESULT_COUNT):
                results[first + lane, field] = lanes[(FIRST_RESULT + field) * LANES + lane]
