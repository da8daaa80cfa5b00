"""Mends a model's code where numba would not do what its author means.

Compiled, `2 ** -year` is 0, as both are whole numbers. And an index that falls below 0 reads from the end of its list.
"""

import ast
from copy import deepcopy
from functools import cache, partial
from numbers import Integral
from typing import Any

INDEX, BASE = "_maille_index", "_maille_base"
LONGEST_TUPLE = 32  # a longer one is slow to compile


class _Rewriter(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow) and not isinstance(node.right, ast.Constant):
            node.left = _call(BASE, node.left)
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.AST:
        self.generic_visit(node)
        node.slice = _checked(node.value, node.slice)
        return node


def rewritten(tree: ast.Module) -> ast.Module:
    tree = deepcopy(tree)
    for node in tree.body:
        if isinstance(node, ast.FunctionDef):
            _Rewriter().visit(node)
    return ast.fix_missing_locations(tree)


def _checked(owner: ast.expr, index: ast.expr) -> ast.expr:
    if isinstance(index, ast.Tuple):
        return ast.Tuple([_checked(owner, each) for each in index.elts], ast.Load())
    is_written_out = not any(isinstance(node, ast.Name) for node in ast.walk(index))
    return index if is_written_out or isinstance(index, ast.Slice) else _call(INDEX, index, owner)


def _call(name: str, *arguments: ast.expr) -> ast.expr:
    return ast.copy_location(ast.Call(ast.Name(name, ast.Load()), list(arguments), []), arguments[0])


def compiled_constant(value: Any, name: str, tree: ast.Module) -> Any:
    """Return a list or a tuple of numbers, or of such lists, in a form that compiled code can index."""
    import numpy as np

    if type(value) not in (list, tuple):
        return value
    try:
        array = np.array(value)
    except ValueError:  # its rows differ in length
        return value
    if array.dtype.kind not in "bif" or not array.size:
        return value
    unpacked = (node.value for node in ast.walk(tree) if isinstance(node, ast.Assign) and _is_unpacking(node))
    if isinstance(value, tuple) and array.ndim == 1 and name in map(ast.unparse, unpacked):
        return value  # whose whole numbers stay whole
    if len(array) > LONGEST_TUPLE or array.ndim > 2 or not isinstance(value if array.ndim == 1 else value[0], tuple):
        return array
    return tuple(array.tolist()) if array.ndim == 1 else tuple(map(tuple, array.tolist()))


def _is_unpacking(node: ast.Assign) -> bool:
    return isinstance(node.targets[0], ast.Tuple)


def _not_negative(value: Any, owner: Any) -> Any:
    if value < 0:
        raise IndexError("an index is below 0")
    return value


def _index(value: Any, owner: Any) -> Any:
    """Return an index of `owner`. Only a product's tables, and dictionaries, have negative keys."""
    is_list = isinstance(owner, list | tuple) or hasattr(owner, "ndim")
    return _not_negative(value, owner) if is_list and isinstance(value, Integral) else value


def _base(value: Any) -> Any:
    """Return the number as it is: only compiled code needs a float."""
    return value


HELPERS = {INDEX: _index, BASE: _base}


@cache
def teach_numba() -> None:
    """Give numba its own versions of the `HELPERS`, and have it clip a plain number."""
    import numpy as np
    from numba import types
    from numba.extending import overload

    def index(value: Any, owner: Any) -> Any:
        is_list = isinstance(owner, types.Array | types.BaseTuple | types.List)
        return _not_negative if is_list and isinstance(value, types.Integer) else lambda value, owner: value

    def clip(a: Any, a_min: Any, a_max: Any) -> Any:
        are_numbers = all(isinstance(each, types.Number) for each in (a, a_min, a_max))
        return (lambda a, a_min, a_max: a_max if a > a_max else a_min if a < a_min else a) if are_numbers else None

    taught = partial(overload, jit_options={"forceinline": True, "no_cfunc_wrapper": True}, strict=False)
    taught(_index)(index)
    taught(_base)(lambda value: lambda value: value * 1.0)
    taught(np.clip)(clip)
