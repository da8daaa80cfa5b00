"""The protection tables, from the user's files and from the generator."""

import numpy as np
import polars as pl
import pytest

from maille import InputError
from maille.assets.protection.assets import STEPS
from maille.assets.protection.contracts import protection_contracts
from maille.assets.protection.mortality import mortality_tables
from maille.assets.runtime.queries import run_check
from maille.assets.settings.load import load_settings
from maille.warehouse.report.elements.parts import Chart, Figure
from maille.warehouse.report.protection import book as report
from tests.assets.protection.protection_cases import AGES, MAKEHAM
from tests.helpers import value

CHECKS = {check.name: check for step in STEPS for check in step.checks}
CONTRACTS = """contract_id,product,issue_age,seniority,term,technical_rate,sum_assured,premium,reserve
a,plain,65,0,,0.05,1000,,0
b,plain,40,25,,0.05,1000,,265.9
c,term,30,5,20,0.01,90000,900,
"""
YEAR_3 = (pl.col("product") == "term") & (pl.col("year") == 3)
FAULTS = [
    ("protection_leaks_nothing", "protection_values", "bel", pl.col("contract_id") == "b", "contract b"),
    ("protection_rolls_forward", "protection_flows", "death_release", YEAR_3, "product term, year 3"),
    ("protection_flows_add_up", "protection_flows", "ceded_benefits", YEAR_3, "product term"),
    ("protection_flows_add_up", "protection_flows", "expenses", YEAR_3, "product term"),
    ("protection_margins_add_up", "protection_accounts", "lapse_margin", YEAR_3, "product term, year 3"),
    ("protection_reserves_match", "protection_contracts", "stated_reserve", pl.lit(True), "product plain"),
]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protection")
    (folder / "contracts.csv").write_text(CONTRACTS)
    pl.DataFrame({"age": AGES[20:], "q": MAKEHAM[20:]}).write_csv(folder / "makeham.csv")
    products = {"plain": {"kind": "whole_life"}, "term": {"quota_share": 0.5, "pricing_table": "TH00-02"}}
    settings = {f"protection.{name}": folder / "makeham.csv" for name in ("pricing_table", "mortality")}
    settings |= {"protection.file": folder / "contracts.csv", "protection.products": products, "market.curve": 0.05}
    return value(folder, settings=settings, selection=["protection_values"])


def test_the_standard_table_as_a_file_gives_its_published_values(tables):
    values = tables["protection_values"].head(2)
    premiums = tables["protection_contracts"]["premium"].head(2)
    assert (values["pv_premiums"] / premiums).to_list() == pytest.approx([13.5498] * 2, abs=5e-5)
    assert values["bel"].to_list() == pytest.approx([0, 1000 * (1 - 13.5498 / 18.4578)], abs=5e-3)
    assert values["pvfp"].to_list() == pytest.approx([0, 0], abs=1e-9)


def test_the_files_premiums_are_used_and_its_reserves_reconciled(tables):
    summary, notices = tables["protection_summary"], " ".join(tables["notices"])
    assert tables["protection_flows"].filter(product="term", year=1)["premiums", "ceded_premiums"].row(0) == (900, 450)
    assert summary["reserve_gap"].to_list() == [pytest.approx(265.9 - summary["reserve"][0]), None]
    for told in ("a premium above the tariff", "file's reserves are 266 euros", 'no expenses: "plain"', 'in: "term"'):
        assert told in notices


@pytest.mark.parametrize(("name", "table", "column", "rows", "place"), FAULTS, ids=[fault[0] for fault in FAULTS])
def test_a_check_finds_a_spoiled_figure(tables, name, table, column, rows, place):
    assert {fault[0] for fault in FAULTS} == set(CHECKS)
    assert tables["checks"][name].passed
    spoiled = tables[table].with_columns(pl.when(rows).then(pl.col(column) + 10).otherwise(column).alias(column))
    result = run_check(CHECKS[name], tables | {table: spoiled})
    assert (result.passed, result.place) == (False, place)


def test_a_reserve_left_at_the_horizon_fails_the_roll_forward(tables):
    cut = {"protection_flows": tables["protection_flows"].filter(pl.col("year") <= 30)}
    assert run_check(CHECKS["protection_rolls_forward"], cut).place == "product plain, year 30"


def test_the_report_shows_the_published_figures(tables):
    class Published:
        def __init__(self):
            self.settings = {"protection.file": {"name": "contracts.csv"}}
            self.tables = tables

        def table(self, name):
            return tables[name].to_dicts()

    parts = [part for section in report.SECTIONS for part in section.parts(Published())]
    figures = {part.label: part.number.value for part in parts if isinstance(part, Figure)}
    assert figures["Best estimate"] == pytest.approx(tables["protection_values"]["bel"].sum())
    assert figures["Reserves"] == pytest.approx(figures["Best estimate"] + figures["Future profits"])
    results = [part.data for part in parts if isinstance(part, Chart)][-1]
    assert sum(row[-1].value for row in results.rows) == pytest.approx(tables["protection_accounts"]["result"].sum())


def test_the_user_is_told_of_idle_terms_and_rows_of_several(tmp_path):
    header = "product,issue_age,issue_date,term,technical_rate,policy_count,sum_assured,Capital initial"
    (tmp_path / "c.csv").write_text(f"{header}\nterm,40,2022-02-01,1,0,3,1100,1000\nterm,40,2022-11-01,1,0,1,1000,\n")
    terms = {"technical_rate": 0.01, "penalty_years": 3, "surrender_penalty": 0.1, "early_death": "nothing"}
    terms |= {"bonus_month": 7}
    settings, told = load_settings(None, {"protection.file": tmp_path / "c.csv", "protection.products.term": terms}), []
    book = protection_contracts(settings, mortality_tables(settings, told.append), told.append)
    assert book["premium"][0] == book["premium"][1]
    for notice in (
        *(f"term.{name} has no effect" for name in terms),
        "1 protection row",
    ):
        assert notice in " ".join(told)


def test_the_user_is_told_of_a_refund_whose_premiums_are_unknown(tmp_path):
    (tmp_path / "c.csv").write_text("product,issue_age,seniority,term,sum_assured,premium\npure_endowment,40,3,9,900,0")
    given = {"protection.file": tmp_path / "c.csv", "protection.products.pure_endowment.death_refund": 1.0}
    settings, told = load_settings(None, given | {"protection.defaults.premium_frequency": 4}), []
    protection_contracts(settings, mortality_tables(settings, told.append), told.append)
    assert "no refund is valued" in " ".join(told)
    assert "premium_frequency has no effect" in " ".join(told)


def test_the_synthetic_book_has_the_shape_that_the_docs_give():
    settings, notices = load_settings(None, {"protection.size": 20_000, "protection.products.term.lapses": 0.2}), []
    mortality = mortality_tables(settings, notices.append)
    book = protection_contracts(settings, mortality, notices.append)
    counts, scale = dict(book["product"].value_counts().rows()), 236_814 / 20_000
    assert counts == {"whole_life": 14_600, "pure_endowment": 3_400, "endowment": 2_000}
    assert (book["issue_age"].mean(), book["issue_age"].std()) == pytest.approx((44, 17.7), abs=0.6)
    paying = book.filter((pl.col("premium_term") > pl.col("seniority").clip(1)).fill_null(True))
    assert scale * np.array([paying["premium"].sum(), book["reserve"].sum()]) == pytest.approx([91e6, 745e6], rel=0.04)
    assert book.equals(protection_contracts(settings, mortality, lambda _: None, threads=2))
    assert any('no contract, and so no effect: "term"' in notice for notice in notices)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("products.own.lapses=0.1", "protection.products.own.kind is missing"),
        ("products.term.lapse=0.1", "Did you mean protection.products.term.lapses"),
        ("products.term.lapses=[0.1, 5]", "less than or equal to 1"),
        ("products.pure_endowment.waiting_years=1", "has no waiting_years"),
        ("products.endowment.death_refund=1", "is for a pure_endowment"),
        ("products.endowment.bonus_month=13", "less than or equal to 12"),
        ("step=week", "month"),
        ("products.term.reinsurance_commission=0.1", "needs a quota_share"),
        ("mix.term=0.5", "add up to 0.5"),
        ("mix.other=1", "not among the products"),
        ("defaults.term=10", "applies to a file"),
    ],
)
def test_a_setting_that_cannot_work_is_refused(setting, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, [f"protection.{setting}"])


@pytest.mark.parametrize("step", ["year", "month"])
def test_exported_contracts_read_back_with_the_same_reserves(tmp_path, step):
    settings = load_settings(None, {"protection.size": 50, "protection.step": step})
    mortality = mortality_tables(settings, lambda _: None)
    book = protection_contracts(settings, mortality, lambda _: None)
    book.write_csv(tmp_path / "c.csv")
    given = {"protection.file": tmp_path / "c.csv", "protection.step": step, "protection.columns.premium": "premium"}
    found = protection_contracts(load_settings(None, given), mortality, lambda _: None)
    assert found["reserve"].to_numpy() == pytest.approx(book["reserve"].to_numpy())
