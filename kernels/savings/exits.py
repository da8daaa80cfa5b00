"""Step 1: deaths, lapses and maturities. This is the only pass over the rows, once a year.

Last year's crediting is applied as each reserve is read, which spares a second pass. Rows are taken a tile at a time:
their rates are looked up once, and each group of lanes then runs down the tile with its sums in registers.
"""

from typing import Any, NamedTuple

import numpy as np

from maille.kernels.arrays import WIDTH, Floats, Records
from maille.kernels.jit import inlined
from maille.kernels.savings import optional_terms, promises
from maille.kernels.savings.blocks import Dates, at
from maille.kernels.savings.lanes import LANES, Record
from maille.kernels.savings.records import EURO, GUARANTEED, UNIT, Expenses, Liabilities, Parameters
from maille.kernels.savings.rule_calls import Board, ask_lapses
from maille.kernels.savings.wide import Wide, lanes, multiply_add, prefetch, zero

TILE = 32  # rows, whose reserves fit in the processor's first cache
LEAST_ALIKE = 6  # rows that have one rate of lapse, and are worth a tile of their own
# A reserve's rates in one year. All but the last two are shares of the opening reserve. For euros, whose total lapses
# depend on the scenario, `lapsing` is the share if all lapse, and `partial` and `staying` are those if none does.
RATES = np.dtype(
    [("row", "u8"), *((name, "f8") for name in ("death", "lapsing", "partial", "staying", "fee", "lapse", "maturity"))]
)


class Tile(NamedTuple):
    """The rows of a tile that hold euros, or those that hold units."""

    rates: Records  # RATES
    matures: bool  # whether any does
    lapse_alike: bool


class Rows(NamedTuple):
    """The state of a fund's rows in one block of scenarios."""

    reserves: Records  # RESERVE (LANES / WIDTH, RESERVES, rows)
    counts: Floats  # which are the same in every block, so only the first runs them off
    counted: Floats  # (years + 1, 2): the result of `_count`, or -1 until then
    premiums: Floats  # (rows, 2): those of the contracts in force, for euros and for units
    terms_state: Records
    tiles: Records  # RATES (2, TILE), for euros and for units


@inlined
def run_exits(
    parameters: Parameters, board: Board, liabilities: Liabilities, market: Dates, state: Rows, totals: Record
) -> None:
    """Take every row through the year that `board` opens, up to crediting, and add the result to `totals`."""
    t, caller, shown, prices, growths = board
    costs, laws = parameters.expenses, liabilities.laws[t - 1]
    if state.counted[t, 0] < 0.0:
        state.counted[t, 0], state.counted[t, 1] = _count(costs, liabilities, laws, state.counts)
    for s in range(0, LANES, WIDTH):
        lanes(totals, s).policy_count, lanes(totals, s).administration = state.counted[t, 0], state.counted[t, 1]
    for k in range(liabilities.terms.size):
        terms, own, start = liabilities.terms[k], state.terms_state[k], liabilities.terms[k].first
        reaction, g = ask_lapses(t, terms, own, caller, shown, prices, growths), terms.guaranteed_rate
        is_charged, mix = optional_terms.is_charged(terms, t), market.columns.units + terms.unit_mix
        kept = Kept(np.sqrt(1.0 + g), 1.0 - terms.death_charge, 1.0 - optional_terms.surrender_charge(terms, t))
        has_own_guarantees = optional_terms.ever_moves(terms) and parameters.tracks_guarantee
        has_promises, binding, guaranteed = promises.has_promises(terms), g, kept
        for s in range(0, LANES, WIDTH):
            lanes(own, s).stayed = lanes(own, s).maturing = 0.0
        if has_promises:
            binding = _announce(t, terms, shown, own, totals)
            guaranteed = Kept(np.sqrt(1.0 + binding), kept.on_death, kept.on_lapse)
        while start < terms.last:
            euros, units, start = _look_up(t, terms, liabilities.rows, start, laws, state.tiles, state.reserves)
            for s in range(0, LANES, WIDTH):
                sums, these, dynamic = lanes(totals, s), lanes(own, s), lanes(caller, s).answer * reaction
                reserves = state.reserves[s // WIDTH]
                exits = _euro_exits(euros, dynamic, 1.0 + these.credited_rate, 1.0, reserves[EURO])
                _add_euros(terms, kept, exits, these, sums)
                if is_charged:
                    optional_terms.charge_euros(t, terms, costs, exits, sums)
                if has_promises:
                    promises.pay(terms, kept, exits, these, sums)
                if has_own_guarantees:
                    exits = _euro_exits(euros, dynamic, zero() + 1.0, 1.0 + binding, reserves[GUARANTEED])
                if parameters.tracks_guarantee:
                    share = zero() + 1.0 if has_own_guarantees else these.guaranteed_share
                    _add_guaranteed(binding, guaranteed, exits, share, sums)
                if units.rates.size:
                    growth = at(market.now, mix, s) / at(market.before, mix, s)
                    exits, fees = _unit_exits(units, growth, reserves[UNIT])
                    _add_units(kept, exits, fees, sums)
                    if is_charged:
                        optional_terms.charge_units(t, terms, costs, exits, (exits.stayed + fees) / growth, sums)
        if binding > g:  # crediting allows for `g` alone
            for s in range(0, LANES, WIDTH):
                lanes(own, s).guaranteed_share *= (1.0 + binding) / (1.0 + g)


@inlined
def _announce(t: int, terms: Record, shown: Record, state: Record, totals: Record) -> float:
    """Set the year's floor for one set of terms, and return the rate that counts as guaranteed."""
    for s in range(0, LANES, WIDTH):
        own = lanes(state, s)
        own.floor = promises.floor_rate(t, terms, own.credited_rate, lanes(shown, s).guarantee_cap)
        if promises.announces(terms):
            lanes(totals, s).announces = 1.0
    return promises.binding_rate(t, terms, lanes(state, 0))


@inlined
def _count(costs: Expenses, liabilities: Liabilities, laws: Floats, counts: Floats) -> tuple[float, float]:
    """Run the counts off for a year. Return what is left, and the administration of those that opened it."""
    left = administration = 0.0
    for k in range(liabilities.terms.size):
        cost = optional_terms.unit_cost(liabilities.terms[k], costs)
        for i in range(liabilities.terms[k].first, liabilities.terms[k].last):
            row = liabilities.rows[i]
            administration += counts[i] * cost
            counts[i] *= (
                (1.0 - laws[row.count.death]) * (1.0 - laws[row.count_lapse]) * (1.0 - laws[row.count.maturity])
            )
            left += counts[i]
    return left, administration


@inlined
def _look_up(
    t: int, terms: Record, rows: Records, first: Any, laws: Floats, tiles: Records, reserves: Records
) -> tuple[Tile, Tile, int]:
    """Return the euros and the units of the tile that starts at row `first`, and the row after it."""
    switches, is_annuity = optional_terms.switches(terms, t), optional_terms.pays_annuity(terms, t)
    euros, units, maturing, lapse_alike = 0, 0, 0.0, True
    i, end = first, min(first + np.uint64(TILE), terms.last)
    while i < end:
        row = rows[i]
        if euros > 0 and laws[row.lapse] != tiles[0, 0].lapse:
            if lapse_alike and euros >= LEAST_ALIKE:
                break
            lapse_alike = False
        if row.euro_reserve + row.euro_premium > 0.0 or switches or is_annuity:
            rates = tiles[0, np.uint64(euros)]
            maturing += _set_rates(i, row.euro, laws, rates)
            rates.lapse, euros = laws[row.lapse], euros + 1
        if (row.unit_reserve + row.unit_premium > 0.0 or switches) and not is_annuity:
            rates, w, units = tiles[1, np.uint64(units)], laws[row.unit_lapse], units + 1
            maturing += _set_rates(i, row.unit, laws, rates)
            for group in range(LANES // WIDTH):  # few rows hold units, so memory must be told which
                prefetch(reserves[group, UNIT, i], 0)
            staying, rates.lapsing, rates.partial = (
                rates.staying * (1.0 - w),
                rates.lapsing * w,
                rates.partial * (1.0 - w),
            )
            rates.fee, rates.staying = staying * row.unit_fee_rate, staying * (1.0 - row.unit_fee_rate)
        i += np.uint64(1)
    return Tile(tiles[0, :euros], maturing > 0.0, lapse_alike), Tile(tiles[1, :units], maturing > 0.0, True), i


@inlined
def _set_rates(i: int, law: Record, laws: Floats, rates: Record) -> float:
    q, p, m = laws[law.death], laws[law.partial], laws[law.maturity]
    rates.row, rates.death, rates.lapsing, rates.maturity = i, q, 1.0 - q, m
    rates.partial, rates.staying = (1.0 - q) * p, (1.0 - q) * (1.0 - p)
    return float(m)


class Exits(NamedTuple):
    """Where a year takes some reserves. `maturing` is a part of `stayed`."""

    deaths: Wide
    lapses: Wide
    partial_lapses: Wide
    stayed: Wide
    maturing: Wide


@inlined
def _decrement(reserve: Wide, lapsing: Wide, in_force: Wide, rates: Record, sums: Exits) -> tuple[Wide, Exits]:
    """Return what stays of a reserve before its maturity, and `sums` with its exits."""
    stayed, deaths = in_force * rates.staying, multiply_add(reserve, rates.death, sums.deaths)
    lapses = multiply_add(lapsing, rates.lapsing, sums.lapses)
    partial = multiply_add(in_force, rates.partial, sums.partial_lapses)
    return stayed, Exits(deaths, lapses, partial, sums.stayed + stayed, sums.maturing)


@inlined
def _euro_exits(tile: Tile, dynamic: Wide, before: Wide, after: float, reserves: Records) -> Exits:
    """Return the exits of reserves that grow by `before` ahead of them, and by `after` once they are over."""
    sums = Exits(zero(), zero(), zero(), zero(), zero())
    if tile.lapse_alike:  # as after the first years, or contract by contract: growth and lapses then scale the sums
        lapsing = before * max(0.0, min(1.0, tile.rates[0].lapse + dynamic)) if tile.rates.size else zero()
        in_force = before - lapsing
        growth = in_force * after
        for rates in tile.rates:
            reserve = lanes(reserves[rates.row], 0)
            prefetch(reserves[rates.row], TILE)
            stayed, sums = _decrement(reserve.of, reserve.of, reserve.of, rates, sums)
            reserve.of = stayed * growth
        deaths, lapses, partial, stayed, _ = sums
        sums = Exits(deaths * before, lapses * lapsing, partial * in_force, stayed * in_force, zero())
    else:
        for rates in tile.rates:
            reserve = lanes(reserves[rates.row], 0)
            opening = reserve.of * before
            lapsing = opening * max(0.0, min(1.0, rates.lapse + dynamic))
            stayed, sums = _decrement(opening, lapsing, opening - lapsing, rates, sums)
            reserve.of = stayed * after
    return Exits(sums.deaths, sums.lapses, sums.partial_lapses, sums.stayed, _mature(tile, after, reserves))


@inlined
def _unit_exits(tile: Tile, growth: Wide, reserves: Records) -> tuple[Exits, Wide]:
    """Return the exits before the year's growth and what stays after it, then the fees."""
    sums, fees = Exits(zero(), zero(), zero(), zero(), zero()), zero()
    for rates in tile.rates:
        reserve = lanes(reserves[rates.row], 0)
        stayed, sums = _decrement(reserve.of, reserve.of, reserve.of, rates, sums)
        fees, reserve.of = multiply_add(reserve.of, rates.fee, fees), stayed * growth
    maturing = _mature(tile, 1.0, reserves)
    return Exits(sums.deaths, sums.lapses, sums.partial_lapses, sums.stayed * growth, maturing), fees * growth


@inlined
def _mature(tile: Tile, grown: float, reserves: Records) -> Wide:
    """Take maturities out of the reserves, and return them as they were before they had `grown`."""
    maturing = zero()
    for j in range(tile.rates.size * tile.matures):
        reserve, m = lanes(reserves[tile.rates[j].row], 0), tile.rates[j].maturity
        reserve.of, maturing = reserve.of * (1.0 - m), multiply_add(reserve.of, m / grown, maturing)
    return maturing


class Kept(NamedTuple):
    """What the mid-year exits of one set of terms are multiplied by."""

    half_growth: float  # at the guaranteed rate
    on_death: float  # the share that charges leave
    on_lapse: float


@inlined
def _add_euros(terms: Record, kept: Kept, exits: Exits, state: Record, totals: Record) -> None:
    """Add euro reserves to the totals of their terms and of the fund, with what their guarantee costs."""
    g, stayed, benefits = terms.guaranteed_rate, exits.stayed, totals.euro
    fee_rate, profit_share, (half_growth, on_death, on_lapse) = terms.fee_rate, terms.profit_share, kept
    benefits.deaths = multiply_add(exits.deaths, half_growth * on_death, benefits.deaths)
    benefits.lapses = multiply_add(exits.lapses, half_growth * on_lapse, benefits.lapses)
    benefits.partial_lapses = multiply_add(exits.partial_lapses, half_growth * on_lapse, benefits.partial_lapses)
    benefits.maturing = multiply_add(exits.maturing, 1.0 + g, benefits.maturing)
    state.stayed, state.maturing = state.stayed + stayed, state.maturing + exits.maturing
    totals.guaranteed_interest += (exits.deaths + exits.lapses + exits.partial_lapses) * (
        half_growth - 1.0
    ) + stayed * g
    totals.stayed += stayed
    totals.staying_on += stayed - exits.maturing
    totals.fees, totals.shares = (
        multiply_add(stayed, fee_rate, totals.fees),
        multiply_add(stayed, profit_share, totals.shares),
    )


@inlined
def _add_guaranteed(g: float, kept: Kept, exits: Exits, share: Wide, totals: Record) -> None:
    """Add what a `share` of some `exits` pays to the benefits that are guaranteed."""
    paid = exits.deaths * kept.on_death + (exits.lapses + exits.partial_lapses) * kept.on_lapse
    totals.guaranteed_exits = multiply_add(paid, share * kept.half_growth, totals.guaranteed_exits)
    totals.guaranteed_stayed = multiply_add(exits.stayed, share * (1.0 + g), totals.guaranteed_stayed)
    totals.guaranteed_maturing = multiply_add(exits.maturing, share * (1.0 + g), totals.guaranteed_maturing)


@inlined
def _add_units(kept: Kept, exits: Exits, fees: Wide, totals: Record) -> None:
    unit = totals.unit
    unit.deaths = multiply_add(exits.deaths, kept.on_death, unit.deaths)
    unit.lapses = multiply_add(exits.lapses, kept.on_lapse, unit.lapses)
    unit.partial_lapses = multiply_add(exits.partial_lapses, kept.on_lapse, unit.partial_lapses)
    unit.stayed, unit.maturing = unit.stayed + exits.stayed, unit.maturing + exits.maturing
    totals.unit_fees += fees
