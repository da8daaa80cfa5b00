"""Borrower insurance as a line of the company. Its death cover is life business, and its other covers health.

Unemployment is non-life business in law. There is no such module here, so it takes the shocks of incapacity.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.borrower.bases import monthly_discount
from maille.assets.borrower.benefits import Benefits
from maille.assets.borrower.book import LoanBook
from maille.assets.borrower.loans import PREMIUMS
from maille.assets.market.curve.factors import discount_factors
from maille.assets.runtime.reader import Read
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.backed import NO_HOLDINGS, PassingYear, Selling, YearAccounts
from maille.assets.solvency.lines.figures import Value, Volumes, run_off
from maille.assets.solvency.lines.flows.borrower import loan_flows
from maille.assets.solvency.lines.flows.figures import LineFlows
from maille.assets.solvency.lines.line import Module
from maille.kernels.arrays import Floats
from maille.kernels.borrower.records import LONGEST, MONTHS
from maille.warehouse.schema.inputs import YIELD_CURVE

FLOWS = ("premiums", "death_premiums", "claims_paid", "commissions", "expenses")


@dataclass(frozen=True)
class LoanObligations:
    """The insured loans. They share no profit, so their value is deterministic and no holdings are set aside."""

    book: LoanBook
    yearly: pl.DataFrame  # its expected accounts, which no curve moves
    curve: Floats
    price: float = 1.0  # what its premiums are, over the tariff's
    _totals: dict[Shock, Floats] = field(default_factory=dict, init=False)  # one run serves both modules

    @classmethod
    def of(cls, book: LoanBook, curve: Floats) -> Self:
        return cls(book, book.accounts().yearly, curve)

    @property
    def holdings(self) -> pl.DataFrame:
        return NO_HOLDINGS

    @property
    def reserves(self) -> tuple[float, float]:
        return float(self.yearly["prc"][0] + self.yearly["claim_reserve"][0]), 0.0

    def on(self, curve: Floats) -> Self:
        return replace(self, curve=curve)

    def moved(self, curve: Floats | None, changes: Floats) -> Self:
        return self if curve is None else self.on(curve)

    def value(self, shock: Shock, module: Module | None) -> Value:
        """Value the loans. Their two covers are unbundled (article 55), so a selective shock picks each on its own."""
        life, health = self._base.sum(axis=1)
        if shock != NO_SHOCK:
            if shock not in self._totals:
                shocked = self._covers(shock.on_everyone())
                self._totals[shock] = (np.maximum(shocked, self._base) if shock.selective else shocked).sum(axis=1)
            life, health = np.where([module != "health", module != "life"], self._totals[shock], [life, health])
        return Value(0.0, other_life=float(life), health=float(health))

    def flows(self) -> LineFlows:
        return loan_flows(self.book, self.yearly, lambda book, shock: replace(self, book=book)._covers(shock))

    def volumes(self) -> Volumes:
        layers, first = self.book.layers, _first_year(self.yearly)
        covers, later = layers.covers, self.yearly[1:]
        # A layer that either death ends is paid once.
        on_death = layers.by_loan(
            covers.count * covers.opening * (covers.elapsed < covers.death_end) * (1 - covers.joint / 2),
            layers.by_cover["death"][1],
        )
        mid_year = np.sqrt(self.curve[:-1] * self.curve[1:])[: later.height]
        outgo = (later["claims_paid"] + later["expenses"] + later["commissions"]).to_numpy() * mid_year
        return Volumes(
            run_off=run_off(outgo, self.curve) if outgo.size else outgo,
            premiums=first["premiums"],
            health_premiums=first["premiums"] - first["death_premiums"],
            capital_at_risk=float(((on_death - self._base.sum(axis=0)) * (on_death > 0)).clip(0).sum()),
            sum_at_risk=max(float(on_death.sum() - self.yearly["death_prc"][0]), 0.0),
            permanent_disability=self._instalments(LONGEST),
            one_year_disability=self._instalments(MONTHS),
        )

    def a_year_later(self, year: PassingYear) -> tuple[Self, YearAccounts]:
        """Return the loans a year later, and the year's accounts. Monthly flows earn half a year's interest."""
        lived = self.yearly if year.experience == NO_SHOCK else self.book.accounts(year.experience).yearly
        flows = _first_year(lived)
        costs = flows["commissions"] + flows["expenses"]
        cash = flows["premiums"] - flows["claims_paid"] - costs
        interest = cash * (float(self.curve[1]) ** -0.5 - 1)
        accounts = YearAccounts(flows["premiums"], flows["claims_paid"], costs, 0.0, interest, cash + interest)
        return self.of(self.book.a_year_later(year.experience), year.curve), accounts

    def recent_sales(self, years: int) -> dict[str, Self]:
        """Return the latest loans as if written today, at today's tariff."""
        loans, since = self.book.loans.filter(pl.col("policy_count") > 0), pl.col("elapsed_months") // MONTHS
        recent = loans.filter(since < since.min() + years).drop("issue_date", *PREMIUMS, strict=False)
        if recent.is_empty():
            return {}
        new = recent.with_columns(
            pl.col("age", "second_age") - since,
            pl.col("policy_count") / since.n_unique(),
            pl.col("elapsed_months", "claim_months") * 0,
            state=pl.lit("active"),
        )
        return {"loans": self.of(self.book.with_loans(new), self.curve)}

    def repriced(self, factor: float) -> Self:
        book = self.book.charging(self.book.rates * factor)
        return self if factor == 1 else replace(self.of(book, self.curve), price=self.price * factor)

    def plus(self, new: Selling) -> Self:
        assert isinstance(new, LoanObligations)
        book = self.book.with_loans(pl.concat([self.book.loans, new.book.loans], how="diagonal_relaxed"))
        prices = np.where(book.layers.by_period(book.layers.loan) < self.book.loans.height, self.price, new.price)
        return self.of(book.charging(book.rates * prices), self.curve)

    def deflated_reserves(self) -> Floats:
        reserves = (self.yearly["prc"] + self.yearly["claim_reserve"]).to_numpy()[1:]
        return np.asarray(reserves * self.curve[1 : reserves.size + 1])

    @cached_property
    def _base(self) -> Floats:
        return self._covers(NO_SHOCK)

    def _covers(self, shock: Shock) -> Floats:
        """Return the best estimates of the life and health covers, as (2, loans)."""
        values = self.book.values(self.curve, shock)
        return np.array(
            [values["death"].to_numpy(), values.drop("loan_id", "best_estimate", "death").sum_horizontal().to_numpy()]
        )

    def _instalments(self, months: int) -> float:
        """Return the value of what every incapacity cover would pay in the next `months`, after its waiting period."""
        book, covers, total = self.book, self.book.layers.covers, 0.0
        annuity = np.cumsum(monthly_discount(self.curve))
        for kind, blocks in book.kinds.items():
            if not kind.is_unemployment:
                cover, end, amount = Benefits.of(covers, book.steps, slice(blocks[0], blocks[-1]))
                last = np.maximum(np.minimum(end - covers.elapsed[cover], months), kind.waiting)
                total += (covers.count[cover] * amount * (annuity[last] - annuity[kind.waiting])).sum()
        return float(total)


def _first_year(yearly: pl.DataFrame) -> dict[str, float]:
    """Return the flows of the coming year, which are 0 once every loan and claim has ended."""
    return yearly.filter(year=1).select(FLOWS).sum().row(0, named=True)


def published(read: Read, settings: Settings) -> LoanObligations:
    return LoanObligations.of(LoanBook.published(read, settings), discount_factors(read(YIELD_CURVE)))
