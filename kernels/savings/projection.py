"""The coupled projection of one fund, a block of scenarios at a time."""

import numpy as np

from maille.kernels.arrays import WIDTH, Floats, Records
from maille.kernels.savings import schedule, tail
from maille.kernels.savings.blocks import HELD, RUNG, MarketBlocks, Portfolio
from maille.kernels.savings.exits import RATES, TILE, Rows
from maille.kernels.savings.fund_rules import FundRules, Naming, numbered
from maille.kernels.savings.lanes import LANES, VECTOR, aligned_zeros, in_blocks, numbers
from maille.kernels.savings.present_values import WIDE_VALUES, YEARLY
from maille.kernels.savings.protection import Protection, with_terms
from maille.kernels.savings.records import (
    CARRIED,
    OPTIONS,
    RESERVE,
    RESERVES,
    TERMS_STATE,
    WIDE_ACCOUNTS,
    YEAR_TOTALS,
    Liabilities,
    Opening,
)
from maille.kernels.savings.rule_calls import VIEW
from maille.kernels.savings.years import KEEPS, OPENS, SETTLES, Memory, Start, run_years, settle_last_year


def block_bytes(liabilities: Liabilities) -> int:
    """Return the working memory that one block of scenarios needs."""
    return liabilities.rows.size * len(RESERVES) * VECTOR.itemsize + liabilities.terms.size * TERMS_STATE.itemsize


class Projection:
    """One fund on one thread. `run` leaves a block's results in `memory` and `rows`, until the next run.

    It stops after year `until`, and is wound up only if that is the market's last. `inflow` is cash that comes in at
    the end of year 1, in time to be invested: the caller books what it is owed for.
    """

    def __init__(
        self,
        rules: FundRules,
        liabilities: Liabilities,
        opening: Opening,
        market: MarketBlocks,
        naming: Naming = numbered,
        until: int | None = None,
        inflow: float = 0.0,
    ) -> None:
        liabilities = with_terms(liabilities, opening.protection.classes, rules.parameters.crediting.discretionary)
        self.rules, self.liabilities, self.market, self._naming = rules, liabilities, market, naming
        self._horizon = len(market.factors) - 1
        self._until, terms, size = until or self._horizon, liabilities.terms, liabilities.rows.size
        counts = liabilities.rows["policy_count"].copy(), np.full((len(liabilities.laws) + 1, 2), -1.0)
        states = aligned_zeros((LANES // WIDTH, len(RESERVES), size), RESERVE), *counts, np.empty((size, 2))
        self.rows = Rows(*states, aligned_zeros(terms.size, TERMS_STATE), np.empty((2, TILE), RATES))
        state, self.memory = _memory(rules, opening, market)
        options = _options(opening, market)
        amounts, protection = (float(inflow), float(opening.write_off)), Protection.of(opening.protection)
        self.start = Start(opening.accounts, state, options, *amounts, opening.treaty, protection)
        self._periods = schedule.in_periods(liabilities, self._until) if schedule.changes(terms, self._until) else []
        self._sources = schedule.sources([place for *_, place in self._periods])
        has_tail = self._until == self._horizon < len(liabilities.laws) and terms["annuity_from"].any()
        self._tail = tail.Tail(rules.parameters, liabilities, self._horizon) if has_tail else None

    def run(self, block: int = 0, keep: bool = True) -> Memory:
        """Project one block. No scenario depends on its neighbours by a bit. To `keep` the accounts takes longer."""
        mode, rows, parameters = KEEPS * keep | SETTLES * (self._tail is None), self.rows, self.rules.parameters
        with self.rules.calling(self._naming, self.memory.callers):
            self._years(1, 1 if self._periods else self._until + 1, mode | OPENS, block, self.liabilities, rows)
            last = whole = numbers(rows.terms_state)[:, : len(CARRIED)]
            for (years, liabilities, state, _), sources in zip(self._periods, self._sources, strict=True):
                before, last = last, numbers(state)[:, : len(CARRIED)]
                last[:] = before[sources]
                self._years(years.start, years.stop, mode, block, liabilities, rows._replace(terms_state=state))
            if self._periods:
                whole[:] = last[self._periods[-1][3]]
            if self._tail:
                t, accounts, dates = self._horizon, self.memory.accounts, self.memory.dates
                final = accounts[t - 1 : t + 1] if keep else accounts[:2][:: 1 if t % 2 else -1]
                market = dates[(t + 1) % 2], dates[t % 2], self.market.columns
                self._tail.pay(self.memory.callers, market, rows, final)
                settle_last_year(mode, parameters.tax_rate, self.market, self.start, self.memory)
        return self.memory

    def _years(self, first: int, end: int, mode: int, block: int, liabilities: Liabilities, rows: Rows) -> None:
        parameters = self.rules.parameters
        run_years(first, end, mode, block, parameters, liabilities, self.market, self.start, rows, self.memory)


def _memory(rules: FundRules, opening: Opening, market: MarketBlocks) -> tuple[Floats, Memory]:
    """Return `Start.state`, and the memory that it is copied into."""
    (pockets, held, places), (dates, columns) = opening.portfolio, market.factors.shape
    ladders = np.zeros((len(held), dates + market.columns.maturities, held.shape[1]))
    ladders[:, : held.shape[2]] = held.swapaxes(1, 2)
    parts = (
        np.column_stack([pockets[name] for name in HELD.names or ()]).ravel(),
        ladders.ravel(),
        opening.ppe,
        np.zeros(len(WIDE_VALUES.names or ())),
        opening.accounts.view(np.float64),  # last, so that the later years' can follow
    )
    ends = np.cumsum([part.size for part in parts])
    vectors = aligned_zeros(int(ends[-1]) + (dates - 1) * parts[-1].size, VECTOR)
    amounts, rungs, vintages, values, accounts = np.split(vectors, ends[:-1])
    portfolio = Portfolio(pockets, places, amounts.view(HELD), rungs.view(RUNG).reshape(ladders.shape[:2]))
    totals = aligned_zeros(1, YEAR_TOTALS)
    return np.concatenate(parts), Memory(
        vectors=vectors,
        portfolio=portfolio,
        vintages=vintages,
        values=values.view(WIDE_VALUES),
        accounts=accounts.view(WIDE_ACCOUNTS),
        accounts_bytes=accounts.view(np.uint8).reshape(dates, -1),
        yearly=aligned_zeros(dates, YEARLY),
        totals=totals,
        totals_bytes=totals.view(np.uint8),
        views=aligned_zeros(1, VIEW),
        callers=rules.callers(),
        dates=aligned_zeros((2, columns), VECTOR),
        growths=aligned_zeros(market.columns.maturities, VECTOR),
    )


def _options(opening: Opening, market: MarketBlocks) -> Records:
    years = len(market.factors) - 1
    options = aligned_zeros((0 if opening.options is None else len(market.values), years, len(OPTIONS)), VECTOR)
    if opening.options is not None:
        if opening.options.shape != (market.scenarios, years):
            raise ValueError("The fund's options are not those of this market")
        for name in opening.options.dtype.names or ():
            options["of"][:, :, OPTIONS.index(name)] = in_blocks(opening.options[name])
    return options
