"""The allocation frontier, against the alternatives that it names."""

import json

import numpy as np
import polars as pl
import pytest
from pytest import approx

from maille import InputError
from maille.assets.decisions.assets import allocation_frontier
from maille.assets.runtime.queries import run_check
from tests.helpers import NO_EXPENSES
from tests.plan import CONTRACTS, RATE, built, holdings, row

BOUNDS = {"equity": (0.03, 0.2), "property": (0.08, 0.08), "corporate_bonds": (0.1, 0.9), "bond_term": (4, 15)}
SEARCH = {"allocation_frontier": BOUNDS | {"count": 12, "checked": 2}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("frontier")


@pytest.fixture(scope="module")
def points(folder):
    return built(folder, SEARCH, "allocation_frontier")["allocation_frontier"]


def test_the_allocations_are_distinct_and_within_their_bounds(points):
    assert points["settings"].n_unique() == points.height == 12
    assert points.select(list(BOUNDS)).row(0) == (0.1, 0.08, 0.2, 10)
    for name, bounds in BOUNDS.items():
        assert points[name].is_between(*bounds).all()
    assert (points["bonds"] + points["equity"] + points["property"]).to_list() == approx([0.98] * 12)
    assert (points["corporate_bonds"] <= points["bonds"]).all()
    assert np.corrcoef(points["equity"], points["ratio"])[0, 1] < -0.5


def test_an_efficient_point_is_one_that_no_other_beats(points):
    pairs = points.select("ratio", "expected_profit").rows()
    beaten = [any(a >= x and b >= y and (a, b) != (x, y) for a, b in pairs) for x, y in pairs]
    assert (~points["efficient"]).to_list() == beaten
    assert 1 < points["efficient"].sum() < 12


def test_a_point_is_the_alternative_that_it_names_on_both_sets_of_scenarios(folder, points):
    checked = points.filter(pl.col("position") > 0, pl.col("fresh_ratio").is_not_null())
    assert checked["efficient"].to_list() == [True, True]
    point = checked.row(0, named=True)
    own = json.loads(point["settings"])
    settings = {
        "alternatives.point": {"set": own, "rebalance": True},
        "alternatives.fresh": {"set": own | {"scenarios.seed": 1}, "rebalance": True},
    }
    found = built(folder, settings, "alternatives")["alternatives"].filter(rules=point["rules"])
    for name in ("own_funds", "scr", "ratio", "expected_profit", "traded"):
        assert row(found, alternative="point")[name] == approx(point[name], rel=1e-9)
    for name in ("ratio", "expected_profit"):
        assert row(found, alternative="fresh")[name] == approx(point[f"fresh_{name}"], rel=1e-9)
        assert point[f"fresh_{name}"] != approx(point[name], rel=1e-6)


def test_the_expected_profit_of_a_fund_that_shares_nothing_by_hand(tmp_path):
    """With no volatility, guarantee or tax, shareholders get all that two years of risk premiums bring."""
    lines = [("state", "bond", 1e9, 1e9, 1e9, 0.03, 10, "government", "AA", None)]
    contracts = CONTRACTS.with_columns(pl.col("unit_reserve", "guaranteed_rate", "fee_rate") * 0)
    settings = NO_EXPENSES | {f"scenarios.{name}_volatility": 0.0 for name in ("rate", "equity", "property")}
    settings |= {
        "scenarios.years": 2,
        "scenarios.count": 2,
        "crediting.discretionary": False,
        "assumptions.tax_rate": 0,
    }
    settings |= {"investment": {"bonds": 0.9, "corporate_bonds": 0.0, "equity": 0.1, "property": 0.0}}
    settings |= {"allocation_frontier": {"count": 2, "checked": 0}, "assumptions.dynamic_lapse": False}
    settings |= {"assumptions.mortality_layout.accept_implausible": True, "assets.ppe_by_fund": {}}
    still = {"seniority": [0], "total": [0.0], "partial": [0.0]}, {"age": range(121), "q": [0.0] * 120 + [1.0]}
    laws = dict(zip(("lapses", "mortality"), still, strict=True))
    found = built(tmp_path, settings, "allocation_frontier", lines=lines, contracts=contracts, **laws)

    # A dividend is paid from cash after the year's trades, so its date does not change what is invested.
    value = (1e9 * (0.9 * 1.03 + 0.1 * 1.06) ** 2 - 850e6) / (1 + RATE) ** 2
    assert found["allocation_frontier"]["expected_profit"][0] == approx(value - 150e6, rel=1e-9)


def test_one_fund_can_be_searched_alone(tmp_path):
    contracts = pl.concat(
        [CONTRACTS.with_columns(pl.col("contract_id") + name, fund=pl.lit(name)) for name in ("a.b", "c")]
    )
    lines = pl.concat([holdings().with_columns(fund=pl.lit(name)) for name in ("a.b", "c")])
    settings = {"assets.file": lines, "assets.ppe_by_fund": {}, "assets.capitalisation_reserve_by_fund": {}}
    search = {"allocation_frontier": {"fund": "a.b", "count": 2, "checked": 0}}
    point = built(tmp_path, settings | search, "allocation_frontier", contracts=contracts)["allocation_frontier"][1]
    settings |= {"alternatives.point": {"set": json.loads(point["settings"].item()), "rebalance": True}}
    found = built(tmp_path, settings, "alternatives", contracts=contracts)["alternatives"]
    assert row(found, alternative="point", rules="2016")["ratio"] == approx(point["ratio"].item(), rel=1e-9)
    assert list(json.loads(point["settings"].item())["funds"]) == ["a.b"]


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"equity": [0.2, 0.1]}, "lower bound first"),
        ({"equity": 0.5, "corporate_bonds": 0.6}, "no allocation within the bounds"),
        ({"bond_term": [5, 25]}, "raise scenarios.maturities"),
        ({"fund": "mian"}, "no valued contract is in fund"),
    ],
)
def test_an_impossible_search_is_refused(folder, search, message):
    with pytest.raises(InputError, match=message):
        built(folder, {"allocation_frontier": search | {"count": 3}}, "allocation_frontier")


def test_its_check_finds_a_leak(points):
    [check] = allocation_frontier.checks
    assert not run_check(check, {"allocation_frontier": points.with_columns(leakage_central=1e-9)}).passed
