"""A year's sales of one product, as what they add to the company when they are made today."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import polars as pl

from maille.assets.decisions.trades import Trading
from maille.assets.holdings.credit import CreditOutlook
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.root import Compute
from maille.assets.solvency.lines.backed import BackedLine, Selling
from maille.assets.solvency.lines.company import Company
from maille.assets.solvency.orsa.sales import ProductSales
from maille.kernels.arrays import Floats

# The range in which each term is solved for, from the value that costs the insurer most.
RANGES = {
    "fee_rate": (0.0, 0.05),
    "unit_fee_rate": (0.0, 0.05),
    "entry_fee": (0.0, 0.2),
    "guaranteed_rate": (0.06, -0.02),
    "premium_factor": (0.2, 5.0),
}
INFLOWS = ("premiums", "other_inflows", "recoverables")


class Sold(NamedTuple):
    """The company with a product's sales, and what they add in euros. Years count from 1."""

    company: Company
    premiums: float  # their present value
    cost: float  # paid on the day of the sale, before tax
    by_scenario: Floats  # present value of the profits after tax
    by_year: Floats  # the same, by year
    run_off: Floats  # of the business at the start of each year, from 1


class Offer(Protocol):
    """A product that can be sold on its planned terms, or with one of them moved."""

    @property
    def labels(self) -> dict[str, str]:
        """Its `line`, its `product`, and the term that is `solved_for`."""

    @property
    def current(self) -> float:
        """The planned value of that term."""

    def sold(self, term: float | None) -> Sold: ...


class Projected(NamedTuple):
    """The savings funds' projection, added up over the funds. Each is (scenarios, years) and deflated."""

    profits: Floats  # what shareholders get or keep, beyond the risk-free return on what they had kept
    premiums: Floats
    reserves: Floats

    @classmethod
    def of(cls, model: SavingsModel, compute: Compute) -> "Projected":
        flows, deflator = model.project(compute), model.economy.deflator[:, 1:]

        def deflated(amount: pl.Expr) -> Floats:
            by_fund = flows.with_columns(amount=amount)["amount"].to_numpy().reshape(-1, *deflator.shape)
            return np.asarray(by_fund.sum(axis=0) * deflator)

        kept = np.diff(deflated(pl.col("own_funds")), prepend=0.0)
        premiums = deflated(pl.col("premiums") if "premiums" in flows else pl.lit(0.0))
        reserves = deflated(pl.col("euro_reserve") + pl.col("unit_reserve"))
        return cls(deflated(pl.col("dividend") - pl.col("top_up")) + kept, premiums, reserves)


@dataclass(frozen=True)
class SavingsOffer:
    """New contracts join their funds, with which they share assets, reserves and the crediting policy."""

    company: Company
    product: ProductSales
    solved_for: str
    without: Projected
    credit: CreditOutlook
    compute: Compute

    @property
    def labels(self) -> dict[str, str]:
        return {"line": self.company[0].name, "product": self.product.name, "solved_for": self.solved_for}

    @property
    def current(self) -> float:
        return self.product.mean_term(self.solved_for)

    def sold(self, term: float | None) -> Sold:
        (savings, *others), product = self.company, self.product
        product = product if term is None else product.with_terms(**{self.solved_for: term})
        new, model = product.contracts(1), savings.model
        reserves = new.fund_reserves(list(model.rules))
        model = model.with_contracts(model.pooled.contracts.plus([new]))
        model = Trading(model, self.credit).invested(dict(zip(model.rules, reserves[0], strict=True))).model
        profits, premiums, left = (a - b for a, b in zip(Projected.of(model, self.compute), self.without, strict=True))
        weight, curve = model.economy.weight[:, None], model.economy.curve[1 : model.economy.years]
        return Sold(
            (replace(savings, model=model), *others),
            product.premiums(1) + float((premiums * weight).sum()),
            product.cost_rate * float(reserves.sum()),
            profits.sum(axis=1),
            (profits * weight).sum(axis=0),
            np.append(1.0, (left * weight).sum(axis=0)[:-1] / curve / reserves.sum()),
        )


@dataclass(frozen=True)
class LineOffer:
    """New contracts of protection or loans. Their acquisition costs are among their first year's flows."""

    company: Company
    place: int  # of their line
    product: str
    new: Selling
    compute: Compute
    current: float = 1.0

    @property
    def labels(self) -> dict[str, str]:
        return {"line": self.company[self.place].name, "product": self.product, "solved_for": "premium_factor"}

    def sold(self, term: float | None) -> Sold:
        savings, *lines = self.company
        line, new = lines[self.place - 1], self.new.repriced(term or 1.0)
        assert isinstance(line.obligations, Selling)
        both = BackedLine.of(line.name, line.obligations.plus(new), line.curve, line.basic, line.own_funds)
        lines[self.place - 1], after_tax = both, 1 - savings.model.tax_rate
        (by_scenario, by_year, premiums), before = self._results(both), self._without
        added = after_tax * (by_scenario - before[0]), after_tax * (by_year - before[1])
        return Sold((savings, *lines), premiums - before[2], 0.0, *added, new.volumes().run_off)

    @cached_property
    def _without(self) -> tuple[Floats, Floats, float]:
        return self._results(self.company[1:][self.place - 1])

    def _results(self, line: BackedLine) -> tuple[Floats, Floats, float]:
        """Return the present value of a line's results by scenario and by year, and that of its premiums.

        The first two leave out the release of today's reserves, which new business does not change.
        """
        assert isinstance(line.obligations, Selling)
        value, flows, reserves = (
            line.value(self.compute),
            line.obligations.flows().flows,
            line.obligations.deflated_reserves(),
        )
        certain = np.full(self.company[0].model.economy.weight.size, value.best_estimate - value.recoverables)
        by_year = -np.diff(reserves, prepend=0.0, append=np.zeros(line.curve.size - 1 - reserves.size))
        for flow in flows:
            # Within its year, each flow is discounted as the line's own valuation has it.
            deflated, sign = flow.amounts * line.curve[1 : flow.amounts.size + 1], 1 if flow.item in INFLOWS else -1
            by_year[: deflated.size] += sign * deflated * flow.value / (deflated.sum() or 1)
        premiums = sum(flow.value for flow in flows if flow.item == "premiums")
        return -(certain if value.by_scenario is None else value.by_scenario), by_year, premiums


def line_offers(company: Company, recent_years: int, compute: Compute) -> Iterator[LineOffer]:
    """Yield a year's sales of each product of the lines that can sell their latest contracts again."""
    for place, line in enumerate(company[1:], 1):
        if isinstance(line.obligations, Selling):
            for product, new in line.obligations.recent_sales(recent_years).items():
                yield LineOffer(company, place, product, new, compute)
