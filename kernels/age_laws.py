"""Laws of an age, fitted by maximum likelihood to its shares by year. Each is cut to the range of the ages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betainc, gammainc, ndtr

from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy
from maille.kernels.minimum import polished

Bounds = list[tuple[float, float]]

TINY = 1e-300
FLOOR = 1e-14  # on a year's probability: below it, the difference of two cumulated ones is rounding


class Fit(NamedTuple):
    parameters: dict[str, float]
    shares: Floats
    ks: float
    aic: float
    bic: float


def fit_laws(shares: Floats, youngest: float, sample_size: int) -> dict[str, Fit]:
    """Each candidate's fit to `shares`, (years,) from `youngest`, which add up to 1.

    The beta law spans the range, gamma and Weibull start at `youngest`, and the mixture has two normal laws.
    """
    span = shares.size
    edges, middles = np.arange(span + 1.0), np.arange(span) + 0.5
    mean = float(shares @ middles)
    variance = float(shares @ (middles - mean) ** 2) + 1 / 12
    deviation, total = variance**0.5, max(mean * (span - mean) / variance - 1, 0.1)
    shape, scale = (0.05, 500.0), (0.01, 100.0 * span)
    # Means start at 1, so that every parameter can be sought by its logarithm.
    centre, width = (1.0, span + 1.0), (0.5, float(span))

    def mixture(odds: float, first: float, first_width: float, second: float, second_width: float) -> Floats:
        one, other = ndtr((edges + 1 - first) / first_width), ndtr((edges + 1 - second) / second_width)
        return np.asarray((odds * one + other) / (1 + odds))

    def quantile(probability: float) -> float:
        return 1 + float(middles[np.searchsorted(shares.cumsum(), probability)])

    def fit(cdf: Callable[..., Floats], names: tuple[str, ...], bounds: Bounds, *starts: tuple[float, ...]) -> Fit:
        found, fitted = _maximise(cdf, shares, bounds, starts)
        deviance = -2 * sample_size * float(shares @ np.log(np.maximum(fitted, FLOOR)))
        ks = float(np.abs(np.cumsum(fitted - shares)).max())
        parameters = dict(zip(names, found.tolist(), strict=True))
        return Fit(parameters, fitted, ks, deviance + 2 * len(names), deviance + np.log(sample_size) * len(names))

    both = fit(
        mixture,
        ("odds", "mean_1", "deviation_1", "mean_2", "deviation_2"),
        [(1e-3, 1e3), centre, width, centre, width],
        *((p / (1 - p), quantile(p / 2), deviation / 2, quantile((1 + p) / 2), deviation / 2) for p in (0.3, 0.7)),
    )
    odds = both.parameters.pop("odds")
    means = {name: both.parameters[name] + youngest - 1 for name in ("mean_1", "mean_2")}
    return {
        "beta": fit(
            lambda a, b: betainc(a, b, edges / span),
            ("a", "b"),
            [shape, shape],
            (total * mean / span, total * (1 - mean / span)),
        ),
        "gamma": fit(
            lambda k, theta: gammainc(k, edges / theta),
            ("shape", "scale"),
            [shape, scale],
            (mean**2 / variance, variance / mean),
        ),
        "weibull": fit(
            lambda k, lam: -np.expm1(-((edges / lam) ** k)),
            ("shape", "scale"),
            [(0.05, 60.0), scale],
            (mean / deviation, mean),
        ),
        "mixture": both._replace(parameters={"weight_1": odds / (1 + odds), **both.parameters, **means}),
    }


def _maximise(
    cdf: Callable[..., Floats], shares: Floats, bounds: Bounds, starts: tuple[tuple[float, ...], ...]
) -> tuple[Floats, Floats]:
    """The likeliest parameters from any of `starts`, and the shares by year that they give."""

    def fitted(logarithms: Floats) -> Floats:
        masses = np.maximum(np.diff(cdf(*np.exp(logarithms))), TINY)
        return np.asarray(masses / masses.sum())

    def loss(logarithms: Floats) -> float:
        return -float(shares @ np.log(np.maximum(fitted(logarithms), FLOOR)))

    limits = np.log(bounds)
    results = [
        scipy("optimize").minimize(
            loss, np.clip(np.log(start), *limits.T), method="L-BFGS-B", bounds=limits, options={"ftol": 1e-12}
        )
        for start in starts
    ]
    best = polished(loss, min(results, key=lambda result: result.fun).x, *limits.T)
    return np.exp(best), fitted(best)
