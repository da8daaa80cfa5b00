"""The fund's accounts in every scenario, kept one year at a time while the contracts are projected."""

from typing import NamedTuple

import numpy as np

from maille.assets.protection.options.fund import BackingFund
from maille.assets.settings.savings import PLACES
from maille.kernels.arrays import Floats
from maille.kernels.flexing import fund as kernels
from maille.kernels.savings.blocks import TRADES, Portfolio
from maille.kernels.savings.lanes import LANES, aligned_zeros, in_blocks, numbers
from maille.kernels.savings.records import WIDE_ACCOUNTS

BOOK = ("bonds_book", "equity_book", "property_book", "cash")
MARKET = ("bonds_market", "equity_market", "property_market", "cash")
# A fund that holds less than this share of its largest size is empty but for rounding, and has no book yield.
EMPTY = 1e-9


class LedgerYear(NamedTuple):
    """The contracts' net outgo at the start and at the end of a year, and their closing reserve."""

    start: Floats
    end: Floats
    reserve: Floats


class Ledger:
    """The fund's accounts, by scenario. For each year in turn, call `earn` and then `close`."""

    def __init__(self, fund: BackingFund, reserve: float, years: int) -> None:
        self.fund, self.years, self.paths, self.t = fund, years, fund.paths(years), 0
        self._count, blocks, size = self.paths.deflator.shape[1], len(self.paths.indices), max(reserve, 0.0)
        self.portfolios = Portfolio.of(fund.opening.portfolio, years + 1 + self.paths.prices.shape[3], (blocks,))
        self.accounts, self.trades = aligned_zeros(blocks, WIDE_ACCOUNTS), aligned_zeros(blocks, TRADES)
        for name in {*BOOK, *MARKET}:
            self.accounts[name] = fund.opening.accounts[name] * size
        numbers(self.portfolios.held)[:] *= size
        numbers(self.portfolios.ladders)[:] *= size
        self.accounts["cash"] += reserve - size  # a negative reserve is an overdraft
        self.trades["shares"] = np.array([fund.policy[name] for name in PLACES])[:, None]
        self.trades["term"] = fund.policy["bond_term"]
        self.assets = float(self._total(MARKET)[0, 0])
        self.reserve, self.largest = np.full((blocks, LANES), reserve), np.full((blocks, LANES), abs(reserve))
        self.trading_yield = np.zeros((blocks, LANES))

    def earn(self) -> Floats:
        """Age the assets by a year, and give their book yield."""
        self.t += 1
        year, short_rate, book = self.accounts, self.paths.short_rate(self.t), self._total(BOOK)
        year["financial_result"], year["realised_gains"] = year["cash"] * short_rate, 0.0
        year["cash"] += year["financial_result"]
        kernels.age(self.t, self.portfolios, self.paths.indices, self.paths.prices, year)
        return (self._rate(year["financial_result"], book, short_rate) + self.trading_yield).ravel()[: self._count]

    def close(self, flows: LedgerYear) -> Floats:
        """Pay the year's flows and trade to the size of the reserve. Gives the result, which shareholders settle."""
        start, end, reserve = (in_blocks(np.broadcast_to(each, self._count)) for each in flows)
        year, opening, is_last = self.accounts, self.accounts.copy(), self.t == self.years
        book, market = self._total(BOOK), self._total(MARKET)
        wanted = np.maximum(reserve + year["capitalisation_reserve"] + year["pre"], 0.0) * (not is_last)
        invested = market * np.minimum(self._rate(wanted, book, 1.0), 1.0) + np.maximum(wanted - book, 0.0)
        self.trades["set_aside"] = market - invested
        shares = self.fund.policy["pre_speed"], self.fund.gains_realised
        kernels.trade(
            *shares, self.t, self.portfolios, self.paths.indices, self.paths.prices, self.trades, opening, year
        )
        self.trading_yield = self._rate(year["financial_result"] - opening["financial_result"], book, 0.0)

        outgo = start * (1 + self.paths.short_rate(self.t)) + end
        result = year["financial_result"] - outgo - (reserve - self.reserve)
        if is_last:
            result += year["capitalisation_reserve"] + year["pre"]
        year["cash"] -= outgo + result + year["top_up"]
        self.reserve, self.largest = reserve, np.maximum(self.largest, np.abs(reserve))
        return np.asarray(result).ravel()[: self._count]

    def _total(self, names: tuple[str, ...]) -> Floats:
        return np.asarray(sum(self.accounts[name] for name in names))

    def _rate(self, amount: Floats, book: Floats, otherwise: Floats | float) -> Floats:
        rate = np.zeros_like(book) + otherwise
        return np.asarray(np.divide(amount, book, out=rate, where=book > EMPTY * self.largest))
