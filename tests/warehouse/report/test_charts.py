"""Geometry, against hand calculations. A plot goes across from 80 to 888 pixels, and up from 230 to 10."""

import math
import re
from datetime import date, timedelta

import numpy as np
import pytest

from maille.warehouse.report.borrower.tariff_charts import heat_map, rate_lines
from maille.warehouse.report.elements import charts
from maille.warehouse.report.elements.charts import AMBER, NAVY, PALE, TEAL
from maille.warehouse.report.elements.numbers import MINUS, number
from maille.warehouse.report.elements.parts import Chart, Figure, Grid, Marked, Note, Section
from maille.warehouse.report.page import page as write
from tests.warehouse.report.cases import FUNDS, HOSTILE
from tests.warehouse.report.drawings import MISFITS, marks, points, texts

BOX = ("x", "y", "width", "height")
AWKWARD = {
    "one": [3.0],
    "zeros": [0.0] * 3,
    "negative": [-5.0, -1.0, -300.0],
    "huge": [9e12, -4e12, 1.0],
    "vast": [1e19, 3e19],
    "tiny": [2e-6, -1e-6, 3e-13],
    "missing": [1.0, None, 2.0, math.nan, 3.0, 4.0, math.inf],
    "unknown": [None, None],
    "many": [float(value) for value in range(20)],
}
LABELS = [*FUNDS[:7], "退職年金基金" * 9, "ЖШЩ" * 30, "Œuvres mutuelles " * 9, "il" * 90, "", *FUNDS[7:]]


def near(rows):
    return pytest.approx(np.array(rows, dtype=float), abs=0.011)


def test_bars_are_to_scale_and_negative_pieces_pile_up_left_of_zero():
    series = {NAVY: [30, -10], TEAL: [10, -10], AMBER: [None, 5]}
    drawing = charts.bars(["W" * 99, "b"], series, ["40", "-15"], half=True, total="25", beside=[("c", 55)])
    # From -20 to 55 over 436 - 210 - 76 = 150 pixels: 2 for each unit, with zero at 250. Rows are 24 high, from 2.
    expected = [[250, 5.6, 60], [310, 5.6, 20], [230, 29.6, 20], [210, 29.6, 20], [250, 29.6, 10]]
    assert marks(drawing, "rect", "x", "y", "width") == near(expected)
    assert texts(drawing, "end") == {"40": (435, 14), "-15": (435, 38), "25": (435, 62)}
    assert list(texts(drawing, "start")) == ["W" * 13 + "…", "b", "Total"]


def test_bars_side_by_side_have_one_scale_whatever_their_texts():
    both = [("a", 5), ("a longer name", -1e9)]
    short = charts.bars(["a"], {NAVY: [-5e8]}, ["5"], half=True, beside=both)
    long = charts.bars(["a longer name"], {NAVY: [-5e8]}, ["-500,000,000.0"], half=True, total="1", beside=both)
    assert marks(short, "rect", *BOX) == marks(long, "rect", *BOX)


def test_a_rounding_error_is_not_drawn_as_a_bar():
    assert marks(charts.bars(["a", "b"], {NAVY: [1e-9, -1e-9]}, ["0", "0"]), "rect", "width") == [[0], [0]]


def test_columns_stand_on_their_year_and_reach_their_tick():
    drawing = charts.columns([1, 2], {NAVY: [10, 20], TEAL: [30, -10]})
    # Years -2 to 5, so 808 / 7 pixels each. Values -10 to 40, so 4.4 pixels each, with zero at 186.
    year = 808 / 7
    first, second, width = 80 + 2.6 * year, 80 + 3.6 * year, 0.8 * year
    expected = [[first, 142, width, 44], [first, 10, width, 132], [second, 98, width, 88], [second, 186, width, 44]]
    assert marks(drawing, "rect", *BOX) == near(expected)
    assert [texts(drawing, "end")[tick][1] for tick in (f"{MINUS}10", "0", "40")] == [230, 186, 10]
    assert texts(drawing, "middle")["2"][0] == near(80 + 4 * year)


def test_a_histogram_counts_in_whole_numbers_and_shows_outcomes_that_are_all_equal():
    drawing = charts.histogram([-10, 0, 30], {NAVY: [1, 2]}, "EUR")
    assert marks(drawing, "rect", *BOX) == near([[80.25, 120, 201.5, 110], [282.25, 10, 605.5, 220]])
    assert list(texts(drawing, "end")) == ["0", "1", "2"]
    assert marks(charts.histogram([50, 50 + 1e-12], {NAVY: [2]}, ""), "rect", *BOX) == near([[483.5, 10, 1, 220]])


def test_a_fan_breaks_where_a_value_is_missing_and_stops_at_its_ceiling():
    band = ([0, 5, None, 5, 5], [10, 15, 15, 15, None])
    drawing = charts.fan(range(5), {PALE: band}, {NAVY: [5, math.nan, 10, 20, 900]}, ceiling=20)
    # 202 pixels a year, and 11 for each unit. A year alone is 10 pixels wide.
    assert points(drawing, "polyline") == [[(75, 175), (85, 175)], [(484, 120), (686, 10), (888, 10)]]
    assert points(drawing, "polygon") == [
        [(80, 230), (282, 175), (282, 65), (80, 120)],
        [(681, 175), (691, 175), (691, 65), (681, 65)],
    ]


def test_closes_are_placed_by_their_dates_and_the_last_is_always_named():
    drawing = charts.dated([date(2025, 1, day) for day in (1, 5, 17)], {NAVY: [5, None, 10], TEAL: [None, 0, None]})
    day = 808 / 18  # sixteen days, and one more at each end
    assert marks(drawing, "circle", "cx", "cy") == near([[80 + day, 120], [80 + 17 * day, 10], [80 + 5 * day, 230]])
    crowded = charts.dated([date(2020, 1, 1), date(2025, 1, 1), date(2025, 1, 2)], {NAVY: [1, 1, 1]})
    assert set(texts(crowded, "middle")) == {"2020-01-01", "2025-01-02"}


def test_on_logarithmic_axes_each_place_is_at_its_ticks():
    drawing = charts.log_lines([(NAVY, [(10, 1), (100, 0.1), (1000, 0.01)])], [(100, 0.1)], "Points")
    across, up = texts(drawing, "middle"), texts(drawing, "end")
    places = [[across[x][0], up[y][1]] for x, y in (("10", "1"), ("100", "0.1"), ("1,000", "0.01"))]
    assert marks(drawing, "circle", "cx", "cy") == near([*places, places[1]])
    assert places[1] == near([484, 350 - 340 * math.log(15) / math.log(1500)])

    rates = rate_lines({NAVY: [(20, 0.001), (30, 0.01), (60, 0.1)]}, "Age")
    assert (
        points(rates, "polyline")[0][1] == (282, 150) == (texts(rates, "middle")["30"][0], texts(rates, "end")["1%"][1])
    )


def test_a_place_whose_two_values_are_equal_is_on_the_diagonal():
    drawing = charts.against({NAVY: [(0.45, 0.45), (0.9, 0), (None, 0.2)]}, ("Real", "Synthetic"))
    assert points(drawing, "polyline") == [[(80, 310), (888, 10)]]  # from -0.05 to 0.95
    assert marks(drawing, "circle", "cx", "cy") == near([[484, 160], [847.6, 295]])


def test_pairs_of_bars_share_a_row_and_a_scale():
    drawing = charts.pairs_of_bars(["a"], {NAVY: [0.5], AMBER: [0.25]})
    assert marks(drawing, "rect", *BOX) == near([[140, 4.25, 276, 6.75], [140, 11, 138, 6.75]])
    assert texts(drawing, "middle")["50%"][0] == 416


def test_a_heat_map_puts_each_shade_and_text_in_its_cell():
    cells = {("a", "y"): (0, "none"), ("b", "x"): (9, "gain"), ("b", "y"): (-0.25, "loss")}
    drawing = heat_map(["a", "b"], ["x", "y"], cells, 0.5)
    # From #f7f7f7, 80% of the way to teal (#2f8f83), and 40% of the way to amber (#c9772a).
    assert re.findall(r'<rect [^>]*fill="(#\w+)"', drawing) == ["#f7f7f7", "#57a49a", "#e5c4a5"]
    middles = [[x + width / 2, y + height / 2] for x, y, width, height in marks(drawing, "rect", *BOX)]
    assert middles == near([[346.5, 37], [175.5, 63], [346.5, 63]])
    assert middles == near([texts(drawing, "middle")[text] for text in ("none", "gain", "loss")])


def awkward_charts():
    for name, values in AWKWARD.items():
        years, labels, written = range(1, len(values) + 1), LABELS[: len(values)], [number(v).text for v in values]
        places = list(zip(years, values, strict=True))
        days = [date(2020, 12, 31) + timedelta(91 * year) for year in years]
        drawings = [
            (True, charts.bars(labels, {NAVY: values}, written, half=True, total=written[0], beside=[("a", 0)])),
            (True, charts.pairs_of_bars(labels, {NAVY: values, AMBER: values[::-1]})),
            (False, charts.bars(labels, {NAVY: values, TEAL: values[::-1]}, written, total=written[0])),
            (False, charts.columns(years, {NAVY: values, TEAL: values[::-1]})),
            (False, charts.fan(years, {PALE: ([0] * len(values), values)}, {NAVY: values})),
            (False, charts.dated(days, {NAVY: values})),
            (False, charts.dots_and_lines({NAVY: places}, {NAVY: places}, "Years")),
            (False, charts.log_lines([(NAVY, places)], [], "Points")),
        ]
        yield from (Chart(Grid(name, "", [], [], half=half), drawing) for half, drawing in drawings)


def test_awkward_values_and_labels_stay_within_their_charts(page):
    page.set_content(write("", "", {Section("Charts", "", (), list): list(awkward_charts())}, {}))
    assert page.evaluate(MISFITS) == []
    assert not re.search(r'[", ]-?(nan|inf)\b', page.content())
    stray = """(all) => all.filter((mark) => {
        const box = mark.getBBox(), frame = mark.closest("svg").viewBox.baseVal;
        return box.x < 0 || box.y < 0 || box.x + box.width > frame.width || box.y + box.height > frame.height;
    }).length"""
    assert page.eval_on_selector_all("rect, polyline, polygon, circle", stray) == 0


def test_text_stays_text_in_every_place_of_a_page(page):
    text = " ".join(HOSTILE) + "</title></svg>"
    grid = Grid(text, text, [text], [[text], [Marked(text, "code")]], [text], note=text)
    chart = Chart(grid, charts.fan([1, 2], {}, {}, title=text), {text: NAVY})
    section = Section(text, text, (), list)
    page.set_content(write(text, text, {section: [Note(text), Figure(text, number(1), text, text), chart]}, {}))
    assert page.locator("script, img, [onerror]").count() == 0
    assert page.title() == page.get_attribute("[role=img]", "aria-label") == text
    # The header has 3, the section 2, the note 1, the figure 3, and the chart 5 with 4 more in its table.
    assert page.text_content("body").count(text) == 18
