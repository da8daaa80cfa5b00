"""status, lineage, init and users' queries."""

import hashlib
import json
from pathlib import Path

import pytest

import maille
from maille.assets.runtime import fingerprint, session, status

QUERIES = {"queries.folder": "queries"}


def states(run, *arguments):
    return {each["step"]: each for each in json.loads(run("status", "--format", "json", *arguments)[1])}


def write_queries(**texts):
    Path("queries").mkdir(exist_ok=True)
    for name, text in texts.items():
        Path("queries", f"{name}.sql").write_text(text, encoding="utf-8-sig")


def query(text):
    with maille.connect() as connection:
        return connection.sql(text).fetchall()


def test_status_says_what_is_stale_and_why(run, monkeypatch):
    assert run("status")[1].endswith("Everything is up to date.\n")
    found = states(run, "--set", "scenarios.equity_volatility=0.25")
    assert found["scenarios"]["reasons"] == ["scenarios.equity_volatility: 0.2 -> 0.25"]
    assert (found["cash_flows"]["state"], found["cash_flows"]["reasons"]) == ("stale", ["follows scenarios"])
    assert found["model_points"]["state"] == "up to date"

    next(Path("warehouse/data/parquet").glob("holdings-*.parquet")).unlink()
    assert states(run)["holdings"]["reasons"] == ["its files are missing or damaged"]
    for module in (fingerprint, session, status):
        monkeypatch.setattr(module, "code_hash", lambda: "another")
    assert states(run)["holder_ages"]["reasons"] == ["maille's code or its libraries changed"]


def test_status_makes_no_warehouse(run):
    assert {each["state"] for each in states(run, "--warehouse", "nowhere").values()} == {"stale"}
    assert not Path("nowhere").exists()


def test_init_gives_a_project_that_refreshes_with_a_lineage_down_to_file_hashes(run, monkeypatch):
    assert run("init")[0] == 2
    assert run("init", "Q4 [final]")[0] == 0
    monkeypatch.chdir("Q4 [final]")
    # The sums of the file's columns, to which accrued interest is added afterwards.
    controls = "controls={book_value=1_101_000, market_value=1_121_000, euro_reserve=980_000}"
    code, _, err = run("refresh", "--set", "scenarios.years=10", "--set", controls)
    assert code == 0, err
    assert query("select sum(best_estimate) from value_by_adviser")[0][0] == pytest.approx(
        query("select best_estimate from company_valuation")[0][0]
    )

    out = run("lineage", "value_by_adviser")[1]
    for file in ("contracts.csv", "holdings.csv", "lapses.csv", "queries/value_by_adviser.sql"):
        assert hashlib.sha256(Path(file).read_bytes()).hexdigest() in out
    assert "scenarios.years = 10" in out
    assert fingerprint.code_hash() in out
    assert "portfolio.file" not in run("lineage", "scenarios")[1]
    assert query("select source from lineage where table_name = 'contracts' and kind = 'file'") == [("portfolio.file",)]
    assert "Did you mean valuation?" in run("lineage", "valuatoin")[2]

    with Path("lapses.csv").open("a") as stream:
        stream.write("\n")
    assert states(run, "--set", "scenarios.years=10")["lapse_rates"]["reasons"][0].startswith("assumptions.lapses: ")


def test_users_queries_are_tables_with_parents_comments_and_their_own_staleness(project):
    write_queries(
        Order="-- Value by segment,\n-- in euros\nwith c as (from Contracts)\n"
        "select segment, sum(best_estimate) as total\n"
        "from c join main.contract_values using (contract_id) group by all;",
        grand_total='select sum(total) as total from "order"',
    )
    result = maille.refresh(set=QUERIES)
    assert result.recomputed == ["order", "grand_total"]
    assert query("from grand_total")[0][0] == pytest.approx(result.valuation["best_estimate"])
    assert query("select source from lineage where table_name = 'order' and kind = 'table'") == [
        ("contract_values",),
        ("contracts",),
    ]
    assert query("select comment from duckdb_views() where view_name = 'order'") == [("Value by segment, in euros",)]
    assert query("select count(*) from duckdb_columns() where comment is null and not internal") == [(0,)]

    write_queries(grand_total='select count(*) as segments, interval 3 months as term from "order"')
    assert maille.refresh("queries", set=QUERIES).recomputed == ["grand_total"]
    assert query("from grand_total") == [(3, "3 months")]


def test_a_query_may_have_a_name_of_a_line_of_business_that_is_not_in_use(project):
    write_queries(loans="select fund from valuation", tariffs="from loans", loan_valuation="from loans")
    write_queries(experience_summary="from tariffs")
    assert maille.refresh(set=QUERIES).borrower is None
    assert query("from experience_summary") == [("main",)]
    with pytest.raises(maille.InputError, match="is taken"):
        maille.refresh(set=QUERIES | {"borrower.size": 10})


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ({"valuation": "select 1"}, "the name valuation is taken"),
        ({"my query": "select 1"}, "Use letters"),
        ({"a": "selec 1"}, "syntax error"),
        ({"a": "drop table valuation"}, "one SELECT"),
        ({"a": "from b", "b": "from a"}, "in a circle"),
        ({"a": "select nothing from valuation"}, "nothing"),
        ({"a": "select 1 as x, 2 as X"}, "rename one"),
        ({"a": "from valuatoin"}, "can read the pipeline's tables"),
        ({"a": "from read_text('maille.toml')"}, "no file"),
        ({"a": "with x as (copy valuation to 'out.csv') from valuation"}, "a.sql"),
    ],
)
def test_a_bad_query_is_refused_by_name_and_publishes_nothing(project, texts, message):
    write_queries(**texts)
    with pytest.raises(maille.InputError, match=message):
        maille.refresh(set=QUERIES)
    assert query("select count(*) from runs") == [(1,)]
    assert not Path("out.csv").exists()
