"""The martingale test, from independent batches of scenarios."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from maille.assets.market.tables import Columns
from maille.kernels.market.curve import Floats

TESTED_BOND = 10  # years


def ratios(batch: Columns, central: Columns, weight: Floats | None = None) -> dict[str, Floats]:
    """Each asset's mean deflated value in `batch` over its value in scenario 0, by year from 1. It should be 1."""
    today = _deflated(central)
    return {name: np.average(values, 0, weight)[1:] / today[name][0, 1:] for name, values in _deflated(batch).items()}


def _deflated(paths: Columns) -> dict[str, Floats]:
    deflator = paths["deflator"]
    return {
        "deflator": deflator,
        "bond": deflator * paths["price"][:, :, TESTED_BOND - 1],
        "equity": deflator * paths["equity"],
        "property": deflator * paths["property"],
    }


def martingale_tests(
    before: Sequence[Mapping[str, Floats]], after: Sequence[Mapping[str, Floats]], sizes: Floats
) -> pl.DataFrame:
    """From each batch's `ratios` before and after any correction, and its weight."""
    frames = []
    for asset in before[0]:
        drawn, published = (np.array([batch[asset] for batch in ratios]) for ratios in (before, after))
        mean = np.average(drawn, axis=0, weights=sizes)
        spread = np.average((drawn - mean) ** 2, axis=0, weights=sizes)
        columns = {
            "asset": asset,
            "year": np.arange(1, mean.size + 1),
            "before_correction": mean,
            "standard_error": np.sqrt(spread / (sizes.size - 1)) if sizes.size > 1 else None,
            "after_correction": np.average(published, axis=0, weights=sizes),
        }
        frames.append(pl.DataFrame(columns))
    return pl.concat(frames)
