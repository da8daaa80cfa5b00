"""Holdings of every kind: how they are read, looked through and repriced, and that nothing leaks."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from maille import InputError
from maille.assets.holdings.default import as_holdings
from maille.assets.holdings.from_files import read_files
from maille.assets.holdings.pricing import PromisedFlows
from maille.assets.settings.load import load_settings
from maille.warehouse.readers.asset_words import credit_step
from tests.assets.holdings.cases import repriced
from tests.helpers import value
from tests.reference.cases import EVERY_RISK, EVERY_TARGET, VARIED, every_class

CURVE = 1.03 ** -np.arange(151.0)
HOLDER = "isin,classe,vnc,vm\nFR1,OPCVM,80,100\nBANK,Trésorerie,5,5\n"
INVENTORY = """opcvm,isin,classe,vm,nominal,coupon,years_to_maturity,devise
FR1,A,Actions,600,,,,USD
FR1,B,Obligations,200,210,0.02,4,EUR
FR1,C,Cash,200,,,,EUR
"""


@pytest.fixture
def read(tmp_path):
    def read(text, inventory=None, **settings):
        files = {"assets.file": text, "assets.look_through.file": inventory}
        for name, content in files.items():
            if content:
                settings[name] = tmp_path / f"{name}.csv"
                settings[name].write_text(content, encoding="utf-8")
        notices = []
        return read_files(load_settings(None, settings), ["main"], notices.append), notices

    return read


@pytest.mark.parametrize(
    ("ratings", "step"),
    [
        ("AAA|Aaa|AAA(sf)|0|AAAu", 0),
        ("AA-|Aa3|AA (high)", 1),
        ("A+|A2|CQS 2", 2),
        ("BBB|Baa1|BBB- *-", 3),
        ("BB+|Ba2", 4),
        ("B-|B3", 5),
        ("CCC+|Caa1|D", 6),
        ("NR|n/a|Non noté|bon|7", None),
    ],
)
def test_ratings_have_their_credit_step(ratings, step):
    assert {credit_step(rating) for rating in ratings.split("|")} == {step}


def test_kinds_come_from_the_class_the_kind_or_the_margin(read):
    lines, notices = read(
        """classe;type coupon;vnc;vm;nominal;coupon;marge;maturité;notation;devise
OATi;;100;100;100;0,1 %;;5;AA;€
Obligations;Taux variable;100;100;100;;0,5 %;5;Baa2;eur
Obligations;;100;100;100;3 %;0,4 %;5;bof;USD
Obligations à taux fixe;;100;100;100;3 %;;5;NR;
Actions non cotées;;100;100;;;;;;
Actions;;100;100;;;;;;
"""
    )
    assert lines.select("kind", "issuer_type", "coupon_margin", "credit_step", "currency").rows() == [
        ("linked", "government", None, 1, None),
        ("floating", None, 0.005, 3, None),
        ("floating", None, 0.004, None, "USD"),
        ("fixed", None, None, None, None),
        ("unlisted", None, None, None, None),
        ("listed", None, None, None, None),
    ]
    assert any("count as unrated" in notice and "bof" in notice for notice in notices)
    assert any("1 line in" in notice and "USD" in notice for notice in notices)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("OATi,fixed,EUR", "names another kind"),
        ("bond,floating,EUR", "no column for coupon_margin"),
        ("OPCVM,,EUR", "assets.look_through.file"),
    ],
)
def test_a_line_whose_risks_are_unclear_is_refused(read, row, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read(f"class,kind,currency,book_value,market_value,nominal,coupon,years_to_maturity\n{row},9,9,9,0.01,3\n")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("bond,convertible,EUR", 'row 2.*convertible.*not a kind.*assets.ignore = ."kind".'),
        ("equity,venture,EUR", "row 2.*venture.*not a kind"),
        ("bond,fixed,Dollar", "row 2.*Dollar.*not the code of a currency"),
        ("bond,fixed,$", "row 2.*not the code of a currency"),
    ],
)
def test_a_kind_or_currency_that_is_not_understood_is_refused(read, cells, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        read(f"class,kind,currency,book_value,market_value,nominal,coupon,years_to_maturity\n{cells},9,9,9,0.01,3\n")


def test_a_placeholder_or_the_kind_of_another_class_says_nothing(read):
    header = "class,kind,currency,book_value,market_value,nominal,coupon,years_to_maturity,dividend_yield"
    lines, notices = read(f"{header}\nbond,N/A,978,9,9,9,0.01,3,\nequity,variable,-,9,9,,,,2.5\n")
    assert lines.select("kind", "currency", "income_rate").rows() == [("fixed", None, None), ("listed", None, None)]
    assert any("not used" in notice and "dividend" in notice for notice in notices)


def test_a_fund_becomes_its_share_of_its_inventory_and_keeps_its_values(read):
    lines, _ = read(HOLDER, INVENTORY)
    assert lines.select("holding_id", "held_through", "currency", "market_value", "book_value", "nominal").rows() == [
        ("BANK", None, None, 5, 5, None),
        ("FR1/A", "FR1", "USD", 60, 45, None),
        ("FR1/B", "FR1", None, 20, 15, 21),
        ("FR1/C", "FR1", None, 20, 20, None),
    ]
    assert lines.select("written_book_value", "written_market_value").sum().row(0) == approx((85, 105))


@pytest.mark.parametrize(
    ("holder", "inventory", "message"),
    [
        (HOLDER + "FR2,SICAV,1,1\n", INVENTORY, "no lines of any value for fund .?FR2"),
        (HOLDER, INVENTORY + "FR3,D,Actions,1,,,,EUR\n", "no holding is this fund"),
        (HOLDER.replace("80", "10"), INVENTORY, "worth less than the unrealised gain"),
        (HOLDER.replace("OPCVM", "Actions"), INVENTORY, "has no use"),
    ],
)
def test_a_fund_that_cannot_be_looked_through_is_refused(read, holder, inventory, message):
    with pytest.raises(InputError, match=message):
        read(holder, inventory)


@pytest.mark.parametrize("term", [0.3, 1.0, 4.0, 7.6])
def test_a_floater_with_no_margin_is_at_par_on_any_curve(term):
    line = {"holding_id": "a", "asset_class": "bond", "kind": "floating", "market_value": 101.0, "nominal": 100.0}
    lines = pl.DataFrame([line | {"coupon_rate": 0.03, "coupon_margin": 0.0, "years_to_maturity": term}])
    steep = np.exp(-0.002 * np.arange(151.0) ** 1.5)
    assert PromisedFlows.of(lines, True, steep, steep).values() == approx([100], rel=1e-14)
    assert repriced(as_holdings(lines), CURVE, steep)[0] == approx(101, rel=1e-14)


def test_a_target_or_a_mix_that_cannot_hold_is_refused():
    with pytest.raises(InputError, match=r"corporate_bonds and linked_bonds|linked_bonds and corporate_bonds"):
        load_settings(None, {"investment.corporate_bonds": 0.6, "investment.linked_bonds": 0.3})
    with pytest.raises(InputError, match=r"unit_funds\.safe add up to 0\.9"):
        load_settings(None, {"investment.unit_funds.safe": {"bonds": 0.9}})


@pytest.mark.parametrize(
    "models",
    [
        {"scenarios.rate_model": "vasicek"},
        {"scenarios.rate_model": "market_model", "scenarios.equity_model": "bates"},
    ],
    ids=["Vasicek", "market model and Bates"],
)
def test_nothing_leaks_with_every_class_under_each_model_and_shock(tmp_path, models):
    every_class(VARIED, 3).write_parquet(tmp_path / "lines.parquet")
    settings = {"assets.file": tmp_path / "lines.parquet", "scenarios.count": 1000, "scenarios.years": 30}
    settings |= {"scenarios.maturities": 20, "sensitivities.run": ["curve_down", "equity_down"]}
    tables = value(tmp_path, VARIED, settings | EVERY_RISK | EVERY_TARGET | models, selection=["sensitivities"])
    runs = tables["company_sensitivities"]
    assert runs["leakage_central"].abs().max() < 1e-10
    assert runs["leakage"].abs().max() < 1e-3

    shares = {"prudent": 0.2, "world": 1.0, None: 0.7}
    equity = sum(units * shares[name] for name, units in VARIED.select("unit_fund", "unit_reserve").rows())
    equity += tables["holdings"].filter(asset_class="equity")["market_value"].sum()
    assert runs["assets"][0] - runs["assets"][2] == approx(0.39 * equity, rel=1e-12)


def test_approximate_points_never_mix_unit_funds(tmp_path):
    settings = {name: mix for name, mix in EVERY_RISK.items() if name.startswith("investment")}
    settings |= {"compression.method": "kmeans", "compression.points": 12}
    points = value(tmp_path, VARIED, settings, selection=["model_points"])["model_point_file"]
    for name in ("prudent", "world"):
        units = VARIED.filter(unit_fund=name)["unit_reserve"].sum()
        assert points.filter(unit_fund=name)["unit_reserve"].sum() == approx(units, rel=1e-12)


def test_an_unknown_unit_fund_is_refused_by_row(tmp_path):
    with pytest.raises(InputError, match=r"not a known unit fund"):
        value(tmp_path, VARIED, {"investment.unit_funds.prudent": {"cash": 1}}, selection=["contracts"])


def test_ledger_items_go_beside_files_by_class(read, tmp_path):
    (cash := tmp_path / "cash.csv").write_text("vm\n5\n")
    text = "classe,vnc,vm,kind,years_to_maturity\nCréances,1,1,,\nPrêts,2,2,,0\nProduits structurés,3,3,listed,\n"
    found, _ = read(text, **{"assets.by_class.cash.file": cash})
    assert found["asset_class", "ledger_item", "kind"].rows() == [
        ("cash", "receivable", None),
        ("cash", "receivable", None),  # a loan that is due
        ("equity", "structured_note", "unlisted"),
        ("cash", None, None),
    ]
