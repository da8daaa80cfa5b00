"""A closing of protection contracts with monthly steps, in which they do what was expected."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.assets.ifrs17.test_closing import PREMIUM, RATE, SUM, Q, book, refresh
from tests.assets.ifrs17.test_quarters import closed, moved

FREQUENCIES = {"yearly": 1, "quarterly": 4, "monthly": 12}
COVER = {"kind": "term", "technical_rate": 0.0, "first_commission": 0.4, "commission": 0.05, "acquisition": 100.0}
SETTINGS = {
    "market.curve": 0.0,  # so that yearly flows are the cash
    "protection.step": "month",
    "protection.products": {f"{age} {name}": COVER for age in ("old", "new") for name in FREQUENCIES},
    "protection.columns": {"premium": "premium"},
    "ifrs17.models": {},
    "ifrs17.cost_of_options": False,
}


def covers(age, *issues):
    rows = [(f"{name} {day}", f"{age} {name}", day, 10, PREMIUM, SUM) for name in FREQUENCIES for day in issues]
    return book(rows).with_columns(premium_frequency=pl.col("product").str.slice(4).replace_strict(FREQUENCIES))


@pytest.mark.parametrize(
    ("today", "old", "new"),
    [(date(2023, 3, 31), [1, 0.75, 0.75], [1, 1 / 4, 2 / 12]), (date(2023, 12, 31), [3, 3, 3], [1, 1, 11 / 12])],
)
def test_premiums_are_expected_on_their_dates_and_nothing_is_left_to_explain(tmp_path, today, old, new):
    held, sold = (
        covers("old", date(2020, 2, 10), date(2020, 8, 20), date(2019, 12, 20)),
        covers("new", date(2023, 2, 1)),
    )
    refresh(tmp_path, SETTINGS, "then", protection__file=held)
    left = held.with_columns(pl.col("policy_count", "premium", "sum_assured") * (1 - Q) ** (today.month / 12))
    later = {"valuation_date": today, "ifrs17.opening": "then"}
    tables = refresh(tmp_path, SETTINGS | later, protection__file=pl.concat([left, sold]))
    for age, years in (("old", old), ("new", new)):
        found = [closed(tables, f"{age} {name}")["premiums"].item() / PREMIUM for name in FREQUENCIES]
        assert found == approx(years, rel=Q)
    assert moved(tables, "in_force", "assumptions", "rates")["bel"].abs().max() < 1e-6
    assert moved(tables, "anniversaries")["bel"].abs().max() < Q * PREMIUM
    # Each new contract is worth ten years' premiums less its costs and its deaths, whenever it pays.
    lives = (1 - (1 - Q) ** 10) / Q
    at_issue = 100 + 0.35 * PREMIUM + lives * (Q * SUM - 0.95 * PREMIUM)
    assert moved(tables, "new_business")["bel"].sum() == approx(3 * at_issue, abs=3 * Q * lives * PREMIUM)


@pytest.mark.parametrize(("today", "months"), [(date(2023, 3, 31), 3), (date(2023, 12, 31), 12)])
def test_the_cash_that_was_expected_is_no_variance_when_rates_are_not_zero(tmp_path, today, months):
    terms = {"kind": "term", "technical_rate": 0.0, "quota_share": 0.5}
    settings = SETTINGS | {"market.curve": RATE, "protection.products": {"old monthly": terms}}
    held = covers("old", date(2020, 12, 31)).filter(product="old monthly")
    first = refresh(tmp_path, settings, "then", protection__file=held)
    alive = (1 - Q) ** (np.arange(months + 1) / 12)
    cash = {"premiums": PREMIUM / 12 * alive[:-1].sum(), "claims": SUM * (1 - alive[-1])}
    tables = refresh(
        tmp_path,
        settings | {"valuation_date": today, "ifrs17.opening": "then"},
        protection__file=held.with_columns(pl.col("policy_count", "premium", "sum_assured") * alive[-1]),
        ifrs17__actuals=pl.DataFrame({"portfolio": ["old monthly"], **cash}),
    )
    assert closed(tables, "old monthly")["expected_claims"].item() == approx(cash["claims"], rel=1e-9)
    # A quarter has a quarter of the year's premiums and interest, though both move within the year.
    within = Q * PREMIUM / 8 if months < 12 else 1e-6
    assert moved(tables, "experience", "anniversaries")["bel"].abs().sum() < within
    # Interest is earned month by month, on the value of the flows that are left.
    value, interest, rate = first["ifrs17_balances"]["bel"].item(), 0.0, (1 + RATE) ** (1 / 12) - 1
    for month in range(months):
        value += PREMIUM / 12 * alive[month]
        interest += rate * value
        value += rate * value - SUM * (alive[month] - alive[month + 1])
    assert moved(tables, "interest")["bel"].sum() == approx(interest, abs=within)
    assert "protection.step has changed" not in tables["notices"]


def test_the_reinsurer_bears_no_cost_of_issue(tmp_path):
    products = {name: COVER | {"quota_share": 0.5} for name in SETTINGS["protection.products"]}
    settings = SETTINGS | {"protection.products": products, "ifrs17.settlement": [0.8, 0.2]}
    held = covers("old", date(2020, 2, 10))
    refresh(tmp_path, settings, "then", protection__file=held)
    later = {"valuation_date": date(2023, 3, 31), "ifrs17.opening": "then"}
    tables = refresh(tmp_path, settings | later, protection__file=pl.concat([held, covers("new", date(2023, 2, 1))]))
    sold = tables["ifrs17_reinsurance_movements"].filter(step="new_business")
    lives = (1 - (1 - Q) ** 10) / Q
    assert sold["bel"].to_list() == approx([0.5 * lives * (Q * SUM - PREMIUM)] * 3, abs=0.5 * Q * lives * PREMIUM / 2)


def test_a_change_of_step_is_reported(tmp_path):
    held = covers("old", date(2020, 2, 10)).drop("premium_frequency")
    refresh(tmp_path, SETTINGS | {"protection.step": "year"}, "then", protection__file=held)
    later = {"valuation_date": date(2023, 3, 31), "ifrs17.opening": "then"}
    assert "protection.step has changed" in refresh(tmp_path, SETTINGS | later, protection__file=held)["notices"]


@pytest.mark.parametrize(
    ("step", "terms", "issue", "claims"),
    [
        # The waiting period ends after three months. Two of the twenty premiums are then in the reserve.
        ("month", {"kind": "endowment", "waiting_years": 1}, date(2022, 3, 31), 0.75 * Q * SUM * 0.9),
        # Half of the first premium is a loading, so half of its refund is at risk.
        ("year", {"kind": "pure_endowment", "death_refund": 1, "premium_loading": 0.5}, date(2022, 12, 31), None),
    ],
)
def test_claims_are_what_deaths_cost_beyond_their_reserves(tmp_path, step, terms, issue, claims):
    products = {"cover": terms | {"technical_rate": 0.0}}
    settings = SETTINGS | {"protection.step": step, "protection.products": products, "protection.columns": {}}
    tables = refresh(tmp_path, settings, protection__file=book([("one", "cover", issue, 20, None, SUM)]))
    claims = claims or Q * tables["protection_contracts"]["premium"].item() / 2
    assert tables["ifrs17_statement"].filter(year=1)["claims"].item() == approx(claims, rel=0.04)
