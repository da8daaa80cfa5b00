"""Each optional term alone, and all together: exact points, every contract and the plain reference must agree."""

import polars as pl
import pytest

from maille.warehouse.schema.savings import CASH_FLOWS, CONTRACT_VALUES, SCENARIO_VALUES, VALUATION
from tests.kernels.savings.test_against_reference import TOLERANCE, largest_gaps
from tests.reference import savings as reference
from tests.reference.cases import VOLATILE, Case
from tests.reference.term_cases import SETTINGS, VALUES, with_terms

SHORT = SETTINGS | VOLATILE | {"scenarios.count": 4, "scenarios.years": 12}


def each_term_in_a_fund_of_its_own():
    funds = {group: with_terms(24, group, seed=seed, products=4) for seed, group in enumerate(VALUES)}
    funds["all"] = with_terms(60, *VALUES, seed=20)
    funds["every euro leaves"] = with_terms(6, seed=21, products=2).with_columns(target_unit_share=1.0)
    funds["premiums alone"] = with_terms(8, "premiums", seed=22, products=2).with_columns(
        euro_reserve=pl.lit(0.0), unit_reserve=pl.lit(100.0)
    )
    funds["none"] = with_terms(6, seed=23, products=2)
    named = (
        own.with_columns(contract_id=name + pl.col("contract_id"), fund=pl.lit(name)) for name, own in funds.items()
    )
    return pl.concat(named, how="diagonal_relaxed")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    case, folder = Case(each_term_in_a_fund_of_its_own(), SHORT), tmp_path_factory.mktemp("terms")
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


def test_every_flow_of_the_terms_arises(runs):
    flows = runs["exact"]["cash_flows"].filter(fund="all")
    assert all(flows[column.name].abs().max() > 1 for column in CASH_FLOWS.occasional)
