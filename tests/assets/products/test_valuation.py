"""A product's values, against plain loops and closed forms."""

import pickle

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from benchmarks.common import reader
from maille.assets.catalog import pipeline
from maille.assets.model.loading import ModelCode
from maille.assets.products.book import ProductBook
from maille.assets.products.definition import Product
from maille.assets.products.lookups import Lookup, Lookups
from maille.assets.products.projection import BLOCK, Policies, project
from maille.assets.runtime.queries import run_check
from maille.assets.settings.load import load_settings
from tests.assets.products.cases import MORTALITY, RATE, TERM, settings_of, term_policies, valued

TIMED = """import maille

@maille.product(step="year", income="first", outgo=("half", "last"), middle="half", end="last", balances="reserve")
def timed(policy, state, flow, t, tables):
    flow.first = flow.half = flow.last = policy.amount
    flow.reserve = 7 * policy.amount
"""
PROBE = """import maille

@maille.product(step="year", outgo="found")
def probe(policy, state, flow, t, tables):
    flow.found = 1.0 if tables.grid[policy.x, int(policy.y)] > 2 else tables.grid[policy.x, policy.y]
    flow.found = flow.found if flow.found < 3 else 0.0
"""


def by_hand(policies):
    rates, values, totals = dict(MORTALITY.rows()), [], np.zeros((policies["months_left"].max(), 2))
    for policy in policies.iter_rows(named=True):
        alive, value = policy["count"], np.zeros(2)
        for month in range(policy["months_left"]):
            deaths = alive * rates[policy["age"] + month // 12] / 12
            flows = np.array([alive * policy["premium"], deaths * policy["sum_assured"]])
            value += flows * (1 + RATE) ** (-month / 12)
            totals[month] += flows
            alive -= deaths
        values.append(value)
    return np.array(values), totals


@pytest.mark.parametrize("count", [1, 129, 300])
def test_values_and_totals_are_those_of_a_plain_loop(tmp_path, count):
    policies = term_policies(count, seed=count)
    tables, (values, totals) = valued(tmp_path, TERM, policies), by_hand(policies)
    found = tables["term_values"]
    assert found.columns == ["contract_id", "premiums", "claims", "best_estimate"]
    assert found["contract_id"].equals(policies["contract_id"])
    np.testing.assert_allclose(found.select("premiums", "claims"), values, rtol=1e-12)
    np.testing.assert_allclose(found["best_estimate"], values[:, 1] - values[:, 0], rtol=1e-10)
    np.testing.assert_allclose(tables["term_flows"].select("premiums", "claims"), totals, rtol=1e-12)


def test_threads_and_whole_columns_change_no_bit(tmp_path_factory):
    policies = term_policies(2 * BLOCK + 77)
    one, many, floats = (
        valued(tmp_path_factory.mktemp("run"), TERM, rows, others={"compute.threads": threads})
        for rows, threads in ((policies, 1), (policies, 3), (policies.cast({pl.Int64: pl.Float64}), 1))
    )
    for name in ("term_values", "term_flows", "term_summary"):
        assert_frame_equal(one[name], many[name], check_exact=True)
        assert_frame_equal(one[name], floats[name], check_exact=True)


def test_flows_fall_at_the_start_the_middle_or_the_end_and_a_balance_is_no_cash(tmp_path):
    tables = valued(tmp_path, TIMED, pl.DataFrame({"amount": [100.0]}), name="timed", steps=150, tables={})
    v = 1 / (1 + RATE)
    due = 100 * (1 - v**150) / (1 - v)
    expected = (due, due * v**0.5, due * v, due * (v**0.5 + v - 1))
    assert tables["timed_values"].row(0)[1:] == pytest.approx(expected, rel=1e-12)
    assert tables["timed_flows"]["reserve"].to_list() == [700] * 150


def test_a_step_past_a_policy_s_end_reads_no_table(tmp_path):
    policies = term_policies(3).with_columns(age=pl.Series([100, 20, 500]), months_left=pl.Series([12, 900, 0]))
    values = valued(tmp_path, TERM, policies)["term_values"]
    np.testing.assert_allclose(values.select("premiums", "claims"), by_hand(policies)[0], rtol=1e-12)


def test_a_book_that_has_ended_is_worth_nothing(tmp_path):
    tables = valued(tmp_path, TERM, term_policies(3).with_columns(months_left=0))
    assert tables["term_flows"].is_empty()
    assert tables["term_values"]["best_estimate"].to_list() == [0, 0, 0]


LOOPS = """import math
import numpy as np
import maille

SCALE = [1.0, 0.5]

def doubled(own, flow):
    flow.cost += 2 * own.amount

@maille.product(step="year", state="seen", outgo="cost")
def loops(policy, state, flow, t, tables):
    if t >= policy.amount:
        return
    parts = np.zeros(3)
    for k in range(3):
        parts[k] = SCALE[k % 2] * math.exp(-t)
    while state.seen < t:
        state.seen += 1
    flow.cost = parts.sum() + state.seen
    doubled(policy, flow)
"""


def test_a_function_may_loop_allocate_return_early_and_call_another(tmp_path):
    tables = valued(tmp_path, LOOPS, pl.DataFrame({"amount": [1, 3]}), name="loops", steps=5, tables={})
    each = [sum((2.5 * np.exp(-t) + t + 2 * years) / (1 + RATE) ** t for t in range(years)) for years in (1, 3)]
    np.testing.assert_allclose(tables["loops_values"]["cost"], each, rtol=1e-13)


GRIDS = {
    "with holes and negative keys": [(-3, 0), (-3, 2), (-1, 1), (0, 0), (2, 2)],
    "sparse": [(-(10**14), 0), (-3, 2), (-1, 1), (-1, 2), (0, -2), (10**15, 0)],
    "small, far from 0": [(10**15 - 1, 0), (10**15 - 1, 2), (10**15, 1)],
}
KEYS = st.sampled_from([*range(-4, 4), -(10**14), 10**15, 10**15 - 1, 10**15 - 2, 0.5, -0.5, 2**32, 1e300, np.nan])


@pytest.mark.parametrize("keys", GRIDS.values(), ids=GRIDS)
@given(st.lists(KEYS, min_size=20, max_size=20))
def test_a_key_gives_its_own_value_or_a_fault_that_no_branch_can_hide(keys, xs):
    known = {key: 1 / (2 + at) for at, key in enumerate(keys)}
    tables = Lookups(grid=Lookup(("x", "y"), np.array(keys), np.array([*known.values()])))
    product = Product(ModelCode("model.py", PROBE), "probe")
    for key in [*keys, *((x, at % 5 - 2) for at, x in enumerate(xs))]:
        lanes = 11  # some as vectors, and some alone
        columns = np.repeat(np.array(key, float)[:, None], lanes, axis=1)
        policies = Policies(pl.Series(["P"] * lanes), columns, np.ones(lanes, np.int64), np.zeros((0, 0)))
        run = project(product, policies, tables, np.ones((1, 1)), 1, goes_on=False)
        np.testing.assert_array_equal(run.values[0], [known.get(key, np.nan)] * lanes)
        assert (run.fault is None) == (key in known)


@pytest.mark.parametrize(
    ("table", "column", "place"),
    [
        ("term_values", "claims", "claims"),
        ("term_values", "best_estimate", "best_estimate"),
        ("term_flows", "premiums", "premiums"),
        ("term_flows", "discount_start", "premiums"),
        ("term_flows", "present_value", "best_estimate"),
        ("term_summary", "present_value", "premiums"),
    ],
)
def test_the_check_fails_once_a_figure_is_spoiled(sound, table, column, place):
    tables, check = sound
    assert run_check(check, tables).passed
    spoiled = tables[table].with_columns(pl.col(column) + (pl.int_range(pl.len()) == 0))
    result = run_check(check, tables | {table: spoiled})
    assert not result.passed
    assert result.place in (place, "best_estimate")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    steps = pipeline(load_settings(None, settings_of(folder)))
    [check] = next(step for step in steps if step.name == "term_values").checks
    return dict(valued(folder)), check


def test_a_book_reaches_a_worker_by_its_text(sound):
    options = load_settings(None, {"model.products.term": {"file": "gone.csv", "steps": 1}}).model.products["term"]
    book = ProductBook.published(reader(sound[0]), "term", options)
    copy = pickle.loads(pickle.dumps(book))
    np.testing.assert_array_equal(book.expected, copy.expected)
