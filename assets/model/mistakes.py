"""Finds the line and the cause of a mistake in a user's code, within Python's or numba's trace."""

import ast
import re
import traceback

from maille.warehouse.text import suggestion

SIMPLE = "Compiled code takes numbers, arrays of numbers, math, if, for, min and max."
# What numba says, and the same in plain words. The first that matches is given.
CAUSES = (
    (r"name '(\w+)' is not defined", r"The name \1 is not defined."),
    (r"Untyped global name '(\w+)'", rf"It cannot use \1. {SIMPLE}"),
    (r"Unknown attribute '(\w+)' of type Module\(<module '(\w+)'", rf"It cannot use \2.\1. {SIMPLE}"),
    (r"Unknown attribute '(\w+)' of type (?:int|float)", r"A number has no \1."),
    (r"Unknown attribute '(\w+)' of type (Fund|Market|Contract)", r"The \2 that it is given has no \1."),
    (r"Invalid use of (?:int|float)\d+ with parameters", "It calls a number: remove the brackets."),
    (r"Cannot unify .* for '(\w+)", r"\1 holds different kinds of value in different branches."),
    (r"Can't unify return type", "It returns different kinds of value in different branches."),
    (r">>> (?:static_)?getitem\(table\(", "A table takes one number for each of its keys."),
    (r">>> (?:static_)?getitem\(.*float", "An index must be a whole number: use int()."),
    (r">>> (?:static_)?setitem\(readonly", "A table or a constant cannot be changed."),
    (r">>> (\w+)\(", rf"The values given to \1 do not suit it. {SIMPLE}"),
    (r"Cannot bind .* to signature '(.*?)'", r"It calls a function with other arguments than \1."),
    (r"module '(\w+)' has no attribute '(\w+)'", r"\1 has no \2."),
)


def in_running(error: BaseException, file: str) -> tuple[int | None, str]:
    """Return the last line of `file` that Python ran, and what it raised."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return (lines[-1] if lines else None), f"{type(error).__name__}: {str(error).rstrip('.')}."


def in_compiling(error: BaseException, file: str, tree: ast.Module) -> tuple[int | None, str]:
    """Return the innermost line of `file` that numba names, and the cause in a sentence or two."""
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    if place := re.search(rf'{re.escape(file)}(?:", line | \()(\d+)', text):
        return int(place[1]), _cause(text)
    named = re.findall(r"(?:name|attribute) '(\w+)'", text)  # numba gives no line for a name that does not exist
    uses = (node for node in ast.walk(tree) if isinstance(node, ast.Name | ast.Attribute))
    lines = [node.lineno for node in uses if (node.id if isinstance(node, ast.Name) else node.attr) in named]
    return min(lines, default=None), _cause(text)


def unknown(name: str, owner: str, known: list[str]) -> str:
    """Word the use of an attribute that `owner` lacks."""
    return f"{owner} has no {name}. {suggestion(name, known)}"


def _cause(text: str) -> str:
    for pattern, words in CAUSES:
        if found := re.search(pattern, text):
            return found.expand(words)
    lines = (line.strip() for line in text.splitlines())
    first = next((line for line in lines if line and not line.startswith("Failed in ")), "")
    return f"{first[:200].rstrip('.')}. {SIMPLE}"
