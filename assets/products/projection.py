"""Runs a product's policies through its compiled function, a block at a time."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from maille.assets.products.definition import Product
from maille.assets.products.lookups import Lookups
from maille.assets.runtime.blocks import map_blocks
from maille.kernels.arrays import Floats, Indices
from maille.kernels.products.projection import PARTS, ProductLayout, projection

BLOCK = 8192  # policies. Totals are added block by block, so no number of threads changes a bit
_COMPILING = threading.Lock()


@dataclass(frozen=True)
class Policies:
    """Policies at the start of a step, in the order of their file."""

    ids: pl.Series
    columns: Floats  # (attributes, policies)
    steps: Indices  # at which each ends
    state: Floats  # (variables, policies). It has no columns before the first step, or after the last
    start: int = 0

    @property
    def steps_left(self) -> int:
        return max(int(self.steps.max()) - self.start, 0)

    def only(self, rows: slice) -> Self:
        columns, state = (np.array(each[:, rows], order="C") for each in (self.columns, self.state))
        return replace(self, ids=self.ids[rows], columns=columns, steps=self.steps[rows].copy(), state=state)


class Projection(NamedTuple):
    values: Floats  # (amounts, policies): the weighted sums over the steps
    totals: Floats  # (steps, amounts)
    later: Policies  # after the last step
    fault: int | None  # the first policy that lacked a key or had no finite value, or the first of a block that raised


def project(
    product: Product, policies: Policies, tables: Lookups, weights: Floats, threads: int, *, goes_on: bool
) -> Projection:
    """Run as many steps as `weights` has: for each of them, what one euro of each amount adds to its value.

    Unless the run `goes_on`, the policies that it leaves have no state.
    """
    declared, count, (shapes, cells) = product.declared, len(policies.ids), tables.packed
    with _COMPILING:
        kernel = compiled(product, ProductLayout(product.used("policy"), declared.state, declared.amounts, shapes))
    state, values = np.empty((len(declared.state), count * goes_on)), np.empty((weights.shape[1], count))
    steps, start, weights = policies.steps, policies.start, np.array(weights, order="C")

    def work(first: int) -> tuple[Floats, int | None]:
        rows = slice(first, first + BLOCK)
        order = first + np.argsort(-steps[rows].astype(np.int16), kind="stable")
        totals = np.zeros((*weights.shape, PARTS))
        try:
            kernel(policies.columns, steps, order, cells, start, weights, policies.state, state, values, totals)
        except Exception:  # the user's own, which plain Python can then place
            return totals[..., 0], first
        is_sound = np.isfinite(values[:, rows]).all(axis=0)
        return np.einsum("tap->ta", totals), None if is_sound.all() else first + int(is_sound.argmin())

    found = map_blocks(work, range(0, count, BLOCK), threads)
    fault = next((fault for _, fault in found if fault is not None), None)
    totals = np.zeros(weights.shape) if fault is not None else np.sum([each for each, _ in found], axis=0)
    return Projection(values, totals, replace(policies, state=state, start=start + len(weights)), fault)


@cache
def compiled(product: Product, layout: ProductLayout) -> Callable[..., None]:
    """Return the product's kernel, which a call on no policy has compiled or loaded."""
    code, declared = product.code, product.declared
    matrix, vector, whole = np.zeros((0, 0)), np.zeros(0), np.zeros(0, np.int64)
    with code.compiling(declared):
        kernel = projection(code.compilable(declared.function), f"{code.key} {product.name}", layout)
        kernel(matrix, whole, whole, vector, 0, matrix, matrix, matrix, matrix, np.zeros((0, 0, 0)))
    return kernel
