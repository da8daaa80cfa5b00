"""Points within groups, against a plain solution of the same least squares."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from maille.kernels.compression.grouped import Group, calibrated_points, moved_together, nnls_points
from maille.kernels.compression.space import one_thread


def groups_of(rng, budgets, firmness=1e6):
    """Each has 60 rows, two features of its own, and the same four of the book."""
    groups = []
    for budget, size in zip(budgets, rng.dirichlet(np.full(len(budgets), 5)), strict=True):
        mass, values = rng.dirichlet(np.full(60, 5)), rng.lognormal(0, 0.3, (60, 4))
        own = firmness * values[:, :2]
        groups.append(Group(budget, size, mass, values, own, mass @ own, firmness * values))
    return groups, sum(group.size * group.mass @ group.common for group in groups)


def added(groups, kept):
    return sum(group.size * weights @ group.common[rows] for group, (rows, weights) in zip(groups, kept, strict=True))


@pytest.mark.parametrize("seed", range(3))
def test_moving_together_solves_the_stated_least_squares(seed):
    groups, _ = groups_of(np.random.default_rng(seed), [3, 5, 1], firmness=5)
    kept = [(np.arange(group.budget), np.full(group.budget, 1 / group.budget)) for group in groups]
    gap = 0.03 * added(groups, kept) * [1, -1, 1, 0]
    pairs = list(zip(groups, kept, strict=True))
    cost = block_diag(*(g.size * (np.diag(1 / w) + g.features[rows] @ g.features[rows].T) for g, (rows, w) in pairs))
    common = np.vstack([group.size * group.common[rows] for group, (rows, _) in pairs])
    moved = moved_together(groups, kept, gap)
    moves = np.concatenate([new - old for (_, new), (_, old) in zip(moved, kept, strict=True)])
    assert moves == pytest.approx(np.linalg.solve(cost + common @ common.T, common @ gap), abs=1e-12)


def test_weights_stay_positive_when_the_totals_are_out_of_reach():
    groups, totals = groups_of(np.random.default_rng(0), [4, 4], firmness=1e3)
    kept = moved_together(groups, [(np.arange(4), np.full(4, 0.25))] * 2, totals * [1, 1, -5, 9])
    assert all((weights > 0).all() for _, weights in kept)


@pytest.mark.parametrize(("method", "seed"), [("nnls", 1), *(("calibrated", seed) for seed in range(5))])
def test_each_group_and_the_book_keep_their_totals(method, seed):
    rng = np.random.default_rng(seed)
    groups, totals = groups_of(rng, [5, 6, 4, 8])
    if method == "nnls":  # it takes no more rows than a group has features
        groups = [group._replace(features=group.common, totals=group.mass @ group.common) for group in groups]
    with one_thread():
        kept = calibrated_points(groups, totals, rng) if method == "calibrated" else nnls_points(groups, totals)
    assert added(groups, kept) == pytest.approx(totals, rel=1e-7)
    for group, (rows, weights) in zip(groups, kept, strict=True):
        assert len(set(rows)) == rows.size <= group.budget
        assert weights @ group.features[rows] == pytest.approx(group.totals, rel=1e-7)
