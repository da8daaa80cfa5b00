"""What a product's function does with its arguments, from its text and that of the functions to which it passes them.

Only the columns that it uses are read as numbers, and most mistakes are found here, before any data is read.
"""

import ast
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from maille.assets.model.loading import ModelCode
from maille.assets.model.silent import refuse_silent_mistakes
from maille.assets.products.declaration import DeclaredProduct

ARGUMENTS = ("policy", "state", "flow", "t", "tables")


class Use(NamedTuple):
    """One attribute of one of ARGUMENTS, at one place."""

    argument: str
    name: str
    line: int
    is_written: bool
    suffix: str | None  # the attribute of it that follows, such as `monthly`
    keys: int | None  # how many index it, if the text shows that


def uses_of(code: ModelCode, declaration: DeclaredProduct) -> list[Use]:
    """Return the uses in the order of their lines."""
    functions = {node.name: node for node in code.tree.body if isinstance(node, ast.FunctionDef)}
    own = code.definition(declaration)
    parameters = _parameters(own)
    if len(parameters) != len(ARGUMENTS) or own.args.vararg or own.args.kwarg or own.args.kwonlyargs:
        raise code.error(own.lineno, f"a product takes five arguments: write def {own.name}({', '.join(ARGUMENTS)}).")
    roles = {name: role for name, role in zip(parameters, ARGUMENTS, strict=True) if role != "t"}
    if set(parameters) == set(ARGUMENTS) and tuple(parameters) != ARGUMENTS:
        raise code.error(own.lineno, f"the order of the arguments is {', '.join(ARGUMENTS)}.")
    for each in (each for node in own.body for each in _own_nodes(node) if isinstance(each, ast.Return)):
        if each.value and ast.unparse(each.value) != "None":
            raise code.error(each.lineno, "a product returns nothing. Set its results on flow and state.")
    cures = " or, if it must last from an earlier step, keep it in state", " A sex is 1 for M and 2 for F."
    refuse_silent_mistakes(code, own, *cures)
    return sorted(_within(own, roles, functions, ()), key=lambda use: use.line)


def _parameters(function: ast.FunctionDef) -> list[str]:
    return [each.arg for each in (*function.args.posonlyargs, *function.args.args)]


def _own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """Yield a statement's nodes, less those of any function within it."""
    if not isinstance(node, ast.FunctionDef):
        yield node
        for child in ast.iter_child_nodes(node):
            yield from _own_nodes(child)


def _within(
    function: ast.FunctionDef, given: Mapping[str, str], functions: Mapping[str, ast.FunctionDef], path: tuple[str, ...]
) -> Iterator[Use]:
    """Yield the uses in a function, of which the names `given` stand for those of ARGUMENTS."""
    nodes, roles = list(ast.walk(function)), dict(given)
    parents = {child: node for node in nodes for child in ast.iter_child_nodes(node)}
    for node in nodes:
        match node:
            case ast.Assign(targets=[ast.Name(id=alias)], value=ast.Name(id=name)) if name in roles:
                roles[alias] = roles[name]
    for node in nodes:
        match node:
            case ast.Attribute(value=ast.Name(id=name)) if name in roles:
                yield _use(roles[name], node, parents)
            case ast.Call(func=ast.Name(id=name)) if name in functions and name not in path:
                passed = dict(zip(_parameters(functions[name]), node.args, strict=False))
                passed |= {str(each.arg): each.value for each in node.keywords}
                inner = {to: roles[it.id] for to, it in passed.items() if isinstance(it, ast.Name) and it.id in roles}
                yield from _within(functions[name], inner, functions, (*path, name))


def _use(role: str, node: ast.Attribute, parents: Mapping[ast.AST, ast.AST]) -> Use:
    outer: ast.Attribute | ast.Subscript = node
    suffix = keys = None
    if isinstance(parent := parents[outer], ast.Attribute):
        outer, suffix = parent, parent.attr
    if isinstance(parent := parents[outer], ast.Subscript) and parent.value is outer:
        outer, index = parent, parent.slice
        keys = len(index.elts) if isinstance(index, ast.Tuple) else None if isinstance(index, ast.Name) else 1
    return Use(role, node.attr, node.lineno, not isinstance(outer.ctx, ast.Load), suffix, keys)
