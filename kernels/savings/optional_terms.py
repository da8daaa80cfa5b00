"""The optional terms of a contract that move money: charges, commissions, premiums, levies and switches.

Each is a step that passes over a set of terms without it. `docs/methodology/optional-terms.md` gives the formulas.
"""

import numpy as np

from maille.kernels.arrays import Floats, Records
from maille.kernels.jit import inlined
from maille.kernels.savings.lanes import LANES, Record
from maille.kernels.savings.records import Expenses, Liabilities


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
def charge_units(
    terms: Record, t: int, costs: Expenses, rows: Records, laws: Floats, reserves: Records, totals: Record
) -> None:
    """Book the charges on the year's exits from units, and the extra commissions. Call it before those exits."""
    charge, commission, unit = surrender_charge(terms, t), extra_commission(terms, costs), totals.unit
    for i in range(terms.first, terms.last):
        row, reserve = rows[i], reserves[i]
        q, w, p = laws[row.unit.death], laws[row.unit_lapse], laws[row.unit.partial]
        deaths, lapses, partial = q * terms.death_charge, (1.0 - q) * w * charge, (1.0 - q) * (1.0 - w) * p * charge
        for s in range(LANES):
            held = reserve.unit[s]
            unit.deaths[s] -= held * deaths
            unit.lapses[s] -= held * lapses
            unit.partial_lapses[s] -= held * partial
            totals.unit_exit_charges[s] += held * (deaths + lapses + partial)
            totals.unit_commissions[s] += held * commission


@inlined
def charge_euros(terms: Record, t: int, costs: Expenses, totals: Record) -> None:
    """Book the charges on the year's exits from euros, and the extra commissions. Call it after those exits."""
    half_growth, commission = np.sqrt(1.0 + terms.guaranteed_rate), extra_commission(terms, costs)
    on_death, on_lapse = terms.death_charge * half_growth, surrender_charge(terms, t) * half_growth
    for s in range(LANES):
        kept, opening = _keep(totals.terms_euro, totals.euro, s, on_death, on_lapse)
        _keep(totals.terms_guaranteed, totals.guaranteed, s, on_death, on_lapse)
        totals.euro_exit_charges[s] += kept
        totals.euro_commissions[s] += opening * commission


@inlined
def _keep(exits: Record, benefits: Record, s: int, on_death: float, on_lapse: float) -> tuple[float, float]:
    """Take the charges on `exits` out of `benefits`. Return them, and the opening reserve."""
    deaths, lapses, partial = exits.deaths[s], exits.lapses[s], exits.partial_lapses[s]
    benefits.deaths[s] -= deaths * on_death
    benefits.lapses[s] -= lapses * on_lapse
    benefits.partial_lapses[s] -= partial * on_lapse
    return deaths * on_death + (lapses + partial) * on_lapse, deaths + lapses + partial + exits.stayed[s]


@inlined
def collect_premiums(liabilities: Liabilities, t: int, premiums: Floats, totals: Record) -> None:
    """Reduce `premiums` (rows, 2), for euros and units, to those still in force, and add them to `totals`."""
    laws = liabilities.laws[t - 1]
    for terms in liabilities.terms:
        if t > terms.premium_years:
            continue
        for i in range(terms.first, terms.last):
            row = liabilities.rows[i]
            premiums[i, 0] *= (1.0 - laws[row.euro.death]) * (1.0 - laws[row.lapse]) * (1.0 - laws[row.euro.maturity])
            premiums[i, 1] *= (1.0 - laws[row.unit.death]) * (1.0 - laws[row.lapse]) * (1.0 - laws[row.unit.maturity])
            totals.euro_premiums += premiums[i, 0]
            totals.unit_premiums += premiums[i, 1]
            totals.euro_premium_fees += premiums[i, 0] * terms.premium_fee_rate
            totals.unit_premium_fees += premiums[i, 1] * terms.premium_fee_rate


@inlined
def foresee_switches(all_terms: Records, t: int, reserves: Records, totals: Record) -> None:
    """Estimate what will switch from euros to units, before the year's interest, so that assets are traded in time."""
    for terms in all_terms:
        if switches(terms, t):
            for i in range(terms.first, terms.last):
                reserve = reserves[i]
                for s in range(LANES):
                    totals.switching[s] += reserve.euro[s] * terms.to_units - reserve.unit[s] * terms.to_euros


@inlined
def book_charges(totals: Record, s: int, half_growth: float, year: Record) -> None:
    """Book lane `s`'s premiums, in time to be invested, and the charges on them and on exits."""
    unit_exits = totals.unit_exit_charges[s] * half_growth
    year.premiums, year.unit_premiums = totals.euro_premiums + totals.unit_premiums, totals.unit_premiums
    year.euro_premiums_invested = totals.euro_premiums - totals.euro_premium_fees
    year.premium_fees = totals.euro_premium_fees + totals.unit_premium_fees
    year.exit_charges = totals.euro_exit_charges[s] + unit_exits
    year.euro_charges = totals.euro_exit_charges[s] + totals.euro_premium_fees
    year.technical_result += year.euro_charges
    on_units = unit_exits * half_growth + totals.unit_premium_fees
    year.unit_result += on_units
    year.cash += totals.euro_premiums + on_units


@inlined
def count_annuities(all_terms: Records, t: int, goes_on: bool, terms_state: Records, totals: Record) -> None:
    """Add up the annuities within the year's maturities. At the horizon, their reserves stand for later payments."""
    for k in range(all_terms.size):
        if pays_annuity(all_terms[k], t):
            state = terms_state[k]
            for s in range(LANES):
                paid = state.maturing[s] if goes_on else state.stayed[s]
                totals.annuities[s] += paid * (1.0 + state.credited_rate[s])


@inlined
def move_money(
    all_terms: Records, t: int, reserves: Records, premiums: Floats, terms_state: Records, totals: Record
) -> None:
    """Apply social levies, then switches, then premiums. They come at year end, after crediting and maturities."""
    for k in range(all_terms.size):
        terms, state = all_terms[k], terms_state[k]
        if t > terms.premium_years and terms.levy_rate == 0.0 and not switches(terms, t):
            continue
        for s in range(LANES):
            totals.before_moves[s] += (state.stayed[s] - state.maturing[s]) * (1.0 + state.credited_rate[s])
        invested = 1.0 - terms.premium_fee_rate if t <= terms.premium_years else 0.0
        for i in range(terms.first, terms.last):
            _move_row(terms, state, reserves[i], premiums[i, 0] * invested, premiums[i, 1] * invested, totals)


@inlined
def _move_row(terms: Record, state: Record, reserve: Record, euros: float, units: float, totals: Record) -> None:
    levy_rate, to_units, to_euros, g = terms.levy_rate, terms.to_units, terms.to_euros, terms.guaranteed_rate
    levied = levy_rate * max(g, 0.0) / (1.0 + g)
    for s in range(LANES):
        rate, unit = state.credited_rate[s], reserve.unit[s]
        levy, guaranteed_levy = reserve.euro[s] * levy_rate * max(rate, 0.0), reserve.guaranteed[s] * levied
        euro, guaranteed = reserve.euro[s] * (1.0 + rate) - levy, reserve.guaranteed[s] - guaranteed_levy
        totals.levies[s] += levy
        totals.switched[s] += euro * to_units - unit * to_euros
        totals.discretionary_moves[s] += levy - guaranteed_levy + (euro - guaranteed) * to_units
        closing = euro * (1.0 - to_units) + unit * to_euros + euros
        totals.after_moves[s] += closing
        reserve.euro[s] = closing / (1.0 + rate)  # next year's pass credits that rate
        reserve.guaranteed[s] = guaranteed * (1.0 - to_units) + unit * to_euros + euros
        reserve.unit[s] = unit * (1.0 - to_euros) + euro * to_units + units


@inlined
def book_moves(totals: Record, s: int, year: Record) -> None:
    """Book lane `s`'s levies and switches, and its closing reserves after them and the premiums."""
    year.social_levies, year.switches = totals.levies[s], totals.switched[s]
    year.annuities = totals.annuities[s]
    year.cash -= year.social_levies + year.switches
    year.discretionary_year_end += totals.discretionary_moves[s]
    # Not by its movements: a fund that every euro leaves must close at exactly 0.
    year.euro_reserve = max(year.euro_reserve - totals.before_moves[s], 0.0) + totals.after_moves[s]
    year.unit_reserve = max(year.unit_reserve + year.switches + totals.unit_premiums - totals.unit_premium_fees, 0.0)
