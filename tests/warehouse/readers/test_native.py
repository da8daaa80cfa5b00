"""A long file reads the same the fast way and the careful way, whatever lies beyond its first lines."""

from datetime import date

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from maille.warehouse.errors import InputError
from maille.warehouse.readers import contracts, grid, native, table
from maille.warehouse.readers.layout import Layout

HEADER = ["id", "fonds", "sexe", "naissance", "date_effet", "nb_contr", "pm_euro", "pm_uc", "tmg", "note"]
ROWS = 1040
NUMBERS = [
    *(
        "",
        " ",
        "-",
        "0",
        "-0",
        "+7",
        "007",
        "7 ",
        " 7",
        "1,5",
        "1.5",
        "1,234",
        "1.234",
        "1 234,5",
        "1.234,5",
        "5,",
        ",5",
    ),
    *(",", "1e2", "1e", "1,5e+", "1,e2", "1d2", "0x1F", "1_0", "inf", "nan", "-3", "#N/A", "2,5 %", "5 €", "9" * 20),
]
DATES = [
    *("", "NA", "1/2/1990", "02/13/1990", "13/02/1990", "31/02/1990", "01/02/90", "01/02/0990", "01/02/+990"),
    *("1990-02-01", "1990-2-01 ", "01-02-1990", "01/02/1990 00:00", "33000", "01/ 2/1990", "1/02/19900", "2030-01-01"),
]
TEXTS = [
    "",
    " ",
    "x ",
    "\xa0x",
    "x\x1f",
    "c5",
    "Total",
    "#REF!",
    "e\u0301",
    "1.5",
    "1,234",
    '"x"',
    'x"',
    "x\ry",
    "x\ny",
]
ODD = [TEXTS, TEXTS, ["", "NA", "f", "2", "X", " F"], DATES, DATES, NUMBERS, NUMBERS, NUMBERS, NUMBERS, TEXTS]
STYLES = [(";", ",", "%d/%m/%Y"), (",", ".", "%Y-%m-%d"), ("\t", ".", "%m/%d/%Y"), ("|", ",", "%Y-%m-%d")]


def rows_of(style):
    _, mark, dates = style
    return [
        [
            *(f"c{i}", f"F{i % 3}", "HF"[i % 2]),
            *(date(year, 1 + i % 12, 1 + i % 28).strftime(dates) for year in (1960, 2000)),
            *("1", f"{i * 7.31:.2f}".replace(".", mark), f"{i}{mark}5", f"0{mark}025", f"{i}"),
        ]
        for i in range(ROWS)
    ]


def outcome(path, *, quick, quarantine=False, layout=None):
    """All that a reading gives, and whether its last opening of the file was the fast one."""
    notices, readings = [], []

    def opened(*arguments, **options):
        readings.append(table.open_table(*arguments, **options | ({} if quick else {"quick": False})))
        return readings[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(contracts, "open_table", opened)
        patch.setattr(native, "BLOCK", 4099)
        options = {"setting": "p", "valuation_date": date(2022, 12, 31), "defaults": {}, "quarantine": quarantine}
        try:
            frames = contracts.read_contracts(path, Layout(**layout or {}), notify=notices.append, **options)
        except InputError as error:
            return str(error), False
    return ([(frame.schema, frame.rows()) for frame in frames], notices), readings[-1].native


def write(folder, rows, separator, end="\r\n", title="", tail="", encoding="utf-8"):
    path = folder / "long.csv"
    path.write_bytes((title + end.join(map(separator.join, [HEADER, *rows])) + tail).encode(encoding))
    return path


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "form",
    [
        {},
        {"end": "\n", "tail": "\n\n"},
        {"title": "Arrêté du 31/12/2022\r\n\r\n", "tail": "\r\n", "encoding": "cp1252"},
    ],
)
def test_a_regular_file_goes_the_fast_way(tmp_path, style, form):
    path = write(tmp_path, rows_of(style), style[0], **form)
    assert outcome(path, quick=True) == (outcome(path, quick=False)[0], True)


@pytest.mark.parametrize("title", ["Stock\r2022\r\n", "Stock\r\r\n", '"Stock\r2022"\r\n', '"Stock\n2022"\r\n'])
def test_a_line_end_of_another_kind_above_the_rows_loses_none(tmp_path, title):
    (frames, _), _ = outcome(write(tmp_path, rows_of(STYLES[0]), ";", title=title), quick=True)
    assert [row[0] for row in frames[0][1]] == [f"c{i}" for i in range(ROWS)]


def in_quotes(rows, columns):
    return [[f'"{cell}"' if index in columns else cell for index, cell in enumerate(row)] for row in rows]


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("columns", [(0, 1, 2, 3, 9), range(10)], ids=["text", "every cell"])
def test_quotes_round_whole_cells_go_the_fast_way(tmp_path, style, columns):
    rows = rows_of(style)
    rows[1020][2] = rows[1021][7] = rows[1022][9] = ""
    path = write(tmp_path, in_quotes(rows, columns), style[0])
    assert outcome(path, quick=True) == (outcome(path, quick=False)[0], True)


@pytest.mark.parametrize("row", [998, 1020])
@pytest.mark.parametrize("cell", ['"a;b"', '"a\nb"', '"a""b"', '"a" ', ' "a"', '"a"b', 'a"b"', '"a', '"a\rb"'])
def test_any_other_quote_is_read_the_careful_way(tmp_path, row, cell):
    rows = in_quotes(rows_of(STYLES[0]), [0])
    rows[row][1] = cell
    path = write(tmp_path, rows, ";")
    assert outcome(path, quick=True) == outcome(path, quick=False)


@given(st.sampled_from(STYLES), st.sampled_from(["\n", "\r\n"]), st.booleans(), st.data())
def test_both_ways_agree(tmp_path_factory, style, end, quarantine, data):
    rows = rows_of(style)
    for column in data.draw(st.lists(st.integers(0, len(HEADER) - 1), min_size=1, max_size=2)):
        rows[data.draw(st.sampled_from([1020, ROWS - 1, 500, 0]))][column] = data.draw(st.sampled_from(ODD[column]))
    layout = data.draw(st.sampled_from([{}, {}, {}, {"decimal": ","}, {"decimal": "."}, {"dates": "day-first"}]))
    rows = in_quotes(rows, data.draw(st.sampled_from([(), (), (0, 1, 2), range(10)])))
    path = write(tmp_path_factory.mktemp("native"), rows, style[0], end)
    fast, careful = (outcome(path, quick=quick, quarantine=quarantine, layout=layout)[0] for quick in (True, False))
    assert fast == careful


def test_a_point_among_decimal_commas_is_for_thousands(tmp_path):
    rows = rows_of(STYLES[0])
    rows[-1][6] = "1.234"
    (frames, _), _ = outcome(write(tmp_path, rows, ";"), quick=True)
    assert pl.DataFrame(frames[0][1], frames[0][0], orient="row")["euro_reserve"][-1] == 1234


@pytest.mark.parametrize("cell", ["01/02/90", "01/ 2/1990", "01/02/0990", "02/13/1990"])
def test_a_bad_date_far_down_is_refused(tmp_path, cell):
    rows = rows_of(STYLES[0])
    rows[1020][3] = cell
    assert f'row 1022 ("{cell}"): not a date' in outcome(write(tmp_path, rows, ";"), quick=True)[0]


def test_a_long_row_does_not_hide_a_short_one(tmp_path):
    rows = rows_of(STYLES[0])
    rows[1010].append("")
    rows[1020].pop()
    assert "row 1022: too few cells" in outcome(write(tmp_path, rows, ";"), quick=True)[0]


def test_the_limits_hold(tmp_path, monkeypatch):
    path = write(tmp_path, rows_of(STYLES[0]), ";")
    monkeypatch.setattr(grid, "MAX_ROWS", ROWS)
    assert outcome(path, quick=True)[1]
    monkeypatch.setattr(grid, "MAX_ROWS", ROWS - 1)
    assert "past the limit of 1,039 rows" in outcome(path, quick=True)[0]
