"""A book of insured loans: its prices, its accounts and its value. numba is imported only when a kernel runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.assumptions.incapacity.laws import IncapacityRates
from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.borrower import prices as pricing
from maille.assets.borrower.accounts import by_shares, retrocessions, yearly_accounts
from maille.assets.borrower.bases import LoanLaws, LoanTables, bases, costs_of, flat_discount, monthly_discount, terms
from maille.assets.borrower.benefits import Waivers, benefit_steps, claim_layout, open_claims
from maille.assets.borrower.kinds import ClaimKind
from maille.assets.borrower.layers import CoverLayers
from maille.assets.borrower.loans import complete
from maille.assets.borrower.mortality import expected_mortality, priced_mortality
from maille.assets.runtime.blocks import map_blocks
from maille.assets.settings.borrower import LoanSettings
from maille.assets.settings.root import Settings
from maille.kernels.arrays import Floats
from maille.kernels.borrower import claims, monthly, records
from maille.kernels.borrower.claims import EITHER, ClaimLayout, Continuance, OpenClaims
from maille.kernels.borrower.records import (
    FIGURES,
    LANES,
    LONGEST,
    MEASURES,
    MONTHS,
    PLAIN_LANES,
    PRICED,
    TOTALS,
    Annuities,
    Int32s,
    Rates,
    Steps,
)
from maille.warehouse.errors import InputError, Notify
from maille.warehouse.readers.borrower.loan_rules import refuse_faults
from maille.warehouse.schema.assumptions.experience import LOAN_LAPSES
from maille.warehouse.schema.assumptions.incapacity import CONTINUANCE, INCIDENCE_RATES
from maille.warehouse.schema.borrower.loans import HORIZONS, LOANS
from maille.warehouse.schema.inputs import MORTALITY_RATES

if TYPE_CHECKING:
    from maille.assets.runtime.reader import Read


TASK = 8192  # blocks in a thread's task. It is fixed, so that sums are the same with any number of threads
LOANS_AT_ONCE = 125_000  # in a part of a book, so that some work on a million loans is never all in memory
YEARLY_LOANS_AT_ONCE = 25_000  # if they have a rate for each year
MOST_ROUNDS, TOLERANCE = 200, 1e-13  # in the search for rates that pay for their own waiver


class LoanAccounts(NamedTuple):
    yearly: pl.DataFrame  # as `loan_results`
    by_loan: pl.DataFrame  # as `loan_values`, without the best estimate and its parts


def _silent(notice: str) -> None:
    """Notices are given once, by the step that publishes the prices."""


@dataclass(frozen=True)
class LoanBook:
    """Loans with their laws and tariff. Frames and arrays by loan follow `loans`, and no method changes the book."""

    loans: pl.DataFrame
    options: LoanSettings
    tables: LoanTables
    today: date
    layers: CoverLayers
    pricing_basis: LoanLaws
    experience_basis: LoanLaws
    threads: int = 1
    years_run: int = 0
    known_rates: Floats | None = None  # `rates`, once they no longer need finding
    known_claims: OpenClaims | None = None  # `open_claims`, once they are no longer those of `loans`
    known_steps: Steps | None = None  # `steps`, if they are not those of `rates`

    @classmethod
    def published(cls, read: "Read", settings: Settings, threads: int = 1, notify: Notify = _silent) -> Self:
        """Read the book, in a step that has the PARENTS and READS of `needs`."""
        laws = IncapacityRates.published(read(INCIDENCE_RATES), read(CONTINUANCE))
        lapses = read(LOAN_LAPSES) if settings.borrower.lapses == "experience" else None
        shared = partial(read, MORTALITY_RATES)
        priced = priced_mortality(settings, shared, notify)
        expected = priced if settings.borrower.experience.as_priced else expected_mortality(settings, shared, notify)
        tables = LoanTables.of(settings.borrower, expected, laws, notify, lapses, priced)
        return cls.of(read(LOANS), settings.borrower, tables, settings.valuation_date, threads)

    @classmethod
    def of(cls, loans: pl.DataFrame, options: LoanSettings, tables: LoanTables, today: date, threads: int = 1) -> Self:
        """Make a book at the valuation date `today`. `loans` need only `age`, `amount`, `rate` and `months`."""
        loans = complete(loans)
        refuse_faults(loans, options.covers)
        layers = CoverLayers.of(loans, options, today, tables.lapses is not None)
        return cls(loans, options, tables, today, layers, *bases(tables, options, layers), threads)

    def with_loans(self, loans: pl.DataFrame) -> Self:
        """Return a book of other loans, on the same laws and tariff, at the same date."""
        return replace(self.of(loans, self.options, self.tables, self.today, self.threads), years_run=self.years_run)

    def with_options(self, options: LoanSettings) -> Self:
        """Return the same loans under another tariff, covers, costs or factors. The tables of laws stay."""
        return self.of(self.loans, options, self.tables, self.today, self.threads)

    def charging(self, rates: Floats) -> Self:
        """Return the book at these premium `rates`, without pricing its covers again."""
        return replace(self, known_rates=rates)

    def without_premiums(self) -> Self:
        """Return the book with the same claims, waived premiums included, and no income."""
        return replace(self, known_rates=np.zeros_like(self.rates), known_steps=self.steps)

    def reweighted(self, factors: Any) -> Self:
        """Return the book with the `policy_count` of each loan multiplied, at the same prices."""
        factors = np.broadcast_to(np.asarray(factors, float), self.loans.height)
        covers, opened = self.layers.covers, self.known_claims
        return replace(
            self.charging(self.rates),
            loans=self.loans.with_columns(pl.col("policy_count") * pl.Series(factors)),
            layers=self.layers._replace(covers=covers._replace(count=covers.count * factors[self.layers.loan])),
            known_claims=opened and opened._replace(benefit=opened.benefit * np.r_[factors, 1][opened.loan]),
        )

    @property
    def parts(self) -> list[slice]:
        size = YEARLY_LOANS_AT_ONCE if self.layers.periods.are_yearly else LOANS_AT_ONCE
        return [slice(first, first + size) for first in range(0, self.loans.height, size)]

    def part(self, rows: slice) -> Self:
        """Return one of the `parts` of a book that is at its valuation date, at the same prices."""
        if len(self.parts) == 1:
            return self
        book, periods = self._unpriced_part(rows)
        return book.charging(self.rates.take(periods, axis=1))

    @cached_property
    def rates(self) -> Floats:
        """(2, periods): the yearly premium rates for death and for claims, before tax."""
        if self.known_rates is not None:
            return self.known_rates
        return self._by_period(
            lambda own: pricing.premium_rates(own.loans, own.layers, own._balanced, own.options, own.tables.grid)
        )

    def premium_bases(self) -> Floats:
        """Return (2, periods): the value at issue, on the pricing basis, of one loan's premiums at a rate of 1."""
        return self._by_period(lambda own: own._unwaived[pricing.BASES].copy())

    @cached_property
    def prices(self) -> pl.DataFrame:
        """The rows of `loan_prices`."""
        if self._is_priced_in_parts:
            return pl.concat((self.part(rows).prices for rows in self.parts), how="diagonal").fill_null(0)
        priced = self._unwaived if self._waivers is None else self._present_values(self.steps)
        return pricing.price_table(self.loans, self.layers, priced, self.rates, self.options, self.threads)

    @cached_property
    def kinds(self) -> dict[ClaimKind, Int32s]:
        """The kinds of claim, with the blocks of their covers."""
        return {ClaimKind.of(code, self.options): blocks for code, blocks in self.layers.blocks().items()}

    @cached_property
    def steps(self) -> Steps:
        if self.known_steps is not None:
            return self.known_steps
        waived = None if self._waivers is None else self._waivers.at(self.rates, self.options)
        return benefit_steps(self.layers.covers, self.options, waived)

    @cached_property
    def open_claims(self) -> OpenClaims:
        if self.known_claims is not None:
            return self.known_claims
        return open_claims(self.loans, self.layers, self.steps, self.options, self.tables.laws.incapacity)

    @property
    def months(self) -> int:
        """The months until the last cover or claim ends."""
        covers = self.layers.covers
        return int(max((covers.death_end - covers.elapsed).max(initial=0), self.open_claims.end.max(initial=0)))

    def accounts(self, shock: Shock = NO_SHOCK) -> LoanAccounts:
        """Return the expected accounts. Claims are reserved as they are expected to run, and the PRC as priced."""
        book = self.reweighted(1 - shock.surrendered) if shock.surrendered else self
        figures, totals, triangles = book._project(shock, lambda _, *started: claims.triangle(*started))
        _, opened = self.open_claim_run_off(self._technical, shock)
        death, incapacity, prc, _, first = map(self.layers.by_loan, figures[: len(FIGURES)])
        yearly = yearly_accounts(totals, first.sum(), _added(triangles), opened, self._technical, self.options)
        by_loan = {"loan_id": self.loans["loan_id"], "prc": prc, "present_result": prc - death - incapacity}
        for horizon, rows in zip(HORIZONS, np.split(figures[len(FIGURES) :], len(HORIZONS)), strict=True):
            sums = dict(zip(MEASURES, map(self.layers.by_loan, rows), strict=True))
            received = by_shares(costs_of(self.options).commissions, sums["premiums"], first) * (1 + shock.commissions)
            sums["broker_margin"] = received - retrocessions(self.options, sums["premiums"], first)
            by_loan |= {f"{name}_{horizon}": values for name, values in sums.items()}
        return LoanAccounts(yearly, pl.DataFrame(by_loan))

    def values(self, curve: Floats, shock: Shock = NO_SHOCK) -> pl.DataFrame:
        """Return each loan's `best_estimate` and its parts, on yearly discount factors from maturity 0."""
        discount, layers = monthly_discount(curve), self.layers
        figures = np.zeros((len(FIGURES), layers.loan.size))
        for kind in self.kinds:
            annuities = self.claim_annuities(kind, discount, shock)
            project = self._projector(kind, shock, annuities, discount, figures)
            self._run(kind, partial(project, np.zeros((0, 0, 0)), annuities))
        parts = {cover: values * (1 - shock.surrendered) for cover, values in layers.apart(figures[:2]).items()}
        each, _ = self.open_claim_run_off(discount, shock)
        known = np.bincount(self.open_claims.loan + 1, each, self.loans.height + 1)
        # Claims that `a_year_later` projected belong to no loan: they are shared by insured instalment.
        weights = layers.by_loan(layers.covers.count * layers.covers.benefit * (layers.covers.claim_end > 0))
        weights = weights if weights.any() else np.ones_like(weights)
        parts["open_claims"] = known[1:] + known[0] * weights / weights.sum()
        return pl.DataFrame({"loan_id": self.loans["loan_id"], "best_estimate": sum(parts.values()), **parts})

    def claim_annuities(self, kind: ClaimKind, discount: Floats, shock: Shock = NO_SHOCK) -> Annuities:
        """Return the value of each claim of that kind that can start, on monthly `discount` factors."""
        paid = self._payments(kind, self._continuance(kind, shock))
        return claims.curve_annuities(paid, discount, self._layout(kind, self.kinds[kind]))

    def open_claim_run_off(self, discount: Floats, shock: Shock = NO_SHOCK) -> tuple[Floats, Floats]:
        """Return the present value of each claim in progress, and their payments in each month."""
        opened = self.open_claims
        values, flows = np.zeros(opened.loan.size), np.zeros(LONGEST)
        for kind in self.kinds:
            if (rows := opened.kind == kind.code).any():
                values[rows], paid = opened.at(rows).run_off(self._continuance(kind, shock), kind.waiting, discount)
                flows += paid
        return values, flows

    def a_year_later(self, shock: Shock = NO_SHOCK) -> Self:
        """Return the book after the first year of `accounts(shock)`, with its claims in progress, at the same rates.

        Every loan keeps its row. One that has ended has a `policy_count` of 0.
        """
        book = self.reweighted(1 - shock.surrendered)
        laws, layers, covers = (
            {kind: self._continuance(kind, shock) for kind in self.kinds},
            book.layers,
            book.layers.covers,
        )
        figures, _, started = book._project(
            shock, lambda kind, table, _, layout: _first_year(kind, laws[kind], table, layout)
        )
        known = self.open_claims
        opened = [known.at(known.kind == kind.code).a_year_later(own) for kind, own in laws.items()]
        months = self.loans["months"].to_numpy()
        elapsed = np.minimum(self.loans["elapsed_months"].to_numpy() + MONTHS, months)
        moved = covers._replace(
            elapsed=covers.elapsed + MONTHS,
            opening=covers.amount * layers.schedules.balance(elapsed)[layers.loan],
            count=figures[FIGURES.index("count")] * (covers.elapsed + MONTHS < covers.death_end),
        )
        moved = moved._replace(elapsed=np.minimum(moved.elapsed, np.int32(months.max(initial=0))))
        loans = self.loans.with_columns(
            pl.col("age", "second_age") + 1,
            elapsed_months=pl.Series(elapsed),
            policy_count=pl.Series(layers.by_loan(moved.count * moved.part)),
        )
        return replace(
            book,
            loans=loans,
            layers=layers._replace(covers=moved),
            known_claims=OpenClaims.joined([*opened, *started]),
            today=pl.Series([self.today]).dt.offset_by("1y").item(),
            years_run=self.years_run + 1,
        )

    @cached_property
    def _technical(self) -> Floats:
        return flat_discount(self.options.pricing.technical_rate)

    @property
    def _is_priced_in_parts(self) -> bool:
        return self.layers.periods.are_yearly and len(self.parts) > 1

    def _unpriced_part(self, rows: slice) -> tuple[Self, Any]:
        layers, periods = self.layers.part(rows)
        return replace(self, loans=self.loans[rows], layers=layers, known_rates=None), periods

    def _by_period(self, find: Callable[[Self], Floats]) -> Floats:
        """Return (2, periods), found part by part if a rate for each year would take too much memory."""
        if not self._is_priced_in_parts:
            return find(self)
        found = np.zeros((2, self.layers.periods.size))
        for book, periods in map(self._unpriced_part, self.parts):
            found[:, periods] = find(book)
        return found

    @cached_property
    def _waivers(self) -> Waivers | None:
        return Waivers.of(self.loans, self.layers)

    @cached_property
    def _unwaived(self) -> Floats:
        return self._present_values(benefit_steps(self.layers.covers, self.options, None))

    @property
    def _balanced(self) -> Floats:
        """The present values at which the computed rates also pay for their own waiver."""
        priced = self._unwaived
        if self._waivers is None:
            return priced
        rates = pricing.computed_rates(self.layers, priced, self.options)
        for _ in range(MOST_ROUNDS):
            waived = self._waivers.at(rates, self.options)
            priced = self._present_values(benefit_steps(self.layers.covers, self.options, waived))
            before, rates = rates, pricing.computed_rates(self.layers, priced, self.options)
            if np.allclose(rates, before, rtol=TOLERANCE, atol=0):
                return priced
        raise InputError(
            "No premium can pay for its own waiver: borrowers are off work for too long. "
            "Check the incidence in borrower.laws, and the margin and loading of borrower.pricing."
        )

    def _present_values(self, steps: Steps) -> Floats:
        """Return the present values (PRICED, periods), at issue and on the pricing basis."""
        covers, values = self.layers.covers, np.zeros((len(PRICED), self.layers.periods.size))
        # One loan is priced in plain Python sooner than numba is imported.
        is_small = covers.age.size <= PLAIN_LANES or self.loans.height == 1
        price, work = (monthly.price, records.plain_work) if is_small else (_compiled().price, records.new_work)
        costs = terms(self.options, self._technical, NO_SHOCK, 0)

        def run(laws: tuple[Rates, Annuities], blocks: Int32s) -> None:
            price(work(), covers, steps, blocks, *laws, costs, values)

        for kind, laws in self._priced_laws.items():
            self._run(kind, partial(run, laws))
        return values

    @cached_property
    def _priced_laws(self) -> dict[ClaimKind, tuple[Rates, Annuities]]:
        paid = {kind: self._payments(kind, kind.continuance(self.tables.laws, self.options)) for kind in self.kinds}
        return {
            kind: (self.pricing_basis.monthly(NO_SHOCK, kind), claims.level_annuities(own, self._technical))
            for kind, own in paid.items()
        }

    def _continuance(self, kind: ClaimKind, shock: Shock) -> Continuance:
        if shock.selective:
            raise ValueError("The book shocks all its loans: the caller chooses those that a selective shock hits")
        expected = 1 if kind.is_unemployment else self.options.experience.recoveries
        return kind.continuance(self.tables.laws, self.options, expected * (1 + shock.recoveries))

    def _payments(self, kind: ClaimKind, laws: Continuance) -> Floats:
        longest = int(self.layers.covers.claim_end.max(initial=1))
        return claims.payments(laws.in_claim(longest), kind.waiting, kind.last)

    def _layout(self, kind: ClaimKind, blocks: Int32s) -> ClaimLayout:
        return claim_layout(self.layers.covers, self.steps, slice(blocks[0], blocks[-1]), kind.until)

    def _run(self, kind: ClaimKind, work: Callable[[Int32s], Any]) -> list[Any]:
        blocks = self.kinds[kind]
        return map_blocks(
            work, [blocks[first : first + TASK + 1] for first in range(0, blocks.size - 1, TASK)], self.threads
        )

    def _projector(
        self, kind: ClaimKind, shock: Shock, annuities: Annuities, discount: Floats, figures: Floats
    ) -> Callable[[Floats, Annuities, Int32s], None]:
        rates, costs = self.experience_basis.monthly(shock, kind), terms(self.options, discount, shock, self.years_run)
        given = (self.rates, *self._priced_laws[kind], rates, annuities, costs, figures)
        project, covers, steps = _compiled().project, self.layers.covers, self.steps
        return lambda totals, started, blocks: project(
            records.new_work(), covers, steps, blocks, *given, totals, started
        )

    def _project(self, shock: Shock, digest: Callable[..., Any]) -> tuple[Floats, Floats, list[Any]]:
        """Return each cover's figures, the totals of `yearly_accounts`, and a digest of each task's new claims."""
        figures = np.zeros((len(FIGURES) + len(MEASURES) * len(HORIZONS), self.layers.loan.size))
        shape = (-(-self.months // MONTHS) + 1, len(TOTALS))

        def work(kind: ClaimKind, paid: Floats, project: Callable[..., None], blocks: Int32s) -> tuple[Floats, Any]:
            layout = self._layout(kind, blocks)
            lanes, started = np.zeros((*shape, LANES)), layout.blank()
            project(lanes, started, blocks)
            return lanes.sum(axis=2), digest(kind, started, paid, layout)

        totals, digests = np.zeros((2, *shape)), []
        for kind in self.kinds:
            paid = self._payments(kind, self._continuance(kind, shock))
            project = self._projector(
                kind, shock, claims.level_annuities(paid, self._technical), self._technical, figures
            )
            for own, digested in self._run(kind, partial(work, kind, paid, project)):
                totals[int(kind.is_unemployment)] += own
                digests.append(digested)
        return figures, totals, digests


def _compiled() -> Any:
    from maille.kernels.borrower import compiled

    return compiled


def _added(triangles: list[Floats]) -> Floats:
    months = max(map(len, triangles), default=0)
    return sum((np.pad(each, (0, months - len(each))) for each in triangles), np.zeros((months, months)))


def _first_year(kind: ClaimKind, laws: Continuance, started: Annuities, layout: ClaimLayout) -> OpenClaims:
    """Return the claims that start in the first year as at its end, each for the share that is expected to go on."""
    ends = layout.ends[layout.ends > MONTHS]
    benefits = np.array([layout.slab(started, end)[:MONTHS] for end in ends]).reshape(ends.size, MONTHS, layout.ages)
    end, month, column = np.nonzero(benefits)
    code, nobody, either = (np.full(end.size, value) for value in (kind.code, -1, EITHER))
    age, duration = column + layout.youngest, MONTHS - month
    benefit = benefits[end, month, column] * laws.in_claim(MONTHS)[age, duration]
    return OpenClaims(code, nobody, either, age, duration, ends[end] - MONTHS, benefit).until(kind.last)
