"""The default opening balance sheet: assets and own funds built to fit each fund's reserves."""

from collections.abc import Mapping
from functools import cache

import numpy as np
import polars as pl

from maille.assets.holdings.reserves import GivenReserves, by_fund, vintage_table
from maille.assets.runtime.step import Frames
from maille.assets.settings.funds import allocation
from maille.assets.settings.holdings import Assets
from maille.assets.settings.root import Settings
from maille.assets.settings.savings import PLACES
from maille.kernels.arrays import Floats
from maille.kernels.savings.bonds import promised_flows
from maille.warehouse.errors import Caution, Notify
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PLAIN_KIND, PPE_VINTAGES
from maille.warehouse.schema.market.scenarios import RATINGS
from maille.warehouse.schema.validation import TYPES
from maille.warehouse.text import listed

AMOUNTS = ("book_value", "market_value", "nominal")
# At this risk-free rate, EIOPA's for ten years at the end of 2022, market values are in the target's proportions. It
# is fixed so that another curve values the same company.
USUAL_RATE = 0.031


def as_holdings(lines: pl.DataFrame) -> pl.DataFrame:
    """Add the missing columns of `holdings` to `lines`, empty. A missing `kind` is the plain one of each class."""
    return lines.with_columns(
        (pl.sql_expr(PLAIN_KIND) if column.name == "kind" else pl.lit(None, TYPES[column.kind])).alias(column.name)
        for column in HOLDINGS.columns
        if column.name not in lines
    )


def default_funds(
    funds: pl.DataFrame, given: GivenReserves, curve: pl.DataFrame, settings: Settings, notify: Notify
) -> Frames:
    """Return `holdings`, `funds` and `ppe_vintages`, in the proportions that the settings assume."""
    assets, euro = settings.assets, pl.col("euro_reserve")
    for name, amounts in (("ppe", given.ppe), ("capitalisation_reserve", given.capitalisation_reserve)):
        if amounts and (missing := [fund for fund in funds["fund"] if fund not in amounts]):
            notify(
                Caution(f"assets.{name}_by_fund lacks {listed(missing)}, which get the assumed share assets.{name}.")
            )
    funds = funds.with_columns(
        ppe=by_fund(given.ppe_totals).fill_null(assets.ppe * euro),
        capitalisation_reserve=by_fund(given.capitalisation_reserve).fill_null(assets.capitalisation_reserve * euro),
        own_funds=assets.own_funds * euro + assets.unit_own_funds * pl.col("unit_reserve"),
    )

    holdings, pre, spot_rates = [], {}, curve["basic_spot_rate"].to_numpy()
    company = {name: getattr(settings.investment, name) for name in PLACES}
    per_euro = cache(lambda *shares: lines_per_euro(assets, dict(zip(PLACES, shares, strict=True)), spot_rates))
    for fund, owed in funds.select(
        "fund", euro + pl.sum_horizontal("ppe", "capitalisation_reserve", "own_funds")
    ).rows():
        lines = per_euro(*allocation(company, settings.funds.get(fund, {}).get("investment", {})).values())
        others = lines.filter(pl.col("asset_class").is_in(["equity", "property"]))
        loss = max(others["book_value"].to_numpy().sum() - others["market_value"].to_numpy().sum(), 0.0)
        size = owed / (1 - loss)
        pre[fund] = loss * size
        holdings.append(lines.with_columns(pl.col(AMOUNTS) * size, fund=pl.lit(fund)))
    return {
        HOLDINGS: as_holdings(pl.concat(holdings).filter(pl.col("book_value") > 0)),
        FUNDS: funds.with_columns(pre=by_fund(pre)),
        PPE_VINTAGES: vintage_table(funds, given, settings.valuation_date),
    }


def lines_per_euro(assets: Assets, target: Mapping[str, float], spot_rates: Floats) -> pl.DataFrame:
    """Return the holdings of a fund with one euro of book assets. Only their market values depend on the curve.

    `spot_rates` are those of the basic curve: the volatility adjustment changes no asset's market value.
    """
    usual = _bonds_per_euro(assets, np.full(assets.longest_bond, USUAL_RATE))["market_value"].to_numpy().sum()
    prices = {"bond": usual, "equity": 1 + assets.equity_gain, "property": 1 + assets.property_gain, "cash": 1.0}
    shares = {"bond": target["bonds"], "equity": target["equity"], "property": target["property"]}
    shares["cash"] = max(1 - sum(shares.values()), 0.0)
    book = {name: share / prices[name] for name, share in shares.items()}
    book = {name: (1 - assets.cash) * value / sum(book.values()) for name, value in book.items()}
    book["cash"] += assets.cash

    def line(name: str) -> pl.DataFrame:
        values = {"book_value": book[name], "market_value": book[name] * prices[name]}
        return pl.DataFrame({"holding_id": name, "asset_class": name, **values})

    bonds = _bonds_per_euro(assets, spot_rates).with_columns(pl.col(AMOUNTS) * book["bond"])
    cash = _rated(line("cash"), assets.cash_rating).with_columns(issuer=pl.lit("bank"))
    return pl.concat([bonds, line("equity"), line("property"), cash], how="diagonal")


def _bonds_per_euro(assets: Assets, spot_rates: Floats) -> pl.DataFrame:
    """Return government and corporate bonds, booked at par, whose nominals add up to one euro."""
    issuers = {
        "government": (assets.government_share, assets.government_coupon, assets.government_spread),
        "corporate": (1 - assets.government_share, assets.corporate_coupon, assets.corporate_spread),
    }
    maturity = np.arange(1, assets.longest_bond + 1, dtype=np.int64)
    frames = []
    for issuer, (share, coupon, spread) in issuers.items():
        nominal = np.full(maturity.size, share / maturity.size)
        flows = promised_flows(nominal, np.full(maturity.size, coupon), maturity)
        columns = {
            "holding_id": [f"{issuer}-{years:02}y" for years in maturity],
            "asset_class": "bond",
            "book_value": nominal,
            "market_value": (flows[:, 1:] / (1 + spot_rates[: maturity.size] + spread) ** maturity).sum(axis=1),
            "nominal": nominal,
            "coupon_rate": coupon,
            "maturity": maturity,
            "years_to_maturity": maturity.astype(np.float64),
            "maturity_date": pl.Series(dtype=pl.Date).clear(maturity.size),
            "accrued_interest": 0.0,
            "issuer_type": issuer,
        }
        frames.append(_rated(pl.DataFrame(columns), assets.corporate_rating if issuer == "corporate" else "unrated"))
    return pl.concat(frames)


def _rated(lines: pl.DataFrame, rating: str) -> pl.DataFrame:
    name, step = (rating, RATINGS.index(rating)) if rating in RATINGS else (None, None)
    return lines.with_columns(rating=pl.lit(name, pl.String), credit_step=pl.lit(step, pl.Int32))
