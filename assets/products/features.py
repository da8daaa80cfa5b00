"""What `maille compress` keeps of a product, and what it checks, for each policy."""

from itertools import pairwise

import numpy as np

from maille.assets.compression.validator import STRESSES
from maille.assets.products.book import ProductBook
from maille.kernels.arrays import Floats
from maille.warehouse.readers.features import Features
from maille.warehouse.schema.inputs import CONTRACT_ID, LONGEST_MATURITY

BANDS = (0, 1, 3, 6, 10, 15, 20, 30, 45, LONGEST_MATURITY)  # years. Keeping each band keeps the effect of the curve


def product_features(book: ProductBook, curve: Floats) -> tuple[Features, Features]:
    """Return each flow's present value by band of years, to fit. Then the best estimate under stresses, to check."""
    declared, weights, moving = book.product.declared, book.weights(curve), book
    fitted, total = dict[str, Floats](), np.zeros(len(book.policies.ids))
    for first, last in pairwise(BANDS):
        if len(band := weights[first * declared.steps_per_year : last * declared.steps_per_year]):
            run = moving.run(band)
            moving, total = moving.after(run), total + book.best_estimates(run.values)
            names = (*(f"{name}, years {first} to {last}" for name in declared.flows), *declared.balances)
            fitted |= {name: values for name, values in zip(names, run.values, strict=True) if values.any()}
    checked = {}
    for name, shock in STRESSES.items():
        moved, _ = shock.curves(curve, curve) or (curve, curve)
        if not np.array_equal(stressed := book.weights(moved, shock), weights) or book.moves_laws(shock):
            checked[f"best_estimate, {name}"] = book.best_estimates(book.run(stressed, shock).values)
    return _features(book, {"best_estimate": total} | fitted), _features(book, checked or {"best_estimate": total})


def _features(book: ProductBook, columns: dict[str, Floats]) -> Features:
    ids, values = book.policies.ids, np.column_stack(list(columns.values()))
    return Features(book.product.name, CONTRACT_ID.name, ids, list(columns), values, [])
