"""Protection and savings through four quarters in which contracts leave just as expected, against one year."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tests.assets.ifrs17.runs import labelled
from tests.assets.ifrs17.test_closing import PREMIUM, RATE, SUM, Q, book, refresh
from tests.assets.savings.valuation.test_hand_calculations import GUARANTEES_ONLY, STILL
from tests.helpers import NO_EXPENSES

DATES = [date(2022, 12, 31), date(2023, 3, 31), date(2023, 6, 30), date(2023, 9, 30), date(2023, 12, 31)]
PROTECTION = {
    "protection.products": {
        "cover": {"kind": "term", "technical_rate": RATE, "commission": 0.05},
        "saving": {"kind": "endowment", "technical_rate": RATE},
    },
    "ifrs17.models": {},
    "ifrs17.cost_of_options": False,
}
COVERS = [(f"cover {month}", "cover", date(2020, month, 15), 10, PREMIUM, SUM) for month in (2, 5, 8, 11)]
MATURING = ("maturing", "saving", date(2018, 8, 15), 5, None, SUM)
LAPSES, GUARANTEE = 0.45, 0.01
SAVINGS = (
    {
        "ifrs17.lines": "savings",
        "scenarios.count": 2,
        "scenarios.years": 50,
        "assumptions.lapses_layout.accept_implausible": True,
    }
    | GUARANTEES_ONLY
    | NO_EXPENSES
    | STILL
)


def closings(close):
    """The opening tables, those of each quarter, and those of the year closed in one go."""

    def since(opening, quarter):
        return {"valuation_date": DATES[quarter], "ifrs17.opening": f"Q{opening}"}

    first = close(0, "Q0", {})
    return first, [close(n, f"Q{n}", since(n - 1, n)) for n in range(1, 5)], close(4, None, since(0, 4))


@pytest.fixture(scope="module")
def protection(tmp_path_factory):
    folder = tmp_path_factory.mktemp("protection")

    def close(quarter, label, settings):
        contracts = book(COVERS + [MATURING] * (quarter < 3))
        contracts = contracts.with_columns(pl.col("policy_count", "premium", "sum_assured") * (1 - Q) ** (quarter / 4))
        return refresh(folder, PROTECTION | settings, label, protection__file=contracts)

    return closings(close)


@pytest.fixture(scope="module")
def savings(tmp_path_factory):
    """A fund that pays its guarantee, and halves each year so that its horizon does not count."""
    folder = tmp_path_factory.mktemp("savings")

    def close(quarter, label, settings):
        reserve = 1e6 * ((1 - Q) * (1 - LAPSES) * (1 + GUARANTEE)) ** (quarter / 4)
        contract = {"age": 50, "issue_date": date(2015, 6, 1), "fund": "F", "guaranteed_rate": GUARANTEE}
        files = {
            "portfolio__file": pl.DataFrame([contract | {"euro_reserve": reserve, "unit_reserve": 0.0}]),
            "assumptions__lapses": pl.DataFrame({"total": [LAPSES], "partial": [0.0]}),
            "assumptions__mortality": pl.DataFrame({"age": range(131), "q": Q}),
        }
        if settings:
            earned = 5000.0 * (quarter - int(settings["ifrs17.opening"][1]))
            files["ifrs17__actuals"] = pl.DataFrame({"portfolio": "savings/F", "underlying_return": earned})
        return labelled(folder, label, SAVINGS | settings, **files)

    return closings(close)


def closed(tables, portfolio=""):
    return tables["ifrs17_statement"].filter(pl.col("group_id").str.starts_with(portfolio), year=0).sum()


def total(periods, name, portfolio=""):
    return sum(closed(tables, portfolio)[name].item() for tables in periods)


def moved(tables, *steps):
    return tables["ifrs17_movements"].filter(pl.col("step").is_in(steps), year=0)


@pytest.mark.parametrize("line", ["protection", "savings"])
def test_every_balance_rolls_forward(request, line):
    first, quarters, year = request.getfixturevalue(line)
    names = ["bel", "risk_adjustment", "csm", "loss_component", "liability"]
    for before, after in zip([first, *quarters], quarters, strict=False):
        steps = after["ifrs17_movements"].filter(pl.col("step") != "closing", year=0)
        np.testing.assert_allclose(moved(after, "opening")[names].sum(), before["ifrs17_balances"][names].sum())
        np.testing.assert_allclose(steps[names].sum(), after["ifrs17_balances"][names].sum(), atol=1e-6)
    assert [tables["ifrs17_balances"]["months"][0] for tables in (first, quarters[0], year)] == [None, 3, 12]


@pytest.mark.parametrize("line", ["protection", "savings"])
def test_an_expected_quarter_has_no_variance(request, line):
    for tables in request.getfixturevalue(line)[1]:
        variances = moved(tables, "experience", "in_force", "assumptions", "rates", "remeasurement")
        np.testing.assert_allclose(variances["bel"], 0, atol=1e-5)


def test_premiums_and_maturities_are_expected_on_their_dates(protection):
    _, quarters, year = protection
    # One cover has its anniversary in each quarter. The projection takes deaths off at the nearest anniversary.
    assert [closed(tables, "cover")["premiums"].item() for tables in quarters] == approx([PREMIUM] * 4, rel=2 * Q)
    assert closed(year, "cover")["premiums"].item() == approx(2 * PREMIUM + 2 * PREMIUM * (1 - Q))
    repaid = [closed(tables, "saving")["investment_components"].item() for tables in quarters]
    assert repaid == approx([0, 0, SUM, 0], abs=Q * SUM)


def test_four_quarters_of_protection_add_up_to_the_year(protection):
    _, quarters, year = protection
    assert total(quarters, "claims", "cover") == approx(4 * Q * SUM) == total([year], "claims", "cover")
    last, whole = (tables["ifrs17_balances"].filter(portfolio="cover") for tables in (quarters[-1], year))
    np.testing.assert_allclose(last["bel", "risk_adjustment"], whole["bel", "risk_adjustment"])
    # A quarter's release is not revised (B137), so what differs in profit waits in the CSM or is a premium.
    earned, cashed = (
        total(quarters, name, "cover") - total([year], name, "cover") for name in ("profit", "net_cash_flow")
    )
    assert earned + (last["csm"] - whole["csm"]).sum() == approx(cashed)
    assert last["csm"].sum() == approx(whole["csm"].sum(), rel=0.01)


def test_four_quarters_of_savings_add_up_to_the_year(savings):
    _, quarters, year = savings
    for name in ("investment_components", "finance_result", "risk_release"):
        assert total(quarters, name) == approx(total([year], name), rel=1e-9)
    last, whole = (tables["ifrs17_balances"] for tables in (quarters[-1], year))
    assert total(quarters, "profit") + last["csm"].sum() == approx(total([year], "profit") + whole["csm"].sum())
