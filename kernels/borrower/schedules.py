"""Loan schedules in closed form, and the annual effective rate of their insurance. Free of numba."""

from typing import Any, NamedTuple, Self

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.borrower.records import MONTHS

TOLERANCE = 1e-13  # on a monthly rate
MOST_STEPS = 60


def annuity(force: Floats, months: Any) -> Floats:
    """Return the value of 1 at the end of each of `months`. `force` is the logarithm of 1 + the monthly rate."""
    flat = force == 0
    return np.asarray(np.where(flat, months, -np.expm1(-force * months) / np.expm1(np.where(flat, 1, force))))


class Schedules(NamedTuple):
    """Loans of one euro."""

    rate: Floats  # monthly
    months: Any
    deferred: Any
    first: Floats  # instalment during the deferral
    second: Floats  # and after it
    last: Floats  # capital that a bullet repays at its term

    @classmethod
    def of(cls, yearly_rate: Floats, months: Any, deferred: Any, capitalised: Any, bullet: Any) -> Self:
        rate = yearly_rate / MONTHS
        force = np.log1p(rate)
        owed = np.exp(force * deferred * capitalised)
        second = owed * np.where(bullet, rate, 1 / annuity(force, months - deferred))
        return cls(rate, months, deferred, np.where(capitalised, 0, rate), second, owed * bullet)

    def at(self, rows: Any) -> Self:
        return type(self)(*(column[rows] for column in self))

    def balance(self, paid: Any) -> Floats:
        """Return the capital outstanding after `paid` months, before a bullet's is repaid."""
        force = np.log1p(self.rate)
        later = self.second * annuity(force, self.months - paid) + self.last * np.exp(-force * (self.months - paid))
        return np.where(paid > self.deferred, later, np.where(self.first > 0, 1, np.exp(force * paid)))

    def instalments(self, force: Floats, end: Any) -> Floats:
        """Return the value of the instalments of the first `end` months."""
        value = self.second * annuity(force, end)
        if self.deferred.any():
            value += (self.first - self.second) * annuity(force, np.minimum(self.deferred, end))
        return value


class Premiums(NamedTuple):
    """Monthly premiums for a euro lent. A loan may have several, which end in different months.

    A rate that changes is a sum of such premiums, some of them negative.
    """

    loan: Any
    rate: Floats
    end: Any
    outstanding: Any


def effective_insurance_rate(loans: Schedules, premiums: Premiums) -> Floats:
    """Return the TAEA: the annual effective rate with the premiums, paid with the instalments, less that without."""
    count, own = loans.rate.size, np.log1p(loans.rate)
    level, falling = (
        Premiums(*(column[chosen] for column in premiums)) for chosen in (~premiums.outstanding, premiums.outstanding)
    )
    theirs = loans.at(falling.loan)
    left = theirs.balance(falling.end)

    def excess(extra: Floats) -> Floats:
        """The logarithm of the value of all payments, at the loan's rate plus `extra`. It is nearly a line."""
        force = np.log1p(loans.rate + extra)
        value = loans.instalments(force, loans.months) + loans.last * np.exp(-force * loans.months)
        value += np.bincount(level.loan, level.rate * annuity(force[level.loan], level.end), count)
        # What payments fall short of the loan is the value of the extra interest on each month's balance.
        force = force[falling.loan]
        balances = (1 - theirs.instalments(force, falling.end) - left * np.exp(-force * falling.end)) / extra[
            falling.loan
        ]
        return np.asarray(np.log(value + np.bincount(falling.loan, falling.rate * balances, count)))

    total = np.bincount(premiums.loan, np.abs(premiums.rate), count)
    active = total > TOLERANCE
    before = np.where(active, total, 1.0)
    extra, gap_before = 2 * before, excess(before)
    for _ in range(MOST_STEPS):  # by secants; each loan stops by itself, so its result does not depend on the others
        gap = excess(extra)
        active &= gap != gap_before
        move = np.where(active, gap * (extra - before) / np.where(active, gap_before - gap, 1), 0)
        before, gap_before, extra = extra, gap, np.maximum(extra + move, extra / 10)
        active &= np.abs(move) > TOLERANCE + 1e-7 * extra
        if not active.any():
            break
    extra = np.where(total > TOLERANCE, extra, 0)
    return np.asarray(np.expm1(MONTHS * np.log1p(loans.rate + extra)) - np.expm1(MONTHS * own))
