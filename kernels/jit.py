"""The one way in which kernels are compiled."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from maille.kernels.cache import folder_of, verified

Function = TypeVar("Function", bound=Callable[..., Any])


# Without numba's runtime, compiled code cannot allocate, and counts no references as arrays pass between steps.
_OPTIONS = {"error_model": "numpy", "_nrt": False}
# Python never calls a user's compiled function, and the code that would let it takes longer to compile than the rest.
_USERS = _OPTIONS | {"_nrt": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
# Taken before any kernel's file lock, so that two threads cannot each hold what the other waits for.
_COMPILING = threading.RLock()
_CHOOSING_CACHE = threading.RLock()  # not the same, so that an import never waits for a compilation


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and free of the GIL so that threads can share the work.

    There is no fast-math: every sum keeps its order, so results do not depend on the processor's vector width.
    """
    if numba.config.DISABLE_JIT:
        return function
    with _caching(function):
        compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    load_or_compile = compiled.compile

    def compile_verified(signature: Any) -> Any:
        with _verifying(function, Path(compiled.stats.cache_path)):
            return load_or_compile(signature)

    compiled.compile = compile_verified  # numba calls it for each new signature, so later calls cost nothing more
    return cast(Function, compiled)


def callback(function: Callable[..., Any], signature: Any) -> Any:
    """Compile and cache a function that kernels call through its `address`, so that they need not change with it."""
    with _caching(function):  # a dispatcher compiles nothing yet, and knows the folder of the cache
        folder = Path(numba.njit(cache=True)(function).stats.cache_path)
    with _verifying(function, folder), _caching(function):
        return numba.cfunc(signature, cache=True, **_USERS | {"no_cfunc_wrapper": False})(function)


def specialised(template: Function, key: str, **names: Any) -> Function:
    """Return a copy of a function in which some global `names`, such as a user's function, have these values.

    `key` must change with them. It is in the copy's name, so `kernel` keeps each copy apart in its cache.
    """
    name = f"{template.__name__}_{hashlib.sha256(key.encode()).hexdigest()[:16]}"
    code = template.__code__.replace(co_name=name, co_qualname=name)
    return cast(Function, FunctionType(code, template.__globals__ | names))


def users(function: Function, *, checked: bool = True) -> Function:
    """Compile a user's function for a kernel to inline. It may allocate, and a `checked` index may raise."""
    return cast(Function, numba.njit(forceinline=True, boundscheck=checked, **_USERS)(function))


@contextmanager
def _caching(function: Callable[..., Any]) -> Iterator[None]:
    with _CHOOSING_CACHE:
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder_of(Path(function.__code__.co_filename).parent))
        try:
            yield
        finally:
            numba.config.CACHE_DIR = users_folder


@contextmanager
def _verifying(function: Callable[..., Any], folder: Path) -> Iterator[None]:
    with _COMPILING, verified(folder, f"{Path(function.__code__.co_filename).stem}.{function.__name__}"):
        yield


def inlined(function: Function) -> Function:
    """Let kernels call a function, which is compiled and cached as a part of them. Python still runs it uncompiled."""
    register_step(function, inline=True)
    return function


def typed(function: Function) -> Function:
    """Like `inlined`, for a function that hand-written machine code calls, which needs numba's type of it."""
    return cast(Function, numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def seldom(function: Function) -> Function:
    """Like `inlined`, for a function that is not worth a copy at each call."""
    register_step(function, inline=False)
    return function


def register_step(function: Callable[..., Any], *, inline: bool) -> None:
    """Let kernels call a function as a step, while Python still runs it uncompiled."""
    register_jitable(forceinline=inline, no_cfunc_wrapper=True, **_OPTIONS)(function)
