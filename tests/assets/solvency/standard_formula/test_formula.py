import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pytest import approx
from solvency2sf import aggregation, operational
from solvency2sf.mcr import mcr

from maille import sql
from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.lines.figures import Loss
from maille.assets.solvency.standard_formula.aggregation import RISK_OF
from maille.assets.solvency.standard_formula.formula import assess
from maille.assets.solvency.standard_formula.rules import Regime, rule_table
from maille.warehouse.schema.solvency.standard_formula import FIGURES, SOLVENCY_BALANCE_SHEET
from tests.standard_formula import AFTER, BEFORE, COMPANY, OPTIONS, M, bond, company, holding, holdings, tied_tables

EQUITY = {"equity_type1": Loss(100 * M, 20 * M)}
LOSS_KEYS = [key for key, (module, _) in RISK_OF.items() if module in ("market", "life")]
OPERATIONAL = 0.0045 * 960 * M


def figures(losses, position=COMPANY, regime=BEFORE, **options):
    return assess(position, losses, regime, Solvency(**options)).figures


def alike(**millions):
    return {key: Loss(amount * M, amount * M) for key, amount in millions.items()}


def test_a_whole_assessment_by_hand():
    found = figures(EQUITY | {"lapse_mass": Loss(20 * M, 10 * M)})
    gross, net = np.sqrt(100**2 + 20**2 + 0.5 * 100 * 20) * M, np.sqrt(20**2 + 10**2 + 0.5 * 20 * 10) * M
    margin = 0.06 * (10 * M + OPERATIONAL) * (1 / 1.02 + 0.5 / 1.02**2)
    tax = 0.25 * (100 * M - margin - 60 * M)
    scr, own_funds = 0.75 * (net + OPERATIONAL), 100 * M - margin - tax
    expected = {"bscr": gross, "net_bscr": net, "risk_margin": margin, "deferred_tax": tax, "scr": scr}
    expected |= {"own_funds": own_funds, "ratio": own_funds / scr, "mcr": 0.45 * scr}
    expected |= {"solvency1_margin": 38 * M, "solvency1_ratio": 60 / 38}
    assert {name: found[name] for name in expected} == approx(expected)
    assert set(found) == {column.name for column in FIGURES}


@pytest.mark.parametrize("side", ["up", "down"])
def test_aggregation_and_allocation_agree_with_solvency2sf(side):
    market = {f"interest_{side}": 30, "equity_type1": 50, "property": 12, "spread": 41, "concentration": 7}
    market |= {"currency_down": 9}
    position = company(holdings=holdings(bond(1000 * M, 1), holding("cash", 50 * M, credit_step=3)))
    found = assess(position, alike(**market, expense=25), BEFORE, OPTIONS)
    amounts, total = np.array(list(market.values())) * M, found.figures
    modules = np.array([aggregation.scr_agg(amounts, f"mkt_{side}"), total["default_gross"], 25 * M, 0, 0])
    assert total["bscr"] == approx(aggregation.scr_agg(modules, "bscr"), rel=1e-12)
    theirs = aggregation.scr_alloc(amounts, f"mkt_{side}") * aggregation.scr_alloc(modules, "bscr")[0] / modules[0]
    after_tax = total["scr"] / (total["bscr"] + total["operational"])
    assert [found.shares[key] for key in market] == approx(theirs * after_tax, rel=1e-12)


def test_life_and_equity_by_hand():
    losses = alike(mortality=3, longevity=4, lapse_up=10, lapse_down=2, expense=6, equity_type1=8, equity_type2=1)
    found = assess(COMPANY, losses | alike(equity_infrastructure=2), BEFORE, OPTIONS)
    pairs = -0.25 * 3 * 4 + 0.25 * 3 * 6 + 0.25 * 4 * 6 + 0.25 * 4 * 10 + 0.5 * 6 * 10
    assert found.figures["life_gross"] == approx(np.sqrt(9 + 16 + 100 + 36 + 2 * pairs) * M)
    rows = {row["risk"]: row["gross"] for row in found.risks}
    assert rows["equity"] == approx(np.sqrt(64 + 9 + 1.5 * 8 * 3) * M)
    assert (len(found.risks), len(rows), rows["lapse_down"], rows["revision"]) == (18, 18, 2 * M, 0)


def test_the_net_loss_chooses_the_scenario_and_its_correlation():
    losses = {"interest_up": Loss(90, 10), "interest_down": Loss(30, 20), "spread": Loss(40, 40)}
    assert figures(losses)["market_gross"] == approx(np.sqrt(900 + 1600 + 1200))
    assert figures(losses, regime=AFTER)["market_gross"] == approx(np.sqrt(900 + 1600 + 600))
    assert figures(losses | {"interest_up": Loss(30, 21)})["market_gross"] == approx(50)
    assert figures({"lapse_mass": Loss(50, 5), "lapse_down": Loss(-4, 6)})["life_gross"] == 0
    assert figures({"currency_up": Loss(7, -1), "currency_down": Loss(3, -0.5)})["market_gross"] == 7


@pytest.mark.parametrize(("premiums", "earlier", "loss"), [(0, 0, 100), (300, 280, 100), (300, 100, 100), (300, 0, 5)])
def test_operational_risk_agrees_with_solvency2sf(premiums, earlier, loss):
    position = company(premiums=premiums * M, earlier_premiums=earlier * M, unit_expenses=2 * M)
    index = ["life_all", "life_ul", "nl"]
    earned = pd.DataFrame({"gep_last12m": [premiums * M, 0, 0], "gep_prior12m": [earlier * M, 0, 0]}, index)
    theirs = operational.op_scr(earned, pd.Series([1150 * M, 190 * M, 0], index), 2 * M, loss * M)[0]
    assert figures(alike(spread=loss), position)["operational"] == approx(theirs, rel=1e-12)


@pytest.mark.parametrize(
    ("loss", "binding"), [(1, "absolute_mcr"), (30, "mcr_cap"), (70, "linear_mcr"), (200, "mcr_floor")]
)
def test_the_mcr_agrees_with_solvency2sf(loss, binding):
    found, provisions = figures(alike(spread=loss)), pd.Series({1: 800 * M, 2: 160 * M, 3: 190 * M, 4: 0})
    no_premium, no_provision = (pd.Series({"mtpl": 0.0}, name=name) for name in ("nwp", "tp_net"))
    assert found["mcr"] == approx(mcr.mcr(no_premium, no_provision, provisions, 30 * M, found["scr"], {})[0], rel=1e-12)
    assert found["mcr"] == found[binding]


def test_the_2027_risk_margin_decays_to_its_floor():
    found = figures(alike(expense=10), company(run_off=np.ones(30), basic_curve=np.ones(151)), AFTER)
    years = (1 - 0.96**17) / 0.04 + 13 * 0.5  # the decay is under a half from year 17
    assert found["risk_margin"] == approx(0.0475 * 13 * M * years)


def test_absorption_is_capped_and_never_adds_capital():
    assert figures(EQUITY, company(fdb=30 * M))["fdb_adjustment"] == -30 * M
    assert figures(EQUITY, company(fdb=-M))["fdb_adjustment"] == figures({"spread": Loss(1, 2)})["fdb_adjustment"] == 0


@pytest.mark.parametrize(
    ("statutory", "profits", "tax", "relief"),
    [(50, 0, 10, 10), (50, 20, 10, 15), (50, 999, 10, 26.08), (110, 0, 0, 0), (110, 12, -3, 0), (110, 60, -5, 10)],
)
def test_tax_is_recovered_from_the_liability_then_once_from_future_profits(statutory, profits, tax, relief):
    found = figures(alike(spread=100), company(own_funds=statutory * M), future_taxable_profits=profits * M)
    assert [found["deferred_tax"], -found["tax_adjustment"]] == approx([tax * M, relief * M])
    assert found["tier3"] == approx(max(-tax, 0) * M)
    assert found["own_funds"] == approx((100 - tax) * M)


@pytest.mark.parametrize(
    ("debts", "tiers", "for_mcr"),
    [
        ((10, 10, 5), (75, 10, 10, 5), 89.8),
        ((40, 0, 0), (60, 15, 25, 0), 79.8),
        ((0, 0, 30), (70, 0, 0, 12), 70),
        ((0, 35, 10), (55, 0, 35, 5), 59.8),
        ((10, 100, 10), (-20, 0, 40, 0), -15.2),
    ],
)
def test_tiers_within_their_limits(debts, tiers, for_mcr):
    """The SCR is 80 million, the MCR 24, and basic own funds 100."""
    rules = {"operational_cap_share_of_bscr": 0, "mcr_floor_share_of_scr": 0.3}
    options = Solvency(rules=rules, **{f"tier{tier}_debt": debt * M for tier, debt in enumerate(debts, 1)})
    regime = Regime.of(rule_table(options), "2016")
    found = assess(company(tax_rate=0.0), alike(spread=80), regime, options).figures
    assert [found[name] / M for name in ("tier1_unrestricted", "tier1_restricted", "tier2", "tier3")] == approx(tiers)
    assert [found["own_funds"] / M, found["mcr_own_funds"] / M] == approx([sum(tiers), for_mcr])


def test_the_admissible_ppe_leaves_the_discretionary_benefits_and_their_cap():
    position = company(fdb=60 * M, tax_rate=0.0)
    without, found = figures(EQUITY, position), figures(EQUITY, position, admissible_ppe_share=0.7)
    assert found["own_funds"] - without["own_funds"] == approx(28 * M)
    assert [found["fdb"], found["fdb_adjustment"], found["best_estimate"]] == approx([32 * M, -32 * M, 1122 * M])
    assert figures(EQUITY, company(fdb=5 * M), admissible_ppe_share=1)["surplus_funds"] == 5 * M


def test_no_loss_needs_no_capital_and_has_no_ratio():
    found = assess(COMPANY, alike(spread=-3), BEFORE, OPTIONS)
    assert [found.figures[name] for name in ("bscr", "scr", "risk_margin", "ratio")] == [0, 0, 0, None]
    assert not any(found.shares.values())


@pytest.mark.parametrize("losses", [{"equity": Loss(1, 1)}, {"spread": Loss(1, np.nan)}])
def test_an_unknown_or_empty_loss_is_not_taken_as_zero(losses):
    with pytest.raises(ValueError, match=next(iter(losses))):
        figures(losses)


def test_shares_add_up_in_every_case():
    rng, seen = np.random.default_rng(0), set()
    for case in range(60):
        kept = (0, rng.uniform(), 1.2)[case % 3]
        losses = {key: Loss(x := rng.normal(10, 15) * M, x * kept * rng.uniform(0.8, 1.2)) for key in LOSS_KEYS}
        position = company(fdb=rng.uniform(0, 150) * M, with_profit=rng.uniform(900, 1150) * M)
        found = assess(position, losses, AFTER, OPTIONS)
        total = found.figures
        assert set(found.shares) == set(RISK_OF)
        assert sum(found.shares.values()) == approx(total["scr"], rel=1e-12)
        seen.add((total["fdb_adjustment"] == -position.lines[0].base.fdb, total["net_bscr"] == 0, total["ratio"] < 0))
    assert len(seen) >= 6


def gaps(tables):
    with duckdb.connect() as connection:
        for name, frame in tables.items():
            connection.register(name, frame)
        checks = ("solvency_sides_equal", "templates_tie")
        return [max(connection.sql(sql.load(f"checks/{name}")).pl()["gap"]) for name in checks]


@pytest.mark.parametrize("best_estimate", [960 * M, 1200 * M])
def test_the_templates_balance_and_tie(best_estimate):
    held = holdings(
        bond(520 * M, None, issuer_type="government", book_value=500 * M),
        bond(300 * M, 2, issuer_type=None),
        holding("equity", 130 * M, kind="listed", book_value=100 * M),
        holding("equity", 20 * M, kind="unlisted"),
        holding("property", 70 * M),
        holding("cash", 15 * M),
        holding("cash", -5 * M),
    )
    position = company(holdings=held, with_profit=best_estimate)
    options = Solvency(tier2_debt=9 * M, admissible_ppe_share=0.5, future_taxable_profits=20 * M)
    found = assess(position, EQUITY | alike(expense=5), BEFORE, options)
    tables = tied_tables(found, BEFORE, options)
    assert max(gaps(tables)) < 1e-14

    sheet = tables[SOLVENCY_BALANCE_SHEET.name]
    assert sheet.group_by("side").agg(pl.sum("statutory"))["statutory"].to_list() == approx([1205 * M] * 2)
    cells = dict(tables["s_02_01"].select("row_code", "amount").rows())
    codes = ("R0140", "R0150", "R0110", "R0120", "R0080", "R0410", "R0800")
    assert [cells[code] / M for code in codes] == [520, 300, 130, 20, 70, 15, 5]

    spoilt = {
        name: tables[name].with_columns(pl.col("amount") + M) for name in (SOLVENCY_BALANCE_SHEET.name, "s_12_01")
    }
    assert min(gaps(tables | spoilt)) > 1e-4
