"""Splits loans into the covers that the kernels project. Free of numba.

When two borrowers insure more than the whole loan, the first death leaves less to insure than the survivor's share.
So each has up to two layers: one that only their own death ends, and the overlap, which either death ends.
"""

from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.laws.incapacity_sources import SEXES
from maille.assets.borrower.loans import SECOND, factors_of, is_death_taxed, schedules_of
from maille.assets.runtime.groups import distinct
from maille.assets.settings.borrower import Factors, LoanSettings
from maille.kernels.arrays import Floats
from maille.kernels.borrower.claims import DISABILITY, INCAPACITY, ClaimLayout, OpenClaims
from maille.kernels.borrower.records import LANES, LONGEST, MONTHS, YEARS, Covers, Int32s
from maille.kernels.borrower.schedules import Schedules
from maille.warehouse.schema.borrower.loans import LAST_COVERED_AGE

# A cover that has ended goes on reading its rates while the others of its block run.
AGES = LAST_COVERED_AGE + YEARS + 1
UNKNOWN_SEX = len(SEXES)
KINDS = UNKNOWN_SEX + 1
SLIVER = 1e-12  # a layer this thin is rounding, as in 0.3 + 0.7 - 1


class CoverLayers(NamedTuple):
    covers: Covers
    loan: Any  # the row of each cover among the loans
    schedules: Schedules  # by loan
    births: range
    situations: pl.DataFrame  # of the lapse table
    borrower: Int32s  # the place of each cover among the first borrowers followed by the second

    @classmethod
    def of(cls, loans: pl.DataFrame, options: LoanSettings, today: date, lapses_vary: bool) -> Self:
        count, limits, year = loans.height, options.covers, today.year
        schedules, elapsed = schedules_of(loans), loans["elapsed_months"].to_numpy()
        months, deferred = schedules.months, schedules.deferred

        first, second = loans["share"].to_numpy(), loans["second_share"].to_numpy()
        overlap = np.maximum(first + second - 1, 0)
        shares = np.concatenate([first - overlap, second - overlap, overlap, overlap])
        layer = np.flatnonzero(shares > SLIVER)

        ages = pl.concat([loans["age"], loans["second_age"].fill_null(loans["age"])]).to_numpy()
        sexes = pl.concat([loans["sex"], loans["second_sex"]])
        sex = (sexes == SEXES[1]).cast(pl.Int32).fill_null(UNKNOWN_SEX).to_numpy()
        births = range(year - int(ages.max(initial=0)), year - int(ages.min(initial=ages.max(initial=0))) + 1)
        entry = ages - np.tile(elapsed // MONTHS, 2)
        lives = (sex * len(births) + year - ages - births.start) * AGES + entry
        situations, lapse = _situations(loans, entry[:count], lapses_vary)

        # A borrower is a place among the first borrowers followed by the second. Covers that are alike go together.
        covered = loans["incapacity"].to_numpy()
        order = ((elapsed.astype(np.int64) * (LONGEST + 1) + months) * 2 + covered) * 2 + (deferred > 0)
        order = (np.tile(order, 2) * AGES + entry) * 2 * KINDS + sex
        order = np.concatenate([order, order + KINDS])[layer]
        bits = shares.size.bit_length()
        layer = np.sort(order << bits | layer) & (1 << bits) - 1
        joint = layer >= 2 * count
        borrower = layer - joint * (2 * count)
        loan = borrower - (borrower >= count) * count
        partner = 2 * loan + count - borrower

        age, term, share = entry[borrower], months[loan], shares[layer]
        amount = loans["amount"].to_numpy()[loan] * share
        claim_end = np.clip((limits.incapacity_until - age) * MONTHS, 0, term) * covered[loan]
        death_end = np.minimum((limits.death_until - age) * MONTHS, term)
        whole = {
            "elapsed": elapsed[loan],
            "deferred": deferred[loan],
            "death_end": death_end,
            "claim_end": claim_end,
            "age": age,
            "life": lives[borrower],
            "partner": lives[partner],
            "lapse": lapse[loan] * YEARS,
        }
        risk = _of_borrowers(loans, options.risk_factors)
        covers = Covers(
            **{name: values.astype(np.int32, copy=False) for name, values in whole.items()},
            amount=amount,
            opening=amount * schedules.balance(elapsed)[loan] if elapsed.any() else amount,
            growth=1 + schedules.rate[loan],
            first=amount * schedules.first[loan],
            second=amount * schedules.second[loan],
            outstanding=(loans["basis"].fill_null(options.basis) == "outstanding").to_numpy()[loan],
            taxed=loans.select(is_death_taxed(loans, today)).to_series().to_numpy()[loan],
            death_factor=risk[0].take(borrower, mode="wrap"),
            claim_factor=risk[1].take(borrower, mode="wrap"),
            joint=joint,
            partner_factor=risk[0].take(partner, mode="wrap"),
            count=loans["policy_count"].to_numpy()[loan],
            part=share / (first + second)[loan],
        )
        return cls(covers, loan, schedules, births, situations, borrower.astype(np.int32))

    def factors(self, loans: pl.DataFrame, factors: Factors) -> Floats:
        """Return (2, covers): the product of its borrower's factors, for death and for incapacity."""
        return _of_borrowers(loans, factors).take(self.borrower, axis=1, mode="wrap")

    def by_loan(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.loan, values, self.schedules.rate.size), float)

    def blocks(self) -> Int32s:
        """Return where each block of covers starts, and then where the last ends."""
        elapsed = self.covers.elapsed
        edges = [0, *(np.flatnonzero(np.diff(elapsed)) + 1), elapsed.size]
        firsts = (np.arange(first, last, LANES) for first, last in pairwise(edges))
        return np.concatenate([*firsts, [elapsed.size]]).astype(np.int32)

    def claim_layout(self, rows: slice, until: int) -> ClaimLayout:
        """Return the ends and ages of the claims that these covers can have."""
        covers = self.covers
        elapsed, end = covers.elapsed[rows], covers.claim_end[rows]
        ends = np.concatenate([end - elapsed, np.minimum(end, covers.deferred[rows]) - elapsed])
        youngest = int(covers.age[rows].min(initial=until))
        return ClaimLayout(np.flatnonzero(np.bincount(ends[ends > 0])), youngest, until - youngest)


def open_claims(loans: pl.DataFrame, schedules: Schedules, options: LoanSettings, remaining: Floats) -> OpenClaims:
    """Return first borrowers' claims. An incapacity that has outlasted its table, `remaining`, is a disability."""
    rows = np.flatnonzero((loans["state"].is_in(["incapacity", "disability"]) & loans["incapacity"]).to_numpy())
    claims, own = loans[rows], schedules.at(rows)
    elapsed, duration = claims["elapsed_months"].to_numpy(), claims["claim_months"].to_numpy()
    entry = claims["age"].to_numpy() - elapsed // MONTHS
    age = np.maximum(entry + (elapsed - duration) // MONTHS, 0)
    disabled, longest = (claims["state"] == "disability").to_numpy(), (remaining > 0).sum(axis=1)[age]
    passed = ~disabled & (duration >= longest)
    age, duration = age + passed * (longest // MONTHS), duration - passed * longest
    end = np.minimum((options.covers.incapacity_until - entry) * MONTHS, own.months) - elapsed
    insured = (claims["amount"] * claims["share"] * claims["policy_count"]).to_numpy()
    state = np.where(disabled | passed, DISABILITY, INCAPACITY)
    later = OpenClaims(rows, state, age, duration, end, insured * own.second)
    deferral = later._replace(end=np.minimum(end, own.deferred - elapsed), benefit=insured * (own.first - own.second))
    both = OpenClaims(*map(np.concatenate, zip(later, deferral, strict=True)))
    return OpenClaims(*(column[both.end > 0] for column in both))


def _of_borrowers(loans: pl.DataFrame, factors: Factors) -> Floats:
    """Return the first borrowers' factors, then the second's if they have their own: else a look-up must wrap round."""
    first = factors_of(loans, factors)
    apart = any(SECOND + name in loans for name in factors)
    return np.hstack([first, factors_of(loans, factors, second=True)]) if apart else first


def _situations(loans: pl.DataFrame, entry: Any, lapses_vary: bool) -> tuple[pl.DataFrame, Any]:
    """Return the rows of lapse rates that are needed, and that of each loan."""
    if not lapses_vary:
        return pl.DataFrame({"seniority": [0]}), np.zeros(loans.height, np.int32)
    segment = pl.col("segment") if "segment" in loans else pl.lit(None)
    frame = loans.with_columns(segment=segment.cast(pl.String), age=pl.Series(entry), seniority=0)
    return distinct(frame, ["segment", "age", "seniority"])
