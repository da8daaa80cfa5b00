"""Gives contracts their technical rate, their premium and their reserve."""

from dataclasses import replace

import numpy as np
import polars as pl

from maille.assets.protection.anniversaries import PREMIUMS_LEFT, before_first_premium
from maille.assets.protection.basis import Products, product_numbers
from maille.assets.protection.book import ProtectionBook
from maille.warehouse.errors import Caution, InputError, Notify
from maille.warehouse.schema.protection.book import PROTECTION_CONTRACTS
from maille.warehouse.text import counted, listed

# Assumed, from each year of issue on: near the legal ceiling, which is 60% of the State's borrowing rate.
TECHNICAL_RATES = {0: 0.035, 1998: 0.03, 2003: 0.025, 2006: 0.02, 2011: 0.0175, 2013: 0.0125, 2015: 0.005, 2017: 0.0025}
TECHNICAL_RATES |= {2020: 0.0, 2023: 0.015}


def with_technical_rates(contracts: pl.DataFrame, products: Products, notify: Notify) -> pl.DataFrame:
    """Give a contract that has no technical rate its product's, or else that of its year of issue."""
    own = np.array([product.technical_rate for product in products.values()], float)
    given = contracts["technical_rate"].fill_null(pl.Series(own[product_numbers(contracts, products)]).fill_nan(None))
    if given.has_nulls():
        notify(
            Caution(
                f"{counted(given.null_count(), 'protection contract')} with no technical rate: it is assumed, by year "
                "of issue. Give a technical_rate column, or one to each product."
            )
        )
    era = np.searchsorted(list(TECHNICAL_RATES), contracts["issue_date"].dt.year().to_numpy(), side="right") - 1
    return contracts.with_columns(given.fill_null(pl.Series(np.array(list(TECHNICAL_RATES.values()))[era])))


def priced(book: ProtectionBook, threads: int = 1) -> ProtectionBook:
    """Fill in `tariff_premium`, any empty `sum_at_issue` or `premium`, and `reserve`."""
    unit = before_first_premium(book.contracts, book.products).with_columns(premium=1.0, tariff_premium=1.0)
    at_issue = replace(book, contracts=unit).opening(threads)
    income = -at_issue("premium_reserve")  # of a premium of 1, after its loading and its refunds
    if (income <= 0).any():
        raise InputError(
            f"No premium can pay for these protection contracts: {listed(unit['contract_id'].filter(income <= 0), 5)}. "
            "Refunds on death take all of it: check their age at issue, and their product's loadings."
        )
    first_sum, premium = pl.coalesce("^sum_at_issue$", "sum_assured"), pl.col("premium")
    tariff = first_sum * pl.Series(at_issue("assurance") / income)
    del at_issue
    # Once all premiums are paid, files often show 0. A death may still get them back.
    is_unknown = premium.is_null() | ((premium == 0) & ~PREMIUMS_LEFT)
    contracts = book.contracts.with_columns(
        sum_at_issue=first_sum, tariff_premium=tariff, premium=pl.when(is_unknown).then(tariff).otherwise(premium)
    )
    return replace(book, contracts=contracts).with_reserves(threads)


def in_order(contracts: pl.DataFrame) -> pl.DataFrame:
    names = PROTECTION_CONTRACTS.names
    return contracts.select(*names, *(name for name in contracts.columns if name not in names))
