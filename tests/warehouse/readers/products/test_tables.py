"""A product's tables, as real files hold them."""

import pytest

from maille import InputError
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.products.tables import read_lookup

TWO_KEYS = [(30, 1, 0.001), (30, 2, 0.002), (31, 1, 0.003)]


@pytest.fixture
def read(tmp_path):
    def read(text, **layout):
        (tmp_path / "q.csv").write_text(text, encoding="utf-8")
        return read_lookup(tmp_path / "q.csv", Layout(**layout), "tables.q", lambda _: None, is_rate=True)

    return read


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("age,sex,q\n31,1,0.003\n30,2,0.002\n30,1,0.001\n", {}),
        ("Âge;Sexe;q (‰)\n30;H;1,0\n30;F;2\n31;H;3\n31;F;\n", {}),
        ("age,1,2\n30,0.001,0.002\n31,0.003,\n", {}),
        (",1,2\n30,0.001,0.002\n31,0.003,\n", {}),
        ("age,male,female\n30,0.1,0.2\n31,0.3,NA\n", {"percent": ["value"]}),
        (",age,sex,q\n0,30,1,0.001\n1,30,2,0.002\n2,31,1,0.003\n", {}),
        (
            "q,age,sex,source\n0.001,30,1,a\n0.002,30,2,a\n0.003,31,1,a\n",
            {"columns": {"value": "q"}, "ignore": ["source"]},
        ),
    ],
    ids=["long", "French", "across", "no corner", "by sex", "pandas' index", "chosen columns"],
)
def test_every_form_gives_the_same_rows(read, text, layout):
    assert read(text, **layout).rows() == TWO_KEYS


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("age,q\n30,0.1\n30,0.2\n", 'row 2 ("30"), row 3 ("30"): the same key is repeated'),
        ("age,q\n30,0.1\n,0.2\n", "row 3: the cell is empty"),
        ("age,q,w\n30,0.1,0.2\n", "not a whole number. Every column but the last is a key"),
        ("age,q\n30,1.5\n", "not a rate from 0 to 1"),
        ("age,q\n1e16,0.5\n", "over 15 digits"),
        ("q\n0.1\n0.2\n", "a table needs a column of keys"),
        ("30,0.1\n31,0.2\n", "Add a header"),
    ],
)
def test_refusals(read, text, words):
    with pytest.raises(InputError, match=r"q\.csv") as caught:
        read(text)
    assert words in str(caught.value)
