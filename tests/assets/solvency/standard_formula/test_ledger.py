"""What a ledger has beside plain investments: each item's charge, debt, dividends, and own funds as a control."""

from math import sqrt

import polars as pl
import pytest
from pytest import approx

import maille
from maille import InputError
from tests.assets.solvency.standard_formula.test_templates import FAULTY, HOLDINGS, SAVINGS, amounts, both_regimes
from tests.eiopa import cells_of, taxonomy
from tests.helpers import value

ITEMS = {
    "Créances": 1e5,
    "overdue receivables": 2e4,
    "Dettes de pension livrée": -5e5,
    "Autres dettes": -7e4,
    "Prêts": 3e5,
    "Produits structurés": 1.5e5,
}  # they add up to 0
DIVIDENDS, COUPON, DEBT = 4e4, 0.06, 3e5
OWN_FUNDS = HOLDINGS["book_value"].sum() - 7e6


def with_items(items):
    lines = pl.DataFrame({"asset_class": list(items), "book_value": items.values(), "market_value": items.values()})
    return SAVINGS | {"assets.file": pl.concat([HOLDINGS, lines], how="diagonal_relaxed")}


def built(folder, settings, *selection):
    settings = dict(settings)
    return value(folder, settings.pop("portfolio.file"), settings, selection=list(selection))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return built(tmp_path_factory.mktemp("plain"), SAVINGS, "solvency")


@pytest.fixture(scope="module")
def ledger(tmp_path_factory):
    settings = with_items(ITEMS) | {"solvency.foreseeable_dividends": DIVIDENDS, "solvency.debt_coupon_rate": COUPON}
    settings |= {"orsa.years": 2, "orsa.run": ["baseline"], "orsa.reverse_risks": [], "orsa.dividend_payout": 0}
    settings |= {"controls.own_funds": OWN_FUNDS}
    return built(tmp_path_factory.mktemp("ledger"), settings, "templates", "orsa", "control_totals")


def fall_of_assets(tables, shock):
    assets = dict(tables["solvency_shocks"].filter(rules="2016")["shock", "assets"].rows())
    return assets["base"] - assets.get(shock, assets["base"])


def test_each_item_has_its_row_of_the_balance_sheet(ledger, plain):
    cells, before = amounts(ledger, "s_02_01"), amounts(plain, "s_02_01")
    rows = ("R0380", "R0360", "R0800", "R0840", "R0260", "R0160")
    assert [cells[row, "C0010"] for row in rows] == [abs(amount) for amount in ITEMS.values()]
    for row in ("R0410", "R0150", "R0120"):
        assert cells[row, "C0010"] == approx(before[row, "C0010"])


def test_receivables_are_of_type_2_and_a_repo_s_haircut_of_type_1(ledger):
    cells = amounts(ledger, "s_26_02")
    first, second = cells["R0100", "C0080"], 0.15 * 1e5 + 0.9 * 2e4
    assert cells["R0300", "C0080"] == approx(second)
    assert cells["R0400", "C0080"] == approx(sqrt(first**2 + 1.5 * first * second + second**2))
    exposures = [loss for (row, column), loss in cells.items() if column == "C0050" and row < "R0300"]
    assert exposures == approx([2e5, 1e5, 0.04 * 5e5])


def test_a_note_is_equity_of_type_2_and_a_loan_an_unrated_bond(ledger, plain):
    def more(shock):
        return fall_of_assets(ledger, shock) - fall_of_assets(plain, shock)

    assert more("equity_type2") == approx((0.49 + 0.02) * 1.5e5)
    # Article 176(4), at the duration of ten yearly coupons near 3%: between 8 and 9 years.
    assert 0.15 + 0.017 * 3 < more("spread") / 3e5 < 0.15 + 0.017 * 4


@both_regimes
def test_the_templates_still_pass_eiopa_s_rules(ledger, rules):
    assert taxonomy(rules).validate(cells_of(ledger, rules)).failures == FAULTY[rules]


def test_a_foreseeable_dividend_comes_off_tier_1_alone(plain, tmp_path):
    after = built(tmp_path, SAVINGS | {"solvency.foreseeable_dividends": DIVIDENDS}, "solvency")
    for name, change in {"basic_own_funds": -DIVIDENDS, "tier1_unrestricted": -DIVIDENDS, "scr": 0}.items():
        assert (after["solvency"][name] - plain["solvency"][name]).to_list() == approx([change] * 2, abs=1e-6)
    assert amounts(after, "s_02_01") == approx(amounts(plain, "s_02_01"))


def test_the_orsa_pays_that_dividend_once_and_the_coupons_each_year(ledger):
    accounts = ledger["orsa_accounts"].filter(pl.col("year") > 0).sort("year")
    assert accounts["dividend"].to_list() == approx([DIVIDENDS, 0])
    assert accounts["debt_coupons"].to_list() == approx([COUPON * DEBT] * 2)
    assert ledger["orsa_movements"].filter(step="dividends")["amount"].to_list() == approx([0] * 4, abs=1e-6)


def test_own_funds_are_held_to_the_ledger(ledger, tmp_path):
    assert ledger["control_totals"]["measure", "gap"].rows() == [("own_funds", approx(0, abs=1e-6))]
    forgotten = with_items({"Créances": 1e5}) | {"controls.own_funds": OWN_FUNDS}
    with pytest.raises(InputError, match=r"(?s)controls.own_funds: .* a gap of \+100,000.00.*receivable or debt"):
        maille.refresh(set=forgotten, warehouse=tmp_path, quiet=True)


@pytest.mark.parametrize(("name", "amount", "cause"), [("Repo", 5.0, "positive for a debt"), ("Créance", -5.0, "neg")])
def test_an_item_of_the_wrong_sign_is_refused(tmp_path, name, amount, cause):
    with pytest.raises(InputError, match=cause):
        maille.refresh("holdings", set=with_items({name: amount}), warehouse=tmp_path, quiet=True)


def with_second_fund(euros, units):
    savers = SAVINGS["portfolio.file"]
    other = savers.head(1).with_columns(
        contract_id=pl.lit("other"), fund=pl.lit("other"), euro_reserve=euros, unit_reserve=units
    )
    return pl.concat([savers, other], how="vertical_relaxed"), HOLDINGS.with_columns(fund=pl.lit("main"))


def test_a_fund_without_own_funds_pays_next_to_none_of_a_dividend(tmp_path):
    savers, held = with_second_fund(0.0, 7e6)
    settings = SAVINGS | {"portfolio.file": savers, "assets.file": held, "solvency.foreseeable_dividends": 3e5}
    settings |= {"orsa.years": 1, "orsa.run": ["baseline"], "orsa.reverse_risks": [], "orsa.premiums": 0}
    accounts = built(tmp_path, settings, "orsa")["orsa_accounts"].filter(year=1)
    assert accounts["own_funds"].min() >= 0
    assert accounts["dividend"].sum() >= 3e5


def test_own_funds_count_a_fund_that_is_wholly_quarantined(tmp_path):
    savers, held = with_second_fund(1e5, -1.0)
    bank = held.tail(1).with_columns(fund=pl.lit("other"))
    settings = SAVINGS | {"portfolio.file": savers, "assets.file": pl.concat([held, bank])}
    settings |= {"portfolio.on_invalid": "quarantine", "controls.own_funds": OWN_FUNDS + 2e5 - 1e5}
    assert built(tmp_path, settings, "control_totals")["control_totals"]["gap"].item() == approx(0, abs=1e-6)
