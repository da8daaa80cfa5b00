"""The working memory of a block of policies, and the arguments that a user's function gets for one of them.

Each quantity has a row, with the policies side by side in its lanes. The rows are on the stack: the compiler then knows
that writing them changes no table, without which it would use no vector instructions.
"""

from collections import namedtuple
from collections.abc import Mapping, Sequence
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from maille.kernels.products.lookup import POINTER, TableShape, TableType

LANES = 128
ROW = LANES + 8  # rows a power of two apart would compete for the same places in the processor's cache


def workspace(rows: int) -> Any:
    """Return a compiled `() -> pointer` to that many rows, which last until the calling kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():
            work = builder.alloca(context.get_value_type(types.float64), rows * ROW)
        work.align = 64
        return work

    return intrinsic(lambda typing: (POINTER(), generate))


def read_only(name: str, fields: Sequence[str], row: int) -> Any:
    """Return a compiled `(work, lane) -> named tuple` of the rows from `row` on."""
    kind = _named_tuple(name, dict.fromkeys(fields, types.float64))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [builder.load(_cell(builder, arguments, row + at)) for at in range(len(fields))]
        return context.make_tuple(builder, kind, values)

    return intrinsic(lambda typing, work, lane: (kind(POINTER, types.intp), generate))


def writable(fields: Sequence[str], row: int) -> Any:
    """Return a compiled `(work, lane) -> record` whose fields are the rows from `row` on."""
    offsets = [8 * ROW * at for at in range(len(fields))]
    kind = numba.from_dtype(np.dtype({"names": fields, "formats": ["f8"] * len(fields), "offsets": offsets}))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(_cell(builder, arguments, row), context.get_value_type(kind))

    return intrinsic(lambda typing, work, lane: (kind(POINTER, types.intp), generate))


def lookups(shapes: Mapping[str, TableShape], row: int) -> Any:
    """Return a compiled `(cells, work, lane) -> named tuple` of tables, which mark `row` when they lack a key."""
    kind = _named_tuple("tables", {name: TableType(shape) for name, shape in shapes.items()})

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        mark = _cell(builder, arguments[1:], row)
        empty = (context.get_constant_undef(table) for table in kind)
        tables = [builder.insert_value(builder.insert_value(table, cells, 0), mark, 1) for table in empty]
        return context.make_tuple(builder, kind, tables)

    return intrinsic(lambda typing, cells, work, lane: (kind(cells, POINTER, types.intp), generate))


def over_lanes(step: Any) -> Any:
    """Return a compiled `(count, arguments)`, which calls `step(lane, *arguments)` for at least one lane.

    Each lane's work is a long chain, from its age to a rate and to its flows, so the processor would mostly wait. This
    loop asks LLVM for two vectors at a time, which a loop written in Python cannot.
    """

    def typed(typing: Any, count: Any, arguments: Any) -> Any:
        callee = numba.typeof(step)
        call = callee.get_call_type(typing, (types.intp, *arguments), {})

        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            values = [builder.extract_value(given[1], at) for at in range(len(arguments))]
            before, body, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
            builder.branch(body)
            builder.position_at_end(body)
            lane = builder.phi(given[0].type)
            context.get_function(callee, call)(builder, [lane, *values])
            following = builder.add(lane, lane.type(1), flags=["nuw", "nsw"])
            lane.add_incoming(lane.type(0), before)
            lane.add_incoming(following, builder.block)
            latch = builder.cbranch(builder.icmp_signed("<", following, given[0]), body, after)
            hint = builder.module.add_metadata(["llvm.loop.interleave.count", context.get_constant(types.int32, 2)])
            loop = builder.module.add_metadata([body.name, hint])
            loop.operands = (loop, hint)  # a loop's metadata starts with itself
            latch.set_metadata("llvm.loop", loop)
            builder.position_at_end(after)
            return context.get_dummy_value()

        return types.none(types.intp, arguments), generate

    return intrinsic(typed)


def _named_tuple(name: str, kinds: Mapping[str, Any]) -> Any:
    return types.BaseTuple.from_types(list(kinds.values()), namedtuple(name, list(kinds)))


def _cell(builder: Any, arguments: Sequence[Any], row: int) -> Any:
    work, lane = arguments
    return builder.gep(work, [builder.add(lane, lane.type(row * ROW))], inbounds=True)
