"""Step 5, on the side of the contracts: what the target costs, and the gross rate that spends the profit sharing."""

import numpy as np

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined
from maille.kernels.savings.lanes import LANES, Record


@inlined
def policyholders_part(reserve: float, ppe: float, capitalisation_reserve: float, own_funds: float) -> float:
    """Return the share of the fund's assets that backs euro contracts, which is 1 if the assets fall short."""
    owed = reserve + ppe
    return owed / max(owed + capitalisation_reserve + own_funds, owed) if owed > 0.0 else 0.0


@inlined
def add_needs(terms: Records, terms_state: Records, target_cut: float, year: Record, totals: Record) -> None:
    """Add up the profit sharing that meets the year's target, and the reduced target."""
    for k in range(terms.size):
        g, state = terms[k].guaranteed_rate, terms_state[k]
        if terms[k].profit_share > 0.0:
            for s in range(LANES):
                totals.need[s] += state.stayed[s] * max(year.target_rate[s] - g, 0.0)
                totals.reduced_need[s] += state.stayed[s] * max(year.target_rate[s] - target_cut - g, 0.0)


@inlined
def find_gross_rate(terms: Records, terms_state: Records, totals: Record) -> None:
    """Set the gross rate at which the contracts get exactly `profit_sharing` above their guarantees.

    That cost is convex and piecewise linear in the rate, with one line for each number of terms past their
    threshold. It is the highest of its lines, so its inverse is the lowest of their inverses: no iteration is needed.
    """
    for s in range(LANES):
        totals.gross_rate[s] = np.inf
    for k in range(terms.size):
        share, threshold, state = terms[k].profit_share, terms[k].threshold, terms_state[k]
        for s in range(LANES):
            weight = totals.weight[s] = totals.weight[s] + state.stayed[s] * share
            totals.weighted_thresholds[s] += state.stayed[s] * share * threshold
            rate = (totals.profit_sharing[s] + totals.weighted_thresholds[s]) / weight if weight > 0.0 else np.inf
            totals.gross_rate[s] = min(totals.gross_rate[s], rate)
    for s in range(LANES):
        if totals.weight[s] == 0.0:
            totals.gross_rate[s] = 0.0


@inlined
def credited_rate(terms: Record, gross_rate: float) -> float:
    """Return max(guaranteed_rate, profit_share x gross_rate - fee_rate)."""
    return float(terms.guaranteed_rate + terms.profit_share * max(gross_rate - terms.threshold, 0.0))


@inlined
def last_rate(terms: Record, opening: Record) -> float:
    """Return the rate that these terms were credited in the year before the projection."""
    rate = credited_rate(terms, opening.gross_rate)
    return float(rate if opening.gross_rate > -np.inf else max(opening.credited_rate, rate))


@inlined
def credit(terms: Records, terms_state: Records, totals: Record) -> None:
    """Give each set of terms its rate. The rows themselves get it in next year's pass."""
    for k in range(terms.size):
        these, state = terms[k], terms_state[k]
        for s in range(LANES):
            rate = state.credited_rate[s] = credited_rate(these, totals.gross_rate[s])
            totals.interest[s] += state.stayed[s] * rate
            totals.matured[s] += state.maturing[s] * (1.0 + rate)
            totals.remaining[s] += (state.stayed[s] - state.maturing[s]) * (1.0 + rate)
