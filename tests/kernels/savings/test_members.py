import numpy as np
import pytest

from maille.kernels.savings import members


@pytest.mark.parametrize("kinds", [3, 5])
def test_the_passes_over_contracts_equal_plain_numpy(kinds):
    rng = np.random.default_rng(kinds)
    cohort, amounts, rates = rng.integers(0, 9, 500), rng.random((kinds, 500)), rng.normal(size=(10, kinds))
    worth = (amounts.T * rates[cohort]).sum(axis=1)
    assert members.worth(cohort, amounts, rates) == pytest.approx(worth, abs=1e-14)
    expected = np.zeros((10, 2, kinds + 1))
    np.add.at(expected, (cohort, (worth > 0).astype(int)), np.column_stack((amounts.T, np.ones(500))))
    assert (members.totals(cohort, amounts, rates) == expected).all()
