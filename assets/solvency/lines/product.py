"""A user's own product as a line of the company: life business that shares no profit, with no holdings set aside."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.market.curve.factors import discount_factors
from maille.assets.products.book import ProductBook
from maille.assets.runtime.reader import Read
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines.backed import NO_HOLDINGS, PassingYear, YearAccounts
from maille.assets.solvency.lines.figures import Value, Volumes, run_off
from maille.assets.solvency.lines.flows.figures import LineFlows
from maille.assets.solvency.lines.flows.product import product_flows
from maille.assets.solvency.lines.line import Module
from maille.kernels.arrays import Floats
from maille.warehouse.schema.inputs import YIELD_CURVE

PROBE = 1e-6  # added to yearly death rates, to find what a death costs. The cost is linear in so small a rise


@dataclass(frozen=True)
class ProductObligations:
    """The policies of one product. Their flows do not depend on the market."""

    book: ProductBook
    curve: Floats
    own_reserves: Floats  # statutory, by policy. No move of the curve changes them

    @classmethod
    def of(cls, book: ProductBook, curve: Floats) -> Self:
        """Unless the product gives its reserve, each policy's is the least that is allowed: its best estimate, or 0."""
        if (reserves := book.balance("reserve")) is None:
            reserves = book.best_estimates(book.run(book.weights(curve)).values).clip(0)
        return cls(book, curve, reserves)

    @property
    def holdings(self) -> pl.DataFrame:
        return NO_HOLDINGS

    @property
    def reserves(self) -> tuple[float, float]:
        return float(self.own_reserves.sum()), 0.0

    def on(self, curve: Floats) -> Self:
        return replace(self, curve=curve)

    def moved(self, curve: Floats | None, changes: Floats) -> Self:
        return self if curve is None else self.on(curve)

    def value(self, shock: Shock, module: Module | None) -> Value:
        book, shock = self.book, NO_SHOCK if module == "health" else shock
        if not (book.moves_laws(shock) or shock.surrendered or shock.selective):
            return Value(0.0, other_life=self._total(shock))
        is_run = book.moves_laws(shock) or shock.expenses or shock.commissions or shock.inflation
        shocked = self._by_policy(shock) if is_run else self._base
        changes = shocked - self._base
        if shock.surrendered:
            changes += shock.surrendered * (self._on_lapse(shocked) - shocked)
        rise = float((changes.clip(0) if shock.selective else changes).sum())
        return Value(0.0, other_life=self._total(NO_SHOCK) + rise)

    def flows(self) -> LineFlows:
        return product_flows(self.book, self.curve, float(self._on_lapse(np.zeros_like(self.own_reserves)).sum()))

    def volumes(self) -> Volumes:
        book, at_risk = self.book, self._at_risk()
        outgo = (book.expected * book.weights(self.curve))[:, book.signs > 0].sum(axis=1)
        years = np.minimum(book.times.astype(np.int64), self.curve.size - 2)
        by_year = np.asarray(np.bincount(years, outgo), np.float64)
        return Volumes(
            run_off=run_off(by_year, self.curve) if by_year.size else by_year,
            premiums=max(float(book.expected[book.times < 1][:, book.signs < 0].sum()), 0.0),
            capital_at_risk=float(at_risk.sum()),
            sum_at_risk=float(((at_risk + self._base - self.own_reserves) * (at_risk > 0)).clip(0).sum()),
        )

    def a_year_later(self, year: PassingYear) -> tuple[Self, YearAccounts]:
        """Return the policies a year later, and the year's accounts. Each flow earns the curve until the year's end."""
        book, declared = self.book, self.book.product.declared
        flows, later = book.a_year_later(year.experience)
        amounts = dict(zip(declared.amounts, flows.sum(axis=0).tolist(), strict=True))
        premiums, outgo = (sum(amounts[name] for name in names) for names in (declared.income, declared.outgo))
        costs = sum(amounts[name] for name in (*(book.options.expenses or ()), *book.options.commissions))
        cash = -float((flows * book.weights(self.curve)[: len(flows)] * book.signs).sum() / self.curve[1])
        accounts = YearAccounts(premiums, outgo - costs, costs, 0.0, cash - (premiums - outgo), cash)
        return self.of(later, year.curve), accounts

    @cached_property
    def _base(self) -> Floats:
        return self._by_policy(NO_SHOCK)

    def _by_policy(self, shock: Shock, first_steps: int | None = None) -> Floats:
        book = self.book
        return book.best_estimates(book.run(book.weights(self.curve, shock), shock, first_steps).values)

    def _total(self, shock: Shock) -> float:
        """Return the best estimate under a shock that moves no law, which needs no new run."""
        book = self.book
        return float((book.expected * book.weights(self.curve, shock) * book.signs).sum())

    def _on_lapse(self, staying: Floats) -> Floats:
        """Return what each policy costs if it lapses now, given what it costs by `staying`.

        With no surrender value, it takes its reserve if the product has lapses. Otherwise it leaves with nothing,
        which it does only if staying would cost it more than it gets.
        """
        book = self.book
        if (paid := book.balance("surrender_value")) is not None:
            return paid
        is_paid = book.options.lapses and "reserve" in book.product.declared.balances
        return self.own_reserves if is_paid else np.maximum(staying, 0.0)

    def _at_risk(self) -> Floats:
        """Return what each policy's death would cost today beyond its best estimate, or 0 (article 251).

        Without a `death_benefit`, the function's own formulas say it: more deaths raise the best estimate by that much.
        They are added in the first step, and in the first year for a function that reads its table only once a year.
        """
        book, per_year = self.book, self.book.product.declared.steps_per_year
        if (benefits := book.balance("death_benefit")) is not None:
            return np.asarray((benefits - self._base) * (benefits > 0)).clip(0)
        if not book.options.mortality:
            return np.zeros(self._base.size)
        more = Shock(first_deaths=PROBE)
        costs = [(self._by_policy(more, steps) - self._base) * per_year / (steps * PROBE) for steps in {1, per_year}]
        return np.asarray(np.max(costs, axis=0).clip(0))


def published(read: Read, settings: Settings, name: str) -> ProductObligations:
    book = ProductBook.published(read, name, settings.model.products[name])
    return ProductObligations.of(book, discount_factors(read(YIELD_CURVE)))
