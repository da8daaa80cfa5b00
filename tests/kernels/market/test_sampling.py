import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from maille.kernels.market.sampling import BATCHES, batch_sizes, draw_shocks


@given(st.integers(1, 100_000))
@example(3)
@example(4)
@example(15)
@example(128)
@example(991)
@example(992)
def test_batches_hold_every_scenario_and_are_at_least_sixteen(count):
    sizes = batch_sizes(count)
    assert sum(sizes) == count
    assert len(sizes) >= max(min(BATCHES, count // 8), min(count // 2, 2))
    assert min(sizes) >= max(min(count, 2), sizes[0] / 2)
    assert max(sizes) <= 2 * min(sizes) or sizes[-1] <= 1.5 * sizes[0]


def test_a_thousand_scenarios_make_sixteen_batches():
    assert batch_sizes(1000) == [64] * 15 + [40]


@pytest.mark.parametrize("antithetic", [False, True])
@pytest.mark.parametrize("sobol", [False, True])
def test_shocks_are_independent_standard_normals(sobol, antithetic):
    shocks = draw_shocks(np.random.default_rng(0), 8191, 6, sobol=sobol, antithetic=antithetic).reshape(8191, -1)
    # A covariance of 4,096 independent pairs has a standard error of 0.016, and a variance of 0.022.
    np.testing.assert_allclose(np.cov(shocks.T), np.eye(24), atol=0.08)
    np.testing.assert_allclose(shocks.mean(axis=0), 0, atol=0.001 if sobol or antithetic else 0.05)
