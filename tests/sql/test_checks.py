"""Every check passes on a sound valuation, and fails at the right place once one figure is spoiled."""

import polars as pl
import pytest

from maille.assets.analysis import assets as analysis
from maille.assets.catalog import STEPS
from maille.assets.compression import assets as compression
from maille.assets.marts import assets as marts
from maille.assets.quality import assets as quality
from maille.assets.runtime.queries import run_check
from maille.assets.validation import assets as validation
from tests.helpers import mixed_contracts, value

CHECKS = {check.name: check for step in STEPS for check in step.checks}
IN_PENSION = pl.col("fund") == "pension"
IN_ONE_YEAR = IN_PENSION & (pl.col("scenario") == 7) & (pl.col("year") == 3)
ONE_YEAR = "fund pension, scenario 7, year 3"
FAULTS = [
    ("points_keep_totals", "model_points", "unit_reserve", IN_PENSION, 1, "fund pension"),
    ("points_keep_totals", "model_points", "members", IN_PENSION, 1, "fund pension"),
    ("points_hold_members", "model_points", "members", pl.col("model_point_id") == 2, 1, "model point 2"),
    ("martingale", "martingale_tests", "before_correction", pl.col("year") == 1, 0.1, "deflator, year 1"),
    ("opening_balance", "holdings", "book_value", IN_PENSION, 1, "fund pension"),
    ("balance_sheet", "cash_flows", "cash", IN_ONE_YEAR, 1, ONE_YEAR),
    ("balance_sheet", "cash_flows", "cash", IN_ONE_YEAR, float("nan"), ONE_YEAR),
    ("reserve_roll_forward", "cash_flows", "deaths", IN_ONE_YEAR, 1, ONE_YEAR),
    ("reserve_roll_forward", "cash_flows", "ppe_release", IN_ONE_YEAR, 1, ONE_YEAR),
    ("legal_minimum", "cash_flows", "legal_minimum", IN_ONE_YEAR, 1e6, ONE_YEAR),
    ("central_leakage", "valuation", "leakage_central", IN_PENSION, -1e-9, "fund pension"),
    ("scenarios_converge", "valuation", "leakage", IN_PENSION, 0.6, "fund pension"),
    ("leakage", "valuation", "leakage", IN_PENSION, -0.003, "fund pension"),
    ("contracts_add_up", "contract_values", "best_estimate_central", IN_PENSION, 1, "fund pension"),
]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    built = value(
        tmp_path_factory.mktemp("checks"), mixed_contracts(100), {"scenarios.count": 1000, "scenarios.years": 8}
    )
    return {name: frame for name, frame in built.items() if isinstance(frame, pl.DataFrame)}


def test_every_check_of_the_valuation_has_a_fault_below():
    tested_with_their_steps = {
        check.name
        for step in (*marts.STEPS, *analysis.STEPS, *quality.STEPS, *compression.STEPS[1:], *validation.STEPS)
        for check in step.checks
    }
    assert {fault[0] for fault in FAULTS} == set(CHECKS) - tested_with_their_steps


@pytest.mark.parametrize(("name", "table", "column", "rows", "error", "place"), FAULTS, ids=[f[0] for f in FAULTS])
def test_a_check_finds_a_spoiled_figure(tables, name, table, column, rows, error, place):
    assert run_check(CHECKS[name], tables).passed
    spoiled = tables[table].with_columns(pl.when(rows).then(pl.col(column) + error).otherwise(column).alias(column))
    result = run_check(CHECKS[name], tables | {table: spoiled})
    assert (result.passed, result.place) == (False, place)
