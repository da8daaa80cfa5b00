"""What shareholders pay in, and a company that ends within the plan."""

from datetime import date

import polars as pl
from pytest import approx

from tests.helpers import mixed_contracts, value

TINY = {"scenarios.count": 4, "scenarios.years": 3, "orsa.years": 1, "orsa.reverse_risks": [], "compute.threads": 1}


def test_a_deficit_that_is_made_up_is_shown_paid_once_and_still_a_ruin(tmp_path):
    contract = {"birth_date": [date(1970, 1, 1)], "issue_date": [date(2000, 1, 1)], "euro_reserve": [1e6]}
    holdings = tmp_path / "holdings.csv"
    holdings.write_text("asset_class,book_value,market_value\ncash,800000,800000\n")
    settings = TINY | {"assets.file": holdings, "orsa.run": [], "orsa.recapitalise_to": 1.0}
    settings |= {"orsa.custom.mine": {"inflation": [0.1]}}
    settings |= {"nested.outer": 4, "nested.shortcuts": False}
    tables = value(tmp_path, contract, settings, selection=["orsa", "nested_loss"])
    today = tables["solvency"].filter(rules="2016").row(0, named=True)
    assert tables["orsa_paths"]["actions"][1].endswith("new capital, deficit made up")
    assert tables["orsa_accounts"]["top_up"][1] == approx(today["scr"] - today["own_funds"])
    assert tables["nested_loss"]["ruin_probability"][0] == 1
    assert any("orsa.custom.mine.inflation has no effect" in notice for notice in tables["notices"])


def test_a_company_that_has_paid_everything_out_has_no_ratio(tmp_path):
    contracts = mixed_contracts(8, 1).with_columns(birth_date=date(1900, 1, 1), fund=pl.lit("main"))
    settings = TINY | {"orsa.run": ["central"], "crediting.discretionary": False}
    last = value(tmp_path, contracts, settings, selection=["orsa"])["orsa"].filter(year=1)
    assert last.select("assets", "own_funds", "scr", "ratio", "leakage_central").rows() == [(0, 0, 0, None, 0)] * 2
