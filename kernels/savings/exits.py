"""Step 1: deaths, lapses and maturities. This is the only pass over the rows, once a year.

Last year's crediting is applied as each reserve is read, which spares a second pass.
"""

import numpy as np

from maille.kernels.arrays import Floats, Records
from maille.kernels.jit import inlined
from maille.kernels.savings import optional_terms
from maille.kernels.savings.decisions import Board
from maille.kernels.savings.lanes import LANES, Record
from maille.kernels.savings.records import Liabilities, Parameters
from maille.kernels.savings.rule_calls import ask_lapses


@inlined
def run_exits(
    parameters: Parameters,
    board: Board,
    liabilities: Liabilities,
    units: Records,
    reserves: Records,
    counts: Floats,
    terms_state: Records,
    totals: Record,
) -> None:
    """Take every row through the year that `board` opens, up to crediting, and add the result to `totals`."""
    t, caller, view, prices, growths = board
    rows, laws = liabilities.rows, liabilities.laws[t - 1]
    for k in range(liabilities.terms.size):
        terms, state = liabilities.terms[k], terms_state[k]
        reaction = ask_lapses(t, terms, state.credited_rate, caller, view, prices, growths)
        for s in range(LANES):
            totals.euro_growth[s] = 1.0 + state.credited_rate[s]
            totals.dynamic_lapse[s] = caller.answer[s] * reaction
        if k == 0 or terms.unit_mix != liabilities.terms[k - 1].unit_mix:
            before, after = units[t - 1, terms.unit_mix], units[t, terms.unit_mix]
            for s in range(LANES):
                totals.unit_growth[s] = after.of[s] / before.of[s]
        clear(totals.terms_euro)
        clear(totals.terms_guaranteed)
        guaranteed_growth = 1.0 + terms.guaranteed_rate
        is_charged, switches = optional_terms.is_charged(terms, t), optional_terms.switches(terms, t)
        is_annuity, cost = optional_terms.pays_annuity(terms, t), optional_terms.unit_cost(terms, parameters.expenses)
        if is_charged and not is_annuity:
            optional_terms.charge_units(terms, t, parameters.expenses, rows, laws, reserves, totals)
        for i in range(terms.first, terms.last):
            row, reserve = rows[i], reserves[i]
            if row.euro_reserve + row.euro_premium > 0.0 or switches or is_annuity:
                q, p, m = laws[row.euro.death], laws[row.euro.partial], laws[row.euro.maturity]
                _euro_exits(reserve, parameters.tracks_guarantee, guaranteed_growth, q, laws[row.lapse], p, m, totals)
            if (row.unit_reserve + row.unit_premium > 0.0 or switches) and not is_annuity:
                q, p, m = laws[row.unit.death], laws[row.unit.partial], laws[row.unit.maturity]
                _unit_exits(reserve, row.unit_fee_rate, q, laws[row.unit_lapse], p, m, totals)
            q, w, m = laws[row.count.death], laws[row.count_lapse], laws[row.count.maturity]
            totals.administration += counts[i] * cost
            counts[i] *= (1.0 - q) * (1.0 - w) * (1.0 - m)
            totals.policy_count += counts[i]
        _add_terms(terms, state, totals)
        if is_charged:
            optional_terms.charge_euros(terms, t, parameters.expenses, totals)


@inlined
def clear(exits: Record) -> None:
    for s in range(LANES):
        exits.deaths[s] = exits.lapses[s] = exits.partial_lapses[s] = exits.stayed[s] = exits.maturing[s] = 0.0


@inlined
def _decrement(exits: Record, s: int, reserve: float, q: float, w: float, p: float) -> float:
    """Add a reserve's deaths (q), total lapses (w) and partial lapses (p) to lane `s`, and return what stays."""
    alive = reserve * (1.0 - q)
    in_force = alive * (1.0 - w)
    exits.deaths[s] += reserve * q
    exits.lapses[s] += alive * w
    exits.partial_lapses[s] += in_force * p
    return in_force * (1.0 - p)


@inlined
def _euro_exits(
    reserve: Record,
    tracks_guarantee: bool,
    guaranteed_growth: float,
    q: float,
    lapse: float,
    p: float,
    m: float,
    totals: Record,
) -> None:
    euro, guaranteed = totals.terms_euro, totals.terms_guaranteed
    for s in range(LANES):
        w = min(max(lapse + totals.dynamic_lapse[s], 0.0), 1.0)
        reserve.euro[s] = stayed = _decrement(euro, s, reserve.euro[s] * totals.euro_growth[s], q, w, p)
        euro.stayed[s] += stayed
    if tracks_guarantee:
        for s in range(LANES):
            w = min(max(lapse + totals.dynamic_lapse[s], 0.0), 1.0)
            stayed = _decrement(guaranteed, s, reserve.guaranteed[s], q, w, p)
            guaranteed.stayed[s] += stayed
            reserve.guaranteed[s] = stayed * guaranteed_growth
    if m > 0.0:
        for s in range(LANES):
            euro.maturing[s] += reserve.euro[s] * m
            reserve.euro[s] *= 1.0 - m
            guaranteed.maturing[s] += reserve.guaranteed[s] * m
            reserve.guaranteed[s] *= 1.0 - m


@inlined
def _unit_exits(reserve: Record, fee_rate: float, q: float, lapse: float, p: float, m: float, totals: Record) -> None:
    unit = totals.unit
    for s in range(LANES):
        stayed = _decrement(unit, s, reserve.unit[s], q, lapse, p) * totals.unit_growth[s]
        totals.unit_fees[s] += stayed * fee_rate
        reserve.unit[s] = stayed = stayed * (1.0 - fee_rate)
        unit.stayed[s] += stayed
    if m > 0.0:
        for s in range(LANES):
            unit.maturing[s] += reserve.unit[s] * m
            reserve.unit[s] *= 1.0 - m


@inlined
def _add_terms(terms: Record, state: Record, totals: Record) -> None:
    """Add the rows of one set of terms to the fund's totals, with what their guarantee costs."""
    g = terms.guaranteed_rate
    growth, half_growth = 1.0 + g, np.sqrt(1.0 + g)
    euro, guaranteed = totals.terms_euro, totals.terms_guaranteed
    for s in range(LANES):
        stayed = euro.stayed[s]
        state.stayed[s], state.maturing[s] = stayed, euro.maturing[s]
        totals.euro.maturing[s] += euro.maturing[s] * growth
        totals.guaranteed.maturing[s] += guaranteed.maturing[s]
        totals.guaranteed_interest[s] += _pay(euro, totals.euro, s, half_growth) * (half_growth - 1.0) + stayed * g
        _pay(guaranteed, totals.guaranteed, s, half_growth)
        totals.guaranteed.stayed[s] += guaranteed.stayed[s] * growth
        totals.stayed[s] += stayed
        totals.staying_on[s] += stayed - euro.maturing[s]
        totals.fees[s] += stayed * terms.fee_rate
        totals.shares[s] += stayed * terms.profit_share


@inlined
def _pay(exits: Record, benefits: Record, s: int, half_growth: float) -> float:
    """Add mid-year exits to `benefits` with their interest, and return the reserve that they release."""
    benefits.deaths[s] += exits.deaths[s] * half_growth
    benefits.lapses[s] += exits.lapses[s] * half_growth
    benefits.partial_lapses[s] += exits.partial_lapses[s] * half_growth
    return float(exits.deaths[s] + exits.lapses[s] + exits.partial_lapses[s])
