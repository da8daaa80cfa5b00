"""A user's table, as compiled code indexes it.

Raising an error would keep a loop from becoming vector instructions. So a key that the table lacks gives NaN, and also
marks the policy, since `min` or `if` could make the NaN vanish.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import (
    intrinsic,
    make_attribute_wrapper,
    models,
    overload,
    overload_attribute,
    register_model,
)

from maille.kernels.jit import inlined

POINTER = types.CPointer(types.float64)
# Added to a whole float, it leaves that number in the lowest bits. AVX2 has no instruction for such a conversion.
SHIFT = 1.5 * 2**52
SHIFT_BITS = int(np.float64(SHIFT).view(np.int64))
LARGEST_PLACE = 2**50  # of a dense table, before its lowest keys are taken off. Beyond, SHIFT would not work


class TableShape(NamedTuple):
    """Where a table lies among the cells of all: `size` values from `start`, and then as many monthly rates.

    A dense table has a cell for each key within `spans` of `lows`. A sparse one, which has no `spans`, has a cell for
    each of its rows, and after the monthly rates their keys, in order. The cell before any values is NaN, as are holes.
    """

    start: int
    size: int
    lows: tuple[int, ...]
    spans: tuple[int, ...]

    @property
    def monthly_start(self) -> int:
        return self.start + self.size + 1

    @property
    def keys_start(self) -> int:
        return self.monthly_start + self.size


class TableType(types.Type):  # type: ignore[misc]
    """The shape is a part of the type, so it is a constant of the machine code. The values are not."""

    def __init__(self, shape: TableShape, is_monthly: bool = False) -> None:
        self.shape, self.is_monthly = shape, is_monthly
        super().__init__(f"table{tuple(shape)}{'.monthly' * is_monthly}")


@register_model(TableType)
class _TableModel(models.StructModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: TableType) -> None:
        super().__init__(manager, kind, [("cells", POINTER), ("mark", POINTER)])


make_attribute_wrapper(TableType, "cells", "cells")
make_attribute_wrapper(TableType, "mark", "mark")


@intrinsic  # type: ignore[untyped-decorator]
def _as_monthly(typing: Any, table: Any) -> Any:
    return TableType(table.shape, True)(table), lambda context, builder, signature, arguments: arguments[0]


@overload_attribute(TableType, "monthly", jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _monthly(table: Any) -> Any:
    def monthly(table: Any) -> Any:
        return _as_monthly(table)

    return None if table.is_monthly else monthly


@intrinsic  # type: ignore[untyped-decorator]
def _as_floats(typing: Any, key: Any) -> Any:
    """Return one key, or a tuple of keys of any kinds, as a tuple of floats."""
    is_tuple = isinstance(key, types.BaseTuple)
    kinds = list(key) if is_tuple else [key]
    result = types.UniTuple(types.float64, len(kinds))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_value(arguments[0], at) for at in range(len(kinds))] if is_tuple else arguments
        floats = [context.cast(builder, part, kind, types.float64) for part, kind in zip(parts, kinds, strict=True)]
        return context.make_tuple(builder, result, floats)

    return result(key), generate


@intrinsic  # type: ignore[untyped-decorator]
def _place_if(typing: Any, is_inside: Any, shifted: Any) -> Any:
    """Return as an integer a place to which SHIFT was added, or else -1.

    On processors with slow gathers, LLVM works out all that leads to an address one lane at a time, back to the nearest
    branch. So this is a branch, and one too predictable for LLVM to remove.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        before, whole = builder.block, context.get_value_type(types.int64)
        with builder.if_then(arguments[0]):
            inside, found = builder.block, builder.bitcast(arguments[1], whole)
        before.terminator.set_weights([2000, 1])
        bits = builder.phi(whole)
        bits.add_incoming(found, inside)
        bits.add_incoming(whole(SHIFT_BITS - 1), before)
        return builder.sub(bits, whole(SHIFT_BITS))

    return types.int64(types.boolean, types.float64), generate


@inlined
def _dense_place(keys: Any, lows: Any, spans: Any) -> int:
    place, origin, is_inside = -0.0, 0.0, True
    for at in range(len(keys)):
        is_inside &= min(max(np.floor(keys[at]), lows[at]), lows[at] + spans[at] - 1) == keys[at]
        place, origin = place * spans[at] + keys[at], origin * spans[at] + lows[at]
    return int(_place_if(is_inside, place + (SHIFT - origin)))


@inlined
def _sparse_place(keys: Any, cells: Any, start: int, rows: int) -> int:
    low, high = 0, rows
    while low < high:
        middle, gap = (low + high) // 2, 0.0
        for at in range(len(keys)):
            gap = gap or keys[at] - cells[start + middle * len(keys) + at]
        if gap == 0:
            return middle
        low, high = (middle + 1, high) if gap > 0 else (low, middle)
    return -1


@overload(operator.getitem, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _look_up(table: Any, key: Any) -> Callable[[Any, Any], float] | None:
    kinds = list(key) if isinstance(key, types.BaseTuple) else [key]
    if not isinstance(table, TableType) or len(kinds) != len(table.shape.lows):
        return None
    if not all(isinstance(kind, types.Integer | types.Float | types.Boolean) for kind in kinds):
        return None
    shape = table.shape
    start, rows, keys_start = shape.monthly_start if table.is_monthly else shape.start, shape.size, shape.keys_start
    lows, spans = tuple(map(float, shape.lows)), tuple(map(float, shape.spans))

    def dense(table: Any, key: Any) -> Any:
        value = table.cells[start + _dense_place(_as_floats(key), lows, spans)]
        table.mark[0] += value
        return value

    def sparse(table: Any, key: Any) -> Any:
        value = table.cells[start + _sparse_place(_as_floats(key), table.cells, keys_start, rows)]
        table.mark[0] += value
        return value

    return dense if spans else sparse
