"""A tariff, as people lay it out."""

import pytest
import xlsxwriter

from maille import InputError
from maille.warehouse.readers.borrower.tariff_grid import read_tariff_grid
from maille.warehouse.readers.layout import Layout

CELLS = [(30, 120, 0.002), (30, 240, 0.003), (40, 120, 0.004), (40, 240, None)]


def read(path, text=None, **layout):
    if text is not None:
        path = path / "grid.csv"
        path.write_text(text, encoding="utf-8")
    return read_tariff_grid(path, Layout(**layout), setting="borrower.grid_layout", notify=print)


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("age,months,rate\n40,240,\n30,120,0.002\n30,240,0.003\n40,120,0.004\n", {}),
        ("Âge;Durée (ans);Taux (%)\n30;10;0,2\n30;20;0,3\n40;10;0,4\n40;20;0\n", {}),
        ("Tarif 2023\n\nÂge \\ Durée;10 ans;240 mois\n30;0,2 %;0,3 %\n40;0,4 %;-\n", {}),
        ("age,20,10\n30,0.3,0.2\n40,,0.4\n", {"percent": ["rate"]}),
        ("age,120,240\n30,0.002,0.003\n40,0.004,\n", {}),
    ],
)
def test_each_form_gives_the_same_cells(tmp_path, text, layout):
    assert read(tmp_path, text, **layout).rows() == [(None, "both", *cell) for cell in CELLS]


def test_a_workbook_keeps_its_stored_numbers(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "grid.xlsx") as book:
        sheet, percent = book.add_worksheet(), book.add_format({"num_format": "0.00%"})
        sheet.write_row(2, 1, ["Age", 10, 20])
        sheet.write_column(3, 1, [30, 40])
        sheet.write_row(3, 2, [0.002, 0.003], percent)
        sheet.write(4, 2, 0.004, percent)
    assert read(tmp_path / "grid.xlsx").select("age", "months", "rate").rows() == CELLS


@pytest.mark.parametrize(
    "text",
    [
        "assiette,age,years,taux_dc,taux_itt\nCRD,30,10,0.001,0.002\n",
        "basis,garantie,age,10 years\noutstanding,Décès,30,0.001\noutstanding,ITT,30,0.002\n",
    ],
)
def test_covers_and_bases_are_named_in_columns_or_in_rows(tmp_path, text):
    expected = [("outstanding", "death", 30, 120, 0.001), ("outstanding", "incapacity", 30, 120, 0.002)]
    assert read(tmp_path, text).rows() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,10,20\n30,0.2,0.3\n", r'percent = \["rate"\]'),
        ("age,10,20\nold,0.002,0.003\n", r'"age", row 2 \("old"\): not a number'),
        ("age,12,24\n30,0.002,0.003\n", "may be months or years"),
        ("age,10,20+\n30,0.002,0.003\n", r'"20\+" cannot be read as a term'),
        ("age,10,20\n30,0.002,-0.003\n", "row 2 .*negative"),
        ("age,10,20\n30,0.002,0.003\n30,0.002,0.004\n", "is repeated"),
        ("age,duree,rate\n30,10,0.002\n", "in months or in years"),
        ("age,months,rate,cover\n30,10,0.002,fire\n", "Write death or incapacity"),
        ("age,months,rate\n30,10,\n", "every rate is empty"),
    ],
)
def test_a_doubtful_grid_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("Taux mensuels en %\nage;10 ans;20 ans\n30;0,02;0,02\n", {}),
        ("age;years;Taux (%/mois)\n30;10;0,02\n", {"columns": {"rate": "Taux (%/mois)"}}),
        ("age;years;Taux trimestriel\n30;10;0,0006\n", {"columns": {"rate": "Taux trimestriel"}}),
    ],
)
def test_rates_of_a_shorter_period_become_yearly(tmp_path, text, layout):
    assert read(tmp_path, text, **layout)["rate"][0] == 0.0024


def test_a_scale_by_attained_age_needs_no_term(tmp_path):
    cells = read(tmp_path, "Âge atteint;Taux décès;Taux chômage\n30;0,1 %;0,3 %\n")
    assert cells.rows() == [("attained_age", "death", 30, 600, 0.001), ("attained_age", "unemployment", 30, 600, 0.003)]
    with pytest.raises(InputError, match="ages at issue cannot set a rate by attained age"):
        read(tmp_path, "entry_age,basis,rate\n30,attained_age,0.001\n")
