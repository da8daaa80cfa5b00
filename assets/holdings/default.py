"""The default opening balance sheet: assets and own funds built to fit each fund's reserves."""

import numpy as np
import polars as pl

from maille.assets.runtime.groups import distinct, ordered_sums
from maille.assets.runtime.step import Frames
from maille.assets.settings.holdings import Assets
from maille.assets.settings.root import Settings
from maille.assets.settings.savings import Investment
from maille.kernels.savings.bonds import promised_flows
from maille.kernels.savings.records import PPE_YEARS, Floats
from maille.warehouse.errors import InputError
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.schema.inputs import AMOUNTS

AMOUNT_NAMES = [column.name for column in AMOUNTS]


def default_funds(contracts: pl.DataFrame, curve: pl.DataFrame, settings: Settings) -> Frames:
    assets, crediting = settings.assets, settings.crediting
    names, fund = distinct(contracts, ["fund"])
    if unknown := sorted(set(crediting.last_rate_by_fund).difference(names["fund"])):
        raise InputError(
            f"crediting.last_rate_by_fund names {', '.join(unknown)}, but the contracts' funds are "
            f"{', '.join(names['fund'])}. Correct the name."
        )
    euro = pl.col("euro_reserve")
    funds = names.hstack(ordered_sums(contracts, fund, AMOUNT_NAMES)).with_columns(
        ppe=assets.ppe * euro,
        capitalisation_reserve=assets.capitalisation_reserve * euro,
        own_funds=assets.own_funds * euro + assets.unit_own_funds * pl.col("unit_reserve"),
        last_credited_rate=pl.Series(
            [crediting.last_rate_by_fund.get(name, crediting.last_rate) for name in names["fund"]]
        ),
    )

    lines = _lines_per_euro(assets, settings.investment, curve["spot_rate"].to_numpy())
    others = lines.filter(pl.col("asset_class").is_in(["equity", "property"]))
    pre = max(others["book_value"].to_numpy().sum() - others["market_value"].to_numpy().sum(), 0.0)
    funds = funds.with_columns(
        size=(euro + pl.sum_horizontal("ppe", "capitalisation_reserve", "own_funds")) / (1 - pre)
    )
    holdings = funds.select("fund", "size").join(lines, how="cross", maintain_order="left_right")
    holdings = holdings.with_columns(pl.col("book_value", "market_value", "nominal") * pl.col("size"))
    due_years = pl.DataFrame({"due_year": range(1, PPE_YEARS + 1)})
    return {
        HOLDINGS: holdings.filter(pl.col("book_value") > 0),
        FUNDS: funds.with_columns(pre=pre * pl.col("size")),
        PPE_VINTAGES: funds.select("fund", pl.col("ppe") / PPE_YEARS).join(
            due_years, how="cross", maintain_order="left_right"
        ),
    }


def _lines_per_euro(assets: Assets, target: Investment, spot_rates: Floats) -> pl.DataFrame:
    """The lines of a fund with one euro of book assets. Only their market values depend on the curve."""
    gains = {"equity": assets.equity_gain, "property": assets.property_gain, "cash": 0.0}
    # In the target's proportions at market value, if bonds were at par.
    book = {
        "bond": target.bonds,
        "equity": target.equity / (1 + assets.equity_gain),
        "property": target.property / (1 + assets.property_gain),
        "cash": max(1 - target.bonds - target.equity - target.property, 0.0),
    }
    book = {name: (1 - assets.cash) * value / sum(book.values()) for name, value in book.items()}
    book["cash"] += assets.cash

    issuers = {
        "government": (assets.government_share, assets.government_coupon, assets.government_spread),
        "corporate": (1 - assets.government_share, assets.corporate_coupon, assets.corporate_spread),
    }
    maturity = np.arange(1, assets.longest_bond + 1, dtype=np.int64)
    frames = []
    for issuer, (share, coupon, spread) in issuers.items():
        nominal = book["bond"] * share * maturity[::-1] / maturity.sum()
        flows = promised_flows(nominal, np.full(maturity.size, coupon), maturity)
        columns = {
            "holding_id": [f"{issuer}-{years:02}y" for years in maturity],
            "asset_class": "bond",
            "book_value": nominal,
            "market_value": (flows[:, 1:] / (1 + spot_rates[: maturity.size] + spread) ** maturity).sum(axis=1),
            "nominal": nominal,
            "coupon_rate": coupon,
            "maturity": maturity,
        }
        frames.append(pl.DataFrame(columns))
    others = [(name, name, book[name], book[name] * (1 + gain)) for name, gain in gains.items()]
    frames.append(pl.DataFrame(others, ["holding_id", "asset_class", "book_value", "market_value"], orient="row"))
    return pl.concat(frames, how="diagonal")
