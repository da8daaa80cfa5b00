"""Discount curves. Rates are compounded annually; curves are discount factors for years 0, 1, 2, ..."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def smith_wilson(maturities: Floats, rates: Floats, ultimate_rate: float, alpha: float, years: int) -> Floats:
    """The curve through the given zero rates whose forward rate tends to `ultimate_rate` at speed `alpha`."""
    omega = np.log1p(ultimate_rate)

    def wilson(times: Floats) -> Floats:
        short, long = np.minimum.outer(times, maturities), np.maximum.outer(times, maturities)
        heart = alpha * short - np.exp(-alpha * long) * np.sinh(alpha * short)
        return np.asarray(np.exp(-omega * (short + long)) * heart)

    weights = np.linalg.solve(wilson(maturities), (1 + rates) ** -maturities - np.exp(-omega * maturities))
    grid = np.arange(years + 1.0)
    return np.asarray(np.exp(-omega * grid) + wilson(grid) @ weights)


def constant_forwards(maturities: Floats, rates: Floats, years: int) -> Floats:
    """The curve with one forward rate between each pair of given zero rates. The last one carries on."""
    times = np.concatenate(([0.0], maturities))
    log_prices = np.concatenate(([0.0], -maturities * np.log1p(rates)))
    last_slope = (log_prices[-1] - log_prices[-2]) / (times[-1] - times[-2])
    grid = np.arange(years + 1.0)
    return np.asarray(np.exp(np.interp(grid, times, log_prices) + last_slope * np.maximum(grid - times[-1], 0)))
