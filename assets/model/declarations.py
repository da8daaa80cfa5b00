"""The decorators of a model's file. They only take note of a function, which stays plain Python."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, overload

Function = TypeVar("Function", bound=Callable[..., Any])
NOTED = "__maille__"  # among a file's globals: two functions may have one name, as the rules of two funds do


@dataclass(frozen=True)
class Declaration:
    function: Callable[..., Any]

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def line(self) -> int:
        return self.function.__code__.co_firstlineno

    def note(self) -> None:
        self.function.__globals__.setdefault(NOTED, []).append(self)


@dataclass(frozen=True)
class DeclaredRule(Declaration):
    fund: str | None


@overload
def rule(function: Function, /) -> Function: ...


@overload
def rule(*, fund: str | None = None) -> Callable[[Function], Function]: ...


def rule(function: Any = None, /, *, fund: str | None = None) -> Any:
    """Make a function replace the built-in rule of the same name, in the whole company or in one `fund`."""

    def declare(function: Function) -> Function:
        if not hasattr(function, "__code__") or not isinstance(fund, str | None):
            raise TypeError('write @maille.rule, or @maille.rule(fund="NAME"), just above a function')
        DeclaredRule(function, fund).note()
        return function

    return declare if function is None else declare(function)
