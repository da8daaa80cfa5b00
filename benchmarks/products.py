"""The example `term`, on the tables of lifelib's BasicTerm_ME, against lifelib and against a JAX scan."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import maille
from benchmarks.basic_term import basic_term_speed
from benchmarks.common import least_cpu_time, print_table, reader, verdict
from benchmarks.lifelib_term import EXAMPLE, basic_term_settings
from maille.assets.market.curve.factors import discount_factors
from maille.assets.products.book import ProductBook
from maille.assets.settings.load import load_settings
from maille.kernels.arrays import Floats

COPIES = 100
OVER_LIFELIB, OVER_JAX = 200, 4
JAX_BLOCKS = (1000, 2500, 10_000, 50_000)  # and all the policies at once. The fastest counts


def measure(folder: Path) -> None:
    settings = basic_term_settings()
    tables = maille.run("term", config=EXAMPLE, set=settings, warehouse=folder)
    book = ProductBook.published(reader(tables), "term", load_settings(EXAMPLE, settings).model.products["term"])
    curve, lifelib = discount_factors(tables["yield_curve"]), basic_term_speed()
    print(f"\nPresent value of net cash flows: {-tables['term_values']['best_estimate'].sum():,.2f}")
    rows = []
    for each in (book, _copied(book, COPIES)):
        count = f"{len(each.policies.ids):,}"
        ours = _cpu_time(partial(each.run, each.weights(curve)))
        rows.append([count, "maille", f"{1e3 * ours:,.1f}", "", ""])
        others = [("lifelib", lifelib.seconds, OVER_LIFELIB)] if each is book else []
        for name, seconds, target in (*others, (*_fastest_jax(each, curve), OVER_JAX)):
            ratio = seconds / ours
            rows.append(
                [count, name, f"{1e3 * seconds:,.1f}", f"{ratio:,.1f}", f"{target}: {verdict(ratio >= target)}"]
            )
    print_table(["Policies", "Model", "CPU milliseconds", "Over maille", "Target"], rows)
    print(
        f"\nOf the {len(book.policies.ids):,} policies, maille projects {book.policies.steps.sum():,} months, each "
        "to its own end. The other two take every policy as far as the longest."
    )


def _cpu_time(work: Callable[[], object]) -> float:
    """The best of many runs if they are short, since the first ones find the processor's cache cold."""
    first = least_cpu_time(work)
    return min([first, *(least_cpu_time(work) for _ in range(10 if first < 0.1 else 0))])


def _copied(book: ProductBook, copies: int) -> ProductBook:
    """The book over and over. Each copy is projected anew."""
    own = book.policies
    columns, steps, state = (np.tile(each, copies) for each in (own.columns, own.steps, own.state))
    ids = pl.int_range(steps.size, eager=True).cast(pl.String)
    return replace(book, policies=replace(own, ids=ids, columns=columns, steps=steps, state=state))


def _fastest_jax(book: ProductBook, curve: Floats) -> tuple[str, float]:
    """The best size of block, and its time. Each must first give maille's figures."""
    from benchmarks.jax_term import jax_projection  # no other part needs JAX

    ours, count, times = book.run(book.weights(curve)), len(book.policies.ids), {}
    for block in sorted({count, *(size for size in JAX_BLOCKS if size < count)}):
        run = jax_projection(book, curve, block)
        for theirs, own in zip(run(), (ours.values, ours.totals), strict=True):
            np.testing.assert_allclose(theirs, own, rtol=1e-10)
        times[f"JAX, in blocks of {block:,}"] = _cpu_time(run)
    return min(times.items(), key=lambda item: item[1])
