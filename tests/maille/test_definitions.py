import dagster as dg
import polars as pl

import maille
from maille.assets.catalog import STEPS
from maille.assets.savings import projection
from maille.definitions import defs

NO_COMMISSION = {"resources": {"session": {"config": {"set": ["expenses.commission=0"]}}}}


def materialise(**options):
    return defs.resolve_implicit_global_asset_job_def().execute_in_process(NO_COMMISSION, **options)


def published(query):
    with maille.connect() as connection:
        return connection.sql(query).fetchall()


def test_the_graph_resolves_with_an_asset_for_each_table():
    dg.Definitions.validate_loadable(defs)
    graph = defs.resolve_asset_graph()
    tables = {table.name for step in STEPS for table in step.tables}
    assert {key.to_user_string() for key in graph.get_all_asset_keys()} == tables | {"warehouse"}
    assert graph.get(dg.AssetKey("scenarios")).parent_keys == {dg.AssetKey("yield_curve")}


def test_a_dagster_run_publishes_what_a_refresh_would(project):
    result = materialise()
    versions = {
        event.asset_key.to_user_string(): event.materialization.tags["dagster/data_version"]
        for event in result.get_asset_materialization_events()
    }
    del versions["warehouse"]
    assert versions == dict(published("select table_name, fingerprint from published_tables"))
    checks = {evaluation.check_name: evaluation.passed for evaluation in result.get_asset_check_evaluations()}
    assert checks == dict(published("select check_name, passed from checks"))
    assert maille.refresh(set=["expenses.commission=0"]).recomputed == []


def test_a_failed_check_shows_in_dagster_and_stops_the_publication(project, monkeypatch):
    before, sound = published("from valuation"), projection.project_company
    monkeypatch.setattr(projection, "project_company", lambda *args: sound(*args).with_columns(pl.col("cash") + 1))
    result = materialise(raise_on_error=False)
    assert not result.success
    assert "balance_sheet" in [check.check_name for check in result.get_asset_check_evaluations() if not check.passed]
    assert published("from valuation") == before
