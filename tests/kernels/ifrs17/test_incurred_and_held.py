"""Incurred claims and reinsurance held, against hand calculations."""

from dataclasses import replace

import numpy as np
import pytest

from maille.kernels.ifrs17.accounts import Events, close, run_off
from maille.kernels.ifrs17.estimates import Estimates
from maille.kernels.ifrs17.incurred import IncurredClaims, estimated
from maille.kernels.ifrs17.reinsurance import DefaultRisk, HeldPosition, close_held, held_statement, run_off_held
from tests.kernels.ifrs17.test_accounts import assert_has, empty, expecting, flat, paid

NO_DEFAULT = DefaultRisk()


def moved(accounts, step):
    return dict(zip(accounts.closing.names, accounts.movements[step][0], strict=True))


def no_treaty(rate=0.0, default=NO_DEFAULT):
    start, zero = empty(rate), np.zeros(1)
    return HeldPosition(
        start.policy, Estimates.none(1), flat(rate), flat(rate), *[zero] * 4, recovery=zero, share=zero, default=default
    )


@pytest.mark.parametrize("model", ["general", "allocated"])
def test_claims_that_are_paid_late_earn_interest_and_release_their_risk(model):
    opening = replace(empty(0.05, model), incurred=IncurredClaims.none(1, (0.5, 0.3, 0.2), 0.1))
    sold = Events(new=expecting(premiums=[1200], claims=[1000]))
    first, prompt = close(opening, sold), close(empty(0.05, model), sold)
    assert_has(moved(first, "closing"), claims_outstanding=500, claims_risk_adjustment=50, liability=550)
    revenue = prompt.statement["insurance_revenue"][0]
    assert_has(first.statement, claims=500, service_expenses=1050, insurance_revenue=revenue)
    second, third = (year.statement for year in list(run_off(first.closing))[:2])
    assert_has(second, claims=300 * 1.05, finance_result=-25, past_service=-30, insurance_revenue=0)
    assert_has(third, claims=200 * 1.05**2, finance_result=-10.5, past_service=-20)


@pytest.mark.parametrize(
    ("cash", "left", "past", "past_service", "incurred"),
    [
        (900, 300, (350, 120), 50, 730),  # the opening 400 and its interest cost 470
        (900, 300, None, 0, 780),
        (250, 100, None, -70, 0),  # all that is paid and left is less than was owed
    ],
)
def test_stated_claims_split_past_from_current_service_and_leave_the_csm(cash, left, past, past_service, incurred):
    sold = close(empty(), Events(new=expecting(premiums=[3000], claims=[700] * 3))).closing
    claims = IncurredClaims.none(1).of(np.array([[400.0, 0, 0]]))
    usual = claims.expected(paid(claims=700), 1, np.array([1.05]))
    settlement = claims.stated(usual, paid(claims=cash), np.array([[left, 0.0, 0]]), past and np.array([past]))
    events = Events(actual=paid(claims=cash) - settlement.beyond_incurred, settlement=settlement)
    year = close(replace(sold, incurred=claims), events)
    assert_has(year.statement, claims=cash, past_service=past_service, incurred_claims=incurred)
    assert_has(moved(year, "closing"), claims_outstanding=left, csm=close(sold, Events()).closing.csm[0])


def test_an_investment_component_that_is_owed_is_no_gain_for_the_csm():
    sold = close(empty(), Events(new=expecting(premiums=[3000], investment_components=[900] * 3))).closing
    claims, cash = IncurredClaims.none(1), paid(investment_components=600)
    settlement = claims.stated(claims.expected(cash, 1, np.ones(1)), cash, np.array([[0, 300.0, 0]]))
    year = close(
        replace(sold, incurred=claims), Events(actual=cash - settlement.beyond_incurred, settlement=settlement)
    )
    assert_has(moved(year, "experience"), csm=0)
    assert_has(year.statement, service_expenses=0, investment_components=600)


def test_a_steady_book_keeps_its_claims_through_a_quarter():
    claims = IncurredClaims.none(1, (0.6, 0.3, 0.1), 0.05).usual(paid(claims=1000))
    assert claims.amounts[0] == pytest.approx([500, 0, 25])
    quarter = estimated(claims.expected(paid(claims=250), 0.25, np.ones(1)), paid(claims=250))
    np.testing.assert_allclose(quarter.earlier + quarter.recent, claims.due)
    np.testing.assert_allclose(quarter.beyond_incurred, 0, atol=1e-12)


@pytest.mark.parametrize(("price", "csm"), [(300, 12), (260, -28)])
def test_a_net_cost_and_a_net_gain_are_both_deferred(price, csm):
    covered = close(empty(0.0), Events(new=expecting([60, 30], premiums=[1000], claims=[450, 450])))
    held = close_held(no_treaty(), Events(new=expecting([18, 9], premiums=[price], claims=[135, 135])), covered)
    assert_has(moved(held, "new_business"), bel=270 - price, risk_adjustment=18, csm=csm, liability=0)
    assert_has(held_statement(held), amounts_recovered=135, premiums_allocated=135 + 9 + csm / 2, loss_recovery=0)


def test_a_loss_is_recovered_in_the_share_of_the_claims_whatever_the_price():
    """The loss is 200, and 30% of it is recovered. The treaty's cost of 40 becomes one of 100, over two years."""
    covered = close(empty(0.0), Events(new=expecting(premiums=[1000], claims=[600, 600])))
    held = close_held(no_treaty(), Events(new=expecting(premiums=[400], claims=[180, 180])), covered)
    assert_has(moved(held, "new_business"), csm=100, loss_component=60, liability=60)
    first = held_statement(held)
    assert_has(first, loss_recovery=60, recovery_allocation=30, amounts_recovered=210, premiums_allocated=200)
    second = next(run_off_held(held.closing, list(run_off(covered.closing))))
    assert_has(held_statement(second), recovery_allocation=30, premiums_allocated=200, profit=-50)
    assert_has(moved(second, "closing"), liability=0, loss_component=0)


@pytest.mark.parametrize(
    ("claims", "expenses", "recovery", "csm"),
    [(700, 0, 60, -30), (400, 300, 0, 0), (450, 0, 0, -15)],
    ids=["claims use the CSM of 100 and lose 200", "expenses are not ceded", "the CSM takes it all"],
)
def test_only_a_ceded_change_that_makes_a_loss_is_recovered(claims, expenses, recovery, csm):
    covered = close(empty(0.0), Events(new=expecting(premiums=[1350], claims=[400] * 3)))
    held = close_held(no_treaty(), Events(new=expecting(premiums=[405], claims=[120] * 3)), covered)
    later = expecting(claims=[claims], expenses=[expenses])
    year = close(covered.closing, Events(revisions={"assumptions": later}))
    ceded = expecting(claims=[0.3 * claims])
    found = close_held(held.closing, Events(revisions={"assumptions": ceded}, market=(ceded, flat(0.0))), year)
    assert_has(moved(found, "assumptions"), loss_component=recovery, csm=csm)
    assert_has(held_statement(found), loss_recovery=recovery)


def test_default_is_a_cost_at_first_and_then_goes_to_profit():
    """The reinsurer owes 200 in the first year, and 100 in the second, once it has had its premium."""
    risk, worse = DefaultRisk(0.1, 0.5), DefaultRisk(0.3, 0.5)
    covered = close(empty(0.0), Events(new=expecting(premiums=[900], claims=[400, 400])))
    sold = Events(new=expecting(premiums=[200], claims=[100, 100]))
    held, downgraded = (close_held(no_treaty(default=risk), sold, covered, default=each) for each in (risk, worse))
    at_first = 0.5 * (0.1 * 200 + 0.9 * 0.1 * 100)
    assert_has(moved(held, "new_business"), non_performance=-at_first, csm=at_first, liability=0)
    assert_has(held_statement(held), non_performance=at_first - 5)
    assert_has(held_statement(downgraded), non_performance=at_first - 15)
    assert downgraded.closing.csm == held.closing.csm
    assert risk.expected_loss(expecting(premiums=[150] * 3, claims=[40] * 3), flat(0.0)) == 0.5 * 0.1 * 0.9**2 * 40
