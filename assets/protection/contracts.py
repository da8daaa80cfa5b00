"""The table of protection contracts, from a file or from the generator."""

from collections.abc import Callable

import polars as pl

from maille.assets.protection.anniversaries import at_anniversary
from maille.assets.protection.book import Book
from maille.assets.protection.pricing import in_order, priced, with_technical_rates
from maille.assets.protection.synthetic import synthetic_contracts
from maille.assets.settings.root import Settings


def protection_contracts(
    settings: Settings, mortality: pl.DataFrame, notify: Callable[[str], None], threads: int = 1
) -> pl.DataFrame:
    chosen, today = settings.protection, settings.valuation_date
    contracts = synthetic_contracts(chosen.size, chosen.mix, chosen.products, today, settings.seed)
    contracts = at_anniversary(with_technical_rates(contracts, chosen.products, lambda _: None), chosen.products, today)
    return in_order(priced(Book(contracts, chosen.products, mortality, inflation=0.0), threads).contracts)
