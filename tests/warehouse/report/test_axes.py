import math
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from maille.warehouse.report.elements import axes
from maille.warehouse.report.elements.numbers import MINUS

QUICK = settings(derandomize=True, max_examples=150, deadline=None)
AMOUNTS = st.builds(lambda digits, power: digits * 10.0**power, st.floats(-10, 10), st.integers(-12, 18))


def read(label):
    return float(label.replace(",", "").replace(MINUS, "-").rstrip("%")) / (100 if "%" in label else 1)


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        (axes.from_zero([37_000]), "0 10,000 20,000 30,000 40,000"),
        (axes.from_zero([-0.6, 0.8]), "-0.6 -0.4 -0.2 0.0 0.2 0.4 0.6 0.8"),
        (axes.from_zero([0.1 + 0.2, -1e-12]), "0.00 0.05 0.10 0.15 0.20 0.25 0.30"),  # rounding adds no step
        (axes.from_zero([-1e-9, 1e-9]), "0.0 0.2 0.4 0.6 0.8 1.0"),
        (axes.from_zero([None, math.nan, math.inf, 2], whole=True), "0 1 2"),
        (axes.from_zero([0.012], steps=3, form="%"), "0.0% 0.5% 1.0% 1.5%"),
        (axes.from_zero([-2e12], steps=2), "-2,000,000,000,000 -1,000,000,000,000 0"),
        (axes.linear(1999, 2021, steps=5, form="f"), "2000 2005 2010 2015 2020"),
        (axes.logarithmic(0.001, 0.06, form="%"), "0.1% 0.2% 0.5% 1% 2% 5%"),
        (axes.logarithmic(0.01, 1000), "0.01 0.1 1 10 100 1,000"),
        (axes.logarithmic(170, 480), "200 300 400"),
    ],
)
def test_ticks_are_those_that_one_would_choose_by_hand(axis, labels):
    assert list(axis.ticks.values()) == labels.replace("-", MINUS).split()


def test_a_value_is_placed_in_proportion_or_by_its_logarithm_and_never_beyond_an_end():
    assert [axes.Axis(-10, 30).share(value) for value in (-99, -10, 0, 20, 99)] == [0, 0, 0.25, 0.75, 1]
    assert [axes.logarithmic(1, 1e4).share(value) for value in (0, 10, 100)] == approx([0, 0.25, 0.5])


@QUICK
@given(st.lists(AMOUNTS, max_size=4), st.sampled_from([",f", "%"]))
def test_an_axis_from_zero_holds_every_value_and_ends_on_round_ticks(values, form):
    axis = axes.from_zero(values, form=form)
    ticks = list(axis.ticks)
    step = ticks[1] - ticks[0]
    assert 0 in ticks and 4 <= len(ticks) <= 9
    assert (ticks[0], ticks[-1]) == (axis.low, axis.high)
    assert f"{step:.6e}"[:8] in ("1.000000", "2.000000", "5.000000")
    assert [after - before for before, after in pairwise(ticks)] == approx([step] * (len(ticks) - 1))
    assert [read(label) for label in axis.ticks.values()] == approx(ticks, rel=1e-9, abs=0)
    assert all(axis.low - 1e-5 * step <= value <= axis.high + 1e-5 * step for value in values)


@QUICK
@given(AMOUNTS, AMOUNTS.map(abs))
def test_any_range_however_narrow_has_ticks_that_read_as_where_they_are(low, width):
    axis = axes.linear(low, low + width)
    assert axis.low <= low <= low + width <= axis.high
    assert 3 <= len(axis.ticks) <= 11
    shares = [(tick - axis.low) / (axis.high - axis.low) for tick in axis.ticks]
    assert [axis.share(read(label)) for label in axis.ticks.values()] == approx(shares, abs=1e-5)


@QUICK
@given(st.floats(-9, 6), st.floats(0.15, 20))
def test_a_logarithmic_axis_has_a_few_true_ticks_within_its_ends(start, decades):
    axis = axes.logarithmic(10**start, 10 ** (start + decades))
    assert 2 <= len(axis.ticks) <= 12
    assert [read(label) for label in axis.ticks.values()] == approx(list(axis.ticks), rel=1e-9, abs=0)
    assert all(axis.low * 0.9999 <= tick <= axis.high * 1.0001 for tick in axis.ticks)
