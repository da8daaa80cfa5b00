"""Steps 2 to 6 of a fund's year, in the order of the rules that decide between them.

Each step works on the lanes from `s`, and shows the next rule what it needs.
"""

from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Records
from maille.kernels.jit import inlined
from maille.kernels.savings import closing, crediting, fund_terms, investment, levers, optional_terms, promises, run_off
from maille.kernels.savings.blocks import FIRST_INDEX, Dates, Portfolio, at
from maille.kernels.savings.exits import Rows
from maille.kernels.savings.lanes import Record
from maille.kernels.savings.outgo import pay_mid_year
from maille.kernels.savings.records import EQUITY_INDEX, PPE_YEARS, Crediting, Parameters
from maille.kernels.savings.rule_calls import show_assets
from maille.kernels.savings.wide import highest, lanes, where


class Year(NamedTuple):
    """What the steps of year `t` work on."""

    t: int
    goes_on: bool  # whether another year follows
    market: Dates
    portfolio: Portfolio
    vintages: Records  # VECTOR (PPE_YEARS,), the oldest first
    terms: Records
    rows: Rows
    totals: Record
    opening: Record  # WIDE_ACCOUNTS
    closing: Record
    shown: Record  # VIEW
    caller: Record


@inlined
def pay_and_earn(s: int, parameters: Parameters, prices_level: float, this: Year) -> None:
    """Pay the mid-year flows, age the assets, and find what there is to invest."""
    totals, opening, year, shown = (
        lanes(this.totals, s),
        lanes(this.opening, s),
        lanes(this.closing, s),
        lanes(this.shown, s),
    )
    policy, half_growth = parameters.crediting, 1.0 / np.sqrt(at(this.market.before, this.market.columns.prices, s))
    totals.part = crediting.policyholders_part(
        opening.euro_reserve, opening.ppe, opening.capitalisation_reserve, opening.own_funds
    )
    shown.euro_business_share = totals.euro_business_share = run_off.euro_business_share(policy, totals.part, opening)
    pay_mid_year(parameters.expenses, prices_level, half_growth, totals, opening, year)
    investment.age_cash(half_growth, opening, year)
    investment.age_pockets(this.t, s, this.portfolio, this.market, year)
    year.cash += totals.unit_fees
    year.unit_result += totals.unit_fees
    year.guaranteed_interest = totals.guaranteed_interest
    optional_terms.book_charges(half_growth, totals, year)
    fund_terms.settle_options(year)
    if parameters.impairment_threshold < 1.0:
        fund_terms.impair(s, parameters.impairment_threshold, this.portfolio, year)
    investment.add_up(s, this.portfolio, year)

    totals.wound_up = 1.0
    if this.goes_on:
        totals.switching = optional_terms.foresee_switches(this.t, s, this.terms, this.rows.reserves)
        staying = max(totals.staying_on + year.euro_premiums_invested - totals.switching, 0.0)
        totals.wound_up = 1.0 - run_off.continuing_share(policy, staying, opening)
    # Nothing is sold ahead for the part that is wound up, so that it shares in the gains whichever year that is.
    set_aside = (totals.euro.maturing + totals.switching) * (1.0 - totals.wound_up)
    totals.invested = investment.top_up(set_aside, year)
    show_assets(year, shown)
    shown.cash, shown.last_equity_index = year.cash - set_aside, shown.equity_index
    shown.equity_index = at(this.market.now, FIRST_INDEX + EQUITY_INDEX, s)


@inlined
def take_market_rate(answers: Record, shown: Record, year: Record) -> None:
    year.last_market_rate = shown.market_rate
    year.market_rate = shown.market_rate = answers.answer


@inlined
def trade(s: int, parameters: Parameters, this: Year) -> None:
    """Trade to the allocation that was answered. The last answer is the term of the bonds."""
    answers, total, year = lanes(this.caller, s), lanes(this.totals, s).invested, lanes(this.closing, s)
    bonds, equity, buildings = max(answers.bonds, 0.0), max(answers.equity, 0.0), max(answers.property, 0.0)
    cut, speed = parameters.equity_cut, parameters.investment.pre_speed
    orders = investment.Orders(
        total * bonds, total * equity * (1.0 - cut), total * buildings, total * equity * cut, answers.answer
    )
    investment.rebalance(this.t, s, orders, speed, this.portfolio, this.market, lanes(this.opening, s), year)
    _show_gains(year, lanes(this.shown, s))


@inlined
def take_target(s: int, policy: Crediting, this: Year) -> None:
    totals, opening, year, shown = (
        lanes(this.totals, s),
        lanes(this.opening, s),
        lanes(this.closing, s),
        lanes(this.shown, s),
    )
    year.target_rate = shown.target = lanes(this.caller, s).answer
    costs = promises.costs_of(s, year.target_rate, policy.target_cut, this.terms, this.rows.terms_state, totals)
    levers.set_needs(policy, costs, at(this.vintages, 0, s), opening, totals)
    shown.income_shortfall = levers.income_shortfall(totals, opening, year)


@inlined
def realise_gains(s: int, policy: Crediting, this: Year) -> None:
    """Realise what was answered, up to the net gain."""
    year, shown = lanes(this.closing, s), lanes(this.shown, s)
    investment.realise_gains(s, min(lanes(this.caller, s).answer, shown.unrealised_gains), this.portfolio, year)
    if policy.discretionary:
        _show_gains(year, shown)
        levers.book_minimum(policy, lanes(this.totals, s), lanes(this.opening, s), year, shown)


@inlined
def credit(s: int, policy: Crediting, this: Year) -> None:
    """Release what was answered, up to what the PPE holds, and credit the contracts."""
    totals, year, terms, state = lanes(this.totals, s), lanes(this.closing, s), this.terms, this.rows.terms_state
    if policy.discretionary:
        released = min(lanes(this.caller, s).answer, lanes(this.shown, s).free_ppe)
        levers.grant(policy, released, totals, lanes(this.opening, s), year)
        levers.roll_vintages(s, this.vintages, year)
    promises.credit(s, year.profit_sharing, terms, state, totals)


@inlined
def close(s: int, parameters: Parameters, this: Year) -> None:
    """Pay the year-end flows, and wind up what must be."""
    totals, opening, year, rows = lanes(this.totals, s), lanes(this.opening, s), lanes(this.closing, s), this.rows
    optional_terms.count_annuities(this.t, s, this.goes_on, this.terms, rows.terms_state, totals)
    if this.goes_on:
        optional_terms.move_money(this.t, s, this.terms, rows.reserves, rows.premiums, rows.terms_state, totals)
    closing.pay_maturities(totals, not this.goes_on, year)
    optional_terms.book_moves(totals, year)
    fund_terms.book_floors(year)
    if highest(totals.wound_up) > 0.0:
        if parameters.crediting.discretionary:
            share = where(opening.euro_reserve > 0.0, totals.wound_up, 0.0)
            closing.pay_final_bonus(parameters.crediting, share, totals.matured + totals.remaining, opening, year)
            for v in range(PPE_YEARS):
                lanes(this.vintages[v], s).of *= 1.0 - share
        sold = totals.wound_up * totals.euro_business_share if this.goes_on else totals.wound_up
        closing.sell(sold, year)
        for k in range(this.portfolio.pockets.size):
            investment.keep(this.t, s, k, 1.0 - sold, this.market.columns.maturities, this.portfolio)
    fund_terms.book_impairment(s, this.portfolio, year)


@inlined
def _show_gains(year: Record, shown: Record) -> None:
    show_assets(year, shown)
    shown.unrealised_gains = max(investment.other_gains(year), 0.0)
