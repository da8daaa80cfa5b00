"""The crediting rules of docs/methodology/model.md, worked by hand.

The fund has 1,000 of euro reserves and a PPE of 80, against 120 for its shareholders: policyholders' part is 90%.
Guaranteed interest is 10, fees are 8 and the profit share is 90%. So a financial result of 100 is an income of 90, of
which 9 is the variable margin, and 90 - 9 - 10 - 8 = 63 is available.
"""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from maille.assets.model.rules import BUILT_IN, rules_of
from maille.kernels.savings import crediting, decisions
from maille.kernels.savings.blocks import by_scenario
from maille.kernels.savings.fund_rules import FundRules, numbered
from maille.kernels.savings.lanes import VECTOR, aligned_zeros, vectors
from maille.kernels.savings.records import (
    GUARANTEES,
    LOSSES,
    NOTHING,
    PPE_YEARS,
    TERMS,
    TERMS_STATE,
    VINTAGES,
    WIDE_ACCOUNTS,
    YEAR_TOTALS,
    Corridor,
    Crediting,
    Investment,
    Parameters,
)
from maille.kernels.savings.rule_calls import VIEW

POLICY = Crediting(
    discretionary=True,
    carry_forward=LOSSES,
    market_maturity=2,
    market_margin=0.005,
    smoothing=0.75,
    target_cut=0.005,
    gains_limit=0.5,
    ppe_limit=0.25,
    variable_margin_limit=1.0,
    fee_margin_limit=0.25,
    legal_financial_share=0.85,
    legal_technical_share=0.9,
    final_gains_share=0.85,
    run_off_share=0.5,
)
NONE_DUE = (0, 10, 10, 10, 10, 10, 10, 20)
NO_PPE = (0,) * PPE_YEARS


def records(dtype, **fields):
    found = aligned_zeros(1, dtype)
    for name, value in fields.items():
        found[name] = value
    return found


def year_end(policy, vintages, totals, opening, year, view, prices=(0.97, 0.94)):
    """Run the built-in rules and the levers, as the projection does."""
    parameters = Parameters(Corridor(*range(6)), None, Investment(*range(5)), policy, 0, 1, 1)
    rules = FundRules("main", parameters, {name: rule for (_, name), rule in rules_of(BUILT_IN).items()})
    curve = vectors(np.array([prices]))[0], aligned_zeros(len(prices), VECTOR)
    with rules.calling(numbered) as callers:
        _year_end(policy, callers, view, *curve, vintages, totals, opening, year)
    return by_scenario(year, 0).view(np.recarray)[0]


@numba.njit
def _year_end(policy, callers, views, prices, growths, vintages, totals, opening, year):
    board = decisions.Board(1, callers[0], views[0], prices, growths)
    decisions.set_market_rate(board, year[0])
    decisions.set_target(board, policy, opening[0], year[0])
    decisions.realise_gains(board, policy, vintages[0], totals[0], opening[0], year[0])
    decisions.share_profits(board, policy, vintages[0], totals[0], opening[0], year[0])


@numba.njit
def _credit(terms, state, totals):
    crediting.find_gross_rate(terms, state, totals[0])
    crediting.credit(terms, state, totals[0])


def share(
    financial_result,
    need,
    reduced_need=None,
    *,
    vintages=NONE_DUE,
    profit_share=0.9,
    technical_result=-10,  # a loss, which keeps the legal minimum out of the levers' way
    debit_balance=0,
    carried_loss=0,
    equity_gain=0,
    property_gain=0,
    **policy,
):
    """The year's accounts and the closing vintages."""
    vintages = np.array(vintages, float)
    opening = records(
        WIDE_ACCOUNTS,
        euro_reserve=1080 - vintages.sum(),
        ppe=vintages.sum(),
        capitalisation_reserve=20,
        own_funds=100,
        debit_balance=debit_balance,
        carried_loss=carried_loss,
    )
    year = records(
        WIDE_ACCOUNTS,
        financial_result=financial_result,
        technical_result=technical_result,
        equity_book=200,
        equity_market=200 + equity_gain,
        property_book=100,
        property_market=100 + property_gain,
    )
    reduced_need = need if reduced_need is None else reduced_need
    owed = {"guaranteed_interest": 10, "fees": 8, "need": need, "reduced_need": reduced_need}
    totals = records(YEAR_TOTALS, stayed=1000, shares=1000 * profit_share, **owed)
    held = records(VINTAGES, ppe=vintages[:, None])
    return year_end(POLICY._replace(**policy), held, totals, opening, year, records(VIEW)), held["ppe"][0, :, 0]


def moves(year):
    """What is credited, taken from the PPE and put into it."""
    return year.profit_sharing, year.ppe_release, year.ppe_allocation


def credit(profit_sharing, *groups):
    """The gross rate and each group's rate. A group is a reserve, a guarantee, a fee and a profit share."""
    reserve, guarantee, fee, profit_share = np.array(groups, float).T
    threshold = np.divide(guarantee + fee, profit_share, out=np.zeros(len(groups)), where=profit_share > 0)
    order = np.argsort(threshold)
    terms, state = np.zeros(len(groups), TERMS), np.zeros(len(groups), TERMS_STATE)
    terms["guaranteed_rate"], terms["fee_rate"] = guarantee[order], fee[order]
    terms["profit_share"], terms["threshold"] = profit_share[order], threshold[order]
    state["stayed"] = reserve[order, None]
    totals = records(YEAR_TOTALS, profit_sharing=profit_sharing)
    _credit(terms, state, totals)
    totals = totals.view(np.recarray)[0]
    return totals.gross_rate[0], state["credited_rate"][np.argsort(order), 0]


def test_the_market_rate_is_the_spot_rate_less_the_margin_and_the_target_moves_part_of_the_way_to_it():
    empty = map(records, (VINTAGES, YEAR_TOTALS, WIDE_ACCOUNTS, WIDE_ACCOUNTS))
    year = year_end(POLICY, *empty, records(VIEW, last_target=0.015), prices=(1 / 1.02, 1 / 1.04**2, 1 / 1.06**3))
    assert (year.market_rate, year.target_rate) == approx((0.04 - 0.005, 0.02))


def test_policyholders_part():
    assert crediting.policyholders_part.py_func(1000.0, 80.0, 20.0, 100.0) == approx(0.9)
    assert crediting.policyholders_part.py_func(0.0, 0.0, 0.0, 0.0) == 0


def test_lever_1_income_alone_meets_the_target():
    year, _ = share(100, need=63, equity_gain=100)
    assert moves(year) == approx((63, 0, 0))
    assert year.realised_gains == approx(0)


def test_a_surplus_becomes_the_youngest_vintage():
    year, vintages = share(100, need=40)
    assert moves(year) == approx((40, 0, 63 - 40))
    assert vintages == approx([10, 10, 10, 10, 10, 10, 20, 23])
    assert year.ppe == approx(103)


def test_lever_2_realises_what_the_target_lacks_in_proportion_to_gains():
    # 63 takes a financial result of 100, which is 20 more than there is.
    year, _ = share(80, need=63, equity_gain=75, property_gain=25)
    assert (year.realised_gains, year.financial_result) == approx((20, 100))
    assert (year.equity_book, year.property_book) == approx((200 + 15, 100 + 5))
    assert (year.equity_market, year.property_market) == (275, 125)
    assert moves(year) == approx((63, 0, 0))


def test_lever_2_stops_at_its_share_of_the_net_gain():
    # Half of 50 - 30, all from equity. Then 0.81 x 90 - 18 = 54.9 is available, and the PPE gives the other 8.1.
    year, _ = share(80, need=63, equity_gain=50, property_gain=-30)
    assert (year.realised_gains, year.equity_book, year.property_book) == approx((10, 210, 100))
    assert moves(year) == approx((63, 8.1, 0))


def test_lever_2_realises_nothing_from_a_net_loss():
    year, _ = share(80, need=63, equity_gain=20, property_gain=-30)
    assert (year.realised_gains, year.equity_book, year.property_book) == (0, 200, 100)


def test_lever_3_releases_the_oldest_vintages_first():
    year, vintages = share(100, need=78)
    assert moves(year) == approx((78, 15, 0))
    assert vintages == approx([0, 5, 10, 10, 10, 10, 20, 0])
    assert year.ppe == approx(65)


def test_lever_4_gives_up_the_full_target_once_a_quarter_of_the_ppe_is_spent():
    year, _ = share(100, need=100, reduced_need=75)
    assert moves(year) == approx((63 + 20, 20, 0))


def test_lever_5_gives_up_the_variable_margin_that_the_reduced_target_lacks():
    year, _ = share(100, need=100, reduced_need=87)
    assert moves(year) == approx((63 + 20 + 4, 20, 0))


@pytest.mark.parametrize(("limit", "margin"), [(1.0, 9), (0.5, 4.5), (0.0, 0)])
def test_lever_6_releases_more_once_the_variable_margin_is_spent(limit, margin):
    year, _ = share(100, need=130, reduced_need=120, variable_margin_limit=limit)
    assert moves(year) == approx((120, 120 - 63 - margin, 0))


@pytest.mark.parametrize(("reduced_need", "fees_given_up"), [(152, 0), (153, 1), (190, 2)])
def test_lever_7_gives_up_a_quarter_of_the_fees_at_most_once_the_ppe_is_empty(reduced_need, fees_given_up):
    year, vintages = share(100, need=200, reduced_need=reduced_need)
    assert moves(year) == approx((63 + 9 + 80 + fees_given_up, 80, 0))
    assert vintages == approx(NO_PPE)


def test_the_ppe_pays_no_guarantee():
    # Nothing was earned, so shareholders pay the guaranteed 10 and all that is released is credited above it.
    year, _ = share(0, need=15)
    assert moves(year) == approx((15, 15, 0))


def test_the_eight_year_vintage_is_credited_above_the_target():
    year, vintages = share(100, need=20, vintages=(50, 0, 30, 0, 0, 0, 0, 0))
    assert moves(year) == approx((50, 50, 63))
    assert vintages == approx([0, 30, 0, 0, 0, 0, 0, 63])


def test_the_eight_year_vintage_counts_toward_the_target_and_not_toward_the_limit():
    year, _ = share(100, need=150, reduced_need=0, vintages=(40, 40, 0, 0, 0, 0, 0, 0))
    assert moves(year) == approx((63 + 40 + 10, 40 + 10, 0))


def test_an_allocation_comes_back_eight_years_later():
    _, vintages = share(100, need=0, vintages=NO_PPE)
    releases = []
    for _ in range(PPE_YEARS):
        year, vintages = share(0, need=0, vintages=vintages)
        releases.append(year.ppe_release)
    assert releases == approx([0, 0, 0, 0, 0, 0, 0, 63])


def test_a_vintage_that_nobody_can_take_stays_the_oldest():
    year, vintages = share(0, need=0, profit_share=0, vintages=(50, 30, 0, 0, 0, 0, 0, 0), equity_gain=100)
    assert moves(year) == (0, 0, 0)
    assert year.realised_gains == 0
    assert vintages == approx([80, 0, 0, 0, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("technical_result", "debit_balance", "minimum"),
    [(5, 0, 76.5 + 4.5 - 18), (-5, 0, 76.5 - 5 - 18), (5, 20, 76.5 + 4.5 - 20 - 18)],
    ids=["90% of a technical profit", "all of a technical loss", "less the debit balance"],
)
def test_the_legal_minimum_binds_when_the_contracts_promise_less(technical_result, debit_balance, minimum):
    # A profit share of 50% leaves 45 - 18 = 27 available; the law starts from 85% of 90.
    year, _ = share(100, need=30, profit_share=0.5, technical_result=technical_result, debit_balance=debit_balance)
    assert year.legal_minimum == approx(minimum)
    assert moves(year) == approx((30, 0, minimum - 30))
    assert year.debit_balance == 0


def test_a_debit_balance_is_carried_forward():
    year, _ = share(-100, need=0, technical_result=5, debit_balance=20)
    assert year.debit_balance == approx(76.5 - 4.5 + 20)
    assert (year.legal_minimum, *moves(year)) == (0, 0, 0, 0)


def test_guaranteed_interest_beyond_the_legal_balance_is_not_carried_forward():
    year, _ = share(20, need=0, technical_result=0)  # a balance of 15.3, against 18
    assert (year.legal_minimum, year.debit_balance) == (0, 0)


def test_releases_do_not_count_toward_the_legal_minimum():
    year, _ = share(100, need=30, profit_share=0.5, technical_result=5, vintages=(80, 0, 0, 0, 0, 0, 0, 0))
    assert year.legal_minimum == approx(63)
    assert moves(year) == approx((80, 80, 63))


# They beat their guarantees above gross rates of 3%, 1% and never.
GROUPS = ((2000, 0.025, 0.005, 1.0), (1000, 0.0, 0.008, 0.8), (500, 0.02, 0.007, 0.0))


@pytest.mark.parametrize(
    ("profit_sharing", "gross_rate", "rates"),
    [
        (0, 0.01, [0.025, 0, 0.02]),
        (8, 0.02, [0.025, 0.008, 0.02]),
        (16, 0.03, [0.025, 0.016, 0.02]),
        (20 + 24, 0.04, [0.035, 0.024, 0.02]),
    ],
)
def test_the_gross_rate_spends_the_profit_sharing(profit_sharing, gross_rate, rates):
    found, credited = credit(profit_sharing, *GROUPS)
    assert found == approx(gross_rate)
    assert credited == approx(rates)


def test_the_gross_rate_ignores_terms_with_no_reserve():
    assert credit(0, (0, 0.0, 0.008, 0.8), GROUPS[0])[0] == approx(0.03)


def test_the_gross_rate_is_zero_when_nobody_can_share():
    gross_rate, rates = credit(0, GROUPS[2])
    assert (gross_rate, *rates) == (0, 0.02)


def between(low, high, step=1.0):
    return st.integers(round(low / step), round(high / step)).map(lambda count: count * step)


GROUP = st.tuples(between(0, 500), between(-0.01, 0.045, 0.005), between(0, 0.01, 0.001), between(0, 1, 0.25))


@settings(max_examples=200)
@given(
    groups=st.lists(GROUP, min_size=1, max_size=4),
    target=between(-0.01, 0.15, 0.001),
    financial_result=between(-100, 200),
    vintages=st.lists(between(0, 20), min_size=PPE_YEARS, max_size=PPE_YEARS),
    technical_result=between(-20, 8),
    debit_balance=between(0, 50),
    equity_gain=between(-100, 100),
    property_gain=between(-50, 50),
)
def test_guarantees_the_legal_minimum_and_the_ppe_hold_in_any_year(groups, target, vintages, **state):
    reserve, guarantee, _, profit_share = np.array(groups).T
    need, reduced_need = (
        (reserve * (profit_share > 0)) @ np.maximum(rate - guarantee, 0) for rate in (target, target - 0.005)
    )
    mean_share = reserve @ profit_share / max(reserve.sum(), 1)
    year, closing = share(need=need, reduced_need=reduced_need, vintages=vintages, profit_share=mean_share, **state)
    _, rates = credit(year.profit_sharing, *groups)

    assert (rates >= guarantee).all()
    assert reserve @ (rates - guarantee) == approx(year.profit_sharing, abs=1e-9)

    technical = state["technical_result"] * (0.9 if state["technical_result"] > 0 else 1)
    minimum = max(0.85 * 0.9 * year.financial_result + technical - state["debit_balance"] - 18, 0)
    assert year.profit_sharing - year.ppe_release + year.ppe_allocation >= minimum - 1e-9

    assert (closing >= 0).all()
    assert year.ppe == approx(closing.sum(), abs=1e-9)
    assert year.ppe == approx(sum(vintages) - year.ppe_release + year.ppe_allocation, abs=1e-9)
    assert year.ppe_release >= (vintages[0] if mean_share > 0 else 0)


@pytest.mark.parametrize(
    ("carry_forward", "carried"),
    [(NOTHING, 0), (LOSSES, 0.85 * 45 + 10), (GUARANTEES, 45 + 10 + 8)],
)
def test_a_loss_is_made_good_before_the_next_profit_is_shared(carry_forward, carried):
    bad, _ = share(-50, 0, vintages=NO_PPE, carry_forward=carry_forward)
    assert bad.carried_loss == approx(carried)
    opening = {"debit_balance": bad.debit_balance, "carried_loss": bad.carried_loss}
    good, _ = share(100, 0, vintages=NO_PPE, carry_forward=carry_forward, **opening)
    legal_minimum = 0.85 * 90 - 10 - 48.25 - 18
    assert good.ppe_allocation == approx(max(63 - carried, legal_minimum))
    assert good.carried_loss == approx(0)


def test_gains_are_realised_to_make_good_a_loss_and_then_meet_the_target():
    year, _ = share(100, 63, vintages=NO_PPE, debit_balance=16.2, carried_loss=16.2, equity_gain=100)
    assert year.realised_gains == approx(16.2 / 0.9 / 0.9)
    assert moves(year) == approx((63, 0, 0))
