"""Solvency II and the ORSA by line of business. They are built only when a line joins savings."""

from maille.warehouse.schema.model import Column, Table, euros, rate
from maille.warehouse.schema.solvency.orsa import STRESS, YEAR
from maille.warehouse.schema.solvency.revaluation import ALLOCATED, SOLVENCY_SHOCKS
from maille.warehouse.schema.solvency.standard_formula import RULES

LINE = Column("line", "text", "", "savings, protection, borrower, or the name of a user's product")
JOINED = "Only when a line joins savings"
INVESTMENTS = euros("investments", "Market value, with the assets that back units")
RESERVES = euros("reserves", "Statutory reserves, gross of reinsurance and without the PPE")
FDB = euros("fdb", "Future discretionary benefits, net of reinsurance: a part of best_estimate")

SOLVENCY_LINES = Table(
    "solvency_lines",
    f"One row per rules and line of business. The lines add up to `solvency`. {JOINED}",
    ("rules", "line"),
    (
        RULES,
        LINE,
        INVESTMENTS,
        euros("recoverables", "From the reinsurer, less its expected default. Negative if it is owed more"),
        RESERVES,
        euros("best_estimate", "Gross of reinsurance, less any surplus funds. Negative if premiums are worth more"),
        euros("health_best_estimate", "The part of it that is for incapacity and disability"),
        FDB,
        euros("risk_margin", "Its part of the company's"),
        euros("own_funds", "Its part of basic own funds, before deferred tax"),
        euros("premiums", "On which operational risk is charged", 0),
        euros("capital_at_risk", "Of the MCR, net of reinsurance", 0),
        ALLOCATED,
    ),
)

LINE_SHOCKS = Table(
    "line_shocks",
    f"One row per rules, line of business and run of it. The lines' losses add up to `solvency_shocks`. {JOINED}",
    ("rules", "line", "shock"),
    (
        RULES,
        LINE,
        SOLVENCY_SHOCKS["shock"],
        INVESTMENTS,
        euros("recoverables", "From the reinsurer, before its expected default"),
        euros("best_estimate", "Gross of reinsurance"),
        FDB,
        SOLVENCY_SHOCKS["gross"],
        SOLVENCY_SHOCKS["net"],
        rate("leakage", "As in valuation").optional("for a line with no scenarios"),
        rate("leakage_central", "Leakage in scenario 0").optional("likewise"),
    ),
)

LINE_FLOWS = (
    euros("premiums", "Gross of reinsurance, without taxes"),
    euros("benefits", "Claims, surrenders and maturities"),
    euros("expenses", "With commissions"),
    euros("reinsurance", "Received from the reinsurer, less what it is paid"),
    euros("financial_result", "Income and realised gains"),
    euros("reserve_change", "Rise of the statutory reserves, net of reinsurance"),
    euros("result", "Statutory result before tax"),
    euros("tax", "On the result, less earlier losses", 0),
    euros("dividend", "Paid to shareholders", 0),
    euros("top_up", "Paid by shareholders, to make up negative own funds", 0),
)
ORSA_LINES = Table(
    "orsa_lines",
    f"One row per path, planning year and line other than savings: its statutory accounts. {JOINED}",
    ("stress", "year", "line"),
    (
        STRESS,
        YEAR,
        LINE,
        *(column.optional("in year 0") for column in LINE_FLOWS),
        RESERVES,
        euros("ceded_reserves", "The reinsurer's part of them"),
        euros("own_funds", "Statutory own funds"),
        euros("book_value", "Of its investments"),
        euros("market_value", "Of its investments"),
        euros("best_estimate", "Gross of reinsurance, under the steering rules"),
    ),
)
