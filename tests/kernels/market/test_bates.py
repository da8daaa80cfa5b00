from math import ceil

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import ncx2, skew

from maille.kernels.market.bates import Bates
from maille.kernels.market.indices import black_deviations, black_puts
from maille.kernels.market.martingale import correct_index
from maille.kernels.market.rate_risk import Discounting
from maille.kernels.market.sampling import further_shocks

USUAL = Bates(0.18, 0.19, 1.0, 0.3, -0.7, 0.1, -0.15, 0.15)
WILD = Bates(0.3, 0.2, 0.3, 1.0, -0.9, 1.0, -0.05, 0.2)  # its variance is often at 0
FAST = Bates(0.1, 0.3, 8.0, 2.0, 0.4, 0.01, 0.1, 0.01)
STEADY = Bates(0.2, 0.2, 0.01, 0.01, 0.0, 1e-9, 0.1, 0.01)
STRIKES = np.array([0.4, 0.7, 1.0, 1.3, 2.5])


def without_rates(expiry):
    return Discounting(expiry, 0.0, np.zeros(ceil(expiry)))


def paths(model, count, years):
    shocks = np.random.default_rng(0).standard_normal((count, 1 + model.draws, years))
    return model.simulate(shocks[:, 0], shocks[:, 1:])


@pytest.mark.parametrize("model", [USUAL, WILD, FAST, STEADY])
def test_puts_agree_with_quantlib(model):
    today = ql.Settings.instance().evaluationDate
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    initial, long_run, speed, *others = vars(model).values()
    process = ql.BatesProcess(flat, flat, ql.QuoteHandle(ql.SimpleQuote(1)), initial**2, speed, long_run**2, *others)
    engine = ql.BatesEngine(ql.BatesModel(process), 1e-10, 100_000)
    for days in (30, 365, 40 * 365):
        expected = []
        for strike in STRIKES:
            put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.EuropeanExercise(today + days))
            put.setPricingEngine(engine)
            expected.append(put.NPV())
        np.testing.assert_allclose(model.puts(without_rates(days / 365), STRIKES), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("model", [USUAL, WILD, FAST])
def test_simulated_puts_agree_with_the_formula(model):
    index = paths(model, 20_000, 2)
    for year in (1, 2):
        payoffs = np.maximum(STRIKES[:-1] - index[:, year, None], 0)
        gaps = payoffs.mean(axis=0) - model.puts(without_rates(year), STRIKES[:-1])
        assert np.all(np.abs(gaps) < 4 * payoffs.std(axis=0) / np.sqrt(len(index)))


@pytest.mark.parametrize("model", [USUAL, WILD, FAST])
def test_a_step_is_a_martingale_from_any_variance(model):
    shock = np.linspace(-9, 9, 20_001)
    weights = np.exp(-(shock**2) / 2) / np.exp(-(shock**2) / 2).sum()
    for variance in (0.0, 0.001, 0.04, 0.5):
        before = np.full(shock.size, variance)
        after, centre = model._step(before, shock, np.zeros(shock.size))
        deviation = model._step(before, shock, np.ones(shock.size))[1] - centre
        assert weights @ np.exp(centre + deviation**2 / 2) == pytest.approx(1, abs=1e-8)
        level = model.long_run_volatility**2
        expected = level + (variance - level) * np.exp(-model.mean_reversion / model.steps)
        assert weights @ after == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("model", [USUAL, WILD, STEADY])
def test_the_mean_volatility_is_that_of_the_variances_law(model):
    a, xi = model.mean_reversion, model.variance_volatility
    scale = xi**2 * -np.expm1(-a) / (4 * a)
    law = ncx2(4 * a * model.long_run_volatility**2 / xi**2, model.initial_volatility**2 * np.exp(-a) / scale)
    expected = np.sqrt(scale * law.ppf((np.arange(2000) + 0.5) / 2000)).mean()
    assert model._mean_volatility(np.ones(1))[0] == pytest.approx(expected, rel=1e-3)


def test_the_correction_keeps_the_skew():
    batches = paths(USUAL, 4096, 5).reshape(64, 64, -1)
    deflator = np.ones_like(batches[0])
    corrected = np.array([correct_index(batch, USUAL.volatilities(batch, deflator), deflator) for batch in batches])
    before, after = (np.diff(np.log(index)).ravel() for index in (batches, corrected))
    assert skew(before) < -0.8
    assert skew(after) == pytest.approx(skew(before), rel=0.06)
    assert after.std() == pytest.approx(before.std(), rel=0.005)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(0.7, 1.5), st.floats(0.1, 3))
def test_blacks_formula_is_inverted(strike, deviation):
    strikes = np.array([strike])
    assert black_deviations(strikes, black_puts(strikes, np.array([deviation]))) == pytest.approx(deviation, rel=1e-9)


@pytest.mark.parametrize("antithetic", [False, True])
def test_stratified_shocks_are_independent_standard_normals(antithetic):
    shocks = further_shocks(np.random.default_rng(0), 8191, 3, 5, stratified=True, antithetic=antithetic)
    np.testing.assert_allclose(np.cov(shocks.reshape(8191, -1).T), np.eye(15), atol=0.06)  # 4 standard errors
    np.testing.assert_allclose(shocks.mean(axis=0), 0, atol=0.001)
