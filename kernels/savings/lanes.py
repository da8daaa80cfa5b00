"""Scenarios side by side. A lane is one scenario's place in a block of LANES.

A field of that width is the innermost loop. Because its length and its place in the record are known when compiling,
the loop becomes vector instructions. `lane` lets a step be written for one scenario all the same.
"""

from typing import Any, TypeAlias

import numba
import numpy as np
from numba.extending import intrinsic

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
    size = int(np.prod(shape)) * dtype.itemsize
    buffer = np.zeros(size + CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % CACHE_LINE
    return buffer[start : start + size].view(dtype).reshape(shape)


def numbers(records: Records) -> Floats:
    """Return records whose fields are all wide as an array (..., fields, LANES), which shares their memory."""
    return records[..., None].view(np.float64).reshape(*records.shape, -1, LANES)


def in_blocks(values: Floats) -> Floats:
    """Return an array (scenarios, ...) as (blocks, ..., LANES). The lanes that are left over repeat the last one."""
    if spare := -len(values) % LANES:
        values = np.concatenate((values, np.repeat(values[-1:], spare, axis=0)))
    return np.moveaxis(values.reshape(-1, LANES, *values.shape[1:]), 1, -1)


def vectors(values: Floats) -> Records:
    """Return an array (scenarios, ...) as VECTOR records (blocks, ...)."""
    blocks = in_blocks(values)
    records = aligned_zeros(blocks.shape[:-1], VECTOR)
    records["of"] = blocks
    return records


def _narrow(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    """Return the first lane of each wide field, at the same place in the record."""
    fields = {
        name: (_narrow(kind) if kind.names else kind.base, offset)
        for name, (kind, offset, *_) in (dtype.fields or {}).items()
        if kind.names or kind.shape == (LANES,)
    }
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": dtype.itemsize})


@intrinsic  # type: ignore[untyped-decorator]
def _lane(_: Any, record: Any, s: Any) -> Any:
    narrow = numba.from_dtype(_narrow(record.dtype))

    def shifted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.bitcast(arguments[0], context.get_value_type(numba.types.CPointer(numba.float64)))
        return builder.bitcast(builder.gep(first, [arguments[1]], inbounds=True), context.get_value_type(narrow))

    return narrow(record, numba.intp), shifted


# In compiled code, `lane(record, s).name` is `record.name[s]`, to read or to write.
lane: Any = _lane
