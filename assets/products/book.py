"""A product's policies and tables, and their values on any curve and under any shock."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.products.definition import Product
from maille.assets.products.faults import refusal
from maille.assets.products.lookups import Lookup, Lookups, shocked
from maille.assets.products.projection import Policies, Projection, project
from maille.assets.runtime.reader import Read
from maille.assets.settings.products import ModelProduct
from maille.kernels.arrays import Floats
from maille.warehouse.schema.inputs import CONTRACT_ID
from maille.warehouse.schema.products import PROJECTED_STEPS, TIMINGS, lookup_table
from maille.warehouse.text import counted, listed


@dataclass(frozen=True)
class ProductBook:
    """Curves are discount factors from maturity 0, at the date of `policies`. Amounts are flows, then balances."""

    product: Product
    options: ModelProduct  # with no shock, only its `discounting` is read
    policies: Policies
    tables: Lookups
    threads: int = 1

    @classmethod
    def published(cls, read: Read, name: str, options: ModelProduct, threads: int = 1) -> Self:
        product = Product.published(read, name)
        tables = {table: Lookup.of(read(lookup_table(name, table))) for table in product.used("tables")}
        for use in product.uses:
            if use.argument == "tables" and use.keys not in (None, len(keys := tables[use.name].names)):
                message = f"tables.{use.name} has {counted(len(keys), 'key')}: {listed(keys)}. Give each in turn."
                raise product.code.error(use.line, message)
        names = product.used("policy")
        rows = read(product.policies_table, CONTRACT_ID.name, PROJECTED_STEPS.name, *names)
        columns = np.array([rows[each].to_numpy() for each in names], np.float64).reshape(len(names), rows.height)
        steps, state = rows[PROJECTED_STEPS.name].to_numpy(), np.zeros((len(product.declared.state), 0))
        policies = Policies(rows[CONTRACT_ID.name], columns, steps.astype(np.int64), state)
        return cls(product, options, policies, Lookups(tables), threads)

    @property
    def times(self) -> Floats:
        """Years to the start of each step that is left."""
        return np.arange(self.policies.steps_left) / self.product.declared.steps_per_year

    @property
    def signs(self) -> Floats:
        """What one euro of each amount adds to the best estimate."""
        declared = self.product.declared
        return np.repeat([-1.0, 1.0, 0.0], [len(declared.income), len(declared.outgo), len(declared.balances)])

    def discounts(self, curve: Floats) -> dict[str, Floats]:
        """Return the discount factor of each step, by timing. Past the curve's end, its last forward rate goes on."""
        logs, factors = np.log(curve), {}
        for timing in TIMINGS:
            times = self._times(timing)
            years = np.minimum(times.astype(np.int64), curve.size - 2)
            exponents = logs[years] + (times - years) * (logs[years + 1] - logs[years])
            if self.options.discounting == "last_spot":
                years = np.minimum(times.astype(np.int64), curve.size - 1)
                exponents = logs[years] * times / np.maximum(years, 1)
            factors[timing] = np.exp(exponents)
        return factors

    def weights(self, curve: Floats, shock: Shock = NO_SHOCK) -> Floats:
        """Return (steps, amounts): the present value of a euro of each flow. A balance counts at the first step."""
        declared, discounts = self.product.declared, self.discounts(curve)
        weights = {name: discounts[declared.timing(name)] for name in declared.flows}
        if shock.expenses or shock.inflation or shock.commissions:
            # The function's own inflation is unknown. Compounding the two is a little more than adding them.
            for name in self.options.expenses or ():
                growth = (1 + shock.inflation) ** self._times(declared.timing(name))
                weights[name] = weights[name] * (1 + shock.expenses) * growth
            for name in self.options.commissions:
                weights[name] = weights[name] * (1 + shock.commissions)
        return np.column_stack([*weights.values(), *[self.times == 0] * len(declared.balances)])

    def moves_laws(self, shock: Shock) -> bool:
        moves_deaths = (shock.deaths or shock.first_deaths) and self.options.mortality
        return bool(moves_deaths or (shock.lapses and self.options.lapses))

    def run(self, weights: Floats, shock: Shock = NO_SHOCK, first_steps: int | None = None) -> Projection:
        """Run the steps of `weights` with the laws of `shock`. Its first deaths last a year, or for `first_steps`."""
        if not self.moves_laws(shock):
            return self._run(self.policies, self.tables, weights)
        later = shocked(self.tables, self.options, shock, is_first_year=False)
        if not shock.first_deaths:
            return self._run(self.policies, later, weights)
        cut = first_steps or self.product.declared.steps_per_year
        first = self._run(self.policies, shocked(self.tables, self.options, shock, is_first_year=True), weights[:cut])
        rest = self._run(first.later, later, weights[cut:])
        return rest._replace(values=first.values + rest.values, totals=np.vstack([first.totals, rest.totals]))

    def step(self, weights: Floats) -> Projection:
        """Run one step with no shock, and keep the state that it leaves even if it is the last."""
        return self._run(self.policies, self.tables, weights[None], keeps_state=True)

    def best_estimates(self, values: Floats) -> Floats:
        """Return outgo less income, from (amounts, any)."""
        return np.asarray((self.signs[:, None] * values).sum(axis=0))

    def after(self, run: Projection) -> Self:
        return replace(self, policies=run.later)

    def balance(self, name: str) -> Floats | None:
        """Return each policy's balance of that name today, if the product has it."""
        declared = self.product.declared
        return self._first_step[declared.amounts.index(name)] if name in declared.balances else None

    def a_year_later(self, experience: Shock) -> tuple[Floats, Self]:
        """Return the totals of each step of the coming year, and the book at its end."""
        if not self.moves_laws(experience):
            return self._as_expected
        return self._year(experience)

    @cached_property
    def _as_expected(self) -> tuple[Floats, Self]:
        return self._year(NO_SHOCK)  # one run serves every outcome of the market

    def _year(self, experience: Shock) -> tuple[Floats, Self]:
        run = self.run(np.ones((int((self.times < 1).sum()), self.signs.size)), experience)
        return run.totals, self.after(run)

    @cached_property
    def _first_step(self) -> Floats:
        return self.run(np.ones((1, self.signs.size))).values

    @cached_property
    def expected(self) -> Floats:
        """The totals of each step with no shock, which no curve moves."""
        return self.run(np.ones((self.policies.steps_left, self.signs.size))).totals

    def _times(self, timing: str) -> Floats:
        return (np.arange(self.policies.steps_left) + TIMINGS[timing]) / self.product.declared.steps_per_year

    def _run(self, policies: Policies, tables: Lookups, weights: Floats, keeps_state: bool = False) -> Projection:
        goes_on = keeps_state or len(weights) < policies.steps_left
        run = project(self.product, policies, tables, weights, self.threads, goes_on=goes_on)
        if run.fault is not None:
            raise refusal(self.product, policies, tables, weights, run.fault)
        return run
