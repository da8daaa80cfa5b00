"""Step 5, on the side of the contracts: what the target costs, and the gross rate that spends the profit sharing."""

import numpy as np

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.wide import Wide, lanes, where, zero


@inlined
def policyholders_part(reserve: Wide, ppe: Wide, capitalisation_reserve: Wide, own_funds: Wide) -> Wide:
    """Return the share of the fund's assets that backs euro contracts, which is 1 if the assets fall short."""
    owed = reserve + ppe
    return where(owed > 0.0, owed / max(owed + capitalisation_reserve + own_funds, owed), 0.0)


@inlined
def costs_of(s: int, target: Wide, target_cut: float, terms: Records, terms_state: Records) -> tuple[Wide, Wide]:
    """Return the profit sharing that meets the target, and the reduced target."""
    need = reduced_need = zero()
    for k in range(terms.size):
        if terms[k].profit_share > 0.0:
            stayed = lanes(terms_state[k], s).stayed
            need += stayed * max(target - terms[k].guaranteed_rate, 0.0)
            reduced_need += stayed * max(target - target_cut - terms[k].guaranteed_rate, 0.0)
    return need, reduced_need


@inlined
def find_gross_rate(s: int, profit_sharing: Wide, terms: Records, terms_state: Records) -> Wide:
    """Return the gross rate at which the contracts get exactly `profit_sharing` above their guarantees.

    That cost is convex and piecewise linear in the rate, with one line for each number of terms past their
    threshold. The terms come by rising threshold, so the last whose threshold costs no more gives the line.
    """
    weight = weighted = slope = offset = zero()
    for k in range(terms.size):
        shared, threshold = lanes(terms_state[k], s).stayed * terms[k].profit_share, terms[k].threshold
        is_passed = (weight * threshold - weighted <= profit_sharing) | (slope == 0.0)
        weight, weighted = weight + shared, weighted + shared * threshold
        slope, offset = where(is_passed, weight, slope), where(is_passed, weighted, offset)
    return where(slope > 0.0, (profit_sharing + offset) / slope, 0.0)


@inlined
def credited_rate(terms: Record, gross_rate: Wide) -> Wide:
    """Return max(guaranteed_rate, profit_share x gross_rate - fee_rate), for a wide rate or a plain one."""
    return terms.guaranteed_rate + terms.profit_share * max(gross_rate - terms.threshold, 0.0)


@inlined
def last_rate(terms: Record, opening: Record) -> float:
    """Return the rate that these terms were credited in the year before the projection, from one ACCOUNTS."""
    if terms.has_last_rate:
        return float(terms.last_rate)
    rate = credited_rate(terms, opening.gross_rate)
    return float(rate if opening.gross_rate > -np.inf else max(opening.credited_rate, rate))


@inlined
def credit(s: int, gross_rate: Wide, terms: Records, terms_state: Records, totals: Record) -> None:
    """Give each set of terms its rate. The rows themselves get it in next year's pass."""
    interest = matured = remaining = zero()
    for k in range(terms.size):
        state = lanes(terms_state[k], s)
        rate = state.credited_rate = credited_rate(terms[k], gross_rate)
        state.guaranteed_share *= (1.0 + terms[k].guaranteed_rate) / (1.0 + rate)
        interest += state.stayed * rate
        matured += state.maturing * (1.0 + rate)
        remaining += (state.stayed - state.maturing) * (1.0 + rate)
    totals.gross_rate, totals.interest, totals.matured, totals.remaining = gross_rate, interest, matured, remaining
