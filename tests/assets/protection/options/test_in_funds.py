"""Protection in a fund of the company: its valuation, and what is refused."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import maille
from maille.assets.catalog import pipeline, select
from maille.assets.protection.book import published_curve
from maille.assets.runtime.snapshot import Snapshot
from maille.assets.savings.analysis.change import analysis_of_change
from maille.assets.settings.load import load_settings
from maille.assets.settings.root import Compute
from maille.commands.headline import headline
from maille.warehouse.errors import InputError
from tests.assets.protection.options import funded_cases as cases
from tests.assets.protection.options.funded_cases import ALONE, MIXED, book_in, covers, read_of, valued
from tests.helpers import VALUATION_DATE, thorough, value
from tests.reference import protection_in_funds as reference

WHOLE = ("savings", "marts", "protection_funds", "protection_values")
NO_DYNAMIC_LAPSES = {"assumptions.dynamic_lapse": False}
RULES = """
import maille

@maille.rule(fund="funeral")
def dynamic_lapse(contract, fund, market):
    return 0.25 if fund.year == 1 else 0.0
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("funds")


@pytest.fixture(scope="module")
def tables(folder):
    return valued(folder, selection=WHOLE)


def assert_same_as_reference(tables):
    protection, flows = tables["settings"].protection, tables["cash_flows"]
    rows, reached = reference.cash_flows(
        tables,
        protection.products,
        lambda age: cases.DEATHS[min(age, cases.LAST_AGE)],
        protection.inflation,
        VALUATION_DATE,
    )
    sizes, gaps = dict(tables["funds"]["fund", "euro_reserve"].rows()), {}
    assert len(rows) == flows.height
    for row in flows.iter_rows(named=True):
        key = row.pop("fund"), row.pop("scenario"), row.pop("year")
        for name, ours in row.items():
            gap = abs(ours - rows[key][name]) / (1 if name.endswith("_rate") else sizes[key[0]])
            gaps[name] = max(gaps.get(name, (0.0,)), (gap, key))
    assert {name: gap for name, gap in gaps.items() if not gap[0] < 1e-10} == {}
    return reached


def test_every_flow_is_that_of_the_plain_reference(tables):
    reached = assert_same_as_reference(tables)
    assert {"dynamic lapses", "fewer lapses", "legal minimum", "PPE allocation", "lever 2", "lever 3"} <= reached


@pytest.mark.parametrize(
    "changes",
    [
        {"scenarios.years": 38, "scenarios.count": 2},
        *thorough(
            {"crediting.discretionary": False}, {"market.curve": -0.002, "crediting.carry_forward": "guarantees"}
        ),
    ],
    ids=str,
)
def test_so_are_those_of_other_cases(folder, changes):
    assert_same_as_reference(valued(folder, changes))


def test_a_fund_of_savings_and_protection_leaks_nothing_in_scenario_0(tables):
    assert tables["valuation"]["fund"].to_list() == [ALONE, MIXED, "pension"]
    assert tables["valuation"]["leakage_central"].abs().max() < 1e-12
    assert {name for name, check in tables["checks"].items() if not check.passed} <= {"leakage", "plausible_contracts"}
    assert {"contracts_add_up", "product_flows_add_up", "profile_adds_up"} <= tables["checks"].keys()


def test_its_compression_equals_its_run_contract_by_contract(folder, tables):
    each = valued(folder, {"compression.method": "none"})
    assert each["protection_classes"].height == covers()["fund"].count() > 1.5 * tables["protection_classes"].height
    for name in ("cash_flows", "valuation", "contract_values"):
        assert_frame_equal(each[name], tables[name], rel_tol=1e-10, abs_tol=1e-6)


def test_it_sits_beside_promises_and_guarantees_that_end_and_may_refund_premiums(folder):
    terms = {"announced_share": 0.9, "interim_share": 0.8, "guarantee_end_date": "2026-12-31"}
    changes = {"portfolio.defaults": terms, "protection.products.pure_endowment.death_refund": 1.0}
    tables = valued(folder, changes | NO_DYNAMIC_LAPSES)
    assert tables["valuation"]["leakage_central"].abs().max() < 1e-12
    years = tables["cash_flows"].filter(fund=MIXED, scenario=2)
    flows = book_in(tables, MIXED).flows(np.ones(2), earned=years["gross_rate"].to_numpy())
    assert years["promised_sharing"].sum() > 0
    assert years["protection_deaths"].to_numpy() == approx(flows.deaths[0, :9], rel=1e-10)


def test_the_opening_balance_sheet_holds_the_reserves(tables):
    contracts, funds = tables["protection_contracts"], tables["funds"]
    for fund, euros, protection in funds["fund", "euro_reserve", "protection_reserve"].rows():
        assert protection == approx(contracts.filter(fund=fund)["reserve"].sum())
        assert euros == approx(protection + tables["contracts"].filter(fund=fund)["euro_reserve"].sum())


def test_with_guarantees_only_it_is_worth_its_deterministic_value(folder):
    """On a real curve, and with contracts that outlast both the scenarios and their last curve."""
    changes = {"crediting.discretionary": False, "expenses.on_assets": 0, "market.curve": None, **NO_DYNAMIC_LAPSES}
    tables = valued(folder, changes)
    curve, central = published_curve(read_of(tables)), tables["scenario_values"].filter(scenario=0)
    for fund in (ALONE, MIXED):
        flows = book_in(tables, fund).flows(curve, earned=np.array([-1.0]))
        years = flows.result.shape[1]
        expected = flows.opening_outgo[0] @ curve[:years] + flows.closing_outgo[0] @ curve[1 : years + 1]
        assert years > 9 + 12
        assert central.filter(fund=fund)["best_estimate_protection"].item() == approx(expected, rel=1e-11)


def test_a_users_rule_and_holdings_apply_to_a_fund_of_protection_alone(folder, tables):
    (folder / "model.py").write_text(RULES)
    lines = tables["funds"].select("fund", asset_class=pl.lit("cash"), book_value=1.1 * pl.col("euro_reserve"))
    lines.with_columns(market_value="book_value").write_csv(folder / "holdings.csv")
    files = {"model.file": folder / "model.py", "assets.file": folder / "holdings.csv"}
    own = valued(folder, files | {"funds": None, "assets.longest_bond": None})
    fund = own["funds"].filter(fund=ALONE).row(0, named=True)
    assert fund["own_funds"] == approx(0.1 * fund["protection_reserve"])

    book, years = book_in(own, ALONE), own["cash_flows"].filter(fund=ALONE, scenario=3)
    reacts = book.contracts["product"].is_in(["whole_life", "endowment"]).cast(pl.Int64).to_numpy()
    others, savers = book.flows(np.ones(2), by=reacts, earned=years["gross_rate"].to_numpy()).reserve[:, :8]
    assert years["protection_reserve"][:8].to_numpy() == approx(others + 0.75 * savers, rel=1e-11)


def test_a_cover_with_no_reserve_shares_its_margins_and_leaks_nothing(folder):
    """Where death rates fall with age, a term cover has no reserve, and the law still owes it 90% of its margins."""
    cover = covers(1).with_columns(fund=pl.lit(ALONE), product=pl.lit("term"), issue_age=2, seniority=1, term=5)
    tables = valued(folder, protection=cover)
    first = tables["cash_flows"].filter(fund=ALONE, scenario=0).row(0, named=True)
    assert first["protection_reserve"] == first["ppe"] == 0 < first["protection_margin"]
    assert first["protection_final_bonus"] == approx(0.9 * first["protection_margin"] - first["guaranteed_interest"])
    assert any(f"No contract of fund {ALONE} has a profit share" in notice for notice in tables["notices"])


def test_flexing_is_measured_against_the_fund(folder, tables):
    alone = valued(folder, selection=["protection_options"], protection=covers().filter(fund=ALONE).drop("fund"))
    found, flexed = tables["protection_funds"].filter(fund=ALONE).row(0, named=True), alone["protection_options"]
    real = tables["valuation"].filter(fund=ALONE).row(0, named=True)
    assert (found["bel"], found["tvog"]) == approx((real["best_estimate"], real["tvog"]))
    assert (found["flexed_bel"], found["flexed_tvog"]) == approx(flexed["bel", "tvog"].row(0))
    assert found["gap"] == approx(flexed["bel"].item() - real["best_estimate"])


def test_contracts_with_no_fund_leave_savings_as_they_were(folder):
    settings = {name: each for name, each in cases.SETTINGS.items() if not name.startswith(("protection", "funds"))}
    plain = value(folder, cases.savings(), settings)
    ignored = valued(folder, {"protection.ignore": ["fund"], "funds": {}})
    for name in ("funds", "cash_flows", "valuation"):
        assert_frame_equal(ignored[name], plain[name], check_exact=True)


def test_synthetic_savings_take_no_protection_unasked(folder):
    steps = pipeline(load_settings(None, cases.settings_of(folder, covers())))
    assert not any("protection" in step.name for step in select(["savings"], steps))


@pytest.mark.parametrize(
    ("changes", "selection", "message"),
    [
        ({"funds": {}}, "funds", r'fund "funeral", which no savings contract.*\[funds."funeral"\].*ignore'),
        ({"protection.products.term.quota_share": 0.5}, "protection_classes", "assumptions.quota_shares"),
        ({"protection.step": "month"}, "protection_classes", "a fund is projected by whole years"),
        ({"compression.method": "bands"}, "model_points", "The approximate compression.method"),
        ({}, "compression_study", "Table compression_study cannot yet"),
        ({}, "key_rate_sensitivities", "Table key_rate_sensitivities cannot yet"),
        ({}, "nested", "Table nested_loss cannot yet"),
        ({"ifrs17.lines": ["savings"]}, "ifrs17_balances", "IFRS 17 for savings cannot yet"),
    ],
)
def test_what_cannot_allow_for_it_is_refused(folder, changes, selection, message):
    with pytest.raises(InputError, match=message):
        valued(folder, changes, [selection])


def test_what_takes_it_in_part_says_so(folder):
    tables = valued(folder, {"protection.years": 12}, ["compression_validation", "protection_groups"])
    assert tables["compression_verdict"]["passed"].item()
    for words in ("its laws are not stressed", "IFRS 17 measures protection contracts apart from their fund"):
        assert any(words in notice for notice in tables["notices"])


def test_the_analysis_of_change_is_refused(tables):
    run = Snapshot(read_of(tables), {})
    with pytest.raises(InputError, match="cannot yet allow for protection contracts in a fund"):
        analysis_of_change(run, run, Compute(), None, print)


def test_the_headline_and_the_report_show_it(tmp_path):
    cases.savings().write_csv(tmp_path / "savings.csv")
    settings = cases.settings_of(tmp_path, covers().rename({"fund": "Canton"}), {"sensitivities.run": []})
    result = maille.refresh(set=settings | {"portfolio.file": tmp_path / "savings.csv"}, warehouse=tmp_path / "data")
    assert "of which protection" in headline(result)
    assert "Protection in the funds" in result.report.read_text(encoding="utf-8")


@pytest.mark.thorough
def test_a_second_close_has_no_bridge_and_says_so(tmp_path):
    cases.savings().drop("maturity_date").write_csv(tmp_path / "savings.csv")
    changes = {"sensitivities.run": [], "protection.years": 3, "solvency.symmetric_adjustment": 0.0}
    settings = cases.settings_of(tmp_path, covers(), changes | {"portfolio.file": tmp_path / "savings.csv"})
    maille.close("solvency", set=settings, warehouse=tmp_path / "data")
    second = maille.close("solvency", set=settings | {"valuation_date": "2023-03-31"}, warehouse=tmp_path / "data")
    assert second.close and any("There is no bridge from" in warning for warning in second.warnings)
    with maille.connect(tmp_path / "data") as connection:
        assert connection.sql("select count(*) from solvency_bridge").fetchall() == [(0,)]
