"""Profit sharing that is promised before the year's result is known: announced guarantees, and interim rates on exits.

Both follow last year's credited rate, so they differ by scenario but not within a set of terms, and cost no work by
row. `docs/methodology/optional-terms.md` gives the formulas.
"""

from typing import Any

import numpy as np

from maille.kernels.arrays import Floats, Records
from maille.kernels.jit import inlined
from maille.kernels.savings import crediting
from maille.kernels.savings.lanes import LANES, Record
from maille.kernels.savings.wide import Wide, highest, lanes, where, zero

TME_TERM = 10  # years: the spot rate that stands for the mean yield of government bonds
TECHNICAL_SHARE = 0.75  # Code des assurances, A132-1: the highest technical rate, as a share of that yield
NO_ANNOUNCEMENT = -1.0  # a cap that is below every guarantee


@inlined
def legal_cap(price: Any, last_rate: Any, earlier_rate: Any) -> Any:
    """Return the highest rate that a fund may announce: Code des assurances, A132-3 III. It takes arrays too.

    `price` is that of a euro due in TME_TERM years. The rates are those that the fund credited in the last two years.
    """
    technical = TECHNICAL_SHARE * np.maximum(price ** (-1.0 / TME_TERM) - 1.0, 0.0)
    return np.minimum(1.5 * technical, np.maximum(1.2 * technical, 1.1 * (last_rate + earlier_rate) / 2.0))


def caps_of_run(opening: Records, prices: Any, credited: Floats) -> Floats:
    """Return the cap in each year of a run, from one ACCOUNTS, its curves and its `credited` (scenarios, years)."""
    rates = np.insert(credited[:, :-1], 0, opening["credited_rate"][0], axis=1)
    later = legal_cap(prices[:, 1:-1, TME_TERM - 1], rates[:, 1:], rates[:, :-1])
    return np.asarray(np.insert(later, 0, opening["guarantee_cap"][0], axis=1))


@inlined
def set_cap(prices: Records, totals: Record, opening: Record, year: Record) -> None:
    """Set the cap on what a fund announces as `year` closes, if it announces anything."""
    for s in range(LANES if totals.announces[0] else 0):
        year.guarantee_cap[s] = legal_cap(prices[TME_TERM - 1].of[s], year.credited_rate[s], opening.credited_rate[s])


@inlined
def announces(terms: Record) -> Any:
    """Return whether one TERMS record, or each of several, has an announced guarantee."""
    return terms["announced_share"] + terms["has_announced"] > 0.0


@inlined
def has_promises(terms: Record) -> bool:
    return bool(announces(terms) or terms.interim_rate + terms.interim_share > 0.0)


@inlined
def _share_of(share: float, last_rate: Wide) -> Wide:
    return min(share * last_rate, last_rate)  # a share of a negative rate would be above it


@inlined
def floor_rate(t: int, terms: Record, last_rate: Wide, cap: Wide) -> Wide:
    """Return the least rate of year `t`: the one that is announced, or the guarantee if that is higher."""
    floor = zero() + terms.guaranteed_rate
    if t == 1 and terms.has_announced:
        return max(floor, terms.announced_rate)
    if terms.announced_share > 0.0 and terms.profit_share > 0.0:
        return max(floor, min(_share_of(terms.announced_share, last_rate), cap))
    return floor


@inlined
def interim_rate(terms: Record, last_rate: Wide, floor: Wide) -> Wide:
    """Return the yearly rate that deaths and total lapses earn until they are paid."""
    rate = floor
    if terms.interim_rate > 0.0 and terms.profit_share > 0.0:
        rate = max(rate, terms.interim_rate)
    if terms.interim_share > 0.0 and terms.profit_share > 0.0:
        rate = max(rate, _share_of(terms.interim_share, last_rate))
    return rate


@inlined
def binding_rate(t: int, terms: Record, state: Record) -> float:
    """Return the rate of year `t` that counts as guaranteed. Only the first year's announcement has yet been made."""
    return float(highest(state.floor) if t == 1 and announces(terms) else terms.guaranteed_rate)


@inlined
def half_years_above(terms: Record, interim: Wide, floor: Wide) -> tuple[Wide, Wide]:
    """Return what a euro gets above its guarantee by mid-year: on a death or a total lapse, and on a partial one."""
    guaranteed = np.sqrt(1.0 + terms.guaranteed_rate)
    return np.sqrt(1.0 + interim) - guaranteed, np.sqrt(1.0 + floor) - guaranteed


@inlined
def pay(terms: Record, kept: Any, exits: Any, state: Record, totals: Record) -> None:
    """Add to the benefits of `exits` their interest above the guarantee, and book all that is promised."""
    on_total, on_partial = half_years_above(terms, interim_rate(terms, state.credited_rate, state.floor), state.floor)
    deaths, lapses, partial = exits.deaths * on_total, exits.lapses * on_total, exits.partial_lapses * on_partial
    totals.euro.deaths += deaths * kept.on_death
    totals.euro.lapses += lapses * kept.on_lapse
    totals.euro.partial_lapses += partial * kept.on_lapse
    totals.euro_exit_charges += deaths * (1.0 - kept.on_death) + (lapses + partial) * (1.0 - kept.on_lapse)
    totals.promised += deaths + lapses + partial + exits.stayed * (state.floor - terms.guaranteed_rate)


@inlined
def costs_of(
    s: int, target: Wide, target_cut: float, terms: Records, terms_state: Records, totals: Record
) -> tuple[Wide, Wide]:
    """Return the profit sharing that keeps the promises and meets the target, and the same for the reduced target."""
    need, reduced_need = crediting.costs_of(s, target, target_cut, terms, terms_state)
    for k in range(terms.size if highest(totals.announces) else 0):
        if announces(terms[k]) and terms[k].profit_share > 0.0:  # what a promise pays of a target is not owed twice
            state, g = lanes(terms_state[k], s), terms[k].guaranteed_rate
            need -= state.stayed * max(min(target, state.floor) - g, 0.0)
            reduced_need -= state.stayed * max(min(target - target_cut, state.floor) - g, 0.0)
    return max(need, 0.0) + totals.promised, max(reduced_need, 0.0) + totals.promised


@inlined
def credit(s: int, profit_sharing: Wide, terms: Records, terms_state: Records, totals: Record) -> None:
    """Credit the contracts with their promises, and at the gross rate that spends the rest of `profit_sharing`."""
    left, has_floors = max(profit_sharing - totals.promised, 0.0), highest(totals.announces) > 0.0
    if has_floors:
        gross_rate = _find_gross_rate(s, left, terms, terms_state)
    else:
        gross_rate = crediting.find_gross_rate(s, left, terms, terms_state)
    crediting.credit(s, gross_rate, terms, terms_state, totals)
    for k in range(terms.size if has_floors else 0):
        if announces(terms[k]):
            state = lanes(terms_state[k], s)
            rate = max(state.credited_rate, state.floor)
            added = rate - state.credited_rate
            state.guaranteed_share *= (1.0 + state.credited_rate) / (1.0 + rate)
            state.credited_rate = rate
            totals.interest += state.stayed * added
            totals.matured += state.maturing * added
            totals.remaining += (state.stayed - state.maturing) * added


@inlined
def _find_gross_rate(s: int, profit_sharing: Wide, terms: Records, terms_state: Records) -> Wide:
    """Return the gross rate at which the contracts get exactly `profit_sharing` above their floors.

    Floors put the thresholds in another order in each scenario. So all the terms share at first, and each pass leaves
    out those whose threshold the rate does not pass. The cost is convex, so the rate falls until it is exact.
    """
    rate, falls = zero() + np.inf, True
    while falls:
        weight = weighted = zero()
        for k in range(terms.size):
            own, state, threshold = terms[k], lanes(terms_state[k], s), zero() + terms[k].threshold
            if announces(own) and own.profit_share > 0.0:
                threshold += (state.floor - own.guaranteed_rate) / own.profit_share
            shared = where(threshold < rate, state.stayed * own.profit_share, 0.0)
            weight, weighted = weight + shared, weighted + shared * threshold
        lower = where(weight > 0.0, min(rate, (profit_sharing + weighted) / weight), rate)
        rate, falls = lower, highest(where(lower < rate, 1.0, 0.0)) > 0.0
    return where(rate < np.inf, rate, 0.0)
