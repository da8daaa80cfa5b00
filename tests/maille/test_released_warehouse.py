"""A warehouse that commit a5ed230 wrote must open whole in every later version.

It values 30 synthetic contracts over 16 scenarios and 8 years. Its snapshot `opening` is a `refresh solvency`, and
`closing` a `refresh` with `expenses.per_contract = 40`. The figures below are those that the release printed.
"""

import json
import tarfile
from pathlib import Path

import duckdb
import pytest

import maille
from maille.warehouse.schema.declared import declared_tables
from maille.warehouse.schema.model import SQL_TYPES
from maille.warehouse.text import literal

ARCHIVE = Path(__file__).parents[1] / "data" / "warehouse-format-1.tar.xz"
BEST_ESTIMATES = {"opening": 7_449_497.57, "closing": 7_451_001.76}
SETTINGS = "portfolio.size = 30\nscenarios.count = 16\nscenarios.years = 8\n"


@pytest.fixture
def project(tmp_path, monkeypatch):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path / "unpacked", filter="data")
    (tmp_path / "warehouse").mkdir()
    (tmp_path / "unpacked" / "warehouse").rename(tmp_path / "warehouse" / "data")
    (tmp_path / "maille.toml").write_text(SETTINGS)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_whole():
    for label, best_estimate in BEST_ESTIMATES.items():
        with maille.connect(label=label) as connection:
            tables = connection.sql("select table_name, row_count from published_tables").fetchall()
            assert len(tables) > 50
            for name, count in tables:
                assert len(connection.table(name).fetchall()) == count, name
            for name in (*dict(tables), "notices", "published_tables"):
                rows, today = connection.table(name), declared_tables()[name].stored
                assert rows.columns == [column.name for column in today], name
                assert list(map(str, rows.types)) == [SQL_TYPES[column.kind] for column in today], name
            assert connection.sql("select distinct premiums, carried_loss from cash_flows").fetchall() == [(0, 0)]
            assert connection.sql("select distinct level from notices").fetchall() == [("warning",)]
            [(found,)] = connection.sql("select best_estimate from company_valuation").fetchall()
            assert found == pytest.approx(best_estimate, abs=0.005)
            assert "too few" in str(connection.sql("select message from notices").fetchall())
    with maille.connect() as connection:
        assert connection.sql("select distinct entity, typeof(published_at) from runs").fetchall() == [
            ("company", "TIMESTAMP")
        ]
    with maille.connect(label="opening") as connection:
        [(scr,)] = connection.sql("select scr from solvency where rules = '2016'").fetchall()
        assert scr == pytest.approx(443_322.50, abs=0.005)


def test_every_table_of_both_snapshots_is_read_as_it_was_written(project):
    assert_whole()


def test_its_snapshots_are_compared_reported_and_exported(run):
    code, out, err = run("diff", "opening", "closing", "--format", "json")
    assert code == 0, err
    assert "expenses.per_contract" in json.dumps(json.loads(out))
    for command in (("report", "--out", "old.html"), ("export", "--out", "old")):
        code, _, err = run(*command, "--label", "opening")
        assert code == 0, err
    page = Path("old.html").read_text(encoding="utf-8")
    assert "Solvency II" in page
    assert "Of which hedges" not in page
    assert any(Path().glob("old*/*.xlsx")) or any(Path().glob("old*.xlsx"))


def test_its_snapshots_outlive_a_refresh_and_a_prune_and_compare_with_the_new_run(run):
    for command in (("relink",), ("refresh", "solvency"), ("prune",)):
        code, _, err = run(*command)
        assert code == 0, (command, err)
    code, out, err = run("diff", "opening", "--format", "json")
    assert code == 0, err
    found = json.loads(out)
    [figures] = [row for row in found["figures"] if row["figure"] == "best_estimate"]
    assert figures["before"] == pytest.approx(BEST_ESTIMATES["opening"], abs=0.005)
    changes = {row["step"]: row["change"] for row in found["analysis_of_change"]}
    # The savings model was corrected after the release, which step `model` isolates.
    assert 0 < abs(changes["model"]) < 0.002 * figures["before"]
    assert changes["later_model"] == 0
    assert sum(changes.values()) == pytest.approx(figures["change"], abs=0.005)
    assert_whole()


def test_a_snapshot_named_history_keeps_its_label_beside_the_closes(run):
    """As the release wrote it: the journal, the table of runs and the schema all have the label."""
    data = Path("warehouse/data")
    (data / "journal.json").write_text((data / "journal.json").read_text().replace('"opening"', '"History"'))
    with duckdb.connect(data / "maille.duckdb") as connection:
        connection.execute("update runs set label = 'History' where label = 'opening'")
        listed = "select '{0}', {0}_name, comment, sql from duckdb_{0}s() where schema_name = 'opening'"
        [(written_in,)] = connection.sql("select folder from warehouse_info").fetchall()
        connection.execute("create schema History")
        for kind, name, comment, text in connection.sql(
            " union ".join(map(listed.format, ("table", "view")))
        ).fetchall():
            copy = f"create table History.{name} as from opening.{name}"
            view = text.replace("opening.", "History.", 1).replace(written_in, str(data))
            connection.execute(copy if kind == "table" else view)
            connection.execute(f"comment on {kind} History.{name} is {literal(comment)}")
        columns = "select table_name, column_name, comment from duckdb_columns() where schema_name = 'opening'"
        for name, column, comment in connection.sql(columns).fetchall():
            connection.execute(f'comment on column History.{name}."{column}" is {literal(comment)}')
        connection.execute("drop schema opening cascade")

    def assert_both(closes):
        [found] = json.loads(run("sql", "from company_valuation", "--label", "history", "--format", "json")[1])
        assert found["best_estimate"] == pytest.approx(BEST_ESTIMATES["opening"], abs=0.005)
        assert run("sql", "select count(*) as n from history.closes", "--format", "csv")[1] == f"n\n{closes}\n"

    assert_both(0)
    for command in (("close", "valuation"), ("prune",), ("diff", "history")):
        code, _, err = run(*command)
        assert code == 0, (command, err)
        assert_both(1)
    (data / "journal.json").unlink()
    assert run("relink")[0] == 0
    assert_both(1)


def test_a_contract_of_the_release_is_traced_to_its_value(project):
    with maille.connect(label="opening") as connection:
        [(published,)] = connection.sql(
            "select best_estimate from contract_values where contract_id = 'C01'"
        ).fetchall()
    assert maille.trace("C01", label="opening").total == pytest.approx(published, rel=1e-10)
