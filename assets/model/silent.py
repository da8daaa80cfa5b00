"""Finds the mistakes that would compile, and give a wrong number.

A variable that was never set reads as 0, where Python would raise. A number never equals a text.
"""

import ast
from collections.abc import Iterator, Sequence

from maille.assets.model.loading import ModelCode

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def refuse_silent_mistakes(code: ModelCode, own: ast.FunctionDef, if_unset: str = "", if_text: str = "") -> None:
    """Check a function and those that it may call. The last two arguments add to the cures."""
    for function in reached(code, own):
        for name in unset_reads(function):
            raise code.error(name.lineno, f"{name.id} may have no value here. Give it one on every path{if_unset}.")
        for line in _comparisons_with_text(function, code.tree):
            raise code.error(line, f"{own.name} gets numbers, so none is ever a text.{if_text}")


def reached(code: ModelCode, own: ast.FunctionDef) -> list[ast.FunctionDef]:
    """Return a function, and those of the file that it may call."""
    found, functions = [own], {node.name: node for node in code.tree.body if isinstance(node, ast.FunctionDef)}
    for function in found:
        named = dict.fromkeys(node.id for node in ast.walk(function) if isinstance(node, ast.Name))
        found += [functions[name] for name in named if name in functions and functions[name] not in found]
    return found


def _comparisons_with_text(function: ast.FunctionDef, module: ast.Module) -> Iterator[int]:
    """Yield the lines of tests such as `policy.sex == "M"`, which would compile, and never be true."""

    def has_text(node: ast.AST) -> bool:
        return any(isinstance(each, ast.Constant) and isinstance(each.value, str) for each in ast.walk(node))

    texts = {
        ast.unparse(node.targets[0])
        for node in module.body
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Constant | ast.Tuple) and has_text(node)
    }
    for node in ast.walk(function):
        if isinstance(node, ast.Compare | ast.MatchValue):
            names = {each.id for each in ast.walk(node) if isinstance(each, ast.Name)}
            if has_text(node) or names & texts:
                yield node.lineno


def unset_reads(function: ast.FunctionDef) -> list[ast.Name]:
    """Return the reads of a function's own variables that some path reaches without setting them."""
    found: list[ast.Name] = []
    own = {name.id for node in function.body for name in _names(node) if isinstance(name.ctx, ast.Store)}

    def follow(statements: Sequence[ast.AST], unset: set[str]) -> set[str]:
        """Return what may still be unset after these statements. Nothing is, on a path that has left them."""
        for node in statements:
            match node:
                case ast.If():
                    unset = follow([node.test], unset)
                    unset = follow(node.body, unset) | follow(node.orelse, unset)
                case ast.For():
                    follow([node.iter, node.target, *node.body], unset)
                    follow(node.orelse, unset)
                case ast.While():
                    unset = follow([node.test], unset)
                    follow(node.body, unset)
                    follow(node.orelse, unset)
                case ast.Try():
                    ends = [follow(handler.body, unset) for handler in node.handlers]
                    unset = follow(node.finalbody, follow([*node.body, *node.orelse], unset).union(*ends))
                case ast.Match():
                    unset = follow([node.subject], unset)
                    ends = [follow(case.body, unset) for case in node.cases]
                    is_whole = ast.unparse(node.cases[-1].pattern) == "_" and not node.cases[-1].guard
                    unset = set().union(*ends, () if is_whole else unset)
                case _:
                    names = list(_names(node))
                    reads = [name for name in names if isinstance(name.ctx, ast.Load)]
                    if isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
                        reads.append(node.target)
                    unset = unset - {each.target.id for each in ast.walk(node) if isinstance(each, ast.NamedExpr)}
                    found.extend(name for name in reads if name.id in unset)
                    unset = unset - {name.id for name in names if isinstance(name.ctx, ast.Store)}
                    if isinstance(node, ast.Return | ast.Raise | ast.Break | ast.Continue):
                        return set()
        return unset

    follow(function.body, own - {each.arg for each in ast.walk(function.args) if isinstance(each, ast.arg)})
    return found


def _names(node: ast.AST) -> Iterator[ast.Name]:
    """Yield the names within a node, less those that have a scope of their own."""
    if isinstance(node, ast.Name):
        yield node
    elif not isinstance(node, (ast.FunctionDef, ast.Lambda, *COMPREHENSIONS)):
        for child in ast.iter_child_nodes(node):
            yield from _names(child)
