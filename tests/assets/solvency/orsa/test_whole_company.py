"""Savings, protection and loans as one company, in one small run."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from maille.assets.assumptions.shock import Shock
from maille.assets.borrower.book import LoanBook
from maille.assets.catalog import pipeline, select
from maille.assets.market.curve.factors import discount_factors
from maille.assets.protection.book import ProtectionBook
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.queries import run_check
from maille.assets.runtime.session import Session
from maille.assets.settings.load import load_settings
from maille.assets.settings.protection import MIX
from maille.assets.solvency.lines.protection import Pools
from maille.warehouse.storage.store import Store
from tests.helpers import mixed_contracts, value

SETTINGS = {
    "allow_synthetic": True,
    "scenarios.count": 7,
    "scenarios.years": 5,
    "scenarios.rate_volatility": 0.001,
    "orsa.years": 1,
    "orsa.run": ["crash"],
    "orsa.reverse_risks": [],
    "protection.size": 40,
    "protection.years": 6,
    "protection.fund.layers": [1],
    "protection.fund.coupled_scenarios": 1,
    "protection.products.whole_life.quota_share": 0.3,
    # No expense then follows the discretionary benefits, so a gross market loss is that of the assets alone.
    **{f"protection.products.{name}.{cost}": 0.0 for name in MIX for cost in ("on_claims", "on_reserve")},
    "borrower.size": 30,
    "solvency.own_funds_by_line.borrower": 1e4,
}
CHECKS = {check.name: check for step in pipeline(load_settings(None, SETTINGS)) for check in step.checks}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    contracts = mixed_contracts(20).with_columns(fund=pl.lit("borrower"))  # a fund with the name of a line
    return value(tmp_path_factory.mktemp("company"), contracts, SETTINGS, selection=["reverse_stress"])


def reading(tables):
    return lambda table, *columns: tables[table.name].select(columns or pl.all())


def test_year_0_is_solvency(tables):
    assert_frame_equal(tables["orsa"].filter(year=0).select(tables["solvency"].columns), tables["solvency"])
    assert set(tables["scr_allocation"]["fund"]) == {"borrower", "borrower line", "protection"}


def test_each_cover_of_a_loan_is_shocked_in_its_own_module(tables):
    book = LoanBook.published(reading(tables), load_settings(None, SETTINGS))
    curve = discount_factors(tables["yield_curve"])
    base, losses = book.values(curve), tables["line_shocks"].filter(rules="2016", line="borrower")
    sick = book.values(curve, Shock(first_incidence=0.35, incidence=0.25, recoveries=-0.2))
    expected = {
        "mortality": (book.values(curve, Shock(deaths=0.15))["death"] - base["death"]).clip(0).sum(),
        "lapse_mass": 0.4 * (-base["death"]).clip(0).sum(),
        "health_lapse_mass": 0.4 * (-base["incapacity"]).clip(0).sum(),
        "health_disability": (sick["incapacity"] - base["incapacity"]).sum(),
    }
    assert min(expected.values()) > 0
    assert {name: losses.filter(shock=name)["net"].item() for name in expected} == approx(expected)
    health = tables["scr"].filter(rules="2016", module="health", risk="disability")
    assert health["gross"].item() == approx(expected["health_disability"])


def test_no_risk_factor_multiplies_a_catastrophe(tables):
    """Each life loses 0.15% of its insured capital, which falls a little in the year, its handling and its margins."""
    loss = tables["line_shocks"].filter(rules="2016", line="borrower", shock="catastrophe")["net"].item()
    paid = 1.03 * tables["loan_results"]["insured_capital"][:2].mean()
    assert loss == approx(0.0015 * (paid - tables["loan_values"]["death"].sum()), rel=0.03)


def test_the_protection_fund_bears_the_market(tables):
    runs = tables["line_shocks"].filter(rules="2016", line="protection")
    base, fall = (runs.filter(shock=name).row(0, named=True) for name in ("base", "equity_type1"))
    assert fall["investments"] / base["investments"] == approx(1 - 0.15 * (0.39 - 0.0302))
    assert 0 < fall["net"] < fall["gross"]
    # With discretionary benefits held, so is the reinsurer's share of them: only the assets move.
    assert fall["gross"] == approx(base["investments"] - fall["investments"])
    crashed = tables["orsa_lines"].filter(line="protection", year=1).row(0, named=True)
    assert (
        crashed["market_value"]
        < crashed["book_value"]
        == approx(crashed["reserves"] - crashed["ceded_reserves"] + crashed["own_funds"])
    )


@pytest.mark.parametrize("shock", [Shock(), Shock(surrendered=0.4, selective=True)])
def test_pools_have_the_flows_of_their_contracts(tables, shock):
    """Each contract in four sizes: costs per contract make the smallest lose money, so a mass lapse spares it."""
    book = ProtectionBook.published(reading(tables), load_settings(None, SETTINGS))
    curve, count = discount_factors(tables["yield_curve"]), book.contracts.height
    book = book.reweighted(np.tile(np.arange(count), 4), np.repeat([0.001, 1, 7, 30], count))
    book = replace(book, contracts=book.contracts.with_columns(policy_count=1.0)).a_year_later(curve)
    pooled, hit = Pools(book).under(shock, curve, None)

    def raised(each):
        return (each.values(curve, shock.on_everyone())["bel"] > each.values(curve)["bel"]).to_numpy().astype(int)

    assert hit is None or (hit == raised(pooled)).all()
    assert count * (1 + shock.selective / 2) - 2 <= pooled.contracts.height <= count * (1 + shock.selective)
    found, expected = (np.array(each.flows(curve, shock.on_everyone(), raised(each))) for each in (pooled, book))
    assert found == approx(expected, rel=1e-10, abs=1e-7)


def test_the_first_year_of_loans_is_that_of_their_accounts(tables):
    found, own = tables["orsa_lines"].filter(line="borrower"), tables["loan_results"][:2]
    assert found["reserves"].to_list() == approx((own["prc"] + own["claim_reserve"]).to_list())
    assert found.select("premiums", "benefits").row(1) == approx(own.select("premiums", "claims_paid").row(1))


@pytest.mark.parametrize(
    ("name", "table", "column", "line"),
    [
        ("savings_base", "line_shocks", "best_estimate", "savings"),
        ("protection_base", "line_shocks", "recoverables", "protection"),
        ("protection_base", "line_shocks", "best_estimate", "protection"),
        ("borrower_base", "line_shocks", "best_estimate", "borrower"),
        ("lines_add_up", "line_shocks", "net", "borrower"),
        ("lines_add_up", "solvency_lines", "own_funds", "protection"),
        ("orsa_lines_balance", "orsa_lines", "book_value", "protection"),
    ],
)
def test_a_check_finds_a_spoiled_figure(tables, name, table, column, line):
    frames = {name: frame for name, frame in tables.items() if isinstance(frame, pl.DataFrame)}
    spoiled = frames[table].with_columns(pl.col(column) + (pl.col("line") == line))
    assert tables["checks"][name].passed
    assert not run_check(CHECKS[name], frames | {table: spoiled}).passed


def test_an_empty_section_is_seen_by_the_fingerprints_and_no_section_builds_nothing():
    def state(overrides):
        settings = load_settings(None, overrides)
        steps = pipeline(settings)
        groups = {step.group for step in select(["orsa", "nested"], steps)}
        return Session(steps, settings, Store(Path()), Progress()).fingerprints, groups

    (alone, groups), (joined, more) = state({}), state({"borrower": {}})
    assert {name for name in alone if alone[name] != joined[name]} == {
        "solvency_sensitivities",
        "solvency",
        "solvency_bridge",
        "s_22_01",
        "compression_backtest",
        "line_sensitivities",
        "orsa",
        "nested_loss",
        *("alternatives", "allocation_frontier", "key_rate_sensitivities", "new_business_value"),
    }
    assert (more - groups, groups & {"protection", "borrower"}) == ({"borrower"}, set())
