"""Settings by fund, and unit costs by segment."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from maille.assets.assumptions.shock import Shock
from maille.assets.savings.analysis.change import analysis_of_change
from maille.assets.savings.valuation.selection import Revaluation
from maille.assets.settings.load import load_settings
from maille.assets.settings.root import Compute
from maille.warehouse.errors import InputError
from tests.assets.savings.valuation.cases import checked_run, model_of, snapshot_of
from tests.helpers import LAPSES_BY_AGE, mixed_contracts, value

CONTRACTS = mixed_contracts(150)
SMALL = {"scenarios.count": 40, "scenarios.years": 10, "compute.threads": 1}
OWN = {
    "pension": {
        "crediting": {"smoothing": 0.9, "carry_forward": "guarantees", "last_rate": 0.03, "market_maturity": 3},
        "investment": {"bonds": 0.5, "equity": 0.3, "linked_bonds": 0.1, "bond_term": 5, "dividend_yield": 0.04},
        "expenses": {"per_contract": 80, "commission": 0.001, "inflation": 0.04, "fixed_share": 0.9, "on_lapse": 0.01},
    },
    "closed": {"crediting": {"discretionary": False}, "investment": {"impairment_threshold": 1}},
}
BY_SEGMENT = {
    "expenses.per_contract_by_segment.broker": 70,
    "funds.pension.expenses.per_contract_by_segment.bank": 10,
    "funds.closed.expenses.per_contract": 50,
}


def test_each_fund_is_valued_as_if_its_settings_were_the_companys(tmp_path):
    settings, selection = SMALL | {"sensitivities.run": ["expenses_up", "curve_up"]}, ["savings", "marts", "solvency"]
    mixed = value(tmp_path, CONTRACTS, settings | {"funds": OWN}, selection=selection)
    for fund in ("general", *OWN):
        alike = value(
            tmp_path, CONTRACTS, settings | OWN.get(fund, {}), selection=["savings", "marts", "sensitivities"]
        )
        for name in ("holdings", "valuation", "contract_values", "sensitivities", "projected_balance_sheet"):
            found, expected = (each[name].filter(fund=fund) for each in (mixed, alike))
            assert_frame_equal(found, expected, rel_tol=1e-10, abs_tol=1e-7)
    origins = dict(mixed["assumptions"].select("setting", "origin").rows())
    assert origins["funds.pension.investment.equity"] == "the user's settings"
    revaluations = [Revaluation.of(model_of(mixed, method)) for method in ("exact", "none")]
    checked_run(*revaluations, Shock(surrendered=0.4, selective=True), 1e-7)


def test_bonds_make_room_for_a_funds_equity(tmp_path):
    tables = value(tmp_path, CONTRACTS, SMALL | {"funds.pension.investment.equity": 0.25}, selection=["cash_flows"])
    year = tables["cash_flows"].filter(fund="pension", scenario=1, year=1)
    assert year["bonds_market"][0] / year["equity_market"][0] == approx(0.68 / 0.25)
    assert tables["assumptions"].filter(setting="funds.pension.investment.bonds").row(0)[1:] == (
        *(0.68, "share", "what the fund's equity and property leave"),
    )


def test_each_segment_bears_its_own_unit_cost(tmp_path):
    free = {f"expenses.{name}": 0 for name in ("on_reserve", "on_death", "on_lapse", "on_assets", "commission")}
    settings = SMALL | free | {"portfolio.file": tmp_path / "portfolio.file.parquet"}
    plan = {"orsa.years": 2, "orsa.run": ["central"], "orsa.reverse_risks": []}
    plain = value(tmp_path, CONTRACTS, settings, lapses=LAPSES_BY_AGE)
    tables = value(
        tmp_path, CONTRACTS, settings | BY_SEGMENT | plan, lapses=LAPSES_BY_AGE, selection=["savings", "orsa"]
    )
    counts = {key: rows["policy_count"].sum() for key, rows in CONTRACTS.group_by("fund", "segment")}
    first = tables["cash_flows"].filter(scenario=0, year=1)
    assert dict(first.select("fund", "expenses").rows()) == approx(
        {
            fund: bank * counts[fund, "bank"] + 70 * counts[fund, "broker"]
            for fund, bank in {"general": 30, "pension": 10, "closed": 50}.items()
        }
    )
    # The ORSA inflates them as the projection does, and a shock scales them.
    planned = tables["orsa_accounts"].filter(year=2).sort("fund")["result"]
    assert planned.to_list() == approx(tables["cash_flows"].filter(scenario=0, year=2).sort("fund")["result"].to_list())
    shocked = model_of(tables).shocked(Shock(expenses=0.1)).value().first["expenses"][:, 1]
    assert shocked == approx(1.1 * first["expenses"].to_numpy())
    revaluations = [Revaluation.of(model_of(tables, method)) for method in ("exact", "none")]
    checked_run(*revaluations, Shock(expenses=0.1, inflation=0.01), 1e-7)

    runs = snapshot_of(plain, settings), snapshot_of(tables, settings | BY_SEGMENT)
    steps = analysis_of_change(*runs, Compute(threads=1), None, print)
    assert set(steps.filter(pl.col("change").abs() > 1e-3, pl.col("step") != "opening")["step"]) == {"expenses"}


def test_a_sensitivity_can_change_one_fund(tmp_path):
    custom = {"sensitivities.run": [], "sensitivities.custom.own.set": {"funds.pension.expenses.on_reserve": 0.01}}
    rows = value(tmp_path, CONTRACTS, SMALL | custom, selection=["sensitivities"])["sensitivities"]
    assert rows.filter(pl.col("best_estimate_change") != 0).select("sensitivity", "fund").rows() == [("own", "pension")]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"funds.a.investmnt.equity": 0.1}, "funds.a.investmnt is not a section"),
        ({"funds.a.investment.equty": 0.1}, "funds.a.investment.equty is not a setting. The nearest is equity"),
        ({"funds.a.investment.equity": 25}, "funds.a.investment.equity: input should be less than or equal to 1"),
        ({"funds.a.investment.equity": "much"}, "funds.a.investment.equity: input should be a valid number"),
        (
            {"funds.a.investment": {"equity": 0.3, "bonds": 0.8}},
            "funds.a.investment: bonds, equity and property add up",
        ),
        ({"funds.a.investment.bond_term": 40}, "funds.a.investment.bond_term is 40 years: raise scenarios.maturities"),
        ({"funds.a.investment.unit_mix.cash": 1}, "unit_mix is the same in every fund: give contracts a unit_fund"),
        ({"funds.a.crediting.last_rate": 0.01, "crediting.last_rate_by_fund.a": 0.02}, "both set: keep one"),
    ],
)
def test_bad_settings_of_a_fund(settings, words):
    with pytest.raises(InputError, match=words):
        load_settings(None, settings)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (
            {"funds.Pension.expenses.on_lapse": 0},
            "names Pension, but the contracts' funds are closed, general, pension",
        ),
        ({"expenses.per_contract_by_segment.brokr": 1}, 'no contract is in segment "brokr". Did you mean "broker"'),
        ({"sensitivities.custom.x.set": {"funds.y.expenses.on_lapse": 0}}, 'no valued contract is in fund "y"'),
        ({"sensitivities.custom.x.set": {"funds.closed.crediting.last_rate": 0}}, "compare two refreshes"),
        ({"sensitivities.custom.x.set": {"model.file": "other.py"}}, "compare two refreshes"),
    ],
)
def test_a_name_that_no_contract_has_is_refused(tmp_path_factory, settings, words):
    with pytest.raises(InputError, match=words):
        value(tmp_path_factory.getbasetemp() / "names", CONTRACTS, SMALL | settings, selection=["sensitivities"])
