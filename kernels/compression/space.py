"""The space in which rows are compared: standardised, reduced, and sampled when there are too many."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from maille.kernels.arrays import Floats

Indices = NDArray[np.int64]

NEGLIGIBLE = 1e-9  # of a column's size: a smaller spread is rounding
KEPT_BITS = 26  # of a mantissa's 53


@contextmanager
def one_thread() -> Iterator[None]:
    """Threads in BLAS and OpenMP change the order of sums, and so the clusters. OpenMP needs this in each thread."""
    import sklearn.cluster  # noqa: F401  (its OpenMP must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


def rounded(values: Floats) -> Floats:
    """Without their last digits, so that the same data in another unit takes the same decisions."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.rint(np.ldexp(mantissa, KEPT_BITS)), exponent - KEPT_BITS))


def shares(amounts: Floats) -> Floats:
    """Each amount over their total; equal shares if that is zero."""
    total = amounts.sum()
    return amounts / total if total > 0 else np.full(amounts.size, 1 / amounts.size)


def standardised(values: Floats, mass: Floats) -> Floats:
    """Columns of weighted mean 0 and deviation 1. A constant one becomes 0."""
    weights = shares(mass)
    centred = values - weights @ values
    spread = np.sqrt(weights @ centred**2)
    varies = spread > NEGLIGIBLE * np.abs(values).max(axis=0)
    return np.asarray(np.divide(centred, spread, out=np.zeros_like(centred), where=varies))


def principal_axes(values: Floats, mass: Floats, count: int) -> Floats:
    """The (columns, count) directions of largest weighted variance. scikit-learn's PCA takes no weights."""
    weights = shares(mass)
    scaled = (values - weights @ values) * np.sqrt(weights)[:, None]
    axes = np.linalg.eigh(scaled.T @ scaled)[1][:, ::-1][:, :count]
    return np.asarray(axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(axes.shape[1])]))


def sample(mass: Floats, size: int, rng: np.random.Generator) -> tuple[Indices, Floats]:
    """At most `size` distinct rows, drawn by mass, and the mass that each stands for. Heavy rows are always drawn.

    This is priority sampling, whose totals have no bias.
    """
    if mass.size <= size:
        return np.arange(mass.size), mass
    priority = mass / (1 - rng.random(mass.size))
    order = np.argsort(-priority, kind="stable")
    rows = np.sort(order[:size])
    return rows, np.maximum(mass[rows], priority[order[size]])


def members_of(labels: Indices) -> list[Indices]:
    """The rows of each label from 0, in their order."""
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])


def renumbered(labels: NDArray[np.integer]) -> Indices:
    """The same groups, numbered from 0 with no gap."""
    return np.unique(labels, return_inverse=True)[1].astype(np.int64)


def sums(labels: Indices, values: Floats) -> Floats:
    """The total of each group, added in the order of the rows."""
    return np.asarray(np.bincount(labels, values), float)


def means(values: Floats, mass: Floats, labels: Indices) -> Floats:
    """The weighted mean of each group's rows; the plain mean in a group with no mass."""
    from scipy.sparse import csr_array

    weights = np.where(sums(labels, mass)[labels] > 0, mass, 1.0)
    weights = weights / sums(labels, weights)[labels]
    return np.asarray(csr_array((weights, (labels, np.arange(labels.size)))) @ values)


def best_of(score: Floats, labels: Indices) -> Indices:
    """The row of highest score in each group; the first of equals."""
    order = np.lexsort((-score, labels))
    return order[np.searchsorted(labels[order], np.arange(labels.max() + 1))]


def nearest(values: Floats, centres: Floats) -> Indices:
    from sklearn.metrics import pairwise_distances_argmin

    return np.asarray(pairwise_distances_argmin(values, centres), np.int64)


def scaled(values: Floats) -> tuple[Floats, Floats]:
    """Each row as a shape of length 1 and a positive size, once every column has a root mean square of 1."""
    largest = np.abs(values).max(axis=0)
    values = values / np.where(largest > 0, largest, 1)  # first, so that no square overflows
    spread = np.sqrt(np.einsum("ij,ij->j", values, values) / len(values))
    values /= np.where(spread > 0, spread, 1)
    size = rounded(np.maximum(np.sqrt(np.einsum("ij,ij->i", values, values)), NEGLIGIBLE))
    values /= size[:, None]
    return values, size
