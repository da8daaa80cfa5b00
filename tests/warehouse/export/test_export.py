"""Exports are made by the command, and read back by other libraries."""

import codecs
import csv
import shutil
import sys
import zipfile
from datetime import date, datetime
from pathlib import Path

import duckdb
import openpyxl
import polars as pl
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import maille
from maille import InputError, MailleError
from maille.cli import main
from maille.warehouse.export import catalogue, files, workbook
from maille.warehouse.export.flat import neutralised
from maille.warehouse.schema.inputs import CONTRACTS
from maille.warehouse.storage.store import file_hash
from maille.warehouse.storage.unused import filled
from tests import closing
from tests.helpers import value

ODD = "a_table_whose_name_is_longer_than_a_sheet_can_have"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return closing.warehouse(tmp_path_factory)


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return closing.tables(tmp_path_factory)


@pytest.fixture
def export(folder, tmp_path, monkeypatch, capfd):
    """Gives the files printed, or with `code` the message."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments, code=0, warehouse=folder):
        monkeypatch.setattr(sys, "argv", ["maille", "export", *map(str, arguments), "--warehouse", str(warehouse)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capfd.readouterr()
        assert stop.value.code == code, err
        return err if code else [Path(line) for line in out.splitlines()]

    return command


@pytest.fixture(scope="module")
def default_file(folder, tmp_path_factory):
    with maille.connect(folder) as connection:
        return files.export_tables(connection, out=tmp_path_factory.mktemp("export"), warn=print)[0]


@pytest.fixture(scope="module")
def book(default_file):
    return openpyxl.load_workbook(default_file)


def summary(book):
    return {label: (figure, note) for label, figure, note in book["Summary"].values}


def cells(sheet):
    """The first row, by column."""
    return {header.value: cell for header, cell in zip(sheet[1], sheet[2], strict=True)}


def test_the_default_workbook_has_the_summaries_and_no_detail(book):
    assert book.sheetnames[:3] == ["Summary", "company_valuation", "valuation"]
    assert {"projected_profit_and_loss", "settings", "checks", "by_network", "Dictionary"} <= set(book.sheetnames)
    assert not {"contracts", "contract_facts", "cash_flows", "mortality_rates"} & set(book.sheetnames)


def test_a_table_with_no_rows_is_named_and_has_no_sheet(book, export):
    assert min(sheet.max_row for sheet in book.worksheets) > 1
    assert {"nothing", "control_totals"} <= set(summary(book)["Empty tables, with no sheet"][1].split(", "))
    assert openpyxl.load_workbook(*export("nothing")).sheetnames == ["Summary"]


def test_with_a_quota_share_and_a_hedge_the_summarys_figures_still_add_up(export):
    settings = {"portfolio.size": 50, "scenarios.count": 8, "scenarios.years": 5}
    settings["investment.hedges.main"] = [{"kind": "cap", "notional": 1e6, "strike": 0.01, "years": 3}]
    maille.refresh("valuation", set=settings | {"assumptions.quota_shares.main.share": 0.3}, warehouse="w", quiet=True)
    lines = {name: value for name, (value, *_) in summary(openpyxl.load_workbook(*export(warehouse="w"))).items()}
    paid = lines["Best estimate"] + lines["Shareholder value"] + lines["Tax"] + lines["Leakage"] * lines["Assets"]
    assert lines["Reinsurance recoverables"] != 0
    assert 0 < lines["  of which hedges"] < lines["Assets"]
    assert "  of which death floors" not in lines
    assert lines["Assets"] + lines["Reinsurance recoverables"] == pytest.approx(paid, rel=1e-10)


def test_the_summary_gives_the_figures_and_their_source(book, tables, folder):
    lines = summary(book)
    assert lines["Best estimate"][0] == pytest.approx(tables["company_valuation"]["best_estimate"].item(), rel=1e-15)
    assert lines["Valuation date"][0] == datetime(2022, 12, 31)
    assert lines["portfolio.file"] == ("contracts.parquet", f"SHA-256 {file_hash(folder.parent / 'contracts.parquet')}")
    assert "no_rejected_rows" in lines["Checks failed"][1]
    assert (lines["Rejected rows"][0], lines["Their reserves"][0]) == (1, 77)
    assert cells(book["rejected_rows"])["contract_id"].value == "bad"
    for sheet in book.worksheets[1:]:
        assert lines[sheet.title][0] == sheet.max_row - 1


def test_a_sheet_holds_its_table_in_the_formats_of_its_units(book, tables):
    sheet, table = book["valuation"], tables["valuation"]
    header, *rows = sheet.values
    assert_frame_equal(pl.DataFrame(rows, header, orient="row"), table, check_dtypes=False, rel_tol=1e-15, abs_tol=0)
    assert (cells(sheet)["assets"].number_format, cells(sheet)["leakage"].number_format) == ("#,##0.00", "0.000%")
    assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", sheet.dimensions)
    assert sheet.column_dimensions["B"].width > len(f"{table['assets'].max():,.2f}")
    formats = {(row[0].value, row[4].number_format) for row in book["company_flow_quantiles"].iter_rows(min_row=2)}
    assert {("credited_rate", "0.000%"), ("deaths", "#,##0.00")} <= formats
    year = cells(book["dim_year"])
    assert (year["end_date"].value, year["calendar_year"].number_format) == (datetime(2022, 12, 31), "0")
    assert ("valuation", "tax", "DOUBLE", "euros", "Present value of tax") in book["Dictionary"].values


def test_text_is_never_a_formula_or_a_link(book, default_file):
    funds = [(cell.value, cell.data_type) for cell in book["valuation"]["A"][1:]]
    assert funds == [(name, "s") for name in sorted(closing.FUNDS.values())]
    with zipfile.ZipFile(default_file) as packed:
        sheets = b"".join(packed.read(name) for name in packed.namelist() if "worksheets/" in name)
    assert b"https://example.invalid" in sheets
    assert not any(tag in sheets for tag in (b"<f>", b"<f ", b"<hyperlink", b"<script>"))


def test_what_excel_cannot_hold_as_it_is_becomes_text(book):
    assert {name: cell.value for name, cell in cells(book[ODD[:31]]).items()} == {
        "=header": 1.5,
        "markup": "<r><t>x</t></r>",
        "braces": "{=1+1}",
        "list": "[1, 2]",
        "far": "inf",
        "long_id": "12345678901234567",
        "early": "1899-01-02",
        "moment": datetime(2022, 12, 31, 8, 30),
        "nothing": None,
        "yes": True,
    }


@pytest.mark.parametrize(("limit", "sizes"), [(50, [50, 50, 20]), (60, [60, 60]), (120, [120])])
def test_a_long_table_goes_on_over_several_sheets(export, monkeypatch, limit, sizes):
    monkeypatch.setattr(workbook, "SHEET_ROWS", limit)
    monkeypatch.setattr(catalogue, "BATCH_ROWS", 32)
    [path] = export("contract_values")
    book = openpyxl.load_workbook(path)
    parts = [list(sheet.values)[1:] for sheet in book.worksheets[1:-1]]
    assert path == Path("exports/maille.xlsx").resolve()
    assert [len(part) for part in parts] == sizes
    assert [row[0] for part in parts for row in part] == closing.CONTRACTS["contract_id"].to_list()
    assert summary(book)["contract_values"][1].startswith(f"Rows 1 to {limit} of the 120") == (len(sizes) > 1)


def test_a_text_too_long_for_a_cell_is_refused(tmp_path):
    with duckdb.connect() as connection, pytest.raises(InputError, match="row 2, column 1: a text of 40,000"):
        connection.execute("create table notes as select repeat('x', 40000) as note")
        files.export_tables(connection, ["notes"], out=tmp_path, warn=print)
    assert not list(tmp_path.iterdir())


def test_a_label_exports_that_snapshot_alone(export, tmp_path_factory):
    [path] = export("valuation", "--label", "before", "--format", "parquet")
    assert path == Path("exports/before/valuation.parquet").resolve()
    assert_frame_equal(pl.read_parquet(path), closing.tables(tmp_path_factory, "before")["valuation"], check_exact=True)
    assert summary(openpyxl.load_workbook(*export("funds", "--label", "before")))["Snapshot"][0] == "before"
    assert "not a published table" in export("dim_fund", "--label", "before", code=2)


def test_rejected_rows_are_named_beside_any_export(folder, tmp_path):
    warnings = []
    with maille.connect(folder) as connection:
        files.export_tables(connection, ["portfolio_profile"], form="csv", out=tmp_path, warn=warnings.append)
    assert warnings == ["Rows rejected from the inputs, and in no exported figure: 1. See table rejected_rows."]


def test_parquet_keeps_every_value_and_meaning(export, tables):
    paths = {path.stem: path for path in export("all", "--format", "parquet")}
    for name, table in tables.items():
        assert_frame_equal(pl.read_parquet(paths[name]), table, check_exact=True)
    assert pq.read_schema(paths["valuation"]).field("tax").metadata[b"unit"] == b"euros"


def test_csv_is_at_full_precision(export, tables, monkeypatch):
    monkeypatch.setattr(catalogue, "BATCH_ROWS", 100)
    [path] = export("cash_flows", "--out", "flows.csv")
    flows = tables["cash_flows"]
    expected = flows.with_columns(pl.col("fund").replace("=1+1", "'=1+1"))
    assert_frame_equal(pl.read_csv(path, schema=flows.schema), expected, check_exact=True)


def test_french_csv(export):
    odd, nothing = export(ODD, "nothing", "--french")
    assert nothing.read_bytes() == codecs.BOM_UTF8 + b"fund\n"
    with odd.open(encoding="utf-8-sig", newline="") as stream:
        [row] = csv.DictReader(stream, delimiter=";")
    assert (row["'=header"], row["early"], row["moment"]) == ("1,5", "02/01/1899", "31/12/2022 08:30:00")


@pytest.mark.parametrize("style", [["--french"], ["--format", "csv"]])
def test_maille_reads_exported_contracts_back(export, tables, tmp_path, style):
    [path] = export("contracts", *style)
    read = value(tmp_path / "again", settings={"portfolio.file": path}, selection=["contracts"])["contracts"]
    read = read.with_columns(pl.col("fund").replace("'=1+1", "=1+1"))
    assert_frame_equal(filled(CONTRACTS, read), tables["contracts"], check_exact=True)


def guarded(*texts):
    return pl.select(neutralised(pl.lit(pl.Series(texts)))).to_series().to_list()


def test_the_rule_for_text_in_csv():
    runnable = ["=1+1", "+A1", "-1+1", "@SUM(A1)", "  =1", "\tx", "\r=1", "'=1", "-1\n=1"]
    assert guarded(*runnable) == [f"'{text}" for text in runnable]
    harmless = ["<script>", "x'; drop table", "-12", "+33612345678", "a=b", "'s-Hertogenbosch", "", None]
    assert guarded(*harmless) == harmless


@given(st.sets(st.text("'=-1 a", max_size=3), min_size=30))
def test_the_rule_never_merges_two_texts(texts):
    assert len(set(guarded(*texts))) == len(texts)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["valuatoin"], "Did you mean valuation?"),
        (["x'; drop table"], "Choose from: all, "),
        (["--label", "Q9"], "no snapshot named Q9"),
        (["--french", "--format", "xlsx"], "--french is a style of CSV"),
        (["--format", "csv", "--out", "a.xlsx"], "does not fit"),
        (["valuation", "funds", "--out", "a.csv"], "holds one table, not 2"),
        (["--out", "a.xls"], "neither a .xlsx file nor a folder"),
        (["--set", "scenarios.cout=1"], "scenarios.count"),
    ],
)
def test_a_wrong_request_writes_nothing(export, tmp_path, arguments, message):
    assert message in export(*arguments, code=2)
    assert not list(tmp_path.iterdir())


def test_neither_the_warehouse_nor_an_input_is_overwritten(export, folder, tmp_path):
    stored = next((folder / "parquet").glob("valuation-*.parquet"))
    (tmp_path / "link.xlsx").symlink_to(folder / "maille.duckdb")
    precious = [stored, folder / "maille.duckdb", folder.parent / "contracts.parquet"]
    hashes = list(map(file_hash, precious))
    assert "belongs to a warehouse" in export("funds", "--out", stored, code=2)
    assert "belongs to a warehouse" in export("funds", "--out", "link.xlsx", code=2)
    assert "neither" in export("funds", "--out", folder / "maille.duckdb", code=2)
    assert "is an input of this run" in export("contracts", "--format", "parquet", "--out", folder.parent, code=2)
    assert list(map(file_hash, precious)) == hashes


def test_an_unwritable_path(export, tmp_path):
    (tmp_path / "file").touch()
    assert "Cannot write file/a.xlsx: " in export("funds", "--out", "file/a.xlsx", code=1)


@pytest.mark.parametrize("form", files.FORMATS)
def test_a_full_disk_leaves_the_earlier_files(folder, tmp_path, form):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with maille.connect(folder) as connection:
        [earlier] = files.export_tables(connection, ["funds"], form=form, out=tmp_path, warn=print)
        earlier.write_text("earlier")
        with pytest.raises(MailleError, match=r"Cannot write .*Free some space"):
            resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, limits[1]))
            try:
                files.export_tables(
                    connection, ["funds", "cash_flows"], form=form, out=tmp_path, force=True, warn=print
                )
            finally:
                resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [(path, path.read_text()) for path in tmp_path.glob("[!.]*")] == [(earlier, "earlier")]


def test_a_moved_warehouse_exports_with_its_units(export, folder, tmp_path):
    moved = shutil.copytree(folder, tmp_path / "moved")
    row = cells(openpyxl.load_workbook(*export("contracts", warehouse=moved))["contracts"])
    assert row["euro_reserve"].number_format == "#,##0.00"
    assert row["issue_date"].value.date() == closing.CONTRACTS["issue_date"][0] < date(2023, 1, 1)
