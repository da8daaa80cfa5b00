"""The rate model that the settings describe."""

from dataclasses import asdict
from operator import attrgetter

import numpy as np

from maille.assets.settings.root import Scenarios
from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy
from maille.kernels.market.hull_white import HullWhite
from maille.kernels.market.market_model import MarketModel
from maille.kernels.market.rates import RateModel
from maille.kernels.market.vasicek import Vasicek, zero_rate_terms
from maille.warehouse.errors import InputError

LEVELS = ("initial_rate", "long_term_mean")
MARKET_MODEL_VOLATILITIES = ("short_volatility", "long_volatility", "hump")
# The least that a forward may be above minus the shift. Nearer, its lognormal volatility would pass any bound.
ROOM = 0.01


def rate_model(options: Scenarios, curve: Floats) -> RateModel:
    if options.rate_model == "market_model":
        if options.market_model.shift < (least := least_shift(curve)):
            raise InputError(
                f"The curve has a forward rate of {ROOM - least:.2%}, too low for a shift of "
                f"{options.market_model.shift:g}. Raise scenarios.market_model.shift above {least:.4f}."
            )
        if options.market_model.ceiling < 2 * (highest := _forwards(curve).max()):
            raise InputError(
                f"The curve has a forward rate of {highest:.2%}, whose volatility the ceiling would damp. "
                f"Raise scenarios.market_model.ceiling well above {2 * highest:.2f}."
            )
        return MarketModel(**vars(options.market_model))
    if options.rate_model == "vasicek" and not options.vasicek.shift:
        return plain_vasicek(options, curve)
    return HullWhite(options.mean_reversion, options.rate_volatility)


def with_rate_volatility_times(options: Scenarios, factor: float) -> Scenarios:
    """Return the same options with every rate's volatility multiplied by `factor`, whatever the model."""
    if options.rate_model != "market_model":
        return options.model_copy(update={"rate_volatility": options.rate_volatility * factor})
    scaled = {name: getattr(options.market_model, name) * factor for name in MARKET_MODEL_VOLATILITIES}
    return options.model_copy(update={"market_model": options.market_model.model_copy(update=scaled)})


def least_shift(curve: Floats) -> float:
    return ROOM - float(_forwards(curve).min())


def _forwards(curve: Floats) -> Floats:
    return curve[:-1] / curve[1:] - 1


def plain_vasicek(options: Scenarios, curve: Floats) -> Vasicek:
    """Return Vasicek's model. Levels that are not set minimise the squared gaps in continuous zero rates."""
    dynamics = HullWhite(options.mean_reversion, options.rate_volatility)
    levels = np.array([getattr(options.vasicek, name) for name in LEVELS], float)
    if (free := np.isnan(levels)).any():
        maturity = np.arange(1, min(options.vasicek.fitted_years + 1, curve.size))
        weights, convexity = zero_rate_terms(dynamics, maturity.size)
        target = convexity - np.log(curve[maturity]) / maturity - weights[:, ~free] @ levels[~free]
        limits = np.array([bounds(f"vasicek.{name}") for name in LEVELS])[free]
        levels[free] = scipy("optimize").lsq_linear(weights[:, free], target, limits.T, method="bvls").x
    return Vasicek(dynamics, *levels.tolist())


def bounds(name: str) -> tuple[float, float]:
    """Return the least and the greatest value of a setting, by its dotted name within `[scenarios]`."""
    section, _, leaf = name.rpartition(".")
    holder = attrgetter(section)(Scenarios()) if section else Scenarios()
    limits = {key: limit for rule in type(holder).model_fields[leaf].metadata for key, limit in asdict(rule).items()}
    return limits["ge"], limits["le"]
