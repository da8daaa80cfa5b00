"""What shareholders pay in, and a company that ends within the plan."""

from datetime import date

import pytest
from pytest import approx

from tests.helpers import value

SETTINGS = {
    "scenarios.count": 4,
    "scenarios.years": 2,
    "compute.threads": 1,
    "sensitivities.enabled": False,
    "orsa.years": 1,
    "orsa.run": ["central"],
    "orsa.custom.mine": {"inflation": [0.1]},
    "orsa.recapitalise_to": 1.0,
    "orsa.reverse_risks": [],
}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """One holder, who dies in the first year, and too little cash."""
    folder = tmp_path_factory.mktemp("deficit")
    (folder / "holdings.csv").write_text("asset_class,book_value,market_value\ncash,812345.67,812345.67\n")
    contract = {"birth_date": [date(1900, 1, 1)], "issue_date": [date(2000, 1, 1)], "euro_reserve": [1e6]}
    return value(folder, contract, SETTINGS | {"assets.file": folder / "holdings.csv"}, selection=["orsa"])


def test_a_deficit_that_is_made_up_is_shown_and_paid_once(tables):
    today = tables["solvency"].filter(rules="2016").row(0, named=True)
    assert tables["orsa_paths"].filter(stress="mine")["actions"][1].endswith("new capital, deficit made up")
    assert tables["orsa_accounts"].filter(stress="mine")["top_up"][1] == approx(today["scr"] - today["own_funds"])


def test_a_company_that_has_paid_everything_out_has_no_ratio(tables):
    last = tables["orsa"].filter(stress="central", year=1)
    assert last.select("assets", "own_funds", "scr", "ratio", "leakage_central").rows() == [(0, 0, 0, None, 0)] * 2


def test_a_move_that_nothing_follows_is_warned_of(tables):
    assert any("orsa.custom.mine.inflation has no effect" in notice for notice in tables["notices"])
