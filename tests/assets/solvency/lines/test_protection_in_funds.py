"""Protection in a fund of the company: its sensitivities, its SCR and its ORSA."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from maille.assets.assumptions.shock import Shock
from maille.assets.protection.book import published_curve
from maille.assets.savings.valuation.selection import Revaluation
from maille.assets.solvency.lines.company import published_company
from tests.assets.protection.options.funded_cases import ALONE, MIXED, book_in, covers, read_of, valued

SETTINGS = {
    "protection.years": 12,
    "scenarios.rate_volatility": 0.002,
    "orsa.years": 1,
    "orsa.run": ["central", "crash"],
    "orsa.reverse_risks": [],
    "sensitivities.run": ["mortality_up"],
}
STUDIES = ("orsa", "sensitivities")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("company")


@pytest.fixture(scope="module")
def tables(folder):
    return valued(folder, SETTINGS, STUDIES)


def test_every_check_of_the_scr_the_templates_and_the_orsa_holds(tables):
    ran = {"savings_base", "protection_base", "scr_adds_up", "templates_follow_runs", "own_funds_reconcile"}
    assert all(tables["checks"][name].passed for name in (*ran, "shocks_leak_nothing", "orsa_leaks_nothing"))


def test_no_contract_is_counted_twice(tables):
    contracts, lines = tables["protection_contracts"], tables["solvency_lines"].filter(rules="2016")
    outside, savings = contracts.filter(pl.col("fund").is_null()), tables["contracts"]
    reserves = dict(lines["line", "reserves"].rows())
    assert reserves["protection"] == approx(outside["reserve"].sum())
    in_funds = contracts["reserve"].sum() - outside["reserve"].sum()
    assert reserves["savings"] == approx(in_funds + savings["euro_reserve"].sum() + savings["unit_reserve"].sum())
    assert lines["premiums"].sum() == approx(contracts["premium"].sum())
    base = tables["line_sensitivities"].filter(sensitivity="base")["assets"].item()
    assert base == approx(outside["reserve"].sum())


def test_term_covers_are_other_life(tables):
    curve = published_curve(read_of(tables))
    books = (book_in(tables, fund) for fund in (ALONE, MIXED, None))
    value = sum(book.values(curve).filter(book.contracts["product"] == "term")["bel"].sum() for book in books)
    cell = tables["s_12_01"].filter(rules="2016", row_code="R0030", column_code="C0070")["amount"].item()
    assert cell == approx(value, rel=0.02)  # the line's are on its scenarios


def test_protection_bears_its_part_of_the_scr(tables):
    rows = tables["scr_allocation"].filter(rules="2016").group_by("fund").agg(pl.col("scr", "protection_scr").sum())
    found = {fund: (scr, part) for fund, scr, part in rows.rows()}
    assert found[ALONE][0] == approx(found[ALONE][1])
    assert 0 < found[MIXED][1] < found[MIXED][0]
    assert found["pension"][1] == found["protection"][1] == 0


def test_a_sensitivity_equals_a_separate_run(folder, tables):
    [row] = tables["sensitivities"].filter(pl.col("sensitivity") != "base", fund=ALONE).head(1).to_dicts()
    [moves] = [each for name, _, each in tables["settings"].sensitivities.chosen() if name == row["sensitivity"]]
    products = tables["settings"].protection.products.items()
    factors = {
        f"protection.products.{name}.mortality_factor": own.mortality_factor * (1 + moves.mortality)
        for name, own in products
    }
    separate = valued(folder, SETTINGS | factors)["valuation"].filter(fund=ALONE)
    assert row["best_estimate"] == approx(separate["best_estimate"].item(), rel=1e-10)
    assert abs(row["best_estimate_change"]) > 100


def test_the_central_path_follows_scenario_0(tables):
    """Its closing reserves come from the contracts a year older, and those of cash_flows from the layers."""
    for fund in (ALONE, MIXED):
        year = tables["cash_flows"].filter(fund=fund, scenario=0, year=1).row(0, named=True)
        path = tables["orsa_accounts"].filter(stress="central", fund=fund, year=1).row(0, named=True)
        for name in ("euro_reserve", "ppe", "own_funds", "result", "credited_rate"):
            assert path[name] == approx(year[name], rel=1e-9, abs=1e-9)
        assert path["euro_premiums"] == approx(year["protection_premiums"])


@pytest.mark.parametrize(
    "shock",
    [
        Shock(deaths=0.15, selective=True),
        Shock(lapses=-0.5, dynamic_lapses=-0.5, largest_fall=0.2, selective=True),
        Shock(surrendered=0.4, selective=True),
        Shock(expenses=0.1, commissions=0.1, inflation=0.01),
    ],
    ids=Shock.in_words,
)
def test_with_guarantees_only_a_shock_costs_what_it_adds_to_each_contract(guaranteed, shock):
    valuation, book, curve = guaranteed
    changes = (book.values(curve, shock.on_everyone())["bel"] - book.values(curve)["bel"]).to_numpy()
    number = list(valuation.base.openings).index(ALONE)
    before, after = (run.values["best_estimate"][number, 0] for run in (valuation.base, valuation.under(shock)))
    assert after - before == approx(np.maximum(changes, 0).sum(), rel=1e-9)
    assert after > before + 1


@pytest.fixture(scope="module")
def guaranteed(folder):
    changes = {f"protection.products.{name}.profit_share": 0.0 for name in covers()["product"]}
    changes |= {"crediting.discretionary": False, "expenses.on_assets": 0, "market.curve": 0.015}
    tables = valued(folder, SETTINGS | changes)
    model = published_company(read := read_of(tables), tables["settings"], "exact")[0].model
    return Revaluation.of(model), book_in(tables, ALONE), published_curve(read)


@pytest.mark.thorough
def test_a_stress_of_the_ratio_is_measured_when_no_contract_is_left_for_the_line(folder):
    inside = covers().drop_nulls("fund")
    tables = valued(
        folder, SETTINGS | {"solvency_sensitivities.run": ["rates_down"]}, ["solvency_sensitivities", "orsa"], inside
    )
    line = tables["solvency_lines"].filter(line="protection").select("reserves", "best_estimate", "scr")
    assert not line.to_numpy().any()
    assert tables["solvency_sensitivities"]["ratio"].n_unique() == 4
