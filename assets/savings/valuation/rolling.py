"""The parts of the savings model a year later, from the first year of its own projection."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from maille.assets.holdings.pockets import (
    IMPAIRMENT,
    IS_AT_BANK,
    HoldingType,
    PocketKey,
    pocket_lines,
    purchases,
    target_allocation,
)
from maille.assets.holdings.pricing import SCHEDULE, PromisedFlows
from maille.assets.market.scenarios.economy import Economy
from maille.assets.market.scenarios.units import Policy, by_unit_fund, unit_mixes
from maille.assets.savings.portfolio.annuities import annuities_a_year_later
from maille.assets.savings.portfolio.laws import own_deaths, tariff_deaths
from maille.assets.savings.portfolio.optional_terms import a_year_older
from maille.assets.savings.valuation.contracts import Contracts
from maille.assets.savings.valuation.hedges import Hedges
from maille.kernels.arrays import Floats, Records
from maille.kernels.savings import bonds
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.records import BONDS, DUE, FLOATING, AssetPockets, MarketPaths, Opening

FOREIGN = "XXX"  # the ISO code for no currency in particular


class RolledYear(NamedTuple):
    """The parts of next year's model, which a caller may change before putting them together."""

    contracts: Contracts
    holdings: pl.DataFrame
    accounts: dict[str, tuple[Records, Floats]]
    flows: dict[str, Record]  # each fund's ACCOUNTS for the year
    inflows: Mapping[str, float]
    hedges: Hedges
    equity_growth: float

    def settled(self, flows: Mapping[str, Mapping[str, float]]) -> "RolledYear":
        """Book each fund's premiums and costs, and replace the projection's dividend and top-up by `flows`'."""
        accounts, lines = {}, []
        for name, (opening, ppe) in self.accounts.items():
            year, own, opening = self.flows[name], flows[name], opening.copy()
            costs = own["acquisition_costs"] + own["debt_coupons"]
            paid_in = own["top_up"] - year["top_up"] - own["dividend"] + year["dividend"] - costs
            opening["own_funds"] += paid_in
            opening["tax_losses"] += costs  # so that they are deducted a year later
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
    return replace(contracts, cohorts=aged).with_floors_after(prices * (1 - pl.col("unit_fee_rate")))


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


class AgingHoldings(NamedTuple):
    """One fund's holdings at the start of a year that ends on `curve`."""

    fund: str
    holdings: pl.DataFrame
    policy: Policy
    economy: Economy
    curve: Floats

    def after(self, before: AssetPockets, state: Opening, market: MarketPaths, label: str) -> pl.DataFrame:
        """Return each holding's share of what is left of its pocket, then the purchases and the cash."""
        fund, lines, policy, series = self.fund, self.holdings, self.policy, self.economy.series
        held, after = pocket_lines(lines, policy, series), state.portfolio
        sorts = [purchases(policy)[place] for place in target_allocation(policy)]
        first, parts = before.pockets.size - len(held), []

        def bought(number: int, schedules: Floats | None = None) -> pl.DataFrame:
            pocket = after.pockets[number]
            place = list(target_allocation(policy))[pocket["place"]]
            return _new_line(
                lines, fund, f"{place}-{label}", sorts[pocket["place"]], pocket["book"], pocket["market"], schedules
            )

        for number in range(first):
            schedules = after.ladders[number, [DUE, FLOATING]]
            term = float(np.flatnonzero(schedules[0]).max(initial=1))
            parts.append(bought(number, schedules).with_columns(years_to_maturity=term))
        for number, (key, own) in enumerate(held.items(), first):
            was, now = before.pockets[number], after.pockets[number]
            if key.asset_class == BONDS:
                level, promised = market.indices[0, 1, was["index"]], before.ladders[number, DUE, 2:].sum()
                if promised:
                    grown = after.ladders[number, DUE, 1:].sum() / promised
                    parts.append(self._bonds(key, own, grown).with_columns(pl.col("nominal") * grown / level))
            elif was["market"]:
                share = pl.col("market_value") / was["market"]
                values = {"book_value": now["book"], "market_value": now["market"], IMPAIRMENT: now["impairment"]}
                parts.append(own.with_columns(**{name: share * value for name, value in values.items() if name in own}))
            else:
                parts.append(bought(number))
        parts = [part.filter((pl.col("market_value") != 0) | (pl.col("book_value") != 0)) for part in parts]
        return pl.concat([*parts, _cash(lines, fund, state.accounts["cash"][0])], how="vertical_relaxed")

    def _bonds(self, key: PocketKey, lines: pl.DataFrame, grown: float) -> pl.DataFrame:
        """Return a pocket's bonds a year later. `grown` is the growth of their index, times the share not sold."""
        series, old, curve = self.economy.series, self.economy.curve, self.curve
        promised = PromisedFlows.of(lines, key.floats, series.opening_curve(key.risks, old), old)
        book, scale = lines["book_value"].to_numpy(), lines["market_value"].to_numpy() / promised.values()
        due = scale[:, None] * promised.due
        later = due[:, 2:] * np.exp(-np.outer(bonds.yields(due, book), np.arange(1, due.shape[1] - 1)))
        schedules = [np.pad(each[:, 2:], ((0, 0), (1, 1))) * grown for each in (promised.due, promised.floating)]
        lines = lines.with_columns(
            *(pl.Series(name, each) for name, each in zip(SCHEDULE, schedules, strict=True)),
            pl.col("years_to_maturity") - 1,
            book_value=later.sum(axis=1) * grown,
        )
        values = PromisedFlows.of(lines, key.floats, series.later(1).opening_curve(key.risks, curve), curve).values()
        return lines.with_columns(market_value=scale * values)


def _new_line(
    lines: pl.DataFrame,
    fund: str,
    name: str,
    sort: HoldingType,
    book: float,
    market: float,
    schedules: Floats | None = None,
) -> pl.DataFrame:
    if schedules is None:
        schedules = np.zeros((len(SCHEDULE), lines[SCHEDULE[0]].to_numpy().shape[1]))
    is_bond, issuer_type = sort.asset_class == "bond", "government" if sort.credit_step is None else "corporate"
    given = {
        "fund": fund,
        "holding_id": name,
        "asset_class": sort.asset_class,
        "kind": sort.kind,
        "book_value": book,
        "market_value": market,
        "nominal": book if is_bond else None,
        "issuer_type": issuer_type if is_bond else None,
        "credit_step": sort.credit_step,
        "currency": FOREIGN if sort.foreign else None,
        **{name: [0.0, *each[1:]] for name, each in zip(SCHEDULE, schedules, strict=True)},
    }
    return pl.DataFrame([given], lines.schema)


def _cash(lines: pl.DataFrame, fund: str, amount: float) -> pl.DataFrame:
    """Return `amount` as cash with the same banks, in proportion, and in the currency of the accounts."""
    banks = lines.filter(IS_AT_BANK)
    if banks.is_empty():
        return _new_line(lines, fund, "cash", HoldingType("cash", None), amount, amount)
    value = amount * banks["market_value"] / banks["market_value"].to_numpy().sum()
    return banks.with_columns(book_value=value, market_value=value, currency=pl.lit(None, pl.String))
