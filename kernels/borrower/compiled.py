"""The functions of `monthly`, compiled. That module stays plain Python, so that a quote need not wait for numba."""

from types import FunctionType
from typing import Any

from maille.kernels.borrower import monthly
from maille.kernels.borrower.records import LANES
from maille.kernels.jit import kernel, step

KERNELS = ("price", "project")
SELDOM = ("load_covers", "locate", "load_rates", "open_span")  # not worth compiling again at each call


def _compiled() -> dict[str, Any]:
    """A copy of the module's names, in which each function is compiled and so calls the compiled others."""
    names: dict[str, Any] = vars(monthly) | {"WIDTH": LANES}
    for name, function in vars(monthly).items():
        if isinstance(function, FunctionType) and function.__module__ == monthly.__name__:
            inner = name not in KERNELS
            names[name] = (step if inner else kernel)(FunctionType(function.__code__, names))
            # Python calls no step, and the wrappers that would let it are slow to compile.
            options = {"no_cpython_wrapper": inner, "no_cfunc_wrapper": True}
            names[name].targetoptions.update(options, forceinline=inner and name not in SELDOM)
    return names


price, project = map(_compiled().__getitem__, KERNELS)
