"""Projects protection contracts: backwards for their reserves, then forwards for their flows.

Premiums, commissions and expenses fall at the start of a step. At its end come deaths, profit sharing, maturities,
lapses and the stopping of premiums, in that order.

`per_year` and `early` are constants where they are passed. So yearly steps are compiled without the rules of months,
and later steps without the rules of the first year, of waiting periods and of refunds.
"""

from functools import cache
from typing import Any

import numpy as np

from maille.kernels.arrays import Floats, Integers
from maille.kernels.jit import inlined, kernel, specialised
from maille.kernels.protection.records import (
    BASIS,
    FIELDS,
    FIRST_PRODUCT,
    FIRST_RESULT,
    FIRST_ROW,
    FLOWS,
    LANES,
    LONGEST,
    PLACES,
    PRODUCT,
    RESULTS,
    ROW,
    WORK,
    Records,
)

FLOW_COUNT, ROW_COUNT, PRODUCT_COUNT, RESULT_COUNT, PLACE_COUNT = map(len, (FLOWS, ROW, PRODUCT, RESULTS, PLACES))


PER_YEAR = 1  # steps. Each compiled copy of `_project` has its own
TINY = 1e-100  # in place of a divisor of 0
CACHE_LINE = 8  # numbers
HELD = LANES // 2  # with fewer, the compiler makes no vectors of them
# In `starts`, for each lane: its PLACES, its row, and the product whose terms it holds.
_, PRICING, DEATHS, LAPSES, PAID_UP, ROWS, LOADED, STARTS = range(0, (PLACE_COUNT + 3) * LANES, LANES)


def project(
    rows: Floats,
    places: Integers,
    order: Integers,
    groups: Integers,
    products: Floats,
    rates: Floats,
    schedule: int,
    per_year: int,
    calendar: Records,
    wanted: Integers,
    results: Floats,
) -> Floats:
    """Project some rows over the steps of `calendar`, and give their FLOWS (groups, periods, flows).

    rows:     (rows, ROW).
    places:   (rows, PLACES), in `products` (products, PRODUCT) and in the flat `rates`.
    schedule: the years after which lapse and paid-up rates no longer change.
    per_year: the steps in a year.
    order:    the rows to project. It is quickest when neighbours have as many steps left.
    groups:   for each of `order`, rising from 0; or empty, for no flows.
    results:  (wanted, rows), in which the RESULTS numbered by `wanted` are set.
    """
    totals = np.zeros((groups[-1] + 1 if groups.size else 0, periods_of(calendar), FLOW_COUNT))
    lanes = _aligned(len(FIELDS) * LANES)
    basis = _aligned((LONGEST * per_year + 1) * BASIS.itemsize // 8).view(BASIS)
    pending = _aligned(totals.shape[1] * FLOW_COUNT * HELD * bool(groups.size)).reshape(-1, FLOW_COUNT * HELD)
    scratch = (lanes, lanes.view(WORK), basis, np.zeros(STARTS, np.uint64), pending)
    terms = (products, rates, schedule * per_year, calendar)
    _compiled(per_year)(rows, places, order, groups, *terms, wanted, results, totals, *scratch)
    return totals


def periods_of(calendar: Records) -> int:
    return int(calendar["period"].max(initial=-1)) + 1


@cache
def _compiled(per_year: int) -> Any:
    return kernel(specialised(_project, str(per_year), PER_YEAR=per_year))


def _aligned(size: int) -> Floats:
    """Zeros that start on a cache line, so that no vector lies across two."""
    zeros = np.zeros(size + CACHE_LINE)
    return zeros[-zeros.ctypes.data // zeros.itemsize % CACHE_LINE :][:size]


@inlined
def _where(condition: Any, amount: Any, otherwise: Any = 0.0) -> Any:
    """Both amounts are computed first, so that the lanes never branch."""
    return amount if condition else otherwise


@inlined
def instalments_by(seniority: Any, frequency: Any) -> Any:
    """Count the instalments from issue to the step of that `seniority`, if there are `frequency` of them in a step."""
    return np.floor((seniority + 0.5) * frequency) + 1  # the half keeps rounding away from whole numbers


@inlined
def kept_refund(refund: Any, refund_cost: Any, reserve: Any) -> Any:
    """Return the refund that a pure endowment keeps when it stops paying: all that its reserve can pay for."""
    return np.minimum(refund, reserve / np.maximum(refund_cost, TINY))


@inlined
def _is_cashed(w: Any, lane: int, step: int, early: bool, per_year: int) -> Any:
    cashed = (step < w.premiums_left[lane]) & ((not early) | (step >= w.prepaid[lane]))
    if per_year > 1:
        seniority = w.seniority[lane] + step
        cashed &= (instalments_by(seniority, w.frequency[lane]) - 1) * w.interval[lane] == seniority
    return cashed


@inlined
def _refund(w: Any, lane: int, step: int) -> Any:
    """What a death is paid within the waiting period, or in a pure endowment."""
    paid = instalments_by(min(w.seniority[lane] + step, w.premium_term[lane] - 1), w.frequency[lane])
    return w.refunds[lane] * w.premium[lane] * paid


@inlined
def _paid_up_reserve(w: Any, lane: int, basis: Any, early: bool) -> Any:
    reserve = w.stopped_sum[lane] * basis.assurance[lane]
    if early:
        reserve += w.stopped_refund[lane] * basis.refund_cost[lane]
    return reserve


@inlined
def _reserve_step(w: Any, now: Any, step: int, early: bool, per_year: int) -> None:
    """Take the PARTS of the reserve from the end of a step back to its start, on the pricing basis."""
    for lane in range(LANES):
        dying = w.discount[lane] * now.deaths[lane]
        living = w.discount[lane] - dying
        waiting, covered = early & (step < w.waiting_left[lane]), step < w.steps[lane]
        assurance = (
            w.sum_loading[lane] + _where(~waiting & (w.pays_death[lane] > 0), dying) + living * w.assurance[lane]
        )
        owed = _where(waiting, dying * _refund(w, lane, step))
        owed -= _where(_is_cashed(w, lane, step, early, per_year), w.net_premium[lane])
        owed += living * w.premium_reserve[lane]
        w.assurance[lane] = now.assurance[lane] = _where(covered, assurance, w.pays_maturity[lane])
        w.premium_reserve[lane] = now.premium_reserve[lane] = _where(covered, owed)
        if early:
            w.refund_cost[lane] = now.refund_cost[lane] = _where(covered, dying + living * w.refund_cost[lane])


@inlined
def _open_step(w: Any, date: Any, step: int, early: bool, per_year: int) -> None:
    """Premiums, commissions and expenses, and the interest of the step."""
    discount, forward, factor, prices = date.opening_discount, date.forward, date.expense_factor, date.prices
    paid = date.commission_factor
    for lane in range(LANES):
        alive, opening, seniority = w.in_force[lane], w.balance[lane], w.seniority[lane] + step
        count = alive * w.count[lane] + w.stopped_count[lane]
        sums = alive * w.revalued_sum[lane] + w.stopped_sum[lane]
        cashed, is_new = _is_cashed(w, lane, step, early, per_year), early & (seniority < per_year)
        payers = _where(cashed, alive)
        premiums, saved = payers * w.premium[lane], payers * w.net_premium[lane] - w.sum_loading[lane] * sums
        commissions = paid * premiums * _where(is_new, w.first_commission[lane], w.commission[lane])
        is_issued = early & (seniority == 0) & cashed
        each = _where(is_issued, w.per_contract[lane] + w.acquisition[lane], w.per_contract[lane])
        expenses = factor * (prices * count * each + w.on_reserve[lane] * opening)
        interest, cash = w.step_rate[lane] * (opening - w.floor[lane] + saved), premiums - commissions - expenses
        w.policy_count[lane], w.sum_assured[lane] = count, sums
        w.premiums[lane], w.commissions[lane], w.expenses[lane] = premiums, commissions, expenses
        w.loadings[lane], w.technical_interest[lane] = premiums - saved, interest
        w.margin[lane] = (cash - saved) + (forward * (opening + cash) - interest)
        w.pv_premiums[lane] += discount * premiums
        w.pv_commissions[lane] += discount * commissions
        w.pv_expenses[lane] += discount * expenses


@inlined
def _die_and_share(w: Any, now: Any, then: Any, date: Any, step: int, early: bool, per_year: int) -> None:
    """Deaths, then profit sharing. `now` and `then` are the pricing basis at the start and at the end of the step."""
    earned, added_deaths, of_the_year = date.earned, date.added_deaths, step % per_year + 1.0
    for lane in range(LANES):
        alive, assured, stopped_sum = w.in_force[lane], w.revalued_sum[lane], w.stopped_sum[lane]
        assurance, on_death = then.assurance[lane], _where(w.pays_death[lane] > 0, w.sum_assured[lane])
        reserve = assured * assurance + then.premium_reserve[lane]
        held = alive * reserve + _paid_up_reserve(w, lane, then, early)
        if early:
            refunds = alive * _refund(w, lane, step) + w.stopped_refund[lane]
            on_death = _where(step < w.waiting_left[lane], refunds, on_death)
        q = min(w.death_rate[lane] + added_deaths, 1.0)
        w.deaths[lane], w.death_release[lane] = q * on_death, now.deaths[lane] * (on_death - held) + q * held
        w.sum_at_risk[lane], w.risk_cost[lane] = max(on_death - held, 0.0), q * (on_death - held)
        alive, stopped_sum = alive * (1 - q), stopped_sum * (1 - q)

        # Profit sharing buys more cover, as a single premium would.
        bought, excess = _where(assurance > 0, 1 / assurance), w.profit_share[lane] * earned - w.hurdle[lane]
        revaluation = _where((assurance > 0) & (excess > 0), excess * w.year_discount[lane])
        if per_year > 1:
            share = _where((w.bonus_step[lane] == of_the_year) & (w.profit_share[lane] > 0) & (assurance > 0), 1.0)
            if early:  # a contract that is not a year old gets its share of a year's
                share *= min((w.seniority[lane] + step + 1) / per_year, 1.0)
            revaluation *= share
            w.bonus_base[lane] = share * w.after_bonus[lane] * ((1 - q) * held + alive * max(-reserve, 0.0))
        bonus, added_sum = revaluation * max(reserve, 0.0), revaluation * stopped_sum
        if early:
            w.stopped_refund[lane] *= 1 - q
            added_sum += revaluation * w.stopped_refund[lane] * then.refund_cost[lane] * bought
        w.profit_sharing[lane] = alive * bonus + added_sum * assurance
        w.revalued_sum[lane], w.stopped_sum[lane] = assured + bonus * bought, stopped_sum + added_sum
        w.in_force[lane], w.stopped_count[lane] = alive, w.stopped_count[lane] * (1 - q)
        w.whole_reserve[lane], w.bought[lane] = reserve + bonus, bought


@inlined
def _leave(w: Any, then: Any, date: Any, step: int, early: bool) -> None:
    """Maturities, lapses, and the contracts that stop paying: their reserve buys a paid-up cover."""
    goes_on = date.is_horizon == 0
    for lane in range(LANES):
        reserve, paid_up = w.whole_reserve[lane], _paid_up_reserve(w, lane, then, early)
        stays = goes_on & (step + 1 < w.steps[lane])
        value = max(reserve, 0.0)
        w.maturities[lane] = _where(~stays, w.in_force[lane] * value + paid_up)
        forgiven = _where(~stays, w.in_force[lane] * (value - reserve))  # at a horizon, nobody pays to leave
        alive, stopped_sum = _where(stays, w.in_force[lane]), _where(stays, w.stopped_sum[lane])
        paid_up = _where(stays, paid_up)

        # Nobody gives up for nothing a cover that costs nothing more.
        pays_on, has_value = (step + 1 < w.premiums_left[lane]) & (w.premium[lane] > 0), w.surrender[lane] > 0
        lapsing, cashing = (
            _where(pays_on | has_value, alive * w.lapse_rate[lane]),
            _where(has_value, w.lapse_rate[lane]),
        )
        kept = 1 - _where(step + 1 < w.penalty_left[lane], w.surrender_penalty[lane])
        stopping = _where(pays_on, (alive - lapsing) * w.paid_up_rate[lane])
        reduced = stopping * _where(then.assurance[lane] > 0, value)
        w.surrenders[lane] = kept * cashing * (alive * value + paid_up)
        w.lapse_release[lane] = (lapsing + stopping) * reserve + cashing * paid_up - reduced - forgiven
        w.in_force[lane] = alive - lapsing - stopping
        w.stopped_count[lane] = _where(stays, w.stopped_count[lane] * (1 - cashing)) + stopping * w.count[lane]
        if early:
            refund = _where(w.pays_death[lane] == 0, stopping * _refund(w, lane, step))
            refund = kept_refund(refund, then.refund_cost[lane], reduced)
            w.stopped_refund[lane] = _where(stays, w.stopped_refund[lane] * (1 - cashing)) + refund
            reduced -= refund * then.refund_cost[lane]
        w.stopped_sum[lane] = stopped_sum * (1 - cashing) + reduced * w.bought[lane]


@inlined
def _close_step(w: Any, then: Any, date: Any, early: bool, per_year: int) -> None:
    discount, factor, closes = date.closing_discount, date.expense_factor, date.closes if per_year > 1 else 1.0
    for lane in range(LANES):
        whole = w.whole_reserve[lane]
        w.balance[lane] = w.in_force[lane] * max(whole, 0.0) + _paid_up_reserve(w, lane, then, early)
        w.reserve[lane] = closes * w.balance[lane]
        # The loadings pay for the floor, and get it back.
        floor = w.in_force[lane] * max(-whole, 0.0)
        w.loadings[lane] -= floor - w.floor[lane]
        w.margin[lane] -= floor - w.floor[lane]
        w.floor[lane] = floor
        benefits = w.deaths[lane] + w.surrenders[lane] + w.maturities[lane]
        w.claim_expenses[lane] = claim_expenses = factor * w.on_claims[lane] * benefits
        # By source, and not from the change in the reserve: so that reserve = BEL + PVFP proves something.
        exits = (w.death_release[lane] - w.deaths[lane]) + (w.lapse_release[lane] - w.surrenders[lane])
        w.pvfp[lane] += discount * (exits + (w.margin[lane] - w.profit_sharing[lane] - claim_expenses))
        w.pv_expenses[lane] += discount * claim_expenses
        w.pv_benefits[lane] += discount * benefits
        w.pv_reserves[lane] += discount * (w.reserve[lane] + w.maturities[lane] + w.surrenders[lane])


@inlined
def _step(w: Any, now: Any, then: Any, date: Any, step: int, early: bool, per_year: int) -> None:
    """Four short loops, which the processor overlaps better than a long one."""
    _open_step(w, date, step, early, per_year)
    _die_and_share(w, now, then, date, step, early, per_year)
    _leave(w, then, date, step, early)
    _close_step(w, then, date, early, per_year)


@inlined
def _carry(w: Any, date: Any) -> None:
    """Move the step's flows to the start or the end of their period, with the interest that keeps their value."""
    to_start, to_end, opens = date.to_start, date.to_end, date.opens
    for lane in range(LANES):
        # The reserve is taken to receive its premiums earlier and to pay later, so it earns that interest too.
        released = w.death_release[lane] + w.lapse_release[lane] + w.maturities[lane]
        w.technical_interest[lane] += (1 - to_start) * (w.premiums[lane] - w.loadings[lane]) + (to_end - 1) * released
        w.premiums[lane] *= to_start
        w.commissions[lane] *= to_start
        w.expenses[lane] *= to_start
        w.loadings[lane] *= to_start
        w.deaths[lane] *= to_end
        w.surrenders[lane] *= to_end
        w.maturities[lane] *= to_end
        w.claim_expenses[lane] *= to_end
        w.death_release[lane] *= to_end
        w.lapse_release[lane] *= to_end
        w.risk_cost[lane] *= to_end
        w.policy_count[lane] *= opens
        w.sum_assured[lane] *= opens
        w.sum_at_risk[lane] *= opens


@inlined
def _start(w: Any, per_year: int) -> int:
    """Set what no step changes. Gives the early steps: those of the first year, of waiting periods and of refunds."""
    for lane in range(LANES):
        rate = w.technical_rate[lane]
        w.step_rate[lane] = rate if per_year == 1 else (1 + rate) ** (1 / per_year) - 1
        w.discount[lane], w.year_discount[lane] = 1 / (1 + w.step_rate[lane]), 1 / (1 + rate)
        w.assurance[lane], w.hurdle[lane] = w.pays_maturity[lane], _where(w.profit_share[lane] > 0, rate)
        w.frequency[lane] = 1.0 if per_year == 1 else 1 / w.interval[lane]
        if per_year > 1:
            w.after_bonus[lane] = (1 + rate) ** (1 - w.bonus_step[lane] / per_year)
        w.waiting_left[lane] = w.waiting[lane] - w.seniority[lane]
        w.premiums_left[lane] = w.premium_term[lane] - w.seniority[lane]
        w.penalty_left[lane] = w.penalty_term[lane] - w.seniority[lane]
    early = per_year
    for lane in range(LANES):
        early = max(early, int(w.waiting_left[lane]))
    return early


@inlined
def _hold(held: Any, lanes: Floats) -> None:
    """Add the step's flows to `held`, two lanes into one, which halves the memory that the periods go through."""
    for lane in range(HELD):  # outermost, since that is the loop that becomes vectors
        for field in range(FLOW_COUNT):
            at = field * LANES + lane
            held[field * HELD + lane] += lanes[at] + lanes[at + HELD]


@inlined
def _release(held: Any, totals: Any) -> None:
    for field in range(FLOW_COUNT):
        total = 0.0
        for lane in range(HELD):
            total += held[field * HELD + lane]
        totals[field] += total
    for cell in range(FLOW_COUNT * HELD):
        held[cell] = 0.0


@inlined
def _look_up(values: Any, rates: Floats, starts: Any, step: int, per_year: int) -> None:
    for lane in range(LANES):
        values[lane] = rates[(starts[lane] + np.uint64(step)) // np.uint64(per_year)]


def _project(
    rows: Floats,
    places: Integers,
    order: Integers,
    groups: Integers,
    products: Floats,
    rates: Floats,
    schedule: int,
    calendar: Records,
    wanted: Integers,
    results: Floats,
    totals: Floats,
    lanes: Floats,
    work: Records,
    basis: Records,
    starts: Records,
    pending: Floats,
) -> None:
    """`lanes` and `work` are the same memory. `pending` adds up, lane by lane, the blocks that lie within one group."""
    w, size = work[0], order.size
    for first in range(0, size, LANES):
        used, steps = min(LANES, size - first), 0
        for lane in range(LANES):  # spare lanes repeat the last row
            starts[ROWS + lane] = order[first + min(lane, used - 1)]
        # Field by field, so that all the lanes wait for memory at once.
        for field in range(ROW_COUNT):
            for lane in range(LANES):
                lanes[(FIRST_ROW + field) * LANES + lane] = rows[starts[ROWS + lane], field]
        for field in range(PLACE_COUNT):
            for lane in range(LANES):
                starts[field * LANES + lane] = places[starts[ROWS + lane], field]
        for lane in range(LANES):
            if first == 0 or starts[lane] != starts[LOADED + lane]:
                starts[LOADED + lane] = starts[lane]
                for field in range(PRODUCT_COUNT):
                    lanes[(FIRST_PRODUCT + field) * LANES + lane] = products[starts[lane], field]
            steps = max(steps, int(w.steps[lane]))
        for cell in range(RESULT_COUNT * LANES):
            lanes[FIRST_RESULT * LANES + cell] = 0.0
        early = _start(w, PER_YEAR)

        for step in range(steps + 1):
            _look_up(basis[step].deaths, rates, starts[PRICING:], step, PER_YEAR)
        for step in range(steps, -1, -1):
            if step < early:
                _reserve_step(w, basis[step], step, True, PER_YEAR)
            else:
                _reserve_step(w, basis[step], step, False, PER_YEAR)

        for lane in range(LANES):
            live = 1.0 if w.steps[lane] > 0 else 0.0
            w.in_force[lane], w.revalued_sum[lane] = live, w.sum[lane]
            w.stopped_count[lane], w.stopped_sum[lane] = live * w.paid_up_count[lane], live * w.paid_up_sum[lane]
            w.stopped_refund[lane] = live * w.paid_up_refund[lane]
            paying = w.sum[lane] * w.assurance[lane] + w.premium_reserve[lane]
            w.floor[lane] = live * max(-paying, 0.0)
            w.balance[lane] = w.opening_reserve[lane] = live * max(paying, 0.0) + _paid_up_reserve(w, lane, w, True)

        last = first + used - 1
        whole = groups.size > 0 and used == LANES and groups[first] == groups[last]
        for step in range(min(steps, calendar.size)):
            _look_up(w.death_rate, rates, starts[DEATHS:], step, PER_YEAR)
            if step < schedule:
                _look_up(w.lapse_rate, rates, starts[LAPSES:], step, PER_YEAR)
                _look_up(w.paid_up_rate, rates, starts[PAID_UP:], step, PER_YEAR)
            date = calendar[step]
            if step < early:
                _step(w, basis[step], basis[step + 1], date, step, True, PER_YEAR)
            else:
                _step(w, basis[step], basis[step + 1], date, step, False, PER_YEAR)
            if PER_YEAR > 1 and groups.size:
                _carry(w, date)
            if whole:
                _hold(pending[date.period], lanes)
            elif groups.size:
                for lane in range(used):
                    own = totals[groups[first + lane], date.period]
                    for field in range(FLOW_COUNT):
                        own[field] += lanes[field * LANES + lane]

        if whole and (last + LANES >= size or groups[last + LANES] != groups[first]):
            for period in range(len(pending)):
                _release(pending[period], totals[groups[first], period])
        for field in range(wanted.size):
            for lane in range(used):
                results[field, order[first + lane]] = lanes[(FIRST_RESULT + wanted[field]) * LANES + lane]
