"""The protection book as IFRS 17 measures it: contract by contract, and by group."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.ifrs17 import risks
from maille.assets.protection.basis import terms_of
from maille.assets.protection.book import ProtectionBook, published_curve
from maille.assets.protection.pools import ContractPools
from maille.assets.runtime.step import Inputs
from maille.assets.runtime.threads import thread_count
from maille.assets.settings.ifrs17 import RiskAdjustment
from maille.kernels.arrays import Floats, Indices, Integers
from maille.kernels.ifrs17.estimates import (
    ACQUISITION,
    CLAIMS,
    END,
    EXPENSES,
    INVESTMENT,
    PREMIUMS,
    START,
    Estimates,
    ratio,
    with_spread,
)

DUST = 1e-12  # of an amount: what rounding can leave of it


@dataclass(frozen=True)
class MeasuredBook:
    book: ProtectionBook
    curve: Floats  # assets earn it too, so that profit sharing is valued consistently (B74)
    risk: RiskAdjustment
    threads: int

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        options = inputs.settings.ifrs17
        curve = with_spread(published_curve(inputs.read), options.illiquidity_premium)
        book = ProtectionBook.published(inputs.read, inputs.settings)
        return cls(book, curve, options.risk_adjustment, thread_count(inputs.compute))

    @cached_property
    def pools(self) -> ContractPools:
        return ContractPools(self.book)

    def only(self, rows: Integers) -> Self:
        return replace(self, book=self.book.reweighted(rows, np.ones(len(rows))))

    def with_contracts(self, contracts: pl.DataFrame) -> Self:
        return replace(self, book=replace(self.book, contracts=contracts))

    def at_issue(self) -> Self:
        return replace(self, book=self.book.at_issue())

    def values(self) -> pl.DataFrame:
        """Return each contract's `bel`, `capital`, and risk adjustment by each method."""
        book, curve = self.pools.book, self.curve

        def best_estimates(shock: Shock) -> Floats:
            return self.pools.by_contract("bel", curve, shock.on_everyone(), self.threads)

        bel, by_risk = best_estimates(NO_SHOCK), risks.shocks_by_risk()
        losses = {name: reduce(np.maximum, map(best_estimates, shocks)) - bel for name, shocks in by_risk.items()}
        pooled = replace(self, book=book)
        sets = pooled.run_off_sets()
        flows = pooled.expected(sets, sets.max(initial=-1) + 1).flows
        cost = risks.yearly_cost(flows, curve)[sets[self.pools.member]]
        return risks.adjustments(risks.capital_of(losses), cost, self.risk).with_columns(bel=bel)

    def run_off_sets(self) -> Indices:
        """Number the sets whose capital runs off together: by product and seniority, since it decides the groups."""
        keys = self.book.contracts["seniority"].to_numpy() * len(self.book.products) + self.book.product_numbers
        return np.unique(keys, return_inverse=True)[1]

    def estimates(self, groups: Integers, count: int, units: str, values: pl.DataFrame | None = None) -> Estimates:
        """Return the estimates of `count` groups, which `groups` numbers by contract. Pass `values` if at hand."""
        if not groups.size:
            return Estimates.none(count)
        expected = self.expected(groups, count, units)
        today = np.bincount(groups, risks.booked(self.values() if values is None else values, self.risk), count)
        return expected._replace(risk=risks.released(np.asarray(today, float), expected.flows, self.curve, self.risk))

    def expected(self, groups: Integers, count: int, units: str = "sum_assured", maturing: bool = True) -> Estimates:
        """Return the groups' flows and coverage units, with no risk adjustment, and no maturities unless `maturing`."""
        # Only a product with a surrender value repays something in all circumstances.
        repays = terms_of(self.book.products, "surrender")[self.book.product_numbers].astype(np.int64)
        keys = 2 * groups.astype(np.int64) + repays
        found = np.flatnonzero(used := np.bincount(keys))
        parts = (np.cumsum(used > 0) - 1)[keys]
        flows = self.book.flows(self.curve, by=parts, threads=self.threads)
        reserved = np.clip(1 - ratio(flows.sum_at_risk, flows.sum_assured), 0, 1)
        left_out = flows.maturities * (not maturing)
        repaid = (found % 2)[:, None] * (flows.surrenders + flows.maturities - left_out + flows.deaths * reserved)
        estimates = Estimates.none(count, self.book.years)
        for kind, timing, amounts in (
            (PREMIUMS, START, flows.premiums),
            (ACQUISITION, START, flows.commissions),
            (EXPENSES, START, flows.expenses),
            (EXPENSES, END, flows.claim_expenses),
            (CLAIMS, END, flows.benefits - left_out - repaid),
            (INVESTMENT, END, repaid),
        ):
            np.add.at(estimates.flows[:, kind, timing], found // 2, amounts)
        issuing = np.bincount(groups, self._issue_costs(), count)  # the projection counts them as expenses
        estimates.flows[:, ACQUISITION, START, 0] += issuing
        others = estimates.flows[:, EXPENSES, START, 0] - issuing
        estimates.flows[:, EXPENSES, START, 0] = np.where(others > DUST * issuing, others, 0)
        np.add.at(estimates.units, found // 2, getattr(flows, units))
        return estimates

    def _issue_costs(self) -> Floats:
        """Return each contract's costs of issue, if its first premium is still to come."""
        book, rows = self.book, self.book.contracts
        issued = (rows["policy_count"] * ((rows["seniority"] == 0) & ~rows["prepaid"])).to_numpy()
        return np.asarray(book.prices * issued * terms_of(book.products, "acquisition")[book.product_numbers])
