"""Announced guarantees and interim rates, worked by hand. Most funds share nothing but what they have promised."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from maille.assets.assumptions.shock import Shock
from maille.assets.market.scenarios.series import forward_curve
from maille.assets.savings.portfolio.term_fields import term_fields
from maille.assets.solvency.nested.shortcuts import coarse
from maille.kernels.savings.blocks import MarketBlocks
from maille.kernels.savings.projection import Projection
from maille.kernels.savings.promises import legal_cap
from maille.kernels.savings.records import MarketPaths
from maille.kernels.savings.restart import restart
from tests.assets.savings.valuation.cases import model_of
from tests.assets.savings.valuation.test_hand_calculations import FLAT, RATE, STILL, P, Q, W
from tests.helpers import NO_EXPENSES, value

YEARS, LAST, HIGH = 6, 0.025, 0.06
STAY, TOTAL, PARTIAL = (1 - Q) * (1 - W) * (1 - P), Q + (1 - Q) * W, (1 - Q) * (1 - W) * P
PLAIN = {"age": 50, "seniority": 3, "euro_reserve": 1000.0, "unit_reserve": 0.0, "guaranteed_rate": 0.0}
PLAIN |= {"fee_rate": 0.01, "profit_share": 0.01}
CONTRACTS = {
    "interim": {"interim_rate": 0.02},
    "interim_share": {"interim_share": 0.8, "guaranteed_rate": 0.01},
    "announced": {"announced_share": 0.8},
    "known": {"announced_share": 0.8, "announced_rate": 0.04, "guarantee_basis": "gross"},
    "capped": {"announced_share": 1.0},
    "guarantees": {"announced_share": 0.8, "announced_rate": 0.02, "interim_rate": 0.05},
    "legal": {"announced_share": 0.2, "interim_rate": 0.02},
    "reserved": {"announced_share": 0.8},
    "charged": {"surrender_charge": 0.05, "surrender_charge_step": 0.01},
}
LEVERS = ("gains_limit", "variable_margin_limit", "fee_margin_limit", "final_gains_share")
NOTHING_SHARED = {f"crediting.{name}": 0 for name in (*LEVERS, "legal_financial_share", "legal_technical_share")}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    settings = NO_EXPENSES | STILL | NOTHING_SHARED | {"scenarios.years": YEARS, "scenarios.count": 2}
    settings |= {
        "market.curve": RATE,
        "assumptions.dynamic_lapse": False,
        "crediting.last_rate": LAST,
        "crediting.last_rate_by_fund": {"capped": HIGH},
        "assets.ppe_by_fund": {name: {2022: 100.0 * (name == "reserved")} for name in CONTRACTS},
        "funds.guarantees.crediting.discretionary": False,
        "funds.legal.crediting.legal_financial_share": 0.85,
        "funds.legal.crediting.legal_technical_share": 0.9,
    }
    contracts = pl.DataFrame([PLAIN | own | {"fund": name} for name, own in CONTRACTS.items()])
    return value(tmp_path_factory.mktemp("promises"), contracts, settings, **FLAT)


def flows(tables, fund, name):
    return tables["cash_flows"].filter(fund=fund, scenario=0)[name].to_numpy()


def figure(tables, fund, name):
    return tables["valuation"].filter(fund=fund)[name].item()


def worth(rates, on_exit=None):
    """Of 1,000 euros that earn these yearly `rates`, and `on_exit` on deaths and total lapses."""
    rates, discount = np.broadcast_to(rates, YEARS), (1 + RATE) ** -np.arange(YEARS + 1.0)
    held = 1000 * np.cumprod(np.r_[1, STAY * (1 + rates)]) * discount
    paid = TOTAL * np.sqrt(1 + (rates if on_exit is None else on_exit)) + PARTIAL * np.sqrt(1 + rates)
    return held[:-1] @ paid / np.sqrt(1 + RATE) + held[-1]


@pytest.mark.parametrize(
    ("tme", "rates", "cap"),
    [
        (0.03, (0.01, 0.02), 0.027),
        (0.03, (0.02, 0.03), 0.0275),
        (0.03, (0.05, 0.05), 0.03375),
        (-0.004, (0.02, 0.02), 0),
    ],
    ids=["120% of the technical rate", "110% of the rates served", "150% of the technical rate", "negative yield"],
)
def test_the_legal_cap(tme, rates, cap):
    assert legal_cap((1 + tme) ** -10, *rates) == approx(cap)


def test_deaths_and_total_lapses_earn_the_interim_rate_and_partial_lapses_do_not(tables):
    paid = [flows(tables, "interim", name)[0] for name in ("deaths", "lapses", "partial_lapses")]
    assert paid == approx([1000 * Q * 1.02**0.5, 1000 * (1 - Q) * W * 1.02**0.5, 1000 * PARTIAL])
    assert flows(tables, "interim", "profit_sharing")[0] == approx(1000 * TOTAL * (1.02**0.5 - 1))
    assert flows(tables, "interim", "guaranteed_interest") == approx(0)
    assert figure(tables, "interim", "best_estimate") == approx(worth(0.0, 0.02), rel=1e-12)
    assert figure(tables, "interim", "best_estimate_guaranteed") == approx(worth(0.0), rel=1e-12)


def test_an_interim_share_follows_the_last_rate_down_to_the_guarantee(tables):
    on_exit = np.r_[0.8 * LAST, [0.01] * (YEARS - 1)]
    assert figure(tables, "interim_share", "best_estimate") == approx(worth(0.01, on_exit), rel=1e-12)


@pytest.mark.parametrize(("fund", "first", "g"), [("announced", 0.8 * LAST, 0.0), ("known", 0.04 - 0.01, -0.01)])
def test_each_announcement_follows_the_last_and_only_the_first_is_guaranteed(tables, fund, first, g):
    rates = first * 0.8 ** np.arange(YEARS)
    assert flows(tables, fund, "credited_rate") == approx(rates)
    assert figure(tables, fund, "best_estimate") == approx(worth(rates), rel=1e-12)
    assert figure(tables, fund, "best_estimate_guaranteed") == approx(worth(np.r_[first, [g] * (YEARS - 1)]), rel=1e-12)


def test_the_law_caps_an_announcement_and_no_shock_takes_back_the_first(tables):
    assert flows(tables, "capped", "credited_rate") == approx(1.5 * 0.75 * RATE)
    model = model_of(tables)
    fallen = model.shocked(Shock(curve=1.01 ** -np.arange(151.0))).value()
    rates = fallen.first["credited_rate"][list(model.rules).index("capped")]
    assert rates[1:3] == approx([1.5 * 0.75 * RATE, 1.5 * 0.75 * 0.01])


def test_a_run_of_guarantees_alone_keeps_the_rate_that_has_been_announced(tables):
    assert figure(tables, "guarantees", "best_estimate") == approx(worth(np.r_[0.02, [0] * (YEARS - 1)]), rel=1e-12)
    assert figure(tables, "guarantees", "fdb") == approx(0, abs=1e-10)


def test_promises_count_towards_the_legal_minimum(tables):
    year = tables["cash_flows"].filter(fund="legal", scenario=0, year=YEARS - 1).row(0, named=True)
    assert 0 < year["promised_sharing"] < year["legal_minimum"]
    assert year["profit_sharing"] - year["ppe_release"] + year["ppe_allocation"] == approx(year["legal_minimum"])


def test_the_ppe_pays_a_promise_before_shareholders_do(tables):
    promised = flows(tables, "announced", "promised_sharing")[0]
    assert promised == approx(1000 * ((1 - STAY) * (1.02**0.5 - 1) + STAY * 0.02))
    assert flows(tables, "announced", "profit_sharing")[0] == approx(promised)
    assert flows(tables, "reserved", "ppe_release")[0] == approx(flows(tables, "reserved", "profit_sharing")[0])
    assert flows(tables, "reserved", "ppe_release")[0] >= promised


def test_nothing_leaks_and_contracts_add_up(tables):
    assert tables["valuation"]["leakage_central"].abs().max() < 1e-12
    by_fund = tables["contract_values"].sort("fund")["best_estimate"].to_numpy()
    assert by_fund == approx(tables["valuation"].sort("fund")["best_estimate"].to_numpy(), rel=1e-12)


def test_rolled_years_remember_what_was_announced(tables):
    model = model_of(tables)
    for year in range(3):
        curve = forward_curve(model.economy.curve, 1)
        model = model.after(rolled := model.roll(curve, {}, str(year)), curve)
        for fund, found in rolled.flows.items():
            for name in ("credited_rate", "promised_sharing", "deaths", "euro_reserve"):
                assert found[name] == approx(flows(tables, fund, name)[year], abs=1e-10), (fund, name, year)


@pytest.mark.parametrize("fund", ["known", "capped"])
def test_a_nested_run_goes_on_from_the_rate_that_was_announced(tables, fund):
    model = model_of(tables)
    market, rules = MarketPaths(*(each[:1] for each in model.economy.market)), model.rules[fund]
    blocks = MarketBlocks.of(market, np.ones_like(market.equity))  # a flat curve is the same a year later
    (first := Projection(rules, *model.funds()[fund], blocks, until=1)).run()
    rest = Projection(rules, *restart(first, 0, market), blocks).run().accounts
    assert rest["credited_rate"][1:YEARS, 0] == approx(flows(tables, fund, "credited_rate")[1:], rel=1e-10)


def test_the_terms_of_approximate_points_age_with_their_contracts(tables):
    model = coarse(model_of(tables))
    curve = forward_curve(model.economy.curve, 1)
    later = model.after(model.roll(curve, {}, "1"), curve)
    cohorts, points = later.pooled.contracts.cohorts, later.pooled.contracts.points
    assert_frame_equal(points[cohorts["point"]].select(**term_fields(points)), cohorts.select(**term_fields(cohorts)))
    exact = later.with_contracts(replace(later.pooled.contracts, points=None))
    assert later.value().mean("best_estimate") == approx(exact.value().mean("best_estimate"), rel=1e-12)
