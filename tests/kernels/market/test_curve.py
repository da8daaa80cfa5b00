import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from maille.kernels.market import curve as kernel

MATURITIES = np.array([1, 1.5, 2, 3, 5, 7, 10, 15, 20])


@pytest.mark.parametrize("frequency", [1, 2, 4, 13])
def test_a_flat_par_curve_is_a_flat_zero_curve(frequency):
    maturities = MATURITIES[MATURITIES % 1 == 0]
    swaps = kernel.par_swaps(maturities, np.full(maturities.size, 0.04), frequency)
    annual = (1 + 0.04 / frequency) ** frequency - 1
    np.testing.assert_allclose(kernel.bootstrap(swaps, maturities), annual, atol=1e-14)
    np.testing.assert_allclose(kernel.calibration_vector(swaps, annual, 0.1), 0, atol=1e-9)
    assert kernel.search_alpha(swaps, annual, 60) == kernel.LOWEST_ALPHA


def test_only_the_first_coupon_is_short():
    swap = kernel.par_swaps(np.array([1.25]), np.array([0.04]), 2)
    np.testing.assert_allclose([swap.times, swap.flows[0]], [[0.25, 0.75, 1.25], [0.01, 0.02, 1.02]])


@pytest.mark.parametrize("seed", range(5))
def test_the_alpha_found_is_the_lowest_that_converges(seed):
    rates = np.random.default_rng(seed).normal(0, 0.002, MATURITIES.size).cumsum() + 0.01 * (seed - 1)
    bonds = kernel.zero_coupons(MATURITIES, rates)
    alpha = kernel.search_alpha(bonds, 0.033, 60)
    gaps = [
        kernel.convergence_gap(MATURITIES, kernel.calibration_vector(bonds, 0.033, a), a, 60)
        for a in (alpha - 1e-6, alpha)
    ]
    assert gaps[0] > 1e-4 >= gaps[1]
    curve = kernel.smith_wilson(MATURITIES, rates, 0.033, alpha, 61)
    assert abs(np.log(curve[59] / curve[61]) / 2 - np.log(1.033)) == pytest.approx(1e-4, rel=0.01)


def test_the_extrapolation_of_2027_agrees_with_quantlib():
    curves = np.exp(-np.array([[-0.005], [0.05]]) * np.arange(151.0) - 1e-4 * np.arange(151.0) ** 2)
    weights = {20: 0.4, 30: 0.6}
    today, days = ql.Date(31, 12, 2022), ql.SimpleDayCounter()
    for curve, found in zip(curves, kernel.extrapolate_2027(curves, 20, 0.033, 0.11, weights), strict=True):
        dates = [today + ql.Period(year, ql.Years) for year in range(151)]
        base = ql.DiscountCurve(dates, curve.tolist(), days)
        forward = sum(w * base.forwardRate(a, b, ql.Continuous).rate() for w, a, b in ((0.4, 19, 20), (0.6, 20, 30)))
        quotes = (ql.QuoteHandle(ql.SimpleQuote(rate)) for rate in (forward, np.log(1.033)))
        expected = ql.UltimateForwardTermStructure(ql.YieldTermStructureHandle(base), *quotes, ql.Period("20Y"), 0.11)
        np.testing.assert_allclose(found, [expected.discount(day) for day in dates], rtol=1e-12)
