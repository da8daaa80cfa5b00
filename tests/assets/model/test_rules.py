"""A user's rules, against the settings that they restate, the law, the books and hand calculations."""

import shutil
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from distributed import LocalCluster
from numba.core import event
from polars.testing import assert_frame_equal
from pytest import approx
from typer.testing import CliRunner

import maille
from maille.assets.assumptions.shock import Shock
from maille.assets.model.declarations import DeclaredRule
from maille.assets.model.loading import ModelCode
from maille.assets.savings.analysis.change import analysis_of_change
from maille.assets.savings.valuation.selection import Revaluation
from maille.assets.settings.root import Compute
from maille.cli import app
from maille.kernels.savings.records import PPE_YEARS, STOCKS
from tests.assets.savings.valuation.cases import checked_run, model_of, snapshot_of
from tests.helpers import LAPSES_BY_AGE, mixed_contracts, thorough, value
from tests.reference.cases import EVERY_RISK, every_class
from tests.reference.term_cases import SETTINGS, VALUES, with_terms

BOARD = Path(__file__).parents[3] / "examples" / "board"
SMALL = {"scenarios.count": 40, "scenarios.years": 12, "compute.threads": 1}
PLAN = {"orsa.years": 2, "orsa.run": ["central", "crash"], "orsa.reverse_risks": []}

RESTATED = """
import maille

@maille.rule
def market_rate(fund, market):
    return market.rate(5) - 0.002

@maille.rule
def target_rate(fund, market):
    return 0.8 * fund.last_target + 0.2 * (market.rate(5) - 0.002)

@maille.rule
def dynamic_lapse(contract, fund, market):
    gap = contract.last_rate - (market.rate(5) - 0.002)
    return 0.2 * min(max((-0.005 - gap) / 0.045, 0), 1) - 0.05 * min(max((gap - 0.01) / 0.02, 0), 1)

@maille.rule
def target_allocation(fund, market):
    return 0.7, 0.2, 0.05

@maille.rule
def bond_term(fund, market):
    return 7

@maille.rule
def gains_to_realise(fund, market):
    return min(fund.income_shortfall, 0.1 * fund.euro_business_share * fund.unrealised_gains)

@maille.rule
def ppe_to_release(fund, market):
    return max(min(fund.shortfall, 0.6 * fund.free_ppe), fund.reduced_shortfall)
"""
AS_SETTINGS = {
    "crediting": {"market_maturity": 5, "market_margin": 0.002, "smoothing": 0.8, "gains_limit": 0.1, "ppe_limit": 0.6},
    "assumptions.corridor": {"beta": -0.005, "highest": 0.2},
    "investment": {"bonds": 0.7, "equity": 0.2, "property": 0.05, "bond_term": 7},
}
# They read all that a rule is given, and ask for more than there is.
WILD = """
import math
import maille

def wave(fund, market):
    return math.sin(fund.year + 40 * market.rate(3) + 3 * market.equity + 2 * market.equity_return)

@maille.rule
def dynamic_lapse(contract, fund, market):
    owed = fund.euro_reserve + fund.unit_reserve + fund.ppe + fund.capitalisation_reserve + fund.pre + fund.own_funds
    book = fund.bonds_book + fund.equity_book + fund.property_book
    health = math.tanh((fund.assets - book + fund.cash) / (abs(owed) + 1)) + fund.equity_share - fund.property_share
    own = contract.last_rate + contract.guaranteed_rate - contract.fee_rate * contract.profit_share
    gap = fund.market_rate + fund.last_target - fund.last_rate - own - contract.surrender_charge
    return 0.05 * wave(fund, market) + 0.1 * health + 0.1 * math.tanh(gap)

@maille.rule
def market_rate(fund, market):
    return market.rate(2 + fund.year % 5) + 0.02 * math.tanh(market.equity_return) + 0.3 * fund.market_rate - 0.01

@maille.rule
def target_rate(fund, market):
    return 0.3 * wave(fund, market)

@maille.rule
def target_allocation(fund, market):
    equity = max(wave(fund, market), 0)
    return (1 - equity) * (fund.year % 2), equity, (1 - equity) * (fund.year % 4 == 0)

@maille.rule
def bond_term(fund, market):
    return 1 + int(14.5 * (1 + wave(fund, market)))

@maille.rule
def gains_to_realise(fund, market):
    return 1e15 * (wave(fund, market) > 0)

@maille.rule
def ppe_to_release(fund, market):
    return 1e15 * (fund.year == 11)
"""


def with_model(folder, text):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(text)
    return {"model.file": folder / "model.py"}


@pytest.mark.parametrize("selection", [["marts", "sensitivities", "solvency"], *thorough(["orsa", "nested"])])
def test_rules_that_restate_the_built_in_ones_give_the_figures_of_those_settings(tmp_path, selection):
    contracts = mixed_contracts(120)
    every_class(contracts, 4).write_parquet(tmp_path / "lines.parquet")
    common = SMALL | PLAN | EVERY_RISK | {"assets.file": tmp_path / "lines.parquet"}
    common |= {"nested.outer": 32, "nested.shortcuts": False}
    ruled, by_settings, plain = (
        value(tmp_path, contracts, common | own, lapses=LAPSES_BY_AGE, selection=["savings", *selection])
        for own in (with_model(tmp_path, RESTATED), AS_SETTINGS, {})
    )
    for name in by_settings.keys() - {"assumptions", "notices", "checks"}:
        for column in by_settings[name].select(
            pl.selectors.float() - pl.selectors.by_name("seconds", require_all=False)
        ):
            size = max(column.abs().max() or 0, 1)
            assert (ruled[name][column.name] - column).abs().fill_null(0).le(1e-10 * size).all(), (name, column.name)
    assert ruled["valuation"]["tvog"].to_list() != approx(plain["valuation"]["tvog"].to_list(), rel=0.01)


@pytest.fixture(scope="module", params=["plain", "every term"])
def wild(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wild")
    contracts = mixed_contracts(150) if request.param == "plain" else with_terms(150, *VALUES, seed=3, products=12)
    contracts = contracts.with_columns(fund=pl.lit("main"))
    settings = SETTINGS | SMALL | PLAN | with_model(folder, WILD) | {"orsa.run": ["central"], "orsa.years": 3}
    # Every check blocks here too: the balance sheet, the legal minimum, the leakage and the sums over contracts.
    return value(folder, contracts, settings, lapses=LAPSES_BY_AGE, selection=["savings", "marts", "orsa"])


def test_the_law_and_the_books_hold_whatever_the_rules_answer(wild):
    flows = wild["cash_flows"]
    assert {"balance_sheet", "legal_minimum", "central_leakage", "contracts_add_up"} <= wild["checks"].keys()
    assert wild["valuation"]["leakage_central"].abs().max() < 1e-12
    assert flows["target_rate"].min() < -0.2
    assert flows["profit_sharing"].min() >= 0
    assert flows["ppe"].min() >= 0
    # The PPE is never more than the last eight years have put into it, though the rule hoards it.
    recent = pl.col("ppe_allocation").rolling_sum(PPE_YEARS).over("scenario")
    held = flows.select("ppe", recent=recent, year="year").filter(pl.col("year").is_between(PPE_YEARS, 10))
    assert (held["ppe"] <= held["recent"] * (1 + 1e-12) + 1e-6).all()
    assert held["ppe"].max() > 0
    # No more gains are realised than there are: a loss would then stand with no provision.
    gains = flows["equity_market"] + flows["property_market"] - flows["equity_book"] - flows["property_book"]
    assert gains.filter(flows["pre"] == 0).min() > -1e-6


@pytest.mark.parametrize(
    "shock",
    [
        Shock(lapses=-0.5, dynamic_lapses=0.5, selective=True),
        Shock(surrendered=0.4, expenses=0.1, selective=True),
        Shock(equity=-0.3),
        Shock(rates=0.01, target_rate=0.005),
    ],
    ids=["lapses", "mass lapse", "equity", "rates"],
)
def test_exact_points_equal_every_contract_under_any_rule_and_shock(wild, shock):
    checked_run(*(Revaluation.of(model_of(wild, method)) for method in ("exact", "none")), shock, 1e-7)


def test_the_orsa_shows_the_rules_the_same_years_and_market_as_the_projection(wild):
    expected = wild["cash_flows"].filter(pl.col("year") <= 3, scenario=0)
    found = wild["orsa_accounts"].filter(pl.col("year") > 0, stress="central").sort("year")
    columns = ["result", "credited_rate", *STOCKS]
    assert_frame_equal(found.select(columns), expected.select(columns), rel_tol=1e-9, abs_tol=1e-4)


def test_a_cluster_runs_the_rules_and_reports_their_faults(tmp_path):
    settings, selection = SMALL | with_model(tmp_path, WILD), ["cash_flows", "sensitivities"]
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None, silence_logs=100) as cluster:
        remote = {"compute.scheduler": cluster.scheduler_address}
        here, there = (
            value(tmp_path / name, None, settings | own, selection=selection)
            for name, own in (("here", {}), ("there", remote))
        )
        for name in selection:
            assert_frame_equal(here[name], there[name], check_exact=True)
        settings |= with_model(tmp_path, WILD.replace("0.3 * wave(fund, market)", "0.1 / (4 - fund.year)"))
        with pytest.raises(maille.InputError, match=r"rule target_rate failed in fund \w+, scenario \d+, year 4"):
            value(tmp_path / "there", None, settings | remote, selection=selection)


def test_a_rule_sees_the_market_of_the_date_at_which_it_acts(tmp_path):
    text = """
import maille

@maille.rule
def target_rate(fund, market):
    return 0.8 * fund.last_target + 0.2 * (market.rate(10) - 0.005)

@maille.rule
def dynamic_lapse(contract, fund, market):
    return min(max(2.0 * (market.rate(10) - contract.last_rate - 0.01), 0.0), 0.3)
"""
    contract = mixed_contracts(2)[1].with_columns(
        maturity_date=None, euro_reserve=1e6, unit_reserve=0, guaranteed_rate=0, profit_share=0.9
    )
    lapses = pl.DataFrame({"seniority": [0], "total": [0.02], "partial": [0.0]})
    tables = value(tmp_path, contract, SMALL | with_model(tmp_path, text), lapses=lapses)
    flows = {name: column.to_numpy().reshape(-1, 12) for name, column in tables["cash_flows"].to_dict().items()}
    rates = tables["scenario_curves"].filter(maturity=10)["price"].to_numpy().reshape(-1, 13) ** -0.1 - 1

    def before(name, first):
        return np.pad(flows[name][:, :-1], ((0, 0), (1, 0)), constant_values=first)

    assert flows["target_rate"] == approx(0.8 * before("target_rate", 0.0191) + 0.2 * (rates[:, 1:] - 0.005), abs=1e-15)
    added = np.clip(2 * (rates[:, :-1] - before("credited_rate", 0.0191) - 0.01), 0, 0.3)
    assert flows["lapses"] == approx((before("euro_reserve", 1e6) - flows["deaths"]) * (0.02 + added), rel=1e-12)
    assert added.max() > 0.05

    off = SMALL | with_model(tmp_path, text) | {"assumptions.dynamic_lapse": False}
    first = value(tmp_path, contract, off, lapses=lapses)["cash_flows"].row(0, named=True)
    assert first["lapses"] == approx((1e6 - first["deaths"]) * 0.02)


def test_an_edited_rule_compiles_no_engine_and_is_in_the_lineage_and_the_analysis_of_change(tmp_path):
    text = "import maille\n@maille.rule(fund='pension')\ndef target_rate(fund, market):\n    return {}\n"
    contracts, rate = mixed_contracts(60), np.random.default_rng().uniform(0.04, 0.05)  # which no cache has
    files = SMALL | {"portfolio.file": tmp_path / "portfolio.file.parquet"} | with_model(tmp_path, text.format(0.01))
    before = value(tmp_path, contracts, files)
    earlier = snapshot_of(before, files)
    with event.install_recorder("numba:compile") as recorder:
        after = value(tmp_path, contracts, files | with_model(tmp_path, text.format(rate)))
    compiled = {each.data["dispatcher"].py_func.__name__ for _, each in recorder.buffer}
    assert compiled & {"target_rate", "run_years", "value_rows", "market_rate"} == {"target_rate"}
    targets = dict(after["cash_flows"].filter(scenario=1, year=1).select("fund", "target_rate").rows())
    assert targets["pension"] == rate != targets["general"]
    assert after["assumptions"].drop_nulls("code").rows() == [
        ("funds.pension.rules.target_rate", 2, "line", "model.py", text.format(rate))
    ]
    steps = analysis_of_change(earlier, snapshot_of(after, files), Compute(threads=1), None, print)
    moved = steps.filter(pl.col("change").abs() > 1e-3, pl.col("step") != "opening").drop_nulls("fund")
    assert moved.select("step", "fund", "description").rows() == [
        ("parameters", "pension", "funds.pension.rules.target_rate")
    ]


def test_the_boards_policy_is_followed(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(BOARD, tmp_path / "board", ignore=shutil.ignore_patterns("warehouse")))
    tables = maille.run("savings", set=SMALL)
    last = {f"last_{name}": pl.col(name).shift().over("fund", "scenario") for name in ("target_rate", "euro_reserve")}
    flows = tables["cash_flows"].with_columns(**last).filter(pl.col("year").is_between(2, 11))
    gap, move = (flows["target_rate"] - flows[name] for name in ("market_rate", "last_target_rate"))
    assert move.abs().max() == approx(0.005)
    assert ((gap.abs() < 1e-15) | (move.abs() > 0.005 - 1e-15)).all()

    # Property keeps its share, so it gives the size of the fund when it traded.
    general, dynamic = (flows.filter(fund=name) for name in ("General", "Dynamique"))
    equity = general["equity_market"] / general["property_market"] * 0.07
    assert (equity.min(), equity.max()) == approx((0.08, 0.14))
    assert equity.is_between(0.081, 0.139).mean() > 0.5
    glide = dynamic.select("year", share=(pl.col("equity_market") / pl.col("property_market") * 0.12).round(9)).unique()
    assert glide.sort("year")["share"].to_list() == [0.25, 0.24, 0.22, 0.2, 0.18, 0.16, 0.15, 0.15, 0.15, 0.15]

    # Without a vintage that falls due, nothing takes the PPE through its floor.
    young = {f"assets.ppe_by_fund.{name}": {"2022": 1e7} for name in ("General", "Dynamique")}
    flows = maille.run("cash_flows", set=SMALL | young)["cash_flows"].with_columns(**last)
    released = flows.filter(pl.col("ppe_release") > 0, pl.col("year").is_between(2, 7))
    assert (released["ppe"] / released["last_euro_reserve"]).min() == approx(0.02)


def test_a_copy_of_the_built_in_rules_changes_nothing(tmp_path):
    copy = with_model(tmp_path, CliRunner().invoke(app, ["rules"]).stdout)
    copied, plain = (value(tmp_path, None, SMALL | own) for own in (copy, {}))
    assert copied["assumptions"].drop_nulls("code").height == 7
    assert_frame_equal(copied["cash_flows"], plain["cash_flows"], check_exact=True)


def test_a_rule_is_compiled_again_exactly_when_what_it_uses_changes():
    text = "import maille, math\nRATES, OTHER = [0.01, 0.02], 1\ndef first(n=0):\n    return math.exp(RATES[n])\n"
    text += "@maille.rule\ndef target_rate(fund, market):\n    return first() - fund.ppe\n"

    def key(before="", after=""):
        code = ModelCode("model.py", text.replace(before, after))
        return code.key_of(code.declared(DeclaredRule)[0].function)

    assert key() == key("], 1", "], 2") == key("@maille", "# a comment\n@maille")
    edits = [("0.02", "0.03"), ("n=0", "n=1"), ("exp", "log"), (".ppe", ".pre"), (" - ", " + "), ("0.01, 0.02", "1, 2")]
    assert len({key(), key("0.01, 0.02", "1.0, 2.0"), *(key(*edit) for edit in edits)}) == len(edits) + 2
