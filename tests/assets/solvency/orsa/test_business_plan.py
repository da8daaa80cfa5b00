"""The business plan: what bonds earn, sales by product, imposed rates, and allocations by year."""

from datetime import date
from math import log

import polars as pl
import pytest
from pytest import approx

import maille
from maille import InputError
from maille.assets.savings.valuation.model import SavingsModel
from maille.assets.settings.load import load_settings
from maille.assets.settings.orsa import Orsa
from maille.assets.solvency.orsa.business import credit_outlook
from tests.helpers import NO_EXPENSES
from tests.plan import RATE, built, row

STILL = {
    "lapses": {"seniority": [0], "total": [0.0], "partial": [0.0]},
    "mortality": {"age": range(121), "q": [0.0] * 120 + [1.0]},
}
QUIET = NO_EXPENSES | {"assumptions.dynamic_lapse": False, "assumptions.mortality_layout.accept_implausible": True}
LOSS = 0.0024 * 0.7  # of a BBB bond
PLAN = {
    "orsa.years": 3,
    "orsa.premiums": 0.0,
    "orsa.sales.Classic": {"premiums": [40e6, 50e6], "unit_share": [0.25, 0.4], "commission": 0.02, "entry_fee": 0.01},
    "orsa.sales.Novel": {"like": "Modern", "premiums": 10e6, "acquisition_cost": 0.0, "commission_rate": 0.0},
    "orsa.credited_rates": [0.08, 0.012],
    "orsa.investment": {"equity": [0.05, 0.15], "bonds": [0.85, 0.75], "corporate_bonds": [0.3], "bond_term": [5]},
    "orsa.custom.careful": {"investment": {"equity": [0.02]}, "unit_share": [-0.25], "spreads": [0.01]},
}


@pytest.mark.parametrize("has_credit", [False, True])
def test_bonds_earn_their_coupons_less_defaults_and_keep_their_spreads(tmp_path, has_credit):
    settings = QUIET | {"orsa.years": 2, "scenarios.credit.enabled": has_credit, "orsa.credit.corporate_spread": 0.01}
    accounts = built(tmp_path, settings, "orsa", **STILL)["orsa_accounts"]
    first, lost = row(accounts, year=1), LOSS * 200e6 * 1.04
    others = 100e6 * 1.06 * 0.025 + 80e6 * 1.045 * 0.035 + 20e6 * RATE
    assert first["default_losses"] == approx(lost)
    assert first["investment_income"] == approx(600e6 * 0.03 + 200e6 * 0.04 - lost + others)
    # On a flat curve, bonds at par stay there, as do those that are bought: the state's at the same 3%.
    assert accounts["bonds_market"].to_list() == approx(accounts["bonds_book"].to_list())
    corporate, kept = first["bonds_market"] / 4, 200e6 * (1 - LOSS)
    new = 1.02 * 1.01 - 1
    coupons = 3 * corporate * 0.03 + kept * (1.04 * (1 - LOSS) - 1)
    coupons += (corporate - kept) * ((1 + new) * (1 - 0.0005 * 0.7) - 1)
    others = first["equity_market"] * 1.06 * 0.025 + first["property_market"] * 1.045 * 0.035 + first["cash"] * RATE
    assert row(accounts, year=2)["investment_income"] == approx(coupons + others)


@pytest.mark.parametrize(("step", "spread"), [(2, 0.008), (3, log(1.04 / 1.02)), (4, log(1.04 / 1.02))])
def test_no_bond_is_bought_at_the_spread_of_a_worse_rating(tmp_path, step, spread):
    tables = built(tmp_path, {"investment.corporate_credit_step": step}, "valuation")
    model = SavingsModel.from_cohorts(lambda table, *columns: tables[table.name].select(columns or pl.all()))
    assert credit_outlook(Orsa(), model).corporate_spread == approx(spread)


def test_the_first_year_of_the_insurer_earns_what_its_holdings_pay(tmp_path, shared_data):
    config = shared_data.parent / "cases" / "insurer" / "2025-12.toml"
    smaller = {"scenarios.count": 16, "scenarios.years": 5, "orsa.years": 1, "orsa.run": ["baseline"]}
    smaller |= {"orsa.reverse_risks": [], "market.swaptions": None, "sensitivities.enabled": False}
    tables = maille.run("orsa", config=config, set=smaller, warehouse=tmp_path)
    lines = pl.read_csv(config.parent / "actifs_2025T4.csv", separator=";", decimal_comma=True, encoding="utf8-lossy")
    lines = lines.rename(
        dict(zip(lines.columns[2:8], ["kind", "book", "market", "nominal", "coupon", "end"], strict=True))
    )
    one_year, year = tables["yield_curve"]["basic_spot_rate"][0], tables["orsa_accounts"].filter(year=1).sum()

    # A bond that is redeemed within the year leaves cash, and any other moves evenly from its book value to par.
    # Coupons come at mid-year on average, and then earn the one-year rate.
    left = (pl.col("end").str.to_date("%d/%m/%Y") - date(2025, 12, 31)).dt.total_days() / 365
    held = left.clip(upper_bound=1)
    earned = pl.col("nominal") * (pl.col("coupon") * held * (1 + one_year / 2) + one_year * (1 - held))
    coupons = lines.select((earned + (pl.col("nominal") - pl.col("book")) / left.clip(1)).sum()).item()
    worth = dict(tables["holdings"].group_by(pl.coalesce("kind", "asset_class")).agg(pl.sum("market_value")).rows())
    dividends = 1.06 * (0.025 * worth["listed"] + 0.01 * worth["unlisted"])
    paid = pl.sum_horizontal("lapses", "deaths", "partial_lapses", "expenses") - pl.col("unit_exits")
    on_cash = one_year * (worth["cash"] - tables["cash_flows"].filter(scenario=0, year=1).select(paid.sum()).item() / 2)
    expected = coupons + dividends + 1.045 * 0.035 * worth["property"] + on_cash - year["default_losses"].item()
    assert year["investment_income"].item() == approx(expected, rel=0.01)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return built(tmp_path_factory.mktemp("plan"), PLAN, "orsa")["orsa_accounts"]


@pytest.mark.parametrize(("year", "classic", "units"), [(1, 40e6, 0.25), (2, 50e6, 0.4), (3, 50e6, 0.4)])
def test_each_product_has_its_premiums_units_and_costs(planned, year, classic, units):
    found = row(planned, stress="baseline", year=year)
    assert found["unit_premiums"] == approx(0.99 * classic * units + 5e6)
    assert found["euro_premiums"] == approx(0.99 * classic * (1 - units) + 5e6)
    assert found["acquisition_costs"] == approx(classic * (0.005 + 0.02 - 0.01))


def test_a_product_pays_its_own_trail_commission(planned):
    opening, found = row(planned, stress="baseline", year=1), row(planned, stress="baseline", year=2)
    assert found["commissions"] == approx(0.003 * (opening["euro_reserve"] + opening["unit_reserve"] - 10e6))


def test_imposed_rates_are_credited_whatever_they_cost(planned):
    generous, mean = (row(planned, stress="baseline", year=year) for year in (1, 2))
    assert (generous["credited_rate"], mean["credited_rate"]) == approx((0.08, 0.012))
    assert generous["ppe"] == approx(0, abs=0.01) and mean["ppe"] > 5e6
    assert row(planned, stress="baseline", year=3)["credited_rate"] != approx(0.012)


def test_tax_is_on_the_result_after_acquisition_costs(planned):
    for before, year in zip(*(planned.filter(stress="baseline")[at : at + 3].to_dicts() for at in (0, 1)), strict=True):
        assert year["tax"] == approx(0.2583 * max(year["result"] - before["tax_losses"], 0))


def test_the_allocation_changes_each_year_and_a_path_may_have_its_own(planned):
    for stress, year, equity, bonds in (("baseline", 1, 5, 85), ("baseline", 3, 15, 75), ("careful", 1, 2, 80)):
        found = row(planned, stress=stress, year=year)
        shares = [found[f"{name}_market"] / found["property_market"] for name in ("equity", "bonds")]
        assert shares == approx([equity / 8, bonds / 8])
    assert row(planned, stress="careful", year=1)["unit_premiums"] == approx(2.5e6)


def test_new_contracts_keep_their_own_terms_beside_approximate_points(tmp_path):
    settings = {"orsa.sales.Classic": {"premiums": 200e6, "guaranteed_rate": 0.03}}
    approximate = {"compression.method": "induced", "compression.accept_failed": True}
    exact, induced = (built(tmp_path, settings | more, "orsa")["orsa_movements"] for more in ({}, approximate))
    margins = [row(each, rules="2016", step="new_business")["amount"] for each in (exact, induced)]
    assert margins[0] < -10e6
    assert margins[1] == approx(margins[0], rel=0.02)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("orsa.investment.equty=[0.1]", "The nearest is equity"),
        ("orsa.investment={equity=[0.1, 0.5], bonds=0.8}", "in year 2: bonds, equity and property add up"),
        ("orsa.custom.a.investment.bond_term=40", r"orsa\.custom\.a\.investment.*raise scenarios\.maturities"),
        ("orsa.credited_rates=[2.5]", "credited_rates"),
        ("orsa.sales.a.premiums=[1,1,1,1,1,1]", "raise orsa.years"),
        ("orsa.sales.a={premiums=1, comission=0.1}", r"Did you mean orsa\.sales\.a\.commission"),
        ("orsa={new_business=0.1, sales.a.premiums=1}", "remove new_business"),
    ],
)
def test_a_bad_plan_is_refused(override, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, [override])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"orsa.sales.Clasic.premiums": 1}, "no savings contract is of product.*Classic"),
        ({"orsa.sales.Classic": {"premiums": 1, "fund": "mian"}}, "no valued contract is in fund"),
        ({"orsa.funds.mian.credited_rates": [0.02]}, "no valued contract is in fund"),
        ({"orsa.investment.unlisted_equity": [0.02]}, "Set investment.unlisted_equity"),
    ],
)
def test_a_plan_that_does_not_fit_the_company_is_refused(tmp_path_factory, settings, message):
    with pytest.raises(InputError, match=message):
        built(tmp_path_factory.getbasetemp() / "unfit-plans", settings, "orsa")
