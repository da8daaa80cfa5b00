"""Annuities past the horizon, where the fund has been wound up but their payments go on.

Each scenario follows the forward rates of its last curve. The contracts keep their terms and laws, and their gross rate
is the one-year forward rate. What they are then worth is paid at the horizon, in place of their reserves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maille.kernels.arrays import Floats, Records
from maille.kernels.jit import kernel
from maille.kernels.savings import closing, crediting, optional_terms, schedule
from maille.kernels.savings.blocks import by_scenario
from maille.kernels.savings.decisions import Board
from maille.kernels.savings.exits import run_exits
from maille.kernels.savings.fund_rules import FundRules
from maille.kernels.savings.lanes import LANES, VECTOR, aligned_zeros, in_blocks, lane, vectors
from maille.kernels.savings.observed import Forwards, Observed, columns_seen
from maille.kernels.savings.outgo import pay_mid_year
from maille.kernels.savings.present_values import WIDE_VALUES, present_values
from maille.kernels.savings.records import (
    TERMS_STATE,
    WIDE_ACCOUNTS,
    YEAR_TOTALS,
    Liabilities,
    MarketPaths,
    Parameters,
)


class HeldAtHorizon(NamedTuple):
    """The rows as the last year leaves them, before it pays them out."""

    reserves: Records
    counts: Floats
    premiums: Floats
    rates: Floats  # (terms, LANES), credited in that year


def pay_annuities(
    rules: FundRules, callers: Records, liabilities: Liabilities, market: MarketPaths, held: HeldAtHorizon, run: Records
) -> None:
    """Add to the last of the WIDE_ACCOUNTS of a `run` what its annuities are worth above their reserves."""
    horizon, chosen, count = run.size - 1, liabilities.terms["annuity_from"] > 0, len(market.units)
    terms, held = liabilities.terms[chosen], held._replace(rates=held.rates[chosen])
    ahead = Forwards.of(market.price[:, horizon], len(liabilities.laws) - horizon)
    closings = {name: run[name][1:, :count].T for name in ("last_market_rate", *columns_seen(rules))}
    until_horizon = Observed.of(rules, by_scenario(run[:1], 0), closings, market.equity, market.price)
    seen = until_horizon.ahead(rules, callers, ahead, market.equity)
    accounts, totals = aligned_zeros(ahead.discount.shape[1], WIDE_ACCOUNTS), aligned_zeros(1, YEAR_TOTALS)
    units = aligned_zeros((len(liabilities.laws) + 1, market.units.shape[2]), VECTOR)
    units["of"][horizon:] = 1 / in_blocks(ahead.discount)[0, :, None]

    paid = aligned_zeros(1, WIDE_VALUES)  # their reserves, which the last year has booked
    _add_reserves(terms, held, accounts, paid)
    for years, sets, place in schedule.periods(terms, len(liabilities.laws)):
        if (first := max(years.start, horizon)) < years.stop:
            state = aligned_zeros(sets.size, TERMS_STATE)
            state["credited_rate"][place] = held.rates
            own, scratch = liabilities._replace(terms=sets), (callers, totals, totals.view(np.uint8))
            _run(first, years.stop, horizon, rules.parameters, own, seen, units, held, state, accounts, *scratch)
            held.rates[:] = state["credited_rate"][place]

    worth, moves = present_values(accounts, vectors(ahead.discount)[0], vectors(ahead.price)[0])[0], accounts[0]
    excess = worth["best_estimate"] + moves["social_levies"] - moves["premiums"] - paid[0]["best_estimate"]
    for name, sign in (("maturities", 1), ("annuities", 1), ("exit_charges", -1), ("euro_charges", -1), ("cash", -1)):
        run[name][horizon] += sign * excess
    run["discretionary_year_end"][horizon] += worth["fdb"] + moves["discretionary_year_end"] - paid[0]["fdb"]


@kernel
def _add_reserves(all_terms: Records, held: HeldAtHorizon, accounts: Records, values: Records) -> None:
    opening, paid = accounts[0], values[0]
    for k in range(all_terms.size):
        for i in range(all_terms[k].first, all_terms[k].last):
            reserve = held.reserves[i]
            for s in range(LANES):
                euro = reserve.euro[s] * (1.0 + held.rates[k, s])
                opening.euro_reserve[s] += euro
                opening.unit_reserve[s] += reserve.unit[s]
                paid.best_estimate[s] += euro + reserve.unit[s]
                paid.fdb[s] += euro - reserve.guaranteed[s]


@kernel
def _run(
    first: int,
    end: int,
    horizon: int,
    parameters: Parameters,
    liabilities: Liabilities,
    seen: Observed,
    units: Records,
    held: HeldAtHorizon,
    terms_state: Records,
    accounts: Records,
    callers: Records,
    year_totals: Records,
    year_totals_bytes: NDArray[np.uint8],
) -> None:
    """Project the contracts alone, from year `first`. The horizon's own year has only its closing moves left."""
    totals, terms = year_totals[0], liabilities.terms
    for t in range(first, end):
        k, goes_on = t - horizon, t < len(liabilities.laws)
        price, prices_level = seen.prices[0, max(k - 1, 0), 0], (1.0 + parameters.expenses.inflation) ** (t - 1)
        year_totals_bytes.fill(0)
        if k > 0:
            for s in range(LANES):
                totals.gross_rate[s] = 1.0 / price.of[s] - 1.0
            board = Board(t, callers[0], seen.views[0, k - 1], seen.prices[0, k - 1], seen.growths[0, k - 1])
            run_exits(parameters, board, liabilities, units, held.reserves, held.counts, terms_state, totals)
            crediting.credit(terms, terms_state, totals)
        if goes_on:
            optional_terms.collect_premiums(liabilities, t, held.premiums, totals)
            optional_terms.move_money(terms, t, held.reserves, held.premiums, terms_state, totals)
        for s in range(LANES):
            year = lane(accounts[k], s)
            if k > 0:
                opening, half_growth = lane(accounts[k - 1], s), 1.0 / np.sqrt(price.of[s])
                opening.cash = opening.euro_reserve  # the assets whose management is paid for
                pay_mid_year(parameters.expenses, prices_level, totals, s, half_growth, 1.0, opening, year)
                closing.pay_maturities(totals, s, not goes_on, year)
            else:  # whose reserves before the moves are not in `terms_state`
                moved = totals.euro_premiums - totals.euro_premium_fees - totals.levies[s] - totals.switched[s]
                totals.before_moves[s], totals.after_moves[s] = -moved, 0.0
            year.premiums = totals.euro_premiums + totals.unit_premiums
            optional_terms.book_moves(totals, s, year)
