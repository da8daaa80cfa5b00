"""What claims of incapacity, disability and unemployment pay, month by month, and what that is worth. Free of numba."""

from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from maille.kernels.arrays import Floats
from maille.kernels.borrower.records import LONGEST, MONTHS, Annuities

# What is known of a claim in progress. One that was projected is in EITHER state, in the proportions expected.
INCAPACITY, DISABILITY, EITHER = range(3)


class Continuance(NamedTuple):
    """Shares of the entrants, by age at entry and month."""

    incapacity: Floats
    to_disability: Floats
    disability: Floats

    @classmethod
    def geometric(cls, ages: int, ending: float, months: int) -> Self:
        """Return the law of a claim with one state, which ends at a constant monthly rate, or after `months`."""
        remaining = np.tile(np.r_[(1 - ending) ** np.arange(months + 1), 0], (ages, 1))
        return cls(remaining, np.zeros_like(remaining), np.zeros((ages, MONTHS + 1)))

    def recovering(self, factor: float) -> Self:
        """Multiply the rates at which claims end. Passages keep their rate, and incapacity its longest time."""
        if factor == 1:
            return self
        staying, passing = _staying(self.incapacity), ratio(self.to_disability, self.incapacity)
        ending = np.minimum((1 - staying - passing[:, :-1]) * factor, 1 - passing[:, :-1])
        incapacity = _chained(np.where(staying > 0, 1 - passing[:, :-1] - ending, 0))
        staying = _staying(self.disability)
        disability = _chained(np.where(staying > 0, np.maximum(1 - (1 - staying) * factor, 0), 0))
        return type(self)(incapacity, incapacity * passing, disability)

    def in_claim(self, months: int, since: int = 0) -> Floats:
        """Return (ages, months + 1): the share in either state, of entrants still in incapacity at month `since`."""
        shares, disability = (_widened(table, months + 1) for table in (self.incapacity, self.disability))
        ages = np.arange(len(shares))
        for month in range(since, min(self.to_disability.shape[1], months)):
            entry = np.minimum(ages + (month + 1) // MONTHS, ages[-1])
            shares[:, month + 1 :] += self.to_disability[:, month, None] * disability[entry, : months - month]
        return shares


def payments(in_claim: Floats, waiting: int, last: int = LONGEST) -> Floats:
    """Return what one euro a month pays at each month's end: the days from month `waiting` to `last`, pro rata."""
    paid = (in_claim[:, :-1] + in_claim[:, 1:]) / 2
    paid[:, :waiting] = paid[:, last:] = 0
    return paid


def level_annuities(paid: Floats, discount: Floats) -> Annuities:
    """Value claims at a flat rate, where a claim's value depends only on the months that are left."""
    months = paid.shape[1]
    values = np.zeros((len(paid), months + 1))
    np.cumsum(paid * discount[1 : months + 1], axis=1, out=values[:, 1:])
    return Annuities(values.ravel(), np.arange(LONGEST + 1), months + 1, -1)


class ClaimLayout(NamedTuple):
    """The places of a table by end, month and age: each end in use has a slab of (months before it, ages)."""

    ends: Any
    youngest: int
    ages: int

    def blank(self) -> Annuities:
        sizes = self.ends.astype(np.int64) * self.ages
        places = np.zeros(LONGEST + 1, np.int64)
        places[self.ends] = 1 + np.cumsum(sizes) - sizes - self.youngest
        return Annuities(np.zeros(1 + sizes.sum()), places, 1, self.ages)

    def slab(self, table: Annuities, end: int) -> Floats:
        first = table.ends[end] + self.youngest
        return table.values[first : first + end * self.ages].reshape(end, self.ages)

    def backwards(self, paid: Floats) -> Floats:
        """Return (months, ages), from a claim's last month to its first: the last e rows are what month e pays."""
        return np.ascontiguousarray(paid[self.youngest : self.youngest + self.ages, ::-1].T)


def curve_annuities(paid: Floats, discount: Floats, layout: ClaimLayout) -> Annuities:
    """Value claims on a curve, where a claim's value also depends on the month in which it starts."""
    table, backwards, used = layout.blank(), layout.backwards(paid), set(layout.ends.tolist())
    values = np.zeros_like(backwards)
    for end in range(1, max(used, default=0) + 1):
        values[:end] += discount[end] * backwards[-end:]
        if end in used:
            np.divide(values[:end], discount[:end, None], out=layout.slab(table, end))
    return table


def triangle(started: Annuities, paid: Floats, layout: ClaimLayout) -> Floats:
    """Return what the claims that `started` pay, as (month of payment, month of occurrence)."""
    backwards, used = layout.backwards(paid), set(layout.ends.tolist())
    last = max(used, default=0)
    running, amounts = np.zeros((last, layout.ages)), np.zeros((last, last))
    for end in range(last, 0, -1):
        if end in used:
            running[:end] += layout.slab(started, end)
        amounts[end - 1, :end] = np.einsum("ka,ka->k", running[:end], backwards[-end:])
    return amounts


class OpenClaims(NamedTuple):
    """Claims in progress. One whose benefit will change has a row for each step."""

    kind: Any
    loan: Any  # its row among the loans, or -1
    state: Any
    age: Any  # on entering the state
    duration: Any  # months since then
    end: Any  # months after the valuation date
    benefit: Floats  # a month

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        none = [*np.zeros((len(cls._fields) - 1, 0), np.int64), np.zeros(0)]
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))

    def at(self, rows: Any) -> Self:
        return type(self)(*(column[rows] for column in self))

    def until(self, last: Any) -> Self:
        """Return those that may still be paid, if none is paid beyond its month `last`."""
        end = np.minimum(self.end, last - self.duration)
        return self._replace(end=end).at(end > 0)

    def run_off(self, laws: Continuance, waiting: int, discount: Floats) -> tuple[Floats, Floats]:
        """Return the present value of each claim, and their payments in each month."""
        values, months = np.zeros(self.end.size), int(self.end.max(initial=0))
        flows = np.zeros(LONGEST)
        for rows, in_claim in self._continued(laws, months):
            paid = payments(
                in_claim, 0 if self.state[rows[0]] == DISABILITY else max(waiting - self.duration[rows[0]], 0)
            )
            age, end = self.age[rows], self.end[rows]
            values[rows] = self.benefit[rows] * np.cumsum(paid * discount[1 : months + 1], axis=1)[age, end - 1]
            ending = np.bincount(age * months + end - 1, self.benefit[rows], paid.size).reshape(paid.shape)
            flows[:months] += (np.cumsum(ending[:, ::-1], axis=1)[:, ::-1] * paid).sum(axis=0)
        return values, flows

    def a_year_later(self, laws: Continuance) -> Self:
        """Return the claims that may still be paid, each for the share that is expected to go on."""
        parts = []
        for rows, in_claim in self._continued(laws, MONTHS):
            rows = rows[self.end[rows] > MONTHS]
            own = self.at(rows)
            later = own._replace(duration=own.duration + MONTHS, end=own.end - MONTHS)
            if not rows.size or own.state[0] != INCAPACITY:
                parts.append(later._replace(benefit=own.benefit * in_claim[own.age, MONTHS]))
                continue
            since = int(own.duration[0])
            remaining, passing = (_widened(table, since + MONTHS + 1)[own.age] for table in laws[:2])
            benefit = own.benefit / remaining[:, since]
            parts.append(later._replace(benefit=benefit * remaining[:, -1]))
            for month in range(since, since + MONTHS):
                age, duration = (
                    np.minimum(own.age + (month + 1) // MONTHS, len(in_claim) - 1),
                    since + MONTHS - month - 1,
                )
                share = passing[:, month] * laws.disability[age, duration]
                state, durations = np.full(rows.size, DISABILITY), np.full(rows.size, duration)
                parts.append(later._replace(state=state, age=age, duration=durations, benefit=benefit * share))
        whole = self.joined(parts)
        return whole.at(whole.benefit != 0)

    def _continued(self, laws: Continuance, months: int) -> Any:
        """Yield the rows of each state and duration, and their share still in claim (ages, months + 1) from now on."""
        if not self.end.size:
            return
        longest = int(self.duration.max()) + months
        tables = {DISABILITY: _widened(laws.disability, longest + 1), EITHER: laws.in_claim(longest)}
        keys = self.state * (longest + 1) + self.duration
        order = np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            state, since = int(self.state[rows[0]]), int(self.duration[rows[0]])
            table = laws.in_claim(since + months, since) if state == INCAPACITY else tables[state]
            yield rows, ratio(table[:, since : since + months + 1], table[:, since, None])


def _widened(table: Floats, columns: int) -> Floats:
    wide = np.zeros((len(table), columns))
    wide[:, : table.shape[1]] = table[:, :columns]
    return wide


def ratio(part: Floats, whole: Floats) -> Floats:
    return np.asarray(np.divide(part, whole, out=np.zeros(part.shape), where=whole > 0))


def _staying(remaining: Floats) -> Floats:
    return ratio(remaining[:, 1:], remaining[:, :-1])


def _chained(staying: Floats) -> Floats:
    return np.asarray(np.c_[np.ones(len(staying)), staying.cumprod(axis=1)])
