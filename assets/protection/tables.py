"""The published values, flows and accounts of the protection book."""

import numpy as np
import polars as pl

from maille.assets.protection.book import ProtectionBook
from maille.assets.runtime.queries import run_query
from maille.assets.runtime.step import Frames
from maille.kernels.arrays import Floats
from maille.warehouse.errors import Caution, Notify
from maille.warehouse.schema.protection.book import (
    PROTECTION_ACCOUNTS,
    PROTECTION_FLOWS,
    PROTECTION_SUMMARY,
    PROTECTION_VALUES,
)

SUMMED = ("kind", "seniority", "premium_term", "policy_count", "sum_assured", "premium", "stated_reserve")


def valued_tables(book: ProtectionBook, curve: Floats, notify: Notify, threads: int) -> Frames:
    product, left = book.product_numbers, book.years_left
    flows, values = book.projected(curve, by=product, threads=threads)
    values = book.contracts.select("contract_id", "product").hstack(values)
    ends = np.zeros(len(flows.reserve), np.int64)
    np.maximum.at(ends, product, left)
    numbers, years = np.nonzero(np.arange(book.years) < ends[:, None])
    yearly = pl.DataFrame(
        {"product": pl.Series(list(book.products)).gather(numbers), "year": (years + 1).astype(np.int32)}
        | {name: getattr(flows, name)[numbers, years] for name in PROTECTION_FLOWS.names[2:]}
    )
    if book.years == book.horizon and (cut := int((book.cover_left > book.horizon).sum())):
        notify(
            Caution(
                f"Protection contracts that outlast protection.years: {cut:,}. They are paid their reserve at that "
                "date, so their later margins and guarantees are not valued. Remove it to value them to their end."
            )
        )
    facts = values.drop("contract_id").hstack(book.contracts.select(SUMMED))
    return {
        PROTECTION_VALUES: values,
        PROTECTION_FLOWS: yearly,
        # On one thread, sums are added in the order of the rows.
        PROTECTION_SUMMARY: run_query("marts/protection_summary", {"protection_facts": facts}, threads=1),
        PROTECTION_ACCOUNTS: run_query("marts/protection_accounts", {"protection_flows": yearly}, threads=1),
    }
