"""A product's results, as tables."""

import numpy as np
import polars as pl

from maille.assets.products.book import ProductBook
from maille.assets.runtime.step import Frames
from maille.kernels.arrays import Floats
from maille.warehouse.schema.products import summary_table


def valuation_tables(book: ProductBook, curve: Floats) -> Frames:
    product, declared = book.product, book.product.declared
    run, flows = book.run(book.weights(curve)), len(declared.flows)
    values = dict(zip(declared.flows, run.values, strict=False))
    present_values = run.values[:flows].sum(axis=1)
    summary = {
        "product": product.name,
        "flow": declared.flows,
        "direction": ["income" if name in declared.income else "outgo" for name in declared.flows],
        "timing": [declared.timing(name) for name in declared.flows],
        "total": run.totals[:, :flows].sum(axis=0),
        "present_value": present_values,
        "best_estimate": book.signs[:flows] * present_values,
    }
    by_policy = {"contract_id": book.policies.ids, **values, "best_estimate": book.best_estimates(run.values)}
    return {
        product.values_table: pl.DataFrame(by_policy),
        product.flows_table: by_step(book, curve, run.totals),
        summary_table(product.name): pl.DataFrame(summary),
    }


def by_step(book: ProductBook, curve: Floats, totals: Floats) -> pl.DataFrame:
    """Return the columns of a product's `_flows`, from the totals of each step."""
    return pl.DataFrame(
        {
            "step": np.arange(len(totals), dtype=np.int32),
            "time": book.times,
            **dict(zip(book.product.declared.amounts, totals.T, strict=True)),
            **{f"discount_{timing}": factors for timing, factors in book.discounts(curve).items()},
            "present_value": book.best_estimates((totals * book.weights(curve)).T),
        }
    )
