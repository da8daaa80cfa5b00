"""The functions of `monthly`, compiled. That module stays plain Python, so that a quote need not wait for numba."""

from inspect import getmembers, isfunction

from maille.kernels.borrower import monthly
from maille.kernels.jit import kernel, register_step

# These are not worth a copy at each call.
SELDOM = (monthly.load_covers, monthly.locate, monthly.load_premiums, monthly.load_rates, monthly.open_span)

for _, function in getmembers(monthly, isfunction):
    if function not in (monthly.price, monthly.project):
        register_step(function, inline=function not in SELDOM)

price, project = kernel(monthly.price), kernel(monthly.project)
