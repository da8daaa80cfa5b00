"""The compiled loop over a fund's years, for one block of scenarios."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maille.kernels.arrays import WIDTH, Floats, Records
from maille.kernels.jit import inlined, kernel
from maille.kernels.savings import closing, crediting, fund_terms, fund_year, optional_terms, present_values, rule_calls
from maille.kernels.savings.blocks import FIRST_INDEX, Dates, MarketBlocks, Portfolio, at, read_date
from maille.kernels.savings.exits import Rows, run_exits
from maille.kernels.savings.lanes import LANES, Record
from maille.kernels.savings.promises import set_cap
from maille.kernels.savings.records import EQUITY_INDEX, Liabilities, Parameters, Treaty
from maille.kernels.savings.rule_calls import Board, ask
from maille.kernels.savings.wide import lanes

# What a call does: it starts from the opening balance sheet, keeps every year's accounts, and closes the last ones.
OPENS, KEEPS, SETTLES = 1, 2, 4


class Start(NamedTuple):
    """What is known of a fund before it is projected."""

    accounts: Records  # one ACCOUNTS
    state: Floats  # the opening value of each VECTOR of `Memory.vectors`
    options: Records  # VECTOR (blocks, years, OPTIONS), or no block if there are none
    inflow: float
    write_off: float
    treaty: Treaty


class Memory(NamedTuple):
    """One thread's working memory. `totals`, `views`, `callers` and `values` have one record each."""

    vectors: Records  # VECTOR: all that a block starts afresh, which is the next three and the opening accounts
    portfolio: Portfolio
    vintages: Records
    values: Records  # WIDE_VALUES
    accounts: Records  # WIDE_ACCOUNTS, by year if they are kept. Otherwise the first two take turns
    accounts_bytes: NDArray[np.uint8]  # (years + 1, bytes)
    yearly: Records  # YEARLY, by year from 0
    totals: Records
    totals_bytes: NDArray[np.uint8]
    views: Records
    callers: Records
    dates: Records  # VECTOR (2, columns): the market, by odd or even date
    growths: Records  # VECTOR (maturities,), for `Market.rate`


@kernel
def run_years(
    first: int,
    end: int,
    mode: int,
    block: int,
    parameters: Parameters,
    liabilities: Liabilities,
    market: MarketBlocks,
    start: Start,
    rows: Rows,
    memory: Memory,
) -> None:
    """Project the years from `first` to `end - 1`. The last of the market's is left unsettled, unless it SETTLES."""
    totals, shown, caller, horizon = memory.totals[0], memory.views[0], memory.callers[0], len(market.factors) - 1
    (_, first_price, longest), policy, growths = market.columns, parameters.crediting, memory.growths
    caller.fault.block = block
    if mode & OPENS:
        _open(liabilities, start, rows, memory)
    for t in range(0 if mode & OPENS else first, end):
        closed, opened = (t, max(t - 1, 0)) if mode & KEEPS else (t % 2, (t + 1) % 2)
        dates = Dates(memory.dates[(t + 1) % 2], memory.dates[t % 2], market.columns)
        prices = dates.now[first_price : first_price + longest]
        this = fund_year.Year(
            *(t, t < horizon, dates, memory.portfolio, memory.vintages, liabilities.terms, rows, totals),
            *(memory.accounts[opened], memory.accounts[closed], shown, caller),
        )
        read_date(market.values[block, t], market.factors[t], dates.now)
        if t:
            memory.totals_bytes.fill(0)
            memory.accounts_bytes[closed].fill(0)
            _begin(block, start, this)
            board = Board(t, caller, shown, dates.before[first_price : first_price + longest], growths)
            run_exits(parameters, board, liabilities, dates, rows, totals)
            if this.goes_on:
                optional_terms.collect_premiums(liabilities, t, rows.premiums, totals)
        prices_level = (1.0 + parameters.expenses.inflation) ** (t - 1)
        for s in range(0, LANES, WIDTH):
            if t:
                fund_year.pay_and_earn(s, parameters, prices_level, this)
            else:
                _show_opening(lanes(this.closing, s), at(dates.now, FIRST_INDEX + EQUITY_INDEX, s), lanes(shown, s))
            for m in range(longest):
                lanes(growths[m], s).of = 0.0
        ask(rule_calls.MARKET_RATE, t, caller, shown, prices, growths)
        for s in range(0, LANES, WIDTH):
            fund_year.take_market_rate(lanes(caller, s), lanes(shown, s), lanes(this.closing, s))
        if t == 0:
            continue
        ask(rule_calls.TARGET_ALLOCATION, t, caller, shown, prices, growths)
        ask(rule_calls.BOND_TERM, t, caller, shown, prices, growths)
        for s in range(0, LANES, WIDTH):
            fund_year.trade(s, parameters, this)
        ask(rule_calls.TARGET_RATE, t, caller, shown, prices, growths)
        for s in range(0, LANES, WIDTH):
            fund_year.take_target(s, policy, this)
        ask(rule_calls.GAINS_TO_REALISE, t, caller, shown, prices, growths)
        for s in range(0, LANES, WIDTH):
            fund_year.realise_gains(s, policy, this)
        if policy.discretionary:
            ask(rule_calls.PPE_TO_RELEASE, t, caller, shown, prices, growths)
        for s in range(0, LANES, WIDTH):
            fund_year.credit(s, policy, this)
            fund_year.close(s, parameters, this)
        set_cap(prices, totals, this.opening, this.closing)
        if t < horizon or mode & SETTLES:
            _settle(t, t == horizon, parameters.tax_rate, dates, this.opening, this.closing, start, memory)


@kernel
def settle_last_year(mode: int, tax_rate: float, market: MarketBlocks, start: Start, memory: Memory) -> None:
    """Close the last year's accounts, once its result has borne the cost of annuities past the horizon."""
    t = len(market.factors) - 1
    closed, opened = (t, t - 1) if mode & KEEPS else (t % 2, (t + 1) % 2)
    dates = Dates(memory.dates[(t + 1) % 2], memory.dates[t % 2], market.columns)
    _settle(t, True, tax_rate, dates, memory.accounts[opened], memory.accounts[closed], start, memory)


@inlined
def _settle(
    t: int, is_last: bool, tax_rate: float, market: Dates, opened: Record, closed: Record, start: Start, memory: Memory
) -> None:
    """Pay the reinsurer, the tax and the shareholders, and add the year to the present values."""
    for s in range(0, LANES, WIDTH):
        opening, year = lanes(opened, s), lanes(closed, s)
        if start.treaty.share > 0.0:
            fund_terms.cede(start.treaty, opening, year)
        closing.close_accounts(tax_rate, start.accounts[0], is_last, opening, year)
        present_values.add_year(s, market, year, lanes(memory.yearly[t], s), lanes(memory.values[0], s))


@inlined
def _open(liabilities: Liabilities, start: Start, rows: Rows, memory: Memory) -> None:
    for s in range(0, LANES, WIDTH):
        for place in range(start.state.size):
            lanes(memory.vectors[place], s).of = start.state[place]
    for k in range(liabilities.terms.size):
        terms = liabilities.terms[k]
        rate = crediting.last_rate(terms, start.accounts[0])
        for s in range(0, LANES, WIDTH):
            lanes(rows.terms_state[k], s).credited_rate, lanes(rows.terms_state[k], s).guaranteed_share = rate, 1.0
        for i in range(terms.first, terms.last):
            row = liabilities.rows[i]
            rows.premiums[i, 0], rows.premiums[i, 1] = row.euro_premium, row.unit_premium
            for s in range(0, LANES, WIDTH):
                euro, guaranteed, unit = optional_terms.reserves_of(rows.reserves, i, s)
                # The first pass credits last year's rate, which the opening reserve already includes.
                euro.of, guaranteed.of, unit.of = row.euro_reserve / (1.0 + rate), row.euro_reserve, row.unit_reserve


@inlined
def _show_opening(first: Record, equity: Record, shown: Record) -> None:
    rule_calls.show_closing(first, shown)
    shown.market_rate, shown.equity_index = first.last_market_rate, equity


@inlined
def _begin(block: int, start: Start, this: fund_year.Year) -> None:
    """Book what is known of the year beforehand, and show the rules its opening."""
    for s in range(0, LANES, WIDTH):
        year = lanes(this.closing, s)
        rule_calls.show_closing(lanes(this.opening, s), lanes(this.shown, s))
        if this.t == 1:
            year.cash, year.financial_result = start.inflow, 0.0 - start.write_off
        if len(start.options):
            options = start.options[block, this.t - 1]
            year.death_floors, year.hedge_income = at(options, 0, s), at(options, 1, s)
