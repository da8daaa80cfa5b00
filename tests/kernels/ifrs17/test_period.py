"""Periods shorter than a year, against the year that they make up."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from maille.kernels.ifrs17.accounts import Events, close, run_off
from maille.kernels.ifrs17.estimates import CLAIMS, END, EXPENSES, KINDS, MIDDLE, PREMIUMS, START, Estimates
from maille.kernels.ifrs17.period import Period, share_of_year
from maille.kernels.ifrs17.position import AccountingPolicy, GroupPosition

SURVIVAL, YEARS, CSM = 0.7, 120, 500.0
MATURITIES = np.arange(151.0)
FLAT, STEEP = 1.03 ** -MATURITIES[None], (1.04 - 0.035 * 0.7**MATURITIES) ** -MATURITIES[None]


def running_off(curve, variable=False):
    """One group that shrinks at a constant rate."""
    estimates, left = Estimates.none(1, YEARS), SURVIVAL ** np.arange(YEARS)
    for kind, timing, amount in ((PREMIUMS, START, 100), (EXPENSES, MIDDLE, 10), (CLAIMS, END, 300)):
        estimates.flows[0, kind, timing] = amount * left
    estimates.risk[0], estimates.units[0] = 40 * left, left
    policy = AccountingPolicy(np.array([variable]), np.array([False]), False, False)
    return GroupPosition(policy, estimates, curve, curve, np.array([CSM]), *np.zeros((3, 1)))


def in_turn(position, months):
    for length in months:
        accounts = close(position, Events(period=Period(length / 12)))
        position = accounts.closing
        yield accounts


@pytest.mark.parametrize("variable", [False, True])
@pytest.mark.parametrize("months", [(3, 3, 3, 3), (9, 3), (1, 5, 6)])
def test_periods_as_expected_add_up_to_the_year(months, variable):
    """Only the CSM's release differs: what is released early earns no more interest, so finance differs as much."""
    opening = running_off(FLAT, variable)
    year, periods = close(opening, Events()), list(in_turn(opening, months))
    np.testing.assert_allclose(periods[-1].closing.balances, year.closing.balances, rtol=1e-12)
    totals = {name: sum(each.statement[name] for each in periods) for name in year.statement}
    for name in (*KINDS, "expected_claims", "risk_release", "profit"):
        assert totals[name] == approx(year.statement[name], rel=1e-12)
    ends = np.cumsum(months) / 12
    with_interest = sum(each.lines["csm_release"] * 1.03 ** (1 - end) for each, end in zip(periods, ends, strict=True))
    assert with_interest == approx(year.lines["csm_release"], rel=1e-12)


def test_a_quarter_has_no_variance_against_a_new_projection():
    opening = running_off(STEEP)
    projected = opening.estimates.times(SURVIVAL**0.25)
    quarter = close(opening, Events(revisions={"in_force": projected}, period=Period(0.25)))
    for step in ("experience", "in_force"):
        np.testing.assert_allclose(quarter.movements[step], 0, atol=1e-10)
    *steps, closing = quarter.movements.values()
    np.testing.assert_allclose(sum(steps), closing, atol=1e-10)
    assert not list(run_off(quarter.closing))[-1].closing.balances.any()


def test_quarters_do_not_smooth_the_locked_in_curve():
    *_, last = in_turn(replace(running_off(STEEP), curve=FLAT), [3] * 8)
    np.testing.assert_allclose(last.closing.locked[0, :100], STEEP[0, 2:102] / STEEP[0, 2], rtol=1e-12)
    assert last.closing.csm == approx(CSM * SURVIVAL**2 / STEEP[0, 2], rel=1e-12)


def test_a_premium_that_falls_in_the_quarter_is_no_variance():
    opening = running_off(FLAT)
    evenly = Period(0.25)
    due = evenly.expected(opening.estimates)
    due[0, PREMIUMS] = 100
    dated, spread = (close(opening, Events(period=each)) for each in (evenly._replace(due=due), evenly))
    assert dated.statement["profit"] == approx(spread.statement["profit"])
    assert dated.closing.bel - spread.closing.bel == approx(100 - spread.lines["premiums"])


def test_the_share_of_a_year():
    assert share_of_year(np.array([1.0, 0.81, 1.21]), 0.5) == approx([0.5, 0.1 / 0.19, 0.1 / 0.21])
