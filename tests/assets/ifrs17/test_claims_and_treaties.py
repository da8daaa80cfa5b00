"""A small book with incurred claims and quota shares, through a year end and four quarters."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from maille import InputError
from maille.assets.ifrs17.assets import PROTECTION_CHECKS
from maille.assets.ifrs17.opening import OpeningSnapshot
from maille.assets.runtime.queries import run_check
from maille.assets.settings.load import load_settings
from maille.warehouse.report.elements.parts import Grid
from maille.warehouse.report.elements.run import ReportData
from maille.warehouse.report.general.ifrs17 import SECTIONS
from maille.warehouse.storage.connection import connect
from maille.warehouse.storage.store import Store
from tests.assets.ifrs17.runs import labelled
from tests.assets.ifrs17.test_closing import (
    IN_FORCE,
    NEW,
    NEXT,
    POOR,
    PREMIUM,
    RATE,
    RICH,
    SUM,
    Q,
    book,
    refresh,
    row,
    table,
)
from tests.assets.ifrs17.test_quarters import COVERS, SAVINGS, closings

QUOTA, COMMISSION, LATE = 0.4, 0.1, 0.25
PRODUCTS = {
    "cover": {"kind": "term", "technical_rate": RATE, "quota_share": QUOTA, "reinsurance_commission": COMMISSION},
    "short": {"kind": "term", "technical_rate": RATE, "quota_share": QUOTA},
    "saving": {"kind": "endowment", "technical_rate": RATE, "lapses": 0.1},
}
SETTINGS = {
    "protection.products": PRODUCTS,
    "ifrs17.models": {"short": "premium_allocation"},
    "ifrs17.cost_of_options": False,
    "ifrs17.settlement": [1 - LATE, LATE],
}
CONTRACTS = book([row for row in IN_FORCE if row[1] != "fund" and row[0] != "thin"]).with_columns(
    premium=pl.when(contract_id="poor").then(800.0).otherwise("premium")
)
SURVIVORS = CONTRACTS.filter(pl.col("product") != "short").with_columns(
    pl.col("policy_count", "premium", "sum_assured") * (1 - Q) * pl.when(product="saving").then(0.9).otherwise(1)
)
HELD, MOVED, RESULT = "ifrs17_reinsurance", "ifrs17_reinsurance_movements", "ifrs17_reinsurance_statement"


def ceded(years, q=Q, premium=PREMIUM):
    """The value of the treaty on a contract of the product `cover`."""
    yearly = QUOTA * (q * SUM / (1 + RATE) - (1 - COMMISSION) * premium)
    return yearly * sum(((1 - q) / (1 + RATE)) ** year for year in range(years))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("treaties")


@pytest.fixture(scope="module")
def first(folder):
    return refresh(folder, SETTINGS, "2022", protection__file=CONTRACTS)


@pytest.fixture(scope="module")
def eventful(folder, first):
    """Deaths are now expected 20% higher, two contracts are sold, and the rich group's old claims cost more."""
    cash = first["ifrs17_statement"].filter(year=1).select("group_id", "premiums", "claims", "investment_components")
    sold = pl.DataFrame({"contract_id": ["early", "late"], "premiums": [PREMIUM, 900.0]})
    owed = {"group_id": [RICH], "claims": 500.0, "earlier_claims": 100.0, "earlier_claims_paid": 300.0}
    return refresh(
        folder,
        SETTINGS | NEXT | {"solvency.reinsurer_rating": "B"},
        "2023",
        protection__file=pl.concat([SURVIVORS, book(NEW)]),
        protection__mortality=table(1.2 * Q),
        ifrs17__actuals=pl.concat([cash, sold], how="diagonal").fill_null(0),
        ifrs17__incurred_claims=pl.DataFrame(owed),
    )


def test_a_treaty_is_taken_on_with_its_share_of_the_reserve(first):
    assert set(first[HELD]["portfolio"]) == {"cover", "short"}
    for name, premium in ((RICH, PREMIUM), (POOR, 800)):
        held, issued = row(first, HELD, name), row(first, "ifrs17_balances", name)
        assert held["bel"] == approx(ceded(4, premium=premium))
        assert (issued["claims_outstanding"], issued["claims_risk_adjustment"]) == approx((LATE * Q * SUM, 12.5))
        assert held["claims_outstanding"] == approx(QUOTA * LATE * Q * SUM)
        assert held["loss_recovery"] == approx(QUOTA * issued["loss_component"])
        assert row(first, RESULT, name, year=0)["profit"] == approx(held["loss_recovery"])
        coverage = held["asset"] - held["claims_outstanding"] - held["claims_risk_adjustment"]
        assert coverage == approx(QUOTA * issued["reserve"] + held["loss_recovery"], abs=0.05)  # default on claims
    assert row(first, HELD, POOR)["loss_recovery"] > 10
    assert "are estimated from expected benefits" in first["notices"]


def test_a_treaty_at_cost_takes_its_share_of_everything(tmp_path):
    """With no costs, no commission and a reinsurer that hardly defaults, the company keeps the rest of each figure."""
    products = {name: terms | {"quota_share": QUOTA, "reinsurance_commission": 0.0} for name, terms in PRODUCTS.items()}
    settings = SETTINGS | {"protection.products": products, "ifrs17.models": {}, "solvency.reinsurer_rating": "AAA"}
    tables = refresh(tmp_path, settings, protection__file=CONTRACTS)
    held, issued = tables[HELD], tables["ifrs17_balances"]
    for name in ("bel", "risk_adjustment", "claims_outstanding"):
        np.testing.assert_allclose(held[name], QUOTA * issued[name], rtol=1e-9)
    both = tables["ifrs17_statement"].join(tables[RESULT], ["group_id", "year"]).filter(group_id=RICH)
    np.testing.assert_allclose(both["profit_right"], -QUOTA * both["profit"], atol=0.02)


def test_a_year_as_expected_closes_where_it_was_projected(folder, first):
    second = refresh(folder, SETTINGS | NEXT, protection__file=SURVIVORS)
    for name in ("ifrs17_movements", MOVED):
        closed, projected = (each[name].filter(year=year, step="closing") for each, year in ((second, 0), (first, 1)))
        np.testing.assert_allclose(*(each["bel", "claims_outstanding"] for each in (closed, projected)), atol=1e-6)
    closed, projected = second[RESULT].filter(year=0), first[RESULT].filter(year=1)
    names = ["premiums", "claims", "incurred_claims", "past_service", "finance_result"]
    np.testing.assert_allclose(closed[names], projected[names], atol=1e-6)


def test_past_service_is_in_profit_and_the_reinsurer_bears_its_share(first, eventful):
    owed, cash = LATE * Q * SUM, row(first, "ifrs17_statement", RICH, year=1)["claims"]
    past = 300 + 100 - owed * (1 + RATE) + 0.05 * (100 - owed)
    issued, held = row(eventful, "ifrs17_statement", RICH, year=0), row(eventful, RESULT, RICH, year=0)
    assert (issued["past_service"], issued["incurred_claims"]) == approx((past, cash - 300 + 1.05 * 400))
    for name in ("past_service", "incurred_claims", "claims"):
        assert held[name] == approx(QUOTA * issued[name])
    assert row(eventful, "ifrs17_movements", RICH, year=0, step="past_service")["csm"] == 0


def test_changes_of_a_treaty_follow_the_group_that_it_covers(eventful):
    def step(name, group, kind):
        return row(eventful, name, group, year=0, step=kind)

    rich, poor = (step(MOVED, group, "assumptions") for group in (RICH, POOR))
    assert rich["bel"] == approx((1 - Q) * (ceded(3, 1.2 * Q) - ceded(3)))
    assert (rich["csm"], rich["loss_recovery"]) == approx((-rich["bel"] - rich["risk_adjustment"], 0))
    assert poor["loss_recovery"] == approx(
        QUOTA * step("ifrs17_movements", POOR, "assumptions")["loss_component"], 0.02
    )
    issued, held = (step(name, "cover/2023/onerous", "new_business") for name in ("ifrs17_movements", MOVED))
    assert held["bel"] == approx(ceded(4, premium=900) / (1 + RATE))
    assert held["loss_recovery"] == approx(QUOTA * issued["loss_component"]) == held["asset"]
    downgrade = step(MOVED, POOR, "non_performance")
    assert downgrade["asset"] < -10 and downgrade["csm"] == 0


def test_the_report_has_the_lines_of_reinsurance_and_a_net_result(folder, eventful):
    with connect(Store(folder / "warehouse")) as connection:
        grids = {part.title: part for part in SECTIONS[0].parts(ReportData(connection)) if isinstance(part, Grid)}
    statement = grids["Statement of financial performance"]
    profits = [eventful[name].filter(year=0)["profit"].sum() for name in ("ifrs17_statement", RESULT)]
    assert statement.total[1].value == approx(sum(profits))
    lines = {label: cells[0].value for label, *cells in statement.rows if not label.startswith("Of which")}
    labels = list(lines)
    parts = labels[labels.index("Insurance revenue") : labels.index("Insurance service result")]
    assert len(parts) == 5 and sum(map(lines.get, parts)) == approx(lines["Insurance service result"])
    assert grids["Reinsurance held: movements of the year"].total[-2].value == approx(eventful[HELD]["asset"].sum())


@pytest.mark.parametrize(
    ("name", "spoilt", "column", "where"),
    [
        ("adds_up", MOVED, "loss_recovery", {"step": "interest", "year": 1}),
        ("adds_up", RESULT, "profit", {"year": 2}),
        ("ties", HELD, "bel", {}),
        ("ties", HELD, "loss_recovery", {}),
    ],
)
def test_each_check_can_fail(eventful, name, spoilt, column, where):
    (check,) = (check for check in PROTECTION_CHECKS if check.name == f"ifrs17_reinsurance_{name}")
    tables = {name: frame for name, frame in eventful.items() if name != "notices"}
    tables[spoilt] = tables[spoilt].with_columns(pl.col(column) + pl.when(group_id=RICH, **where).then(1).otherwise(0))
    assert RICH in (result := run_check(check, tables)).place and not result.passed


@pytest.mark.parametrize("quota", [0.0, 0.5])
def test_a_treaty_that_starts_or_ends_moves_its_reserves(folder, first, quota):
    """The endowment is ceded from now on, or the term cover no longer is. Neither is a gain of a whole reserve."""
    name = "saving" if quota else "cover"
    products = PRODUCTS | {name: PRODUCTS[name] | {"quota_share": quota, "reinsurance_commission": 0.0}}
    tables = refresh(folder, SETTINGS | NEXT | {"protection.products": products}, protection__file=SURVIVORS)
    reserve = tables["ifrs17_balances"].filter(portfolio=name)["reserve"].sum()
    held, year = tables[HELD].filter(portfolio=name), tables[RESULT].filter(year=0)
    assert year["consideration"].sum() == approx((quota or -QUOTA) * reserve)
    recoverable = held["claims_outstanding"] + held["claims_risk_adjustment"]
    assert (held["asset"] - recoverable).sum() == approx(quota * reserve, abs=0.1)
    assert "Quota shares have changed" in tables["notices"]


def test_ceded_flows_and_a_csm_can_be_given(folder, first):
    flows = pl.DataFrame({"portfolio": ["cover"], "ceded_claims": [2000.0]})
    tables = refresh(folder, SETTINGS | NEXT, protection__file=SURVIVORS, ifrs17__actuals=flows)
    assert tables[RESULT].filter(year=0)["claims"].sum() == approx(2000)
    balances = pl.DataFrame({"group_id": [RICH], "reinsurance_csm": [-70.0], "locked_rate": [0.05]})
    tables = refresh(folder, SETTINGS, protection__file=CONTRACTS, ifrs17__balances=balances)
    assert row(tables, MOVED, RICH, year=1, step="interest")["csm"] == approx(-3.5)


def test_a_snapshot_with_no_accounts_for_reinsurance_still_opens_a_period(folder, first, monkeypatch):
    opened = OpeningSnapshot.of

    def older(earlier, *more):
        return opened(earlier._replace(files={k: v for k, v in earlier.files.items() if HELD not in k}), *more)

    monkeypatch.setattr(OpeningSnapshot, "of", older)
    tables = refresh(folder, SETTINGS | NEXT | {"ifrs17.resilience": 0.91}, protection__file=SURVIVORS)
    assert set(tables[MOVED].filter(year=0)["step"]) == {"opening", "transition", "closing"}
    assert "treaties are recognised today" in tables["notices"]


def test_earlier_claims_cannot_be_paid_more_than_all_claims(folder, first):
    owed = pl.DataFrame({"group_id": [RICH], "claims": 0.0, "earlier_claims": 0.0, "earlier_claims_paid": 1e6})
    with pytest.raises(InputError, match=r"1,000,000 euros of earlier_claims_paid"):
        refresh(folder, SETTINGS | NEXT, protection__file=SURVIVORS, ifrs17__incurred_claims=owed)


def test_a_pattern_must_settle_everything():
    with pytest.raises(InputError, match=r"add up to 1\.8"):
        load_settings(None, {"ifrs17.settlement": [0.8, 1.0]})


def test_a_treaty_bears_its_share_of_options_under_the_general_model(tmp_path):
    """The covered group is under the variable fee approach, where a change of rates moves the CSM."""
    fund = {"kind": "endowment", "technical_rate": 0.8 * RATE, "profit_share": 0.8, "quota_share": QUOTA}
    settings = {"protection.products": {"fund": fund}, "ifrs17.models": {"fund": "variable_fee"}}
    contracts = book([row for row in IN_FORCE if row[1] == "fund"])
    refresh(tmp_path, settings, "2022", protection__file=contracts)
    earned = pl.DataFrame({"portfolio": ["fund"], "underlying_return": [3000.0]})
    tables = refresh(
        tmp_path, settings | NEXT | {"market.curve": 0.025}, protection__file=contracts, ifrs17__actuals=earned
    )
    held, issued = tables[HELD].sum(), tables["ifrs17_balances"].sum()
    assert issued["options"].item() > 100
    np.testing.assert_allclose(held["bel", "options"], issued["bel", "options"] * QUOTA)
    rates = tables[MOVED].filter(year=0, step="rates")
    assert tables[RESULT].filter(year=0)["oci"].sum() == approx(rates["bel"].sum(), rel=0.1)


@pytest.mark.thorough
def test_four_quarters_of_a_treaty_add_up_to_the_year(tmp_path):
    def close(quarter, label, settings):
        contracts = book(COVERS).with_columns(
            pl.col("policy_count", "premium", "sum_assured") * (1 - Q) ** (quarter / 4)
        )
        return refresh(tmp_path, SETTINGS | settings, label, protection__file=contracts)

    opening, quarters, year = closings(close)
    names = ["bel", "risk_adjustment", "csm", "claims_outstanding", "non_performance", "asset"]
    for before, after in zip([opening, *quarters], quarters, strict=False):
        steps = after[MOVED].filter(year=0)
        np.testing.assert_allclose(steps.filter(step="opening")[names], before[HELD][names])
        variances = steps.filter(pl.col("step").is_in(["experience", "in_force", "assumptions", "rates"]))
        np.testing.assert_allclose(variances["bel"], 0, atol=1e-6)
    periods = pl.concat(tables[RESULT].filter(year=0) for tables in quarters).sum()
    assert periods["incurred_claims"].item() == approx(QUOTA * 4 * Q * SUM * (1 + 0.05 * LATE))
    for name in ("premiums", "claims", "profit"):
        assert periods[name].item() == approx(year[RESULT].filter(year=0)[name].sum(), rel=0.02)
    np.testing.assert_allclose(quarters[-1][HELD]["bel", "risk_adjustment"], year[HELD]["bel", "risk_adjustment"])


def test_savings_owe_their_exits_without_a_change_of_csm(tmp_path):
    """The run's own checks hold the income of the assets to equity, until the last claim is paid."""
    contract = {"age": 50, "issue_date": date(2015, 6, 1), "fund": "F", "euro_reserve": 1e6, "unit_reserve": 0.0}
    files, settings = {"portfolio__file": pl.DataFrame([contract])}, SAVINGS | {"scenarios.years": 5}
    prompt = labelled(tmp_path, None, settings, **files)
    owed = pl.DataFrame({"portfolio": ["savings/F"], "investment_components": [9000.0]})
    settings |= {"ifrs17.settlement": [0.9, 0.05, 0.05]}
    late = labelled(tmp_path, "2022", settings, **files, ifrs17__incurred_claims=owed)
    before, after = (tables["ifrs17_balances"].row(0, named=True) for tables in (prompt, late))
    assert (after["csm"], after["liability"]) == approx((before["csm"], before["liability"] + 9000))
    assert late["ifrs17_income"]["year"].max() == prompt["ifrs17_income"]["year"].max() + 2
    assert late["ifrs17_income"]["liability"][-1] == 0
    returns = pl.DataFrame({"portfolio": "savings/F", "underlying_return": 2e4, "own_funds_return": 1e3})
    closed = labelled(tmp_path, None, settings | NEXT, **files, ifrs17__incurred_claims=owed, ifrs17__actuals=returns)
    interest = closed["ifrs17_movements"].filter(year=0, step="interest")["claims_outstanding"].item()
    year = closed["ifrs17_income"].row(0, named=True)
    assert interest > 0 and (year["underlying_return"], year["own_funds_return"]) == approx(
        (2e4 + interest, 1e3 - interest)
    )
