"""What groups of contracts are expected to pay and receive, and its present value.

A curve is an array (groups, maturities) of discount factors, from maturity 0.
"""

from typing import NamedTuple, Self

import numpy as np

from maille.kernels.arrays import Floats

KINDS = ("premiums", "acquisition", "claims", "expenses", "investment_components")
PREMIUMS, ACQUISITION, CLAIMS, EXPENSES, INVESTMENT = range(len(KINDS))
TIMINGS = ("start", "middle", "end")
START, MIDDLE, END = range(len(TIMINGS))

# Weights of the kinds.
NET = np.array([-1.0, 1.0, 1.0, 1.0, 1.0])
SERVICE = np.array([0.0, 0.0, 1.0, 1.0, 0.0])  # what becomes a service expense when it is incurred
BENEFITS = np.array([0.0, 0.0, 1.0, 0.0, 1.0])
OUTGO = np.maximum(NET, 0)


class Estimates(NamedTuple):
    flows: Floats  # (groups, KINDS, TIMINGS, years) euros, each kind positive
    risk: Floats  # (groups, years) the risk adjustment at the start of each year
    units: Floats  # (groups, years) coverage units

    @classmethod
    def none(cls, groups: int, years: int = 1) -> Self:
        shape = (groups, years)
        return cls(np.zeros((groups, len(KINDS), len(TIMINGS), years)), np.zeros(shape), np.zeros(shape))

    @property
    def years(self) -> int:
        return int(self.units.shape[1])

    @property
    def first_year(self) -> Floats:
        """The flows of the first year, as (groups, KINDS)."""
        return np.asarray(self.flows[..., 0].sum(axis=2))

    def over(self, years: int) -> Self:
        """Return the estimates, followed by empty years up to that many."""
        return type(self)(*(np.pad(each, [(0, 0)] * (each.ndim - 1) + [(0, years - self.years)]) for each in self))

    def plus(self, other: Self) -> Self:
        years = max(self.years, other.years)
        return type(self)(*(one + two for one, two in zip(self.over(years), other.over(years), strict=True)))

    def a_year_later(self) -> Self:
        return type(self)(*(each[..., 1:] for each in self)) if self.years > 1 else self.none(len(self.units))

    def times(self, factor: Floats | float) -> Self:
        """Return the estimates multiplied by one factor, or by one for each group."""
        return type(self)(*((each.T * factor).T for each in self))

    def after(self, ageing: Self) -> Self:
        """Return the estimates once their part `ageing` has moved on by a year."""
        return self.a_year_later() if ageing is self else self.plus(ageing.times(-1)).plus(ageing.a_year_later())

    def value(self, curve: Floats, weights: Floats = NET) -> Floats:
        return np.asarray(weighted(self.values(curve), weights))

    def values(self, curve: Floats) -> Floats:
        """Return the present values, as (groups, KINDS)."""
        return np.asarray(np.einsum("gkwt,gwt->gk", self.flows, discounts(curve, self.years)))

    def interest(self, curve: Floats) -> Floats:
        """Return (groups, KINDS): what the present values earn in the first year, each flow until it is paid."""
        factor, first = 1 / curve[:, 1:2], self.flows[..., 0]
        return np.asarray(
            (self.values(curve) - first[..., START]) * (factor - 1) - first[..., MIDDLE] * (np.sqrt(factor) - 1)
        )


def weighted(by_kind: Floats, weights: Floats) -> Floats:
    """Sum the kinds by their weights. It is no matrix product, whose last bits would depend on the threads."""
    return np.asarray((by_kind * weights).sum(axis=1))


def discounts(curve: Floats, years: int) -> Floats:
    """Return the discount factors of each timing, as (groups, TIMINGS, years)."""
    start, end = curve[:, :years], curve[:, 1 : years + 1]
    return np.stack([start, np.sqrt(start * end), end], axis=1)


def forward(curve: Floats, years: Floats | float = 1.0) -> Floats:
    """Return the curve that `curve` implies in so many years, which may be by group. It keeps its length."""
    factors = _at(curve, np.reshape(years, (-1, 1)) + np.arange(curve.shape[1]))
    return np.asarray(factors / factors[:, :1])


def growth(curve: Floats, years: float, start: Floats | float = 0.0) -> Floats:
    """Return what a euro becomes over so many years, from `start` years on."""
    factors = _at(curve, np.reshape(start, (-1, 1)) + np.array([0, years]))
    return np.asarray(factors[:, 0] / factors[:, 1])


def _at(curve: Floats, times: Floats) -> Floats:
    """Return discount factors at any times. Forward rates are constant within a year, and the last one carries on."""
    whole = np.minimum(times.astype(int), curve.shape[1] - 2)
    before, after = (np.take_along_axis(curve, each, axis=1) for each in (whole, whole + 1))
    return np.asarray(before * (after / before) ** (times - whole))


def with_spread(curve: Floats, spread: Floats | float) -> Floats:
    """Return the curve with a spread added to its annual spot rates."""
    if not np.any(spread):
        return curve
    maturities = np.arange(curve.shape[-1])
    return np.asarray((curve ** (-1 / np.maximum(maturities, 1)) + spread) ** -maturities)


def remaining(yearly: Floats) -> Floats:
    """Return the sum from each year to the last."""
    return np.cumsum(yearly[..., ::-1], axis=-1)[..., ::-1]


def ratio(part: Floats, whole: Floats, otherwise: float = 0.0) -> Floats:
    """Divide, and give `otherwise` where the whole is not positive."""
    return np.where(whole > 0, part / np.where(whole > 0, whole, 1), otherwise)
