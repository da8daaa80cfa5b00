"""Alternatives against separate refreshes, on other settings or on holdings traded by hand."""

import re
import sqlite3
import tomllib
from contextlib import closing
from pathlib import Path

import polars as pl
import pytest
from pytest import approx

import maille
from maille import InputError
from maille.assets.catalog import STEPS, pipeline
from maille.assets.runtime.queries import run_check
from maille.assets.settings.load import load_settings, with_overrides
from tests.helpers import value
from tests.plan import CONTRACTS, LINES, SETTINGS, built, holdings, row

CHECKS = {check.name: check for step in STEPS for check in step.checks}
RULE = "import maille\n\n@maille.rule\ndef target_rate(fund, market):\n    return 0.04\n"
SWAP = {"kind": "payer_swap", "notional": 100e6, "strike": 0.03, "years": 5}
OPTION = {"kind": "receiver_swaption", "notional": 200e6, "strike": 0.02, "years": 1, "rate_term": 10}
FIGURES = ("assets", "best_estimate", "own_funds", "scr", "ratio", "ratio_error")
TRADES = {
    "derisk": [{"sell": "equity", "share": 0.5}],
    "longer": [{"sell": "government_bonds", "issuer": "FRANCE", "amount": 150e6, "buy": "bonds", "term": 15}],
    "hedged": [{"hedge": OPTION}, {"hedge": SWAP}],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("alternatives")


@pytest.fixture(scope="module")
def changes(folder):
    (folder / "model.py").write_text(RULE)
    return {
        "model.file": folder / "model.py",
        "assumptions.mortality": "TH00-02",
        "market.curve": 0.03,
        "scenarios.equity_volatility": 0.3,
        "solvency.tier2_debt": 20e6,
        "orsa.equity_return": 0.0,
        "investment.hedges.main": [SWAP | {"strike": 0.05}],
    }


@pytest.fixture(scope="module")
def tables(folder, changes):
    settings = {f"alternatives.{name}.trades": trades for name, trades in TRADES.items()}
    settings |= {"alternatives.other.set": changes, "alternatives.target.set": {"investment.equity": 0.05}}
    return built(folder, settings, "alternatives")


def test_an_alternative_is_a_separate_refresh(folder, tables, changes):
    separate = built(folder, changes, "orsa")
    year = row(separate["orsa_accounts"], year=1)
    for rules in ("2016", "2027"):
        found, expected = (
            row(tables["alternatives"], alternative="other", rules=rules),
            row(separate["solvency"], rules=rules),
        )
        expected |= {"worst_ratio": row(separate["orsa"], rules=rules, year=1)["ratio"]}
        expected |= {"shareholder_value": separate["company_valuation"]["shareholder_value"].item()}
        expected |= {"planned_profit": year["result"] - year["tax"], "credited_rate": year["credited_rate"]}
        for name in (*FIGURES, "worst_ratio", "shareholder_value", "planned_profit", "credited_rate"):
            assert found[name] == approx(expected[name], rel=1e-9), name
    # That swap is owed on, so it is a liability.
    cells = dict(separate["s_02_01"].filter(rules="2016")["row_code", "amount"].rows())
    assert (cells["R0190"], cells["R0790"]) == (0, approx(-separate["valuation"]["hedges"].item()))
    assert cells["R0790"] > 5e6


@pytest.mark.parametrize("name", TRADES)
def test_a_trade_at_market_value_leaves_assets_and_moves_the_charge(tables, name):
    base, found = (row(tables["alternatives"], alternative=each, rules="2016") for each in ("base", name))
    assert found["assets"] == approx(base["assets"], rel=1e-12)
    assert found["scr"] != approx(base["scr"], rel=0.01)


def test_a_sale_realises_its_gain_for_the_first_year_s_result(tables, folder):
    found = row(tables["alternatives"], alternative="derisk", rules="2016")
    assert (found["traded"], found["realised_gains"]) == approx((50e6, 10e6))
    # By hand, the gain would go to own funds. Through the result, savers get their share of it.
    sold = [
        *LINES[:2],
        ("shares", "equity", 40e6, 50e6, *LINES[2][4:]),
        LINES[3],
        ("bank", "cash", 70e6, 70e6, *LINES[4][4:]),
    ]
    kept = built(folder, {}, "valuation", lines=sold)["company_valuation"]["best_estimate"].item()
    assert 1e6 < found["best_estimate"] - kept < 10e6


def test_a_switch_of_bonds_equals_holdings_traded_by_hand(tables, folder):
    state = [
        ("state", "bond", size, size, size, 0.03, term, "government", "AA", None)
        for size, term in ((450e6, 10), (150e6, 15))
    ]
    lines = [state[0], ("new", *state[1][1:]), *LINES[1:]]
    separate, found = (
        built(folder, {}, "solvency", lines=lines)["solvency"],
        tables["alternatives"].filter(alternative="longer"),
    )
    for name in FIGURES:
        assert found[name].to_list() == approx(separate[name].to_list(), rel=1e-9), name


def test_a_change_has_less_noise_than_the_figure(tables):
    base, found = (row(tables["alternatives"], alternative=each, rules="2016") for each in ("base", "target"))
    assert (base["ratio_change"], base["ratio_change_error"], base["shareholder_value_change"]) == (0, 0, 0)
    assert found["ratio_change"] == approx(found["ratio"] - base["ratio"])
    assert 0 < found["ratio_change_error"] < found["ratio_error"]
    assert found["traded"] == 0


def test_what_may_mislead_is_said(tables):
    notices = " ".join(tables["notices"])
    assert "Alternative target: only its target moves" in notices
    assert "Alternative derisk: its trades move away from the target" in notices
    assert "Alternative other: the hedges in its `set` come and go at no cost" in notices


@pytest.mark.parametrize(
    ("name", "column"), [("alternatives_start_today", "scr"), ("alternatives_leak_nothing", "leakage_central")]
)
def test_a_check_finds_a_spoiled_figure(tables, name, column):
    frames = {table: tables[table] for table in ("alternatives", "solvency")}
    assert run_check(CHECKS[name], frames).passed
    spoiled = frames["alternatives"].with_columns(pl.col(column) + 1)
    assert not run_check(CHECKS[name], frames | {"alternatives": spoiled}).passed


def test_assumed_holdings_are_traded_from_today_s(tmp_path):
    moved = {"investment.equity": 0.05}
    settings = {"scenarios.count": 8, "scenarios.years": 5, "orsa.years": 1, "orsa.run": ["baseline"]}
    settings |= {"alternatives.traded": {"set": moved, "rebalance": True}, "alternatives.drawn.set": moved}
    found = value(tmp_path, None, settings, selection=["alternatives"])
    held = dict(found["holdings"].group_by("asset_class").agg(pl.sum("market_value")).rows())
    sales = (
        held[name] - share * sum(held.values())
        for name, share in (("bond", 0.81), ("equity", 0.05), ("property", 0.07))
    )
    traded, base = (row(found["alternatives"], alternative=name, rules="2016") for name in ("traded", "base"))
    assert traded["traded"] == approx(sum(max(each, 0) for each in sales))
    assert traded["assets"] == approx(base["assets"], rel=1e-12)
    separate = value(tmp_path, None, settings | moved, selection=["solvency"])["solvency"]
    assert found["alternatives"].filter(alternative="drawn")["scr"].to_list() == approx(
        separate["scr"].to_list(), rel=1e-9
    )


def test_a_fund_s_assumed_holdings_are_traded_from_its_own_allocation():
    given = {"funds.main.investment.equity": 0.2, "alternatives.a.rebalance": True}
    settings = load_settings(None, given | {"alternatives.a.set": {"funds.main.investment.equity": 0.05}})
    [step] = (each for each in pipeline(settings) if each.name == "alternatives")
    assert [each.pinned.funds for each in step.variants["a"].steps if each.pinned] == [settings.funds]


@pytest.fixture(scope="module")
def indebted(folder):
    """A fund that owes 100 million, whose state bonds have gained 60, and whose plan has its own target."""
    lines = [
        ("state", "bond", 640e6, 700e6, 700e6, *LINES[0][5:]),
        *LINES[1:],
        ("owed", "cash", -1e8, -1e8, *[None] * 6),
    ]
    settings = {"scenarios.count": 8, "scenarios.years": 4, "orsa.investment.equity": 0.1, "assumptions.tax_rate": 0}
    settings |= {"alternatives.repaid.rebalance": True, "alternatives.planned.set": {"orsa.investment.equity": 0.05}}
    settings |= {"alternatives.undone.set": {"investment.equity": 0.05}}
    return settings, built(folder, settings, "alternatives", lines=lines)


def test_a_rebalancing_repays_debts_before_it_adds_to_cash(folder, indebted):
    settings, tables = indebted
    found = row(tables["alternatives"], alternative="repaid", rules="2016")
    lines = [("state", "bond", 640e6 * 6 / 7, *LINES[0][3:]), *LINES[1:]]
    settings = settings | {"assets.capitalisation_reserve_by_fund": {"main": 10e6 + 60e6 / 7}}
    separate = row(built(folder, settings, "solvency", lines=lines)["solvency"], rules="2016")
    assert found["traded"] == approx(100e6)
    assert [found[name] for name in FIGURES] == approx([separate[name] for name in FIGURES], rel=1e-9)


def test_a_gain_that_goes_to_the_capitalisation_reserve_is_taxed(folder):
    """The same bonds are sold and bought back, in a fund whose savers get their guarantees alone."""
    lines = [("state", "bond", 540e6, *LINES[0][3:]), *LINES[1:]]
    settings = {"scenarios.count": 8, "scenarios.years": 4, "crediting.discretionary": False}
    settings |= {"assumptions.dynamic_lapse": False, "solvency.future_taxable_profits": 1e9}
    settings |= {"alternatives.a.trades": [{"sell": "government_bonds", "share": 1, "buy": "bonds"}]}
    base, found = built(folder, settings, "alternatives", lines=lines)["alternatives"].filter(rules="2016").to_dicts()
    assert found["realised_gains"] == approx(60e6)
    # Only the date of the tax moves, and with it a little of the costs on assets.
    assert found["own_funds"] == approx(base["own_funds"], abs=0.01 * 0.2583 * 60e6)


def test_a_plan_that_overrides_the_target_is_said(indebted):
    notices = [each for each in indebted[1]["notices"] if each.startswith("Alternative")]
    assert [each.partition(":")[0].split()[1] for each in notices] == ["undone", "undone"]
    assert any('"orsa.investment.equity" takes the place' in each for each in notices)


def test_a_close_keeps_the_databases_and_tables_of_its_alternatives(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, rate in (("low", 0.02), ("high", 0.03)):
        with closing(sqlite3.connect(f"{name}.db")) as connection:
            connection.executescript(f"create table curve as select 1 m, {rate} r union select 60, {rate}")
    query = "select m as maturity, r as rate from curve"
    lapses = pl.DataFrame({"seniority": [0], "total": [0.0625], "partial": 0.01})
    settings = {name: each for name, each in SETTINGS.items() if name != "market.curve"} | {
        **{"portfolio.file": CONTRACTS, "assets.file": holdings(), "scenarios.count": 4, "scenarios.years": 3},
        "market.curve_layout": {"database": "sqlite:///low.db", "query": query},
        "alternatives.address.set": {"market.curve_layout.database": "sqlite:///high.db"},
        "alternatives.query.set": {"market.curve_layout.query": query.replace("r as", "0.03 as")},
        "alternatives.table.set": {"assumptions.lapses": lapses, "seed": 3, "investment.corporate_bonds": None},
    }
    loaded = load_settings(None, settings)
    assert with_overrides(loaded, {"seed": 3}, "").market.curve is loaded.market.curve  # so it is fetched once
    base, address, query, table = (
        each
        for each in maille.close("alternatives", set=settings, quiet=True).decisions["alternatives"]
        if each["rules"] == "2016"
    )
    assert address["scr"] == query["scr"] != base["scr"]
    assert table["description"] == 'assumptions.lapses = "a table"; investment.corporate_bonds = null; seed = 3'
    for name in ("low", "high"):
        Path(f"{name}.db").unlink()
    again = maille.recompute(quiet=True)
    assert (again.differences, again.changes) == ([], [])


def test_a_file_in_an_alternative_is_beside_the_settings_and_makes_it_stale(tmp_path):
    (config := tmp_path / "maille.toml").write_text(
        '[alternatives.lapsing]\nset = {"assumptions.lapses" = "lapses.csv"}\n'
    )

    def fingerprints(rate):
        Path(tmp_path / "lapses.csv").write_text(f"seniority,total,partial\n0,{rate},0\n")
        return maille.api.project.Project(config, (), tmp_path / "warehouse").plan().fingerprints

    before, after = fingerprints(0.05), fingerprints(0.06)
    assert {name for name in before if before[name] != after[name]} == {"alternatives"}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("alternatives.a.set={'investment.equty'=0.1}", r"(?s)alternatives\.a\.set.*Did you mean investment\.equity"),
        ("alternatives.a.set.investment.equity=0.9", "add up to"),
        ("alternatives.a.set.valuation_date=2023-12-31", "the same in every alternative"),
        ("alternatives.a.description='x'", "changes nothing"),
        ("alternatives.Base.rebalance=true", "another name"),
        ("alternatives.a.rebalanse=true", r"Did you mean alternatives\.a\.rebalance"),
        ("alternatives.a.trades=[{sell='equity'}]", "either amount or share"),
        ("alternatives.a.trades=[{sell='equity', amont=1}]", "Did you mean.*amount"),
        ("alternatives.a.trades=[{hedge={kind='payer_swaption', notional=1, strike=0.03, years=1}}]", "rate_term"),
    ],
)
def test_a_bad_alternative_is_refused(override, message):
    with pytest.raises(InputError, match=message):
        pipeline(load_settings(None, [override]))


@pytest.mark.parametrize(
    ("trade", "message"),
    [
        ({"sell": "equity", "amount": 101e6}, "trade 1: Only 100,000,000 euros of equity"),
        ({"buy": "equity", "amount": 21e6}, "Only 20,000,000 euros of cash"),
        ({"sell": "bonds", "issuer": "Frence", "share": 1}, "France"),
        ({"sell": "bonds", "holdings": "shares", "share": 1}, "No line of bonds"),
        ({"fund": "mian", "sell": "equity", "share": 1}, "No valued contract"),
        ({"hedge": SWAP | {"strike": -0.05}}, "Sell something"),
    ],
)
def test_a_trade_that_cannot_be_made_is_refused(folder, tables, trade, message):
    with pytest.raises(InputError, match=message):
        built(folder, {"alternatives.a.trades": [trade]}, "alternatives")


@pytest.mark.thorough
def test_the_guide_gives_the_figures_that_it_states(tmp_path, shared_data):
    text = (Path(__file__).parents[3] / "docs" / "guides" / "decisions.md").read_text(encoding="utf-8")
    settings = tomllib.loads("".join(re.findall(r"^```toml\n(.*?)^```", text, re.MULTILINE | re.DOTALL)))
    config = shared_data.parent / "cases" / "insurer" / "2025-12.toml"
    found = maille.run("alternatives", config=config, set=settings, warehouse=tmp_path)["alternatives"]
    stated = re.findall(r"^\| `(\w+)` \| (\d+)% \| (\d+)% \| (\S+) \|$", text, re.MULTILINE)
    assert len(stated) == 5
    for name, *figures in stated:
        own = row(found, alternative=name, rules="2016")
        assert [100 * own["ratio"], 100 * own["worst_ratio"]] == approx(list(map(float, figures[:2])), abs=0.51)
        assert own["expected_profit_change"] / 1e6 == approx(float(figures[2]), abs=0.051)
