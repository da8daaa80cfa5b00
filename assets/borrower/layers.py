"""Splits loans into the covers that the kernels project. Free of numba.

When two borrowers insure more than the whole loan, the first death leaves less to insure than the survivor's share.
So each has up to two layers: one that only their own death ends, and the overlap, which either death ends.
A layer that is also insured against unemployment is two covers, and all those for unemployment come last.
"""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.laws.incapacity_sources import SEXES
from maille.assets.borrower.kinds import UNEMPLOYMENT, stoppage_codes
from maille.assets.borrower.loans import AGES, has, is_death_taxed, schedules_of
from maille.assets.borrower.rating import Rating
from maille.assets.runtime.groups import distinct
from maille.assets.settings.borrower import LoanSettings
from maille.assets.settings.rating import Factors
from maille.kernels.arrays import Floats
from maille.kernels.borrower.records import LANES, LONGEST, MONTHS, YEARS, Covers, Int32s
from maille.kernels.borrower.schedules import Schedules
from maille.warehouse.schema.borrower.loans import COVERS

UNKNOWN_SEX = len(SEXES)
SEX_CODES = UNKNOWN_SEX + 1
SLIVER = 1e-12  # a layer this thin is rounding, as in 0.3 + 0.7 - 1


class Periods(NamedTuple):
    """The times over which a premium rate is level: a whole cover, or by attained age each year of its loan."""

    cover: Any  # of each period. If each cover has one, a slice of them all
    year: Any  # of the loan, in which it starts. If each cover has one, 0
    size: int
    unemployment: slice  # the periods of that cover

    @classmethod
    def of(cls, covers: Covers) -> tuple[Self, Int32s]:
        """Return the periods, and the first of each cover."""
        size, split = covers.kind.size, int(np.searchsorted(covers.kind, UNEMPLOYMENT))
        if not covers.stepped.any():
            return cls(slice(None), 0, size, slice(split, size)), np.arange(size, dtype=np.int32)
        cover, year, first = by_year(np.where(covers.stepped, covers.death_end, 1))
        return cls(cover, year, cover.size, slice(int(first[split]), cover.size)), first[:-1]

    @property
    def are_yearly(self) -> bool:
        return not isinstance(self.cover, slice)

    @property
    def by_cover(self) -> dict[str, tuple[int, slice]]:
        """For each of COVERS that some loan may have: its row and its periods, in an array of (2, periods)."""
        return _sections(self.unemployment)


class CoverLayers(NamedTuple):
    covers: Covers
    periods: Periods
    loan: Any  # the row of each cover among the loans
    schedules: Schedules  # by loan
    births: range
    situations: pl.DataFrame  # of the lapse table
    borrower: Int32s  # the place of each cover among the first borrowers followed by the second
    risk_curves: Floats  # (COVERS, classes x ages), or empty if no risk factor varies with age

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
        order = (np.tile(order, 2) * AGES + entry) * 2 * SEX_CODES + sex
        order = np.concatenate([order, order + SEX_CODES])[layer]
        bits = shares.size.bit_length()
        layer = np.sort(order << bits | layer) & (1 << bits) - 1
        kind, layer = _by_kind(layer, loans, entry, options)
        jobless = slice(int(np.searchsorted(kind, UNEMPLOYMENT)), None)
        joint = layer >= 2 * count
        borrower = layer - joint * (2 * count)
        loan = borrower - (borrower >= count) * count
        partner = 2 * loan + count - borrower

        age, term, share = entry[borrower], months[loan], shares[layer]
        amount = loans["amount"].to_numpy()[loan] * share
        claim_end = np.clip((limits.incapacity_until - age) * MONTHS, 0, term) * covered[loan]
        death_end = np.minimum((limits.death_until - age) * MONTHS, term)
        part, instalment = share / (first + second)[loan], amount * schedules.second[loan]
        benefit = instalment
        if kind[jobless].size:
            own, benefit = options.unemployment, instalment.copy()
            claim_end[jobless] = death_end[jobless] = np.minimum((own.until - age) * MONTHS, death_end)[jobless]
            cap = own.cap * share[jobless] / np.concatenate([first, second])[borrower[jobless]]
            part[jobless], benefit[jobless] = 0, np.minimum(own.benefit * instalment[jobless], cap)

        risk, basis = Rating.of(loans, options.risk_factors), loans["basis"].fill_null(options.basis)
        places = risk.place(borrower, age), risk.place(partner, entry[partner] if risk.varies else 0)
        factors, unused = risk.at(places[0], jobless), np.zeros(layer.size, np.int32)
        whole = {
            "elapsed": elapsed[loan],
            "deferred": deferred[loan],
            "death_end": death_end,
            "claim_end": claim_end,
            "age": age,
            "life": lives[borrower],
            "partner": lives[partner],
            "lapse": lapse[loan] * YEARS,
            "curve": places[0] if risk.varies else unused,
            "partner_curve": places[1] if risk.varies else unused,
            "period": unused,
        }
        covers = Covers(
            **{name: values.astype(np.int32, copy=False) for name, values in whole.items()},
            kind=kind,
            amount=amount,
            opening=amount * schedules.balance(elapsed)[loan] if elapsed.any() else amount,
            growth=1 + schedules.rate[loan],
            first=amount * schedules.first[loan],
            second=instalment,
            benefit=benefit,
            outstanding=(basis != "initial").to_numpy()[loan],
            stepped=(basis == "attained_age").to_numpy()[loan],
            taxed=loans.select(is_death_taxed(loans, today)).to_series().to_numpy()[loan],
            death_factor=factors[0],
            claim_factor=factors[1],
            joint=joint,
            partner_factor=risk.flat[0].take(places[1]),
            count=loans["policy_count"].to_numpy()[loan],
            part=part,
        )
        (periods, period), curves = Periods.of(covers), risk.flat[:, : None if risk.varies else 0]
        covers = covers._replace(period=period)
        return cls(covers, periods, loan, schedules, births, situations, borrower.astype(np.int32), curves)

    def part(self, rows: slice) -> tuple[Self, Any]:
        """Return the layers of these rows of the loans alone, and which periods are theirs."""
        kept, schedules = np.flatnonzero((self.loan >= rows.start) & (self.loan < rows.stop)), self.schedules.at(rows)
        covers, loan = Covers._make(column[kept] for column in self.covers), self.loan[kept] - rows.start
        (periods, period), is_second = Periods.of(covers), self.borrower[kept] >= self.schedules.rate.size
        own = self._replace(
            covers=covers._replace(period=period),
            periods=periods,
            loan=loan,
            schedules=schedules,
            borrower=(loan + schedules.rate.size * is_second).astype(np.int32),
        )
        return own, own.by_period(covers.period) + periods.year

    @property
    def unemployment(self) -> slice:
        """The covers for unemployment."""
        return slice(int(np.searchsorted(self.covers.kind, UNEMPLOYMENT)), self.loan.size)

    @property
    def by_cover(self) -> dict[str, tuple[int, slice]]:
        """As that of `Periods`, in an array of (2, covers)."""
        return _sections(self.unemployment)

    @property
    def rated_ages(self) -> Any:
        """The age that sets the rate of each period."""
        return self.by_period(self.covers.age) + self.periods.year

    @property
    def rated_terms(self) -> Any:
        return self.by_period(self.schedules.months[self.loan])

    @property
    def rated_bases(self) -> Any:
        """The place of each period's basis in BASES."""
        return self.by_period(self.covers.outstanding.astype(np.int8) + self.covers.stepped)

    def factors(self, loans: pl.DataFrame, factors: Factors) -> Floats:
        """Return (2, periods): the product of its borrower's factors, for death and for claims."""
        rating = Rating.of(loans, factors)
        return rating.at(rating.place(self.by_period(self.borrower), self.rated_ages), self.periods.unemployment)

    def by_period(self, values: Any) -> Any:
        """Give each period the value of its cover."""
        return values[..., self.periods.cover]

    def at_issue(self, values: Floats) -> Floats:
        """Give each cover the value of its first period."""
        return values[..., self.covers.period] if self.periods.are_yearly else values

    def summed(self, values: Floats) -> Floats:
        """Add up the periods of each cover."""
        return np.add.reduceat(values, self.covers.period, axis=-1) if self.periods.are_yearly else values

    def by_loan(self, values: Floats, rows: slice = slice(None)) -> Floats:
        """Add up the covers of each loan, among these `rows`."""
        return np.asarray(np.bincount(self.loan[rows], values[rows], self.schedules.rate.size), float)

    def apart(self, values: Floats) -> dict[str, Floats]:
        """Add up (2, covers) by loan, for each of COVERS that some loan may have."""
        return {cover: self.by_loan(values[row], own) for cover, (row, own) in self.by_cover.items()}

    def blocks(self) -> dict[int, Int32s]:
        """Return, for the code of each kind of claim, where its blocks of covers start, and where the last ends."""
        found = {}
        for start, stop in _runs(self.covers.kind):
            firsts = (np.arange(start + a, start + b, LANES) for a, b in _runs(self.covers.elapsed[start:stop]))
            found[int(self.covers.kind[start])] = np.concatenate([*firsts, [stop]]).astype(np.int32)
        return found


def by_year(months: Any) -> tuple[Int32s, Any, Int32s]:
    """Cut each length into years. Return whose each year is, its number, and the first of each length and the count."""
    years = -(-months // MONTHS)
    first = np.r_[0, np.cumsum(years)].astype(np.int32)
    whose = np.repeat(np.arange(years.size, dtype=np.int32), years)
    return whose, (np.arange(whose.size, dtype=np.int32) - first[whose]).astype(np.int16), first


def falls(values: Floats, whose: Any) -> Floats:
    """Return each year's value less the next year's. Each paid until its year's end, these add up to the values."""
    found = values.copy()
    found[..., :-1] -= values[..., 1:] * (whose[1:] == whose[:-1])
    return found


def _runs(values: Any) -> Iterable[tuple[int, int]]:
    return pairwise([0, *(np.flatnonzero(np.diff(values)) + 1), values.size] if values.size else [])


def _sections(unemployment: slice) -> dict[str, tuple[int, slice]]:
    others = slice(0, unemployment.start)
    places = [(0, others), (1, others), *[(1, unemployment)] * (unemployment.stop > unemployment.start)]
    return dict(zip(COVERS, places, strict=False))


def _by_kind(layer: Any, loans: pl.DataFrame, entry: Any, options: LoanSettings) -> tuple[Any, Any]:
    """Return the kind of claim of each cover and its layer, by kind and otherwise in the order of `layer`."""
    count, codes, jobless = loans.height, stoppage_codes(loans, options), has(loans, "unemployment")
    if not (jobless.any() or np.diff(codes).any()):
        return codes[:1].repeat(layer.size), layer
    again = layer[jobless[layer % count] & (entry[layer % (2 * count)] < options.unemployment.until)]
    kind = np.concatenate([codes[layer % count], np.full(again.size, UNEMPLOYMENT, np.int8)])
    order = np.argsort(kind, kind="stable")
    return kind[order], np.concatenate([layer, again])[order]


def _situations(loans: pl.DataFrame, entry: Any, lapses_vary: bool) -> tuple[pl.DataFrame, Any]:
    """Return the rows of lapse rates that are needed, and that of each loan."""
    if not lapses_vary:
        return pl.DataFrame({"seniority": [0]}), np.zeros(loans.height, np.int32)
    segment = pl.col("segment") if "segment" in loans else pl.lit(None)
    frame = loans.with_columns(segment=segment.cast(pl.String), age=pl.Series(entry), seniority=0)
    return distinct(frame, ["segment", "age", "seniority"])
