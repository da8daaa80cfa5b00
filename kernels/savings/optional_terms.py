"""The optional terms of a contract that move money: charges, commissions, premiums, levies and switches.

Each is a step that passes over a set of terms without it. `docs/methodology/optional-terms.md` gives the formulas.
"""

from typing import Any

import numpy as np

from maille.kernels.arrays import WIDTH, Floats, Records
from maille.kernels.jit import inlined
from maille.kernels.savings.lanes import LANES, Record
from maille.kernels.savings.promises import binding_rate
from maille.kernels.savings.records import EURO, GUARANTEED, UNIT, Expenses, Liabilities
from maille.kernels.savings.wide import Wide, lanes, zero


@inlined
def surrender_charge(terms: Record, t: int) -> float:
    return float(max(terms.surrender_charge - terms.charge_step * (t - 1), 0.0) if t <= terms.charge_years else 0.0)


@inlined
def dynamic_scale(terms: Record) -> float:
    """Return the factor on the dynamic lapses of these terms."""
    return float((1.0 + terms.dynamic_shock) * (1.0 - terms.locked))


@inlined
def extra_commission(terms: Record, costs: Expenses) -> float:
    """Return what the commission rate of these terms adds to the company's."""
    return float(terms.commission_rate * costs.own_commissions - costs.commission if terms.has_commission else 0.0)


@inlined
def unit_cost(terms: Record, costs: Expenses) -> float:
    """Return the administration of one contract of these terms in year 1."""
    return float(terms.cost * costs.own_costs if terms.has_cost else costs.per_contract)


@inlined
def is_charged(terms: Record, t: int) -> bool:
    return bool(t <= terms.charge_years or terms.death_charge > 0.0 or terms.has_commission)


@inlined
def pays_annuity(terms: Record, t: int) -> bool:
    """Return whether these terms are annuities in payment in year `t`, which have no units and no premiums."""
    return bool(0 < terms.annuity_from <= t)


@inlined
def switches(terms: Record, t: int) -> bool:
    return bool(terms.to_units > 0.0 or terms.to_euros > 0.0) and not pays_annuity(terms, t)


@inlined
def ever_moves(terms: Record) -> bool:
    """Return whether `move_money` acts on these terms in any year."""
    return bool(terms.premium_years + terms.levy_rate + terms.to_units + terms.to_euros + terms.annuity_from > 0.0)


@inlined
def _charges(t: int, terms: Record, exits: Any) -> Wide:
    return exits.deaths * terms.death_charge + (exits.lapses + exits.partial_lapses) * surrender_charge(terms, t)


@inlined
def charge_units(t: int, terms: Record, costs: Expenses, exits: Any, stayed: Wide, totals: Record) -> None:
    """Book the charges on `exits` from units, and the extra commissions. `stayed` is before growth and fees."""
    totals.unit_exit_charges += _charges(t, terms, exits)
    totals.unit_commissions += (exits.deaths + exits.lapses + exits.partial_lapses + stayed) * extra_commission(
        terms, costs
    )


@inlined
def charge_euros(t: int, terms: Record, costs: Expenses, exits: Any, totals: Record) -> None:
    """Book the charges on `exits` from euros, and the extra commissions."""
    opening = exits.deaths + exits.lapses + exits.partial_lapses + exits.stayed
    totals.euro_exit_charges += _charges(t, terms, exits) * np.sqrt(1.0 + terms.guaranteed_rate)
    totals.euro_commissions += opening * extra_commission(terms, costs)


@inlined
def collect_premiums(liabilities: Liabilities, t: int, premiums: Floats, totals: Record) -> None:
    """Reduce `premiums` (rows, 2), for euros and units, to those still in force, and set their `totals`."""
    laws, euros, units, euro_fees, unit_fees = liabilities.laws[t - 1], 0.0, 0.0, 0.0, 0.0
    for k in range(liabilities.terms.size):
        terms = liabilities.terms[k]
        for i in range(terms.first, terms.last if t <= terms.premium_years else terms.first):
            row = liabilities.rows[i]
            premiums[i, 0] *= (1.0 - laws[row.euro.death]) * (1.0 - laws[row.lapse]) * (1.0 - laws[row.euro.maturity])
            premiums[i, 1] *= (1.0 - laws[row.unit.death]) * (1.0 - laws[row.lapse]) * (1.0 - laws[row.unit.maturity])
            euros, euro_fees = euros + premiums[i, 0], euro_fees + premiums[i, 0] * terms.premium_fee_rate
            units, unit_fees = units + premiums[i, 1], unit_fees + premiums[i, 1] * terms.premium_fee_rate
    for s in range(0, LANES, WIDTH):
        sums = lanes(totals, s)
        sums.euro_premiums, sums.unit_premiums = euros, units
        sums.euro_premium_fees, sums.unit_premium_fees = euro_fees, unit_fees


@inlined
def reserves_of(reserves: Records, i: int, s: int) -> tuple[Record, Record, Record]:
    """Return the lanes from `s` of the RESERVES of row `i`."""
    own = reserves[s // WIDTH]
    return lanes(own[EURO, i], 0), lanes(own[GUARANTEED, i], 0), lanes(own[UNIT, i], 0)


@inlined
def foresee_switches(t: int, s: int, all_terms: Records, reserves: Records) -> Wide:
    """Estimate what will switch from euros to units, before the year's interest, so that assets are traded in time."""
    switching = zero()
    for k in range(all_terms.size):
        terms = all_terms[k]
        for i in range(terms.first, terms.last if switches(terms, t) else terms.first):
            euro, _, unit = reserves_of(reserves, i, s)
            switching += euro.of * terms.to_units - unit.of * terms.to_euros
    return switching


@inlined
def book_charges(half_growth: Wide, totals: Record, year: Record) -> None:
    """Book the premiums, in time to be invested, the charges on them and on exits, and what is promised."""
    year.profit_sharing = year.promised_sharing = totals.promised  # until the levers give more
    unit_exits = totals.unit_exit_charges * half_growth
    year.premiums, year.unit_premiums = totals.euro_premiums + totals.unit_premiums, totals.unit_premiums
    year.euro_premiums_invested = totals.euro_premiums - totals.euro_premium_fees
    year.premium_fees = totals.euro_premium_fees + totals.unit_premium_fees
    year.exit_charges = totals.euro_exit_charges + unit_exits
    year.euro_charges = totals.euro_exit_charges + totals.euro_premium_fees
    year.technical_result += year.euro_charges
    on_units = unit_exits * half_growth + totals.unit_premium_fees
    year.unit_result += on_units
    year.cash += totals.euro_premiums + on_units


@inlined
def count_annuities(t: int, s: int, goes_on: bool, all_terms: Records, terms_state: Records, totals: Record) -> None:
    """Add up the annuities within the year's maturities. At the horizon, their reserves stand for later payments."""
    for k in range(all_terms.size):
        if pays_annuity(all_terms[k], t):
            state = lanes(terms_state[k], s)
            totals.annuities += (state.maturing if goes_on else state.stayed) * (1.0 + state.credited_rate)


@inlined
def move_money(
    t: int, s: int, all_terms: Records, reserves: Records, premiums: Floats, terms_state: Records, totals: Record
) -> None:
    """Apply social levies, then switches, then premiums. They come at year end, after crediting and maturities."""
    for k in range(all_terms.size):
        terms, state = all_terms[k], lanes(terms_state[k], s)
        if t > terms.premium_years and terms.levy_rate == 0.0 and not switches(terms, t):
            continue
        rate, invested = state.credited_rate, 1.0 - terms.premium_fee_rate if t <= terms.premium_years else 0.0
        totals.before_moves += (state.stayed - state.maturing) * (1.0 + rate)
        to_units, to_euros, g = terms.to_units, terms.to_euros, binding_rate(t, terms, state)
        levied, guaranteed_levied = terms.levy_rate * max(rate, 0.0), terms.levy_rate * max(g, 0.0) / (1.0 + g)
        uncredited = 1.0 / (1.0 + rate)  # next year's pass credits that rate
        for i in range(terms.first, terms.last):
            in_euros, at_guarantee, in_units = reserves_of(reserves, i, s)
            euros, units = premiums[i, 0] * invested, premiums[i, 1] * invested
            unit, levy, guaranteed_levy = in_units.of, in_euros.of * levied, at_guarantee.of * guaranteed_levied
            euro, guaranteed = in_euros.of * (1.0 + rate) - levy, at_guarantee.of - guaranteed_levy
            totals.levies += levy
            totals.switched += euro * to_units - unit * to_euros
            totals.discretionary_moves += levy - guaranteed_levy + (euro - guaranteed) * to_units
            closing = euro * (1.0 - to_units) + unit * to_euros + euros
            totals.after_moves += closing
            in_euros.of = closing * uncredited
            at_guarantee.of = guaranteed * (1.0 - to_units) + unit * to_euros + euros
            in_units.of = unit * (1.0 - to_euros) + euro * to_units + units


@inlined
def book_moves(totals: Record, year: Record) -> None:
    """Book the levies and switches, and the closing reserves after them and the premiums."""
    year.social_levies, year.switches, year.annuities = totals.levies, totals.switched, totals.annuities
    year.cash -= year.social_levies + year.switches
    year.discretionary_year_end += totals.discretionary_moves
    # Not by its movements: a fund that every euro leaves must close at exactly 0.
    year.euro_reserve = max(year.euro_reserve - totals.before_moves, 0.0) + totals.after_moves
    year.unit_reserve = max(year.unit_reserve + year.switches + totals.unit_premiums - totals.unit_premium_fees, 0.0)
