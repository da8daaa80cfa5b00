"""The data of the savings projection, as named tuples and NumPy records.

Liabilities are projected for LANES scenarios at a time. A field of that width is the innermost loop; because its
length and its place in the record are known when compiling, the loop becomes vector instructions.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

LANES = 32
CACHE_LINE = 64  # bytes
PPE_YEARS = 8  # Code des assurances, A132-16: the PPE is credited within eight years of its allocation

Floats = NDArray[np.float64]
Records = NDArray[np.void]
Record: TypeAlias = Any  # one element of `Records`: compiled code reads its fields as attributes


def aligned_zeros(count: int, dtype: np.dtype[np.void]) -> Records:
    """Records that start on a cache line, so that no vector straddles two."""
    buffer = np.zeros(count * dtype.itemsize + CACHE_LINE, np.uint8)
    start = -buffer.ctypes.data % CACHE_LINE
    return buffer[start : start + count * dtype.itemsize].view(dtype)


def _lanes(*names: str) -> list[tuple[str, str, int]]:
    return [(name, "f8", LANES) for name in names]


# A row is a contract or a model point. Each of its decrements is the number of a column of `Liabilities.laws`.
WEIGHTS = {"euro": "euro_reserve", "unit": "unit_reserve", "count": "policy_count"}
DECREMENTS = np.dtype([("death", "u4"), ("partial", "u4"), ("maturity", "u4")])
ROW = np.dtype(
    [
        ("euro_reserve", "f8"),
        ("unit_reserve", "f8"),
        ("policy_count", "f8"),
        ("unit_fee_rate", "f8"),
        ("lapse", "u4"),  # of the euro reserve. The next two differ from it only in a point of several classes
        ("unit_lapse", "u4"),
        ("count_lapse", "u4"),
        ("euro", DECREMENTS),
        ("unit", DECREMENTS),
        ("count", DECREMENTS),
    ],
    align=True,
)

# Rows `first` to `last - 1` share these terms. Above a gross rate of `threshold`, they beat their guarantee.
TERMS = np.dtype(
    [
        ("guaranteed_rate", "f8"),
        ("fee_rate", "f8"),
        ("profit_share", "f8"),
        ("threshold", "f8"),
        ("first", "u8"),
        ("last", "u8"),
    ]
)

# One row's reserves. `guaranteed` is the euro reserve as it would be if credited at the guaranteed rate alone.
ROW_STATE = np.dtype(_lanes("euro", "guaranteed", "unit"))

# The rows of one set of terms: the rate they last got, and this year's euro reserves before crediting.
TERMS_STATE = np.dtype(_lanes("credited_rate", "stayed", "maturing"))

# Where a year takes a reserve. `maturing` is a part of `stayed`.
EXITS = np.dtype(_lanes("deaths", "lapses", "partial_lapses", "stayed", "maturing"))

# What the pass over the rows reads and adds up in one year.
YEAR_TOTALS = np.dtype(
    [
        *_lanes(
            "last_market_rate",
            "last_unit_growth",
            "target_rate",
            "euro_growth",  # of the terms in hand, last year
            "dynamic_lapse",  # of the terms in hand
        ),
        ("terms_euro", EXITS),  # of the terms in hand
        ("terms_guaranteed", EXITS),
        ("euro", EXITS),  # with guaranteed interest: half a year's on exits, a year's on the rest
        ("guaranteed", EXITS),  # likewise
        ("unit", EXITS),  # before this year's growth; `stayed` is net of fees
        *_lanes(
            "unit_fees",  # before this year's growth
            "guaranteed_opening",
            "stayed",  # euro reserves to be credited
            "staying_on",  # the part of them that does not mature
            "guaranteed_interest",
            "fees",  # sum of fee_rate x stayed
            "shares",  # sum of profit_share x stayed
            "need",  # profit sharing that meets the target rate
            "reduced_need",
            "wound_up",  # the share of the fund that this year's leavers take with them
            "profit_sharing",  # what the levers grant
            "gross_rate",
            "weight",  # running sums of the search for the gross rate
            "weighted_thresholds",
            "interest",  # credited on the reserves that stayed
            "matured",  # after crediting
            "remaining",
        ),
        ("policy_count", "f8"),
    ]
)

# One year of one scenario. Stocks are at the close of the year; year 0 is the opening balance sheet.
FLOWS = (
    "deaths",
    "lapses",
    "partial_lapses",
    "maturities",
    "expenses",
    "commissions",
    "asset_expenses",
    "final_ppe",
    "final_gains",
    "unit_exits",
    "unit_maturities",
    "unit_expenses",
    "discretionary_mid_year",
    "discretionary_year_end",
    "financial_result",
    "realised_gains",
    "technical_result",
    "unit_result",
    "last_market_rate",
    "market_rate",
    "target_rate",
    "gross_rate",
    "credited_rate",
    "guaranteed_interest",
    "profit_sharing",
    "legal_minimum",
    "ppe_allocation",
    "ppe_release",
    "result",
    "tax",
    "dividend",
    "top_up",
)
STOCKS = (
    "policy_count",
    "euro_reserve",
    "unit_reserve",
    "ppe",
    "capitalisation_reserve",
    "pre",
    "own_funds",
    "debit_balance",
    "tax_losses",
    "bonds_book",
    "bonds_market",
    "equity_book",
    "equity_market",
    "property_book",
    "property_market",
    "cash",
)
ACCOUNTS = np.dtype([(name, "f8") for name in FLOWS + STOCKS])


class Liabilities(NamedTuple):
    rows: Records  # ROW, grouped by terms
    terms: Records  # TERMS, by rising threshold
    laws: Floats  # (years, laws): every decrement's rate in each projection year


class Opening(NamedTuple):
    """The fund at the valuation date. The ladders are indexed by projection year."""

    accounts: Records  # one ACCOUNTS, with the last credited rate
    bond_flows: Floats  # coupons and redemptions due at the end of each year
    bond_book: Floats  # book value of today's bonds at the end of each year
    ppe: Floats  # (PPE_YEARS,), oldest vintage first


class Market(NamedTuple):
    """A block of scenarios at years 0 to T."""

    equity: Floats  # (scenarios, years + 1) total-return index
    property: Floats
    price: Floats  # (scenarios, years + 1, maturities): price[s, t, m - 1] = P(t, t + m)


class Corridor(NamedTuple):
    """Dynamic lapse: linear through (alpha, highest), (beta, 0), (gamma, 0) and (delta, lowest), flat outside."""

    alpha: float
    beta: float
    gamma: float
    delta: float
    lowest: float
    highest: float


class Expenses(NamedTuple):
    per_contract: float
    on_reserve: float
    on_death: float
    on_lapse: float
    on_assets: float
    commission: float
    inflation: float


class Investment(NamedTuple):
    bonds: float
    equity: float
    property: float
    bond_term: int
    dividend_yield: float
    rent_yield: float
    pre_speed: float


class Crediting(NamedTuple):
    discretionary: bool
    market_maturity: int
    market_margin: float
    smoothing: float
    target_cut: float
    gains_limit: float
    ppe_limit: float
    variable_margin_limit: float
    fee_margin_limit: float
    legal_financial_share: float
    legal_technical_share: float
    final_gains_share: float
    run_off_share: float


class Rules(NamedTuple):
    """Every parameter of the projection. The settings of the same names give units, defaults and origins."""

    corridor: Corridor
    expenses: Expenses
    investment: Investment
    crediting: Crediting
    tax_rate: float
