"""The mortality tables of loans: that of prices, and the one expected."""

from collections.abc import Callable

import polars as pl

from maille.assets.assumptions.mortality import (
    ANNUITANTS,
    INSURED_LEVEL,
    POPULATION,
    insured_table,
    official_table,
    table_of,
)
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Notify

Shared = Callable[[], pl.DataFrame]  # gives the table of `assumptions.mortality`


def priced_mortality(settings: Settings, shared: Shared, notify: Notify) -> pl.DataFrame:
    own = settings.borrower.pricing
    if own.mortality is not None:
        return table_of(own.mortality, own.mortality_layout, "borrower.pricing.mortality", notify)
    if settings.assumptions.mortality != ANNUITANTS:
        return shared()
    notify(f"Deaths of borrowers are priced on {POPULATION}. Give your table in borrower.pricing.mortality.")
    return official_table(POPULATION)


def expected_mortality(settings: Settings, shared: Shared, notify: Notify) -> pl.DataFrame:
    own = settings.borrower.experience
    if own.mortality is not None:
        return table_of(own.mortality, own.mortality_layout, "borrower.experience.mortality", notify)
    if settings.assumptions.mortality != ANNUITANTS:
        return shared()
    notify(
        f"Deaths of borrowers are assumed at {INSURED_LEVEL:.0%} of {POPULATION}. "
        "Give your table in borrower.experience.mortality."
    )
    return insured_table()
