"""The Solvency II balance sheet: beside the statutory one, and as S.02.01."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from maille.assets.solvency.standard_formula.credit import CLASS, ITEM
from maille.assets.solvency.standard_formula.formula import Assessment, excess_of_assets
from maille.assets.solvency.standard_formula.position import Position
from maille.assets.solvency.standard_formula.template_cells import Amounts, column
from maille.assets.solvency.standard_formula.template_provisions import provisions_by_kind
from maille.warehouse.schema.solvency.standard_formula import SOLVENCY_BALANCE_SHEET
from maille.warehouse.schema.validation import TYPES

Figures = Mapping[str, Any]

SOVEREIGNS = ("government", "non_eea_government")
# The row of S.02.01 of each sort of holding. A holding is of the first sort that fits.
HELD = {
    "Loans": ("R0260", ITEM == "loan"),
    "Structured notes": ("R0160", ITEM == "structured_note"),
    "Receivables": ("R0380", ITEM == "receivable"),
    "Overdue receivables": ("R0360", ITEM == "overdue_receivable"),
    "Repos": ("R0800", ITEM == "repo"),
    "Payables": ("R0840", ITEM == "payable"),
    "Government bonds": ("R0140", (CLASS == "bond") & pl.col("issuer_type").is_in(SOVEREIGNS)),
    "Corporate bonds": ("R0150", CLASS == "bond"),
    "Equities, listed": ("R0110", (CLASS == "equity") & pl.col("kind").ne_missing("unlisted")),
    "Equities, unlisted": ("R0120", CLASS == "equity"),
    "Property": ("R0080", CLASS == "property"),
    "Cash": ("R0410", (CLASS == "cash") & (pl.col("market_value") >= 0)),
    "Overdrafts": ("R0800", CLASS == "cash"),
}
OWED = ("Overdrafts", "Repos", "Payables")
ALWAYS_SHOWN = ("Government bonds", "Corporate bonds", "Equities, listed", "Equities, unlisted", "Property", "Cash")


def balance_sheet(rules: str, assessment: Assessment) -> pl.DataFrame:
    """Return the rows of `solvency_balance_sheet` under the regime of that name."""
    position = assessment.position
    market, book = _held(position.holdings, "market_value"), _held(position.holdings, "book_value")
    rows = [(rules, i, *item) for i, item in enumerate(_items(position, assessment.figures, market, book))]
    return pl.DataFrame(rows, {each.name: TYPES[each.kind] for each in SOLVENCY_BALANCE_SHEET.columns}, orient="row")


def s_02_01(assessment: Assessment) -> Amounts:
    position, figures, provisions = assessment.position, assessment.figures, provisions_by_kind(assessment)
    held: dict[str, float] = defaultdict(float)
    for name, amount in _held(position.holdings, "market_value").items():
        held[HELD[name][0]] += amount
    equities, bonds = held["R0110"] + held["R0120"], held["R0140"] + held["R0150"] + held["R0160"]
    hedges, owed = max(0.0, position.base.hedges), max(0.0, -position.base.hedges)
    investments, debt = held["R0080"] + equities + bonds + hedges, figures["subordinated_debt"]
    tax_asset, tax_liability = max(0.0, -figures["deferred_tax"]), max(0.0, figures["deferred_tax"])
    euro, unit, other, health = provisions.values()
    life, ceded = (euro[0] + other[0], euro[1] + other[1]), figures.get("recoverables", 0.0)
    others = sum(held[code] for code in ("R0260", "R0360", "R0380", "R0410"))
    assets = tax_asset + investments + position.books.unit_reserves + others + ceded
    liabilities = sum(life) + sum(unit) + tax_liability + owed + held["R0800"] + held["R0840"] + debt + sum(health)
    rows = held | {
        "R0040": tax_asset,
        "R0070": investments,
        "R0100": equities,
        "R0130": bonds,
        "R0220": position.books.unit_reserves,
        "R0230": held["R0260"],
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
        rows |= {"R0190": hedges, "R0790": owed}
    return column("C0010", rows)


def _held(holdings: pl.DataFrame, value: str) -> dict[str, float]:
    """Return the sum of each sort of holding. What is owed is positive."""
    sort = pl.coalesce(pl.when(fits).then(pl.lit(name)) for name, (_, fits) in HELD.items())
    sums = holdings.select(pl.col(value).filter(sort == name).sum().alias(name) for name in HELD).row(0, named=True)
    return sums | {name: 0.0 - sums[name] for name in OWED}


def _items(
    position: Position, figures: Figures, market: Mapping[str, float], book: Mapping[str, float]
) -> Iterator[tuple[str, str, float, float]]:
    shown = dict.fromkeys([*ALWAYS_SHOWN, "Overdrafts", *(name for name in HELD if market[name] or book[name])])
    for name in shown:
        if name not in OWED:
            yield "assets", name, market[name], book[name]
    books = position.books
    yield "assets", "Assets that back units", books.unit_reserves, books.unit_reserves
    if position.is_hedged:
        yield "assets", "Hedges", max(0.0, position.base.hedges), 0.0
    if position.may_cede:
        yield "assets", "Reinsurance recoverables", figures["recoverables"], books.ceded_reserves
    yield "assets", "Deferred tax asset", max(0.0, -figures["deferred_tax"]), 0.0
    debt = figures["subordinated_debt"]
    equity = position.statutory_equity - debt
    savings, *joined = position.lines
    base, kind = savings.base, "Other" if savings.volumes.cedes_investments else "Guaranteed"
    for item, amount, statutory in (
        (f"{kind} euro benefits", base.with_profit + base.other_life - base.fdb, savings.books.reserves),
        ("Discretionary benefits", figures["fdb"], books.ppe),
        ("Unit-linked benefits", base.unit_linked, books.unit_reserves),
        *((f"Other {own.name} benefits", own.base.best_estimate - own.base.fdb, own.books.reserves) for own in joined),
        ("Risk margin", figures["risk_margin"], 0.0),
        ("Liquidity-risk provision", 0.0, books.pre),
        ("Deferred tax liability", max(0.0, figures["deferred_tax"]), 0.0),
        *((name, market[name], book[name]) for name in shown if name in OWED),
        *[("Hedges owed", -position.base.hedges, 0.0)] * (position.base.hedges < 0),
        ("Subordinated debt", debt, debt),
        ("Excess of assets over liabilities", excess_of_assets(figures), equity),
    ):
        yield "liabilities", item, amount, statutory
