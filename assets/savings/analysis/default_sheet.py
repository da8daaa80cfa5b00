"""A snapshot's default balance sheet, built again for other contracts, another date or another curve."""

import math
from datetime import date
from typing import Any

import polars as pl
from pydantic import BaseModel

from maille.assets.holdings.default import default_funds
from maille.assets.holdings.reserves import GivenReserves, fund_totals
from maille.assets.runtime.snapshot import Snapshot
from maille.assets.runtime.step import Frames
from maille.assets.savings.valuation.parents import BALANCE_SHEET
from maille.assets.settings.holdings import Assets, DefaultBalanceSheet
from maille.assets.settings.root import Settings
from maille.assets.settings.savings import Investment
from maille.warehouse.schema.holdings import FUNDS, PPE_VINTAGES


def default_sheet(run: Snapshot, contracts: pl.DataFrame, today: date, curve: pl.DataFrame) -> Frames:
    """Return the balance sheet that the settings of `run` would build. The caller fills `last_credited_rate`."""

    def section(name: str, kind: type[BaseModel]) -> dict[str, Any]:
        return {key: run.settings[f"{name}.{key}"] for key in kind.model_fields if f"{name}.{key}" in run.settings}

    assets, investment = (
        Assets.model_validate({"corporate_rating": "unrated"} | section("assets", DefaultBalanceSheet)),
        Investment(**section("investment", Investment)),
    )
    own = {"valuation_date": today, "assets": assets, "investment": investment, "funds": run.settings.get("funds", {})}
    settings = Settings().model_copy(update=own)
    funds = fund_totals(contracts).with_columns(last_credited_rate=0.0)
    built = default_funds(funds, _given(run, assets), curve, settings, lambda _: None)
    return {table: built[table].select(table.names).cast(run.read(table).schema) for table in BALANCE_SHEET}


def _given(run: Snapshot, assets: Assets) -> GivenReserves:
    """Return the reserves that the user gave. The PPE's file may be gone, so any PPE but the assumed one is given."""
    ppe = {}
    for fund, euros in run.read(FUNDS, "fund", "euro_reserve").iter_rows():
        vintages = dict(run.read(PPE_VINTAGES).filter(fund=fund).select("vintage", "ppe").iter_rows())
        if not all(math.isclose(amount * len(vintages), assets.ppe * euros) for amount in vintages.values()):
            ppe[fund] = vintages
    return GivenReserves(ppe, run.settings.get("assets.capitalisation_reserve_by_fund", {}), {})
