"""The rate model that the settings describe."""

from maille.assets.settings.root import Scenarios
from maille.kernels.market.curve import Floats
from maille.kernels.market.hull_white import HullWhite
from maille.kernels.market.rates import RateModel


def rate_model(options: Scenarios, curve: Floats) -> RateModel:
    return HullWhite(options.mean_reversion, options.rate_volatility)


def with_rate_volatility_times(options: Scenarios, factor: float) -> Scenarios:
    """The same options with every rate's volatility multiplied by `factor`, whatever the model."""
    return options.model_copy(update={"rate_volatility": options.rate_volatility * factor})
