"""Every check passes on a sound valuation, and fails at the right place once one figure is spoiled."""

import polars as pl
import pytest

from maille.assets.catalog import LINES, STEPS
from maille.assets.decisions import assets as decisions
from maille.assets.market.scenario_tests import assets as validation
from maille.assets.runtime.queries import run_check
from maille.assets.savings.marts import assets as marts
from maille.assets.savings.model_points import assets as compression
from maille.assets.savings.quality import assets as quality
from maille.assets.solvency.bridge import assets as bridge
from maille.assets.solvency.orsa.assets import solvency_sensitivities
from maille.assets.solvency.sensitivities import assets as analysis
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
    ("leakage_within_error", "valuation", "leakage", IN_PENSION, 0.08, "fund pension"),
    ("leakage", "valuation", "leakage", IN_PENSION, -0.003, "fund pension"),
    ("contracts_add_up", "contract_values", "best_estimate_central", IN_PENSION, 1, "fund pension"),
]
IN_2027 = pl.col("rules") == "2027"
LAPSES = IN_2027 & (pl.col("shock") == "lapse_up")
YEAR_ONE, CLOSING = IN_2027 & (pl.col("year") == 1), "path crash, year 1, 2027 rules"
SOLVENCY_FAULTS = [
    ("savings_base", "line_shocks", "best_estimate", ~IN_2027, 1, "2016 rules"),
    ("lines_add_up", "solvency_lines", "own_funds", IN_2027, 1, "2027 rules"),
    ("shocks_leak_nothing", "solvency_shocks", "leakage_central", LAPSES, 1e-9, "2027 rules, lapse_up"),
    ("shocks_leakage", "solvency_shocks", "leakage", LAPSES, -0.003, "2027 rules, lapse_up"),
    ("shocks_leakage_within_error", "solvency_shocks", "leakage", LAPSES, -0.08, "2027 rules, lapse_up"),
    ("scr_adds_up", "contract_scr", "scr", IN_2027 & IN_PENSION, 1, "2027 rules, fund pension"),
    ("scr_adds_up", "solvency", "scr", IN_2027, 1, "2027 rules, the company"),
    (
        "solvency_sides_equal",
        "solvency_balance_sheet",
        "amount",
        IN_2027 & (pl.col("side") == "assets"),
        1,
        "2027 rules",
    ),
    ("templates_tie", "solvency", "scr", IN_2027, 1, "2027 rules"),
    ("templates_follow_runs", "s_26_03", "amount", IN_2027 & (pl.col("column_code") == "C0060"), 1, "2027 rules, row"),
    ("orsa_starts_today", "orsa", "scr", IN_2027, 1, "path crash, 2027 rules"),
    ("own_funds_reconcile", "orsa_movements", "amount", YEAR_ONE & (pl.col("step") == "result"), 1, CLOSING),
    ("orsa_leaks_nothing", "orsa", "leakage_central", YEAR_ONE, 1e-9, CLOSING),
    ("orsa_leakage", "orsa", "leakage", YEAR_ONE, 0.003, CLOSING),
    ("orsa_leakage_within_error", "orsa", "leakage", YEAR_ONE, 0.08, CLOSING),
    ("nested_leakage", "nested_loss", "leakage", pl.lit(True), 0.003, "the worst outcome"),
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
    } | {fault[0] for fault in SOLVENCY_FAULTS}
    tested_with_their_steps.add(marts.ADD_UP.name)
    tested_with_their_steps |= {
        check.name for step in (solvency_sensitivities, *bridge.STEPS, *decisions.STEPS) for check in step.checks
    }
    tested_with_their_steps |= {check.name for step in STEPS if step.group in LINES for check in step.checks}
    assert {fault[0] for fault in FAULTS} == set(CHECKS) - tested_with_their_steps


@pytest.mark.parametrize(("name", "table", "column", "rows", "error", "place"), FAULTS, ids=[f[0] for f in FAULTS])
def test_a_check_finds_a_spoiled_figure(tables, name, table, column, rows, error, place):
    assert run_check(CHECKS[name], tables).passed
    spoiled = tables[table].with_columns(pl.when(rows).then(pl.col(column) + error).otherwise(column).alias(column))
    result = run_check(CHECKS[name], tables | {table: spoiled})
    assert (result.passed, result.place.partition(" (")[0]) == (False, place)


@pytest.fixture(scope="module")
def solvency_tables(tmp_path_factory):
    settings = {"scenarios.count": 256, "scenarios.years": 3, "orsa.years": 1, "orsa.run": ["crash"]}
    settings |= {"orsa.reverse_risks": [], "nested.outer": 4, "nested.shortcuts": False}
    built = value(tmp_path_factory.mktemp("orsa"), mixed_contracts(60), settings, selection=["orsa", "nested_loss"])
    return {name: frame for name, frame in built.items() if isinstance(frame, pl.DataFrame)}


@pytest.mark.parametrize("fault", SOLVENCY_FAULTS, ids=lambda fault: fault[0])
def test_a_check_of_solvency_finds_a_spoiled_figure(solvency_tables, fault):
    name, table, column, rows, error, place = fault
    assert run_check(CHECKS[name], solvency_tables).passed
    spoiled = solvency_tables[table].with_columns(
        pl.when(rows).then(pl.col(column) + error).otherwise(column).alias(column)
    )
    result = run_check(CHECKS[name], solvency_tables | {table: spoiled})
    assert not result.passed
    assert place in result.place
