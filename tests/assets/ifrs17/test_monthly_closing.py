"""A closing of protection contracts with monthly steps, in which they do what was expected."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from tests.assets.ifrs17.test_closing import PREMIUM, SUM, Q, book, refresh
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
