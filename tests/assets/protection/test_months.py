"""Monthly steps, dates of premiums and bonuses, and refunds on death, against closed forms."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from maille.assets.assumptions.shock import Shock
from maille.assets.protection.anniversaries import BY_MONTH, at_anniversary
from maille.assets.settings.protection import ProtectionProduct
from tests.assets.protection.protection_cases import BARE, MAKEHAM, TODAY, book_of, flat
from tests.assets.protection.test_commutation import RATE, D, M, N, contract

NO_DEATHS = np.append(np.zeros(130), 1.0)


@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
def test_instalments_have_the_value_of_an_annuity_at_a_constant_force_in_each_year(frequency):
    book = book_of([contract("whole_life", 65, premium=1.0, premium_frequency=frequency)], monthly=True)
    worth = (1 - MAKEHAM[65:]) / (1 + RATE)
    within = (1 - worth) / (1 - worth ** (1 / frequency)) / frequency
    assert book.values(flat(RATE))["pv_premiums"][0] == approx(D[65:-1] @ within / D[65], rel=1e-12)


def test_on_the_pricing_basis_no_month_makes_a_profit():
    issues = [date(2015, month, 10) for month in range(1, 13)]
    rows = [
        contract(kind, 50, issue_date=issue, term=None if kind == "whole_life" else 15, premium_frequency=frequency)
        for kind in BARE
        for issue, frequency in zip(issues, [1, 2, 4, 12] * 3, strict=True)
    ]
    book = book_of(rows, monthly=True)
    assert book.values(flat(RATE))["bel"].to_numpy() == approx(book.contracts["reserve"].to_numpy(), abs=1e-13)
    assert book.flows_by_step(flat(RATE)).result == approx(0, abs=1e-13)


def test_a_contract_is_valued_at_its_own_month():
    """By year, both would be paid in twelve months."""
    rows = [contract("endowment", 40, term=10, issue_date=date(2013, month, 1)) for month in (2, 9)]
    book = book_of(rows, pricing=NO_DEATHS, expected=NO_DEATHS, monthly=True)
    assert book.contracts["reserve"].to_list() == approx([1.05 ** (-1 / 12), 1.05 ** (-8 / 12)])
    assert book.values(flat(0.02))["bel"].to_list() == approx([1.02 ** (-1 / 12), 1.02 ** (-8 / 12)])
    assert book.flows_by_step(flat(0.02)).maturities[0] == approx([1, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("issue", "today", "frequency", "placed"),
    [
        (date(2012, 12, 31), TODAY, 1, (10, False, 0, 0, 12)),
        (date(2013, 1, 1), TODAY, 1, (10, False, 0, 0, 12)),
        (date(2012, 12, 20), TODAY, 1, (10, True, 0, 12, 12)),
        (date(2013, 6, 10), TODAY, 1, (9, True, 7, 5, 5)),
        (date(2013, 6, 10), TODAY, 4, (9, True, 7, 2, 5)),
        (date(2013, 6, 20), TODAY, 4, (9, True, 6, 3, 6)),  # the instalment of 20 December is cashed
        (date(2013, 7, 10), TODAY, 4, (9, True, 6, 0, 6)),  # that of 10 January is not
        (date(2013, 8, 31), date(2023, 2, 28), 2, (9, True, 6, 0, 6)),
        (date(2013, 1, 28), date(2023, 1, 2), 12, (9, True, 11, 1, 1)),
        (date(2003, 1, 5), TODAY, 12, (19, True, 11, 1, 1)),  # it matures in five days, and keeps one step
    ],
)
def test_a_contract_is_placed_at_the_nearest_month(issue, today, frequency, placed):
    given = book_of([contract("endowment", 40, term=20, issue_date=issue, premium_frequency=frequency)], monthly=True)
    found = at_anniversary(given.contracts, BARE, today)
    assert found.select("seniority", "prepaid", *BY_MONTH[:3]).row(0) == placed


@pytest.mark.parametrize(("bonus_month", "first"), [(None, 3), (1, 12), (7, 6)])
def test_profits_are_shared_on_the_contract_s_date(bonus_month, first):
    products = {"own": ProtectionProduct(kind="endowment", profit_share=0.5, bonus_month=bonus_month)}
    rows = [contract("own", 40, term=10, premium_term=1, issue_date=date(2015, 4, 1), technical_rate=0.0)]
    flows = book_of(rows, products, NO_DEATHS, NO_DEATHS, monthly=True).flows_by_step(flat(0.04))
    months = list(range(first, 28, 12))
    assert list(np.flatnonzero(flows.profit_sharing[0]) + 1) == months
    assert flows.maturities[0, 26] == approx(1.02 ** len(months))


def test_a_new_contract_gets_its_share_of_the_first_bonus():
    products = {"own": ProtectionProduct(kind="endowment", profit_share=0.5, bonus_month=7)}
    rows = [contract("own", 40, term=2, premium_term=1, issue_date=date(2022, 10, 1), technical_rate=0.0)]
    book = book_of(rows, products, NO_DEATHS, NO_DEATHS, monthly=True)
    assert book.flows_by_step(flat(0.04)).maturities.sum() == approx(1.015 * 1.02)
    assert book.at_issue().flows_by_step(flat(0.04)).maturities.sum() == approx(1.01 * 1.02)


def test_the_base_of_a_bonus_is_the_reserve_that_earned_it_with_interest_to_the_end_of_the_year():
    products = {"own": ProtectionProduct(kind="endowment", profit_share=1.0, bonus_month=4, lapses=0.1, paid_up=0.1)}
    flows = book_of([contract("own", 60, term=10, seniority=2)], products, monthly=True).flows(flat(0.08))
    assert flows.bonus_base * (0.08 - RATE) / (1 + RATE) == approx(flows.profit_sharing * (1 + RATE) ** 0.75)


def test_flows_on_given_yields_are_carried_on_the_book_s_own_curve():
    book = book_of([contract("endowment", 40, term=10, seniority=2, premium_frequency=12)], monthly=True)
    kept, earned = book.on(flat(0.03)), np.zeros(1)
    assert kept.flows(flat(0.0), earned=earned).premiums == approx(book.flows(flat(0.03)).premiums)
    assert kept.flows(flat(0.0)).premiums == approx(book.flows(flat(0.0)).premiums)


def refunding(**terms):
    return {"own": ProtectionProduct(kind="pure_endowment", death_refund=1.0, **terms)}


def test_a_refund_on_death_is_priced_as_an_increasing_assurance():
    book = book_of([contract("own", 45, term=20), contract("own", 45, term=20, premium_term=1)], refunding())
    increasing = M[45:65].sum() - 20 * M[65]
    expected = [D[65] / (N[45] - N[65] - increasing), D[65] / (D[45] - M[45] + M[65])]
    assert book.contracts["premium"].to_list() == approx(expected, rel=1e-12)
    assert book.products["own"].surrender


@pytest.mark.parametrize("monthly", [False, True])
@pytest.mark.parametrize("shock", [Shock(), Shock(surrendered=0.4)])
def test_at_no_interest_a_refunding_contract_pays_back_its_premiums_and_no_more(monthly, shock):
    """Whoever dies, stops paying or survives, and whatever the mortality that priced it."""
    rows = [contract("own", 70, term=10, seniority=4, technical_rate=0.0, premium_frequency=4)]
    book = book_of(rows, refunding(paid_up=0.2, surrender=False), expected=MAKEHAM**0.7, monthly=monthly)
    assert book.contracts.select(pl.col("premium", "reserve")).row(0) == approx((0.1, 0.4))
    assert book.values(flat(0.0), shock)["bel"][0] == approx(0.4)
