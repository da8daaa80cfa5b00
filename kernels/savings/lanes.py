"""Scenarios side by side. A lane is one scenario's place in a block of LANES.

A record's fields have one number for each lane. The projection takes them a few at a time, as `wide` numbers.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from maille.kernels.arrays import Floats, Records

LANES = 32
CACHE_LINE = 64  # bytes

Record: TypeAlias = Any  # one element of `Records`: compiled code reads its fields as attributes


def wide(*names: str) -> list[tuple[str, str, int]]:
    """Return the fields of a record that has one number for each lane."""
    return [(name, "f8", LANES) for name in names]


VECTOR = np.dtype(wide("of"))  # one number, as in `price.of[s]`


def aligned_zeros(shape: int | tuple[int, ...], dtype: np.dtype[np.void]) -> Records:
    """Return zeroed records that start on a cache line, so that no vector straddles two."""
    size = (shape if isinstance(shape, int) else math.prod(shape)) * dtype.itemsize
    buffer = np.zeros(size + CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % CACHE_LINE
    return buffer[start : start + size].view(dtype).reshape(shape)


def numbers(records: Records) -> Floats:
    """Return records whose fields are all wide as an array (..., fields, LANES), which shares their memory."""
    return records[..., None].view(np.float64).reshape(*records.shape, records.itemsize // VECTOR.itemsize, LANES)


def in_blocks(values: Floats) -> Floats:
    """Return an array (scenarios, ...) as (blocks, ..., LANES). The lanes that are left over repeat the last one."""
    if spare := -len(values) % LANES:
        values = np.concatenate((values, np.repeat(values[-1:], spare, axis=0)))
    return np.moveaxis(values.reshape(len(values) // LANES, LANES, *values.shape[1:]), 1, -1)


def vectors(values: Floats) -> Records:
    """Return an array (scenarios, ...) as VECTOR records (blocks, ...)."""
    blocks = in_blocks(values)
    records = aligned_zeros(blocks.shape[:-1], VECTOR)
    records["of"] = blocks
    return records
