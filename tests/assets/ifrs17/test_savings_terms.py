"""Premiums, levies, switches and annuities in the accounts of savings. Nothing is random."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.assets.savings.valuation.test_hand_calculations import FLAT, GUARANTEES_ONLY, RATE, STILL, P, Q, W
from tests.helpers import NO_EXPENSES, value

YEARS = 6
SAVER = {"age": 50, "euro_reserve": 1000.0, "unit_reserve": 0.0, "guaranteed_rate": 0.02, "seniority": 0}
MOVING = SAVER | {"fund": "moving", "switch_to_units": 0.1, "social_levy_rate": 0.172, "premium_fee_rate": 0.05}
CONTRACTS = [
    MOVING | {"seniority": 2, "unit_reserve": 700.0},
    MOVING | {"seniority": 1, "annual_premium": 300.0, "premium_unit_share": 0.5, "premium_end_date": "2024-12-31"},
    MOVING | {"euro_reserve": 10.0, "annual_premium": 100.0},
    SAVER | {"fund": "annuity", "annual_annuity": 200.0, "maturity_date": "2026-12-31"},
    SAVER | {"fund": "new", "euro_reserve": 0.0, "annual_premium": 1e6, "premium_fee_rate": 0.05},
]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    settings = {"scenarios.years": YEARS, "scenarios.count": 2, "ifrs17.lines": "savings"}
    settings |= GUARANTEES_ONLY | NO_EXPENSES | STILL
    folder, selection = tmp_path_factory.mktemp("terms"), ["ifrs17_balances", "contract_values"]
    return value(folder, pl.DataFrame(CONTRACTS), settings, **FLAT, selection=selection)


def expected(tables, group, kind):
    flows = tables["ifrs17_flows"].filter(pl.col("group_id").str.starts_with(f"savings/{group}/"))
    return np.bincount(flows["year"], flows[kind], YEARS + 1)[1:]


def test_premiums_are_expected_from_the_cohorts_that_pay_them(tables):
    in_force = ((1 - Q) * (1 - W)) ** np.arange(1, YEARS + 1)
    assert not expected(tables, "moving/2020", "premiums").any()
    assert expected(tables, "moving/2021", "premiums") == approx(300 * in_force * [1, 1, 0, 0, 0, 0])
    assert expected(tables, "moving/2022", "premiums") == approx(100 * in_force * [1, 1, 1, 1, 1, 0])
    assert tables["ifrs17_flows"]["investment_components"].min() >= 0


def test_cohorts_with_the_same_rates_are_each_worth_their_contracts(tables):
    groups = tables["ifrs17_balances"].filter(portfolio="savings/moving").sort("cohort")
    own = tables["contract_values"].filter(fund="moving").sort("contract_id")
    assert groups["bel"].to_list() == approx(own["best_estimate"].to_list(), rel=1e-10)


def test_a_fund_with_nothing_but_premiums_to_come_has_their_margin(tables):
    group = tables["ifrs17_balances"].filter(portfolio="savings/new").row(0, named=True)
    assert group["bel"] < 0
    assert group["csm"] == approx(-group["bel"] - group["risk_adjustment"])


def test_the_insurer_keeps_its_fees_on_the_excess_return_of_units(tmp_path):
    """Units of 1,000 in equity earn 6% against 3%. A fee of 1% a year takes a known share of that, until they leave."""
    settings = {"scenarios.years": YEARS, "scenarios.count": 2, "ifrs17.lines": "savings"}
    settings |= GUARANTEES_ONLY | NO_EXPENSES | STILL | {"ifrs17.real_world_returns": True}
    settings |= {"investment.unit_mix": {"equity": 1.0, "bonds": 0.0, "property": 0.0, "cash": 0.0}}
    contract = pl.DataFrame([SAVER | {"euro_reserve": 0.0, "unit_reserve": 1000.0, "unit_fee_rate": 0.01}])
    tables = value(tmp_path, contract, settings, **FLAT, selection=["ifrs17_balances"])
    stay, excess = (1 - Q) * (1 - W) * (1 - P), 0.06 - RATE
    kept = 0.01 * stay * sum((0.99 * stay) ** np.arange(YEARS))
    schedule = tables["ifrs17_schedule"]
    assert schedule["real_world_fee"][0] == approx(1000 * excess * kept)
    assert schedule["coverage_units"][1] == approx(1000 * 0.99 * stay * (1 + RATE) * (1 + excess * (1 - kept)))
    first = tables["ifrs17_statement"].row(1, named=True)
    assert 0 < first["bow_wave"] < first["csm_release"]
    assert tables["ifrs17_movements"].filter(step="closing")["csm"][-1] == 0


def test_annuities_are_claims(tables):
    assert expected(tables, "annuity/2022", "claims") == approx(200 * (1 - Q) ** np.arange(1, 7) * [1, 1, 1, 1, 0, 0])
    assert expected(tables, "annuity/2022", "investment_components") == approx([0] * YEARS, abs=1e-9)
