"""The bridge between two closes, on quarters that are worked out by hand."""

import json
import shutil
from dataclasses import replace
from datetime import date

import polars as pl
import pytest
from pytest import approx
from typer.testing import CliRunner

import maille
from maille.assets.runtime.queries import run_check
from maille.assets.solvency.bridge.assets import STEPS
from maille.cli import app
from maille.warehouse.errors import InputError
from tests.assets.solvency.bridge.cases import (
    CONTRACTS,
    END,
    RATE,
    START,
    YEARS,
    Company,
    bridge_to,
    moved,
    next_quarter,
    table,
)
from tests.helpers import thorough


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    Company().close(folder := tmp_path_factory.mktemp("opened"))
    return folder


def change(bridge, step, figure="own_funds"):
    return bridge.filter(rules="2016", step=step)[f"{figure}_change"].item()


def test_a_first_close_has_no_bridge(opened):
    assert "solvency_bridge" not in table(opened, "published_tables")["table_name"]


def test_a_default_close_gives_all_that_is_handed_over(opened, tmp_path):
    shutil.copytree(opened, folder := tmp_path / "warehouse")
    closed = next_quarter(opened).close(folder, selection=())
    assert {"solvency_bridge", "solvency_sensitivities", "s_22_01", "s_23_01"} < set(closed.recomputed)
    english, french = (path.read_text(encoding="utf-8") for path in closed.board_notes)
    assert "figures of the close" in english
    assert 'lang="fr"' in french

    tables = {name: table(folder, name) for name in ("solvency", "solvency_bridge")}
    [[check]] = (step.checks for step in STEPS)
    assert run_check(check, tables).passed
    for figure in ("own_funds", "scr"):
        assert not run_check(check, tables | {"solvency": tables["solvency"].with_columns(pl.col(figure) + 1)}).passed


def test_a_quarter_that_turns_out_as_expected_has_no_variance(opened, tmp_path):
    bridge = bridge_to(next_quarter(opened), opened, tmp_path)
    assert moved(bridge) == set()
    assert change(bridge, "time") != 0
    assert {"deaths", "lapses", "expenses", "other_experience"} < set(bridge["step"])
    flows = table(tmp_path / "warehouse", "solvency_bridge_flows").drop_nulls()
    assert flows["actual"].to_list() == approx(flows["expected"].to_list())

    comparison = maille.diff(warehouse=tmp_path / "warehouse", quiet=True)
    assert comparison.bridge.equals(bridge)
    assert [name for name, *_ in comparison.changes] == ["assets.file", "portfolio.file", "valuation_date"]
    ratio = comparison.solvency.filter(rules="2016", figure="ratio")["change"].item()
    assert ratio == approx(bridge.filter(rules="2016")["ratio_change"].sum())
    printed = [
        CliRunner().invoke(app, ["diff", "--warehouse", tmp_path / "warehouse", *words]).stdout
        for words in ([], ["--format", "json"])
    ]
    assert "other_experience" in printed[0]
    assert len(json.loads(printed[1])["bridge"]) == bridge.height
    assert maille.recompute(warehouse=tmp_path / "warehouse", quiet=True).agrees


@pytest.mark.parametrize("cause", ["deaths", *thorough("lapses", "expenses")])
def test_one_variance_moves_its_own_step_alone(opened, tmp_path, cause):
    later = next_quarter(opened, **{cause: 3})
    bridge = bridge_to(later, opened, tmp_path)
    assert moved(bridge) == {cause}
    if cause == "expenses":  # tax takes a part of them, and so do the policyholders and the risk margin
        assert 0.3 < -change(bridge, cause) / (later.movements[cause] * 2 / 3) < 1.1


def with_new_contract(later):
    new = CONTRACTS[0].with_columns(contract_id=pl.lit("new"), issue_date=date(2026, 2, 1))
    movements = later.movements | {"premiums": 4e5}
    return replace(later, contracts=pl.concat([later.contracts, new]), movements=movements).with_cash(2e5)


def with_lower_equity(later):
    contracts = later.contracts.with_columns(pl.col("unit_reserve") * 0.8)
    return replace(later, contracts=contracts).with_holding("shares", market_value=4e5)


def with_higher_rates(later):
    flows = [(year - YEARS, 2.8e6 * (RATE + (year == 8))) for year in range(1, 9)]
    value = sum(amount * 1.04**-term for term, amount in flows)
    return later.with_settings(market__curve=0.04).with_holding("oat", market_value=value)


def with_shares_bought(later):
    return later.with_holding("shares", book_value=5e5, market_value=6e5).with_cash(-1e5)


CHANGES = {
    "new_business": with_new_contract,
    "assumptions": lambda later: later.with_settings(expenses__per_contract=60, scenarios__equity_volatility=0.3),
    "rates": with_higher_rates,
    "spreads": lambda later: later.with_holding("oat", market_value=2.7e6),
    "equity": with_lower_equity,
    "property": lambda later: later.with_holding("office", market_value=3.1e5),
    "trades": with_shares_bought,
    "other_assets": lambda later: later.with_cash(-5e4),
    "capital": lambda later: replace(later, movements=later.movements | {"dividends": 5e4}).with_cash(-5e4),
    "model": lambda later: later.with_settings(solvency__rules={"cost_of_capital": 0.03}),
}
USUAL = ("new_business", "assumptions", "rates", "equity", "capital")


@pytest.mark.parametrize("step", [*USUAL, *thorough(*(step for step in CHANGES if step not in USUAL))])
def test_when_one_thing_changes_its_step_alone_moves(opened, tmp_path, step):
    bridge = bridge_to(CHANGES[step](next_quarter(opened)), opened, tmp_path)
    assert moved(bridge) == {step}
    if step in ("spreads", "equity", "property", "other_assets", "capital"):
        assert change(bridge, step) < 0
    if step == "trades":
        assert change(bridge, step, "scr") > 0
    warnings = table(tmp_path / "warehouse", "notices").filter(level="warning")["message"]
    assert warnings.str.contains("step other_").any() == (step == "other_assets")


def test_cash_that_was_invested_does_not_wait_at_the_bank_until_the_trades(opened, tmp_path):
    later = next_quarter(opened)
    new = later.contracts.head(1).with_columns(
        contract_id=pl.lit("new"), issue_date=END, euro_reserve=1e6, unit_reserve=0.0
    )
    more = 1 + 1e6 / later.holdings.filter(holding_id="oat")["market_value"].item()
    later = later.with_holding(
        "oat", **{name: pl.col(name) * more for name in ("book_value", "market_value", "nominal")}
    )
    later = replace(later, contracts=pl.concat([later.contracts, new]), movements=None)
    bridge = bridge_to(later, opened, tmp_path)
    # At this unrated bank, the premium would cost 35% of itself.
    assert abs(change(bridge, "trades", "scr")) < 0.03 * 1e6


def test_without_movements_experience_is_one_step_and_says_so(opened, tmp_path):
    bridge = bridge_to(replace(next_quarter(opened, deaths=3), movements=None), opened, tmp_path)
    assert "experience" in moved(bridge)
    assert not {"deaths", "lapses", "expenses", "other_experience"} & set(bridge["step"])
    assert table(tmp_path / "warehouse", "notices")["message"].str.contains("not split").any()


def test_funds_may_come_and_go_and_points_may_be_approximate(opened, tmp_path):
    later = next_quarter(opened)
    later = replace(
        later,
        contracts=later.contracts.with_columns(fund=pl.lit("merged")),
        holdings=later.holdings.with_columns(fund=pl.lit("merged")),
    ).with_settings(
        assets__ppe_by_fund={"merged": {"2022": 1e5}},
        compression__method="kmeans",
        compression__points=1,
        compression__accept_failed=True,
    )
    assert "later_model" in moved(bridge_to(later, opened, tmp_path))


def test_impossible_movements_are_refused_and_nothing_is_closed(opened, tmp_path):
    later = next_quarter(opened)
    shutil.copytree(opened, tmp_path / "warehouse")
    with pytest.raises(InputError, match=r"deaths and lapses of fund main.*bridge\.enabled = false"):
        replace(later, movements=later.movements | {"deaths": 1e9}).close(tmp_path / "warehouse")
    assert table(tmp_path / "warehouse", "history.closes").height == 1


def test_every_line_and_every_term_are_bridged_over_more_than_a_year(tmp_path):
    lines = {
        "allow_synthetic": True,
        "protection.size": 60,
        "borrower.size": 40,
        "solvency.own_funds_by_line.borrower": 1e4,
    }
    terms = CONTRACTS.with_columns(
        annual_premium=pl.Series([1e4, 1e4, *[None] * 7]),
        annual_annuity=pl.Series([None, None, 2e4, *[None] * 6]),
        annuity_start_date=pl.Series([None, None, None, date(2026, 6, 1), *[None] * 5]),
        maturity_date=pl.Series([*[None] * 8, date(2026, 2, 1)]),
        unit_reserve=pl.col("unit_reserve") * (pl.col("contract_id") != "c2"),
    )
    Company(contracts=terms, settings=lines).close(opened := tmp_path / "opened")
    stayers = terms[:8].filter(pl.col("contract_id") != "c3")
    later = Company(date(2027, 3, 31), stayers, settings=lines | {"protection.size": 80, "protection.inflation": 0.05})
    bridge = bridge_to(later, opened, tmp_path)
    assert {"experience", "new_business", "assumptions", "capital"} < moved(bridge)
    assert not {"model", "rates", "equity", "property"} & moved(bridge)
    flows = dict(table(tmp_path / "warehouse", "solvency_bridge_flows").select("movement", "expected").rows())
    years = (END - START).days / 365 + 1
    assert flows["premiums"] == approx(2e4 * years, rel=0.1)
    assert flows["maturities"] == approx(6.4e5 + 2e4 * years, rel=0.1)


def test_a_company_with_no_adjustment_in_2027_has_none_under_a_stress(tmp_path):
    closed = Company().with_settings(solvency__risk_corrected_spread=0.0).close(tmp_path, selection=())
    assert {row["volatility_adjustment"] for row in closed.solvency_sensitivities} == {0}
