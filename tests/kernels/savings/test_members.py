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


def test_more_is_added_where_the_first_rates_of_a_pair_are_positive():
    rng = np.random.default_rng(1)
    cohort, amounts, rates = rng.integers(0, 9, 500), rng.random((3, 500)), rng.normal(size=(9, 5, 3))
    first, a, if_a, b, if_b = np.einsum("ki,ijk->ji", amounts, rates[cohort])
    assert members.worth(cohort, amounts, rates) == pytest.approx(first + if_a * (a > 0) + if_b * (b > 0), abs=1e-14)


def test_contracts_that_come_in_blocks_are_put_in_a_stable_order_of_their_cohorts():
    rng = np.random.default_rng(2)
    cohort, amounts = rng.integers(0, 9, 500), rng.random((3, 500))
    found = members.by_cohort(cohort, (each.copy() for each in np.array_split(amounts, 7, axis=1)), 3)
    order = np.argsort(cohort, kind="stable")
    assert (found[0] == cohort[order]).all()
    assert (found[1] == amounts[:, order]).all()
