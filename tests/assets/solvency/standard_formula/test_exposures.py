import numpy as np
import pandas as pd
import pytest
from pytest import approx
from solvency2sf import default, mkt

from maille.assets.settings.solvency import Solvency
from maille.assets.solvency.standard_formula.credit import default_charge
from maille.assets.solvency.standard_formula.exposures import asset_shocks, exposure_notices
from tests.standard_formula import AFTER, BEFORE, OPTIONS, POLICY, bond, holding, holdings


def falls(key, *rows, regime=BEFORE, options=OPTIONS):
    return -asset_shocks(holdings(*rows), POLICY, regime, options)[key].holdings


def test_spread_agrees_with_solvency2sf():
    """It has the four figures that were later raised by 0.1 point, and a wrong band for unrated bonds."""
    cases = [
        (step, years) for step in range(8) for years in (1, 3.3, 7.5, 12, 17.2, 26, 200) if (step, years) != (7, 17.2)
    ]
    found = falls("spread", *(bond(1.0, step if step < 7 else None, float(years)) for step, years in cases))
    raised = [
        0.001 * (years < 200 or step == 1) * ((step == 1 and years > 10) or (step == 4 and years > 20))
        for step, years in cases
    ]
    expected = [min(mkt.f_up(*case) + extra, 1) for case, extra in zip(cases, raised, strict=True)]
    assert found == approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("held", "expected"),
    [
        (bond(1.0, 3, 0.2), 0.025),
        (bond(1.0, None, 17.0), 0.235 + 7 * 0.012),
        (bond(1.0, 4, 20.0), 0.465),
        (bond(1.0, 4, 9.0, "government"), 0),
        (bond(1.0, 4, 9.0, "government", currency="SEK"), 0),
        (bond(1.0, 2, 12.0, "government", currency="JPY"), 0.094),
        (bond(1.0, 1, 12.0, "non_eea_government"), 0),
        (bond(1.0, None, 2.0, "non_eea_government"), 0.06),
        (bond(1.0, 0, 8.0, "covered"), 0.05),
        (bond(1.0, 2, 8.0, "covered"), 0.091),
        (bond(1.0, 2, 8.0, None), 0.091),
        (holding("equity", 1.0), 0),
    ],
)
def test_spread_by_hand(held, expected):
    assert falls("spread", held) == approx([expected])


def test_equity_by_type():
    stated = ("type2", "infrastructure", "infrastructure_corporate", "strategic")
    held = holdings(
        holding("equity", 1.0, kind="listed"),
        holding("equity", 1.0, kind="unlisted"),
        *(holding("equity", 1.0, kind="listed", equity_type=name) for name in stated),
        holding("equity", 1.0, kind="unlisted", equity_type="long_term"),
        holding("property", 1.0, currency="USD"),
    )
    shocks = asset_shocks(held, POLICY, BEFORE, Solvency(symmetric_adjustment=0.05))
    assert -shocks["equity_type1"].holdings == approx([0.44, 0, 0, 0, 0, 0.22, 0, 0])
    assert -shocks["equity_type2"].holdings == approx([0, 0.54, 0.54, 0, 0, 0, 0.22, 0])
    assert -shocks["equity_infrastructure"].holdings == approx([0, 0, 0, 0.3385, 0, 0, 0, 0])
    assert -shocks["equity_infrastructure_corporate"].holdings == approx([0, 0, 0, 0, 0.406, 0, 0, 0])
    assert shocks["equity_type1"].units == approx({"equity": -0.44, "foreign_equity": -0.44})
    assert shocks["equity_type2"].units == approx({"unlisted_equity": -0.54})
    for key, move in (("property", -0.25), ("currency_down", -0.25), ("currency_up", 0.25)):
        assert shocks[key].holdings == approx([0] * 7 + [move])
        assert list(shocks[key].units.values()) == [move]


def test_each_regime_bounds_the_symmetric_adjustment():
    for regime, bound in ((BEFORE, 0.1), (AFTER, 0.13)):
        for given, adjustment in ((0.2, bound), (-0.3, -bound), (0.0, 0)):
            options = OPTIONS.model_copy(update={"symmetric_adjustment": given})  # as the ORSA sets it
            assert falls("equity_type1", holding("equity", 1.0), regime=regime, options=options) == approx(
                0.39 + adjustment
            )


def test_concentration_agrees_with_solvency2sf():
    rng = np.random.default_rng(0)
    values, steps = rng.lognormal(0, 1.2, 30), rng.integers(0, 7, 30).tolist()
    types = {"corporate": "standard", "government": "gov_eea", "non_eea_government": "gov_non_eea"}
    chosen = rng.choice(list(types), 30).tolist()
    held = [bond(values[i], steps[i], issuer_type=chosen[i], issuer=f"name {i}") for i in range(30)]
    theirs = mkt.concentration(pd.DataFrame({"mv": values, "cc_step": steps, "exposure_type": map(types.get, chosen)}))
    assert theirs > 0
    assert falls("concentration", *held) @ values == approx(theirs, rel=1e-12)


def test_concentration_by_hand():
    held = (
        bond(60.0, 1, issuer="Alpha  SA"),
        holding("equity", 40.0, issuer="alpha sa"),  # unrated, so the mean step is 2.6, which is rounded up
        bond(200.0, 0, issuer_type="covered", issuer="Alpha SA"),
        holding("property", 150.0, issuer="Tower"),
        bond(550.0, 6),
        holding("cash", 500.0, issuer="Alpha SA"),
    )
    charges = np.array([0.27 * (100 - 15), 0.12 * (200 - 150), 0.12 * (150 - 100)])
    alpha, covered, tower = charges * np.linalg.norm(charges) / charges.sum()
    assert falls("concentration", *held) == approx([alpha / 100, alpha / 100, covered / 200, tower / 150, 0, 0])


@pytest.mark.parametrize("steps", [(0, 1, 2, 2, 3), (4, 4, 3, 1, 4), (6,)])
def test_default_agrees_with_solvency2sf(steps):
    values = [10.0, 25.0, 7.0, 40.0, 18.0][: len(steps)]
    held = [holding("cash", value, credit_step=steps[i], issuer=str(i)) for i, value in enumerate(values)]
    theirs, _ = default.scr_def_t1(pd.DataFrame({"balance": values, "rating": steps, "category": 3, "mitigation": 0.0}))
    assert default_charge(holdings(*held), BEFORE) == approx(theirs, rel=1e-12)
    held += [holding("cash", 3.0, ledger_item="overdue_receivable"), holding("cash", 11.0, ledger_item="receivable")]
    second = default.scr_def_t2(pd.DataFrame({"balance": [3.0, 11.0]}, ["overdue_more3m", "other"]))
    assert default_charge(holdings(*held), BEFORE) == approx(default.scr_def_agg(theirs, second), rel=1e-12)


def test_unnamed_cash_is_at_one_bank_and_an_overdraft_offsets_nothing():
    held = holdings(holding("cash", 60.0), holding("cash", 40.0), holding("cash", -30.0), bond(500.0, 3))
    assert default_charge(held, BEFORE) == approx(5 * 100 * np.sqrt(0.005 * 0.995))
    assert default_charge(held[2:], BEFORE) == 0


def test_each_assumption_is_stated_only_where_it_is_used():
    complete = (
        bond(1.0, 2, issuer="A"),
        holding("equity", 1.0, issuer="B", credit_step=2, equity_type="type1"),
        holding("cash", 1.0, issuer="C", credit_step=1),
    )
    assert exposure_notices(holdings(*complete)) == []
    for held, words in (
        (bond(1234.0, 2), "1 line (1,234 euros) with no issuer: taken as diversified"),
        (bond(1.0, None, issuer="A"), "shocked as unrated"),
        (bond(1.0, 2, issuer_type="agency", issuer="A"), "shocked as corporate"),
        (bond(1.0, None, issuer_type="government"), "an EEA state's"),
        (bond(1.0, 2, issuer="A", currency="DKK"), "pegged"),
        (holding("equity", 1.0, issuer="B", credit_step=2), "type 1 if listed"),
        (holding("cash", 1.0, credit_step=1), "one bank"),
        (holding("cash", 1.0, issuer="C"), "unrated bank"),
    ):
        (notice,) = exposure_notices(holdings(*complete, held))
        assert words in notice
