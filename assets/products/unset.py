"""Finds a variable that may be read before it is set. Python would raise, but compiled code would read 0."""

import ast
from collections.abc import Iterator, Sequence

COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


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
