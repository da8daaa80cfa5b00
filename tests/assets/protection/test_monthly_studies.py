"""The studies that read yearly flows, on a book with monthly steps. A refresh stops if any of their checks fails."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

import maille
from tests.plan import RATE, built, row

SETTINGS = {
    "protection.step": "month",
    "protection.size": 60,
    "protection.years": 12,
    "protection.products": {
        "whole_life": {"quota_share": 0.3, "bonus_month": 7},
        "endowment": {"instalments": False},
        "pure_endowment": {"death_refund": 1.0},
    },
    "protection.fund.coupled_scenarios": 2,
    "protection.compression.points": 60,
    "ifrs17.first_cohort": 2022,
    "market.curve": RATE,
    "scenarios.count": 16,
    "scenarios.years": 12,
}
POLICIES = pl.DataFrame(
    {"contract_id": [1, 2], "product": "endowment", "issue_age": [40, 55], "term": 10, "premium_frequency": [1, 4]}
).with_columns(sum_assured=1e7, policy_count=500, technical_rate=0.01, issue_date=date(2022, 5, 10))


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("months")
    maille.refresh("protection", set=SETTINGS, warehouse=folder, quiet=True)
    return folder


def table(warehouse, name):
    with maille.connect(warehouse) as connection:
        return connection.table(name).pl()


def test_options_model_points_and_ifrs17_start_from_the_monthly_values(warehouse):
    values, options = table(warehouse, "protection_values"), table(warehouse, "protection_options").row(0, named=True)
    assert options["bel_deterministic"] == approx(values["bel"].sum())
    assert abs(options["coupled_gap"]) < 1e-4
    assert table(warehouse, "protection_points_summary")["passed"].item()
    groups = table(warehouse, "protection_groups")
    assert groups["bel"].to_numpy() == approx(values["bel"].to_numpy())
    assert table(warehouse, "ifrs17_balances")["bel"].sum() == approx((groups["bel"] + groups["options"]).sum())


def test_a_trace_is_by_month_and_adds_up(warehouse):
    for contract in table(warehouse, "protection_contracts").unique("product", keep="first").rows(named=True):
        trace = maille.trace(contract["contract_id"], warehouse=warehouse)
        steps, months = trace.steps, contract["months_since_anniversary"]
        assert trace.agrees
        assert steps.height == min(12 * ((contract["term"] or 99) - contract["seniority"]) - months, 144)
        assert steps["age"].to_list() == list(contract["age"] + (months + np.arange(steps.height)) // 12)
        movements = steps.select(pl.col("^reserve_.*$").exclude("reserve_closing")).sum_horizontal()
        assert movements.to_numpy() == approx(steps["reserve_closing"].to_numpy(), abs=1e-8)


def test_the_scr_the_orsa_and_new_business_follow_monthly_steps(tmp_path):
    """The value of new business is the difference between two full runs."""
    given = {"protection.step": "month", "protection.fund.layers": [1], "orsa.new_business": 0, "scenarios.count": 8}
    sold = POLICIES.with_columns(pl.col("contract_id") + 2, issue_date=date(2022, 12, 31))
    tables = built(tmp_path, given | {"protection.file": POLICIES}, "new_business_value", "orsa")
    larger = built(tmp_path, given | {"protection.file": pl.concat([POLICIES, sold])}, "solvency")
    before, after = (row(each["solvency"], rules="2016") for each in (tables, larger))
    expected = (1 - 0.2583) * sum(before[name] - after[name] for name in ("best_estimate", "risk_margin"))
    found = row(tables["new_business_value"], line="protection")
    assert (found["value"], found["scr"]) == approx((expected, after["scr"] - before["scr"]), rel=1e-8)
    assert tables["checks"]["protection_base"].passed
    assert row(tables["orsa"], rules="2016", year=0)["scr"] == before["scr"]
    assert row(tables["orsa"], rules="2016", year=1)["scr"] > 0
