"""The table of protection contracts, from a file or from the generator."""

import polars as pl

from maille.assets.protection import notices
from maille.assets.protection.anniversaries import at_anniversary
from maille.assets.protection.book import ProtectionBook
from maille.assets.protection.pricing import in_order, priced, with_technical_rates
from maille.assets.protection.synthetic import synthetic_contracts
from maille.assets.runtime.plausibility import review_protection
from maille.assets.settings.root import Settings
from maille.warehouse.errors import Notify
from maille.warehouse.readers.protection import read_protection
from maille.warehouse.readers.quarantine import Reject


def protection_contracts(
    settings: Settings, mortality: pl.DataFrame, notify: Notify, threads: int = 1, reject: Reject = lambda _: None
) -> pl.DataFrame:
    chosen, today, products = settings.protection, settings.valuation_date, settings.protection.products
    monthly = chosen.step == "month"
    if chosen.file is None:
        given = synthetic_contracts(chosen.size, chosen.mix, products, today, settings.seed)
    else:
        quarantine = reject if chosen.on_invalid == "quarantine" else None
        given = read_protection(
            chosen.file, chosen, products, today, chosen.defaults, notify, quarantine, monthly=monthly
        )
    contracts = with_technical_rates(given, products, notify if chosen.file else lambda _: None)
    contracts = at_anniversary(contracts, products, today, monthly=monthly)
    book = priced(ProtectionBook(contracts, products, mortality, inflation=0.0), threads)
    notices.report_settings(chosen, given, notify)
    notices.report_ages_outside_tables(book.contracts, mortality, notify)
    notices.report_sex_in_prices(book.contracts, products, mortality, notify)
    if chosen.file:
        review_protection(book.contracts, chosen, notify)
        notices.report_rows_of_several(book.contracts, notify)
        notices.report_weights(given, notify)
        notices.report_premiums(book.contracts.filter(given["premium"].is_not_null()), notify)
        notices.report_unknown_refunds(book.contracts, products, notify)
        notices.report_reserves(book.contracts, notify)
    return in_order(book.contracts)
