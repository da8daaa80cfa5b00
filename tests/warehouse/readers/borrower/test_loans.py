"""Files of loans."""

from datetime import date

import pytest

from maille import InputError
from maille.assets.settings.borrower import Covers
from maille.warehouse.readers.borrower.loan_lapses import read_loan_lapses
from maille.warehouse.readers.borrower.loans import read_loans
from maille.warehouse.readers.layout import Layout


def read(path, text=None, today=date(2022, 12, 31), **defaults):
    if text is not None:
        (path := path / "loans.csv").write_text(text)
    notices = []
    options = {"valuation_date": today, "defaults": defaults, "limits": Covers(), "used": (), "notify": notices.append}
    return read_loans(path, Layout(), **options), "\n".join(notices)


def test_a_french_file_reads_like_a_clean_one(tmp_path):
    clean, _ = read(
        tmp_path, "loan_id,age,amount,rate,months,share,smoker,repayment\n01,35,200000.5,0.035,240,0.5,yes,bullet"
    )
    text = "N° prêt;Âge;Capital emprunté;Taux;Durée (ans);Quotité;Fumeur;Type de prêt\n"
    french, _ = read(tmp_path, text + "01;35;200 000,50 €;3,5 %;20;50 %;Oui;In fine")
    assert french.drop("term_years").equals(clean) and clean.select("loan_id", "smoker", "share").row(0) == (
        "01",
        True,
        0.5,
    )


@pytest.mark.parametrize(
    ("today", "elapsed"), [(date(2023, 2, 27), 12), (date(2023, 2, 28), 13), (date(2023, 3, 30), 13)]
)
def test_a_loan_that_starts_on_the_31st(tmp_path, today, elapsed):
    loans, _ = read(tmp_path, "birth_date,issue_date,amount,months\n1980-01-15,2022-01-31,1000,60", today, rate=0.02)
    assert loans.select("elapsed_months", "age", "rate").row(0) == (elapsed, 43, 0.02)


def test_every_bad_row_is_named(tmp_path):
    rows = [
        "95,1000,0.02,60,no",
        "35,-1000,0.02,60,no",
        "35,1000,0.02,0,no",
        "35,1000,0.02,60,maybe",
        "35,0,0.02,60,no",
    ]
    with pytest.raises(InputError) as refusal:
        read(tmp_path, "\n".join(["age,amount,rate,months,smoker", *rows]))
    for message in (
        'column "age", row 2 ("95"): past the cover\'s age limit of 80',
        'column "amount", row 3 ("-1000"): negative',
        'column "months", row 4 ("0"): below 1',
        'column "smoker", row 5 ("maybe"): not a known value',
        'column "amount", row 6 ("0"): nothing is lent',
    ):
        assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("repayment", "interest-free", "said to be interest-free"),
        ("repayment", "deferred", "the deferral has no length"),
        ("remaining_months", "61", "longer than the loan's term"),
        ("elapsed_months", "60", "has reached its term"),
        ("share", "50", "if these are percents"),
        ("franchise", "45", "not a whole number of months up to 24"),
        ("waiting_months", "90", "not a whole number of months up to 24"),
        ("shaer", "0.5", "looks like share"),
    ],
)
def test_contradictions_are_refused(tmp_path, header, row, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"age,amount,rate,months,{header}\n35,1000,0.02,60,{row}")


@pytest.mark.parametrize(("name", "count"), [("MODEL_POINT.csv", 560), ("MODEL_POINT_2.csv", 1300)])
def test_real_model_points(shared_data, name, count):
    loans, notices = read(shared_data / "as_found/borrower" / name)
    assert loans["policy_count"].sum() == count
    assert loans.filter(state="incapacity")["incapacity"].all() and not loans["incapacity"].all()
    assert (loans["elapsed_months"] + loans["remaining_months"]).equals(loans["months"])
    assert loans.filter(state="unemployed")["unemployment"].all() and not loans["unemployment"].all()
    assert '"distribution_channel"' in notices


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("waiting_months", ("1", "6", "")),
        ("Franchise", ("30", "180", "")),
        ("Franchise", ("30 j", "6 mois", "")),
        ("Franchise (jours)", ("30", "180", "")),
        ("Franchise (mois)", ("1", "6", "")),
    ],
)
def test_a_waiting_period_is_in_months_or_in_days(tmp_path, header, cells):
    rows = "".join(f"\n35;1000;0,02;60;{cell}" for cell in cells)
    assert read(tmp_path, f"age;amount;rate;months;{header}{rows}")[0]["waiting_months"].to_list() == [1, 6, None]


def test_options_are_read_under_their_french_names(tmp_path):
    header = "age;capital;taux;duree;IPP;Rachat dos/psy;Exonération des cotisations;Perte d'emploi;assiette;etat"
    rows = "35;1000;0,02;60;oui;oui;non;oui;âge atteint;IPP\n35;1000;0,02;60;non;;oui;;CRD;chômage"
    loans, notices = read(tmp_path, f"{header}\n{rows}")
    assert loans["partial_disability", "back_option", "mental_option", "waiver", "unemployment", "basis"].rows() == [
        (True, True, True, False, True, "attained_age"),
        (False, False, False, True, None, "outstanding"),
    ]
    assert "(first, row 3), a claim is in progress without a cover of unemployment" in notices
    assert "cover of partial_disability" not in notices
    assert read(tmp_path, "age,amount,rate,months\n35,1000,0.02,60", waiver=True)[0]["waiver"].to_list() == [True]


def test_lapses_by_product_and_year_read_like_a_long_table(tmp_path):
    (wide := tmp_path / "wide.csv").write_text("produit;1;2\nA;2 %;3 %\nB;4 %;5 %")
    (long := tmp_path / "long.csv").write_text("segment,seniority,total\nA,0,0.02\nA,1,0.03\nB,0,0.04\nB,1,0.05")
    first, second = (read_loan_lapses(path, Layout(), setting="lapses", notify=print) for path in (wide, long))
    assert first.equals(second) and first.height == 4


def test_stepped_instalments_are_refused_if_a_loan_has_them(tmp_path):
    text = "age,amount,rate,months,paliers\n35,1000,0.02,60,"
    read(tmp_path, text + "non")
    with pytest.raises(InputError, match=r"not modelled.*borrower\.ignore"):
        read(tmp_path, text + "oui")


@pytest.mark.parametrize(("label", "cause"), [("Total", "a total, not a segment"), ("RESEAU", "spelt in several ways")])
def test_segments_of_lapses_with_years_across(saved, label, cause):
    path = saved(f"segment,1,2\nRéseau,0.02,0.03\nCourtage,0.03,0.04\n{label},0.05,0.07\n")
    with pytest.raises(InputError, match=cause):
        read_loan_lapses(path, Layout(), setting="l", notify=print)
