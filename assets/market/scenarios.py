"""Risk-neutral scenarios, as tables."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
import polars as pl

from maille.assets.runtime.step import Frames
from maille.assets.settings.root import Scenarios
from maille.kernels.market import martingale
from maille.kernels.market.hull_white import Floats, Model, Paths, certainty_equivalent, simulate
from maille.kernels.market.sampling import BATCHES, batch_sizes, draw_shocks
from maille.warehouse.schema.market import MARTINGALE_TESTS, SCENARIO_CURVES, SCENARIOS

STREAM = 1  # keeps these draws apart from the portfolio's, which has the same seed
TESTED_BOND = 10  # years
SAFE_BATCH = 64  # scenarios: in a smaller batch, the correction takes away enough variance to show in the TVOG


def generate(
    options: Scenarios, seed: int, curve: Floats, notify: Callable[[str], None], stream: int = STREAM
) -> Frames:
    sizes = batch_sizes(options.count)
    if len(sizes) < BATCHES or (options.martingale_correction and sizes[0] < SAFE_BATCH):
        notify(
            f"{options.count} scenarios are too few for a reliable TVOG and error. "
            f"Set scenarios.count to {Scenarios().count} or more."
        )
    model = _model(options)
    batches = [certainty_equivalent(curve, options.years, options.maturities)]
    before, after = [], []
    for shocks in _draws(seed, stream, options.count, options.years, options.sobol, options.antithetic):
        paths = simulate(model, curve, shocks, options.maturities)
        before.append(martingale.ratios(paths, curve, TESTED_BOND))
        batches.append(martingale.correct(paths, curve, model) if options.martingale_correction else paths)
        after.append(martingale.ratios(batches[-1], curve, TESTED_BOND))

    paths = Paths(*map(np.concatenate, zip(*batches, strict=True)))
    batches.clear()
    return {
        SCENARIOS: _grid(paths.deflator.shape).with_columns(
            batch=np.repeat(np.repeat(np.arange(len(sizes) + 1), [1, *sizes]), options.years + 1),
            deflator=paths.deflator.ravel(),
            equity=paths.equity.ravel(),
            property=paths.property.ravel(),
            one_year_price=paths.price[:, :, 0].ravel(),
        ),
        SCENARIO_CURVES: _grid(paths.price.shape).with_columns(pl.col("maturity") + 1, price=paths.price.ravel()),
        MARTINGALE_TESTS: _tests(before, after, np.array(sizes)),
    }


def by_scenario(scenarios: pl.DataFrame, column: str) -> Floats:
    """A column of the `scenarios` table as an array (scenarios, years + 1)."""
    return scenarios[column].to_numpy().reshape(-1, scenarios["year"][-1] + 1)


def discounts(scenarios: pl.DataFrame) -> tuple[Floats, Floats]:
    """The discount factors (scenarios, years) of a mid-year flow, and of a year-end one."""
    deflator = by_scenario(scenarios, "deflator")
    return deflator[:, :-1] * np.sqrt(by_scenario(scenarios, "one_year_price")[:, :-1]), deflator[:, 1:]


@lru_cache(maxsize=1)  # sensitivities use the same draws again
def _draws(seed: int, stream: int, count: int, years: int, sobol: bool, antithetic: bool) -> tuple[Floats, ...]:
    return tuple(
        draw_shocks(np.random.default_rng([seed, stream, batch]), size, years, sobol=sobol, antithetic=antithetic)
        for batch, size in enumerate(batch_sizes(count))
    )


def _model(options: Scenarios) -> Model:
    a, b, c = options.rate_equity_correlation, options.rate_property_correlation, options.equity_property_correlation
    return Model(
        options.mean_reversion,
        options.rate_volatility,
        options.equity_volatility,
        options.property_volatility,
        np.array([[1, a, b], [a, 1, c], [b, c, 1]], float),
    )


def _grid(shape: tuple[int, ...]) -> pl.DataFrame:
    indices = np.indices(shape, np.int32).reshape(len(shape), -1)
    return pl.DataFrame(dict(zip(("scenario", "year", "maturity"), indices, strict=False)))


def _tests(before: list[dict[str, Floats]], after: list[dict[str, Floats]], sizes: Floats) -> pl.DataFrame:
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
