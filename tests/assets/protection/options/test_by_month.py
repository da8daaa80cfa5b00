"""Flexing and shocks on rates, with monthly steps."""

import numpy as np
from pytest import approx

from maille.assets.assumptions.shock import NO_SHOCK, shifted_curve
from maille.assets.settings.load import load_settings
from maille.assets.solvency.lines.protection import published
from tests.helpers import value

SETTINGS = {"protection.step": "month", "protection.size": 100, "scenarios.count": 16, "scenarios.years": 50}


def test_flexing_matches_the_coupled_run(tmp_path):
    tables = value(tmp_path, settings=SETTINGS, selection=["protection_options"])
    assert tables["checks"]["flexing_matches_coupled_run"].passed


def test_a_shock_on_rates_discounts_each_month_on_the_new_curve(tmp_path):
    settings = SETTINGS | {"protection.mix": {"term": 1.0}, "scenarios.rate_volatility": 0.0}
    tables = value(tmp_path, settings=settings, selection=["protection_options"])
    line = published(lambda table, *names: tables[table.name].select(names or "*"), load_settings(None, settings))
    curve = shifted_curve(line.judged_on, 0.02)
    for shocked in (line.on(curve), line.moved(curve, np.zeros(line.holdings.height))):
        assert shocked.value(NO_SHOCK, "life").other_life == approx(line.book.values(curve)["bel"].sum())
