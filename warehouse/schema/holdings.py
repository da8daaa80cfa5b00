"""The funds' assets and opening balance sheets."""

from dataclasses import replace

from maille.warehouse.schema.inputs import AMOUNTS, FUND, LONGEST_MATURITY, MATURITY
from maille.warehouse.schema.model import Column, Table, euros, rate

ASSET_CLASSES = ("bond", "equity", "property", "cash")
KINDS = {"bond": ("fixed", "floating", "linked"), "equity": ("listed", "unlisted")}  # the first is the plain one
# The same in SQL, from asset_class.
PLAIN_KIND = f"case asset_class when 'bond' then '{KINDS['bond'][0]}' when 'equity' then '{KINDS['equity'][0]}' end"
RECEIVABLES, DEBTS = ("receivable", "overdue_receivable"), ("repo", "payable")
# What a ledger has beside plain investments, and the class that each is projected as.
LEDGER_ITEMS = {"loan": "bond", "structured_note": "equity", **dict.fromkeys((*RECEIVABLES, *DEBTS), "cash")}
ISSUER_TYPES = ("government", "non_eea_government", "covered", "corporate")
EQUITY_TYPES = ("type1", "type2", "infrastructure", "infrastructure_corporate")
REDUCED_EQUITY_TYPES = ("strategic", "long_term")  # have their own shock, within type 1 if listed and type 2 if not

PPE = euros("ppe", "Profit-sharing reserve")
CAPITALISATION_RESERVE = euros("capitalisation_reserve", "Capitalisation reserve", 0)
PRE = euros("pre", "Liquidity-risk provision", 0)
OWN_FUNDS = euros("own_funds", "Statutory own funds, without the capitalisation reserve")
PROTECTION_RESERVE = euros("protection_reserve", "The reserves of protection contracts within euro_reserve")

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
    occasional=(PROTECTION_RESERVE,),
)

PPE_VINTAGES = Table(
    "ppe_vintages",
    "One row per fund and vintage of the opening PPE",
    ("fund", "due_year"),
    (
        FUND,
        Column("due_year", "integer", "years", "Projection year by whose end it must be credited", 1, 8),
        PPE,
        Column("vintage", "integer", "", "Calendar year of allocation. The first row also holds any earlier years"),
    ),
)

HOLDINGS = Table(
    "holdings",
    "One row per line of a fund's assets at the valuation date, without the assets that back units",
    ("fund", "holding_id"),
    (
        FUND,
        Column("holding_id", "text", "", "Identifier of the line"),
        Column("asset_class", "text", "", "bond, equity, property or cash", choices=ASSET_CLASSES),
        euros("book_value", "Statutory value, with accrued interest. Negative for a debt"),
        euros("market_value", "Market value, with accrued interest. Negative for a debt"),
        euros("nominal", "Amount redeemed", 0).optional("but for bonds"),
        rate("coupon_rate", "Yearly coupon per euro of nominal").optional("but for bonds"),
        replace(MATURITY, meaning="Projection year of the redemption").optional("but for bonds"),
        Column("years_to_maturity", "number", "years", "Time to redemption", 0, LONGEST_MATURITY).optional(
            "but for bonds"
        ),
        Column("maturity_date", "date", "", "Date of redemption").optional("unless a bond's file gives it"),
        euros("accrued_interest", "Coupon earned and not yet paid, a part of both values").optional("but for bonds"),
        Column("issuer_type", "text", "", f"{', '.join(ISSUER_TYPES)}, or the file's own word").optional("if unknown"),
        Column("rating", "text", "", "Credit rating, as the file gives it").optional("if unknown"),
        Column(
            "kind",
            "text",
            "",
            "fixed, floating or linked (to inflation); listed or unlisted",
            choices=(*KINDS["bond"], *KINDS["equity"]),
        ).optional("for property and cash"),
        rate("coupon_margin", "Coupon above the one-year rate", -0.05, 0.2).optional("but for floating-rate bonds"),
        Column(
            "credit_step", "integer", "", "Credit quality step of the rating: 0 for AAA, 6 for CCC and below", 0, 6
        ).optional("if unrated"),
        Column("issuer", "text", "", "Name of the issuer or its group, of the bank, or of the building").optional(
            "if unknown"
        ),
        Column("currency", "text", "", "Code of its currency. Amounts are converted").optional(
            "for that of the accounts"
        ),
        rate("income_rate", "Yearly dividend or rent per euro of market value", 0, 0.2).optional(
            "unless the file gives it"
        ),
        Column("held_through", "text", "", "The investment fund that holds the line").optional("if held directly"),
        Column(
            "equity_type",
            "text",
            "",
            f"Its treatment in Solvency II: {', '.join(EQUITY_TYPES + REDUCED_EQUITY_TYPES)}",
            choices=EQUITY_TYPES + REDUCED_EQUITY_TYPES,
        ).optional("unless the file gives it for equity"),
        Column(
            "ledger_item",
            "text",
            "",
            f"What it is in the ledger, though projected as its class: {', '.join(LEDGER_ITEMS)}",
            choices=tuple(LEDGER_ITEMS),
        ).optional("for a plain investment"),
    ),
)

HOLDING_TOTALS = Table(
    "holding_totals",
    "One row per fund with holdings: their sums as the files give them, before any accrued interest or quarantine",
    ("fund",),
    (
        FUND,
        euros("book_value", "Statutory value"),
        euros("market_value", "Market value"),
        OWN_FUNDS,
    ),
)
