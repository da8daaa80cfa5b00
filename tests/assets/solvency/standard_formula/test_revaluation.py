"""The standard formula by revaluation, through its step."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from maille.assets.assumptions.shock import Shock
from maille.assets.savings.valuation.selection import Revaluation
from maille.warehouse.schema.solvency.revaluation import COMPRESSION_BACKTEST
from tests.assets.savings.valuation.cases import model_of
from tests.helpers import LAPSES_BY_AGE, NO_EXPENSES, mixed_contracts, value

SMALL = {"scenarios.count": 31, "scenarios.years": 12}


@pytest.fixture(scope="module")
def book():
    return mixed_contracts(20_000, 3)


@pytest.fixture(scope="module")
def solved(tmp_path_factory, book):
    folder = tmp_path_factory.mktemp("solvency")
    return value(folder, book, SMALL, lapses=LAPSES_BY_AGE, selection=["solvency", "compression_backtest"])


def test_exact_points_and_every_contract_give_the_same_scr_risk_by_risk(solved):
    rows = solved[COMPRESSION_BACKTEST.name].filter(pl.col("measure") != "distribution")
    assert rows["compressed"].to_list() == approx(rows["whole"].to_list(), rel=1e-8)
    published = solved["scr"].join(rows.filter(measure="net"), left_on=["rules", "risk"], right_on=["rules", "item"])
    assert published.height == solved["scr"].height
    assert published["net"].to_list() == approx(published["whole"].to_list(), rel=1e-8)
    assert solved[COMPRESSION_BACKTEST.name].filter(measure="distribution")["p_value"].min() > 0.999


def test_a_shock_hurts_some_contracts_of_a_cohort_and_helps_others(solved, book):
    """So the test above covers contracts that are alike but for their amounts."""
    base, more = Revaluation.of(model_of(solved)), Shock(lapses=0.5, dynamic_lapses=0.5, selective=True)
    cohort, hit = base.funds["general"].cohort, base.hit(more, base.under(more), "general").flags()
    assert set(cohort[hit]) & set(cohort[~hit])
    hit_reserves = solved["solvency_shocks"].drop_nulls("reserves_hit")["reserves_hit"]
    assert 0 < hit_reserves.min() <= hit_reserves.max() < book["euro_reserve"].sum() + book["unit_reserve"].sum()


def test_the_scr_adds_up_over_risks_funds_and_contracts(solved):
    for rules, scr in solved["solvency"].select("rules", "scr").rows():
        assert scr > 0
        for table in ("scr_allocation", "contract_scr"):
            assert solved[table].filter(rules=rules)["scr"].sum() == approx(scr, rel=1e-10)


def test_the_walk_goes_from_one_ratio_to_the_other(solved):
    ratios = solved["solvency_walk"]["ratio"]
    assert [ratios[0], ratios[-1]] == solved["solvency"]["ratio"].to_list()
    assert ratios.len() == 6


def test_a_market_loss_is_the_sensitivity_of_the_same_size(tmp_path):
    settings = SMALL | {"sensitivities.run": ["property_down", "equity_down"], "solvency.symmetric_adjustment": 0}
    tables = value(tmp_path, None, settings, selection=["solvency", "sensitivities"])
    base, *runs = tables["company_sensitivities"].to_dicts()
    for risk, run in zip(("property", "equity"), runs, strict=True):
        [(gross, net)] = tables["scr"].filter(rules="2016", risk=risk).select("gross", "net").rows()
        guaranteed = run["best_estimate_change"] - (run["fdb"] - base["fdb"])
        assert (gross, net) == approx(
            (base["assets"] - run["assets"] + guaranteed, -run["net_assets_change"]), rel=1e-9
        )


def test_life_risks_of_a_unit_linked_contract_by_hand(tmp_path):
    """It earns 1% of what stays each year, for two years, and nothing else happens to it."""
    contract = {
        "birth_date": [date(1970, 1, 1)],
        "issue_date": [date(2000, 1, 1)],
        "unit_reserve": [1e6],
        "unit_fee_rate": [0.01],
    }
    settings = NO_EXPENSES | {"scenarios.years": 2, "market.curve": 0.02}
    laws = {"lapses": {"total": [0.1], "partial": [0.0]}, "mortality": {"age": range(121), "q": [0.02] * 120 + [1.0]}}
    found = dict(
        value(tmp_path, contract, settings, selection=["solvency"], **laws)["scr"]
        .filter(rules="2016")
        .select("risk", "net")
        .rows()
    )

    def fees(q=(0.02, 0.02), w=0.1):
        first = (1 - q[0]) * (1 - w)
        return 1e6 * 0.01 * (first + first * 0.99 * (1 - q[1]) * (1 - w))

    expected = {
        "mortality": fees() - fees(q=(0.023, 0.023)),
        "catastrophe": fees() - fees(q=(0.0215, 0.02)),
        "lapse_up": fees() - fees(w=0.15),
        "lapse_mass": 0.4 * fees(),
        "longevity": 0,
        "lapse_down": 0,
        "expense": 0,
    }
    assert {risk: found[risk] for risk in expected} == approx(expected, abs=1e-6)


def test_with_no_shock_the_capital_is_zero(tmp_path, solved):
    sizes = (
        "_shock$|^mass_lapse|^interest_(up|down)_|^interest_shock_ufr|^spread_|^concentration_factor|^operational_unit"
    )
    rules = solved["solvency_rules"].filter(
        pl.col("parameter").str.contains(sizes), pl.col("parameter") != "interest_down_floor"
    )
    none = {}
    for parameter, key in rules.select("parameter", "key").rows():
        none[parameter] = none.get(parameter, {}) | {key: 0.0} if key else 0.0
    settings = SMALL | {"solvency.rules": none, "solvency.symmetric_adjustment": 0, "investment.bonds": 0.82}
    tables = value(tmp_path, None, settings, selection=["solvency"])
    assert (tables["solvency"]["scr"].abs() < 1e-12 * tables["solvency"]["assets"]).all()


def test_negative_own_funds_give_a_result(tmp_path):
    poor = {"assets.own_funds": 0, "assets.capitalisation_reserve": 0, "assets.equity_gain": -0.5, "market.curve": 0.06}
    figures = value(tmp_path, None, SMALL | poor, selection=["solvency"])["solvency"]
    assert (figures["own_funds"] < 0).all()
    assert (figures["ratio"] < 0).all()
    assert (figures["scr"] > 0).all()


@pytest.mark.parametrize("method", ["kmeans", "induced"])
def test_approximate_points_come_with_their_backtest(tmp_path, method):
    settings = SMALL | {"compression.method": method, "compression.points": 10, "compression.accept_failed": True}
    tables = value(tmp_path, None, settings, selection=["solvency"])
    row = tables[COMPRESSION_BACKTEST.name].filter(rules="2016", measure="figure", item="scr").row(0, named=True)
    assert row["compressed"] == approx(tables["solvency"]["scr"][0], rel=1e-12)
    assert 1e-8 < abs(row["error"]) < 0.2
    assert tables["contract_scr"].height == 2 * tables["contracts"].height
    assert any("approximate model points. They move the SCR" in notice for notice in tables["notices"])


def test_a_net_loss_above_the_gross_one_is_told_and_can_be_counted(tmp_path):
    settings = SMALL | {"scenarios.years": 40, "market.curve": 0.015}  # where fewer lapses cost the most
    literal = value(tmp_path, None, settings, selection=["solvency"])
    prudent = value(tmp_path, None, settings | {"solvency.gross_at_least_net": True}, selection=["solvency"])
    assert prudent["scr"]["gross"].to_list() == literal["scr"].select(pl.max_horizontal("gross", "net"))[:, 0].to_list()
    assert (prudent["solvency"]["risk_margin"] > literal["solvency"]["risk_margin"]).all()
    told = [any("gross_at_least_net" in notice for notice in each["notices"]) for each in (literal, prudent)]
    assert told == [True, False]
