"""A table has the same columns in every run, since a BI model breaks when one comes or goes."""

import gzip
from functools import cache

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import maille
from maille.assets.catalog import pipeline
from maille.assets.runtime.reader import Reader
from maille.assets.settings.root import Settings
from maille.warehouse.export.files import export_tables
from maille.warehouse.readers import grid
from maille.warehouse.report.write import write_report
from maille.warehouse.schema.declared import declared_tables
from maille.warehouse.schema.inputs import CONTRACTS
from maille.warehouse.schema.model import SQL_TYPES
from maille.warehouse.schema.optional_terms import CONTRACT_OPTIONAL_TERMS
from maille.warehouse.storage.database import parquet_source
from tests.helpers import VALUATION_DATE, mixed_contracts, value
from tests.warehouse.report.cases import publish

SMALL = {"scenarios.count": 16, "scenarios.years": 6}
SELECTION = ["report", "solvency"]
PLAIN = mixed_contracts(24).with_columns(
    fund=pl.Series(["a", "b"] * 12), maturity_date=pl.lit(None, pl.Date), euro_reserve=pl.col("euro_reserve") + 1000
)
LATER = VALUATION_DATE.replace(year=2026)
# The terms of the first contracts, which between them have all.
TERMS = [
    {"annual_premium": 500.0, "premium_fee_rate": 0.02, "premium_end_date": LATER, "premium_unit_share": 0.3},
    {"guarantee_end_date": LATER, "later_guaranteed_rate": 0.0, "guarantee_basis": "gross"},
    {"guarantee_years": 2, "surrender_charge": 0.05, "surrender_charge_step": 0.01, "surrender_charge_years": 30},
    {"death_charge": 0.01, "commission_rate": 0.002, "retrocession_rate": 0.004, "social_levy_rate": 0.172},
    {"mortality_table": "none", "lapse_factor": 0.5, "switch_to_units": 0.02, "switch_to_euros": 0.01},
    {"mortality_factor": 0.9, "surrenderable": False, "target_unit_share": 0.4},
    {"announced_rate": 0.02, "announced_share": 0.8, "interim_rate": 0.01, "interim_share": 0.85},
    {"annual_annuity": 100.0},
    {"annuity_start_date": LATER, "conversion_rate": 0.04},
    {"death_floor": 6000.0, "death_floor_end_age": 120},
]
FUND_TERMS = {
    "investment.hedges.a": [{"kind": "put", "notional": 1e4, "strike": 0.9, "years": 3}],
    "assumptions.quota_shares.a.share": 0.3,
    "scenarios.credit.enabled": True,
}


def with_every_term():
    terms = pl.DataFrame(TERMS + [{}] * (PLAIN.height - len(TERMS)), infer_schema_length=None)
    assert set(terms.columns) == {column.name for column in CONTRACT_OPTIONAL_TERMS}
    units = pl.when(pl.col("annual_annuity") > 0).then(0.0).otherwise(5000.0)
    return PLAIN.hstack(terms).with_columns(unit_reserve=units, product=pl.int_range(pl.len()) % 2)


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    @cache
    def published(name):
        contracts, settings = (PLAIN, SMALL) if name == "plain" else (with_every_term(), SMALL | FUND_TERMS)
        return publish(tmp_path_factory.mktemp(name), contracts, settings, selection=SELECTION)

    return published


def files_of(folder):
    with maille.connect(folder) as connection:
        published = connection.sql("select table_name, file from published_tables").fetchall()
    return {name: folder / file for name, file in published}


def columns_of(rows):
    return list(zip(rows.columns, map(str, rows.types), strict=True))


def test_every_table_of_the_pipeline_is_found_by_its_name():
    for step in pipeline(Settings(protection={}, borrower={})):
        assert all(declared_tables()[table.name] == table for table in step.tables), step.name


def test_a_plain_run_and_one_with_every_term_have_the_declared_columns_and_types(warehouse):
    assert files_of(warehouse("plain")).keys() == files_of(warehouse("terms")).keys()
    for folder in map(warehouse, ("plain", "terms")):
        with maille.connect(folder) as connection:
            for name, file in files_of(folder).items():
                declared = [(column.name, SQL_TYPES[column.kind]) for column in declared_tables()[name].stored]
                assert columns_of(connection.table(name)) == declared, name
                assert columns_of(duckdb.sql(f"from {parquet_source(file)}")) == declared, name


def test_an_unused_amount_is_zero_and_an_unused_term_is_empty(warehouse):
    with maille.connect(warehouse("plain")) as connection:
        for query, expected in {
            "select distinct premiums, hedge_income from cash_flows": (0, 0),
            "select hedges, recoverables from company_valuation": (0, 0),
            "select distinct health_gross from solvency": (0,),
            "select distinct annual_premium, product from contract_facts": (None, None),
            "select distinct survival_aaa from scenarios": (None,),
            "select unused_columns from published_tables where table_name = 'valuation'": (
                "hedges,recoverables,death_floors",
            ),
        }.items():
            assert connection.sql(query).fetchall() == [expected]


def test_the_model_reads_only_the_columns_that_the_run_uses(warehouse):
    read = Reader(files_of(warehouse("plain")))
    assert read(CONTRACTS).columns == read.names(CONTRACTS) == next(read.blocks(CONTRACTS)).columns == CONTRACTS.names
    assert Reader(files_of(warehouse("terms")))(CONTRACTS)["product"].head(2).to_list() == ["0", "1"]


@pytest.mark.parametrize(("name", "is_shown"), [("plain", False), ("terms", True)])
def test_a_line_is_shown_only_if_the_run_uses_it(warehouse, tmp_path, name, is_shown):
    with maille.connect(warehouse(name)) as connection:
        for table, line in {
            "economic_balance_sheet": "item = 'Hedges'",
            "projected_profit_and_loss": "item = 'Death floors'",
            "company_flow_quantiles": "measure = 'premiums'",
        }.items():
            assert bool(connection.sql(f"from {table} where {line}").fetchall()) == is_shown, table
        write_report(connection, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("Of which hedges" in page) == ("Ceded to the reinsurer" in page) == is_shown
    assert "By line of business" not in page


@pytest.mark.parametrize("form", ["csv", "parquet", "xlsx"])
def test_exported_inputs_read_back_with_the_same_figures_and_no_new_word_of_their_empty_columns(
    warehouse, tmp_path, form
):
    settings = {"contracts": "portfolio.file", "mortality_rates": "assumptions.mortality"}
    settings["yield_curve"] = "market.curve"
    with maille.connect(warehouse("plain")) as connection:
        files = {
            setting: export_tables(connection, [name], form=form, out=tmp_path / name, warn=print)[0]
            for name, setting in settings.items()
        }
        expected = connection.table("cohorts").pl()
        notices = [message for (message,) in connection.sql("select message from notices").fetchall()]
    sheet = {"assumptions.mortality_layout.sheet": "mortality_rates"} if form == "xlsx" else {}
    found = value(tmp_path, None, SMALL | files | sheet, selection=["cohorts", "yield_curve"])
    assert_frame_equal(found["cohorts"], expected.select(found["cohorts"].columns))
    assert found["contracts"].columns == CONTRACTS.names
    unused = [column.name for name in settings for column in declared_tables()[name].occasional]
    before, after = (
        [notice.partition(": ")[2] for notice in each if any(name in notice for name in unused)]
        for each in (notices, found["notices"])
    )
    assert set(after) <= set(before)


@pytest.mark.parametrize("form", ["csv", "french", "gzip", "one term"])
def test_the_empty_columns_of_a_csv_export_count_towards_no_limit(warehouse, tmp_path, monkeypatch, form):
    with maille.connect(warehouse("plain")) as connection:
        [file] = export_tables(connection, ["contracts"], form="csv", french=form == "french", out=tmp_path, warn=print)
    has_term = form == "one term"
    if has_term:
        last = pl.when(pl.int_range(pl.len()) == PLAIN.height - 1).then(0.01)
        pl.read_csv(file, infer_schema=False).with_columns(death_charge=last).write_csv(file)
    size = file.stat().st_size - PLAIN.height * len(CONTRACTS.occasional)
    if form == "gzip":
        file.write_bytes(gzip.compress(file.read_bytes()))

    def read_back(folder):
        return value(tmp_path / folder, None, SMALL | {"portfolio.file": file}, selection=["contracts"], alone=True)

    expected = read_back("unlimited")["contracts"]
    monkeypatch.setattr(grid, "MAX_BYTES", size)
    monkeypatch.setattr(grid, "MAX_CELLS", PLAIN.height * (len(CONTRACTS.names) + has_term))
    assert_frame_equal(read_back("at the limit")["contracts"], expected, check_exact=True)
    monkeypatch.setattr(grid, "MAX_CELLS", grid.MAX_CELLS - 1)
    with pytest.raises(maille.InputError, match=r"past the limit of \d+ cells"):
        read_back("past it")
