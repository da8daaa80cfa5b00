"""The mortality tables of loans: that of prices, and the one expected."""

from collections.abc import Callable
from pathlib import Path

import polars as pl

from maille.assets.assumptions.mortality import official_table
from maille.assets.settings.root import Settings
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.mortality import read_mortality

# TG05, the default of `assumptions.mortality`, is for annuitants: it would underprice a death cover.
ANNUITANTS, DEFAULT_TABLE = "TG05", "TH00-02"
DEFAULT_LEVEL = 0.8  # assumed: death rates have fallen since 2000-02

Notify = Callable[[str], None]
Shared = Callable[[], pl.DataFrame]  # gives the table of `assumptions.mortality`


def table_of(source: str | Path, layout: Layout, setting: str, notify: Notify) -> pl.DataFrame:
    if isinstance(source, str):
        return official_table(source)
    return read_mortality(source, layout, setting=f"{setting}_layout", notify=notify)


def priced_mortality(settings: Settings, shared: Shared, notify: Notify) -> pl.DataFrame:
    own = settings.borrower.pricing
    if own.mortality is not None:
        return table_of(own.mortality, own.mortality_layout, "borrower.pricing.mortality", notify)
    if settings.assumptions.mortality != ANNUITANTS:
        return shared()
    notify(f"Deaths of borrowers are priced on {DEFAULT_TABLE}. Give your table in borrower.pricing.mortality.")
    return official_table(DEFAULT_TABLE)


def expected_mortality(settings: Settings, shared: Shared, notify: Notify) -> pl.DataFrame:
    own, q = settings.borrower.experience, pl.col("q")
    if own.mortality is not None:
        return table_of(own.mortality, own.mortality_layout, "borrower.experience.mortality", notify)
    if settings.assumptions.mortality != ANNUITANTS:
        return shared()
    notify(
        f"Deaths of borrowers are assumed at {DEFAULT_LEVEL:.0%} of {DEFAULT_TABLE}. "
        "Give your table in borrower.experience.mortality."
    )
    return official_table(DEFAULT_TABLE).with_columns(pl.when(q < 1).then(q * DEFAULT_LEVEL).otherwise(q))
