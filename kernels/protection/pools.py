"""Finds the protection contracts that differ only in size."""

from typing import Any

import numpy as np

from maille.kernels.arrays import Floats, Integers
from maille.kernels.jit import inlined, kernel
from maille.kernels.protection.records import PLACES, ROW

# ROW holds the terms of a contract, then its amounts from `count` on.
COUNT, SUM, PAID_UP_COUNT = map(ROW.index, ("count", "sum", "paid_up_count"))
ROW_COUNT, PLACE_COUNT = len(ROW), len(PLACES)
NOISE = 1e-14  # in an amount per euro assured: contracts that differ by less are alike
HASHED = 2.0**36  # a hash reads numbers to one part in this. Two that straddle a step only cost one more pool
MIXER = np.uint64(0x9E3779B97F4A7C15)


def pools(rows: Floats, places: Integers, sets: Integers, most: int) -> tuple[Integers, Integers] | None:
    """Return the first row of each pool and the pool of each row, or None if there are more than `most` pools.

    Rows of a pool are in one of `sets`, and have the same terms. Their euros are in proportion, as are their counts.
    """
    first, member = np.empty(most, np.int64), np.empty(len(rows), np.int64)
    slots = np.full(1 << (2 * most).bit_length(), -1, np.int32)
    count = _pools(rows, places, sets, slots, first, member)
    return None if count < 0 else (first[:count], member)


@inlined
def _shape(rows: Floats, row: Any, field: Any) -> Any:
    """Return a term as it is, a count for each contract, or an amount for each euro assured."""
    if field < COUNT:
        return rows[row, field]
    size = rows[row, COUNT if field in (COUNT, PAID_UP_COUNT) else SUM]
    return rows[row, field] / size if size > 0 else rows[row, field]


@inlined
def _are_alike(rows: Floats, places: Integers, one: Any, other: Any) -> bool:
    alike = True
    for field in range(PLACE_COUNT):
        alike &= places[one, field] == places[other, field]
    for field in range(ROW_COUNT):
        alike &= abs(_shape(rows, one, field) - _shape(rows, other, field)) <= NOISE * (field >= COUNT)
    return alike


@kernel
def _pools(rows: Floats, places: Integers, sets: Integers, slots: Any, first: Integers, member: Integers) -> int:
    """Fill `first` and `member`, and count the pools. `slots` is a hash table of `first`, at most half full."""
    count, last = 0, slots.size - 1
    for row in range(member.size):
        code = np.uint64(sets[row])
        for field in range(PLACE_COUNT):
            code = (code * MIXER) ^ np.uint64(places[row, field])
        for field in range(ROW_COUNT):
            code = (code * MIXER) ^ np.uint64(np.int64(_shape(rows, row, field) * HASHED))
            code ^= code >> np.uint64(32)
        slot = np.int64((code * MIXER) >> np.uint64(32)) & last
        while slots[slot] >= 0:
            other = slots[slot]
            if sets[other] == sets[row] and _are_alike(rows, places, other, row):
                break
            slot = (slot + 1) & last
        if slots[slot] < 0:
            if count == first.size:
                return -1
            slots[slot], first[count], member[row] = row, row, count
            count += 1
        member[row] = member[slots[slot]]
    return count
