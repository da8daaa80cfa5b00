"""Passes over every contract of a fund. What a contract is worth is linear in its amounts, at its cohort's rates.

`amounts` are (amounts, contracts), and `rates` (cohorts, amounts). No pass needs memory beyond its result.
"""

import numpy as np

from maille.kernels.arrays import Floats, Indices
from maille.kernels.jit import inlined, kernel


def worth(cohort: Indices, amounts: Floats, rates: Floats) -> Floats:
    _worth(cohort, amounts, rates, values := np.empty(cohort.size))
    return values


def totals(cohort: Indices, amounts: Floats, rates: Floats) -> Floats:
    """Return (cohorts, 2, amounts + 1): the sums of those whose worth is not positive, then of those whose worth is.

    The last of the sums is their number.
    """
    sums = np.zeros((len(rates), 2, len(amounts) + 1))
    _add(cohort, amounts, rates, sums)
    return sums


@inlined
def _value(i: int, cohort: Indices, amounts: Floats, rates: Floats) -> float:
    value, own = 0.0, np.uint64(cohort[i])
    for k in range(amounts.shape[0]):
        value += amounts[k, i] * rates[own, k]
    return value


@kernel
def _worth(cohort: Indices, amounts: Floats, rates: Floats, values: Floats) -> None:
    for i in range(cohort.size):
        values[i] = _value(i, cohort, amounts, rates)


@kernel
def _add(cohort: Indices, amounts: Floats, rates: Floats, sums: Floats) -> None:
    kinds = amounts.shape[0]
    for i in range(cohort.size):
        own, side = np.uint64(cohort[i]), np.uint64(_value(i, cohort, amounts, rates) > 0)
        for k in range(kinds):
            sums[own, side, k] += amounts[k, i]
        sums[own, side, kinds] += 1.0
