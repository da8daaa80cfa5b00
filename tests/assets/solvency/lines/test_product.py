"""A user's product as a line: its shocks and volumes against closed forms, and its place in the whole company."""

import pickle

import numpy as np
import polars as pl
import pytest

import maille
from benchmarks.common import reader
from maille.assets.assumptions.shock import NO_SHOCK, Shock
from maille.assets.catalog import pipeline
from maille.assets.runtime.queries import run_check
from maille.assets.settings.load import load_settings
from maille.assets.solvency.lines.backed import PassingYear
from maille.assets.solvency.lines.company import published_line
from maille.assets.solvency.lines.line import ShockRun
from tests.assets.products.cases import RATE, settings_of
from tests.helpers import SMALL

MODEL = """import maille

@maille.product(
    step="month", state="alive", income="premiums", outgo=("claims", "pensions", "costs", "fees"), end="claims",
    balances=("reserve", "surrender_value"),
)
def mixed(policy, state, flow, t, tables):
    if t == 0:
        state.alive = 1
    deaths = state.alive * tables.q.monthly[0]
    flow.premiums = state.alive * policy.premium
    flow.claims = deaths * policy.on_death
    flow.pensions = state.alive * policy.pension
    flow.costs = state.alive * 5
    flow.fees = 0.1 * flow.premiums
    flow.reserve = state.alive * policy.reserve
    flow.surrender_value = 0.9 * flow.reserve
    state.alive = (state.alive - deaths) * (1 - tables.w[0])
"""
BARE = MODEL.replace('balances=("reserve", "surrender_value"),', "").replace("flow.reserve", "reserve")
BARE = BARE.replace("flow.surrender_value", "_")
Q, W, MONTHS = 0.02, 0.5, 120
POLICIES = pl.DataFrame(
    {"premium": [300.0, 0.0], "on_death": [1e5, 0.0], "pension": [0.0, 500.0], "reserve": [100.0, 20_000.0]}
)
OWN = {
    "steps": MONTHS,
    "tables": {
        "q": pl.DataFrame({"key": [0], "q": [Q]}),
        "w": pl.DataFrame({"key": [0], "w": [1 - (1 - W) ** (1 / 12)]}),
    },
    **{"mortality": "q", "lapses": "w", "monthly_rates": "w", "expenses": "costs", "commissions": "fees"},
}
V = (1 + RATE) ** (-1 / 12)


def closed_form(q=Q, w=W, months=MONTHS, costs=1.0, inflation=0.0, fees=1.0):
    """Each policy's best estimate: the flows are geometric series."""
    stay = ((1 - q) * (1 - w)) ** (1 / 12)

    def annuity(ratio):
        return (1 - ratio**months) / (1 - ratio)

    premium, on_death, pension, _ = POLICIES.to_numpy().T
    monthly = (1 - (1 - q) ** (1 / 12)) * V * on_death + pension + (0.1 * fees - 1) * premium
    return monthly * annuity(V * stay) + 5 * costs * annuity(V * stay * (1 + inflation) ** (1 / 12))


def line_of(folder, text):
    settings = settings_of(folder, text, POLICIES, "mixed", **OWN)
    tables = maille.run("mixed", set=settings, warehouse=folder / "warehouse")
    return published_line("mixed", reader(tables), load_settings(None, settings), 0.0)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    return line_of(tmp_path_factory.mktemp("line"), MODEL)


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    return line_of(tmp_path_factory.mktemp("bare"), BARE)


def under(line, shock):
    return line.obligations.value(shock, "life").best_estimate


BASE = closed_form()
SURVIVORS = (1 - Q - 0.0015) * (1 - W) * V**12
SHOCKED = {
    "mortality": (Shock(deaths=0.15), closed_form(q=1.15 * Q)),
    "longevity": (Shock(deaths=-0.2), closed_form(q=0.8 * Q)),
    "lapses up": (Shock(lapses=0.5), closed_form(w=0.75)),
    "lapses up to 1": (Shock(lapses=1.5), closed_form(w=1.0)),
    "lapses down by 20 points": (Shock(lapses=-0.5, largest_fall=0.2), closed_form(w=0.3)),
    "mass lapse": (Shock(surrendered=0.4), 0.6 * BASE + 0.4 * 0.9 * POLICIES["reserve"].to_numpy()),
    "catastrophe": (
        Shock(first_deaths=0.0015),
        closed_form(q=Q + 0.0015, months=12) + SURVIVORS * closed_form(months=MONTHS - 12),
    ),
    "expenses": (
        Shock(expenses=0.1, commissions=0.2, inflation=0.01),
        closed_form(costs=1.1, inflation=0.01, fees=1.2),
    ),
}


@pytest.mark.parametrize(("shock", "expected"), SHOCKED.values(), ids=SHOCKED)
def test_a_shock_moves_everyone_or_only_those_whose_provisions_it_raises(line, shock, expected):
    assert under(line, shock) == pytest.approx(expected.sum(), rel=1e-11)
    selective = Shock(**vars(shock) | {"selective": True})
    assert under(line, selective) == pytest.approx(np.maximum(expected, BASE).sum(), rel=1e-11)


def test_a_rise_of_rates_discounts_the_same_flows(line):
    flows = line.obligations.book.expected[:, :5] * [-1, 1, 1, 1, 1]
    months = np.arange(MONTHS)[:, None] + [0, 1, 0, 0, 0]
    [value] = line.values([ShockRun(Shock(rates=0.01))], load_settings().compute, None)
    assert value.best_estimate == pytest.approx((flows * (1.01 + RATE) ** (-months / 12)).sum(), rel=1e-12)
    assert value.assets == pytest.approx(20_100 * (1 + RATE) / (1.01 + RATE), rel=1e-12)


def test_volumes(line):
    volumes, stay = line.obligations.volumes(), ((1 - Q) * (1 - W)) ** (1 / 12)
    assert volumes.premiums == pytest.approx(300 * (1 - stay**12) / (1 - stay), rel=1e-12)
    # A death in the first month costs the sum, less what the policy would have cost by staying.
    strain = V * (1e5 - (1 - W) ** (1 / 12) * closed_form(months=MONTHS - 1)[0])
    assert volumes.capital_at_risk == pytest.approx(strain * (1 - Q) ** (-11 / 12), rel=1e-5)
    assert volumes.run_off.size == MONTHS // 12
    assert volumes.run_off[:2] == pytest.approx([1, stay**12], rel=2e-3)


def test_with_no_balances_reserves_are_the_positive_best_estimates_and_a_lapse_pays_nothing(bare):
    assert BASE[0] < 0 < BASE[1]
    assert bare.books().reserves == pytest.approx(BASE[1], rel=1e-12)
    assert under(bare, Shock(surrendered=0.4, selective=True)) == pytest.approx(BASE.sum() - 0.4 * BASE[0], rel=1e-12)


@pytest.mark.parametrize("which", ["line", "bare"])
def test_a_year_on_the_forward_curve_gains_and_loses_nothing(request, which):
    line = pickle.loads(pickle.dumps(request.getfixturevalue(which)))  # as a cluster's worker has it
    compute = load_settings().compute
    for year in range(1, MONTHS // 12 + 2):
        later, accounts = line.a_year_later(PassingYear(line.curve[1:] / line.curve[1], {}), tax_rate=0.0)
        after = later.value(compute).net_assets - accounts["top_up"]
        assert after * line.curve[1] == pytest.approx(line.value(compute).net_assets, rel=1e-11)
        left = closed_form(months=max(MONTHS - 12 * year, 0)).sum() * ((1 - Q) * (1 - W)) ** year
        assert under(later, NO_SHOCK) == pytest.approx(left, rel=1e-10)
        line = later
    assert line.obligations.volumes().run_off.size == 0


def test_a_year_of_more_lapses_leaves_fewer_policies_on_the_usual_law(line):
    later, _ = line.a_year_later(PassingYear(line.curve[1:] / line.curve[1], {}, Shock(lapses=0.5)), 0.0)
    assert under(later, NO_SHOCK) == pytest.approx((1 - Q) * 0.25 * closed_form(months=MONTHS - 12).sum(), rel=1e-11)


COMPANY = SMALL | {"portfolio.size": 40, "scenarios.count": 16, "scenarios.years": 6, "allow_synthetic": True}


def test_it_joins_the_standard_formula_and_the_sensitivities(tmp_path):
    settings = settings_of(tmp_path, BARE, POLICIES, "mixed", **OWN) | COMPANY
    settings |= {"solvency.own_funds_by_line.mixed": 1000.0, "market.volatility_adjustment": False}
    tables = maille.run("solvency", set=settings, warehouse=tmp_path / "warehouse")
    losses = dict(tables["line_shocks"].filter(line="mixed", rules="2016").select("shock", "net").rows())
    for name, case in {"mortality": "mortality", "longevity": "longevity", "catastrophe": "catastrophe"}.items():
        assert losses[name] == pytest.approx((SHOCKED[case][1] - BASE).clip(0).sum(), rel=1e-8)
    [own] = tables["solvency_lines"].filter(line="mixed", rules="2016").to_dicts()
    assert own["investments"] == pytest.approx(1000 + BASE[1])
    assert min(own["risk_margin"], own["scr"], own["capital_at_risk"]) > 0
    assert tables["line_sensitivities"].filter(line="mixed")["best_estimate_change"].abs().max() > 10
    assert sum("mixed gives no" in warning for warning in tables.warnings) == 2

    steps = pipeline(load_settings(None, settings))
    check = next(check for step in steps for check in step.checks if check.name == "mixed_line_base")
    frames = {name: tables[name] for name in ("solvency_curves", "yield_curve", "line_shocks", "mixed_summary")}
    assert run_check(check, frames).passed
    spoiled = frames["line_shocks"].with_columns(pl.col("best_estimate") + 1)
    assert not run_check(check, frames | {"line_shocks": spoiled}).passed

    del settings["model.products.mixed"]["expenses"]
    tables = maille.run("solvency", set=settings, warehouse=tmp_path / "warehouse")
    assert set(tables["solvency_lines"]["line"]) == {"savings"}
    assert any("leave out the product mixed" in each and "its expenses" in each for each in tables.warnings)


def test_it_is_not_added_to_synthetic_savings_unasked(tmp_path):
    with pytest.raises(maille.InputError, match=r"maille refresh mixed"):
        maille.run("solvency", set=settings_of(tmp_path, MODEL, POLICIES, "mixed", **OWN), warehouse=tmp_path / "w")


@pytest.mark.thorough
def test_it_joins_the_orsa_and_the_nested_run(tmp_path):
    settings = settings_of(tmp_path, MODEL, POLICIES, "mixed", **OWN) | COMPANY
    settings |= {
        "orsa": {"years": 2, "run": ["baseline"], "reverse_risks": []},
        "nested": {"outer": 32, "shortcuts": False},
    }
    result = maille.refresh("orsa", "nested", set=settings, warehouse=tmp_path / "warehouse", quiet=True)
    assert result.joined == ("mixed",)
    assert result.nested
    with maille.connect(tmp_path / "warehouse") as connection:
        reserves = connection.sql("select reserves from orsa_lines where stress = 'baseline' order by year").fetchall()
    assert [each for (each,) in reserves] == pytest.approx(20_100 * ((1 - Q) * (1 - W)) ** np.arange(3))
