"""The lines of a ledger that are no plain investment: receivables, loans, structured notes and debts."""

import polars as pl

from maille.warehouse.errors import Severity
from maille.warehouse.readers.reading import Reading
from maille.warehouse.schema.holdings import DEBTS, LEDGER_ITEMS, RECEIVABLES
from maille.warehouse.text import counted

ITEM = pl.col("ledger_item")
IS_LOAN = ITEM.eq_missing("loan")
LOAN_TERM = 10  # years. Assumed: long for a private loan, and so prudent for its spread risk
MATERIAL_SHARE = 0.01  # assumed: of the file's value, above which guessed terms may move the SCR


def settle_items(reading: Reading, items: pl.Series) -> None:
    """Give each line the item that its class names, unless its file is of another class."""
    of_item = items.replace_strict(LEDGER_ITEMS, default=None, return_dtype=pl.String)
    reading.frame = reading.frame.with_columns(ledger_item=pl.when(pl.col("asset_class") == of_item).then(items))


def check_items(reading: Reading) -> None:
    """Refuse a debt that reads as an asset, and the reverse, since either sign could be the mistake."""
    name, value = ("market_value" if "market_value" in reading.fields else "book_value"), pl.col("market_value")
    for wrong, cause, cure in (
        (ITEM.is_in(DEBTS) & (value > 0), "positive for a debt", "Write it negative or, if it is lent, as cash"),
        (ITEM.is_in(RECEIVABLES) & (value < 0), "negative for a receivable", "Write it positive, or as a payable"),
    ):
        reading.refuse(wrong.fill_null(False), name, cause, cure)
    if count := reading.frame.filter(ITEM == "structured_note", pl.col("equity_type").is_null()).height:
        reading.warn(
            f"{counted(count, 'structured note')}: taken as unlisted equity, of type 2. Give any guaranteed part as a "
            "separate line, of a bond"
        )


def assume_loan_terms(reading: Reading, longest: int) -> None:
    """Complete the loans that a ledger gives by their value alone."""
    empty, years = reading.empty, min(LOAN_TERM, longest)
    is_loan = reading.frame.select(IS_LOAN).to_series()
    unsized, undated = is_loan & empty["nominal"], is_loan & empty["maturity_date"] & empty["years_to_maturity"]
    unpriced = is_loan & empty["coupon_rate"] & empty["coupon_margin"]
    for name, rows, value in (
        ("nominal", unsized, pl.coalesce("book_value", "market_value")),
        ("years_to_maturity", undated, pl.lit(years)),
        ("coupon_margin", unpriced, pl.lit(0.0)),
        ("kind", unpriced, pl.lit("floating")),
    ):
        reading.frame = reading.frame.with_columns(pl.when(rows).then(value).otherwise(name).alias(name))
        empty[name] = empty[name] & ~rows
    if (guessed := reading.frame.filter(undated | unpriced)["market_value"]).len():
        is_material = float(guessed.sum()) > MATERIAL_SHARE * float(reading.frame["market_value"].sum())
        reading.caution(
            f"{counted(guessed.len(), 'loan')} ({guessed.sum():,.0f} euros) with no maturity or no coupon: taken to "
            f"run {years} years, and to pay the one-year rate. Fill maturity_date and coupon_rate",
            Severity.MATERIAL if is_material else Severity.SLIGHT,
        )
