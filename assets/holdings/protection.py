"""The reserves of the protection contracts that name a fund, on that fund's opening balance sheet."""

from collections.abc import Collection, Mapping

import polars as pl

from maille.assets.holdings.reserves import AMOUNT_NAMES, by_fund, fund_sums
from maille.assets.runtime.reader import Read
from maille.warehouse.errors import Caution, InputError, Notify
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS
from maille.warehouse.schema.savings.quality import PROTECTION_REJECTED_ROWS
from maille.warehouse.text import quoted, suggestion


def protection_reserves(read: Read, own_holdings: bool, notify: Notify) -> dict[str, float]:
    """Return by fund the reserves of its protection contracts, for the funds that have some."""
    contracts = read(PROTECTION_CONTRACTS, "fund", "reserve").drop_nulls("fund")
    if contracts.is_empty():
        return {}
    if own_holdings and (rejected := read(PROTECTION_REJECTED_ROWS).height):
        notify(
            Caution(
                f"Quarantined protection contracts: {rejected:,}. If they are in a fund, the assets that back them "
                "count as own funds, so shareholder value and tax are too high."
            )
        )
    return fund_sums(contracts, "reserve")


def with_protection(funds: pl.DataFrame, reserves: Mapping[str, float]) -> pl.DataFrame:
    """Return the totals of the funds' savings, with these `reserves` in their euro reserves. Some funds may be new."""
    if not reserves:
        return funds
    new = pl.DataFrame({"fund": [name for name in reserves if name not in funds["fund"]]}, {"fund": pl.String})
    funds = pl.concat([funds, new], how="diagonal").with_columns(pl.col(AMOUNT_NAMES).fill_null(0)).sort("fund")
    return funds.with_columns(pl.col("euro_reserve") + by_fund(reserves).fill_null(0))


def refuse_unknown_funds(named: Collection[str], known: Collection[str]) -> None:
    """Refuse a fund that protection alone has `named`: a mistyped one would part its contracts from their assets."""
    for name in named:
        if name not in known:
            raise InputError(
                f"protection.file has contracts in fund {quoted(name)}, which no savings contract, holding or section "
                f"of the settings names. {suggestion(name, sorted(known))} For a fund of protection alone, give its "
                f"holdings, or write [funds.{quoted(name)}] in the settings. If the column means something else, set "
                'protection.ignore = ["fund"], or that column\'s header.'
            )
