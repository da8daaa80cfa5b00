import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from maille.kernels.synthesis import drawing, latent
from maille.kernels.synthesis.marginals import GRID, PARETO, Marginal, fit_marginal

Z = latent.NODES


@pytest.mark.parametrize("rho", [-0.8, 0.3, 0.9])
@pytest.mark.parametrize(
    ("first", "second", "covariance"),
    [
        (np.exp(Z / 2), np.exp(Z / 2), lambda r: np.exp(0.25) * np.expm1(r / 4)),  # lognormal
        (latent.LEVELS, latent.LEVELS, lambda r: np.arcsin(r / 2) / (2 * np.pi)),  # Spearman
        (np.sign(Z), np.sign(Z), lambda r: 2 * np.arcsin(r) / np.pi),  # Sheppard
        (Z, np.sign(Z), lambda r: r * np.sqrt(2 / np.pi)),  # biserial
    ],
)
def test_the_latent_correlation_is_that_of_the_closed_forms(first, second, covariance, rho):
    found, _ = latent.solve(latent.expansion(np.array([[first, second]])), np.full((1, 2, 2), covariance(rho)))
    assert found[0, 1] == pytest.approx(rho, abs=0.005)  # half a step of the grid that is tried


def test_an_impossible_matrix_is_repaired_where_it_matters_least():
    asked = np.array([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]])
    found = latent.repaired(asked, np.array([[0, 1, 1], [1, 0, 0.0], [1, 0.0, 0]]))
    assert np.linalg.eigvalsh(found)[0] > 0
    np.testing.assert_allclose(
        [*np.diag(found), found[0, 1], found[0, 2]], [1, 1, 1, 0.9, 0.9], atol=0.005
    )  # as fine as they are solved


def test_pairs_are_measured_where_both_are_known():
    values = np.random.default_rng(0).normal(size=(2, 50))
    values[0, :10] = values[1, 40:] = np.nan
    assert latent.paired(values, scaled=True)[0, 1] == pytest.approx(stats.pearsonr(*values[:, 10:40])[0])


@pytest.mark.parametrize(
    ("name", "law"),
    [("normal", stats.norm(5, 2)), ("lognormal", stats.lognorm(0.5)), ("weibull", stats.weibull_min(1.5))],
)
def test_a_usual_law_is_recognised(name, law):
    fitted = fit_marginal(law.ppf((np.arange(3000) + 0.5) / 3000), False)
    assert fitted.law == name
    np.testing.assert_allclose(fitted.quantiles(np.array([0.1, 0.5, 0.9])), law.ppf([0.1, 0.5, 0.9]), rtol=0.01)


def test_a_heavy_tail_is_pareto_with_its_index_and_a_mass_at_zero_stays():
    values = np.append(np.zeros(4000), stats.genpareto(0.4).ppf((np.arange(16_000) + 0.5) / 16_000))
    fitted = fit_marginal(values, False)
    assert (fitted.law, fitted.parameters[0]) == (PARETO, pytest.approx(0.4, abs=0.05))
    assert (fitted.quantiles(GRID) == 0).mean() == pytest.approx(0.2, abs=1e-3)


@given(
    seed=st.integers(0, 10**6),
    count=st.integers(1, 3000),
    spread=st.sampled_from([0.1, 1, 2.5]),
    decimals=st.integers(-1, 4),
)
def test_a_marginal_rises_stays_in_range_and_keeps_the_mean(seed, count, spread, decimals):
    values = np.random.default_rng(seed).lognormal(3, spread, count).round(decimals) - 20
    drawn = fit_marginal(values, False).quantiles((np.arange(200_000) + 0.5) / 200_000)
    assert (np.diff(drawn) >= -1e-9 * np.abs(drawn[1:]) - 1e-9).all()
    assert values.min() - 1e-9 <= drawn[0] <= drawn[-1] <= values.max() + 1e-9
    assert drawn.mean() == pytest.approx(values.mean(), abs=0.015 * values.std() + 1e-9)


def test_an_order_that_a_third_of_the_draws_break_is_kept_and_hardly_bends_the_law():
    laws = [Marginal(np.array([[1, low, low + 0.5, low + 1]])) for low in (0, 0.3)]
    variables = [drawing.Variable(False), drawing.Variable(False, after=((0, 0.1),))]
    first, second = drawing.draw(variables, [drawing.Stratum(1, laws, np.eye(2))], 20_000, np.random.default_rng(0))
    assert (second >= first + 0.1).all()
    assert stats.kstest(second - 0.3, "uniform").statistic < 0.01
