"""A Gaussian copula that gives each pair of columns a wanted Cramér's V, between their classes."""

from collections.abc import Mapping

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from maille.assets.runtime.blocks import map_blocks
from maille.kernels.arrays import Floats, Integers
from maille.kernels.synthesis import latent

Pair = tuple[str, str]
Classes = Integers


def correlation(classes: Mapping[str, Floats], targets: Mapping[Pair, float]) -> Floats:
    """Return the normals' correlation. `classes` are each column's shares, in rising order; targets are signed.

    Other pairs are independent. Targets that cannot hold together get the nearest matrix that can.
    """
    names, matrix = list(classes), np.eye(len(classes))
    rising = np.linspace(0, 0.99, 199)
    with threadpool_limits(1):
        terms = {name: _terms(shares) for name, shares in classes.items()}
        for (first, second), target in targets.items():
            tried = rising * np.sign(target)
            if target and (freedom := min(len(terms[first]), len(terms[second])) - 1):
                powers = np.tile(tried, (latent.TERMS, 1)).cumprod(axis=0)
                excess = (terms[first][:, None] * terms[second]) @ powers
                reached = np.sqrt((excess**2).sum(axis=(0, 1)) / freedom)
                row, column = names.index(first), names.index(second)
                matrix[row, column] = matrix[column, row] = np.interp(abs(target), reached, tried)
        return latent.repaired(matrix, np.full_like(matrix, 0.5))


def _terms(shares: Floats) -> Floats:
    """Expand each class's indicator, over the root of its share, so that squared products add up to chi-squared."""
    shares = shares[shares > 0]
    # Each node stands for a slice of the normal, which a class's edge may cut.
    step = latent.NODES[1] - latent.NODES[0]
    edges = special.ndtri(np.append(0, np.cumsum(shares)).clip(0, 1))
    below = ((edges[:, None] - latent.NODES) / step + 0.5).clip(0, 1)
    return np.asarray(latent.expansion(np.diff(below, axis=0)) / np.sqrt(shares)[:, None])


def levels(matrix: Floats, count: int, rng: np.random.Generator, threads: int = 1) -> Floats:
    """Draw (columns, count) numbers from 0 to 1. Each row has one in each of `count` equal slices, so laws are met."""
    with threadpool_limits(1):
        found = latent.normals(matrix, count, rng)
    middles = (np.arange(count) + 0.5) / count

    def rank(draws: Floats) -> None:
        # The stable sort is four times slower. Only ties need it: the quick one orders them by processor.
        tied = not np.diff(np.sort(draws)).all()
        draws[np.argsort(draws, stable=tied)] = middles

    map_blocks(rank, list(found), threads)
    return found


def cramer_v(first: Classes, second: Classes) -> float:
    """Return Cramér's V, with the sign of the covariance. It is 0 if either column has one class."""
    width = second.max() + 1
    joint = np.bincount(first * width + second, minlength=(first.max() + 1) * width).reshape(-1, width) / first.size
    apart = np.outer(joint.sum(axis=1), joint.sum(axis=0))
    freedom = min(np.count_nonzero(joint.sum(axis=axis)) for axis in (0, 1)) - 1
    if not freedom:
        return 0.0
    size = np.sqrt(((joint - apart)[apart > 0] ** 2 / apart[apart > 0]).sum() / freedom)
    return float(np.copysign(size, (np.indices(joint.shape).prod(axis=0) * (joint - apart)).sum()))
