"""The funds' assets and opening balance sheets."""

from maille.warehouse.schema.inputs import AMOUNTS, FUND, MATURITY
from maille.warehouse.schema.model import Column, Table, euros, rate

PPE = euros("ppe", "Profit-sharing reserve")
CAPITALISATION_RESERVE = euros("capitalisation_reserve", "Capitalisation reserve", 0)
PRE = euros("pre", "Liquidity-risk provision", 0)
OWN_FUNDS = euros("own_funds", "Statutory own funds, without the capitalisation reserve")

FUNDS = Table(
    "funds",
    "One row per fund: its statutory liabilities at the valuation date",
    ("fund",),
    (
        FUND,
        *AMOUNTS,
        PPE,
        CAPITALISATION_RESERVE,
        PRE,
        OWN_FUNDS,
        rate("last_credited_rate", "Net rate credited in the year to the valuation date"),
    ),
)

PPE_VINTAGES = Table(
    "ppe_vintages",
    "One row per fund and vintage of the opening PPE",
    ("fund", "due_year"),
    (FUND, Column("due_year", "integer", "years", "Projection year by whose end it must be credited", 1, 8), PPE),
)

HOLDINGS = Table(
    "holdings",
    "One row per line of a fund's assets at the valuation date, without the assets that back units",
    ("fund", "holding_id"),
    (
        FUND,
        Column("holding_id", "text", "", "Identifier of the line"),
        Column(
            "asset_class", "text", "", "bond, equity, property or cash", choices=("bond", "equity", "property", "cash")
        ),
        euros("book_value", "Statutory value", 0),
        euros("market_value", "Market value", 0),
        euros("nominal", "Amount redeemed", 0).optional("but for bonds"),
        rate("coupon_rate", "Yearly coupon per euro of nominal").optional("but for bonds"),
        MATURITY.optional("but for bonds"),
    ),
)
