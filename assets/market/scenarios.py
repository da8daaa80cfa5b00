"""Risk-neutral scenarios, as tables."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from maille.assets.market.tables import scenario_tables
from maille.assets.runtime.step import Frames
from maille.assets.settings.root import Scenarios
from maille.assets.validation.martingale import martingale_tests, ratios
from maille.kernels.market import martingale
from maille.kernels.market.hull_white import Floats, Model, certainty_equivalent, simulate
from maille.kernels.market.sampling import BATCHES, batch_sizes, draw_shocks
from maille.warehouse.schema.scenario_tests import MARTINGALE_TESTS

STREAM = 1  # keeps these draws apart from the portfolio's, which has the same seed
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
    central = certainty_equivalent(curve, options.years, options.maturities)._asdict()
    batches, before, after = [central], [], []
    for shocks in _draws(seed, stream, options.count, options.years, options.sobol, options.antithetic):
        paths = simulate(model, curve, shocks, options.maturities)
        before.append(ratios(paths._asdict(), central))
        batches.append((martingale.correct(paths, curve, model) if options.martingale_correction else paths)._asdict())
        after.append(ratios(batches[-1], central))

    batch = np.repeat(np.arange(len(sizes) + 1), [1, *sizes])
    return {
        **scenario_tables(batches, batch, (batch > 0) / options.count),
        MARTINGALE_TESTS: martingale_tests(before, after, np.array(sizes)),
    }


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
