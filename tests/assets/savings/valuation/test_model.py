"""The model in memory against the pipeline's own tables."""

import numba
import numpy as np
import pytest
from pytest import approx

from maille.assets.assumptions.shock import Shock
from maille.assets.market.scenarios.series import forward_curve
from maille.assets.savings.valuation.assets import STEPS
from maille.assets.savings.valuation.selection import Revaluation
from maille.kernels.cache import is_compiled
from maille.kernels.savings import ahead
from maille.kernels.savings.records import STOCKS
from tests.assets.savings.valuation.cases import checked_run, varied


@pytest.mark.parametrize("method", ["exact", "none", "kmeans", "induced"])
def test_the_model_is_worth_its_published_valuation(tmp_path_factory, method):
    tables, model = varied(tmp_path_factory, method)
    run, published = model.value(), tables["valuation"]
    assert run.assets == approx(published["assets"].to_numpy(), rel=1e-12)
    for name in ("best_estimate", "best_estimate_unit", "fdb"):
        assert run.mean(name) == approx(published[name].to_numpy(), rel=1e-10)
    assert run.leakages() == approx(tables["company_valuation"].select("leakage", "leakage_central").row(0), abs=1e-12)


@pytest.mark.parametrize(
    "shock",
    [
        Shock(deaths=0.5, first_deaths=0.01, selective=True),
        Shock(lapses=-0.5, dynamic_lapses=-0.5, largest_fall=0.02, selective=True),
        Shock(surrendered=0.4, selective=True, units={"equity": -0.2}),
        Shock(expenses=0.1, commissions=0.1, inflation=0.01),
        Shock(holdings=-0.1, units={"property": -0.25}),
        Shock(curve=1.01 ** -np.arange(151.0)),
    ],
    ids=["deaths", "lapses", "mass lapse", "expenses", "assets", "curve"],
)
def test_a_shock_leaks_nothing_loses_nothing_to_pooling_and_adds_up_over_contracts(tmp_path_factory, shock):
    exact, each = (Revaluation.of(varied(tmp_path_factory, method)[1]) for method in ("exact", "none"))
    checked_run(exact, each, shock, 1e-5)


def test_following_scenario_0_gives_the_projection_s_own_accounts(tmp_path_factory):
    tables, model = varied(tmp_path_factory)
    central = tables["cash_flows"].filter(scenario=0)
    for year in range(1, 5):
        curve = forward_curve(model.economy.curve, 1)
        rolled = model.roll(curve, {}, str(year))
        model = model.after(rolled, curve)
        for fund, (_, opening) in model.funds().items():
            expected = central.filter(fund=fund, year=year).row(0, named=True)
            size = 1e-10 * expected["bonds_market"]
            assert {name: opening.accounts[name][0] for name in STOCKS} == approx(
                {name: expected[name] for name in STOCKS}, abs=size
            )
            assert rolled.flows[fund]["result"] == approx(expected["result"], abs=size)
        assert abs(model.value().leakages()[1]) < 1e-12


@pytest.mark.parametrize("name", ahead.KERNELS)
def test_what_a_first_run_compiles_ahead_is_what_it_then_calls(tmp_path_factory, name):
    valued = Revaluation.of(varied(tmp_path_factory, "exact")[1])
    valued.cohort_values(next(iter(valued.funds)))
    compiled, arguments = ahead.KERNELS[name]
    assert tuple(map(numba.typeof, arguments())) in compiled.signatures
    assert is_compiled("savings", name)
    assert ("savings", name) in {step.compiles for step in STEPS}
