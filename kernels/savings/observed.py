"""What the rule of dynamic lapses sees at the start of each year, laid out again from a run that is over.

Contracts that are valued one by one ask it again, and so do annuities past the horizon.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from maille.kernels.arrays import Floats, Records
from maille.kernels.jit import inlined, kernel
from maille.kernels.savings.fund_rules import FundRules
from maille.kernels.savings.lanes import LANES, VECTOR, Record, aligned_zeros, in_blocks, vectors
from maille.kernels.savings.promises import NO_ANNOUNCEMENT
from maille.kernels.savings.rule_calls import FROM_ACCOUNTS, MARKET_RATE, MARKET_VALUES, VIEW, ask, ask_lapses
from maille.kernels.savings.rule_loops import Totals


class Forwards(NamedTuple):
    """The forward curve past the horizon, by scenario and by year from the horizon, which is 0."""

    discount: Floats  # back to the horizon
    curves: Floats  # with a last axis for the maturity, from 1

    @classmethod
    def of(cls, prices: Floats, years: int) -> Self:
        """Extend the horizon's `prices` (scenarios, maturities) over `years`, at their last forward rate if need be."""
        known, longest = np.pad(prices, ((0, 0), (1, 0)), constant_values=1.0), prices.shape[1]
        yearly = (known[:, 1:] / known[:, :-1])[:, np.minimum(np.arange(years + longest), longest - 1)]
        discount: Floats = np.cumulative_prod(yearly, axis=1, include_initial=True, dtype=np.float64)
        later = np.lib.stride_tricks.sliding_window_view(discount[:, 1:], longest, axis=1)
        return cls(discount[:, : years + 1], later / discount[:, : years + 1, None])

    @property
    def price(self) -> Floats:
        """Return the price of one euro due a year later."""
        return self.curves[:, :, 0]


class Observed(NamedTuple):
    """By block of scenarios, and by year from 1."""

    views: Records  # VIEW
    prices: Records  # VECTOR, with a last axis for the maturity
    growths: Records  # likewise, for `Market.rate`

    @classmethod
    def of(
        cls, rules: FundRules, opening: Records, closings: Mapping[str, Floats], equity: Floats, prices: Any
    ) -> Self:
        """Lay out a run. `closings` (scenarios, years) has `last_market_rate`, and the `columns_seen`."""
        blocks, years, _ = (market_rates := in_blocks(closings["last_market_rate"])).shape
        views, columns = aligned_zeros((blocks, years), VIEW), columns_seen(rules)
        views["market_rate"] = market_rates
        for name, column in FROM_ACCOUNTS.items():
            if column in columns:
                views[name][:, 0], views[name][:, 1:] = opening[column][0], in_blocks(closings[column])[:, :-1]
        if _may_read(rules, "equity") or _may_read(rules, "equity_return"):
            indices = in_blocks(equity)
            views["equity_index"], views["last_equity_index"][:, 1:] = indices[:, :-1], indices[:, :-2]
        curves = vectors(prices[:, :-1] if rules.rules["dynamic_lapse"].may_read("rate") else prices[:, :-1, :1])
        return cls(views, curves, aligned_zeros(curves.shape, VECTOR))

    @classmethod
    def ahead(cls, horizon: int, last: Records, callers: Records, forwards: Forwards, equity: Floats) -> Self:
        """Return the years past the horizon, where rules see the accounts of `last`, the VIEW that its year opened on.

        `equity` (scenarios, 2) is the index at the start and at the end of that year.
        """
        curves, indices = vectors(forwards.curves[:, :-1]), in_blocks(equity[:, 1:] / forwards.discount[:, :-1])
        views, growths = aligned_zeros(curves.shape[:2], VIEW), aligned_zeros(curves.shape, VECTOR)
        views[:], views["equity_index"] = last[:, None], indices
        views["guarantee_cap"] = NO_ANNOUNCEMENT  # no fund is left to make one
        views["last_equity_index"][:, 0], views["last_equity_index"][:, 1:] = in_blocks(equity[:, 0]), indices[:, :-1]
        _set_market_rates(horizon, callers, later := cls(views, curves, growths))
        return later

    def followed_by(self, later: Self) -> Self:
        known = slice(self.prices.shape[2])
        parts = zip(self, (later.views, later.prices[..., known], later.growths[..., known]), strict=True)
        return type(self)(*(np.concatenate(each, axis=1) for each in parts))


def columns_seen(rules: FundRules) -> list[str]:
    """Return the columns of a fund's accounts that `Observed` needs."""
    has_totals = any(_may_read(rules, name) for name in Totals._fields)
    used = (name for name in FROM_ACCOUNTS if _may_read(rules, name) or (has_totals and name in MARKET_VALUES))
    return [FROM_ACCOUNTS[name] for name in used]


def _may_read(rules: FundRules, name: str) -> bool:
    return any(rules.rules[rule].may_read(name) for rule in ("dynamic_lapse", "market_rate"))


@kernel
def _set_market_rates(horizon: int, callers: Records, observed: Observed) -> None:
    caller, views = callers[0], observed.views
    for block in range(len(views)):
        caller.fault.block = block
        for k in range(views.shape[1]):
            view, before = views[block, k], views[block, max(k - 1, 0)]
            for s in range(LANES):
                view.market_rate[s] = before.market_rate[s]
            ask(MARKET_RATE, horizon + k, caller, view, observed.prices[block, k], observed.growths[block, k])
            for s in range(LANES):
                view.market_rate[s] = caller.answer[s]


@inlined
def lapses_seen(t: int, block: int, terms: Record, state: Record, seen: Observed, caller: Record) -> float:
    """Run `ask_lapses` for a block of scenarios, in the year that starts at date `t`."""
    caller.fault.block = block
    view, prices, growths = seen.views[block, t], seen.prices[block, t], seen.growths[block, t]
    return ask_lapses(t + 1, terms, state, caller, view, prices, growths)
