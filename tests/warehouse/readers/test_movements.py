import pytest

from maille.warehouse.errors import InputError
from maille.warehouse.readers.layout import Layout
from maille.warehouse.readers.movements import read_movements

HEADER = "fund,deaths,lapses,premiums,expenses"


def read(folder, text):
    (path := folder / "movements.csv").write_text(text)
    return read_movements(path, Layout(), ["a", "b"], notify=lambda _: None)


def test_a_french_file_with_a_row_of_the_whole_company(tmp_path):
    text = "Fonds;Décès;Rachats;Primes;Frais;Dividendes\na;1 000,50;2 000;500;30;\n;;;;20;700\n"
    assert read(tmp_path, text).to_dicts() == [
        {"fund": "a", "deaths": 1000.5, "lapses": 2000, "premiums": 500, "expenses": 30, "dividends": 0},
        {"fund": None, "deaths": 0, "lapses": 0, "premiums": 0, "expenses": 20, "dividends": 700},
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("fund,deaths,lapses,premiums\na,1,2,3", "no column for expenses"),
        (f"{HEADER}\nc,1,2,3,4", 'Write one of "a", "b"'),
        (f"{HEADER}\na,-1,2,3,4", "deaths"),
        (f"{HEADER}\na,1,2,3,4\na,1,2,3,4", "repeated"),
        (f"{HEADER}\na,n/a,2,3,4\nb,1,2,3,4", "Write 0"),
        (f"{HEADER}\na,10,0,0,0\n,10,0,0,7", "count twice"),
    ],
)
def test_a_doubtful_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
