"""Key-rate sensitivities, against a bond priced by hand and a parallel shift."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from maille.assets.decisions.assets import key_rate_sensitivities
from maille.assets.runtime.queries import run_check
from tests.helpers import value
from tests.plan import CONTRACTS, RATE, built

KEYS = [2, 5, 10, 20]


def test_the_assets_change_is_that_of_a_bond_by_hand(tmp_path):
    price = (0.03 * (1 + RATE) ** -np.arange(1, 9)).sum() + (1 + RATE) ** -8
    lines = [("state", "bond", 1e9, 1e9 * price, 1e9, 0.03, 8, "government", "AA", None)]
    contracts, settings = (
        CONTRACTS.with_columns(unit_reserve=0.0),
        {"key_rate_sensitivities.maturities": [10, 2, 5, 20]},
    )
    tables = built(tmp_path, settings, "key_rate_sensitivities", lines=lines, contracts=contracts)

    years = np.arange(1, 9)
    by_year = -1e-4 * 1e9 * (0.03 + (years == 8)) * years * (1 + RATE) ** (-years - 1)
    weights = [
        [1, 1, 2 / 3, 1 / 3, 0, 0, 0, 0],
        [0, 0, 1 / 3, 2 / 3, 1, 0.8, 0.6, 0.4],
        [0] * 5 + [0.2, 0.4, 0.6],
        [0] * 8,
    ]
    found, [gap] = tables["key_rate_sensitivities"], tables["duration_gap"].to_dicts()
    assert found["maturity"].to_list() == KEYS
    assert found["assets_change"].to_list() == approx(list(weights @ by_year), rel=1e-4, abs=1e-6)
    assert gap["asset_duration"] == approx(-by_year.sum() / 1e-4 / (1e9 * price), rel=1e-4)
    assert gap["duration_gap"] == approx(
        gap["asset_duration"] - gap["liability_duration"] * gap["best_estimate"] / gap["assets"]
    )


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    settings = {"scenarios.count": 256, "sensitivities.run": ["curve_up", "curve_down"], "sensitivities.curve": 0.001}
    settings |= {"borrower.size": 50, "protection.size": 50}
    return value(tmp_path_factory.mktemp("keys"), None, settings, selection=["key_rate_sensitivities"])


def test_the_key_rates_of_every_line_add_up_to_the_parallel_sensitivity(tables):
    by_shift = (
        pl.concat(tables[f"{name}_sensitivities"]["sensitivity", "best_estimate"] for name in ("company", "line"))
        .group_by("sensitivity")
        .agg(pl.sum("best_estimate"))
    )
    up, down = (by_shift.filter(sensitivity=name)["best_estimate"].item() for name in ("curve_up", "curve_down"))
    assert tables["key_rate_sensitivities"]["best_estimate_change"].sum() == approx((up - down) / 20, rel=0.01)


def test_its_check_finds_a_spoiled_figure(tables):
    [check], frames = (
        key_rate_sensitivities.checks,
        {name: tables[name] for name in ("key_rate_sensitivities", "duration_gap")},
    )
    assert run_check(check, frames).passed
    spoiled = frames["duration_gap"].with_columns(pl.col("best_estimate_change") * 1.03)
    assert not run_check(check, frames | {"duration_gap": spoiled}).passed
