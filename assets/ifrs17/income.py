"""The statement of each savings fund, with the income of its assets."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from maille.assets.ifrs17.funds import SavingsFunds, balance_sheets
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.kernels.arrays import Floats
from maille.kernels.ifrs17.accounts import GroupAccounts
from maille.kernels.ifrs17.position import BALANCES
from maille.warehouse.errors import Caution, Notify
from maille.warehouse.readers.ifrs17 import OWN_FUNDS_RETURN
from maille.warehouse.text import listed

Amounts = dict[str, Floats]  # columns of `ifrs17_income` for one year, by portfolio
FROM_GROUPS = ("service_result", "finance_result", "oci", "net_cash_flow", "finance_expenses")


def income_table(
    funds: SavingsFunds,
    groups: pl.DataFrame,
    years: Sequence[GroupAccounts],
    opening: OpeningSnapshot | None,
    actuals: pl.DataFrame | None,
    notify: Notify,
) -> pl.DataFrame:
    """Return `ifrs17_income`. `years` has the accounts of the savings `groups`, from year 0."""
    names = groups["portfolio"].unique().sort()

    def summed(amounts: Floats | pl.Series, rows: pl.DataFrame = groups) -> Floats:
        """Add up by portfolio. A fund that has gone, or is new, has nothing at the other date."""
        belongs = names.to_numpy()[:, None] == rows["portfolio"].to_numpy()
        return np.asarray((belongs * np.asarray(amounts)).sum(axis=1))

    def of_groups(accounts: GroupAccounts) -> Amounts:
        statement = accounts.statement
        return {name: summed(statement[name]) for name in FROM_GROUPS} | {
            "liability": summed(accounts.closing.liability)
        }

    def on_claims(accounts: GroupAccounts) -> Floats:
        """Return the interest on incurred claims. Like the return on underlying items, it is not the insurer's."""
        return summed(accounts.movements["interest"][:, BALANCES.index("claims_outstanding")])

    rows, assets = {}, summed(funds.sheets["assets"], funds.sheets)
    # Claims may still be settled after the funds' last year.
    unrealised, excess, transferred = (
        [summed(amounts, funds.sheets) for amounts in np.pad(by_year, [(0, 0), (0, len(years))]).T]
        for by_year in (funds.unrealised, funds.excess.own_funds, funds.flows["transfers"])
    )
    curve = np.pad(funds.curve, (0, len(years)), "edge")
    if opening:
        then, row = balance_sheets(opening.read, years[0].closing.policy.oci), of_groups(years[0])
        row["asset_oci"] = unrealised[0] - summed(then["unrealised"], then)
        held, owed = summed(then["assets"], then), summed(years[0].movements["opening"][:, -1])
        given = _own_returns(actuals, groups)
        own, known = summed(given[OWN_FUNDS_RETURN.name], given), names.is_in(given["portfolio"].implode()).to_numpy()
        if len(lacking := names.filter(~known & (held != owed))):
            notify(
                Caution(
                    f"ifrs17.actuals gives no {OWN_FUNDS_RETURN.name} for {listed(lacking)}. Profit takes the assets "
                    "of own funds to have earned the same rate as the underlying items."
                )
            )
        earned = row["finance_expenses"]
        own = np.where(
            known,
            own - on_claims(years[0]),
            (held - owed) * np.divide(earned, owed, out=np.zeros_like(owed), where=owed > 0),
        )
        # No input has the period's tax, dividends and capital, so they are what the two balance sheets leave.
        transfers = held + earned + own + row["net_cash_flow"] - assets
        rows[0] = _statement(row, held - owed, earned, own, transfers, assets)

    for year in range(1, len(years)):
        position, row = years[year - 1].closing, of_groups(years[year])
        row["asset_oci"] = unrealised[year] - unrealised[year - 1]
        equity, rate = assets - summed(position.liability), curve[year - 1] / curve[year] - 1
        rate += excess[year - 1]
        earned, own = summed(position.expected_return) + on_claims(years[year]), equity * rate
        transfers = transferred[year - 1] / curve[year]
        assets = assets + earned + own + row["net_cash_flow"] - transfers
        rows[year] = _statement(row, equity, earned, own, transfers, assets)
    frames = (pl.DataFrame(row).with_columns(portfolio=names, year=year) for year, row in rows.items())
    return pl.concat(frames).sort("portfolio", "year")


def _own_returns(actuals: pl.DataFrame | None, groups: pl.DataFrame) -> pl.DataFrame:
    """Return the rows that give a return on own funds, each with its portfolio."""
    name = OWN_FUNDS_RETURN.name
    if actuals is None or name not in actuals:
        return pl.DataFrame(schema={"portfolio": pl.String, name: pl.Float64})
    of_group = pl.col("group_id").replace_strict(groups["group_id"], groups["portfolio"], default=None)
    return actuals.select(name, portfolio=pl.coalesce(of_group, "portfolio")).drop_nulls()


def _statement(row: Amounts, equity: Floats, earned: Floats, own: Floats, transfers: Floats, assets: Floats) -> Amounts:
    profit = row["service_result"] + earned + own - row["asset_oci"] + row["finance_result"]
    return row | {
        "underlying_return": earned,
        "own_funds_return": own,
        "profit": profit,
        "comprehensive_income": profit + row["asset_oci"] + row["oci"],
        "opening_equity": equity,
        "transfers": transfers,
        "equity": assets - row["liability"],
        "assets": assets,
    }
