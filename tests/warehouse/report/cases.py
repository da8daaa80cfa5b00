"""Small warehouses that are hard to report on."""

from datetime import date

import polars as pl

from maille.assets.catalog import pipeline, select
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.session import open_session
from maille.assets.settings.load import load_settings
from tests.helpers import mixed_contracts

HOSTILE = ["<script>alert(1)</script>", "=1+1", "x'; drop table", '"><img src=x onerror=alert(1)>', "{{ 7*7 }} &amp;"]
LONG = "Fonds général en euros de la retraite supplémentaire des anciens salariés, canton fermé aux souscriptions"
FUNDS = [*HOSTILE, LONG, "W" * 150, *(f"Fund {number}" for number in range(13))]
QUICK = {"scenarios.count": 32, "scenarios.years": 12, "sensitivities.enabled": False}


def publish(folder, contracts=None, settings=None, selection=(), label=None):
    """Publish a warehouse in `folder`, without Dagster and without its report."""
    overrides = QUICK | (settings or {})
    folder.mkdir(parents=True, exist_ok=True)
    for setting, value in ({"portfolio.file": contracts} | overrides).items():
        if isinstance(value, pl.DataFrame):
            overrides[setting] = folder / f"R&D {setting}.parquet"
            value.write_parquet(overrides[setting])
    loaded = load_settings(None, overrides)
    with open_session(steps := pipeline(loaded), loaded, folder, Progress(quiet=True)) as session:
        for step in select(selection, steps):
            session.build(step)
        session.publish(label, report=False)
    return folder


def twenty_funds():
    """The hostile names are the largest funds, so they are drawn. Two rows are rejected, one of them in no fund."""
    row = pl.int_range(pl.len())
    contracts = mixed_contracts(200).with_columns(
        fund=pl.Series([*(FUNDS * 10)[:199], "gone"]),
        segment=pl.Series(HOSTILE * 40),
        euro_reserve=pl.col("euro_reserve") + pl.when(row % 20 < 7).then(2e6).otherwise(0),
    )
    bad = row.is_in([0, 199])
    contracts = contracts.drop("unit_fee_rate").with_columns(
        euro_reserve=pl.when(bad).then(1000.0).otherwise("euro_reserve"),
        unit_reserve=pl.when(bad).then(234.0).otherwise("unit_reserve"),
        issue_date=pl.when(bad).then(date(2030, 1, 1)).otherwise("issue_date"),
    )
    custom = {"mine": {"description": HOSTILE[0], "lapses": 0.3}}
    sensitivities = {"sensitivities.enabled": True, "sensitivities.run": ["curve_down"], "sensitivities.custom": custom}
    return contracts, {"portfolio.on_invalid": "quarantine", "controls.rows": 200, **sensitivities}


def _one(**columns):
    return pl.DataFrame({"age": [60], "seniority": [5], "euro_reserve": [0.0], **columns})


def _cash(amount):
    return pl.DataFrame({"book_value": [amount], "market_value": [amount]})


EDGES = {
    "one_contract_one_year_one_batch": (
        _one(euro_reserve=[3000.0]),
        {"scenarios.count": 1, "scenarios.years": 1, "sensitivities.enabled": True, "sensitivities.run": ["lapses_up"]},
    ),
    "units_only": (_one(unit_reserve=[5e7]), {"assets.by_class.cash.file": _cash(1e6)}),
    "guarantees_only_and_negative_own_funds": (
        _one(euro_reserve=[9e11], guaranteed_rate=[0.045], policy_count=[2e7]),
        {"crediting.discretionary": False, "assets.file": _cash(8e11).with_columns(asset_class=pl.lit("cash"))},
    ),
}
