"""The lines that purchases add to a fund's holdings, and the cash that pays for them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from maille.assets.holdings.pockets import IS_AT_BANK, HoldingType
from maille.assets.holdings.pricing import SCHEDULE
from maille.kernels.arrays import Floats

FOREIGN = "XXX"  # the ISO code for no currency in particular


def new_line(lines: pl.DataFrame, fund: str, name: str, sort: HoldingType, amount: float, **terms: Any) -> pl.DataFrame:
    """Return a line bought for `amount`, with the columns of `lines`. It names no issuer, so it is diversified."""
    given = {
        "fund": fund,
        "holding_id": name,
        "asset_class": sort.asset_class,
        "kind": sort.kind,
        "book_value": amount,
        "market_value": amount,
        "currency": FOREIGN if sort.foreign else None,
        **{column: [0.0] * _dates(lines) for column in SCHEDULE if column in lines},
    }
    return pl.DataFrame([given | terms], lines.schema)


def par_bond(
    lines: pl.DataFrame,
    fund: str,
    name: str,
    sort: HoldingType,
    amount: float,
    term: int,
    prices: Floats,
    curve: Floats,
) -> pl.DataFrame:
    """Return a bond whose coupon makes it worth its nominal at these `prices`. `curve` sets a floating coupon.

    Both are from maturity 0. `lines` must have the columns of SCHEDULE.
    """
    years, floats = np.arange(_dates(lines)), sort.kind == "floating"
    lent = (years > 0) & (years <= term)
    forwards = (curve[:term] / curve[1 : term + 1] - 1) * floats
    coupon = (1 - prices[term] - forwards @ prices[1 : term + 1]) / prices[1 : term + 1].sum()
    flows = amount * (coupon * lent + (years == term)), amount * lent * floats
    terms: dict[str, Any] = {
        "nominal": amount,
        "years_to_maturity": float(term),
        "issuer_type": "government" if sort.credit_step is None else "corporate",
        "credit_step": sort.credit_step,
        "coupon_margin" if floats else "coupon_rate": coupon,
        **{column: each.tolist() for column, each in zip(SCHEDULE, flows, strict=True)},
    }
    return new_line(lines, fund, name, sort, amount, **terms)


def at_spread(prices: Floats, spread: float) -> Floats:
    return np.asarray(prices * np.exp(-spread * np.arange(prices.size)))


def with_cash(holdings: pl.DataFrame, cash: Mapping[str, float]) -> pl.DataFrame:
    """Return the holdings with more cash in the same banks, in proportion. A fund with no holdings gets a line."""
    parts = []
    for name in dict.fromkeys([*holdings["fund"], *cash]):
        own, amount = holdings.filter(fund=name), cash.get(name, 0.0)
        share = own.select(IS_AT_BANK * pl.col("market_value")).to_series()
        if share.sum():
            own = own.with_columns(pl.col("book_value", "market_value") + share * (amount / float(share.sum())))
        elif amount or own.is_empty():
            own = pl.concat([own, new_line(holdings, name, "cash", HoldingType("cash", None), amount)])
        parts.append(own)
    return pl.concat(parts)


def with_debts_repaid(holdings: pl.DataFrame, cash: Mapping[str, float]) -> tuple[pl.DataFrame, dict[str, float]]:
    """Return the holdings once each fund's incoming `cash` has gone to its debts, in proportion, and what is left."""
    debts = np.maximum(-holdings["market_value"].to_numpy(), 0.0)
    repaid, left = np.zeros(holdings.height), dict(cash)
    for name, amount in cash.items():
        own = debts * (holdings["fund"].to_numpy() == name)
        if amount > 0 and own.any():
            repaid += own * min(amount / own.sum(), 1.0)
            left[name] = max(amount - own.sum(), 0.0)
    return holdings.with_columns(pl.col("book_value", "market_value") + pl.Series(repaid)), left


def _dates(lines: pl.DataFrame) -> int:
    return int(lines[SCHEDULE[0]].to_numpy().shape[1])
