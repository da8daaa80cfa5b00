"""`maille trace`: totals against the published values, and steps against the references and their own rates."""

import csv
import io
import json
import re
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import openpyxl
import polars as pl
import pytest
from pytest import approx

import maille
from maille.assets.assumptions.incapacity.laws import IncapacityRates
from maille.assets.settings.load import load_settings
from maille.assets.settings.protection import BUILT_IN, ProtectionProduct
from maille.cli import main
from tests.helpers import LAPSES_BY_AGE, SMALL, VALUATION_DATE
from tests.reference import loans as plain_loans
from tests.reference import protection as plain_protection
from tests.reference import savings as plain_savings
from tests.reference.cases import VOLATILE
from tests.reference.fund import Fund
from tests.reference.holdings import Holdings
from tests.reference.laws import Lapses, Mortality
from tests.reference.term_cases import SETTINGS, VALUES, with_floors, with_terms

EXAMPLES = Path(__file__).parents[2] / "examples" / "products"
LAST = 35  # a scenario of the second block
ODD = "=1+1 'd\"e' <r>\x1b</r>"
RULES = """
@maille.rule(fund="own")
def dynamic_lapse(contract, fund, market):
    return 3.0 * (market.rate(5) - contract.last_rate) + 0.1 * fund.ppe / (1.0 + fund.euro_reserve)
"""
Q = np.append(0.0001 * 1.085 ** np.arange(110), 1.0)
ENDOWMENT = {"quota_share": 0.4, "reinsurance_commission": 0.1, "mortality_factor": 1.3, "lapses": (0.1, 0.02)}
PLAIN_LOAN = {"age": 35, "sex": "F", "amount": 200_000.0, "rate": 0.03, "months": 100, "elapsed_months": 0}
PLAIN_LOAN |= {"deferred_months": 0, "deferral": "partial", "repayment": "level", "share": 1.0, "basis": "initial"}
PLAIN_LOAN |= {"incapacity": True, "smoker": False, "policy_count": 1, "state": "active", "claim_months": 0}
LOANS = {
    "007": {},
    "smokers": {"smoker": True, "policy_count": 3, "share": 0.6, "age": 59, "basis": "outstanding"},
    "bullet": {"repayment": "bullet", "months": 61, "incapacity": False},
    "deferred": {"deferred_months": 30, "deferral": "total", "elapsed_months": 7, "basis": "outstanding"},
    "couple": {"share": 0.8, "second_share": 0.7, "second_age": 62, "second_sex": "M", "elapsed_months": 17},
    "ill": {"state": "incapacity", "claim_months": 2, "elapsed_months": 13, "deferred_months": 24},
    "own premium": {"death_premium": 31.0, "elapsed_months": 40},
}


def savings_contracts():
    floors = with_floors(with_terms(5, "charges", "levies", seed=24, products=3))
    funds = {
        "terms": with_terms(16, *VALUES, seed=20),
        "floors": floors.with_columns(pl.col("death_floor") * pl.Series([1, 5, 1, 5, 5])),
        "own": with_terms(4, seed=23, products=2),
    }
    named = (
        own.with_columns(contract_id=name + pl.col("contract_id"), fund=pl.lit(name)) for name, own in funds.items()
    )
    contracts = pl.concat(named, how="diagonal_relaxed")
    renamed = pl.col("contract_id").replace({"own00001": "007", "own00002": ODD, "own00003": "00042"})
    return contracts.with_columns(renamed, adviser=pl.lit("=HYPERLINK(1)"))


SAVINGS = savings_contracts()


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    """A warehouse with every line, whose input files are gone. Its snapshot has savings on approximate points."""
    folder = tmp_path_factory.mktemp("trace")
    inputs = shutil.copytree(EXAMPLES, folder / "inputs")
    (inputs / "model.py").write_text((inputs / "model.py").read_text() + RULES)
    rejected = SAVINGS.head(1).with_columns(contract_id=pl.lit("bad"), euro_reserve=-1.0)
    files = {
        "portfolio.file": pl.concat([SAVINGS, rejected]),
        "assumptions.lapses": LAPSES_BY_AGE,
        "protection.pricing_table": pl.DataFrame({"age": range(111), "q": Q}),
        "protection.mortality": pl.DataFrame({"age": range(111), "q": np.append(0.7 * Q[:-1], 1)}),
        "borrower.file": pl.DataFrame([PLAIN_LOAN | own | {"loan_id": name} for name, own in LOANS.items()]),
        "borrower.pricing.mortality": pl.DataFrame({"age": range(111), "q": Q}),
        "borrower.experience.mortality": pl.DataFrame({"age": range(111), "q": np.append(0.5 * Q[:-1], 1)}),
        "borrower.lapses": pl.DataFrame({"seniority": [0, 3], "total": [0.02, 0.07]}),
        "borrower.grid": pl.DataFrame({"age": [18, 50], "months": 300, "death_rate": [0.002, 0.005]}).join(
            pl.DataFrame({"basis": ["initial", "outstanding"]}), how="cross"
        ),
    }
    settings = (
        SETTINGS | VOLATILE | {"scenarios.count": 36, "scenarios.years": 12, "portfolio.on_invalid": "quarantine"}
    )
    for setting, frame in files.items():
        frame.write_parquet(settings.setdefault(setting, inputs / f"{setting}.parquet"))
    settings |= {"funds.own.expenses.on_reserve": 0.004, "funds.own.expenses.per_contract_by_segment": {"bank": 77.0}}
    settings |= {"protection.size": 12, "protection.products": {"endowment": ENDOWMENT}}
    settings |= {"protection.mix": dict.fromkeys(BUILT_IN, 0.25), "borrower.costs.first_commission": 0.4}
    where = {"warehouse": folder / "warehouse", "quiet": True}
    approximate = SMALL | {"compression.method": "bands", "compression.points": 20}
    maille.refresh("contract_values", set=approximate, label="bands", **where)
    selection = ("contract_values", "protection_values", "loan_values", "term", "annuity")
    maille.refresh(*selection, config=inputs / "maille.toml", set=settings, **where)
    shutil.rmtree(inputs)
    with maille.connect(where["warehouse"]) as connection:
        yield SimpleNamespace(
            warehouse=where["warehouse"],
            table=lambda name: connection.sql(f"from {name}").pl(),
            trace=lambda *given, **named: maille.trace(*given, **named, warehouse=where["warehouse"]),
        )


@pytest.fixture
def command(company, monkeypatch, capfd, tmp_path):
    def run(*arguments, warehouse=company.warehouse):
        monkeypatch.setattr(sys, "argv", ["maille", "trace", "--warehouse", str(warehouse), *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capfd.readouterr()

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    return run


def close_to(expected, size=1.0):
    return approx(np.asarray(expected), rel=1e-10, abs=1e-12 * size)


def columns(steps):
    return SimpleNamespace(**{column.name: column.to_numpy() for column in steps})


def assert_rolls_forward(trace, steps=None):
    steps = trace.steps if steps is None else steps
    rolling = [[column.name for column in section.columns] for section in trace.layout.sections if section.rolls]
    assert rolling
    for opening, *movements, closing in rolling:
        size = steps[opening].max()
        assert steps.select(opening, *movements).sum_horizontal().to_numpy() == close_to(steps[closing], size), closing
        assert steps[opening][1:].to_numpy() == close_to(steps[closing][:-1], size), opening


@pytest.fixture(scope="module")
def in_last_scenario(company):
    return {name: company.trace(name, line="savings", scenario=LAST) for name in SAVINGS["contract_id"]}


@pytest.mark.parametrize(("scenario", "column"), [(None, "best_estimate"), (0, "best_estimate_central")])
def test_a_savings_contract_adds_up_to_its_published_value(company, scenario, column):
    for name, published in company.table("contract_values").select("contract_id", column).rows():
        trace = company.trace(name, line="savings", scenario=scenario)
        assert trace.steps["present_value"].sum() == approx(published, rel=1e-10), name
        assert (trace.published, trace.agrees, trace.factor) == (published, True, None)
        assert_rolls_forward(trace)
        assert trace.steps["euro_closing"][-1] == trace.steps["unit_closing"][-1] == 0


def test_the_contracts_reach_every_column(in_last_scenario):
    steps = pl.concat(trace.steps for trace in in_last_scenario.values())
    assert [column.name for column in steps if not column.abs().max() > 1e-4] == ["covariance"]
    assert steps["year"].max() > 12


def test_a_scenario_follows_the_plain_reference_year_by_year(company, in_last_scenario):
    names = ("assumptions", "mortality_rates", "lapse_rates", "scenarios", "scenario_curves")
    tables = {name: company.table(name) for name in (*names, "funds", "contracts", "holdings", "ppe_vintages")}
    settings = [
        row for row in tables["assumptions"].select("setting", "value").rows() if not row[0].startswith("funds")
    ]
    rules = SimpleNamespace(**{name.split(".")[-1]: value for name, value in settings if "unit_mix" not in name})
    named = tables["mortality_rates"].partition_by("mortality_table", as_dict=True)
    laws = {name: Mortality(own) for (name,), own in named.items()}, Lapses(tables["lapse_rates"])
    used = {name: [column for column in tables[name] if column.count()] for name in ("scenarios", "scenario_curves")}
    paths = plain_savings.read_paths({name: pl.DataFrame(columns) for name, columns in used.items()})
    for opening in tables["funds"].filter(pl.col("fund") != "own").rows(named=True):
        rows, lines, vintages = (
            tables[name].filter(fund=opening["fund"]).to_dicts() for name in ("contracts", "holdings", "ppe_vintages")
        )
        contracts = [plain_savings.read_contract(row, opening, settings, *laws, VALUATION_DATE, 12) for row in rows]
        holdings, due = Holdings(lines, rules, paths[0][0], VALUATION_DATE), {v["due_year"]: v["ppe"] for v in vintages}
        fund = Fund(rules, contracts, holdings, opening, due, paths[LAST], dict.fromkeys(range(13), 0.0))
        for year in range(1, 13):
            fund.project(year)
            for own in contracts:
                steps = in_last_scenario[own.contract_id].steps
                so_far = steps if year == 12 else steps.head(year)  # the reference values an annuity's tail at once
                assert so_far["present_value"].sum() == approx(own.value, rel=1e-10), (own.contract_id, year)
                if year < 12:
                    assert so_far.select("euro_closing", "unit_closing").row(-1) == close_to([own.euro, own.unit], 1e4)


def test_the_rates_shown_give_the_amounts_shown(in_last_scenario):
    for name, trace in in_last_scenario.items():
        s, term = columns(trace.steps), lambda key, trace=trace: trace.terms.get(key) or 0.0
        assert_rolls_forward(trace)
        shared = term("profit_share") * s.gross_rate - s.fee_rate if term("profit_share") else -1
        w, grown = np.clip(s.structural_lapse_rate + s.dynamic_lapse_rate, 0, 1), 1 + s.half_year_return
        half, reserves = np.sqrt(1 + s.interim_rate), s.euro_opening + s.unit_opening
        stayed = s.euro_opening * (1 - s.death_rate) * (1 - w) * (1 - s.partial_lapse_rate)
        lapsed = s.euro_lapses * half + s.euro_partial_lapses * np.sqrt(1 + s.least_rate)
        lapsed += (s.unit_lapses + s.unit_partial_lapses) * grown
        on_death = s.unit_opening * (1 + s.unit_return) * (1 - s.death_charge)
        middle = s.deaths + s.lapses + s.commissions + s.administration + s.other_expenses + s.asset_expenses
        end = s.maturities + s.annuities + s.social_levies + s.death_floor + s.final_bonus - s.premiums
        staying = (1 - s.death_rate) * (1 - s.structural_lapse_rate)
        costs = {"on_reserve": reserves, "on_death": s.deaths, "on_lapse": s.lapses}
        expected = {
            "credited_rate": np.maximum(s.least_rate, shared),
            "euro_interest": stayed * (1 + s.annuity_transfer_rate) * s.credited_rate,
            "euro_levies": -term("social_levy_rate")
            * s.euro_interest.clip(0)
            * (1 - s.maturity_rate)
            * (s.annuities == 0),
            "deaths": -(s.euro_deaths * half + s.unit_deaths * grown) * (1 - s.death_charge),
            "lapses": -lapsed * (1 - s.surrender_charge),
            "policy_count": term("policy_count") * np.r_[1, staying.cumprod()[:-1]],
            "administration": s.policy_count * s.unit_cost,
            "other_expenses": sum(term(f"expenses.{key}") * base for key, base in costs.items()),
            "death_floor": s.death_rate * np.maximum(s.floor_in_force - on_death, 0),
            "present_value": middle * s.discount_middle + end * s.discount_end,
        }
        for column, values in expected.items():
            assert getattr(s, column) == close_to(values, max(reserves.max(), 1)), (name, column)


def test_a_fund_has_its_own_rule_settings_and_costs(company, in_last_scenario):
    own = SAVINGS.filter(fund="own", segment="bank").filter(pl.col("birth_date").dt.year() > 1930).row(0, named=True)
    trace = in_last_scenario[own["contract_id"]]
    steps, years = columns(trace.steps), trace.steps.height
    flows = company.table("cash_flows").filter(fund="own", scenario=LAST).sort("year")
    [fund] = company.table("funds").filter(fund="own").rows(named=True)
    prices = company.table("scenario_curves").filter(scenario=LAST, maturity=5).sort("year")["price"].to_numpy()
    ppe, reserve = (np.r_[fund[name], flows[name]][:years] for name in ("ppe", "euro_reserve"))
    last = np.r_[max(fund["last_credited_rate"], own["guaranteed_rate"]), steps.credited_rate[:-1]]
    assert steps.dynamic_lapse_rate == close_to(3 * (prices[:years] ** -0.2 - 1 - last) + 0.1 * ppe / (1 + reserve))
    assert steps.market_rate == close_to(flows["last_market_rate"][:years])
    assert steps.unit_cost == close_to(77 * 1.02 ** np.arange(years))
    assert trace.terms["expenses.on_reserve"] == 0.004
    assert trace.terms["rules.dynamic_lapse"].startswith("model.py, line ")


def test_the_mean_is_that_of_the_scenarios(company, in_last_scenario):
    name = "floors00001"
    mean = company.trace(name)
    assert mean.scenarios.filter(scenario=LAST)["present_value"].item() == approx(
        in_last_scenario[name].total, rel=1e-10
    )
    assert mean.scenarios["weight"].dot(mean.scenarios["present_value"]) == approx(mean.published, rel=1e-10)
    assert mean.steps["covariance"].abs().max() > 1
    recomputed = mean.layout.present_values(mean.steps) + mean.steps["covariance"]
    assert recomputed.to_numpy() == close_to(mean.steps["present_value"])
    assert (in_last_scenario[name].published, in_last_scenario[name].gap) == (None, None)


@pytest.mark.parametrize(("scenario", "column"), [(None, "best_estimate"), (0, "best_estimate_central")])
def test_approximate_points_show_their_factor(company, scenario, column):
    trace = company.trace("C003", scenario=scenario, label="bands")
    published = company.table("bands.contract_values").filter(contract_id="C003")[column].item()
    assert trace.factor == company.table("bands.contract_value_factors")[column].item()
    assert abs(trace.factor - 1) > 1e-6
    assert trace.steps["present_value"].sum() * trace.factor == approx(published, rel=1e-10)
    assert ("Times contract_value_factors", trace.factor, "") in trace.reconciliation()


def test_protection_adds_up_and_follows_the_plain_reference(company):
    contracts, values = company.table("protection_contracts"), company.table("protection_values")
    curve = np.r_[1, company.table("yield_curve")["discount_factor"]]
    no_shock = SimpleNamespace(**dict.fromkeys(("lapses", "surrendered", "inflation", "expenses", "commissions"), 0.0))
    vars(no_shock).update(deaths=0.0, first_deaths=0.0, largest_fall=1.0)
    assert contracts["product"].n_unique() == 4
    for row, published in zip(contracts.rows(named=True), values.rows(named=True), strict=True):
        trace = company.trace(row["contract_id"])
        s = columns(trace.steps)
        assert [s.present_value.sum(), s.reserve_opening[0]] == approx(
            [published["bel"], published["reserve"]], rel=1e-10
        )
        assert_rolls_forward(trace)
        product = ProtectionProduct(**BUILT_IN[row["product"]] | (ENDOWMENT if row["product"] == "endowment" else {}))
        laws = (lambda age: Q[min(age, 110)], lambda age: 0.7 * Q[age] if age < 110 else 1.0)
        _, flows = plain_protection.Contract(row, product, *laws).project(curve[:-1] / curve[1:] - 1, 0.02, no_shock)
        for name in ("premiums", "commissions", "expenses", "deaths", "surrenders", "maturities", "policy_count"):
            assert getattr(s, name) == close_to([flows[name][t] for t in range(s.year.size)], 1e4), name
        assert s.pricing_death_rate == close_to(Q[s.age])
        assert s.death_rate == close_to(np.where(s.age < 110, 0.7 * Q[s.age] * product.mortality_factor, 1))
        assert s.lapse_rate == close_to(np.take(product.lapses, s.seniority, mode="clip"))
        assert s.paid_up_rate == close_to(np.take(product.paid_up, s.seniority, mode="clip"))
        assert s.ceded_premiums == close_to(product.quota_share * s.premiums)


@pytest.mark.parametrize("name", LOANS)
def test_a_loan_adds_up_and_its_rates_give_its_amounts(company, name):
    trace, published = company.trace(name, line="borrower"), company.table("loan_values").filter(loan_id=name)
    s = columns(trace.steps)
    assert s.present_value.sum() == approx(published["best_estimate"].item(), rel=1e-10)
    assert s.open_claim @ s.discount_end == approx(published["open_claims"].item(), rel=1e-10)
    assert (s.open_claim.any(), len(set(s.cover))) == (name == "ill", 4 if name == "couple" else 1)
    for cover in trace.steps.partition_by("cover"):
        assert_rolls_forward(trace, cover)
    premiums = s.death_premiums + s.incapacity_premiums
    expected = {
        "death_premiums": s.loans_opening * s.premium_base * s.death_premium_rate / 12,
        "incapacity_premiums": s.loans_opening * s.premium_base * s.incapacity_premium_rate / 12,
        "commissions": np.where(s.elapsed_months < 12, 0.4, 0.15) * premiums,
        "incapacity_claims": s.loans_opening * s.incapacity_rate * s.claim_cost,
        "death_claims": s.loans_opening * s.death_rate * (1 - s.partner_death_rate / 2) * s.capital_opening,
        "expenses": s.loans_opening * s.loan_expense + 0.05 * premiums + 0.03 * s.incapacity_claims,
    }
    for column, values in expected.items():
        assert getattr(s, column) == close_to(values), column


@pytest.mark.parametrize("name", ["007", "smokers", "bullet", "deferred"])
def test_a_loan_follows_the_plain_reference(company, name):
    loan, s = PLAIN_LOAN | LOANS[name], columns(company.trace(name, line="borrower").steps)
    settings, months = load_settings(None, {}), s.month.size
    laws, (deadly, frail) = IncapacityRates.of(settings), (1.7, 1.25) if loan["smoker"] else (1, 1)
    flows = plain_loans.flows(
        *(loan, settings.borrower, laws),
        lambda age: deadly * plain_loans.monthly(0.5 * Q[age] * (1 + 0.03 * (age < 70))),
        lambda age: frail * plain_loans.monthly(laws.incidence[1, age]),
        lambda year: plain_loans.monthly(0.02 if year < 3 else 0.07),
        company.table("loan_prices").filter(loan_id=name).select("death_rate", "incapacity_rate").row(0),
        loan["elapsed_months"],
    )
    flows["incapacity_claims"] = flows["claims"][:months, :months] @ s.discount_end / s.discount_start
    flows["loans_opening"], flows["death_claims"] = flows["alive"], flows["deaths"]
    assert months == loan["months"] - loan["elapsed_months"]
    assert s.death_premium_rate == close_to([0.005 * 1.5 if loan["smoker"] else 0.002] * months)
    for column in ("loans_opening", "death_claims", "incapacity_claims", "death_premiums", "incapacity_premiums"):
        assert getattr(s, column) == close_to(loan["policy_count"] * flows[column][:months]), column


@pytest.mark.parametrize("product", ["term", "annuity"])
def test_a_policy_of_the_users_product_adds_up(company, product):
    name, published = company.table(f"{product}_values").select("contract_id", "best_estimate").row(3)
    trace = company.trace(name)
    assert (trace.line, trace.agrees) == (product, True)
    assert trace.layout.present_values(trace.steps).sum() == approx(published, rel=1e-10)


def test_the_table_fits_the_terminal_and_shows_every_column(command, company):
    code, out, _ = command("terms00003")
    trace = company.trace("terms00003")
    assert not code
    assert max(map(len, out.splitlines())) <= 100
    assert re.search(rf"contract_values.best_estimate +{trace.published:,.2f}\nGap +0.00\n", out)
    for column in trace.steps.select(pl.col(pl.Float64)):
        last = column[-1]
        assert any(text in out for text in (f"{last:z,.2f}", f"{last:z.4%}", f"{last:z,.6f}")) or column.name in out
    assert "\x1b" not in command(ODD)[1]


def test_csv_and_json_are_complete(command, company):
    trace = company.trace(ODD, scenario=0)
    _, out, err = command(ODD, "--scenario", "0", "--format", "csv")
    header, *rows = csv.reader(io.StringIO(out))
    assert (header, [tuple(map(float, row)) for row in rows]) == (trace.steps.columns, trace.steps.rows())
    assert "contract_values.best_estimate_central" in err
    document = json.loads(command(ODD, "--scenario", "0", "--format", "json")[1])
    assert (document["steps"], document["published"]) == (trace.steps.to_dicts(), trace.published)
    assert document["terms"]["contract_id"] == ODD


def computed(book, sheet, formula):
    """What Excel makes of a formula of sums and products."""

    def cell(match):
        value = book[sheet][match[0]].value
        return f"({computed(book, sheet, value) if isinstance(value, str) else value!r})"

    def total(match):
        return repr(sum(each.value for row in book[match[1] or sheet][match[2]] for each in row))

    return eval(re.sub(r"[A-Z]+\d+", cell, re.sub(r"SUM\((?:(\w+)!)?([\w:]+)\)", total, formula[1:])))


@pytest.mark.parametrize(
    "chosen",
    [{"contract_id": "C003", "label": "bands"}, {"contract_id": "couple"}, {"contract_id": "A004"}],
    ids=["savings", "borrower", "product"],
)
def test_the_formulas_of_the_workbook_give_the_published_value(company, tmp_path, chosen):
    trace = company.trace(**chosen, out=tmp_path / "trace.xlsx")
    book, stored = (openpyxl.load_workbook(tmp_path / "trace.xlsx", data_only=only) for only in (False, True))
    lines = {label: value for label, value, _ in book["Contract"].values}
    total = computed(book, "Contract", lines.get("Total", lines["Sum of present_value"]))
    assert [total, lines[trace.published_as]] == approx([trace.published] * 2, rel=1e-10)
    assert computed(book, "Contract", lines["Gap"]) == approx(0, abs=1e-10 * abs(total))
    (_, names, *rows), (_, _, *shown) = book["Steps"].values, stored["Steps"].values
    width = trace.steps.width
    assert [row[1] for row in book["Dictionary"].values][1:] == list(names)
    for row, cached, step in zip(rows, shown, trace.steps.rows(), strict=True):
        assert row[:width] == tuple(each if isinstance(each, str) else approx(each, rel=1e-14) for each in step)
        checks = [step[-1], *[0] * (len(row) - width - 1)]
        assert [computed(book, "Steps", each) for each in row[width:]] == close_to(checks, 1e4)
        assert cached[width:] == close_to(checks, 1e4)


def test_the_workbook_keeps_text_and_replaces_only_its_own(command):
    assert not command("00042", "--out", "trace.xlsx")[0]
    cells = {row[0].value: row[1] for row in openpyxl.load_workbook("trace.xlsx")["Contract"].rows}
    found = [(cells[name].value, cells[name].data_type) for name in ("contract_id", "adviser")]
    assert found == [("00042", "s"), ("=HYPERLINK(1)", "s")]
    assert not command(ODD, "--out", "trace.xlsx")[0]
    Path("trace.xlsx").write_text("mine")
    code, _, err = command("00042", "--out", "trace.xlsx")
    assert (code, "--force" in err, Path("trace.xlsx").read_text()) == (2, True, "mine")
    assert not command("00042", "--out", "trace.xlsx", "--force")[0]
    assert "Steps" in openpyxl.load_workbook("trace.xlsx")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["007"], 'is in "savings", "borrower". Choose one with --line'),
        (["42"], 'Ids are text: did you mean "00042"?'),
        (["nobody"], 'no contract "nobody" in run 2, among "savings", "protection", "borrower", "annuity", "term".'),
        (["bad"], "was quarantined"),
        (["couple", "--line", "savings"], 'no contract "couple" in run 2, among "savings".'),
        (["couple", "--line", "borower"], 'Did you mean "borrower"?'),
        (["couple", "--label", "bands"], 'That run does not have "protection", "borrower"'),
        (["couple", "--label", "bands", "--line", "borrower"], "loan_values, which bands does not have"),
        (["couple", "--scenario", "0"], "--scenario is for savings"),
        (["00042", "--scenario", "37"], "from 0, the central one, to 36"),
        (["00042", "--scenario", "-1"], "There is no scenario -1"),
        (["00042", "--out", "trace.csv"], "ends in .xlsx"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cure(command, arguments, message):
    code, out, err = command(*arguments)
    assert (code, out) == (2, "")
    assert message in err


def test_a_missing_table_says_what_to_refresh(command):
    maille.refresh("loans", set={"borrower.size": 3}, warehouse="partial", quiet=True)
    assert "Run `maille refresh loan_values`" in command("S1", warehouse="partial")[2]


def test_a_gap_is_stated_and_fails_the_command(command, company, monkeypatch):
    from maille.assets.borrower import trace

    published, discount = company.trace("bullet").published, trace.monthly_discount
    monkeypatch.setattr(trace, "monthly_discount", lambda curve: discount(curve) * (1 + 1e-8))
    code, out, err = command("bullet", "--format", "json")
    found = json.loads(out)
    assert (code, found["agrees"], found["published"]) == (1, False, published)
    assert found["gap"] == approx(published * 1e-8, rel=1e-4)
    assert "differs from loan_values.best_estimate" in err
