"""A small book through two year ends."""

import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

from maille import InputError
from maille.assets.catalog import pipeline
from maille.assets.ifrs17.assets import ifrs17_balances
from maille.assets.ifrs17.basis import MeasuredBook
from maille.assets.ifrs17.groups import protection_groups
from maille.assets.ifrs17.protection import protection_line
from maille.assets.protection.book import ProtectionBook
from maille.assets.runtime.progress import Progress
from maille.assets.runtime.queries import run_check
from maille.assets.runtime.session import Session
from maille.assets.settings.ifrs17 import Ifrs17, RiskAdjustment
from maille.assets.settings.load import load_settings
from maille.kernels.ifrs17.estimates import ACQUISITION, EXPENSES
from maille.warehouse.storage.store import Store
from tests.assets.ifrs17.runs import labelled

Q, RATE, PREMIUM, SUM = 0.01, 0.03, 1500.0, 100_000.0
SETTINGS = {
    "market.curve": RATE,
    "protection.inflation": 0.0,
    "protection.products": {
        "cover": {"kind": "term", "technical_rate": RATE, "commission": 0.05},
        "short": {"kind": "term", "technical_rate": RATE},
        "saving": {"kind": "endowment", "technical_rate": RATE, "per_contract": 10.0, "lapses": 0.1},
        "fund": {"kind": "endowment", "technical_rate": 0.0, "profit_share": 0.8},
    },
    "ifrs17.models": {"short": "premium_allocation", "fund": "variable_fee"},
    "ifrs17.cohort_exemption": True,
    "ifrs17.oci": True,
    "scenarios.count": 16,
    "scenarios.years": 10,
}
NEXT = {"valuation_date": date(2023, 12, 31), "ifrs17.opening": "2022"}
COLUMNS = ["contract_id", "product", "issue_date", "term", "premium", "sum_assured"]
IN_FORCE = [
    ("rich", "cover", date(2020, 12, 31), 6, PREMIUM, SUM),
    ("thin", "cover", date(2020, 12, 31), 6, 1100.0, SUM),
    ("poor", "cover", date(2020, 12, 31), 6, 1000.0, SUM),
    ("saver", "saving", date(2018, 12, 31), 10, None, SUM),
    ("ending", "short", date(2022, 12, 31), 1, PREMIUM, SUM),
    ("old", "fund", date(2017, 12, 31), 10, None, SUM),
    ("young", "fund", date(2019, 12, 31), 10, None, SUM),
]
NEW = [("early", "cover", date(2023, 1, 1), 4, PREMIUM, SUM), ("late", "cover", date(2023, 11, 1), 4, 900.0, SUM)]
RICH, POOR = "cover/2020/no_significant_risk", "cover/2020/onerous"


def book(rows):
    return pl.DataFrame(rows, COLUMNS, orient="row").with_columns(issue_age=40, sex=pl.lit("F"), policy_count=1.0)


def table(q):
    return pl.DataFrame({"age": range(61), "q": [q] * 60 + [1.0]})


def refresh(folder, settings, label=None, **files):
    files = {"protection__pricing_table": table(Q), "protection__mortality": table(Q), **files}
    return labelled(folder, label, SETTINGS | settings, **files)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("ifrs17")


@pytest.fixture(scope="module")
def first(folder):
    return refresh(folder, {}, "2022", protection__file=book(IN_FORCE))


@pytest.fixture(scope="module")
def survivors():
    """The contracts that the first run expects a year later. Those of the fund have had their profit sharing."""
    staying = (1 - Q) * pl.when(product="saving").then(0.9).otherwise(1)
    return book([row for row in IN_FORCE if row[1] != "short"]).with_columns(
        pl.col("policy_count", "premium", "sum_assured") * staying
    )


@pytest.fixture(scope="module")
def actuals(first):
    flows = first["ifrs17_statement"].filter(year=1)
    earned = pl.when(pl.col("group_id").str.starts_with("fund")).then(-pl.col("finance_result"))
    return flows.select("group_id", "premiums", "claims", "investment_components", underlying_return=earned)


@pytest.fixture(scope="module")
def eventful(folder, first, survivors, actuals):
    """Deaths are now expected 20% lower, rates fall, two contracts are sold, and the rich one's group has a claim."""
    sold = pl.DataFrame({"contract_id": ["early", "late"], "premiums": [PREMIUM, 900.0]})
    flows = pl.concat([actuals, sold, pl.DataFrame({"contract_id": ["rich"], "claims": [500.0]})], how="diagonal")
    return refresh(
        folder,
        NEXT | {"market.curve": 0.02},
        protection__file=pl.concat([survivors, book(NEW)]),
        protection__mortality=table(0.8 * Q),
        ifrs17__actuals=flows.with_columns(pl.col("premiums", "claims", "investment_components").fill_null(0)),
    )


def row(tables, name, group, **where):
    return tables[name].filter(group_id=group, **where).row(0, named=True)


def step(tables, group, name):
    return row(tables, "ifrs17_movements", group, year=0, step=name)


def cover(years, q=Q, rate=RATE, premium=PREMIUM):
    """The best estimate of a contract of the product `cover`."""
    return (q * SUM / (1 + rate) - 0.95 * premium) * sum(((1 - q) / (1 + rate)) ** year for year in range(years))


def test_groups_are_by_portfolio_cohort_and_profitability(first):
    groups = dict(first["protection_groups"].select("contract_id", "group_id").rows())
    assert (groups["rich"], groups["thin"], groups["poor"]) == (RICH, "cover/2020/other", POOR)
    assert groups["old"] == groups["young"] == "fund/no_significant_risk"


def test_the_first_csm_is_what_the_reserve_leaves(first):
    rich, poor = (row(first, "protection_valuation", group) for group in (RICH, POOR))
    assert rich["bel"] == pytest.approx(cover(4))
    assert rich["csm"] == pytest.approx(rich["reserve"] - rich["bel"] - rich["risk_adjustment"])
    assert (poor["csm"], rich["loss_component"]) == (0, 0)
    assert poor["loss_component"] == pytest.approx(cover(4, premium=1000) + poor["risk_adjustment"] - poor["reserve"])
    np.testing.assert_allclose(
        first["ifrs17_statement"].filter(year=0)["consideration"], first["protection_valuation"]["reserve"], atol=1e-6
    )


def test_the_risk_adjustment_is_shown_both_ways(first):
    rich = row(first, "protection_valuation", RICH)
    assert rich["risk_adjustment"] == rich["risk_adjustment_cost_of_capital"]
    assert 0.06 < rich["risk_adjustment"] / rich["capital"] < 4 * 0.06
    law = norm(scale=rich["capital"] / norm.ppf(0.995))
    assert rich["confidence_level"] == pytest.approx(law.cdf(rich["risk_adjustment"]))
    assert rich["risk_adjustment_confidence"] == pytest.approx(law.ppf(0.75))


def test_a_one_year_cover_earns_its_premium(first):
    year = row(first, "ifrs17_statement", "short/2022/no_significant_risk", year=1)
    assert (year["insurance_revenue"], year["service_expenses"]) == pytest.approx((PREMIUM, Q * SUM))


def test_only_savings_have_investment_components(first):
    paid = first["ifrs17_flows"].group_by(pl.col("group_id").str.head(4)).agg(pl.sum("investment_components"))
    assert {name for name, amount in paid.rows() if amount} == {"savi", "fund"}


def test_a_year_as_expected_closes_where_it_was_projected(folder, first, survivors, actuals):
    second = refresh(folder, NEXT, protection__file=survivors, ifrs17__actuals=actuals)
    projected = first["ifrs17_movements"].filter(~pl.col("group_id").str.starts_with("fund"), year=1)
    closed = second["ifrs17_movements"].filter(~pl.col("group_id").str.starts_with("fund"), year=0)
    for name in ("opening", "interest", "cash_flows", "closing"):
        np.testing.assert_allclose(closed.filter(step=name)["bel"], projected.filter(step=name)["bel"], atol=1e-6)
    surprises = closed.filter(pl.col("step").is_in(["experience", "anniversaries", "in_force", "assumptions", "rates"]))
    np.testing.assert_allclose(surprises["bel"], 0, atol=1e-6)
    # The risk adjustment is measured again, and the CSM takes the difference.
    assert step(second, RICH, "in_force")["csm"] == pytest.approx(-step(second, RICH, "in_force")["risk_adjustment"])
    assert 'no column for "acquisition", "expenses"' in second["notices"]


def test_a_closing_tells_experience_assumptions_and_rates_apart(eventful):
    left = 1 - Q
    assert step(eventful, RICH, "experience")["bel"] == pytest.approx(500)
    assert step(eventful, RICH, "experience")["csm"] == pytest.approx(0, abs=1e-9)
    changed, repriced = step(eventful, RICH, "assumptions"), step(eventful, RICH, "rates")
    assert changed["bel"] == pytest.approx(left * (cover(3, 0.8 * Q) - cover(3)))
    assert changed["csm"] == pytest.approx(-changed["bel"] - changed["risk_adjustment"])
    assert repriced["bel"] == pytest.approx(left * (cover(3, 0.8 * Q, 0.02) - cover(3, 0.8 * Q)))
    assert row(eventful, "ifrs17_statement", RICH, year=0)["oci"] == pytest.approx(-repriced["bel"])
    schedule = row(eventful, "ifrs17_schedule", RICH, maturity=2)
    assert (schedule["discount_factor"], schedule["locked_factor"]) == pytest.approx((1.02**-2, 1.03**-2))


def test_an_onerous_group_recovers_and_keeps_its_name(first, eventful):
    before, after = (row(tables, "protection_valuation", POOR) for tables in (first, eventful))
    assert before["loss_component"] > 0 == after["loss_component"]
    assert after["csm"] > 0
    reversal = row(eventful, "ifrs17_statement", POOR, year=0)["onerous_losses"]
    assert -before["loss_component"] < reversal < 0


def test_new_business_is_measured_at_issue_on_the_opening_assumptions(eventful):
    early, late = (step(eventful, f"cover/2023/{name}", "new_business") for name in ("no_significant_risk", "onerous"))
    assert early["bel"] == pytest.approx(cover(4))
    assert early["csm"] == pytest.approx(-early["bel"] - early["risk_adjustment"])
    assert late["bel"] == pytest.approx(cover(4, premium=900) / (1 + RATE))
    assert late["loss_component"] == pytest.approx(late["bel"] + late["risk_adjustment"])


def test_a_renewal_is_new_business_and_other_ids_are_refused(folder, first, survivors, actuals):
    renewed = book([("ending", "short", date(2023, 12, 31), 1, PREMIUM, SUM)])
    second = refresh(folder, NEXT, protection__file=pl.concat([survivors, renewed]), ifrs17__actuals=actuals)
    assert second["protection_groups"].filter(contract_id="ending")["cohort"].item() == 2023
    with pytest.raises(InputError, match="had another issue date"):
        refresh(folder, NEXT, protection__file=survivors.with_columns(pl.col("issue_date").dt.offset_by("-1d")))


def test_options_are_shared_by_benefits_within_a_product_and_rate(first):
    contracts = first["protection_contracts"]
    products = load_settings(None, SETTINGS).protection.products
    basis = MeasuredBook(
        ProtectionBook(contracts, products, first["protection_mortality"], 0.0),
        (1 + RATE) ** -np.arange(151.0),
        RiskAdjustment(),
        1,
    )
    flexed = pl.DataFrame({"product": "fund", "technical_rate": 0.0, "bel": [70.0, 50.0], "bel_central": 10.0})
    options = Ifrs17(cost_of_options=True)
    members = protection_groups(basis, options, None, flexed, print)
    assert members.filter(pl.col("options") > 0)["contract_id"].to_list() == ["old", "young"]
    line = protection_line(basis, members, options, None, print)
    assert line.estimates.value(basis.curve[None]).sum() == pytest.approx(members["bel"].sum() + 100)


def test_the_cost_of_issue_is_an_acquisition_cash_flow(eventful):
    products = load_settings(None, SETTINGS).protection.products
    products |= {"cover": products["cover"].model_copy(update={"acquisition": 40.0, "per_contract": 10.0})}
    contracts = eventful["protection_contracts"].filter(pl.col("contract_id").is_in(["rich", "late"]))
    priced = ProtectionBook(contracts, products, eventful["protection_mortality"], 0.02, prices=1.02)
    basis = MeasuredBook(priced, (1 + RATE) ** -np.arange(151.0), RiskAdjustment(), 1)
    for each, issued in ((basis, 0), (basis.at_issue(), 1)):
        late = each.expected((contracts["contract_id"] == "late").to_numpy().astype(int), 2).first_year[1]
        assert late[[ACQUISITION, EXPENSES]] == pytest.approx([(0.05 * 900 + 1.02 * 40) * issued, 1.02 * 10])


def test_own_groups_and_balances(folder):
    groups = book(IN_FORCE).select("contract_id", group_id=pl.format("G {}", "product"))
    balances = pl.DataFrame({"group_id": ["G cover"], "csm": [1234.0], "locked_rate": [0.05]})
    settings = {"ifrs17.illiquidity_premium": 0.005, "ifrs17.risk_adjustment.method": "confidence"}
    tables = refresh(
        folder, settings, protection__file=book(IN_FORCE), ifrs17__groups=groups, ifrs17__balances=balances
    )
    group = row(tables, "protection_valuation", "G cover")
    values = {rate: sum(cover(4, rate=rate, premium=each) for each in (1500, 1100, 1000)) for rate in (0.035, 0.05)}
    assert (group["csm"], group["bel"]) == pytest.approx((1234, values[0.035]))
    assert group["accumulated_oci"] == pytest.approx(values[0.035] - values[0.05])
    taken_on = row(tables, "ifrs17_statement", "G cover", year=0)
    assert taken_on["profit"] == pytest.approx(group["accumulated_oci"]) == -taken_on["oci"]
    assert group["confidence_level"] == pytest.approx(0.75)
    assert row(tables, "ifrs17_movements", "G cover", year=1, step="interest")["csm"] == pytest.approx(0.05 * 1234)
    assert "no CSM or loss component for 2 groups" in tables["notices"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"ifrs17.opening": "Q4"}, "no snapshot named Q4"),
        *(
            ({"valuation_date": day}, "A closing covers from 1 to 12 whole months")
            for day in (date(2022, 12, 31), date(2023, 6, 15), date(2024, 1, 31))
        ),
        ({"ifrs17.oci": False}, "ifrs17.oci is false, and was true"),
        ({"ifrs17.models": {"cover": "variable_fee"}}, "under another model"),
        ({"ifrs17.models": {"covr": "general"}}, 'Did you mean "cover"'),
        ({}, "gives no underlying_return"),
    ],
)
def test_a_closing_that_cannot_follow_its_snapshot_is_refused(folder, first, survivors, settings, message):
    with pytest.raises(InputError, match=message):
        refresh(folder, NEXT | settings, protection__file=survivors)


def test_a_closing_is_stale_when_its_label_passes_to_another_run(folder, first, tmp_path):
    def fingerprints():
        settings = load_settings(None, NEXT)
        return Session(pipeline(settings), settings, Store(tmp_path), Progress(quiet=True)).fingerprints

    journal = (folder / "warehouse" / "journal.json").read_text()
    shutil.copy(folder / "warehouse" / "journal.json", tmp_path)
    before = fingerprints()
    (tmp_path / "journal.json").write_text(journal.replace('"ifrs17_balances": "', '"ifrs17_balances": "0'))
    changed = {name for name, value in fingerprints().items() if value != before[name]}
    assert {"protection_groups", "ifrs17_balances"} <= changed
    assert "protection_contracts" not in changed


@pytest.mark.parametrize(
    ("name", "spoilt", "column", "where"),
    [
        ("ifrs17_movements_add_up", "ifrs17_movements", "csm", {"step": "interest", "year": 2}),
        ("ifrs17_profit_is_cash", "ifrs17_statement", "profit", {"year": 2}),
        ("ifrs17_profit_is_cash", "ifrs17_balances", "accumulated_oci", {}),
        ("ifrs17_runs_off", "ifrs17_movements", "csm", {"step": "closing", "year": 3}),
        ("ifrs17_ties_to_contracts", "protection_groups", "bel", {}),
    ],
)
def test_each_check_can_fail(eventful, name, spoilt, column, where):
    (check,) = (check for check in ifrs17_balances.under(load_settings()).checks if check.name == name)
    tables = {name: frame for name, frame in eventful.items() if name != "notices"}
    tables[spoilt] = tables[spoilt].with_columns(pl.col(column) + pl.when(group_id=RICH, **where).then(1).otherwise(0))
    result = run_check(check, tables)
    assert not result.passed
    assert RICH in result.place


@pytest.mark.parametrize("given", [None, 0.25])
def test_only_premium_variances_for_future_service_adjust_the_csm(folder, first, survivors, actuals, given):
    """The term cover's premium is within its revenue. Most of the endowment's is put aside for later years."""
    settings = NEXT | ({} if given is None else {"ifrs17.future_premium_share": given})
    more = actuals.with_columns(pl.col("premiums") + 100)
    tables = refresh(folder, settings, protection__file=survivors, ifrs17__actuals=more)
    saver = first["protection_groups"].filter(contract_id="saver")["group_id"].item()
    expected = row(first, "ifrs17_statement", saver, year=1)
    shares = {RICH: 0.0, saver: 1 - expected["insurance_revenue"] / expected["premiums"]}
    assert shares[saver] > 0.9
    for group, share in shares.items():
        future, moved = 100 * (share if given is None else given), step(tables, group, "experience")
        assert moved["csm"] - moved["loss_component"] == pytest.approx(future, abs=1e-6)
        assert row(tables, "ifrs17_statement", group, year=0)["premium_variance"] == pytest.approx(100 - future)


def test_a_one_year_cover_sold_in_the_year_earns_its_premium_by_days(folder, first, survivors, actuals):
    sold = book([("new", "short", date(2023, 3, 14), 1, PREMIUM, SUM)])  # 74 of its 366 days are left
    paid = pl.DataFrame({"contract_id": "new", "premiums": PREMIUM, "claims": 0.0, "investment_components": 0.0})
    flows = pl.concat([actuals, paid], how="diagonal")
    tables = refresh(folder, NEXT, protection__file=pl.concat([survivors, sold]), ifrs17__actuals=flows)
    revenue = tables["ifrs17_statement"].filter(pl.col("group_id").str.starts_with("short/2023"))["insurance_revenue"]
    assert revenue.to_list() == pytest.approx([PREMIUM * 292 / 366, PREMIUM * 74 / 366])


def test_options_are_counted_by_default_and_come_off_the_csm_of_a_snapshot_without_them(tmp_path, survivors):
    at_the_money = {"fund": {"kind": "endowment", "technical_rate": 0.8 * RATE, "profit_share": 0.8}}
    general = {"ifrs17.models": {}, "protection.products": SETTINGS["protection.products"] | at_the_money}
    without = refresh(tmp_path, general | {"ifrs17.cost_of_options": False}, "2022", protection__file=book(IN_FORCE))
    assert without["protection_valuation"]["options"].sum() == 0
    kept, added = (
        refresh(tmp_path, general | NEXT | settings, protection__file=survivors)
        for settings in ({"ifrs17.cost_of_options": False}, {})
    )
    cost = added["protection_valuation"]["options"].sum()
    assert cost > 100 and "left out the cost of options" in added["notices"]
    for name, raised in (("assumptions", cost), ("rates", 0)):
        before, after = (each["ifrs17_movements"].filter(year=0, step=name) for each in (kept, added))
        assert after["bel"].sum() - before["bel"].sum() == pytest.approx(raised, abs=1e-6)
        margins = [each["csm"].sum() - each["loss_component"].sum() for each in (before, after)]
        assert margins[0] - margins[1] == pytest.approx(raised, abs=1e-6)


@pytest.mark.parametrize(
    ("settings", "prefix", "message"),
    [({"ifrs17.cost_of_options": False}, "", "is false, and was true"), ({}, "other ", "is another book")],
)
def test_a_closing_keeps_its_options_and_its_book(folder, first, survivors, settings, prefix, message):
    with pytest.raises(InputError, match=message):
        refresh(
            folder, NEXT | settings, protection__file=survivors.with_columns(contract_id=prefix + pl.col("contract_id"))
        )
