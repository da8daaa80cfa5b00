"""Points for a book that is cut into groups. Each group keeps its own totals, and together they keep the book's.

A group is seen through a sample of its rows, but its totals are those of all of them. Amounts are per unit of size, so
a weight is a share of the group's size. As in `calibration`, features come divided by their allowance. The cost is

    sum over groups of size * (the group's cost in `calibration`) + |gap in the book's totals|^2
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from maille.kernels.arrays import Floats, Indices
from maille.kernels.compression.calibration import Layer, choose, moved_weights
from maille.kernels.compression.nnls import nnls_shares
from maille.kernels.compression.space import rounded, sums

AXES = (24, 120)  # of a group's features, along which its rows are chosen: one for two points, within these
ROUNDS = 60
LARGEST_FALL = 0.9  # of a weight, when all move together
FEW_POINTS = 24  # in a group: more are taken to lie all round its totals
RESCUE = 100.0  # times the squared miss of NNLS's rows, beyond which they replace those of the clusters
ROUNDING = 1e-9  # of the largest singular value: a smaller one is no direction


class Group(NamedTuple):
    """One group of the book, seen through a sample of its rows."""

    budget: int
    size: float  # its share of the book
    mass: Floats  # (rows,): the share of the group that each row of the sample stands for
    space: Floats  # (rows, any), in which rows are compared
    features: Floats  # (rows, features)
    totals: Floats  # (features,)
    common: Floats  # (rows, the book's features)


Kept = tuple[Indices, Floats]  # rows of a group, and their positive weights


def nnls_points(groups: Sequence[Group], totals: Floats) -> list[Kept]:
    """Choose each group's rows by NNLS, then move all the weights towards the book's `totals`."""
    kept = [_nnls_rows(group) for group in groups]
    return moved_together(groups, kept, _gap(groups, kept, totals))


def calibrated_points(groups: Sequence[Group], totals: Floats, rng: np.random.Generator) -> list[Kept]:
    """Choose each group's rows alone, then again knowing what the book lacks, then move all the weights together.

    Central rows err the same way in every group, and weights alone cannot mend that when groups have few points.
    """
    kept = [_rescued(group, _calibrated_rows(group, rng)) for group in groups]
    gap = _gap(groups, kept, totals)
    effects = np.vstack([_Freedom.of(*pair).effects for pair in zip(groups, kept, strict=True)])
    # What a gap costs once the weights have moved to close it.
    turn = np.linalg.inv(np.linalg.qr(np.vstack([effects, np.eye(totals.size)]), mode="r"))
    for index, group in enumerate(groups):
        gap += _added(group, kept[index])
        root = np.sqrt(group.size)
        wider = group._replace(
            features=np.hstack([group.features, group.common @ turn * root]),
            totals=np.concatenate([group.totals, gap @ turn / root]),
        )
        # The search for rows ignores the weights' floor, so it can do worse than the first choice.
        kept[index] = min(_calibrated_rows(wider, rng), _reweighted(wider, kept[index]), key=partial(_miss, wider))
        gap -= _added(group, kept[index])
    return moved_together(groups, kept, _gap(groups, kept, totals))


def _calibrated_rows(group: Group, rng: np.random.Generator) -> Kept:
    """Return one row for each cluster of the group, with calibrated weights."""
    axes = main_axes(group.features, group.mass, int(np.clip(group.budget // 2, *AXES)))
    features, totals = group.features @ axes, group.totals @ axes
    space = group.space - group.mass @ group.space
    space = rounded(space / (np.sqrt(group.mass @ (space**2).sum(axis=1)) or 1))
    layer = Layer(group.mass, lambda some: features[some], totals)
    labels, rows = choose([layer], space, group.mass, group.budget, rng)
    return rows, moved_weights(sums(labels, group.mass), features[rows], totals)


def _rescued(group: Group, kept: Kept) -> Kept:
    """Return NNLS's rows if they fit far better: a few central rows may all lie on one side of the totals."""
    # Rows within their allowance stay: NNLS takes fewer, which leaves less freedom to meet the book's totals.
    if group.budget > FEW_POINTS or _miss(group, kept) <= 1:
        return kept
    other = _reweighted(group, _nnls_rows(group))
    return other if RESCUE * _miss(group, other) < _miss(group, kept) else kept


def _nnls_rows(group: Group) -> Kept:
    """Return the rows that NNLS picks. It takes one for each total, so it is given one main axis for each point."""
    axes = main_axes(group.features, group.mass, group.budget)
    along = group.features @ axes
    if group.budget > 1 and along.any():
        spread = np.sqrt(group.mass @ along**2)
        # With rows of one length, NNLS starts from the one that is most like the whole, and not the most extreme.
        length = np.maximum(np.linalg.norm(along / spread, axis=1), ROUNDING)
        rows, weights = nnls_shares(rounded(along / spread / length[:, None]), group.totals @ axes / spread)
        if rows.size:
            return rows, weights / length[rows]
    # One point can only be the row that is most like the whole.
    return ((group.features - group.totals) ** 2).sum(axis=1).argmin(keepdims=True), np.ones(1)


def moved_together(groups: Sequence[Group], kept: Sequence[Kept], gap: Floats) -> list[Kept]:
    """Move the weights so as to add `gap` to the book's totals, in the way that costs the groups least."""
    ends = np.cumsum([rows.size for rows, _ in kept])[:-1]
    start = np.concatenate([weights for _, weights in kept])
    free, ease = [_Freedom.of(*pair) for pair in zip(groups, kept, strict=True)], start.copy()
    for _ in range(ROUNDS):
        left, values, right = np.linalg.svd(np.vstack([each.effects for each in free]), full_matrices=False)
        steps = np.split(left @ (values / (1 + values**2) * (right @ gap)), ends)
        fall = -np.concatenate([each.move(step) for each, step in zip(free, steps, strict=True)]) / start
        if fall.max() <= LARGEST_FALL:
            break
        # The weights that would vanish are made stiffer, so that the others take up the gap.
        stiff = np.flatnonzero(fall > LARGEST_FALL)
        ease[stiff] *= (LARGEST_FALL / fall[stiff]) ** 2 / 2
        eased = np.split(ease, ends)
        for index in np.unique(np.searchsorted(ends, stiff, side="right")):
            free[index] = _Freedom.of(groups[index], (kept[index][0], eased[index]))
    moved = start * (1 - fall * LARGEST_FALL / max(fall.max(), LARGEST_FALL))
    return [(rows, weights) for (rows, _), weights in zip(kept, np.split(moved, ends), strict=True)]


def main_axes(values: Floats, mass: Floats, count: int) -> Floats:
    """Return from one to `count` directions of largest mean square. They are not centred, since totals count too."""
    _, lengths, axes = np.linalg.svd(values * np.sqrt(mass)[:, None], full_matrices=False)
    return np.asarray(axes[: max((lengths[:count] > ROUNDING * lengths[0]).sum(), 1)].T)


def _reweighted(group: Group, kept: Kept) -> Kept:
    rows, weights = kept
    axes = main_axes(group.features[rows], weights, rows.size)
    return rows, moved_weights(weights, group.features[rows] @ axes, group.totals @ axes)


def _miss(group: Group, kept: Kept) -> float:
    return float(((kept[1] @ group.features[kept[0]] - group.totals) ** 2).sum())


def _added(group: Group, kept: Kept) -> Floats:
    return np.asarray(group.size * kept[1] @ group.common[kept[0]])


def _gap(groups: Sequence[Group], kept: Sequence[Kept], totals: Floats) -> Floats:
    return np.asarray(totals - sum(map(_added, groups, kept)))


class _Freedom(NamedTuple):
    """How a group's weights w can move, in steps whose squares are their cost.

    A move is `R step`, with `R R' = (size * (diag(1 / w) + F F'))^-1`. A group may have thousands of points, so R is
    never formed.
    """

    scale: Floats
    left: Floats
    shrink: Floats
    effects: Floats  # (points, the book's features), of each step

    @classmethod
    def of(cls, group: Group, kept: Kept) -> "_Freedom":
        rows, root = kept[0], np.sqrt(kept[1])
        left, values, _ = np.linalg.svd(root[:, None] * group.features[rows], full_matrices=False)
        shrink, common = 1 - 1 / np.sqrt(1 + values**2), np.sqrt(group.size) * root[:, None] * group.common[rows]
        return cls(root / np.sqrt(group.size), left, shrink, common - left @ (shrink[:, None] * (left.T @ common)))

    def move(self, step: Floats) -> Floats:
        return np.asarray(self.scale * (step - self.left @ (self.shrink * (step @ self.left))))
