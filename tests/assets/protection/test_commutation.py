"""Premiums and reserves against closed forms and published values."""

from datetime import date

import numpy as np
import pytest

from maille.assets.settings.protection import ProtectionProduct
from tests.assets.protection.protection_cases import AGES, BARE, KINDS, MAKEHAM, book_of, flat

RATE = 0.05
LIVES = np.append(1, np.cumprod(1 - MAKEHAM))
D = np.append(LIVES[:-1] * (1 + RATE) ** -AGES, 0)
N = np.cumsum(D[::-1])[::-1]
M = np.append(np.cumsum((-np.diff(LIVES) * (1 + RATE) ** -(AGES + 1.0))[::-1])[::-1], 0)
END = len(AGES)
# Makeham's law at 5%: annuities-due to four decimals, assurances to five. 13.5498 is the Standard Ultimate Life Table's
# published value. The others were computed from the law's survival function, and not read from a printed table.
STANDARD = [
    ("whole_life", 20, None, 19.9664, 0.04922),
    ("whole_life", 40, None, 18.4578, 0.12106),
    ("whole_life", 65, None, 13.5498, 0.35477),
    ("whole_life", 80, None, 8.5484, 0.59293),
    ("endowment", 45, 20, 12.9391, 0.38385),
    ("endowment", 65, 10, 7.8435, 0.62650),
    ("pure_endowment", 45, 20, 12.9391, 0.35994),
    ("pure_endowment", 65, 10, 7.8435, 0.55305),
]


def contract(product, age, **terms):
    return {"product": product, "issue_age": age, "technical_rate": RATE, **terms}


def assurance(kind, age, end):
    return ((M[age] - M[end]) * (kind != "pure_endowment") + D[end] * ("endowment" in kind)) / D[age]


def annuity(age, end):
    return max(N[age] - N[end], 0) / D[age]


def test_annuities_and_assurances_are_those_of_the_standard_table():
    kinds, ages, terms, annuities, assurances = zip(*STANDARD, strict=True)
    rows = [contract(kind, age, term=term) for kind, age, term in zip(kinds, ages, terms, strict=True)]
    singles = book_of([row | {"premium_term": 1} for row in rows]).contracts["premium"]
    assert singles.to_list() == pytest.approx(assurances, abs=5e-6)
    assert (singles / book_of(rows).contracts["premium"]).to_list() == pytest.approx(annuities, abs=5e-5)
    projected = book_of([row | {"premium": 1.0} for row in rows]).values(flat(RATE))
    assert projected["pv_premiums"].to_list() == pytest.approx(annuities, abs=5e-5)
    assert projected["pv_benefits"].to_list() == pytest.approx(assurances, abs=5e-6)


def test_on_the_pricing_basis_the_best_estimate_is_the_reserve_of_the_commutation_formulas():
    rng, rows, premiums, reserves = np.random.default_rng(0), [], [], []
    for kind in KINDS * 50:
        age, term = int(rng.integers(0, 80)), None if kind == "whole_life" else int(rng.integers(1, 40))
        paying, seniority = [1, int(rng.integers(term or 30)) + 1, term][rng.integers(3)], int(rng.integers(term or 30))
        end, last, now = age + term if term else END, age + paying if paying else END, age + seniority
        rows.append(contract(kind, age, term=term, premium_term=paying, seniority=seniority))
        premiums.append(assurance(kind, age, end) / annuity(age, last))
        reserves.append(assurance(kind, now, end) - premiums[-1] * annuity(now, last))
    book = book_of(rows)
    values = book.values(flat(RATE))
    np.testing.assert_allclose(book.contracts["premium"], premiums, rtol=1e-11)
    for found in (book.contracts["reserve"], values["reserve"], values["bel"]):
        np.testing.assert_allclose(found, reserves, atol=1e-13, rtol=0)
    np.testing.assert_allclose(values["pvfp"], 0, atol=1e-14)


@pytest.mark.parametrize("early_death", ["premiums", "nothing"])
def test_loadings_and_a_waiting_period_are_priced(early_death):
    terms = {"waiting_years": 2, "early_death": early_death, "premium_loading": 0.1, "sum_loading": 0.003}
    book = book_of([contract("own", 70, premium_term=10)], {"own": ProtectionProduct(kind="whole_life", **terms)})
    refunds = (M[70] - M[71] + 2 * (M[71] - M[72])) * (early_death == "premiums")
    expected = (M[72] + 0.003 * N[70]) / (0.9 * (N[70] - N[80]) - refunds)
    assert book.contracts["premium"][0] == pytest.approx(expected, rel=1e-12)


def test_a_premium_below_the_tariff_is_reserved_for_and_one_above_it_is_a_margin():
    tariff = M[40] / N[40]
    book = book_of([contract("whole_life", 40, seniority=10, premium=tariff * factor) for factor in (0.0, 0.8, 1.2)])
    values, cover, paying = book.values(flat(RATE)), M[50] / D[50], tariff * N[50] / D[50]
    assert values["bel"].to_list() == pytest.approx([cover, cover - 0.8 * paying, cover - 1.2 * paying])
    assert values["pvfp"].to_list() == pytest.approx([0, 0, 0.2 * paying], abs=1e-14)


def test_a_product_that_shares_no_profits_is_not_revalued_at_a_negative_technical_rate():
    book = book_of([contract("endowment", 40, term=20, seniority=5, technical_rate=-0.01)])
    flows = book.flows(flat(0.03))
    assert (flows.profit_sharing.sum(), flows.benefits.sum()) == (0, pytest.approx(1))


def test_the_tariff_is_that_of_the_sum_at_issue():
    book = book_of([contract("whole_life", 40, seniority=10, sum_assured=1.1, sum_at_issue=1.0)])
    reserve = (1.1 * M[50] - M[40] / N[40] * N[50]) / D[50]
    assert book.contracts["premium", "reserve"].row(0) == pytest.approx((M[40] / N[40], reserve))


def test_revalued_and_paid_up_contracts_were_not_onerous_at_issue_but_discounted_ones_were():
    tariff, usual = M[40] / N[40], {"seniority": 1, "sum_at_issue": None}
    cases = [
        {"sum_assured": 1.02, "sum_at_issue": 1.0, "premium": tariff},
        {"sum_assured": 0.05, "sum_at_issue": 1.0, "premium": 0.0},
        {"sum_assured": 0.05, "premium": 0.0},
        {"premium_term": 1, "premium": 0.0},
        {"premium": 0.8 * tariff},
    ]
    new = book_of([contract("whole_life", 40, **usual | case) for case in cases]).at_issue()
    assert new.contracts["sum_assured"].to_list() == [1, 1, 0.05, 1, 1]
    assert new.values(flat(RATE))["bel"].to_list() == pytest.approx([0, 0, 0, 0, 0.2 * M[40] / D[40]], abs=1e-14)


def test_a_single_premium_that_the_file_shows_as_0_is_still_refunded_in_the_waiting_period():
    rows = [contract("own", 80, seniority=1, premium_term=1, premium=0.0)]
    book = book_of(rows, {"own": ProtectionProduct(kind="whole_life", waiting_years=2)})
    single = M[82] / (D[80] - M[80] + M[82])
    assert book.contracts["reserve"][0] == pytest.approx((M[82] + single * (M[81] - M[82])) / D[81])


@pytest.mark.parametrize(
    ("issue", "terms", "instalments", "seniority", "prepaid"),
    [
        (date(2012, 12, 31), {}, False, 10, False),
        (date(2013, 1, 1), {}, False, 10, False),
        (date(2013, 6, 15), {}, False, 10, False),
        (date(2013, 7, 15), {}, False, 9, True),
        (date(2013, 7, 15), {}, True, 9, False),
        (date(2022, 12, 30), {"premium_term": 1}, True, 0, True),
        (date(2021, 12, 30), {"premium_term": 1}, True, 1, False),
        (date(2003, 2, 1), {}, True, 19, True),  # it matures in a month, and pays no more
    ],
)
def test_a_premium_that_is_already_cashed_is_in_the_reserve(issue, terms, instalments, seniority, prepaid):
    products = {"own": BARE["endowment"].model_copy(update={"instalments": instalments})}
    book = book_of([contract("own", 40, term=20, issue_date=issue, **terms)], products)
    row, now = book.contracts.row(0, named=True), 40 + seniority
    assert (row["seniority"], row["age"], row["prepaid"]) == (seniority, now, prepaid)
    owed = annuity(now, 40 + row["premium_term"]) - prepaid
    expected = assurance("endowment", now, 60) - row["premium"] * owed
    assert (row["reserve"], book.values(flat(RATE))["bel"][0]) == pytest.approx((expected, expected))


@pytest.mark.parametrize(("pricing", "expected"), [(MAKEHAM[:100], MAKEHAM), (MAKEHAM, MAKEHAM[:100])])
def test_every_sum_is_paid_whichever_table_ends_first(pricing, expected):
    rows = [contract("whole_life", 60, seniority=seniority) for seniority in (0, 39, 45, 85)]
    flows = book_of(rows, pricing=pricing, expected=expected).flows(flat(RATE), by=np.arange(4))
    np.testing.assert_allclose(flows.deaths.sum(axis=1), 1, rtol=1e-13)
    assert not flows.reserve[:, -1].any()
