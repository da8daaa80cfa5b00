import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from scipy.stats import kstest, ncx2

from maille.kernels.market.credit import Credit


@pytest.mark.parametrize(("a", "sigma"), [(0.2, 0.5), (0.25, 1.0)])
def test_the_factor_has_the_law_of_cox_ingersoll_and_ross(a, sigma):
    years = 3
    x = Credit(a, sigma).factor(*np.random.default_rng(0).standard_normal((2, 4000, years)))
    scale = sigma**2 * -np.expm1(-a * years) / (4 * a)
    assert kstest(x[:, -1], ncx2(4 * a / sigma**2, np.exp(-a * years) / scale, scale=scale).cdf).pvalue > 0.01


def test_prices_move_with_the_factor_as_quantlibs_bonds_do():
    """To 1%: losses here come from the factor at both ends of each year, not from its whole path."""
    a, sigma, spread = 0.2, 0.5, 0.03
    _, prices = Credit(a, sigma).rating(np.array([[1.0], [2.0]]), spread, 30)
    loading = np.log1p(spread)
    bond = ql.CoxIngersollRoss(loading, loading, a, sigma * np.sqrt(loading)).discountBond
    expected = [np.log(bond(0, m, 2 * loading) / bond(0, m, loading)) for m in range(1, 31)]
    np.testing.assert_allclose(np.log(prices[1, 0] / prices[0, 0]), expected, rtol=0.01)
