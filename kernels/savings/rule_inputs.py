"""What a rule is given. Each class lists what its argument has; docs/guides/rules.md says what each means.

A rule gets them as named tuples, so it can change nothing.
"""

from typing import Any, NamedTuple, get_type_hints

from maille.kernels.savings.lanes import LANES
from maille.kernels.savings.records import Corridor, Crediting, Investment


class Contract(NamedTuple):
    """The terms that the contracts of an exact model point share, so that no rule can tell its members apart."""

    last_rate: float
    guaranteed_rate: float
    fee_rate: float
    profit_share: float
    surrender_charge: float


class Fund:
    """A fund's liabilities at its last closing, its assets as they stand, and its settings."""

    year: int
    last_target: float
    last_rate: float
    market_rate: float
    euro_reserve: float
    unit_reserve: float
    ppe: float
    capitalisation_reserve: float
    pre: float
    own_funds: float
    bonds_book: float
    bonds_market: float
    equity_book: float
    equity_market: float
    property_book: float
    property_market: float
    cash: float
    assets: float
    bonds_share: float
    equity_share: float
    property_share: float
    crediting: Crediting
    investment: Investment
    corridor: Corridor


class FundAfterTrades(Fund):
    financial_result: float
    unrealised_gains: float
    euro_business_share: float


class FundBeforeGains(FundAfterTrades):
    target: float
    income_shortfall: float


class FundBeforeRelease(FundAfterTrades):
    target: float
    free_ppe: float
    shortfall: float
    reduced_shortfall: float


class Curve(NamedTuple):
    prices: Any  # by maturity from 1 and then by lane, flat
    growths: Any  # likewise: 1 plus the spot rate, or 0 until a rule first asks for it
    lane: int
    longest: int
    shift: float


class Market(NamedTuple):
    """The market at the date when a rule acts."""

    equity: float
    equity_return: float
    curve: Curve  # for `rate` alone

    def rate(self, years: int) -> float:
        """Return the spot rate for a whole number of years, compounded annually."""
        prices, growths, lane, longest, shift = self.curve
        if not 1 <= years <= longest:
            raise ValueError("market.rate takes a number of years from 1 to scenarios.maturities")
        at = (years - 1) * LANES + lane
        if growths[at] == 0.0:
            growths[at] = prices[at] ** (-1.0 / years)
        return float(growths[at] - 1.0 + shift)


def _as_tuple(kind: type) -> Any:
    return NamedTuple(kind.__name__, list(get_type_hints(kind).items()))


AS_TUPLE = {kind: _as_tuple(kind) for kind in (Fund, FundAfterTrades, FundBeforeGains, FundBeforeRelease)}
