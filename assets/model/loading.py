"""Runs a model's file, and prepares its functions for compiling.

A model is known by its text alone, so that an old run, or a cluster's worker, has the very same one.
"""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, Self, TypeVar

from maille.assets.model import mistakes, rewriting
from maille.assets.model.declarations import NOTED, Declaration
from maille.assets.settings.base import read_text
from maille.warehouse.errors import InputError

Kind = TypeVar("Kind", bound=Declaration)

# Whatever a model took from another file would be in no fingerprint, and its changes would go unseen.
LIBRARIES = ("maille", "math", "numpy", "numba", "collections", "functools", "typing", "__future__")
READERS = ("open", "load", "loadtxt", "genfromtxt", "fromfile")


@dataclass(frozen=True)
class ModelCode:
    """The text of a model, and the name of its file, which messages give."""

    name: str
    text: str

    @classmethod
    def read(cls, path: Path) -> Self:
        return cls(path.name, read_text(path, f"the model {path}").replace("\r\n", "\n"))

    @property
    def key(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()[:16]

    @property
    def tree(self) -> ast.Module:
        return _parsed(self)

    def declared(self, kind: type[Kind]) -> list[Kind]:
        """Return the declarations of one kind, in the file's order. The first call runs the file."""
        return [each for each in vars(_module(self)).get(NOTED, ()) if isinstance(each, kind)]

    def definition(self, declaration: Declaration) -> ast.FunctionDef:
        for node in ast.walk(self.tree):
            if isinstance(node, ast.FunctionDef) and first_line(node) == declaration.line:
                return node
        raise self.error(declaration.line, "a rule or a product must be a function, written with def.")

    def compilable(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """Return one of its functions for compiled code to inline, with the others that it calls."""
        return _compilable(function, _compilable_names(self, self.key_of(function)))

    def key_of(self, function: Callable[..., Any]) -> str:
        """Return a hash of all that one function is compiled from, so that other edits leave its cache valid."""
        parts = [Path(rewriting.__file__).read_bytes(), *_parts(function, self.key, set())]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def error(self, line: int | None, message: str) -> InputError:
        """Return an error that gives the file, and shows the line."""
        if line is None:
            return InputError.at(self.name, message)
        shown = "".join(self.text.split("\n")[line - 1 : line]).strip()
        return InputError(f"{self.name}, line {line}: {message}\n    {shown}").placed(self.name, (line,), None)

    @contextmanager
    def compiling(self, declaration: Declaration) -> Iterator[None]:
        """Report a failure to compile at the user's own line, in place of numba's trace."""
        try:
            yield
        except (InputError, OSError, MemoryError):
            raise
        except Exception as error:
            line, cause = mistakes.in_compiling(error, self.name, self.tree)
            raise self.error(line or declaration.line + 1, f"{declaration.name} cannot be compiled. {cause}") from None


def first_line(node: ast.FunctionDef) -> int:
    return min([node.lineno, *(each.lineno for each in node.decorator_list)])


@cache
def _parsed(code: ModelCode) -> ast.Module:
    try:
        tree = ast.parse(code.text, code.name)
    except (SyntaxError, ValueError) as error:
        raise code.error(getattr(error, "lineno", None), f"{getattr(error, 'msg', error)}.") from None
    for node in ast.walk(tree):
        match node:
            case ast.Import(names=names):
                foreign = [each.name for each in names if each.name.partition(".")[0] not in LIBRARIES]
            case ast.ImportFrom(module=module):
                foreign = [module or "."] * ((module or "").partition(".")[0] not in LIBRARIES)
            case ast.Call(func=ast.Name(id="open" as name) | ast.Attribute(attr=name)):
                foreign = [name] * (name in READERS)
            case _:
                foreign = []
        line, named = getattr(node, "lineno", None), [getattr(node, part, None) or "" for part in ("attr", "module")]
        if "random" in ".".join([*named, node.name if isinstance(node, ast.alias) else ""]).split("."):
            cure = "A run must give the same figures each time, and the scenarios are its random part."
            raise code.error(line, f"a model cannot draw random numbers. {cure}")
        if foreign:
            raise code.error(
                line,
                f"a model cannot use {foreign[0]}, as no refresh would notice a change in another file. Write its "
                "functions and numbers in this file, with math and numpy. A product takes files in its `tables`.",
            )
    return tree


@cache
def _module(code: ModelCode) -> ModuleType:
    module, tree = ModuleType(f"maille_model_{code.key}"), code.tree
    sys.modules[module.__name__] = module
    vars(module).update(rewriting.HELPERS)
    try:
        exec(compile(rewriting.rewritten(tree), code.name, "exec"), vars(module))
    except Exception as error:
        raise code.error(*mistakes.in_running(error, code.name)) from None
    return module


@cache
def _compilable_names(code: ModelCode, key: str) -> dict[str, Any]:
    """Return the file's globals as compiled code needs them: functions inlined, and lists of numbers as arrays."""
    rewriting.teach_numba()
    # numba names machine code after its module, and imports that module as it loads the code from its cache.
    module, names = _module(code), dict[str, Any](__name__=f"maille_compiled_{key}")
    sys.modules.setdefault(names["__name__"], ModuleType(names["__name__"]))
    for name, value in vars(module).items():
        if isinstance(value, FunctionType) and value.__module__ == module.__name__:
            value = _compilable(value, names)
        names.setdefault(name, rewriting.compiled_constant(value, name, code.tree))
    return names


def _compilable(function: Any, names: dict[str, Any]) -> Callable[..., Any]:
    from maille.kernels.jit import users

    return users(FunctionType(function.__code__, names, function.__name__, function.__defaults__, function.__closure__))


def _parts(value: Any, otherwise: str, seen: set[int]) -> Iterator[object]:
    """Yield what a value is made of, down to numbers and instructions. For any other value, yield `otherwise`."""
    inner: list[Any] = []
    if isinstance(value, FunctionType) and (id(value) in seen or value.__module__ == rewriting.__name__):
        yield value.__name__
    elif isinstance(value, FunctionType):
        seen.add(id(value))
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        named = [(name, value.__globals__[name]) for name in _names(value.__code__) if name in value.__globals__]
        inner = [value.__code__, value.__defaults__, cells, named]
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_exceptiontable, value.co_names, value.co_argcount
        inner = list(value.co_consts)
    elif type(value) in (list, tuple):
        yield type(value), len(value)
        inner = list(value)
    elif isinstance(value, ModuleType):
        yield value.__name__
    else:
        yield (type(value), value) if value is None or isinstance(value, int | float | str) else otherwise
    for each in inner:
        yield from _parts(each, otherwise, seen)


def _names(code: CodeType) -> list[str]:
    return [*code.co_names, *(name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each))]
