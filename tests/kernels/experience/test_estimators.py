import numpy as np
import pytest
from pytest import approx
from scipy import optimize, special, stats
from statsmodels.duration.survfunc import SurvfuncRight

from maille.kernels.experience.estimation import kaplan_meier, poisson_band, rates_by_cell, time_in_cells
from maille.kernels.experience.smoothing import whittaker_henderson


def test_kaplan_meier_gives_the_published_curve_of_the_leukaemia_trial():
    """The 6-MP arm of Freireich and others (1963), to the three decimals that textbooks print."""
    events, censored = [6, 6, 6, 7, 10, 13, 16, 22, 23], [6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]
    curve = kaplan_meier(np.zeros(21), np.array(events + censored, float), np.arange(21) < 9, 0.95)
    assert curve.survival == approx([0.857, 0.807, 0.753, 0.690, 0.627, 0.538, 0.448], abs=5e-4)
    assert curve.at_risk.tolist() == [21, 17, 15, 12, 11, 7, 6]


@pytest.mark.parametrize("seed", range(3))
def test_truncation_agrees_with_statsmodels_and_exposure_with_a_loop(seed):
    rng = np.random.default_rng(seed)
    entry = rng.integers(0, 12, 300) / 4  # with ties between entries, exits and anniversaries
    leaving, event, profile = entry + rng.integers(1, 20, 300) / 4, rng.random(300) < 0.6, rng.integers(0, 3, 300)
    curve, theirs = kaplan_meier(entry, leaving, event, 0.95), SurvfuncRight(leaving, event, entry=entry)
    assert curve.survival == approx(theirs.surv_prob, abs=1e-13)
    assert np.prod(1 - rates_by_cell(curve, 8)[:3]) == approx(curve.survival[curve.time <= 3][-1])
    plain = np.zeros((3, 8))
    for start, end, row in zip(entry, leaving, profile, strict=True):
        plain[row] += [max(min(end, k + 1) - max(start, k), 0) for k in range(8)]
    assert time_in_cells(entry, leaving, profile, (3, 8)) == approx(plain)


def test_the_poisson_band_is_that_of_the_chi_square_tables():
    assert poisson_band(10, 0.95) == approx((stats.chi2.ppf(0.025, 20) / 2, stats.chi2.ppf(0.975, 22) / 2))
    assert poisson_band(0, 0.95) == approx((0, 3.689), abs=1e-3)


def test_a_handful_of_lives_can_be_smoothed():
    rng = np.random.default_rng(0)
    for order in (1, 2, 3) * 10:
        exposed = rng.choice([0, 0.3, 1, 1, 2, 3.5], 40)
        events = np.bincount([*rng.integers(0, 40, order - 1), 39], minlength=40).astype(float)
        exposed = np.maximum(exposed, events)
        for weight in (1e9, 1.0):
            assert whittaker_henderson(events, exposed, order, weight, 0.95).rates @ exposed == approx(order, rel=1e-5)


def test_smoothing_is_the_minimum_that_a_general_solver_finds():
    exposed = np.array([400.0, 350, 0, 300, 200, 150, 90, 20])
    events = np.array([9.0, 14, 0, 11, 19, 12, 15, 2])

    def loss(logits):
        return -stats.binom.logpmf(events, exposed, special.expit(logits)).sum() + 15 * (np.diff(logits, 2) ** 2).sum()

    best = optimize.minimize(loss, np.full(8, -3.0), tol=1e-10).x
    assert whittaker_henderson(events, exposed, 2, 30.0, 0.95).rates == approx(special.expit(best), rel=1e-4)
    assert whittaker_henderson(events, exposed, 2, 1e-6, 0.95).rates[:2] == approx([9 / 400, 14 / 350], rel=1e-5)
    stiff = whittaker_henderson(events, exposed, 2, 1e8, 0.95)
    assert np.diff(special.logit(stiff.rates), 2) == approx(0, abs=1e-6)
    assert stiff.freedom == approx(2, abs=1e-3)


def test_bands_cover_a_known_law_about_as_often_as_they_say():
    rng, ages = np.random.default_rng(0), np.arange(30)
    truth, exposed = 0.02 + 0.002 * np.exp(0.14 * ages), np.full(30, 2000.0)
    fits = [whittaker_henderson(rng.binomial(2000, truth) * 1.0, exposed, 2, None, 0.9) for _ in range(15)]
    assert 0.85 < np.mean([(fit.low < truth) & (truth < fit.high) for fit in fits]) < 0.99
    crude_error = np.sqrt(truth * (1 - truth) / 2000).mean()
    assert np.mean([np.abs(fit.rates - truth).mean() for fit in fits]) < crude_error / 2


@pytest.mark.parametrize("events", [[3], [0, 0, 0, 4], [0, 1, 0, 0], [10, 10, 0, 0], [2, 5], [10, 3, 0, 0, 0, 0]])
@pytest.mark.parametrize("order", [1, 3])
def test_thin_experience_keeps_its_events(events, order):
    fit = whittaker_henderson(np.array(events, float), np.full(len(events), 10.0), order, None, 0.95)
    assert 10 * fit.rates.sum() == approx(sum(events), rel=1e-5)
    assert ((fit.low <= fit.rates) & (fit.rates <= fit.high)).all()
