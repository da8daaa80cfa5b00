"""The Solvency II balance sheet: beside the statutory one, and as S.02.01."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from maille.assets.solvency.standard_formula.credit import CLASS
from maille.assets.solvency.standard_formula.formula import Assessment
from maille.assets.solvency.standard_formula.position import Position
from maille.assets.solvency.standard_formula.template_cells import Amounts, column
from maille.assets.solvency.standard_formula.template_provisions import provisions_by_kind
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY_BALANCE_SHEET
from maille.warehouse.schema.validation import TYPES

Figures = Mapping[str, Any]

SOVEREIGNS = ("government", "non_eea_government")
HELD = {
    "R0080": ("Property", CLASS == "property"),
    "R0110": ("Equities, listed", (CLASS == "equity") & pl.col("kind").ne_missing("unlisted")),
    "R0120": ("Equities, unlisted", CLASS == "equity"),
    "R0140": ("Government bonds", (CLASS == "bond") & pl.col("issuer_type").is_in(SOVEREIGNS)),
    "R0150": ("Corporate bonds", CLASS == "bond"),
    "R0410": ("Cash", (CLASS == "cash") & (pl.col("market_value") >= 0)),
    "R0800": ("Overdrafts", CLASS == "cash"),
}  # a holding goes to the first row that fits


def balance_sheet(rules: str, assessment: Assessment) -> pl.DataFrame:
    """Return the rows of `solvency_balance_sheet` under the regime of that name."""
    position = assessment.position
    market, book = _held(position.holdings, "market_value"), _held(position.holdings, "book_value")
    rows = [(rules, i, *item) for i, item in enumerate(_items(position, assessment.figures, market, book))]
    return pl.DataFrame(rows, {each.name: TYPES[each.kind] for each in SOLVENCY_BALANCE_SHEET.columns}, orient="row")


def s_02_01(assessment: Assessment) -> Amounts:
    position, figures, provisions = assessment.position, assessment.figures, provisions_by_kind(assessment)
    held = _held(position.holdings, "market_value")
    equities, bonds = held["R0110"] + held["R0120"], held["R0140"] + held["R0150"]
    investments, debt = held["R0080"] + equities + bonds + position.base.hedges, figures["subordinated_debt"]
    tax_asset, tax_liability = max(0.0, -figures["deferred_tax"]), max(0.0, figures["deferred_tax"])
    euro, unit, other, health = provisions.values()
    life, ceded = (euro[0] + other[0], euro[1] + other[1]), figures.get("recoverables", 0.0)
    assets = tax_asset + investments + position.books.unit_reserves + held["R0410"] + ceded
    liabilities = sum(life) + sum(unit) + tax_liability + held["R0800"] + debt + sum(health)
    rows = held | {
        "R0040": tax_asset,
        "R0070": investments,
        "R0100": equities,
        "R0130": bonds,
        "R0220": position.books.unit_reserves,
        "R0500": assets,
        "R0600": sum(life) + sum(health),
        **dict(zip(("R0650", "R0670", "R0680"), (sum(life), *life), strict=True)),
        **dict(zip(("R0690", "R0710", "R0720"), (sum(unit), *unit), strict=True)),
        "R0780": tax_liability,
        "R0850": debt,
        "R0870": debt,
        "R0900": liabilities,
        "R1000": assets - liabilities,
    }
    if position.has_several_lines:
        rows |= zip(("R0610", "R0630", "R0640"), (sum(health), *health), strict=True)
    if position.may_cede:
        rows |= dict.fromkeys(("R0270", "R0310", "R0330"), ceded)
    if position.is_hedged:
        rows["R0190"] = position.base.hedges
    return column("C0010", rows)


def _held(holdings: pl.DataFrame, value: str) -> dict[str, float]:
    row = pl.coalesce(pl.when(fits).then(pl.lit(code)) for code, (_, fits) in HELD.items())
    sums = holdings.select(pl.col(value).filter(row == code).sum().alias(code) for code in HELD).row(0, named=True)
    return sums | {"R0800": 0.0 - sums["R0800"]}


def _items(
    position: Position, figures: Figures, market: Mapping[str, float], book: Mapping[str, float]
) -> Iterator[tuple[str, str, float, float]]:
    for code in ("R0140", "R0150", "R0110", "R0120", "R0080", "R0410"):
        yield "assets", HELD[code][0], market[code], book[code]
    books = position.books
    yield "assets", "Assets that back units", books.unit_reserves, books.unit_reserves
    if position.is_hedged:
        yield "assets", "Hedges", position.base.hedges, 0.0
    if position.may_cede:
        yield "assets", "Reinsurance recoverables", figures["recoverables"], books.ceded_reserves
    yield "assets", "Deferred tax asset", max(0.0, -figures["deferred_tax"]), 0.0
    debt = figures["subordinated_debt"]
    equity = position.statutory_equity - debt
    savings, *joined = position.lines
    base, kind = savings.base, "Other" if savings.volumes.cedes_investments else "Guaranteed"
    for item, amount, statutory in (
        (f"{kind} euro benefits", base.with_profit - base.fdb, savings.books.reserves),
        ("Discretionary benefits", figures["fdb"], books.ppe),
        ("Unit-linked benefits", base.unit_linked, books.unit_reserves),
        *((f"Other {own.name} benefits", own.base.best_estimate - own.base.fdb, own.books.reserves) for own in joined),
        ("Risk margin", figures["risk_margin"], 0.0),
        ("Liquidity-risk provision", 0.0, books.pre),
        ("Deferred tax liability", max(0.0, figures["deferred_tax"]), 0.0),
        ("Overdrafts", market["R0800"], book["R0800"]),
        ("Subordinated debt", debt, debt),
        ("Excess of assets over liabilities", figures["basic_own_funds"] - debt, equity),
    ):
        yield "liabilities", item, amount, statutory
