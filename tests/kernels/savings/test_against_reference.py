"""The product against the plain reference, on every figure that it publishes."""

import math
from functools import cache

import pytest

from maille.warehouse.schema.savings.valuation import CASH_FLOWS, CONTRACT_VALUES, SCENARIO_VALUES, VALUATION
from tests.reference import cases
from tests.reference import savings as reference

CASES = cases.CASES | cases.VARIED_CASES
TOLERANCE = 1e-10


@pytest.fixture(scope="module")
def product(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    return cache(lambda case, method: CASES[case].tables(folder, method))


@pytest.fixture(scope="module")
def expected(product):
    return cache(lambda case: reference.value(product(case, "exact"), CASES[case].valuation_date))


def largest_gaps(tables, table, rows):
    """Each column's largest gap, and where: amounts over the fund's or contract's opening size, rates as they are."""
    found = {tuple(row[name] for name in table.key): row for row in tables[table.name].iter_rows(named=True)}
    assert found.keys() == rows.keys()
    assert len(found) == len(tables[table.name])
    owners, owner = (tables["contracts"], "contract_id") if table is CONTRACT_VALUES else (tables["funds"], "fund")
    sizes = {
        row[owner]: {
            # An empty contract is still worth its premiums and its expenses.
            "euros": max(row["euro_reserve"] + row["unit_reserve"] or row.get("annual_premium") or 0.0, 1.0),
            "contracts": row["policy_count"],
            "decimal": 1.0,
            "": 1.0,
        }
        for row in owners.iter_rows(named=True)
    }

    def gap(key, column):
        ours, theirs = found[key][column.name], rows[key][column.name]
        if ours is None and theirs is None:
            return 0.0
        assert math.isfinite(ours - theirs), f"{column.name} is not a number at {key}"
        return abs(ours - theirs) / sizes[key[0]][column.unit]

    numbers = [column for column in table.present(tables[table.name].columns) if column.kind == "number"]
    numbers = [column for column in numbers if not column.name.startswith("rejected_")]  # not the model's
    return {column.name: max((gap(key, column), key) for key in rows) for column in numbers}


@pytest.mark.parametrize("table", [CASH_FLOWS, SCENARIO_VALUES, VALUATION, CONTRACT_VALUES], ids=lambda each: each.name)
@pytest.mark.parametrize("method", ["exact", "none"])
@pytest.mark.parametrize("case", CASES)
def test_product_agrees_with_reference(product, expected, case, method, table):
    gaps = largest_gaps(product(case, method), table, getattr(expected(case), table.name))
    assert {name: worst for name, worst in gaps.items() if worst[0] > TOLERANCE} == {}


def test_cases_reach_every_branch(expected):
    assert set().union(*(expected(case).reached for case in CASES)) == {
        *(f"lever {number}" for number in range(1, 8)),
        "legal minimum",
        "debit balance",
        "PPE allocation",
        "vintage that nobody can take",
        "PRE",
        "exhausted capitalisation reserve",
        "top-up of assets",
        "top-up of own funds",
        "early final bonus",
        "partial wind-up",
    }


def test_exact_compression_merges_contracts(product):
    """Otherwise the two methods would be the same run."""
    points = {method: len(product("default curve", method)["model_points"]) for method in ("exact", "none")}
    assert points["exact"] < points["none"] == len(CASES["default curve"].contracts)


@pytest.mark.parametrize("case", [case for case in CASES if case.startswith("own holdings")])
def test_dated_bonds_leak_nothing_at_a_quarter_end(product, case):
    exact, every_contract = (product(case, method)["valuation"] for method in ("exact", "none"))
    assert exact["leakage_central"].abs().max() < TOLERANCE
    assert exact["best_estimate"].to_list() == pytest.approx(every_contract["best_estimate"].to_list(), rel=TOLERANCE)
    assert (product(case, "exact")["funds"]["own_funds"] < 0).all() == ("negative" in case)
