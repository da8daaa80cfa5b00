"""One run of the pipeline: its checks, its marts, and the quote that must agree with it."""

import json
import subprocess
import sys

import polars as pl
import pytest
from pytest import approx

from maille import InputError, quote
from maille.assets.borrower import assets
from maille.assets.borrower.loans import loans_of_file
from maille.assets.borrower.mortality import expected_mortality
from maille.assets.borrower.notices import report_release
from maille.assets.runtime.queries import run_check
from maille.assets.settings.load import load_settings
from tests.helpers import value

LOANS = """\
loan_id,age,amount,rate,months,elapsed_months,smoker,second_age,second_share,state,claim_months,channel,crd,prime_itt
007,35,200000,0.035,240,0,yes,38,1,active,,bank,200000,
7,61,90000,0.02,120,30,no,,,incapacity,5,broker,50000,
8,67,150000,0.01,180,0,no,,,active,,bank,150000,20
"""
SETTINGS = {"assumptions.mortality": "TH00-02", "borrower.price_factors.channel.bank.death": 1.2}
LOAN = {"age": 35, "amount": 200_000, "rate": 0.035, "months": 240}


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loans")
    (folder / "loans.csv").write_text(LOANS)
    return value(folder, settings=SETTINGS | {"borrower.file": folder / "loans.csv"}, selection=["loan_valuation"])


def test_a_quote_is_the_loans_price_and_needs_no_compiler(tables, tmp_path):
    arguments = [f"--{name}={figure}" for name, figure in LOAN.items()]
    arguments += ["--smoker", "--second-age=38", "--second-share=1", "--with=channel=bank", "--format=json"]
    arguments += [f"--set={name}={figure}" for name, figure in SETTINGS.items()]
    command = [sys.executable, "-X", "importtime", "-m", "maille", "quote", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    assert json.loads(done.stdout) == tables["loan_prices"].drop("loan_id").row(0, named=True)
    assert not any(name in done.stderr for name in ("numba", "dagster", "scipy", "duckdb", "rich.console"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"age": 81},
            "age 81: past the cover's age limit of 80 at issue. Correct it, or change borrower.covers.oldest",
        ),
        ({"amount": -5}, "amount -5: negative"),
        ({"amount": float("nan")}, "amount nan: not a finite number"),
        ({"amount": 1e308}, "above 1e.13"),
        ({"months": 0}, "months 0: below 1. Give at least 1"),
        ({"months": 10**12}, "not a whole number of months"),
        ({"rate": 3.5}, "rate 3.5: above 0.25. Write a decimal"),
        ({"second_age": 30}, "this borrower has no share"),
        ({"occupation": "pilot"}, '"pilot" has no rating factor'),
        ({"sex": "F"}, '"sex" has no effect on a price'),
        ({"deferral": "total"}, "deferral needs a length"),
    ],
)
def test_a_loan_that_cannot_be_insured_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        quote(**LOAN | change)


def test_each_attribute_adds_up_to_the_book(tables):
    margins, yearly, whole = tables["loan_margins"], tables["loan_results"], tables["loan_valuation"].row(0, named=True)
    fourth = margins.filter(horizon="4").group_by("attribute").agg(pl.col("result").sum())
    assert {"all", "age at issue", "smoker", "channel"} <= set(fourth["attribute"])
    assert fourth["result"].to_numpy() == approx(yearly["result"][:5].sum())
    broker = margins.filter(segment="broker", horizon="end").row(0, named=True)
    assert broker["loss_ratio"] == approx(tables["loan_values"]["claims_end"][1] / broker["premiums"])
    assert whole["best_estimate"] == approx(tables["loan_values"]["best_estimate"].sum())
    assert whole["margin"] == approx(margins.filter(attribute="all", horizon="end")["margin"][0])
    assert whole["claim_reserve"] > whole["open_claims"] > 0  # the curve is above the technical rate


@pytest.mark.parametrize(
    "notice",
    [
        "For 1 loan, the incapacity cover stops at 65",
        "the file's outstanding is not that of the schedule, which is used. Loan 7 has 50,000",
        'price_factors.channel has no factor for "broker"',
        "For 1 loan, a claim in progress is valued",
        "For 1 loan, incapacity_premium is left out",
    ],
)
def test_what_is_assumed_is_said(tables, notice):
    assert any(notice in each for each in tables["notices"])


@pytest.mark.parametrize(
    ("name", "table", "column", "row", "place"),
    [
        ("loan_results_add_up", "loan_results", "expenses", 3, "year 3"),
        ("loan_results_add_up", "loan_results", "broker_margin", 3, "year 3"),
        ("loans_add_up", "loan_values", "broker_margin_4", 1, "broker_margin_4"),
        ("claim_reserve_rolls", "loan_results", "claims_paid", 3, "year 3"),
        ("loan_reserves_run_off", "loan_results", "prc", 20, "year 20"),
        ("loan_reserves_run_off", "loan_results", "incapacity_prc", 0, "year 0"),
        ("loans_add_up", "loan_values", "claims_7", 1, "claims_7"),
    ],
)
def test_a_check_fails_once_a_figure_is_spoiled(tables, name, table, column, row, place):
    assert tables["checks"][name].passed
    sources = {each: tables[each].clone() for each in ("loan_results", "loan_values")}
    sources[table][row, column] = -1.0
    result = run_check(next(check for check in assets.loan_prices.checks if check.name == name), sources)
    assert (result.passed, result.place) == (False, place)


def test_deaths_are_not_priced_on_a_table_of_annuitants(caplog):
    caplog.set_level("INFO", "maille")

    def death(**chosen):
        return quote(**LOAN, set=chosen)["pure_death"]

    default = death()
    assert "priced on TH00-02" in caplog.text
    assert default == death(**{"borrower.pricing.mortality": "TH00-02"})
    assert default > 2 * death(**{"borrower.pricing.mortality": "TG05"})


@pytest.mark.parametrize(
    ("chosen", "q"),
    [
        ({}, 0.8 * 0.00237),
        ({"assumptions.mortality": "TH00-02"}, 0.5),
        ({"borrower.experience.mortality": "TH00-02"}, 0.00237),
    ],
)
def test_the_table_expected(chosen, q):
    shared = pl.DataFrame({"sex": ["M"], "age": [40], "q": [0.5]})
    table = expected_mortality(load_settings(None, chosen), lambda: shared, print)
    assert table.filter(sex="M", age=40)["q"].item() == approx(q, rel=0.005)


def test_amounts_may_be_the_totals_of_a_row(tmp_path):
    (file := tmp_path / "loans.csv").write_text(
        "age,amount,rate,months,policy_count,death_premium\n40,8e5,0.02,99,4,60"
    )
    notices, read = [], []
    for totals in (False, True):
        settings = load_settings(None, {"borrower.file": file, "borrower.row_totals": totals})
        read += loans_of_file(settings.borrower, settings.valuation_date, notices.append)[
            "amount", "death_premium"
        ].rows()
    assert read == [(800_000, 60), (200_000, 15)]
    assert sum("3,200,000 EUR lent in 4 loans" in notice for notice in notices) == 1


def test_a_margin_that_comes_from_the_opening_reserve_is_flagged():
    notices = []
    for opening in (0.0, 50.0):
        report_release(pl.DataFrame({"prc": [opening, 10, 0], "premiums": [0.0, 150, 50]}), notices.append)
    assert len(notices) == 1 and "50 EUR, or 25% of future premiums" in notices[0]
