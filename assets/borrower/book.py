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
from maille.assets.borrower.accounts import yearly_accounts
from maille.assets.borrower.bases import LoanLaws, LoanTables, bases, flat_discount, monthly_discount, terms
from maille.assets.borrower.layers import CoverLayers, open_claims
from maille.assets.borrower.loans import complete
from maille.assets.borrower.margins import SUMMED
from maille.assets.borrower.mortality import expected_mortality, priced_mortality
from maille.assets.runtime.blocks import map_blocks
from maille.assets.settings.borrower import LoanSettings
from maille.assets.settings.root import Settings
from maille.kernels.arrays import Floats
from maille.kernels.borrower import claims, monthly, records
from maille.kernels.borrower.claims import EITHER, ClaimLayout, Continuance, OpenClaims
from maille.kernels.borrower.records import FIGURES, LANES, MONTHS, PLAIN_LANES, PRICED, TOTALS, Annuities
from maille.warehouse.errors import Notify
from maille.warehouse.readers.borrower.loan_rules import refuse_faults
from maille.warehouse.schema.assumptions.experience import LOAN_LAPSES
from maille.warehouse.schema.assumptions.incapacity import CONTINUANCE, INCIDENCE_RATES
from maille.warehouse.schema.borrower.loans import LOANS
from maille.warehouse.schema.inputs import MORTALITY_RATES

if TYPE_CHECKING:
    from maille.assets.runtime.reader import Read


TASK = 8192  # blocks in a thread's task. It is fixed, so that sums are the same with any number of threads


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
    open_claims: OpenClaims
    threads: int = 1
    years_run: int = 0
    known_values: Floats | None = None  # `present_values`, once they no longer need finding
    known_rates: Floats | None = None  # and `rates`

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
        opened = open_claims(loans, layers.schedules, options, tables.laws.incapacity)
        both = bases(tables, options, layers.births, layers.situations)
        return cls(loans, options, tables, today, layers, *both, opened, threads)

    def with_loans(self, loans: pl.DataFrame) -> Self:
        """Return a book of other loans, on the same laws and tariff, at the same date."""
        return replace(self.of(loans, self.options, self.tables, self.today, self.threads), years_run=self.years_run)

    def with_options(self, options: LoanSettings) -> Self:
        """Return the same loans under another tariff, covers, costs or factors. The tables of laws stay."""
        return self.of(self.loans, options, self.tables, self.today, self.threads)

    def charging(self, rates: Floats) -> Self:
        """Return the book at these premium `rates`, without pricing its covers again."""
        return replace(self, known_values=self.present_values, known_rates=rates)

    def reweighted(self, factors: Any) -> Self:
        """Return the book with the `policy_count` of each loan multiplied, at the same prices."""
        factors = np.broadcast_to(np.asarray(factors, float), self.loans.height)
        covers, opened = self.layers.covers, self.open_claims
        return replace(
            self.charging(self.rates),
            loans=self.loans.with_columns(pl.col("policy_count") * pl.Series(factors)),
            layers=self.layers._replace(covers=covers._replace(count=covers.count * factors[self.layers.loan])),
            open_claims=opened._replace(benefit=opened.benefit * np.r_[factors, 1][opened.loan]),
        )

    @cached_property
    def present_values(self) -> Floats:
        """The present values (PRICED, covers), at issue and on the pricing basis."""
        if self.known_values is not None:
            return self.known_values
        covers, rates = self.layers.covers, self.pricing_basis.monthly(NO_SHOCK)
        values = np.zeros((len(PRICED), covers.age.size))
        given = (rates, self._priced_annuities, terms(self.options, self._technical, NO_SHOCK, 0), values)
        # One loan is priced in plain Python sooner than numba is imported.
        if covers.age.size <= PLAIN_LANES:
            monthly.price(records.plain_work(), covers, self.layers.blocks(), *given)
        else:
            price = _compiled().price
            self._run(lambda blocks: price(records.new_work(), covers, blocks, *given))
        return values

    @cached_property
    def rates(self) -> Floats:
        """(2, covers): the yearly premium rates for death and for incapacity, before tax."""
        if self.known_rates is not None:
            return self.known_rates
        return pricing.premium_rates(self.loans, self.layers, self.present_values, self.options, self.tables.grid)

    @cached_property
    def prices(self) -> pl.DataFrame:
        """The rows of `loan_prices`."""
        return pricing.price_table(self.loans, self.layers, self.present_values, self.rates, self.options, self.threads)

    @property
    def months(self) -> int:
        """The months until the last cover or claim ends."""
        covers = self.layers.covers
        return int(max((covers.death_end - covers.elapsed).max(initial=0), self.open_claims.end.max(initial=0)))

    def accounts(self, shock: Shock = NO_SHOCK) -> LoanAccounts:
        """Return the expected accounts. Claims are reserved as they are expected to run, and the PRC as priced."""
        book = self.reweighted(1 - shock.surrendered) if shock.surrendered else self
        paid = self._payments(self._continuance(shock))
        figures, totals, triangles = book._project(shock, paid, claims.triangle)
        _, opened = self.open_claim_run_off(self._technical, shock)
        yearly = yearly_accounts(totals, _added(triangles), opened, self._technical, pricing.taxes(self.options))
        death, incapacity, prc = map(self.layers.by_loan, figures[: FIGURES.index("count")])
        summed = dict(zip(SUMMED, map(self.layers.by_loan, figures[len(FIGURES) :]), strict=True))
        by_loan = {"loan_id": self.loans["loan_id"], "prc": prc, "present_result": prc - death - incapacity, **summed}
        return LoanAccounts(yearly, pl.DataFrame(by_loan))

    def values(self, curve: Floats, shock: Shock = NO_SHOCK) -> pl.DataFrame:
        """Return each loan's `best_estimate` and its parts, on yearly discount factors from maturity 0."""
        discount, layers = monthly_discount(curve), self.layers
        annuities, figures = self.claim_annuities(discount, shock), np.zeros((len(FIGURES), layers.loan.size))
        project, no_totals = self._projector(shock, annuities, discount, figures), np.zeros((0, 0, 0))
        self._run(lambda blocks: project(blocks, no_totals, annuities))
        death, incapacity = (layers.by_loan(row) * (1 - shock.surrendered) for row in figures[:2])
        each, _ = self.open_claim_run_off(discount, shock)
        known = np.bincount(self.open_claims.loan + 1, each, self.loans.height + 1)
        # Claims that `a_year_later` projected belong to no loan: they are shared by insured instalment.
        weights = layers.by_loan(layers.covers.count * layers.covers.second * (layers.covers.claim_end > 0))
        weights = weights if weights.any() else np.ones_like(weights)
        parts = np.array([death, incapacity, known[1:] + known[0] * weights / weights.sum()])
        named = dict(zip(("death", "incapacity", "open_claims"), parts, strict=True))
        return pl.DataFrame({"loan_id": self.loans["loan_id"], "best_estimate": parts.sum(axis=0), **named})

    def claim_annuities(self, discount: Floats, shock: Shock = NO_SHOCK) -> Annuities:
        """Return the value of each claim that can start, on monthly `discount` factors."""
        layout = self.layers.claim_layout(slice(None), self.options.covers.incapacity_until)
        return claims.curve_annuities(self._payments(self._continuance(shock)), discount, layout)

    def open_claim_run_off(self, discount: Floats, shock: Shock = NO_SHOCK) -> tuple[Floats, Floats]:
        """Return the present value of each claim in progress, and their payments in each month."""
        return self.open_claims.run_off(self._continuance(shock), self.options.covers.waiting_months, discount)

    def a_year_later(self, shock: Shock = NO_SHOCK) -> Self:
        """Return the book after the first year of `accounts(shock)`, with its claims in progress, at the same rates.

        Every loan keeps its row. One that has ended has a `policy_count` of 0.
        """
        book = self.reweighted(1 - shock.surrendered)
        laws, layers, covers = self._continuance(shock), book.layers, book.layers.covers
        in_claim = laws.in_claim(MONTHS)
        figures, _, started = book._project(
            shock, self._payments(laws), lambda table, _, layout: _first_year(table, layout)
        )
        opened = [self.open_claims.a_year_later(laws)]
        opened += [each._replace(benefit=each.benefit * in_claim[each.age, each.duration]) for each in started]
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
            open_claims=OpenClaims(*map(np.concatenate, zip(*opened, strict=True))),
            today=pl.Series([self.today]).dt.offset_by("1y").item(),
            years_run=self.years_run + 1,
        )

    @cached_property
    def _technical(self) -> Floats:
        return flat_discount(self.options.pricing.technical_rate)

    @cached_property
    def _priced_annuities(self) -> Annuities:
        return claims.level_annuities(self._payments(self.tables.continuance()), self._technical)

    def _continuance(self, shock: Shock) -> Continuance:
        if shock.selective:
            raise ValueError("The book shocks all its loans: the caller chooses those that a selective shock hits")
        return self.tables.continuance(self.options.experience.recoveries * (1 + shock.recoveries))

    def _payments(self, laws: Continuance) -> Floats:
        longest = int(self.layers.covers.claim_end.max(initial=1))
        return claims.payments(laws.in_claim(longest), self.options.covers.waiting_months)

    def _run(self, work: Callable[[Any], Any]) -> list[Any]:
        blocks = self.layers.blocks()
        return map_blocks(
            work, [blocks[first : first + TASK + 1] for first in range(0, blocks.size - 1, TASK)], self.threads
        )

    def _projector(self, shock: Shock, annuities: Annuities, discount: Floats, figures: Floats) -> Callable[..., None]:
        priced = (self.rates, self.pricing_basis.monthly(NO_SHOCK), self._priced_annuities)
        rates, costs = self.experience_basis.monthly(shock), terms(self.options, discount, shock, self.years_run)
        lived = (rates, annuities, costs)
        project, covers = _compiled().project, self.layers.covers
        return lambda blocks, *outputs: project(records.new_work(), covers, blocks, *priced, *lived, figures, *outputs)

    def _project(self, shock: Shock, paid: Floats, digest: Callable[..., Any]) -> tuple[Floats, Floats, list[Any]]:
        """Return each cover's figures, each year's totals, and a digest of the claims that start in each task."""
        figures = np.zeros((len(FIGURES) + len(SUMMED), self.layers.loan.size))
        project = self._projector(shock, claims.level_annuities(paid, self._technical), self._technical, figures)
        shape = (-(-self.months // MONTHS) + 1, len(TOTALS))

        def work(blocks: Any) -> tuple[Floats, Any]:
            layout = self.layers.claim_layout(slice(blocks[0], blocks[-1]), self.options.covers.incapacity_until)
            totals, started = np.zeros((*shape, LANES)), layout.blank()
            project(blocks, totals, started)
            return totals.sum(axis=2), digest(started, paid, layout)

        done = self._run(work)
        return figures, sum((totals for totals, _ in done), np.zeros(shape)), [digested for _, digested in done]


def _compiled() -> Any:
    from maille.kernels.borrower import compiled

    return compiled


def _added(triangles: list[Floats]) -> Floats:
    months = max(map(len, triangles), default=0)
    return sum((np.pad(each, (0, months - len(each))) for each in triangles), np.zeros((months, months)))


def _first_year(started: Annuities, layout: ClaimLayout) -> OpenClaims:
    """Return the claims that start in the first year and can outlast it, as at its end, before any has ended."""
    ends = layout.ends[layout.ends > MONTHS]
    benefits = np.array([layout.slab(started, end)[:MONTHS] for end in ends]).reshape(ends.size, MONTHS, layout.ages)
    end, month, age = np.nonzero(benefits)
    nobody, either = np.full(end.size, -1), np.full(end.size, EITHER)
    return OpenClaims(
        nobody, either, age + layout.youngest, MONTHS - month, ends[end] - MONTHS, benefits[end, month, age]
    )
