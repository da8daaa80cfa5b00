"""Contracts with every optional term, through shocks, later closings, the SCR, the ORSA and the analyses."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from maille.assets.assumptions.shock import Shock
from maille.assets.savings.analysis.change import analysis_of_change
from maille.assets.savings.valuation.selection import Revaluation
from maille.assets.settings.root import Compute
from maille.kernels.savings.blocks import MarketBlocks
from maille.kernels.savings.projection import Projection
from maille.kernels.savings.records import STOCKS, MarketPaths
from maille.kernels.savings.restart import restart
from tests.assets.savings.valuation.cases import checked_run, model_of, snapshot_of
from tests.helpers import LAPSES_BY_AGE, value
from tests.reference.term_cases import SETTINGS, VALUES, with_terms

CONTRACTS = with_terms(220, *VALUES, seed=3, products=12).with_columns(fund=pl.lit("main"))
SMALL = SETTINGS | {"scenarios.count": 31, "scenarios.years": 8, "market.curve": 0.015, "compute.threads": 1}
PLAN = {
    "orsa.years": 3,
    "orsa.run": ["central", "baseline"],
    "orsa.reverse_risks": [],
    "sensitivities.run": ["curve_up"],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("terms")


@pytest.fixture(scope="module")
def tables(folder):
    selection = ["savings", "marts", "solvency", "orsa", "sensitivities", "compression_validation"]
    return value(folder, CONTRACTS, SMALL | PLAN, lapses=LAPSES_BY_AGE, selection=selection)


@pytest.fixture(scope="module")
def revaluations(tables):
    return [Revaluation.of(model_of(tables, method)) for method in ("exact", "none")]


def test_the_model_is_worth_its_published_valuation(tables, revaluations):
    for each in revaluations:
        for name in ("best_estimate", "best_estimate_unit", "fdb"):
            assert each.base.mean(name) == approx(tables["valuation"][name].to_numpy(), rel=1e-10)


def test_exact_points_pass_against_every_contract_under_the_stresses(tables):
    assert tables["compression_verdict"]["passed"].item()
    assert tables["model_points"].height < CONTRACTS.height / 2


@pytest.mark.parametrize(
    "shock",
    [
        Shock(deaths=0.5, first_deaths=0.01, selective=True),
        Shock(deaths=-0.2, selective=True),
        Shock(lapses=0.5, dynamic_lapses=0.5, selective=True),
        Shock(lapses=-0.5, dynamic_lapses=-0.5, largest_fall=0.02, selective=True),
        Shock(surrendered=0.4, selective=True, units={"equity": -0.2}),
        Shock(expenses=0.1, commissions=0.1, inflation=0.01),
        Shock(curve=1.01 ** -np.arange(151.0)),
    ],
    ids=["deaths", "longevity", "more lapses", "fewer lapses", "mass lapse", "expenses", "curve"],
)
def test_a_shock_leaks_nothing_loses_nothing_to_pooling_and_adds_up_over_contracts(revaluations, shock):
    checked_run(*revaluations, shock, 1e-7)


def selected(revaluation, tables, **moves):
    """Flag the contracts that are hit, in their own order."""
    shock, cohort = Shock(**moves, selective=True), tables["cohort_members"]["cohort_id"].to_numpy()
    return revaluation.hit(shock, revaluation.under(shock), "main").flags()[
        np.argsort(np.argsort(cohort, kind="stable"))
    ]


def test_no_catastrophe_reaches_a_capitalisation_contract(revaluations, tables):
    hit = selected(revaluations[0], tables, first_deaths=0.01)
    assert hit.any()
    assert not hit[(CONTRACTS["mortality_table"] == "none").fill_null(False).to_numpy()].any()


def test_longevity_alone_hits_an_annuity_in_payment(revaluations, tables):
    paid = CONTRACTS.select(pl.col("annual_annuity").is_not_null() & (pl.col("birth_date").dt.year() > 1910))
    paid = paid.to_series().to_numpy()
    assert paid.any()
    assert selected(revaluations[0], tables, deaths=-0.2)[paid].all()
    lapses = ({"lapses": change, "dynamic_lapses": change} for change in (0.5, -0.5))
    for moves in ({"deaths": 0.15}, *lapses, {"surrendered": 0.4}):
        assert not selected(revaluations[0], tables, **moves)[paid].any()


def test_the_central_path_of_the_orsa_is_the_projection(tables):
    flows = tables["cash_flows"].filter(pl.col("year") <= 3, scenario=0)
    expected = flows.with_columns(euro_premiums=pl.col("premiums") - pl.col("unit_premiums"))
    found = tables["orsa_accounts"].filter(pl.col("year") > 0, stress="central").sort("year")
    columns = ["result", "tax", "dividend", "credited_rate", "euro_premiums", "unit_premiums", *STOCKS]
    assert_frame_equal(found.select(columns), expected.select(columns), rel_tol=1e-10, abs_tol=1e-6)
    assert tables["orsa"]["leakage_central"].max() < 1e-10


def test_a_restart_goes_on_as_the_projection_does(revaluations):
    """It is how a nested valuation starts its second year."""
    model = revaluations[0].model
    (liabilities, opening), market = model.funds()["main"], MarketPaths(*(each[:1] for each in model.economy.market))
    rules, ones = model.rules["main"], np.ones_like(market.equity)
    whole = Projection(rules, liabilities, opening, MarketBlocks.of(market, ones)).run().accounts
    (first := Projection(rules, liabilities, opening, MarketBlocks.of(market, ones), until=1)).run()
    indices, prices, units = (each[:, 1:] for each in market)
    later = MarketBlocks.of(MarketPaths(indices / indices[:, :1], prices, units), ones[:, 1:])
    rest = Projection(rules.a_year_later(market.equity[0, 1]), *restart(first, 0, market), later).run().accounts
    for name in ("deaths", "lapses", "maturities", "premiums", "social_levies", "switches", "euro_reserve"):
        assert rest[name][1, 0] == approx(whole[name][2, 0], rel=1e-10)


def test_the_analysis_of_change_puts_new_terms_among_the_movements(folder, tables):
    file = {"portfolio.file": folder / "portfolio.file.parquet"}
    bare, plain = CONTRACTS.drop(name for terms in VALUES.values() for name in terms), SMALL.copy()
    del plain["assumptions.mortality_tables"]
    before = value(folder, bare, plain, lapses=LAPSES_BY_AGE, selection=["valuation"])
    steps = analysis_of_change(
        snapshot_of(before, plain | file), snapshot_of(tables, SMALL | file), Compute(threads=1), None, print
    )
    moved = steps.filter(pl.col("change").abs() > 1e-3, pl.col("step") != "opening")
    assert moved["step"].to_list() == ["movements"]
    assert '"annual_premium"' in moved["description"].item()
    assert moved["best_estimate"].item() == approx(tables["valuation"]["best_estimate"].item(), rel=1e-10)
