"""The protection book as IFRS 17 measures it: contract by contract, and by group."""

from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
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
    ceded: bool = False  # its estimates are the reinsurer's share, with commissions taken off premiums (86(b))
    in_cash: bool = False  # monthly flows are as they are paid, without the interest that carries them in their year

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

    @property
    def quota_shares(self) -> Floats:
        return np.asarray(terms_of(self.book.products, "quota_share")[self.book.product_numbers])

    def values(self, net: bool = False) -> pl.DataFrame:
        """Return each contract's `bel`, `capital`, and risk adjustment by each method: gross, or `net` of treaties."""
        book, curve = self.pools.book, self.curve

        def best_estimates(shock: Shock) -> Floats:
            value = partial(self.pools.by_contract, curve=curve, shock=shock.on_everyone(), threads=self.threads)
            return value("bel") - value("ceded_bel") if net else value("bel")

        bel, by_risk = best_estimates(NO_SHOCK), risks.shocks_by_risk()
        losses = {name: reduce(np.maximum, map(best_estimates, shocks)) - bel for name, shocks in by_risk.items()}
        pooled = replace(self, book=book, ceded=False)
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
        own = risks.booked(self.values() if values is None else values, self.risk)
        today = np.bincount(groups, self._transferred(own) if self.ceded else own, count)
        return expected._replace(risk=risks.released(np.asarray(today, float), expected.flows, self.curve, self.risk))

    def expected(self, groups: Integers, count: int, units: str = "sum_assured", maturing: bool = True) -> Estimates:
        """Return the groups' flows and coverage units, with no risk adjustment, and no maturities unless `maturing`."""
        # Only a product with a surrender value repays something in all circumstances.
        repays, quota, refund = (terms_of(self.book.products, n) for n in ("surrender", "quota_share", "death_refund"))
        # A refund is not the sum assured, and with monthly steps a waiting period may end within the year.
        varies = (refund > 0) | (self.book.per_year > 1)
        kinds, kind_of = np.unique(
            np.column_stack([repays, np.where(self.ceded, quota, 1), varies]), axis=0, return_inverse=True
        )
        keys = len(kinds) * groups.astype(np.int64) + kind_of.ravel()[self.book.product_numbers]
        owner, found = np.divmod(np.flatnonzero(used := np.bincount(keys)), len(kinds))
        repays, share, varies = kinds[found].T[..., None]
        parts = (np.cumsum(used > 0) - 1)[keys]
        book, earned = self.book, None
        if self.in_cash:
            book, earned = book.on(np.ones(2)), self.curve[:-1] / self.curve[1:] - 1
        flows = book.flows(self.curve, by=parts, threads=self.threads, earned=earned)
        at_risk = np.where(varies, ratio(flows.risk_cost, flows.deaths), ratio(flows.sum_at_risk, flows.sum_assured))
        reserved = np.clip(1 - at_risk, 0, 1)
        left_out = flows.maturities * (not maturing)
        repaid = repays * (flows.surrenders + flows.maturities - left_out + flows.deaths * reserved)
        estimates = Estimates.none(count, self.book.years)
        costs = [
            (ACQUISITION, START, flows.commissions),
            (EXPENSES, START, flows.expenses),
            (EXPENSES, END, flows.claim_expenses),
        ]
        for kind, timing, amounts in (
            (PREMIUMS, START, flows.ceded_premiums - flows.ceded_commissions if self.ceded else flows.premiums),
            (CLAIMS, END, share * (flows.benefits - left_out - repaid)),
            (INVESTMENT, END, share * repaid),
            *([] if self.ceded else costs),
        ):
            np.add.at(estimates.flows[:, kind, timing], owner, amounts)
        np.add.at(estimates.units, owner, share * getattr(flows, units))
        if self.ceded:
            return estimates
        issuing = np.bincount(groups, self._issue_costs(), count)  # the projection counts them as expenses
        estimates.flows[:, ACQUISITION, START, 0] += issuing
        others = estimates.flows[:, EXPENSES, START, 0] - issuing
        estimates.flows[:, EXPENSES, START, 0] = np.where(others > DUST * issuing, others, 0)
        return estimates

    def _transferred(self, gross: Floats) -> Floats:
        """Return what the treaties take off the `gross` risk adjustment (64), shared by what each contract cedes."""
        if not (ceded := gross * self.quota_shares).any():
            return ceded
        relief = gross.sum() - risks.booked(self.values(net=True), self.risk).sum()
        return np.asarray(ceded * max(relief, 0) / ceded.sum())

    def _issue_costs(self) -> Floats:
        """Return each contract's costs of issue, if its first premium is still to come."""
        book, rows = self.book, self.book.contracts
        issued = (rows["policy_count"] * ((rows["seniority"] == 0) & ~rows["prepaid"])).to_numpy()
        return np.asarray(book.prices * issued * terms_of(book.products, "acquisition")[book.product_numbers])
