"""Passes over contracts. What a contract is worth is linear in its amounts, at its cohort's rates.

`amounts` are (amounts, contracts), and `rates` (cohorts, amounts). No pass needs memory beyond its result. Each is
several times quicker when the members of a cohort are neighbours.
"""

from collections.abc import Iterable

import numpy as np

from maille.kernels.arrays import Floats, Indices
from maille.kernels.jit import inlined, kernel

Amounts = tuple[Floats, ...]  # whose length the compiler knows, so that it unrolls the loops over them


def by_cohort(cohort: Indices, blocks: Iterable[Floats], kinds: int) -> tuple[Indices, Floats]:
    """Return the cohorts and the amounts of contracts, which come in `blocks`, in a stable order of their cohorts."""
    sizes, amounts, first = np.bincount(cohort), np.empty((kinds, cohort.size)), 0
    places = np.cumsum(sizes) - sizes
    for block in blocks:
        _place(cohort[first : (first := first + block.shape[1])], block, places, amounts)
    return np.repeat(np.arange(sizes.size), sizes), amounts


def worth(cohort: Indices, amounts: Floats, rates: Floats) -> Floats:
    """Return each contract's worth. `rates` may be (cohorts, 1 + 2 n, amounts), with n pairs after the first rates.

    The second of a pair is then added wherever the worth at its first is positive.
    """
    _worth(cohort, tuple(amounts), rates.reshape(len(rates), -1, len(amounts)), values := np.empty(cohort.size))
    return values


def totals(cohort: Indices, amounts: Floats, rates: Floats) -> Floats:
    """Return (cohorts, 2, amounts + 1): the sums of those whose worth is not positive, then of those whose worth is.

    The last of the sums is their number.
    """
    sums = np.zeros((len(rates), 2, len(amounts) + 1))
    _add(cohort, tuple(amounts), rates, sums)
    return sums


@inlined
def _value(i: int, amounts: Amounts, rates: Floats) -> float:
    value = 0.0
    for k in range(len(amounts)):
        value += amounts[k][i] * rates[k]
    return value


@kernel
def _place(cohort: Indices, block: Floats, places: Indices, amounts: Floats) -> None:
    for i in range(cohort.size):
        for k in range(amounts.shape[0]):
            amounts[k, places[cohort[i]]] = block[k, i]
        places[cohort[i]] += 1


@kernel
def _worth(cohort: Indices, amounts: Amounts, rates: Floats, values: Floats) -> None:
    for i in range(cohort.size):
        own = rates[np.uint64(cohort[i])]
        values[i] = _value(i, amounts, own[0])
        for pair in range(1, len(own), 2):
            values[i] += _value(i, amounts, own[pair + 1]) * (_value(i, amounts, own[pair]) > 0)


@kernel
def _add(cohort: Indices, amounts: Amounts, rates: Floats, sums: Floats) -> None:
    kinds = len(amounts)
    for i in range(cohort.size):
        own = np.uint64(cohort[i])
        side = np.uint64(_value(i, amounts, rates[own]) > 0)
        for k in range(kinds):
            sums[own, side, k] += amounts[k][i]
        sums[own, side, kinds] += 1.0
