"""The martingale test of a batch of scenarios, and the correction that makes it exact."""

import numpy as np

from maille.kernels.jit import kernel, step
from maille.kernels.market.hull_white import Floats, Model, Paths

# In a smaller batch, three conditions a year would leave too little chance: only the mean is corrected.
SMALLEST_BATCH = 8
VOLATILITY_PASSES = 2
NEWTON_STEPS = 50
TOLERANCE = 1e-12


def ratios(paths: Paths, curve: Floats, bond_maturity: int) -> dict[str, Floats]:
    """Each asset's mean deflated value over its price today, by year from 1. A martingale gives 1."""
    years = np.arange(1, paths.deflator.shape[1])
    deflator = paths.deflator[:, 1:]
    return {
        "deflator": deflator.mean(axis=0) / curve[years],
        "bond": (deflator * paths.price[:, 1:, bond_maturity - 1]).mean(axis=0) / curve[years + bond_maturity],
        "equity": (deflator * paths.equity[:, 1:]).mean(axis=0),
        "property": (deflator * paths.property[:, 1:]).mean(axis=0),
    }


def correct(paths: Paths, curve: Floats, model: Model) -> Paths:
    """The same scenarios, moved so that every deflated asset has exactly its price today as its mean."""
    _, steps, maturities = paths.price.shape
    deflator = paths.deflator * (curve[:steps] / paths.deflator.mean(axis=0))
    prices_today = curve[np.arange(steps)[:, None] + np.arange(1, maturities + 1)]
    return Paths(
        deflator,
        _correct_index(paths.equity * paths.deflator, model.equity_volatility) / deflator,
        _correct_index(paths.property * paths.deflator, model.property_volatility) / deflator,
        paths.price * (prices_today / (deflator[:, :, None] * paths.price).mean(axis=0)),
    )


def _correct_index(deflated: Floats, volatility: float) -> Floats:
    """Correct a deflated index year by year, so that it is fair both to hold and to rebalance.

    Scaling the index to a mean of 1 is fair to those who hold it, as unit-linked contracts do. But a few high paths
    set that scale, and a fund that rebalances would gain from it on all the others. So each year's returns are made
    to average 1 both with equal weights and weighted by the index, and are stretched back to the model's volatility.
    """
    if len(deflated) >= SMALLEST_BATCH and volatility > np.sqrt(TOLERANCE):
        returns = np.ascontiguousarray((deflated[:, 1:] / deflated[:, :-1]).T)
        _correct_returns(returns, volatility, np.ones(len(deflated)))
        deflated = np.cumprod(np.pad(returns.T, ((0, 0), (1, 0)), constant_values=1), axis=1)
    return np.asarray(deflated / deflated.mean(axis=0))


@kernel
def _correct_returns(returns: Floats, volatility: float, index: Floats) -> None:
    for t in range(len(returns)):
        year = returns[t]
        for stretch in range(VOLATILITY_PASSES + 1):
            if stretch:
                _stretch(year, volatility)
            if t:
                _tilt(year, index)
            mean = year.mean()
            for s in range(year.size):
                year[s] /= mean
        for s in range(year.size):
            index[s] *= year[s]


@step
def _stretch(returns: Floats, volatility: float) -> None:
    """Raise returns to the power that gives their logarithms the standard deviation `volatility`."""
    mean = square = 0.0
    for s in range(returns.size):
        mean += np.log(returns[s]) / returns.size
    for s in range(returns.size):
        square += (np.log(returns[s]) - mean) ** 2 / returns.size
    for s in range(returns.size):
        returns[s] = np.exp((np.log(returns[s]) - mean) * volatility / np.sqrt(square))


@step
def _tilt(returns: Floats, index: Floats) -> None:
    """Multiply returns by exp(b (index - 1)), with the b that leaves them uncorrelated with the index."""
    for _ in range(NEWTON_STEPS):
        covariance = slope = widest = 0.0
        for s in range(returns.size):
            covariance += (index[s] - 1.0) * returns[s]
            slope += (index[s] - 1.0) ** 2 * returns[s]
            widest = max(widest, abs(index[s] - 1.0))
        if abs(covariance) <= TOLERANCE * returns.size:
            return
        # No return moves by more than a factor e in one step, which stops Newton's method from overshooting.
        b = min(max(-covariance / slope, -1.0 / widest), 1.0 / widest)
        for s in range(returns.size):
            returns[s] *= np.exp(b * (index[s] - 1.0))
