"""One policy of a product, step by step, from the tables of a published run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from maille.assets.market.curve.factors import discount_factors
from maille.assets.products.book import ProductBook
from maille.assets.products.definition import Product
from maille.assets.products.tables import by_step
from maille.assets.runtime.contract_run import ContractRun
from maille.assets.runtime.reader import Read
from maille.assets.settings.products import ModelProduct
from maille.warehouse.errors import InputError
from maille.warehouse.schema.inputs import YIELD_CURVE
from maille.warehouse.schema.products import BEST_ESTIMATE, DISCOUNTS, PRESENT_VALUE, STEP_COLUMNS, TIMINGS
from maille.warehouse.schema.trace import Section, StepLayout, Timing, Trace, factor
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


def trace_product(run: ContractRun, name: str) -> Trace:
    product, steps = Product.published(run, name), trace_policy(run, run.settings, name, run.contract_id)
    declared, flows = product.declared, product.flows_table
    state = (each for each in steps.columns if each not in flows.names)
    sections = (
        Section("State at the end of the step", tuple(factor(each, "As the step leaves it") for each in state)),
        Section("Income", tuple(flows[each] for each in declared.income)),
        Section("Outgo", tuple(flows[each] for each in declared.outgo)),
        Section("Balances", tuple(flows[each] for each in declared.balances)),
        Section("Present value", (*DISCOUNTS, PRESENT_VALUE)),
    )

    def falling(names: tuple[str, ...], timing: str) -> tuple[str, ...]:
        return tuple(each for each in names if declared.timing(each) == timing)

    timings = (Timing(f"discount_{at}", falling(declared.outgo, at), falling(declared.income, at)) for at in TIMINGS)
    layout = StepLayout(STEP_COLUMNS, tuple(each for each in sections if each.columns), tuple(timings))
    return Trace(
        terms=run(product.policies_table).row(0, named=True) | {"model.file": product.code.name},
        term_columns=product.policies_table.columns,
        steps=steps.select(column.name for column in layout.columns),
        layout=layout,
        published=run(product.values_table)[BEST_ESTIMATE.name].item(),
        published_as=f"{product.values_table.name}.{BEST_ESTIMATE.name}",
    )
