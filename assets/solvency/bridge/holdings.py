"""The savings funds' holdings between two closes: what time does to them, and how their prices have moved."""

from datetime import date

import numpy as np
import polars as pl

from maille.assets.assumptions.parameters import investment_policy
from maille.assets.holdings.moves import promises
from maille.assets.holdings.pockets import IS_AT_BANK
from maille.assets.holdings.reserves import GivenReserves, by_fund, vintage_table
from maille.assets.market.curve.factors import basic_factors
from maille.assets.market.scenarios.series import Series
from maille.assets.runtime.groups import totals_by
from maille.assets.runtime.reader import reading
from maille.assets.runtime.step import Frames
from maille.assets.solvency.lines.backing import YIELDS
from maille.kernels.arrays import Floats
from maille.kernels.savings import bonds
from maille.warehouse.dates import coupon_years
from maille.warehouse.schema.assumptions.parameters import ASSUMPTIONS
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import YIELD_CURVE

SAME_TERM = 0.02  # years: two lines of one id whose terms differ by more are not the same bond
SAME_BOOK = 1e-9  # relative
IDLE_CASH = 0.01  # assumed: of a fund, what may wait at the bank beyond the balances of both closes
AMOUNTS = ("cash", "bonds", "whole")
IS_BOND = pl.col("asset_class") == "bond"


def aged(tables: Frames, end: date, years: float) -> pl.DataFrame:
    """Return the holdings at `end` in an unchanged market, with the `cash` that each has paid.

    A bond keeps its spread and its book yield. One that was redeemed has no value left.
    """
    lines, policy, curve = tables[HOLDINGS], investment_policy(tables[ASSUMPTIONS]), basic_factors(tables[YIELD_CURVE])
    series, short_rate, term = Series(reading(tables)), 1 / curve[1] - 1, pl.col("years_to_maturity")
    day = pl.col("maturity_date")
    left = pl.when(day <= end).then(0.0).otherwise(pl.coalesce(coupon_years(day, end), (term - years).round(9))).clip(0)
    floating = pl.when(kind="floating").then((short_rate + pl.col("coupon_margin")) * (term - left))
    coupons = floating.otherwise(pl.col("coupon_rate") * (term.ceil() - left.ceil()))
    usual = pl.col("asset_class").replace_strict(
        {name: policy[each] for name, each in YIELDS.items()}, default=short_rate
    )
    yielded = pl.col("market_value") * pl.col("income_rate").fill_null(usual) * years
    later = lines.with_columns(
        cash=pl.when(IS_BOND).then(pl.col("nominal") * (coupons + (left == 0))).otherwise(yielded),
        years_to_maturity=left,
        maturity=left.ceil().cast(lines.schema["maturity"]),
    )

    market, book, cash = (later[name].to_numpy().copy() for name in ("market_value", "book_value", "cash"))
    is_held = (later["years_to_maturity"].fill_null(1) > 0).to_numpy()
    market[~is_held] = book[~is_held] = 0
    kept = np.flatnonzero(is_held)
    for (rows, before), (_, after) in zip(
        *(promises(x[kept], curve, policy, series) for x in (lines, later)), strict=True
    ):
        own, (first, last) = kept[rows], (each.values() for each in (before, after))
        market[own] = last * (market[own] / first) ** (after.durations(last) / before.durations(first))
        flows = before.due + before.floating * before.floating_prices / before.prices
        book[own] = book[own] * np.exp(bonds.yields(flows, book[own]) * years) - cash[own]
    return later.with_columns(market_value=market, book_value=book)


def invested(lines: pl.DataFrame, *closes: pl.DataFrame) -> pl.DataFrame:
    """Buy more of each fund's own bonds with the cash that it holds beyond its balance at either of the `closes`.

    The period's coupons and premiums would otherwise bear a bank's default, and shorten the assets, until `trades`.
    """
    market = pl.col("market_value")
    sums = [
        totals_by(
            [each.select("fund", cash=market * IS_AT_BANK, bonds=market * IS_BOND, whole=market)], ["fund"], AMOUNTS
        )
        for each in (lines, *closes)
    ]
    most = pl.concat(sums[1:]).group_by("fund").agg(most=(pl.col("cash") + IDLE_CASH * pl.col("whole")).max())
    spare = sums[0].join(most, on="fund").with_columns(spare=pl.col("cash") - pl.col("most").clip(0))
    if (spare := spare.filter(pl.col("spare") > 0, pl.col("bonds") > 0)).is_empty():
        return lines
    sold, bought = (
        by_fund(dict(spare.select("fund", pl.col("spare") / pl.col(name)).rows())).fill_null(0) for name in AMOUNTS[:2]
    )
    growth = bought * IS_BOND - sold * IS_AT_BANK
    return lines.with_columns(
        pl.col("book_value") + market * growth, pl.col("market_value", "nominal", "accrued_interest") * (1 + growth)
    )


def aged_vintages(tables: Frames, end: date) -> pl.DataFrame:
    """Return `ppe_vintages` at `end`, where each is nearer to its deadline."""
    vintages = tables[PPE_VINTAGES]
    ppe = {
        fund: dict(rows["vintage", "ppe"].rows())
        for (fund,), rows in vintages.partition_by("fund", as_dict=True).items()
    }
    return vintage_table(tables[FUNDS], GivenReserves(ppe, {}, {}), end).select(vintages.columns).cast(vintages.schema)


def at_later_spreads(lines: pl.DataFrame, later: pl.DataFrame) -> pl.DataFrame:
    """Give each bond its `later` price. One that was sold moves as its issuer type's others do, per year to run."""
    term = pl.col("years_to_maturity")
    is_same = IS_BOND & ((term - pl.col("years_to_maturity_later")).abs() <= SAME_TERM)
    price = pl.col("market_value_later") / pl.col("nominal_later") * pl.col("nominal") / pl.col("market_value")
    both = _beside(lines, later).with_columns(price=pl.when(is_same & price.is_finite()).then(price))
    known = pl.col("market_value") * pl.col("price").is_not_null()
    yearly = ((known * pl.col("price").log()).sum() / (known * term).sum()).over("issuer_type")
    price = pl.coalesce("price", pl.when(IS_BOND).then((yearly.fill_nan(0) * term).exp()), 1.0)
    return lines.with_columns(pl.col("market_value") * both.select(price).to_series())


def price_factors(lines: pl.DataFrame, later: pl.DataFrame, asset_class: str, *, are_assumed: bool) -> Floats:
    """Return what the price of each line of a class has been multiplied by, and 1 for the others.

    No quantity is known, so book values tell trades apart: a sale leaves the ratio of market to book value as it was,
    and a purchase adds as much to both. A line that was sold moves as the others of its class do.
    """
    book, market = pl.col("book_value"), pl.col("market_value")
    later_book, later_market = pl.col("book_value_later"), pl.col("market_value_later")
    has_bought = (later_book > book * (1 + SAME_BOOK)) & (not are_assumed)
    bought = pl.when(has_bought).then((later_market - later_book + book) / market)
    price = bought.otherwise(later_market / later_book * book / market)
    is_own = pl.col("asset_class") == asset_class
    both = _beside(lines, later).with_columns(price=pl.when(is_own & price.is_finite() & (price >= 0)).then(price))
    mean = ((market * pl.col("price")).sum() / (market * pl.col("price").is_not_null()).sum()).fill_nan(1)
    return both.select(pl.when(is_own).then(pl.coalesce("price", mean)).otherwise(1.0)).to_series().to_numpy()


def _beside(lines: pl.DataFrame, later: pl.DataFrame) -> pl.DataFrame:
    keys = ["fund", "holding_id", "asset_class"]
    return lines.join(later.unique(keys, keep="none"), on=keys, how="left", suffix="_later", maintain_order="left")
