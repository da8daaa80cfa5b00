"""What scripts use: what-ifs, JSON, exit codes, the Python forms of commands, and logging."""

import json
import logging
import subprocess
import sys
from datetime import date, datetime
from pathlib import Path

import duckdb
import polars as pl
import pytest

import maille
from maille.assets.settings.load import load_settings
from maille.warehouse.storage.retention import KEPT_TRIALS, SPARE_TRIALS
from tests.maille.closes import rows

DATA = Path("warehouse/data")
DEARER = {"expenses.per_contract": 80}


def test_a_what_if_publishes_nothing_and_shares_the_cache(project):
    published = {name: (DATA / name).read_bytes() for name in ("maille.duckdb", "report.html", "journal.json")}
    assert maille.run().recomputed == []
    tables = maille.run("valuation", set=DEARER)
    assert "valuation" in tables.recomputed
    assert "contracts" not in tables.recomputed
    assert tables["valuation"]["best_estimate"].item() > rows("select best_estimate from valuation")[0][0]
    assert tables.warnings == tables["notices"].filter(level="warning")["message"].to_list() != []
    assert {name: (DATA / name).read_bytes() for name in published} == published
    with pytest.raises(KeyError, match="Add it to the selection"):
        tables["solvency"]

    maille.refresh(quiet=True)
    assert maille.refresh("valuation", set=DEARER, quiet=True).recomputed == []
    with maille.connect() as connection:
        assert connection.table("cash_flows").pl().equals(tables["cash_flows"])


def test_what_ifs_take_bounded_space_and_their_tables_outlive_their_files(run):
    first = maille.run("scenarios", set={"market.curve": 0.01})
    for number in range(KEPT_TRIALS + SPARE_TRIALS):
        maille.run("yield_curve", set={"market.curve": 0.02 + number / 1e3})
    assert len(list(DATA.glob("parquet/yield_curve-*.parquet"))) == KEPT_TRIALS + 1
    assert len(list(DATA.glob("parquet/scenarios-*.parquet"))) == 1
    assert first["scenarios"].filter(scenario=0, year=1)["deflator"].item() == pytest.approx(1 / 1.01)
    assert run("prune")[0] == 0
    assert len(list(DATA.glob("parquet/yield_curve-*.parquet"))) == 1
    assert maille.refresh(quiet=True).recomputed == []


def test_a_what_if_may_be_synthetic_beside_a_real_run_and_needs_no_warehouse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    real = pl.DataFrame({"age": [50], "seniority": 5, "euro_reserve": 1e4})
    assert maille.run("contracts", set={"portfolio.file": real})["contracts"].height == 1
    assert not (DATA / "maille.duckdb").exists()
    maille.refresh("contracts", set={"portfolio.file": real}, quiet=True)
    forgotten = maille.run("contracts", set={"portfolio.size": 20})
    assert forgotten["contracts"].height == 20
    assert forgotten.warnings[0].startswith("These figures are of synthetic contracts")
    assert rows("select count(*) from contracts") == [(1,)]


def test_json_and_exit_codes_tell_a_script_what_happened(run):
    assert run("status", "--check")[0] == 0
    for stale in (["--set", "expenses.per_contract=80"], ["solvency"], ["--set", "entity=Other"]):
        assert (run("status", *stale)[0], run("status", "--check", "--format", "json", *stale)[0]) == (0, 1)
    code, out, err = run("refresh", "--set", "expenses.per_contract=80", "--format", "json")
    result = json.loads(out)
    assert (code, result["valuation_date"], result["entity"]) == (0, "2022-12-31", "company")
    assert [(result["valuation"]["best_estimate"],)] == rows("select best_estimate from company_valuation")
    assert "cash_flows" in result["recomputed"]
    assert f"warning: {result['warnings'][0]}" in err


def test_the_functions_give_what_their_commands_print(run):
    maille.refresh(set=DEARER, quiet=True)
    assert maille.status() == json.loads(run("status", "--format", "json")[1])
    assert maille.lineage("valuation") == json.loads(run("lineage", "valuation", "--format", "json")[1])
    printed, found = json.loads(run("diff", "--format", "json")[1]), maille.diff(1, 2, quiet=True)
    assert (found.figures.to_dicts(), found.analysis_of_change.to_dicts()) == (
        printed["figures"],
        printed["analysis_of_change"],
    )
    assert [name for name, *_ in found.changes] == ["expenses.per_contract"]
    [file] = maille.export("product_cash_flows", format="parquet", out="out")
    assert pl.read_parquet(file).rows() == rows("from product_cash_flows")
    with pytest.raises(maille.InputError, match="format is one of"):
        maille.export(format="pdf")


def test_warnings_go_to_the_logger_or_else_to_standard_error(project, caplog, capsys):
    result = maille.refresh(quiet=True)
    assert [(name, message) for name, level, message in caplog.record_tuples if level == logging.WARNING] == [
        ("maille", warning) for warning in result.warnings
    ]
    assert result.warnings
    assert not capsys.readouterr().err
    alone = subprocess.run([sys.executable, "-c", "import maille; maille.refresh()"], capture_output=True, text=True)
    assert f"warning: {result.warnings[0]}" in alone.stderr


def test_times_are_timestamps(project):
    assert [
        type(time) for time in rows("select runs.published_at, info.published_at from runs, warehouse_info info")[0]
    ] == [datetime] * 2


def test_a_pooled_connection_sees_a_new_run_once_it_attaches_the_file_again(project):
    attach = f"attach '{DATA}/maille.duckdb' as maille (read_only)"
    with duckdb.connect() as pooled:
        pooled.execute(attach)
        maille.refresh("valuation", set=DEARER, quiet=True)
        assert pooled.sql("select run_id from maille.warehouse_info").fetchall() == [(1,)]
        pooled.execute(f"detach maille; {attach}")
        assert pooled.sql("select run_id from maille.warehouse_info").fetchall() == [(2,)]


def test_patterns_and_blocks_follow_the_entity_and_the_date(tmp_path):
    (tmp_path / "2025.toml").write_text(
        """
        portfolio.file = ["{entity}/{date:%Y%m}.csv", "s3://lake/${date}/{year}T{quarter}/{valuation_date}"]
        portfolio.query = "select {date: 1}.date from source where name = '{entity}'"
        expenses = {per_contract = 1, on_death = 0.001}
        [[closes]]
        entity = "L'Union"
        expenses.per_contract = 2
        [[closes]]
        entity = "L'Union"
        valuation_date = 2025-06-30
        expenses.per_contract = 3
        """
    )

    def loaded(entity, day, **others):
        return load_settings(tmp_path / "{year}.toml", {"entity": entity, "valuation_date": day, **others})

    settings = loaded("L'Union", "2025-06-30")
    local, remote = settings.portfolio.file.items
    assert (local, remote.address) == (tmp_path / "L'Union/202506.csv", "s3://lake/${date}/2025T2/2025-06-30")
    assert settings.portfolio.query == "select {date: 1}.date from source where name = 'L''Union'"
    assert (settings.expenses.per_contract, settings.expenses.on_death) == (3, 0.001)
    others = (
        loaded("Vie", "2025-06-30"),
        loaded("L'Union", date(2025, 9, 30)),
        loaded("L'Union", "2025-06-30", **DEARER),
    )
    assert [each.expenses.per_contract for each in others] == [1, 2, 80]
    for entity in ("../up", "a|b", "", "a@b", True):
        with pytest.raises(maille.InputError, match="entity"):
            loaded(entity, "2025-06-30")
    (tmp_path / "2025.toml").write_text("[closes]\nentity = 'Vie'")
    with pytest.raises(maille.InputError, match="double brackets"):
        loaded("Vie", "2025-06-30")
