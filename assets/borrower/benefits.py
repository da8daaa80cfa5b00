"""What claims pay each month: instalments and waived premiums, for claims to come and in progress. Free of numba."""

from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.borrower.kinds import NO_LIMIT, UNEMPLOYMENT, ClaimKind
from maille.assets.borrower.layers import CoverLayers, by_year, falls
from maille.assets.borrower.loans import has
from maille.assets.settings.borrower import LoanSettings
from maille.kernels.arrays import Floats
from maille.kernels.borrower.claims import DISABILITY, INCAPACITY, ClaimLayout, OpenClaims
from maille.kernels.borrower.records import MONTHS, Covers, Steps


class Benefits(NamedTuple):
    """Monthly amounts that a claim on a cover pays, each until a month of the loan."""

    cover: Any
    end: Any
    amount: Floats

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @classmethod
    def of(cls, covers: Covers, steps: Steps, rows: slice) -> Self:
        """Return all those of these covers: their own benefit, and their steps."""
        own, theirs = np.arange(rows.start, rows.stop), slice(steps.first[rows.start], steps.first[rows.stop])
        return cls.joined(
            cls(own, covers.claim_end[rows], covers.benefit[rows]),
            cls(steps.cover[theirs], steps.end[theirs], steps.amount[theirs]),
        )


class Waivers(NamedTuple):
    """The premiums that stoppages waive. On the outstanding capital, each year of the loan has its own."""

    cover: Any
    end: Any
    period: Any  # whose rate applies
    capital: Floats  # the mean of the year's first month and its last

    @classmethod
    def of(cls, loans: pl.DataFrame, layers: CoverLayers) -> Self | None:
        if not (waiver := has(loans, "waiver")).any():
            return None
        covers = layers.covers
        chosen = np.flatnonzero(waiver[layers.loan] & (covers.claim_end > 0) & (covers.kind != UNEMPLOYMENT))
        whose, year, _ = by_year(np.where(covers.outstanding, covers.claim_end, 1)[chosen])
        cover, start = chosen[whose], year * MONTHS
        end, falling, own = covers.claim_end[cover], covers.outstanding[cover], layers.schedules.at(layers.loan[cover])
        end = np.where(falling, np.minimum(start + MONTHS, end), end)
        capital = covers.amount[cover] * np.where(falling, (own.balance(start) + own.balance(end - 1)) / 2, 1)
        return cls(cover, end, covers.period[cover] + year * covers.stepped[cover], capital)

    def at(self, rates: Floats, options: LoanSettings) -> Benefits:
        waived = rates[1, self.period] + rates[0, self.period] * (options.covers.waived == "both")
        return Benefits(self.cover, self.end, falls(waived * self.capital / MONTHS, self.cover))


def benefit_steps(covers: Covers, options: LoanSettings, waived: Benefits | None) -> Steps:
    """Return the steps of deferrals, in which a claim pays the smaller instalment, with any `waived` premiums."""
    cover = np.flatnonzero((covers.deferred > 0) & (covers.claim_end > 0))
    share = np.where(covers.kind[cover] == UNEMPLOYMENT, options.unemployment.benefit, 1)
    change = np.minimum(share * covers.first[cover] - covers.benefit[cover], 0)  # the later benefit may be capped
    found = Benefits(cover, np.minimum(covers.deferred[cover], covers.claim_end[cover]), change)
    if waived is not None:
        found = Benefits.joined(found, waived)
        order = np.argsort(found.cover, kind="stable")
        found = Benefits(*(column[order] for column in found))
    first = np.cumsum(np.bincount(found.cover + 1, minlength=covers.kind.size + 1), dtype=np.int32)
    return Steps(first, found.cover, found.end.astype(np.int32), found.amount)


def claim_layout(covers: Covers, steps: Steps, rows: slice, until: int) -> ClaimLayout:
    """Return the ends and ages of the claims that these covers can have."""
    paid = Benefits.of(covers, steps, rows)
    ends, youngest = paid.end - covers.elapsed[paid.cover], int(covers.age[rows].min(initial=until))
    return ClaimLayout(np.flatnonzero(np.bincount(ends[ends > 0])), youngest, until - youngest)


def open_claims(
    loans: pl.DataFrame, layers: CoverLayers, steps: Steps, options: LoanSettings, remaining: Floats
) -> OpenClaims:
    """Return first borrowers' claims. An incapacity that has outlasted its table, `remaining`, is a disability."""
    if not (claiming := (loans["state"] != "active").to_numpy()).any():
        return OpenClaims.joined([])
    covers = layers.covers
    paid = Benefits.of(covers, steps, slice(0, layers.loan.size))
    rows = (claiming[layers.loan] & (layers.borrower < loans.height))[paid.cover]
    cover, end, amount = (column[rows] for column in paid)
    loan, kind, elapsed = layers.loan[cover], covers.kind[cover], covers.elapsed[cover]
    duration, state = loans["claim_months"].to_numpy()[loan], loans["state"].gather(loan)
    ill, partly, jobless = ((state == name).to_numpy() for name in ("incapacity", "partial_disability", "unemployed"))
    is_covered = (jobless == (kind == UNEMPLOYMENT)) & (~partly | has(loans, "partial_disability")[loan])

    age = np.maximum(covers.age[cover] + (elapsed - duration) // MONTHS, 0)
    longest = (remaining > 0).sum(axis=1)[age]
    passed = ill & (duration >= longest)
    found = OpenClaims(
        kind=kind,
        loan=loan,
        state=np.where((ill & ~passed) | jobless, INCAPACITY, DISABILITY),
        age=age + passed * (longest // MONTHS),
        duration=duration - passed * longest,
        end=(end - elapsed) * is_covered,
        benefit=amount * covers.count[cover] * np.where(partly, options.covers.partial_benefit, 1),
    )
    return found.until(np.where(jobless, ClaimKind.of(UNEMPLOYMENT, options).last, NO_LIMIT))
