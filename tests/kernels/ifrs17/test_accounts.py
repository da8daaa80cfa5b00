"""The accounts against small worked cases, and identities.

The numbered examples are modelled on IFRS 17 Illustrative Examples (IASB, May 2017), but their figures have not been
checked against that text: they are no outside reference, as `test_against_lifelib` is. Each step is rounded to the
unit, hence a tolerance of 1.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from maille.kernels.ifrs17 import risk
from maille.kernels.ifrs17.accounts import Events, close, run_off, take_on
from maille.kernels.ifrs17.estimates import END, KINDS, START, Estimates, forward, with_spread
from maille.kernels.ifrs17.position import BALANCES, AccountingPolicy, GroupPosition, UnderlyingItems


def flat(rate):
    return (1 + rate) ** -np.arange(21.0)[None]


def expecting(risk=None, **flows):
    """One group with even units. Premiums and acquisition fall at the start of a year, the rest at its end."""
    years = max(map(len, flows.values()))
    estimates = Estimates.none(1, years)
    for kind, amounts in flows.items():
        timing = START if kind in ("premiums", "acquisition") else END
        estimates.flows[0, KINDS.index(kind), timing, : len(amounts)] = amounts
    estimates.risk[0], estimates.units[0] = risk or 0, 1
    return estimates


def paid(**flows):
    return np.array([[float(flows.get(kind, 0)) for kind in KINDS]])


def empty(rate=0.05, model="general", oci=False, discounted_units=False):
    policy = AccountingPolicy(np.array([model == "variable"]), np.array([model == "allocated"]), oci, discounted_units)
    return GroupPosition(policy, Estimates.none(1), flat(rate), flat(rate), *np.zeros((4, 1)))


def moved(accounts, step):
    return dict(zip(BALANCES, accounts.movements[step][0], strict=True))


def assert_has(found, tolerance=1e-9, **expected):
    assert {name: float(np.squeeze(found[name])) for name in expected} == pytest.approx(expected, abs=tolerance)


def example_2_first_year(**flows):
    return close(empty(), Events(new=expecting([120, 80, 40], premiums=[900], **(flows or {"claims": [200] * 3}))))


def test_example_1_initial_recognition():
    assert_has(moved(example_2_first_year(), "new_business"), 1, bel=-355, risk_adjustment=120, csm=235, liability=0)
    onerous = example_2_first_year(claims=[400] * 3)
    assert_has(moved(onerous, "new_business"), 1, bel=189, csm=0, loss_component=309, liability=309)


def test_example_2a_a_favourable_change_of_assumption():
    first = example_2_first_year()
    assert_has(moved(first, "interest"), 1, bel=27, csm=12)
    assert_has(moved(first, "closing"), 1, bel=372, risk_adjustment=80, csm=165, liability=617)
    assert_has(first.statement, 1, csm_release=82, service_result=122, finance_result=-39)

    revised = {"assumptions": expecting([30], claims=[140])}
    second = close(first.closing, Events(actual=paid(claims=150), revisions=revised))
    assert_has(moved(second, "assumptions"), 1, bel=-58, risk_adjustment=-10, csm=68)
    assert_has(moved(second, "closing"), 1, bel=133, risk_adjustment=30, csm=120, liability=283)
    assert_has(second.statement, 1, csm_release=121, finance_result=-27)

    (third,) = run_off(second.closing)
    assert_has(third.statement, 1, csm_release=126)
    assert not third.closing.balances.any()
    assert sum(year.statement["profit"] for year in (first, second, third)) == pytest.approx(900 - 200 - 150 - 140)


def test_example_2b_a_group_becomes_onerous():
    events = Events(actual=paid(claims=400), revisions={"assumptions": expecting([88], claims=[450])})
    second = close(example_2_first_year().closing, events)
    assert_has(moved(second, "assumptions"), 1, bel=238, risk_adjustment=48, csm=-173, loss_component=113)
    assert_has(moved(second, "closing"), 1, bel=429, risk_adjustment=88, csm=0, liability=517)
    assert_has(second.statement, 1, onerous_losses=113, csm_release=0)


def test_example_3a_investment_components_are_not_revenue():
    first = example_2_first_year(claims=[100] * 3, investment_components=[100] * 3)
    revised = {"assumptions": expecting([30], claims=[40], investment_components=[100])}
    second = close(first.closing, Events(actual=paid(claims=50, investment_components=100), revisions=revised))
    years = [first, second, *run_off(second.closing)]
    assert [year.statement["insurance_revenue"][0] for year in years] == pytest.approx([222, 261, 196], abs=1)


def test_example_7_acquisition_cash_flows():
    new = expecting([15, 10, 5], premiums=[900], acquisition=[90], claims=[200] * 3)
    first = close(empty(0.0), Events(new=new))
    for year in (first, *run_off(first.closing)):
        assert_has(year.statement, csm_release=65, acquisition_recovery=30, insurance_revenue=300, service_expenses=230)


def test_variances_for_current_service_go_to_profit():
    """Of 50 more premiums and 10 more commissions, 60% relate to future service (B96(a), B97(c))."""
    new = expecting([15, 10, 5], premiums=[900], acquisition=[90], claims=[200] * 3)
    actual = paid(premiums=950, acquisition=100, claims=200)
    first = close(empty(0.0), Events(new=new, actual=actual, future_share=0.6))
    assert_has(moved(first, "experience"), csm=24)
    assert_has(first.statement, premium_variance=20, incurred_claims=204, csm_release=73, acquisition_recovery=32)
    years = [first, *run_off(first.closing)]
    assert sum(year.statement["insurance_revenue"] for year in years) == pytest.approx(950)
    assert sum(year.statement["profit"] for year in years) == pytest.approx(950 - 100 - 600)


def test_example_8_a_loss_is_reversed():
    first = close(empty(), Events(new=expecting([240, 160, 80], premiums=[800], claims=[400] * 3)))
    assert_has(first.statement, 1, onerous_losses=529, insurance_revenue=289, finance_result=-54)
    assert_has(moved(first, "interest"), 1, loss_component=21)
    assert_has(moved(first, "closing"), 1, loss_component=359, liability=903)

    # By hand from here. The loss keeps its share of what is to come, and then the last claims fall by 300.
    share = (400 * (1.05**-1 + 1.05**-2 + 1.05**-3) + 240 - 800) / (400 * (1.05**-1 + 1.05**-2 + 1.05**-3) + 240)
    loss, gain = share * (400 / 1.05 + 80), 300 / 1.05
    second = close(first.closing, Events(revisions={"assumptions": expecting([80], claims=[100])}))
    assert_has(moved(second, "assumptions"), loss_component=-loss, csm=gain - loss)
    assert_has(second.statement, onerous_losses=-loss, csm_release=(gain - loss) / 2)
    assert_has(moved(second, "closing"), loss_component=0, csm=(gain - loss) / 2)


def test_a_change_of_assumption_meets_the_csm_at_locked_in_rates():
    first = close(empty(), Events(new=expecting(premiums=[900], claims=[0, 0, 0, 500])))
    second = close(
        replace(first.closing, curve=flat(0.02)), Events(revisions={"assumptions": expecting(claims=[0, 600])})
    )
    assert_has(moved(second, "assumptions"), bel=100 / 1.02**2, csm=-100 / 1.05**2)
    assert_has(moved(second, "interest"), bel=0.02 * 500 / 1.02**3, csm=0.05 * first.closing.csm[0])


@pytest.mark.parametrize("oci", [False, True])
def test_a_fall_of_rates_is_finance_and_can_wait_in_oci(oci):
    new = expecting(premiums=[900], claims=[0, 0, 1000])
    first = close(empty(oci=oci), Events(new=new, market=(new.a_year_later(), flat(0.02))))
    effect, interest = 1000 / 1.02**2 - 1000 / 1.05**2, 0.05 * 900
    assert_has(moved(first, "rates"), bel=effect, csm=0)
    assert_has(first.statement, oci=-effect * oci, finance_result=-interest - effect * (not oci))
    assert sum(year.statement["oci"][0] for year in run_off(first.closing)) == pytest.approx(effect * oci)


def test_benefits_that_follow_rates_reach_profit_at_a_constant_rate():
    new = expecting(premiums=[1000 / 1.05**3], investment_components=[0, 0, 1000])
    market = (expecting(investment_components=[0, 1100]), flat(0.09))
    first = close(empty(oci=True), Events(new=new, market=market))
    value = 1000 / 1.05**2
    rate = (1100 / value) ** 0.5 - 1
    expenses = [-year.statement["finance_result"][0] for year in (first, *run_off(first.closing))]
    assert expenses == pytest.approx([value - value / 1.05, value * rate, value * (1 + rate) * rate])


def test_the_variable_fee_takes_the_markets_into_the_csm():
    """A fund of 1,000 pays 90% of itself after two years. It earns 20% where 5% was expected, and rates fall."""
    new = expecting(premiums=[1000], investment_components=[0, 900 * 1.05**2])
    market = (expecting(investment_components=[0.9 * 1200 * 1.02]), flat(0.02))
    first = close(
        empty(model="variable", oci=True), Events(new=new, underlying_return=np.array([200.0]), market=market)
    )
    assert_has(first.statement, finance_result=-200, oci=0, csm_release=0.1 * 1200 / 2)
    assert_has(moved(first, "closing"), bel=0.9 * 1200, csm=0.1 * 1200 / 2)


def with_excess_returns(csm, fee):
    """The run-off of a fund that pays 200 a year for five years, and earns `fee` a year for the insurer, beside 30."""
    items = UnderlyingItems(np.zeros((1, 5)), np.full((1, 5), fee + 30.0), np.full((1, 5), fee))
    estimates = expecting(investment_components=[200] * 5)
    return list(
        run_off(replace(empty(model="variable"), estimates=estimates, margin=np.array([csm]), underlying=items))
    )


def test_expected_real_world_returns_leave_no_bow_wave():
    """Each unit of cover earns the same, but for interest, as if the fees to come were in the CSM from the start."""
    years, whole = with_excess_returns(100.0, 10.0), 100 + 10 * (1 - 1.05**-5) / 0.05
    assert [year.lines["csm_release"][0] for year in years] == pytest.approx(whole / 5 * 1.05 ** np.arange(1, 6))
    assert_has(years[0].lines, bow_wave=10 * (1 - 1.05**-4) / 0.05 / 5)
    assert_has(moved(years[0], "underlying_items"), bel=30, csm=10)


@pytest.mark.parametrize(("csm", "fee"), [(100.0, 10.0), (0.1, 50.0), (-80.0, 10.0), (100.0, -15.0), (20.0, -15.0)])
def test_with_real_world_returns_the_csm_runs_off_to_zero(csm, fee):
    years = with_excess_returns(csm, fee)
    assert not years[-1].closing.balances.any()
    assert min(year.lines["csm_release"][0] for year in years) >= 0
    for year in years:
        *steps, closing = year.movements.values()
        np.testing.assert_allclose(sum(steps), closing, atol=1e-9)


def test_premium_allocation_earns_premiums_evenly_and_tests_for_a_loss():
    new = expecting(premiums=[900], acquisition=[90], claims=[200] * 3)
    first = close(empty(0.0, "allocated"), Events(new=new, actual=paid(premiums=900, acquisition=90, claims=150)))
    assert_has(first.statement, insurance_revenue=300, service_expenses=150 + 30)
    assert_has(moved(first, "closing"), liability=540, csm=0)
    second = close(first.closing, Events(revisions={"assumptions": expecting([10], claims=[400])}))
    assert_has(moved(second, "closing"), liability=410, loss_component=410 - 270)
    assert_has(next(run_off(second.closing)).statement, insurance_revenue=300, onerous_losses=-140)


def test_premium_allocation_with_financing_gives_a_level_annuity():
    first = close(empty(0.05, "allocated"), Events(new=expecting(premiums=[900], claims=[200] * 3)))
    revenues = [year.statement["insurance_revenue"][0] for year in (first, *run_off(first.closing))]
    assert revenues == pytest.approx([900 * 0.05 / (1 - 1.05**-3)] * 3)


def test_discounted_units_release_more_at_first():
    new = expecting(premiums=[900], claims=[0, 0, 0])
    first = close(empty(discounted_units=True), Events(new=new))
    assert_has(first.statement, csm_release=945 / (1 + 1 / 1.05 + 1 / 1.05**2))


@pytest.mark.parametrize("oci", [False, True])
def test_whatever_happens_movements_add_up_and_profit_is_cash(oci):
    rng, groups = np.random.default_rng(17), 300

    def drawn(years):
        covered = np.arange(years) < rng.integers(0, years + 1, (groups, 1))
        flows = rng.exponential(100, (groups, len(KINDS), 3, years)) * (rng.random((groups, len(KINDS), 1, 1)) < 0.8)
        flows[:, 0] *= 4
        return Estimates(flows * covered[:, None, None], *(rng.exponential(30, (2, groups, years)) * covered))

    def curve():
        return np.cumprod(np.column_stack([np.ones(groups), 1 / rng.uniform(0.99, 1.06, (groups, 20))]), axis=1)

    model = rng.integers(3, size=groups)
    policy, balance, zero = (
        AccountingPolicy(model == 1, model == 2, oci, oci),
        rng.normal(0, 500, groups),
        np.zeros(groups),
    )
    position = GroupPosition(
        policy, drawn(8), curve(), curve(), balance * (model != 2), balance * (model == 2), zero, zero
    )
    years = [take_on(position)]
    for _ in range(3):
        actual, revisions = rng.exponential(300, (groups, len(KINDS))), {"in_force": drawn(7), "assumptions": drawn(9)}
        events = Events(drawn(6), actual, rng.normal(0, 100, groups), revisions, (drawn(8), curve()))
        years.append(close(years[-1].closing, events))
    years += run_off(years[-1].closing)

    for year in years:
        *steps, closing = year.movements.values()
        lines, change = year.statement, (closing - steps[0])[:, -1]
        np.testing.assert_allclose(sum(steps), closing, atol=1e-8)
        np.testing.assert_allclose(lines["profit"] + lines["oci"], lines["net_cash_flow"] - change, atol=1e-8)
        assert not (year.closing.csm * year.closing.loss_component).any()
    profit, cash = (sum(year.statement[name] for year in years) for name in ("profit", "net_cash_flow"))
    np.testing.assert_allclose(profit, cash, atol=1e-8)
    np.testing.assert_allclose(years[-1].closing.balances, 0, atol=1e-8)
    assert not years[-1].closing.csm.any()


def test_curves():
    np.testing.assert_allclose(with_spread(flat(0.02), 0.005), flat(0.025))
    np.testing.assert_allclose(forward(flat(0.03)), flat(0.03))


def test_the_risk_adjustment_by_both_methods():
    held = risk.run_off(expecting(premiums=[50, 50], claims=[30, 10]).flows)
    np.testing.assert_allclose(held, [[1, 0.25]])
    costs = risk.cost_of_capital(held, flat(0.05), 0.06)
    np.testing.assert_allclose(costs, [[0.06 / 1.05 + 0.015 / 1.05**2, 0.015 / 1.05]])
    law = norm(scale=1 / norm.ppf(0.995))
    assert risk.at_confidence(0.75) == pytest.approx(law.ppf(0.75))
    assert risk.confidence_of(np.array([30.0]), np.array([100.0])) == pytest.approx(law.cdf(0.3))


def test_capital_is_diversified_and_no_part_is_negative():
    assert risk.shared_capital(np.array([[3.0, 0], [0, 4]]), np.eye(2)) == pytest.approx([9 / 5, 16 / 5])
    hedged = risk.shared_capital(np.array([[10.0, 0], [0, 1]]), np.array([[1, -0.25], [-0.25, 1]]))
    assert hedged == pytest.approx([96**0.5, 0])
    assert not risk.shared_capital(np.zeros((2, 2)), np.eye(2)).any()
