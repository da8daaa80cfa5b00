import numpy as np
import pytest

from maille.kernels.savings.bonds import ladders, promised_flows

CURVE = 1.03 ** -np.arange(31.0)


def test_a_par_bond_on_a_flat_curve_keeps_its_flows_and_its_book_value():
    flows = promised_flows(np.array([100.0]), np.array([0.03]), np.array([3]))
    due, book = ladders(flows, np.array([100.0]), np.array([100.0]), CURVE)
    assert due == pytest.approx([0, 3, 3, 103])
    assert book == pytest.approx([100, 100, 100, 0])


def test_flows_are_scaled_to_the_market_value_and_a_discount_amortises_at_the_book_yield():
    flows = promised_flows(np.array([100.0]), np.array([0.0]), np.array([2]))
    due, book = ladders(flows, np.array([81 / 1.05**2]), np.array([81 / 1.03**2]), CURVE)
    assert due == pytest.approx([0, 0, 81])
    assert book == pytest.approx([81 / 1.05**2, 81 / 1.05, 0])


def test_the_ladders_of_many_lines_have_their_total_values():
    rng = np.random.default_rng(0)
    nominal = rng.lognormal(10, 3, 200)
    book_value, market_value = nominal * rng.uniform(0.2, 3, (2, 200))
    flows = promised_flows(nominal, rng.uniform(0, 0.1, 200), rng.integers(1, 31, 200))
    due, book = ladders(flows, book_value, market_value, CURVE)
    assert due @ CURVE == pytest.approx(market_value.sum(), rel=1e-13)
    assert book[0] == pytest.approx(book_value.sum(), rel=1e-13)
