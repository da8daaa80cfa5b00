from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import KMeans
from sklearn.decomposition import PCA

from maille.kernels.compression import clusters
from maille.kernels.compression.nnls import most_correlated, nnls_weights, spread_evenly
from maille.kernels.compression.space import means, principal_axes, sample
from maille.kernels.compression.splitting import merge_light, split_heavy

METHODS = {
    "kmeans": clusters.kmeans,
    "dbscan": clusters.dbscan,
    "eom": partial(clusters.hdbscan, selection="eom"),
    "leaf": partial(clusters.hdbscan, selection="leaf"),
    "tree": lambda values, *rest: clusters.tree(values, values[:, 0], *rest),
}


def inertia(values, mass, labels):
    return mass @ ((values - means(values, mass, labels)[labels]) ** 2).sum(axis=1)


@pytest.mark.parametrize("name", METHODS)
def test_no_cluster_spans_two_distant_clouds(name):
    rng = np.random.default_rng(0)
    cloud = np.repeat(np.arange(3), 200)
    labels = METHODS[name](rng.normal(size=(600, 2)) + 100 * cloud[:, None], np.ones(600), 12, rng)
    assert 3 <= labels.max() + 1 == len(set(labels)) == len(set(zip(labels, cloud, strict=True))) <= 12


def test_kmeans_is_near_scikit_learns_best_of_ten_and_copes_by_sampling(monkeypatch):
    rng = np.random.default_rng(1)
    values, mass = rng.normal(size=(5000, 3)), rng.lognormal(0, 1.5, 5000)
    best = KMeans(40, n_init=10, random_state=0).fit(values, sample_weight=mass).inertia_
    assert inertia(values, mass, clusters.kmeans(values, mass, 40, rng)) < 1.05 * best
    monkeypatch.setattr(clusters, "KMEANS_ROWS", 2000)
    assert inertia(values, mass, clusters.kmeans(values, mass, 40, rng)) < 1.15 * best


def test_the_heavy_group_is_split_and_the_light_one_merged():
    values, mass = np.array([[0.0], [1], [10], [12], [13]]), np.array([100.0, 100, 1, 1, 0.1])
    assert len(set(split_heavy(values, mass, np.array([0, 0, 1, 1, 1]), 3)[:2])) == 2
    assert merge_light(values, mass, np.array([0, 1, 2, 2, 3]), 3).tolist() == [0, 1, 2, 2, 2]
    assert split_heavy(np.full((4, 2), 0.1), mass[:4], np.zeros(4, np.int64), 3).tolist() == [0] * 4


@given(st.lists(st.tuples(st.floats(1e-6, 1), st.integers(1, 30)), min_size=1, max_size=12), st.integers(0, 200))
def test_a_budget_is_spent_in_full_and_every_stratum_has_a_point(strata, spare):
    need, sizes = map(np.array, zip(*strata, strict=True))
    points = clusters.share_budget(need, sizes, sizes.size + spare)
    assert points.sum() == min(sizes.size + spare, sizes.sum())
    assert ((points >= 1) & (points <= sizes)).all()


def test_a_budget_follows_the_need():
    assert clusters.share_budget(np.array([6.0, 3, 1]), np.full(3, 100), 20).tolist() == [12, 6, 2]


def test_a_sample_keeps_totals_on_average_and_always_the_heaviest_row():
    rng = np.random.default_rng(2)
    mass = np.append(rng.lognormal(size=999), 1e3)
    draws = [sample(mass, 100, rng) for _ in range(400)]
    totals = [weights.sum() for _, weights in draws]
    assert abs(np.mean(totals) - mass.sum()) < 3 * np.std(totals) / 20
    assert all(rows[-1] == 999 for rows, _ in draws)


def test_weighted_axes_are_those_of_repeated_rows():
    rng = np.random.default_rng(3)
    values, repeats = rng.normal(size=(50, 4)) * [4, 3, 2, 1], rng.integers(1, 6, 50)
    expected = PCA(2).fit(np.repeat(values, repeats, axis=0)).components_
    np.testing.assert_allclose(np.abs(expected @ principal_axes(values, repeats * 1.0, 2)), np.eye(2), atol=1e-10)


@pytest.mark.parametrize("unit", [1e-8, 1, 1e8])
def test_nnls_keeps_totals_with_no_more_rows_than_targets_in_any_unit(unit):
    rng = np.random.default_rng(4)
    targets = rng.normal(1, 2, (8000, 9)) * rng.lognormal(size=(8000, 1)) * [1, *[unit] * 8]
    rows, weights = nnls_weights(targets, rng)
    assert rows.size <= 9
    assert (weights > 0).all()
    np.testing.assert_allclose(weights @ targets[rows], targets.sum(axis=0), rtol=1e-6)


def test_each_period_takes_its_most_correlated_variable():
    rng = np.random.default_rng(5)
    aim, noise = rng.normal(size=(2, 200))
    first, second = np.column_stack([aim + noise, noise, 0 * aim]), np.column_stack([noise, -aim, noise])
    np.testing.assert_array_equal(most_correlated([first, second], [aim]), np.column_stack([aim + noise, -aim, noise]))
    assert spread_evenly(8).tolist() == [0, 4, 2, 6, 1, 5, 3, 7]
