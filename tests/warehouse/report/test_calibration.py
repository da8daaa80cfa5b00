from types import SimpleNamespace

from pytest import approx

from maille.warehouse.report.market import calibration
from maille.warehouse.schema.market.calibration import SWAPTION_FIT
from tests.warehouse.report.drawings import marks, points


def parts(quotes, parameters=()):
    tables = {"swaption_fit": [dict(zip(SWAPTION_FIT.names, row, strict=True)) for row in quotes]}
    tables |= {"scenario_parameters": list(parameters), "vasicek_fit": []}
    return list(
        calibration.SECTION.parts(SimpleNamespace(table=tables.get, settings={"scenarios.rate_model": "vasicek"}))
    )


def test_the_figures_count_only_the_quotes_that_the_model_prices():
    quotes = [(0.5, 5, 0, 0.009, None), (1, 5, 0, 0.006, 0.0061), (1, 5, 0.01, 0.007, 0.0063)]
    *figures, chart = parts(quotes)
    assert [figure.number.text for figure in figures] == ["2", "5.0", "\N{MINUS SIGN}7.0"]
    # At the money alone, on an axis from 0 to 70 bp that goes up 220 pixels from 230.
    [dot], [line] = marks(chart.drawing, "circle", "cy"), points(chart.drawing, "polyline")
    assert [*dot, line[0][1]] == approx([230 - 220 * 60 / 70, 230 - 220 * 61 / 70], abs=0.01)


def test_without_a_fit_it_says_so_and_with_scenarios_from_a_file_it_is_left_out():
    row = {"setting": "scenarios.mean_reversion", "value": 0.05, "unit": "per year", "origin": "assumed"}
    assert "not fitted" in parts([], [row])[0].text
    assert not parts([(1, 5, 0, 0.006, None)])
