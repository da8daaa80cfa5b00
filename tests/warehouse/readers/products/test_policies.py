"""A product's policies, as real files hold them."""

import sqlite3
from datetime import date

import polars as pl
import pytest

from maille import InputError
from maille.assets.settings.load import load_settings
from maille.warehouse.readers.products.policies import PolicyNeeds, read_policies

DAY = date(2022, 12, 31)


@pytest.fixture
def read(tmp_path):
    def read(text, *attributes, per_year=12, **own):
        if text:
            (tmp_path / "policies.csv").write_text(text, encoding="utf-8")
            own["file"] = tmp_path / "policies.csv"
        options = load_settings(None, {"model.products.term": {"steps": 12} | own}).model.products["term"]
        needs = PolicyNeeds(attributes, options.steps, per_year, options.defaults, lambda _, cause: InputError(cause))
        read.notices = []
        return read_policies(options.file, options, "model.products.term", needs, DAY, read.notices.append)

    return read


def test_a_french_export(read):
    text = (
        "Stock au 31/12/2022\n\n"
        "N° contrat;Sexe;Date de naissance;Capital (k€);Taux;Fumeur;Agence\n"
        "007;H;31/12/1960;1 200,5;2,5%;oui;Lyon\n"
        "008;F;30/06/1985;80;1%;non;Nice\n"
    )
    found = read(
        text,
        "sex",
        "birth_date",
        "capital",
        "taux",
        "fumeur",
        columns={"sex": "Sexe", "birth_date": "Date de naissance"},
    )
    assert found.rows() == [
        ("007", 12, 1, -744, 1_200_500, 0.025, 1, "Lyon"),
        ("008", 12, 2, -450, 80_000, 0.01, 0, "Nice"),
    ]


def test_a_name_that_states_its_unit_is_not_converted(read):
    assert read("id,fee_bp,rate (%)\nA,25,2\n", "fee_bp", "rate").row(0)[2:] == (25, 0.02)


def test_only_a_date_s_name_makes_a_date_of_a_number(read):
    found = read("id,issue_date,paid_to_date\nA,44926,44926\n", "issue_date", "paid_to_date")
    assert found.row(0)[2:] == (0, 44926)


@pytest.mark.parametrize(("per_year", "steps"), [(12, [0, 0, 1, 12, 13]), (1, [0, 0, 1, 1, 2])])
def test_the_steps_are_those_that_start_before_an_end_date(read, per_year, steps):
    days = ("2020-01-15", "2022-12-31", "2023-01-01", "2023-12-31", "2024-01-01")
    text = "id,end\n" + "".join(f"P{at},{day}\n" for at, day in enumerate(days))
    assert read(text, steps="end", per_year=per_year)["projected_steps"].to_list() == steps


def test_defaults_fill_cells_and_columns_and_rows_get_numbers(read):
    found = read("age,spouse_sex\n30,\n40,F\n", "spouse_sex", "bonus", defaults={"spouse_sex": 0, "bonus": 5})
    assert found.rows() == [("1", 12, 0, 5, 30), ("2", 12, 2, 5, 40)]
    assert len(read.notices) == 4


def test_a_database_and_a_frame_give_the_same(read, tmp_path):
    with sqlite3.connect(tmp_path / "stock.db") as connection:
        connection.executescript("create table stock as select 'A' as id, 30 as age, 'M' as sex")
    connection.close()
    frame = pl.DataFrame({"id": ["A"], "age": [30.0], "sex": [1]})
    stored = read("", "age", "sex", database=f"sqlite:///{tmp_path}/stock.db", query="select * from stock")
    assert stored.equals(read("", "age", "sex", file=frame))


@pytest.mark.parametrize(
    ("text", "own", "words"),
    [
        (
            "id,age\nA,30\nB,\n",
            {},
            'column "age", row 3: the cell is empty. Fill it in, or give model.products.term.defaults.age',
        ),
        ("id,age\nA,30\nB,3O\n", {}, 'row 3 ("3O"): not a number'),
        ("id,age\nA,30\nB,inf\n", {}, "row 3"),
        ("id,age\nA,30\nA,31\n", {}, "the same contract_id is repeated"),
        ("id,age\nA,young\nB,old\n", {}, "select * replace"),
        ("id,Age,AGE\nA,30,31\n", {}, "could each be age"),
        ("id,aeg\nA,30\n", {"defaults": {"age": 0}}, 'column "aeg" looks like age'),
        ("Amounts in k€\nid,age\nA,30\nB,40\n", {}, "states a unit, but not of which columns"),
        ("id,age,n\nA,30,-1\n", {"steps": "n"}, "a negative number of steps"),
        ("id,age,n\nA,30,1.5\n", {"steps": "n"}, "not a whole number of steps"),
        ("id,age,n\nA,30,1801\n", {"steps": "n"}, "over 1,800 steps"),
    ],
)
def test_refusals(read, text, own, words):
    with pytest.raises(InputError, match=r"policies\.csv") as caught:
        read(text, "age", **own)
    assert words in str(caught.value)
