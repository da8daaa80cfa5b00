"""Protection as a line of the company: flexed against its own fund, on the valuation's scenarios."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.holdings.moves import promises
from maille.assets.protection.book import OptionRates, ProtectionBook
from maille.assets.protection.options.fund import BackingFund
from maille.assets.protection.options.layers import BonusLayers
from maille.assets.protection.options.valuation import CENTRAL, MEAN, FlexedValue, flexed, option_rates
from maille.assets.protection.pools import ContractPools, added_up
from maille.assets.runtime.reader import Read
from maille.assets.settings.root import Settings
from maille.assets.solvency.lines import backing
from maille.assets.solvency.lines.backed import PassingYear, Selling, YearAccounts
from maille.assets.solvency.lines.figures import Value, Volumes, run_off
from maille.assets.solvency.lines.flows.figures import LineFlows
from maille.assets.solvency.lines.flows.protection import protection_flows
from maille.assets.solvency.lines.line import Module
from maille.kernels.arrays import Flags, Floats

STILL_PAYING = pl.col("premium_term").is_null() | (pl.col("seniority") < pl.col("premium_term"))


class Pools:
    """A book's `ContractPools`, split again by whom a selective shock hits."""

    def __init__(self, book: ProtectionBook) -> None:
        self.book, self._bases = book, dict[tuple[bytes, bool], Floats]()
        pools = ContractPools(book)
        self.whole, self._member = pools.book, pools.member

    def on(self, curve: Floats) -> Self:
        """Return the same pools, with their monthly flows carried on `curve`."""
        pools = copy(self)
        pools.book = self.book.on(curve)
        pools.whole = pools.book if self.whole is self.book else self.whole.on(curve)
        return pools

    def under(self, shock: Shock, curve: Floats, rates: OptionRates | None) -> tuple[ProtectionBook, Flags | None]:
        """Return the pools, and those that a selective shock hits."""
        return self.split(self.hit(shock, curve, rates))

    def hit(self, shock: Shock, curve: Floats, rates: OptionRates | None) -> Flags | None:
        """Return the contracts whose provisions a selective shock raises."""
        if not shock.selective:
            return None
        if (key := (curve.tobytes(), rates is None)) not in self._bases:
            self._bases[key] = self.book.provisions(curve, NO_SHOCK, rates)
        return self.book.provisions(curve, shock.on_everyone(), rates) > self._bases[key]

    def split(self, hit: Flags | None) -> tuple[ProtectionBook, Flags | None]:
        """Return the pools, and those of the contracts in `hit`. Expenses per contract can split a pool in two."""
        if hit is None:
            return self.whole, None
        if self.whole is self.book:
            return self.book, hit
        pools, first, member = np.unique(2 * self._member + hit, return_index=True, return_inverse=True)
        return added_up(self.book, first, member), pools % 2 == 1


@dataclass(frozen=True)
class ProtectionObligations:
    """The protection book, and the fund that backs its net reserves. The fund's yield does not depend on its size."""

    pools: Pools
    fund: BackingFund
    starts: tuple[int, ...]  # of the layers
    judged_on: Floats  # the curve that chooses whom a selective shock hits, for both regimes: it halves the runs
    layers: dict[Shock, BonusLayers] = field(default_factory=dict)  # of this book, on that curve
    options: OptionRates | None = None  # they count in that choice

    @property
    def book(self) -> ProtectionBook:
        return self.pools.book

    @cached_property
    def reserves(self) -> tuple[float, float]:
        flows, quota = self._layers(NO_SHOCK).guaranteed, self._layers(NO_SHOCK).quota_share
        return float(flows.opening_reserve[:, 0].sum()), float((flows.opening_reserve[:, 0] * quota).sum())

    @property
    def holdings(self) -> pl.DataFrame:
        fund, durations = self.fund, np.zeros(self.fund.holdings.height)
        for rows, promised in promises(fund.holdings, fund.economy.curve, fund.policy, fund.economy.series):
            durations[rows] = promised.durations(fund.market_values[rows])
        return backing.scaled(fund.holdings, self._size).with_columns(duration=durations)

    def on(self, curve: Floats) -> Self:
        return replace(self._carried_on(curve), fund=replace(self.fund, economy=self.fund.economy.on(curve)))

    def moved(self, curve: Floats | None, changes: Floats) -> Self:
        if curve is None:
            return replace(self, fund=self.fund.moved(changes))
        line = self._carried_on(curve)
        kept = {shock: layers for shock, layers in line.layers.copy().items() if not shock.selective}
        return replace(line, fund=self.fund.on(curve).moved(changes), judged_on=curve, layers=kept)

    def value(self, shock: Shock, module: Module | None) -> Value:
        if module == "health" or shock == NO_SHOCK:
            layers, found = self._layers(NO_SHOCK), self._base
        else:
            # Contracts are chosen one by one, yet share one fund: the choice must cost no less than taking them all.
            everyone = [shock.on_everyone()] if shock.selective and shock.surrendered else []
            runs = [(each, flexed(each, self.fund)) for each in map(self._layers, (shock, *everyone))]
            layers, found = max(runs, key=lambda run: run[1].mean("bel") - run[1].mean("ceded_bel"))
        sharing = layers.classes["profit_share"].to_numpy() > 0
        fixed = float(layers.guaranteed.ceded_bel(self.fund.economy.curve)[~sharing].sum())
        without = float(found.deflated_outgo[MEAN, ~sharing].sum()) if sharing.any() else found.mean("bel")
        # The reinsurer bears its share of discretionary benefits, which therefore absorbs nothing for the company.
        discount = self.fund.paths(layers.years).deflator @ found.weight
        ceded_fdb = found.mean("ceded_bel") - float(layers.guaranteed.ceded_bel(discount).sum())
        fdb = found.mean("fdb") - (ceded_fdb if layers.quota_share[sharing].any() else 0)
        return Value(
            assets=self._size * float(self.fund.market_values.sum()),
            with_profit=found.mean("bel") - without,
            other_life=without,
            fdb=fdb,
            recoverables=found.mean("ceded_bel"),
            other_recoverables=fixed if sharing.any() else found.mean("ceded_bel"),
            leakages=(float((found.leakage * found.weight).sum()), float(found.leakage[0])),
            by_scenario=found.bel - found.ceded_bel,
            fdb_by_scenario=found.fdb * (fdb / (found.mean("fdb") or 1)),
        )

    def flows(self) -> LineFlows:
        return protection_flows(self.pools.whole, self._layers(NO_SHOCK), self._base, self.fund)

    def volumes(self) -> Volumes:
        book, curve, flows = self.book, self.fund.economy.curve, self._layers(NO_SHOCK).guaranteed
        deflated = self._base.deflated
        outgo = (self._base.deflated_outgo[CENTRAL] + deflated["premiums"][CENTRAL]).sum(axis=0)
        years = np.arange(1, book.years + 1)
        ceded = flows.ceded_benefits.sum(axis=0) * curve[years]
        return Volumes(
            run_off=run_off(outgo, curve),
            premiums=yearly_premiums(book),
            capital_at_risk=capital_at_risk(book, curve),
            sum_at_risk=float(flows.sum_at_risk[:, 0].sum()),
            ceded_duration=float((ceded * years).sum() / (ceded.sum() or 1)),
        )

    def a_year_later(self, year: PassingYear) -> tuple[Self, YearAccounts]:
        """Run one year. Profits are shared on its book yield, before the gains that trading realises at its end."""
        fund, curve, size = self.fund, self.fund.economy.curve, self._size
        aged = backing.aged(fund.holdings, fund.policy, fund.gains_realised, curve, year)
        earned, interest = np.array([aged.income]), 1 / curve[1] - 1
        all_years = self.book.flows(curve, year.experience, earned=earned)
        flows = type(all_years)(*(each[0, 0] for each in all_years))
        book = self.book.a_year_later(curve, year.experience, earned=earned)
        later = replace(self, pools=Pools(book.on(year.curve)), judged_on=year.curve, layers={})

        traded = backing.traded(backing.scaled(aged.holdings, size), fund.policy, year.curve, later._size)
        holdings = backing.scaled(traded.holdings, 1 / later._size) if later._size else fund.holdings
        later = replace(
            later, fund=replace(fund, holdings=holdings, economy=fund.economy.on(year.curve, years_later=1))
        )
        ceded = flows.ceded_commissions - flows.ceded_premiums
        early = ceded - flows.opening_outgo
        cash = early * (1 + interest) - flows.closing_outgo + flows.ceded_benefits
        amounts = (
            flows.premiums,
            flows.benefits,
            flows.commissions + flows.expenses + flows.claim_expenses,
            ceded + flows.ceded_benefits,
            size * aged.income + traded.income + early * interest,
            size * aged.cash + traded.cash + cash,
        )
        return later.with_options(), YearAccounts(*map(float, amounts))

    def recent_sales(self, years: int) -> dict[str, Self]:
        contracts = self.book.contracts.with_row_index("row").filter(pl.col("policy_count") > 0)
        recent = contracts.filter(pl.col("seniority") < pl.col("seniority").min() + years)
        share = 1 / (recent["seniority"].n_unique() or 1)
        return {
            name: self._of(self.book.reweighted(own["row"].to_numpy(), np.full(own.height, share)).at_issue())
            for (name,), own in sorted(recent.partition_by("product", as_dict=True).items())
        }

    def repriced(self, factor: float) -> Self:
        contracts = self.book.contracts.with_columns(pl.col("premium") * factor)
        return self if factor == 1 else self._of(replace(self.book, contracts=contracts).with_reserves())

    def plus(self, new: Selling) -> Self:
        assert isinstance(new, ProtectionObligations)
        contracts = pl.concat([self.book.contracts, new.book.contracts], how="vertical_relaxed")
        return self._of(replace(self.book, contracts=contracts))

    def deflated_reserves(self) -> Floats:
        kept = 1 - self._layers(NO_SHOCK).quota_share[:, None]
        return np.asarray((self._base.deflated["reserve"][MEAN] * kept).sum(axis=0))

    def _carried_on(self, curve: Floats) -> Self:
        """Monthly flows include interest within their year, so a new curve needs new layers."""
        return self if self.book.per_year == 1 else replace(self, pools=self.pools.on(curve), layers={})

    def _of(self, book: ProtectionBook) -> Self:
        return replace(self, pools=Pools(book), layers={}, options=None).with_options()

    def with_options(self) -> Self:
        rates = option_rates(self.pools.whole, self._layers(NO_SHOCK), self._base, self.judged_on)
        line = replace(self, options=rates)
        vars(line)["_base"] = self._base  # which does not depend on them
        return line

    @property
    def _size(self) -> float:
        return max(self.reserves[0] - self.reserves[1], 0.0)

    @cached_property
    def _base(self) -> FlexedValue:
        return flexed(self._layers(NO_SHOCK), self.fund)

    def _layers(self, shock: Shock) -> BonusLayers:
        if shock not in self.layers:
            book, hit = self.pools.under(shock, self.judged_on, self.options)
            self.layers[shock] = BonusLayers.of(book, self.starts, shock, hit)
        return self.layers[shock]


def yearly_premiums(book: ProtectionBook) -> float:
    return float(book.contracts.filter(STILL_PAYING)["premium"].to_numpy().sum())


def capital_at_risk(book: ProtectionBook, curve: Floats) -> float:
    """Return what deaths today would cost beyond each contract's deterministic best estimate, net of reinsurance."""

    def term(name: str) -> pl.Expr:
        given = {key: float(getattr(product, name)) for key, product in book.products.items()}
        return pl.col("product").replace_strict(given)

    covered, values = (
        (pl.col("kind") != "pure_endowment") & (pl.col("seniority") >= term("waiting_years")),
        book.values(curve),
    )
    on_death = book.contracts.select(pl.col("sum_assured") * covered * (1 - term("quota_share"))).to_series()
    return float((on_death - values["bel"] + values["ceded_bel"]).to_numpy().clip(0).sum())


def published(read: Read, settings: Settings) -> ProtectionObligations:
    fund, pools = BackingFund.published(read, settings), Pools(ProtectionBook.published(read, settings))
    return ProtectionObligations(pools, fund, settings.protection.fund.layers, fund.economy.curve).with_options()
