"""The mortality tables of protection: those of prices, and the one expected."""

from functools import cache
from pathlib import Path

import polars as pl

from maille.assets.assumptions.mortality import ANNUITANTS, INSURED_LEVEL, POPULATION, insured_table, table_of
from maille.assets.experience.assumptions import Measured, mortality_table
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Notify
from maille.warehouse.readers.layout import Layout
from maille.warehouse.schema.protection import EXPERIENCE, PRICING, PROTECTION_MORTALITY
from maille.warehouse.schema.upgrade import TYPES


def mortality_tables(settings: Settings, notify: Notify, measured: Measured | None = None) -> pl.DataFrame:
    chosen, shared = settings.protection, settings.assumptions

    def table(source: str | Path, layout: Layout, setting: str) -> pl.DataFrame:
        if source == "experience":
            return mortality_table(measured or Measured.of(settings, notify), settings, setting, notify)
        return table_of(source, layout, setting, notify)

    @cache  # products may share a table
    def prices(source: str | Path) -> pl.DataFrame:
        return table(source, chosen.pricing_table_layout, "protection.pricing_table")

    if chosen.mortality is not None:
        expected = table(chosen.mortality, chosen.mortality_layout, "protection.mortality")
    elif shared.mortality != ANNUITANTS:
        expected = table(shared.mortality, shared.mortality_layout, "assumptions.mortality")
    else:
        expected = insured_table()
        notify(f"Deaths in protection are assumed at {INSURED_LEVEL:.0%} of {POPULATION}. Give protection.mortality.")
    priced_on = (chosen.pricing_table, *(product.pricing_table for product in chosen.products.values()))
    for name, sources in (("mortality", [chosen.mortality]), ("pricing_table", priced_on)):
        if getattr(chosen, f"{name}_layout") != Layout() and not any(isinstance(s, Path) for s in sources):
            notify(f"protection.{name}_layout has no effect: protection.{name} is not a file.")
    tables = {(EXPERIENCE, None): expected, (PRICING, None): prices(chosen.pricing_table)} | {
        (PRICING, name): prices(product.pricing_table)
        for name, product in chosen.products.items()
        if product.pricing_table is not None
    }
    types = [pl.col(column.name).cast(TYPES[column.kind]) for column in PROTECTION_MORTALITY.columns]
    return pl.concat(
        rates.with_columns(basis=pl.lit(basis), product=pl.lit(name)).select(types)
        for (basis, name), rates in tables.items()
    )
