"""Each optional term alone, and all together: exact points, every contract and the plain reference must agree."""

import polars as pl
import pytest

from maille.warehouse.schema.savings.valuation import CASH_FLOWS, CONTRACT_VALUES, SCENARIO_VALUES, VALUATION
from tests.helpers import thorough
from tests.kernels.savings.test_against_reference import TOLERANCE, largest_gaps
from tests.reference import savings as reference
from tests.reference.cases import VOLATILE, Case
from tests.reference.term_cases import SETTINGS, VALUES, hedges, with_floors, with_terms

SHORT = SETTINGS | VOLATILE | {"scenarios.count": 4, "scenarios.years": 12}
SHORT |= {
    "investment.hedges": {name: hedges(1e6) for name in ("hedges", "all")},
    "assumptions.quota_shares": {"ceded": {"share": 1}, "all": {"share": 0.3, "commission": 0.002}},
}


def staggered_annuities():
    """Two guarantees that end together, and savers who convert in different years: their terms merge and part."""
    number = pl.int_range(pl.len())
    return with_terms(20, seed=27, products=1).with_columns(
        guaranteed_rate=0.02 + 0.03 * (number % 2),
        guarantee_end_date=pl.date(2024, 12, 31),
        profit_share=0.9,
        maturity_date=pl.lit(None, pl.Date),
        annuity_start_date=pl.when(number % 5 > 0).then(pl.date(2025 + number % 5, 6, 30)),
    )


def each_term_in_a_fund_of_its_own():
    funds = {group: with_terms(24, group, seed=seed, products=4) for seed, group in enumerate(VALUES)}
    floors = with_floors(with_terms(20, "charges", "laws", "levies", seed=24, products=3))
    floors = floors.with_columns(contract_id="floor " + pl.col("contract_id"))
    funds["all"] = pl.concat([with_terms(60, *VALUES, seed=20), floors], how="diagonal_relaxed")
    funds["floors"] = with_floors(with_terms(16, seed=25, products=2))
    funds["hedges"] = funds["ceded"] = with_terms(12, seed=26, products=2)
    funds["every euro leaves"] = with_terms(6, seed=21, products=2).with_columns(target_unit_share=1.0)
    funds["premiums alone"] = with_terms(8, "premiums", seed=22, products=2).with_columns(
        euro_reserve=pl.lit(0.0), unit_reserve=pl.lit(100.0)
    )
    funds["staggered annuities"] = staggered_annuities()
    funds["staggered promises"] = staggered_annuities().with_columns(
        guaranteed_rate=0.0, announced_share=1.0, interim_share=0.9, social_levy_rate=0.172
    )
    promises = with_terms(24, "guarantees", "charges", "levies", "interim rates", "announcements", seed=28, products=12)
    funds["promises"] = promises
    funds["none"] = with_terms(6, seed=23, products=2)
    named = (
        own.with_columns(contract_id=name + pl.col("contract_id"), fund=pl.lit(name)) for name, own in funds.items()
    )
    return pl.concat(named, how="diagonal_relaxed")


@pytest.fixture(scope="module", params=[0.2, *thorough(1.0)], ids=["impaired", "not impaired"])
def runs(tmp_path_factory, request):
    settings = SHORT | {"investment.impairment_threshold": request.param}
    case, folder = Case(each_term_in_a_fund_of_its_own(), settings), tmp_path_factory.mktemp("terms")
    found = {method: case.tables(folder, method) for method in ("exact", "none")}
    return found | {"reference": reference.value(found["exact"], case.valuation_date)}


@pytest.mark.parametrize("table", [CASH_FLOWS, SCENARIO_VALUES, VALUATION, CONTRACT_VALUES], ids=lambda each: each.name)
@pytest.mark.parametrize("method", ["exact", "none"])
def test_product_agrees_with_reference(runs, method, table):
    gaps = largest_gaps(runs[method], table, getattr(runs["reference"], table.name))
    assert {name: worst for name, worst in gaps.items() if worst[0] > TOLERANCE} == {}


def test_every_fund_has_merged_points_and_leaks_nothing(runs):
    points, valuation = runs["exact"]["model_points"], runs["exact"]["valuation"]
    assert set(points.filter("induced")["fund"]) == set(valuation["fund"])
    assert valuation["leakage_central"].abs().max() < TOLERANCE


def test_the_cap_binds_and_shareholders_pay_some_promises(runs):
    assert {"legal cap", "promise paid by shareholders"} <= runs["reference"].reached


def test_every_flow_of_the_terms_arises(runs):
    flows = runs["exact"]["cash_flows"].filter(fund="all")
    impairs = runs["exact"]["assumptions"].filter(setting="investment.impairment_threshold")["value"].item() < 1
    expected = [column.name for column in CASH_FLOWS.occasional if impairs or "impairment" not in column.name]
    assert all(flows[name].abs().max() > 1 for name in expected if not name.startswith("protection_"))
