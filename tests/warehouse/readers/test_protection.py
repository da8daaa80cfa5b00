from datetime import date

import pytest

from maille import InputError
from maille.assets.settings.protection import ProtectionSettings
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.protection import read_protection

HEADER = "contract_id,product,birth_date,issue_date,term,premium_term,sum_assured"
GOOD = "1,term,1980-05-01,2015-03-01,20,10,5000"


@pytest.fixture
def read(tmp_path):
    def reading(*lines, monthly=False, columns=None, products=None, **defaults):
        path, notices = tmp_path / "contracts.csv", []
        path.write_text("\n".join(lines), encoding="utf-8")
        layout, known = Layout(columns=columns or {}), ProtectionSettings(products=products or {}).products
        found = read_protection(path, layout, known, date(2022, 12, 31), defaults, notices.append, monthly=monthly)
        return found, " ".join(notices)

    return reading


@pytest.mark.parametrize(
    ("row", "column", "cause"),
    [
        ("2,annuity,1980-05-01,2015-03-01,20,10,5000", "product", "not a known product"),
        ("2,term,1980-05-01,2015-03-01,20,21,5000", "premium_term", "paid for longer than the cover"),
        ("2,term,1980-05-01,2015-03-01,20,0,5000", "premium_term", "below 1"),
        ("2,endowment,1980-05-01,2015-03-01,,10,5000", "term", "needs a term"),
        ("2,whole_life,1980-05-01,2015-03-01,20,10,5000", "term", "has no end"),
        ("2,term,1980-05-01,2012-12-31,10,10,5000", "term", "the cover has ended"),
        ("2,term,1980-05-01,2023-03-01,20,10,5000", "issue_date", "after the valuation date"),
        ("2,term,2016-05-01,2015-03-01,20,10,5000", "birth_date", "the birth is after the issue"),
        ("2,term,,2015-03-01,20,10,5000", "birth_date", "the cell is empty"),
        ("2,term,1980-05-01,2015-03-01,20,10,-1", "sum_assured", "negative"),
    ],
)
def test_a_bad_row_is_refused_once_by_its_number(read, row, column, cause):
    with pytest.raises(InputError, match=f'contracts.csv: column "{column}", row 3[^\n]*{cause}[^\n]*$'):
        read(HEADER, GOOD, row)


@pytest.mark.parametrize(("first", "cause"), [(0, "the sum is 0"), (9000, "the premium is unknown")])
def test_a_sum_at_issue_that_would_give_a_wrong_premium_is_refused(read, first, cause):
    with pytest.raises(InputError, match=f"row 2.*{cause}"):
        read(f"{HEADER},sum_at_issue", f"{GOOD},{first}")


def test_every_problem_is_told_at_once(read):
    with pytest.raises(InputError, match=r"(?s)2 problems.*row 3.*known product.*row 4.*longer"):
        read(
            HEADER, GOOD, "2,x,1980-05-01,2015-03-01,20,10,5", "3,term,1980-05-01,2015-03-01,9,10,5", "Total,,,,,,5010"
        )


def test_a_french_export_reads_like_a_clean_file(read):
    clean, _ = read(
        f"{HEADER},technical_rate,premium,reserve", "007,whole_life,1960-02-29,2001-02-28,,,5000.5,0.025,90,7"
    )
    french, notices = read(
        "N° contrat;Produit;Date de naissance;Date d'effet;Durée;Capital assuré;Taux technique;Prime;PM;Kind",
        "007;Whole life;29/02/1960;28/02/2001;0;5 000,50 €;2,5 %;90;7;x",
    )
    assert french.drop("kind_2").equals(clean)
    assert clean["contract_id", "issue_age", "term", "stated_reserve"].row(0) == ("007", 41, None, 7)
    assert 'no effect on the valuation: "kind_2"' in notices


def test_an_english_export_needs_no_mapping(read):
    found, _ = read("product,age,start_date,end_date,face_amount,pricing_rate", "term,52,2010-03-01,2030-02-28,9,0.01")
    assert found["term", "sum_assured", "technical_rate"].row(0) == (20, 9, 0.01)


def test_years_stand_in_for_dates_and_defaults_for_what_the_file_lacks(read):
    found, notices = read(
        "product,age,seniority,maturity_date,sum_assured",
        "term,50,10,2037-12-31,1",
        "term,50,9.8,,1",
        "whole_life,50,0,,1",
        term=15,
    )
    assert found["issue_age", "term", "premium_term"].rows() == [(40, 25, 25), (40, 15, 15), (50, None, None)]
    assert found["issue_date"].to_list() == [date(2012, 12, 31), date(2013, 3, 14), date(2022, 12, 31)]
    assert "using 15 (protection.defaults)" in notices


def test_a_monthly_premium_is_not_taken_for_a_yearly_one_nor_passed_over(read):
    with pytest.raises(InputError, match=r'"prime mensuelle".* not for a year'):
        read(f"{HEADER},prime mensuelle", f"{GOOD},10")


@pytest.mark.parametrize(
    "default",
    [{"term": 2.5}, {"product": "annuity"}, {"technical_rate": 2.5}, {"reserve": 1}, {"premium_frequency": 3}],
)
def test_a_bad_default_is_refused(read, default):
    with pytest.raises(InputError, match=r"protection\.defaults"):
        read(HEADER, GOOD, **default)


@pytest.mark.parametrize("header", ["Rente annuelle", "taux_reversion", "Contre-assurance", "deces_accident"])
def test_a_benefit_that_is_not_modelled_is_refused_if_a_contract_has_it(read, header):
    read(f"{HEADER},{header}", f"{GOOD},0")
    with pytest.raises(InputError, match=r"not modelled.*protection\.ignore"):
        read(f"{HEADER},{header}", f"{GOOD},1")


def test_a_column_of_refunds_is_accepted_for_the_products_that_have_one(read):
    lines = (f"{HEADER},Contre-assurance", f"{GOOD},non", "2,pure_endowment,1980-05-01,2015-03-01,20,10,5000,oui")
    products = {"pure_endowment": {"death_refund": 1.0}}
    assert read(*lines, products=products)[0].height == 2
    with pytest.raises(InputError, match=r"row 4.*no death_refund"):
        read(*lines, "3,term,1980-05-01,2015-03-01,20,10,5000,oui", products=products)


def test_frequencies_are_numbers_names_or_codes(read):
    cells = {"12": 12, "Mensuelle": 12, "T": 4, "quarterly": 4, "Semi-annual": 2, "A": 1, "Unique": 1, "": None}
    rows = (f"{n},term,1980-05-01,2015-03-01,20,1,5000,{cell}" for n, cell in enumerate(cells))
    found, notices = read(f"{HEADER},Fractionnement", *rows, monthly=True)
    assert found["premium_frequency"].to_list() == list(cells.values())
    assert "premium_frequency is empty in 1 row" in notices
    assert read(HEADER, GOOD, monthly=True, premium_frequency="quarterly")[0]["premium_frequency"][0] == 4


def test_a_default_frequency_does_not_spread_a_single_premium(read):
    rows = ("1,term,1980-05-01,2015-03-01,20,1,5000", "2,term,1980-05-01,2022-03-01,1,1,5000")
    assert read(HEADER, *rows, monthly=True, premium_frequency=12)[0]["premium_frequency"].to_list() == [1, 12]


@pytest.mark.parametrize(
    ("cell", "cause"), [("3", "1, 2, 4 or 12"), ("bi-mensuel", "not a number"), ("U", "premium_term is not 1")]
)
def test_a_frequency_that_cannot_be_followed_is_refused_only_with_monthly_steps(read, cell, cause):
    lines = (f"{HEADER},Périodicité", f"{GOOD},{cell}")
    with pytest.raises(InputError, match=f"row 2.*{cause}"):
        read(*lines, monthly=True)
    assert read(*lines)[0]["premium_frequency", "periodicite"].null_count().row(0) == (1, 0)


def test_a_premium_beside_its_frequency_must_be_said_to_be_that_of_a_year(read):
    row = f"{GOOD},120,12"
    with pytest.raises(InputError, match=r'may be one instalment.*columns\.premium = "Prime"'):
        read(f"{HEADER},Prime,freq_pp", row, monthly=True)
    for header, columns in (("Prime", {"premium": "Prime"}), ("Prime annuelle", {})):
        found, _ = read(f"{HEADER},{header},freq_pp", row, monthly=True, columns=columns)
        assert found["premium", "premium_frequency"].row(0) == (120, 12)


def test_a_fund_is_text_and_may_be_empty(read):
    rows = (f"{GOOD},01", "2,term,1980-05-01,2015-03-01,20,10,5000,")
    assert read(f"{HEADER},Code canton", *rows)[0]["fund"].to_list() == ["01", None]
    assert read(f"{HEADER},fund", *rows, fund="Euro")[0]["fund"].to_list() == ["01", "Euro"]
    assert "fund" not in read(HEADER, GOOD)[0]
