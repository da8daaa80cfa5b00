"""`product_cash_flows`, against the fund's own projection and against closed forms."""

import numpy as np
import polars as pl
import pytest

from benchmarks.terms import with_every_term
from maille.assets.runtime.queries import run_check
from maille.assets.savings.marts import product_flows
from maille.assets.savings.marts.assets import ADD_UP
from tests.helpers import LAPSES_BY_AGE, NO_EXPENSES, mixed_contracts, thorough, value

FLOWS = ("premiums", "deaths", "lapses", "maturities", "social_levies", "expenses")
ROW = pl.int_range(pl.len())


def contracts(seed, terms):
    rows = mixed_contracts(120, seed).with_columns(product=pl.format("P{}", ROW % 3).replace("P0", None))
    if not terms:
        return rows
    rows = rows.with_columns(age=2021 - pl.col("birth_date").dt.year(), seniority=ROW % 12)
    rows = with_every_term(rows.filter(pl.col("age") < 100)).drop("age", "seniority")
    others = pl.col("^(annual_premium|switch_to_.*|target_unit_share|annuity_start_date|mortality_table)$").is_null()
    return rows.with_columns(death_floor=pl.when(pl.all_horizontal(others)).then(pl.col("unit_reserve") * 1.2))


def means(tables):
    """The funds' mean flows, from the projection of their model points."""
    flows = tables["cash_flows"].filter(pl.col("scenario") > 0)
    flows = flows.with_columns(pl.col("lapses") + pl.col("partial_lapses"))
    flows = flows.with_columns(pl.lit(0.0).alias(name) for name in FLOWS if name not in flows)
    return flows.group_by("fund", "year").agg(pl.col(FLOWS).mean()).sort("fund", "year")


@pytest.mark.parametrize(("seed", "terms"), [(0, False), (3, True), *thorough((2, False), (1, True), (4, True))])
def test_products_add_up_to_each_flow_of_their_fund_in_every_year(tmp_path, seed, terms):
    tables = value(tmp_path, contracts(seed, terms), lapses=LAPSES_BY_AGE, selection=["product_cash_flows"])
    found, expected = tables["product_cash_flows"], means(tables)
    added = found.group_by("fund", "year").agg(pl.col(FLOWS).sum()).sort("fund", "year")
    np.testing.assert_allclose(added.select(FLOWS), expected.select(FLOWS), rtol=1e-9, atol=1e-6)
    assert all(found[name].sum() > 0 for name in FLOWS) == terms
    assert found.select("product", "segment").n_unique() >= 6
    assert tables["checks"][ADD_UP.name].passed
    wrong = pl.col("deaths") + ((pl.col("year") == 3) & (pl.col("fund") == "pension"))
    stored = {name: tables[name] for name in ("cash_flows", "scenarios")}
    spoiled = run_check(ADD_UP, stored | {"product_cash_flows": found.with_columns(wrong)})
    assert (spoiled.passed, spoiled.place) == (False, "fund pension, year 3")


def test_each_product_gets_its_own_contracts_flows(tmp_path):
    """With no profit share, deaths, lapses or expenses, a contract pays its guarantee at its maturity."""
    rows = {"product": ["short", "long", "long"], "segment": ["a", "a", "b"], "age": 50, "seniority": 5}
    rows |= {"euro_reserve": [100.0, 200.0, 400.0], "guaranteed_rate": 0.02, "profit_share": 0.0}
    rows |= {"maturity_date": ["2025-12-31", "2030-12-31", "2027-12-31"], "surrenderable": False}
    settings = NO_EXPENSES | {"crediting.discretionary": False}
    immortal = {"age": range(131), "q": [0.0] * 130 + [1.0]}
    settings |= {"assumptions.mortality_layout.accept_implausible": True}
    found = value(tmp_path, rows, settings, mortality=immortal, selection=["product_cash_flows"])["product_cash_flows"]
    paid = found.filter(pl.col("net_outgo") > 1e-9).select("product", "segment", "year", "net_outgo").rows()
    assert paid == [
        ("long", "a", 8, pytest.approx(200 * 1.02**8)),
        ("long", "b", 5, pytest.approx(400 * 1.02**5)),
        ("short", "a", 3, pytest.approx(100 * 1.02**3)),
    ]


def test_a_product_for_each_contract_is_not_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(product_flows, "MOST_PRODUCTS", 2)
    tables = value(tmp_path, contracts(5, False), selection=["product_cash_flows"])
    assert tables["product_cash_flows"]["product"].is_null().all()
    assert any("does not tell them apart" in notice for notice in tables["notices"])


def test_a_premium_paid_at_the_horizon_is_within_the_value_of_its_annuity(tmp_path):
    rows = {"age": [40, 50], "seniority": 5, "euro_reserve": 1000.0, "annual_premium": 100.0}
    rows |= {"annuity_start_date": ["2045-12-31", None]}
    tables = value(tmp_path, rows, {"scenarios.years": 6}, selection=["product_cash_flows"])
    found = tables["product_cash_flows"].sort("year")
    assert (found["premiums"] > 0).to_list() == [True] * 5 + [False]
    np.testing.assert_allclose(found.select(FLOWS), means(tables).select(FLOWS), rtol=1e-9, atol=1e-6)
