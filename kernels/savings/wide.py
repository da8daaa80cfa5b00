"""A number that holds WIDTH scenarios at once. Compiled arithmetic on it is vector instructions, on any processor.

It takes +, -, *, /, comparisons, `min`, `max` and `np.sqrt`, with its like or with plain numbers. A comparison
gives a mask, which takes & and |, and `where` stands for `if`. No scenario's result depends on its neighbours.
"""

import operator
from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from maille.kernels.arrays import WIDTH

Wide: TypeAlias = Any

_NUMBERS = ir.VectorType(ir.DoubleType(), WIDTH)
_PLAIN = (types.Float, types.Integer, types.Boolean)


class _WideType(types.Type):  # type: ignore[misc]
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, _PLAIN) else None


class _MaskType(types.Type):  # type: ignore[misc]
    pass


WIDE, MASK = _WideType("wide"), _MaskType("mask")
register_model(_WideType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _NUMBERS))
register_model(_MaskType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(ir.IntType(1), WIDTH))
)


def _spread(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    one = builder.insert_element(_NUMBERS(None), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0))
    return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _call(builder: Any, name: str, *values: Any, result: Any = _NUMBERS) -> Any:
    name, kind = f"llvm.{name}.v{WIDTH}f64", ir.FunctionType(result, [value.type for value in values])
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), values)


def _define(function: Any, operands: tuple[Any, ...], result: Any, build: Callable[..., Any]) -> None:
    """Give `function` a meaning in compiled code. Plain numbers may stand for all but one of its WIDE `operands`."""
    choices = [(_WideType, *_PLAIN) if each is WIDE else (_MaskType,) for each in operands]
    forms = [form for form in product(*choices) if not form or not set(form) <= set(_PLAIN)]

    def typed(*kinds: Any) -> Any:
        return result if any(all(map(isinstance, kinds, form)) for form in forms) else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *map(partial(context.cast, builder), values, signature.args, operands))

    # numba matches the arguments of a call with the named ones of its typer.
    typers = (lambda: result, lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c))
    type_callable(function)(lambda context: typers[len(operands)])
    for form in forms:
        lower_builtin(function, *form)(lowered)


def where(mask: Wide, yes: Wide, no: Wide) -> Wide:
    """Return `yes` in the scenarios where `mask` holds, and `no` in the others. Both are always worked out."""
    return np.where(mask, yes, no)


def multiply_add(a: Wide, b: Wide, c: Wide) -> Wide:
    """Return `a * b + c`, with one rounding on a processor that can."""
    return a * b + c


def zero() -> Wide:
    """Return 0 in every scenario."""
    return np.zeros(WIDTH)


def highest(value: Wide) -> float:
    return float(np.max(value))


def total(value: Wide) -> float:
    """Return the sum of its numbers, in an order that is the same on any processor."""
    return float(np.sum(value))


def _by_halves(builder: Any, value: Any) -> Any:
    while (half := value.type.count // 2) > 0:
        parts = (ir.VectorType(ir.IntType(32), half)(list(range(first, first + half))) for first in (0, half))
        value = builder.fadd(*(builder.shuffle_vector(value, value, part) for part in parts))
    return builder.extract_element(value, ir.IntType(32)(0))


for _kind in _PLAIN:
    lower_cast(_kind, _WideType)(_spread)
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_function, (WIDE, WIDE), WIDE, getattr(ir.IRBuilder, _instruction))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), (WIDE, WIDE), MASK, lambda out, a, b, sign=_sign: out.fcmp_ordered(sign, a, b))
_define(operator.and_, (MASK, MASK), MASK, ir.IRBuilder.and_)
_define(operator.or_, (MASK, MASK), MASK, ir.IRBuilder.or_)
_define(operator.neg, (WIDE,), WIDE, ir.IRBuilder.fneg)
_define(min, (WIDE, WIDE), WIDE, lambda out, a, b: out.select(out.fcmp_ordered("<", b, a), b, a))
_define(max, (WIDE, WIDE), WIDE, lambda out, a, b: out.select(out.fcmp_ordered(">", b, a), b, a))
_define(np.sqrt, (WIDE,), WIDE, lambda out, a: _call(out, "sqrt", a))
_define(where, (MASK, WIDE, WIDE), WIDE, ir.IRBuilder.select)
_define(multiply_add, (WIDE, WIDE, WIDE), WIDE, lambda out, *values: _call(out, "fmuladd", *values))
_define(zero, (), WIDE, lambda out: _NUMBERS(None))
_define(total, (WIDE,), types.float64, _by_halves)
_define(highest, (WIDE,), types.float64, lambda out, a: _call(out, "vector.reduce.fmax", a, result=ir.DoubleType()))


class _LanesType(types.Record):  # type: ignore[misc]
    @property
    def dtype(self) -> np.dtype[np.void]:
        return np.dtype((np.void, self.size))  # NumPy has no name for its fields


register_model(_LanesType)(models.RecordModel)


@cache
def _narrow(record: Any) -> Any:
    """Return the type of the first WIDTH scenarios of each field that has several, at their places in `record`."""
    kinds = {name: record.typeof(name) for name in record.fields}
    fields = [
        (name, {"type": _narrow(kind) if isinstance(kind, types.Record) else WIDE, "offset": record.offset(name)})
        for name, kind in kinds.items()
        if isinstance(kind, types.Record | types.NestedArray)
    ]
    return _LanesType(fields, record.size, aligned=False)


@intrinsic  # type: ignore[untyped-decorator]
def _lanes(_: Any, record: Any, s: Any) -> Any:
    narrow = _narrow(record)

    def shifted(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.bitcast(arguments[0], ir.DoubleType().as_pointer())
        return builder.bitcast(builder.gep(first, [arguments[1]], inbounds=True), context.get_value_type(narrow))

    return narrow(record, types.intp), shifted


# In compiled code, `lanes(record, s).name` is `record.name[s : s + WIDTH]` as one wide number, to read or to write.
lanes: Any = _lanes


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_: Any, record: Any, ahead: Any) -> Any:
    def fetched(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first, number = builder.bitcast(arguments[0], ir.IntType(8).as_pointer()), ir.IntType(32)
        place = builder.gep(first, [builder.mul(arguments[1], arguments[1].type(record.size))])
        kind = ir.FunctionType(ir.VoidType(), [place.type, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], kind)
        builder.call(function, [place, number(1), number(3), number(1)])  # to be written, kept close, and data

    return types.none(record, types.intp), fetched


# `prefetch(record, ahead)` asks memory for the record that many places further on. There need be none.
prefetch: Any = _prefetch
