"""The opening balance sheets of the valued contracts, from the user's holdings or by default."""

from collections.abc import Mapping

import polars as pl

from maille.assets.holdings.default import default_funds
from maille.assets.holdings.from_files import funds_from_files, read_files
from maille.assets.holdings.moves import resized
from maille.assets.holdings.protection import refuse_unknown_funds, with_protection
from maille.assets.holdings.reserves import GivenReserves, by_fund, fund_sums, given_reserves, with_last_rates
from maille.assets.market.curve.dated_defaults import dated_default_notices
from maille.assets.runtime.groups import totals_by
from maille.assets.runtime.step import Frames
from maille.assets.settings.holdings import Assets
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Caution, InputError, Notify, Severity
from maille.warehouse.readers.quarantine import UNREAD
from maille.warehouse.schema.holdings import FUNDS, HOLDING_TOTALS, HOLDINGS
from maille.warehouse.text import listed

VALUES = ("book_value", "market_value")


def opening_sheets(
    funds: pl.DataFrame,
    rejected: pl.DataFrame,
    curve: pl.DataFrame,
    settings: Settings,
    notify: Notify,
    protection: Mapping[str, float] | None = None,
) -> Frames:
    """Return the tables of the step `holdings`. `funds` has each fund's totals of savings, beside its `protection`."""
    protection = protection or {}
    known, funds = {*funds["fund"], *rejected["fund"].drop_nulls(), *settings.funds}, with_protection(funds, protection)
    # A fund whose rows are all quarantined is not valued, but its holdings and settings are no mistake.
    names = sorted({*funds["fund"], *rejected["fund"].drop_nulls()})
    funds = with_last_rates(funds, settings, names)
    for notice in dated_default_notices(settings, funds.filter(pl.col("euro_reserve") > 0)["fund"].to_list()):
        notify(notice)
    given = given_reserves(settings.assets, names, settings.valuation_date, notify)
    if settings.assets.from_files:
        lines = read_files(settings, names, notify)
        refuse_unknown_funds(protection, known.union(lines["fund"]))
        sheets = _from_files(funds, rejected, given, lines, curve, settings, notify)
        as_written = lines.select("fund", *(pl.col(f"written_{name}").alias(name) for name in VALUES))
        own_funds = _ledger_own_funds(lines, [funds, rejected], given)
    else:
        refuse_unknown_funds(protection, known)
        if settings.portfolio.file:
            _report_assumed(funds, given, settings.assets, notify)
        sheets = default_funds(funds, given, curve, settings, notify)
        as_written, own_funds = sheets[HOLDINGS], dict(sheets[FUNDS]["fund", "own_funds"].rows())
    if orphans := sheets[FUNDS].filter(pl.col("ppe") > 0, euro_reserve=0)["fund"].to_list():
        raise InputError(
            f"Fund {listed(orphans)} has a PPE, but no valued euro reserve to credit it to. Correct assets.ppe_by_fund "
            "or the PPE's file, or the fund's contracts if some are quarantined."
        )
    if protection:
        sheets = {**sheets, FUNDS: sheets[FUNDS].with_columns(protection_reserve=by_fund(protection).fill_null(0))}
    totals = totals_by([as_written], ["fund"], VALUES)
    return {**sheets, HOLDING_TOTALS: totals.with_columns(own_funds=by_fund(own_funds))}


def _ledger_own_funds(lines: pl.DataFrame, contracts: list[pl.DataFrame], given: GivenReserves) -> dict[str, float]:
    """Return what each fund's book assets leave once its reserves are covered, quarantined ones too."""
    owed = (given.ppe_totals, given.capitalisation_reserve, given.pre)
    return {
        fund: book
        - sum(float(each.filter(fund=fund)["euro_reserve"].sum()) for each in contracts)
        - sum(each.get(fund, 0.0) for each in owed)
        for fund, book in fund_sums(lines, "book_value").items()
    }


def _report_assumed(funds: pl.DataFrame, given: GivenReserves, assets: Assets, notify: Notify) -> None:
    """Warn that the user's contracts are valued against the default balance sheet."""
    notify(
        Caution(
            "The funds' assets and own funds are assumed, as is their capitalisation reserve unless you gave it. They "
            "move the best estimate by several percent, and the solvency ratio is not your company's. Set assets.file.",
            Severity.GRAVE,
        )
    )
    if not given.ppe and not assets.was_set("ppe") and (funds["euro_reserve"] > 0).any():
        notify(
            Caution(
                f"No opening PPE is given, so it is assumed at {assets.ppe:.1%} of euro reserves, the market's share. "
                "Set assets.ppe_by_fund or assets.ppe_vintages.file."
            )
        )


def _from_files(
    funds: pl.DataFrame,
    rejected: pl.DataFrame,
    given: GivenReserves,
    lines: pl.DataFrame,
    curve: pl.DataFrame,
    settings: Settings,
    notify: Notify,
) -> Frames:
    """Return the balance sheets without the assets behind quarantined contracts, which would pass for own funds."""
    valued = pl.col("fund").is_in(funds["fund"].implode())
    if left_out := sorted(set(lines.filter(~valued)["fund"])):
        notify(f"Every contract of fund {listed(left_out)} is quarantined, so its holdings are left out too.")
    euros = rejected.filter(valued, pl.col("euro_reserve") > 0).partition_by("fund", as_dict=True)
    aside = {fund: rows["euro_reserve"].to_numpy().sum() for (fund,), rows in euros.items()}
    whole = funds.with_columns(pl.col("euro_reserve") + by_fund(aside).fill_null(0))
    sheets = funds_from_files(whole, given, lines.filter(valued).select(HOLDINGS.names), curve, settings, notify)

    unplaced = rejected.filter(UNREAD | ~pl.col("fund").is_in([*funds["fund"], *left_out]).fill_null(False))
    if unplaced.height:
        notify(
            Caution(
                f"Quarantined rows whose fund or reserve could not be read: {unplaced.height:,}. The assets that back "
                "them count as own funds, so shareholder value and tax are too high."
            )
        )
    if not aside:
        return sheets
    notify(
        f"Quarantined rows hold {sum(aside.values()):,.0f} euros of the euro reserves of fund {listed(aside)}. "
        "The same share of its assets, PPE, other reserves and own funds is left out with them."
    )
    return resized({table: frame.select(table.names) for table, frame in sheets.items()}, funds)
