"""What only the user can know gives a warning where it is assumed, and none where it is given."""

import polars as pl
import pytest

from maille.assets.assumptions.parameters import fund_rules
from maille.assets.holdings.policy_notices import report_policy
from maille.warehouse.errors import Caution
from tests.helpers import LAPSES_BY_AGE, value

CONTRACTS = pl.DataFrame(
    {"age": 50, "seniority": 9, "segment": "bank", "euro_reserve": [600.0, 400.0], "unit_reserve": [0.0, 250.0]}
)
HOLDINGS = """class,book_value,market_value,nominal,coupon_rate,years_to_maturity
bond,770,770,770,0.03,5
equity,330,330,,,
"""
RESERVES = {"assets.ppe_by_fund": {"main": {2020: 30}}, "assets.capitalisation_reserve_by_fund": {"main": 0}}
STEPS = ["assumptions", "cohorts", "holdings"]


def warnings(folder, settings, *, holdings=HOLDINGS, contracts=CONTRACTS, lapses=LAPSES_BY_AGE):
    if holdings:
        (folder / "holdings.csv").write_text(holdings)
        settings = settings | {"assets.file": folder / "holdings.csv"}
    tables = value(folder, contracts, settings, lapses=lapses, selection=STEPS)
    rules = {fund: fund_rules(tables["assumptions"], fund) for fund in tables["funds"]["fund"]}
    report_policy(lambda table, *_: tables[table.name], rules, tables["notices"].append)
    return [notice for notice in tables["notices"] if isinstance(notice, Caution)]


def count(notices, words):
    return sum(words in notice for notice in notices)


def test_assumed_holdings_ppe_and_lapses_are_warnings(tmp_path):
    found = warnings(tmp_path, {}, holdings=None, lapses=None)
    assert [count(found, words) for words in ("Set assets.file", "No opening PPE", "Structural lapses")] == [1, 1, 1]
    found = warnings(tmp_path, RESERVES, holdings=None)
    assert [count(found, words) for words in ("Set assets.file", "No opening PPE", "Structural lapses")] == [1, 0, 0]


def test_an_absent_ppe_is_a_warning_beside_holdings(tmp_path):
    assert count(warnings(tmp_path, {}), "No opening PPE") == 1
    found = warnings(tmp_path, RESERVES)
    assert count(found, "No opening") == count(found, "own funds") == 0


def test_negative_own_funds_are_a_warning(tmp_path):
    found = warnings(tmp_path, RESERVES, holdings=HOLDINGS.replace("330", "200"))
    assert count(found, "own funds are -60") == 1


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ({}, "trades 19% of its assets in the first year, to reach an assumed target"),
        ({"bonds": 0.95, "equity": 0.05, "property": 0}, "trades 25% of its assets in the first year, to reach the"),
        ({"bonds": 0.8, "equity": 0.2, "property": 0}, None),
    ],
)
def test_a_target_far_from_the_holdings_is_a_warning(tmp_path, target, words):
    found = warnings(tmp_path, {f"investment.{name}": share for name, share in target.items()})
    own = "investment.bonds = 0.70, investment.equity = 0.30, investment.property = 0.00"
    assert count(found, own) == count(found, words or "trades") == bool(words)


def test_units_of_unknown_mix_are_equity_with_a_warning(tmp_path):
    assert count(warnings(tmp_path, {}), "back 250 euros of units") == 1
    assert count(warnings(tmp_path, {"investment.unit_mix": {"equity": 1}}), "of units") == 0
    named = CONTRACTS.with_columns(unit_fund=pl.Series([None, "safe"]))
    assert count(warnings(tmp_path, {"investment.unit_funds.safe": {"cash": 1}}, contracts=named), "of units") == 0


def test_the_default_company_has_no_such_warning(tmp_path):
    assert warnings(tmp_path, {}, holdings=None, contracts=None, lapses=None) == []
