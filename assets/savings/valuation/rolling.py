"""The parts of the savings model a year later, from the first year of its own projection."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.holdings.credit import CreditOutlook, default_free_curve
from maille.assets.holdings.pockets import (
    IMPAIRMENT,
    IS_AT_BANK,
    HoldingType,
    PocketKey,
    pocket_lines,
    purchases,
)
from maille.assets.holdings.pricing import SCHEDULE, PromisedFlows
from maille.assets.holdings.purchases import at_spread, new_line, par_bond
from maille.assets.market.scenarios.economy import Economy
from maille.assets.market.scenarios.units import Policy, by_unit_fund, unit_mixes
from maille.assets.savings.portfolio.annuities import annuities_a_year_later
from maille.assets.savings.portfolio.laws import own_deaths, tariff_deaths
from maille.assets.savings.portfolio.optional_terms import a_year_older
from maille.assets.savings.portfolio.term_fields import LAST_RATE
from maille.assets.savings.valuation.contracts import Contracts, FundContracts
from maille.assets.savings.valuation.hedges import Hedges
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings import bonds
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import BONDS, BOOK, DUE, FLOATING, LADDERS, AssetPockets, MarketPaths, Opening
from maille.kernels.savings.restart import terms_of_rows


class RolledYear(NamedTuple):
    """The parts of next year's model, which a caller may change before putting them together."""

    contracts: Contracts
    holdings: pl.DataFrame
    accounts: dict[str, tuple[Records, Floats]]
    flows: dict[str, Record]  # each fund's ACCOUNTS for the year
    default_losses: Mapping[str, float]  # which their financial results are net of
    inflows: Mapping[str, float]
    hedges: Hedges
    equity_growth: float

    def settled(self, flows: Mapping[str, Mapping[str, float]]) -> "RolledYear":
        """Book each fund's premiums, and replace the projection's result, tax, dividend and top-up by `flows`'."""
        accounts, lines = {}, []
        for name, (opening, ppe) in self.accounts.items():
            year, own, opening = self.flows[name], flows[name], opening.copy()
            changes = {each: own[each] - year[each] for each in ("result", "tax", "dividend", "top_up")}
            paid_in = changes["result"] - changes["tax"] - changes["dividend"] + changes["top_up"]
            opening["own_funds"] += paid_in
            opening["tax_losses"] = own["tax_losses"]
            accounts[name], held = (opening, ppe), self.holdings.filter(fund=name)
            cash = _cash(held, name, opening["cash"][0] + paid_in + own["euro_premiums"] - self.inflows[name])
            lines += [held.filter(pl.col("asset_class") != "cash"), cash]
        return self._replace(accounts=accounts, holdings=pl.concat(lines))


def contracts_a_year_later(contracts: Contracts, policy: Policy, market: MarketPaths) -> Contracts:
    """Return the contracts a year older, in the first scenario of `market`. Their amounts are already later."""
    deaths, tariff = (partial(rates, contracts.mortality) for rates in (own_deaths, tariff_deaths))
    aged = a_year_older(annuities_a_year_later(contracts.cohorts, deaths, tariff)).with_columns(
        pl.col("age", "seniority") + 1, maturity_year=(pl.col("maturity_year") - 1).clip(0)
    )
    prices = by_unit_fund(dict(zip(unit_mixes(policy), market.units[0, 1], strict=True)))
    points = None if contracts.points is None else _points_a_year_later(contracts.points, aged)
    return replace(contracts, cohorts=aged, points=points).with_floors_after(prices * (1 - pl.col("unit_fee_rate")))


def _points_a_year_later(points: pl.DataFrame, cohorts: pl.DataFrame) -> pl.DataFrame:
    """Age the optional terms of approximate points. They take from their `cohorts` what only those know."""
    if known := [name for name in ("annuity_years", LAST_RATE) if name in cohorts]:
        _, first = np.unique(cohorts["point"].to_numpy(), return_index=True)
        points = points.with_columns(cohorts.select(known)[first])
    return a_year_older(points)


def with_last_rates(contracts: Contracts, fund: FundContracts, terms: Records) -> Contracts:
    """Give a fund's cohorts the last credited rates that its `terms`, a year on, have had to keep."""
    cohorts = contracts.cohorts
    if LAST_RATE not in cohorts and not terms["has_last_rate"].any():
        return contracts
    rates = cohorts[LAST_RATE].to_numpy().copy() if LAST_RATE in cohorts else np.full(cohorts.height, np.nan)
    own = np.where(terms["has_last_rate"] > 0, terms["last_rate"], np.nan)
    rates[fund.positions] = own[terms_of_rows(fund.cohorts)[fund.merged]]
    return replace(contracts, cohorts=cohorts.with_columns(pl.Series(LAST_RATE, rates, nan_to_null=True)))


def buying_apart(portfolio: AssetPockets) -> AssetPockets:
    """Give the bonds to be bought pockets of their own, before all others, to tell them from those held."""
    pockets = portfolio.pockets.copy()
    is_bond = pockets["asset_class"] == BONDS
    new = pockets[is_bond & pockets["is_bought"]]
    new["book"] = new["market"] = 0
    pockets["is_bought"] &= ~is_bond
    empty = np.zeros((new.size, *portfolio.ladders.shape[1:]))
    return AssetPockets(
        np.concatenate((new, pockets), dtype=pockets.dtype),
        np.concatenate((empty, portfolio.ladders)),
        portfolio.places,
    )


class BondYear(NamedTuple):
    """The bonds of one pocket through a year, by line and in units of their index."""

    promised: PromisedFlows
    weights: Floats  # by year: those that turn the promised flows into what is paid, and into what the rest is worth
    kept: Floats  # the share that does not default
    book: Floats  # at the end of the year

    @classmethod
    def of(cls, promised: PromisedFlows, lines: pl.DataFrame, credit: tuple[Floats, Floats] | None) -> Self:
        """Age the `lines`, given the loss and the widening of each. With no such `credit`, they are risk-neutral."""
        book, market = lines["book_value"].to_numpy(), lines["market_value"].to_numpy()
        later = np.arange(promised.due.shape[1]) - 1.0  # from the end of the year
        if credit is None:
            weights, kept = np.outer(market / promised.values(), np.ones(later.size)), np.ones(lines.height)
            due = promised.due * weights
        else:
            weights, kept = np.exp(-np.outer(promised.spreads(market) + credit[1], later)), 1 - credit[0]
            due = promised.due
        amortised = (due * np.exp(-np.outer(bonds.yields(due, book), later)))[:, 2:].sum(axis=1)
        return cls(promised, weights, kept, amortised)

    def ladders(self) -> Floats:
        """Return the pocket's ladders. Only the first year's book value is read."""
        ladders = np.zeros((len(LADDERS), self.weights.shape[1]))
        ladders[DUE] = self.kept @ (self.promised.due * self.weights)
        ladders[FLOATING] = self.kept @ (self.promised.floating * self.weights)
        ladders[BOOK, 1] = self.kept @ self.book
        return ladders

    @property
    def lost(self) -> float:
        """Return what defaults take off the year's payments and the book value."""
        promised = self.promised
        floating = promised.floating[:, 1] * promised.floating_prices[1] / promised.prices[1]
        return float((1 - self.kept) @ (promised.due[:, 1] + floating + self.book))


class AgingHoldings:
    """One fund's holdings through a year that ends on `curve`. With no `credit`, bonds earn the risk-free rate."""

    def __init__(
        self,
        fund: str,
        holdings: pl.DataFrame,
        policy: Policy,
        economy: Economy,
        curve: Floats,
        credit: CreditOutlook | None,
    ) -> None:
        self._fund, self._lines, self._policy, self._curve, self._credit = fund, holdings, policy, curve, credit
        series, old = economy.series, economy.curve
        self._later, self._held = series.later(1), pocket_lines(holdings, policy, series)
        self._bonds = {
            key: BondYear.of(
                PromisedFlows.of(own, key.floats, series.opening_curve(key.risks, old), old),
                own,
                credit.of_lines(own, policy) if credit else None,
            )
            for key, own in self._held.items()
            if key.asset_class == BONDS
        }

    def portfolio(self, opening: AssetPockets) -> AssetPockets:
        """Return the fund's `opening` portfolio, as the year is to be projected on it."""
        return buying_apart(opening._replace(ladders=np.stack([each.ladders() for each in self._bonds.values()])))

    def default_losses(self, opening: AssetPockets, market: MarketPaths) -> float:
        levels = market.indices[0, 1, opening.pockets["index"]]
        return float(sum(each.lost * level for each, level in zip(self._bonds.values(), levels, strict=False)))

    def after(self, before: AssetPockets, state: Opening, market: MarketPaths, label: str) -> pl.DataFrame:
        """Return the bonds that were bought, each holding's share of what is left of its pocket, and the cash."""
        after, first = state.portfolio, before.pockets.size - len(self._held)
        parts = [self._bought(after, number, label) for number in range(first)]
        for number, (key, own) in enumerate(self._held.items(), first):
            was, now = before.pockets[number], after.pockets[number]
            if key.asset_class == BONDS:
                level, promised = market.indices[0, 1, was["index"]], before.ladders[number, DUE, 2:].sum()
                if promised:
                    grown = after.ladders[number, DUE, 1:].sum() / promised
                    parts.append(self._older(key, grown).with_columns(pl.col("nominal") / level))
            elif was["market"]:
                share = pl.col("market_value") / was["market"]
                values = {"book_value": now["book"], "market_value": now["market"], IMPAIRMENT: now["impairment"]}
                parts.append(own.with_columns(**{name: share * value for name, value in values.items() if name in own}))
            else:
                parts.append(self._bought(after, number, label))
        parts = [part.filter((pl.col("market_value") != 0) | (pl.col("book_value") != 0)) for part in parts]
        return pl.concat([*parts, _cash(self._lines, self._fund, state.accounts["cash"][0])], how="vertical_relaxed")

    def _bought(self, after: AssetPockets, number: int, label: str) -> pl.DataFrame:
        pocket, curve = after.pockets[number], self._curve
        place, sort = list(purchases(self._policy).items())[pocket["place"]]
        given = self._lines, self._fund, f"{place}-{label}", sort
        if sort.asset_class != "bond":
            return new_line(*given, pocket["market"], book_value=pocket["book"])
        if self._credit:
            prices = at_spread(default_free_curve(sort, self._later, curve), self._credit.spread(sort))
        else:
            prices = self._later.opening_curve(sort.key(self._policy, self._later).risks, curve)
        term = int(np.flatnonzero(after.ladders[number, DUE]).max(initial=1))
        return par_bond(*given, pocket["market"], term, prices, curve)

    def _older(self, key: PocketKey, grown: float) -> pl.DataFrame:
        """Return a pocket's bonds a year later. `grown` is the growth of their index, times the share not sold."""
        (promised, weights, kept, book), curve = self._bonds[key], self._curve
        size = kept * grown

        def shifted(flows: Floats) -> Floats:
            return np.pad(flows[:, 2:], ((0, 0), (1, 1)))

        schedules = (shifted(each) * size[:, None] for each in (promised.due, promised.floating))
        lines = self._held[key].with_columns(
            *(pl.Series(name, each) for name, each in zip(SCHEDULE, schedules, strict=True)),
            pl.col("years_to_maturity") - 1,
            pl.col("nominal") * pl.Series(size),
            book_value=book * size,
        )
        later = PromisedFlows.of(lines, key.floats, self._later.opening_curve(key.risks, curve), curve)
        worth = later._replace(due=later.due * shifted(weights), floating=later.floating * shifted(weights))
        return lines.with_columns(market_value=worth.values())


def _cash(lines: pl.DataFrame, fund: str, amount: float) -> pl.DataFrame:
    """Return `amount` as cash with the same banks, in proportion, and in the currency of the accounts."""
    banks = lines.filter(IS_AT_BANK)
    if banks.is_empty():
        return new_line(lines, fund, "cash", HoldingType("cash", None), amount)
    value = amount * banks["market_value"] / banks["market_value"].to_numpy().sum()
    return banks.with_columns(book_value=value, market_value=value, currency=pl.lit(None, pl.String))
