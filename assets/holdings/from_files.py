"""The opening balance sheet from the user's holdings. Own funds are what balances it, and nothing else is assumed."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import polars as pl

from maille.assets.holdings.look_through import IS_FUND, looked_through
from maille.assets.holdings.pricing import PromisedFlows
from maille.assets.holdings.reserves import GivenReserves, by_fund, vintage_table
from maille.assets.market.curve.factors import basic_factors
from maille.assets.runtime.step import Frames
from maille.assets.settings.holdings import Assets, BondFile, LinesFile
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.readers.holdings.lines import read_holdings
from maille.warehouse.schema.holdings import FUNDS, HOLDINGS, PPE_VINTAGES
from maille.warehouse.text import counted, listed, quoted

# These only decide what is said, never a result.
LOWEST_SPREAD, HIGHEST_SPREAD = -0.02, 0.1
HIGHEST_INFLATION = 0.04  # that the price of a linked bond may count on
PRICE_MARGIN = 0.01  # near redemption, a small gap in price is a huge spread
LARGEST_IMBALANCE = 2  # between assets and reserves, as a factor
HIGH_OWN_FUNDS, HIGH_UNIT_OWN_FUNDS = 0.25, 0.05  # shares of euro and unit reserves


def funds_from_files(
    funds: pl.DataFrame,
    given: GivenReserves,
    holdings: pl.DataFrame,
    curve: pl.DataFrame,
    settings: Settings,
    notify: Notify,
) -> Frames:
    for (kind,), lines in holdings.filter(asset_class="bond").partition_by("kind", as_dict=True).items():
        _report_spreads(lines, kind, curve, notify)

    def totals(amount: pl.Expr) -> pl.Expr:
        parts = holdings.select("fund", amount=amount).partition_by("fund", as_dict=True)
        return by_fund({fund: lines["amount"].to_numpy().sum() for (fund,), lines in parts.items()})

    book, market = pl.col("book_value"), pl.col("market_value")
    funds = funds.with_columns(
        ppe=by_fund(given.ppe_totals),
        capitalisation_reserve=by_fund(given.capitalisation_reserve),
        pre=by_fund(given.pre),
        book_value=totals(book),
        market_value=totals(market),
        loss=totals((book - market) * pl.col("asset_class").is_in(["equity", "property"])),
    )
    _report_missing_reserves(funds, notify)
    reserves = ("euro_reserve", "ppe", "capitalisation_reserve", "pre")
    funds = funds.with_columns(pl.col(reserves).fill_null(0)).with_columns(owed=pl.sum_horizontal(reserves))
    funds = funds.with_columns(own_funds=book.fill_null(0) - pl.col("owed"))
    for fund in funds.iter_rows(named=True):
        _review_balance(fund, settings.assets.accept_imbalance, notify)
    return {HOLDINGS: holdings, FUNDS: funds, PPE_VINTAGES: vintage_table(funds, given, settings.valuation_date)}


def read_files(settings: Settings, funds: Sequence[str], notify: Notify) -> pl.DataFrame:
    """Return the holdings of every file, with their values as written too, before any accrued interest was added."""
    assets = settings.assets
    sources: list[tuple[str, Assets | BondFile | LinesFile, str | None]] = [("assets", assets, None)]
    for name, section in vars(assets.by_class).items():
        sources.append((f"assets.by_class.{name}", section, "bond" if name == "bonds" else name))
    frames: list[pl.DataFrame] = []
    refusals = []
    read = partial(
        read_holdings,
        valuation_date=settings.valuation_date,
        longest_bond=settings.scenarios.maturities,
        currency=assets.currency,
        notify=notify,
    )
    inventory = assets.look_through
    role: Literal["holder", "none"] = "holder" if inventory.file else "none"
    for setting, source, asset_class in sources:
        if source.file is None:
            continue
        if any(
            asset_class in frame.filter(pl.col("ledger_item").is_null())["asset_class"]
            for frame in frames
            if asset_class
        ):
            refusals.append(f"assets.file and {setting}.file both have {asset_class} lines. Keep them in one file.")
        try:
            lines = read(source.file, source, asset_class=asset_class, setting=setting, funds=funds, look_through=role)
            frames.append(_with_written_values(lines, source))
        except InputError as error:
            refusals.append(str(error))
    if refusals:
        raise InputError("\n".join(refusals))
    holdings = pl.concat(frames)
    if inventory.file:
        if not (held := sorted(set(holdings.filter(IS_FUND)["holding_id"]))):
            raise InputError(
                f"No line of {assets.file} is an investment fund, so assets.look_through.file has no use. Write fund "
                "as their asset class, or remove it."
            )
        lines = read(
            inventory.file,
            inventory,
            asset_class=None,
            setting="assets.look_through",
            funds=held,
            look_through="inventory",
        )
        holdings = looked_through(holdings, lines, str(inventory.file), notify)
    if holdings.select("fund", "holding_id").is_duplicated().any():  # each file numbers its own lines
        holdings = holdings.with_columns(holding_id=pl.format("{}/{}", "asset_class", "holding_id"))
    return holdings.sort("fund", maintain_order=True)


def _with_written_values(lines: pl.DataFrame, source: Assets | BondFile | LinesFile) -> pl.DataFrame:
    quotes = {} if isinstance(source, LinesFile) else {"book_value": source.book_prices, "market_value": source.prices}
    accrued = pl.col("accrued_interest").fill_null(0)
    return lines.with_columns(
        (pl.col(name) - accrued * float(quotes.get(name) == "clean")).alias(f"written_{name}")
        for name in ("book_value", "market_value")
    )


def _report_spreads(bonds: pl.DataFrame, kind: str, curve: pl.DataFrame, notify: Notify) -> None:
    def prices(spread: float) -> pl.Series:
        factors = (1 + curve["basic_spot_rate"].to_numpy() + spread) ** -curve["maturity"].to_numpy()
        promised = PromisedFlows.of(bonds, kind == "floating", np.concatenate(([1.0], factors)), basic_factors(curve))
        return pl.Series(promised.values())

    lowest = LOWEST_SPREAD - HIGHEST_INFLATION * (kind == "linked")
    market = bonds["market_value"]
    for side, spread, wrong in (
        ("below", lowest, market > prices(lowest) * (1 + PRICE_MARGIN)),
        ("above", HIGHEST_SPREAD, market < prices(HIGHEST_SPREAD) * (1 - PRICE_MARGIN)),
    ):
        if wrong.any():
            notify(
                Caution(
                    f"The market value implies a spread {side} {spread:.0%} for {counted(int(wrong.sum()), 'bond')}: "
                    f"{listed(bonds['holding_id'].filter(wrong), 5)}. It is kept, and the flows are scaled to it. "
                    "Check the nominal, the coupon, the maturity and market.curve."
                )
            )


def _report_missing_reserves(funds: pl.DataFrame, notify: Notify) -> None:
    has_euros = pl.col("euro_reserve") > 0
    for name, label, expected, also, severity in (
        ("ppe", "PPE", has_euros, " or assets.ppe_vintages.file", Severity.GRAVE),  # it would count as own funds
        ("capitalisation_reserve", "capitalisation reserve", has_euros, "", Severity.SLIGHT),
        ("pre", "PRE", pl.col("loss") > 0, ", since equity and property show a net loss", Severity.SLIGHT),
    ):
        if names := funds.filter(expected, pl.col(name).is_null())["fund"].to_list():
            absent = f"No opening {label} is given for fund {listed(names)}, so it is 0."
            notify(Caution(f"{absent} Set assets.{name}_by_fund{also}.", severity))


def _review_balance(fund: dict[str, Any], accept_imbalance: bool, notify: Notify) -> None:
    name = f"Fund {quoted(fund['fund'])}"
    book, owed, units, own_funds = fund["book_value"], fund["owed"], fund["unit_reserve"], fund["own_funds"]
    if book is None:
        if owed > 0:
            raise InputError(
                f"{name} has {owed:,.0f} euros of reserves and no holdings. Add its lines to the holdings: default "
                "assets are never mixed with yours."
            )
        notify(f"{name} has no holdings and no euro reserves. It starts with no own funds.")
        return
    if min(book, fund["market_value"]) <= 0:
        raise InputError(f"{name} has holdings that add up to nothing or less. Check the sign of its cash.")
    balance = f"{book:,.0f} euros of book assets for {owed:,.0f} of euro reserves, PPE, capitalisation reserve and PRE"
    cure = "Check that the holdings are complete, in euros, and without the assets that back units"
    if not accept_imbalance and not owed / LARGEST_IMBALANCE <= book <= (owed + units) * LARGEST_IMBALANCE:
        raise InputError(f"{name} has {balance}. {cure}. If they are right, set assets.accept_imbalance = true.")
    message = f"{name} has {balance}, so its own funds are {own_funds:,.0f}."
    if own_funds < 0:
        message = Caution(
            f"{message} They are negative: shareholders make them up at the end of the first year. {cure}."
        )
    elif own_funds > HIGH_OWN_FUNDS * owed + HIGH_UNIT_OWN_FUNDS * units:
        message = Caution(f"{message} That is unusually high. {cure}.")
    notify(message)
