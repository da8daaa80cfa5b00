"""Each contract's own best estimate in a fund whose contracts have optional terms.

As in `contract_values`, scenarios are averaged once per class. But money can come in later, and move between euros and
units, so a class follows both reserves together, from each origin: a reserve or a premium, in euros or in units.
"""

from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Flags, Floats, Integers, Records
from maille.kernels.jit import inlined, kernel
from maille.kernels.savings.contract_values import HELD_BY, UNIT_FLOWS, count_flows, outgo
from maille.kernels.savings.crediting import credited_rate, last_rate
from maille.kernels.savings.lanes import LANES, Record, aligned_zeros
from maille.kernels.savings.observed import Observed, lapses_seen
from maille.kernels.savings.optional_terms import extra_commission, surrender_charge
from maille.kernels.savings.records import PREMIUMS, Expenses, Liabilities
from maille.kernels.savings.schedule import ever_switch, in_year

ORIGINS = ("euro_reserve", "unit_reserve", *PREMIUMS.values())
VALUES = np.dtype([(name, "f8") for name in (*ORIGINS, *(HELD_BY + name for name in ORIGINS), "policy_count")])
FIRST_HELD = len(ORIGINS)

# By year and block of scenarios: the weighted deflator at the start of the year, and the growth of a mix of units.
UNIT_BLOCK = np.dtype([(name, "f8", LANES) for name in ("start", "growth")])
HELD = np.dtype([(name, "f8", LANES) for name in ("euro", "unit", "rate")])
# Present values per euro of origin, before the deaths and maturities that set a class's members apart.
MEANS = ("opening", "lapsing", "closing", "shared", "levies", "unit_opening", "unit_exit", "unit_closing")
SUMS = np.dtype([(name, "f8", LANES) for name in MEANS])
CLASS_YEAR = np.dtype([(name, "f8") for name in (*MEANS, "premium", "half_growth", "charge", "death_charge")])
YEAR_FLOWS = ("premiums", "deaths", "lapses", "maturities", "social_levies", "expenses", "shared")
YearFlows = tuple[float, float, float, float, float, float, float]


class TermPaths(NamedTuple):
    fund: Records  # PATH_BLOCK (years, blocks)
    units: Records  # UNIT_BLOCK (mixes, years, blocks)
    seen: Observed
    mid_year: Floats  # mean present value of one euro
    year_end: Floats
    horizon: int  # the years after it are those of `tail`, which annuities alone reach


class MoneyOrigin(NamedTuple):
    """The money that a class starts with or, if it `is_premium`, pays in each year."""

    euro: float
    unit: float
    is_premium: bool


def unit_blocks(start: Floats, growth: Floats) -> Records:
    """Return UNIT_BLOCK records from the weighted `start` (scenarios, years) and `growth` (scenarios, years, mixes)."""
    count, years, mixes = growth.shape
    blocks = aligned_zeros(mixes * years * -(-count // LANES), UNIT_BLOCK).reshape(mixes, years, -1)
    for name, values in {"start": start[:, :, None], "growth": growth}.items():
        padded = np.pad(values.T, ((0, 0), (0, 0), (0, -count % LANES)))
        blocks[name] = padded.reshape(len(padded), years, -1, LANES)
    return blocks


def unit_values(
    costs: Expenses, opening: Records, liabilities: Liabilities, paths: TermPaths, callers: Records, terms: Records
) -> Records:
    """Return VALUES per unit of each amount, for the ordinary rows of `terms`, a slice of `liabilities.terms`."""
    rows, _, laws = liabilities
    size = int(terms["last"][-1] - terms["first"][0])
    money, counts = np.zeros((size, 2 * len(ORIGINS))), np.zeros((size, 1), UNIT_FLOWS)
    scratch = np.zeros(len(laws), CLASS_YEAR), aligned_zeros(paths.fund.shape[1], HELD), aligned_zeros(1, SUMS)
    yearly, periods = in_year(terms, np.arange(1, len(laws) + 1)[:, None]), np.zeros(len(laws), np.int64)
    by_class = (terms, yearly, ever_switch(terms))
    _unit_values(costs, opening, callers, *by_class, rows, laws, paths, periods, *scratch, money, counts)
    return np.column_stack((money, outgo(counts["count"]))).view(VALUES)[:, 0]


@kernel
def _unit_values(
    costs: Expenses,
    opening: Records,
    callers: Records,
    all_terms: Records,
    yearly: Records,
    switching: Flags,
    rows: Records,
    laws: Floats,
    paths: TermPaths,
    periods: Integers,
    all_means: Records,
    state: Records,
    sums: Records,
    values: Floats,
    counts: Records,
) -> None:
    offset = np.int64(all_terms[0].first)
    for k in range(all_terms.size):
        terms, by_year = all_terms[k], yearly[:, k]
        first, last = np.int64(terms.first), np.int64(terms.last)
        means = all_means[: all_means.size if terms.annuity_from > 0 else paths.horizon]
        for i in range(first, last):
            count_flows(costs, terms, rows[i], laws, paths.mid_year[: means.size], periods, counts[i - offset])
        apart = switching[k]  # if not, one run gives the values of euros and of units
        for column in range(0, 4 if terms.premium_years > 0 else 2, 1 if apart else 2):
            origin = MoneyOrigin(1.0 - column % 2, column % 2 if apart else 1.0, column > 1)
            for i in range(first, last):
                row = rows[i]
                if i == first or not same_class(row, rows[i - 1], origin):
                    rate = last_rate(terms, opening[0])
                    class_means(callers[0], by_year, row, origin, rate, laws, paths, state, sums[0], means)
                euro, unit, held = _row_values(costs, terms, row, origin, laws, means)
                values[i - offset, FIRST_HELD + column] = held
                values[i - offset, column] += euro
                values[i - offset, column if apart else column + 1] += unit


@inlined
def same_class(row: Record, other: Record, origin: MoneyOrigin) -> bool:
    same_partial = row.euro.partial == other.euro.partial or not origin.is_premium
    return bool(row.lapse == other.lapse and row.unit_fee_rate == other.unit_fee_rate and same_partial)


@inlined
def class_means(
    caller: Record,
    by_year: Records,
    row: Record,
    origin: MoneyOrigin,
    rate: float,
    laws: Floats,
    paths: TermPaths,
    state: Records,
    sums: Record,
    means: Records,
) -> None:
    held, paying = (0.0, 1.0) if origin.is_premium else (1.0, 0.0)
    for own in state:
        for s in range(LANES):
            own.euro[s], own.unit[s], own.rate[s] = origin.euro * held, origin.unit * held, rate
    for t in range(means.size):
        terms, lapse = by_year[t], laws[t, row.lapse]
        paying *= 1.0 - lapse if t + 1 <= terms.premium_years and t + 1 < means.size else 0.0
        invested = paying * (1.0 - terms.premium_fee_rate)
        # Partial lapses wear premiums down from different dates, so they are the class's. Those of reserves are not.
        kept = 1.0 - laws[t, row.euro.partial] if origin.is_premium else 1.0
        year = (lapse, kept, 1.0 - row.unit_fee_rate, origin.euro * invested, origin.unit * invested)
        for s in range(LANES):
            sums.opening[s] = sums.lapsing[s] = sums.closing[s] = sums.shared[s] = sums.levies[s] = 0.0
            sums.unit_opening[s] = sums.unit_exit[s] = sums.unit_closing[s] = 0.0
        for block in range(state.size):
            units = paths.units[terms.unit_mix, t, block]
            reaction = lapses_seen(t, block, terms, state[block].rate, paths.seen, caller)
            _add_block(caller, reaction, terms, year, paths.fund[t, block], units, state[block], sums)
        _add_lanes(sums, means[t])
        means[t].premium, means[t].half_growth = paying * paths.year_end[t], np.sqrt(1.0 + terms.guaranteed_rate)
        means[t].charge, means[t].death_charge = surrender_charge(terms, t + 1), terms.death_charge


@inlined
def _add_block(
    caller: Record,
    reaction: float,
    terms: Record,
    year: tuple[float, float, float, float, float],
    path: Record,
    units: Record,
    own: Record,
    sums: Record,
) -> None:
    lapse, kept, after_fees, euros_in, units_in = year
    levy_rate, to_units, to_euros = terms.levy_rate, terms.to_units, terms.to_euros
    for s in range(LANES):
        euro, unit, mid_year, year_end = own.euro[s], own.unit[s], path.mid_year[s], path.year_end[s]
        w, rate = min(max(lapse + caller.answer[s] * reaction, 0.0), 1.0), credited_rate(terms, path.gross_rate[s])
        sums.opening[s] += euro * mid_year
        sums.lapsing[s] += euro * mid_year * w
        sums.shared[s] += euro * path.shared[s]
        sums.unit_opening[s] += unit * mid_year
        sums.unit_exit[s] += unit * units.start[s]
        levy = euro * (1.0 - w) * levy_rate * max(rate, 0.0)
        euro, unit = euro * (1.0 - w) * (1.0 + rate), unit * (1.0 - lapse) * units.growth[s] * after_fees
        sums.closing[s] += euro * year_end
        sums.unit_closing[s] += unit * year_end
        sums.levies[s] += levy * year_end
        own.euro[s] = ((euro - levy) * (1.0 - to_units) + unit * to_euros) * kept + euros_in
        own.unit[s] = (unit * (1.0 - to_euros) + (euro - levy) * to_units) * kept + units_in
        own.rate[s] = rate


@inlined
def _add_lanes(sums: Record, mean: Record) -> None:
    opening = lapsing = closing = shared = levies = unit_opening = unit_exit = unit_closing = 0.0
    for s in range(LANES):
        opening, lapsing, closing = opening + sums.opening[s], lapsing + sums.lapsing[s], closing + sums.closing[s]
        shared, levies, unit_exit = shared + sums.shared[s], levies + sums.levies[s], unit_exit + sums.unit_exit[s]
        unit_opening, unit_closing = unit_opening + sums.unit_opening[s], unit_closing + sums.unit_closing[s]
    mean.opening, mean.lapsing, mean.closing, mean.shared, mean.levies = opening, lapsing, closing, shared, levies
    mean.unit_opening, mean.unit_exit, mean.unit_closing = unit_opening, unit_exit, unit_closing


@inlined
def _row_values(
    costs: Expenses, terms: Record, row: Record, origin: MoneyOrigin, laws: Floats, means: Records
) -> tuple[float, float, float]:
    """Return the present values of a row's outgo in euros and in units, each net of premiums, and of its euros held."""
    survival, euro, unit, held = 1.0, 0.0, 0.0, 0.0
    for t in range(means.size):
        in_euros, in_units, staying = year_flows(costs, terms, row, origin, laws, means, t)
        euro += survival * _outgo(in_euros)
        unit += survival * _outgo(in_units)
        held += survival * means[t].opening
        survival *= staying
    return euro, unit, held


@inlined
def year_flows(
    costs: Expenses, terms: Record, row: Record, origin: MoneyOrigin, laws: Floats, means: Records, t: int
) -> tuple[YearFlows, YearFlows, float]:
    """Return a year's flows in euros and in units, for a row that is still there, and the share of it that stays."""
    on_reserve = costs.on_reserve + costs.commission + extra_commission(terms, costs)
    mean, q, w, p = means[t], laws[t, row.euro.death], laws[t, row.lapse], laws[t, row.euro.partial]
    m = 1.0 if t == means.size - 1 else laws[t, row.euro.maturity]
    dying, lapsing = q * (1.0 - mean.death_charge), (1.0 - q) * (1.0 - mean.charge)
    stayed, continuing = (1.0 - q) * (1.0 - p), (1.0 - q) * (1.0 - m)

    deaths = dying * mean.opening * mean.half_growth
    lapses = lapsing * (mean.lapsing + (mean.opening - mean.lapsing) * p) * mean.half_growth
    expenses = deaths * costs.on_death + lapses * costs.on_lapse + on_reserve * mean.opening
    premiums, levies = continuing * mean.premium, stayed * (1.0 - m) * mean.levies
    euros = (origin.euro * premiums, deaths, lapses, stayed * m * mean.closing, levies, expenses, mean.shared)

    deaths, lapses = dying * mean.unit_exit, lapsing * (w + (1.0 - w) * p) * mean.unit_exit
    expenses = deaths * costs.on_death + lapses * costs.on_lapse + on_reserve * mean.unit_opening
    units = (origin.unit * premiums, deaths, lapses, stayed * m * mean.unit_closing, 0.0, expenses, 0.0)
    return euros, units, continuing if origin.is_premium else continuing * (1.0 - p)


@inlined
def _outgo(flows: YearFlows) -> float:
    premiums, deaths, lapses, maturities, levies, expenses, shared = flows
    return deaths + lapses + maturities + levies + expenses + shared - premiums
