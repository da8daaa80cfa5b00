"""Generated and learnt loans, measured by scipy and polars rather than by their own table."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import stats

from maille import InputError
from maille.assets.borrower import copula
from maille.assets.borrower.generated import against_targets
from maille.assets.borrower.learnt import learnt_loans
from maille.assets.borrower.loans import complete
from maille.assets.borrower.synthetic import synthetic_loans
from maille.assets.runtime.fingerprint import describe
from maille.assets.settings.load import load_settings
from maille.warehouse.readers.borrower.loan_rules import refuse_faults


def settings(**given):
    return load_settings(None, {"borrower": given})


def drawn(size=4000, covers=None, **generator):
    own = settings(size=size, generator=generator, covers=covers or {})
    loans = complete(synthetic_loans(own, lambda _: None))
    refuse_faults(loans, own.borrower.covers)
    return loans


def cramer_v(first, second):
    cut = [np.searchsorted(np.quantile(each, [0.25, 0.5, 0.75]), each) for each in (first, second)]
    return stats.contingency.association(stats.contingency.crosstab(*cut).count)


@pytest.fixture(scope="module")
def loans():
    return drawn(20_000)


@pytest.mark.parametrize(
    ("name", "quartiles", "mean", "tolerance"),
    [
        ("age", (34, 40, 46), 41, 5e-3),  # printed to the year
        ("amount", (140_500, 210_000, 321_869), 274_842, 1e-4),
        ("rate", (0.0138, 0.0175, 0.0214), 0.0184, 1e-4),
        ("months", (144, 204, 240), 201, 1e-4),
    ],
)
def test_the_laws_are_the_published_ones(loans, name, quartiles, mean, tolerance):
    assert np.quantile(loans[name], [0.25, 0.5, 0.75]) == pytest.approx(quartiles, rel=tolerance)
    assert loans[name].mean() == pytest.approx(mean, rel=tolerance)


def test_the_dependence_is_the_published_one_and_the_table_says_so(loans):
    table = against_targets(loans, settings().borrower.generator)
    achieved = dict(table.select("measure", "achieved").rows())
    for first, second, published in (("age", "months", -0.2), ("age", "amount", 0.1), ("months", "rate", 0.2)):
        found = cramer_v(loans[first], loans[second]) * np.sign(stats.spearmanr(loans[first], loans[second])[0])
        assert found == pytest.approx(published, abs=0.015)  # over three standard errors
        assert achieved[f"{first} and {second}"] == pytest.approx(found)
    pairs = table.filter(unit="cramer_v")
    assert pairs.height == 36
    assert (pairs["achieved"] - pairs["target"]).abs().max() < 0.025  # half the published digit is 0.05
    assert achieved["couple: share"] == pytest.approx(0.75) == loans["second_age"].count() / loans.height


def test_one_setting_moves_one_figure():
    loans = drawn(mean_amount=150_000.0, dependence={"amount": {"age": -0.15}}, terms={"120": 0.5, "240": 0.5})
    assert loans["amount"].mean() == pytest.approx(150_000, rel=1e-4)
    assert loans["amount"].median() == pytest.approx(210_000 * 150_000 / 274_842, rel=1e-3)
    assert stats.spearmanr(loans["age"], loans["amount"])[0] < -0.15
    assert loans["months"].mean() == 180
    assert drawn(age_quartiles=[25.0, 28.0, 32.0])["age"].median() == 28


@pytest.mark.parametrize("size", [1, 2500])
def test_every_loan_can_exist_and_draws_repeat(size):
    covers = {"youngest": 30, "oldest": 62, "death_until": 65}
    given = {"years_written": 30, "terms": {"1": 0.2, "600": 0.8}, "deferred": 0.5, "smokers": 0, "couples": 1}
    loans = drawn(size, covers, **given)
    assert loans["loan_id"].n_unique() == loans["second_age"].count() == size
    assert_frame_equal(loans, drawn(size, covers, **given), check_exact=True)
    assert against_targets(loans, settings(generator=given).borrower.generator)["achieved"].is_finite().all()


@pytest.mark.parametrize(
    ("generator", "message"),
    [
        ({"amount_quartiles": [1e5, 2e5, 3e5], "mean_amount": 9e4}, "does not fit amount_quartiles"),
        ({"terms": {"120": 0.5}}, "add up to 0.5"),
        ({"rate_quartiles": [1.0, 2.0, 3.0]}, "are decimals"),
        ({"dependence": {"age": {"height": 0.1}}}, "age.height is not a pair"),
        ({"age_bands": [[20, 29, 0.5], [30, 39, 0.5]]}, "leave a gap of 1"),
        ({"age_bands": [[20, 35, 0.5], [30, 40, 0.5]]}, "no two may overlap"),
        ({"age_bands": [[20, 30, 0.5]]}, "age_bands add up to 0.5"),
        ({"rate_bands": [[1, 2, 1]]}, "go beyond 0.25"),
        ({"term_bands": [[10, 25, 1]]}, "look like years"),
        ({"amount_bands": [[0, 1e5, 1]], "mean_amount": 2e5}, "does not fit amount_bands"),
        ({"columns": {"smoker": {"yes": 1}}}, "a column that every loan has"),
        ({"against_file": "learnt"}, "needs borrower.file"),
    ],
)
def test_impossible_laws_are_refused(generator, message):
    with pytest.raises(InputError, match=message):
        drawn(10, **generator)


def test_a_tender_gives_its_bands_its_mean_and_its_options():
    tender = {
        "age_bands": [[20, 25, 0.1], [25, 30, 0.2], [35, 45, 0.4], [45, 60, 0.3]],
        "amount_bands": [[0, 100_000, 0.3], [100_000, 250_000, 0.6], [250_000, 800_000, 0.1]],
        "mean_amount": 160_000.0,
        "rate_bands": [[0.03, 0.04, 1]],
        "term_bands": [[0, 120, 0.2], [120, 130, 0.1], [180, 300, 0.7]],
    }
    added = {"waiver": 0.5, "unemployment": 0.1, "waiting_months": {"3": 0.9, "6": 0.1}}
    added |= {"columns": {"sector": {"public": 0.3, "private": 0.7}}}
    loans = drawn(**tender | added)
    assert np.histogram(loans["age"], [0, 20, 25, 30, 35, 45, 60, 99])[0] / 4000 == pytest.approx(
        [0, 0.1, 0.2, 0, 0.4, 0.3, 0]
    )
    assert np.histogram(loans["amount"], [0, 1e5, 2.5e5, 8e5])[0] / 4000 == pytest.approx([0.3, 0.6, 0.1])
    assert loans["amount"].mean() == pytest.approx(160_000, rel=1e-5)
    assert loans["rate"].mean() == pytest.approx(0.03495)  # in whole basis points, from 300 to 399
    assert (loans["months"] == 130).mean() == 0.1 and set(loans["months"]) == {60, 84, 120, 130, 204, 240, 300}
    assert stats.spearmanr(loans["age"], loans["months"])[0] < -0.15
    assert (loans["sector"] == "public").mean() == 0.3 and loans["unemployment"].mean() == 0.1
    assert loans.filter("waiver")["incapacity"].all()
    plain = drawn(**tender)
    assert_frame_equal(loans.select(plain.columns), plain)
    table = against_targets(loans, settings(generator=tender | added).borrower.generator)
    shares = table.filter(pl.col("measure").str.ends_with("share"))
    assert {"age 35 to 45: share", "months 120 to 130: share", "waiver: share"} <= set(shares["measure"])
    assert shares["achieved"].to_numpy() == pytest.approx(shares["target"].to_numpy(), abs=0.01)


@pytest.mark.parametrize("law", [{"age_bands": [[20, 50, 1]]}, {"age_quartiles": [35, 40, 44]}])
def test_a_mean_written_at_its_default_changes_the_loans_and_their_fingerprint(law):
    given = law | {"mean_age": 41}
    assert drawn(**given)["age"].mean() == pytest.approx(41, abs=0.3)
    assert drawn(**law)["age"].mean() != pytest.approx(41, abs=0.3)
    assert describe(settings(generator=given)) != describe(settings(generator=law))


def test_learnt_loans_keep_the_options_of_their_sample():
    sample = drawn(300, waiver=0.5, unemployment=0.3, waiting_months={"1": 0.5, "6": 0.5})
    learnt = learnt_loans(sample, settings().borrower, 600, 0, lambda _: None)
    assert set(learnt["waiting_months"]) == {1, 6}
    assert learnt["unemployment"].mean() == pytest.approx(0.3, abs=0.06)  # three standard errors


def test_learnt_loans_are_valid_and_like_their_sample():
    sample = drawn(400, years_written=15).select(
        "age", "amount", "months", "elapsed_months", "second_age", "second_share", rate=0.02
    )
    sample = complete(sample.with_columns(death_premium=pl.col("amount") * (1 + pl.col("second_share")) / 10_000))
    options = settings().borrower
    learnt = learnt_loans(sample, options, 1000, 0, lambda _: None)
    refuse_faults(learnt, options.covers)
    assert learnt["loan_id"].n_unique() == 1000
    for name in ("age", "amount", "months", "elapsed_months", "second_share", "death_premium"):
        assert stats.ks_2samp(sample[name], learnt[name]).statistic < 0.08, name  # the 5% level, for these sizes
    assert (learnt["death_premium"] / learnt["amount"] / (1 + learnt["second_share"])).to_numpy() == pytest.approx(1e-4)


def test_draws_that_tie_are_ranked_in_their_order(monkeypatch):
    """The quick sort would order them by processor."""
    monkeypatch.setattr(copula.latent, "normals", lambda *_: np.tile([[1.0, 0.0]], 500))
    levels = copula.levels(np.eye(1), 1000, np.random.default_rng(0))[0]
    assert (np.diff(np.r_[levels[1::2], levels[::2]]) > 0).all()
