"""A file of holdings, line by line: of every asset class, or of one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Literal

import polars as pl

from maille.warehouse.dates import coupon_years
from maille.warehouse.errors import InputError, Notify, Severity
from maille.warehouse.readers.asset_words import (
    BOND_NAMES,
    CLASS_NAMES,
    CLASS_OF_KIND,
    FUND_NAMES,
    INVESTMENT_FUND,
    ISSUER_NAMES,
    ITEM_NAMES,
    KIND_CLASS_NAMES,
    translated,
)
from maille.warehouse.readers.cures import translating
from maille.warehouse.readers.defaults import check_name
from maille.warehouse.readers.headers import squashed, words
from maille.warehouse.readers.holdings.cic import named_by_cic
from maille.warehouse.readers.holdings.layout import BondLayout, HoldingsLayout, LinesLayout
from maille.warehouse.readers.holdings.ledger_items import IS_LOAN, ITEM, assume_loan_terms, check_items, settle_items
from maille.warehouse.readers.holdings.risks import (
    IS_FLOATING,
    settle_currencies,
    settle_equity_types,
    settle_kinds,
    settle_ratings,
)
from maille.warehouse.readers.holdings.rows import settle_funds
from maille.warehouse.readers.reading import Reading
from maille.warehouse.readers.table import open_table
from maille.warehouse.readers.values import as_text
from maille.warehouse.schema.holdings import HOLDINGS, LEDGER_ITEMS
from maille.warehouse.schema.model import Column
from maille.warehouse.schema.validation import TYPES
from maille.warehouse.sources import Source
from maille.warehouse.text import counted, quoted

HIGHEST_COUPON = 0.2
NEAR_PAR = 0.1  # assumed: how far from its nominal a bond that is being redeemed can be
WIDEST_GAP = 20  # between a bond's book and market values, as a factor
VALUES = ("book_value", "market_value")
RISK_COLUMNS = (
    replace(HOLDINGS["kind"], choices=(), aliases="coupon_type rate_type type_coupon type_taux"),
    replace(HOLDINGS["issuer"], aliases="issuer_name issuer_group nom_emetteur groupe_emetteur | emetteur"),
    replace(HOLDINGS["currency"], aliases="devise ccy code_devise currency_code"),
    HOLDINGS["income_rate"],
    replace(HOLDINGS["coupon_margin"], aliases="marge_faciale quoted_margin | margin marge"),
    replace(HOLDINGS["equity_type"], choices=(), aliases="type_action type_actions equity_category categorie_action"),
)
LINE_COLUMNS = (
    *(HOLDINGS[name] for name in ("fund", "holding_id", *VALUES)),
    Column("quantity", "number", "", "Number of securities", 0),
    *RISK_COLUMNS,
    HOLDINGS["rating"],
    Column(
        "cic", "text", "", "Complementary Identification Code", aliases="code_cic cic_code categorie_cic cic_category"
    ),
)
BOND_COLUMNS = (
    *(HOLDINGS[name] for name in ("nominal", "maturity_date", "years_to_maturity", "accrued_interest")),
    HOLDINGS["issuer_type"],
    replace(HOLDINGS["coupon_rate"], minimum=0, maximum=HIGHEST_COUPON),
)
INVENTORY_OWNER = replace(HOLDINGS["fund"], aliases="held_through fund_id fund_isin parent opcvm isin_opcvm fonds")
# Last of all columns, so that it takes a header such as "type" before `issuer_type` does.
CLASS_COLUMN = replace(HOLDINGS["asset_class"], choices=())
DEFAULTS: tuple[str, ...] = (
    "fund",
    "asset_class",
    "book_value",
    "coupon_rate",
    "years_to_maturity",
    "issuer_type",
    "rating",
)
DEFAULTS += tuple(column.name for column in RISK_COLUMNS)

BY_CLASS = ("asset_class", "issuer_type")  # their defaults come after what a class or a CIC says

IS_BOND, IS_CASH = pl.col("asset_class") == "bond", pl.col("asset_class") == "cash"


def read_holdings(
    path: Source,
    layout: LinesLayout,
    *,
    asset_class: str | None,
    setting: str,
    valuation_date: date,
    funds: Sequence[str],
    longest_bond: int,
    notify: Notify,
    currency: str = "EUR",
    look_through: Literal["none", "holder", "inventory"] = "none",
) -> pl.DataFrame:
    """Read the columns of `HOLDINGS`, in the file's order. Without `asset_class`, a column gives each line's.

    A `holder` may have lines of investment funds. In their `inventory`, `fund` says whose each line is.
    """
    columns = [INVENTORY_OWNER if look_through == "inventory" else LINE_COLUMNS[0], *LINE_COLUMNS[1:]]
    columns += BOND_COLUMNS if isinstance(layout, BondLayout) else ()
    columns += [CLASS_COLUMN] if asset_class is None else ()
    given = _checked_defaults(layout.defaults, columns, setting)
    given |= {"book_value": "inventory"} if look_through == "inventory" else {}
    notices: list[str] = []  # held back, so that they do not bury a refusal
    needs = [["market_value", "book_value"] if asset_class == "cash" else ["market_value"]]
    needs += [["asset_class", "cic"]] if asset_class is None and "asset_class" not in given else []
    reading = open_table(
        path,
        layout,
        columns,
        needs=needs,
        setting=setting,
        notify=notices.append,
        spare=["maturity_date", "years_to_maturity", "cic", *(column.name for column in RISK_COLUMNS)],
    )
    _tell_dates_from_years(reading)
    reading.parse(may_be_empty=[column.name for column in columns])
    settle_funds(reading, given.get("fund"), funds, look_through == "inventory")
    for column in (*LINE_COLUMNS[1:], *BOND_COLUMNS, CLASS_COLUMN):
        _complete(reading, column, None if column.name in BY_CLASS else given.get(column.name))
    own_names = layout.classes if isinstance(layout, HoldingsLayout) else {}
    _settle_classes(reading, asset_class, own_names, look_through == "holder", given)
    settle_equity_types(reading)
    settle_ratings(reading)
    settle_currencies(reading, currency)
    _settle_ids(reading)
    _apply_quantities(reading, layout)
    _check_values(reading, given)
    check_items(reading)
    if isinstance(layout, BondLayout):
        assume_loan_terms(reading, longest_bond)
        _settle_bonds(reading, valuation_date, longest_bond)
        _add_accrued_interest(reading, layout)
    _settle_book_values(reading, given.get("book_value"))
    reading.finish()
    _redeem_due_bonds(reading)

    reading.warn_of_others()
    for notice in notices:
        notify(notice)
    lines = reading.frame.filter(_is_held()).with_columns(
        maturity=pl.col("years_to_maturity").ceil(), held_through=None
    )
    bonds_only = ["maturity", *(column.name for column in BOND_COLUMNS)]
    has_counterparty = IS_CASH | ((pl.col("asset_class") == "equity") & pl.col("issuer").is_not_null())
    lines = lines.with_columns(
        *(pl.when(IS_BOND).then(name).alias(name) for name in bonds_only),
        pl.when(IS_BOND | (has_counterparty & ("rating" in reading.fields)))
        .then(pl.col("rating", "credit_step"))
        .name.keep(),
    )
    return lines.select(pl.col(column.name).cast(TYPES[column.kind]) for column in HOLDINGS.columns)


def _is_held() -> pl.Expr:
    """Return which lines are still held, since inventories keep those that were sold, at zero."""
    return ~pl.all_horizontal(pl.col("book_value").fill_null(0) == 0, pl.col("market_value").eq_missing(0))


def _checked_defaults(
    defaults: Mapping[str, str | float], columns: Sequence[Column], setting: str
) -> dict[str, str | float]:
    known = {column.name: column for column in columns if column.name in DEFAULTS}
    given = {}
    for name, value in defaults.items():
        check_name(name, list(known), setting)
        column = known[name]
        if name == "book_value":
            fits, expected = value == "market_value", '"market_value"'
        elif column.kind == "number":
            fits = isinstance(value, float) and 0 <= value <= (column.maximum or math.inf)
            expected = f"a number from 0 to {column.maximum:g}"
        else:
            value = value.strip() if isinstance(value, str) else f"{value:.15g}"
            fits, expected = bool(value), "a name"
        if not fits:
            raise InputError(f"{setting}.defaults.{name} = {value} cannot be used. Give {expected}.")
        given[name] = value
    return given


def _tell_dates_from_years(reading: Reading) -> None:
    """Let the cells decide between a date and a number of years, since a header such as "maturity" serves both."""
    names = ("maturity_date", "years_to_maturity")
    present = [name for name in names if name in reading.fields]
    if len(present) != 1 or present[0] in reading.layout.columns:
        return
    cells = as_text(reading.cells[reading.fields[present[0]].key]).drop_nulls()
    is_years = cells.str.contains(r"^-?[0-9]{1,3}(?:[.,][0-9]+)?\s*[A-Za-z]*$")
    is_date = cells.str.contains("[0-9]") & ~is_years
    name = names[1] if is_years.sum() > is_date.sum() else names[0]
    reading.adopt(reading.forget(present[0]), HOLDINGS[name])


def _complete(reading: Reading, column: Column, default: object) -> None:
    """Put a column in the frame with its default, and let `reading.empty` say where nothing gives it."""
    name, kind = column.name, TYPES[column.kind]
    if name not in reading.fields:
        reading.frame = reading.frame.with_columns(pl.lit(None, kind).alias(name))
        reading.empty[name] = reading.frame[name].is_null()
    default = None if name == "book_value" else default
    filled = pl.when(reading.empty[name]).then(pl.lit(default, kind)).otherwise(name)
    reading.frame = reading.frame.with_columns(filled.alias(name))
    if default is not None:
        reading.empty[name] = reading.empty[name] & False


def _require(reading: Reading, name: str, where: pl.Expr, cure: str = "") -> None:
    if name in reading.fields:
        reading.refuse(where & reading.empty[name], name, "the cell is empty", f"Fill it in{cure}")
    else:
        cure = f'Add it, or name it with {reading.setting}.columns.{name} = "its header"{cure}'
        reading.refuse(where & reading.empty[name], None, f"there is no column for {name}", cure)


def _settle_classes(
    reading: Reading,
    asset_class: str | None,
    own_names: Mapping[str, str],
    has_funds: bool,
    given: Mapping[str, object],
) -> None:
    """Take each line's class from its own name, or else from its CIC, or else from the default."""
    own = {squashed(label): name for label, name in own_names.items()}
    parents = CLASS_OF_KIND | LEDGER_ITEMS
    known = CLASS_NAMES | FUND_NAMES | {label: parents.get(name, name) for label, name in own.items()}
    written, codes = reading.frame["asset_class"], reading.frame["cic"]
    column = "asset_class" if "asset_class" in reading.fields else "cic"
    labels = pl.select(pl.coalesce(written, codes, pl.lit(given.get("asset_class"), pl.String))).to_series()
    surely = column in reading.fields and "cic" in words(reading.fields[column].header)
    coded = named_by_cic(codes, surely=True, look_through=has_funds)
    coded = coded.fill_null(named_by_cic(written, surely=surely, look_through=has_funds))
    names = labels.zip_with(translated(labels, known).is_not_null() | coded.is_null(), coded)
    classes = translated(names, known) if asset_class is None else pl.repeat(asset_class, len(names), eager=True)
    coded = coded.set(translated(coded, known).ne_missing(classes), None)
    if asset_class is None:
        reading.empty[column] = labels.is_null()
        _require(reading, column, pl.lit(True))
        is_fund = classes.eq_missing(INVESTMENT_FUND) & (not has_funds)
        choices = "bond, equity, property or cash"
        for rows, cause, cure in (
            (classes.is_null() & labels.is_not_null(), "not a known asset class", f"Write {choices}"),
            (is_fund, "an investment fund, not a known asset class", "Give its own lines in assets.look_through.file"),
        ):
            if rows.any():
                example = f'{reading.setting}.classes = {{ {quoted(labels.filter(rows)[0])} = "equity" }}'
                cure += f", or say which it is, as in {example}"
                if column in reading.fields:
                    cure += f", or {translating(reading, column, dict.fromkeys(labels.filter(rows)), choices)}"
                reading.refuse(rows, column, cause, cure)
    reading.frame = reading.frame.with_columns(asset_class=classes)
    settle_items(reading, translated(names, ITEM_NAMES | own))
    stated = reading.frame["issuer_type"]
    issuers: list[pl.Series | pl.Expr] = [translated(stated, ISSUER_NAMES), stated]
    issuers += [
        translated(names, BOND_NAMES),
        translated(coded, BOND_NAMES),
        pl.when(IS_LOAN).then(pl.lit("corporate")),
    ]
    if default := given.get("issuer_type"):
        issuers.append(pl.lit(ISSUER_NAMES.get(squashed(str(default)), default)))
    reading.frame = reading.frame.with_columns(issuer_type=pl.coalesce(issuers))
    kinds = {label: kind for label, kind in (KIND_CLASS_NAMES | own).items() if kind in CLASS_OF_KIND}
    unstated = coded.set(reading.frame["kind"].is_not_null() & ("kind" in reading.fields), None)
    # Whatever a note's own kind, such as listed or indexed, what it pays is not looked through.
    kind = pl.when(ITEM == "structured_note").then(pl.lit("unlisted")).otherwise("kind")
    reading.frame = reading.frame.with_columns(kind=kind)
    settle_kinds(reading, translated(names, kinds).fill_null(translated(unstated, kinds)))


def _settle_ids(reading: Reading) -> None:
    if field := reading.fields.get("holding_id"):
        lots = f"{reading.setting}.ignore = [{quoted(field.header)}]"
        reading.refuse_repeats(["fund", "holding_id"], f"Keep one row or, if they are separate lots, set {lots}")
    by_row = pl.format("{}-row-{}", "asset_class", "row")
    reading.frame = reading.frame.with_columns(pl.col("holding_id").fill_null(by_row))


def _apply_quantities(reading: Reading, layout: LinesLayout) -> None:
    setting, quantity = f"{reading.setting}.per_unit", pl.col("quantity")
    amounts = [name for name in ("nominal", *VALUES, "accrued_interest") if name in reading.fields]
    if layout.per_unit is None:
        names = ", ".join(map(quoted, amounts))
        cure = f"List the columns that are for one unit, as in {setting} = [{names}], or set {setting} = []"
        cause = "nothing says if amounts are for one unit or for the whole line"
        reading.refuse((quantity != 1) & _is_held(), "quantity", cause, cure)
    elif layout.per_unit:
        if absent := [name for name in layout.per_unit if name not in amounts]:
            raise reading.error(f"there is no column for {absent[0]}. Take it out of {setting}.")
        names = ", ".join(layout.per_unit)
        per_unit = pl.col(*set(layout.per_unit))
        # Among securities, a bank account has no quantity.
        exempt = IS_CASH & ("quantity" in reading.fields)
        _require(reading, "quantity", pl.any_horizontal(per_unit.is_not_null()) & ~exempt, f", to multiply {names}")
        reading.frame = reading.frame.with_columns(per_unit * quantity.fill_null(1))


def _check_values(reading: Reading, given: Mapping[str, object]) -> None:
    book, market = pl.col("book_value"), pl.col("market_value")
    _require(reading, "market_value", ~IS_CASH | reading.empty["book_value"])
    if "book_value" not in given:
        cure = f', or take no unrealised gain with {reading.setting}.defaults.book_value = "market_value"'
        _require(reading, "book_value", ~IS_CASH & _is_held(), cure)
    for name in VALUES:
        reading.refuse(~IS_CASH & (pl.col(name) < 0), name, "negative, which only cash can be", "Correct it")
    gaps = reading.frame.filter(IS_CASH, book != market)
    if gaps.height:
        gain = (gaps["market_value"] - gaps["book_value"]).to_numpy().sum()
        reading.warn(f"cash is booked at its market value, which moves book assets by {gain:+,.2f} euros")
    cash = pl.coalesce(market, book)
    reading.frame = reading.frame.with_columns(pl.when(IS_CASH).then(cash).otherwise(n).alias(n) for n in VALUES)


def _settle_bonds(reading: Reading, valuation_date: date, longest: int) -> None:
    bond, years, day = IS_BOND & _is_held(), pl.col("years_to_maturity"), pl.col("maturity_date")
    default = f", or give {reading.setting}.defaults."
    _require(reading, "nominal", bond)
    _require(reading, "coupon_rate", bond & ~IS_FLOATING, f"{default}coupon_rate")
    _require(reading, "coupon_margin", bond & IS_FLOATING, f"{default}coupon_margin")
    current = pl.when(IS_FLOATING).then(0.0)  # a floater's coupon serves only for its accrued interest
    reading.frame = reading.frame.with_columns(pl.col("coupon_rate").fill_null(current))
    column = "years_to_maturity" if "years_to_maturity" in reading.fields else "maturity_date"
    undated = reading.empty["maturity_date"] & reading.empty["years_to_maturity"]
    _require(reading, column, bond & undated, f"{default}years_to_maturity")
    for name in ("nominal", *VALUES):
        cure = "Correct it. A bond written off has 0 as both its book and market values"
        reading.refuse(bond & (pl.col(name) == 0), name, "zero for a bond", cure)

    dated = pl.when(day > valuation_date).then(coupon_years(day, valuation_date)).when(day.is_not_null()).then(0.0)
    reading.frame = reading.frame.with_columns(years_to_maturity=dated.otherwise(years))
    # A maturity of 0 can also stand for a perpetual bond, or for an unknown date.
    is_due = (day == valuation_date).fill_null((pl.col("market_value") / pl.col("nominal") - 1).abs() <= NEAR_PAR)
    for name, rows in (("maturity_date", day.is_not_null()), ("years_to_maturity", day.is_null())):
        cause = f"the bond is redeemed by the valuation date, {valuation_date}"
        cause += ", yet is not worth its nominal" * (name == "years_to_maturity")
        reading.refuse(bond & rows & (years == 0) & ~is_due, name, cause, "Correct it, or make the line cash")
        if needed := reading.frame.filter(bond, rows, years > longest)["years_to_maturity"].to_list():
            cause = f"the bond outlasts the scenarios' curves, which end at {longest} years"
            cure = f"Set scenarios.maturities = {math.ceil(max(needed))}, or give a perpetual bond its call date"
            reading.refuse(bond & rows & (years > longest), name, cause, cure)


def _add_accrued_interest(reading: Reading, layout: BondLayout) -> None:
    """Add accrued interest to the values that are clean. Coupons are yearly, on the anniversaries of the maturity."""
    years, accrued = pl.col("years_to_maturity"), pl.col("accrued_interest")
    coupon = pl.col("nominal") * pl.col("coupon_rate")
    if count := reading.frame.filter(~IS_BOND, accrued > 0).height:
        reading.caution(
            f"accrued interest is ignored on {counted(count, 'line')} other than bonds: put it in their values",
            Severity.SLIGHT,
        )
    if count := reading.frame.filter(IS_BOND & ~IS_FLOATING, accrued > 1.05 * coupon + 1).height:
        reading.caution(f"accrued interest is more than a year's coupon on {counted(count, 'bond')}: check its unit")
    earned = pl.when(IS_BOND & _is_held()).then(accrued.fill_null(coupon * (years.ceil() - years))).otherwise(0.0)
    reading.frame = reading.frame.with_columns(accrued_interest=earned)
    if layout.prices is None:
        cause = "the bond has accrued interest, and nothing says if its market value includes it"
        cure = f'Set {reading.setting}.prices = "clean" if it does not, or "dirty" if it does'
        reading.refuse(accrued != 0, "market_value", cause, cure)
    quotes = {"book_value": layout.book_prices, "market_value": layout.prices}
    clean = [name for name, quote in quotes.items() if quote == "clean"]
    reading.frame = reading.frame.with_columns(pl.col(name) + accrued for name in clean)
    total = reading.frame["accrued_interest"].sum()
    if total and layout.prices == "dirty" and "book_value" in clean and "book_value" in reading.fields:
        reading.caution(
            f"{total:,.0f} euros of accrued interest are added to book values. If they include it, as market "
            f'values do, set {reading.setting}.book_prices = "dirty"',
            Severity.SLIGHT,
        )


def _settle_book_values(reading: Reading, default: object) -> None:
    book, market = pl.col("book_value"), pl.col("market_value")
    if default == "inventory":  # book values come from the fund's own line
        reading.frame = reading.frame.with_columns(book_value=market)
    if default and (count := reading.frame["book_value"].null_count()):
        reading.warn(f"the book value of {counted(count, 'line')} is the market value, with no unrealised gain")
        reading.frame = reading.frame.with_columns(book.fill_null(market))
    apart = (book > 0) & (market > 0) & ~(market / book).is_between(1 / WIDEST_GAP, WIDEST_GAP)
    cause = f"the bond's book and market values are over {WIDEST_GAP} times apart"
    cure = f"Give both in euros, not as prices, and check {reading.setting}.per_unit"
    reading.refuse(IS_BOND & apart, "market_value", cause, cure)


def _redeem_due_bonds(reading: Reading) -> None:
    """Turn each bond with a maturity of 0 into cash, since it is being repaid."""
    due, market = IS_BOND & _is_held() & (pl.col("years_to_maturity") == 0), pl.col("market_value")
    if (lines := reading.frame.filter(due)).height:
        value, book = (lines[name].to_numpy().sum() for name in reversed(VALUES))
        reading.warn(
            f"{counted(lines.height, 'bond')} with a maturity of 0 (first, row {lines['row'][0]}): taken as "
            f"{value:,.2f} euros of cash, which moves book assets by {value - book:+,.2f} euros"
        )
        cash = {"asset_class": pl.lit("cash"), "book_value": market, "kind": None, "coupon_margin": None}
        cash["ledger_item"] = pl.when(IS_LOAN).then(pl.lit("receivable"))
        reading.frame = reading.frame.with_columns(
            pl.when(due).then(value).otherwise(name).alias(name) for name, value in cash.items()
        )
