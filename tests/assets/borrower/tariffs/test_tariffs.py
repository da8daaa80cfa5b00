"""Grids and what-ifs, against hand calculations and books that are priced from the settings alone."""

from datetime import date
from functools import cache

import numpy as np
import openpyxl
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import maille
from maille import InputError
from maille.assets.assumptions.incapacity.laws import IncapacityRates
from maille.assets.assumptions.laws.mortality import insured_table, official_table, prudent_table
from maille.assets.borrower.bases import LoanTables
from maille.assets.borrower.book import LoanBook
from maille.assets.borrower.synthetic import synthetic_loans
from maille.assets.borrower.tariffs.assets import tariffs as step
from maille.assets.borrower.tariffs.studies import study_tariffs
from maille.assets.catalog import pipeline, select
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.queries import run_check
from maille.assets.runtime.session import open_session
from maille.assets.settings.load import load_settings
from maille.warehouse.export.catalogue import Catalogue
from maille.warehouse.export.files import export_tables
from maille.warehouse.report.borrower import tariffs as report
from maille.warehouse.report.elements.run import ReportData
from maille.warehouse.schema.validation import conform

HOSTILE = "=1+1 <script>"
FIVE = pl.DataFrame({"age": 40, "amount": 1e5, "rate": 0.0184, "months": 240, "smoker": [True] + [False] * 4})
GRID = "age;10 ans;20 ans\n30;0,20%;0,30%\n40;0,40%;0,60%\n"


@cache
def laws():
    return IncapacityRates.of(load_settings(None))


@cache
def generated(size):
    return synthetic_loans(load_settings(None, {"borrower": {"size": size, "covers": {"oldest": 66}}}), print)


def book_of(loans=None, **given):
    settings = load_settings(None, {"borrower": {"size": 200, "grid_months": [240], "covers": {"oldest": 66}, **given}})
    options = settings.borrower
    loans = generated(options.size) if loans is None else loans
    tables = LoanTables.of(
        options, insured_table(), laws(), print, priced=prudent_table(official_table("TH00-02"), True)
    )  # as a refresh
    return LoanBook.of(loans, options, tables, date(2022, 12, 31))


def study(loans=None, **given):
    book = book_of(loans, **given)
    tables = study_tariffs(book, book.accounts().by_loan, book.options, print)
    return {table.name: conform(table, frame) for table, frame in tables.items()}


def published(folder, selection, **given):
    settings = load_settings(None, {"borrower": given})
    steps = pipeline(settings)
    with open_session(steps, settings, folder, Progress(quiet=True)) as session:
        for each in select(selection, steps):
            session.build(each)
        session.publish(None, report=False)
    return maille.connect(folder)


def figure(tables, tariff, name):
    return tables["tariffs"].filter(tariff=tariff)[name].item()


def rates(tables, tariff, age=40, basis="initial"):
    cell = tables["tariff_rates"].filter(tariff=tariff, age=age, months=240, basis=basis)
    return np.array(cell.select("death_rate", "incapacity_rate").row(0))


def margin(book):
    yearly = book.accounts().yearly
    return yearly["result"].sum() / yearly["premiums"].sum()


@pytest.fixture
def grid(tmp_path):
    (tmp_path / "grid.csv").write_text(GRID)
    return tmp_path / "grid.csv"


def test_years_for_months_and_percents_for_multipliers_are_noticed(capsys):
    study(FIVE, what_ifs={"right": {"by_months": [[120, 0.8], [300, 1.2]]}})
    assert "borrower.what_ifs" not in capsys.readouterr().out
    study(FIVE, grid_months=[10, 20], what_ifs={"slip": {"by_months": [[10, 80], [25, 90]]}})
    said = capsys.readouterr().out
    for notice in ("grid_months stops at 20 months", "slip.by_months stops at 25 months", "For 90%, write 0.9."):
        assert notice in said


def test_a_book_earns_the_same_in_parts(monkeypatch):
    aged = pl.int_range(pl.len()) % 3
    loans = generated(200).with_columns(
        elapsed_months=5 * aged, state=pl.when(aged == 2).then(pl.lit("incapacity")).otherwise(pl.lit("active"))
    )
    given = {"elasticity": 1.5, "what_ifs": {"flat": {"pooling": 1, "level": 0.8}}}
    whole = study(loans, **given)
    monkeypatch.setattr("maille.assets.borrower.book.LOANS_AT_ONCE", 77)
    for name, table in study(loans, **given).items():
        assert_frame_equal(table, whole[name], rel_tol=1e-11, abs_tol=1e-7)


def test_a_cell_of_the_grid_is_the_price_of_its_loan():
    cell = study(FIVE, what_ifs={})["tariff_grid"].filter(profile="smoker = yes", basis="initial", age=40)
    price = book_of(FIVE).prices.row(0, named=True)
    assert cell["death_rate"].item() == pytest.approx(price["death_rate"], rel=1e-12)
    assert cell["rate_with_tax"].item() * 1e5 / 12 == pytest.approx(price["premium"], rel=1e-12)


def test_deformations_by_hand():
    what_ifs = {
        "blind": {"without": ["smoker"], "rebalance": "age"},
        "dearer": {"price_factors": {"smoker": {"true": {"death": 2.0}}}, "rebalance": "book"},
        "bent": {"by_age": [[30, 0.8], [50, 1.0]], "by_months": [[120, 1.0], [240, 1.5]], "level": 2.0},
    }
    # With no risk factor every borrower lasts as long, so one smoker in five weighs a fifth.
    tables = study(FIVE, what_ifs=what_ifs, risk_factors={"smoker": {"yes": {"death": 1, "incapacity": 1}}})
    current = rates(tables, "current")
    assert rates(tables, "blind") / current == pytest.approx([0.8 + 0.2 * 1.5, 0.8 + 0.2 * 1.25])
    assert rates(tables, "dearer") / current == pytest.approx([1.1 / 1.2, 1])
    assert rates(tables, "bent") / current == pytest.approx(0.9 * 1.5 * 2)
    premiums = tables["tariffs"]["premiums"].to_numpy()
    assert premiums / premiums[0] == pytest.approx([1, 1, 1, 2.7])


def test_merged_classes_pay_one_factor_and_the_same_premiums():
    loans = FIVE.with_columns(smoker=False, occupation=pl.Series(["executive"] * 3 + ["employee", "manual"]))
    merge = {"occupation": {"office": ["executive", "employee"]}}
    what_ifs = {
        "two": {"merge": merge},
        "set": {"merge": merge, "price_factors": {"occupation": {"office": {"death": 0.9}}}},
    }
    alike = {name: {"death": 1, "incapacity": 1} for name in ("employee", "manual")}
    tables = study(loans, what_ifs=what_ifs, risk_factors={"occupation": alike})

    def factors(tariff):
        rows = tables["tariff_factors"].filter(tariff=tariff, factor="occupation").sort("value")
        return rows.filter(pl.col("value") != "self_employed").select("death", "incapacity").to_numpy()

    office = [0.75 + 0.25 * 1.2, 0.75 + 0.25 * 1.3]
    assert factors("two") == pytest.approx(np.array([office, office, [1.6, 1.9]]))
    assert factors("set") == pytest.approx(np.array([[0.9, office[1]]] * 2 + [[1.6, 1.9]]))
    assert figure(tables, "two", "premiums") == pytest.approx(figure(tables, "current", "premiums"))


def test_what_ifs_by_attained_age_earn_what_their_settings_do(tmp_path, monkeypatch):
    monkeypatch.setattr("maille.assets.borrower.book.YEARLY_LOANS_AT_ONCE", 3)
    loans = FIVE.with_columns(age=pl.Series([25, 33, 40, 47, 58]), unemployment="smoker", waiver=False)
    curve, costs = [[30, 1.2], [60, 2.0]], {"retrocession": 0.1, "first_retrocession": 0.4}
    what_ifs = {
        "aged": {"basis": "attained_age", "price_factors": {"smoker": {"yes": {"death": curve}}}},
        "even": {"basis": "attained_age", "by_age": [[30, 0.5], [60, 2.0]], "rebalance": "book"},
        "off": {"level": 0.9},
    }
    tables = study(loans, what_ifs=what_ifs, costs=costs)
    given = {"basis": "attained_age", "price_factors": {"smoker": {"yes": {"death": curve}}}, "costs": costs}
    yearly = book_of(loans, **given).accounts().yearly
    for name in ("premiums", "result", "broker_margin"):
        assert figure(tables, "aged", name) == pytest.approx(yearly[name].sum(), rel=1e-12)
    assert figure(tables, "even", "price_change") == pytest.approx(0, abs=1e-12)
    assert figure(tables, "off", "broker_margin") == pytest.approx(0.9 * figure(tables, "current", "broker_margin"))
    assert tables["tariff_factors"].filter(tariff="aged", factor="smoker")["age", "death"].rows() == [
        (30, 1.2),
        (60, 2),
    ]

    # Its grid, read back, is exact for death. For the other covers it is a mean over the years of a loan.
    tables["tariff_rates"].filter(tariff="aged").write_csv(tmp_path / "aged.csv")
    adopted = book_of(loans, grid=tmp_path / "aged.csv", **given).accounts().yearly
    assert adopted["death_premiums"].to_numpy() == pytest.approx(yearly["death_premiums"].to_numpy(), rel=1e-10)
    for name in ("incapacity_premiums", "unemployment_premiums"):
        assert adopted[name].sum() == pytest.approx(yearly[name].sum(), rel=0.1)


def test_a_grid_by_attained_age_is_read_again_at_each_anniversary(grid):
    loan = FIVE[1].with_columns(age=38, months=48, rate=0.0, incapacity=False)
    price = book_of(loan, grid=grid, basis="attained_age").prices.row(0, named=True)
    owed = 1e5 * (1 - np.arange(48) / 48)
    assert price["total_premiums"] == pytest.approx(1.09 * owed @ np.repeat([0.002, 0.004], 24) / 12)
    with pytest.raises(InputError, match="no death rate at age 50 for 240 months by attained age"):
        book_of(FIVE, grid=grid, basis="attained_age").prices  # noqa: B018


def test_a_grid_that_lacks_the_basis_of_the_loans_names_its_own(tmp_path):
    (grid := tmp_path / "aged.csv").write_text("attained_age,rate\n18,0.002\n60,0.01\n")
    with pytest.raises(InputError, match='set the basis to that of its rates, "attained_age"'):
        book_of(FIVE, grid=grid).prices  # noqa: B018


def test_dropping_a_factor_of_zero_brings_back_the_rate():
    free = study(FIVE, what_ifs={"blind": {"without": ["smoker"]}}, price_factors={"smoker": {"yes": {"death": 0}}})
    blind = book_of(FIVE, price_factors={"smoker": {"yes": {"death": 1, "incapacity": 1}}})
    assert figure(free, "blind", "margin") == pytest.approx(margin(blind))


def test_pooling_gives_one_rate_and_the_old_are_paid_for():
    tables = study(what_ifs={"one": {"without": ["*"], "pooling": 1, "rebalance": "book"}})
    assert rates(tables, "one", 20) == pytest.approx(rates(tables, "one", 60))
    assert figure(tables, "one", "price_change") == pytest.approx(0, abs=1e-12)
    by_age = dict(tables["tariff_subsidies"].filter(tariff="one", attribute="age").select("segment", "subsidy").rows())
    assert by_age["30 to 34"] > 0 > by_age["55 to 59"]


def test_a_solved_level_earns_its_target_when_priced_from_the_settings():
    tables = study(what_ifs={"aim": {"target_margin": 0.2}, "falling": {"basis": "outstanding"}})
    loaded = 1.1 * figure(tables, "aim", "level") - 1
    assert margin(book_of(pricing={"margin": loaded})) == pytest.approx(0.2, abs=1e-9)
    assert figure(tables, "falling", "margin") == pytest.approx(margin(book_of(basis="outstanding")), abs=1e-12)
    with pytest.raises(InputError, match=r"aim.target_margin = 0.9 cannot be reached: at 100 times .* is 79\.\d\d%"):
        study(FIVE, what_ifs={"aim": {"target_margin": 0.9}})


def test_demand_follows_each_price_and_selects_against_a_blind_tariff():
    what_ifs = {"off": {"level": 0.8}, "blind": {"without": ["smoker"], "rebalance": "age"}}
    still, moving = study(FIVE, what_ifs=what_ifs), study(FIVE, what_ifs=what_ifs, elasticity=2)
    assert figure(moving, "off", "loans") == pytest.approx(5 / 0.8**2)
    assert figure(moving, "off", "claims") == pytest.approx(figure(still, "current", "claims") / 0.8**2)
    assert figure(moving, "blind", "loss_ratio") > figure(still, "blind", "loss_ratio") + 0.01


def test_a_cut_on_loans_in_force_gains_nothing_from_its_own_reserve():
    """With no interest, the result falls by the premiums forgone, less the 20% of them that were costs."""
    loans = FIVE.with_columns(elapsed_months=24)
    tables = study(loans, what_ifs={"half": {"level": 0.5}}, pricing={"technical_rate": 0})
    fall = figure(tables, "current", "result") - figure(tables, "half", "result")
    assert fall == pytest.approx(0.8 * figure(tables, "half", "premiums"))


def test_a_grid_is_charged_by_its_bands(grid):
    loans = FIVE.with_columns(age=pl.Series([30, 39, 40, 49, 30]), months=pl.Series([120, 121, 1, 240, 120]))
    loans = loans.with_columns(incapacity=False)
    expected = np.array([0.002 * 1.5, 0.003, 0.004, 0.006, 0.002]) * 1e5 / 12
    assert book_of(loans, grid=grid).prices["premium"].to_numpy() == pytest.approx(1.09 * expected)
    assert book_of(FIVE, grid=grid).prices["premium_before_tax"][1] == pytest.approx(50)
    as_what_if = study(loans, what_ifs={"mine": {"grid": grid}})
    assert figure(as_what_if, "mine", "margin") == pytest.approx(margin(book_of(loans, grid=grid)))
    assert set(as_what_if["tariff_rates"].filter(tariff="mine")["age"]) == set(range(30, 50))


@pytest.mark.parametrize("change", [{"age": 29}, {"age": 50}, {"months": 241}, {"basis": pl.lit("outstanding")}])
def test_a_loan_beyond_the_grid_is_refused_unless_it_has_its_premium(grid, change):
    loans = FIVE.with_columns(**change)
    with pytest.raises(InputError, match=r"grid.csv has no death rate at age .*loan 1; 5 loans in all"):
        book_of(loans, grid=grid).prices  # noqa: B018
    paying = loans.with_columns(death_premium=7.0, incapacity_premium=3.0)
    assert book_of(paying, grid=grid).prices["premium_before_tax"].to_numpy() == pytest.approx(10)


def test_published_rates_read_back_as_the_same_tariff(tmp_path):
    loans = FIVE.with_columns(age=pl.Series([18, 40, 64, 65, 66]), basis=pl.Series(["initial", "outstanding"] * 3)[:5])
    tables = study(loans, what_ifs={"bent": {"by_age": [[30, 0.8], [50, 1.2]]}})
    tables["tariff_rates"].filter(tariff="bent").write_csv(tmp_path / "bent.csv")
    assert margin(book_of(loans, grid=tmp_path / "bent.csv")) == pytest.approx(figure(tables, "bent", "margin"))


@pytest.mark.parametrize(
    ("what_ifs", "message"),
    [
        ({"a": {"without": ["smokers"]}}, 'what_ifs.a.without: smokers .* Did you mean "smoker"'),
        ({"a": {"price_factors": {"region": {"x": {"death": 2.0}}}}}, "what_ifs.a.price_factors: .* no column region"),
        ({"a": {"levle": 2.0}}, r"Did you mean borrower.what_ifs.a.level\?"),
        ({"a": {"level": 2.0, "target_margin": 0.1}}, "remove one"),
        ({"a": {"by_age": [[50, 1.0], [30, 2.0]]}}, "must rise"),
        ({"a": {"merge": {"occupation": {"x": ["manuel"]}}}}, 'merge.occupation.x: manuel .* Did you mean "manual"'),
        ({"a": {"merge": {"occupation": {"x": ["manual"], "y": ["manual"]}}}}, "has manual twice"),
        ({"a": {"basis": "attained_age", "rebalance": "age"}}, "ages at issue against attained ages"),
        ({"current": {"level": 2.0}}, "choose another"),
    ],
)
def test_a_what_if_that_cannot_be_tried_is_refused(what_ifs, message):
    with pytest.raises(InputError, match=message):
        study(FIVE, what_ifs=what_ifs)


def test_a_sample_is_set_beside_the_loans_learnt_from_it(tmp_path):
    sample = generated(200).select("age", "amount", rate=0.02)[:12]
    sample.write_csv(tmp_path / "sample.csv")
    given = {"sample": tmp_path / "sample.csv", "size": 40, "defaults": {"months": 240}}
    with published(tmp_path / "warehouse", ["loan_comparison"], **given) as connection:
        ends = connection.table("loan_comparison").pl().filter(horizon="end")
        learnt = connection.sql("select sum(result) / sum(premiums) from loan_results").fetchall()[0][0]
        gap = list(report.SECTIONS[-1].parts(ReportData(connection)))[1]
    real = margin(book_of(sample.with_columns(months=240)))
    assert ends.select("book", "loans").rows() == [("real", 12), ("synthetic", 40)]
    assert ends["margin"].to_list() == pytest.approx([real, learnt])
    assert gap.number.value == pytest.approx(learnt - real)


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    given = {"size": 60, "grid_months": [18, 240], "what_ifs": {HOSTILE: {"target_margin": 0.1}}}
    with published(tmp_path_factory.mktemp("tariffs"), ["tariffs", "loan_targets"], **given) as opened:
        yield opened


@pytest.mark.parametrize(
    ("name", "table", "column"),
    [
        ("current_tariff_ties", "tariff_results", "claims"),
        ("subsidies_add_up", "tariff_subsidies", "subsidy"),
        ("subsidies_add_up", "subsidy_map", "premiums"),
        ("target_margins_are_met", "tariff_results", "result"),
    ],
)
def test_each_check_can_fail(connection, name, table, column):
    names = ("tariffs", "tariff_results", "tariff_subsidies", "subsidy_map", "loan_results")
    tables = {each: connection.table(each).pl() for each in names}
    [check] = (check for check in step.checks if check.name == name)
    assert run_check(check, tables).passed
    assert not run_check(check, tables | {table: tables[table].with_columns(pl.col(column) + 1)}).passed


def test_the_report_shows_the_published_figures(connection):
    side_by_side, subsidies, targets, comparison = (
        list(each.parts(ReportData(connection))) for each in report.SECTIONS
    )
    assert [row[0] for row in side_by_side[0].rows] == ["current", HOSTILE]
    assert side_by_side[2].rows[1][-1].text == "10.0%"
    assert sum(row[-1].value for row in subsidies[0].data.rows) == pytest.approx(0, abs=1e-6)
    assert targets
    assert not comparison


def test_a_workbook_without_savings_has_its_figures_and_the_grid(connection, tmp_path):
    chosen = [source.name for source in Catalogue(connection).choose([])]
    assert chosen.index("loan_results") < chosen.index("tariff_grid") < chosen.index("checks")
    assert not {"loans", "continuance", "loan_comparison"} & set(chosen)
    [path] = export_tables(connection, ["tariffs", "tariff_grid"], out=tmp_path, warn=print)
    book = openpyxl.load_workbook(path, read_only=True)
    summary = {row[0]: row[1] for row in book["Summary"].iter_rows(values_only=True)}
    assert summary["Margin"] == pytest.approx(connection.table("tariffs").pl()["margin"][0])
    assert summary["Synthetic loans"] == 60
    assert "No valuation is published" not in summary
    title, _, header, *ages = book["Tariff grid"].iter_rows(max_row=26, values_only=True)
    cells = connection.table("tariff_grid").pl().filter(profile="reference", basis="initial", age=40)
    assert title[0] == "Profile: reference. Yearly rates on the initial capital"
    assert header[:7] == ("Age", "18 months", "20 years", None, "Age", "18 months", "20 years")
    assert ages[-1][:3] + ages[-1][5:7] == pytest.approx((40, *cells["rate_with_tax"], *cells["death_rate"]))
    book.close()
