"""The savings funds under the variable fee approach."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from maille.assets.ifrs17.assets import ifrs17_balances
from maille.assets.runtime.queries import run_check
from maille.assets.settings.load import load_settings
from maille.warehouse.report.elements.parts import Grid
from maille.warehouse.report.elements.run import ReportData
from maille.warehouse.report.general.ifrs17 import SECTIONS
from maille.warehouse.storage.connection import connect
from maille.warehouse.storage.store import Store
from tests.assets.ifrs17.runs import labelled
from tests.helpers import mixed_contracts

SETTINGS = {"ifrs17.lines": "savings", "ifrs17.first_cohort": 2021, "scenarios.count": 32, "scenarios.years": 10}
RETURN, OWN = 10_000.0, 700.0


def year_ends(folder, settings, prefix=""):
    """The tables of two year ends. A contract is sold between them, and rates rise."""
    contracts = mixed_contracts(40).drop("maturity_date")
    first = labelled(folder, f"{prefix}2022", settings, portfolio__file=contracts)
    sold = contracts.filter(pl.col("euro_reserve") > 0)[0].with_columns(
        contract_id=pl.lit("new"), issue_date=date(2023, 5, 1)
    )
    names = [f"savings/{fund}" for fund in contracts["fund"].unique().sort()]
    actuals = pl.DataFrame({"portfolio": names, "underlying_return": RETURN, "own_funds_return": [OWN, 0.0, None]})
    closing = settings | {
        "valuation_date": date(2023, 12, 31),
        "ifrs17.opening": f"{prefix}2022",
        "market.curve": 0.035,
    }
    files = {"portfolio__file": pl.concat([contracts, sold]), "ifrs17__actuals": actuals}
    return first, labelled(folder, None if prefix else "2023", closing, **files), folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("savings")


@pytest.fixture(scope="module")
def with_oci(folder):
    return year_ends(folder, SETTINGS | {"ifrs17.oci": True}, "oci")[:2]


@pytest.fixture(scope="module")
def years(folder, with_oci):
    """It comes last, so that it is the published run."""
    return year_ends(folder, SETTINGS)


def test_cohorts_share_their_fund(years):
    tables = years[0]
    groups, valuation = tables["ifrs17_balances"], tables["valuation"].sort("fund")
    assert set(groups["cohort"]) == {2021, 2022}
    assert tables["protection_valuation"].is_empty()
    funds = groups.group_by("portfolio").agg(pl.sum("bel", "reserve", "options", "pvfp")).sort("portfolio")
    np.testing.assert_allclose(funds["bel", "reserve", "options"], valuation["best_estimate", "reserves", "tvog"])
    assert (funds["bel"] + funds["pvfp"] < valuation["assets"]).all()  # own funds are not underlying items
    np.testing.assert_allclose(groups["csm"] - groups["loss_component"], groups["pvfp"] - groups["risk_adjustment"])
    assert groups["risk_adjustment"].sum() > 0


def test_the_finance_expense_is_the_return_on_underlying_items(years):
    first, second, _ = years
    assert second["ifrs17_statement"].filter(year=0)["finance_result"].sum() == pytest.approx(-3 * RETURN)
    assert set(first["ifrs17_balances"]["group_id"]) < set(second["ifrs17_balances"]["group_id"])
    opening = second["ifrs17_movements"].filter(year=0, step="opening")
    assert opening["liability"].sum() == pytest.approx(first["ifrs17_balances"]["liability"].sum())


def test_a_new_cohort_with_no_premiums_is_reported(years):
    (new,) = years[1]["ifrs17_balances"].filter(cohort=2023)["group_id"]
    assert f'gives no premiums for "{new}"' in years[1]["notices"]


@pytest.mark.parametrize(
    ("name", "table", "column"),
    [
        ("ifrs17_ties_to_funds", "valuation", "best_estimate"),
        ("ifrs17_income_is_equity", "ifrs17_movements", "liability"),
        *(("ifrs17_income_is_equity", "ifrs17_income", each) for each in ("underlying_return", "transfers", "assets")),
    ],
)
def test_each_check_can_fail(years, name, table, column):
    tables = {name: frame for name, frame in years[0].items() if name != "notices"}
    [check] = (check for check in ifrs17_balances.under(load_settings(None, SETTINGS)).checks if check.name == name)
    assert run_check(check, tables).passed
    assert not run_check(check, tables | {table: tables[table].with_columns(pl.col(column) + 1)}).passed


def test_profit_is_the_service_result_and_what_own_funds_earn(years):
    tables = years[0]
    year, rate = tables["ifrs17_income"].filter(year=1).sum(), tables["yield_curve"]["spot_rate"][0]
    equity = tables["valuation"]["assets"].sum() - tables["ifrs17_balances"]["liability"].sum()
    service = tables["ifrs17_statement"].filter(year=1)["service_result"].sum()
    assert year["profit"].item() == pytest.approx(service + rate * equity)


def test_the_assets_end_with_nothing_but_the_leakage_of_the_valuation(years):
    """They earn forward rates, and pay out all that the valuation shares between policyholders, owners and tax."""
    tables = years[0]
    last, funds = tables["ifrs17_income"].filter(year=10), tables["valuation"].sort("fund")
    left = funds["assets"] - funds["best_estimate"] - funds["shareholder_value"] - funds["tax"]
    np.testing.assert_allclose(last["assets"] * tables["yield_curve"]["discount_factor"][9], left, atol=1e-6)


def test_a_period_closed_goes_from_one_balance_sheet_to_the_next(years):
    first, second, _ = years
    closed, before = second["ifrs17_income"].filter(year=0), first["ifrs17_income"].filter(year=1)
    np.testing.assert_allclose(closed["opening_equity"], before["opening_equity"])
    np.testing.assert_allclose(closed["assets"], second["valuation"].sort("fund")["assets"])
    owed = first["ifrs17_balances"].filter(portfolio=closed["portfolio"][2])["liability"].sum()
    assert closed["own_funds_return"].to_list() == pytest.approx([OWN, 0, RETURN / owed * before["opening_equity"][2]])
    assert f'no own_funds_return for "{closed["portfolio"][2]}".' in second["notices"]


def test_comprehensive_income_does_not_depend_on_the_oci_option(years, with_oci):
    for plain, split in zip(years, with_oci, strict=False):
        names = ["comprehensive_income", "equity", "service_result"]
        np.testing.assert_allclose(split["ifrs17_income"][names], plain["ifrs17_income"][names], atol=1e-6)
        assert (plain["ifrs17_income"]["asset_oci"] == 0).all() and (split["ifrs17_income"]["asset_oci"] != 0).all()
        one, two = (tables["ifrs17_statement"] for tables in (plain, split))
        np.testing.assert_allclose(two["profit"] + two["oci"], one["profit"], atol=1e-6)


def test_oci_matches_the_unrealised_gains_on_the_underlying_bonds(with_oci):
    gains, underlying = [], []
    for tables in with_oci:
        bonds = tables["holdings"].filter(asset_class="bond").group_by("fund").agg(pl.sum("market_value", "book_value"))
        funds = tables["funds"].join(bonds, "fund")
        gains.append(funds["market_value"] - funds["book_value"])
        underlying.append((gains[-1] * (funds["euro_reserve"] + funds["ppe"]) / total_of(funds)).sum())
        assert tables["ifrs17_balances"]["accumulated_oci"].sum() == pytest.approx(underlying[-1])
    income = with_oci[1]["ifrs17_income"]
    closed = income.filter(year=0).sum().row(0, named=True)
    assert closed["asset_oci"] == pytest.approx(gains[1].sum() - gains[0].sum())
    # The finance expense in profit is the income that the underlying items bring to it (B134).
    assert underlying[1] < underlying[0] - RETURN
    assert -closed["finance_result"] == pytest.approx(3 * RETURN - (underlying[1] - underlying[0]))
    later = income.filter(pl.col("year") > 0)
    assert (later["asset_oci"].sum(), later["oci"].sum()) == pytest.approx((-gains[1].sum(), underlying[1]))


def total_of(funds):
    return funds["euro_reserve", "ppe", "own_funds", "capitalisation_reserve", "pre"].sum_horizontal()


def test_the_report_shows_the_year_closed(years):
    _, second, folder = years
    with connect(Store(folder / "warehouse")) as connection:
        grids = {part.title: part for part in SECTIONS[0].parts(ReportData(connection)) if isinstance(part, Grid)}
    assert grids["Movements of the year"].total[4].value == pytest.approx(second["ifrs17_balances"]["liability"].sum())
    statement = grids["Statement of financial performance"]
    lines = {row[0]: row[1].value for row in statement.rows}
    results = lines["Insurance revenue"] + lines["Insurance service expenses"] - 3 * RETURN
    assert statement.total[1].value == pytest.approx(results)
    lines = {row[0]: row[1].value for row in grids["Savings: profit with the income of the assets"].rows}
    assert lines["Profit before tax"] == pytest.approx(
        results + 3 * RETURN + lines["Return on the assets of own funds"]
    )
