"""A user's product through the commands: refresh, close, trace, export, compress and Dagster."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import dagster as dg
import numpy as np
import openpyxl
import polars as pl
import pytest

import maille
from maille.assets.products.trace import trace_policy
from maille.assets.runtime.snapshot import Snapshot
from maille.commands.compress import compress
from maille.commands.headline import headline
from maille.definitions import build_definitions
from maille.warehouse.storage.journal import manifests_of, read_journal
from maille.warehouse.storage.store import DEFAULT_FOLDER, Store, settings_of
from tests.assets.products.cases import MORTALITY, TERM, term_policies

SETTINGS = """
[model]
file = "model.py"

[model.products.term]
file = "policies.csv"
steps = "months_left"
tables = { mortality = "q.csv" }
"""


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("maille.toml").write_text(SETTINGS)
    Path("model.py").write_text(TERM + '# =HYPERLINK("x") <script>\n')
    term_policies(400).write_csv("policies.csv")
    MORTALITY.write_csv("q.csv")


def query(text):
    with maille.connect() as connection:
        return connection.sql(text).pl()


def test_a_refresh_builds_the_product_alone_and_then_only_what_has_changed():
    result = maille.refresh("term", quiet=True)
    assert {name for name in result.recomputed if not name.startswith("term_")} == {"yield_curve", "curve_parameters"}
    total = query("select sum(best_estimate) from term_values").item()
    assert f"{total:,.2f}" in headline(result)
    assert "policies.csv (400 contracts)" in headline(result)
    assert "Best estimate of term" in result.report.read_text(encoding="utf-8")
    assert {"model.py", "policies.csv", "q.csv"} <= set(
        json.dumps(maille.lineage("term_values"), default=vars).split('"')
    )

    script = "import sys, maille; assert not maille.refresh('term').recomputed; assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    MORTALITY.with_columns(pl.col("q") * 1.1).write_csv("q.csv")
    valuation = ["term_values", "term_flows", "term_summary"]
    assert maille.refresh("term", quiet=True).recomputed == ["term_table_mortality", *valuation]
    dearer = query("select sum(best_estimate) from term_values").item()
    Path("model.py").write_text(TERM.replace("* policy.premium", "* policy.premium / 2"))
    maille.refresh("term", quiet=True)
    assert total < dearer < query("select sum(best_estimate) from term_values").item()


def test_a_refresh_with_no_selection_builds_it_and_says_that_savings_are_synthetic():
    small = {"portfolio.size": 40, "scenarios.count": 16, "scenarios.years": 6}
    result = maille.refresh(set=small, quiet=True)
    assert result.valuation
    assert [row["flow"] for row in result.products["term"]] == ["premiums", "claims"]
    assert any("your own for term, and synthetic ones for savings" in warning for warning in result.warnings)


def test_a_close_is_traced_and_computed_again_once_the_files_are_gone():
    Path("queries").mkdir()
    Path("queries/by_age.sql").write_text(
        "select age, sum(best_estimate) as total from term_values join term_policies using (contract_id) "
        "group by age order by age"
    )
    maille.close("term", "queries", set={"queries.folder": "queries"}, quiet=True)
    for name in ("model.py", "policies.csv", "q.csv", "maille.toml"):
        Path(name).unlink()
    shutil.rmtree("queries")
    assert maille.recompute(quiet=True).agrees
    values = query("from history.term_values join term_policies using (contract_id) order by projected_steps")
    assert query("select sum(total) from history.by_age").item() == pytest.approx(values["best_estimate"].sum())

    store = Store(DEFAULT_FOLDER)
    manifests = manifests_of(store, read_journal(store).published)
    run = Snapshot.open(store.files_of(manifests), settings_of(manifests))
    for policy in values[[0, 200, -1]].iter_rows(named=True):
        steps = trace_policy(run.read, run.settings, "term", policy["contract_id"])
        assert steps.columns[:5] == ["step", "time", "alive", "premiums", "claims"]
        assert steps["step"].to_list() == list(range(policy["projected_steps"]))
        assert steps["present_value"].sum() == pytest.approx(policy["best_estimate"], rel=1e-11)
        deaths = steps["claims"].cum_sum() / policy["sum_assured"]
        np.testing.assert_allclose(steps["alive"], policy["count"] - deaths, rtol=1e-11)
    with pytest.raises(maille.InputError, match='no policy "P400"'):
        trace_policy(run.read, run.settings, "term", "P400")


def test_an_export_has_its_summary_and_keeps_the_model_as_text():
    maille.refresh("term", quiet=True)
    [path] = maille.export("term_summary", "term_model", out="term.xlsx")
    book = openpyxl.load_workbook(path)
    assert "Product term" in [cell.value for cell in book.worksheets[0]["A"]]
    assert {cell.data_type for cell in book["term_model"]["C"] if cell.value} == {"s"}


def test_compress_keeps_its_values_and_checks_them_under_stresses(capsys):
    compress(["term"], 40, Path("weights.csv"), output="csv", overrides=["model.products.term.mortality=mortality"])
    errors = pl.read_csv(capsys.readouterr().out.encode()).filter(~pl.col("fitted"))
    assert errors["column"].to_list() == [f"best_estimate, {name}" for name in ("rates_up", "rates_down", "mortality")]
    weights = pl.read_csv("weights.csv")
    assert weights.height <= 40
    values = maille.run("term", set={"market.curve": 0.05})["term_values"]  # on a curve that it never saw
    kept = weights.join(values, "contract_id")
    assert (kept["weight"] * kept["claims"]).sum() == pytest.approx(values["claims"].sum(), rel=2e-3)


def test_its_tables_are_dagster_assets():
    upstream = {"model.products.term.file": dg.AssetKey("extract")}
    defs = build_definitions(config="maille.toml", selection="term", upstream=upstream)
    graph = defs.resolve_asset_graph()
    assert dg.AssetKey("extract") in graph.get(dg.AssetKey("term_policies")).parent_keys
    assert dg.AssetKey("term_table_mortality") in graph.get(dg.AssetKey("term_values")).parent_keys
    assert defs.resolve_job_def("refresh").execute_in_process().success
    assert query("from term_values").height == 400
