"""The coupled projection of one fund over one block of scenarios."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maille.kernels.arrays import Floats, Records
from maille.kernels.jit import kernel
from maille.kernels.savings import crediting, decisions, fund_year, optional_terms, rule_calls, schedule, tail
from maille.kernels.savings.blocks import TRADES, MarketBlock, Portfolio
from maille.kernels.savings.decisions import Board
from maille.kernels.savings.exits import run_exits
from maille.kernels.savings.fund_rules import FundRules, Naming, numbered
from maille.kernels.savings.lanes import LANES, VECTOR, aligned_zeros, in_blocks, lane, numbers
from maille.kernels.savings.records import (
    RISK_FREE,
    ROW_STATE,
    TERMS_STATE,
    VINTAGES,
    WIDE_ACCOUNTS,
    YEAR_TOTALS,
    Liabilities,
    MarketPaths,
    Opening,
    Parameters,
    Treaty,
)


class Projected(NamedTuple):
    """The accounts of a block, and its state in the last year projected."""

    accounts: Records  # WIDE_ACCOUNTS (years + 1,)
    reserves: Records  # ROW_STATE, before that year's crediting
    counts: Floats
    terms_state: Records
    portfolio: Portfolio
    vintages: Records  # one VINTAGES
    premiums: Floats  # (rows, 2): those of the contracts in force, for euros and for units
    treaty: Treaty


class Scratch(NamedTuple):
    """The working memory of a projection. The first four have one record each."""

    callers: Records
    views: Records
    trades: Records
    totals: Records
    totals_bytes: NDArray[np.uint8]
    growths: Records  # VECTOR (years + 1, maturities), for `Market.rate`
    equity: Records  # EQUITY_SEEN (years + 1,)


def block_bytes(liabilities: Liabilities) -> int:
    """Return the working memory that one block of scenarios needs."""
    return liabilities.rows.size * ROW_STATE.itemsize + liabilities.terms.size * TERMS_STATE.itemsize


def project(
    rules: FundRules, liabilities: Liabilities, opening: Opening, market: MarketPaths, naming: Naming = numbered
) -> Records:
    """Return the WIDE_ACCOUNTS (years + 1,) of up to LANES scenarios. None depends on its neighbours by a bit."""
    return project_until(market.indices.shape[1] - 1, rules, liabilities, opening, market, naming).accounts


def project_until(
    year: int,
    rules: FundRules,
    liabilities: Liabilities,
    opening: Opening,
    market: MarketPaths,
    naming: Naming = numbered,
    inflow: float = 0.0,
) -> Projected:
    """Project the fund up to `year`, and return its state. It is wound up only if `year` is the market's last.

    `inflow` is cash that comes in at the end of year 1, in time to be invested. The caller books what it is owed for.
    """
    _, steps, _, maturities = market.prices.shape
    state, block, parameters = _opening_state(liabilities, opening, market), MarketBlock.of(market), rules.parameters
    state.accounts["cash"][1] = inflow
    with rules.calling(naming) as callers:
        views, trades, totals = (aligned_zeros(1, kind) for kind in (rule_calls.VIEW, TRADES, YEAR_TOTALS))
        seen = aligned_zeros((steps, maturities), VECTOR), rules.equity.seen(market.equity)[0]
        scratch = Scratch(callers, views, trades, totals, totals.view(np.uint8), *seen)
        _open(liabilities, block, state, scratch)
        if schedule.changes(liabilities.terms, year):
            _project_by_periods(year, parameters, liabilities, block, state, scratch)
        else:
            _project(1, year + 1, parameters, liabilities, block, state, scratch)
        if year == steps - 1:
            if len(liabilities.laws) > year and liabilities.terms["annuity_from"].any():
                rates = state.terms_state["credited_rate"]
                left = tail.HeldAtHorizon(state.reserves, state.counts, state.premiums, rates)
                tail.pay_annuities(rules, callers, liabilities, market, left, state.accounts)
            _settle_last_year(parameters.tax_rate, opening.treaty, state.accounts)
    return state


def _opening_state(liabilities: Liabilities, opening: Opening, market: MarketPaths) -> Projected:
    count, steps, _, maturities = market.prices.shape
    accounts, vintages = aligned_zeros(steps, WIDE_ACCOUNTS), aligned_zeros(1, VINTAGES)
    numbers(accounts)[0], vintages["ppe"] = opening.accounts.view(np.float64)[:, None], opening.ppe[:, None]
    accounts["financial_result"][1] = 0.0 - opening.write_off
    if opening.options is not None:
        if opening.options.shape != (count, steps - 1):
            raise ValueError("The fund's options are not those of this market: see Opening.of")
        for name in opening.options.dtype.names or ():
            accounts[name][1:] = in_blocks(opening.options[name])[0]
    return Projected(
        accounts,
        aligned_zeros(liabilities.rows.size, ROW_STATE),
        liabilities.rows["policy_count"].copy(),
        aligned_zeros(liabilities.terms.size, TERMS_STATE),
        Portfolio.of(opening.portfolio, steps + maturities),
        vintages,
        np.column_stack((liabilities.rows["euro_premium"], liabilities.rows["unit_premium"])),
        opening.treaty,
    )


def _project_by_periods(
    year: int, parameters: Parameters, liabilities: Liabilities, block: MarketBlock, state: Projected, scratch: Scratch
) -> None:
    rates = state.terms_state["credited_rate"]  # all that a year leaves to the next
    for years, terms, place in schedule.periods(liabilities.terms, year):
        now, own = liabilities._replace(terms=terms), state._replace(terms_state=aligned_zeros(terms.size, TERMS_STATE))
        own.terms_state["credited_rate"][place] = rates
        _project(years.start, years.stop, parameters, now, block, own, scratch)
        rates[:] = own.terms_state["credited_rate"][place]


@kernel
def _project(
    first: int,
    end: int,
    parameters: Parameters,
    liabilities: Liabilities,
    market: MarketBlock,
    state: Projected,
    scratch: Scratch,
) -> None:
    accounts, reserves, counts, terms_state, portfolio, vintages, premiums, treaty = state
    caller, view, totals, terms = scratch.callers[0], scratch.views[0], scratch.totals[0], liabilities.terms
    for t in range(first, end):
        goes_on = t < accounts.size - 1
        fund = fund_year.FundState(portfolio, vintages[0], scratch.trades[0], totals, accounts[t - 1], accounts[t])
        scratch.totals_bytes.fill(0)
        rule_calls.show_closing(fund.opening, view)
        board = Board(t, caller, view, market.prices[t - 1, RISK_FREE], scratch.growths[t - 1])
        run_exits(parameters, board, liabilities, market.units, reserves, counts, terms_state, totals)
        if goes_on:
            optional_terms.collect_premiums(liabilities, t, premiums, totals)
            optional_terms.foresee_switches(terms, t, reserves, totals)
        fund_year.pay_and_earn(parameters, t, market, fund)
        rule_calls.show_equity(scratch.equity[t], view)
        board = Board(t, caller, view, market.prices[t, RISK_FREE], scratch.growths[t])
        fund_year.invest(parameters, board, market, fund)
        fund_year.credit(parameters.crediting, board, terms, terms_state, fund)
        optional_terms.count_annuities(terms, t, goes_on, terms_state, totals)
        if goes_on:
            optional_terms.move_money(terms, t, reserves, premiums, terms_state, totals)
        fund_year.close(parameters, t, market, fund)
        if goes_on:
            fund_year.settle(parameters.tax_rate, treaty, t, accounts)


@kernel
def _open(liabilities: Liabilities, market: MarketBlock, state: Projected, scratch: Scratch) -> None:
    first, view = state.accounts[0], scratch.views[0]
    for s in range(LANES):
        first.market_rate[s] = first.last_market_rate[s]  # which the rule sees as the latest
    rule_calls.show_closing(first, view)
    rule_calls.show_equity(scratch.equity[0], view)
    board = Board(0, scratch.callers[0], view, market.prices[0, RISK_FREE], scratch.growths[0])
    decisions.set_market_rate(board, first)
    for k in range(liabilities.terms.size):
        terms = liabilities.terms[k]
        rate = crediting.last_rate(terms, lane(first, 0))
        for s in range(LANES):
            state.terms_state[k].credited_rate[s] = rate
        for i in range(terms.first, terms.last):
            row, reserve = liabilities.rows[i], state.reserves[i]
            for s in range(LANES):
                # The first pass credits last year's rate, which the opening reserve already includes.
                reserve.euro[s] = row.euro_reserve / (1.0 + rate)
                reserve.guaranteed[s] = row.euro_reserve
                reserve.unit[s] = row.unit_reserve


@kernel
def _settle_last_year(tax_rate: float, treaty: Treaty, accounts: Records) -> None:
    """Close the last year's accounts. That waits until its result has borne the cost of annuities past the horizon."""
    fund_year.settle(tax_rate, treaty, accounts.size - 1, accounts)
