"""One policy of a product, step by step, from the tables of a published run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from maille.assets.market.curve.factors import discount_factors
from maille.assets.products.book import ProductBook
from maille.assets.products.tables import by_step
from maille.assets.runtime.reader import Read
from maille.assets.settings.products import ModelProduct
from maille.warehouse.errors import InputError
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.text import quoted


def trace_policy(read: Read, settings: Mapping[str, Any], product: str, contract_id: str) -> pl.DataFrame:
    """Return a row for each step of a policy. Its `present_value` adds up to the published `best_estimate`.

    The columns are those of the product's `_flows`, with each state variable as the step leaves it. One whose name is
    taken starts with `state.`. `settings` are the run's own, decoded, by dotted name.
    """
    options = ModelProduct.model_construct(discounting=settings[f"model.products.{product}.discounting"])
    book, curve = ProductBook.published(read, product, options), discount_factors(read(YIELD_CURVE))
    if (row := book.policies.ids.index_of(contract_id)) is None:
        raise InputError(f"The product {product} has no policy {quoted(contract_id)}. See {product}_policies.")
    book = moving = replace(book, policies=book.policies.only(slice(row, row + 1)))
    weights, names = book.weights(curve), book.product.declared.state
    totals, state = np.zeros(weights.shape), np.zeros((len(weights), len(names)))
    for step in range(len(weights)):
        run = moving.step(weights[step])
        totals[step], state[step], moving = run.totals[0], run.later.state[:, 0], moving.after(run)
    frame = by_step(book, curve, totals)
    variables = [pl.Series("state." * (name in frame) + name, state[:, at]) for at, name in enumerate(names)]
    return pl.DataFrame([*frame.get_columns()[:2], *variables, *frame.get_columns()[2:]])
