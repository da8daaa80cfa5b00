"""The functions of `monthly`, compiled. That module stays plain Python, so that a quote need not wait for numba."""

from types import FunctionType
from typing import Any

from maille.kernels.borrower import monthly
from maille.kernels.borrower.records import LANES
from maille.kernels.jit import kernel, step

KERNELS = ("price", "project")


def _compiled() -> dict[str, Any]:
    """A copy of the module's names, in which each function is compiled and so calls the compiled others."""
    names = vars(monthly) | {"WIDTH": LANES}
    for name, function in vars(monthly).items():
        if isinstance(function, FunctionType) and function.__module__ == monthly.__name__:
            names[name] = (kernel if name in KERNELS else step)(FunctionType(function.__code__, names))
            # Python calls no step, and the wrappers that would let it take half of the time to compile.
            names[name].targetoptions.update(
                no_cpython_wrapper=name not in KERNELS, no_cfunc_wrapper=True, forceinline=False
            )
    return names


price, project = map(_compiled().__getitem__, KERNELS)
