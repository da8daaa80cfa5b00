"""The protection contracts of a fund, through its year. `docs/methodology/protection-in-funds.md` gives the formulas.

Each class has a set of TERMS with no rows, so it takes its part in crediting as savings do. Its flows are those of its
schedule, weighted by the bonuses that it has had and by the share that dynamic lapses have left.
"""

from typing import NamedTuple, Self

import numpy as np

from maille.kernels.arrays import WIDTH, Floats, Records
from maille.kernels.jit import inlined, seldom
from maille.kernels.savings.blocks import at
from maille.kernels.savings.lanes import LANES, VECTOR, Record, aligned_zeros, wide
from maille.kernels.savings.protection_schedule import AFTER_BONUS, ProtectionSchedule, rows_before
from maille.kernels.savings.records import TERMS, Liabilities
from maille.kernels.savings.rule_calls import Board, ask_lapses
from maille.kernels.savings.wide import Wide, lanes, multiply_add, where, zero

inlined(rows_before)  # its own module does not import numba

STATE = np.dtype(
    wide(
        "staying",  # the share that dynamic lapses have left
        "growth",  # the product of 1 plus each year's bonus
        "dynamic",  # this year's rate of dynamic lapse
        "foreseen",  # this year's margin on surrenders and maturities, before the bonus
        *AFTER_BONUS,  # of the earlier layers, this year
    )
)


class Protection(NamedTuple):
    """A `ProtectionSchedule`, and its state in one block of scenarios."""

    classes: Records
    flows: Records
    prices: Floats
    states: Records  # STATE (classes,)
    bonuses: Records  # VECTOR, by class and year: that year's bonus, over the `growth` up to then

    @classmethod
    def of(cls, schedule: ProtectionSchedule) -> Self:
        classes = schedule.classes
        return cls(*schedule, aligned_zeros(classes.size, STATE), aligned_zeros(int(classes["years"].sum()), VECTOR))


def with_terms(liabilities: Liabilities, classes: Records, discretionary: bool) -> Liabilities:
    """Return the savings of a fund with a set of terms for each of its classes of protection, by rising threshold."""
    if not classes.size:
        return liabilities
    terms, share = np.zeros(classes.size, TERMS), classes["profit_share"] * discretionary
    terms["guaranteed_rate"], terms["profit_share"] = classes["technical_rate"], share
    terms["threshold"] = np.divide(classes["technical_rate"], share, out=np.zeros(share.size), where=share > 0)
    terms["dynamic_shock"], terms["protection_class"] = classes["reaction"] - 1, np.arange(1, classes.size + 1)
    terms = terms[np.argsort(terms["threshold"], kind="stable")]
    places = np.searchsorted(np.maximum.accumulate(liabilities.terms["threshold"]), terms["threshold"])
    return liabilities._replace(terms=np.insert(liabilities.terms, places, terms))


class BeforeBonus(NamedTuple):
    """A class's year up to its bonus. `margin` is net of the handling of deaths."""

    premiums: Wide
    commissions: Wide
    expenses: Wide
    deaths: Wide
    interest: Wide
    margin: Wide
    discretionary: Wide
    reserve: Wide  # of the survivors, which the bonus is a share of


class AfterBonus(NamedTuple):
    """The rest of its year. `margin` is net of the handling of these benefits."""

    surrenders: Wide
    maturities: Wide
    margin: Wide
    discretionary: Wide
    reserve: Wide


@inlined
def _first_row(t: int, own: Record) -> int:
    return int(own.first + rows_before(t, own.profit_share > 0.0))


@inlined
def _before_bonus(t: int, s: int, own: Record, state: Record, protection: Protection) -> BeforeBonus:
    """Add up the layers of the years before `t`, and leave in `state` those of their flows that follow the bonus."""
    first, staying = _first_row(t, own), state.staying
    expenses = deaths = interest = margin = surrenders = maturities = released = reserve = value = zero()
    for j in range(1, t if own.profit_share > 0.0 else 1):
        layer, size = protection.flows[first + j], at(protection.bonuses, own.first_bonus + j - 1, s)
        expenses, deaths = multiply_add(size, layer.expenses, expenses), multiply_add(size, layer.deaths, deaths)
        interest, margin = multiply_add(size, layer.interest, interest), multiply_add(size, layer.margin, margin)
        surrenders = multiply_add(size, layer.surrenders, surrenders)
        maturities = multiply_add(size, layer.maturities, maturities)
        released, reserve = multiply_add(size, layer.released, released), multiply_add(size, layer.reserve, reserve)
        value = multiply_add(size, layer.surrender_value, value)
    scale, fixed = staying * state.growth, protection.flows[first]
    state.surrenders, state.maturities, state.released = surrenders * scale, maturities * scale, released * scale
    state.reserve, state.surrender_value = reserve * scale, value * scale

    survivors = fixed.reserve + fixed.maturities + fixed.surrenders
    if own.profit_share > 0.0:  # the year's own layer leaves out negative reserves, which get no bonus
        new = protection.flows[first + t]
        survivors = new.reserve + new.maturities + new.released
    paid = staying * fixed.deaths + deaths * scale
    return BeforeBonus(
        staying * fixed.premiums,
        staying * fixed.commissions,
        staying * fixed.expenses + expenses * scale,
        paid,
        staying * fixed.interest + interest * scale,
        staying * fixed.margin + margin * scale - own.handling * paid,
        deaths * scale,
        staying * survivors + state.reserve + state.maturities + state.released,
    )


@inlined
def _after_bonus(t: int, bonus: Wide, own: Record, state: Record, flows: Records) -> AfterBonus:
    """Return the end of year `t`, with that `bonus` for each euro of reserve. Dynamic lapses come last."""
    first, staying, dynamic, grown = _first_row(t, own), state.staying, state.dynamic, 1.0 + bonus
    fixed, new, bought = flows[first], flows[first + t * (own.profit_share > 0.0)], staying * bonus
    added_maturities = grown * state.maturities + bought * new.maturities
    added_surrenders = grown * (state.surrenders + dynamic * state.surrender_value)
    added_surrenders += bought * (new.surrenders + dynamic * new.surrender_value)
    surrenders = staying * (fixed.surrenders + dynamic * fixed.surrender_value) + added_surrenders
    maturities = staying * fixed.maturities + added_maturities
    reserve = staying * fixed.reserve + grown * state.reserve + bought * new.reserve
    released = staying * fixed.released + grown * state.released + bought * new.released + dynamic * reserve
    margin = released - surrenders - own.handling * (surrenders + maturities)
    return AfterBonus(surrenders, maturities, margin, added_surrenders + added_maturities, reserve * (1.0 - dynamic))


@inlined
def _credit(t: int, s: int, gross_rate: Wide, terms: Record, protection: Protection) -> AfterBonus:
    """Give a class the bonus of that gross rate, and end its year."""
    own, state = protection.classes[terms.protection_class - 1], lanes(protection.states[terms.protection_class - 1], s)
    bonus = terms.profit_share * max(gross_rate - terms.threshold, 0.0) / (1.0 + terms.guaranteed_rate)
    after = _after_bonus(t, bonus, own, state, protection.flows)
    state.growth *= 1.0 + bonus
    state.staying *= 1.0 - state.dynamic
    lanes(protection.bonuses[own.first_bonus + t - 1], s).of = bonus / state.growth
    return after


@inlined
def _is_in_force(t: int, terms: Record, protection: Protection) -> bool:
    return bool(terms.protection_class > 0 and t <= protection.classes[terms.protection_class - 1].years)


@seldom
def run_until_bonus(
    board: Board, all_terms: Records, terms_state: Records, protection: Protection, sums: Record, closing: Record
) -> None:
    """Take every class through the year that `board` opens, up to crediting. It follows the exits of savings."""
    t, caller, shown, prices, growths = board
    for k in range(all_terms.size):
        terms = all_terms[k]
        if not _is_in_force(t, terms, protection):
            continue
        own = protection.classes[terms.protection_class - 1]
        reaction = ask_lapses(t, terms, terms_state[k], caller, shown, prices, growths)
        for s in range(0, LANES, WIDTH):
            state, totals, year = (
                lanes(protection.states[terms.protection_class - 1], s),
                lanes(sums, s),
                lanes(closing, s),
            )
            if t == 1:
                state.staying = state.growth = 1.0
            state.dynamic = max(min(lanes(caller, s).answer * reaction, 1.0), own.least_lapse)
            before = _before_bonus(t, s, own, state, protection)
            foreseen = _after_bonus(t, zero(), own, state, protection.flows)
            state.foreseen = foreseen.margin
            year.protection_premiums += before.premiums
            year.protection_commissions += before.commissions
            year.protection_expenses += before.expenses
            year.protection_deaths += before.deaths
            year.protection_claim_expenses += own.handling * before.deaths
            year.protection_margin += before.margin + foreseen.margin
            totals.protection_discretionary += before.discretionary

            stayed = lanes(terms_state[k], s).stayed = before.reserve / (1.0 + terms.guaranteed_rate)
            totals.stayed += stayed
            totals.shares += stayed * terms.profit_share
            totals.staying_on += foreseen.reserve / (1.0 + terms.guaranteed_rate)
            totals.guaranteed_interest += before.interest
            totals.euro.maturing += (before.deaths + foreseen.surrenders + foreseen.maturities) * (1.0 + own.handling)


@inlined
def book_opening_flows(half_growth: Wide, year: Record) -> None:
    """Book the premiums and expenses of the start of the year, which earn the one-year rate, and the margins."""
    received = year.protection_premiums - year.protection_expenses
    interest = received * (half_growth * half_growth - 1.0)
    year.cash += received + interest
    year.financial_result += interest
    year.technical_result += year.protection_margin


@seldom
def credit_and_pay(t: int, s: int, all_terms: Records, protection: Protection, sums: Record, closing: Record) -> None:
    """Give every class its bonus, pay its benefits, and book the closing reserves after those of savings."""
    totals, year = lanes(sums, s), lanes(closing, s)
    for k in range(all_terms.size):
        terms = all_terms[k]
        if _is_in_force(t, terms, protection):
            after, number = _credit(t, s, totals.gross_rate, terms, protection), terms.protection_class - 1
            year.protection_lapses += after.surrenders
            year.protection_maturities += after.maturities
            year.protection_claim_expenses += protection.classes[number].handling * (
                after.surrenders + after.maturities
            )
            year.protection_margin += after.margin - lanes(protection.states[number], s).foreseen
            year.protection_reserve += after.reserve
            totals.protection_discretionary += after.discretionary
    benefits = year.protection_deaths + year.protection_lapses + year.protection_maturities
    year.cash -= benefits + year.protection_claim_expenses
    year.discretionary_year_end += totals.protection_discretionary
    year.euro_reserve += year.protection_reserve
    totals.matured += year.protection_maturities
    totals.remaining += year.protection_reserve


@seldom
def pay_later_years(
    horizon: int, s: int, on_assets: float, all_terms: Records, prices: Records, protection: Protection, closing: Record
) -> None:
    """Pay at the horizon, in place of the reserves, what the later years are worth on the forward rates of `prices`."""
    year, worth, discretionary = lanes(closing, s), zero(), zero()
    for k in range(all_terms.size):
        terms = all_terms[k]
        if not _is_in_force(horizon + 1, terms, protection):
            continue
        own, state = (
            protection.classes[terms.protection_class - 1],
            lanes(protection.states[terms.protection_class - 1], s),
        )
        state.dynamic, opening = 0.0, zero() + 1.0
        for t in range(horizon + 1, own.years + 1):
            ahead = t - horizon
            ending = at(prices, ahead - 1, s) if ahead <= prices.size else opening * protection.prices[t - 1]
            before = _before_bonus(t, s, own, state, protection)
            after = _credit(t, s, opening / ending - 1.0, terms, protection)
            benefits = (before.deaths + after.surrenders + after.maturities) * (1.0 + own.handling)
            worth += opening * (before.expenses - before.premiums) + ending * benefits
            if t < own.years:  # the cost of next year's assets, at its middle
                following = at(prices, ahead, s) if ahead < prices.size else ending * protection.prices[t]
                worth += on_assets * after.reserve * np.sqrt(ending * following)
            discretionary += ending * (before.discretionary + after.discretionary)
            opening = ending
    worth += on_assets * year.protection_reserve * np.sqrt(at(prices, 0, s))
    year.protection_maturities += worth
    year.protection_margin += year.protection_reserve - worth
    year.discretionary_year_end += discretionary
    year.cash -= worth
    year.euro_reserve = year.protection_reserve = 0.0


@inlined
def share_own_flows(opening: Record, year: Record) -> None:
    """Book protection's part of the flows that belong to the whole fund, which goes by opening euro reserves."""
    part = where(opening.euro_reserve > 0.0, opening.protection_reserve / opening.euro_reserve, 1.0)
    year.protection_asset_expenses = part * year.asset_expenses
    year.protection_final_bonus = part * (year.final_ppe + year.final_gains)
