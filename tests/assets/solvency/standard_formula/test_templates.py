"""The reporting templates: against EIOPA's rules, closed forms and separate runs, and as a workbook."""

import re
import sys
from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import polars as pl
import pytest
from pytest import approx
from solvency2.reporting import reporting_validation_status
from solvency2sf.aggregation import scr_agg

import maille
from maille import InputError
from maille.assets.catalog import STEPS, select
from maille.assets.runtime.queries import run_check
from maille.assets.solvency.standard_formula import template_unadjusted
from maille.cli import main
from maille.warehouse.export import templates as workbook
from maille.warehouse.schema.solvency.templates import LAYOUTS
from tests.assets.products.cases import settings_of, term_policies
from tests.assets.savings.valuation.test_hand_calculations import FLAT, P, Q, W
from tests.assets.solvency.standard_formula.test_worked_charges import CERTAIN, MID_YEAR, SAVER, STAY
from tests.eiopa import VERSIONS, cells_of, taxonomy
from tests.helpers import mixed_contracts, value
from tests.reference.term_cases import VALUES, hedges, with_floors, with_terms

ADJUSTMENT = 0.02  # the symmetric one
BANK, HOSTILE = "Banque du Nord", "=1+1"
HOLDINGS = pl.DataFrame(
    [
        ("bond", 4e6, 3.9e6, 0.03, 8, "government", None, "AA", None, None),
        ("bond", 2e6, 2e6, 0.04, 6, "corporate", "Big Issuer", "BBB", None, None),
        ("equity", 5e5, 6e5, None, None, None, None, None, "type1", "USD"),
        ("equity", 2e5, 2e5, None, None, None, None, None, "strategic", None),
        ("equity", 1e5, 1e5, None, None, None, None, None, "infrastructure", None),
        ("property", 4e5, 5e5, None, None, None, None, None, None, None),
        ("cash", 1e5, 1e5, None, None, None, HOSTILE, "BBB", None, None),
        ("cash", 2e5, 2e5, None, None, None, BANK, "A", None, None),
    ],
    "asset_class book_value market_value coupon_rate maturity issuer_type issuer rating equity_type currency".split(),  # noqa: SIM905
    orient="row",
).with_columns(nominal=pl.when(pl.col("asset_class") == "bond").then("book_value"))
SAVERS = mixed_contracts(40).with_columns(
    pl.col("euro_reserve") * 7e6 / pl.sum("euro_reserve"), fund=pl.lit("main"), policy_count=1.0
)
SMALL = {"scenarios.count": 8, "scenarios.years": 8, "market.volatility_adjustment": True}
SMALL |= {"solvency.symmetric_adjustment": ADJUSTMENT, "solvency.future_taxable_profits": 2e5}
SAVINGS = SMALL | {
    "portfolio.file": SAVERS,
    "assets.file": HOLDINGS,
    "investment.unit_mix": {"equity": 0.5, "bonds": 0.3, "property": 0.2},
    "sensitivities.run": [],
    **{"solvency.tier1_debt": 1e5, "solvency.tier2_debt": 1.5e5, "solvency.tier3_debt": 5e4},
}
# EIOPA has switched off the first two, which make no sense in the column of impacts. The last is a misprint.
FAULTY = {"2016": {"BV2159-1": ["C0100"], "BV2160-1": ["C0100"]}, "2027": {"BV855-1": ["R0100", "R0110"]}}
CHECKS = {check.name: check for step in STEPS for check in step.checks}
both_regimes = pytest.mark.parametrize("rules", VERSIONS)


@pytest.fixture(scope="module")
def warehouse(tmp_path_factory):
    folder = tmp_path_factory.mktemp("templates") / "warehouse"
    maille.refresh("templates", set=SAVINGS, warehouse=folder, quiet=True)
    return folder


@pytest.fixture(scope="module")
def savings(warehouse):
    with maille.connect(warehouse) as connection:
        names = [table.name for table in LAYOUTS] + ["solvency", "solvency_shocks"]
        return {name: connection.table(name).pl() for name in names}


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    """Every line, with hedges, treaties, death floors, optional terms and surplus funds."""
    folder = tmp_path_factory.mktemp("company")
    contracts = with_floors(
        with_terms(60, *(group for group in VALUES if group != "laws"), seed=3, products=6)
    ).with_columns(fund=pl.lit("main"))
    product = settings_of(folder, policies=term_policies(5), mortality="mortality", expenses=[])
    settings = SMALL | {name: setting for name, setting in product.items() if name != "market.curve"}
    settings |= {
        "allow_synthetic": True,
        "investment.hedges.main": hedges(contracts["euro_reserve"].sum() / 2),
        "assumptions.quota_shares.main": {"share": 0.4, "commission": 0.001},
        **{"protection.size": 40, "protection.years": 6, "protection.fund.layers": [1]},
        **{"protection.fund.coupled_scenarios": 1, "protection.products.whole_life.quota_share": 0.3},
        **{"borrower.size": 30, "solvency.own_funds_by_line.borrower": 3e6},
        **{"solvency.admissible_ppe_share": 0.7, "solvency.gross_at_least_net": True},
    }
    return value(folder, contracts, settings, selection=["s_22_01", "loan_results"])


@pytest.fixture(params=["savings", "company"])
def book(request):
    return request.getfixturevalue(request.param)


def amounts(tables, name, rules="2016"):
    rows = tables[name].filter(rules=rules).select("row_code", "column_code", "amount").rows()
    return {(row, column): amount for row, column, amount in rows}


@both_regimes
def test_every_cell_is_in_eiopa_s_dictionary_with_its_unit(book, rules):
    kinds = {"euros": ("mi",), "decimal": ("pi", "ri"), "code": ("ei", "si"), "text": ("si",)}
    for place, (unit, _) in cells_of(book, rules).items():
        assert taxonomy(rules).metrics[place].removeprefix("s2md_met:").startswith(kinds[unit]), place


@both_regimes
def test_the_templates_pass_eiopa_s_rules(book, rules):
    outcome = taxonomy(rules).validate(cells_of(book, rules))
    assert len(outcome.ran) > len(outcome.idle)
    assert outcome.failures == FAULTY[rules]


@both_regimes
def test_the_guide_counts_the_rules(company, rules):
    outcome = taxonomy(rules).validate(cells_of(company, rules))
    guide = (Path(__file__).parents[4] / "docs" / "guides" / "templates.md").read_text(encoding="utf-8")
    counts = (len(outcome.ran | outcome.idle), len(outcome.ran), len(outcome.ran) - len(outcome.failures))
    assert f"| {rules} | {VERSIONS[rules]} | {' | '.join(map(str, counts))} |" in guide


def test_the_rules_that_fail_are_at_fault(company):
    for code in FAULTY["2016"]:
        status = reporting_validation_status(code, technical_version=VERSIONS["2016"], module="ars")
        assert status["active_in_snapshot"] is False
    # It adds an amount, C0012, to impacts. On every other row, BV848 has that amount's impact, C0014.
    rules = {rule["ValidationCode"].partition("-")[0]: rule for rule in taxonomy("2027").rules}
    mended = rules["BV855"] | {"Rule": rules["BV855"]["Rule"].replace("C0012", "C0014")}
    assert re.findall(r"C\d{4}", mended["Rule"]) == re.findall(r"C\d{4}", rules["BV848"]["Rule"])
    assert taxonomy("2027").validate(cells_of(company, "2027"), [mended]) == ({"BV855-1"}, set(), {})


@pytest.mark.parametrize(
    ("place", "rule"),
    [
        (("S.02.01", "R0870", "C0010"), "BV139-1"),  # against S.23.01
        (("S.12.01", "R0250", "C0020"), "BV1030-1"),
        (("S.13.01", "R0030", "C0045"), "BV1994"),
        (("S.22.01", "R0090", "C0060"), "BV852-2"),
        (("S.23.01", "R0540", "C0040"), "BV544-1"),
        (("S.25.01", "R0630", "C0110"), "BV1059-8"),
        (("S.26.01", "R0410", "C0070"), "BV570_1-1"),
        (("S.26.03", "R0500", "C0060"), "BV590_1-4"),
        (("S.26.04", "R0340", "C0050"), "BV614_1-1"),
        (("S.26.06", "R0100", "C0020"), "BV650_1-1"),
        (("S.28.01", "R0310", "C0070"), "BV1493"),
    ],
)
def test_the_rules_catch_a_spoilt_cell(company, place, rule):
    cells, chosen = (
        cells_of(company, "2016"),
        [each for each in taxonomy("2016").rules if each["ValidationCode"] == rule],
    )
    spoilt = cells | {place: ("euros", cells[place][1] + 10)}
    assert [set(taxonomy("2016").validate(each, chosen).failures) for each in (cells, spoilt)] == [set(), {rule}]


def test_a_rule_that_cannot_be_evaluated_is_no_pass(savings):
    cells = cells_of(savings, "2016")
    del cells["S.25.01", "R0590", "C0109"]
    with pytest.raises(AssertionError, match="needs a cell that is not filled"):
        taxonomy("2016").validate(cells)


@pytest.mark.parametrize(
    ("table", "row", "column", "place"),
    [
        ("s_26_01", "R0120", "C0040", "row R0120 of S.26.01"),
        ("s_26_04", "R0340", "C0070", "row R0340 of S.26.04"),
        ("s_12_01", "R0270", "C0160", "the flows of S.12.01, health"),
    ],
)
def test_a_refresh_checks_runs_and_flows(company, table, row, column, place):
    tables = {name: company[name] for name in ("solvency", "s_12_01", "s_26_01", "s_26_03", "s_26_04")}
    is_cell = (pl.col("row_code") == row) & (pl.col("column_code") == column)
    spoilt = tables[table].with_columns(pl.col("amount") - 1e5 * is_cell)
    result = run_check(CHECKS["templates_follow_runs"], tables | {table: spoilt})
    assert company["checks"]["templates_follow_runs"].passed
    assert not result.passed
    assert place in result.place


def test_market_rows_show_the_assets_that_each_shock_hits(savings):
    cells, units, fall = amounts(savings, "s_26_01"), SAVERS["unit_reserve"].sum(), 0.39 + ADJUSTMENT
    expected = {
        "R0221": (6e5 + 0.5 * units, fall),
        "R0230": (2e5, 0.22),
        "R0292": (1e5, 0.3 + 0.77 * ADJUSTMENT),
        "R0300": (5e5 + 0.2 * units, 0.25),
        "R0610": (6e5, -0.25),
        "R0620": (6e5, 0.25),
    }
    for row, (before, loss) in expected.items():
        assert [cells[row, "C0020"], cells[row, "C0040"]] == approx([before, before * (1 - loss)]), row
    sheet = amounts(savings, "s_02_01")
    assert cells["R0110", "C0020"] == approx(sheet["R0130", "C0010"] + 0.3 * units)
    assert cells["R0500", "C0020"] == approx(sheet["R0150", "C0010"])
    shocked = savings["solvency_shocks"].filter(rules="2016", shock="interest_up")["best_estimate"].item()
    assert cells["R0120", "C0050"] == approx(shocked)


def test_liabilities_before_a_shock_are_net_of_reinsurance_and_of_surplus_funds(company):
    net = amounts(company, "s_12_01")
    life, health = net["R0090", "C0150"], net["R0090", "C0210"]
    assert company["solvency"]["surplus_funds"].min() > 0 != net["R0080", "C0150"]
    assert amounts(company, "s_26_01")["R0120", "C0030"] == approx(life + health)
    assert amounts(company, "s_26_03")["R0100", "C0030"] == approx(life)
    assert amounts(company, "s_26_04")["R0340", "C0030"] == approx(health)


@pytest.mark.parametrize(("side", "column", "others"), [("net", "C0060", (250, 270)), ("gross", "C0080", (260, 280))])
def test_the_rows_of_life_and_health_aggregate_as_in_solvency2sf(company, side, column, others):
    life, health, total = (
        amounts(company, "s_26_03"),
        amounts(company, "s_26_04"),
        company["solvency"].row(0, named=True),
    )
    rows, (events, whole) = ("R0100", "R0200", "R0300", "R0500", "R0600", "R0400"), (f"C0{n}" for n in others)
    as_life = scr_agg(np.array([health[row, column] for row in rows]), "h_slt")
    catastrophe = np.hypot(health["R1500", events], health["R1520", events])
    assert [health["R0800", column], health["R1540", events]] == approx([as_life, catastrophe])
    assert health["R1700", whole] == approx(scr_agg(np.array([0, as_life, catastrophe]), "h_uw"))
    assert health["R1700", whole] == total[f"health_{side}"] > 0
    assert life["R0900", column] == total[f"life_{side}"]
    assert life["R0400", column] in [life[row, column] for row in ("R0410", "R0420", "R0430")]


def test_counterparties_are_listed_from_the_largest(savings, company):
    cells = amounts(savings, "s_26_02")
    assert [cells[row, column] for row in ("R0110", "R0120") for column in ("C0050", "C0060")] == approx(
        [2e5, 0.0005, 1e5, 0.0024]
    )
    names = [tables["s_26_02"].filter(rules="2016", column_code="C0020")["text"] for tables in (savings, company)]
    assert names[0].to_list() == [BANK, HOSTILE]
    assert {"Reinsurer", "Seller of the hedges"} <= set(names[1])


def test_the_flows_of_one_contract_by_hand(tmp_path):
    contracts = pl.DataFrame([SAVER | {"unit_reserve": 1e6, "unit_fee_rate": 0.0, "surrender_charge": 0.02}])
    costs = {"expenses.per_contract": 1000, "expenses.inflation": 0}
    tables = value(tmp_path, contracts, CERTAIN | costs, **FLAT, selection=["solvency"])
    flows, provisions, in_force = amounts(tables, "s_13_01"), amounts(tables, "s_12_01"), (1 - Q) * (1 - W)
    assert [flows[row, "C0060"] for row in ("R0010", "R0020", "R0030")] == approx([1000, 1000 * in_force, 0])
    assert provisions["R0260", "C0030"] == approx(1000 * MID_YEAR @ [1, in_force])
    surrendered = (1 - Q) * (1 - (1 - W) * (1 - P))
    assert flows["R0010", "C0051"] == approx(1e6 * (1 - STAY - 0.02 * surrendered) / MID_YEAR[0])
    assert provisions["R0300", "C0030"] == approx(0.98e6)


@both_regimes
def test_the_yearly_flows_of_every_line_are_worth_their_rows_of_s_12_01(company, rules):
    """Each flow falls between the start and the end of its year, or of its band of years."""
    flows, provisions = amounts(company, "s_13_01", rules), amounts(company, "s_12_01", rules)
    rates = company["solvency_curves"].filter(rules=rules)["base"].to_numpy()
    curve, ends = np.r_[1, (1 + rates) ** -np.arange(1, rates.size + 1)], np.r_[0:31, 40, 50, 150]
    places = {"C0011": ("R0240", "C0020"), "C0015": ("R0250", "C0020"), "C0020": ("R0260", "C0020")}
    places |= {"C0030": ("R0270", "C0020"), "C0051": ("R0230", "C0030"), "C0070": ("R0270", "C0030")}
    for first, column in ((90, "C0060"), (210, "C0160")):
        places |= {f"C{first + n:04}": (row, column) for n, row in ((1, "R0230"), (10, "R0260"), (20, "R0270"))}
    for column, place in places.items():
        yearly = np.array([flows[f"R{10 * band:04}", column] for band in range(1, 34)])
        assert 0 < yearly @ curve[ends[1:]] <= provisions[place] + 1e-4, column
        assert provisions[place] <= yearly @ curve[ends[:-1]] + 1e-4, column
    assert flows["R0020", "C0230"] == approx(company["loan_results"]["incapacity_premiums"][2])


def test_the_impact_of_the_adjustment_is_that_of_a_run_without_it(savings, warehouse, monkeypatch):
    def refuse(*_):
        raise AssertionError("with no adjustment, nothing is to be measured again")

    monkeypatch.setattr(template_unadjusted, "published_company", refuse)
    bare = maille.run("s_22_01", set=SAVINGS | {"market.volatility_adjustment": False}, warehouse=warehouse)
    for rules in VERSIONS:
        cells, without = amounts(savings, "s_22_01", rules), amounts(bare, "s_22_01", rules)
        for row in {row for row, _ in cells}:
            assert cells[row, "C0060"] == approx(without[row, "C0010"], rel=1e-9), (rules, row)
            assert without[row, "C0100"] == 0
        assert cells["R0010", "C0070"] > 0
        for (_, column), amount in amounts(savings, "s_12_01_unadjusted", rules).items():
            assert amount == approx(amounts(bare, "s_12_01", rules)["R0200", column], rel=1e-9)
    assert bare["s_12_01_unadjusted"].is_empty()
    assert "s_22_01" not in {step.name for step in select(["solvency"])}


def test_a_phased_in_curve_is_not_said_to_have_no_impact(tmp_path):
    settings = {"portfolio.size": 10, "scenarios.count": 2, "scenarios.years": 2}
    settings["solvency.rules_2027"] = {"extrapolation_alpha": 0.2}
    tables = value(tmp_path, settings=settings, selection=["s_22_01"])
    assert "C0014" not in tables["s_22_01"]["column_code"]
    assert any("phasing-in" in notice for notice in tables["notices"])


def sheets(path):
    """Each cell of the workbook, by the codes that stand to its left and above it."""
    found = {}
    for sheet in openpyxl.load_workbook(path):
        for label, code, *cells in sheet.iter_rows(min_row=4):
            if re.fullmatch(r"C\d{4}", str(cells[0].value)):
                columns = [cell.value for cell in cells]
            elif re.fullmatch(r"R\d{4}", str(code.value)):
                assert label.value
                found |= {
                    (sheet.title, code.value, x): c for x, c in zip(columns, cells, strict=True) if c.value is not None
                }
    return found


@pytest.mark.parametrize(
    ("options", "rules", "name"), [([], "2016", "templates"), (["--rules", "2027"], "2027", "templates-2027")]
)
def test_the_workbook_has_every_cell_under_its_codes(savings, warehouse, tmp_path, monkeypatch, options, rules, name):
    words = ["maille", "export", "--templates", "--warehouse", str(warehouse), "--out", str(tmp_path), *options]
    monkeypatch.setattr(sys, "argv", words)
    with pytest.raises(SystemExit) as stop:
        main()
    assert not stop.value.code
    found = sheets(tmp_path / f"{name}.xlsx")
    assert {place: cell.value for place, cell in found.items()} == approx(
        {place: held for place, (_, held) in cells_of(savings, rules).items()}
    )
    assert found["S.26.02", "R0120", "C0020"].data_type == "s"
    assert found["S.23.01", "R0620", "C0010"].number_format.endswith("%")


def test_the_workbook_follows_the_rules_in_force_and_keeps_the_user_s_files(warehouse, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "REFORM", date(2022, 12, 31))
    [path] = maille.export(templates=True, out=tmp_path, warehouse=warehouse)
    assert ("S.22.01", "R0010", "C0014") in sheets(path)
    path.write_text("edited")
    with pytest.raises(InputError, match="--force"):
        maille.export(templates=True, out=tmp_path, warehouse=warehouse)
    assert path.read_text() == "edited"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"templates": True, "format": "csv"}, "a workbook of its own"),
        ({"templates": True, "rules": "2020"}, "one of 2016, 2027"),
        ({"rules": "2027"}, "Add --templates"),
    ],
)
def test_options_that_conflict_are_refused(warehouse, tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        maille.export(**options, out=tmp_path, warehouse=warehouse)


@pytest.mark.thorough
def test_an_export_says_which_templates_are_not_built(tmp_path, caplog):
    settings, place = SAVINGS | {"scenarios.years": 2}, {"warehouse": tmp_path / "warehouse"}
    maille.refresh("valuation", set=settings, quiet=True, **place)
    with pytest.raises(InputError, match="maille refresh templates"):
        maille.export(templates=True, out=tmp_path, **place)
    maille.refresh("s_23_01", set=settings, quiet=True, **place)
    [path] = maille.export(templates=True, out=tmp_path, **place)
    assert "The workbook lacks S.22.01 " in caplog.text
    assert len(openpyxl.load_workbook(path).sheetnames) == 11
