"""The value of new business, against two full runs on files made by hand."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from maille import InputError
from maille.assets.decisions.assets import new_business_value
from maille.assets.decisions.new_business import payback, rate_of_return
from maille.assets.runtime.queries import run_check
from tests.plan import CONTRACTS, LINES, RATE, built, row

AFTER_TAX = 1 - 0.2583
SALE = {"premiums": 100e6, "unit_share": 0.4, "entry_fee": 0.01, "commission": 0.02, "fee_rate": 0.009}
PLAN = {"orsa.sales.Modern": SALE, "orsa.credit.corporate_spread": 0.0, "orsa.credit.government_spread": 0.0}
LOANS = pl.DataFrame(
    {"loan_id": [1, 2], "age": [36, 50], "amount": 2e5, "rate": 0.03, "months": 120, "policy_count": 500}
)
POLICIES = pl.DataFrame(
    {"contract_id": [1, 2], "product": "endowment", "issue_age": [40, 55], "term": 10, "premium_term": 10}
).with_columns(sum_assured=1e7, policy_count=500, technical_rate=0.01)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("new-business")


@pytest.fixture(scope="module")
def tables(folder):
    return built(folder, PLAN | {"new_business_value.target_margin": 0.0}, "new_business_value", "solvency")


def test_the_value_of_savings_is_the_difference_between_two_full_runs(folder, tables):
    new = CONTRACTS[2].with_columns(
        contract_id=pl.lit("new"),
        policy_count=4000 * 99 / 200,
        euro_reserve=59.4e6,
        unit_reserve=39.6e6,
        fee_rate=0.009,
    )
    bonds = [
        (name, "bond", *[share * 59.4e6] * 3, RATE, 10, name, rating, None)
        for name, share, rating in (("government", 0.6, None), ("corporate", 0.2, "A"))
    ]
    others = [
        (f"new {line[0]}", line[1], *[share * 59.4e6] * 2, *line[4:])
        for line, share in zip(LINES[2:], (0.1, 0.08, 0.02), strict=True)
    ]
    both = built(folder, PLAN, "solvency", lines=[*LINES, *bonds, *others], contracts=pl.concat([CONTRACTS, new]))

    def added(table, column):
        return both[table][column][0] - tables[table][column][0]

    [found] = tables["new_business_value"].to_dicts()
    expected = added("company_valuation", "shareholder_value") - AFTER_TAX * (1.5e6 + added("solvency", "risk_margin"))
    assert (found["value"], found["scr"]) == approx((expected, added("solvency", "scr")), rel=1e-9)
    assert (found["premiums"], found["margin"]) == approx((100e6, expected / 100e6))


def test_the_flows_are_worth_the_profits_and_nothing_at_the_rate_of_return(tables):
    [found], flows = tables["new_business_value"].to_dicts(), tables["new_business_flows"]
    years = flows["year"].to_numpy()
    assert flows["profit"].to_numpy() @ (1 + RATE) ** -years == approx(
        found["future_profits"] - found["acquisition_costs"]
    )
    assert flows["flow"][0] == approx(-found["acquisition_costs"] - found["scr"])
    assert flows["flow"].to_numpy() @ (1 + found["irr"]) ** -years == approx(0, abs=1)
    assert flows["capital"][-1] == 0


def test_the_solved_fee_gives_the_target_margin(folder, tables):
    [found] = tables["new_business_value"].to_dicts()
    assert (found["solved_for"], found["current"]) == ("fee_rate", approx(0.009))
    again = built(folder, PLAN | {"orsa.sales.Modern.fee_rate": found["solution"]}, "new_business_value")
    assert again["new_business_value"]["margin"].item() == approx(0, abs=1e-6)


def test_a_guarantee_is_solved_for_and_a_margin_out_of_reach_is_said(folder):
    settings = {"orsa.sales.Classic.premiums": 50e6, "new_business_value.solve_for": "guaranteed_rate"}
    settings |= {"new_business_value.target_margins": {"Classic": -0.05, "Modern": 0.9}}
    found = built(folder, PLAN | settings, "new_business_value")
    assert 0 < row(found["new_business_value"], product="Classic")["solution"] < 0.04
    assert row(found["new_business_value"], product="Modern")["solution"] is None
    assert any("gives Modern its target margin" in notice for notice in found["notices"])
    with pytest.raises(InputError, match=r"no product.*Modern"):
        built(folder, PLAN | {"new_business_value.target_margins.Modren": 0.0}, "new_business_value")


def test_a_product_s_own_fee_on_units_leaves_it_its_retrocession(folder):
    settings = PLAN | {"new_business_value": {"target_margin": 0.9, "solve_for": "unit_fee_rate"}, "scenarios.count": 8}
    contracts = CONTRACTS.with_columns(retrocession_rate=pl.Series([None, None, 0.004]))
    copied, restated = (
        built(folder, settings | more, "new_business_value", contracts=contracts)["new_business_value"]
        for more in ({}, {"orsa.sales.Modern.unit_fee_rate": 0.009})
    )
    assert restated["value"].item() == approx(copied["value"].item(), rel=1e-9)
    assert [each["current"].item() for each in (copied, restated)] == approx([0.009] * 2)


def test_the_values_of_protection_and_loans_are_differences_between_full_runs(tmp_path):
    def company(is_sold):
        loans = [
            LOANS.with_columns(elapsed_months=14, age=pl.col("age") + 1),
            LOANS.with_columns(pl.col("loan_id") + 2, elapsed_months=0),
        ]
        policies = [POLICIES.with_columns(seniority=1), POLICIES.with_columns(pl.col("contract_id") + 2, seniority=0)]
        loans, policies = (
            pl.concat(each[: 1 + (is_sold == name)]) for name, each in (("borrower", loans), ("protection", policies))
        )
        return {
            "borrower.file": loans,
            "protection.file": policies,
            "protection.fund.layers": [1],
            "orsa.new_business": 0,
        }

    target = {"new_business_value.target_margins.loans": 0.05}
    tables = built(tmp_path, company(None) | target, "new_business_value", "solvency")
    before = row(tables["solvency"], rules="2016")
    for line in ("borrower", "protection"):
        after, found = (
            row(built(tmp_path, company(line), "solvency")["solvency"], rules="2016"),
            row(tables["new_business_value"], line=line),
        )
        expected = AFTER_TAX * sum(before[name] - after[name] for name in ("best_estimate", "risk_margin"))
        assert (found["value"], found["scr"]) == approx((expected, after["scr"] - before["scr"]), rel=1e-8), line
        flows = tables["new_business_flows"].filter(line=line)
        assert flows["profit"].to_numpy() @ (1 + RATE) ** -flows["year"].to_numpy() == approx(found["future_profits"])
    loans = row(tables["new_business_value"], line="borrower")
    assert (loans["solution"] < 1) == (loans["margin"] > 0.05)


@pytest.mark.parametrize(
    ("flows", "rate", "year"),
    [([-100, 10, 110], 0.1, 2), ([-100, 50, 40], -0.0699264746, None), ([5, 10], None, 0), ([-1, -1], None, None)],
)
def test_the_rate_of_return_and_the_payback_by_hand(flows, rate, year):
    assert (rate_of_return(np.array(flows, float)), payback(np.array(flows))) == (rate and approx(rate), year)


def test_its_check_finds_a_leak(tables):
    [check] = new_business_value.checks
    assert not run_check(
        check, {"new_business_value": tables["new_business_value"].with_columns(leakage_central=1e-9)}
    ).passed
