"""Discount curves. Rates are compounded annually; curves are discount factors for years 0, 1, 2, ..."""

from bisect import bisect_left
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy

# EIOPA's search for alpha: its floor, its decimals, and how near the forward rate must come to the ultimate one.
LOWEST_ALPHA, ALPHA_DIGITS, CONVERGENCE_GAP = 0.05, 6, 1e-4
HIGHEST_ALPHA, ALPHA_STEP = 2.0, 0.01
STUB = 1e-3  # of a coupon period: a shorter first one is only the rounding of a maturity
FORWARD_RANGE = (-1.0, 1.0)  # where a bootstrap looks for each forward rate


class Instruments(NamedTuple):
    """Market instruments. `flows` (instruments, times) are paid at `times`, in years, and cost `prices` today."""

    times: Floats
    flows: Floats
    prices: Floats


def zero_coupons(maturities: Floats, rates: Floats) -> Instruments:
    return Instruments(maturities, np.eye(maturities.size), (1 + rates) ** -maturities)


def par_swaps(maturities: Floats, rates: Floats, frequency: int) -> Instruments:
    """Return fixed legs with their nominal. Coupons count back from the maturity, so only the first can be short."""
    schedules = [end - np.arange(np.ceil(end * frequency - STUB))[::-1] / frequency for end in maturities]
    times = np.unique(np.concatenate(schedules))
    flows = np.zeros((maturities.size, times.size))
    for row, dates, rate in zip(flows, schedules, rates, strict=True):
        row[np.searchsorted(times, dates)] = rate * np.diff(dates, prepend=0) + (dates == dates[-1])
    return Instruments(times, flows, np.ones(maturities.size))


def smith_wilson(maturities: Floats, rates: Floats, ultimate_rate: float, alpha: float, years: int) -> Floats:
    """Return the curve through the given zero rates whose forward rate tends to `ultimate_rate` at speed `alpha`."""
    omega = np.log1p(ultimate_rate)

    def wilson(times: Floats) -> Floats:
        return np.asarray(np.exp(-omega * np.add.outer(times, maturities)) * _heart(times, maturities, alpha))

    weights = np.linalg.solve(wilson(maturities), (1 + rates) ** -maturities - np.exp(-omega * maturities))
    grid = np.arange(years + 1.0)
    return np.asarray(np.exp(-omega * grid) + wilson(grid) @ weights)


def calibration_vector(instruments: Instruments, ultimate_rate: float, alpha: float) -> Floats:
    """Return EIOPA's Qb, by time of payment: the Smith-Wilson curve that gives each instrument its price."""
    times, flows, prices = instruments
    q = flows * (1 + ultimate_rate) ** -times
    return np.asarray(q.T @ np.linalg.solve(q @ _heart(times, times, alpha) @ q.T, prices - q.sum(axis=1)))


def from_calibration_vector(times: Floats, qb: Floats, ultimate_rate: float, alpha: float, years: int) -> Floats:
    grid = np.arange(years + 1.0)
    return np.asarray((1 + ultimate_rate) ** -grid * (1 + _heart(grid, times, alpha) @ qb))


def convergence_gap(times: Floats, qb: Floats, alpha: float, point: float) -> float:
    """Return how far the instantaneous forward rate is from the ultimate one at `point`, which is past all `times`."""
    fading = np.exp(-alpha * point) * np.sinh(alpha * times) @ qb
    level = 1 + alpha * times @ qb - fading
    return float(abs(alpha * fading) / level) if level > 0 else np.inf


def search_alpha(instruments: Instruments, ultimate_rate: float, point: float) -> float | None:
    """Return the lowest alpha whose curve has converged at `point`, or None if there is none."""

    def converges(units: int) -> bool:
        qb = calibration_vector(instruments, ultimate_rate, units / scale)
        return convergence_gap(instruments.times, qb, units / scale, point) <= CONVERGENCE_GAP

    scale: int = 10**ALPHA_DIGITS
    lowest, highest, step = (round(value * scale) for value in (LOWEST_ALPHA, HIGHEST_ALPHA, ALPHA_STEP))
    high = next(filter(converges, range(lowest, highest + 1, step)), None)
    if high is None:
        return None
    candidates = range(max(high - step, lowest), high + 1)
    return candidates[bisect_left(candidates, True, key=converges)] / scale


def bootstrap(instruments: Instruments, maturities: Floats) -> Floats:
    """Return the zero rates at the instruments' rising `maturities`, with one forward rate between each pair."""

    knots, logs = np.concatenate(([0.0], maturities)), np.zeros(maturities.size + 1)

    def error(forward: float, i: int) -> float:
        logs[i + 1 :] = logs[i] - forward * (knots[i + 1] - knots[i])
        return float(instruments.flows[i] @ np.exp(np.interp(instruments.times, knots, logs)) - instruments.prices[i])

    for i in range(maturities.size):
        error(scipy("optimize").brentq(error, *FORWARD_RANGE, args=(i,), xtol=np.finfo(float).eps), i)
    return np.asarray(np.expm1(-logs[1:] / maturities))


def last_liquid_forward(curve: Floats, point: int, weights: Mapping[int, float] | None = None) -> Floats:
    """Return the weighted mean of the continuous forward rates into `point`, and from it to each later maturity.

    The first rate starts at the last maturity of `weights` before `point`, whose weight is 0, or else a year before.
    Without `weights`, it is that rate alone.
    """
    weights = weights or {point: 1.0}
    start = max((end for end in weights if end < point), default=point - 1)
    spans = [(start if end == point else point, end, weight) for end, weight in weights.items() if end >= point]
    return np.asarray(sum(weight * np.log(curve[..., a] / curve[..., b]) / (b - a) for a, b, weight in spans))


def extrapolate_2027(
    curve: Floats, point: int, ultimate_rate: float, alpha: float, weights: Mapping[int, float] | None = None
) -> Floats:
    """Replace `curve` (..., years + 1) past the first smoothing `point`, by the method that applies from 2027."""
    omega, beyond = np.log1p(ultimate_rate), np.arange(1.0, curve.shape[-1] - point)
    excess = last_liquid_forward(curve, point, weights)[..., None] - omega
    tail = curve[..., point, None] * np.exp(-omega * beyond + excess * np.expm1(-alpha * beyond) / alpha)
    return np.concatenate((curve[..., : point + 1], tail), axis=-1)


def adjusted_2027(basic: Floats, adjustment: float, point: int, alpha: float, weight: float) -> Floats:
    """Return `basic` with a volatility adjustment, by the method of 2027.

    It raises each forward rate up to `point`, and later ones through the `weight` of `point` in the last liquid one.
    """
    years = np.arange(float(basic.size))
    reach = np.minimum(years, point) - weight * np.expm1(-alpha * np.maximum(years - point, 0)) / alpha
    return np.asarray(basic * (1 + adjustment) ** -reach)


def constant_forwards(maturities: Floats, rates: Floats, years: int) -> Floats:
    """Return the curve with one forward rate between each pair of given zero rates. The last one carries on."""
    times = np.concatenate(([0.0], maturities))
    log_prices = np.concatenate(([0.0], -maturities * np.log1p(rates)))
    last_slope = (log_prices[-1] - log_prices[-2]) / (times[-1] - times[-2])
    grid = np.arange(years + 1.0)
    return np.asarray(np.exp(np.interp(grid, times, log_prices) + last_slope * np.maximum(grid - times[-1], 0)))


def _heart(times: Floats, others: Floats, alpha: float) -> Floats:
    """Return Wilson's function, less its discounting."""
    short, long = np.minimum.outer(times, others), np.maximum.outer(times, others)
    return np.asarray(alpha * short - np.exp(-alpha * long) * np.sinh(alpha * short))
