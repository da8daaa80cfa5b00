"""The normal draws behind the scenarios, in independent batches from which the Monte Carlo error is measured."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from maille.kernels.arrays import Floats
from maille.kernels.libraries import scipy
from maille.kernels.market.hull_white import FACTORS
from maille.kernels.market.martingale import SMALLEST_BATCH

BATCHES = 16
SOBOL_BITS = 30
# Assumed: the years over which a path's weight in a valuation falls by a factor e. It changes the variance only.
WEIGHT_HORIZON = 40.0
CLEAR_OF_ROUNDING = 1e-6  # in a vector of length 1


def batch_sizes(count: int) -> list[int]:
    """Split `count` into BATCHES batches or more. All but the last are a power of two, where Sobol points are even.

    Too few scenarios make fewer batches rather than tiny ones, which the martingale correction would bias.
    """
    size = SMALLEST_BATCH
    while (count + size) // (2 * size) >= BATCHES:
        size *= 2
    while size > 2 and count < 2 * size:  # an error needs two batches
        size //= 2
    batches = max((count + size // 2) // size if size > 2 else count // size, 1)
    return [size] * (batches - 1) + [count - size * (batches - 1)]


def draw_shocks(rng: np.random.Generator, count: int, years: int, *, sobol: bool, antithetic: bool) -> Floats:
    """Draw standard normals (count, FACTORS, years). Within a scenario they are independent, whatever the method."""
    draws = (count + 1) // 2 if antithetic else count
    shocks = _sobol_shocks(rng, draws, years) if sobol else rng.standard_normal((draws, FACTORS, years))
    return np.concatenate((shocks, -shocks))[:count] if antithetic else shocks


def further_shocks(
    rng: np.random.Generator, count: int, factors: int, years: int, *, stratified: bool, antithetic: bool
) -> Floats:
    """Draw standard normals (count, factors, years) to set beside those of `draw_shocks`.

    A second set of Sobol points would be tied to the first within a batch. These are a Latin hypercube of path shapes.
    """
    draws = (count + 1) // 2 if antithetic else count
    if stratified:
        strata = rng.permuted(np.broadcast_to(np.arange(draws), (factors, years, draws)), axis=2)
        within = (rng.integers(2**SOBOL_BITS, size=strata.shape) + 0.5) / 2**SOBOL_BITS
        shocks = np.einsum("fks,kt->sft", ndtri((strata + within) / draws), _principal_shapes(years))
    else:
        shocks = rng.standard_normal((draws, factors, years))
    return np.concatenate((shocks, -shocks))[:count] if antithetic else np.asarray(shocks)


def _sobol_shocks(rng: np.random.Generator, count: int, years: int) -> Floats:
    """Draw scrambled Sobol points, whose first and most even coordinates give the broad shape of each path."""
    points = (
        scipy("stats")
        .qmc.Sobol(FACTORS * years, bits=SOBOL_BITS, rng=rng)
        .random_base2((count - 1).bit_length())[:count]
    )
    normals = ndtri(points + 0.5 ** (SOBOL_BITS + 1))  # the middle of each cell, so never 0
    motions = normals[:, :-years].reshape(count, years, FACTORS - 1).transpose(0, 2, 1)
    components = np.concatenate((motions, normals[:, None, -years:]), axis=1)
    return np.asarray(np.einsum("sfk,kt->sft", components, _principal_shapes(years)))


@cache
def _principal_shapes(years: int) -> Floats:
    """Return an orthonormal basis of yearly shocks, by falling effect on a path whose early years weigh more."""
    weighted_path = np.exp(-np.arange(years) / WEIGHT_HORIZON)[:, None] * np.tri(years)
    shapes = np.linalg.svd(weighted_path)[2]
    # Processors differ on the sign of each shape. Some shapes start with values that are mere rounding, so the sign is
    # that of the first value which is not.
    first = (np.abs(shapes) > CLEAR_OF_ROUNDING).argmax(axis=1, keepdims=True)
    return np.asarray(shapes * np.sign(np.take_along_axis(shapes, first, axis=1)))
