"""Steps 2 to 6 of a fund's year, for a block of scenarios. `opening` and `year` are WIDE_ACCOUNTS."""

from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined
from maille.kernels.savings import closing, crediting, decisions, fund_terms, investment, optional_terms, run_off
from maille.kernels.savings.blocks import MarketBlock, Portfolio
from maille.kernels.savings.decisions import Board
from maille.kernels.savings.lanes import LANES, Record, lane
from maille.kernels.savings.outgo import pay_mid_year
from maille.kernels.savings.records import PPE_YEARS, RISK_FREE, Crediting, Parameters, Treaty
from maille.kernels.savings.rule_calls import show_assets


class FundState(NamedTuple):
    """What the steps of one year work on."""

    portfolio: Portfolio
    vintages: Record
    trades: Record
    totals: Record
    opening: Record
    year: Record


@inlined
def pay_and_earn(parameters: Parameters, t: int, market: MarketBlock, fund: FundState) -> None:
    """Pay the mid-year flows, and age the assets."""
    totals, last_price = fund.totals, market.prices[t - 1, RISK_FREE, 0]
    prices_level = (1.0 + parameters.expenses.inflation) ** (t - 1)
    for s in range(LANES):
        opening, year, half_growth = lane(fund.opening, s), lane(fund.year, s), 1.0 / np.sqrt(last_price.of[s])
        share = run_off.euro_business_share(parameters.crediting, opening)
        pay_mid_year(parameters.expenses, prices_level, totals, s, half_growth, share, opening, year)
        investment.age_cash(half_growth, opening, year)
    investment.age_pockets(t, fund.portfolio, market.indices, market.prices[t], last_price, fund.year)
    for s in range(LANES):
        year = lane(fund.year, s)
        year.cash += totals.unit_fees[s]
        year.unit_result += totals.unit_fees[s]
        year.guaranteed_interest = totals.guaranteed_interest[s]
        optional_terms.book_charges(totals, s, 1.0 / np.sqrt(last_price.of[s]), year)
        fund_terms.settle_options(year)
    if parameters.impairment_threshold < 1.0:
        fund_terms.impair(parameters.impairment_threshold, fund.portfolio, fund.year)


@inlined
def invest(parameters: Parameters, board: Board, market: MarketBlock, fund: FundState) -> None:
    portfolio, _, trades, totals, opening, year = fund
    t, is_last = board.t, board.t == len(market.indices) - 1
    show_assets(year, board.shown)
    decisions.set_market_rate(board, year)
    for s in range(LANES):
        staying = max(totals.staying_on[s] + year.euro_premiums_invested[s] - totals.switching[s], 0.0)
        continuing = run_off.continuing_share(parameters.crediting, staying, lane(opening, s))
        totals.wound_up[s] = 1.0 if is_last else 1.0 - continuing
        # Nothing is sold ahead for the part that is wound up, so that it shares in the gains whichever year that is.
        trades.set_aside[s] = (totals.euro.maturing[s] + totals.switching[s]) * (1.0 - totals.wound_up[s])
        investment.find_total(lane(trades, s), lane(year, s))
    decisions.set_allocation(board, parameters.equity_cut, trades, year)
    pre_speed = parameters.investment.pre_speed
    investment.rebalance(pre_speed, t, portfolio, market.indices, market.prices[t], trades, opening, year)


@inlined
def credit(policy: Crediting, board: Board, terms: Records, terms_state: Records, fund: FundState) -> None:
    portfolio, vintages, trades, totals, opening, year = fund
    decisions.set_target(board, policy, opening, year)
    crediting.add_needs(terms, terms_state, policy.target_cut, year, totals)
    decisions.realise_gains(board, policy, vintages, totals, opening, year)
    investment.spread_realised(portfolio, trades, year)
    if policy.discretionary:
        decisions.share_profits(board, policy, vintages, totals, opening, year)
    crediting.find_gross_rate(terms, terms_state, totals)
    crediting.credit(terms, terms_state, totals)


@inlined
def close(parameters: Parameters, t: int, market: MarketBlock, fund: FundState) -> None:
    """Pay the year-end flows, and wind up what must be. `settle` comes next."""
    totals, is_last, winding_up = fund.totals, t == len(market.indices) - 1, False
    for s in range(LANES):
        year = lane(fund.year, s)
        closing.pay_maturities(totals, s, is_last, year)
        optional_terms.book_moves(totals, s, year)
        fund_terms.book_floors(year)
        winding_up |= totals.wound_up[s] > 0.0
    if winding_up:
        _wind_up(parameters.crediting, t, is_last, market.prices.shape[2], fund)
    if parameters.impairment_threshold < 1.0:
        fund_terms.book_impairment(fund.portfolio, fund.year)


@inlined
def _wind_up(policy: Crediting, t: int, is_last: bool, maturities: int, fund: FundState) -> None:
    totals = fund.totals
    for s in range(LANES):
        opening, year, share = lane(fund.opening, s), lane(fund.year, s), totals.wound_up[s]
        if policy.discretionary and opening.euro_reserve > 0.0:
            closing.pay_final_bonus(policy, share, totals.matured[s] + totals.remaining[s], opening, year)
            for v in range(PPE_YEARS):
                fund.vintages.ppe[v, s] *= 1.0 - share
        sold = 1.0 if is_last else share * run_off.euro_business_share(policy, opening)
        closing.sell(sold, year)
        fund.trades.kept[s] = 1.0 - sold
    for k in range(fund.portfolio.pockets.size):
        investment.keep(k, t, maturities, fund.trades, fund.portfolio)


@inlined
def settle(tax_rate: float, treaty: Treaty, t: int, accounts: Records) -> None:
    """Pay the reinsurer, the tax and the shareholders."""
    first, opening, year, is_last = accounts[0], accounts[t - 1], accounts[t], t == accounts.size - 1
    if treaty.share > 0.0:
        for s in range(LANES):
            fund_terms.cede(treaty, lane(opening, s), lane(year, s))
    for s in range(LANES):
        closing.close_accounts(tax_rate, lane(first, s), is_last, lane(opening, s), lane(year, s))
