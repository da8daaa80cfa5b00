"""What became of the rows of the user's file, and how far they can be trusted."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from maille.warehouse.schema.inputs import AMOUNTS, CONTRACT_ID, FUND
from maille.warehouse.schema.model import Column, Table, euros

UNREAD = "if it could not be read"
ROW_COUNT = Column("row_count", "integer", "rows", "Rows concerned", 0)
POLICY_COUNT = Column("policy_count", "number", "contracts", "Contracts in the row")
RESERVES = euros("reserves", "Euro and unit-linked reserves of those rows")


def _rejected(name: str, file: str, *kept: Column) -> Table:
    return Table(
        name,
        f"One row per row of {file} that was quarantined, and so is in no other total",
        ("file", "row"),
        (
            Column("file", "text", "", "Name of the file"),
            Column("row", "integer", "", "Number of the row, as in an editor or a spreadsheet", 1),
            Column("cause", "text", "", "What is wrong; several causes are separated by semicolons"),
            *(column if column.kind == "boolean" else column.optional(UNREAD) for column in kept),
        ),
    )


REJECTED_ROWS = _rejected(
    "rejected_rows",
    "the contracts' file",
    *(CONTRACT_ID, FUND, POLICY_COUNT),
    euros("euro_reserve", "Reserve in the euro fund, as written"),
    euros("unit_reserve", "Unit-linked reserve, as written"),
    Column(
        "is_total", "boolean", "", "Whether its id is the label of a total. Sure totals are skipped, not quarantined"
    ),
)
PROTECTION_REJECTED_ROWS = _rejected(
    "protection_rejected_rows",
    "protection.file",
    *(CONTRACT_ID, Column("product", "text", "", "Name of the product"), POLICY_COUNT),
    euros("sum_assured", "Sum assured, as written"),
    euros("reserve", "Reserve, as written"),
)
LOAN_REJECTED_ROWS = _rejected(
    "loan_rejected_rows",
    "borrower.file",
    Column("loan_id", "text", "", "Identifier of the loan"),
    Column("policy_count", "number", "loans", "Loans in the row"),
    euros("amount", "Capital lent, for the whole row"),
)
# For protection and loans: the column that measures what is left out, and its name in a sentence.
LEFT_OUT = {PROTECTION_REJECTED_ROWS: ("sum_assured", "sums assured"), LOAN_REJECTED_ROWS: ("amount", "capital lent")}

# Beside the totals of the valuation.
REJECTIONS = (
    Column("rejected_count", "integer", "rows", "Rows in quarantine. One of no known fund counts for the company", 0),
    euros("rejected_reserves", "Reserves of those rows, which no other figure includes"),
    Column("rejected_unread", "integer", "rows", "Those rows with a reserve that could not be read, nor counted", 0),
)

PORTFOLIO_TOTALS = Table(
    "portfolio_totals",
    "One row per fund: the sums of its valued contracts, as their file gives them",
    ("fund",),
    (
        FUND,
        Column("row_count", "integer", "rows", "Rows valued", 0),
        AMOUNTS[0],
        euros("euro_reserve", "Euro reserves, before any accrued interest", 0),
        euros("unit_reserve", "Unit-linked reserves", 0),
        euros("accrued_interest", "Interest since 31 December, which the euro reserves of other tables include", 0),
    ),
)

DEFAULTS_USED = Table(
    "defaults_used",
    "One row per column of the contracts in which a default stands for what the file lacks",
    ("column_name",),
    (
        Column("column_name", "text", "", "Column of the contracts"),
        Column("treatment", "text", "", "The value used and its origin, or the rule that applies"),
        ROW_COUNT,
        RESERVES,
    ),
)

DATA_QUALITY = Table(
    "data_quality",
    "One row per cause of rejection, default used and rule of plausibility. A contract can count in several",
    ("category", "rule"),
    (
        Column(
            "category", "text", "", "rejected, default or plausibility", choices=("rejected", "default", "plausibility")
        ),
        Column("rule", "text", "", "The cause, the column or the name of the rule"),
        Column("description", "text", "", "What was found, or looked for"),
        ROW_COUNT,
        RESERVES,
        Column("passed", "boolean", "", "False for rejected rows, and for a rule that more rows break than it allows"),
        Column("example", "text", "", "The first row or contract concerned").optional("if none is, and for a default"),
    ),
)

MEASURES = ("rows", "policies", "euro_reserve", "unit_reserve", "book_value", "market_value", "own_funds")

CONTROL_TOTALS = Table(
    "control_totals",
    "One row per total from the ledger, in the settings. All match, or nothing is published",
    (),
    (
        FUND.optional("for the whole company"),
        Column("measure", "text", "", "What is counted or added up", choices=MEASURES),
        Column("expected", "number", "", "The ledger's figure"),
        Column("found", "number", "", "The inputs' figure, quarantined rows included"),
        Column("quarantined", "number", "", "The part of it that is in quarantine"),
        Column("gap", "number", "", "Found less expected"),
        Column("tolerance", "number", "", "The largest gap allowed", 0),
    ),
)


def left_out(table: Table, rows: Sequence[Mapping[str, Any]]) -> str:
    """What the rejected rows of protection or of loans leave out, in words."""
    name, label = LEFT_OUT[table]
    amounts = [row[name] for row in rows if row[name] is not None]
    unread = f", and {len(rows) - len(amounts):,} with no readable amount" * (len(amounts) < len(rows))
    return f"{len(rows):,}, with EUR {math.fsum(amounts):,.0f} of {label}{unread}. See {table.name}"
