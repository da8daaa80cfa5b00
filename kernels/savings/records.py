"""The data of the savings projection, as named tuples and NumPy records."""

from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import WIDTH, Floats, Records
from maille.kernels.savings.lanes import wide

PPE_YEARS = 8  # Code des assurances, A132-16: the PPE is credited within eight years of its allocation

# A row is a contract or a model point. Each of its decrements is the number of a column of `Liabilities.laws`.
WEIGHTS = {"euro": "euro_reserve", "unit": "unit_reserve", "count": "policy_count"}
PREMIUMS = {"euro": "euro_premium", "unit": "unit_premium"}  # yearly, before their fee
DECREMENTS = np.dtype([("death", "u4"), ("partial", "u4"), ("maturity", "u4")])
ROW = np.dtype(
    [
        ("euro_reserve", "f8"),
        ("unit_reserve", "f8"),
        ("policy_count", "f8"),
        ("unit_fee_rate", "f8"),
        ("euro_premium", "f8"),
        ("unit_premium", "f8"),
        ("lapse", "u4"),  # of the euro reserve. The next two differ from it only in a point of several classes
        ("unit_lapse", "u4"),
        ("count_lapse", "u4"),
        ("euro", DECREMENTS),
        ("unit", DECREMENTS),
        ("count", DECREMENTS),
        ("has_no_life", "?"),  # a capitalisation contract, which no shock on deaths reaches
    ],
    align=True,
)

# The optional terms. All are 0 in a contract that has none.
TERM_FIELDS = (
    "later_from",  # the year from which the next two stand for `guaranteed_rate` and `threshold`
    "later_rate",
    "later_threshold",
    "surrender_charge",  # in year 1. It falls by `charge_step` a year, and is 0 after `charge_years`
    "charge_step",
    "charge_years",
    "death_charge",
    "has_commission",  # 1 if `commission_rate` stands for the company's
    "commission_rate",
    "has_cost",  # 1 if `cost` stands for the fund's `per_contract`
    "cost",
    "premium_years",
    "premium_fee_rate",
    "levy_rate",
    "to_units",  # share of the euro reserve that is switched each year
    "to_euros",
    "annuity_from",  # the first year at whose end an annuity is paid
    "locked",  # 1 if it cannot be surrendered
    "interim_rate",  # earned by deaths and total lapses
    "interim_share",  # of last year's rate, likewise
    "announced_share",  # of last year's rate, which is guaranteed for a year
    "has_announced",  # 1 if `announced_rate` stands for that share in year 1
    "announced_rate",
    "has_last_rate",  # 1 if `last_rate` was credited in the year before the projection
    "last_rate",
)

# Rows `first` to `last - 1` share these terms. Above a gross rate of `threshold`, they beat their guarantee.
TERMS = np.dtype(
    [
        ("guaranteed_rate", "f8"),
        ("fee_rate", "f8"),
        ("profit_share", "f8"),
        ("threshold", "f8"),
        ("dynamic_shock", "f8"),  # relative change of their dynamic lapses
        ("unit_mix", "i8"),  # a column of `MarketPaths.units`
        ("first", "u8"),
        ("last", "u8"),
        *((name, "f8") for name in TERM_FIELDS),
    ]
)

# A row's reserves. The second is the euro reserve as it would be if credited at the guaranteed rate alone. It is kept
# only where money moves: elsewhere it is the same share of every row's reserve, which TERMS_STATE has.
EURO, GUARANTEED, UNIT = RESERVES = range(3)
# One of them in WIDTH lanes. Those of the next row follow, so that a pass down the rows reads memory in its order.
RESERVE = np.dtype([("of", "f8", WIDTH)])

# The rows of one set of terms: what a year leaves to the next, and then this year's euro reserves before crediting.
CARRIED = ["credited_rate", "guaranteed_share"]
TERMS_STATE = np.dtype(wide(*CARRIED, "stayed", "maturing", "floor"))  # the last only for terms that have `promises`

# Where a year takes a reserve. `maturing` is a part of `stayed`.
EXITS = np.dtype(wide("deaths", "lapses", "partial_lapses", "stayed", "maturing"))

# What the pass over the rows adds up in one year, and what the fund's steps leave to one another.
YEAR_TOTALS = np.dtype(
    [
        ("euro", EXITS),  # with guaranteed interest: half a year's on exits, a year's on `maturing`
        *wide("guaranteed_exits", "guaranteed_stayed", "guaranteed_maturing"),  # had only the guarantees been credited
        ("unit", EXITS),  # exits before this year's growth; `stayed` after it, and net of fees
        *wide(
            "unit_fees",
            "stayed",  # euro reserves to be credited
            "staying_on",  # the part of them that does not mature
            "guaranteed_interest",
            "fees",  # sum of fee_rate x stayed
            "shares",  # sum of profit_share x stayed
            "need",  # profit sharing that meets the target rate, beyond the vintage that is due
            "reduced_need",
            "part",  # the policyholders' part of the fund
            "euro_business_share",
            "profit_share",  # mean over the reserves that stayed
            "due",  # of the oldest vintage
            "wound_up",  # the share of the fund that this year's leavers take with them
            "invested",  # what is traded to the target allocation
            "gross_rate",
            "interest",  # credited on the reserves that stayed
            "matured",  # after crediting
            "remaining",
        ),
        *wide(
            "euro_exit_charges",
            "unit_exit_charges",  # before half a year's growth
            "euro_commissions",  # beyond the company's rate
            "unit_commissions",
            "switching",  # from euros to units, as foreseen before crediting
            "switched",
            "levies",
            "annuities",
            "discretionary_moves",  # the part of the last two that a reserve credited at its guarantee lacks
            "before_moves",  # the euro reserves that levies, switches or premiums change
            "after_moves",
            "promised",  # profit sharing, whatever the year's result
            "announces",  # 1 if some terms have an announced guarantee
        ),
        *wide("policy_count", "administration"),  # the second of the contracts that opened the year, before inflation
        *wide("euro_premiums", "unit_premiums", "euro_premium_fees", "unit_premium_fees"),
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
    "carried_loss",
    "tax_losses",
    "bonds_book",
    "bonds_market",
    "equity_book",
    "equity_market",
    "property_book",
    "property_market",
    "cash",
)
OPTIONAL_TERM_FLOWS = (
    "premiums",
    "unit_premiums",
    "euro_premiums_invested",
    "premium_fees",
    "exit_charges",
    "euro_charges",
    "social_levies",
    "switches",
    "annuities",
    "promised_sharing",
)
CAPS = ("guarantee_cap",)  # on the rate that is announced for the next year. It is not published
# What options pay at year end. They follow the market alone, so they are known before the projection.
OPTIONS = ("death_floors", "hedge_income")
FUND_FLOWS = (*OPTIONS, "impairment_charge", "impairment", "ceded_result")
ACCOUNTS = np.dtype([(name, "f8") for name in FLOWS + STOCKS + OPTIONAL_TERM_FLOWS + FUND_FLOWS + CAPS])
WIDE_ACCOUNTS = np.dtype(wide(*ACCOUNTS.names or ()))


class Liabilities(NamedTuple):
    """One fund's contracts or model points."""

    rows: Records  # ROW, grouped by terms
    terms: Records  # TERMS, by rising threshold
    laws: Floats  # (years, laws): every decrement's rate in each year, past the horizon too if there are annuities


# A pocket is the holdings that move alike. Sales are pro rata, so its lines never need telling apart.
BONDS, EQUITY, PROPERTY = range(3)
POCKET = np.dtype(
    [
        ("asset_class", "u4"),
        ("index", "u4"),  # a column of `MarketPaths.indices`: a total return, or what bonds' flows are multiplied by
        ("curve", "u4"),  # of `MarketPaths.prices`, for bonds
        ("place", "u4"),  # in `AssetPockets.places`
        ("is_bought", "?"),  # whether it takes its place's purchases
        ("floats", "?"),
        ("payout", "f8"),  # share of its value that equity or property pays in a year
        ("book", "f8"),
        ("market", "f8"),
        ("impairment", "f8"),  # the provision that `book` is net of
    ],
    align=True,
)
# An entry of the target allocation, with its share of its class. The first is that of plain bonds.
PLACE = np.dtype([("asset_class", "u8"), ("share", "f8")])
# The ladders of a pocket of bonds, by projection year and in units of its index: the fixed flows due, the book value
# at the end of the year, and the nominal that earns the one-year rate.
DUE, BOOK, FLOATING = LADDERS = range(3)
# A column of `MarketPaths.indices`, and a curve of `MarketPaths.prices`, that every market has.
EQUITY_INDEX, RISK_FREE = 0, 0


class AssetPockets(NamedTuple):
    """One fund's holdings other than cash, and its target allocation."""

    pockets: Records  # POCKET, bonds first
    ladders: Floats  # (pockets of bonds, LADDERS, years)
    places: Records  # PLACE


class Treaty(NamedTuple):
    """A quota share."""

    share: float = 0.0
    commission: float = 0.0  # that the reinsurer pays each year, on its share of the opening reserves


class Opening(NamedTuple):
    """The fund at the valuation date."""

    accounts: Records  # one ACCOUNTS. Last year's rates follow `gross_rate` or, if that is -inf, `credited_rate`
    portfolio: AssetPockets
    ppe: Floats  # (PPE_YEARS,), oldest vintage first
    options: Records | None = None  # (scenarios, years) of its OPTIONS, in the market that it is projected over
    treaty: Treaty = Treaty()
    write_off: float = 0.0  # cash that has been lost, and that the financial result of year 1 must bear


class MarketPaths(NamedTuple):
    """A block of scenarios at years 0 to T."""

    indices: Floats  # (scenarios, years + 1, indices), from 1
    prices: Floats  # (scenarios, years + 1, curves, maturities): at t, of one euro's worth of index due m years later
    units: Floats  # (scenarios, years + 1, mixes): total return of each mix of units

    @property
    def price(self) -> Floats:
        return self.prices[:, :, RISK_FREE]

    @property
    def equity(self) -> Floats:
        return self.indices[:, :, EQUITY_INDEX]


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
    fixed_share: float
    own_commissions: float = 1.0  # multiplies the contracts' own `commission_rate`, in a shock
    own_costs: float = 1.0  # multiplies their own `cost`, in a shock or at a later date


class Investment(NamedTuple):
    bonds: float
    equity: float
    property: float
    bond_term: int
    pre_speed: float


# What `Crediting.carry_forward` has the contractual profit share deduct from the next year's.
NOTHING, LOSSES, GUARANTEES = range(3)


class Crediting(NamedTuple):
    discretionary: bool
    carry_forward: int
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


class Parameters(NamedTuple):
    """The parameters of one fund. The settings of the same names give units, defaults and origins."""

    corridor: Corridor
    expenses: Expenses
    investment: Investment
    crediting: Crediting
    tax_rate: float
    impairment_threshold: float  # 1 for none, since no loss passes it
    dynamic_lapses: float  # multiplies what the rule gives: 0 turns them off
    equity_cut: float = 0.0  # the share of the rule's target for equity that goes to plain bonds instead
    tracks_guarantee: bool = True  # if not, the run is quicker, but its discretionary flows mean nothing

    @property
    def impairs(self) -> bool:
        return self.impairment_threshold < 1.0
