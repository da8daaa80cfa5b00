"""Annuities past the horizon, where the fund has been wound up but their payments go on.

Each scenario follows the forward rates of its last curve. The contracts keep their terms and laws, and their gross rate
is the one-year forward rate. What they are then worth is paid at the horizon, in place of their reserves.
"""

import numpy as np
from numpy.typing import NDArray

from maille.kernels.arrays import WIDTH, Records
from maille.kernels.jit import kernel
from maille.kernels.savings import closing, crediting, optional_terms, present_values, schedule
from maille.kernels.savings.blocks import DEFLATOR, FIRST_INDEX, Columns, Dates, at
from maille.kernels.savings.exits import Rows, run_exits
from maille.kernels.savings.lanes import LANES, VECTOR, aligned_zeros
from maille.kernels.savings.observed import Forwards, Observed
from maille.kernels.savings.outgo import pay_mid_year
from maille.kernels.savings.records import (
    EQUITY_INDEX,
    WIDE_ACCOUNTS,
    YEAR_TOTALS,
    Liabilities,
    Parameters,
)
from maille.kernels.savings.rule_calls import FROM_ACCOUNTS, VIEW, Board
from maille.kernels.savings.wide import lanes


class Tail:
    """The annuities of one fund, on one thread."""

    def __init__(self, parameters: Parameters, liabilities: Liabilities, horizon: int) -> None:
        self._parameters, self._horizon, self._later = parameters, horizon, len(liabilities.laws) - horizon
        self._chosen = liabilities.terms["annuity_from"] > 0
        self._terms = liabilities.terms[self._chosen]
        periods = schedule.in_periods(liabilities._replace(terms=self._terms), len(liabilities.laws))
        self._periods = [period for period in periods if period[0].stop > horizon]

    def pay(self, callers: Records, market: tuple[Records, Records, Columns], rows: Rows, accounts: Records) -> None:
        """Add to the last year's WIDE_ACCOUNTS what the annuities are worth above their reserves.

        `market` and `accounts` are those of that year's start and end. `rows` are as it leaves them.
        """
        (before, now, columns), horizon, rates = market, self._horizon, rows.terms_state["credited_rate"][self._chosen]
        ahead = Forwards.of(now["of"][columns.prices :][: columns.maturities].T, self._later)
        last, equity = aligned_zeros(1, VIEW), FIRST_INDEX + EQUITY_INDEX
        for name, column in (FROM_ACCOUNTS | {"market_rate": "market_rate"}).items():
            last[name] = accounts[0][column]
        indices = np.column_stack((before["of"][equity], now["of"][equity]))
        seen, dates = Observed.ahead(horizon, last, callers, ahead, indices), _dates(ahead, columns)

        years, totals = aligned_zeros(self._later + 1, WIDE_ACCOUNTS), aligned_zeros(1, YEAR_TOTALS)
        worth, yearly = aligned_zeros(2, present_values.WIDE_VALUES), aligned_zeros(1, present_values.YEARLY)
        _add_reserves(self._terms, rows, rates.view(VECTOR)[:, 0], years, worth[1:])  # which the last year has booked
        for span, liabilities, state, place in self._periods:
            state["credited_rate"][place] = rates
            own, scratch = rows._replace(terms_state=state), (callers, totals, totals.view(np.uint8), yearly, worth)
            first = max(span.start, horizon)
            _run(first, span.stop, horizon, self._parameters, liabilities, seen, dates, columns, own, years, *scratch)
            rates[:] = state["credited_rate"][place]

        (later, paid), moves, year = worth, years[0], accounts[1]
        excess = later["best_estimate"] + moves["social_levies"] - moves["premiums"] - paid["best_estimate"]
        for name, sign in (
            ("maturities", 1),
            ("annuities", 1),
            ("exit_charges", -1),
            ("euro_charges", -1),
            ("cash", -1),
        ):
            year[name] += sign * excess
        year["discretionary_year_end"] += later["fdb"] + moves["discretionary_year_end"] - paid["fdb"]


def _dates(ahead: Forwards, columns: Columns) -> Records:
    """Return the market of each year from the horizon, up to the price of one year. All units earn the forward rate."""
    dates = aligned_zeros((ahead.discount.shape[1], columns.prices + 1), VECTOR)
    dates["of"] = 1 / ahead.discount.T[:, None]
    dates["of"][:, DEFLATOR], dates["of"][:, columns.prices] = ahead.discount.T, ahead.price.T
    return dates


@kernel
def _add_reserves(all_terms: Records, rows: Rows, rates: Records, accounts: Records, values: Records) -> None:
    for k in range(all_terms.size):
        for i in range(all_terms[k].first, all_terms[k].last):
            for s in range(0, LANES, WIDTH):
                uncredited, guaranteed, unit = optional_terms.reserves_of(rows.reserves, i, s)
                euro, opening, paid = (
                    uncredited.of * (1.0 + at(rates, k, s)),
                    lanes(accounts[0], s),
                    lanes(values[0], s),
                )
                opening.euro_reserve += euro
                opening.unit_reserve += unit.of
                paid.best_estimate += euro + unit.of
                paid.fdb += euro - guaranteed.of


@kernel
def _run(
    first: int,
    end: int,
    horizon: int,
    parameters: Parameters,
    liabilities: Liabilities,
    seen: Observed,
    dates: Records,
    columns: Columns,
    rows: Rows,
    accounts: Records,
    callers: Records,
    year_totals: Records,
    year_totals_bytes: NDArray[np.uint8],
    yearly: Records,
    values: Records,
) -> None:
    """Project the contracts alone, from year `first`. The horizon's own year has only its closing moves left."""
    terms, state = liabilities.terms, rows.terms_state
    for t in range(first, end):
        k, goes_on, prices_level = (
            t - horizon,
            t < len(liabilities.laws),
            (1.0 + parameters.expenses.inflation) ** (t - 1),
        )
        market = Dates(dates[max(k - 1, 0)], dates[k], columns)
        year_totals_bytes.fill(0)
        if k > 0:
            board = Board(t, callers[0], seen.views[0, k - 1], seen.prices[0, k - 1], seen.growths[0, k - 1])
            run_exits(parameters, board, liabilities, market, rows, year_totals[0])
        if goes_on:
            optional_terms.collect_premiums(liabilities, t, rows.premiums, year_totals[0])
        for s in range(0, LANES, WIDTH):
            totals, year, price = lanes(year_totals[0], s), lanes(accounts[k], s), at(market.before, columns.prices, s)
            if k > 0:
                crediting.credit(s, 1.0 / price - 1.0, terms, state, totals)
            if goes_on:
                optional_terms.move_money(t, s, terms, rows.reserves, rows.premiums, state, totals)
            if k > 0:
                opening, totals.euro_business_share = lanes(accounts[k - 1], s), 1.0
                opening.cash = opening.euro_reserve  # the assets whose management is paid for
                pay_mid_year(parameters.expenses, prices_level, 1.0 / np.sqrt(price), totals, opening, year)
                closing.pay_maturities(totals, not goes_on, year)
            else:  # whose reserves before the moves are not in `terms_state`
                moved = totals.euro_premiums - totals.euro_premium_fees - totals.levies - totals.switched
                totals.before_moves, totals.after_moves = -moved, 0.0
            year.premiums = totals.euro_premiums + totals.unit_premiums
            optional_terms.book_moves(totals, year)
            if k > 0:
                present_values.add_year(s, market, year, lanes(yearly[0], s), lanes(values[0], s))
